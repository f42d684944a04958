"""Infer the hidden energy state of 2026 Formula 1 cars from public telemetry.

The names here are the public interface. Each loads on first use, so that importing is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ersight.version import VERSION

if TYPE_CHECKING:
    from ersight.analysis.calibration.calibrate import calibrate as calibrate
    from ersight.analysis.calibration.compare import compare as compare
    from ersight.analysis.calibration.crosscheck import crosscheck as crosscheck
    from ersight.analysis.calibration.uncertainty import uncertainty as uncertainty
    from ersight.analysis.demo import demo as demo
    from ersight.analysis.energy.api import energy as energy
    from ersight.analysis.energy.api import lap_figures as lap_figures
    from ersight.analysis.energy.power import power as power
    from ersight.analysis.engines.api import engines as engines
    from ersight.analysis.live.tracker import Tracker as Tracker
    from ersight.analysis.live.watch import watch as watch
    from ersight.analysis.passes.api import passes as passes
    from ersight.analysis.plan.api import plan as plan
    from ersight.analysis.plan.api import plan_traces as plan_traces
    from ersight.analysis.race_page.api import report as report
    from ersight.analysis.reproduction.reproduce import reproduce as reproduce
    from ersight.analysis.season.update import update as update
    from ersight.data.sources.fetch import fetch as fetch
    from ersight.data.sources.reading import read_race as read_race
    from ersight.errors import InputError as InputError
    from ersight.inference.beliefs import infer as infer
    from ersight.inference.beliefs import infer_states as infer_states
    from ersight.inference.many import infer_many as infer_many
    from ersight.inference.predictive import predictive as predictive
    from ersight.measures.observe import observe as observe
    from ersight.model.matrices import emission_matrix as emission_matrix
    from ersight.model.store import load_model as load_model
    from ersight.model.synthetic import synthetic_races as synthetic_races
    from ersight.physics.constants import Physics as Physics
    from ersight.policy.advice.advise import advise as advise
    from ersight.policy.evaluation import evaluate as evaluate
    from ersight.policy.learning.training import train as train
    from ersight.policy.store import load_policy as load_policy
    from ersight.simulator.api import simulate as simulate

__version__ = VERSION

_HOMES = {
    "InputError": "errors",
    "Physics": "physics.constants",
    "Tracker": "analysis.live.tracker",
    "advise": "policy.advice.advise",
    "calibrate": "analysis.calibration.calibrate",
    "compare": "analysis.calibration.compare",
    "crosscheck": "analysis.calibration.crosscheck",
    "demo": "analysis.demo",
    "emission_matrix": "model.matrices",
    "energy": "analysis.energy.api",
    "engines": "analysis.engines.api",
    "evaluate": "policy.evaluation",
    "fetch": "data.sources.fetch",
    "infer": "inference.beliefs",
    "infer_many": "inference.many",
    "infer_states": "inference.beliefs",
    "lap_figures": "analysis.energy.api",
    "load_model": "model.store",
    "load_policy": "policy.store",
    "observe": "measures.observe",
    "passes": "analysis.passes.api",
    "plan": "analysis.plan.api",
    "plan_traces": "analysis.plan.api",
    "power": "analysis.energy.power",
    "predictive": "inference.predictive",
    "read_race": "data.sources.reading",
    "report": "analysis.race_page.api",
    "reproduce": "analysis.reproduction.reproduce",
    "simulate": "simulator.api",
    "synthetic_races": "model.synthetic",
    "train": "policy.learning.training",
    "uncertainty": "analysis.calibration.uncertainty",
    "update": "analysis.season.update",
    "watch": "analysis.live.watch",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ersight' has no attribute {name!r}")
    return getattr(importlib.import_module(f"ersight.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
