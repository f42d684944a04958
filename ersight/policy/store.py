"""Policy folders: finding, reading and writing them. docs/reference/policy.md gives the format."""

import hashlib
import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ersight.arrays import Array
from ersight.data.files.manifest import read_manifest
from ersight.data.files.output import REPORT_FILE, PathLike, check_own_folder, new_folder, write_csv
from ersight.errors import InputError, check_choice
from ersight.model.hmm import Model
from ersight.model.store import (
    DEFAULT_MODEL,
    MODEL_FILE,
    ModelLike,
    load_model,
    model_to_json,
    read_model,
    write_model,
)
from ersight.policy.duel.batch import VIEWS
from ersight.policy.duel.rules import ACTIONS
from ersight.policy.network import Network, read_arrays, write_arrays

POLICY_FILE = "policy.json"
CURVE_FILE = "curve.csv"
FORMAT = "ersight-policy"
VERSION = 2
"""Version 1 does not list its actions, which are the paper's two."""
SHIPPED = Path(__file__).parent / "shipped"
_NETWORK_FILES = {view: f"{view}.npz" for view in VIEWS}
_REMEDY = "Restore it, or run `ersight train` again."

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Policy:
    """A trained policy, as `train` and `load_policy` return it."""

    networks: Mapping[str, Network]
    """`full` advises. `oracle` and `no-belief` are its companions, trained alike for `evaluate`."""
    model: Model
    """The model whose cars it was trained against."""
    made: Mapping[str, Any]
    """How it was trained: method, settings, seed, data, package version."""

    def __repr__(self) -> str:
        return f"Policy({', '.join(self.networks)}; model={self.model.spec.preset!r})"

    @property
    def reads_charge(self) -> bool:
        """Return whether it was trained in the duel with stores."""
        return self.networks["full"].reads_charge

    @property
    def actions(self) -> tuple[str, ...]:
        """Return the orders that it chooses from: `burn`, `harvest` and, if it was trained so, `hold`."""
        return self.networks["full"].actions

    def q_values(self, inputs: Array, *, hold: bool = False) -> Array:
        """Return the values `[..., 2]` of burning and of harvesting, given observations of a `DuelEnv`.

        With `hold`, they are those of all its `actions`.
        """
        return self.networks["full"](inputs)[..., : None if hold else len(ACTIONS)]


PolicyLike: TypeAlias = Policy | PathLike | None


def load_policy(policy: PolicyLike = None) -> Policy:
    """Return the policy in a folder that `train` wrote; by default the one that ships with ersight.

    That one keeps no copy of its model, which is the default model.
    """
    if isinstance(policy, Policy):
        return policy
    folder = SHIPPED / DEFAULT_MODEL if policy is None else Path(policy)
    if folder.name == POLICY_FILE and folder.is_file():
        folder = folder.parent
    with read_manifest(folder / POLICY_FILE, FORMAT, VERSION, "ersight train") as content:
        views = ["full", *(check_choice("companion", name, VIEWS[1:]) for name in content["companions"])]
        made, actions = dict(content["made"]), tuple(content.get("actions", ACTIONS))
    networks = {view: _read_network(folder / _NETWORK_FILES[view]) for view in views}
    width = networks["full"].width
    if any(network.width != width or network.actions != actions for network in networks.values()):
        raise InputError(f"{folder} holds networks of two different policies. {_REMEDY}")
    return Policy(networks, load_model(DEFAULT_MODEL) if policy is None else read_model(folder), made)


def policy_for(policy: PolicyLike, model: Model) -> Policy:
    """Return the policy; by default the shipped one that fits a model, with a charge or without."""
    return load_policy(SHIPPED / "field" if policy is None and not model.store else policy)


def policy_and_model(policy: PolicyLike, model: ModelLike | None) -> tuple[Policy, Model]:
    """Return a policy and the model to use it with: by default a stored policy's own."""
    if model is None:
        loaded = load_policy(policy)
        return loaded, loaded.model
    chosen = load_model(model)
    loaded = policy_for(policy, chosen)
    if (chosen.spec.preset == "paper") != (loaded.model.spec.preset == "paper"):
        log.warning(
            "The policy was trained on the %s preset, and is used with %s. `ersight train --model` "
            "makes one to match.",
            loaded.model.spec.preset,
            chosen.spec.preset,
        )
    return loaded, chosen


def digest(policy: Policy) -> str:
    """Return a fingerprint of the advising network."""
    weights = b"".join(values.tobytes() for values in policy.networks["full"].arrays().values())
    return hashlib.sha256(weights).hexdigest()[:16]


def model_digest(model: Model) -> str:
    """Return a fingerprint of all that a duel takes from a model."""
    content = model_to_json(replace(model, draws={}, made={}))
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]


def check_policy_folder(out: Path) -> None:
    """Raise an error if writing a policy here would replace anything but an earlier policy."""
    if (out / MODEL_FILE).exists() and not (out / POLICY_FILE).exists():
        raise InputError(f"{out} holds a model, which would be lost. Give the policy a folder of its own.")
    check_own_folder(out, POLICY_FILE, [REPORT_FILE, CURVE_FILE, *_NETWORK_FILES.values()])


def write_policy(policy: Policy, curve: pd.DataFrame, out: PathLike) -> None:
    """Write a policy folder, with its learning curve."""
    companions = [view for view in policy.networks if view != "full"]
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "made": dict(policy.made),
        "companions": companions,
        "actions": list(policy.actions),
    }
    with new_folder(out, replaces=[REPORT_FILE, *_NETWORK_FILES.values()]) as folder:
        for view, network in policy.networks.items():
            write_arrays(folder / _NETWORK_FILES[view], network.arrays())
        write_model(replace(policy.model, draws={}), folder)
        write_csv(curve.round(5), folder / CURVE_FILE)
        (folder / POLICY_FILE).write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")


def _read_network(path: Path) -> Network:
    arrays = read_arrays(path, _REMEDY)
    try:
        return Network.of(arrays)
    except (KeyError, ValueError) as error:
        problem = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged: {problem}. {_REMEDY}") from None
