"""The schedulers, driven with made-up rates. Users 1 to 3 are downlink users, and 4 to 6 uplink users."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest

from fdlink.mac.schedulers import choose_users
from fdlink.scenario.schema.network import Scheduler

ALONE = {1: 8.0, 2: 6.0, 3: 1.0, 4: 7.0, 5: 5.0, 6: 2.0}
POLICIES = ["round_robin", "max_rate", "proportional_fair", "max_weight"]
CLASHING = dict.fromkeys(itertools.product((1, 2, 3), (4, 5, 6)), (1.0, 1.0))


def served(
    policy, pairs=None, alone=ALONE, downlink=(1, 2, 3), uplink=(4, 5, 6), uplink_next=False, **options
):
    """pairs: their rates, where not as alone. options: keys of [scheduler], and backlogs by user."""
    usual = {"queued_bits": 1000, "needed_bps_hz": math.inf, "mean_bps_hz": 1.0, "turn": -1}
    backlog = {
        name: (dict.fromkeys(alone, value) | options.pop(name, {})).get for name, value in usual.items()
    }
    rules = Scheduler(policy=policy, **{"duplex": "full", "pairing": "joint"} | options)
    scheduler = choose_users(rules, SimpleNamespace(**backlog), list(downlink), list(uplink), uplink_next)

    def rates(users):
        return (pairs or {}).get(users, [alone[user] for user in users])

    try:
        grid = next(scheduler)
        while True:
            grid = scheduler.send(
                np.array([[rates(down + up) for up in grid.uplinks] for down in grid.downlinks])
            )
    except StopIteration as stop:
        return stop.value[:2]


@pytest.mark.parametrize("duplex", ["full", "hybrid"])
@pytest.mark.parametrize("policy", POLICIES[1:])
def test_the_choice_has_the_largest_weighted_sum_of_useful_rates(policy, duplex):
    rng = np.random.default_rng(0)
    for _ in range(100):
        alone, queued, needed, mean = (dict(enumerate(rng.uniform(0.1, 10, 6), 1)) for _ in range(4))
        pairs = {pair: [alone[user] * rng.uniform(0, 0.8) for user in pair] for pair in CLASHING}
        weights = {"max_weight": queued, "proportional_fair": {user: 1 / mean[user] for user in mean}}
        weights = weights.get(policy, dict.fromkeys(alone, 1))
        candidates = pairs | {(user,): [alone[user]] for user in alone if duplex == "hybrid"}
        worth = {
            users: sum(
                weights[user] * min(rate, needed[user]) for user, rate in zip(users, rates, strict=True)
            )
            for users, rates in candidates.items()
        }
        down, up = served(
            policy, pairs, alone, duplex=duplex, queued_bits=queued, needed_bps_hz=needed, mean_bps_hz=mean
        )
        assert worth[down + up] == pytest.approx(max(worth.values()))


def test_joint_pairing_avoids_a_pair_that_interferes_and_independent_pairing_does_not():
    pairs = {(1, 4): (0.5, 7.0), (1, 5): (4.0, 5.0)}
    assert served("max_rate", pairs) == ((2,), (4,))
    assert served("max_rate", pairs, pairing="independent") == ((1,), (4,))


def test_rate_that_no_queue_can_fill_only_breaks_ties():
    assert served("max_rate", needed_bps_hz={1: 2.0}) == ((2,), (4,))
    assert served("max_rate", alone=ALONE | {3: 9.0}, needed_bps_hz=dict.fromkeys(ALONE, 0.5)) == ((3,), (4,))


def test_proportional_fair_serves_first_whoever_has_had_nothing():
    assert served("proportional_fair", mean_bps_hz={3: 0.0, 6: 0.0}) == ((3,), (6,))


@pytest.mark.parametrize(("rate", "expected"), [(3.7, ((1,), (4,))), (3.8, ((2,), (4,)))])
def test_a_pair_that_would_fall_back_on_half_duplex_counts_half_its_rates_alone(rate, expected):
    assert served("max_rate", CLASHING | {(1, 4): (math.nan, math.nan), (2, 4): (rate, rate)}) == expected


@pytest.mark.parametrize("policy", POLICIES)
def test_half_duplex_takes_turns_and_an_idle_direction_gives_its_turn_up(policy):
    assert served(policy, duplex="half") == ((1,), ())
    assert served(policy, duplex="half", uplink_next=True) == ((), (4,))
    assert served(policy, duplex="half", uplink_next=True, uplink=()) == ((1,), ())
    assert served(policy, duplex="half", downlink=()) == ((), (4,))


@pytest.mark.parametrize("duplex", ["full", "half", "hybrid"])
@pytest.mark.parametrize("policy", POLICIES)
def test_an_idle_cell_serves_nobody(policy, duplex):
    assert served(policy, duplex=duplex, downlink=(), uplink=()) == ((), ())


@pytest.mark.parametrize("policy", POLICIES)
def test_with_no_choice_no_rate_is_asked_for(policy):
    backlog = SimpleNamespace(queued_bits=int, needed_bps_hz=float, mean_bps_hz=float, turn=int)
    assert list(choose_users(Scheduler(policy=policy, duplex="full"), backlog, [2], [5], False)) == []


def test_round_robin_serves_whoever_has_waited_longest_whatever_the_rates():
    assert served("round_robin", CLASHING, turn={1: 5, 2: 4, 3: 3, 4: 5, 5: 3, 6: 4}) == ((3,), (5,))


def test_hybrid_round_robin_pairs_users_only_if_that_beats_taking_turns():
    assert served("round_robin", {(1, 4): (4.0, 3.6)}, duplex="hybrid") == ((1,), (4,))
    assert served("round_robin", {(1, 4): (4.0, 3.4)}, duplex="hybrid") == ((1,), ())
    assert served("round_robin", {(1, 4): (4.0, 3.4)}, duplex="hybrid", uplink_next=True) == ((), (4,))
    assert served("round_robin", CLASHING, duplex="hybrid", needed_bps_hz={1: 1.0, 4: 1.0}) == ((1,), (4,))
