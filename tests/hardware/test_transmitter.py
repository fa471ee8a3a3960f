import numpy as np
import pytest
from fdlink.hardware.transmitter import Transmitter

PRECODER = np.array([[3 + 4j], [1j]])


def test_rapp_at_saturation_gives_its_closed_form():
    output = Transmitter(saturation=4.0, smoothness=3.0).amplify(np.array([2j, 1e-3, 1e6]))
    assert output == pytest.approx([2j / 2 ** (1 / 6), 1e-3, 2])


def test_qpsk_has_one_amplitude_so_an_amplifier_only_lowers_its_gain():
    linear, rest = Transmitter(saturation=25.0).bussgang(PRECODER, (2,))
    assert linear == pytest.approx(PRECODER / (1 + (abs(PRECODER) ** 2 / 25) ** 2) ** 0.25)
    assert abs(rest).max() < 1e-12


def test_an_image_and_noise_have_their_stated_powers():
    linear, rest = Transmitter(noise=1e-2, image=1e-3).bussgang(PRECODER, (4,))
    image = 1e-3 * PRECODER.conj() @ PRECODER.T
    assert linear == pytest.approx(PRECODER)
    assert rest @ rest.conj().T == pytest.approx(image + 1e-2 * np.diag([25, 1]))
