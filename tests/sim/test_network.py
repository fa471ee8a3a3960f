"""Queues, schedulers and cells, against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

ONE_ANTENNA = {"node.tx_antennas": 1, "node.rx_antennas": 1, "downlink.antennas": 1, "design.alpha": 1}


def users(direction, **keys):
    return {"name": direction[:2], "direction": direction, **keys}


def test_a_poisson_user_has_the_slotted_md1_delay(run):
    # 10.0005 bit/s/Hz, so a slot of 1,000 symbols carries one packet exactly.
    loss = 120 - 10 * math.log10(2**10.0005 - 1)
    user = users(
        "downlink", traffic="poisson", packet_bits=10_000, packets_per_s=600, fading="none", path_loss_db=loss
    )
    found = run(ONE_ANTENNA, {"users": [user]}, mode="analytic", trials=10, slots=3000).users.iloc[0]
    assert abs(found.delay_mean_s - (1.5 + 0.6 / (2 * 0.4)) * 1e-3) < 2 * found.delay_mean_s_ci95


def test_max_rate_serves_the_strongest_of_k_rayleigh_users(run):
    changes = ONE_ANTENNA | {"scheduler.policy": "max_rate"}
    found = run(
        changes, {"users": [users("downlink", count=6)]}, mode="analytic", trials=100, slots=20
    ).summary.iloc[0]
    expected, _ = quad(
        lambda gain: math.log2(1 + 10 * gain) * 6 * math.exp(-gain) * (1 - math.exp(-gain)) ** 5, 0, 50
    )
    assert abs(found.dl_rate_bps_hz - expected) < 2 * found.dl_rate_bps_hz_ci95


def test_proportional_fair_gives_unequal_users_about_equal_time(run):
    source = {
        "users": [
            {"name": f"at_{loss}", "direction": "downlink", "path_loss_db": loss} for loss in (100, 110, 120)
        ]
    }
    shares = {
        policy: run(
            ONE_ANTENNA | {"scheduler.policy": policy}, source, mode="analytic", trials=2, slots=1000
        ).users.scheduled_fraction
        for policy in ("proportional_fair", "max_rate")
    }
    assert shares["proportional_fair"].tolist() == pytest.approx([1 / 3] * 3, abs=0.06)
    assert shares["max_rate"][0] > 0.85


def test_round_robin_takes_turns_and_skips_empty_queues(run):
    idle = {"name": "idle", "direction": "downlink", "traffic": "poisson", "packets_per_s": 0}
    slots = run(
        {},
        {"users": [users("downlink", count=3), idle, users("uplink", count=2)]},
        trials=1,
        slots=4,
        record=True,
    ).slots
    assert list(zip(slots.dl_user, slots.ul_user, strict=True)) == [
        ("do_1", "up_1"),
        ("do_2", "up_2"),
        ("do_3", "up_1"),
        ("do_1", "up_2"),
    ]


def test_max_weight_holds_a_weak_users_queue_that_max_rate_lets_grow(run):
    near = {"name": "near", "direction": "downlink", "path_loss_db": 100, "queue_packets": 1}
    far = {
        "name": "far",
        "direction": "downlink",
        "traffic": "poisson",
        "packet_bits": 1000,
        "packets_per_s": 1200,
    }
    held, grown = (
        run(
            ONE_ANTENNA | {"scheduler.policy": policy},
            {"users": [near, far]},
            mode="analytic",
            trials=1,
            slots=600,
        )
        for policy in ("max_weight", "max_rate")
    )
    assert held.users.queued_bits[1] < 100_000 < grown.users.queued_bits[1]


def test_more_choice_never_lowers_the_best_rate_of_a_slot(run):
    source = {"users": [users("downlink", count=3, radius_m=80), users("uplink", count=3, radius_m=80)]}
    # Exact taps, so that the forecast is the rate itself.
    changes = {"scheduler.policy": "max_rate", "canceller.error": "none", "design.precoding": "water_filling"}
    independent, joint, hybrid = (
        run(changes | more, source, mode="analytic", trials=10, slots=3, record=True).slots.fd_rate_bps_hz
        for more in ({"scheduler.pairing": "independent"}, {}, {"scheduler.duplex": "hybrid"})
    )
    assert (joint >= independent - 1e-9).all() and joint.mean() > independent.mean()
    assert (hybrid >= joint - 1e-9).all()


def test_sounding_takes_its_time_and_the_scheduler_then_goes_by_old_estimates(run, log):
    source, changes = {"users": [users("downlink", count=6)]}, ONE_ANTENNA | {"scheduler.policy": "max_rate"}
    changes |= {"training.csi": "pilots"}
    assert [
        (start, length) for start, length, event in log(changes, source, slots=12) if event == "sounding"
    ] == [(0, 16), (10_000, 16)]
    fresh, stale = (
        run(
            changes | {"scheduler.sounding_slots": every}, source, mode="analytic", trials=20, slots=20
        ).summary.dl_rate_bps_hz[0]
        for every in (1, 20)
    )
    assert fresh > 4.3 and stale < 3.3  # the best of six gives 4.5, and any one user 2.9


@pytest.mark.parametrize("csi", ["perfect", "pilots"])
def test_one_busy_user_each_way_is_the_plain_link(run, csi):
    link = run({"training.csi": csi}, trials=3).summary
    assert link.equals(
        run({"training.csi": csi}, {"users": [users("downlink"), users("uplink")]}, trials=3).summary
    )


def cells(count, spacing_m):
    placed = [
        users(direction, cell="each", radius_m=100, path_loss_db=110) for direction in ("downlink", "uplink")
    ]
    return {"layout": {"cells": count, "spacing_m": spacing_m}, "users": placed}


def test_two_cells_far_apart_give_twice_one_cell(run):
    one, two = (
        run({}, cells(count, 1e6), mode="analytic", trials=300, slots=1).summary.iloc[0] for count in (1, 2)
    )
    assert abs(two.fd_rate_bps_hz - 2 * one.fd_rate_bps_hz) < 2 * math.hypot(
        two.fd_rate_bps_hz_ci95, one.fd_rate_bps_hz_ci95
    )


def test_every_kind_of_interference_between_cells_adds_up(run):
    nodes, down, up = (
        np.array([[0, 0], [300, 0]]),
        np.array([[0, 40], [300, 40]]),
        np.array([[60, -90], [240, -90]]),
    )
    source = {
        "cells": [{"name": f"c{index}", "position_m": place.tolist()} for index, place in enumerate(nodes)]
    }
    source["users"] = [
        {
            "name": f"{direction}{index}",
            "direction": direction,
            "cell": f"c{index}",
            "position_m": place.tolist(),
        }
        for direction, places in (("downlink", down), ("uplink", up))
        for index, place in enumerate(places)
    ]
    changes = ONE_ANTENNA | {f"{channel}.fading": "none" for channel in ("downlink", "uplink", "inter_node")}
    found = run(changes | {"self_interference.path_loss_db": math.inf}, source, trials=2).summary.iloc[0]

    def power(here, *senders):
        return sum(1000 * 1e-4 * math.dist(here, there) ** -3.5 for there in senders)

    downlink = 10 * math.log10(power(down[0], nodes[0]) / (power(down[0], nodes[1], *up) + 1e-9))
    uplink = 10 * math.log10(power(nodes[0], up[0]) / (power(nodes[0], nodes[1], up[1]) + 1e-11))
    assert (found.dl_sinr_db, found.ul_sinr_db) == pytest.approx((downlink, uplink))
    assert (found.dl_sinr_measured_db, found.ul_sinr_measured_db) == pytest.approx(
        (downlink, uplink), abs=0.1
    )


TRAFFIC = st.sampled_from(["full_buffer", "poisson", "periodic", "on_off"])
GROUP = st.fixed_dictionaries(
    {
        "count": st.integers(1, 3),
        "traffic": TRAFFIC,
        "packet_bits": st.integers(1, 9000),
        "packets_per_s": st.floats(0, 5000),
        "queue_packets": st.integers(1, 5),
        "path_loss_db": st.sampled_from([100, 125, math.inf]),
    }
)
CHANGE = st.one_of(
    st.tuples(st.sampled_from(["users.do.active", "users.up.active"]), st.booleans()),
    st.tuples(st.sampled_from(["users.do.traffic", "users.up.traffic"]), TRAFFIC),
    st.tuples(st.just("users.up.power_dbm"), st.floats(0, 40)),
    st.tuples(st.just("self_interference.doppler_hz"), st.floats(0, 50)),
    st.tuples(st.just("scheduler.duplex"), st.sampled_from(["full", "half", "hybrid"])),
)
RULES = st.fixed_dictionaries(
    {
        "run.mode": st.sampled_from(["symbols", "analytic"]),
        "training.csi": st.sampled_from(["perfect", "pilots"]),
        "coding.scheme": st.sampled_from(["none", "nr_ldpc"]),
        "scheduler.policy": st.sampled_from(["round_robin", "max_rate", "proportional_fair", "max_weight"]),
        "reconfiguration.policy": st.sampled_from(["coherence", "triggered", "never"]),
        "reconfiguration.compute_s": st.sampled_from([0, 3e-4, 2e-3]),
        "design.on_infeasible": st.sampled_from(["transmit", "half_duplex"]),
        "node.power_dbm": st.sampled_from([30, 42]),
        "run.slot_symbols": st.sampled_from([130, 700]),
    }
)


@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(GROUP, GROUP, RULES, st.lists(st.tuples(st.floats(0, 0.008), CHANGE), max_size=4))
def test_every_offered_bit_is_delivered_dropped_or_queued(run, down, up, rules, changes):
    events = [{"at_s": time, "set": dict([change])} for time, change in changes]
    source = {"users": [users("downlink", **down), users("uplink", **up)], "events": events}
    results = run(rules, source, trials=1, slots=14)
    found, symbols = results.users, 14 * rules["run.slot_symbols"]
    assert (found.offered_bits == found.delivered_bits + found.dropped_bits + found.queued_bits).all()
    assert (found.queued_bits >= 0).all()
    assert results.summary.fd_throughput_bps_hz[0] * symbols == pytest.approx(found.delivered_bits.sum())


def neighbours(*directions):
    """Two cells 50 m apart, with users well away from the other cell's node."""
    places = {"downlink": [0, 30], "uplink": [0, -100]}
    return {
        "cells": [{"name": name, "position_m": [x, 0]} for name, x in (("west", 0), ("east", 50))],
        "users": [
            {"name": f"{cell}_{way}", "direction": way, "cell": cell, "position_m": [x, places[way][1]]}
            for cell, x in (("west", 0), ("east", 50))
            for way in directions
        ],
    }


