import itertools

import numpy as np
import pytest

from fdlink.link.solution import solve
from tests.design.draws import THRESHOLD, agrees, channels, designs, point, rates, row_powers

SI = np.array([[1, 2, 3], [9, 4, 5], [6, 8, 7]]) * 1e-3
EXACT = {"error": "none"}


@pytest.mark.parametrize(
    ("keys", "cancelled"),
    [
        ({"placement": "first_rows", "taps": 3}, {1, 2, 3}),
        ({"placement": "first_rows", "taps": 5}, {1, 2, 3, 9, 5}),
        ({"placement": "rows", "taps": 4}, {6, 8, 7, 9}),
        ({"placement": "columns", "taps": 4}, {1, 9, 6, 8}),
        ({"placement": "largest", "taps": 3}, {9, 8, 7}),
        ({"placement": "largest", "taps": 0}, set()),
        ({"placement": [[1, 2], [3, 1]]}, {2, 6}),
        ({"architecture": "auxiliary_tx", "placement": "first_rows", "taps": 1}, {1, 2, 3}),
        ({"architecture": "auxiliary_tx", "placement": "rows", "taps": 1}, {6, 8, 7}),
        ({"architecture": "auxiliary_tx", "placement": [[2, 1]]}, {9, 4, 5}),
    ],
)
def test_each_placement_cancels_the_entries_that_it_names(keys, cancelled):
    at = point(node={"tx_antennas": 3, "rx_antennas": 3}, canceller=keys | EXACT)
    design = solve(at, SI, np.ones((4, 3)), np.ones(3))
    assert set(np.round(1e3 * SI[SI + design.canceller == 0])) == cancelled
    assert np.count_nonzero(design.canceller) == len(cancelled)


@pytest.mark.parametrize(
    "design",
    [
        {},
        {"precoding": "water_filling"},
        {"threshold": "peak"},
        {"digital_threshold_dbm": -125},
        {"method": "optimal"},
    ],
)
def test_exhaustive_matches_trying_every_list_of_taps(design):
    tables = {
        "node": {"tx_antennas": 3, "rx_antennas": 2},
        "design": {"analog_threshold_dbm": -17} | design,
    }
    searching = point(canceller={"placement": "exhaustive", "taps": 2} | EXACT, **tables)
    pairs = [[rx, tx] for rx in (1, 2) for tx in (1, 2, 3)]
    each = [
        point(canceller={"placement": list(two)} | EXACT, **tables)
        for two in itertools.combinations(pairs, 2)
    ]
    rng = np.random.default_rng(3)
    for _ in range(8):
        draw = channels(rng, searching)
        best = max(d.dl_rate for at in each if (d := solve(at, *draw)).feasible)
        found = solve(searching, *draw)
        assert found.feasible
        assert found.dl_rate == pytest.approx(best, abs=3e-3)


def test_exhaustive_beats_the_first_rows_among_12870_placements():
    found = rates(3, canceller={"placement": "exhaustive"} | EXACT)
    assert found[2].all()
    assert (found[0] > rates(3, canceller=EXACT)[0]).all()


@pytest.mark.parametrize(("taps", "streams"), [(1, 1), (4, 2), (7, 2), (9, 3), (14, 3)])
def test_matched_taps_cancel_the_beams_exactly_with_as_many_streams_as_they_can(taps, streams):
    canceller = {"placement": "matched", "taps": taps} | EXACT
    for design, residual, *_ in designs(5, node={"power_dbm": 50}, canceller=canceller):
        assert design.precoder.shape[1] == streams
        assert np.count_nonzero(design.canceller) == taps
        assert row_powers(residual @ design.precoder).max() < 1e-15 * THRESHOLD


def test_every_left_over_matched_tap_raises_the_rate():
    means = [rates(20, canceller={"placement": "matched", "taps": taps})[0].mean() for taps in range(4, 10)]
    assert (np.diff(means) > 0).all()


@pytest.mark.parametrize(
    ("antennas", "taps", "reference", "chooses_chains"),
    [(1, 2, 7.27, True), (1, 4, 8.45, False), (4, 4, 14.44, True), (4, 8, 16.57, False)],
)
def test_matched_taps_reach_the_reference_rates(antennas, taps, reference, chooses_chains):
    downlink, _, feasible = rates(
        100,
        node={"power_dbm": 40},
        downlink={"antennas": antennas},
        canceller={"placement": "matched", "taps": taps},
        design={"method": "optimal"},
    )
    assert feasible.all()
    # The reference clears the first chains. Where some go without, choosing which does better.
    assert downlink.mean() > reference if chooses_chains else agrees(downlink, reference, 0.05)


@pytest.mark.parametrize("placement", ["matched", "exhaustive"])
def test_auxiliary_transmitters_go_to_the_chains_that_serve_the_downlink(placement):
    auxiliary = {"architecture": "auxiliary_tx", "taps": 2} | EXACT
    chosen, first = (
        rates(30, canceller=auxiliary | {"placement": name}) for name in (placement, "first_rows")
    )
    assert chosen[2].all()
    assert chosen[0].mean() > first[0].mean() + 0.3
