// Python drew the figures. This script fills them with the laps that the address names.
"use strict";

const MAP_HEIGHT_SHARE = 0.65;
const PRICE_KEY_PX = 70;
const { ink: INK, halo: HALO, track: PLAIN_TRACK } = COLOURS;

const fromTemplate = (id) => byId(id).content.firstElementChild.cloneNode(true);
const fastest = (laps) => laps.toSorted((a, b) => a.rank - b.rank)[0];
const fixed = (number, digits = 1) => number.toFixed(digits).replace(/^-(?=[0.]+$)/, "").replace("-", "−");
const stretchAt = (metres) => Math.max(pack.cuts.findLastIndex((cut, place) => cut <= metres && place < pack.turns.length), 0);

let pack;
const view = { laps: [], plan: null, zoom: null, section: null };

function channel(lap, name) {
  let steps = 0;
  return lap[name].map((change) => (change === null ? null : (steps += change) * pack.steps[name]));
}

function behind(lap) {
  const first = channel(view.laps[0], "seconds");
  return channel(lap, "seconds").map((seconds, point) => (seconds === null || first[point] === null ? null : seconds - first[point]));
}

function lapTime({ lap_seconds: seconds }) {
  return `${Math.floor(seconds / 60)}:${(seconds % 60).toFixed(3).padStart(6, "0")}`;
}

function readAddress() {
  const asked = new URLSearchParams(location.hash.slice(1));
  const labels = asked.getAll("lap");
  const named = labels.flatMap((label) => pack.laps.filter((lap) => lap.label === label));
  const zoom = [asked.get("from"), asked.get("to")].map(parseFloat);
  view.laps = named.length ? named.slice(0, pack.colours.length) : pack.first.map((place) => pack.laps[place]);
  view.zoom = zoom[0] < zoom[1] ? zoom : null;
  view.plan = pack.plans.find((plan) => plan.label === asked.get("plan"));
  view.section = asked.get("at");
  const missing = labels.filter((label) => !named.some((lap) => lap.label === label)).map((label) => {
    const lacking = pack.lacking.find((lap) => lap.label === label);
    return lacking ? `${label} cannot be shown, since ${lacking.lack}.` : `There is no lap “${label}”.`;
  });
  if (asked.has("plan") && !view.plan) missing.push(`There is no plan for “${asked.get("plan")}”.`);
  if ([...asked.keys()].some((key) => !["lap", "from", "to", "plan", "at"].includes(key))) missing.push("This page has no such address.");
  notify(missing.join(" "));
}

// A choice leaves a trail for the Back button, and a zoom or a scroll does not.
function writeAddress(how = "replaceState") {
  const address = new URLSearchParams(view.laps.map((lap) => ["lap", lap.label]));
  view.zoom?.forEach((metres, end) => address.set(end ? "to" : "from", Math.round(metres)));
  if (view.plan) address.set("plan", view.plan.label);
  if (view.section) address.set("at", view.section);
  history[how](null, "", `#${address}`);
  byId("shared").textContent = "";
  notify("");
}

async function choose(laps, focus) {
  view.laps = laps;
  view.section = null;
  writeAddress("pushState");
  const shown = show();
  document.querySelector(focus)?.focus();
  await shown;
}

// Another driver's lap of the same number, if a lap was picked by hand; and else their fastest.
function likeLap(lap, driver) {
  const [own, theirs] = [lap.driver, driver].map((name) => pack.laps.filter((other) => other.driver === name));
  return (lap !== fastest(own) && theirs.find((other) => other.lap === lap.lap)) || fastest(theirs);
}

function lapOption(lap) {
  const name = lap.label.slice(lap.driver.length + 1);
  const option = new Option([name, lap.lack ?? lapTime(lap), pack.statuses[lap.status]].filter(Boolean).join(" · "), lap.label);
  return Object.assign(option, { disabled: Boolean(lap.lack) });
}

