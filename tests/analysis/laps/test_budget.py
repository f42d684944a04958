from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ersight
from tests.data.short_race import short_race
from tests.lone_laps import STRAIGHTS, drive, write_laps

BUDGET = ["spent_mj", "recovered_mj", "net_mj", "clip_seconds", "super_clip_seconds"]
ATTACK, SAVE = drive(deploy=5, clip=5), drive(deploy=2, clip=5, super_clip=3)


def test_a_lone_lap_gives_the_budget_that_it_was_driven_to():
    attack, save = ersight.energy([ATTACK, SAVE]).itertuples()
    assert attack.spent_mj == pytest.approx(STRAIGHTS * 5 * 0.35, rel=0.1)
    assert save.spent_mj == pytest.approx(STRAIGHTS * 2 * 0.35, rel=0.15)
    assert (attack.super_clip_seconds, save.super_clip_seconds) == (0, pytest.approx(STRAIGHTS * 3, abs=1))
    # The smoothing shows the end of each deployment up to 0.7 s late.
    assert 5 - 0.7 < attack.clip_seconds / STRAIGHTS < 5
    assert attack.net_mj == pytest.approx(attack.spent_mj - attack.recovered_mj)


def test_only_a_races_lone_laps_are_balanced():
    def nets_mj(laps, session):
        physics = ersight.Physics(harvest_mj_per_lap=5)
        return ersight.energy([ATTACK] * laps, session=session, physics=physics).net_mj.to_numpy()

    (alone_mj,) = nets_mj(1, "Q")
    assert alone_mj == pytest.approx(STRAIGHTS * 5 * 0.35 - 5, abs=0.5)  # Its spending reads 6% low.
    assert nets_mj(30, "Q") == pytest.approx(alone_mj, abs=0.2)
    assert nets_mj(30, "Race").max() < nets_mj(1, "Race")[0] < 0.7 * alone_mj


def test_the_order_of_lone_laps_changes_nothing():
    forwards, backwards = ersight.energy([ATTACK, SAVE]), ersight.energy([SAVE, ATTACK])
    assert forwards[BUDGET].to_numpy().tolist() == backwards[BUDGET].to_numpy()[::-1].tolist()


@pytest.mark.parametrize(
    "source", [lambda: drive(super_clip=0), lambda: short_race().race], ids=["lone", "race"]
)
def test_recovery_stops_at_the_limit(source):
    usual, strict = (
        ersight.energy(
            source(), physics=ersight.Physics(harvest_mj_per_lap=mj, super_clip_kw=0, overtake_mj=0)
        )
        for mj in (9, 1)
    )
    assert usual.recovered_mj.median() > 2
    assert 0.9 < strict.recovered_mj.median() <= strict.recovered_mj.max() <= 1


def test_a_race_has_every_lap_near_its_truth_and_narrower_than_a_lone_one():
    simulation = short_race()
    budgets = ersight.energy(simulation.race)
    assert list(budgets.columns[:7]) == ["driver", "lap", *BUDGET]
    assert len(budgets) == len(simulation.laps)
    assert {"start", "pit", "neutralised", "clean"} == set(budgets.status)
    true = simulation.truth.groupby(["driver_number", "lap"]).deployed_mj.sum()
    found = budgets.set_index(["driver_number", "lap"]).spent_mj
    assert found.corr(true) > 0.9
    assert budgets.net_sd_mj.median() < ersight.energy(ATTACK).net_sd_mj[0]


def test_laps_behind_a_safety_car_recover_no_more_than_the_store_has_room_for():
    simulation = ersight.simulate(cars=4, laps=10)
    slow = ersight.energy(simulation.race).query("status == 'neutralised'").groupby("driver_number")
    truth = simulation.truth.merge(slow.obj[["driver_number", "lap"]]).groupby("driver_number")
    assert slow.size().min() >= 3
    assert slow.recovered_mj.sum().to_numpy() == pytest.approx(truth.recovered_mj.sum(), abs=2.5)
    plans = ersight.plan(simulation.race).query("status == 'neutralised' and lap_seconds > 120")
    # A plan at that pace needs no energy, so it may keep what the real lap spent.
    assert plans.planned_net_mj.between(plans.net_mj.clip(upper=0) - 0.01, plans.net_mj + 0.01).all()
    assert plans.seconds_per_mj.max() < 0.1


