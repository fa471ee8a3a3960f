import numpy as np
import pytest

from fdlink.design.water_filling import water_fill
from tests.design.draws import gaussian, log_det_rate, water_filled_rate

SHAPES = [(1, 1), (1, 4), (4, 1), (2, 5), (5, 2), (4, 4), (9, 9), (12, 16)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("power", [0.01, 1.0, 1e4])
def test_water_filling_reaches_capacity_with_orthogonal_streams(shape, power):
    channel = gaussian(np.random.default_rng(1), *shape)
    precoder = water_fill(channel, power, 64)
    signal = channel @ precoder
    snrs = np.linalg.norm(signal, axis=0) ** 2
    assert np.linalg.norm(precoder) ** 2 == pytest.approx(power)
    assert log_det_rate(signal, np.eye(shape[0])) == pytest.approx(water_filled_rate(channel, power))
    assert signal.conj().T @ signal == pytest.approx(np.diag(snrs), abs=1e-9 * snrs[0])


def test_water_filling_keeps_its_power_on_a_faint_channel_and_sends_nothing_on_none():
    faint = water_fill(1e-15 * gaussian(np.random.default_rng(2), 3, 3), 2.0, 3)
    assert faint.any(axis=0).tolist() == [True, False, False]
    assert np.linalg.norm(faint) ** 2 == pytest.approx(2)
    assert not water_fill(np.zeros((3, 3), complex), 2.0, 3).any()
