"""Whole commands, beside another checkout such as the last release.

`python -m benchmarks.commands RACE CHECKOUT`
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.timing import HERE, python, race, show

ROUNDS = 3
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
        rivals = {"ersight": partial(ours, *infer, "--hindsight"), "without": partial(ours, *infer)}
        show("infer --hindsight", race(rivals, ROUNDS))
