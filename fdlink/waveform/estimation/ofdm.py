"""Channel estimation for OFDM: how many symbols pilots take, where they lie, and the range of delays to fit.

The link simulation sends pilots for three purposes. "antennas" measures the channel from each antenna, before
precoders are chosen. "beams" measures the self-interference (SI) of the node, which is the full-duplex base
station, through its precoder. Each of these takes a step of training, in which no data is sent. "slot" stands
for the demodulation pilots (DMRS), which lie among the data of a slot, the scheduler's unit of time.

Each stream's pilots take a comb of evenly spaced subcarriers, and `Combs` holds them and interpolates between
them. A pilot occasion is a run of OFDM symbols through which the channel is taken to stand still. Delays are
given as fractions of the FFT window, which is an OFDM symbol without its cyclic prefix. A chain is the signal
path of one antenna, and a row is one of several independent simulations that are computed together.

`Symbols` is the type of a complex64 array, and `Complex` that of any complex array. `product` multiplies
matrices, `row_powers` sums |x|² over the last axis, and `sum_by` adds up the entries that have the same
index.
"""

import math
from functools import lru_cache

import numpy as np

from fdlink.arrays import Complex, Real, Symbols
from fdlink.hardware.subband_isolation import Subbands
from fdlink.numerics.algebra import product, row_powers
from fdlink.numerics.batches import sum_by
from fdlink.scenario import Settings
from fdlink.waveform.delay_basis import filter_basis, fit_filters
from fdlink.waveform.estimation.combs import Band, Combs, fitting_blocks, most_streams
from fdlink.waveform.estimation.protocol import (
    ChannelEstimator,
    DmrsPlacement,
    PilotPattern,
    Purpose,
    SiEstimate,
)
from fdlink.waveform.pieces import Windows
from fdlink.waveform.protocol import Waveform

# A precoder that varies with frequency may spread a channel by this share of the longest delay on each side.
_PRECODER_SPREAD = 0.25
# The self-interference's fit is regularised by this times the noise, over the power to be fitted. That keeps
# the fit from following noise in the spatial dimensions that the precoder hardly excites.
_RIDGE = 0.01
# The estimates at a slot's pilot occasions are fitted by a polynomial in time, of at most this many terms.
_MOST_TERMS_IN_TIME = 3

_cached_combs = lru_cache(maxsize=32)(Combs)


