// Python drew every figure and wrote every sentence. This script only shows the ones that are chosen.
"use strict";

const REPLAY_MS_PER_LAP = 700;
const SAVED_WIDTH = 1100;
// On a touch screen a drag must scroll the page, and Plotly's tool bar would cover the title.
const TOUCH = matchMedia("(pointer: coarse), (max-width: 600px)").matches;

const byId = (id) => document.getElementById(id);
const packs = new Map();

function unpack(name) {
  if (!packs.has(name)) {
    const bytes = Uint8Array.from(atob(byId(`pack-${name}`).textContent), (letter) => letter.charCodeAt(0));
    const json = new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"));
    packs.set(name, new Response(json).json());
  }
  return packs.get(name);
}

function fillTable(table, [head, ...rows]) {
  table.replaceChildren();
  const headings = table.createTHead().insertRow();
  for (const text of head) headings.appendChild(document.createElement("th")).textContent = text;
  const body = table.createTBody();
  for (const cells of rows) {
    const row = body.insertRow();
    for (const text of cells) row.insertCell().textContent = text;
  }
}

async function show(name, view) {
  const figure = byId(`${name}-view`);
  const chart = figure.querySelector(".chart");
  // Plotly writes a zoom into the layout that it is given.
  const { data, layout } = structuredClone(view.figure);
  if (TOUCH) layout.dragmode = false;
  figure.querySelector(".caption").textContent = view.caption;
  if (view.table.length) fillTable(figure.querySelector("table"), view.table);
  chart.style.height = `${layout.height}px`;
  await Plotly.react(chart, data, layout, { ...PLOT_CONFIG, displayModeBar: TOUCH ? false : "hover" });
  chart.setAttribute("aria-label", chart.querySelector(".gtitle").textContent);
  return chart;
}

async function showDriver(wantedLap) {
  const car = byId("driver").value;
  const { race, laps, firstLap } = await unpack(`car-${car}`);
  if (car !== byId("driver").value) return null;
  byId("lap").replaceChildren(...Object.keys(laps).map((lap) => new Option(lap, lap)));
  byId("lap").value = wantedLap in laps ? wantedLap : firstLap;
  const [chart] = await Promise.all([show("driver", race), showLap()]);
  return chart;
}

async function showLap() {
  const car = byId("driver").value;
  const view = (await unpack(`car-${car}`)).laps[byId("lap").value];
  if (view && car === byId("driver").value) await show("lap", view);
}

async function showDuel() {
  const duels = await unpack("duels");
  await show("duel", duels[byId("duel").value]);
}

function towerRow(car) {
  const row = byId("tower-row").content.firstElementChild.cloneNode(true);
  row.classList.toggle("stopped", !car.running);
  for (const cell of row.querySelectorAll("[data-shows]")) cell.textContent = car[cell.dataset.shows] ?? "";
  row.querySelectorAll(".bars span").forEach((bar, sector) => {
    const shares = car.sectors?.[sector] ?? [];
    const parts = [...bar.children];
    shares.forEach((share, mode) => (parts[mode].style.flexGrow = 100 * share));
    bar.classList.toggle("unobserved", !shares.length);
    bar.title = shares.map((share, mode) => `${parts[mode].dataset.mode} ${Math.round(100 * share)}%`).join(", ");
    bar.title ||= "not observed";
  });
  return row;
}

async function showTower() {
  const laps = await unpack("tower");
  const lap = byId("tower-lap").value;
  byId("tower-shown").textContent = lap;
  byId("tower").tBodies[0].replaceChildren(...laps[lap].map(towerRow));
}

let replay = null;

function setPlaying(playing) {
  const slider = byId("tower-lap");
  clearInterval(replay);
  replay = null;
  byId("play").textContent = playing ? "Pause" : "Play";
  if (!playing) return;
  if (slider.value === slider.max) slider.value = slider.min;
  showTower();
  replay = setInterval(() => {
    slider.stepUp();
    showTower();
    if (slider.value === slider.max) setPlaying(false);
  }, REPLAY_MS_PER_LAP);
}

function step({ steps, by }) {
  const menu = byId(steps);
  const index = menu.selectedIndex + Number(by);
  if (index < 0 || index >= menu.length) return;
  menu.selectedIndex = index;
  menu.dispatchEvent(new Event("change"));
}

function save(chart) {
  const filename = chart.getAttribute("aria-label").toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-");
  const size = { width: SAVED_WIDTH, height: chart.layout.height };
  Plotly.downloadImage(chart, { ...PLOT_CONFIG.toImageButtonOptions, ...size, filename });
}

async function openLap(car, lap) {
  byId("driver").value = car;
  await showDriver(Math.round(lap));
  byId("why").scrollIntoView();
}

async function start() {
  byId("driver").addEventListener("change", () => showDriver(byId("lap").value));
  byId("lap").addEventListener("change", showLap);
  byId("duel")?.addEventListener("change", showDuel);
  byId("play").addEventListener("click", () => setPlaying(replay === null));
  byId("tower-lap").addEventListener("input", () => {
    setPlaying(false);
    showTower();
  });
  for (const button of document.querySelectorAll("[data-steps]")) {
    button.addEventListener("click", () => step(button.dataset));
  }
  for (const button of document.querySelectorAll(".save")) {
    button.addEventListener("click", () => save(button.closest("figure").querySelector(".chart")));
  }
  const overview = await show("overview", await unpack("overview"));
  const [driver] = await Promise.all([showDriver(), byId("duel") && showDuel(), showTower()]);
  // A tap is how a finger reads a sector's numbers, so it must not also leave the chart.
  if (!TOUCH) {
    overview.on("plotly_click", ({ points: [point] }) => openLap(point.y, point.x));
    driver?.on("plotly_click", ({ points: [point] }) => openLap(byId("driver").value, point.x));
  }
  document.body.dataset.ready = "true";
}

start();
