"""Do 90% intervals hold the truth 90% of the time? `python -m studies.coverage`."""

import numpy as np
import pandas as pd

import ersight
from ersight.analysis.calibration.summary import as_columns
from ersight.inference.belief_table import INTERVAL
from ersight.inference.evidence import Evidence
from ersight.inference.fitting.fit import with_teams
from ersight.inference.fitting.nuts import Sampler, Sampling
from ersight.inference.fitting.objective import Objective, batch_of
from ersight.inference.fitting.optimise import find_peak, laplace
from ersight.model.hmm import Model
from ersight.model.presets import build
from ersight.model.sampling import draw_races, prior_draw
from studies.markdown import publish

FITS = {"battery-prior": 50, "field-prior": 10, "paper": 10}
SAMPLING = Sampling(chains=1, warmup=50, draws=200)


def coverage(
    model: Model, like: pd.DataFrame, fits: int, sampling: Sampling = SAMPLING, seed: int = 0
) -> pd.DataFrame:
    """Return, for each fit, the share of true values that the intervals of `nuts` and of `map` hold.

    Each fit has its own truth from the prior, and its own race drawn from that truth. `informed` is
    NUTS's share among the quantities whose interval is under half as wide as the truths' spread.
    """
    objective, rng = Objective(model), np.random.default_rng(seed)
    sampler, coordinates = (
        Sampler(objective, batch_of(Evidence.of(model, [like])), sampling),
        objective.coordinates,
    )
    truths = [prior_draw(model, rng) for _ in range(fits)]
    true_values = pd.concat([as_columns(model, truth) for truth in truths], ignore_index=True)
    prior_width = 3.29 * true_values.std()
    rows = []
    for fit, race in enumerate(draw_races(model, truths, like, rng)):
        batch = batch_of(Evidence.of(model, [race]))
        around = laplace(objective, batch, find_peak(objective, batch))
        row = {}
        for method, x in {"map": around.draws(1000, rng), "nuts": sampler.run(batch, around, fit).x}.items():
            low, high = as_columns(model, coordinates.params(x)).quantile(list(INTERVAL)).to_numpy()
            held = true_values.iloc[fit].between(low, high)
            row[method] = held.mean()
        rows.append(row | {"informed": held[high - low < prior_width / 2].mean()})
    return pd.DataFrame(rows)


def main() -> None:
    """Run the study for each preset, on small races."""
    like = ersight.observe(ersight.simulate(cars=4, laps=15, seed=7).race)
    headings = {"nuts": "NUTS", "informed": "NUTS, where data halved the interval", "map": "MAP (Laplace)"}
    rows = []
    for name, fits in FITS.items():
        found = coverage(build(with_teams(ersight.load_model(name).spec, [like])), like, fits)
        shares = {
            heading: f"{found[key].mean():.3f} ± {found[key].std() / found[key].count() ** 0.5:.3f}"
            for key, heading in headings.items()
        }
        rows.append({"Model": f"`{name}`", "Fits": str(fits)} | shares)
    publish("evidence/posterior.md", "coverage", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
