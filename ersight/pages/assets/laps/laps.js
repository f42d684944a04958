// Python drew the figures. This script fills them with the laps that the address names.
"use strict";

const CONFIG = { ...PLOT_CONFIG, displayModeBar: TOUCH ? false : "hover", doubleClick: "autosize", showTips: false };
CONFIG.modeBarButtons = [["toImage", "autoScale2d"]];
const MAP_HEIGHT_SHARE = 0.65;
const PRICE_KEY_PX = 70;
const ALIKE_MJ = 0.3;
const STATUSES = {
  pit: "pit lap",
  neutralised: "safety car",
  start: "race start",
  invalid: "not a full lap at speed",
  deleted: "time deleted",
  wet: "wet track",
};

const fromTemplate = (id) => byId(id).content.firstElementChild.cloneNode(true);
const fastest = (laps) => laps.toSorted((a, b) => a.rank - b.rank)[0];
const fixed = (number) => number.toFixed(1).replace(/^-(?=0\.0$)/, "").replace("-", "−");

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
  const named = asked.getAll("lap").flatMap((label) => pack.laps.filter((lap) => lap.label === label));
  const zoom = [asked.get("from"), asked.get("to")].map(parseFloat);
  view.laps = named.length ? named.slice(0, pack.colours.length) : pack.first.map((place) => pack.laps[place]);
  view.zoom = zoom[0] < zoom[1] ? zoom : null;
  view.plan = pack.plans.find((plan) => plan.label === asked.get("plan"));
  view.section = asked.get("at");
}

function writeAddress() {
  const address = new URLSearchParams(view.laps.map((lap) => ["lap", lap.label]));
  view.zoom?.forEach((metres, end) => address.set(end ? "to" : "from", Math.round(metres)));
  if (view.plan) address.set("plan", view.plan.label);
  if (view.section) address.set("at", view.section);
  history.replaceState(null, "", `#${address}`);
  byId("shared").textContent = "";
}

async function choose(laps, focus) {
  view.laps = laps;
  view.plan = null;
  view.section = null;
  writeAddress();
  const shown = show();
  document.querySelector(focus)?.focus();
  await shown;
}

function card(lap, slot) {
  const element = fromTemplate("card");
  const [drivers, laps] = element.querySelectorAll("select");
  const own = pack.laps.filter((other) => other.driver === lap.driver);
  const swap = (other, menu) => choose(view.laps.with(slot, other), `.card:nth-child(${slot + 1}) ${menu}`);
  element.style.setProperty("--colour", pack.colours[slot]);
  drivers.append(...[...new Set(pack.laps.map((other) => other.driver))].sort().map((name) => new Option(name, name)));
  drivers.value = lap.driver;
  drivers.onchange = () => swap(fastest(pack.laps.filter((other) => other.driver === drivers.value)), ".driver");
  laps.append(...own.map((other) => new Option(`${other.label.slice(lap.driver.length + 1)} · ${lapTime(other)}`)));
  laps.selectedIndex = own.indexOf(lap);
  laps.hidden = own.length < 2;
  laps.onchange = () => swap(own[laps.selectedIndex], ".lap");
  element.querySelector(".remove").hidden = view.laps.length <= 2;
  element.querySelector(".remove").onclick = () => choose(view.laps.toSpliced(slot, 1), "#add");
  const holes = lap.unseen >= 0.01 && `${Math.round(100 * lap.unseen)}% without data`;
  const texts = {
    about: [lap.team, lapTime(lap), STATUSES[lap.status], holes].filter(Boolean).join(" · "),
    spent: `${fixed(lap.spent_mj)} MJ`,
    recovered: `${fixed(lap.recovered_mj)} MJ`,
    net: `${fixed(lap.net_mj)} ± ${fixed(lap.net_sd_mj)} MJ`,
    clip: `${fixed(lap.clip_seconds)} s`,
    superClip: `${fixed(lap.super_clip_seconds)} s`,
  };
  for (const cell of element.querySelectorAll("[data-shows]")) cell.textContent = texts[cell.dataset.shows];
  return element;
}

function story([first, ...others]) {
  const sentences = others.filter((lap) => lap !== first).map((lap) => {
    const [seconds, mj] = [lap.lap_seconds - first.lap_seconds, lap.spent_mj - first.spent_mj];
    const pace = `${Math.abs(seconds).toFixed(2)} s ${seconds < 0 ? "quicker" : "slower"}`;
    const spent = Math.abs(mj) < ALIKE_MJ ? "as much" : `${fixed(Math.abs(mj))} MJ ${mj < 0 ? "less" : "more"}`;
    return `${lap.label} was ${pace} than ${first.label}, and spent about ${spent}.`;
  });
  return sentences.join(" ");
}

