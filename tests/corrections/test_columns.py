"""The downlink's extended formula, the uplink's loss, outage, the intervals of shares, and NaNs."""

import math
import pkgutil

import numpy as np
import pytest
from scipy import stats

import fdlink


def summary(scenario, overrides=None):
    return fdlink.run(fdlink.load(scenario, overrides)).summary


def test_the_downlinks_extended_formula_counts_transmitter_noise():
    """With one antenna at each end and no fading, 1 / SINR = 1 / SNR + the transmitter's noise ratio."""
    row = summary(
        {
            "run": {"trials": 4, "slots": 1},
            "node": {"tx_antennas": 1, "rx_antennas": 1},
            "downlink": {"antennas": 1, "snr_db": 30, "fading": "none", "modulation": "qpsk"},
            "canceller": {"taps": 1},
            "inter_node": {"path_loss_db": math.inf},
            "transmitter": {"noise_db": -20},
        }
    ).iloc[0]
    assert row["dl_sinr_db"] == pytest.approx(30, abs=0.01)
    assert row["dl_sinr_hardware_db"] == pytest.approx(-10 * math.log10(1e-3 + 1e-2), abs=0.01)
    # The noise is measured on 4,000 symbols, so the standard error is 0.07 dB.
    assert row["dl_sinr_measured_db"] == pytest.approx(row["dl_sinr_hardware_db"], abs=0.3)


@pytest.mark.parametrize("link", ["dl", "ul"])
def test_the_extended_formula_counts_the_error_of_a_held_equalisers_gain(link):
    """At 30 Hz a gain drifts by about −20 dB in a slot, far above the noise. Symbols are the reference."""
    moving = {"antennas": 1, "doppler_hz": 30, "snr_db": 45}
    scenario = {"run": {"trials": 10, "slots": 1}, "downlink": moving, "uplink": moving}
    row = summary(scenario, {"self_interference.path_loss_db": math.inf}).iloc[0]
    measured_db = row[f"{link}_sinr_measured_db"]
    assert row[f"{link}_sinr_db"] > measured_db + 10
    assert row[f"{link}_sinr_hardware_db"] == pytest.approx(measured_db, abs=0.2)


def test_outage_counts_the_scheduled_users_that_get_nothing():
    """Weighted MMSE silences about four of the six scheduled users. The others are far above 0 dB."""
    row = summary(
        {
            "run": {"trials": 6, "slots": 1, "mode": "analytic", "outage_sinr_db": 0},
            "node": {"tx_antennas": 8, "rx_antennas": 8},
            "canceller": {"taps": 16},
            "downlink": {"antennas": 1, "path_loss_db": 100},
            "design": {"method": "sum_rate", "on_infeasible": "back_off"},
            "digital_canceller": {"mode": "static"},
            "scheduler": {"downlink_users": 6},
            "users": [{"name": "d", "count": 6}, {"name": "u", "direction": "uplink"}],
        }
    ).iloc[0]
    assert row["dl_outage"] == pytest.approx(1 - row["dl_streams"] / 6)
    assert row["dl_outage"] == pytest.approx(0.67, abs=0.01)


def test_a_user_without_a_channel_is_always_in_outage():
    keys = {"run": {"trials": 2, "slots": 1, "mode": "analytic", "outage_sinr_db": -100}}
    row = summary(keys | {"uplink": {"path_loss_db": math.inf}}).iloc[0]
    assert (row["ul_outage"], row["dl_outage"]) == (1, 0)


@pytest.mark.parametrize("csi", ["perfect", "pilots"])
def test_a_slot_whose_design_sends_no_stream_is_in_outage(csi):
    """The design is silent for half of all downlink channels, by symmetry. Its streams are never too weak."""

    def sometimes_silent(problem):
        if problem.residual is None:
            return fdlink.Proposal()
        is_on = problem.downlink[0, 0].real > 0
        precoder = is_on * 0.01 * np.sqrt(problem.power) * np.eye(4, 1, dtype=complex)
        return fdlink.Proposal(precoder=precoder, uplink_precoder=is_on * np.eye(1, dtype=complex))

    keys = {"run": {"trials": 4, "slots": 100, "mode": "analytic", "outage_sinr_db": -100}}
    row = fdlink.run(keys | {"training": {"csi": csi}}, design=sometimes_silent).summary.iloc[0]
    # The standard error over 400 slots is 0.025.
    assert row["dl_outage"] == pytest.approx(0.5, abs=0.1)
    assert row["ul_outage"] == row["dl_outage"]


