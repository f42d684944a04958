// Python drew every figure and wrote every sentence. This script only shows the ones that are chosen.
"use strict";

const REPLAY_MS_PER_LAP = 700;
const MAP_HEIGHT = 300;
const SAVED_WIDTH = 1100;

const packs = new Map();

function unpack(name) {
  if (!packs.has(name)) packs.set(name, unpacked(byId(`pack-${name}`)));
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

async function plot(chart, figure, extra = {}) {
  // Plotly writes a zoom into the layout that it is given.
  const { data, layout } = structuredClone(figure);
  Object.assign(layout, extra, TOUCH && { dragmode: false });
  chart.style.height = `${layout.height}px`;
  await Plotly.react(chart, data, layout, { ...PLOT_CONFIG, displayModeBar: TOUCH || extra.height ? false : "hover" });
}

async function show(name, view, address) {
  const figure = byId(`${name}-view`);
  const chart = figure.querySelector(".chart");
  const map = figure.querySelector(".map");
  figure.querySelector(".caption").textContent = view.caption;
  if (address) figure.querySelector(".link").href = address;
  if (view.table.length) fillTable(figure.querySelector("table"), view.table);
  if (map) map.hidden = !view.inset;
  chart.hidden = figure.querySelector(".save").hidden = !view.figure;
  if (view.inset) await plot(map.firstChild, view.inset, { height: MAP_HEIGHT, showlegend: false });
  if (!view.figure) return chart;
  await plot(chart, view.figure);
  chart.setAttribute("aria-label", chart.querySelector(".gtitle").textContent);
  return chart;
}

function addressOf(view) {
  const driver = byId("driver").selectedOptions[0].dataset.name;
  const parts = {
    driver: [driver],
    lap: [driver, byId("lap").value],
    duel: [byId("duel")?.selectedIndex + 1],
    pass: [byId("pass")?.selectedIndex + 1],
    replay: [byId("tower-lap").value],
  }[view];
  return `#${[view, ...parts].map(encodeURIComponent).join("/")}`;
}

async function showWhole(name) {
  const chart = await show(name, await unpack(name));
  // A tap is how a finger reads a cell's numbers, so it must not also leave the chart.
  if (!TOUCH && ["charge", "overview"].includes(name)) {
    chart.on("plotly_click", ({ points: [point] }) => openLap(point.y, point.x));
  }
}

async function showDriver(wantedLap) {
  const car = byId("driver").value;
  const { race, laps, firstLap } = await unpack(`car-${car}`);
  if (car !== byId("driver").value) return null;
  byId("lap").replaceChildren(...Object.keys(laps).map((lap) => new Option(lap, lap)));
  byId("lap").value = wantedLap in laps ? wantedLap : firstLap;
  const [chart] = await Promise.all([show("driver", race, addressOf("driver")), showLap()]);
  return chart;
}

async function showLap() {
  const car = byId("driver").value;
  const view = (await unpack(`car-${car}`)).laps[byId("lap").value];
  if (view && car === byId("driver").value) await show("lap", view, addressOf("lap"));
}

async function showDuel() {
  const duels = await unpack("duels");
  await show("duel", duels[byId("duel").value], addressOf("duel"));
}

function fillTexts(parent, texts) {
  for (const part of parent.querySelectorAll("[data-shows]")) part.textContent = texts[part.dataset.shows] ?? "";
}

async function showPass() {
  const view = (await unpack("passes"))[byId("pass").value];
  fillTexts(byId("pass-story"), view.story);
  Object.assign(byId("pass-story").querySelector("a"), { hidden: !view.duel, href: view.duel ?? "" });
  await show("pass", view, addressOf("pass"));
}

function towerRow(car) {
  const row = byId("tower-row").content.firstElementChild.cloneNode(true);
  row.classList.toggle("stopped", !car.running);
  fillTexts(row, car);
  if (car.running) row.querySelector("a").href = car.address;
  const gauge = row.querySelector(".gauge");
  if (car.gauge) {
    for (const [name, mark] of Object.entries(car.gauge.marks)) gauge.style.setProperty(`--${name}`, `${mark}%`);
    gauge.classList.toggle("guessed", !car.gauge.measured);
    gauge.title = car.gauge.title;
    gauge.nextElementSibling.textContent = car.gauge.text;
  } else gauge?.remove();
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
    remember("replay");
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

function openLap(car, lap) {
  go(`#lap/${encodeURIComponent(byId("driver").options[car].dataset.name)}/${Math.round(lap)}`);
}

function go(address) {
  if (location.hash === address) follow();
  else location.hash = address;
}

// Choosing within a view changes the address, but leaves no trail for the Back button.
function remember(view) {
  history.replaceState(null, "", addressOf(view));
}

function decoded(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return part; // mistyped by hand
  }
}

const CHOICES = { driver: () => showDriver(byId("lap").value), lap: showLap, duel: showDuel, pass: showPass };

async function follow() {
  const [view, first, second] = location.hash.slice(1).split("/").map(decoded);
  const car = [...byId("driver").options].find((option) => option.dataset.name === first);
  if (car && (view === "driver" || view === "lap")) {
    car.selected = true;
    await showDriver(second);
  } else if (["duel", "pass"].includes(view) && byId(view)?.options[first - 1]) {
    byId(view).selectedIndex = first - 1;
    await CHOICES[view]();
  } else if (view === "replay" && first) {
    setPlaying(false);
    byId("tower-lap").value = first;
    await showTower();
  } else if (view === "modes") {
    byId("modes").open = true;
  }
  const place = byId(view);
  (place?.closest(".chooser") ?? place)?.scrollIntoView();
}

async function start() {
  for (const [view, draw] of Object.entries(CHOICES)) {
    byId(view)?.addEventListener("change", () => draw().then(() => remember(view)));
  }
  byId("play").addEventListener("click", () => setPlaying(replay === null));
  byId("tower-lap").addEventListener("input", () => {
    setPlaying(false);
    showTower();
  });
  byId("tower-lap").addEventListener("change", () => remember("replay"));
  document.addEventListener("click", ({ target }) => {
    if (target.closest("a[href]")?.hash === location.hash) follow();
  });
  for (const button of document.querySelectorAll("[data-steps]")) {
    button.addEventListener("click", () => step(button.dataset));
  }
  for (const button of document.querySelectorAll(".save")) {
    button.addEventListener("click", () => save(button.closest("figure").querySelector(".chart")));
  }
  // A chart that is drawn while folded away does not know its width.
  if (byId("modes").open) await showWhole("overview");
  else byId("modes").addEventListener("toggle", () => showWhole("overview"), { once: true });
  if (byId("pass")) await showPass();
  for (const name of ["truth", "charge", "teams"]) if (byId(`${name}-view`)) await showWhole(name);
  const [driver] = await Promise.all([showDriver(), byId("duel") && showDuel(), showTower()]);
  if (!TOUCH) driver?.on("plotly_click", ({ points: [point] }) => openLap(byId("driver").value, point.x));
  addEventListener("hashchange", follow);
  await follow();
  document.body.dataset.ready = "true";
}

start();
