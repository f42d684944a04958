"""The engines' model written again in PyMC. It shares the priors' figures, and none of the arithmetic."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.model.transform.conditioning import remove_value_transforms

from ersight.analysis.engines import program as declared
from ersight.analysis.engines.design import Design
from ersight.arrays import Array
from ersight.inference.crosscheck.program import evaluator, interpreted

COMPARED = ("power_kw", "maker_kw", "drag", "event_maker_kw", *declared.SPREADS, "habit_sd_kw", "noise")


@interpreted()
def pymc_engines(design: Design) -> Any:
    """Return a `pymc.Model`, whose variable "parameters" is `COMPARED` as one vector.

    Where the NumPyro program indexes and subtracts means, this multiplies by matrices.
    """
    table = design.table
    teams, makers, events, methods = map(len, (design.teams, design.makers, design.events, design.methods))
    in_team, in_event, in_method = (
        1.0 * (table[name].to_numpy()[:, None] == np.array(labels))
        for name, labels in {"team": design.teams, "event": design.events, "method": design.methods}.items()
    )
    in_session, in_series = (
        pd.get_dummies(places).to_numpy(float) for places in (design.session, design.series)
    )
    supplies = np.eye(makers)[design.maker_of_team].T
    against_field = np.eye(teams) - 1 / teams
    walk = (np.eye(events) - 1 / events) @ np.tri(events)
    with pm.Model() as model:
        found = {
            name: pm.LogNormal(name, np.log(mid), wide) for name, (mid, wide) in declared.SPREADS.items()
        }
        own_kw = pm.StudentT(
            "own_maker_kw", nu=declared.MAKER_DEGREES, sigma=found["maker_sd_kw"], shape=makers
        )
        maker_kw = own_kw + found["drift_sd_kw"] * (walk @ pm.Normal("drift_z", shape=(events, makers)))
        team_kw = maker_kw @ supplies + found["team_sd_kw"] * pm.Normal("team_z", shape=teams)
        drag = pm.Normal("own_drag", sigma=found["drag_sd"], shape=teams)
        drag += found["set_up_sd"] * pm.Normal("set_up_z", shape=(events, teams))
        power_kw, drag = team_kw @ against_field, drag @ against_field

        usual_kw = [
            declared.BALANCE_HABIT_KW if one else declared.PLATEAU_HABIT_KW for one in design.is_balance
        ]
        found["habit_sd_kw"] = pm.LogNormal("habit_sd_kw", np.log(usual_kw), declared.HABIT_LOG_SD)
        habit_kw = against_field @ pm.Normal("habit_z", shape=(teams, methods)) * found["habit_sd_kw"]
        battery_kw = against_field @ pm.Normal("battery_z", shape=teams) * found["battery_sd_kw"]
        blur, of_balance = design.blur[:, None], in_method @ (1.0 * design.is_balance[:, None])
        scale = pt.exp(blur * in_method @ pm.Normal("scale_z", shape=methods) * declared.SCALE_LOG_SD)
        scale *= 1 - pm.Uniform("engine_gives_way") * table["grip_share"].to_numpy()
        tow = in_session @ pm.Normal("tow_z", shape=in_session.shape[1]) * declared.TOW_SD
        found["noise"] = pm.LogNormal("noise", 0.0, declared.NOISE_LOG_SD, shape=methods)
        level_kw = declared.LEVEL_SD_KW * pm.Normal("level_z", shape=in_series.shape[1])
        by_team = scale[:, None] * (in_event @ power_kw) - table[["drag_kw"]].to_numpy() * (in_event @ drag)
        by_team += blur * in_method @ habit_kw.T
        by_team += (of_balance + (1 - of_balance) * declared.BATTERY_ON_PLATEAUS * blur) * battery_kw
        pm.StudentT(
            "reading_kw",
            nu=declared.READING_DEGREES,
            mu=(by_team * in_team).sum(axis=1) + in_series @ level_kw + tow * table["wake_kw"].to_numpy(),
            sigma=table["error_kw"].to_numpy() * (in_method @ found["noise"]),
            observed=table["power_kw"].to_numpy(),
        )

        by_event = maker_kw - team_kw @ np.full((teams, makers), 1 / teams)
        means = {"power_kw": power_kw, "maker_kw": by_event, "drag": drag}
        found |= {name: values.mean(axis=0) for name, values in means.items()} | {"event_maker_kw": by_event}
        pm.Deterministic("parameters", pt.concatenate([found[name].ravel() for name in COMPARED]))
    return model


@interpreted()
def log_densities(model: Any, points: int, seed: int) -> list[tuple[dict[str, Array], float]]:
    """Return draws from the prior, each with its log prior plus log likelihood."""
    natural = remove_value_transforms(model)
    evaluate = evaluator(natural.value_vars, [natural.logp()])
    draw, names = pm.compile([], natural.free_RVs, random_seed=seed), [one.name for one in natural.free_RVs]
    drawn = (draw() for _ in range(points))
    return [(dict(zip(names, point, strict=True)), float(evaluate(*point)[0])) for point in drawn]
