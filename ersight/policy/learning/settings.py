"""The hyperparameters of training."""

from dataclasses import dataclass, replace

from ersight.data.sectors import SECTORS
from ersight.errors import InputError, check_range
from ersight.policy.duel.rules import RACE_LAPS
from ersight.policy.network import Network

FINE_TUNING_RATE = 1e-4
"""The paper's learning rate on real races."""
SHAPING_WEIGHT = 0.3
MOST_RACES = 1_000_000


@dataclass(frozen=True)
class Settings:
    """The defaults are those of the paper's appendix. From `updates_per_step` on, it names none."""

    races: int = 200
    hidden: tuple[int, ...] = (256, 256, 128)
    replay_capacity: int = 50_000
    batch: int = 64
    discount: float = 0.95
    horizon: int = 5
    """How many sectors' rewards a target sums before it leans on the target network."""
    target_updates: int = 500
    """The gradient steps between copies to the target network."""
    epsilon_start: float = 1.0
    epsilon_end: float = 0.05
    epsilon_steps: int = 20_000
    learning_rate: float = 1e-3
    clip_norm: float = 10.0
    shaping: float = SHAPING_WEIGHT

    updates_per_step: float = 1.0
    races_at_once: int = 10
    """A round is this many races side by side, and then their updates."""
    anneal: bool = False
    """Whether the learning rate falls in a straight line to 0."""
    initial_scale: float = 1.0
    """Multiplies He's initial weights."""
    expected_reward: bool = False
    """Whether to learn from a pass's probability rather than its outcome: the same mean, less noise.

    In the duel with stores it also counts time: see `Outcome.worth`.
    """

    def __post_init__(self) -> None:
        check_range("The number of races", self.races, 1, MOST_RACES)
        for name in (
            "replay_capacity",
            "batch",
            "horizon",
            "target_updates",
            "epsilon_steps",
            "races_at_once",
        ):
            check_range(name, getattr(self, name), 1, 10_000_000)
        for name in ("discount", "epsilon_start", "epsilon_end", "learning_rate"):
            check_range(name, getattr(self, name), 0, 1)
        for name in ("clip_norm", "shaping", "updates_per_step", "initial_scale"):
            check_range(name, getattr(self, name), 0, 1_000)
        if not all(1 <= width <= 4_096 for width in self.hidden):
            raise InputError(f"hidden is {self.hidden}. Give layers of 1 to 4,096 units.")

    def adjusted(
        self, *, races: int | None = None, shaping: bool | None = None, start: Network | None = None
    ) -> "Settings":
        """Return them with a user's overrides. From a `start`, they keep its shape and explore little."""
        weight = self.shaping if shaping is None else SHAPING_WEIGHT * shaping
        chosen = replace(self, races=self.races if races is None else races, shaping=weight)
        if start is None:
            return chosen
        hidden = tuple(len(biases) for _, biases in start.layers[:-1])
        return replace(chosen, epsilon_start=self.epsilon_end, hidden=hidden)

    def rate(self, updates: int) -> float:
        """Return the learning rate after so many gradient steps."""
        planned = max(self.races * RACE_LAPS * SECTORS * self.updates_per_step, 1)
        return self.learning_rate * max(1 - self.anneal * updates / planned, 0)

    def epsilon(self, steps: int) -> float:
        """Return the chance of a random action after so many steps."""
        done = min(steps / self.epsilon_steps, 1.0)
        return self.epsilon_start + done * (self.epsilon_end - self.epsilon_start)


PRESETS = {
    "tuned": Settings(
        races=2_000,
        hidden=(64, 64),
        replay_capacity=140_000,
        batch=256,
        horizon=1,
        target_updates=50,
        epsilon_end=0.2,
        learning_rate=3e-3,
        shaping=0.0,
        updates_per_step=1 / 100,
        races_at_once=400,
        anneal=True,
        initial_scale=0.3,
        expected_reward=True,
    ),
    "paper": Settings(),
}
DEFAULT_PRESET = "tuned"
TUNED_WITH_STORES = replace(
    PRESETS["tuned"],
    races=6_000,
    races_at_once=200,
    replay_capacity=600_000,
    batch=1_024,
    discount=0.9,
    epsilon_end=0.5,
)
"""What `tuned` means in the duel with stores. Its orders differ by thousandths of a place, which less
practice or a smaller buffer would drown in noise."""
