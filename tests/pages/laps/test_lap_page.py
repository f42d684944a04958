"""The lap page in headless Chromium. Every test also fails on a console error or a network request."""

import numpy as np
import pytest

import ersight
from ersight.analysis.laps.plan_tables import CAUTION
from tests.browser import MARKUP, PHONE, expect, needs_browser, opened
from tests.lone_laps import drive

pytestmark = needs_browser
LAPS = [
    drive(deploy=5, clip=4).assign(Driver="RUS"),
    drive(deploy=2, clip=5, super_clip=3).assign(Driver="ANT"),
    drive(deploy=4, clip=6).assign(Driver=MARKUP, Team=MARKUP),
    drive(deploy=3, clip=7).assign(Driver="RUS", Deleted=True),
]


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    path = tmp_path_factory.mktemp("browser") / "laps.html"
    ersight.energy(LAPS, out=path)
    with opened(path) as found:
        yield found


@pytest.fixture
def page(session):
    page, faults = session
    visit(page, "lap=RUS+lap+1&lap=ANT+lap+1")
    yield page
    assert faults == []


def visit(page, address):
    page.evaluate(
        "address => { history.replaceState(null, '', `#${address}`); return openAddress(); }", address
    )


def test_the_page_draws_what_python_draws(page):
    drawn = page.evaluate("document.getElementById('traces').data.map(line => line.y)")
    lines = ersight.lap_figures(LAPS, ["RUS lap 1", "ANT"])["traces"].data
    assert len(drawn) == len(lines) == 8
    for ours, line in zip(drawn, lines, strict=True):
        assert np.array(ours) == pytest.approx(line.y, abs=0.01 * np.ptp(line.y) + 0.003)


def test_each_map_has_its_own_lap_s_phases(page):
    points = """charts => charts.map(
        chart => chart.data.find(line => line.name === 'super-clipping').x.some(x => x !== null))"""
    assert page.locator("#maps .chart").evaluate_all(points) == [False, True]


def test_choosing_changes_the_view_and_its_address(page):
    page.locator(".card .lap").first.select_option(index=1)
    expect(page.locator("#maps figcaption")).to_have_text(["RUS lap 2", "ANT lap 1"])
    assert page.url.endswith("#lap=RUS+lap+2&lap=ANT+lap+1")
    page.click("#add")
    page.locator(".card .remove").first.click()
    expect(page.locator("#maps figcaption")).to_have_text(["ANT lap 1", f"{MARKUP} lap 1"])


def test_a_deleted_lap_s_card_says_so(page):
    visit(page, "lap=RUS+lap+1&lap=RUS+lap+2")
    kept, deleted = page.locator(".card [data-shows=about]").all_text_contents()
    assert "deleted" not in kept
    assert "a deleted time" in deleted


def test_an_address_opens_its_view(page):
    page.evaluate("location.hash = 'lap=ANT+lap+1&lap=nobody&lap=RUS+lap+2&from=500&to=900'")
    expect(page.locator("#traces .infolayer .legendtext")).to_have_text(["ANT lap 1", "RUS lap 2"])
    assert page.evaluate("document.getElementById('traces').layout.xaxis.range") == [500, 900]
    page.locator("#traces .nsewdrag").first.dblclick(force=True)
    page.wait_for_function("location.hash === '#lap=ANT+lap+1&lap=RUS+lap+2'")


def test_the_plan_is_the_one_that_python_draws_and_follows_the_first_lap(page):
    visit(page, "lap=ANT+lap+1&lap=RUS+lap+1")
    figures = ersight.lap_figures(LAPS, "ANT")
    drawn = page.evaluate("document.getElementById('plan-chart').data.map(line => line.y)")
    assert drawn == [list(line.y) for line in figures["plan ANT lap 1"].data]
    trace = ersight.plan_traces(LAPS).query("driver == 'ANT'")
    assert (
        pytest.approx(trace[["speed_kmh", "planned_kmh", "motor_kw", "planned_kw"]].to_numpy(), abs=0.6)
        == np.array(drawn).T
    )
    prices = page.evaluate("document.getElementById('price-map').data[0].marker.color")
    assert prices == list(figures["price ANT lap 1"].data[0].marker.color)
    assert max(prices) == pytest.approx(trace["seconds_per_mj"].max(), rel=0.2)
    expect(page.locator("#plan-caution")).to_have_text(CAUTION)


def test_a_picked_plan_is_kept_in_the_address(page):
    first = page.locator("#plan-story").text_content()
    page.select_option("#planned", label=f"{MARKUP} lap 1")
    expect(page.locator("#plan-story")).not_to_have_text(first)
    address = page.url.split("#")[1]
    visit(page, "lap=RUS+lap+1")
    expect(page.locator("#plan-story")).to_have_text(first)
    visit(page, address)
    expect(page.locator("#planned option:checked")).to_have_text(f"{MARKUP} lap 1")


def test_names_stay_text(page):
    page.locator(".card .driver").last.select_option(MARKUP)
    expect(page.locator("#traces .infolayer .legendtext").last).to_have_text(f"{MARKUP} lap 1")
    expect(page.locator("#story")).to_contain_text(MARKUP)
    assert page.locator("main img, main a").count() == 0
    assert page.evaluate("window.ran") is None


def test_a_phone_does_not_scroll_sideways(page):
    page.set_viewport_size(PHONE)
    page.click("#add")
    page.wait_for_function(f"document.documentElement.scrollWidth <= {PHONE['width']}")


def test_the_page_leads_with_what_versus_says(page):
    table = ersight.versus(LAPS, "RUS lap 1", "ANT")
    expect(page.locator("#story p")).to_have_text(table.attrs["story"])
    expect(page.locator("#stretches td:last-child")).to_have_text(table["text"].tolist())
    shown = page.locator("#stretches td.number").all_text_contents()
    gains = [float(text.replace("\N{MINUS SIGN}", "-")[:-2]) for text in shown]
    assert gains == pytest.approx(table["gain_s"].tolist(), abs=0.006)
    expect(page.locator("#gains-map .legendtext").nth(1)).to_have_text("RUS lap 1 gained")
    expect(page.locator("#plan-story")).to_contain_text("on the run to")


def test_the_maps_follow_the_charts_pointer_and_zoom(page):
    drawn = "place => document.getElementById('gains-map').data.at(place).x.filter(x => x !== null).length"
    assert (page.evaluate(drawn, 0), page.evaluate(drawn, -1)) == (0, 0)
    page.locator("#traces .nsewdrag").first.hover(force=True)
    page.wait_for_function(drawn, arg=-1)
    page.select_option("#zoom", index=2)
    page.wait_for_function(drawn, arg=0)
    assert "from=" in page.url


def test_a_bad_address_says_so_and_back_returns_to_the_last_choice(page):
    expect(page.locator("#notice")).to_be_hidden()
    page.locator(".card .lap").first.select_option(index=1)
    expect(page.locator("#maps figcaption").first).to_have_text("RUS lap 2")
    page.go_back()
    expect(page.locator("#maps figcaption").first).to_have_text("RUS lap 1")
    visit(page, "lap=nobody")
    expect(page.locator("#notice")).to_contain_text("There is no lap “nobody”.")
