"""Designs on random channels at the paper's settings, and the model's formulas in plain NumPy."""

import itertools

import numpy as np

from fdlink.design import solve
from fdlink.scenario import load

THRESHOLD, NOISE, DOWNLINK_NOISE = 1e-6, 1e-11, 1e-9
QAM16 = np.array([complex(i, q) for i in (-3, -1, 1, 3) for q in (-3, -1, 1, 3)]) / np.sqrt(10)


def gaussian(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def point(**tables):
    return load(tables).points[0]


def channels(rng, at):
    """H_kk, H_qk and H_km, sized for a point."""
    shape = at.cells[0].rx_antennas, at.cells[0].tx_antennas
    si = 1e-2 * np.exp(2j * np.pi * rng.random(shape)) + 10**-3.75 * gaussian(rng, *shape)
    listener, talker = (user.antennas for user in at.users)
    return si, 10**-5.5 * gaussian(rng, listener, shape[1]), 10**-5.5 * gaussian(rng, shape[0], talker)


def designs(count, **tables):
    """(design, H̃, H_qk, H_km) for each of `count` draws, which depend only on the antennas."""
    at, rng = point(**tables), np.random.default_rng(1)
    for trial in range(count):
        si, downlink, uplink = channels(rng, at)
        design = solve(at, si, downlink, uplink, trial=trial)
        yield design, si + design.canceller, downlink, uplink


def rates(count, **tables):
    """Three rows: the downlink rates, the uplink rates, and whether each draw is feasible."""
    return np.transpose([(d.dl_rate, d.ul_rate, d.feasible) for d, *_ in designs(count, **tables)])


def agrees(samples, expected, slack):
    """Whether the mean is within four standard errors, plus the reference's own uncertainty."""
    return abs(np.mean(samples) - expected) <= 4 * np.std(samples) / np.sqrt(len(samples)) + slack


def row_powers(matrix):
    return np.sum(np.abs(matrix) ** 2, axis=1)


def peak(gains, points=QAM16):
    """The largest ‖G s‖², by trying every symbol vector."""
    vectors = np.array(list(itertools.product(points, repeat=gains.shape[1]))).T
    return row_powers((gains @ vectors).T).max()


def covariance(noise, columns):
    return noise * np.eye(len(columns)) + columns @ columns.conj().T


def log_det_rate(signal, covariance):
    return np.linalg.slogdet(np.eye(signal.shape[1]) + signal.conj().T @ np.linalg.solve(covariance, signal))[
        1
    ] / np.log(2)


def water_filled_rate(channel, power):
    """The capacity of a channel with unit noise, by bisection on the water level."""
    gains = np.linalg.svd(channel, compute_uv=False) ** 2
    low, high = 0.0, power + 1 / gains[0]
    for _ in range(100):
        level = (low + high) / 2
        low, high = (low, level) if np.maximum(level - 1 / gains, 0).sum() > power else (level, high)
    return np.log2(np.maximum(level * gains, 1)).sum()
