"""From files to beliefs: one race beside pandas, one streamed sector, and 1, 10 and 100 races."""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

import ersight
from benchmarks.timing import python
from ersight.data.arrays import columns_of
from ersight.data.physics import Physics
from ersight.data.streaming.observations import ObservationStream
from ersight.inference.em import expect
from ersight.inference.evidence import Evidence
from ersight.inference.tracker import BeliefStream

SIZES = (1, 10, 100)
FILES = ("laps.csv", "car_data.csv.gz", "track_status.csv")
READ = "import sys, pandas; [pandas.read_csv(path) for path in sys.argv[1:]]"


def whole_process(folder: Path) -> None:
    """Time `ersight infer` beside pandas importing and reading the same files."""
    ours, theirs = [], []
    for _ in range(3):
        ours.append(python("-m", "ersight", "infer", folder, "--out", folder.parent / "beliefs.csv"))
        theirs.append(python("-c", READ, *(folder / name for name in FILES)))
    best, peer = min(ours), min(theirs)
    print(
        f"A 4 Hz race, whole process: ersight {best.seconds:.2f} s and {best.peak_mb:.0f} MB; "
        f"pandas {peer.seconds:.2f} s. Ratio {best.seconds / peer.seconds:.2f}",
        flush=True,
    )


def streamed(folder: Path) -> None:
    """Time one sector of one car, from its samples to its belief, early and late in the race."""
    race, stream, beliefs = (
        ersight.read_race(folder),
        ObservationStream(None, Physics()),
        BeliefStream(ersight.load_model()),
    )
    stream.add_status(columns_of(race.track_status))
    stream.add_samples(columns_of(race.car_data), cleaned=True)
    stream.add_laps(columns_of(race.laps), cleaned=True)
    costs, rows, start = list[tuple[int, float]](), [], time.perf_counter()
    for sector in stream.advance():
        rows.append(beliefs.update(sector).row)
        if rows[-1]["observed"]:
            costs.append((sector.columns["lap"], time.perf_counter() - start))
        start = time.perf_counter()
    rows.sort(key=lambda row: (row["driver_number"], row["lap"], row["sector"]))
    np.testing.assert_allclose(
        [row["p_high"] for row in rows], ersight.infer(race)["p_high"], rtol=0, atol=1e-9
    )
    early, late = (
        1000 * statistics.median(t for lap, t in costs if abs(lap - near) <= 2) for near in (5, 50)
    )
    print(f"One streamed sector: {early:.2f} ms around lap 5, {late:.2f} ms around lap 50", flush=True)


def many(folder: Path) -> None:
    """Time inference over many races, and EM's E-step, which is what grows with them."""
    for size in SIZES:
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
    table, model = ersight.observe(folder), ersight.load_model()
    for size in SIZES:
        evidence, start = Evidence.of(model, [table] * size), time.perf_counter()
        expect(evidence, model.params)
        print(f"{size:>3} races: E-step {time.perf_counter() - start:.2f} s", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        simulated = Path(scratch) / "race"
        python("-m", "ersight", "simulate", "--out", simulated)
        # A child's peak memory starts from its parent's, so children run before any race is loaded here.
        whole_process(simulated)
        many(simulated)
        streamed(simulated)
