"""`engines`: from sessions to each team's power."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ersight.analysis import agreement
from ersight.analysis.engines.design import design_of
from ersight.analysis.engines.findings import findings, teams_table
from ersight.analysis.engines.fit import SAMPLING, Fit, fit_engines
from ersight.analysis.engines.readings import Readings, readings_of
from ersight.analysis.sampler_health import sampler_line
from ersight.api.outputs import POSTERIOR_FILE, optional_folder
from ersight.api.sources import (
    LapSource,
    parts_of,
    path_of,
    session_of,
)
from ersight.data.extras import require
from ersight.data.files.cells import plain_text
from ersight.data.files.output import REPORT_FILE, PathLike, write_csv
from ersight.data.progress import Progress, quietly
from ersight.data.teams import MAKERS, team_name
from ersight.errors import InputError
from ersight.pages.reports.engines import write_report
from ersight.physics.constants import Physics

TABLE_FILE = "engines.csv"

Sessions: TypeAlias = "LapSource | Sequence[LapSource]"

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Engines:
    """What `engines` returns."""

    table: pd.DataFrame
    """A row for each team, the strongest first: `team, maker, power_kw, power_low, power_high, drag,
    drag_low, drag_high`. All are against the mean team, with 90% intervals, and drag is a share."""
    posterior: Any
    """ArviZ's InferenceData or DataTree."""
    problems: tuple[str, ...]
    """Reasons not to trust the fit. Empty if it is sound."""
    verdict: tuple[str, ...]
    crosscheck: pd.DataFrame | None = None
    """The table of `ersight.crosscheck`, if that was asked for."""


def engines(
    sources: Sessions,
    *,
    makers: bool | Mapping[str, str] = True,
    physics: Physics | PathLike | None = None,
    warmup: int = SAMPLING.warmup,
    draws: int | None = None,
    crosscheck: bool = False,
    seed: int = 0,
    out: PathLike | None = None,
    progress: Progress = quietly,
) -> Engines:
    """Estimate each team's engine power and drag from one session, or from a list of one season's.

    Args:
        sources: Each is anything that `energy` takes. Lone laps of one session go in a folder or a list.
        makers: Whether teams share their 2026 maker's power, or a maker for each team in place of those.
            A team without one stands alone.
        physics: Vehicle constants and rules, or a JSON file of those to override.
        warmup, draws: For each of four chains. There are 1,000 draws by default.
        crosscheck: Also fit the model in PyMC, and compare. This needs `ersight[crosscheck]`.
        out: A folder for `engines.csv`, `posterior.nc`, `report.html` and any `crosscheck.csv`.
    """
    if crosscheck:
        require("pymc", "crosscheck")
    sampling = replace(SAMPLING, warmup=warmup, draws=SAMPLING.draws if draws is None else draws)
    with optional_folder(out, TABLE_FILE, [POSTERIOR_FILE], [agreement.TABLE_FILE]) as folder:
        sessions = _read_sessions(sources, physics, progress)
        progress("Sampling", 0, None)
        fit, checked = fit_engines(design_of(sessions, makers_for(sessions, makers)), sampling, seed), None
        if crosscheck:
            from ersight.analysis.engines.crosscheck import crosschecked

            checked = crosschecked(fit, sampling, seed, progress)
        progress("Diagnosing the fit", 0, None)
        return conclude(fit, folder, checked)


def conclude(fit: Fit, folder: Path | None, checked: pd.DataFrame | None = None) -> Engines:
    """Return what a fit found, and write it into a folder if one is given."""
    problems, computation = fit.problems, [sampler_line(fit.health, fit.stats, trusted=not fit.problems)]
    if checked is not None:
        (computation if checked.attrs["result"] == agreement.AGREE else problems).extend(
            checked.attrs["verdict"]
        )
    verdict = [*(["Do not trust this fit yet.", *problems] if problems else []), *findings(fit), *computation]
    found = Engines(teams_table(fit), fit.as_arviz(), tuple(problems), tuple(verdict), checked)
    if folder is not None:
        write_csv(found.table, folder / TABLE_FILE)
        found.posterior.to_netcdf(str(folder / POSTERIOR_FILE), engine="h5netcdf")
        write_report(folder / REPORT_FILE, fit, verdict, checked, failed=bool(problems))
        if checked is not None:
            write_csv(checked, folder / agreement.TABLE_FILE)
    return found


def makers_for(sessions: Sequence[Readings], makers: bool | Mapping[str, str] = True) -> Mapping[str, str]:
    """Return the maker of each team that has one. Those of other seasons than 2026 are not known."""
    if isinstance(makers, bool):
        return MAKERS if makers and sessions[0].event.is_of_rules_year else {}
    if not isinstance(makers, Mapping):
        raise InputError(
            f"makers is {makers!r}. Give True, False, or a dict such as {{'Alpine': 'Mercedes'}}."
        )
    given = {
        team_name(str(team)): plain_text(str(maker)) for team, maker in makers.items() if pd.notna(maker)
    }
    if absent := sorted(set(given).difference(*(one.table["team"] for one in sessions))):
        log.warning("A maker is given for %s, but no session has such a team.", ", ".join(absent))
    return given


def _read_sessions(
    sources: Sessions, physics: Physics | PathLike | None, progress: Progress
) -> list[Readings]:
    """Return the readings of each distinct session that has any."""
    listed = parts_of(sources)
    sessions: list[Readings] = []
    for place, source in enumerate(listed):
        progress("Reading the sessions", place, len(listed))
        named = source if isinstance(source, str | os.PathLike) else path_of(source)
        name = plain_text(str(named or f"session {place + 1}"))
        session = readings_of(session_of(source), name, physics)
        if session.table.empty:
            log.warning("%s is left out: it needs telemetry of laps at speed by two teams or more.", name)
        elif any(session.table.equals(earlier.table) for earlier in sessions):
            log.warning("%s is a session that was already given, so it counts once.", name)
        else:
            sessions.append(session)
    if not sessions:
        raise InputError(
            "No source has telemetry of laps at speed by two teams or more, so there is nothing to compare. "
            "Give each session as one source: a race folder with car data, or a folder of its laps."
        )
    if len(seasons := sorted({one.season for one in sessions})) > 1:
        raise InputError(
            f"The sessions are from {' and '.join(map(str, seasons))}. Give one season at a time."
        )
    return sessions
