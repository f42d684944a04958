"""A trained Q-network in NumPy, and its file."""

import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ersight.data import limits
from ersight.data.arrays import Array
from ersight.data.errors import InputError
from ersight.policy.duel.rules import ACTIONS
from ersight.policy.inputs import INPUTS


@dataclass(frozen=True, eq=False)
class Network:
    """Dense layers with ReLU between them."""

    layers: tuple[tuple[Array, Array], ...]
    """Each layer's weights `[out, in]` and biases `[out]`."""

    def __call__(self, inputs: Array) -> Array:
        """Return the Q-values `[..., actions]` of inputs `[..., 66]`."""
        values = np.asarray(inputs, dtype=np.float32)
        for depth, (weights, biases) in enumerate(self.layers):
            if depth:
                np.maximum(values, 0, out=values)
            values = values @ weights.T
            values += biases
        return values

    def arrays(self, prefix: str = "") -> dict[str, Array]:
        """Return the layers by the names that they have in a file."""
        return {
            f"{prefix}{part}_{depth}": values
            for depth, layer in enumerate(self.layers)
            for part, values in zip(("weights", "biases"), layer, strict=True)
        }

    @classmethod
    def of(cls, arrays: Mapping[str, Array], prefix: str = "") -> "Network":
        """Return the network that `arrays` gave. Raise ValueError unless it maps 66 inputs to 2 values."""
        layers, width = [], INPUTS
        for depth in range(sum(name.startswith(f"{prefix}weights_") for name in arrays)):
            weights, biases = (arrays[f"{prefix}{part}_{depth}"] for part in ("weights", "biases"))
            if biases.ndim != 1 or weights.shape != (len(biases), width):
                raise ValueError(f"layer {depth} has the wrong shape")
            if not all(part.dtype == np.float32 and np.isfinite(part).all() for part in (weights, biases)):
                raise ValueError(f"layer {depth} does not hold finite float32 numbers")
            layers.append((weights, biases))
            width = len(biases)
        if width != len(ACTIONS):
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
