"""Hardware faults: the symbols against an independent model, and the extended formula against the symbols."""

import pytest

from tests import paper_model


@pytest.mark.parametrize(
    ("noise_db", "taps", "aware", "digital"),
    [
        (-80, 8, False, False),
        (-40, 8, False, False),
        (-60, 8, True, False),
        (-40, 16, True, False),
        (-40, 8, True, True),
    ],
)
def test_transmitter_noise_matches_an_independent_model(row, noise_db, taps, aware, digital):
    changes = {"transmitter.noise_db": noise_db, "canceller.taps": taps, "design.hardware_aware": aware}
    changes["digital_canceller.mode"] = "static" if digital else "off"
    found = row(changes, trials=600, slots=1, slot_symbols=500)
    model = paper_model.link(taps, noise_db=noise_db, aware=aware, digital=digital)
    paper_model.assert_agrees(found, "ul_sinr_measured_db", model.ul_sinr_db)


@pytest.mark.parametrize(
    ("changes", "tolerance"),
    [
        ({"adc.bits": 6}, 0.3),
        ({"adc.bits": 8}, 0.3),
        ({"adc.bits": 10, "design.method": "softnull"}, 0.3),
        ({"adc.full_scale_dbm": -78}, 0.5),
        ({"transmitter.noise_db": -70}, 0.3),
        ({"transmitter.noise_db": -70, "canceller.architecture": "auxiliary_tx"}, 0.3),
        ({"transmitter.image_db": -50}, 0.3),
        ({"transmitter.saturation_dbm": 30}, 1),
        ({"transmitter.saturation_dbm": 40}, 1),
        ({"transmitter.saturation_dbm": 30, "canceller.taps": 16}, 1),
    ],
)
def test_the_extended_formula_follows_the_symbols_where_the_papers_does_not(row, changes, tolerance):
    found = row(changes, trials=8)
    assert found.ul_sinr_hardware_db == pytest.approx(found.ul_sinr_measured_db, abs=tolerance)
    assert found.ul_sinr_db - found.ul_sinr_measured_db > 0.3


def test_the_downlink_carries_the_transmitters_noise(row):
    changes = {"node.tx_antennas": 1, "design.alpha": 1, "downlink.antennas": 1, "downlink.path_loss_db": 40}
    assert row(changes | {"transmitter.noise_db": -25}, trials=5).dl_sinr_measured_db == pytest.approx(
        25, abs=0.1
    )


def test_the_residual_counts_transmitter_noise_that_no_tap_cancels(row):
    found = row({"transmitter.noise_db": -30}, trials=5, mode="analytic")
    assert found.si_dbm == pytest.approx(30 - 30 - 40, abs=0.2)
    assert found.si_ok_fraction == 0


def test_taps_cancel_the_amplifiers_distortion_and_auxiliary_transmitters_do_not(row):
    changes = {
        "transmitter.saturation_dbm": 34,
        "canceller.error": "none",
        "canceller.auxiliary_error_db": -200,
    }
    taps = row(changes | {"canceller.taps": 16}, trials=3)
    auxiliary = row(changes | {"canceller.architecture": "auxiliary_tx", "canceller.taps": 4}, trials=3)
    assert taps.ul_sinr_measured_db > 30 and auxiliary.ul_sinr_measured_db < 0


def test_order_5_removes_25_db_more_than_order_1_at_10_db_of_back_off(row):
    # The distortion's peaks need 18 dB of room in the ADC: what it clips, no canceller can take out.
    changes = {"transmitter.saturation_dbm": 34, "digital_canceller.mode": "static", "adc.backoff_db": 18}
    linear, fifth = (row(changes | {"digital_canceller.order": order}, trials=4) for order in (1, 5))
    assert fifth.ul_sinr_measured_db - linear.ul_sinr_measured_db > 25
    assert fifth.ul_sinr_hardware_db == pytest.approx(fifth.ul_sinr_measured_db, abs=1)


@pytest.mark.parametrize(
    "changes",
    [
        {"design.method": "softnull", "adc.full_scale_dbm": -10},
        {
            "coding.scheme": "nr_ldpc",
            "downlink.antennas": 1,
            "downlink.path_loss_db": 125,
            "transmitter.saturation_dbm": 38,
        },
    ],
)
def test_the_extended_formula_takes_the_constellations_that_adaptation_chose(run, changes):
    found = run(changes, trials=4, slot_symbols=4000).summary.iloc[0]
    assert found.ul_sinr_hardware_db == pytest.approx(found.ul_sinr_measured_db, abs=1)
