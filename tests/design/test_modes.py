import numpy as np
import pytest
from fdlink.design.modes import right_singular_vectors, water_fill

from tests.design.draws import gaussian, log_det_rate, water_filled_rate

SHAPES = [(1, 1), (1, 4), (4, 1), (2, 5), (5, 2), (4, 4), (9, 9), (12, 16)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("span", [1, 1e-4, 1e-12])
def test_singular_vectors_are_orthonormal_and_find_the_weakest_gains(shape, span):
    rng, rank = np.random.default_rng(0), min(shape)
    values = np.geomspace(1, span, rank)
    left, right = (np.linalg.qr(gaussian(rng, size, rank))[0] for size in shape)
    matrix = left * values @ right.conj().T
    vectors = right_singular_vectors(matrix)
    assert vectors.conj().T @ vectors == pytest.approx(np.eye(shape[1]), abs=1e-13)
    expected = np.pad(values, (0, shape[1] - rank))
    assert np.linalg.norm(matrix @ vectors, axis=0) == pytest.approx(expected, rel=1e-9, abs=2e-15)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("power", [0.01, 1.0, 1e4])
def test_water_filling_reaches_capacity_with_orthogonal_streams(shape, power):
    channel = gaussian(np.random.default_rng(1), *shape)
    precoder, snrs = water_fill(channel, power, 64)
    signal = channel @ precoder
    assert np.linalg.norm(precoder) ** 2 == pytest.approx(power)
    assert log_det_rate(signal, np.eye(shape[0])) == pytest.approx(water_filled_rate(channel, power))
    assert signal.conj().T @ signal == pytest.approx(np.diag(snrs), abs=1e-9 * snrs[0])


def test_water_filling_keeps_its_power_on_a_faint_channel_and_sends_nothing_on_none():
    faint, _ = water_fill(1e-15 * gaussian(np.random.default_rng(2), 3, 3), 2.0, 3)
    assert faint.shape == (3, 1)
    assert np.linalg.norm(faint) ** 2 == pytest.approx(2)
    assert water_fill(np.zeros((3, 3), complex), 2.0, 3)[0].shape == (3, 0)