def test_cells_that_train_together_do_not_hear_each_others_data(run):
    source = neighbours("downlink", "uplink")
    found = run({"training.csi": "pilots"}, source, mode="analytic", trials=3).summary
    assert found.si_ok_fraction[0] > 0.95


def test_channels_between_cells_set_off_reconfigurations(run):
    found = run({"uplink.coherence_s": 1}, neighbours("uplink"), mode="analytic", trials=1).summary
    assert found.reconfigurations_per_s[0] == pytest.approx(1000)


def test_a_fall_back_on_half_duplex_gives_every_user_its_turn(run):
    changes = {"design.method": "softnull", "design.on_infeasible": "half_duplex"}
    source = {"users": [users("downlink", count=2), users("uplink", count=2)]}
    found = run(changes, source, mode="analytic", trials=1, slots=8).users
    assert found.scheduled_fraction.tolist() == [0.25] * 4
    assert (found.delivered_bits > 0).all()


def test_hybrid_duplex_sees_that_transmitter_noise_drowns_the_uplink(run):
    hybrid, half = (
        run(
            {"transmitter.noise_db": -40, "scheduler.duplex": duplex}, trials=10
        ).summary.fd_throughput_bps_hz[0]
        for duplex in ("hybrid", "half")
    )
    assert hybrid > 0.85 * half
