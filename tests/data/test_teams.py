import pytest

import ersight
from ersight.analysis.engines.design import design_of
from ersight.analysis.engines.readings import readings_of
from ersight.data.sources.lone.line_up import ENTRIES
from ersight.data.teams import MAKERS, team_name
from ersight.inference.fitting.fit import with_teams
from tests.lone_laps import drive, hard_lap, write_laps


@pytest.mark.parametrize(
    ("spelled", "team"),
    [
        ("Oracle Red Bull Racing", "Red Bull Racing"),
        ("red_bull", "Red Bull Racing"),
        ("Racing Bulls Red Bull Ford", "Racing Bulls"),
        ("RB F1 Team", "Racing Bulls"),
        ("McLaren-Mercedes", "McLaren"),
        ("Mercedes-AMG PETRONAS", "Mercedes"),
        ("Haas Ferrari", "Haas F1 Team"),
        ("Scuderia Ferrari HP", "Ferrari"),
        ("ASTON MARTIN ARAMCO HONDA", "Aston Martin"),
        ("AstonMartin", "Aston Martin"),
        ("REDBULLRACING", "Red Bull Racing"),
        ("MCL", "McLaren"),
        ("Nobody Has Won", "Nobody Has Won"),
        ("Team 01", "Team 01"),
        ("Saudi Turbo", "Saudi Turbo"),
    ],
)
def test_a_team_has_one_name(spelled, team):
    assert team_name(spelled) == team


def test_every_team_of_the_line_up_has_a_maker_under_its_own_name():
    assert {entry.team for entry in ENTRIES} == set(MAKERS) == set(map(team_name, MAKERS))


def test_a_second_session_s_spellings_make_no_extra_team(tmp_path):
    spellings = [("Aston Martin", "McLaren", "Saudi Turbo"), ("AstonMartin", "Papaya", "SAUDITURBO")]
    sessions = [
        ersight.load(
            [
                hard_lap().assign(Driver=driver, Team=team)
                for driver, team in zip(("ALO", "NOR", "ABC"), teams, strict=True)
            ]
        )
        for teams in spellings
    ]
    assert design_of([readings_of(one, "") for one in sessions], MAKERS).teams == list(spellings[0])


def test_a_model_knows_its_teams_under_any_spelling():
    race = ersight.simulate(cars=4, laps=6).race
    tables = [
        ersight.observe(race).replace({"team": dict(zip(race.laps.Team.unique(), teams, strict=True))})
        for teams in (("McLaren", "Audi"), ("MCL", "AUDI"))
    ]
    assert with_teams(ersight.load_model().spec, tables).teams == ("Audi", "McLaren")
    model = ersight.calibrate(tables[0]).model
    assert ersight.infer(tables[1], model).equals(ersight.infer(tables[0], model))


def test_a_stand_in_has_a_number_and_a_team(tmp_path):
    (lap,) = ersight.energy(
        write_laps(tmp_path, TSU=drive().drop(columns="Date")), event="Monza"
    ).itertuples()
    assert (lap.driver_number, lap.team) == (22, "Racing Bulls")
