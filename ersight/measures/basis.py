"""How much of a session a result was allowed to see, as its `attrs` say it.

`hindsight` is true if any row uses something later than its sector, and `basis` is a sentence for the reader.
"""

from collections.abc import Mapping
from typing import Any

from ersight.data.race import Race


def _with_hindsight(extent: str) -> Mapping[str, Any]:
    return {"hindsight": True, "basis": f"With hindsight: {extent}."}


AT_THE_TIME = {"hindsight": False, "basis": "Without hindsight: no estimate uses anything after its sector."}
WHOLE_SOURCE = _with_hindsight("every estimate uses all that the source holds of the session")
LONE_LAPS = _with_hindsight("each lone lap is calibrated on all the laps that were given")
FLOWS_ALONE = _with_hindsight("the energy flows use later sectors too, but the beliefs are not smoothed")
STATES_ALONE = _with_hindsight("the beliefs are smoothed, but the energy flows are as measured at the time")


def basis_of(race: Race, *, hindsight: bool) -> Mapping[str, Any]:
    """Return the `attrs` of a result from a session. Only a race of known length can be called finished."""
    if not hindsight:
        return AT_THE_TIME
    if race.is_cut_short:
        end = f"lap {race.last_lap} of {race.event.total_laps}"
        return _with_hindsight(f"every estimate uses the race up to {end}, where the source ends")
    if race.event.is_race and race.event.total_laps:
        return _with_hindsight("every estimate uses the whole of the finished race")
    return WHOLE_SOURCE
