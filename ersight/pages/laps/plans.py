"""The plans that the lap page and `lap_figures` show."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ersight.analysis.laps.comparison import Comparison
from ersight.analysis.laps.planning import Planned, usual_planner
from ersight.analysis.laps.turns import Turns
from ersight.analysis.runs.explaining import UNUSUAL_MJ
from ersight.analysis.runs.shares import LEAST_GAIN_S
from ersight.analysis.session.account import Account
from ersight.analysis.wording import pace
from ersight.pages.figures import Json
from ersight.pages.laps.figures import MOST_BARS
from ersight.pages.laps.plan_figures import plan_figure, price_figure
from ersight.physics.units import KJ_PER_MJ


class ShownPlan(NamedTuple):
    """One lap's plan, in words and figures."""

    label: str
    driver: str
    story: str
    chart: Json
    prices: Json | None


def laps_to_plan(comparison: Comparison) -> list[int]:
    """Return every lap if they are few, and else each driver's fastest. The fastest comes first."""
    ranked = comparison.budgets.sort_values("rank")
    return list((ranked if len(ranked) <= MOST_BARS else ranked.drop_duplicates("driver")).index)


def shown_plans(account: Account, comparison: Comparison, laps: Iterable[int]) -> list[ShownPlan]:
    """Return the plans of some of the comparison's laps, but for any that the solver could not find."""
    rows, turns = comparison.budgets.loc[list(laps)], comparison.turns
    plans = usual_planner(account).plans(rows["place"].tolist())
    return [
        ShownPlan(
            label,
            driver,
            _story(one, turns),
            plan_figure(one, turns),
            price_figure(one, comparison.outline, turns),
        )
        for place, label, driver in rows[["place", "label", "driver"]].to_numpy()
        if (one := plans.get(place))
    ]


def _where(one: Planned, turns: Turns) -> Iterator[str]:
    """Yield where the plan gains most on the real lap, and where it saves most energy for that."""
    stretch, step_m = turns.cuts_m[1:-1].searchsorted(one.distance_m), one.course.step_m
    real_s, planned_s = step_m / one.real_ms, step_m / one.planned_ms
    gain_s = np.bincount(stretch, real_s - planned_s)
    more_mj = np.bincount(stretch, one.planned_kw * planned_s - one.real_kw * real_s) / KJ_PER_MJ
    best, cheapest = gain_s.argmax(), more_mj.argmin()
    if gain_s[best] >= LEAST_GAIN_S:
        how = (
            f"by spending {more_mj[best]:.1f} MJ more"
            if more_mj[best] >= UNUSUAL_MJ
            else "by spending at better moments"
        )
        yield f"It gains most on the run to {turns.names[best]}: {gain_s[best]:.2f} s, {how}."
    if more_mj[cheapest] <= -UNUSUAL_MJ and cheapest != best:
        cost = f"costs {-gain_s[cheapest]:.2f} s" if gain_s[cheapest] <= -0.005 else "costs no time"
        yield f"It saves {-more_mj[cheapest]:.1f} MJ on the run to {turns.names[cheapest]}, which {cost}."


def _story(one: Planned, turns: Turns) -> str:
    sentences = [f"The plan is {pace(one.gap_seconds)} than the real lap.", *_where(one, turns)]
    if one.ends_short:
        sentences.append("It cannot recover as much, so it ends with less charge and energy has no price.")
    else:
        sentences.append(f"One more megajoule in the battery would buy {one.seconds_per_mj:.2f} s.")
    if one.is_held:
        sentences.append(
            "The lap's estimated net is more than the battery holds, so the plan is held to that."
        )
    return " ".join(sentences)
