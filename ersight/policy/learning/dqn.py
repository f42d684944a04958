"""Double DQN. This is the only module that imports Torch."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim.adam import adam

from ersight.arrays import Array
from ersight.policy.learning.replay import Replay, Transitions
from ersight.policy.learning.settings import Settings
from ersight.policy.network import Network, leaning

_ADAM: dict[str, Any] = {
    "beta1": 0.9,
    "beta2": 0.999,
    "eps": 1e-8,
    "weight_decay": 0.0,
    "amsgrad": False,
    "maximize": False,
}
"""The usual values: the paper names no optimiser."""
_BATCHES_AT_ONCE = 8
"""The target network stands still between copies, so it values several batches in one larger product."""


def double_q_targets(
    returns: Tensor, discounts: Tensor, online_later: Tensor, target_later: Tensor
) -> Tensor:
    """Return the targets `[rows]`: the online network picks the later action, and the target values it."""
    return returns + discounts * target_later.gather(1, online_later.argmax(1, keepdim=True))[:, 0]


class Learner:
    """A network under training, with its target, its optimiser and its replay buffer."""

    def __init__(self, start: Network, settings: Settings) -> None:
        self.settings, self.updates = settings, 0
        self.replay = Replay(settings.replay_capacity, start.width)
        self.online = _module(start)
        self._target = copy.deepcopy(self.online).requires_grad_(False)
        self._weights, self._gradient = _flatten(self.online)
        self._moments = torch.zeros(2, len(self._weights))
        self._adam_steps = torch.zeros(())
        self._leaning = torch.from_numpy(leaning(len(start.layers[-1][1])))

    @property
    def network(self) -> Network:
        """Return a copy of the online network that needs no Torch."""
        values = [part.detach().numpy().copy() for part in self.online.parameters()]
        return Network(tuple(zip(values[::2], values[1::2], strict=True)))

    def learn(self, updates: int, rng: np.random.Generator) -> float:
        """Take gradient steps on batches from the replay buffer, and return their mean Huber loss."""
        settings, last, total = self.settings, self.updates + updates, 0.0
        with _one_fast_thread():
            while self.updates < last:
                until_copy = settings.target_updates - self.updates % settings.target_updates
                batches = min(_BATCHES_AT_ONCE, until_copy, last - self.updates)
                total += self._learn_from(
                    self.replay.sample(batches * settings.batch, rng), settings.rate(self.updates)
                )
                self.updates += batches
                if batches == until_copy:
                    self._target.load_state_dict(self.online.state_dict())
        return total / updates if updates else np.nan

    def _learn_from(self, sample: Transitions, learning_rate: float) -> float:
        columns = [torch.from_numpy(values) for values in sample]
        columns.append(self._target(columns[-1]))
        total = 0.0
        for batch in zip(*(torch.split(column, self.settings.batch) for column in columns), strict=True):
            inputs, actions, returns, discounts, later_inputs, target_later = batch
            with torch.no_grad():
                online_later = self.online(later_inputs) + self._leaning
                targets = double_q_targets(returns, discounts, online_later, target_later)
            loss = nn.functional.huber_loss(self.online(inputs).gather(1, actions[:, None])[:, 0], targets)
            self._gradient.zero_()
            torch.autograd.backward(loss)
            if (norm := float(self._gradient @ self._gradient) ** 0.5) > self.settings.clip_norm:
                self._gradient *= self.settings.clip_norm / norm
            # Adam is called as a function, because its class takes seconds to import Torch's compiler.
            state: tuple[Any, Any, Any, Any] = (
                [self._moments[0]],
                [self._moments[1]],
                [],
                [self._adam_steps],
            )
            adam([self._weights], [self._gradient], *state, fused=True, lr=learning_rate, **_ADAM)
            total += loss.item()
        return total

    def state(self) -> dict[str, Array]:
        """Return all that `restore` needs to go on exactly."""
        target = nn.utils.parameters_to_vector(self._target.parameters())
        tensors = {"weights": self._weights, "target": target, "moments": self._moments}
        return (
            {name: value.detach().numpy() for name, value in tensors.items()}
            | {f"replay_{name}": values for name, values in self.replay.stored._asdict().items()}
            | {"counts": np.array([self.updates, self.replay.added])}
        )

    def restore(self, state: Mapping[str, Array]) -> None:
        """Go back to a `state` of a learner with the same settings."""
        self._weights.detach().numpy()[:] = state["weights"]
        nn.utils.vector_to_parameters(torch.tensor(state["target"]), self._target.parameters())
        self._moments.numpy()[:] = state["moments"]
        for name, values in self.replay.stored._asdict().items():
            values[:] = state[f"replay_{name}"]
        self.updates, self.replay.added = map(int, state["counts"])
        self._adam_steps.fill_(self.updates)


def _module(network: Network) -> nn.Sequential:
    layers: list[nn.Module] = []
    for weights, biases in network.layers:
        # On the meta device nothing is drawn, which leaves the caller's random numbers alone.
        dense = nn.Linear(weights.shape[1], len(biases), device="meta")
        dense.weight, dense.bias = (nn.Parameter(torch.tensor(values)) for values in (weights, biases))
        layers += [dense, nn.ReLU(inplace=True)]
    return nn.Sequential(*layers[:-1])


def _flatten(module: nn.Module) -> tuple[Tensor, Tensor]:
    """Make the parameters views of one vector, and their gradients of another.

    Clipping and Adam are then one call each. With Torch's own, an update takes a fifth to a third longer.
    """
    parts = list(module.parameters())
    weights = nn.utils.parameters_to_vector(parts).detach()
    gradient = torch.zeros_like(weights)
    sizes = [part.numel() for part in parts]
    for part, values, slopes in zip(
        parts, torch.split(weights, sizes), torch.split(gradient, sizes), strict=True
    ):
        part.data, part.grad = values.view_as(part), slopes.view_as(part)
    return weights, gradient


@contextmanager
def _one_fast_thread() -> Iterator[None]:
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