class OfdmEstimator(ChannelEstimator):
    """The `ChannelEstimator` of OFDM. It knows the longest delay to allow for, but not the delay profile."""

    def __init__(self, settings: Settings, waveform: Waveform) -> None:
        self._waveform = waveform
        self._training = settings.training
        self._longest_delay = longest_delay(settings)

    def step_symbols(self, streams: int, purpose: Purpose, own_signal: bool) -> int:
        """Return a training step's length: the user's setting, or more if the combs would be too sparse.

        own_signal: whether the step measures the SI, which changes nothing under OFDM.
        """
        return max(self._training.step_symbols, self._occasion_length(streams, purpose))

    def place_dmrs(self, start: int, end: int, streams: int) -> DmrsPlacement:
        """Spread the pilots through the data, as 5G NR does: in symbols 2 and 11 of 14, by default.

        start, end: the first symbol of the data, and the symbol after its last.
        """
        occasions = self._slot_occasions(end - start, streams)
        # The result lists each occasion's start and stop, the data's start, and the end of data and pilots.
        runs = tuple((start + occasion.start, start + occasion.stop) for occasion in occasions)
        return DmrsPlacement(pilots=runs, data=start, end=max(end, start + occasions[-1].stop))

    def pilots(
        self,
        live: tuple[bool, ...],
        symbols: int,
        purpose: Purpose,
        node_streams: int,
        subbands: Subbands | None,
    ) -> PilotPattern:
        """Return the pilots for so many symbols. Those of "antennas" are chirps, whose low peaks never clip.

        live: whether each stream is sent. The first `node_streams` are the downlink's.
        subbands: the subcarriers of the downlink and of the uplink, or None if both use the whole band.
        """
        subcarriers = self._waveform.subcarriers
        sent = tuple(stream for stream, is_live in enumerate(live) if is_live)
        # A `Band` is some streams, with the ranges of subcarriers that they share.
        bands: tuple[Band, ...]
        if subbands:
            downlink_count = sum(live[:node_streams])
            bands = (
                Band(sent[:downlink_count], subbands.downlink),
                Band(sent[downlink_count:], subbands.uplink),
            )
        else:
            bands = (Band(sent, (range(subcarriers),)),)

        if purpose == "slot":
            # `slot_pilot_symbols` is the user's setting for the number of pilot occasions in a slot. The
            # polynomial in time that is fitted to their estimates has no more `terms` than that.
            occasions = self._slot_occasions(symbols, len(sent))
            terms = min(self._training.slot_pilot_symbols, _MOST_TERMS_IN_TIME)
        else:
            occasions = (range(symbols),)
            terms = 1

        return _cached_combs(
            shape=(len(live), subcarriers),
            bands=bands,
            occasions=occasions,
            delays=self._delay_range(purpose),
            terms=terms,
            # This is the most pilot symbols that can lie among a slot's data.
            most_in_data=self._training.slot_pilot_symbols * self._occasion_length(len(live), purpose),
            chirps=purpose == "antennas",
        )

    def estimate_si(
        self,
        windows: Windows,
        precoder: Complex,
        pilots: Symbols,
        heard: Symbols,
        prior: Complex,
        noise: Real,
    ) -> SiEstimate:
        """Estimate the SI gains of the node's streams, by fitting filters to an earlier estimate's error.

        The precoder may jump from one subcarrier to the next, so the streams' gains cannot be interpolated.
        But the node knows its precoder, and the error in its estimate of the channel is smooth.

        windows: the OFDM symbols that carry the pilots. `windows.interval` is the row of each.
        precoder: (rows, subcarriers, TX chains, streams).
        pilots, heard: what the streams sent and the RX chains received, (windows, streams or RX chains, n).
            The last axis holds the subcarriers first, and any entries after them are ignored.
        prior: that earlier estimate, (rows, subcarriers, RX chains, TX chains). noise: (rows,), in mW.
        """
        waveform = self._waveform
        band = slice(waveform.subcarriers)
        samples = len(pilots) // len(precoder) * waveform.subcarriers
        # `fixed` multiplies each OFDM symbol by the constant matrices of its row.
        sent = waveform.fixed(precoder, windows, pilots)
        errors = heard - waveform.fixed(product(prior, precoder), windows, pilots)
        error_energy = sum_by(windows.interval, row_powers(errors[..., band])).max(axis=1)
        # The errors can be exactly zero, if a digital SI canceller has removed all of a few coarsely
        # quantised samples. The fitted filters are then zero with any regularisation, so any divisor will do.
        ridges = _RIDGE * noise * samples / np.where(error_energy > 0, error_energy, 1)

        channel = prior.copy()
        # A wide band is fitted in blocks of subcarriers. The basis spans the responses of all allowed delays.
        for block in fitting_blocks(range(waveform.subcarriers)):
            basis = filter_basis(len(block), self._longest_delay)
            part = slice(block.start, block.stop)
            for row, ridge in enumerate(ridges):
                of_row = windows.interval == row
                channel[row, part] += fit_filters(
                    sent[of_row, :, part], errors[of_row, :, part], basis, ridge
                )

        gains = product(channel, precoder)
        residual = heard - waveform.fixed(gains, windows, pilots)
        # The second field is the mean power that the gains leave unexplained on each RX chain.
        return SiEstimate(gains, sum_by(windows.interval, row_powers(residual[..., band])) / samples)

    def _delay_range(self, purpose: Purpose) -> tuple[float, float]:
        """Return the earliest and the latest delay that an estimate for this purpose must cover."""
        spread = 0 if purpose == "antennas" else _PRECODER_SPREAD * self._longest_delay
        return -spread, self._longest_delay + spread

    def _occasion_length(self, streams: int, purpose: Purpose) -> int:
        """Return the fewest symbols that have room for the combs of so many streams."""
        earliest, latest = self._delay_range(purpose)
        # `most_streams` is how many combs fit in one symbol, if each must resolve this range of delays.
        return math.ceil(streams / most_streams(self._waveform.subcarriers, latest - earliest))

    def _slot_occasions(self, symbols: int, streams: int) -> tuple[range, ...]:
        """Return the occasions of the demodulation pilots, among so many OFDM symbols of data."""
        return _spread_evenly(
            self._training.slot_pilot_symbols, self._occasion_length(streams, "slot"), symbols
        )


def longest_delay(settings: Settings) -> float:
    """Return the longest delay that the estimators allow for, as a share of the FFT window."""
    # `cyclic_prefix` is a fraction of the FFT window, whose duration is 1 / `spacing_hz` (the subcarrier
    # spacing).
    if settings.training.max_delay_s is None:
        return settings.waveform.cyclic_prefix
    return settings.training.max_delay_s * settings.waveform.spacing_hz


@lru_cache(maxsize=256)
def _spread_evenly(wanted: int, length: int, symbols: int) -> tuple[range, ...]:
    """Spread as many of the wanted runs of this length as fit, and at least one, over so many symbols.

    Where there is room, a seventh of the symbols is left free at each end.

    >>> _spread_evenly(2, 1, 14)
    (range(2, 3), range(11, 12))
    """
    count = max(min(wanted, symbols // length), 1)
    margin = max(min(symbols // 7, (symbols - count * length) // 2), 0)
    last_start = max(symbols - margin - length, 0)
    starts = np.linspace(margin, last_start, count).round().astype(int)
    return tuple(range(start, start + length) for start in starts.tolist())
