// Enlarges a figure, and opens the folds around a link's target.
"use strict";

addEventListener("DOMContentLoaded", () => {
  const dialog = document.createElement("dialog");
  dialog.className = "enlarged";
  dialog.setAttribute("aria-label", "Enlarged figure");
  dialog.innerHTML = `<header><span>Scroll to see the rest, if it does not fit.</span>
    <button type="button">Close</button></header><div tabindex="0" autofocus></div>`;
  dialog.addEventListener("click", (event) => event.target.matches("button, img") && dialog.close());
  // Sphinx takes Escape for its search, which keeps the browser from closing the dialog.
  dialog.addEventListener("keydown", (event) => event.key === "Escape" && dialog.close());
  document.body.append(dialog);

  for (const image of document.querySelectorAll("figure.result > img")) {
    const link = Object.assign(document.createElement("a"), {
      className: "enlarge",
      href: image.src,
      title: "Enlarge this figure",
    });
    image.replaceWith(link);
    link.append(image);
    link.addEventListener("click", (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return; // a new tab, as usual
      event.preventDefault();
      dialog.querySelector("div").replaceChildren(image.cloneNode());
      dialog.showModal();
    });
  }

  function reveal(hash) {
    const target = hash && document.getElementById(decodeURIComponent(hash.slice(1)));
    if (!target) return;
    for (let part = target; part; part = part.parentElement) {
      if (part.matches("details")) part.open = true;
    }
    target.scrollIntoView({ behavior: "instant" });
  }
  addEventListener("hashchange", () => reveal(location.hash));
  // A link to the address that is showing already changes no hash.
  addEventListener("click", (event) => {
    if (event.target.closest("a[href]")?.href === location.href) reveal(location.hash);
  });

  // Pictures, equations and restacked tables move the target as they take their places. The page
  // follows it until the reader takes over.
  const settling = new ResizeObserver(() => reveal(location.hash));
  const [visit] = performance.getEntriesByType("navigation");
  if (visit?.type === "navigate") settling.observe(document.querySelector("main"));
  for (const input of ["wheel", "pointerdown", "keydown"]) {
    addEventListener(input, () => settling.disconnect(), { once: true, passive: true });
  }
});
