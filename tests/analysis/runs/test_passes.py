"""Passes: runs whose parts are known, races built to hold one, and simulated and real races."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from typer.testing import CliRunner

import ersight
from ersight.analysis.runs.explaining import Explanation, Motors, Pass, passes_of
from ersight.analysis.runs.finding import Clocks, find_crossings
from ersight.analysis.runs.runs import run_start
from ersight.analysis.runs.shares import CAUSES, Run, Shares, Uncertainty, parts_of, shares_of
from ersight.analysis.runs.table import PARTS
from ersight.analysis.runs.words import mostly_from, sentence
from ersight.analysis.session.loaded import account_of
from ersight.cli.app import app
from ersight.measures.grid import CELLS
from ersight.measures.ledger.tow_fit import DRAG_SD, MOST_TOW, TOW_SD, _posterior
from ersight.physics.constants import TOW_SHARE
from ersight.physics.forces import Body
from studies.passes import changes_of_order, matched

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

USUAL = {"exit": 50.0, "air": 0.6, "engine": 380.0, "motor": 100.0}
BETTER = {"exit": 56.0, "air": 0.4, "engine": 440.0, "motor": 250.0}
EDGES_M = np.linspace(0, 900, 181)
UNCERTAINTY = Uncertainty(drag=np.full((1, 180), 0.04))


def speeds_ms(car):
    def slope(_, speed):
        return (1000 * (car["engine"] + car["motor"]) / speed - car["air"] * speed**2) / (800 * speed)

    return solve_ivp(slope, (0, 900), [car["exit"]], t_eval=EDGES_M[:-1], rtol=1e-9).y[0]


def run_of(passer):
    cars, steps = (USUAL, passer), len(EDGES_M) - 1
    return Run(
        np.diff(EDGES_M),
        np.array([speeds_ms(car) for car in cars]),
        np.full(steps, True),
        np.array([np.full(steps, car["air"]) for car in cars]),
        np.array([car["engine"] for car in cars]),
        Body(800, 0, 0),
        *np.zeros((2, steps)),
    )


@pytest.mark.parametrize("cause", USUAL)
def test_one_difference_gets_all_of_the_time(cause):
    run = run_of(USUAL | {cause: BETTER[cause]})
    gain_s = -np.diff((run.step_m / run.speed_ms).sum(axis=1))[0]
    shares = shares_of(run, UNCERTAINTY)
    np.testing.assert_allclose(shares.seconds, gain_s * (np.array(CAUSES) == cause), atol=0.005)
    assert shares.cause == cause


def test_each_part_is_its_mean_gain_over_every_order():
    gains = dict.fromkeys(USUAL, 0.0)
    seconds = {}
    for order in permutations(USUAL):
        for done in range(len(order) + 1):
            if (swapped := frozenset(order[:done])) not in seconds:
                seconds[swapped] = (5 / speeds_ms(USUAL | {name: BETTER[name] for name in swapped})).sum()
            if done:
                gains[order[done - 1]] += (seconds[frozenset(order[: done - 1])] - seconds[swapped]) / 24
    np.testing.assert_allclose(parts_of(run_of(BETTER)), [*gains.values(), 0], atol=0.005)


def test_later_braking_is_braking_and_two_like_parts_are_unclear():
    run = run_of(USUAL)
    slowing = np.clip(np.arange(180) - np.array([[140], [146]]), 0, None)
    late = run._replace(speed_ms=run.speed_ms - slowing, flat_out=np.arange(180) < 140)
    shares = shares_of(late, UNCERTAINTY)
    assert shares.cause == "braking"
    assert shares.seconds[-1] == pytest.approx(-np.diff((5 / late.speed_ms).sum(axis=1))[0])
    assert shares_of(run_of(USUAL | {"engine": 410.0, "motor": 130.0}), UNCERTAINTY).cause == "unclear"


def test_a_better_speed_in_mid_straight_is_no_better_exit():
    run = run_of(USUAL | {"exit": BETTER["exit"]})
    assert shares_of(run, UNCERTAINTY._replace(from_corner=False)).cause == "unclear"


def test_a_run_begins_at_a_corner_and_not_at_one_drivers_lift():
    flat_out, step_m, behind_s = np.full((2, 60), True), np.full(60, 10.0), np.full(60, 0.3)
    assert run_start(flat_out, step_m, behind_s) == (0, False)
    flat_out[:, 5:10] = flat_out[0, 10:12] = flat_out[1, 30:33] = False
    assert run_start(flat_out, step_m, behind_s) == (12, True)
    assert run_start(flat_out, step_m, 0.3 - np.abs(np.arange(60) - 40) / 50) == (40, False)
    assert run_start(flat_out[:, :15], step_m[:15], behind_s[:15]) is None


def test_the_tow_is_told_from_the_motor_as_well_as_it_claims():
    rng, runs = np.random.default_rng(0), 400
    tow, drag_kw = np.linspace(0.05, 0.14, 60), np.linspace(100, 500, 60)

    def motors_kw(count):
        return 150 + 20 * rng.standard_normal((count, 1)) + rng.normal(0, 8, (count, 6)).repeat(10, axis=1)

    true = tow * rng.normal(1, TOW_SD, (runs, 1)) + rng.normal(0, DRAG_SD, (runs, 1))
    laps_kw = np.vstack([motors_kw(runs) + (true - tow) * drag_kw, motors_kw(200)])
    fitted = _posterior(laps_kw, tow + 0 * laps_kw, drag_kw + 0 * laps_kw, np.arange(runs, len(laps_kw)))
    more, *errors = np.array([TOW_SD * tow[-1], DRAG_SD]) @ fitted[..., :runs]
    miss = tow[-1] + more - true[:, -1]
    assert miss.std() < 0.4 * true[:, -1].std()
    assert 0.7 < miss.std() / np.linalg.norm(errors, axis=0).mean() < 1.1


@pytest.mark.parametrize(
    ("motors", "story"),
    [
        ((0.5, 0.5, 0.0, 0.0, 0.0), "spent more"),
        ((0.5, 0.1, 0.4, 0.3, 0.0), "spent less"),
        ((0.5, 0.1, 0.4, 3.0, 1.0), "clipped early"),
        ((0.5, 0.1, 0.4, 1.0, 3.0), "super-clipped"),
        ((0.5, 0.0, 0.1, 0.0, 0.0), "as usual"),
        ((0.5, np.nan, 0.1, 0.0, 0.0), ""),
    ],
)
def test_the_motors_story(motors, story):
    assert Motors(*motors).story == story


def crossings(behind_s, statuses=("clean", "clean"), laps=(5, 5), unsure_m=0.0):
    """Return the passes in a sector of 1,800 m and 30 s, where the second car's gap runs through these."""
    gap_s = np.interp(np.linspace(0, 1, CELLS + 1), np.linspace(0, 1, len(behind_s)), behind_s)
    at_edges = np.linspace(0, 30, CELLS + 1) + np.outer([0, 1], gap_s)
    rows = {"lap": np.array(laps), "sector": np.array([1, 1]), "status": np.array(statuses)}
    rows["driver_number"] = np.array([1, 2])
    found = find_crossings(rows, Clocks(at_edges, np.full(2, True), np.full(2, unsure_m), np.full(2, 30.0)))
    return [(one.passer, round(one.cells_done)) for one in found]