function draw(chart, data, layout) {
  chart.style.height = `${layout.height}px`;
  return Plotly.react(chart, data, TOUCH ? { ...layout, dragmode: false } : layout, CONFIG);
}

function showTraces() {
  const { data, layout } = structuredClone(TRACES);
  const filled = data.filter(({ meta }) => meta.slot < view.laps.length).map((trace) => {
    const [lap, name] = [view.laps[trace.meta.slot], trace.meta.channel];
    return { ...trace, name: lap.legend, x: METRES, y: name === "behind" ? behind(lap) : channel(lap, name) };
  });
  if (view.zoom) layout.xaxis.range = [...view.zoom];
  return draw(byId("traces"), filled, layout);
}

function showMap(lap, slot) {
  const figure = byId("maps").appendChild(fromTemplate("map"));
  const chart = figure.querySelector(".chart");
  const { data, layout } = structuredClone(TRACK);
  const outline = TRACK.data[0];
  figure.style.setProperty("--colour", pack.colours[slot]);
  figure.querySelector("figcaption").textContent = lap.label;
  chart.setAttribute("aria-label", `The track, coloured by the motor's work for ${lap.label}`);
  pack.phases.forEach((_, phase) => {
    const drawn = (point) => [point, point - 1].some((at) => lap.phases[at] === String(phase));
    for (const axis of ["x", "y"]) data[phase][axis] = outline[axis].map((at, point) => (drawn(point) ? at : null));
    data[phase].text = METRES.map((metres) => `${metres.toLocaleString("en")} m`);
    data[phase].hovertemplate = `%{text}, ${data[phase].hovertemplate}`;
  });
  return draw(chart, data, { ...layout, height: Math.round(MAP_HEIGHT_SHARE * chart.clientWidth) });
}

// Unless the reader has picked a plan, it follows the first lap chosen, or else that driver's fastest.
async function showPlan() {
  const like = (key) => pack.plans.find((plan) => plan[key] === view.laps[0][key]);
  const plan = view.plan ?? like("label") ?? like("driver") ?? pack.plans[0];
  const [{ chart, prices }, map] = [structuredClone(plan), byId("price-map")];
  byId("planned").replaceChildren(...pack.plans.map((other) => new Option(other.label, "", false, other === plan)));
  byId("plan-story").textContent = plan.story;
  byId("prices").hidden = !prices;
  const height = Math.round(MAP_HEIGHT_SHARE * map.clientWidth) + PRICE_KEY_PX;
  await draw(byId("plan-chart"), chart.data, chart.layout);
  await (prices ? draw(map, prices.data, { ...prices.layout, height }) : Plotly.purge(map));
}

function choosePlan() {
  view.plan = pack.plans[byId("planned").selectedIndex];
  view.section = "plan";
  writeAddress();
  showPlan();
}

async function show() {
  byId("cards").replaceChildren(...view.laps.map(card));
  byId("story").textContent = story(view.laps);
  byId("add").hidden = view.laps.length >= Math.min(pack.colours.length, pack.laps.length);
  for (const chart of document.querySelectorAll("#maps .chart")) Plotly.purge(chart);
  byId("maps")?.replaceChildren();
  await Promise.all([showTraces(), ...(TRACK ? view.laps.map(showMap) : []), pack.plans.length && showPlan()]);
}

function addLap() {
  const left = pack.laps.filter((lap) => !view.laps.includes(lap));
  const strangers = left.filter((lap) => view.laps.every((shown) => shown.driver !== lap.driver));
  choose([...view.laps, fastest(strangers.length ? strangers : left)], ".card:last-child .driver");
}

async function share() {
  writeAddress();
  try {
    await navigator.clipboard.writeText(location.href);
    byId("shared").textContent = "Copied.";
  } catch {
    byId("shared").textContent = "Copy the link from the address bar.";
  }
}

async function openAddress() {
  readAddress();
  await show();
  document.querySelector(`section[id="${CSS.escape(view.section)}"]`)?.scrollIntoView();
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
      byId(view.section).scrollIntoView();
    };
  }
  await draw(byId("budgets"), BUDGETS.data, BUDGETS.layout);
  await openAddress();
  byId("traces").on("plotly_relayout", () => {
    const { autorange, range } = byId("traces").layout.xaxis;
    view.zoom = autorange ? null : [...range];
    writeAddress();
  });
  addEventListener("hashchange", openAddress);
  document.body.dataset.ready = "true";
}

start();
