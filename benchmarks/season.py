"""Time and peak memory over 1, 10 and 100 races, for inference and for EM."""

import sys
import time
from pathlib import Path

from benchmarks.timing import apart, python, simulated_race

SIZES = (1, 10, 100)


def infer(folder: Path, size: int) -> None:
    """Time `ersight infer` on so many copies of a race."""
    copies = [folder.with_name(f"race-{size}-{k}") for k in range(size)]
    for copy in copies:
        copy.symlink_to(folder)
    cost = python(
        "-m", "ersight", "infer", *copies, "--out", folder.with_name("all" if size > 1 else "one.csv")
    )
    print(
        f"{size:>3} races: infer {cost.seconds:.1f} s on {cost.cpu_seconds / cost.seconds:.1f} cores, "
        f"{cost.peak_mb:.0f} MB a process",
        flush=True,
    )


def em_iteration(folder: str, size: str) -> None:
    """Print the mean seconds of EM's second and third iterations, which compile nothing, and exit."""
    import ersight
    from ersight.inference.fitting.fit import fit_model

    starts = []

    def note(task: str, done: int, total: int | None) -> None:
        starts.append(time.perf_counter())
        if done == 3:
            print((starts[3] - starts[1]) / 2)
            sys.exit()

    table = ersight.observe(folder)
    fit_model(
        ersight.load_model("field-prior"), [table.copy() for _ in range(int(size))], "em", progress=note
    )


if __name__ == "__main__":
    with simulated_race() as race:
        for races in SIZES:
            infer(race, races)
        for races in SIZES:
            em = apart("benchmarks.season", "em_iteration", race, races)
            print(
                f"{races:>3} races: EM {float(em.printed):.2f} s an iteration, {em.peak_mb:.0f} MB",
                flush=True,
            )
