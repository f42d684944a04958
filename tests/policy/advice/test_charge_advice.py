import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.api.advise import advise
from ersight.errors import InputError
from ersight.policy.advice.charges import charge_of
from ersight.policy.advice.reasons import Call, charge_reason
from ersight.policy.advice.rivals import duels_of
from ersight.policy.charge_duel.inputs import CHARGE_INPUTS
from ersight.policy.duel.rules import BURN, HOLD, SAVE
from ersight.policy.network import Network
from ersight.policy.store import SHIPPED, load_policy
from tests.policy.races import pack


def own(**columns):
    return pd.DataFrame({"lap": np.arange(18) // 3 + 1, "sector": np.arange(18) % 3 + 1, **columns})


def lead(advice):
    return advice.q_burn - advice.q_harvest


def fuller_mj(advice, truth):
    """How much fuller the store is when burning beats harvesting, at the same sector line."""
    rows = advice.merge(truth, on=["driver_number", "lap", "sector"])
    rows = rows.assign(burn=rows.action == "burn")
    burn, charge = (
        rows[name] - rows.groupby("sector")[name].transform("mean") for name in ("burn", "soc_mj")
    )
    return burn @ charge / (burn @ burn)


def constant(*values):
    network = Network(((np.zeros((len(values), CHARGE_INPUTS), np.float32), np.float32(values)),))
    return replace(load_policy(), networks={"full": network})


def test_it_holds_in_clear_air_and_would_rather_burn_the_fuller_store():
    race = ersight.simulate(circuit="speedway", cars=16, laps=16, hz=2, seed=3, safety_car=False)
    table = ersight.observe(race.race)
    advice, told = advise(table), advise(table, own_state=race.truth)
    alone = ~(table[["gap_ahead", "gap_behind"]] < 1).any(axis=1)
    assert (advice.order[alone] == "hold").mean() > 0.9
    believed = advice[["driver_number", "lap", "sector"]].assign(soc_mj=advice.own_charge_mj)
    assert fuller_mj(told, race.truth) > 0.3
    assert fuller_mj(advice[advice.lap < 15], believed) > 0.2
    free = (advice.lap < 15) & (advice.own_charge_mj > 0.15)
    assert ((advice.action == "burn") == (lead(advice) > 0))[free].all()


@pytest.mark.parametrize(
    ("values", "order", "action", "worth", "words"),
    [
        ((0.12, 0.0, 0.1), "burn", "burn", 0.02, "^Attack: .*; worth 0.020 places over holding$"),
        ((0.104, 0.0, 0.1), "hold", "burn", 0.0, r"^Keep to the plan \(close call\): [^;]*;[^;]*$"),
        ((0.0, 0.09, 0.1), "hold", "harvest", 0.0, "^Keep to the plan: "),
        ((0.0, 0.11, 0.1), "harvest", "harvest", 0.01, "^Hold back: .*worth 0.010"),
    ],
)
def test_it_holds_unless_an_order_is_clearly_worth_more(values, order, action, worth, words):
    row = advise(pack(), "BBB", policy=constant(*values), own_state=own(charge_mj=2.0)).iloc[5]
    assert (row.order, row.action, row.worth) == (order, action, worth)
    assert re.search(words, row.reason)


def test_a_rule_masks_an_order_and_leaves_its_value():
    def advice(values, charge_mj, **columns):
        table, policy = pack().assign(**columns), constant(*values)
        found = advise(table, "BBB", policy=policy, own_state=own(charge_mj=charge_mj))
        assert (found[["q_burn", "q_harvest", "q_hold"]] == values).all(axis=None)
        return found.order.tolist()

    assert advice((1, 0, 0.5), 2.0) == ["burn"] * 18
    assert advice((1, 0, 0.5), 0.0) == advice((1, 0, 0.5), 2.0, status="neutralised") == ["hold"] * 18
    assert advice((0, 1, 0.5), 2.0, total_laps=6) == ["harvest"] * 14 + ["hold"] * 3 + ["harvest"]


def test_a_policy_without_hold_orders_its_action():
    advice = advise(pack(), policy=constant(0.0, 1.0))
    assert (advice.order == advice.action).all()
    assert advice[["q_hold", "worth"]].isna().all(axis=None)


def test_the_leader_has_no_rival():
    leader = advise(pack(), "AAA")
    assert leader.rival.tolist() == [""] * 12 + ["BBB"] * 6
    assert leader[["gap_ahead", "rival_charge_mj"]][:12].isna().all(axis=None)
    assert leader.reason[:12].str.contains("clear air").all()


def test_both_charges_are_those_of_infer():
    table = pack("derate")
    advice, charge = advise(table, "BBB"), ersight.infer(table).charge_mj.to_numpy()
    np.testing.assert_allclose(advice.own_charge_mj, charge[18:36], atol=1e-4)
    np.testing.assert_allclose(advice.rival_charge_mj[:12], charge[:12], atol=1e-4)


def test_a_pass_is_seen_from_both_cars():
    fight = duels_of(ersight.observe(pack()), ersight.load_model()).fight
    assert (np.flatnonzero(fight.was_passed).tolist(), np.flatnonzero(fight.passed).tolist()) == ([12], [30])


def test_a_charge_counts_from_the_plan_for_the_line_that_was_reached():
    low = np.tile([0.0, 1.0, 2.0], 2)
    columns = {"driver_number": np.ones(6), "plan_low_mj": low, "plan_high_mj": low + 1}
    assert charge_of(columns, None).middle_mj.tolist() == [2, 2, 0.5, 1.5, 2.5, 0.5]


def test_the_reason_is_an_engineers():
    assert charge_reason(Call(BURN, False, np.nan), 0.4, 3.0, 2.91, 1.48, "LEC", False) == (
        "Attack: about 1.4 MJ more than LEC, 0.4 s ahead; own 2.9 MJ, LEC 1.5 MJ"
    )
    assert charge_reason(Call(SAVE, False, np.nan), 0.4, 0.6, 1.0, 1.1, "LEC", True).startswith(
        "Hold back: about level with LEC, 0.4 s ahead; possible trap; a car 0.6 s behind"
    )
    assert charge_reason(Call(HOLD, False, 0.0), np.nan, 9.0, 1.0, np.nan, "", False) == (
        "Keep to the plan: clear air; about 1.0 MJ in store"
    )


def test_a_charge_without_telemetry_is_not_quoted():
    table = pack()
    table["net_mj"] = np.where(table.driver == "BBB", 0.0, np.nan)
    chasing, chased = (advise(table, name).reason for name in ("BBB", "AAA"))
    assert "AAA, 0.3 s ahead, charge unknown; about" in chasing[5]
    assert "BBB, 0.3 s ahead, with about" in chased[15]
    assert chased[15].endswith("own charge unknown")


def test_a_close_call_changes_the_advice_only_in_a_fight_or_at_an_end_of_the_store():
    weights = np.zeros((2, CHARGE_INPUTS), np.float32)
    weights[0, -5:-2] = -0.001, 0.001, -0.001
    wavering = replace(load_policy(), networks={"full": Network(((weights, np.zeros(2, np.float32)),))})

    def burns(driver, charge_mj):
        advice = advise(pack(), driver, policy=wavering, own_state=own(charge_mj=charge_mj))
        return (advice.action == "burn").tolist()[:6]

    assert burns("CCC", 2.0) == [False] * 6
    assert burns("BBB", 2.0) == [False, True, False] * 2
    assert burns("CCC", 4.0) == [False] + [True] * 5


def test_steadying_takes_no_close_calls_label_and_gives_none():
    def advice(lead_by_sector):
        weights = np.zeros((2, CHARGE_INPUTS), np.float32)
        weights[0, -5:-2] = lead_by_sector
        network = Network(((weights, np.zeros(2, np.float32)),))
        policy = replace(load_policy(), networks={"full": network})
        return advise(pack(), "CCC", policy=policy, own_state=own(charge_mj=2.0))

    assert advice([-0.0029, 0.0029, -0.0029]).reason.str.contains("close call").all()
    clear = advice([-0.0031, 0.0031, -0.0031])
    assert not clear.reason.str.contains("close call").any()
    assert (clear.action == "burn").tolist() == [False, True, False] * 6


@pytest.mark.parametrize("total_laps", [6, np.nan])
def test_an_empty_store_is_never_burnt_and_any_other_is_before_the_flag(total_laps):
    def advice(always, charge_mj):
        policy = constant(1, 0) if always == "burn" else constant(0, 1)
        table = pack().assign(total_laps=total_laps)
        return advise(table, "BBB", policy=policy, own_state=own(charge_mj=charge_mj))

    empty, saving = advice("burn", 0.0), advice("harvest", 2.0)
    assert set(empty.action) == {"harvest"}
    assert set(empty.reason) == {"Recharge: the store is empty"}
    burnt = saving[saving.action == "burn"]
    assert burnt[["lap", "sector"]].to_numpy().tolist() == (
        [[5, 3], [6, 1], [6, 2]] if total_laps == 6 else []
    )
    assert burnt.reason.str.contains("last lap").all()


def test_the_own_state_is_a_charge_or_a_mode(caplog):
    full, empty = (advise(pack(), "BBB", own_state=own(charge_mj=mj)) for mj in (3.5, 0.5))
    high, derate = (advise(pack(), "BBB", own_state=own(mode=mode)) for mode in ("high", "derate"))
    assert (lead(full) > lead(empty)).all()
    assert (lead(high) > lead(derate)).all()
    assert full.reason.str.contains("3.5 MJ").all()
    assert not caplog.text
    mixed = advise(pack(), "BBB", own_state=own(soc_mj=[3.5] * 9 + [None] * 9, mode="derate"))
    assert mixed.own_charge_mj.tolist() == [*full.own_charge_mj[:9], *derate.own_charge_mj[9:]]


@pytest.mark.parametrize(
    ("columns", "model", "words"),
    [
        ({"charge_mj": 80}, "battery", "not in kJ or per cent"),
        ({"charge_mj": -1}, "battery", "a charge in MJ"),
        ({}, "battery", "no column charge_mj or mode"),
        ({"charge_mj": 2}, "field", "cannot read a charge"),
    ],
)
def test_a_charge_that_cannot_be_used_is_explained(columns, model, words):
    with pytest.raises(InputError, match=words):
        advise(pack(), "BBB", model=model, own_state=own(**columns))


@pytest.mark.parametrize(
    ("policy", "model"), [(None, "field"), (SHIPPED / "field", "battery"), (load_policy(), "field")]
)
def test_one_note_says_what_advice_without_a_charge_cannot_know(policy, model, caplog):
    assert np.isfinite(advise(pack(), policy=policy, model=model).q_burn).all()
    (note,) = caplog.messages
    assert "cannot know what either store holds" in note
