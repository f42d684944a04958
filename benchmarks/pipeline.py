"""One 4 Hz race from files to beliefs, as a whole process, beside pandas reading the same files."""

from benchmarks.timing import python, simulated_race

FILES = ("laps.csv", "car_data.csv.gz", "track_status.csv")
READ = "import sys, pandas; [pandas.read_csv(path) for path in sys.argv[1:]]"

if __name__ == "__main__":
    ours, theirs = [], []
    with simulated_race() as folder:
        for _ in range(3):
            ours.append(python("-m", "ersight", "infer", folder, "--out", folder.with_name("beliefs.csv")))
            theirs.append(python("-c", READ, *(folder / name for name in FILES)))
    best, peer = min(ours), min(theirs)
    print(
        f"A 4 Hz race, whole process: ersight {best.seconds:.2f} s and {best.peak_mb:.0f} MB; "
        f"pandas {peer.seconds:.2f} s. Ratio {best.seconds / peer.seconds:.2f}"
    )
