"""Hardware impairments in combination with large arrays, cancellers, designs and neighbouring cells."""

import math

import numpy as np
import pytest

import fdlink

SMALL_OFDM = {"kind": "ofdm", "subcarriers": 48}


def summary(scenario, **roles):
    return fdlink.run(scenario, **roles).summary


@pytest.mark.parametrize("antennas", [8, 16])
@pytest.mark.parametrize("shared", [True, False])
def test_the_extended_formula_follows_phase_noise_on_many_chains(antennas, shared):
    """One uplink stream makes the phase noise's covariance singular. The symbols are the reference."""
    scenario = {
        "run": {"trials": 4, "slots": 2},
        "waveform": SMALL_OFDM,
        "node": {"tx_antennas": antennas, "rx_antennas": antennas},
        "design": {"alpha": 2},
        "oscillator": {"linewidth_hz": 100, "shared": shared},
    }
    row = summary(scenario).iloc[0]
    assert row["ul_sinr_hardware_db"] == pytest.approx(row["ul_sinr_measured_db"], abs=1)


def test_analytic_mode_with_phase_noise_on_16_chains_is_limited_by_the_uplinks_own_ici():
    scenario = {
        "run": {"trials": 1, "slots": 2, "mode": "analytic"},
        "waveform": {"kind": "ofdm", "subcarriers": 24},
        "node": {"tx_antennas": 16, "rx_antennas": 16},
        "oscillator": {"linewidth_hz": 100},
    }
    # Wiener phase noise turns σ² / 6 of a signal into ICI, a tenth of which leaves so narrow a band.
    ici = 0.9 * 2 * math.pi * 100 / 30e3 / 6
    assert summary(scenario)["ul_sinr_hardware_db"][0] == pytest.approx(-10 * math.log10(ici), abs=1)


def test_a_design_may_silence_the_downlink_of_a_node_with_a_nonlinear_canceller():
    def sometimes_silent(problem):
        if problem.residual is None:
            return fdlink.Proposal()
        return fdlink.Proposal(precoder=np.eye(4, 1) * (problem.downlink[0, 0].real > 0))

    scenario = {
        "run": {"trials": 4, "slots": 6, "mode": "analytic"},
        "training": {"csi": "pilots"},
        "digital_canceller": {"mode": "static"},
        "sweep": {"digital_canceller.order": [1, 3]},
    }
    # The hardware is linear, so the polynomial has nothing to cancel.
    linear, cubic = summary(scenario, design=sometimes_silent)["ul_sinr_hardware_db"]
    assert cubic == pytest.approx(linear, abs=0.5)


def test_a_neighbours_phase_noise_acts_as_the_nodes_own_does_with_two_oscillators():
    """By symmetry: the sender is 70 dB away either way, and its oscillator is not the receiver's."""
    scenario = {
        "run": {"trials": 30, "slots": 1},
        "waveform": {"kind": "ofdm", "subcarriers": 96, "uplink_subcarriers": 24, "guard_subcarriers": 2},
        "scheduler": {"pattern": "X"},
        "node": {"tx_antennas": 1, "rx_antennas": 1},
        "self_interference": {"path_loss_db": 70, "fading": "none"},
        "inter_node": {"fading": "none"},
        "downlink": {"antennas": 1, "fading": "none"},
        "uplink": {"power_dbm": 20, "fading": "none"},
        "canceller": {"taps": 0},
        "design": {"alpha": 1, "analog_threshold_dbm": -20},
        "adc": {"bits": math.inf},
        "oscillator": {"shared": False, "linewidth_hz": 1},
        "propagation": {"loss_at_1m_db": 0, "exponent": 3.5},
        "cells": [{"name": "a", "position_m": [0, 0]}, {"name": "b", "position_m": [100, 0]}],
        "users": [
            {"name": "u", "direction": "uplink", "cell": "a", "position_m": [-1e5, 0], "path_loss_db": 110},
            {"name": "d", "cell": "a", "position_m": [1e5, 0], "path_loss_db": 110},
        ],
        "cases": {"own": {}, "neighbour": {"users": {"d": {"cell": "b"}}}},
    }
    rows = summary(scenario).set_index("case")
    for column in ("ul_sinr_hardware_db", "ul_sinr_measured_db"):
        assert rows[column]["neighbour"] == pytest.approx(rows[column]["own"], abs=0.5)
    assert rows["ul_sinr_hardware_db"]["neighbour"] == pytest.approx(10.7, abs=0.5)


