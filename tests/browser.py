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


@contextmanager
def opened(path):
    """Yield the page once it is ready, and a list of its console errors and network requests."""
    faults = []
    expect.set_options(timeout=PATIENCE_MS)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=BROWSER, args=QUIET)
        page = browser.new_page(viewport=DESKTOP, offline=True)
        page.set_default_timeout(PATIENCE_MS)
        own = (path.parent.as_uri(), "data:", "blob:")
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        yield page, faults
        browser.close()
