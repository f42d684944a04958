"""The race page in headless Chromium. Every test also fails on a console error or a network request."""

import re
from dataclasses import replace

import pytest

import ersight
from ersight.api.report import report
from tests.browser import DESKTOP, MARKUP, PHONE, expect, needs_browser, opened

pytestmark = needs_browser


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """Yield one page, since loading Plotly takes seconds, and all that went wrong in it."""
    race = ersight.simulate(laps=8, cars=5, seed=2, safety_car=False).race
    laps = race.laps.assign(Driver=race.laps["Driver"] + MARKUP, Team=MARKUP, Compound=MARKUP)
    race = replace(race, laps=laps, event=replace(race.event, event=MARKUP), notes=(MARKUP,))
    path = tmp_path_factory.mktemp("browser") / "race.html"
    report(race, out=path)
    report(replace(race, car_data=race.car_data[:0]), out=path.with_name("timing.html"))
    report(race, model="field", out=path.with_name("field.html"))
    with opened(path) as found:
        yield found


@pytest.fixture
def page(session):
    page, faults = session
    yield page
    assert faults == []


def drawn(page, view):
    """Return the outlines of everything in a chart."""
    paths = page.locator(f"#{view}-view .cartesianlayer .trace path")
    return paths.evaluate_all("paths => paths.map(path => path.getAttribute('d')).join()")


def title(page, view):
    return page.locator(f"#{view}-view .gtitle")


@pytest.mark.parametrize("view", ["driver", "lap", "duel", "pass"])
def test_choosing_changes_what_is_drawn(page, view):
    menu, seen = page.locator(f"#{view}"), []
    start = 3 if view == "lap" else 0
    menu.select_option(index=start + 1)
    for choose in (
        lambda: menu.select_option(index=start),
        lambda: menu.press("ArrowDown"),
        lambda: page.get_by_label(f"Previous {view}").press("Enter"),
    ):
        page.evaluate("() => new Promise(requestAnimationFrame)")
        before = title(page, view).text_content()
        choose()
        expect(title(page, view)).not_to_have_text(before)
        seen.append(drawn(page, view))
    assert seen[0] == seen[2] != seen[1]


def test_the_slider_replays_the_tower(page):
    slider, tower, shown = page.locator("#tower-lap"), page.locator("#tower tbody"), page.locator("output")
    slider.fill("4")
    expect(shown).to_have_text("4")
    before = tower.inner_html()
    slider.press("ArrowRight")
    expect(shown).to_have_text("5")
    assert tower.inner_html() != before
    expect(tower.locator("tr")).to_have_count(5)
    expect(tower.locator(".gauge[title*=' MJ (']")).to_have_count(5)
    slider.fill("7")
    page.locator("#play").press("Space")
    expect(shown).to_have_text("8")
    expect(page.locator("#play")).to_have_text("Play")


def test_a_click_on_the_charge_opens_that_lap(page):
    area = page.locator("#charge-view .nsewdrag")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    spot = {"x": box["width"] * 6.5 / 8, "y": box["height"] * 3.5 / 5}
    area.hover(position=spot, force=True)
    expect(page.locator("#charge-view .hovertext")).to_contain_text(f"{MARKUP} · Lap 7")
    area.click(position=spot, force=True)
    expect(title(page, "lap")).to_contain_text("lap 7")
    expect(page.locator("#driver")).to_have_value("3")


def test_a_view_opens_from_its_address(page):
    page.locator("#driver").select_option(index=2)
    page.locator("#lap").select_option("5")
    expect(page).to_have_url(re.compile("#lap/.+/5$"))
    shown = title(page, "lap").text_content()
    assert page.url.endswith(page.locator("#lap-view .link").get_attribute("href"))
    page.reload()
    expect(title(page, "lap")).to_have_text(shown)
    expect(page.locator("#lap")).to_be_in_viewport()
    expect(page.locator("#lap-view .inset .trace").first).to_be_visible()
    page.wait_for_selector("body[data-ready]")
    for mistyped in ("#lap/nobody/5", "#duel/999", "#pass/999", "#driver/%E0%A4%A", "#"):
        page.evaluate("address => { location.hash = address; }", mistyped)
    page.evaluate("location.hash = '#replay/6'")
    expect(page.locator("output")).to_have_text("6")
    page.evaluate("location.hash = '#modes'")
    expect(title(page, "overview")).to_be_visible()


def test_a_moment_leads_to_its_pass_and_that_to_its_duel(page):
    card = page.locator(".moments a[href^='#pass']").last
    card.click()
    expect(page.locator("#pass")).to_be_in_viewport()
    for part, shown in (("strong", "what"), (".why", "why")):
        expect(page.locator(f"#pass-story [data-shows={shown}]")).to_have_text(
            card.locator(part).inner_text()
        )
    expect(page.locator("#pass-view .inset .trace").first).to_be_visible()
    expect(page.locator("#pass-view .bars .point")).to_have_count(5)
    link = page.locator("#pass-story a")
    number = int(link.get_attribute("href").split("/")[1])
    link.click()
    expect(page.locator("#duel")).to_have_value(str(number - 1))
    expect(page.locator("#duel")).to_be_in_viewport()


def test_the_list_opens_any_pass(page):
    page.locator("#every-pass summary").click()
    links = page.locator("#every-pass a")
    expect(links).to_have_count(page.locator("#pass option").count())
    links.last.click()
    expect(page.locator("#pass-story strong")).to_have_text(links.last.inner_text())
    expect(page.locator("#pass-view .link")).to_have_attribute("href", f"#pass/{links.count()}")


def test_a_chart_is_saved_as_an_image(page):
    with page.expect_download() as download:
        page.locator("#lap-view .save").press("Enter")
    assert download.value.path().read_bytes().startswith(b"\x89PNG")


def test_names_stay_text(page):
    for place in (
        "h1",
        "#driver",
        "#duel",
        "#tower",
        "#about",
        "#moments",
        "#pass",
        "#pass-story",
        "#every-pass",
        "#pass-view .legend",
        "#teams table",
        "#duel-view .caption",
        ".sectors",
    ):
        expect(page.locator(place)).to_contain_text(MARKUP)
    for view in ("driver", "lap", "duel", "pass"):
        expect(title(page, view)).to_contain_text(MARKUP)
    expect(page.locator("#charge-view .gtitle-subtitle")).to_contain_text(MARKUP)
    assert page.locator("main img, .main-svg a").count() == 0
    assert page.evaluate("window.ran") is None


def test_the_page_fits_a_phone(page):
    page.set_viewport_size(PHONE)
    page.wait_for_function(f"document.documentElement.scrollWidth <= {PHONE['width']}")
    page.set_viewport_size(DESKTOP)


def test_without_a_battery_the_modes_lead(page):
    page.goto(page.url.split("#")[0].replace("race.html", "field.html"))
    page.wait_for_selector("body[data-ready]")
    expect(page.locator("#cautions")).to_contain_text("modes and no charge")
    expect(title(page, "overview")).to_be_visible()
    assert page.locator("main .gauge, #charge-view").count() == 0
    page.go_back()


def test_an_unseen_pass_has_words_and_no_chart(page):
    page.goto(page.url.split("#")[0].replace("race.html", "timing.html#pass/1"))
    page.wait_for_selector("body[data-ready]")
    expect(page.locator("#pass-story")).to_contain_text("since there is no car data for")
    for missing in (".chart", ".map", ".save"):
        expect(page.locator(f"#pass-view {missing}")).to_be_hidden()
    page.go_back()
