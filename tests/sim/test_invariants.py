"""What must hold whichever features are on, over random scenarios. The draws are the same in every run."""

import math

import numpy as np
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

import fdlink
from fdlink.sim.totals import FIGURES
from tests.sim.scenarios import (
    MOVEMENTS,
    NETWORKS,
    PERIODS,
    SINGLE_CARRIER,
    scenarios,
    timing,
)

RATES = ["dl_rate_bps_hz", "ul_rate_bps_hz"]
THROUGHPUTS = ["dl_throughput_bps_hz", "ul_throughput_bps_hz"]
STEADY = {"run.start": "steady", "run.mode": "analytic"}
LDPC = {"coding.scheme": "nr_ldpc"}
NONE = [{}]


def examples(count):
    return settings(
        max_examples=count, deadline=None, derandomize=True, database=None, phases=[Phase.generate]
    )


def row(keys, trials=2, slots=5):
    return fdlink.run({"run.trials": trials, "run.slots": slots} | keys).summary.iloc[0]


def figures(found, columns):
    return found[list(columns)].to_numpy(float)


def assert_alike(one, other, columns, slack=0.0):
    """Within four standard errors of their difference."""
    for column in columns:
        half_width = math.hypot(one[f"{column}_ci95"], other[f"{column}_ci95"])
        np.testing.assert_allclose(one[column], other[column], 1e-9, 2 * half_width + slack, err_msg=column)


NEGLIGIBLE = [
    {"transmitter.noise_db": -250},
    {"transmitter.image_db": -250},
    {"transmitter.saturation_dbm": 300},
    {"transmitter.dac_bits": 32, "transmitter.dac_backoff_db": 30},
    {"receiver.iip3_dbm": 250},
    {"design.margin_db": 1e-9},
    {"design.digital_threshold_dbm": 200},
    {"uplink.rx_correlation": 1e-12, "downlink.tx_correlation": 1e-12},
    {"reconfiguration.taps_period_s": 1e-6},
]


@examples(10)
@given(scenarios(), st.sampled_from(NEGLIGIBLE))
def test_a_feature_at_a_negligible_value_is_that_feature_off(keys, feature):
    assume(keys.keys().isdisjoint(feature))
    keys |= {"adc.backoff_db": 20}  # Rare clipping has a closed form, until some feature calls for a probe.
    off, on = row(keys), row(keys | feature)
    columns = [*RATES, "dl_sinr_db", "ul_sinr_hardware_db", "overhead_fraction", "dl_streams", "si_dbm"]
    np.testing.assert_allclose(figures(on, columns), figures(off, columns), atol=0.05)
    assert_alike(on, off, THROUGHPUTS, slack=0.1)


@examples(10)
@given(scenarios(), st.sampled_from([0, 0.0007, 0.0015]))
def test_an_event_that_restates_every_value_changes_nothing(keys, at_s):
    changeable = ("doppler_hz", "coherence_s", "power_dbm", "period_s", "policy", "duplex", "combiner")
    restated = {key: value for key, value in keys.items() if key.endswith(changeable)}
    with_event = row(keys | {"events": [{"at_s": at_s, "set": restated}]})
    np.testing.assert_array_equal(figures(with_event, FIGURES), figures(row(keys), FIGURES))


MIRRORED = {"scheduler.duplex": "half", "downlink.noise_dbm": -110, "uplink.antennas": 4}


@examples(4)
@given(scenarios(networks=[MIRRORED], designs=[{"design.precoding": "water_filling"}], hardware=NONE))
def test_mirror_image_links_give_the_same_figures(keys):
    found = row(keys, trials=16, slots=4)
    down, up = (found.filter(regex=f"^{link}_").rename(lambda name: name[3:]) for link in ("dl", "ul"))
    assert_alike(down, up, ["rate_bps_hz", "sinr_db", "throughput_bps_hz", "streams"])


@examples(4)
@given(scenarios(policies=PERIODS, starts=[STEADY], modes=NONE, codes=NONE, networks=NETWORKS[:5]))
def test_a_longer_trial_moves_no_steady_figure(keys):
    short, long = row(keys, trials=48, slots=2), row(keys, trials=12, slots=14)
    assert_alike(short, long, [*THROUGHPUTS, "overhead_fraction", "reconfigurations_per_s", "retunes_per_s"])


@examples(3)
@given(
    scenarios(
        waveforms=[SINGLE_CARRIER],
        policies=[PERIODS[0], PERIODS[2]],
        starts=[STEADY],
        modes=NONE,
        codes=NONE,
        networks=NONE,
    )
)
def test_another_slot_length_moves_no_steady_rate_under_a_held_combiner(keys):
    assume(keys.get("design.on_infeasible") != "half_duplex")
    short, long = row(keys, trials=30, slots=8), row(keys | {"run.slot_symbols": 1000}, trials=30, slots=4)
    assert_alike(short, long, [*RATES, "reconfigurations_per_s"])


@examples(3)
@given(
    scenarios(
        movements=[MOVEMENTS[0], MOVEMENTS[3]],
        policies=PERIODS,
        codes=NONE,
        networks=NONE,
        modes=NONE,
        starts=[{"run.start": "steady", "run.warmup_slots": 6}],
    )
)
def test_adaptation_does_about_as_well_as_the_best_fixed_order(keys):
    def carried(modulation):
        return figures(
            row(keys | timing("modulation", modulation, ("downlink", "uplink")), 4, 6), THROUGHPUTS
        )

    best = np.max([carried(modulation) for modulation in ("qpsk", "16qam", "64qam", "256qam")], axis=0)
    np.testing.assert_array_less(0.85 * best - 0.05, carried("adaptive"))


@examples(4)
@given(scenarios(codes=[LDPC], modes=NONE, starts=[{"run.start": "steady", "run.warmup_slots": 6}]))
def test_analytic_mode_agrees_with_symbols_or_a_note_says_why_not(keys):
    sent, predicted = row(keys, 6, 6), row(keys | {"run.mode": "analytic"}, 6, 6)
    np.testing.assert_allclose(figures(predicted, RATES), figures(sent, RATES), atol=0.05)
    np.testing.assert_allclose(figures(predicted, THROUGHPUTS), figures(sent, THROUGHPUTS), 0.15, 0.3)
    if "go by the measured one" not in sent.notes:
        np.testing.assert_allclose(sent.ul_sinr_measured_db, predicted.ul_sinr_hardware_db, atol=1)
