"""`calibrate` from an empty cache, as a whole process, beside another checkout such as the last release.

`python -m benchmarks.whole_fit RACE CHECKOUT`
"""

import logging
import os
import sys
import tempfile
from pathlib import Path

from benchmarks.timing import HERE, apart


def fit(checkout: str, race: str, method: str) -> None:
    """Fit `battery` with a checkout's code, and print how NUTS did."""
    sys.path.insert(0, checkout)
    logging.disable(logging.WARNING)
    import ersight

    with tempfile.TemporaryDirectory() as scratch:
        found = ersight.calibrate(race, method=method, out=Path(scratch) / "fit")
    if method == "nuts":
        stats, summary = found.posterior["sample_stats"], found.summary
        least = min(summary["ess_bulk"].min(), summary["ess_tail"].min())
        print(
            f"{stats.sizes['draw']} draws, ESS {least:.0f}, R-hat {summary['r_hat'].max():.3f}, "
            f"{int(stats['diverging'].sum())} divergences"
        )


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    race, other = sys.argv[1], Path(sys.argv[2])
    for checkout, method in ((other, "nuts"), (HERE, "nuts"), (HERE, "map")):
        with tempfile.TemporaryDirectory() as os.environ[
            "ERSIGHT_CACHE"
        ]:  # releases kept compiled code there
            cost = apart("benchmarks.whole_fit", "fit", checkout.resolve(), race, method)
        print(f"{checkout.name}, {method}: {cost.seconds:.0f} s. {cost.printed.strip()}", flush=True)
