"""Several users in a slot, through whole runs."""

import math

import numpy as np
import pytest
from scipy.special import digamma

import fdlink

OFDM = {"waveform.kind": "ofdm", "waveform.subcarriers": 24}
STILL = {f"{table}.coherence_s": math.inf for table in ("downlink", "uplink", "self_interference")}
POLICIES = ["round_robin", "max_rate", "proportional_fair", "max_weight"]


def cell(down=2, up=2, count=4, **keys):
    return {
        "downlink": {"antennas": 1, "path_loss_db": 100},
        "scheduler": {"downlink_users": down, "uplink_users": up},
        "users": [
            {"name": "d", "count": count, **keys},
            {"name": "u", "direction": "uplink", "count": count, **keys},
        ],
    }


@pytest.mark.parametrize("waveform", [{}, OFDM], ids=["single carrier", "ofdm"])
def test_zero_forcing_has_its_closed_form_and_symbols_measure_the_formula(row, waveform):
    changes = {"design.alpha": 3, "design.multi_user": "zero_forcing", "canceller.taps": 12}
    found = row(changes | waveform, cell(), trials=60, slots=10)
    expected = 10 * math.log10(1000 / 2 * 1e-10 / 1e-9) + 10 / math.log(10) * digamma(3 - 2 + 1)
    assert abs(found.dl_sinr_db - expected) < 2 * found.dl_sinr_db_ci95
    assert (found.dl_streams, found.ul_streams) == (2, 2)
    assert found.dl_sinr_measured_db == pytest.approx(found.dl_sinr_db, abs=0.1)
    assert found.ul_sinr_measured_db == pytest.approx(found.ul_sinr_hardware_db, abs=0.1)


def test_uplink_users_at_a_high_snr_each_lose_a_dimension_to_the_others(row):
    source = {"users": [{"direction": "uplink", "count": 3}], "scheduler": {"uplink_users": 3}}
    found = row({}, source, trials=60, slots=10, mode="analytic")
    assert abs(found.ul_sinr_db - (30 + 10 / math.log(10) * digamma(4 - 3 + 1))) < 2 * found.ul_sinr_db_ci95


@pytest.mark.parametrize("waveform", [{}, OFDM], ids=["single carrier", "ofdm"])
def test_pilots_lose_little_and_coded_links_agree_between_the_modes(run, waveform):
    changes = STILL | waveform | {"coding.scheme": "nr_ldpc", "coding.max_retransmissions": 2}
    changes |= {"coding.block_bits": 400, "training.csi": "pilots", "uplink.power_dbm": 15}
    symbols, analytic, perfect = (
        run(changes | more, cell(count=2), trials=4, slots=12).summary.iloc[0]
        for more in ({}, {"run.mode": "analytic"}, {"run.mode": "analytic", "training.csi": "perfect"})
    )
    assert perfect.dl_sinr_db - 1.5 < symbols.dl_sinr_db < perfect.dl_sinr_db + 0.2
    for link in ("dl", "ul"):
        column = f"{link}_throughput_bps_hz"
        assert symbols[column] == pytest.approx(analytic[column], rel=0.1)
        assert symbols[f"{link}_residual_bler"] < 0.02


def test_round_robin_shares_the_slots_evenly_when_the_users_do_not_divide(run):
    results = run({"design.alpha": 4}, cell(4, 3, count=10), trials=1, slots=30, mode="analytic", record=True)
    assert results.users.scheduled_fraction.tolist() == pytest.approx([0.4] * 10 + [0.3] * 10)
    assert results.slots.dl_user[:3].tolist() == ["d_1,d_2,d_3,d_4", "d_5,d_6,d_7,d_8", "d_1,d_2,d_9,d_10"]


@pytest.mark.parametrize("policy", POLICIES[1:])
@pytest.mark.parametrize("pairing", ["joint", "independent"])
def test_rate_based_schedulers_gain_from_room_for_more_users(row, policy, pairing):
    changes = {"scheduler.policy": policy, "scheduler.pairing": pairing, "downlink.path_loss_db": 90}
    one, two = (row(changes, cell(most, most), trials=4, slots=20, mode="analytic") for most in (1, 2))
    assert two.dl_rate_bps_hz > 1.2 * one.dl_rate_bps_hz
    assert two.ul_rate_bps_hz > 1.2 * one.ul_rate_bps_hz


def test_a_scheduler_of_ones_own_gets_the_rates_that_it_expected(run):
    expected = []

    def first_two(view):
        expected.append(view.rates(view.downlink[:2], view.uplink[:2]))
        assert view.rates(("d_1",), ()) == view.rates("d_1", None)
        return view.downlink[1::-1], list(view.uplink[:2])

    changes, hooks = {"canceller.error": "none"}, {"scheduler": first_two}
    slots = run(changes, cell(), hooks, trials=1, slots=4, mode="analytic", record=True).slots
    assert set(zip(slots.dl_user, slots.ul_user, strict=True)) == {("d_1,d_2", "u_1,u_2")}
    assert slots[["dl_rate_bps_hz", "ul_rate_bps_hz"]].to_numpy() == pytest.approx(
        np.array(expected[-4:]), rel=0.01
    )


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ((("d_1", "d_2", "d_3"), None), "scheduler.downlink_users is 2"),
        ((("d_1", "d_1"), None), "twice"),
        ((None, ("u_1", "d_1")), "'d_1' is not an active uplink user"),
    ],
)
def test_a_bad_tuple_is_refused(run, answer, words):
    with pytest.raises(fdlink.FdlinkError, match=words):
        run({}, cell(), {"scheduler": lambda view: answer}, trials=1, slots=1)


