"""Events, scripts and custom schedulers."""

from math import inf

import pytest

import fdlink

USERS = [{"name": "phone", "direction": "downlink", "count": 2}, {"name": "camera", "direction": "uplink"}]


def test_a_new_power_holds_from_the_next_slot_whatever_the_policy(run):
    source = {"events": [{"at_s": 1.5e-3, "set": {"uplink.power_dbm": 10}}]}
    changes = {
        "uplink.coherence_s": inf,
        "self_interference.path_loss_db": inf,
        "reconfiguration.policy": "never",
    }
    sinrs = run(changes, source, trials=1, slots=4, record=True).slots.ul_sinr_db
    assert (sinrs - sinrs[0]).tolist() == pytest.approx([0, 0, -20, -20])


def test_a_move_changes_the_loss_and_keeps_the_fade(run):
    user = {"name": "car", "direction": "uplink", "position_m": [10, 0], "coherence_s": inf}
    source = {"users": [user], "events": [{"at_s": 1e-3, "set": {"users.car.position_m": [100, 0]}}]}
    sinrs = run({}, source, trials=1, slots=2, record=True).slots.ul_sinr_db
    assert sinrs[0] - sinrs[1] == pytest.approx(35)


def test_a_new_doppler_carries_on_from_where_the_channel_is(run):
    source = {"events": [{"at_s": 2e-3, "set": {"self_interference.doppler_hz": 0}}]}
    changes = {"self_interference.doppler_hz": 20, "reconfiguration.policy": "never"}
    residual = run(changes, source, trials=1, slots=40, slot_symbols=100, record=True).slots.si_dbm
    assert residual[19] > residual[0] + 1
    assert residual[20:].tolist() == pytest.approx([residual[19]] * 20, abs=0.3)
    assert residual[20:].nunique() == 1


def test_users_join_and_leave(run):
    events = [
        {"at_s": 0, "set": {"users.phone_2.active": False}},
        {"at_s": 2e-3, "set": {"users.phone_2.active": True}},
    ]
    events.append({"at_s": 3e-3, "set": {"users.phone_1.active": False, "users.camera.active": False}})
    slots = run({}, {"users": USERS, "events": events}, trials=1, slots=5, record=True).slots
    assert slots.dl_user.tolist() == ["phone_1", "phone_1", "phone_2", "phone_2", "phone_2"]
    assert slots.ul_user.tolist() == ["camera"] * 3 + [""] * 2


def test_a_script_waits_looks_and_changes_traffic_at_once(run):
    seen = []

    def script(network):
        yield network.wait(2.5e-3)
        seen.append((network.time_s, network.user("meter").offered_bits))
        network.set({"users.meter.packets_per_s": 4000})

    meter = {
        "name": "meter",
        "direction": "uplink",
        "traffic": "periodic",
        "packets_per_s": 1000,
        "packet_bits": 8,
    }
    found = run({}, {"users": [meter]}, {"script": script}, trials=1, slots=5).users
    assert seen == [(2.5e-3, 3 * 8)]
    assert found.offered_bits[0] == (3 + 10) * 8


def test_a_custom_scheduler_can_do_what_max_rate_does(run):
    def best(view):
        return max(((phone, "camera") for phone in view.downlink), key=lambda pair: sum(view.rates(*pair)))

    custom = run({}, {"users": USERS}, {"scheduler": best}, trials=2).summary
    assert custom.equals(run({"scheduler.policy": "max_rate"}, {"users": USERS}, trials=2).summary)


def yields_a_number(network):
    yield 0.1


def asks_for_a_stranger(network):
    yield network.wait(network.user("camra").queued_bits)


def waits_backwards(network):
    yield network.wait(-1)


def sets_the_antennas(network):
    yield network.wait(0)
    network.set({"node.tx_antennas": 2})


@pytest.mark.parametrize(
    ("hooks", "message"),
    [
        ({"scheduler": lambda view: ("camera", None)}, "'camera' is not an active downlink user"),
        ({"scheduler": lambda view: "phone_1"}, "A pair is"),
        ({"scheduler": lambda view: view.rates("ghost", None)}, "'ghost' is not"),
        ({"script": lambda network: None}, "generator"),
        ({"script": yields_a_number}, "yields 0.1"),
        ({"script": asks_for_a_stranger}, "Did you mean camera"),
        ({"script": waits_backwards}, "waits for -1"),
        ({"script": sets_the_antennas}, "tx_antennas"),
    ],
)
def test_mistakes_in_python_hooks_are_named(run, hooks, message):
    with pytest.raises(fdlink.FdlinkError, match=message):
        run({}, {"users": USERS}, hooks, trials=1, slots=2)


def test_a_new_policy_that_comes_during_a_retune_holds_for_the_taps(run):
    changes = {
        "reconfiguration.policy": "never",
        "reconfiguration.retune_s": 1.5e-3,
        "self_interference.coherence_s": 1e-2,
    }
    source = {"events": [{"at_s": 1e-3, "set": {"reconfiguration.policy": "coherence"}}]}
    assert run(changes, source, mode="analytic", trials=1, slots=50).summary.retunes_per_s[
        0
    ] == pytest.approx(100)
