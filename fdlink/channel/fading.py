"""Channel matrices as functions of time and a random key. Any instant can be read, with nothing remembered."""

import math

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.channel.coherence import CYCLES_PER_COHERENCE, Coherence
from fdlink.numerics.compiling import compiled_in_place
from fdlink.numerics.generator import add_noise
from fdlink.numerics.randomness import complex_normal, subkey, subkeys, uniforms
from fdlink.scenario import Channel
from fdlink.units import from_db

SINUSOIDS = 64
_WEIGHTS, _ANGLES = -1, -2  # draws under a block's key; its entries count from 0


def scattered_share(channel: Channel) -> float:
    """The share of a channel's power that fades."""
    if channel.fading == "rice":
        return 1 / (1 + from_db(channel.k_factor_db))
    return 1.0 if channel.fading == "rayleigh" else 0.0


def fading(
    channel: Channel,
    shape: tuple[int, int],
    coherence: Coherence,
    keys: Integer,
    symbols: Integer,
    later: Real,
) -> Complex:
    """H = √(K / (K + 1)) · H_los + √(1 / (K + 1)) · W(t), whose entries have unit mean power.

    keys, symbols: (rows,), each row's channel and the symbol at whose start it is read.
    later: (rows, instants), symbols of drift to add to that, which bring no new block.
    Returns (rows, instants, subcarriers, rx, tx). An axis along which nothing changes has length 1.
    """
    share, rx, tx = scattered_share(channel), *shape
    entries = (np.arange(rx)[:, None] << 20) + np.arange(tx)  # a larger array holds a smaller as its corner
    matrices = np.zeros((len(keys), 1, 1, rx, tx), complex)
    if share < 1:
        changes, row = _distinct(keys)
        turns = uniforms(keys[changes], entries) * (channel.los == "random_phase")
        matrices = math.sqrt(1 - share) * np.exp(2j * np.pi * turns)[row, None, None]
    if share > 0:
        scatter = scattered(entries.ravel(), coherence, keys, symbols, later)
        matrices = matrices + math.sqrt(share) * scatter.reshape(len(keys), -1, 1, rx, tx)
    return matrices


def scattered(
    entries: Integer, coherence: Coherence, keys: Integer, symbols: Integer, later: Real
) -> Complex:
    """Independent CN(0, 1) processes, (rows, instants, entries): a new draw in each block, or Jakes's drift.

    The drift is a sum of sinusoids with Gaussian weights, whose autocorrelation is J0(2π f_D τ). The weights
    are drawn given their sum, so it sets out from its block's draw. The angles of arrival are evenly spaced
    from a random start, so each trial has the right mean square Doppler shift. That sets the drift over short
    times, on which the self-interference depends.
    """
    keys = subkeys(keys, 1, coherence.blocks(symbols))
    changes, row = _distinct(keys)
    keys, draws = keys[changes], np.empty((len(changes), len(entries)), complex)
    _draw(keys, entries, draws)
    if coherence.drifts_from is None:
        return draws[row, None]
    weights, count = np.zeros((len(keys), 1, SINUSOIDS * len(entries)), np.complex64), np.ones(len(keys), int)
    add_noise(weights, count * weights.shape[2], count[:, None] / SINUSOIDS, subkeys(keys, _WEIGHTS))
    shifts = np.cos(np.pi / SINUSOIDS * (np.arange(SINUSOIDS) + uniforms(keys, np.array([_ANGLES]))))
    cycles = CYCLES_PER_COHERENCE * (coherence.elapsed(symbols[:, None] + later) - coherence.drifts_from)
    spread = weights.reshape(len(keys), SINUSOIDS, -1).astype(complex)
    spread += ((draws - spread.sum(axis=1)) / SINUSOIDS)[:, None]
    sums = np.zeros((*cycles.shape, len(entries)), complex)
    _sum_sinusoids(spread, shifts, row, cycles, sums)
    return sums


def _distinct(keys: Integer) -> tuple[Integer, Integer]:
    """Where the key changes, and which of those places each row follows. Neighbours often share one."""
    changes = np.ones(len(keys), bool)
    changes[1:] = keys[1:] != keys[:-1]
    return changes.nonzero()[0], changes.cumsum() - 1


@compiled_in_place
def _draw(keys: Integer, entries: Integer, draws: Complex) -> None:
    for row in range(len(keys)):
        for entry in range(len(entries)):
            draws[row, entry] = complex_normal(subkey(keys[row], 0), entries[entry])


@compiled_in_place
def _sum_sinusoids(weights: Complex, shifts: Real, channels: Integer, cycles: Real, sums: Complex) -> None:
    """Add Σ_n weight_n · exp(j2π · cycles · shift_n), with the weights and shifts of each row's channel."""
    for row, channel in enumerate(channels):
        for instant in range(sums.shape[1]):
            for wave in range(SINUSOIDS):
                angle = 2 * math.pi * cycles[row, instant] * shifts[channel, wave]
                phasor = complex(math.cos(angle), math.sin(angle))
                for entry in range(sums.shape[2]):
                    sums[row, instant, entry] += weights[channel, wave, entry] * phasor
