"""A moment's sentence claims no more than its probability allows."""

import numpy as np
import pytest

from ersight.analysis.race.fights import find_fights
from ersight.analysis.race.moments import EMPTY, PASS, PASSED_BACK, Moment, find_moments, leading, pass_moment
from ersight.analysis.race.overtakes import place_passes
from ersight.analysis.race.sheet import lay_out
from ersight.analysis.runs.explaining import passes_in
from ersight.pages.race.teams import teams_view

ONE_PASS = [0.8, 0.6, 0.5, 0.3, -0.2, -0.5, -0.7, -0.8, -0.9]


@pytest.fixture(autouse=True)
def _half_of_the_error_is_shared(monkeypatch):
    """Make the difference of two equally wide intervals as wide as either, whatever was last measured."""
    monkeypatch.setattr("ersight.inference.difference.SHARED_ERROR", 0.5)


def rows_of(gaps, charges=((1, 2, 3), (1, 2, 3)), **overrides):
    """Return the sectors when BBB is so many seconds behind AAA. A charge is (low, mean, high)."""
    step, car = np.tile(np.arange(len(gaps)), 2), np.repeat([0, 1], len(gaps))
    gap = np.append(np.negative(gaps), gaps)
    columns = {
        "driver": np.array(["AAA", "BBB"], dtype=object)[car],
        "driver_number": car + 1,
        "lap": step // 3 + 1,
        "sector": step % 3 + 1,
        "time": 30.0 * step + car * gap,
        "gap_ahead": np.where(gap > 0, gap, np.inf),
        "car_ahead": np.where(gap > 0, 2.0 - car, np.nan),
        **dict(zip(("charge_low", "charge_mj", "charge_high"), 1.0 * np.array(charges)[car].T, strict=True)),
    }
    usual = {"observed": (1, 1), "telemetry": (1, 1), "unseen": (0, 0), "status": ("clean", "clean")}
    return columns | {name: np.array(by_car)[car] for name, by_car in (usual | overrides).items()}


def sheet_of(*race, title="2026 Test", model="battery", **overrides):
    return lay_out(rows_of(*race, **overrides), title, model)


def moments(*race, title="2026 Test", model="battery", **overrides):
    sheet = sheet_of(*race, title=title, model=model, **overrides)
    passes = passes_in(rows_of(*race, **overrides), None)
    return find_moments(sheet, place_passes(sheet, passes, find_fights(sheet), None))


@pytest.mark.parametrize(
    ("charges", "why"),
    [
        (
            ((0, 0.5, 1), (2, 3, 4)),
            "BBB had more charge going into that sector (>99%): about 3.0 MJ against 0.5.",
        ),
        (((0, 1, 2), (1.1, 2.1, 3.1)), "BBB had more charge going into that sector (96%)"),
        (
            ((0, 1, 2), (0.7, 1.7, 2.7)),
            "BBB probably had more charge going into that sector (88%): about 1.7 MJ",
        ),
        (
            ((0.7, 1.7, 2.7), (0, 1, 2)),
            "AAA probably had more charge going into that sector (88%): about 1.7 MJ",
        ),
        (((0, 1, 2), (0.4, 1.4, 2.4)), ""),
        (((0.9, 1, 1.1), (0, 1.7, 4)), ""),
    ],
)
def test_a_pass_claims_what_its_probability_allows(charges, why):
    (moment,) = moments(ONE_PASS, charges)
    assert (moment.what, moment.address) == ("BBB passed AAA for the lead on lap 2.", "#duel/1")
    assert moment.charge.startswith(why)
    assert bool(moment.charge) == bool(why)
    assert moment.text == f"{moment.what} {moment.why} {moment.charge}".strip()
    assert [step for _, step, _ in moment.charges] == [3, 3] * bool(why)


@pytest.mark.parametrize("doubt", [{"unseen": (1, 0)}, {"status": ("wet", "clean")}])
def test_a_charge_that_was_not_measured_is_not_compared(doubt):
    (moment,) = moments(ONE_PASS, ((0, 0.5, 1), (2, 3, 4)), **doubt)
    assert moment.charge == ""


def test_a_teams_chance_of_more_charge_counts_only_what_was_measured():
    charges = ((0, 1, 2), (0.7, 1.7, 2.7))
    assert teams_view(sheet_of([1.0] * 6, charges)).table[1:] == [["AAA", "12%"], ["BBB", "88%"]]
    assert not teams_view(sheet_of([1.0] * 6, charges, unseen=(1, 0))).table


@pytest.mark.parametrize("control", [{"title": "2025 Test"}, {"model": "paper"}])
def test_a_control_explains_nothing_by_energy(control):
    (moment,) = moments(ONE_PASS, ((0, 0.5, 1), (2, 3, 4)), p_derate=(0.99, 0), **control)
    assert (moment.kind, moment.charge) == (PASS, "")


@pytest.mark.parametrize(
    ("sectors_ahead", "kind", "cost"),
    [
        (1, PASSED_BACK, "AAA passed back on the same lap."),
        (9, PASSED_BACK, "AAA passed back on lap 5."),
        (10, PASS, "AAA did not pass back within 3 laps."),
    ],
)
def test_a_pass_says_whether_the_place_was_lost_again(sectors_ahead, kind, cost):
    race = [0.5] * 3 + [-0.2] * sectors_ahead + [0.2, 0.5]
    moment = pass_moment(sheet_of(race), place_passes(sheet_of(race), passes_in(rows_of(race)), [], None)[0])
    assert (moment.kind, moment.what) == (kind, "BBB passed AAA for the lead on lap 2.")
    assert moment.why.endswith(cost)


def test_a_pass_need_not_lie_in_a_duel():
    gaps = [4, 3, 1.2, -1.2, -3]
    assert not find_fights(sheet_of(gaps))
    assert [moment.address for moment in moments(gaps)] == ["#pass/1"]


@pytest.mark.parametrize(
    ("chance", "traced", "found"), [(0.9, 1, ["#lap/BBB/1"]), (0.7, 1, []), (0.9, 0, [])]
)
def test_running_empty_needs_car_data_and_good_odds(chance, traced, found):
    told = moments([5.0] * 3, p_derate=(0, chance), telemetry=(1, traced))
    assert [moment.address for moment in told] == found


def test_the_first_screen_has_the_passes():
    ranked = [Moment(EMPTY if k < 8 else PASS, k, "", "", (), "", -k) for k in range(13)]
    assert [moment.step for moment in leading(ranked)] == [8, 9, 10, 11, 12]


def test_a_car_that_is_ahead_again_without_a_pass_is_not_said_to_have_stayed_behind():
    (moment,) = moments([0.5] * 3 + [-0.2] * 4 + [20.0] * 2)
    assert moment.why.endswith("AAA was ahead again on lap 3.")
