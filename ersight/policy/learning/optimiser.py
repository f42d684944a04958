"""Adam with a clipped gradient, made quick for a network this small."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor, nn
from torch.optim.adam import adam

_ADAM: dict[str, Any] = {
    "beta1": 0.9,
    "beta2": 0.999,
    "eps": 1e-8,
    "weight_decay": 0.0,
    "amsgrad": False,
    "maximize": False,
}
"""The usual values: the paper names no optimiser."""


class ClippedAdam:
    """It makes a module's parameters views of one vector, and their gradients of another.

    Clipping and Adam are then one call each. With Torch's own, an update takes a fifth to a third longer.
    """

    def __init__(self, module: nn.Module, clip_norm: float) -> None:
        parts, self._clip_norm = list(module.parameters()), clip_norm
        self.weights = nn.utils.parameters_to_vector(parts).detach()
        self._gradient = torch.zeros_like(self.weights)
        self.moments, self.steps = torch.zeros(2, len(self.weights)), torch.zeros(())
        sizes = [part.numel() for part in parts]
        for part, values, slopes in zip(
            parts, torch.split(self.weights, sizes), torch.split(self._gradient, sizes), strict=True
        ):
            part.data, part.grad = values.view_as(part), slopes.view_as(part)

    def descend(self, loss: Tensor, learning_rate: float) -> None:
        """Take one step down a loss."""
        self._gradient.zero_()
        torch.autograd.backward(loss)
        if (norm := float(self._gradient @ self._gradient) ** 0.5) > self._clip_norm:
            self._gradient *= self._clip_norm / norm
        # Adam is called as a function, because its class takes seconds to import Torch's compiler.
        state: tuple[Any, Any, Any, Any] = ([self.moments[0]], [self.moments[1]], [], [self.steps])
        adam([self.weights], [self._gradient], *state, fused=True, lr=learning_rate, **_ADAM)


@contextmanager
def one_fast_thread() -> Iterator[None]:
    """Run Torch on one thread, with denormal numbers flushed to zero.

    Products this small gain nothing from threads, and dead units fill Adam with denormals, which are slow.
    """
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)
