"""Infer the hidden energy state of 2026 Formula 1 cars from public telemetry.

The names here are the public interface. Each loads on first use, so that importing is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ersight.version import VERSION

if TYPE_CHECKING:
    from ersight.api.advise import advise as advise
    from ersight.api.calibrate import calibrate as calibrate
    from ersight.api.compare import compare as compare
    from ersight.api.crosscheck import crosscheck as crosscheck
    from ersight.api.demo import demo as demo
    from ersight.api.engines import engines as engines
    from ersight.api.evaluate import evaluate as evaluate
    from ersight.api.fetch import fetch as fetch
    from ersight.api.infer import infer as infer
    from ersight.api.infer import infer_states as infer_states
    from ersight.api.laps import energy as energy
    from ersight.api.laps import lap_figures as lap_figures
    from ersight.api.laps import power as power
    from ersight.api.many import infer_many as infer_many
    from ersight.api.matrices import emission_matrix as emission_matrix
    from ersight.api.observe import observe as observe
    from ersight.api.passes import pass_traces as pass_traces
    from ersight.api.passes import passes as passes
    from ersight.api.plan import plan as plan
    from ersight.api.plan import plan_traces as plan_traces
    from ersight.api.predictive import predictive as predictive
    from ersight.api.program import program as program
    from ersight.api.report import report as report
    from ersight.api.reproduce import reproduce as reproduce
    from ersight.api.simulate import simulate as simulate
    from ersight.api.sources import load as load
    from ersight.api.sources import read_race as read_race
    from ersight.api.train import train as train
    from ersight.api.uncertainty import uncertainty as uncertainty
    from ersight.api.update import update as update
    from ersight.api.versus import lap_traces as lap_traces
    from ersight.api.versus import versus as versus
    from ersight.api.watch import watch as watch
    from ersight.errors import InputError as InputError
    from ersight.live.tracker import Tracker as Tracker
    from ersight.model.store import load_model as load_model
    from ersight.model.synthetic import synthetic_races as synthetic_races
    from ersight.physics.constants import Physics as Physics
    from ersight.policy.store import load_policy as load_policy

__version__ = VERSION

_HOMES = {
    "InputError": "errors",
    "Physics": "physics.constants",
    "Tracker": "live.tracker",
    "advise": "api.advise",
    "calibrate": "api.calibrate",
    "compare": "api.compare",
    "crosscheck": "api.crosscheck",
    "demo": "api.demo",
    "emission_matrix": "api.matrices",
    "energy": "api.laps",
    "engines": "api.engines",
    "evaluate": "api.evaluate",
    "fetch": "api.fetch",
    "infer": "api.infer",
    "infer_many": "api.many",
    "infer_states": "api.infer",
    "lap_figures": "api.laps",
    "lap_traces": "api.versus",
    "load": "api.sources",
    "load_model": "model.store",
    "load_policy": "policy.store",
    "observe": "api.observe",
    "pass_traces": "api.passes",
    "passes": "api.passes",
    "plan": "api.plan",
    "plan_traces": "api.plan",
    "power": "api.laps",
    "predictive": "api.predictive",
    "program": "api.program",
    "read_race": "api.sources",
    "report": "api.report",
    "reproduce": "api.reproduce",
    "simulate": "api.simulate",
    "synthetic_races": "model.synthetic",
    "train": "api.train",
    "uncertainty": "api.uncertainty",
    "update": "api.update",
    "versus": "api.versus",
    "watch": "api.watch",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "plotting":
        return importlib.import_module("ersight.plotting")
    if name not in _HOMES:
        raise AttributeError(f"module 'ersight' has no attribute {name!r}")
    return getattr(importlib.import_module(f"ersight.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
