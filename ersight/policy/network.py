"""A trained Q-network in NumPy, and its file."""

import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ersight.arrays import Array
from ersight.data import limits
from ersight.errors import InputError
from ersight.policy.charge_duel.inputs import CHARGE_WIDTHS, at_width
from ersight.policy.duel.rules import ACTIONS, HOLD, ORDERS
from ersight.policy.inputs import INPUTS

CLEAR_PLACES = 0.005
"""An order to leave the plan must be worth this much more than holding. Chosen on the open circuits."""


def leaning(actions: int) -> Array:
    """Return what is added to each action's value in choosing one, so that a doubt holds."""
    return np.float32(CLEAR_PLACES) * (np.arange(actions) == HOLD)


def best_order(values: Array) -> Array:
    """Return the index in `ORDERS` to follow, given values `[..., actions]`."""
    return (values + leaning(values.shape[-1])).argmax(axis=-1)


@dataclass(frozen=True, eq=False)
class Network:
    """Dense layers with ReLU between them."""

    layers: tuple[tuple[Array, Array], ...]
    """Each layer's weights `[out, in]` and biases `[out]`."""

    @property
    def width(self) -> int:
        """Return the number of inputs."""
        return int(self.layers[0][0].shape[1])

    @property
    def actions(self) -> tuple[str, ...]:
        """Return the orders that it values."""
        return ORDERS[: len(self.layers[-1][1])]

    @property
    def reads_charge(self) -> bool:
        """Return whether the inputs are those of the duel with stores, and not the paper's."""
        return self.width in CHARGE_WIDTHS

    def own_inputs(self, inputs: Array) -> Array:
        """Return inputs as this network takes them. One that reads the charge also takes the paper's."""
        values = np.asarray(inputs, dtype=np.float32)
        return at_width(values, self.width) if self.reads_charge else values

    def __call__(self, inputs: Array) -> Array:
        """Return the Q-values `[..., actions]` of inputs `[..., inputs]`."""
        values = self.own_inputs(inputs)
        for depth, (weights, biases) in enumerate(self.layers):
            if depth:
                np.maximum(values, 0, out=values)
            values = values @ weights.T
            values += biases
        return values

    def valuing(self, actions: int) -> "Network":
        """Return the network with no more than so many actions."""
        *hidden, (weights, biases) = self.layers
        return Network((*hidden, (weights[:actions], biases[:actions])))

    def arrays(self, prefix: str = "") -> dict[str, Array]:
        """Return the layers by the names that they have in a file."""
        return {
            f"{prefix}{part}_{depth}": values
            for depth, layer in enumerate(self.layers)
            for part, values in zip(("weights", "biases"), layer, strict=True)
        }

    @classmethod
    def of(cls, arrays: Mapping[str, Array], prefix: str = "") -> "Network":
        """Return the network that `arrays` gave. Raise ValueError unless it values a duel's actions."""
        taken = arrays[f"{prefix}weights_0"].shape[1:]
        # Any other width than those of the duel with stores has to be the paper's.
        layers, width = [], next((one for one in CHARGE_WIDTHS if taken == (one,)), INPUTS)
        for depth in range(sum(name.startswith(f"{prefix}weights_") for name in arrays)):
            weights, biases = (arrays[f"{prefix}{part}_{depth}"] for part in ("weights", "biases"))
            if biases.ndim != 1 or weights.shape != (len(biases), width):
                raise ValueError(f"layer {depth} has the wrong shape")
            if not all(part.dtype == np.float32 and np.isfinite(part).all() for part in (weights, biases)):
                raise ValueError(f"layer {depth} does not hold finite float32 numbers")
            layers.append((weights, biases))
            width = len(biases)
        if width not in (len(ACTIONS), len(ORDERS)):
            raise ValueError("the last layer is missing")
        return cls(tuple(layers))


def write_arrays(path: Path, arrays: Mapping[str, Array]) -> None:
    """Write arrays as an .npz file. It has no dates in it, so the same arrays give the same bytes."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, values in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as file:
                np.lib.format.write_array(file, values, allow_pickle=False)


def read_arrays(path: Path, remedy: str) -> dict[str, Array]:
    """Return the arrays in an .npz file. Nothing in it is unpickled."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > limits.MAX_FILE_BYTES:
                raise ValueError
            return {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
                for name in archive.namelist()
            }
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}. {remedy}") from None
    except (EOFError, MemoryError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path} is damaged, or holds more than plain arrays. {remedy}") from None
