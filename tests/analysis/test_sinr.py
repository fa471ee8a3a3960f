import numpy as np
import pytest

from fdlink.analysis.sinr import instant_powers


@pytest.mark.parametrize("gain", [1, 0.5, 0.1, 0.01, 0])
def test_shrinking_an_equalisers_output_never_raises_what_decisions_meet(gain):
    noise = 10.0  # an SINR of −10 dB
    powers = instant_powers(np.full((1, 1, 1), gain, complex), 0, noise * gain**2)
    assert powers.decision_sinr(False).item() == pytest.approx(1 / noise if gain else 0)


def test_a_wrong_gain_counts_as_noise_on_a_strong_link():
    powers = instant_powers(np.full((1, 1, 1), 1.1, complex), 0, 0.001)
    assert powers.decision_sinr(False).item() == pytest.approx(1 / (0.1**2 + 0.001))
