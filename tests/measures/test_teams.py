"""The ledger's start from each team's shipped engine and drag."""

from dataclasses import replace

import pandas as pd
import pytest

import ersight
from ersight.data.teams import MAKERS
from ersight.measures.ledger import teams
from ersight.measures.table import KEYS
from tests.lone_laps import hard_lap, write_laps

WEAK_KW = -50.0


@pytest.fixture
def weak_aston(monkeypatch):
    monkeypatch.setattr(teams, "shipped_means", lambda: {"Aston Martin": (WEAK_KW, 0.0)})


@pytest.fixture(scope="module")
def race():
    race = ersight.simulate(cars=4, laps=4, seed=1, equal_engines=True).race
    return replace(race, laps=race.laps.replace({"Team": {"Team 01": "Aston Martin Aramco"}}))


def first_engine_gap_kw(race, **options):
    """Return how far Aston Martin's engine lies from the other team's, before either has run a lap."""
    table = ersight.observe(race, **options).query("lap == 1").groupby("team")["engine_kw"].mean()
    return table.iloc[0] - table.iloc[1]


def test_the_shipped_posterior_has_every_team_and_is_against_their_mean():
    means = pd.DataFrame(teams.shipped_means(), ["power_kw", "drag"])
    assert set(means) == set(MAKERS)
    assert means.mean(axis=1).tolist() == [pytest.approx(0, abs=0.1), pytest.approx(0, abs=1e-4)]


@pytest.mark.usefixtures("weak_aston")
def test_a_weak_engine_is_no_longer_read_as_a_lap_that_spent_less(tmp_path):
    laps = write_laps(
        tmp_path, ALO=hard_lap(engine_kw=380 + WEAK_KW), VER=hard_lap(), NOR=hard_lap(), LEC=hard_lap()
    )

    def short_mj(**physics):
        nets = ersight.energy(laps, physics=ersight.Physics(**physics)).set_index("driver")["net_mj"]
        return nets["VER"] - nets["ALO"]

    assert short_mj(alike_cars=True) > 1
    assert short_mj() == pytest.approx(0, abs=0.4)


@pytest.mark.usefixtures("weak_aston")
def test_only_a_known_team_of_2026_with_the_usual_car_starts_apart(race):
    alike = first_engine_gap_kw(race, physics=ersight.Physics(alike_cars=True))
    assert first_engine_gap_kw(race) - alike == pytest.approx(WEAK_KW, abs=15)
    assert first_engine_gap_kw(replace(race, event=replace(race.event, year=2027))) == alike
    assert first_engine_gap_kw(race, physics=ersight.Physics(engine_kw=380)) == alike
    assert first_engine_gap_kw(race, physics=ersight.Physics(engine_kw=380, alike_cars=False)) < alike - 30
    unknown = replace(race, laps=race.laps.replace({"Team": {"Aston Martin Aramco": "Another"}}))
    assert first_engine_gap_kw(unknown) == alike


@pytest.mark.usefixtures("weak_aston")
def test_a_race_corrects_a_start_that_is_out_of_date():
    race = ersight.simulate(cars=4, laps=25, seed=1, equal_engines=True, safety_car=False).race
    renamed = replace(race, laps=race.laps.replace({"Team": {"Team 01": "Aston Martin"}}))
    misled, told_nothing = (ersight.observe(one) for one in (renamed, race))
    error_mj = (misled["net_mj"] - told_nothing["net_mj"])[misled["team"] == "Aston Martin"]
    by_lap = error_mj.groupby(misled["lap"]).mean()
    assert abs(by_lap[25]) < by_lap[1] / 4


def test_the_tracker_starts_from_the_teams_as_the_batch_does(race):
    tracker = ersight.Tracker()
    news = [tracker.feed(race.laps, race.car_data, race.track_status), tracker.finish()]
    streamed = (
        pd.concat(part for part in news if len(part))
        .drop_duplicates(list(KEYS), keep="last")
        .sort_values(list(KEYS))
    )
    batch = ersight.infer(race)["charge_mj"]
    assert streamed["charge_mj"].tolist() == pytest.approx(batch.tolist(), abs=1e-9)
    alike = ersight.infer(race, physics=ersight.Physics(alike_cars=True))["charge_mj"]
    assert (batch - alike).abs().max() > 0.1
