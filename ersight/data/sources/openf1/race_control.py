"""FastF1's track statuses, from the messages of race control. OpenF1 has no table of them."""

import re

import pandas as pd

from ersight.data.race import GREEN, RED_FLAG, SAFETY_CAR, VIRTUAL_ENDING, VIRTUAL_SAFETY_CAR

_VIRTUAL = "(VSC|VIRTUAL SAFETY CAR)"
_STATUSES = {
    "SAFETY CAR DEPLOYED": SAFETY_CAR,
    f"{_VIRTUAL} DEPLOYED": VIRTUAL_SAFETY_CAR,
    f"{_VIRTUAL} ENDING": VIRTUAL_ENDING,
    "RED FLAG(?! INFRINGEMENT)": RED_FLAG,
    "TRACK CLEAR": GREEN,
}
"""By how a message begins: further in, stewards' messages use the same words."""
_RESUMED = "GREEN LIGHT|SESSION (STARTED|RESUMED)"
_GREEN_WITHIN_SECONDS = {f"{_VIRTUAL} ENDING": 15.0, "SAFETY CAR IN THIS LAP": 180.0}
"""So that one lost TRACK CLEAR does not neutralise the rest of the race. It takes 12 s and 100 s."""


def track_status(messages: pd.DataFrame) -> pd.DataFrame:
    """Return `Time` and `Status` for each change, from parsed messages and on their clock."""
    changes: list[tuple[float, str]] = []
    green_by = float("inf")
    in_order = messages.dropna(subset="date").sort_values(["date", "message"])
    for time, message in zip(in_order["date"], map(str.upper, in_order["message"]), strict=True):
        if time > green_by:
            changes.append((green_by, GREEN))
            green_by = float("inf")
        status = next((code for words, code in _STATUSES.items() if re.match(words, message)), None)
        if changes and changes[-1][1] == RED_FLAG and re.match(_RESUMED, message):
            status = GREEN
        if status is not None:
            changes.append((time, status))
            green_by = float("inf")
        for words, seconds in _GREEN_WITHIN_SECONDS.items():
            if re.match(words, message):
                green_by = time + seconds
    if green_by < float("inf"):
        changes.append((green_by, GREEN))
    return pd.DataFrame(changes, columns=["Time", "Status"]).astype({"Time": float})


def lights_out(messages: pd.DataFrame) -> float:
    """Return when the session started; NaN if no message says."""
    started = [message.upper() == "SESSION STARTED" for message in messages["message"]]
    return float(messages["date"].loc[started].min())
