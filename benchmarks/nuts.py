"""Effective samples a second, beside the PyMC cross-check on the same model and data.

`python -m benchmarks.nuts CARS LAPS` fits more of a race than the cross-check does by default.
"""

import sys

import ersight

if __name__ == "__main__":
    cars, laps = map(int, sys.argv[1:] or (3, 6))
    race = ersight.simulate(cars=2 * cars, laps=laps + 6).race
    found = ersight.crosscheck(race, "field", cars=cars, laps=laps).attrs
    print(f"The cross-check's result: {found['result']}")
    for key, label in {"seconds": "with compilation", "seconds_compiled": "once compiled"}.items():
        ours, theirs = (
            found["samplers"][name]["least_ess"] / found["samplers"][name][key]
            for name in ("numpyro", "pymc")
        )
        print(f"Least ESS a second, {label}: ersight {ours:.1f}; PyMC {theirs:.1f} ({ours / theirs:.1f}x)")
