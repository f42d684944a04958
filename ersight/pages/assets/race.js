// Python drew every figure and wrote every sentence. This script only shows the ones that are chosen.
"use strict";

const REPLAY_MS_PER_LAP = 700;
const MAP_HEIGHT = 300;
const [SAVED_WIDTH, SAVED_LINE_PX, SAVED_CHART_SHARE] = [1100, 16, 0.66];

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

async function show(name, view, address) {
  const figure = byId(`${name}-view`);
  const chart = figure.querySelector(".chart");
  const map = figure.querySelector(".map");
  figure.querySelector(".caption").textContent = view.caption;
  figure.view = view;
  figure.querySelector(".copied").textContent = "";
  if (address) figure.querySelector(".link").href = address;
  if (view.table.length) fillTable(figure.querySelector("table"), view.table);
  if (map) map.hidden = !view.inset;
  chart.hidden = figure.querySelector(".save").hidden = !view.figure;
  if (view.inset) await plot(map.firstChild, { ...view.inset, layout: { ...view.inset.layout, height: MAP_HEIGHT, showlegend: false } }, { displayModeBar: false });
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
    flows: [byId("flows")?.selectedIndex + 1],
    pair: ["pair", "other"].map((menu) => byId(menu).selectedOptions[0].text),
    replay: [byId("tower-lap").value],
  }[view];
  return `#${[view, ...parts].map(encodeURIComponent).join("/")}`;
}

