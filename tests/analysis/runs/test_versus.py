"""Two laps: built ones whose difference is known, simulated ones, and real ones."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.analysis.runs.table import PARTS
from studies import versus as study
from tests.lone_laps import drive, write_laps

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SIGNED = ["gain_s", *PARTS, "motor_mj"]


@pytest.fixture(scope="module")
def race():
    return ersight.load(ersight.simulate(cars=6, laps=8, seed=4, safety_car=False).race)


@pytest.fixture(scope="module")
def spa(real_data):
    return ersight.load(real_data / "laps/belgium/qualifying")


def read_laps(folder, *drivers):
    files = (folder / f"{driver}_fastest_lap_telemetry.csv.gz" for driver in drivers)
    return [pd.read_csv(file).assign(Driver=file.name[:3]) for file in files]


def test_the_gains_sum_to_the_gap_and_swapping_changes_only_signs(race):
    times = ersight.energy(race).set_index(["driver", "lap"])["lap_seconds"]
    one, back = (ersight.versus(race, *laps) for laps in (("C01 lap 3", "c04 6"), ("4 lap 6", "C01 lap 3")))
    assert one["gain_s"].sum() == pytest.approx(times["C04", 6] - times["C01", 3], abs=0.005)
    np.testing.assert_allclose(one[list(PARTS)].sum(axis=1), one["gain_s"], atol=0.003)
    pd.testing.assert_frame_equal(one[SIGNED], -back[SIGNED] + 0.0)
    pd.testing.assert_frame_equal(one.drop(columns=SIGNED), back.drop(columns=SIGNED))
    assert one.attrs["story"] == back.attrs["story"]
    assert one["turn"].tolist() == [*(f"Turn {k}" for k in range(1, 9)), "the line"]
    assert one["to_m"][0] == 540


def test_a_lap_against_itself_gains_nothing(race):
    assert not ersight.versus(race, "C02", "C02")[SIGNED].to_numpy().any()


def test_more_motor_is_named_and_measured():
    # Both brake at about the same places.
    laps = [drive(deploy=4, clip=5).assign(Driver="RUS"), drive(deploy=2.5, clip=6.85).assign(Driver="ANT")]
    table = ersight.versus(laps, "RUS", "ANT")
    assert table["motor_s"].sum() == pytest.approx(table.attrs["gap_s"], rel=0.35)
    assert (table["cause"] == "motor").sum() >= 3


def test_a_trace_that_does_not_fit_its_circuit_gets_no_official_numbers():
    race = ersight.simulate(cars=2, laps=4, safety_car=False).race
    turns = ersight.versus(replace(race, event=replace(race.event, circuit="Suzuka")), "C01", "C02")["turn"]
    assert turns[:-1].str.startswith("the corner at").all()


@pytest.mark.parametrize(("lap", "problem"), [("XXX", "C01"), ("C01 lap 99", "C01 has no lap 99")])
def test_a_lap_that_is_not_there_is_an_error(race, lap, problem):
    with pytest.raises(ersight.InputError, match=problem):
        ersight.versus(race, lap, "C02")


def test_the_users_corners_name_the_places(race, tmp_path):
    path = tmp_path / "corners.csv"
    path.write_text("Circuit,Number,Letter,Distance\nMonza,1,,300\nparkland,21,a,540\nparkland,30,,1620\n")
    turns = ersight.versus(race, "C01", "C02", corners=path)["turn"].tolist()
    assert turns[:2] == ["Turn 21A", "Turn 30"]
    assert turns[2].startswith("the corner at 2,4")
    with pytest.raises(ersight.InputError, match="would be lost"):
        ersight.versus(race, "C01", "C02", corners=path, out=path)
    path.write_text('Number,Distance\n1,540\n2,"1,080"\n')
    with pytest.raises(ersight.InputError, match="without a separator for thousands"):
        ersight.versus(race, "C01", "C02", corners=path)
    with pytest.raises(ersight.InputError, match="where corner 2 is"):
        ersight.versus(race, "C01", "C02", corners=pd.DataFrame({"Number": [1, 2], "Distance": [5, None]}))


@pytest.mark.parametrize("file", ["corners.csv", "corners.json"])
def test_a_folders_own_corners_are_placed_by_their_positions(tmp_path, file):
    folder = tmp_path / "race"
    samples = ersight.simulate(folder, cars=2, laps=4, safety_car=False).car_data
    apex = samples[(samples["SessionTime"] > samples["SessionTime"].median())].nsmallest(1, "Speed")
    place = {"X": apex["X"].tolist(), "Y": apex["Y"].tolist()}
    if file.endswith("csv"):
        pd.DataFrame({"Number": [77], **place}).to_csv(folder / file)
    else:
        pd.Series({"CornerNumber": [77], "Distance": ["None"], "Rotation": 90, **place}).to_json(
            folder / file
        )
    table = ersight.versus(folder, "C01", "C02").set_index("turn")
    assert table.loc["Turn 77", "to_m"] == pytest.approx(3990, abs=40)


def test_a_broken_list_beside_laps_is_only_a_note(tmp_path):
    folder = write_laps(tmp_path, RUS=drive(), ANT=drive(deploy=3, clip=6))
    (folder / "corners.csv").write_text("Number,Distance\none,far\n")
    notes = ersight.versus(folder, "RUS", "ANT").attrs["notes"]
    assert [note[:25] for note in notes if "corners.csv" in note] == ["Did not read corners.csv."]


def test_spas_pole_lap(spa):
    table = ersight.versus(spa, "ANT", "VER").set_index("turn")
    assert table.loc["Turn 12", "cause"] == "motor"
    assert table.loc["Turn 12", "gain_s"] == pytest.approx(-0.3, abs=0.1)
    assert table.attrs["story"][0] == "ANT beat VER by 0.317 s: 1:44.361 against 1:44.678."
    mates = ersight.versus(spa, "ANT", "RUS").attrs["net_sd_mj"]
    assert mates < 0.6 * np.sqrt(2) * ersight.energy(spa)["net_sd_mj"].median()


def test_a_hole_is_unseen_and_moves_no_other_stretch(real_data):
    laps = read_laps(real_data / "laps/belgium/qualifying", "ANT", "VER", "NOR", "RUS")
    whole = ersight.versus(laps, "ANT", "VER")
    holed = [laps[0][~laps[0]["Distance"].between(3700, 4700)], *laps[1:]]
    table = ersight.versus(holed, "ANT", "VER")
    seen = table["cause"] != "unseen"
    assert set(table["turn"][~seen]) >= {"Turn 12"}
    assert seen.mean() > 0.6
    np.testing.assert_allclose(table["gain_s"][seen], whole["gain_s"][seen], atol=0.06)
    assert table["gain_s"].sum() == pytest.approx(whole["gain_s"].sum(), abs=0.01)
    lost = ersight.lap_traces(holed, ["ANT"]).set_index("distance_m")["seconds"]
    assert lost.loc[3800:4600].isna().all()


def test_a_slow_feed_is_unseen_throughout(real_data):
    laps = read_laps(real_data / "laps/belgium/qualifying", "ANT", "VER", "NOR")
    slow, channels = laps[0].query("Source == 'car'").copy(), ["Speed", "Throttle", "Brake"]
    slow[channels] = slow[channels].iloc[np.arange(len(slow)) // 3].to_numpy()
    table = ersight.versus([slow, *laps[1:]], "ANT", "VER")
    assert set(table["cause"]) == {"unseen"}
    assert "the feed fell behind" in table.attrs["story"][1]


def test_suzukas_pole_lap_keeps_its_place_in_spite_of_its_long_hole(real_data):
    session = ersight.load(real_data / "laps/japan/qualifying")
    budgets, table = ersight.energy(session).set_index("driver"), ersight.versus(session, "ANT", "PIA")
    assert budgets.loc["ANT", "net_mj"] == pytest.approx(budgets["net_mj"].median(), abs=0.7)
    assert budgets.loc["ANT", "unseen"] > 0.25
    assert table["gain_s"].abs().max() < 0.6
    assert "The feed does not show the runs to" in table.attrs["story"][-1]


def test_the_gap_at_the_sector_lines_is_found_without_their_times(real_data, monkeypatch):
    monkeypatch.setattr(study, "LAPS", 60)
    found = study.at_the_lines(real_data, "2024-britain-wet")
    assert float(found["Median miss, s"]) < min(0.05, float(found["Baseline: median miss, s"]))


def test_the_motor_gets_the_gap_between_one_cars_strategies(real_data):
    assert 0.65 < np.median(list(study.one_car(real_data / "outside/australia"))) < 1.3


def test_simulated_causes_are_right_and_intervals_cover(monkeypatch):
    monkeypatch.setattr(study, "PAIRS", 30)
    found = {
        name: float(cell[:-1]) for name, cell in study.known(4.0, ("parkland",), 5).items() if "%" in cell
    }
    assert found["Named rightly"] >= 80
    assert found["Covered: a stretch's MJ"] >= 85
    assert found["Engine between team-mates"] < 5


@pytest.mark.parametrize("suffix", ["csv", "png", "svg", "pdf"])
def test_the_command_writes_a_table_or_a_picture(run, tmp_path, suffix):
    folder = write_laps(tmp_path / "laps", RUS=drive(), ANT=drive(deploy=3, clip=6))
    result = run("versus", folder, "RUS", "ANT", "--out", tmp_path / f"out.{suffix}")
    assert "RUS beat ANT by" in str(result)
    start = {"csv": b"turn,from_m,to_m,gain_s,exit_s", "png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}
    assert (tmp_path / f"out.{suffix}").read_bytes().startswith(start[suffix])
