"""Whole commands, beside another checkout such as the last release.

`python -m benchmarks.commands RACE CHECKOUT`
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.timing import HERE, python, race, show

ROUNDS = 3
FOUR_ANSWERS = """
import sys; sys.path.insert(0, sys.argv[1]); import ersight
race = ersight.load(sys.argv[2]) if hasattr(ersight, "load") else sys.argv[2]
ersight.report(race, out=sys.argv[3] or None); ersight.energy(race); ersight.passes(race); ersight.power(race)
"""
RUN = (
    "import runpy, sys; sys.path.insert(0, sys.argv.pop(1)); runpy.run_module('ersight', run_name='__main__')"
)

if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    folder, other = sys.argv[1], Path(sys.argv[2]).resolve()
    ours, theirs = (partial(python, "-c", RUN, checkout) for checkout in (HERE, other))
    with tempfile.TemporaryDirectory() as scratch:
        infer = ("infer", folder, "--out", Path(scratch) / "beliefs.csv")
        for command in (
            ("simulate", "--out", Path(scratch) / "race"),
            ("report", folder, "--out", Path(scratch) / "race.html"),
            infer,
        ):
            rivals = {other.name: partial(theirs, *command), "ersight": partial(ours, *command)}
            show(command[0], race(rivals, ROUNDS))
        for work, page in {
            "four answers": "",
            "four answers and the page": Path(scratch) / "race.html",
        }.items():
            rivals = {
                name: partial(python, "-c", FOUR_ANSWERS, checkout, folder, page)
                for name, checkout in {other.name: other, "ersight": HERE}.items()
            }
            show(work, race(rivals, ROUNDS))
        rivals = {"ersight": partial(ours, *infer, "--hindsight"), "without": partial(ours, *infer)}
        show("infer --hindsight", race(rivals, ROUNDS))
