"""What the live page shows, kept up to date from frames."""

import json
from typing import Any

import pandas as pd

from ersight.live.follow import Frame
from ersight.measures.table import KEYS
from ersight.pages.race.live import race_now, track_now
from ersight.policy.advice.names import spellings

STALE = "The feed is stale, so this is the last that was known. The terminal says why."
"""A fault's own words stay in the terminal, since they may quote an address or an account."""
OVER = "The race has ended."


class Board:
    """The present state of a race, as one line of JSON. Only one thread may change it, and any may read."""

    def __init__(self, driver: str | int | None = None) -> None:
        self._wanted = set(spellings(() if driver is None else driver))
        self._rows = pd.DataFrame()
        self._state: dict[str, Any] = race_now("", self._rows) | {"track": track_now(None), "over": False}
        self.now = ("", False)
        """The line, and whether it is the last."""
        self.show(Frame("", self._rows, notice="Reading the race."))

    def show(self, frame: Frame) -> None:
        """Take what is new."""
        state = self._state
        if len(frame.sectors):
            rows = pd.concat([self._rows, frame.sectors]).drop_duplicates(list(KEYS), keep="last")
            self._rows = rows.sort_values(list(KEYS), ignore_index=True)
            state |= race_now(frame.title, self._rows)
        if frame.outline and not state["track"]["known"]:
            state["track"] = track_now(frame.outline)
        named = (
            car for car in state["cars"] if self._wanted & set(spellings((car["number"], car["driver"])))
        )
        state["advised"] = next((car["number"] for car in named), None)
        self._publish(title=frame.title or "Race", notice=frame.notice, stale=STALE if frame.stale else "")

    def end(self) -> None:
        """Say that nothing more will come."""
        self._publish(notice=OVER, stale="", over=True)

    def _publish(self, **news: object) -> None:
        self._state |= news
        self.now = json.dumps(self._state, separators=(",", ":"), allow_nan=False), self._state["over"]