def test_a_pass_and_a_repass_within_one_sector_need_a_sure_lead():
    assert crossings([0.3, -0.6, 0.3]) == [(1, 10), (0, 50)]
    assert crossings([0.3, -0.1, 0.3]) == crossings([0.3, -0.6, 0.3], unsure_m=20) == []
    assert crossings([0.4, 0.4, -0.4, 0.01, -0.4]) == [(1, 22)]


def test_stops_lapped_cars_spins_and_neutralised_laps_are_no_passes():
    assert crossings([0.5, -0.5]) == [(1, 30)]
    for other in ({"statuses": ("pit", "clean")}, {"statuses": ("neutralised",) * 2}, {"laps": (5, 6)}):
        assert crossings([0.5, -0.5], **other) == []
    assert crossings([0.5, -6.0]) == []


@pytest.fixture(scope="module")
def simulation():
    return ersight.simulate(circuit="speedway", cars=14, laps=14, seed=5, hz=1)


def test_simulated_passes_are_found_where_they_happened(simulation):
    both, listed = matched(simulation)
    seen = both.dropna(subset="motor_s")
    assert len(both) > 15
    assert 0.9 * max(len(both), listed) <= both.cause.count()
    assert (both.found_m - both.race_m).abs().median() < 50
    assert (seen.motor_s + seen.air_s).corr(seen.motor_s_true + seen.air_s_true) > 0.55
    np.testing.assert_allclose(seen[list(PARTS)].sum(axis=1), seen.gain_s, atol=1e-9)


def test_a_place_that_is_lost_again_says_when(simulation):
    table = ersight.passes(simulation.race)
    lost = table.dropna(subset="lost_again_lap")
    back = set(zip(table.passed, table.passer, table.lap, strict=True))
    assert 0 < len(lost) < len(table)
    assert set(zip(lost.passer, lost.passed, lost.lost_again_lap, strict=True)) <= back
    assert (lost.lost_again_lap - lost.lap).between(0, 3).all()


@pytest.mark.parametrize(
    "blind",
    [ersight.observe, lambda race: replace(race, car_data=race.car_data[:0])],
    ids=["table", "timing"],
)
def test_without_traces_the_timings_passes_are_unseen(simulation, blind):
    table = ersight.passes(blind(simulation.race))
    listed = set(zip(3 * table.lap + table.sector, table.passer, table.passed, strict=True))
    assert changes_of_order(simulation.race) <= listed
    assert set(table.cause) == {"unseen"}
    assert table[["at_m", "gain_s", *PARTS]].isna().all(axis=None)


