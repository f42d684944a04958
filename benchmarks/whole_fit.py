"""`calibrate` from an empty cache, as a whole process, beside another checkout such as the last release.

`python -m benchmarks.whole_fit RACE CHECKOUT`
"""

import itertools
import logging
import os
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import HERE, apart

SEEDS = (0, 1)
"""How soon the chains meet their limits is partly luck."""


def fit(checkout: str, race: str, model: str, method: str, seed: str) -> None:
    """Fit with a checkout's code, and print how NUTS did. Its gradient's time includes its own work."""
    sys.path.insert(0, checkout)
    logging.disable(logging.WARNING)
    import ersight

    steps: list[float] = []

    def progress(task: str, done: int, _: int | None) -> None:
        if task == "Chain 1" and 100 <= done <= 600:
            steps.append(time.perf_counter())

    with tempfile.TemporaryDirectory() as scratch:
        found = ersight.calibrate(
            race, model, method=method, seed=int(seed), out=Path(scratch) / "fit", progress=progress
        )
    if steps:
        stats, summary = found.posterior["sample_stats"], found.summary
        gradient = (steps[-1] - steps[0]) / float(stats["n_steps"][0, : len(steps) - 1].sum())
        least = min(summary["ess_bulk"].min(), summary["ess_tail"].min())
        print(
            f"{gradient * 1000:.1f} ms a gradient, {stats.sizes['draw']} draws, ESS {least:.0f}, "
            f"R-hat {summary['r_hat'].max():.3f}, {int(stats['diverging'].sum())} divergences"
        )


def from_cold(checkout: Path, race: str, model: str, method: str, *seeds: int) -> None:
    """Print the cost of some fits in a row, which share a cache that starts empty."""
    with tempfile.TemporaryDirectory() as os.environ["ERSIGHT_CACHE"]:
        for seed in seeds:
            cost = apart("benchmarks.whole_fit", "fit", checkout.resolve(), race, model, method, seed)
            print(
                f"{checkout.name}, {model}, {method}: {cost.seconds:.0f} s. {cost.printed.strip()}",
                flush=True,
            )


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    race, other = sys.argv[1], Path(sys.argv[2])
    for model, seed in itertools.product(("field", "battery"), SEEDS):
        for checkout in (other, HERE) if seed % 2 else (HERE, other):
            from_cold(checkout, race, model, "nuts", seed)
    from_cold(HERE, race, "battery", "map", 0, 0)
