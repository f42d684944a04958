import pytest

from ersight.data.sources.lone.line_up import ENTRIES
from ersight.data.teams import MAKERS, team_name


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
        ("Team 01", "Team 01"),
        ("Saudi Turbo", "Saudi Turbo"),
    ],
)
def test_a_team_has_one_name(spelled, team):
    assert team_name(spelled) == team


def test_every_team_of_the_line_up_has_a_maker_under_its_own_name():
    assert {entry.team for entry in ENTRIES} == set(MAKERS) == set(map(team_name, MAKERS))
