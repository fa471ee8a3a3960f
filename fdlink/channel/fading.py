"""Channel matrices as functions of time. Any instant can be read without computing the ones before it."""

import cmath
import math

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.channel.pace import ROUNDING, STILL, Pace, Terms, elapsed_at
from fdlink.linalg import put
from fdlink.numerics.compiling import compiled
from fdlink.randomness import normal_matrix, subkey, uniform
from fdlink.scenario import Channel
from fdlink.units import from_db

CYCLES_PER_COHERENCE = 0.423  # f_D · T_c
SINUSOIDS = 64
_LINE_OF_SIGHT, _SCATTERED, _ANGLES = -1, -2, -3  # draws under a channel's key; blocks count from 0


class Fading:
    """A channel that stands still, and the base of those that do not.

    pace: its coherence times. doppler: in cycles per symbol, 0 unless it moves inside an interval.
    """

    pace: Pace = STILL
    doppler = 0.0

    def __init__(self, matrix: Complex) -> None:
        self._matrix = matrix

    def at(self, symbol: int, later: float = 0.0) -> Complex:
        """The matrix, (rx, tx), at the start of a symbol. `later` adds symbols of drift, but no new block."""
        return self._matrix

    def over(self, instants: Real) -> Complex:
        """`at` for each row of (symbol, later), as (instants, rx, tx)."""
        return self._matrix[None].repeat(len(instants), axis=0)


class Blocks(Fading):
    """Constant through each coherence time, then drawn again."""

    def __init__(self, mean: Complex, spread: float, pace: Pace, key: int) -> None:
        self.pace, self._mean, self._spread, self._key = pace, mean, spread, key
        self._block = -1

    def at(self, symbol: int, later: float = 0.0) -> Complex:
        block = self.pace.interval(symbol)
        if block != self._block:
            self._block, self._matrix = block, _draw_block(self._mean, self._spread, self._key, block)
        return self._matrix

    def over(self, instants: Real) -> Complex:
        return _draw_blocks(self._mean, self._spread, self._key, self.pace.terms, instants)


class Snapshots(Fading):
    """Measured matrices, (time, rx, tx), played in order from `first` and wrapping round."""

    def __init__(self, snapshots: Complex, first: int, pace: Pace) -> None:
        self.pace, self._snapshots, self._first = pace, snapshots, first

    def at(self, symbol: int, later: float = 0.0) -> Complex:
        index = (self._first + self.pace.interval(symbol)) % len(self._snapshots)
        return np.array(self._snapshots[index], order="C")

    def over(self, instants: Real) -> Complex:
        return np.array([self.at(symbol) for symbol, _ in instants.tolist()])


class Jakes(Fading):
    """A sum of sinusoids with Gaussian weights, whose autocorrelation is J0(2π f_D τ).

    The angles of arrival are evenly spaced from a random start, so each trial has the right mean square
    Doppler shift. That sets the drift over short times, on which the self-interference depends.
    """

    def __init__(self, mean: Complex, spread: float, pace: Pace, key: int) -> None:
        self.pace, self._mean, self._time = pace, mean, math.nan
        self.doppler = CYCLES_PER_COHERENCE / pace.period
        self._shifts = np.cos(np.pi * (np.arange(SINUSOIDS) + uniform(key, _ANGLES)) / SINUSOIDS)
        weights = normal_matrix(key, _SCATTERED, mean.size, SINUSOIDS).T * (spread / math.sqrt(SINUSOIDS))
        self._weights = np.array([weights.real, weights.imag]).transpose(1, 0, 2).copy()

    def at(self, symbol: int, later: float = 0.0) -> Complex:
        if symbol + later != self._time:  # the end of one piece of a course is the start of the next
            self._time = symbol + later
            cycles = CYCLES_PER_COHERENCE * self.pace.elapsed(self._time)
            self._matrix = _sum_sinusoids(self._mean, self._weights, self._shifts, cycles)
        return self._matrix

    def over(self, instants: Real) -> Complex:
        return _sum_sinusoids_each(self._mean, self._weights, self._shifts, self.pace.terms, instants)


def scattered_share(channel: Channel) -> float:
    """The share of a channel's power that fades."""
    if channel.fading == "rice":
        return 1 / (1 + from_db(channel.k_factor_db))
    return 1.0 if channel.fading == "rayleigh" else 0.0


def draw_fading(channel: Channel, shape: tuple[int, int], gain: float, pace: Pace, key: int) -> Fading:
    """One trial's channel, whose entries have the mean power `gain`."""
    scattered = scattered_share(channel)
    direct = math.sqrt(gain * (1 - scattered))
    mean = _line_of_sight(direct, channel.los == "random_phase", key, *shape)
    if gain * scattered == 0:
        return Fading(mean)
    model = Jakes if channel.variation == "jakes" else Blocks
    return model(mean, math.sqrt(gain * scattered), pace, key)


@compiled
def _line_of_sight(amplitude: float, random_phase: bool, key: int, rows: int, columns: int) -> Complex:
    matrix = np.zeros((rows, columns), np.complex128)
    own = subkey(key, _LINE_OF_SIGHT)
    for row in range(rows if amplitude > 0 else 0):
        for column in range(columns):
            turn = uniform(own, (row << 32) + column) if random_phase else 0.0
            matrix[row, column] = cmath.rect(amplitude, 2 * math.pi * turn)
    return matrix


@compiled
def _draw_block(mean: Complex, spread: float, key: int, block: int) -> Complex:
    matrix = normal_matrix(key, block, mean.shape[0], mean.shape[1])
    for row in range(mean.shape[0]):
        for column in range(mean.shape[1]):
            matrix[row, column] = mean[row, column] + spread * matrix[row, column]
    return matrix


@compiled
def _draw_blocks(mean: Complex, spread: float, key: int, pace: Terms, instants: Real) -> Complex:
    stack, matrix, last = np.empty((len(instants), *mean.shape), np.complex128), mean, -1
    for index in range(len(instants)):
        block = int(elapsed_at(pace, instants[index, 0] + ROUNDING))
        if block != last:
            matrix, last = _draw_block(mean, spread, key, block), block
        put(stack[index], matrix)
    return stack


@compiled
def _sum_sinusoids(mean: Complex, weights: Real, shifts: Real, cycles: float) -> Complex:
    """weights: (SINUSOIDS, 2, entries), real parts and imaginary, so that the entries go as vectors."""
    real, imag = np.zeros(mean.size), np.zeros(mean.size)
    for wave in range(SINUSOIDS):
        angle = 2 * math.pi * cycles * shifts[wave]
        cosine, sine = math.cos(angle), math.sin(angle)
        for entry in range(mean.size):
            real[entry] += weights[wave, 0, entry] * cosine - weights[wave, 1, entry] * sine
            imag[entry] += weights[wave, 0, entry] * sine + weights[wave, 1, entry] * cosine
    matrix = mean.copy()
    for entry in range(mean.size):
        matrix[entry // mean.shape[1], entry % mean.shape[1]] += complex(real[entry], imag[entry])
    return matrix


@compiled
def _sum_sinusoids_each(mean: Complex, weights: Real, shifts: Real, pace: Terms, instants: Real) -> Complex:
    stack, matrix, last = np.empty((len(instants), *mean.shape), np.complex128), mean, math.nan
    for index in range(len(instants)):
        cycles = CYCLES_PER_COHERENCE * elapsed_at(pace, instants[index, 0] + instants[index, 1])
        if cycles != last:
            matrix, last = _sum_sinusoids(mean, weights, shifts, cycles), cycles
        put(stack[index], matrix)
    return stack
