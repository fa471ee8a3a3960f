import numpy as np
import pytest

from fdlink.link.solution import solve
from tests.design.draws import (
    DOWNLINK_NOISE,
    NOISE,
    channels,
    covariance,
    designs,
    gaussian,
    log_det_rate,
    point,
    rates,
    row_powers,
)

SUM_RATE, LOUD = {"method": "sum_rate"}, {"power_dbm": 40}


def test_eight_matched_taps_beat_the_papers_sum_rate_by_two_bits():
    ours = rates(40, node=LOUD, design=SUM_RATE, canceller={"placement": "matched"})
    paper = rates(40, node=LOUD, design={"alpha": 2})
    assert ours[2].all()
    assert ours[:2].sum(axis=0).mean() > paper[:2].sum(axis=0).mean() + 2


@pytest.mark.parametrize("weight", [0, 0.2, 0.5, 1])
def test_it_is_never_worse_than_optimal_or_than_a_quieter_node(weight):
    def weighted(power_dbm, design):
        tables = {"node": {"power_dbm": power_dbm}, "uplink": {"power_dbm": 40}, "canceller": {"taps": 16}}
        return [weight, 1 - weight] @ rates(10, design=design, **tables)[:2]

    ours = weighted(40, SUM_RATE | {"downlink_weight": weight})
    for power_dbm in (40, 20, -20):
        assert (ours >= weighted(power_dbm, {"method": "optimal"}) - 1e-3).all()


@pytest.mark.parametrize(("digital", "streams"), [("off", 3), ("static", 4)])
def test_it_leaves_the_combiner_room_unless_a_digital_canceller_does(digital, streams):
    tables = {"node": LOUD, "canceller": {"taps": 16}, "digital_canceller": {"mode": digital}}
    assert np.median([d.precoder.shape[1] for d, *_ in designs(11, design=SUM_RATE, **tables)]) == streams


def test_on_one_antenna_it_finds_the_best_power_of_a_fine_search():
    design = SUM_RATE | {"downlink_weight": 0.48, "analog_threshold_dbm": np.inf}
    at = point(node={"tx_antennas": 1, "rx_antennas": 1}, downlink={"antennas": 1}, design=design)
    found = solve(at, [[1e-7]], [[1e-3]], [[1e-5]])
    powers = np.geomspace(1e-6, 1e3, 2000)
    search = 0.48 * np.log2(1 + powers * 1e3) + 0.52 * np.log2(1 + 1e-7 / (1e-11 + 1e-14 * powers))
    assert 0.48 * found.dl_rate + 0.52 * found.ul_rate == pytest.approx(search.max(), abs=0.01)

    found = solve(at, [[1e-5]], [[1e-3]], [[1e-2]])
    search = 0.48 * np.log2(1 + powers * 1e3) + 0.52 * np.log2(1 + 0.1 / (1e-11 + 1e-10 * powers))
    assert 0.48 * found.dl_rate + 0.52 * found.ul_rate == pytest.approx(search.max(), abs=0.01)
    assert np.linalg.norm(found.precoder) ** 2 < 10


def test_it_turns_down_an_uplink_that_drowns_the_downlink():
    at = point(downlink={"antennas": 1}, design=SUM_RATE | {"downlink_weight": 0.8})
    rng = np.random.default_rng(0)
    design = solve(at, *channels(rng, at), inter_node=1e-4 * gaussian(rng, 1, 1))
    assert np.linalg.norm(design.uplink_precoder) ** 2 < 10
    assert design.dl_rate > 1


def test_hardware_aware_it_gains_where_the_transmitter_is_noisy():
    def true_sum_rate(design, residual, downlink, uplink):
        noise = 1e-3 * np.diag(np.sqrt(row_powers(design.precoder)))
        at_user = covariance(DOWNLINK_NOISE, downlink @ noise)
        at_node = covariance(NOISE, residual @ np.hstack([design.precoder, noise]))
        return log_det_rate(downlink @ design.precoder, at_user) + log_det_rate(1e3**0.5 * uplink, at_node)

    def each_draw(aware):
        tables = {"design": SUM_RATE | {"hardware_aware": aware}, "transmitter": {"noise_db": -60}}
        return np.array([true_sum_rate(*found) for found in designs(10, **tables)])

    gains = each_draw(True) - each_draw(False)
    assert gains.min() > -0.05
    assert gains.mean() > 1
