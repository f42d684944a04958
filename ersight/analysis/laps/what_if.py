"""Other rules, or another car, for the plan alone."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from ersight.data.files.output import PathLike
from ersight.data.rules import read_constants
from ersight.physics.constants import Physics, changes_in

WhatIf: TypeAlias = Mapping[str, Any] | Physics | PathLike
UNPLANNED = ("boost_kw", "detection_m", "activation_m", "alike_cars")
"""The constants that no plan depends on."""


def changes_of(what_if: WhatIf | None) -> dict[str, Any]:
    """Return the constants that were set."""
    if isinstance(what_if, Physics):
        return changes_in(what_if)
    return read_constants({} if what_if is None else what_if)
