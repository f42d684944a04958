"""The tables of docs/evidence/advice.md: `python -m studies.policy RACES [PART ...]`.

RACES holds the real race folders. Without a part it runs all but `gap-rules` and those of the paper's duel,
whose code and policy do not change.
"""

import sys
from collections.abc import Callable
from pathlib import Path

from studies.advice import charge_duel, in_use, paper_duel, situations, whole_races

REAL_RACES = ("australia", "china", "china-sprint", "japan", "canada-timing", "barcelona-timing")


def main(folder: str, *wanted: str) -> None:
    races = [Path(folder) / f"2026-{name}" for name in REAL_RACES]
    usual: dict[str, Callable[[], None]] = {
        "fit": lambda: charge_duel.constants(races),
        "calibration": charge_duel.calibration,
        "duel": charge_duel.results,
        "situations": situations.where_it_pays,
        "cunning": charge_duel.cunning,
        "traps": in_use.traps,
        "real": lambda: in_use.real(races),
        "closed-loop": whole_races.closed_loop,
        "beliefs": whole_races.beliefs,
    }
    parts = usual | {"gap-rules": whole_races.rules} | paper_duel.PARTS
    if unknown := set(wanted) - set(parts):
        sys.exit(f"There is no part {min(unknown)}. Choose from: {', '.join(parts)}.")
    for part in wanted or usual:
        parts[part]()


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(*sys.argv[1:])
