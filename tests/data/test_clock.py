"""Faults of the timing's stamps make no pass, and move none."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.data.race import SECTOR_ENDS
from ersight.data.sectors import race_sectors, settled_ends
from ersight.data.sources.fetched import write_race
from studies.overtakes import jittered, scored
from tests.openf1_server import race_from_tables, tables_of
from tests.toy import toy_race


@pytest.fixture(scope="module")
def close():
    """Three cars that never pass, and that the jitter often puts in another order."""
    return toy_race(cars=(1, 2, 3), laps=30, gap=0.07, hz=1).race()


@pytest.mark.parametrize("seed", range(4))
def test_jitter_is_taken_out_and_makes_no_pass(close, seed):
    race, true = jittered(close, seed), race_sectors(close)["time"]
    stamps = race.laps.pivot(index="LapNumber", columns="DriverNumber", values="Time")
    assert (stamps[1] > stamps[2]).sum() > 2
    rows = race_sectors(race)
    assert np.abs(settled_ends(rows) - true)[rows["lap"] > 1].max() < 0.04
    assert np.std((rows["time"] - true)[rows["lap"] > 10]) < 0.025
    assert ersight.passes(race).query("lap > 1").empty


def test_without_hindsight_the_clock_uses_no_later_lap(close):
    race = jittered(close, 0)
    whole, cut = (race_sectors(one) for one in (race, replace(race, laps=race.laps.query("LapNumber <= 12"))))
    np.testing.assert_array_equal(cut["time"], whole["time"][whole["lap"] <= 12])


@pytest.mark.parametrize("step", [0.0, 0.4, 1.0])
def test_an_exact_clock_is_left_alone_even_where_it_steps(close, step):
    laps = close.laps.copy()
    laps.loc[laps.LapNumber >= 15, ["Time", "LapStartTime", *SECTOR_ENDS]] += step
    rows = race_sectors(replace(close, laps=laps))
    np.testing.assert_array_equal(rows["time"], laps[list(SECTOR_ENDS)].to_numpy().ravel())


@pytest.mark.parametrize("late", [[0], [1], [2], [1, 2], [0, 1, 2]], ids=str)
@pytest.mark.parametrize("timed", [True, False])
def test_a_late_stamp_is_overruled(close, late, timed):
    laps = close.laps.assign(LapTime=close.laps.Time - close.laps.LapStartTime)
    own = (laps.DriverNumber == 1) & (laps.LapNumber == 10)
    laps.loc[own, [SECTOR_ENDS[k] for k in late]] += 1.4
    laps.loc[own & (not timed), "LapTime"] = np.nan
    race = replace(close, laps=laps)
    np.testing.assert_allclose(race_sectors(race)["time"], race_sectors(close)["time"], atol=0.003)
    assert ersight.passes(race).empty


def test_a_late_end_of_a_lap_moves_no_sound_stamp(close):
    laps = close.laps.assign(LapTime=close.laps.Time - close.laps.LapStartTime)
    laps.loc[(laps.DriverNumber == 1) & (laps.LapNumber == 10), "Time"] += 1.4
    laps["LapStartTime"] = laps.groupby("DriverNumber").Time.shift().fillna(laps.LapStartTime)
    np.testing.assert_array_equal(
        race_sectors(replace(close, laps=laps))["time"], race_sectors(close)["time"]
    )


def test_laps_without_times_are_named_beside_every_count(run, tmp_path):
    toy = toy_race(cars=(1, 2, 3), laps=8, hz=1)
    toy.laps = toy.laps[(toy.laps.LapNumber > 2) & (toy.laps.index != toy.lap(2, 6))]
    folder = toy.write(tmp_path / "race")
    expected = [
        "Passes could not be seen in laps 1 to 2, for want of times.",
        "Times are missing, so passes could not be seen, for car 2 (D02) in lap 6.",
    ]
    for table in (ersight.passes(folder), ersight.passes(ersight.observe(folder))):
        assert table.attrs["blind_spots"] == table.attrs["notes"][-2:] == expected
    assert ersight.report(folder, out=tmp_path / "race.html").passes.attrs["blind_spots"] == expected
    for shown in (" ".join(run("passes", folder)[1].split()), (tmp_path / "race.html").read_text()):
        assert " ".join(expected) in shown


def test_a_whole_race_with_a_retirement_has_no_blind_spot():
    toy = toy_race(laps=6, hz=1)
    toy.laps = toy.laps.drop([toy.lap(2, 5), toy.lap(2, 6)])
    assert ersight.passes(toy.race()).attrs["blind_spots"] == []


def test_listed_cars_without_laps_are_named_and_a_fetched_folder_keeps_them(tmp_path):
    tables = tables_of(toy_race(cars=(1, 2, 55), laps=3, hz=1))
    for name in ("laps", "car_data"):
        tables[name] = [row for row in tables[name] if row["driver_number"] != 55]
    race = race_from_tables(tables)
    write_race(race, race.car_data, "openf1", tmp_path)
    for source in (race, tmp_path):
        (said,) = ersight.passes(source).attrs["blind_spots"]
        assert said.startswith("The source has no laps for car 55 (D55)")


@pytest.mark.parametrize("seed", [None, 11])
def test_real_passes_are_those_of_openf1_s_list(real_data, seed):
    scores = []
    for path in sorted((real_data / "overtakes").glob("*.csv")):
        race = ersight.read_race(real_data / "races" / path.stem)
        scores.append(
            scored(ersight.passes(race if seed is None else jittered(race, seed)), pd.read_csv(path))
        )
    scores = pd.DataFrame(scores)
    assert scores.unlisted.max() <= 1
    assert scores.found.sum() >= 0.93 * scores.lasting.sum()