def test_the_intervals_of_shares_cover_the_truth_in_runs_of_twelve_trials():
    """One antenna at each end, in Rayleigh fading: a power is under x times its mean with 1 − exp(−x).

    Student's interval covers these two shares of 0.15 in 85% of runs. At a true coverage of 95%, the chance
    of fewer than 136 in 150 is 1%.
    """
    level_db = 10 * math.log10(-math.log(1 - 0.15))
    rows = summary(
        {
            "run": {"trials": 12, "slots": 1, "mode": "analytic", "outage_sinr_db": 10 + level_db},
            "node": {"tx_antennas": 1, "rx_antennas": 1, "power_dbm": 30},
            "downlink": {"antennas": 1, "snr_db": 10},
            "self_interference": {"fading": "rayleigh", "path_loss_db": 40},
            "canceller": {"taps": 0},
            "design": {"analog_threshold_dbm": 30 - 40 + level_db},
            "sweep": {"seed": list(range(150))},
        }
    )
    for share in ("dl_outage", "si_ok_fraction"):
        assert np.sum(abs(rows[share] - 0.15) <= rows[f"{share}_ci95"]) >= 136
        assert rows[f"{share}_ci95"].median() < 0.4


def test_the_interval_of_a_share_reaches_the_far_end_of_wilsons():
    """SciPy's score interval uses the normal quantile, which Student's matches to 0.2% at 1,000 trials."""
    row = summary(
        {
            "run": {"trials": 1000, "slots": 1, "mode": "analytic", "outage_sinr_db": -10},
            "node": {"tx_antennas": 1, "rx_antennas": 1},
            "downlink": {"antennas": 1, "snr_db": 10},
            "uplink": {"snr_db": 100},
            "canceller": {"taps": 1},
        }
    ).iloc[0]
    assert row["ul_outage"] == 0 < row["dl_outage"]
    for share in ("dl_outage", "ul_outage"):
        wilson = stats.binomtest(round(1000 * row[share]), 1000).proportion_ci(method="wilson")
        assert row[share] + row[f"{share}_ci95"] == pytest.approx(wilson.high, rel=0.005)


HIDDEN_LOSS = {
    "run": {"trials": 100, "slots": 1, "mode": "analytic"},
    "node": {"power_dbm": 24, "noise_dbm": -95},
    "uplink": {"path_loss_db": 100, "power_dbm": 20},
    "transmitter": {"noise_db": -55, "saturation_dbm": 30},
    "canceller": {"taps": 4},
    "design": {"alpha": 2, "hardware_aware": True, "analog_threshold_dbm": -40},
    "digital_canceller": {"mode": "static"},
    "sweep": {"self_interference.path_loss_db": [30, math.inf]},
}


def test_the_uplinks_loss_counts_the_array_gain_that_desense_hides():
    """Nulling the transmitter's noise leaves the combiner about one dimension of four."""
    strong, none = (row for _, row in summary(HIDDEN_LOSS).iterrows())
    assert strong["ul_desense_db"] < 1
    assert strong["ul_loss_db"] == pytest.approx(8, abs=0.5)
    assert none["ul_loss_db"] == pytest.approx(0, abs=0.01)


TWO_UPLINKS = {
    "scheduler.uplink_users": 2,
    "users": [{"name": "d"}, {"name": "u", "direction": "uplink", "count": 2}],
}


