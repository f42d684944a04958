// The server sends the whole state of the race whenever it changes. This script only shows the latest.
"use strict";

const MAP_MARGIN = 60;
const RETRY_MS = 1000;
const SHAPES = { deploying: "M0-16L15 11H-15Z", charging: "M0 16L15-11H-15Z", "": "M-9-9H9V9H-9Z" };
const LABEL_OFFSETS = [-24, 46];

let state = null;

function drawn(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
  byId(id).hidden = !text;
}

// The address names a car by its number. Without one it is that of --driver, or else the first in the menu.
function chosenCar() {
  const number = location.hash.match(/^#car\/(\d+)$/)?.[1];
  const asked = state.cars.find((car) => String(car.number) === number);
  say("notice", location.hash && state.cars.length && !asked ? "This race has no such car so far. Another is shown instead." : "");
  return asked ?? state.cars.find((car) => car.number === (state.advised ?? Number(byId("driver").value))) ?? state.cars[0];
}

function showMenu(chosen) {
  const menu = byId("driver");
  if (menu.length !== state.cars.length) {
    const cars = [...state.cars].sort((one, other) => one.driver.localeCompare(other.driver));
    menu.replaceChildren(...cars.map((car) => new Option(car.driver, car.number)));
  }
  if (chosen && menu.value !== String(chosen.number)) menu.value = chosen.number;
}

function showMap(chosen) {
  const { sectors, size, known } = state.track;
  const marks = sectors.flatMap((points, sector) => {
    const cars = state.cars.filter((car) => car.sector === sector);
    return cars.map((car, place) => {
      const [x, y] = points[Math.round(((cars.length - place) / (cars.length + 1)) * (points.length - 1))];
      const flow = car.flow ? `${car.flow}, ${Math.abs(car.net_mj).toFixed(1)} MJ` : "not measured";
      return drawn(
        "g",
        { transform: `translate(${x} ${y})`, class: car === chosen ? "chosen" : "", "data-flow": car.flow },
        drawn("title", {}, `${car.driver}. ${car.place}: ${flow}`),
        drawn("path", { d: SHAPES[car.flow], fill: FLOWS[car.flow] ?? "var(--edge)" }),
        drawn("text", { y: LABEL_OFFSETS[place % 2] }, car.driver.slice(0, 3)),
      );
    });
  });
  byId("map").setAttribute("viewBox", [-MAP_MARGIN, -MAP_MARGIN, ...size.map((side) => side + 2 * MAP_MARGIN)].join(" "));
  byId("map").replaceChildren(...sectors.map((points) => drawn("polyline", { points: points.join(" ") })), ...marks);
  byId("schematic").hidden = known;
}

function show() {
  const chosen = chosenCar();
  document.querySelector("h1").textContent = state.title;
  document.title = `${state.title} · ersight`;
  say("status", [state.lap, state.notice].filter(Boolean).join(" · "));
  say("stale", state.stale);
  say("caution", state.caution);
  showMenu(chosen);
  showMap(chosen);
  fillTexts(byId("advice"), chosen?.order ? { order: `${chosen.order}.`, reason: chosen.reason } : {});
  const focused = document.activeElement.closest("#tower a")?.hash;
  fillTower(state.tower);
  byId("tower").tBodies[0].rows[state.cars.indexOf(chosen)]?.classList.add("chosen");
  if (focused) byId("tower").querySelector(`a[href="${focused}"]`)?.focus({ preventScroll: true });
  if (byId("passes").textContent !== state.passes.join("")) {
    byId("passes").replaceChildren(...state.passes.map((text) => element("li", text)));
  }
}

function listen() {
  const events = new EventSource("/events");
  events.onmessage = ({ data }) => {
    state = JSON.parse(data);
    show();
    if (state.over) events.close();
  };
  events.onerror = () => {
    events.close();
    say("stale", "The connection to ersight is lost, so this page is stale. It keeps trying.");
    setTimeout(listen, RETRY_MS);
  };
}

byId("driver").addEventListener("change", ({ target }) => location.replace(`#car/${target.value}`));
addEventListener("hashchange", () => state && show());
listen();
