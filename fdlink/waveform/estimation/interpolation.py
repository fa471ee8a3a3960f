"""Least-squares interpolation of a channel from a comb of OFDM pilots to a block of subcarriers.

The OFDM channel estimator prepares these fits once, and applies them whenever pilots arrive. A comb is the
set of evenly spaced subcarriers that carry one data stream's pilots, and a block is a run of adjacent
subcarriers that are fitted together.

A channel whose delays lie in a known range is a phase ramp, for the middle of that range, times a sum of a
few real basis functions. A `DelayRange` holds the ramp, and the frequency responses of single paths with
delays all over the range, each written as ramp · (`even` + j · `odd`). The singular vectors of `even` and
`odd` are the basis functions, of which `bases` returns the strongest. Once the ramp and the pilots' own
phases are removed (derotation), the whole fit needs only real matrices:

1. Project the received pilots on the singular vectors of the basis at the comb's subcarriers. These
   vectors are called directions.
2. Shrink the directions that can contain only noise.
3. Map the directions to the weights of the block's basis functions, and sum those functions.

Each basis function is even or odd about the block's middle, so only the lower half of the block is stored.
Delays are given as fractions of the FFT window's duration. A pilot occasion is a group of consecutive OFDM
symbols with pilots, over which the channel is taken as constant.

In array shapes, a row is one of several independent simulations, a symbol is an OFDM symbol, and n is the
number of subcarriers with any padding. `Symbols` is the type of a complex64 array, and `Single` that of a
float32 one. `apply_real_matrix` multiplies an array's second axis by a real matrix. `compiled_in_place` has
numba compile a loop that writes into its arguments to machine code. `power` is |x|², and `SMALLEST` is the
least singular value that a comb keeps, as a share of the largest.
"""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real, Single, Symbols
from fdlink.numerics.compiling import compiled_in_place
from fdlink.numerics.finite import all_finite
from fdlink.numerics.matrix_steps import power
from fdlink.waveform.delay_basis import SMALLEST, DelayRange, delay_range
from fdlink.waveform.pieces import apply_real_matrix

# The fit is plain least squares, except in directions where even a channel this many times stronger than the
# received one would stay under the noise. Those would only magnify the noise at the block's edges.
_SHRINKAGE_MARGIN = 100
# A block's basis keeps weaker functions than a comb does, so that it spans all that the comb can estimate.
# Both limits are on a singular value, as a share of the largest.
_SMALLEST_IN_BLOCK = SMALLEST / 1000


class CombEstimator(NamedTuple):
    """The fit of one stream's channel to its pilots within one block.

    symbols, subcarriers: (pilots,), where the pilots lie in an occasion.
    derotation: (pilots,), the unit factors that remove each pilot's own phase and the phase ramp.
    analysis: (directions, pilots), the orthonormal directions.
    synthesis: (basis functions, directions), from those to the weights of the block's basis.
    strengths: (directions,), each direction's mean power, for a channel of unit power on one pilot.
    """

    stream: int
    symbols: Integer
    subcarriers: Integer
    derotation: Symbols
    analysis: Single
    synthesis: Single
    strengths: Real

    @property
    def degrees_of_freedom(self) -> int:
        """The number of pilots less the number of unknowns, in one occasion."""
        directions, pilots = self.analysis.shape
        return int(pilots - directions)

    def fit(self, received: Symbols, noise: Real, with_residual: bool) -> tuple[Symbols, Complex | float]:
        """Return the weights of the block's basis, and Σ e eᴴ of the residual e, or 0 if that is not wanted.

        received: (rows, occasions, symbols, antennas, n). noise: (rows, antennas), in mW.
        The weights are (rows, basis functions, occasions, antennas).
        """
        rows, occasions, _, antennas, _ = received.shape
        pilot_count = len(self.derotation)
        derotated = np.empty((rows, pilot_count, occasions, antennas), np.complex64)
        _extract_pilots(received, self.symbols, self.subcarriers, self.derotation, derotated)
        projections = apply_real_matrix(self.analysis, derotated)

        residual_energy: Complex | float = 0.0
        if with_residual:
            residual = (derotated - apply_real_matrix(self.analysis.T, projections)).reshape(
                rows, -1, antennas
            )
            residual_energy = _residual_energy(residual)

        largest_shares = self.strengths * (_SHRINKAGE_MARGIN / pilot_count)
        _shrink(projections, largest_shares, np.ascontiguousarray(noise))
        return apply_real_matrix(self.synthesis, projections), residual_energy


class BlockInterpolator(NamedTuple):
    """The basis of a block of subcarriers that are fitted together, and the fit of each stream's comb.

    first: the block's lowest subcarrier.
    phase_ramp: (subcarriers,), the response of the middle delay.
    even, odd: the basis functions of each symmetry, (the lower half of the subcarriers, functions).
    """

    first: int
    phase_ramp: Symbols
    even: Single
    odd: Single
    combs: list[CombEstimator]

    @property
    def size(self) -> int:
        """The number of basis functions."""
        return int(self.even.shape[1] + self.odd.shape[1])

    def write_response(self, weights: Symbols, gains: Symbols) -> None:
        """Write the response for these weights into the block's subcarriers of `gains`.

        weights: (rows, basis functions, entries), the even ones first. gains: (rows, subcarriers, entries).
        An entry is one pair of an antenna and a stream.
        """
        even_count = self.even.shape[1]
        even_part = apply_real_matrix(self.even, weights[:, :even_count])
        odd_part = apply_real_matrix(self.odd, weights[:, even_count:])
        _unfold_halves(even_part, odd_part, self.phase_ramp, self.first, gains)


