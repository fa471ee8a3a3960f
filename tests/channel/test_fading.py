import math

import numpy as np
import pytest
from fdlink.channel.pace import Pace
from scipy.special import j0

import fdlink
from fdlink.channel.fading import draw_fading

COHERENCE = 4230.0  # symbols, so that f_D is 1e-4 cycles a symbol


def draws(keys, count, shape=(4, 4), gain=1.0, period=COHERENCE):
    channel = fdlink.load({"self_interference": keys}).points[0].cells[0].self_interference
    return [draw_fading(channel, shape, gain, Pace(period), key) for key in range(count)]


@pytest.fixture(scope="module")
def jakes():
    return draws({"fading": "rayleigh", "variation": "jakes"}, 1000)


@pytest.mark.parametrize("cycles", [0, 0.1, 0.383, 0.6, 2.0, 30.3])
def test_jakes_autocorrelation_is_j0(jakes, cycles):
    products = [np.mean(fading.at(777) * fading.at(777, cycles * 1e4).conj()) for fading in jakes]
    error = np.std(products) / math.sqrt(len(products))
    assert abs(np.mean(products) - j0(2 * math.pi * cycles)) < 4 * error


@pytest.mark.parametrize("cycles", [1e-4, 1e-3, 1e-2, 1e-1])
def test_jakes_drift_has_the_right_power_at_short_lags(jakes, cycles):
    drift = np.mean([abs(fading.at(10**9, cycles * 1e4) - fading.at(10**9)) ** 2 for fading in jakes])
    assert drift == pytest.approx(2 * (1 - j0(2 * math.pi * cycles)), rel=4 / math.sqrt(16_000))


def test_a_block_holds_for_its_coherence_time_whatever_order_it_is_read_in():
    (fading,) = draws({}, 1, period=2.5)
    forward = [fading.at(symbol)[0, 0] for symbol in range(8)]
    assert [fading.at(symbol)[0, 0] for symbol in reversed(range(8))] == forward[::-1]
    assert [forward.index(value) for value in forward] == [0, 0, 0, 3, 3, 5, 5, 5]


def test_rice_keeps_its_line_of_sight_and_splits_the_power_by_k():
    (fading,) = draws({"k_factor_db": 6}, 1, gain=1e-4, period=1)
    blocks = np.array([fading.at(symbol) for symbol in range(4000)])
    k = 10**0.6
    assert abs(blocks.mean(axis=0)) == pytest.approx(
        math.sqrt(1e-4 * k / (k + 1)), rel=4 / math.sqrt(8000 * k)
    )
    assert blocks.var(axis=0).mean() == pytest.approx(1e-4 / (k + 1), rel=4 / math.sqrt(blocks.size))


def test_rayleigh_power_is_exponential_into_deep_fades():
    (fading,) = draws({"fading": "rayleigh"}, 1, shape=(32, 32), period=1)
    power = abs(np.array([fading.at(symbol) for symbol in range(200)])) ** 2
    for level in (1e-3, 0.1, 1, 5):
        share = 1 - math.exp(-level)
        assert abs((power < level).mean() - share) < 4 * math.sqrt(share * (1 - share) / power.size)


def test_a_new_pace_carries_on_without_a_jump():
    pace = Pace(100).changed(10, 250)
    assert (pace.elapsed(250), pace.next_edge(250), pace.next_edge(255)) == (2.5, 255, 265)


def test_rounding_does_not_move_an_edge():
    pace = Pace(0.0007 * 1e6 * 3)  # 2100.0000000000005 or so
    assert [pace.next_edge(0), pace.interval(2099), pace.interval(2100)] == [2100, 0, 1]
