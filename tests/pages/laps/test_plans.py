import ersight
from tests.browser import expect, needs_browser, opened
from tests.lone_laps import drive


@needs_browser
def test_of_many_laps_each_driver_s_fastest_is_planned_and_a_map_needs_positions(monkeypatch, tmp_path):
    for module in ("plans", "page"):
        monkeypatch.setattr(f"ersight.pages.laps.{module}.MOST_BARS", 3)
    drives = [("RUS", 3), ("RUS", 5), ("ANT", 4), ("ANT", 2)]
    laps = [drive(deploy, 9 - deploy).drop(columns=["X", "Y"]).assign(Driver=name) for name, deploy in drives]
    ersight.energy(laps, out=tmp_path / "laps.html")
    with opened(tmp_path / "laps.html") as (page, faults):
        expect(page.locator("#planned option")).to_have_text(["RUS lap 2", "ANT lap 1"])
        expect(page.locator("#plan")).to_contain_text("Only each driver's fastest lap is planned")
        page.evaluate("location.hash = 'lap=ANT+lap+2&lap=RUS+lap+1'")
        expect(page.locator("#planned option:checked")).to_have_text("ANT lap 1")
        expect(page.locator("#prices")).to_be_hidden()
    assert faults == []
