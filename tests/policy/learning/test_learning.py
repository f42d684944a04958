from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ersight.api.train import train
from ersight.errors import InputError
from ersight.model.store import load_model
from ersight.policy.charge_duel.dynamics import ChargeDynamics
from ersight.policy.learning import checkpoint
from ersight.policy.learning.best_response import AgainstCunning, best_response
from ersight.policy.learning.real_duels import burn_probability, places_gained
from ersight.policy.learning.replay import Episodes, Replay, Transitions, transitions_of
from ersight.policy.learning.rounds import untrained
from ersight.policy.learning.settings import PRESETS, Settings
from ersight.policy.store import SHIPPED, load_policy
from studies.advice.charge_duel import driven
from tests.policy.races import pack

torch = pytest.importorskip("torch")
from ersight.policy.learning.dqn import Learner, double_q_targets  # noqa: E402

TINY = Settings(
    races=4, races_at_once=2, hidden=(8,), updates_per_step=0.02, target_updates=5, replay_capacity=500
)


def weights(policy, view="full"):
    return np.concatenate([values.ravel() for values in policy.networks[view].arrays().values()])


def random_transitions(rng, rows):
    inputs, later = rng.random((2, rows, 66), dtype=np.float32)
    returns = rng.normal(0, 2, rows).astype(np.float32)
    return Transitions(inputs, rng.integers(2, size=rows), returns, np.full(rows, 0.9, np.float32), later)


def test_the_paper_preset_is_its_appendix():
    paper = PRESETS["paper"]
    shapes = [layer.shape for layer, _ in untrained(paper, 0, 66).layers]
    assert shapes == [(256, 66), (256, 256), (128, 256), (2, 128)]
    assert (paper.replay_capacity, paper.batch, paper.discount, paper.target_updates) == (
        50_000,
        64,
        0.95,
        500,
    )
    assert (paper.learning_rate, paper.clip_norm, paper.shaping, paper.races) == (1e-3, 10, 0.3, 200)
    assert [paper.epsilon(steps) for steps in (0, 10_000, 30_000)] == pytest.approx([1, 0.525, 0.05])


def test_the_double_dqn_target_on_a_worked_example():
    online, target = torch.tensor([[1.0, 2.0], [5.0, 3.0]]), torch.tensor([[10.0, 4.0], [-2.0, 7.0]])
    found = double_q_targets(torch.tensor([1.0, 0.0]), torch.tensor([0.5, 0.95]), online, target)
    # Plain DQN would take the target's own maxima, 10 and 7.
    assert found.tolist() == pytest.approx([1 + 0.5 * 4, 0.95 * -2])


def test_returns_stop_at_the_horizon_a_hole_or_the_flag():
    inputs = np.arange(7, dtype=np.float32)[:, None, None] * np.ones(66)
    rewards, known = np.array([[1.0, 2, 4, 99, 8, 16]]).T, np.array([[1, 1, 1, 0, 1, 1]], dtype=bool).T
    found = transitions_of(Episodes(inputs, np.zeros((6, 1)), rewards, known), 2, 0.5)
    assert found.returns.tolist() == [2, 4, 4, 16, 16]
    assert found.discounts.tolist() == [0.25, 0.25, 0.5, 0.25, 0.5]
    assert found.later_inputs[:, 0].tolist() == [2, 3, 3, 6, 6]


def test_replay_keeps_the_latest():
    rng, replay = np.random.default_rng(0), Replay(4, 66)
    first, second = random_transitions(rng, 3), random_transitions(rng, 9)
    replay.add(first)
    assert set(replay.sample(100, rng).returns) == set(first.returns)
    replay.add(second)
    assert set(replay.sample(100, rng).returns) == set(second.returns[-4:])


def test_updates_equal_a_plain_torch_loop():
    rng = np.random.default_rng(0)
    settings = Settings(
        hidden=(8,), batch=4, target_updates=3, clip_norm=0.5, learning_rate=0.01, replay_capacity=1
    )
    learner, one = Learner(untrained(settings, 0, 66), settings), random_transitions(rng, 1)
    learner.replay.add(one)
    online, target = (
        torch.nn.Sequential(torch.nn.Linear(66, 8), torch.nn.ReLU(), torch.nn.Linear(8, 2)) for _ in range(2)
    )
    online.load_state_dict(learner.online.state_dict())
    adam = torch.optim.Adam(online.parameters(), 0.01)
    inputs, action, reward, discount, later = (torch.tensor(values[0]) for values in one)
    for update in range(10):
        if update % 3 == 0:
            target.load_state_dict(online.state_dict())
        aim = reward + discount * target(later)[online(later).argmax()].detach()
        adam.zero_grad()
        torch.nn.functional.smooth_l1_loss(online(inputs)[action], aim).backward()
        torch.nn.utils.clip_grad_norm_(online.parameters(), 0.5)
        adam.step()
    learner.learn(10, rng)
    for ours, plain in zip(learner.online.parameters(), online.parameters(), strict=True):
        torch.testing.assert_close(ours, plain, atol=1e-4, rtol=1e-4)