@pytest.mark.parametrize(
    "hardware",
    [
        {"transmitter": {"image_db": -50}},
        {"transmitter": {"saturation_dbm": 36, "noise_db": -50}, "oscillator": {"linewidth_hz": 10}},
        {"receiver": {"iip3_dbm": -45}, "digital_canceller": {"mode": "static", "order": 3}},
    ],
)
def test_the_extended_formula_holds_when_the_subcarriers_fill_the_fft(hardware):
    scenario = {
        "run": {"trials": 2, "slots": 2},
        "waveform": {"kind": "ofdm", "subcarriers": 64, "oversampling": 1},
        "adc": {"backoff_db": 30},
    }
    row = summary(scenario | hardware).iloc[0]
    assert row["ul_sinr_hardware_db"] == pytest.approx(row["ul_sinr_measured_db"], abs=1)


@pytest.mark.parametrize(("csi", "allowed_loss_db"), [("perfect", 1), ("pilots", 3)])
def test_a_higher_order_does_not_harm_a_hardware_aware_design(csi, allowed_loss_db):
    """A higher order holds all the terms of a lower one, so only its errors from pilots can cost anything."""
    scenario = {
        "run": {"trials": 8, "slots": 1, "slot_symbols": 4000},
        "training": {"csi": csi, "si_pilots": 128},
        "design": {"alpha": 2, "hardware_aware": True},
        "transmitter": {"saturation_dbm": 34},
        "adc": {"backoff_db": 18},
        "digital_canceller": {"mode": "static"},
        "uplink": {"modulation": "16qam"},
        "downlink": {"modulation": "16qam"},
        "sweep": {"digital_canceller.order": [1, 3, 5, 7]},
    }
    sinr_db = summary(scenario)["ul_sinr_measured_db"]
    assert sinr_db[0] > 28  # The combiner nulls the two chains without taps, and two chains are left.
    assert (sinr_db >= sinr_db.cummax() - allowed_loss_db).all()


def test_a_hardware_aware_design_does_not_flatter_the_formula_on_many_chains():
    """A combiner that was fitted to the formula's own probe would null that sample better than the data."""
    scenario = {
        "run": {"trials": 2, "slots": 4},
        "waveform": SMALL_OFDM,
        "node": {"tx_antennas": 8, "rx_antennas": 8},
        "canceller": {"taps": 64},
        "design": {"alpha": 4, "hardware_aware": True},
        "transmitter": {"saturation_dbm": 24},
        "uplink": {"power_dbm": 0},
        "adc": {"bits": math.inf},
        "digital_canceller": {"mode": "static"},
    }
    row = summary(scenario).iloc[0]
    assert row["ul_sinr_hardware_db"] == pytest.approx(row["ul_sinr_measured_db"], abs=0.5)


def test_the_formula_counts_phase_noise_on_distortion_that_the_canceller_removes():
    scenario = {
        "run": {"trials": 4, "slots": 4},
        "waveform": SMALL_OFDM,
        "design": {"alpha": 2},
        "transmitter": {"image_db": -30},
        "oscillator": {"linewidth_hz": 1, "shared": False},
        "adc": {"bits": math.inf},
        "digital_canceller": {"mode": "static", "order": 3},
    }
    row = summary(scenario).iloc[0]
    assert row["ul_sinr_hardware_db"] == pytest.approx(row["ul_sinr_measured_db"], abs=1)


