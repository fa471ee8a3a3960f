import numpy as np
import pytest

from fdlink.analysis.rates import capacity, mmse_receiver, noise_after
from fdlink.analysis.sinr import instant_powers
from tests.design.draws import gaussian


def test_mmse_reaches_the_textbook_sinr():
    gains = gaussian(np.random.default_rng(2), 4, 5)
    signal, interference = gains[:, :2], gains[:, 2:]
    covariance = 0.5 * np.eye(4) + interference @ interference.conj().T
    information = np.eye(2) + signal.conj().T @ np.linalg.solve(covariance, signal)
    assert capacity(gains, 0.5, slice(2)) == pytest.approx(np.log2(np.linalg.det(information).real))
    receiver = mmse_receiver(gains, 0.5, slice(2))
    sinrs = instant_powers(receiver @ gains, 0, noise_after(receiver, 0.5)).sinr
    assert 1 + sinrs == pytest.approx(1 / np.linalg.inv(information).diagonal().real)


def test_interference_200_db_over_the_noise_is_still_nulled():
    direction = np.array([[1], [1j]]) / np.sqrt(2)
    gains = np.hstack([np.array([[3], [-3j]]) / np.sqrt(2) + direction, 1e10 * direction])
    assert capacity(gains, 1.0, slice(1)) == pytest.approx(np.log2(10), abs=1e-4)
