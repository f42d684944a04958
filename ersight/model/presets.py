"""Finding a model by its name."""

from typing import TypeAlias

from ersight.data.errors import check_choice
from ersight.data.output import PathLike
from ersight.model.hmm import Model, Spec
from ersight.model.paper import paper_model

ModelLike: TypeAlias = Model | PathLike
DEFAULT_MODEL = "paper"


def load_model(model: ModelLike = DEFAULT_MODEL, *, override_transient: bool = False) -> Model:
    """Return the model with this name.

    `override_transient` gives the sector in which Override is spent the paper's "active" emission.
    """
    if isinstance(model, Model):
        return model
    check_choice("model", str(model), ["paper"])
    return paper_model(Spec("paper", override_transient=override_transient))