def test_the_formula_knows_that_a_dacs_error_follows_the_symbols_on_a_single_carrier():
    """One QPSK stream has four values, so its quantisation error is linear, and the canceller removes it."""
    scenario = {
        "run": {"trials": 4, "slots": 1},
        "design": {"alpha": 1},
        "downlink": {"modulation": "qpsk"},
        "transmitter": {"dac_bits": 12},
        "digital_canceller": {"mode": "static"},
    }
    row = summary(scenario).iloc[0]
    assert row["ul_sinr_hardware_db"] == pytest.approx(row["ul_sinr_measured_db"], abs=0.5)


def test_a_note_says_when_the_adcs_clip_the_peaks_of_a_strong_uplink():
    """At 12 dB of back-off, clipping leaves a Gaussian signal an error of −52 dB, half of it in the band."""
    scenario = {
        "run": {"trials": 1, "slots": 1, "mode": "analytic"},
        "waveform": SMALL_OFDM,
        "uplink": {"fading": "none"},
        "users": [{"direction": "uplink"}],
        "sweep": {"uplink.snr_db": [45, 55]},
    }
    assert summary(scenario)["notes"].str.contains("rare peaks").tolist() == [False, True]


@pytest.mark.parametrize("waveform", [{}, SMALL_OFDM])
def test_a_compressing_amplifier_also_weakens_the_moving_part_of_the_self_interference(waveform):
    """The amplifiers saturate 12 dB under their input, and the taps age. The symbols are the reference."""
    scenario = {
        "run": {"trials": 4, "slots": 3},
        "waveform": waveform,
        "node": {"tx_antennas": 2, "power_dbm": 40},
        "self_interference": {"doppler_hz": 300},
        "transmitter": {"saturation_dbm": 25},
    }
    row = summary(scenario).iloc[0]
    assert row["ul_sinr_hardware_db"] == pytest.approx(row["ul_sinr_measured_db"], abs=0.5)


@pytest.mark.parametrize("saturation_dbm", [25, math.inf])
def test_the_formula_follows_a_coarse_dac_under_ofdm(saturation_dbm):
    """Two bits, with and without an amplifier that compresses. The symbols are the reference."""
    scenario = {
        "run": {"trials": 4, "slots": 2},
        "waveform": SMALL_OFDM,
        "design": {"alpha": 1},
        "downlink": {"path_loss_db": 70},
        "transmitter": {"dac_bits": 2, "saturation_dbm": saturation_dbm},
    }
    row = summary(scenario).iloc[0]
    assert row["dl_sinr_hardware_db"] == pytest.approx(row["dl_sinr_measured_db"], abs=1)


def test_a_note_says_when_the_signal_spans_few_of_the_adcs_steps():
    """Ten bits under −10 dBm make a step of −67 dBm, above the uplink at −80 dBm. At −60 dBm it is small."""
    scenario = {
        "run": {"trials": 1, "slots": 1, "mode": "analytic"},
        "uplink": {"fading": "none", "power_dbm": 30, "path_loss_db": 110},
        "users": [{"direction": "uplink"}],
        "adc": {"bits": 10},
        "sweep": {"adc.full_scale_dbm": [-60, -10]},
    }
    assert summary(scenario)["notes"].str.contains("ADCs' steps").tolist() == [False, True]


def test_a_note_names_the_adc_when_its_rounding_is_just_under_the_noise():
    """Twelve bits under −10 dBm round at −90.03 dBm in the band, and the noise is at −90 dBm.

    A rail's rms is then 0.3 steps, where a mid-rise quantiser's output is 1.7 dB above the white model. With
    another bit the rms is 0.6 steps, and the excess is under 0.1 dB.
    """
    scenario = {
        "run": {"trials": 2, "slots": 2},
        "waveform": {"kind": "ofdm", "subcarriers": 64},
        "node": {"noise_dbm": -90},
        "uplink": {"fading": "none", "power_dbm": 10, "path_loss_db": 110},
        "users": [{"direction": "uplink"}],
        "adc": {"full_scale_dbm": -10},
        "sweep": {"adc.bits": [12, 13]},
    }
    rows = summary(scenario)
    gap_db = rows["ul_sinr_hardware_db"] - rows["ul_sinr_measured_db"]
    assert (gap_db > 1).tolist() == [True, False]
    assert rows["notes"].str.contains("because .* coarse rounding").tolist() == [True, False]


