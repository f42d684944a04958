"""The default model against known batteries, and on real races. No held-out circuit is used."""

import dataclasses

import pandas as pd
import pytest

import ersight
from ersight.analysis.metrics import score_modes
from ersight.measures.table import KEYS
from studies.validation.known import SAVING


@pytest.fixture(scope="module")
def simulated():
    simulation = ersight.simulate(cars=10, laps=30, seed=11, safety_car=False)
    return ersight.infer(simulation.race), simulation.truth


def with_truth(beliefs, truth):
    return beliefs.merge(truth, on=list(KEYS), suffixes=("", "_true")).query("lap >= 3")


def score_charge(both):
    within_line = both[["charge_mj", "soc_mj"]] - both.groupby("sector")[["charge_mj", "soc_mj"]].transform(
        "mean"
    )
    return {
        "correlation": within_line.charge_mj.corr(within_line.soc_mj),
        "error": (both.charge_mj - both.soc_mj).abs().mean(),
        "coverage": both.soc_mj.between(both.charge_low, both.charge_high).mean(),
        "width": (both.charge_high - both.charge_low).mean(),
    }


def test_it_finds_simulated_modes_and_knows_how_sure_it_is(simulated):
    score = score_modes(*simulated)
    assert score.balanced_accuracy >= 0.45
    assert abs(score.confidence - score.accuracy) <= 0.12
    assert score.observed >= 0.80


def test_it_finds_a_simulated_charge_where_no_safety_car_fills_every_store(simulated):
    both = with_truth(*simulated)
    assert "neutralised" not in set(both.status)
    # The ledger shows how the charge moves. Its level hardly shows until a store fills or empties.
    over_a_lap = both.groupby("driver_number")[["charge_mj", "soc_mj"]].diff(3)
    assert over_a_lap.charge_mj.corr(over_a_lap.soc_mj) >= 0.50
    score = score_charge(both)
    assert score["error"] <= 0.65
    assert score["coverage"] >= 0.80
    assert score["width"] <= 2.2


def tells_saving_from_running_empty(saving, empty):
    """Each of the two has to be the likelier one where it is true."""
    return (
        saving.p_harvest.mean() > 2 * saving.p_derate.mean()
        and empty.p_derate.mean() > 2 * empty.p_harvest.mean()
    )


def test_it_tells_saving_from_running_empty(simulated):
    both = with_truth(*simulated).query("observed")
    saving, empty = both.query("mode == 'harvest' and soc_mj > 1.5"), both.query("mode == 'derate'")
    assert saving.p_harvest.mean() > 10 * saving.p_derate.mean()
    assert saving.p_harvest.mean() > 2 * empty.p_harvest.mean()
    assert empty.p_derate.mean() > 10 * saving.p_derate.mean()


def test_it_finds_the_charge_in_another_simulator(real_data):
    def known(circuit):
        folder = real_data / "outside" / circuit
        beliefs = ersight.infer(folder, physics=folder.with_name("physics.json"))
        return with_truth(beliefs, pd.read_csv(folder / "known_sectors.csv"))

    stints = [known(circuit) for circuit in ("australia", "china")]
    score = pd.DataFrame(map(score_charge, stints)).mean()
    assert score["correlation"] >= 0.85
    assert score["error"] <= 0.50
    assert score["coverage"] >= 0.80
    assert score["width"] <= 2.2
    saving, empty = (pd.concat(stints).query(which) for which in (SAVING, "strategy == 'FCFB'"))
    assert saving.p_derate.mean() <= 0.30
    assert empty.p_derate.mean() >= 0.55
    assert tells_saving_from_running_empty(saving, empty)
    reversed_modes = {"p_harvest": "p_derate", "p_derate": "p_harvest"}
    assert not tells_saving_from_running_empty(
        *(one.rename(columns=reversed_modes) for one in (saving, empty))
    )


@pytest.fixture(scope="module")
def real(real_data):
    names = ("2026-china", "2026-japan", "2025-china")
    races = {name: ersight.read_race(real_data / "races" / name) for name in names}
    return {name: (race, ersight.infer(race)) for name, race in races.items()}


def with_telemetry(race, beliefs):
    return beliefs[beliefs.driver_number.isin(race.car_data.DriverNumber)]


@pytest.mark.parametrize("name", ["2026-china", "2026-japan"])
def test_a_real_charge_moves_and_keeps_off_the_ends(real, name):
    beliefs = with_telemetry(*real[name])
    assert (~beliefs.charge_mj.between(0.15, 3.85)).mean() < 0.30
    assert beliefs.query("observed").groupby(["driver_number", "sector"]).charge_mj.std().median() >= 0.15


def test_the_sample_rate_changes_the_charge_little(real):
    race, beliefs = real["2026-japan"]
    thinned = ersight.infer(dataclasses.replace(race, car_data=race.car_data[::4]))
    assert (with_telemetry(race, thinned).charge_mj - beliefs.charge_mj).abs().mean() <= 0.3


def test_the_negative_control(real):
    old, new = (real[name][1] for name in ("2025-china", "2026-china"))
    assert old.p_derate.mean() <= 0.02
    assert new.p_derate.mean() >= 3 * old.p_derate.mean()
    assert any("the charge means nothing" in note for note in old.attrs["notes"])
