"""One 4 Hz race from files to beliefs, as a whole process, beside pandas reading the same files."""

import time
from pathlib import Path

import ersight
from benchmarks.timing import python, simulated_race
from ersight.data.cleaning.alignment.align import align
from ersight.data.sectors import race_sectors

FILES = ("laps.csv", "car_data.csv.gz", "track_status.csv")
READ = "import sys, pandas; [pandas.read_csv(path) for path in sys.argv[1:]]"


def alignment_share(folder: Path) -> float:
    """Return the share of the CPU time from files to beliefs, without imports, that alignment takes."""
    began = time.process_time()
    race = ersight.read_race(folder)
    ersight.infer(race)
    inferred = time.process_time()
    align(race_sectors(race), race.car_data)
    return (time.process_time() - inferred) / (inferred - began)


if __name__ == "__main__":
    ours, theirs = [], []
    with simulated_race() as folder:
        for _ in range(3):
            ours.append(python("-m", "ersight", "infer", folder, "--out", folder.with_name("beliefs.csv")))
            theirs.append(python("-c", READ, *(folder / name for name in FILES)))
        share = sorted(alignment_share(folder) for _ in range(3))[1]
    best, peer = min(ours), min(theirs)
    print(
        f"A 4 Hz race, whole process: ersight {best.seconds:.2f} s and {best.peak_mb:.0f} MB; "
        f"pandas {peer.seconds:.2f} s. Ratio {best.seconds / peer.seconds:.2f}"
    )
    print(f"Alignment takes {share:.0%} of the time without imports")
