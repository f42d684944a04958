"""The account of a session's energy: one ledger, of which every table and page is a view."""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import pandas as pd

from ersight.analysis.session.laps import Cutter, Laps
from ersight.data.race import Event, Race
from ersight.data.sources.lone.laps import LoneLaps
from ersight.inference.beliefs import Observed
from ersight.measures.basis import LONE_LAPS, basis_of
from ersight.measures.ledger.accounts import Ledger, ledger_of
from ersight.measures.table import measure
from ersight.measures.view import View
from ersight.physics.constants import Physics

_Asked = ParamSpec("_Asked")
_Answer = TypeVar("_Answer")


@dataclass(frozen=True, eq=False)
class Account:
    """A session under one set of constants, with hindsight or without. Each part is computed on first use."""

    given: Race | LoneLaps
    view: View
    physics: Physics
    """With the event's and the session's own rules."""
    users_physics: Physics
    """Without them."""
    hindsight: bool
    cutter: Cutter
    answers: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    @property
    def event(self) -> Event:
        """Return which session it is."""
        return self.given.event

    @property
    def basis(self) -> Mapping[str, Any]:
        """Return the `attrs` that say whether it has hindsight."""
        return basis_of(self.given, hindsight=self.hindsight) if isinstance(self.given, Race) else LONE_LAPS

    @cached_property
    def ledger(self) -> Ledger:
        """Return the flows in each sector."""
        return ledger_of(self.view, self.physics)

    @property
    def laps(self) -> Laps:
        """Return the session lap by lap."""
        return self.cutter.laps

    def observed(self, zones: Collection[int] | None = None) -> Observed:
        """Return a timed session's observation table. By default the zones are found from its traces."""
        key = ("observed", None if zones is None else frozenset(zones))
        if key not in self.answers:
            table = pd.DataFrame(measure(self.view, self.ledger, zones, self.physics))
            # A file has no `attrs`, so a column says that its rows know of later ones.
            table = table.assign(hindsight=1) if self.hindsight else table
            table.attrs.update(self.basis, title=self.event.title, notes=list(self.given.notes))
            self.answers[key] = Observed(table)
        return self.answers[key]


def once(
    compute: Callable[Concatenate[Account, _Asked], _Answer],
) -> Callable[Concatenate[Account, _Asked], _Answer]:
    """Return a function that keeps its answers with the account. No caller may change an answer."""

    @wraps(compute)
    def kept(account: Account, /, *arguments: _Asked.args, **named: _Asked.kwargs) -> _Answer:
        key = compute.__module__, compute.__qualname__, arguments, *named.items()
        if key not in account.answers:
            account.answers[key] = compute(account, *arguments, **named)
        return account.answers[key]

    return kept
