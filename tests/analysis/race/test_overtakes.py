"""The passes on the race page are those of `ersight.passes`, and their figures show what it says."""

import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.analysis.race.overtakes import CAUSE_NAMES
from ersight.analysis.runs.explaining import UNUSUAL_MJ
from ersight.analysis.runs.table import PARTS
from ersight.analysis.session.loaded import account_of
from ersight.api.report import report
from ersight.errors import InputError
from tests.pages.race.test_race_page import prose, trace, two_cars, unpack, write

ONE_PASS = [0.8, 0.6, 0.3, -0.2, -0.7, -0.9]


@pytest.fixture(scope="module")
def race():
    return ersight.simulate(laps=12, cars=10, seed=1, safety_car=False).race


@pytest.fixture(scope="module")
def written(race, tmp_path_factory):
    return write(race, tmp_path_factory.mktemp("page"))


@pytest.fixture(scope="module")
def seen(written):
    """Return the rows of the passes that have a figure."""
    rows = list(written[0].passes.query("cause != 'unseen'").itertuples())
    assert len(rows) > 3
    return rows


def test_the_page_counts_and_lists_the_passes_of_the_table(race, written):
    (found, page), table = written, ersight.passes(race)
    pd.testing.assert_frame_equal(found.passes.reset_index(drop=True), table)
    counts = re.findall(r'<th scope="row">([\w ]+)</th><td class="number">(\d+)', page)
    assert {name: int(count) for name, count in counts if int(count)} == dict(
        table["cause"].map(CAUSE_NAMES).value_counts()
    )
    listed = re.findall(r'<li><a href="#pass/(\d+)">[^<\n]*</a> (.*?)</li>', page)
    assert [int(number) for number, _ in listed] == list(found.passes.index)
    for (_, why), text in zip(listed, table["text"], strict=True):
        assert html.unescape(why).startswith(text)
    assert page.count("can pass for motor") == 1


def test_a_moment_gives_the_cause_then_the_cost_then_the_charge(written):
    found, _ = written
    best = found.moments.query("kind != 'ran empty'").iloc[0]
    row = found.passes.loc[int(best["address"].removeprefix("#pass/"))]
    assert re.fullmatch(
        rf"{row['passer']} passed {row['passed']} .* on lap {row['lap']}\. {re.escape(row['text'])} "
        r"(The run cost .* )?\w+ (did not pass back|passed back|was ahead) .*",
        best["text"],
    )


def test_the_cost_is_said_once_and_in_megajoules_only_beyond_the_error(written):
    found, page = written
    costs = [
        (one.found.why.motors.extra_mj, view["story"]["why"])
        for one, view in zip(found._content.overtakes, unpack(page, "passes"), strict=True)
        if one.found.why
    ]
    assert {abs(extra_mj) < UNUSUAL_MJ for extra_mj, _ in costs} == {True, False}
    for extra_mj, why in costs:
        figure = f"{abs(extra_mj):.1f} MJ {'more' if extra_mj > 0 else 'less'} than usual"
        assert why.count("about its usual energy" if abs(extra_mj) < UNUSUAL_MJ else figure) == 1


def test_a_figure_shows_the_run_and_its_parts(written, seen):
    assert any(row.from_m > row.at_m for row in seen), "no run crosses the timing line"
    for row in seen:
        figure = written[0].pass_figure(row.Index)
        assert trace(figure, "Parts", "y3").x == pytest.approx([getattr(row, part) for part in PARTS])
        start_m, end_m = figure.layout.xaxis.range
        assert end_m == row.at_m
        assert start_m < 0 if row.from_m > row.at_m else start_m == pytest.approx(row.from_m, abs=1)
        stretch = written[0]._content.overtakes[row.Index - 1].found.why.stretch
        for side, name in enumerate((row.passed, row.passer)):
            assert trace(figure, name).y == pytest.approx(3.6 * stretch.run.speed_ms[side], abs=0.5)
            motor_kw, flat_out = np.array(trace(figure, name, "y2").y, dtype=float), stretch.run.flat_out
            assert motor_kw[flat_out] == pytest.approx(stretch.motor_kw[side, flat_out], abs=5)
            assert np.isnan(motor_kw[~flat_out]).all()