def test_a_qualifying_session_is_taken_as_lone_laps():
    race = short_race().race
    budgets = ersight.energy(replace(race, event=replace(race.event, session="Qualifying")))
    assert len(budgets) == len(race.laps)
    assert "no race to calibrate on" in budgets.attrs["uncertainty"]


def test_a_hole_is_filled_from_the_other_laps_and_widens_the_uncertainty():
    holed = ATTACK.drop(range(4, 18))
    whole, filled, lost = ersight.energy([ATTACK, holed, ATTACK.drop(range(12, 250))]).itertuples()
    assert filled.spent_mj == pytest.approx(whole.spent_mj, abs=0.3)
    assert filled.net_sd_mj > whole.net_sd_mj
    assert np.isnan(lost.spent_mj)


def test_a_shallow_dip_is_no_super_clipping():
    dipped = drive(super_clip=3, taken_kw=110)
    assert (ersight.power(dipped).MotorKW[dipped.Throttle == 100] < -80).sum() > 10
    assert ersight.energy(dipped).super_clip_seconds[0] == 0


def test_power_on_lone_laps_adds_up_to_their_budgets(tmp_path):
    folder = write_laps(tmp_path, RUS=ATTACK, ANT=SAVE)
    budgets, samples = ersight.energy(folder).set_index("driver_number"), ersight.power(folder)
    for car, own in samples.groupby("DriverNumber"):
        given = (SAVE if car == 12 else ATTACK).SessionTime.dt.total_seconds()
        assert given.isin(own.SessionTime).mean() > 0.98
        assert own.MotorKW.sum() / 4000 == pytest.approx(budgets.net_mj[car], abs=0.6)
        assert (own.Phase == "super-clipping").sum() / 4 == pytest.approx(
            budgets.super_clip_seconds[car], abs=0.8
        )
        assert own.ChargeMJ.between(0, 4).all()


def test_the_figures_lay_laps_over_each_other(tmp_path):
    slower = ATTACK.assign(Speed=ATTACK.Speed / 1.01, SessionTime=ATTACK.SessionTime * 1.01)
    folder = write_laps(tmp_path, RUS=ATTACK, ANT=slower)
    figures = ersight.lap_figures(folder)
    assert list(figures)[:4] == ["traces", "budgets", "map RUS", "map ANT"]
    assert list(figures)[4:] == ["plan RUS", "price RUS", "plan ANT", "price ANT"]
    lost = next(line for line in figures["traces"].data if line.meta == {"channel": "behind", "slot": 1})
    assert lost.y[-1] == pytest.approx(0.01 * ATTACK.Time.max().total_seconds(), abs=0.002)
    assert (np.diff(lost.y) >= 0).all()
    with pytest.raises(ersight.InputError, match="Did you mean 'RUS'"):
        ersight.lap_figures(folder, ["RUSS"])


def test_the_command_reports_and_writes(run, tmp_path):
    folder = write_laps(tmp_path / "laps", RUS=ATTACK.drop(columns="Date"), ANT=SAVE.drop(columns="Date"))
    status, said, _ = run("energy", *folder.iterdir(), "--event", "Monza", "--out", tmp_path / "laps.csv")
    assert status == 0
    assert "Monza: 2 laps by 2 drivers" in said
    assert "The qualifying limit on recovery is 5 MJ" in said
    assert set(pd.read_csv(tmp_path / "laps.csv").driver) == {"RUS", "ANT"}


def test_real_qualifying_laps_empty_the_store_and_super_clip(real_data):
    qualifying, race = (
        ersight.energy(real_data / "laps/australia" / name) for name in ("qualifying", "race")
    )
    assert race.net_mj.median() + 0.5 < qualifying.net_mj.median() < 4
    assert 3 < qualifying.recovered_mj.median() < 7.3
    assert qualifying.super_clip_seconds.median() > 1
