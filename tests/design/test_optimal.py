import numpy as np
import pytest

from benchmarks.optimal_design import convex_problem
from tests.design.draws import (
    DOWNLINK_NOISE,
    THRESHOLD,
    agrees,
    designs,
    peak,
    rates,
    row_powers,
    water_filled_rate,
)

OPTIMAL, LOUD = {"method": "optimal"}, {"power_dbm": 40}


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(
    ("antennas", "canceller"),
    [
        (4, {"taps": 8}),
        (2, {"taps": 16}),
        (4, {"taps": 11, "placement": "columns"}),
        (3, {"placement": "matched"}),
    ],
)
def test_it_agrees_with_cvxpy_which_stays_under_the_dual_bound(antennas, canceller):
    tables = {"node": LOUD, "downlink": {"antennas": antennas}, "canceller": canceller}
    for design, residual, downlink, _ in designs(3, design=OPTIMAL, **tables):
        best = convex_problem(downlink, residual).solve("CLARABEL")
        assert design.dl_rate == pytest.approx(best, abs=2e-3)
        assert best <= design.dl_rate_bound + 1e-4


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_under_a_peak_threshold_it_loses_only_the_corners_power():
    tables = {"node": LOUD, "downlink": {"modulation": "16qam"}, "design": OPTIMAL | {"threshold": "peak"}}
    for design, residual, downlink, _ in designs(3, **tables):
        best = convex_problem(downlink, np.sqrt(1.8) * residual, total_limit=True).solve("CLARABEL")
        assert design.dl_rate == pytest.approx(best, abs=2e-3)
        assert peak(residual @ design.precoder) <= THRESHOLD


@pytest.mark.parametrize(("antennas", "taps", "reference"), [(1, 8, 7.11), (4, 8, 14.33), (4, 16, 22.19)])
def test_it_gives_the_reference_rates_close_to_its_bound_and_within_the_threshold(antennas, taps, reference):
    tables = {"node": LOUD, "downlink": {"antennas": antennas}, "canceller": {"taps": taps}}
    found = list(designs(300, design=OPTIMAL, **tables))
    assert agrees([design.dl_rate for design, *_ in found], reference, 0.05)
    assert 0 <= np.mean([design.dl_rate_bound - design.dl_rate for design, *_ in found]) < 0.002
    assert max(row_powers(residual @ design.precoder).max() for design, residual, *_ in found) <= THRESHOLD


def test_with_no_threshold_it_is_water_filling():
    for design, _, downlink, _ in designs(5, design=OPTIMAL | {"analog_threshold_dbm": np.inf}):
        assert design.dl_rate == pytest.approx(
            water_filled_rate(downlink / DOWNLINK_NOISE**0.5, 1e3), abs=1e-3
        )


def test_it_meets_c4_by_dropping_a_stream_and_not_by_whispering():
    tables = {"node": LOUD, "downlink": {"modulation": "16qam"}, "canceller": {"taps": 16}}
    found = list(designs(20, design=OPTIMAL | {"digital_threshold_dbm": -120}, **tables))
    for design, residual, *_ in found:
        assert peak(design.combiner @ residual @ design.precoder) <= 1e-12
    assert (
        np.mean([design.dl_rate for design, *_ in found]) > rates(20, design={"alpha": 3}, **tables)[0].mean()
    )


def test_it_counts_the_transmitters_noise_and_image_when_hardware_aware():
    tables = {"transmitter": {"noise_db": -50, "image_db": -45}, "downlink": {"modulation": "qpsk"}}
    for design, residual, *_ in designs(10, design=OPTIMAL | {"hardware_aware": True}, **tables):
        noise = 1e-5 * np.abs(residual) ** 2 @ row_powers(design.precoder)
        image = 10**-4.5 * row_powers(residual @ design.precoder.conj())
        heard = row_powers(residual @ design.precoder) + noise + image
        assert 0.999 * THRESHOLD < heard.max() <= THRESHOLD
        assert design.dl_rate > design.dl_rate_bound - 0.01
