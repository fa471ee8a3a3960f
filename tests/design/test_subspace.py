import numpy as np
import pytest

from tests.design.draws import (
    DOWNLINK_NOISE,
    THRESHOLD,
    agrees,
    designs,
    rates,
    row_powers,
    water_filled_rate,
)


@pytest.mark.parametrize(
    ("design", "antennas", "power_dbm", "expected"),
    [
        ({"alpha": 2}, 1, 20, (1.44, 7.99, 1)),
        ({"alpha": 2}, 1, 40, (7.27, 14.62, 0.435)),
        ({"alpha": 2}, 4, 30, (8.05, 10.57, 1)),
        ({"alpha": 2}, 4, 40, (14.46, 13.89, 0.411)),
        ({"method": "null_space"}, 1, 30, (2.90, 11.30, 1)),
        ({"method": "null_space"}, 4, 40, (8.46, 14.62, 1)),
        ({"method": "softnull"}, 1, 40, (7.27, 14.62, 0)),
        ({"method": "softnull"}, 4, 20, (2.86, 7.27, 0)),
    ],
)
def test_the_papers_designs_give_the_reference_rates(design, antennas, power_dbm, expected):
    measured = rates(600, node={"power_dbm": power_dbm}, downlink={"antennas": antennas}, design=design)
    for samples, reference, slack in zip(measured, expected, (0.02, 0.02, 0.005), strict=True):
        assert agrees(samples, reference, slack)


@pytest.mark.parametrize(("antennas", "reference"), [(1, 5.90), (4, 10.47)])
def test_the_search_with_water_filling_gives_the_reference_rates(antennas, reference):
    tables = {"node": {"power_dbm": 40}, "downlink": {"antennas": antennas}}
    downlink, _, feasible = rates(600, design={"precoding": "water_filling"}, **tables)
    assert agrees(downlink * feasible, reference, 0.05)
    assert agrees(feasible, 0.95, 0.005)


@pytest.mark.parametrize(("size", "antennas", "taps"), [(4, 4, 8), (4, 2, 16), (12, 8, 72)])
def test_the_search_keeps_the_largest_alpha_that_meets_the_threshold(size, antennas, taps):
    node = {"tx_antennas": size, "rx_antennas": size, "power_dbm": 40}
    for design, residual, *_ in designs(
        40, node=node, downlink={"antennas": antennas}, canceller={"taps": taps}
    ):
        directions = np.linalg.svd(residual)[2].conj().T
        fitting = [
            alpha
            for alpha in range(1, antennas + 1)
            if row_powers(residual @ directions[:, -alpha:]).max() * 1e4 / alpha <= THRESHOLD
        ]
        alpha = max(fitting, default=1)
        assert design.feasible == bool(fitting)
        overlap = np.abs(directions[:, -alpha:].conj().T @ design.precoder) ** 2
        assert overlap == pytest.approx(np.eye(alpha) * 1e4 / alpha, abs=1e-6)


@pytest.mark.parametrize(("antennas", "precoding"), [(4, "water_filling"), (1, "open_loop")])
def test_water_filling_and_maximum_ratio_reach_the_subspaces_capacity(antennas, precoding):
    keys = {"alpha": 3, "precoding": precoding}
    for design, residual, downlink, _ in designs(10, downlink={"antennas": antennas}, design=keys):
        channel = downlink @ np.linalg.svd(residual)[2][1:].conj().T / np.sqrt(DOWNLINK_NOISE)
        assert design.dl_rate == pytest.approx(water_filled_rate(channel, 1e3))


def test_the_largest_node_meets_the_threshold():
    [(design, residual, *_)] = designs(1, node={"tx_antennas": 64, "rx_antennas": 64})
    assert design.precoder.shape == (64, 4)
    assert design.feasible
    assert row_powers(residual @ design.precoder).max() <= THRESHOLD
