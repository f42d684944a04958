from dataclasses import replace

import pandas as pd
import pytest

import ersight
from ersight.analysis.engines.readings import QUALIFYING_BALANCE, RACE_BALANCE, readings_of
from ersight.data.sources.lone.reading import read_laps
from ersight.measures.ledger import teams
from tests.lone_laps import DRAG, DRIVETRAIN, ENGINE_KW, drive, hard_lap, write_laps

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def qualifying(folder, **laps):
    usual = hard_lap()
    write_laps(folder, **{"VER": usual, "NOR": usual, "RUS": usual} | laps)
    return readings_of(ersight.load(folder), "q").table.set_index(["driver", "method"])


def test_every_method_reads_a_weak_engine_and_more_drag_by_its_own_lever(tmp_path):
    # These laps have no noise, so a plateau shows only to half of its bin, which is 20 kW at the wheels.
    weak_kw, half_bin_kw = 40 * 0.95 / DRIVETRAIN, 10 * 0.95 / DRIVETRAIN
    table = qualifying(tmp_path, ALO=hard_lap(engine_kw=ENGINE_KW - weak_kw), LEC=hard_lap(drag=1.1 * DRAG))
    gap_kw, lever_kw = table["power_kw"] - table["power_kw"]["VER"], table["drag_kw"]["LEC"]
    assert gap_kw["ALO"].tolist() == pytest.approx([-weak_kw] * 3, abs=half_bin_kw)
    assert gap_kw["ALO"][QUALIFYING_BALANCE] == pytest.approx(-weak_kw, abs=3)
    assert gap_kw["LEC"].tolist() == pytest.approx((-0.1 * lever_kw)[gap_kw["LEC"].index].tolist(), abs=7)
    assert lever_kw["slow plateaus"] < lever_kw[QUALIFYING_BALANCE] < lever_kw["fast plateaus"]


def test_a_slow_lap_in_qualifying_is_not_taken_to_have_spent_the_store(tmp_path):
    alone = qualifying(tmp_path / "one")
    with_slow_lap = qualifying(tmp_path / "two", VER_lap_2=drive(deploy=1.0, clip=4.0, start=2000.0))
    assert len(read_laps(tmp_path / "two").laps) == 4
    balance = "VER", QUALIFYING_BALANCE
    assert with_slow_lap["power_kw"][balance] == pytest.approx(alone["power_kw"][balance], abs=1)


def test_the_shipped_posterior_is_never_read(tmp_path, monkeypatch):
    monkeypatch.setattr(teams, "shipped_means", lambda: pytest.fail("It was read."))
    laps = write_laps(tmp_path, ALO=hard_lap(), VER=hard_lap())
    table = readings_of(ersight.load(laps), "q", ersight.Physics(alike_cars=False)).table
    assert table.groupby("team")["power_kw"].mean().diff().iloc[-1] == 0


@pytest.fixture(scope="module")
def simulation():
    return ersight.simulate(laps=12, seed=2, safety_car=False)


def balances(race):
    return (
        readings_of(ersight.load(race), "race").table.query(f"method == {RACE_BALANCE!r}").set_index("driver")
    )


def test_a_race_balance_follows_the_true_engine_and_drag(simulation):
    drivers = simulation.laps.groupby("DriverNumber")["Driver"].first().rename(int)
    truth = simulation.truth.groupby("driver_number")[["engine_kw", "drag"]].mean().rename(drivers)
    read = balances(simulation.race)
    true_kw = truth["engine_kw"] - read["drag_kw"] * (truth["drag"] - 1)
    assert (read["power_kw"] - true_kw).std() < 0.7 * true_kw.std()


def test_one_lap_of_wild_speeds_moves_a_short_races_balance_little(simulation):
    race, lap = simulation.race, simulation.race.laps.iloc[5]
    samples = race.car_data.copy()
    hit = samples["AlignedTime"].between(lap["LapStartTime"], lap["Time"])
    hit &= samples["DriverNumber"] == lap["DriverNumber"]
    samples.loc[hit, "Speed"] *= 1.3
    moved = balances(replace(race, car_data=samples))["power_kw"] - balances(race)["power_kw"]
    assert abs(moved[lap["Driver"]]) < 5


def test_cars_without_a_team_stand_alone_and_one_team_is_nothing_to_compare(simulation):
    race = simulation.race
    nameless = balances(replace(race, laps=race.laps.assign(Team="")))
    assert list(nameless["team"]) == list(nameless.index)
    assert readings_of(ersight.load(replace(race, laps=race.laps.assign(Team="Audi"))), "").table.empty
    assert readings_of(
        ersight.load(replace(race, car_data=pd.DataFrame(columns=race.car_data.columns))), ""
    ).table.empty