function card(lap, slot) {
  const element = fromTemplate("card");
  const [drivers, laps] = element.querySelectorAll("select");
  const own = pack.laps.filter((other) => other.driver === lap.driver);
  const swap = (other, menu) => choose(view.laps.with(slot, other), `.card:nth-child(${slot + 1}) ${menu}`);
  element.style.setProperty("--colour", shade(pack.colours[slot]));
  for (const name of [...new Set([...pack.laps, ...pack.lacking].map((other) => other.driver))].sort()) {
    const lack = !pack.laps.some((other) => other.driver === name) && pack.lacking.find((other) => other.driver === name).lack;
    drivers.append(Object.assign(new Option(lack ? `${name} · ${lack}` : name, name), { disabled: Boolean(lack) }));
  }
  drivers.value = lap.driver;
  drivers.onchange = () => swap(likeLap(lap, drivers.value), ".driver");
  const lacking = pack.lacking.filter((other) => other.driver === lap.driver);
  laps.append(...[...own, ...lacking].toSorted((a, b) => a.lap - b.lap).map(lapOption));
  laps.value = lap.label;
  laps.hidden = laps.length < 2;
  laps.onchange = () => swap(own.find((other) => other.label === laps.value), ".lap");
  element.querySelector(".remove").hidden = view.laps.length <= 2;
  element.querySelector(".remove").onclick = () => choose(view.laps.toSpliced(slot, 1), "#add");
  const holes = lap.unseen >= 0.01 && `${Math.round(100 * lap.unseen)}% without data`;
  const texts = {
    about: [lap.team, lapTime(lap), pack.statuses[lap.status], holes].filter(Boolean).join(" · "),
    spent: `${fixed(lap.spent_mj)} MJ`,
    recovered: `${fixed(lap.recovered_mj)} MJ`,
    net: `${fixed(lap.net_mj)} ± ${fixed(lap.net_sd_mj)} MJ`,
    clip: `${fixed(lap.clip_seconds)} s`,
    superClip: `${fixed(lap.super_clip_seconds)} s`,
  };
  for (const cell of element.querySelectorAll("[data-shows]")) cell.textContent = texts[cell.dataset.shows];
  return element;
}

// What the first lap gained on the second in each stretch; null where either was not seen.
function gains([first, second = first]) {
  return first.stretches.map((own, k) => (own === null || second.stretches[k] === null ? null : second.stretches[k] - own));
}

function showVersus() {
  const [first, second = first] = view.laps;
  const words = pack.pairs[[first, second].map((lap) => pack.laps.indexOf(lap)).sort((a, b) => a - b)];
  const gap = second.lap_seconds - first.lap_seconds;
  const story = words?.story ?? [
    `${first.label} was ${Math.abs(gap).toFixed(3)} s ${gap < 0 ? "slower" : "quicker"} than ${second.label}.`,
    `This page does not hold the causes for this pair. For those, run: ersight versus SOURCE "${first.label}" "${second.label}"`,
  ];
  for (const id of ["versus", "by-corner"]) byId(id).hidden = first === second;
  byId("story").replaceChildren(...story.map((text) => element("p", text)));
  byId("net").textContent = words?.net ?? "";
  byId("gainer").textContent = `${first.label} gained`;
  byId("stretches").tBodies[0].replaceChildren(...gains(view.laps).map((gain, k) => {
    const row = document.createElement("tr");
    const seconds = gain === null ? "unseen" : `${gain > 0 ? "+" : ""}${fixed(gain, 2)} s`;
    row.append(element("th", pack.turns[k]), element("td", seconds, "number"), element("td", words?.texts[k] ?? ""));
    if (Math.abs(gain) >= pack.level) row.style.setProperty("--colour", shade(pack.colours[Number(gain < 0)]));
    return row;
  }));
}

