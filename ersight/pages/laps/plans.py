"""The plans that the lap page and `lap_figures` show."""

from collections.abc import Iterable
from typing import NamedTuple

from ersight.analysis.laps.comparison import Comparison
from ersight.analysis.laps.planning import Planned, usual_planner
from ersight.analysis.session.account import Account
from ersight.analysis.wording import pace
from ersight.pages.figures import Json
from ersight.pages.laps.figures import MOST_BARS
from ersight.pages.laps.plan_figures import plan_figure, price_figure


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
    rows = comparison.budgets.loc[list(laps)]
    plans = usual_planner(account).plans(rows["place"].tolist())
    return [
        ShownPlan(label, driver, _story(one), plan_figure(one), price_figure(one, comparison.outline))
        for place, label, driver in rows[["place", "label", "driver"]].to_numpy()
        if (one := plans.get(place))
    ]


def _story(one: Planned) -> str:
    sentences = [f"The plan is {pace(one.gap_seconds)} than the real lap."]
    if one.ends_short:
        sentences.append("It cannot recover as much, so it ends with less charge and energy has no price.")
    else:
        sentences.append(f"One more megajoule in the battery would buy {one.seconds_per_mj:.2f} s.")
    if one.is_held:
        sentences.append(
            "The lap's estimated net is more than the battery holds, so the plan is held to that."
        )
    return " ".join(sentences)
