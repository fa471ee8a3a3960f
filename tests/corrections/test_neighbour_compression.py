"""A neighbouring cell that compresses the low-noise amplifier (LNA), and falls silent in mid-slot.

The expected values come from the simulated symbols, which pass through the LNA one by one.
"""

import math

import pandas as pd
import pytest

import fdlink

CONSTANT = {"coherence_s": math.inf, "fading": "none"}
# The east cell's special slot S sends for 7 of its 14 symbols, and reaches the west cell's LNA near its IIP3.
SCENARIO = {
    "run": {"trials": 6, "slots": 2, "warmup_slots": 4, "outage_sinr_db": 14},
    "waveform": {"kind": "ofdm", "subcarriers": 48},
    "node": {"tx_antennas": 1, "rx_antennas": 4},
    "downlink": CONSTANT | {"antennas": 1},
    "uplink": CONSTANT | {"modulation": "qpsk", "power_dbm": 40},
    "inter_node": CONSTANT,
    "canceller.taps": 0,
    "adc.bits": math.inf,
    "receiver.iip3_dbm": -50,
    "scheduler.guard_symbols": 7,
    "cells": [
        {"name": "west", "position_m": [0, 0], "pattern": "U"},
        {"name": "east", "position_m": [100, 0], "pattern": "S", "power_dbm": 50},
    ],
    "users": [
        {"name": "up", "direction": "uplink", "cell": "west", "position_m": [-60, 0], "path_loss_db": 110},
        {"name": "down", "cell": "east", "position_m": [140, 0]},
    ],
}


def summary(changes):
    return fdlink.run(SCENARIO | changes, workers=1).summary


def test_the_formula_follows_the_gain_that_the_lna_regains():
    rows = summary({"sweep": {"training.csi": ["pilots", "perfect"]}})
    # A probe has 32 × 48 samples, which measure Gaussian errors to 0.1 dB, and distortion less well.
    assert list(rows.ul_sinr_hardware_db) == pytest.approx(list(rows.ul_sinr_measured_db), abs=0.5)
    assert list(rows.ul_outage) == [0, 0]
    with_pilots, with_perfect_csi = rows.ul_sinr_measured_db
    assert with_perfect_csi > with_pilots


def test_chunks_of_a_full_duplex_slot_keep_their_own_measurements(monkeypatch):
    west, east = SCENARIO["cells"]
    changes = {
        "run": {"trials": 2, "slots": 2, "mode": "analytic"},
        "uplink": {"doppler_hz": 300, "power_dbm": 40},
        "transmitter.saturation_dbm": 45,
        "cells": [west | {"pattern": "F"}, east],
        "users": [*SCENARIO["users"], {"name": "near", "cell": "west", "position_m": [0, 30]}],
    }
    whole = summary(changes)

    def one_piece_each(pieces, entries):
        return [slice(piece, piece + 1) for piece in range(pieces)]

    monkeypatch.setattr("fdlink.link.slot_model.cut_axis", one_piece_each)
    pd.testing.assert_frame_equal(summary(changes), whole)


def test_an_analytic_slot_delivers_the_mean_of_the_rates_with_and_without_the_neighbour():
    def throughput(**east_keys):
        west, east = SCENARIO["cells"]
        changes = {
            "run": {"trials": 1, "slots": 1, "mode": "analytic"},
            "node": {"tx_antennas": 1, "rx_antennas": 1},
            "receiver.iip3_dbm": math.inf,
            "cells": [west, east | {"power_dbm": 20} | east_keys],
        }
        return summary(changes).ul_throughput_bps_hz.item()

    mean_of_both = (throughput(pattern="D") + throughput(active=False)) / 2
    # A slot of 48 subcarriers and 14 symbols delivers a whole number of bits.
    assert throughput() == pytest.approx(mean_of_both, abs=1 / (48 * 14))