def test_the_map_marks_where_the_passer_was(written, seen):
    profiles = written[0]._content.profiles
    for row in seen:
        figure = written[0].pass_map(row.Index)
        track, run, ring = (trace(figure, name) for name in ("The track", "The run", "The pass"))
        cell = list(zip(track.x, track.y, strict=True)).index((ring.x[0], ring.y[0]))
        assert profiles.edges_m[cell : cell + 2].mean() == pytest.approx(row.at_m, abs=40)
        assert (run.x[-1], run.y[-1]) == (ring.x[0], ring.y[0])


def test_a_pass_without_one_trace_is_placed_in_its_sector(race, seen):
    car = race.laps.loc[race.laps["Driver"] == seen[0].passer, "DriverNumber"].iloc[0]
    found = report(replace(race, car_data=race.car_data[race.car_data["DriverNumber"] != car]))
    number = found.passes.index[found.passes["passer"] == seen[0].passer][0]
    assert [one.name for one in found.pass_map(number).data] == ["The track", "Its sector", "start", "Turns"]


def test_before_the_rules_no_pass_is_told_by_charge_or_its_cost(race, tmp_path):
    _, page = write(replace(race, event=replace(race.event, year=2025)), tmp_path)
    stories = [view["story"] for view in unpack(page, "passes")]
    assert any("gained" in story["why"] for story in stories)
    assert not any(story["charge"] or "cost" in story["why"] for story in stories)


def test_without_hindsight_the_page_says_that_passes_have_some(race, written):
    assert "laps before and after" in report(race, hindsight=False).basis
    assert "laps before and after" not in written[0].basis


def test_only_a_timed_race_has_passes(race, tmp_path):
    qualifying = replace(race, event=replace(race.event, session="Qualifying"))
    for source in (qualifying, two_cars(ONE_PASS).drop(columns="time")):
        found, page = prose(source, tmp_path)
        assert "shows no pass on the track" in page
        with pytest.raises(InputError, match="has none"):
            found.pass_figure(1)


def test_two_passes_in_one_sector_are_for_different_places(tmp_path):
    first_two = two_cars([0.3] * 6)
    third = two_cars([0.6] * 3 + [-0.5] * 3).query("driver == 'BBB'").assign(driver="CCC", driver_number=3)
    _, page = prose(pd.concat([first_two, third]), tmp_path)
    assert set(re.findall(r"CCC passed \w+ for (.*?) on lap 2", page)) == {"P2", "the lead"}


def test_a_table_has_unseen_passes_and_tells_namesakes_apart():
    found = report(two_cars(ONE_PASS).assign(driver="AAA"))
    assert found.passes[["lap", "passer", "passed", "cause"]].to_numpy().tolist() == [
        [2, "AAA (2)", "AAA (1)", "unseen"]
    ]
    for mistake, message in [
        (lambda: found.pass_figure(1), "do not show pass 1"),
        (lambda: found.pass_map(1), "has no map"),
        (lambda: found.pass_figure(2), "from 1 to 1"),
    ]:
        with pytest.raises(InputError, match=message):
            mistake()


def test_the_moments_are_ranked_by_the_place_at_stake(written):
    texts = written[0].moments.query("kind != 'ran empty'")["text"].str.replace("for the lead", "for P1")
    places = texts.str.extract(r"for P(\d+)")[0].astype(int)
    assert places.is_monotonic_increasing
    assert places.nunique() > 1


def test_the_charge_going_into_a_pass_is_read_where_its_run_starts(race, written):
    content, power = written[0]._content, ersight.power(race, hindsight=True)
    runs, moved = [one for one in content.overtakes if one.found.why], []
    for one in runs:
        row, cell = divmod(one.found.why.stretch.cells[1, 0], 60)
        account = account_of(ersight.load(race), hindsight=True)
        moment = account.view.rows["start"][row] + account.ledger.driving.seconds[row, :cell].sum()
        own = race.car_data["DriverNumber"] == content.sheet.numbers[one.passer]
        expected = np.interp(moment, race.car_data["AlignedTime"][own], power["ChargeMJ"][own])
        read = content.sheet["charge_mj"][one.passer, one.line] + one.since_line_mj[0]
        moved.append(abs(one.since_line_mj[0]))
        assert one.line < 0 or read == pytest.approx(expected, abs=0.05)
    assert max(moved) > 0.3
