"""The pictures for print."""

from dataclasses import replace

import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import ersight
from ersight import plotting
from ersight.pages.theme import TEAM_COLOURS, team_colours

ODD = r"_$\frac{$"


@pytest.fixture(scope="module")
def race():
    race = ersight.simulate(cars=8, laps=10, seed=3).race
    laps = race.laps.replace({"Driver": {"C01": ODD}, "Team": {"Team 01": "Ferrari"}})
    return ersight.load(replace(race, laps=laps))


def words(figure):
    figure.draw_without_rendering()
    return " ".join(text.get_text() for text in figure.findobj(Text))


def test_two_laps_stand_alone_in_their_teams_colours(race):
    table, traces = ersight.versus(race, ODD, "C03"), ersight.lap_traces(race, [ODD, "C03"])
    figure = plotting.two_laps(table, traces)
    for needed in ("Simulated Parkland", "C03 lap", "km/h", "kW", "T6", "estimated", "beat"):
        assert needed in words(figure)
    speed = figure.axes[1].lines[0]
    assert speed.get_color() == TEAM_COLOURS["Ferrari"]
    assert speed.get_ydata().tolist() == traces["speed_kmh"][:500].tolist()
    assert len(figure.axes[1].get_legend().texts) == 2
    assert [bar.get_height() for bar in figure.axes[0].patches] == table["gain_s"].tolist()


def test_each_picture_takes_the_users_axes(race):
    traces, passes = ersight.lap_traces(race), ersight.passes(race)
    number = passes.dropna(subset="gain_s")["number"].iloc[0]
    ranking = pd.DataFrame({"team": ["Audi", ODD], "maker": ["Audi", None], "power_kw": [3, -3]})
    pictures = [
        lambda ax: plotting.two_laps(ersight.versus(race, *traces["label"].unique()), traces, ax),
        lambda ax: plotting.deployment_map(traces, ax),
        lambda ax: plotting.overtake(passes, ersight.pass_traces(race), number, ax),
        lambda ax: plotting.engines(ranking.assign(power_low=-9, power_high=9), ax),
    ]
    for draw in pictures:
        figure = Figure()
        assert draw(figure.subplots()) is figure
        assert len(figure.axes) == 1
        assert "estimated" in words(figure)
        assert "estimated" in words(draw(None))
    with pytest.raises(ersight.InputError, match="Axes"):
        plotting.deployment_map(traces, "left")


@pytest.mark.parametrize("teams", [("Ferrari", "Scuderia Ferrari"), ("Ferrari", "Audi"), ("", "")])
def test_two_cars_never_look_alike(teams):
    first, second = team_colours(teams)
    assert second not in (first, TEAM_COLOURS["Audi"])
