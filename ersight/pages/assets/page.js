// What every page shares. Figures are drawn in the light theme's colours, and are changed here for the dark one.
"use strict";

// On a touch screen a drag must scroll the page, and Plotly's tool bar would cover the title or the legend.
const TOUCH = matchMedia("(pointer: coarse), (max-width: 600px)").matches;
const DARK_SCHEME = matchMedia("screen and (prefers-color-scheme: dark)");
const PLOT_CONFIG = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  displayModeBar: TOUCH ? false : "hover",
  modeBarButtons: [["toImage", "zoom2d", "resetScale2d"]],
  toImageButtonOptions: { scale: 2, filename: "ersight" },
};

const byId = (id) => document.getElementById(id);
const element = (tag, textContent, className = "") => Object.assign(document.createElement(tag), { textContent, className });
const escaped = (text) => element("p", text).innerHTML;

// Returns a promise of the value that packing.py put in an element.
function unpacked(source) {
  const bytes = Uint8Array.from(atob(source.textContent), (letter) => letter.charCodeAt(0));
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))).json();
}

function shade(colour) {
  if (!DARK_SCHEME.matches) return colour;
  return colour.replace(/^white$|^#\w{6}$|^rgba\(\d+,\d+,\d+,/, (light) => COLOURS.dark[light] ?? light);
}

// Returns a copy, since Plotly writes a zoom into the layout that it is given.
function themed(value, isColour = false) {
  if (typeof value === "string") return isColour ? shade(value) : value.replace(/(?<=<span style="color:)#\w{6}/g, shade);
  if (Array.isArray(value)) return value.map((one) => themed(one, isColour));
  if (value === null || typeof value !== "object") return value;
  return Object.fromEntries(Object.entries(value).map(([key, one]) => [key, themed(one, key.includes("color"))]));
}

async function plot(chart, figure, config = {}) {
  const { data, layout } = themed(figure);
  chart.drawn = [figure, config];
  if (layout.height) chart.style.height = `${layout.height}px`;
  await Plotly.react(chart, data, TOUCH ? { ...layout, dragmode: false } : layout, { ...PLOT_CONFIG, ...config });
}

DARK_SCHEME.addEventListener("change", () => {
  for (const chart of document.querySelectorAll(".js-plotly-plot")) if (chart.data) plot(chart, ...chart.drawn);
});

// Says what is wrong with the address, or nothing.
function notify(text) {
  Object.assign(byId("notice"), { textContent: text && `${text} The usual view is shown instead.`, hidden: !text });
  if (text) visit(byId("notice"));
}

// Takes the reader to a place, with the keyboard's focus too.
function visit(place, shown = place) {
  if (place.tabIndex < 0) place.tabIndex = -1;
  place.focus({ preventScroll: true });
  shown.scrollIntoView();
}

async function copied(link) {
  try {
    await navigator.clipboard.writeText(link);
    return "Copied.";
  } catch {
    return "Copy the link from the address bar.";
  }
}