function showTraces() {
  const { data, layout } = structuredClone(TRACES);
  const filled = data.filter(({ meta }) => meta.slot < view.laps.length).map((trace) => {
    const [lap, name] = [view.laps[trace.meta.slot], trace.meta.channel];
    return { ...trace, name: lap.legend, x: METRES, y: name === "behind" ? behind(lap) : channel(lap, name) };
  });
  if (view.zoom) layout.xaxis.range = [...view.zoom];
  return plot(byId("traces"), { data: filled, layout }, { modeBarButtons: [["toImage", "autoScale2d"]], doubleClick: "autosize" });
}

// Returns a line along the points of the track for which a test holds, each up to the next.
function alongTrack(trace, holds) {
  const drawn = (point) => holds(point) || (point > 0 && holds(point - 1));
  const [x, y] = ["x", "y"].map((axis) => TRACK.data[0][axis].map((at, point) => (drawn(point) ? at : null)));
  const text = METRES.map((metres) => `On the run to ${escaped(pack.turns[stretchAt(metres)])}`);
  return { ...trace, x, y, text };
}

// Every map shades the stretch that the chart is zoomed to, and has a ring that follows the pointer.
function drawMap(chart, lines, layout = {}) {
  const zoomed = alongTrack({ mode: "lines", line: { color: HALO, width: 20 } }, (point) => view.zoom?.[0] <= METRES[point] && METRES[point] < view.zoom[1]);
  const ring = { x: [], y: [], mode: "markers", marker: { size: 14, color: "white", line: { color: INK, width: 3 } } };
  const quiet = (trace) => ({ ...trace, hoverinfo: "skip", showlegend: false });
  const data = [quiet(zoomed), ...lines, ...TRACK.data.slice(pack.phases.length).map((trace) => ({ ...trace, showlegend: false })), quiet(ring)];
  return plot(chart, { data, layout: { ...TRACK.layout, ...layout, height: Math.round(MAP_HEIGHT_SHARE * chart.clientWidth) } });
}

function showMap(lap, slot) {
  const figure = byId("maps").children[slot] ?? byId("maps").appendChild(fromTemplate("map"));
  const chart = figure.querySelector(".chart");
  figure.style.setProperty("--colour", shade(pack.colours[slot]));
  figure.querySelector("figcaption").textContent = lap.label;
  chart.setAttribute("aria-label", `The track, coloured by the motor's work for ${lap.label}`);
  return drawMap(chart, pack.phases.map((_, phase) => {
    const trace = TRACK.data[phase];
    return alongTrack({ ...trace, hovertemplate: `%{text}, ${trace.hovertemplate}` }, (point) => lap.phases[point] === String(phase));
  }));
}

function showGains() {
  const [gained, style] = [gains(view.laps), { mode: "lines", hovertemplate: "%{text}<extra></extra>" }];
  const lines = view.laps.slice(0, 2).map((lap, slot) => alongTrack(
    { ...style, name: `${lap.legend} gained`, line: { color: pack.colours[slot], width: 7 } },
    (point) => (slot ? -1 : 1) * gained[stretchAt(METRES[point])] >= pack.level,
  ));
  const level = alongTrack({ ...style, name: "Level or unseen", line: { color: PLAIN_TRACK, width: 4 } }, () => true);
  return drawMap(byId("gains-map"), [level, ...lines], { showlegend: true, legend: { y: 0, yanchor: "top", itemclick: false } });
}

function showMaps() {
  if (!TRACK) return [];
  for (const spare of [...byId("maps").children].slice(view.laps.length)) spare.remove();
  return [showGains(), ...view.laps.map(showMap)];
}

function followPointer(point) {
  const place = Object.fromEntries(["x", "y"].map((axis) => [axis, [point === null ? [] : [TRACK.data[0][axis][point]]]]));
  for (const chart of document.querySelectorAll("#gains-map, #maps .chart")) {
    if (chart.data) Plotly.restyle(chart, place, chart.data.length - 1);
  }
}