def test_a_design_of_ones_own_gives_each_user_a_column(run):
    def second_only(problem):
        if problem.residual is None:
            return fdlink.Proposal()
        assert problem.downlink_noise.shape == problem.uplink_power.shape == (2,)
        return fdlink.Proposal(precoder=np.outer(np.linalg.svd(problem.residual)[2][-1].conj(), [0, 30]))

    users = run({}, cell(count=2), {"design": second_only}, trials=2, slots=2).users.set_index("user")
    assert users.delivered_bits["d_1"] == 0 < users.delivered_bits["d_2"]


def test_another_cells_uplink_users_all_interfere_once_an_event_lets_them_send(run):
    far = [{"name": f"far{n}", "cell": "east", "position_m": [0, y]} for n, y in enumerate((100, -100))]
    source = {
        "node": {"tx_antennas": 2, "rx_antennas": 2},
        "cells": [{"name": "west", "position_m": [-9000, 0]}, {"name": "east", "position_m": [9000, 0]}],
        "downlink": {"antennas": 1, "fading": "none"},
        "inter_node": {"fading": "none"},
        "users": [{"name": "d", "cell": "west", "position_m": [0, 0], "path_loss_db": 90}]
        + [user | {"direction": "uplink"} for user in far],
        "events": [{"at_s": 0.001, "set": {"scheduler.uplink_users": 2}}],
    }
    slots = run({}, source, trials=1, slots=2, mode="analytic", record=True).slots.query("cell == 'west'")
    expected = [10 * math.log10(2 * 1e-6 / (1e-9 + senders * 1e-8)) for senders in (1, 2)]
    assert slots.dl_sinr_db.tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("compensation", "target_dbm", "sent_dbm"), [(1, -95, 15), (0.8, -80, 8), (1, -70, 30)]
)
@pytest.mark.parametrize("csi", ["perfect", "pilots"])
def test_power_control_makes_up_a_share_of_the_loss(row, compensation, target_dbm, sent_dbm, csi):
    source = {"users": [{"direction": "uplink", "position_m": [100, 0]}], "training": {"csi": csi}}
    controlled = row({"uplink.target_dbm": target_dbm, "uplink.compensation": compensation}, source, trials=2)
    assert controlled.ul_sinr_db == pytest.approx(
        row({"uplink.power_dbm": sent_dbm}, source, trials=2).ul_sinr_db
    )


def test_power_control_follows_a_user_that_moves(run):
    source = {
        "users": [{"name": "u", "direction": "uplink", "position_m": [100, 0], "fading": "none"}],
        "reconfiguration": {"policy": "never"},
        "events": [{"at_s": 0.001, "set": {"users.u.position_m": [30, 0]}}],
    }
    slots = run({"uplink.target_dbm": -100}, source, trials=1, slots=2, record=True).slots
    assert slots.ul_sinr_db.tolist() == pytest.approx([10 + 10 * math.log10(4)] * 2)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"scheduler.downlink_users": 3}, "downlink_users is 3, but design.alpha is 2"),
        ({"design.alpha": None, "design.method": "null_space"}, 'design.alpha is 1 under .*"null_space"'),
        (
            {"scheduler.downlink_users": 5, "scheduler.duplex": "half"},
            "downlink_users is 5, but node.tx_antennas",
        ),
        ({"scheduler.uplink_users": 5}, "uplink_users is 5, but node.rx_antennas is 4"),
        ({"design.alpha": None, "design.method": "optimal"}, 'downlink_users.*"optimal".*Use "sum_rate"'),
        ({"canceller.placement": "matched"}, 'downlink_users.*"matched".*Use "greedy"'),
        ({"canceller.placement": "exhaustive"}, 'downlink_users.*"exhaustive"'),
        ({"users.d.target_dbm": -90}, "users.d.target_dbm is for uplink users"),
    ],
)
def test_more_streams_than_the_design_can_carry_are_refused(changes, words):
    with pytest.raises(fdlink.FdlinkError, match=words):
        fdlink.load(cell(count=6), {"design.alpha": 2} | changes)


@pytest.mark.parametrize(
    "key, value",
    [
        ("scheduler.downlink_users", 2),
        ("design.multi_user", "zero_forcing"),
        ("uplink.compensation", 0.5),
        ("propagation.model", "uma"),
        ("node.height_m", 30),
    ],
)
def test_a_key_that_cannot_act_on_a_plain_link_draws_a_warning(key, value):
    (warning,) = fdlink.load({}, {key: value}).warnings
    assert f"{key.split('.')[1]} has no effect" in warning
