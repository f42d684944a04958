from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.physics.constants import Physics
from tests.data.short_race import short_race
from tests.toy import toy_race


@pytest.mark.parametrize(
    "cut", [lambda laps: laps.drop(columns="Time"), lambda laps: laps[laps.LapNumber.isin([3, 6])]]
)
def test_the_fuel_follows_the_lap_number_whatever_the_laps_lack(cut):
    toy = toy_race(cars=(1,), laps=6, hz=1)
    whole, found = ersight.power(toy.race()), ersight.power(replace(toy, laps=cut(toy.laps)).race())
    spans = toy.laps.set_index("LapNumber")
    for lap in (3, 6):
        asked = whole.SessionTime.between(spans.LapStartTime[lap] + 1, spans.Time[lap] - 1)
        assert whole.ElectricPowerKW[asked].count() > 20
        pd.testing.assert_series_equal(
            found.ElectricPowerKW[asked], whole.ElectricPowerKW[asked], check_exact=True
        )


@pytest.mark.parametrize(("every", "correlation"), [(1, 0.7), (4, 0.6)], ids=["4 Hz", "1 Hz"])
def test_the_motor_the_charge_and_the_phase_follow_a_simulated_car(every, correlation):
    simulation = ersight.simulate(cars=2, laps=8, seed=1)
    race = replace(simulation.race, car_data=simulation.race.car_data[::every])
    found = ersight.power(race).merge(simulation.sample_truth).merge(race.car_data)
    assert found.MotorKW.notna().mean() > 0.9
    assert found.MotorKW.corr(found.motor_kw) > 0.85
    assert (found.MotorKW - found.motor_kw).abs().mean() < 60
    calibrated = found[found.SessionTime > race.laps.query("LapNumber == 2").Time.max()]
    assert calibrated.ChargeMJ.corr(calibrated.soc_mj) > correlation
    assert found.ChargeMJ.between(0, 4).all()
    assert (found.Phase == "braking").equals(found.Brake > 0)
    true_kw = found.groupby("Phase").motor_kw.median()
    assert true_kw["deploying"] > 150
    assert abs(true_kw["clipping"]) < 60
    assert true_kw["super-clipping"] < -80


def test_the_charge_at_a_line_is_the_belief_tables():
    race = short_race().race
    lines = ersight.infer(race).query("driver_number == 1").dropna(subset="time")
    samples = race.car_data.query("DriverNumber == 1").reset_index(drop=True)
    # The first sample after each line is moved onto it.
    after = samples.AlignedTime.searchsorted(lines.time).clip(max=len(samples) - 1)
    samples.loc[after, "AlignedTime"] = lines.time.to_numpy()
    race = replace(race, car_data=samples)
    expected = ersight.infer(race).charge_mj[lines.index]
    np.testing.assert_allclose(ersight.power(race).ChargeMJ[after], expected, rtol=0, atol=0.001)


def test_a_motor_without_power_gives_and_takes_none(tmp_path):
    ersight.power(short_race().race, physics=Physics(motor_kw=0), out=tmp_path / "power.csv")
    cells = pd.read_csv(tmp_path / "power.csv", dtype=str)
    assert set(cells.MotorKW.dropna()) == {"0.0"}
    assert not (cells == "-0.0").any(axis=None)


def test_a_model_without_a_battery_leaves_the_charge_empty(run, tmp_path):
    folder = toy_race(cars=(1,), laps=3, hz=1).write(tmp_path / "race")
    status, _, errors = run("power", folder, "--model", "field", "--out", tmp_path / "power.csv")
    found = pd.read_csv(tmp_path / "power.csv")
    assert (status, "no battery" in errors) == (0, True)
    assert found.ChargeMJ.isna().all()
    pd.testing.assert_series_equal(found.MotorKW, ersight.power(folder).MotorKW)
