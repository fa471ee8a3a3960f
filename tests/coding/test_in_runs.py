"""Coded links inside the whole simulator."""

import math

import numpy as np

import fdlink


def summary(overrides):
    scenario = fdlink.load({"coding": {"scheme": "nr_ldpc"}, "run": {"trials": 2, "slots": 150}}, overrides)
    return fdlink.run(scenario).summary


def test_on_awgn_throughput_is_within_5_db_below_the_rate_in_both_modes():
    snrs_db = np.array([0, 10, 20])
    awgn = {
        "node.tx_antennas": 1,
        "downlink.antennas": 1,
        "downlink.fading": "none",
        "downlink.path_loss_db": 90,
        "uplink.path_loss_db": 130,
        "self_interference.path_loss_db": math.inf,
        "sweep": {"node.power_dbm": snrs_db.tolist()},
    }
    symbols, analytic = (summary({**awgn, "run.mode": mode}) for mode in ("symbols", "analytic"))
    for rows in (symbols, analytic):
        assert (rows.dl_throughput_bps_hz < rows.dl_rate_bps_hz).all()
        assert (rows.dl_throughput_bps_hz > np.log2(1 + 10 ** ((snrs_db - 5) / 10))).all()
    assert np.allclose(analytic.dl_throughput_bps_hz, symbols.dl_throughput_bps_hz, rtol=0.05)


def test_with_pilots_and_jakes_fading_bler_holds_its_target_and_harq_saves_blocks():
    rows = summary(
        {
            "training.csi": "pilots",
            "downlink.doppler_hz": 20,
            "uplink.doppler_hz": 20,
            "self_interference.coherence_s": math.inf,
            "reconfiguration.policy": "periodic",
            "reconfiguration.period_s": 0.005,
            "sweep": {"coding.max_retransmissions": [0, 3]},
        }
    )
    for link in ("dl", "ul"):
        assert rows[f"{link}_bler"].between(0.1 / 1.5, 0.1 * 1.5).all()
        lost_without_harq, lost_with_it = rows[f"{link}_residual_bler"]
        assert lost_with_it < lost_without_harq / 10