async function showWhole(name) {
  const chart = await show(name, await unpack(name));
  // A tap is how a finger reads a cell's numbers, so it must not also leave the chart.
  if (!TOUCH && name === "timeline") chart.on("plotly_click", ({ points: [point] }) => go(point.customdata));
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

async function showFlows() {
  await show("flows", (await unpack("flows"))[byId("flows").value], addressOf("flows"));
}

async function showPair() {
  const menus = ["pair", "other"].map(byId);
  const [{ frame, colours }, ...cars] = await Promise.all([unpack("pair"), ...menus.map((menu) => unpack(`car-${menu.value}`))]);
  const [first, second] = cars.map((car) => car.pair);
  const gap = first.times.map((time, step) => (time === null || second.times[step] === null ? null : second.times[step] - time));
  const inOwnColour = (key, value) => (key.includes("color") && typeof value === "string" ? value.replace(/^#\w{6}$|^rgba\(\d+,\d+,\d+,/, (one) => colours[one] ?? one) : value);
  const data = [{ ...frame.data[0], y: gap }, ...first.traces, ...JSON.parse(JSON.stringify(second.traces), inOwnColour)];
  const title = { ...frame.layout.title, text: `<b>${first.traces[0].name} and ${second.traces[0].name}</b>` };
  await show("pair", { figure: { data, layout: { ...frame.layout, title } }, caption: "", table: [] }, addressOf("pair"));
}

async function showPass() {
  const view = (await unpack("passes"))[byId("pass").value];
  fillTexts(byId("pass-story"), view.story);
  Object.assign(byId("pass-story").querySelector("a"), { hidden: !view.duel, href: view.duel ?? "" });
  await show("pass", view, addressOf("pass"));
}

async function showTower() {
  const laps = await unpack("tower");
  const lap = byId("tower-lap").value;
  byId("tower-shown").textContent = lap;
  fillTower(laps[lap]);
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

// A saved picture stands alone, in the light theme: a pass takes its sentences and its map with it.
function save(figure) {
  const { figure: { data, layout }, story, inset } = structuredClone(figure.view);
  const filename = figure.querySelector(".chart").getAttribute("aria-label").toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-");
  if (story) {
    const lines = `${story.what} ${story.why}`.match(/\S.{0,150}(?=\s|$)/g).map(escaped);
    layout.title.subtitle.text += `<br>${lines.join("<br>")}`;
    layout.margin.t += SAVED_LINE_PX * lines.length;
  }
  if (story && inset) {
    data.push(...inset.data.map((trace) => ({ ...trace, xaxis: "x9", yaxis: "y9", showlegend: false })));
    for (const axis of ["xaxis", "xaxis2"]) layout[axis].domain = [layout[axis].domain?.[0] ?? 0, SAVED_CHART_SHARE];
    layout.xaxis9 = { visible: false, domain: [SAVED_CHART_SHARE + 0.03, 1], anchor: "y9" };
    layout.yaxis9 = { visible: false, scaleanchor: "x9", anchor: "x9" };
  }
  return Plotly.downloadImage({ data, layout }, { ...PLOT_CONFIG.toImageButtonOptions, width: SAVED_WIDTH, height: layout.height, filename });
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
  notify("");
}

function decoded(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return part; // mistyped by hand
  }
}

const CHOICES = { driver: () => showDriver(byId("lap").value), lap: showLap, duel: showDuel, pass: showPass, flows: showFlows, pair: showPair };

// Shows the view that an address names, and returns what is wrong with the address.
async function showNamed(view, first, second) {
  const carOf = (name) => [...byId("driver").options].findIndex((option) => option.dataset.name === name);
  const names = { driver: [first], lap: [first], pair: [first, second] }[view];
  const stranger = first !== undefined && names?.findIndex((name) => carOf(name) < 0);
  if (first === undefined) {
    if (view === "modes") byId("modes").open = true;
    return !view || byId(view) ? "" : `This page has no part “${view}”.`;
  }
  if (names && stranger >= 0) return `There is no driver “${names[stranger] ?? ""}”.`;
  if (view === "pair") {
    [byId("pair").selectedIndex, byId("other").selectedIndex] = names.map(carOf);
    await showPair();
  } else if (names) {
    byId("driver").selectedIndex = carOf(first);
    await showDriver(second);
    if (view === "lap" && byId("lap").value !== second) return `${first} has no lap “${second ?? ""}”.`;
  } else if (view === "replay") {
    const slider = byId("tower-lap");
    if (!/^\d+$/.test(first) || +first < +slider.min || +first > +slider.max) return `There is no lap “${first}”.`;
    setPlaying(false);
    slider.value = first;
    await showTower();
  } else if (["duel", "pass", "flows"].includes(view)) {
    if (!byId(view)?.options[first - 1]) return `There is no ${view === "flows" ? "view" : view} “${first}”.`;
    byId(view).selectedIndex = first - 1;
    await CHOICES[view]();
  } else return `This page has no part “${view}”.`;
  return "";
}

async function follow() {
  const [view, ...parts] = location.hash.slice(1).split("/").map(decoded);
  const wrong = await showNamed(view, ...parts);
  notify(wrong);
  if (!wrong && byId(view)) visit(byId(view), byId(view).closest(".chooser") ?? byId(view));
}

async function copyLink(event) {
  event.preventDefault();
  history.replaceState(null, "", event.target.href);
  event.target.nextElementSibling.textContent = await copied(event.target.href);
}

async function start() {
  for (const [view, draw] of Object.entries(CHOICES)) {
    byId(view)?.addEventListener("change", () => draw().then(() => remember(view)));
  }
  byId("other").addEventListener("change", () => showPair().then(() => remember("pair")));
  for (const link of document.querySelectorAll(".link")) link.addEventListener("click", copyLink);
  byId("play").addEventListener("click", () => setPlaying(replay === null));
  byId("tower-lap").addEventListener("input", () => {
    setPlaying(false);
    showTower();
  });
  byId("tower-lap").addEventListener("change", () => remember("replay"));
  document.addEventListener("click", ({ target }) => {
    if (target.closest("a[href]:not(.link)")?.hash === location.hash) follow();
  });
  for (const button of document.querySelectorAll("[data-steps]")) {
    button.addEventListener("click", () => step(button.dataset));
  }
  for (const button of document.querySelectorAll(".save")) {
    button.addEventListener("click", () => save(button.closest("figure")));
  }
  // A chart that is drawn while folded away does not know its width.
  if (byId("modes").open) await showWhole("overview");
  else byId("modes").addEventListener("toggle", () => showWhole("overview"), { once: true });
  if (byId("pass")) await showPass();
  for (const name of ["truth", "timeline", "charge", "teams"]) if (byId(`${name}-view`)) await showWhole(name);
  const [driver] = await Promise.all([showDriver(), byId("duel") && showDuel(), byId("flows") && showFlows(), showPair(), showTower()]);
  if (!TOUCH) driver?.on("plotly_click", ({ points: [point] }) => openLap(byId("driver").value, point.x));
  addEventListener("hashchange", follow);
  await follow();
  document.body.dataset.ready = "true";
}

start();
