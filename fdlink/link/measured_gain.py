"""The gain of equalised symbols, measured on the symbols themselves.

The measured SINR is |g|² / mean |z − s|², for a sent symbol s, its equalised estimate z, and the true gain g
from s to z. Usually the SINR formula gives g exactly, from the channel and the equaliser. But a time-domain
canceller of self-interference, which is an adaptive filter or custom code plugged into the simulator, may
also scale or filter the uplink in a way that the formula does not know. Then g is found from the sums Σ s* z
in two steps:

1. One complex factor on the formula's gains is fitted to the whole band.
2. Each subcarrier is fitted to what that leaves. A fit to m symbols explains 1 / m of their noise by chance,
   so it is shrunk by that share, as in the James–Stein estimator. The fit is therefore kept for a canceller
   that filters the uplink, and dropped for one that does not.

A gain cannot be measured far below the noise. On N symbols, the SINR reads no lower than about 0.56 / N.

The formula is the extended one (`slots.extended`): the closed-form SINR that treats the hardware's
impairments as noise. A slot is the scheduler's unit of time, and `Slots` a batch of them. A piece is a
stretch of a slot with one equaliser. A window is one OFDM symbol, or a run of single-carrier symbols that is
padded to the width n. `Symbols` is a complex64 array. `sum_by` adds up the rows that share an index, and
`powers` is |·|².
"""

import numpy as np

from fdlink.arrays import Complex, Integer, Real, Symbols
from fdlink.link.slots import Slots
from fdlink.numerics.algebra import powers
from fdlink.numerics.batches import sum_by
from fdlink.waveform.pieces import Windows

_MEAN = 0  # The first term of a gain's polynomial in time is its mean over the piece.


class GainMeter:
    """Sums the uplink's symbols for each slot, subcarrier and stream, and finds their gain."""

    def __init__(self, slots: Slots) -> None:
        self._slots = slots
        self._uplink = slots.layout.uplink
        shape = (*slots.symbols.shape[:2], slots.layout.uplink_streams)
        self._sent_energy = np.zeros(shape)  # Σ |s|²
        self._equalised_energy = np.zeros(shape)  # Σ |z|²
        self._correlation = np.zeros(shape, complex)  # Σ s* z

    def add(self, sent: Symbols, equalised: Symbols, windows: Windows, slot: Integer) -> None:
        """Add some windows' symbols, (windows, streams, n), to the sums of each one's slot."""
        by_time = (-1, *self._sent_energy.shape[1:])  # (times, subcarriers, streams)
        for window, length in enumerate(windows.samples.tolist()):
            s = sent[window, self._uplink, :length].T.astype(complex).reshape(by_time)
            z = equalised[window, self._uplink, :length].T.astype(complex).reshape(by_time)
            self._sent_energy[slot[window]] += powers(s).sum(axis=0)
            self._equalised_energy[slot[window]] += powers(z).sum(axis=0)
            self._correlation[slot[window]] += (s.conj() * z).sum(axis=0)

    def signal_power(self) -> Real:
        """Return Σ |g|² over each slot's symbols, (slots, subcarriers, uplink streams)."""
        slots = self._slots
        # These are the powers by the SINR formula with hardware impairments, summed over each slot's symbols.
        # `signal` is the wanted power, and `rest` is all noise and interference but self-interference.
        formula = slots.slot_powers(slots.extended)
        symbols = slots.symbols[..., self._uplink]
        formula_gain = self._formula_gain()

        # The equaliser amplifies the noise of weak subcarriers, so these count for less.
        weights = _ratio(symbols, formula.rest[..., self._uplink])
        factor = _ratio(
            _over_band(weights * formula_gain.conj() * self._correlation),
            _over_band(weights * powers(formula_gain) * self._sent_energy),
        )
        gain = factor * formula_gain
        gain += self._shrunk_remainder(gain, symbols)

        # The formula also has the power of the gain's change within the slot.
        variation = np.maximum(formula.signal[..., self._uplink] - symbols * powers(formula_gain), 0)
        return symbols * powers(gain) + powers(factor) * variation

    def _formula_gain(self) -> Complex:
        """Return the mean gain over each slot if the canceller leaves the uplink alone."""
        slots = self._slots
        # `outputs` has the gains from every sent signal to every equalised stream. `weights` and `symbols`
        # count each stream's data symbols in each piece and in each slot.
        own_gains = slots.extended.outputs[:, _MEAN].diagonal(axis1=-2, axis2=-1)
        return _ratio(sum_by(slots.slot, slots.weights * own_gains), slots.symbols)[..., self._uplink]

    def _shrunk_remainder(self, gain: Complex, symbols: Real) -> Complex:
        """Return each subcarrier's fit to what a gain leaves, less the share that chance would explain."""
        remainder = _ratio(self._correlation, self._sent_energy) - gain
        explained = powers(remainder) * self._sent_energy
        unexplained = self._equalised_energy - _ratio(powers(self._correlation), self._sent_energy)

        has_spare_symbols = symbols > 1
        share = has_spare_symbols * _ratio(explained, explained + np.maximum(unexplained, 0))
        by_chance = _ratio(has_spare_symbols * (1 - share), symbols - 1)
        kept = np.maximum(_ratio(_over_band(share - by_chance), _over_band(share)), 0)
        return kept * remainder


def _over_band(values: np.ndarray) -> np.ndarray:
    """Add up the subcarriers: (slots, subcarriers, streams) to (slots, 1, streams)."""
    return values.cumsum(axis=1)[:, -1:]  # This adds in one order, whatever the size of the batch.


def _ratio(numerator: np.ndarray, denominator: Real) -> np.ndarray:
    """Divide, with a result of 0 where the denominator is not positive."""
    return np.asarray(numerator / np.where(denominator > 0, denominator, np.inf))