function showZoom() {
  const stretch = pack.turns.findIndex((_, k) => view.zoom?.[0] === pack.cuts[k] && view.zoom[1] === pack.cuts[k + 1]);
  const names = ["the whole lap", ...pack.turns.map((turn) => `the run to ${turn}`), ...(view.zoom && stretch < 0 ? ["your own zoom"] : [])];
  byId("zoom").replaceChildren(...names.map((name) => new Option(name)));
  byId("zoom").selectedIndex = !view.zoom ? 0 : stretch < 0 ? names.length - 1 : stretch + 1;
}

async function zoomTo(span) {
  view.zoom = span;
  writeAddress();
  showZoom();
  await Promise.all(showMaps());
}

// Unless the reader has picked a plan, it follows the first lap chosen, or else that driver's fastest.
async function showPlan() {
  const like = (key) => pack.plans.find((plan) => plan[key] === view.laps[0][key]);
  const plan = view.plan ?? like("label") ?? like("driver") ?? pack.plans[0];
  const [{ chart, prices }, map] = [plan, byId("price-map")];
  byId("planned").replaceChildren(...pack.plans.map((other) => new Option(other.label, "", false, other === plan)));
  byId("plan-story").textContent = plan.story;
  byId("prices").hidden = !prices;
  const height = Math.round(MAP_HEIGHT_SHARE * map.clientWidth) + PRICE_KEY_PX;
  await plot(byId("plan-chart"), chart);
  await (prices ? plot(map, { ...prices, layout: { ...prices.layout, height } }) : Plotly.purge(map));
}

function choosePlan() {
  view.plan = pack.plans[byId("planned").selectedIndex];
  view.section = "plan";
  writeAddress("pushState");
  showPlan();
}

async function show() {
  byId("cards").replaceChildren(...view.laps.map(card));
  showVersus();
  showZoom();
  byId("add").hidden = view.laps.length >= Math.min(pack.colours.length, pack.laps.length);
  await Promise.all([showTraces(), ...showMaps(), pack.plans.length && showPlan()]);
}

function addLap() {
  const left = pack.laps.filter((lap) => !view.laps.includes(lap));
  const strangers = left.filter((lap) => view.laps.every((shown) => shown.driver !== lap.driver));
  choose([...view.laps, fastest(strangers.length ? strangers : left)], ".card:last-child .driver");
}

async function share() {
  writeAddress();
  byId("shared").textContent = await copied(location.href);
}

async function openAddress() {
  readAddress();
  await show();
  const section = document.querySelector(`section[id="${CSS.escape(view.section)}"]`);
  if (section) visit(section);
}

async function start() {
  pack = await unpacked(byId("pack"));
  byId("add").onclick = addLap;
  byId("share").onclick = share;
  byId("planned")?.addEventListener("change", choosePlan);
  for (const button of document.querySelectorAll("[data-section]")) {
    button.onclick = () => {
      view.section = button.dataset.section;
      writeAddress();
      visit(byId(view.section));
    };
  }
  byId("zoom").onchange = async ({ target: { selectedIndex: k } }) => {
    await zoomTo(k ? pack.cuts.slice(k - 1, k + 1) : null);
    await showTraces();
  };
  await plot(byId("budgets"), BUDGETS);
  await openAddress();
  byId("traces").on("plotly_relayout", (change) => {
    const { autorange, range } = byId("traces").layout.xaxis;
    if (Object.keys(change).some((key) => key.startsWith("xaxis"))) zoomTo(autorange ? null : [...range]);
  });
  if (TRACK) {
    byId("traces").on("plotly_hover", ({ points }) => followPointer(points[0].pointIndex));
    byId("traces").on("plotly_unhover", () => followPointer(null));
  }
  DARK_SCHEME.addEventListener("change", show);
  addEventListener("hashchange", openAddress);
  document.body.dataset.ready = "true";
}

start();
