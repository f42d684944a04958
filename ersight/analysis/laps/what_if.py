"""Other rules, or another car, for the plan alone."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeAlias

from ersight.data.files.output import PathLike
from ersight.data.rules import read_constants
from ersight.physics.constants import Default, Physics, overrides

WhatIf: TypeAlias = Mapping[str, Any] | Physics | PathLike
UNPLANNED = ("boost_kw", "detection_m", "activation_m")
"""The constants that no plan depends on."""


def changes_of(what_if: WhatIf | None) -> dict[str, Any]:
    """Return the constants that were set. In a `Physics`, one set to its default looks unset."""
    if not isinstance(what_if, Physics):
        return read_constants({} if what_if is None else what_if)
    defaults = {field.name: field.default for field in fields(Physics)}
    return {
        name: value
        for name, value in overrides(what_if).items()
        if isinstance(defaults[name], Default) or value != defaults[name]
    }
