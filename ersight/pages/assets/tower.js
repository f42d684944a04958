// The timing tower, of the race page's replay and of the live page. tower.py gives its rows.
"use strict";

function fillTexts(parent, texts) {
  for (const part of parent.querySelectorAll("[data-shows]")) part.textContent = texts[part.dataset.shows] ?? "";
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

function fillTower(cars) {
  byId("tower").tBodies[0].replaceChildren(...cars.map(towerRow));
}
