"""The lap page. Its figures are drawn here, and its script only fills them with the laps that are chosen."""

from typing import Any

import numpy as np

from ersight.analysis.laps.choosing import listed_laps, pick
from ersight.analysis.laps.comparison import Comparison
from ersight.analysis.laps.plan_tables import CAUTION
from ersight.analysis.runs.shares import LEAST_GAIN_S
from ersight.analysis.runs.versus import Comparer
from ersight.analysis.session.account import Account
from ersight.analysis.wording import STATUS_WORDS
from ersight.arrays import Array
from ersight.data.files.output import PathLike
from ersight.errors import counted
from ersight.pages.document import write_page
from ersight.pages.figures import listed
from ersight.pages.laps.figures import MOST_BARS, budgets_figure, by_team, map_figure, traces_figure
from ersight.pages.laps.pairs import explained_pairs
from ersight.pages.laps.plans import laps_to_plan, shown_plans
from ersight.pages.packing import packed
from ersight.pages.theme import SERIES, as_text
from ersight.pages.track_map import PHASE_COLOURS, PHASE_KEY

_STEPS = {"seconds": 0.002, "Speed": 1.0, "MotorKW": 2.0, "ChargeMJ": 0.02}
"""Each channel is stored as changes in whole steps of this size, which pack well."""
_SHOWN = ["label", "driver", "team", "lap", "lap_seconds", "status", "unseen", "rank"]
_BUDGET = ["spent_mj", "recovered_mj", "net_mj", "net_sd_mj", "clip_seconds", "super_clip_seconds"]


def write_lap_page(account: Account, comparison: Comparison, path: PathLike) -> None:
    """Write the page."""
    budgets, phases = comparison.budgets, list(PHASE_COLOURS)
    comparer, turns = Comparer(account), comparison.turns
    lacking = listed_laps(account).query("lack != ''")[["label", "driver", "lap", "lack"]].to_dict("records")
    laps: list[Any] = budgets[[*_SHOWN, *_BUDGET]].to_dict("records")
    for place, lap in enumerate(laps):
        lap |= {name: _changes(comparison.channels[name][place] / step) for name, step in _STEPS.items()}
        lap["stretches"] = listed(np.array(comparer.seconds(budgets["place"][place])), 4)
        lap["legend"] = as_text(lap["label"])
        lap["phases"] = "".join(
            str(phases.index(name)) if name else " " for name in comparison.channels["Phase"][place]
        )
    teams, traces = by_team(comparison), traces_figure(comparison, [0] * len(SERIES))
    plans = [plan._asdict() for plan in shown_plans(account, comparison, laps_to_plan(comparison))]
    title, session = budgets.attrs["title"], budgets.attrs["session"]
    write_page(
        path,
        "laps/laps.html",
        title=f"{title}: where the energy went" if title else "Where the energy went",
        session=session,
        size=f"{counted(len(laps), 'lap')} by {counted(budgets['driver'].nunique(), 'driver')}",
        pack=packed(
            {"laps": laps, "steps": _STEPS, "first": pick(budgets), "colours": SERIES, "phases": phases}
            | {"plans": plans, "lacking": lacking, "pairs": explained_pairs(comparer, budgets)}
            | {
                "turns": turns.names,
                "cuts": turns.cuts_m.tolist(),
                "statuses": STATUS_WORDS,
                "level": LEAST_GAIN_S,
            }
        ),
        metres=comparison.metres.round().tolist(),
        traces=traces | {"data": [trace | {"x": [], "y": [], "name": ""} for trace in traces["data"]]},
        # With every point in the first phase, that phase's line is the whole outline.
        track=map_figure(comparison, phases[0], legend=False),
        budgets=budgets_figure(comparison),
        teams=teams.to_dict("records"),
        medians=len(budgets) > MOST_BARS,
        phases=PHASE_KEY,
        planned=bool(plans),
        plan_caution=CAUTION,
        store_mj=comparison.store_mj,
        balanced=comparison.balanced,
        uncertainty=budgets.attrs["uncertainty"],
        basis=budgets.attrs["basis"],
        cautions=budgets.attrs["cautions"],
        notes=budgets.attrs["notes"],
    )


def _changes(steps: Array) -> list[int | None]:
    """Return each value's change from the last one that is known, and None for one that is not."""
    known = np.isfinite(steps)
    changes = np.full(len(steps), None)
    changes[known] = np.diff(steps[known].round().astype(int), prepend=0).tolist()
    return list(changes)
