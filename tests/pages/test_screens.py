"""Every kind of page, at desktop and phone width and in both themes."""

import pytest

import ersight
from tests.browser import assert_fits_every_screen, needs_browser, opened

pytestmark = needs_browser


def race_page(race, folder):
    ersight.report(race, out=folder / "report.html")


def lap_page(race, folder):
    ersight.energy(race, out=folder / "report.html")


def engines_page(race, folder):
    source = folder.parent / "private" / "a" / "race"
    ersight.simulate(laps=6, cars=8, seed=2, safety_car=False, out=source)
    ersight.engines(source, warmup=50, draws=50, out=folder)
    assert "private" not in (folder / "report.html").read_text().partition("<footer>")[0]


def calibration_page(race, folder):
    ersight.calibrate(race, "field", method="em", out=folder)
    text = (folder / "report.html").read_text().partition("<footer>")[0]
    assert f"by EM on {race.event.title}" in text
    assert "<p>Yes. The search found" in text or "<p>No. The search did not" in text
    assert "[" not in text.partition('id="verdict"')[2].partition("</section>")[0]


@pytest.mark.parametrize("write", [race_page, lap_page, engines_page, calibration_page])
def test_a_page_fits_every_screen(write, tmp_path):
    folder = tmp_path / "out"
    folder.mkdir()
    write(ersight.simulate(laps=8, cars=5, seed=2, safety_car=False).race, folder)
    with opened(folder / "report.html") as (page, faults):
        assert_fits_every_screen(page)
        assert faults == []