def test_a_delay_does_not_change_the_phase_noise_of_separate_oscillators():
    """Independent phase noises add in power, and a pure delay changes no power."""
    scenario = {
        "run": {"trials": 1, "slots": 1, "mode": "analytic"},
        "waveform": SMALL_OFDM | {"uplink_subcarriers": 16},
        "scheduler.pattern": "X",
        "node": {"tx_antennas": 1, "rx_antennas": 1},
        "canceller.taps": 0,
        "self_interference": {"fading": "none", "path_loss_db": 70},
        "oscillator": {"linewidth_hz": 100, "shared": False},
        "sweep": {"self_interference.delay_s": [0, 1e-6]},
    }
    direct, delayed = summary(scenario)["ul_sinr_hardware_db"]
    assert delayed == pytest.approx(direct, abs=0.01)


def test_a_neighbours_image_stays_out_of_the_uplinks_sub_band():
    """The downlink's sub-bands mirror each other, so their I/Q image falls on themselves alone."""
    scenario = {
        "run": {"trials": 1, "slots": 1, "mode": "analytic"},
        "waveform": {"kind": "ofdm", "subcarriers": 49, "uplink_subcarriers": 17, "guard_subcarriers": 0},
        "scheduler.pattern": "X",
        "node": {"tx_antennas": 1, "rx_antennas": 1},
        "adc.bits": math.inf,
        "cells": [{"name": "own", "position_m": [0, 0]}, {"name": "other", "position_m": [100, 0]}],
        "users": [
            {"name": "up", "direction": "uplink", "cell": "own", "position_m": [-50, 0]},
            {"name": "down", "cell": "other", "position_m": [150, 0]},
        ],
        "sweep": {"transmitter.image_db": [-math.inf, -25]},
    }
    clean, with_image = summary(scenario)["ul_sinr_hardware_db"]
    assert with_image == pytest.approx(clean, abs=0.05)


def test_clipping_is_the_same_with_a_silent_node_or_a_negligible_image():
    """With no self-interference the node costs the uplink nothing, whether clipping is frequent or rare."""
    scenario = {
        "run": {"trials": 3, "slots": 2, "mode": "analytic"},
        "waveform": {"kind": "ofdm", "subcarriers": 96},
        "design.alpha": 2,
        "self_interference.path_loss_db": math.inf,
        "uplink.snr_db": 55,
        "sweep": {"adc.backoff_db": [9, 12], "transmitter.image_db": [-math.inf, -100]},
    }
    rows = summary(scenario)
    assert rows["ul_loss_db"].to_numpy() == pytest.approx(0, abs=0.1)
    for _, (ideal_db, with_image_db) in rows.groupby("adc.backoff_db")["ul_sinr_hardware_db"]:
        assert with_image_db == pytest.approx(ideal_db, abs=0.01)


def test_a_neighbours_amplifier_gets_a_note_only_in_x_slots():
    scenario = {
        "run": {"trials": 1, "slots": 1, "mode": "analytic"},
        "waveform": SMALL_OFDM | {"uplink_subcarriers": 16, "guard_subcarriers": 1},
        "node": {"tx_antennas": 1, "rx_antennas": 1},
        "cells": [{"name": "own", "position_m": [0, 0]}, {"name": "neighbour", "position_m": [100, 0]}],
        "users": [
            {"name": "up", "direction": "uplink", "cell": "own", "position_m": [-50, 0]},
            {"name": "down", "cell": "neighbour", "position_m": [150, 0]},
        ],
        "sweep": {"scheduler.pattern": ["X", "F"], "transmitter.saturation_dbm": [40, math.inf]},
    }
    noted = summary(scenario)["notes"].str.contains("a neighbour's amplifier distortion")
    assert noted.tolist() == [True, False, False, False]
