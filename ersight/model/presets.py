"""The presets, and what can be built from a `Spec`."""

from ersight.errors import InputError, check_choice, check_range
from ersight.model.battery import battery_model
from ersight.model.field import field_model
from ersight.model.hmm import Model, Spec
from ersight.model.paper import paper_model

PRESETS = {"battery": battery_model, "field": field_model, "paper": paper_model}
EMISSIONS = ("independent", "bivariate")


def build(spec: Spec) -> Model:
    """Return the model that a spec describes, at the centres of its priors."""
    check_choice("preset", spec.preset, PRESETS)
    check_choice("emission", spec.emission, EMISSIONS + ("continuous",) * (spec.preset == "paper"))
    check_range("The prior strength", spec.prior_strength, 0.001, 1_000_000)
    if spec.override_transient and (spec.preset, spec.emission) != ("paper", "independent"):
        raise InputError(
            "The Override-active transient is part of the paper's binned model. Use --model paper."
        )
    return PRESETS[spec.preset](spec)
