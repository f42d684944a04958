"""`report`, and the object that gives a notebook the page's figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import pandas as pd
import plotly.graph_objects as go

from ersight.analysis.race.content import Content, analyse
from ersight.analysis.race.fights import fight_table
from ersight.analysis.race.moments import moment_table
from ersight.analysis.runs.explaining import Pass
from ersight.analysis.session.loaded import Session
from ersight.api.observe import observed_in
from ersight.api.sources import CornersLike, Source, check_output, opened, with_corners
from ersight.data.files.output import PathLike
from ersight.errors import InputError
from ersight.model.store import ModelLike
from ersight.pages.race.charge import charge_view
from ersight.pages.race.driver import driver_view
from ersight.pages.race.duel import duel_view
from ersight.pages.race.flows import flow_views
from ersight.pages.race.lap import lap_map, lap_view
from ersight.pages.race.overtake import overtake_figure, overtake_map
from ersight.pages.race.overview import overview
from ersight.pages.race.page import write_race_page
from ersight.pages.race.teams import teams_view
from ersight.pages.race.timeline import timeline
from ersight.policy.advice.names import car_numbers
from ersight.policy.store import PolicyLike, policy_and_model

_Item = TypeVar("_Item")


@dataclass(frozen=True, eq=False)
class Report:
    """The race page's figures, as Plotly figures. A driver is an abbreviation or a car number."""

    duels: pd.DataFrame
    """The close fights, numbered from 1. docs/reference/python.md gives the columns."""
    _content: Content

    def __repr__(self) -> str:
        sheet = self._content.sheet
        return f"Report({sheet.title!r}, cars={len(sheet.numbers)}, duels={len(self.duels)})"

    @property
    def basis(self) -> str:
        """Return which of the estimates have hindsight, in words."""
        return self._content.basis

    @property
    def moments(self) -> pd.DataFrame:
        """Return the moments, the most telling first: `lap`, `kind`, `text`, and the view's `address`."""
        return moment_table(self._content.sheet, self._content.moments)

    @property
    def passes(self) -> pd.DataFrame:
        """Return the table that `ersight.passes` describes, numbered from 1."""
        table = self._content.passes
        return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="pass"))

    def timeline(self) -> go.Figure:
        """Return every pass at the place that it won, among the safety cars and red flags."""
        content = self._content
        return go.Figure(timeline(content.sheet, content.overtakes, content.track_status).figure)

    def flows(self) -> go.Figure:
        """Return where on the lap each car used more or less energy than the field, stint by stint."""
        if self._content.stints is None:
            raise InputError("No stint has enough car data to show where its energy went.")
        return go.Figure(flow_views(self._content.sheet, self._content.stints)[0].figure)

    def charge(self) -> go.Figure:
        """Return every car's charge, lap by lap."""
        sheet = self._content.sheet
        if not sheet.has_charge:
            raise InputError(f"The {sheet.preset} model has no charge. Use the battery model, or overview().")
        return go.Figure(charge_view(sheet, self._content.track_status).figure)

    def teams(self) -> go.Figure:
        """Return the teams' mean charge and modes, side by side."""
        return go.Figure(teams_view(self._content.sheet).figure)

    def overview(self) -> go.Figure:
        """Return every driver's likeliest mode in every sector."""
        return go.Figure(overview(self._content.sheet, self._content.track_status).figure)

    def driver(self, driver: str | int) -> go.Figure:
        """Return a driver's charge, mode probabilities, Override and tyres over the race."""
        return go.Figure(driver_view(self._content.sheet, self._car(driver)).figure)

    def lap(self, driver: str | int, lap: int) -> go.Figure:
        """Return a lap's speed, motor power and charge; without a trace, its beliefs alone."""
        content = self._content
        return go.Figure(lap_view(content.sheet, content.profiles, *self._lap(driver, lap)).figure)

    def track_map(self, driver: str | int, lap: int) -> go.Figure:
        """Return a lap from above, coloured by what the motor was doing."""
        figure = lap_map(self._content.sheet, self._content.profiles, *self._lap(driver, lap))
        if figure is None:
            raise InputError(f"Lap {lap} of {driver} has no map. It needs car data with X and Y.")
        return go.Figure(figure)

    def duel(self, number: int) -> go.Figure:
        """Return the gap, charges, modes and advice in the duel that has this index in `duels`."""
        fight = _numbered(self._content.fights, number, "duel")
        return go.Figure(duel_view(self._content.sheet, fight).figure)

    def pass_figure(self, number: int) -> go.Figure:
        """Return the speeds, motors and time gained on the run to the pass with this index in `passes`."""
        figure = overtake_figure(self._content.sheet, self._pass(number))
        if figure is None:
            raise InputError(f"The traces do not show pass {number}. Choose one whose cause is not unseen.")
        return go.Figure(figure)

    def pass_map(self, number: int) -> go.Figure:
        """Return the track from above, with the place of the pass that has this index in `passes`."""
        figure = overtake_map(self._content.profiles, self._pass(number))
        if figure is None:
            raise InputError(f"Pass {number} has no map. It needs car data with X and Y.")
        return go.Figure(figure)

    def _pass(self, number: int) -> Pass:
        return _numbered(self._content.overtakes, number, "pass").found

    def _lap(self, driver: str | int, lap: int) -> tuple[int, int]:
        sheet, car = self._content.sheet, self._car(driver)
        if lap not in (laps := sheet.laps_run(car)):
            raise InputError(f"{sheet.names[car]} has no lap {lap!r}. Choose from {laps[0]} to {laps[-1]}.")
        return car, int(lap)

    def _car(self, driver: str | int) -> int:
        sheet = self._content.sheet
        names = dict(zip(sheet.numbers, sheet.names, strict=True))
        return list(names).index(car_numbers([driver], names)[0])


def _numbered(items: Sequence[_Item], number: int, noun: str) -> _Item:
    """Return the item that has a number, counted from 1."""
    if number not in range(1, len(items) + 1):
        remedy = f"Choose from 1 to {len(items)}." if items else "This race has none."
        raise InputError(f"There is no {noun} {number!r}. {remedy}")
    return items[int(number) - 1]


def report(
    source: Source,
    *,
    model: ModelLike | None = None,
    policy: PolicyLike = None,
    hindsight: bool = True,
    corners: CornersLike = None,
    out: PathLike | None = None,
) -> Report:
    """Return a race's figures, passes and duels, and write them as one offline page.

    Args:
        source: Anything that `observe` takes.
        model: The model for the beliefs. By default, the one that the policy was trained on.
        policy: A folder that `train` wrote, or what it returned. By default, the shipped policy.
        hindsight: Use the whole race for the charges and modes, as `infer` can. The replay, the advice and
            the trap warnings use nothing after their sector either way, and a pass is always judged
            against the laps before and after it.
        corners: The circuit's numbered corners, as for `load`.
        out: The HTML file to write.
    """
    if out is not None:
        check_output(source, out, ".html", ".htm")
    loaded, chosen = policy_and_model(policy, model)
    source = opened(source)
    content = analyse(
        with_corners(source, corners) if isinstance(source, Session) else observed_in(source),
        chosen,
        loaded,
        hindsight=hindsight,
    )
    if out is not None:
        write_race_page(content, out)
    return Report(fight_table(content.sheet, content.fights), content)
