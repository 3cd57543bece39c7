// Turns the index page's still picture into the live figure. Without scripts the picture stays.
"use strict";

(() => {
  const figure = document.getElementById("fig-live");
  const pen = document.createElement("canvas").getContext("2d");
  if (!figure || !pen || !window.replayData || !window.Replay) return;

  const { mazes, colours } = window.replayData;
  const STEPS_A_SECOND = 45;
  const TRAIL = 100;
  const calm = matchMedia("(prefers-reduced-motion: reduce)");
  const settings = { maze: "triangle", network: 0, friction: 1, strength: 0, tau: 1 };
  // Strength and time constant span decades, so their sliders are logarithmic.
  const sliders = {
    friction: { name: "Friction λ", min: 10, value: (n) => n / 100, place: (v) => v * 100 },
    strength: {
      name: "Adaptation strength b",
      min: 0,
      value: (n) => (n ? 10 ** ((n - 100) / 33) : 0),
      place: (v) => (v ? 100 + 33 * Math.log10(v) : 0),
    },
    tau: {
      name: "Time constant τ",
      min: 0,
      value: (n) => 10 ** (n / 40),
      place: (v) => 40 * Math.log10(v),
    },
  };

  const each = (items, markup) => items.map(markup).join("");
  const first = mazes[settings.maze];
  const root = document.createElement("div");
  root.className = "live";
  root.innerHTML = `
    <div class="live-view">
      <p class="live-warning" role="alert"></p>
      <dl>
        <div><dt>Step</dt><dd id="live-step"></dd></div>
        <div><dt>Arrived</dt><dd id="live-arrived"></dd></div>
        <div><dt>Median reach time</dt><dd id="live-reach"></dd></div>
      </dl>
    </div>
    <div class="live-controls">
      <div class="live-row">
        <label>Maze <select id="live-maze">${each(Object.entries(mazes),
          ([key, maze]) => `<option value="${key}">${maze.label}</option>`)}</select></label>
        <label>Seed <select id="live-network">${each(first.networks,
          (network, index) => `<option value="${index}">${network.seed}</option>`)}</select></label>
      </div>
      ${each(Object.entries(sliders), ([key, { name, min }]) => `
        <div><label for="live-${key}">${name}</label><span id="live-${key}-value"></span>
        <input id="live-${key}" type="range" min="${min}" max="100"></div>`)}
      <div class="live-row" role="group" aria-label="Readings of adaptation">
        <span>Adaptation presets</span>
        ${each(["none", ...Object.keys(first.readings)],
          (name) => `<button type="button" data-reading="${name}">${name}</button>`)}
      </div>
      <div class="live-row">
        <button type="button" id="live-play"></button>
        <button type="button" id="live-restart">Restart</button>
      </div>
    </div>`;
  const part = (name) => root.querySelector(`#live-${name}`);
  const canvas = pen.canvas;
  canvas.setAttribute("role", "img");
  canvas.setAttribute("aria-label", "Replay paths in colour, over awake paths in grey");
  root.firstElementChild.prepend(canvas);

  const sizes = Object.values(mazes).map((m) => m.horizon * m.networks[0].starts.length);
  const noise = Replay.normals(Math.max(...sizes));
  let replay = null;
  let playing = !calm.matches;
  let clock = playing ? 0 : first.horizon;
  let visible = true;
  let previous = null;
  let requested = false;

  const preset = (name) => mazes[settings.maze].readings[name] ?? { strength: 0 };

  function showSettings() {
    for (const [key, { place }] of Object.entries(sliders)) {
      const text = String(Number(settings[key].toPrecision(3)));
      part(key).value = Math.round(place(settings[key]));
      part(key).setAttribute("aria-valuetext", text);
      part(`${key}-value`).textContent = text;
    }
    for (const button of root.querySelectorAll("[data-reading]")) {
      const values = Object.entries(preset(button.dataset.reading));
      button.setAttribute("aria-pressed", values.every(([key, v]) => settings[key] === v));
    }
    part("maze").value = settings.maze;
    part("play").textContent = playing ? "Pause" : "Play";
    request();
  }

  function change(values) {
    Object.assign(settings, values);
    replay = null; // recomputed once a frame, however many events arrive
    showSettings();
  }

  function draw(maze) {
    const width = Math.round(canvas.clientWidth * devicePixelRatio);
    if (canvas.width !== width) Object.assign(canvas, { width, height: 0.8 * width });
    const spans = [0, 1].map((axis) => maze.endpoints.map((point) => point[axis]));
    const [[left, right], [bottom, top]] = spans.map((v) => [Math.min(...v), Math.max(...v)]);
    const scale = Math.min(width / (right - left + 0.6), canvas.height / (top - bottom + 0.45));
    const pixel = devicePixelRatio / scale;
    pen.resetTransform();
    pen.clearRect(0, 0, width, canvas.height);
    pen.setTransform(scale, 0, 0, -scale, width / 2, canvas.height / 2);
    pen.translate(-(left + right) / 2, -(bottom + top) / 2);
    pen.lineJoin = "round";
    const stroke = (colour, alpha, thickness, trace) => {
      Object.assign(pen, { strokeStyle: colour, globalAlpha: alpha, lineWidth: thickness * pixel });
      pen.beginPath();
      trace();
      pen.stroke();
    };
    for (const path of maze.awake) {
      stroke("#999", 0.3, 1.5, () => path.forEach((point) => pen.lineTo(...point)));
    }
    // While it plays, a path trails off behind its head; when still, all of it shows.
    const from = playing ? Math.max(0, replay.time - TRAIL) : 0;
    maze.routes.forEach((route, path) => {
      stroke(colours[route], 0.55, 1.2, () => {
        for (let step = from; step <= replay.time; step++) pen.lineTo(...replay.position(step, path));
      });
    });
    maze.goals.forEach((goal, route) => {
      stroke("#222", 1, 1, () => pen.arc(...goal, maze.radii[route], 0, 2 * Math.PI));
    });
    maze.routes.forEach((route, path) => {
      stroke("#222", 1, 1.5, () => pen.arc(...replay.position(replay.time, path), 3.5 * pixel, 0, 7));
      pen.fillStyle = colours[route];
      pen.fill();
    });
  }

  function report(maze) {
    const { share, median } = replay.reach();
    const { diverged } = replay;
    const warning = root.querySelector(".live-warning");
    const message = diverged ? `Diverged: activity blew up at step ${replay.time}.` : "";
    if (warning.textContent !== message) warning.textContent = message;
    part("step").textContent = replay.time;
    part("arrived").textContent = diverged ? "–" : `${Math.round(100 * share)} %`;
    part("reach").textContent = `${share && !diverged ? median : "–"} (awake ${maze.awakeReach})`;
  }

  function frame(now) {
    requested = false;
    const maze = mazes[settings.maze];
    if (playing && previous !== null) {
      // The journey is in the first steps; the long wait after it runs faster.
      const pace = STEPS_A_SECOND * (clock < TRAIL ? 1 : 2.5);
      clock += (Math.min(now - previous, 100) * pace) / 1000;
      if (clock > maze.horizon + 2 * STEPS_A_SECOND) [clock, replay] = [0, null];
    }
    replay ??= new Replay(maze, maze.networks[settings.network], settings, noise);
    replay.runTo(Math.floor(clock));
    draw(maze);
    report(maze);
    previous = playing && visible ? now : null;
    if (previous !== null) request();
  }

  function request() {
    if (!requested) requestAnimationFrame(frame);
    requested = true;
  }

  for (const [key, { value }] of Object.entries(sliders)) {
    part(key).addEventListener("input", (event) => change({ [key]: value(+event.target.value) }));
  }
  for (const key of ["maze", "network"]) {
    part(key).addEventListener("change", (event) => {
      if (playing) clock = 0;
      change({ [key]: event.target.value });
    });
  }
  for (const button of root.querySelectorAll("[data-reading]")) {
    button.addEventListener("click", () => change(preset(button.dataset.reading)));
  }
  part("play").addEventListener("click", () => {
    playing = !playing;
    showSettings();
  });
  part("restart").addEventListener("click", () => {
    [clock, playing] = [0, true];
    change({});
  });
  calm.addEventListener("change", () => {
    if (calm.matches) [clock, playing] = [first.horizon, false];
    showSettings();
  });
  new ResizeObserver(request).observe(canvas);
  new IntersectionObserver((entries) => {
    visible = entries.at(-1).isIntersecting;
    request();
  }).observe(root);

  figure.prepend(root);
  figure.classList.add("is-live");
  showSettings();
})();
