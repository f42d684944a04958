"""A moment's sentence claims no more than its probability allows."""

import numpy as np
import pytest

import ersight
from ersight.analysis.race_page.board import lay_out
from ersight.analysis.race_page.fights import find_fights
from ersight.analysis.race_page.moments import EMPTY, PASS, Moment, find_moments, leading
from ersight.analysis.race_page.views.teams import teams_view

ONE_PASS = [0.8, 0.6, 0.5, 0.3, -0.2, -0.5, -0.7, -0.8, -0.9]


@pytest.fixture(autouse=True)
def _half_of_the_error_is_shared(monkeypatch):
    """Make the difference of two equally wide intervals as wide as either, whatever was last measured."""
    monkeypatch.setattr("ersight.inference.difference.SHARED_ERROR", 0.5)


def board_of(gaps, charges=((1, 2, 3), (1, 2, 3)), title="2026 Test", model="battery", **overrides):
    """Return the board when BBB is so many seconds behind AAA. A charge is (low, mean, high)."""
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
    columns |= {name: np.array(by_car)[car] for name, by_car in (usual | overrides).items()}
    return lay_out(columns, title, ersight.load_model(model))


def moments(*race, **options):
    board = board_of(*race, **options)
    return find_moments(board, find_fights(board))


@pytest.mark.parametrize(
    ("charges", "why"),
    [
        (
            ((0, 0.5, 1), (2, 3, 4)),
            "BBB had more charge going into the pass (>99%): about 3.0 MJ against 0.5.",
        ),
        (((0, 1, 2), (1.1, 2.1, 3.1)), "BBB had more charge going into the pass (96%)"),
        (
            ((0, 1, 2), (0.7, 1.7, 2.7)),
            "BBB probably had more charge going into the pass (88%): about 1.7 MJ",
        ),
        (
            ((0.7, 1.7, 2.7), (0, 1, 2)),
            "AAA probably had more charge going into the pass (88%): about 1.7 MJ",
        ),
        (((0, 1, 2), (0.4, 1.4, 2.4)), "The estimates cannot say who had more charge."),
        (((0.9, 1, 1.1), (0, 1.7, 4)), "The estimates cannot say who had more charge."),
    ],
)
def test_a_pass_claims_what_its_probability_allows(charges, why):
    (moment,) = moments(ONE_PASS, charges)
    assert (moment.what, moment.address) == ("BBB passed AAA for the lead on lap 2.", "#duel/1")
    assert moment.why.startswith(why)
    assert [step for _, step in moment.charges] == [3, 3]


@pytest.mark.parametrize("doubt", [{"unseen": (1, 0)}, {"status": ("wet", "clean")}])
def test_a_charge_that_was_not_measured_is_not_compared(doubt):
    (moment,) = moments(ONE_PASS, ((0, 0.5, 1), (2, 3, 4)), **doubt)
    assert moment.why == "No charge was measured there for AAA."


def test_a_teams_chance_of_more_charge_counts_only_what_was_measured():
    charges = ((0, 1, 2), (0.7, 1.7, 2.7))
    assert teams_view(board_of([1.0] * 6, charges)).table[1:] == [["AAA", "12%"], ["BBB", "88%"]]
    assert not teams_view(board_of([1.0] * 6, charges, unseen=(1, 0))).table


@pytest.mark.parametrize("control", [{"title": "2025 Test"}, {"model": "paper"}])
def test_a_control_explains_nothing_by_energy(control):
    (moment,) = moments(ONE_PASS, ((0, 0.5, 1), (2, 3, 4)), p_derate=(0.99, 0), **control)
    assert (moment.kind, moment.why) == (PASS, "")


def test_a_pass_back_is_told_in_its_order():
    (moment,) = moments([0.5, 0.3, -0.2, -0.3, 0.2, 0.5, 0.6], ((2, 3, 4), (0, 0.5, 1)))
    assert moment.what == "BBB passed AAA for the lead on lap 1, and was passed back on lap 2."
    assert moment.why.startswith("AAA had more charge going into the second pass")


@pytest.mark.parametrize(
    ("chance", "traced", "found"), [(0.9, 1, ["#lap/BBB/1"]), (0.7, 1, []), (0.9, 0, [])]
)
def test_running_empty_needs_car_data_and_good_odds(chance, traced, found):
    told = moments([5.0] * 3, p_derate=(0, chance), telemetry=(1, traced))
    assert [moment.address for moment in told] == found


def test_one_kind_does_not_fill_the_first_screen():
    ranked = [Moment(EMPTY if k < 8 else PASS, k, "", "", (), "", -k) for k in range(11)]
    assert [moment.step for moment in leading(ranked)] == [0, 1, 2, 3, 8, 9]
