"""Exact event logs, worked out by hand from the rules of the clock."""

from math import inf

STILL = {"self_interference.coherence_s": inf, "downlink.coherence_s": inf, "uplink.coherence_s": inf}


def test_coherence_times_that_differ_and_do_not_divide_a_slot(log):
    times = {
        "self_interference.coherence_s": 1300e-6,
        "downlink.coherence_s": 700e-6,
        "uplink.coherence_s": 933.3e-6,
    }
    assert log(times, slots=2) == [
        (0, 0, "reconfiguration"),
        (0, 0, "retune"),
        (0, 700, "data"),
        (700, 0, "change downlink"),
        (700, 0, "reconfiguration"),
        (700, 234, "data"),
        (934, 0, "change uplink"),
        (934, 0, "reconfiguration"),
        (934, 66, "data"),
        (1000, 300, "data"),
        (1300, 0, "change self_interference"),
        (1300, 0, "reconfiguration"),
        (1300, 0, "retune"),
        (1300, 100, "data"),
        (1400, 0, "change downlink"),
        (1400, 0, "reconfiguration"),
        (1400, 467, "data"),
        (1867, 0, "change uplink"),
        (1867, 0, "reconfiguration"),
        (1867, 133, "data"),
    ]


def test_every_step_with_pilots_and_data_flowing_while_the_node_computes(log):
    timing = {"reconfiguration.retune_s": 50e-6, "reconfiguration.compute_s": 100e-6}
    assert log(STILL | timing | {"training.csi": "pilots", "downlink.coherence_s": 1200e-6}, slots=2) == [
        (0, 550, "reconfiguration"),
        (0, 64, "link_pilots"),
        (64, 16, "link_pilots"),
        (80, 128, "si_pilots"),
        (208, 50, "retune"),
        (258, 128, "residual_pilots"),
        (386, 64, "beam_pilots"),
        (450, 100, "compute"),
        (550, 24, "slot_pilots"),
        (574, 426, "data"),
        (1000, 24, "slot_pilots"),
        (1024, 176, "data"),
        (1200, 0, "change downlink"),
        (1200, 372, "reconfiguration"),
        (1200, 64, "link_pilots"),
        (1264, 16, "link_pilots"),
        (1280, 128, "residual_pilots"),
        (1408, 64, "beam_pilots"),
        (1472, 100, "compute"),
        (1472, 100, "data"),
        (1572, 24, "slot_pilots"),
        (1596, 404, "data"),
    ]


def test_a_change_during_a_reconfiguration_sets_off_another(log):
    changes = {
        "self_interference.coherence_s": 800e-6,
        "uplink.coherence_s": 900e-6,
        "reconfiguration.retune_s": 300e-6,
    }
    assert log(STILL | changes, slots=3, slot_symbols=500) == [
        (0, 300, "reconfiguration"),
        (0, 300, "retune"),
        (300, 200, "data"),
        (500, 300, "data"),
        (800, 0, "change self_interference"),
        (800, 300, "reconfiguration"),
        (800, 300, "retune"),
        (900, 0, "change uplink"),
        (1100, 0, "reconfiguration"),
        (1100, 400, "data"),
    ]


def test_channels_that_never_change_set_off_nothing(log):
    fixed = {f"{channel}.fading": "none" for channel in ("self_interference", "downlink", "uplink")}
    events = [event for _, _, event in log(fixed, slots=3)]
    assert events == ["reconfiguration", "retune", "data", "data", "data"]


def test_half_duplex_trains_each_link_once_and_sets_no_taps(log):
    assert log(
        STILL | {"scheduler.duplex": "half", "training.csi": "pilots", "downlink.antennas": 1}, slots=3
    ) == [
        (0, 64, "reconfiguration"),
        (0, 64, "link_pilots"),
        (64, 8, "slot_pilots"),
        (72, 928, "data"),
        (1000, 16, "reconfiguration"),
        (1000, 16, "link_pilots"),
        (1016, 8, "slot_pilots"),
        (1024, 976, "data"),
        (2000, 8, "slot_pilots"),
        (2008, 992, "data"),
    ]


def test_matched_taps_follow_the_downlink(log):
    changes = STILL | {
        "downlink.coherence_s": 400e-6,
        "uplink.coherence_s": 500e-6,
        "canceller.placement": "matched",
    }
    assert [start for start, _, event in log(changes, slots=1) if event == "retune"] == [0, 400, 800]
