"""The manual's pictures of the race page. It needs playwright, and Chromium on PATH.

python -m studies.pictures RACE
"""

import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import FloatRect, Page, sync_playwright

import ersight

DOCS = Path(__file__).parent.parent / "docs"
WIDTH_PIXELS, MARGIN_PIXELS = 1100, 12
PICTURES = {
    "race-page.png": ("header", "#moments .aside"),
    "race-charge.png": ("#charge-view .chart", "#charge-view .chart"),
    "race-duel.png": ("#duel-view .caption", "#duel-view .chart"),
}
"""Each file runs from the top of one element to the bottom of another."""


def main(race: str) -> None:
    """Write the pictures."""
    browsers = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        path = Path(folder) / "race.html"
        ersight.report(race, out=path)
        browser = driver.chromium.launch(executable_path=next(filter(None, browsers), None))
        page = browser.new_page(viewport={"width": WIDTH_PIXELS, "height": 900}, offline=True)
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        page.add_style_tag(content="nav, .tools, details { display: none !important; }")
        for name, (first, last) in PICTURES.items():
            _save(page, first, last, DOCS / name)
            print(f"docs/{name}: {(DOCS / name).stat().st_size / 1000:.0f} kB")


def _save(page: Page, first: str, last: str, path: Path) -> None:
    top = page.locator(first).evaluate("element => element.getBoundingClientRect().top") - MARGIN_PIXELS
    bottom = page.locator(last).evaluate("element => element.getBoundingClientRect().bottom") + MARGIN_PIXELS
    clip: FloatRect = {"x": 0, "y": top, "width": WIDTH_PIXELS, "height": bottom - top}
    page.screenshot(path=path, full_page=True, clip=clip)


if __name__ == "__main__":
    main(sys.argv[1])
