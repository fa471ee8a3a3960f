"""Warnings at load, where the start of a trial or a default would shape the figures."""

import math

import pytest

from fdlink.scenario import load

STILL = {f"{table}.coherence_s": math.inf for table in ("self_interference", "downlink", "uplink")}
DRIFTING = {"self_interference.doppler_hz": 0.1, "downlink.coherence_s": math.inf, "uplink.doppler_hz": 0}
PILOTS = {"training.csi": "pilots"}
STEADY = {"run.start": "steady"}
WARM = {"run.warmup_slots": 50}
TWO_USERS = {"users": [{"count": 2}]}


def every(period_s):
    return {"reconfiguration.policy": "periodic", "reconfiguration.period_s": period_s}


@pytest.mark.parametrize(
    ("keys", "words", "remedy"),
    [
        (DRIFTING | every(0.02), 'run.start = "steady"', STEADY),
        (DRIFTING | every(0.008), 'run.start = "steady"', {"run.slots": 16}),
        (DRIFTING | every(0.008), 'run.start = "steady"', {"run.slots": 500}),
        (DRIFTING, 'run.start = "steady"', STEADY),
        (DRIFTING | every(0.002) | {"reconfiguration.taps_period_s": 1}, 'run.start = "steady"', STEADY),
        (STILL | PILOTS | every(0.004), "the overhead", {"training.csi": "perfect"}),
        ({"scheduler.pattern": "DDU"}, "scheduler.pattern", STEADY),
        (STILL | PILOTS, "set up only once", STEADY),
        (DRIFTING | {"reconfiguration.policy": "never"}, "no steady state", every(0.01)),
        (DRIFTING | {"reconfiguration.policy": "triggered"}, "run.warmup_slots = 100", WARM),
        ({"users": [{"traffic": "poisson"}]}, "empty queues", WARM),
        (TWO_USERS | {"scheduler.policy": "proportional_fair"}, "no history", WARM),
        ({"coding.scheme": "nr_ldpc"}, "run.warmup_slots = 20", {"run.slots": 100}),
        (
            {"self_interference.doppler_hz": 0.1} | PILOTS | every(0.005),
            "downlink.coherence_s and uplink.coherence_s are left at the default of one slot",
            DRIFTING,
        ),
        (
            TWO_USERS | every(0.005),
            "downlink.coherence_s is left at the default",
            {"users": [{"count": 2, "speed_kmh": 3}]},
        ),
        ({"waveform.kind": "ofdm"} | PILOTS, "most of an OFDM slot", STILL | STEADY),
    ],
)
def test_a_bias_is_named_until_it_is_mended(keys, words, remedy):
    scenario = load(keys)
    (warning,) = scenario.warnings
    assert words in warning
    assert scenario.points[0].warnings == (warning,)
    assert load(keys | remedy).warnings == ()


def test_block_fading_that_is_known_at_no_cost_has_no_bias():
    assert load({"downlink.coherence_s": 0.3, "uplink.coherence_s": 0.007}).warnings == ()
