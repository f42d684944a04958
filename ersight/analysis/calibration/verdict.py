"""What a fit found, in sentences."""

from collections.abc import Sequence

import pandas as pd

from ersight.analysis.calibration.findings import BY_TEAM, WORTH, by_team, tells_teams_apart
from ersight.analysis.calibration.predictive_checks import Checks
from ersight.analysis.calibration.summary import find_problems
from ersight.analysis.sampler_health import sampler_line
from ersight.inference.fitting.fit import Fit


def findings_lines(summary: pd.DataFrame) -> list[str]:
    """Return a sentence for each finding in a summary; none for a model without a battery."""
    if WORTH not in summary.index:
        return []
    worth = summary.loc[[WORTH]]
    lines = [f"A megajoule beyond the usual goes with {_estimate(worth)} s less in its sector."]
    lines = lines if worth["rests_on"].item() == "data" else ["What a megajoule is worth: not identified."]
    return lines + [f"{words}: {_of_teams(summary, finding)}" for finding, words in BY_TEAM.items()]


def _of_teams(summary: pd.DataFrame, finding: str) -> str:
    rows = by_team(summary, finding).sort_values("estimate")
    teams = summary.index.str.startswith(f"{finding}[").sum()
    if rows.empty:
        return "not identified."
    rest = f" For {teams - len(rows)} of {teams} teams it is still the prior." if len(rows) < teams else ""
    if tells_teams_apart(rows):
        least, most = (f"{_estimate(one)} for {one.index[0]}" for one in (rows.head(1), rows.tail(1)))
        return f"from {least} to {most}.{rest}"
    if rest:
        return f"about {_estimate(rows)} for {', '.join(rows.index)}.{rest}"
    return f"about {_estimate(rows)}." + " The order of the teams is not identified." * (len(rows) > 1)


def _estimate(rows: pd.DataFrame) -> str:
    """Return the mean estimate of some rows, with its interval where they have one."""
    interval = f" ({rows['low'].mean():z.3f} to {rows['high'].mean():z.3f})" if "low" in rows else ""
    return f"{rows['estimate'].mean():z.3f}{interval}"


_NAMED = 5

_METHODS = {
    "em": "EM finds the posterior's mode and no intervals: use map or nuts for those.",
    "map": "Intervals come from the Laplace approximation at the mode: use nuts to check them.",
}


def verdict(fit: Fit, summary: pd.DataFrame, problems: Sequence[str], checks: Checks) -> list[str]:
    """Return the fit's verdict in plain words: a headline, the computation, the model, and the findings."""
    headline = "The fit converged." if checks.fits else "The fit converged, but the model fits only in part."
    moved = (summary["rests_on"] == "data").sum()
    return [
        "Do not trust this fit yet." if problems else headline,
        *problems,
        computation_line(fit, summary),
        checks.finding,
        f"The data moved {moved} of {len(summary)} parameters, counting derived ones as summary.csv does; "
        f"the rest are still the prior. Prior and data conflict on {summary['conflict'].sum() or 'none'}.",
        *findings_lines(summary),
    ]


def computation_line(fit: Fit, summary: pd.DataFrame) -> str:
    """Return whether the search or the sampler did its job."""
    if not fit.stats:
        return f"The search {'found' if fit.converged else 'did not find'} a mode. {_METHODS[fit.method]}"
    return sampler_line(summary, fit.stats, trusted=not find_problems(fit, summary))


def conflicts_line(summary: pd.DataFrame) -> str:
    """Return on which parameters the priors and the data conflict."""
    shift = ((summary["estimate"] - summary["prior"]) / summary["prior_sd"]).abs()[summary["conflict"]]
    if shift.empty:
        return "No prior conflicts with the data."
    more = f", and {len(shift) - _NAMED} more" if len(shift) > _NAMED else ""
    return f"Prior and data conflict on {', '.join(shift.nlargest(_NAMED).index)}{more}."
