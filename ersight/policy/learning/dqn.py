"""Double DQN. Only this module and its optimiser import Torch.

    draw a batch from the replay buffer  ->  `double_q_targets`  ->  Huber loss  ->  one step of Adam

Every `target_updates` steps the target network becomes a copy of the online one. `rounds.py` plays the duels
that fill the buffer.
"""

import copy
from collections.abc import Iterator, Mapping

import numpy as np
import torch
from torch import Tensor, nn

from ersight.arrays import Array
from ersight.policy.learning.optimiser import ClippedAdam, one_fast_thread
from ersight.policy.learning.replay import Replay
from ersight.policy.learning.settings import Settings
from ersight.policy.network import Network, leaning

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
        self._optimiser = ClippedAdam(self.online, settings.clip_norm)
        self._leaning = torch.from_numpy(leaning(len(start.layers[-1][1])))

    @property
    def network(self) -> Network:
        """Return a copy of the online network that needs no Torch."""
        values = [part.detach().numpy().copy() for part in self.online.parameters()]
        return Network(tuple(zip(values[::2], values[1::2], strict=True)))

    def learn(self, updates: int, rng: np.random.Generator) -> float:
        """Take gradient steps on batches from the replay buffer, and return their mean Huber loss."""
        settings, last, total = self.settings, self.updates + updates, 0.0
        with one_fast_thread():
            while self.updates < last:
                until_copy = settings.target_updates - self.updates % settings.target_updates
                learning_rate = settings.rate(self.updates)
                for batch in self._batches(min(_BATCHES_AT_ONCE, until_copy, last - self.updates), rng):
                    loss = self._loss(*batch)
                    self._optimiser.descend(loss, learning_rate)
                    self.updates, total = self.updates + 1, total + loss.item()
                if self.updates % settings.target_updates == 0:
                    self._target.load_state_dict(self.online.state_dict())
        return total / updates if updates else np.nan

    def _batches(self, count: int, rng: np.random.Generator) -> Iterator[tuple[Tensor, ...]]:
        """Return batches of `Transitions`, each followed by the target's values of its later inputs."""
        columns = [
            torch.from_numpy(values) for values in self.replay.sample(count * self.settings.batch, rng)
        ]
        *_, later_inputs = columns
        columns.append(self._target(later_inputs))
        return zip(*(torch.split(column, self.settings.batch) for column in columns), strict=True)

    def _loss(
        self,
        inputs: Tensor,
        actions: Tensor,
        returns: Tensor,
        discounts: Tensor,
        later_inputs: Tensor,
        target_later: Tensor,
    ) -> Tensor:
        """Return how far the values of the actions taken lie from their targets."""
        with torch.no_grad():
            # The later action is picked as the advice will pick it, which holds when in doubt.
            online_later = self.online(later_inputs) + self._leaning
            targets = double_q_targets(returns, discounts, online_later, target_later)
        taken = self.online(inputs).gather(1, actions[:, None])[:, 0]
        return nn.functional.huber_loss(taken, targets)

    def state(self) -> dict[str, Array]:
        """Return all that `restore` needs to go on exactly."""
        target = nn.utils.parameters_to_vector(self._target.parameters())
        tensors = {"weights": self._optimiser.weights, "target": target, "moments": self._optimiser.moments}
        return (
            {name: value.detach().numpy() for name, value in tensors.items()}
            | {f"replay_{name}": values for name, values in self.replay.stored._asdict().items()}
            | {"counts": np.array([self.updates, self.replay.added])}
        )

    def restore(self, state: Mapping[str, Array]) -> None:
        """Go back to a `state` of a learner with the same settings."""
        self._optimiser.weights.detach().numpy()[:] = state["weights"]
        nn.utils.vector_to_parameters(torch.tensor(state["target"]), self._target.parameters())
        self._optimiser.moments.numpy()[:] = state["moments"]
        for name, values in self.replay.stored._asdict().items():
            values[:] = state[f"replay_{name}"]
        self.updates, self.replay.added = map(int, state["counts"])
        self._optimiser.steps.fill_(self.updates)


def _module(network: Network) -> nn.Sequential:
    layers: list[nn.Module] = []
    for weights, biases in network.layers:
        # On the meta device nothing is drawn, which leaves the caller's random numbers alone.
        dense = nn.Linear(weights.shape[1], len(biases), device="meta")
        dense.weight, dense.bias = (nn.Parameter(torch.tensor(values)) for values in (weights, biases))
        layers += [dense, nn.ReLU(inplace=True)]
    return nn.Sequential(*layers[:-1])
