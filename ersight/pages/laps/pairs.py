"""The pairs of laps that the lap page explains."""

from itertools import combinations

import pandas as pd

from ersight.analysis.runs.story import leg_text, net_text, story
from ersight.analysis.runs.versus import Comparer
from ersight.pages.figures import Json

MOST_PAIRED = 24
"""With more laps than this, explaining every pair would take too long."""


def explained_pairs(comparer: Comparer, laps: pd.DataFrame) -> dict[str, Json]:
    """Return the words for some pairs of laps, by their two indices in order.

    These are all pairs of a few laps. Of more, each driver's fastest is set against the fastest of all, and
    against the team-mate's.
    """
    fastest = laps.sort_values("rank").drop_duplicates("driver")
    pairs = (
        set(combinations(laps.index, 2))
        if len(laps) <= MOST_PAIRED
        else {
            *(
                (fastest.index[0], other)
                for other in (*fastest.index[1:], *laps.nsmallest(2, "rank").index[1:])
            ),
            *(pair for team, own in fastest.groupby("team") if team for pair in combinations(own.index, 2)),
        }
    )
    found = {}
    for first, second in sorted(map(sorted, pairs)):
        versus = comparer.versus(laps.loc[[first, second]])
        texts = [leg_text(versus, leg) for leg in versus.legs]
        found[f"{first},{second}"] = {"story": story(versus), "net": net_text(versus), "texts": texts}
    return found
