import numpy as np
import pytest
from fdlink.hardware.transmitter import Transmitter
from fdlink.phy.counts import CLIPPED, ERROR_POWER
from fdlink.phy.stretch import DOWNLINK, UPLINK
from scipy import stats

from tests.phy.stretches import ALL, Bench, given_symbols, wired

LENGTH = 200_000
# Four standard errors of the mean power of that many Gaussian samples.
TOLERANCE = 4 / np.sqrt(LENGTH)


def radiated(length, power):
    """One TX chain at this power in mW, heard alone and scaled back to unit symbols."""
    stretch = wired(length, np.inf, uplink=0, chains=1)
    stretch.precoder[:] = np.sqrt(power)
    stretch.gains[0, 0, 0, 1] = 1 / np.sqrt(power)
    return stretch


def through_adc(bits, full_scale, inputs):
    symbols = np.array([inputs], np.complex64), np.full((1, len(inputs)), 2, np.uint8)
    bench = Bench(adc_bits=bits)
    outputs = bench.send(wired(len(inputs), np.inf, downlink=0), full_scale, symbols=symbols)
    return outputs[0], bench.counts[UPLINK, 0, CLIPPED]


def test_transmitter_noise_follows_the_chains_power():
    bench = Bench(transmitter=Transmitter(noise=1e-5))
    bench.send(radiated(LENGTH, 250.0))
    assert bench.mean(DOWNLINK, ERROR_POWER) == pytest.approx(1e-5, rel=TOLERANCE)


def test_image_is_the_conjugate():
    given = given_symbols(np.random.default_rng(0), np.full((1, 500), 6))
    heard = Bench(transmitter=Transmitter(image=1e-4)).send(radiated(500, 250.0), symbols=given)
    np.testing.assert_allclose(heard - given[0], 0.01 * given[0].conj(), atol=1e-6)


@pytest.mark.parametrize("smoothness", [0.7, 2.0, 3.0])
@pytest.mark.parametrize("drive", [0.1, 1.0, 10.0])
def test_amplifier_shrinks_qpsk_by_rapps_gain(drive, smoothness):
    bench = Bench(2, Transmitter(saturation=100 / drive, smoothness=smoothness))
    heard = bench.send(radiated(300, 100.0), keep=ALL)
    np.testing.assert_allclose(abs(heard), (1 + drive**smoothness) ** (-0.5 / smoothness), rtol=1e-5)


def test_a_very_sharp_amplifier_is_a_limiter():
    bench = Bench(2, Transmitter(saturation=1.0, smoothness=1000.0))
    np.testing.assert_allclose(abs(bench.send(radiated(300, 100.0), keep=ALL)), 0.1, rtol=1e-5)


def test_adc_is_mid_rise_and_clips_each_rail():
    outputs, clipped = through_adc(2.0, 2.0, [0.01 - 0.01j, 0.99 + 1.01j, 1.99 - 1.99j, 2.1 + 0.2j, -9 - 9j])
    np.testing.assert_array_equal(outputs, [0.5 - 0.5j, 0.5 + 1.5j, 1.5 - 1.5j, 1.5 + 0.5j, -1.5 - 1.5j])
    assert clipped == 2


@pytest.mark.parametrize("bits", [6.0, 14.0, 18.0])
def test_adc_error_is_a_twelfth_of_a_squared_step_on_each_rail(bits):
    rails = np.random.default_rng(0).uniform(-3, 3, (LENGTH, 2)).astype(np.float32)
    inputs = rails.view(np.complex64)[:, 0]
    outputs, clipped = through_adc(bits, 3.0, inputs)
    assert np.mean(abs(outputs - inputs) ** 2) == pytest.approx(2 * (6 / 2**bits) ** 2 / 12, rel=TOLERANCE)
    assert clipped == 0


def test_gaussian_input_clips_as_often_as_its_tails_say():
    stretch = wired(LENGTH, 0, downlink=0)
    stretch.gains[:] = 0
    bench = Bench(adc_bits=12.0)
    bench.send(stretch, full_scale=2 * np.sqrt(0.5))
    expected = 1 - (1 - 2 * stats.norm.sf(2)) ** 2
    assert bench.mean(UPLINK, CLIPPED) == pytest.approx(expected, abs=TOLERANCE * np.sqrt(expected))
