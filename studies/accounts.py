"""The account of laps that a study has read or made itself."""

from ersight.analysis.session.account import Account
from ersight.analysis.session.loaded import Session, account_of
from ersight.data.files.output import PathLike
from ersight.data.race import Race
from ersight.data.rules import as_physics
from ersight.data.sources.lone.laps import LoneLaps
from ersight.physics.constants import Physics


def account_for(
    laps: Race | LoneLaps, physics: Physics | PathLike | None = None, *, hindsight: bool = True
) -> Account:
    """Return the account of a session or of lone laps."""
    return account_of(Session(laps, as_physics(physics)), hindsight=hindsight)
