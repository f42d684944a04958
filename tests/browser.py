"""Opening a page in headless Chromium, offline."""

import shutil
from contextlib import contextmanager

import pytest

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
expect = playwright.expect

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
needs_browser = pytest.mark.skipif(BROWSER is None, reason="there is no Chromium on PATH")

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PATIENCE_MS = 30_000
MARKUP = '</script><img src=x onerror="window.ran=1"><a href="#x">&amp;%{y}{{7*7}}'
DESKTOP, PHONE = {"width": 1100, "height": 900}, {"width": 360, "height": 740}
LOOKS = [(size, scheme) for size in (DESKTOP, PHONE) for scheme in ("light", "dark")]
SQUEEZED = """() => [...document.querySelectorAll(".js-plotly-plot")]
  .filter((chart) => chart.offsetWidth && chart._fullLayout._size.w < chart.offsetWidth / 2)
  .map((chart) => chart.getAttribute("aria-label") ?? chart.parentElement.id)"""
SETTLED = """() => [...document.querySelectorAll(".js-plotly-plot")]
  .every((chart) => !chart.offsetWidth || Math.abs(chart._fullLayout.width - chart.offsetWidth) < 2)"""


@contextmanager
def chromium():
    expect.set_options(timeout=PATIENCE_MS)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=BROWSER, args=QUIET)
        yield browser
        browser.close()


def watched_page(browser, own, **options):
    """Return a new page, and a list of its errors and of its requests for anything but its `own`."""
    page, faults = browser.new_page(viewport=DESKTOP, **options), []
    page.set_default_timeout(PATIENCE_MS)
    page.on(
        "request",
        lambda request: request.url.startswith((own, "data:", "blob:")) or faults.append(request.url),
    )
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    return page, faults


@contextmanager
def opened(path):
    """Yield the page once it is ready, and a list of its console errors and network requests."""
    with chromium() as browser:
        page, faults = watched_page(browser, path.parent.as_uri(), offline=True)
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        yield page, faults


def assert_fits_every_screen(page):
    """At both widths and in both themes, no plot is squeezed and nothing scrolls sideways."""
    for size, scheme in LOOKS:
        page.set_viewport_size(size)
        page.emulate_media(color_scheme=scheme)
        page.wait_for_function(SETTLED)
        assert page.evaluate(SQUEEZED) == [], (size, scheme)
        assert page.evaluate("document.documentElement.scrollWidth") <= size["width"], (size, scheme)
        paper = "rgb(255, 255, 255)" if scheme == "light" else "rgb(20, 24, 29)"
        for part in (page.locator("body"), *page.locator(".js-plotly-plot .main-svg:first-child").all()[:3]):
            expect(part).to_have_css("background-color", paper)
    page.set_viewport_size(DESKTOP)
    page.emulate_media(color_scheme="light")