def test_the_command_writes_a_table_even_without_a_pass(tmp_path):
    for cars, laps in ((1, 1), (12, 4)):
        ersight.simulate(tmp_path / "race", circuit="speedway", cars=cars, laps=laps)
        result = CliRunner().invoke(app, ["passes", str(tmp_path / "race"), "--out", str(tmp_path / "p.csv")])
        table = pd.read_csv(tmp_path / "p.csv")
        assert f"{len(table)} overtakes" in result.output
        assert list(table.columns[:7]) == ["lap", "sector", "at_m", "passer", "passed", "gain_s", "exit_s"]
        assert table.empty == (cars == 1)


def test_mistakes(simulation, caplog):
    with pytest.raises(ersight.InputError, match="no times"):
        ersight.passes(ersight.observe(simulation.race).drop(columns="time"))
    assert ersight.passes(
        replace(simulation.race, event=replace(simulation.event, session="Qualifying"))
    ).empty
    assert "do not race each other in Qualifying" in caplog.text


def test_old_cars_pass_by_the_air_whatever_year_they_claim(real_data):
    race = ersight.read_race(real_data / "races" / "2024-australia")
    causes = ersight.passes(replace(race, event=replace(race.event, year=2026))).cause
    assert causes.mode()[0] == "air"
    assert (causes == "motor").mean() < 0.25


@pytest.mark.parametrize(
    ("gain_s", "start"),
    [(-0.47, "The traces show no gain by HAD"), (-0.001, "The traces show no"), (0.03, "HAD gained 0.03 s")],
)
def test_a_sentence_never_calls_a_loss_a_gain(gain_s, start):
    why = Explanation(
        2746.0,
        None,
        None,
        Shares(np.full(len(CAUSES), gain_s / len(CAUSES)), "unclear", None),
        Motors(0, 0, 0, 0, 0),
    )
    assert sentence(Pass(None, 14, 3, "HAD", "ALO", 3045.0, why, "clean")).startswith(start)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ((0, 0.28, 0.46, -0.4, 0), ". The largest part, 0.46 s, came from a stronger engine"),
        ((0, 0.02, 0.46, -0.1, 0), ", all of it from a stronger engine"),
        ((0, 0.28, 0.46, 0, 0), ", 0.46 s of it from a stronger engine"),
    ],
)
def test_a_cause_gave_all_only_where_the_other_gains_are_small(parts, words):
    assert mostly_from(Shares(np.array(parts), "engine", None)) == words


def test_both_motors_halves_are_told():
    shares, motors = Shares(np.array([0, 0, 0, 0.5, 0.1]), "motor", None), Motors(1.0, 0.5, 0.4, 0, 0)
    one = Pass(
        None, 27, 3, "RUS", "HAM", 4700.0, Explanation(3500.0, None, None, shares, motors), "clean", "Turn 14"
    )
    assert sentence(one) == (
        "RUS gained 0.60 s on the run to Turn 14, 0.50 s of it from the motor: "
        "RUS's gave 0.5 MJ more than usual, and HAM's gave 0.4 MJ less than usual."
    )


@pytest.mark.parametrize("name", ["simulated", "2026-china"])
def test_a_pass_and_power_show_one_motor_within_its_limit(name, request):
    source = (
        ersight.simulate(cars=10, laps=12, seed=3).race
        if name == "simulated"
        else request.getfixturevalue("real_data") / "races" / name
    )
    race = ersight.load(source)
    account, table, power = (
        account_of(race, hindsight=True),
        ersight.passes(race),
        ersight.power(race, hindsight=True),
    )
    power["time"], apart_mj = ersight.read_race(race).car_data["AlignedTime"], []
    for one, listed_mj in zip(passes_of(account), table["motor_mj"], strict=True):
        given_mj = []
        for cells, seconds in (
            zip(one.why.stretch.cells, one.why.stretch.seconds, strict=True) if one.why else ()
        ):
            row, cell = divmod(cells[0], CELLS)
            own = power[power["DriverNumber"] == account.view.rows["driver_number"][row]].dropna(
                subset="MotorKW"
            )
            entered = account.view.rows["start"][row] + account.ledger.driving.seconds[row, :cell].sum()
            moments = entered + seconds.cumsum() - seconds / 2
            given_mj.append(
                np.interp(moments, own["time"], own["MotorKW"])
                * seconds
                @ one.why.stretch.run.flat_out
                / 1000
            )
        apart_mj += [given_mj[1] - given_mj[0] - listed_mj] if given_mj else []
    assert len(apart_mj) > 5
    # At 1 Hz a sample of `power` is the mean of a second, which may reach into the braking.
    assert np.quantile(np.abs(apart_mj), 1 if name == "simulated" else 0.95) < 0.1
    assert ersight.pass_traces(race)["motor_kw"].abs().max() <= 350
    assert 0.15 < np.nanmax(TOW_SHARE * account.ledger.wheels.place.wake) <= MOST_TOW + 1e-9
    unseen = table[table["cause"] == "unseen"]
    assert unseen["text"].str.contains("since").all()
    assert table.dropna(subset="at_m")["turn"].str.fullmatch(r"Turn \d+").all()
