"""Races that a model expects: before it has seen data, or after."""

import numpy as np
import pandas as pd

from ersight.api.observe import observe
from ersight.api.sources import (
    Source,
)
from ersight.errors import check_range
from ersight.model.sampling import draw_races, prior_draw
from ersight.model.store import DEFAULT_MODEL, ModelLike, load_model


def predictive(
    source: Source, model: ModelLike = DEFAULT_MODEL, *, prior: bool = False, draws: int = 1, seed: int = 0
) -> pd.DataFrame:
    """Return observation tables drawn from the model, stacked, with `draw` and the true `mode`.

    Each has the cars, gaps, stops and missing cells of `source`, and its own parameters: from the
    prior, from the posterior if the model keeps draws, and otherwise the model's own. With a battery,
    `soc_mj` is the true charge at the sector's end.
    """
    check_range("draws", draws, 1, 10_000)
    loaded, like, rng = load_model(model), observe(source), np.random.default_rng(seed)
    params = (prior_draw(loaded, rng) if prior else loaded.draw(draw) for draw in range(draws))
    races = [race.assign(draw=draw) for draw, race in enumerate(draw_races(loaded, params, like, rng))]
    stacked = pd.concat(races, ignore_index=True)
    if loaded.store:
        # `unused_mj` is not drawn. It is the source's deepest draw, less the drawn `starved_at_mj`.
        deepest = like.reindex(columns=["starved_at_mj", "unused_mj"]).sum(axis=1, skipna=False)
        stacked["unused_mj"] = (np.tile(deepest, draws) - stacked["starved_at_mj"]).clip(lower=0)
    # A continuous clip fraction has tails that leave its range.
    return stacked.assign(clip_fraction=stacked["clip_fraction"].clip(0, 1))
