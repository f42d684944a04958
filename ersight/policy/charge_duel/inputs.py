"""The inputs of a network that reads the charge."""

from typing import NamedTuple

import numpy as np

from ersight.arrays import Array
from ersight.data.sectors import SECTORS
from ersight.model.states import AVAILABLE, MODES, SHAPE
from ersight.policy import inputs as paper
from ersight.policy.charge_duel.rules import CHARGES_MJ, GAPS, LENGTHS, SWAPPED
from ersight.policy.duel.rules import THREAT

STEP_MJ = 0.4
STEPS_MJ = STEP_MJ * np.arange(-3, 4)
"""A belief is shown as how far the charge is above each of these, whatever grid it is held on."""
INPUTS_WITHOUT_LENGTH = 2 * len(STEPS_MJ) + len(MODES) + 2 * len(GAPS) + 1 + SECTORS
CHARGE_INPUTS = INPUTS_WITHOUT_LENGTH + 2
"""The last two are the coming sector's length and the last lap. Stored networks may lack one or both."""
CHARGE_WIDTHS = range(INPUTS_WITHOUT_LENGTH, CHARGE_INPUTS + 1)

MODE_MJ = np.array([0.9, 0.0, -0.45, -0.9])
"""The charge that each of the paper's modes stands for: two burns in hand, none, one short and two short."""
MODE_SD_MJ = 0.3


class Scene(NamedTuple):
    """What a driver goes by at the end of a sector. Each is `[rows, ...]`."""

    own: Array
    rival: Array
    """Both charges, as `gauge` shows them."""
    rival_modes: Array
    ahead: Array
    behind: Array
    """Indices in `GAPS`."""
    overtake: Array
    """The chance of having it in the next sector."""
    sector: Array
    """From 0."""
    length: Array
    """The coming sector's share of the lap, in thirds. It sets how much a burn moves, and at what price."""
    last_lap: Array
    """Whether the coming sector is one of the race's last lap."""

    def shown(self, view: str) -> "Scene":
        """Return the scene with zeros for what a view hides: `no-belief` hides both cars."""
        seen = view != "no-belief"
        return self._replace(
            own=seen * self.own, rival=seen * self.rival, rival_modes=seen * self.rival_modes
        )

    def encode(self) -> Array:
        """Return the inputs `[rows, CHARGE_INPUTS]`."""
        gaps = np.eye(len(GAPS))
        parts = (*self[:3], gaps[self.ahead], gaps[self.behind], self.overtake, np.eye(SECTORS)[self.sector])
        longer = np.clip(self.length, LENGTHS[0], LENGTHS[-1]) - 1
        return np.column_stack([*parts, longer / np.ptp(LENGTHS), self.last_lap]).astype(np.float32)


def gauge(charge_mj: Array) -> Array:
    """Return `[..., STEPS_MJ]` from -0.5 to 0.5, for known charges. A belief's gauge is its mean of these."""
    return np.clip((charge_mj[..., None] - STEPS_MJ) / STEP_MJ, -0.5, 0.5)


def has_room(shown: Array) -> Array:
    """Return `[rows, 2]`: whether a gauge has a step of room to burn, and a step of room to save."""
    return np.column_stack([shown[:, 1] > 0, shown[:, -2] < 0])


GAUGES = gauge(CHARGES_MJ)
UNKNOWN_GAUGE = GAUGES.mean(axis=0)
_LIKE_MODE = np.exp(-(((CHARGES_MJ - MODE_MJ[:, None]) / MODE_SD_MJ) ** 2) / 2)
MODE_GAUGES = _LIKE_MODE @ GAUGES / _LIKE_MODE.sum(axis=1, keepdims=True)


def overtake_next(held: Array, ahead: Array, sector: Array | int) -> Array:
    """Return who has Overtake in the next sector. It is earned within 1 s at the line, and lasts the lap."""
    return np.where(sector == SECTORS - 1, (ahead <= THREAT) | (ahead == SWAPPED), held)


def at_width(inputs: Array, width: int) -> Array:
    """Return either duel's inputs for a network that reads the charge. A missing one has its usual value."""
    if inputs.shape[-1] == paper.INPUTS:
        inputs = _from_paper(inputs)
    if inputs.shape[-1] not in CHARGE_WIDTHS:
        return inputs
    usual = np.zeros((*inputs.shape[:-1], CHARGE_INPUTS - inputs.shape[-1]), inputs.dtype)
    return np.concatenate([inputs, usual], axis=-1)[..., :width]


def _from_paper(inputs: Array) -> Array:
    """Return the paper's inputs `[..., 66]` as these, taking each mode for the charge that it stands for."""
    part = paper.decode(inputs.reshape(-1, paper.INPUTS))
    modes = part["belief"].reshape(-1, *SHAPE).sum(axis=(2, 3))
    ahead, behind, sector = (part[name].argmax(axis=1) for name in ("gap_ahead", "gap_behind", "sector"))
    overtake = part["own_override"][:, AVAILABLE]
    known = ahead, behind, overtake, sector, np.ones(len(sector)), np.zeros(len(sector))
    scene = Scene(part["own_mode"] @ MODE_GAUGES, modes @ MODE_GAUGES, modes, *known)
    return scene.encode().reshape(*inputs.shape[:-1], CHARGE_INPUTS)
