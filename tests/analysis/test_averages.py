"""The compiled formulas against the same ones in NumPy, symbol by symbol."""

import numpy as np
import pytest

from fdlink.analysis import averages
from fdlink.analysis.rates import capacity, linear_rate, mmse_receiver
from fdlink.numerics.algebra import covariance_root

CHAINS, ANTENNAS, DOWN, UP, SOURCES = 3, 5, 2, 2, 6
EDGES = np.array([0, 700, 2000])


def normal(generator, *shape):
    return generator.normal(size=shape) + 1j * generator.normal(size=shape)


@pytest.fixture
def system():
    generator = np.random.default_rng(1)
    gains = normal(generator, 2, 3, ANTENNAS, SOURCES) * np.array([1, 0.2, 0.05])[:, None, None]
    equaliser = normal(generator, DOWN + UP, ANTENNAS)
    equaliser[:DOWN, :CHAINS] = equaliser[DOWN:, CHAINS:] = 0
    places = [(2 * np.arange(length) + 1) / length - 1 for length in np.diff(EDGES)]
    each = [
        np.einsum("nt,trs->nrs", x[:, None] ** np.arange(3), piece)
        for x, piece in zip(places, gains, strict=True)
    ]
    return gains, np.array([0.3, 0.3, 0.3, 0.1, 0.1]), equaliser, np.concatenate(each)


def test_stream_powers(system):
    gains, noise, equaliser, each = system
    sums = np.zeros((2, 2, averages.POWERS))
    averages.add_stream_powers(EDGES, gains, noise, DOWN, equaliser, sums)
    outputs = equaliser @ each
    powers = (abs(outputs) ** 2).sum(axis=0)
    unwanted = powers.sum(axis=1) - powers.diagonal() + len(each) * abs(equaliser) ** 2 @ noise
    found = sums.reshape(4, -1)
    assert found[:, averages.SIGNAL] == pytest.approx(powers.diagonal(), rel=1e-5)
    assert found[:, averages.LEAK] == pytest.approx([0, 0, *powers[DOWN:, :DOWN].sum(axis=1)], rel=1e-5)
    assert found[:, averages.LEAK] + found[:, averages.REST] == pytest.approx(unwanted, rel=1e-5)
    errors = (abs(outputs.diagonal(axis1=1, axis2=2) - 1) ** 2).sum(axis=0)
    assert found[:, averages.GAIN_ERROR] == pytest.approx(errors, rel=1e-5)


def test_rates_are_time_averages_of_the_instantaneous_rate(system):
    gains, noise, equaliser, each = system
    heard = each[:, CHAINS:] @ each[:, CHAINS:].conj().swapaxes(1, 2) + 0.1 * np.eye(2)
    own = each[:, CHAINS:, :DOWN] @ each[:, CHAINS:, :DOWN].conj().swapaxes(1, 2)
    downlink = np.log2(np.linalg.det(heard).real / np.linalg.det(heard - own).real).sum()
    powers = abs(equaliser @ each) ** 2
    signal = powers.diagonal(axis1=1, axis2=2)
    rates = np.log2(1 + signal / (powers.sum(axis=2) - signal + abs(equaliser) ** 2 @ noise)).sum(axis=0)
    found = averages.summed_rates(EDGES, gains, noise, CHAINS, DOWN, equaliser, np.zeros(0))
    assert found == pytest.approx((downlink, rates[:DOWN].sum(), rates[DOWN:].sum()), rel=1e-3)


@pytest.mark.parametrize("growth_db", [10, 30, 50])
def test_the_rate_follows_a_null_that_decays_from_the_first_symbol(growth_db):
    slope = 10 ** (growth_db / 20) / 2
    gains = np.array([[[[slope, 40]], [[slope, 0]], [[0, 0]]]], complex)
    gains = np.concatenate([gains, np.zeros_like(gains)], axis=2)
    equaliser = np.array([[0, 1], [1, 0]], complex)
    found = averages.summed_rates(np.array([0, 1]), gains, np.ones(2), 1, 1, equaliser, np.zeros(0))[2]
    ages = (np.arange(100_000) + 0.5) / 100_000
    assert found == pytest.approx(np.log2(1 + 1600 / (1 + (2 * slope * ages) ** 2)).mean(), abs=0.005)


def test_residual_of_the_worst_chain(system):
    gains, _, _, each = system
    worst = (abs(each[:, :CHAINS][:, :, [0, 1, 5]]) ** 2).sum(axis=2).max(axis=1)
    threshold = float(np.median(worst))
    over, counted, decibels = averages.summed_residual(EDGES, gains, np.zeros(CHAINS), DOWN, 5, threshold)
    assert over == pytest.approx(1000, abs=2000 / 64)
    assert (counted, decibels) == pytest.approx((2000, 10 * np.log10(worst).sum()), rel=1e-4)


def test_mmse_reaches_the_textbook_sinr():
    generator = np.random.default_rng(2)
    signal, interference = normal(generator, 4, 2), normal(generator, 4, 3)
    information = np.eye(2) + signal.conj().T @ np.linalg.solve(
        0.5 * np.eye(4) + interference @ interference.conj().T, signal
    )
    root = covariance_root(0.5, interference)
    assert capacity(signal, root) == pytest.approx(np.log2(np.linalg.det(information).real))
    expected = -np.log2(np.linalg.inv(information).diagonal().real).sum()
    assert linear_rate(mmse_receiver(signal, root), signal, root) == pytest.approx(expected)


def test_interference_200_db_over_the_noise_is_still_nulled():
    direction = np.array([[1], [1j]]) / np.sqrt(2)
    root = covariance_root(1.0, 1e10 * direction)
    assert capacity(np.array([[3], [-3j]]) / np.sqrt(2) + direction, root) == pytest.approx(
        np.log2(10), abs=1e-4
    )
