// Restacks any table that is wider than its place on the page. Without scripts it scrolls instead.
"use strict";

addEventListener("DOMContentLoaded", () => {
  for (const table of document.querySelectorAll(".bd-article table:not(.map table)")) {
    const labels = [...table.querySelectorAll("thead th")].map((head) => head.textContent.trim());
    for (const cell of table.querySelectorAll("tbody td:not(:first-child)")) {
      if (labels[cell.cellIndex]) cell.dataset.label = `${labels[cell.cellIndex]}:`;
    }
    const place = table.parentElement;
    const fit = () => {
      table.classList.remove("stacked");
      table.classList.toggle("stacked", table.scrollWidth > place.clientWidth + 1);
    };
    const observer = new ResizeObserver(() => requestAnimationFrame(fit));
    observer.observe(place);
  }
});
