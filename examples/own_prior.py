"""A posterior with your own prior: `python examples/own_prior.py [RACE]` writes own_prior.png.

It asks how much trap speed and sector time move together. Without RACE, a race is simulated.
"""

import sys
import tempfile
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt

import ersight

source = sys.argv[1] if len(sys.argv) > 1 else ersight.simulate(cars=8, laps=15, safety_car=False).race

# The preset's prior is centred on 0. This one is weaker, and expects a quick straight to go with a quick
# sector.
priors = {"pair_correlation": {"centre": -0.2, "strength": 10}}

with tempfile.TemporaryDirectory() as folder:
    ersight.calibrate(source, method="map", priors=priors, by_team=False, out=folder)
    fit = az.from_netcdf(Path(folder) / "posterior.nc")
    print(az.summary(fit, var_names=["pair_correlation"], kind="stats"))
    # The first of its two values is that for sectors with car data.
    draws = {
        group: fit[group]["pair_correlation"].to_numpy()[..., 0].ravel() for group in ("prior", "posterior")
    }

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for group, values in draws.items():
    ax.hist(values, bins=40, range=(-1, 1), density=True, alpha=0.6, label=group)
ax.set(xlabel="Correlation of trap speed and sector time", ylabel="Density")
ax.legend()
figure.savefig("own_prior.png", dpi=150)
