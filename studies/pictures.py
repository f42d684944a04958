"""The manual's pictures of the pages and the tower. It needs playwright, and Chromium on PATH.

python -m studies.pictures RACE LAPS SESSION...
"""

import io
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import FloatRect, Page, sync_playwright
from rich.console import Console

import ersight
from ersight import plotting
from ersight.cli.tower import latest_sectors, tower

DOCS = Path(__file__).parent.parent / "docs"
WIDTH_PIXELS, MARGIN_PIXELS = 1100, 12
PICTURES = {
    "race-page.png": ("header", "#timeline-view .chart"),
    "race-pass.png": ("#pass-story", "#pass-view .chart"),
    "race-duel.png": ("#duel-view .caption", "#duel-view .chart"),
}
"""Each file runs from the top of one element to the bottom of another."""
PICTURE_DPI = 90
TOWER_LAP, TOWER_COLUMNS = 16, 92


def draw_tower(path: Path) -> None:
    """Write the screen of `watch` on the guide's simulated race, as the leader ends a lap."""
    (frame,) = ersight.watch(ersight.simulate(cars=8, laps=20).race, driver="C05")
    sectors = frame.sectors
    now = sectors.loc[(sectors["lap"] == TOWER_LAP) & (sectors["sector"] == 3), "time"].min()
    latest = latest_sectors({}, sectors[sectors["time"] <= now].to_dict("records"))
    screen = Console(file=io.StringIO(), record=True, width=TOWER_COLUMNS, height=24)
    screen.print(tower(frame.title, latest, "", screen.height))
    # Rich would have every reader fetch a font from a third party.
    picture = re.sub(r"@font-face \{.*?\}", "", screen.export_svg(title="ersight watch"), flags=re.DOTALL)
    path.write_text(picture, encoding="utf-8")


@contextmanager
def _browsing() -> Iterator[tuple[Path, Page]]:
    """Yield a scratch folder, and a browser's page."""
    browsers = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=next(filter(None, browsers), None))
        yield Path(scratch), browser.new_page(viewport={"width": WIDTH_PIXELS, "height": 900}, offline=True)


def _open(page: Page, path: Path) -> None:
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-ready]")
    page.add_style_tag(content="nav, .tools, details { display: none !important; }")


def draw_laps(laps: str) -> None:
    """Write the two fastest of some laps against each other, and the plan of the first."""
    traces = ersight.lap_traces(laps)
    picture = plotting.two_laps(ersight.versus(laps, *traces["label"].unique()), traces)
    picture.savefig(DOCS / "versus.png", dpi=PICTURE_DPI)
    with _browsing() as (folder, page):
        ersight.energy(laps, out=folder / "laps.html")
        _open(page, folder / "laps.html")
        _save(page, "#plan-chart", "#price-map", DOCS / "plan.png")


def draw_engines(sessions: list[str]) -> None:
    """Write the top of the engines' report on some sessions."""
    with _browsing() as (folder, page):
        ersight.engines(sessions, out=folder)
        _open(page, folder / "report.html")
        _save(page, "header", ".figure >> nth=0", DOCS / "engines.png")


def draw_pages(race: str) -> None:
    """Write the `PICTURES` of a race."""
    with _browsing() as (folder, page):
        ersight.report(race, out=folder / "race.html")
        _open(page, folder / "race.html")
        for name, (first, last) in PICTURES.items():
            _save(page, first, last, DOCS / name)


def _save(page: Page, first: str, last: str, path: Path) -> None:
    top = page.locator(first).evaluate("element => element.getBoundingClientRect().top") - MARGIN_PIXELS
    bottom = page.locator(last).evaluate("element => element.getBoundingClientRect().bottom") + MARGIN_PIXELS
    clip: FloatRect = {"x": 0, "y": top, "width": WIDTH_PIXELS, "height": bottom - top}
    page.screenshot(path=path, full_page=True, clip=clip)


if __name__ == "__main__":
    draw_tower(DOCS / "watch.svg")
    draw_pages(sys.argv[1])
    draw_laps(sys.argv[2])
    draw_engines(sys.argv[3:])