def block_interpolator(
    block: range, streams: tuple[int, ...], pilots: Symbols, delays: tuple[float, float]
) -> BlockInterpolator:
    """Prepare the fit of some streams on a block of subcarriers, for delays from the first to the second.

    pilots: those of one occasion, (symbols, streams, subcarriers).
    """
    paths = delay_range(len(block), *delays)
    even, odd = paths.bases(_SMALLEST_IN_BLOCK)
    basis = np.hstack([even, odd])
    present = [stream for stream in streams if pilots[:, stream, block].any()]
    combs = [_comb_estimator(stream, block, pilots, paths, basis) for stream in present]

    lower_half = slice((len(block) + 1) // 2)
    return BlockInterpolator(
        first=block.start,
        phase_ramp=paths.phase_ramp.astype(np.complex64),
        even=_in_single_precision(even[lower_half]),
        odd=_in_single_precision(odd[lower_half]),
        combs=combs,
    )


def _comb_estimator(
    stream: int, block: range, pilots: Symbols, paths: DelayRange, basis: Real
) -> CombEstimator:
    """Prepare the fit of one stream. basis: the block's, (subcarriers, functions)."""
    symbols, in_block = np.array(pilots[:, stream, block].nonzero())
    subcarriers = block.start + in_block
    values = pilots[symbols, stream, subcarriers].astype(complex)
    amplitude = abs(values[0])

    responses = np.hstack([paths.even, paths.odd])
    left, singular_values, right = np.linalg.svd(responses[in_block], full_matrices=False)
    kept = singular_values > SMALLEST * singular_values[0]
    synthesis = basis.T @ responses @ right[kept].T / (amplitude * singular_values[kept])
    return CombEstimator(
        stream=stream,
        symbols=symbols,
        subcarriers=subcarriers,
        derotation=(values * paths.phase_ramp[in_block] / amplitude).conj().astype(np.complex64),
        analysis=_in_single_precision(left[:, kept].T),
        synthesis=_in_single_precision(synthesis),
        strengths=singular_values[kept] ** 2,
    )


def _residual_energy(residual: Complex) -> Complex:
    """Return Σ e eᴴ, (rows, antennas, antennas), for residuals e of shape (rows, pilots, antennas).

    The sum is in single precision for speed. A row that overflows it is summed again in double precision.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        energy = (residual.mT @ residual.conj()).astype(complex)
    if not all_finite(energy):
        overflowed = ~np.isfinite(energy).all(axis=(1, 2))
        in_double = residual[overflowed].astype(complex)
        energy[overflowed] = in_double.mT @ in_double.conj()
    return energy


def _in_single_precision(matrix: Real) -> Single:
    """Return a contiguous float32 copy of a matrix."""
    return np.ascontiguousarray(matrix, np.float32)


@compiled_in_place
def _extract_pilots(
    received: Symbols, symbols: Integer, subcarriers: Integer, derotation: Symbols, derotated: Symbols
) -> None:
    """Fill `derotated`, (rows, pilots, occasions, antennas), with one comb's pilots times `derotation`."""
    rows, pilots, occasions, antennas = derotated.shape
    for row in range(rows):
        for occasion in range(occasions):
            for antenna in range(antennas):
                for pilot in range(pilots):
                    # Unsigned indices spare numba its check for negative ones.
                    symbol = np.uint64(symbols[pilot])
                    subcarrier = np.uint64(subcarriers[pilot])
                    value = received[row, occasion, symbol, antenna, subcarrier]
                    derotated[row, pilot, occasion, antenna] = value * derotation[pilot]


@compiled_in_place
def _shrink(projections: Symbols, largest_shares: Real, noise: Real) -> None:
    """Scale each projection by the Wiener gain S / (S + noise), in place.

    projections: (rows, directions, occasions, antennas).
    largest_shares: (directions,). S is this share of the power in all the directions together.
    """
    rows, directions, occasions, antennas = projections.shape
    for row in range(rows):
        for occasion in range(occasions):
            for antenna in range(antennas):
                total = 0.0
                for direction in range(directions):
                    total += power(complex(projections[row, direction, occasion, antenna]))
                for direction in range(directions):
                    signal = total * largest_shares[direction]
                    projections[row, direction, occasion, antenna] *= signal / (signal + noise[row, antenna])


@compiled_in_place
def _unfold_halves(even: Symbols, odd: Symbols, phase_ramp: Symbols, first: int, gains: Symbols) -> None:
    """Write even + odd on a block's lower half, and even − odd on its mirror image, both times the ramp."""
    for row in range(len(gains)):
        for low in range(even.shape[1]):
            high = len(phase_ramp) - 1 - low
            lower = gains[row, first + low]
            upper = gains[row, first + high]
            for entry in range(len(lower)):
                lower[entry] = (even[row, low, entry] + odd[row, low, entry]) * phase_ramp[low]
            for entry in range(len(upper)):
                upper[entry] = (even[row, low, entry] - odd[row, low, entry]) * phase_ramp[high]
