"""`energy` across sessions."""

import pandas as pd
import pytest

import ersight
from tests.lone_laps import drive, write_laps


def test_several_sessions_make_one_table_of_their_own_budgets(run, tmp_path):
    race = ersight.simulate(tmp_path / "race", cars=2, laps=12, seed=1)
    suzuka = write_laps(tmp_path / "suzuka", RUS=drive(), ANT=drive(deploy=3, clip=6))
    shanghai = write_laps(tmp_path / "shanghai", RUS=drive(date="2026-03-14 07:00", lap_m=5400))
    sources = [tmp_path / "race", suzuka, shanghai]
    table = ersight.energy(sources)
    assert table["event"].unique().tolist() == [
        "2026 Simulated Parkland Race",
        "2026 Suzuka",
        "2026 Shanghai",
    ]
    pd.testing.assert_series_equal(
        table["net_mj"], pd.concat([ersight.energy(one)["net_mj"] for one in sources], ignore_index=True)
    )
    timed = table[: len(race.laps)]
    assert (timed["stint"].tolist(), timed["compound"].tolist()) == (
        race.laps["Stint"].tolist(),
        race.laps["Compound"].tolist(),
    )
    assert len(ersight.energy([*suzuka.iterdir(), *shanghai.iterdir()])) == 3
    assert "2026 Shanghai: 1 lap" in str(run("energy", suzuka, shanghai, "--out", tmp_path / "season.csv"))
    with pytest.raises(ersight.InputError, match="shows one session"):
        ersight.energy(sources, out=tmp_path / "season.html")


def test_a_what_if_states_the_air_that_the_weather_gave(tmp_path):
    ersight.simulate(tmp_path, cars=1, laps=3)
    (tmp_path / "weather.csv").write_text("Time,AirTemp,Pressure,Humidity\n0,40,1000,0\n")
    old, _ = ersight.plan(tmp_path, what_if={"air_kg_m3": 1.0}).attrs["what_if"]["air_kg_m3"]
    assert old == pytest.approx(100_000 / 287.05 / 313.15, abs=0.002)
