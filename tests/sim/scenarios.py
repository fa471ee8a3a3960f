"""Random scenarios in which features meet. Each is a dict of dotted keys, and small."""

import math

from hypothesis import strategies as st

CHANNELS = ("self_interference", "downlink", "uplink", "inter_node")


def timing(key, value, channels=CHANNELS):
    return {f"{channel}.{key}": value for channel in channels}


def group(direction, **keys):
    return {"name": direction[:-4], "direction": direction, **keys}


# Both have slots of half a millisecond, or very nearly.
SINGLE_CARRIER = {"run.slot_symbols": 500, "training.si_pilots": 8, "training.link_pilots": 8}
OFDM = {"waveform.kind": "ofdm", "waveform.subcarriers": 48, "coding.block_bits": 300}
WAVEFORMS = [SINGLE_CARRIER, OFDM, SINGLE_CARRIER, OFDM | timing("profile", "tdl_a30", CHANNELS[1:3])]
KNOWLEDGE = [{"training.csi": "pilots"}, {}, {"training.csi": "noisy", "training.feedback_s": 0.001}]
MOVEMENTS = [
    timing("doppler_hz", 0.5),
    timing("coherence_s", math.inf),
    timing("coherence_s", 0.003),
    timing("doppler_hz", 10, CHANNELS[1:]) | {"self_interference.coherence_s": math.inf},
]
PERIODIC = {"reconfiguration.policy": "periodic"}
PERIODS = [
    PERIODIC | {"reconfiguration.period_s": 0.003},
    PERIODIC | {"reconfiguration.period_s": 0.0017, "reconfiguration.combiner": "each_slot"},
    PERIODIC | {"reconfiguration.period_s": 0.002, "reconfiguration.taps_period_s": 0.006},
    PERIODIC | {"reconfiguration.period_s": 0.004, "reconfiguration.compute_s": 3e-4},
]
POLICIES = [*PERIODS, {}, {"reconfiguration.policy": "triggered"}]
CODES = [{}, {"coding.scheme": "nr_ldpc", "coding.max_retransmissions": 1}]
DESIGNS = [
    {"design.alpha": 2},
    {"design.precoding": "water_filling", "design.on_infeasible": "back_off"},
    {"design.method": "optimal", "design.margin_db": 3},
    {"design.alpha": 2, "digital_canceller.mode": "static", "design.hardware_aware": True},
    {"design.alpha": 2, "node.power_dbm": 40, "design.on_infeasible": "half_duplex"},
]
HARDWARE = [{}, {"transmitter.noise_db": -80}, {"adc.bits": 10}, {"transmitter.saturation_dbm": 55}]
PAIRS = [group("downlink", count=2, antennas=2), group("uplink", count=2)]
NETWORKS = [
    {},
    {"users": PAIRS},
    {"users": PAIRS, "scheduler.duplex": "half"},
    {"users": PAIRS, "scheduler.downlink_users": 2, "scheduler.uplink_users": 2},
    {"users": PAIRS, "scheduler.pattern": "DFU"},
    {"users": PAIRS, "scheduler.policy": "max_rate", "scheduler.sounding_slots": 2},
    {
        "layout": {"cells": 2, "spacing_m": 1500},
        "users": [group(direction, cell="each", radius_m=40) for direction in ("downlink", "uplink")],
    },
]
STARTS = [{}, {"run.start": "steady", "run.warmup_slots": 2}]
MODES = [{"run.mode": "analytic"}, {}]

FEATURES = {
    "waveforms": WAVEFORMS,
    "knowledge": KNOWLEDGE,
    "movements": MOVEMENTS,
    "policies": POLICIES,
    "codes": CODES,
    "designs": DESIGNS,
    "hardware": HARDWARE,
    "networks": NETWORKS,
    "starts": STARTS,
    "modes": MODES,
}


def scenarios(**narrowed):
    """One choice of each feature. A keyword gives a feature other choices. `optimal` serves one user."""
    choices = st.tuples(*map(st.sampled_from, (FEATURES | narrowed).values()))
    merged = choices.map(lambda chosen: {key: value for keys in chosen for key, value in keys.items()})
    return merged.filter(lambda keys: not {"design.method", "scheduler.downlink_users"} <= keys.keys())
