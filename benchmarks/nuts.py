"""Effective samples a second, beside the PyMC cross-check on the same model and data."""

import ersight

if __name__ == "__main__":
    found = ersight.crosscheck(ersight.simulate(cars=6, laps=12).race).attrs
    print(f"The cross-check's result: {found['result']}")
    for key, label in {"seconds": "with compilation", "seconds_compiled": "once compiled"}.items():
        ours, theirs = (
            found["samplers"][name]["least_ess"] / found["samplers"][name][key]
            for name in ("numpyro", "pymc")
        )
        print(f"Least ESS a second, {label}: ersight {ours:.1f}; PyMC {theirs:.1f} ({ours / theirs:.1f}x)")