def test_it_learns_a_known_optimum():
    """Empty: burning earns 0.1 and harvesting fills up. Full: burning earns 1 and empties."""
    rng, states = np.random.default_rng(0), np.eye(2, 66, dtype=np.float32)
    settings = Settings(hidden=(32,), batch=32, target_updates=20, discount=0.5, learning_rate=0.003)
    learner = Learner(untrained(settings, 0, 66), settings)
    rewards, discounts = np.array([[0.1, 0, 1, 0], [0.5] * 4], dtype=np.float32)
    learner.replay.add(
        Transitions(states[[0, 0, 1, 1]], np.array([0, 1, 0, 1]), rewards, discounts, states[[0, 1, 0, 1]])
    )
    learner.learn(500, rng)
    empty, full = 2 / 3, 4 / 3
    np.testing.assert_allclose(
        learner.network(states), [[0.1 + empty / 2, empty], [full, full / 2]], atol=0.01
    )


def test_numpy_and_torch_give_the_same_values():
    network = load_policy().networks["full"]
    inputs = np.random.default_rng(0).random((50, network.width), dtype=np.float32)
    expected = Learner(network, TINY).online(torch.from_numpy(inputs)).detach().numpy()
    np.testing.assert_allclose(network(inputs), expected, atol=1e-5)


def test_an_interrupted_training_resumes_to_the_same_policy(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "SAVE_EVERY_SECONDS", 0)
    whole, tasks = train(tmp_path / "whole", "paper", preset=TINY, seed=3), []

    def interrupt(task, done, total):
        if (task, done) == ("Training oracle", 2):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "cut", "paper", preset=TINY, seed=3, progress=interrupt)
    assert not (tmp_path / "cut").exists()
    with pytest.raises(InputError, match="differs in its seed"):
        train(tmp_path / "cut", "paper", preset=TINY, seed=4, resume=True)
    train(
        tmp_path / "cut", "paper", preset=TINY, seed=3, resume=True, progress=lambda *task: tasks.append(task)
    )
    assert tasks[0] == ("Training oracle", 2, 4)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cut", "whole"]
    for file in (tmp_path / "whole").iterdir():
        assert file.read_bytes() == (tmp_path / "cut" / file.name).read_bytes(), file.name
    np.testing.assert_array_equal(weights(load_policy(tmp_path / "cut"), "oracle"), weights(whole, "oracle"))


def test_seeds_differ_and_a_warm_start_keeps_the_weights(tmp_path):
    short = replace(TINY, races=2)
    first = train(tmp_path, "paper", preset=short, companions=False)
    other = train(None, "paper", preset=short, companions=False, seed=1)
    warm = train(tmp_path, "field", preset=short, start=tmp_path, seed=1)
    assert (
        0
        < np.abs(weights(warm) - weights(first)).max()
        < 0.02
        < np.abs(weights(other) - weights(first)).max()
    )
    assert load_policy(tmp_path).model.spec.preset == "field"
    assert pd.read_csv(tmp_path / "curve.csv").epsilon.tolist() == [0.05]


def test_fine_tuning_moves_only_the_advising_network(tmp_path):
    shipped, tuned = load_policy(), train(tmp_path, fine_tune=[pack()], preset="paper")
    assert (tuned.made["settings"]["learning_rate"], tuned.made["settings"]["shaping"]) == (1e-4, 0)
    assert 0 < np.abs(weights(tuned) - weights(shipped)).max() < 0.01
    np.testing.assert_array_equal(weights(load_policy(tmp_path), "oracle"), weights(shipped, "oracle"))
    with pytest.raises(InputError, match="shows no duel"):
        train(fine_tune=pack().query("driver_number == 1"))


def test_real_places_come_from_the_order_on_the_road():
    time = np.array([[0, 1, 2], [32, 31, 30], [60, np.nan, 61]])
    assert places_gained(time).tolist() == [[-2, 0, 2], [1, 0, -1]]


def test_a_real_action_is_inferred_from_the_change_of_mode():
    high, medium, harvest, derate = np.eye(4)
    found = burn_probability(
        np.array([harvest, harvest, high]), np.array([derate, high, medium]), load_model("paper")
    )
    assert found == pytest.approx([1, 0, 0.55 * 0.35 / (0.55 * 0.35 + 0.45 * 0.05)])


def test_a_best_response_costs_a_policy_places():
    policy = load_policy()
    dynamics, frozen = ChargeDynamics.of(policy.model), policy.networks["full"]
    quick = replace(PRESETS["tuned"], races=800, races_at_once=100, hidden=(16,), target_updates=20)
    rival = best_response(dynamics, frozen, quick, 0)
    usual, cunning = (
        driven(AgainstCunning(rival, share, dynamics, 1000, (1, 0)), frozen)[0] for share in (0, 1)
    )
    assert cunning.mean() < usual.mean() - 0.1


def test_a_policy_keeps_its_kind_however_it_goes_on():
    short, shipped = replace(TINY, races=2), load_policy()
    hardened = train(preset=short, harden=True)
    assert 0 < np.abs(weights(hardened) - weights(shipped)).max() < 0.02
    for start, model in ((shipped, "field"), (load_policy(SHIPPED / "field"), "battery"), (None, "battery")):
        trained = train(None, model, preset=short, start=start, companions=False)
        assert trained.reads_charge == (start is None or start.reads_charge)