@pytest.mark.parametrize(
    "changes",
    [
        {"adc.bits": 4},
        {"receiver.iip3_dbm": -65, "uplink.modulation": "16qam"},
        {"training": {"csi": "noisy", "error_db": -10}} | TWO_UPLINKS,
        {"training.csi": "pilots", "reconfiguration.combiner": "each_slot"} | TWO_UPLINKS,
        {"uplink.doppler_hz": 300, "reconfiguration": {"policy": "periodic", "period_s": 0.004}},
        {"waveform": {"kind": "ofdm", "subcarriers": 24}, "oscillator.linewidth_hz": 100},
    ],
)
def test_the_uplinks_loss_is_against_a_run_without_self_interference(changes):
    """What the receiver's own faults and its channel estimates cost is no loss. The two rows share draws."""
    strong, none = (row for _, row in summary(HIDDEN_LOSS, changes | {"run.trials": 20}).iterrows())
    difference = none["ul_sinr_hardware_db"] - strong["ul_sinr_hardware_db"]
    assert strong["ul_loss_db"] == pytest.approx(difference, abs=0.3)
    # A digital canceller that is fitted to pilots adds a little noise even without self-interference.
    assert none["ul_loss_db"] == pytest.approx(0, abs=0.25 if "training.csi" in changes else 0.01)


def nan_precoder(beams):
    return beams._replace(precoder=math.nan * beams.precoder)


def nan_gains(record):
    return record._replace(gains=math.nan * record.gains)


def nan_error_power(counts):
    return counts._replace(error_power=math.nan * counts.error_power)


@pytest.mark.parametrize("scheme", ["none", "nr_ldpc"])
@pytest.mark.parametrize(
    ("function", "spoil", "quantity"),
    [
        ("fdlink.design.designer.precode", nan_precoder, "the downlink precoder"),
        ("fdlink.link.slot_model.data_channel", nan_gains, "the effective channel"),
        ("fdlink.link.slots.Slots._equaliser_for", lambda rows: math.nan * rows, "the equaliser"),
        ("fdlink.mac.delivery.transmit", nan_error_power, "the equalised symbols"),
    ],
)
def test_a_nan_fails_its_point_and_is_named(monkeypatch, scheme, function, spoil, quantity):
    original = pkgutil.resolve_name(function)
    monkeypatch.setattr(function, lambda *arguments: spoil(original(*arguments)))
    with pytest.raises(fdlink.FdlinkError, match=f"trial 0 failed: NaN or infinity in {quantity}"):
        summary({"run": {"trials": 1, "slots": 1}, "coding": {"scheme": scheme}})


@pytest.mark.parametrize(
    "changes",
    [
        {"uplink.path_loss_db": 1000},
        {"node.noise_dbm": 300},
        {"uplink.path_loss_db": 1000, "digital_canceller.mode": "tracking"},
        {"uplink.path_loss_db": 1000, "coding": {"scheme": "nr_ldpc", "rate": 0.5, "block_bits": 200}},
    ],
)
@pytest.mark.filterwarnings("error:overflow encountered")
def test_a_hopeless_link_overflows_single_precision_and_still_runs(changes):
    """Its decisions are guesses. Over 4,000 bits, the standard error of their BER is 0.008."""
    row = summary({"run": {"trials": 2, "slots": 1}, "uplink": {"modulation": "qpsk"}}, changes).iloc[0]
    assert row["ul_ber"] == pytest.approx(0.5, abs=0.04)
    assert row["ul_throughput_bps_hz"] == 0
    assert row["ul_sinr_measured_db"] < -250


@pytest.mark.parametrize("waveform", [{}, {"kind": "ofdm", "subcarriers": 24}], ids=["single", "ofdm"])
@pytest.mark.parametrize(
    "changes",
    [
        {"uplink.path_loss_db": 1000, "uplink.antennas": 3, "digital_canceller.mode": "tracking"},
        {"node.noise_dbm": 300, "training.csi": "pilots"},
    ],
    ids=["beside_unpowered_streams", "in_the_pilots_residual"],
)
@pytest.mark.filterwarnings("error:overflow encountered")
def test_an_overflow_does_not_spread(waveform, changes):
    """The uplink's decisions are guesses. Over 1,000 bits, the standard error of their BER is 0.016."""
    row = summary({"seed": 0, "run": {"trials": 1, "slots": 12}, "waveform": waveform}, changes).iloc[0]
    assert row["ul_bits"] > 1000
    assert row["ul_ber"] == pytest.approx(0.5, abs=0.07)
    assert row["ul_throughput_bps_hz"] == 0
