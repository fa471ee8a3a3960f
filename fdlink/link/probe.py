"""Probes: fixed test symbols that measure whatever is not linear in a base station's radio.

The closed-form SINR needs the gain and the distortion of amplifiers and clipping converters. A probe draws
symbols from the constellations in use, and goes through the same `Chain` of processing steps as the data,
without the noises that have closed forms. The Bussgang decomposition then splits what comes out into linear
gains and distortion that is uncorrelated with the input.

The base station is called the node, its TX and RX chains are the transmit and receive paths of its antennas,
and SI is its self-interference. A source is a data stream or an interferer, and `bits` gives its modulation
order. An interval is a run of symbols with one precoder, and many are probed together, one in each row. It is
cut into pieces, which are short enough for each gain to be a line or a parabola in time. The coefficients of
that polynomial are called terms. Its windows are the blocks of n samples that go through the chain together,
and each begins in its `piece`. Under OFDM, the bins are the subcarriers and then the oversampled FFT's
frequencies outside the band. The digital canceller's polynomial is its nonlinear part, which predicts the
distortion of the SI.

`Symbols` is a complex64 array of symbols or samples. `firsts` finds each interval's first window, and
`sum_by` adds up its windows. `correlate` and `fitted_gain` fit one complex gain from an input to an output,
for each interval and chain. `hardware.rx_filters` says whether the RX chains' gain may vary across the band
instead. Gains that would fill the memory come in chunks, each a run of pieces. `Chunked` computes a chunk
when it is wanted, `by_chunks` joins a function's results for all chunks, and `take` selects the same entries
from every array of a named tuple.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from fdlink.arrays import Complex, Integer, Real, Symbols
from fdlink.cancellers.weights import CancellerWeights
from fdlink.design.problem import live_streams
from fdlink.hardware.chains import Hardware
from fdlink.link.chain import Chain
from fdlink.numerics.algebra import row_powers
from fdlink.numerics.batches import firsts, sum_by, take
from fdlink.numerics.chunks import Chunked, by_chunks
from fdlink.waveform.bussgang import Correlations, correlate, fitted_gain
from fdlink.waveform.pieces import Pieces
from fdlink.waveform.protocol import Waveform

# Probes of random symbols come in numbered draws. The results of simulated time slots use this one. So does
# the test of a precoder against the user's limit on the SI at an RX chain, so that one that just passes is
# within the limit in use too.
SLOT_DRAW = 0
_NOISE_KEY = 1  # is added to the random seed (key) of a window's symbols
_MEAN = 0  # The first term of a gain is its mean over the piece.
_Result = TypeVar("_Result")


class Probe(NamedTuple):
    """A probe's chain and its symbols, (windows, sources, n), with the node's own streams first."""

    signal_chain: Chain
    sources: Symbols

    def mean_by_interval(self, values: Real) -> Real:
        """Return the mean over each interval's windows, from (windows, chains) to (intervals, chains)."""
        interval = self.signal_chain.windows.interval
        return sum_by(interval, values) / np.bincount(interval)[:, None]


class ProbedGains(NamedTuple):
    """The gains from the sources to the RX chains during some consecutive pieces of a probe.

    ideal: (pieces, terms, subcarriers, chains, sources), with an ideal transmitter.
    arriving_si: (pieces, terms, subcarriers, chains, streams), from the node's own streams only. These
        include the TX chains' linear gain.
    """

    ideal: Complex
    arriving_si: Complex


class ReceiverResponse(NamedTuple):
    """What the RX chains and the digital canceller's polynomial do, in each interval.

    gain: (intervals, subcarriers or 1, chains), the RX chains' Bussgang gain on other radios' signals and on
        noise. It varies across the band only if the chains may filter.
    si_gain: in that shape too, their gain on the node's own signal.
    si_offset: (intervals, subcarriers, chains, streams), what is added to the gains of the node's streams
        once `si_gain` has scaled them.
    distortion: (intervals, subcarriers, chains, chains), a factor L of the covariance L Lᴴ of the part of
        the output that those linear gains do not explain.
    """

    gain: Complex
    si_gain: Complex
    si_offset: Complex
    distortion: Complex


class _Arrival(NamedTuple):
    """Part of a probe as it arrives at the RX chains. The signals are (windows, chains, n), on all the bins.

    linear_si: the SI of an ideal radio. own: the SI with the TX chains' distortion.
    others: the other sources and the noise.
    """

    probe: Probe
    linear_si: Symbols
    own: Symbols
    others: Symbols


class _InBandSignals(NamedTuple):
    """The input and the output of the RX chains on the subcarriers, each (windows, chains, n)."""

    inputs: Symbols
    outputs: Symbols


# One gain for the whole band needs only each window's sums. A filter's gains need the signals themselves.
_GainSample = Correlations | _InBandSignals


class _Heard(NamedTuple):
    """A probe at the RX chains. The signals are (windows, chains, n), without the bins outside the band.

    excess: the chains' output less the SI of an ideal radio. others: the other sources and the noise, as
        they arrive.
    of_others: the data from which the chains' gain on `others` is fitted.
    of_own: such data for the node's own signal. It sums two passes, so its fit gives twice the gain.
    """

    excess: Symbols
    others: Symbols
    of_others: _GainSample
    of_own: _GainSample


def still_pieces(rows: int) -> Pieces:
    """Return one piece of one symbol for each row, as channels that stand still need."""
    ones = np.ones(rows, np.int64)
    # The fields are each piece's interval, its first symbol, its length and its number of data symbols.
    return Pieces(np.arange(rows), ones, ones, ones)


def draw_probe(
    waveform: Waveform, hardware: Hardware, pieces: Pieces, bits: Integer, own_streams: int, draw: int
) -> Probe:
    """Return a probe that is spread over each interval of some pieces.

    bits: (intervals, sources), the bits per QAM symbol. draw: which fixed set of test symbols to use.
    """
    windows, sources = waveform.probe(pieces, bits, own_streams, draw)
    return Probe(Chain(waveform, hardware, pieces, windows), sources)


def own_probe(waveform: Waveform, hardware: Hardware, precoder: Complex, bits: int) -> Probe:
    """Return a probe of the node's streams alone, for each row of a precoder."""
    # A stream is live if the precoder gives it any power. A modulation order of 0 silences the others.
    stream_bits = np.where(live_streams(precoder), bits, 0)
    return draw_probe(
        waveform, hardware, still_pieces(len(precoder)), stream_bits, precoder.shape[-1], SLOT_DRAW
    )


def probe_receiver(
    probe: Probe,
    gains: Chunked[ProbedGains],
    own_streams: int,
    tx_distortion: Symbols | None,
    noise: Real,
    agc_power: Real,
    digital: CancellerWeights | None,
) -> ReceiverResponse:
    """Send a probe through the RX chains and the digital canceller's polynomial.

    gains: in chunks of the probe's pieces. own_streams: how many of the sources are the node's.
    tx_distortion: (windows, chains, n), what the TX chains add to this probe at the RX chains, if anything.
    noise: (pieces, chains), the noise power at each RX chain.
    agc_power: (intervals, chains), the power that sets the automatic gain control. It is inf where the ADCs
        are not to clip the probe.
    """
    chain, sources = probe
    errors, gain, si_gain = _errors_and_gains(probe, gains, tx_distortion, noise, agc_power)
    mean_change = _remove_moving_si(probe, gains, si_gain, errors)

    if digital is not None and digital.polynomial.size:
        # The linear weights have a closed form, so only the polynomial acts on the probe.
        polynomial_only = digital._replace(linear=digital.linear[..., :0])
        # This subtracts its prediction from `errors`. `drive` is the precoder that feeds the polynomial.
        # `blocks` bundles the sent and the heard signals for the canceller.
        chain.cancel(polynomial_only, chain.blocks(digital.drive, sources, errors))
    # `linearise` splits the errors into a part that is linear in the node's streams, and the rest.
    fitted_change, distortion = chain.waveform.linearise(sources[:, :own_streams], errors)
    return ReceiverResponse(gain, si_gain, fitted_change - mean_change, distortion)


def stage_power_gain(
    probe: Probe, gains: Chunked[ProbedGains], tx_distortion: Symbols | None, noise: Real
) -> Real:
    """Return the power that leaves the RX chains' stages over that which enters them, (intervals, chains).

    The stages are the chains' analog parts before the ADC. The arguments are those of `probe_receiver`.
    """

    def powers_in_and_out(arrival: _Arrival) -> Real:
        signal = arrival.own + arrival.others
        entering = row_powers(signal)
        return np.stack([entering, row_powers(arrival.probe.signal_chain.receiver_stages(signal))], axis=1)

    by_window = _from_arrivals(powers_in_and_out, probe, gains, tx_distortion, noise)
    entering, leaving = sum_by(probe.signal_chain.windows.interval, by_window.astype(float)).swapaxes(0, 1)
    return np.asarray(leaving / np.where(entering > 0, entering, np.inf))


def _windows_in(probe: Probe, pieces: slice) -> slice:
    """Return which of a probe's windows begin in some of its pieces."""
    return slice(*probe.signal_chain.windows.piece.searchsorted((pieces.start, pieces.stop)).tolist())


def _part_of(probe: Probe, pieces: slice) -> Probe:
    """Return the part of a probe that lies in some of its pieces, which the part numbers from 0."""
    chain = probe.signal_chain
    own = _windows_in(probe, pieces)
    windows = take(chain.windows, own)
    windows = windows._replace(
        piece=windows.piece - pieces.start, last_overlapped_piece=windows.last_overlapped_piece - pieces.start
    )
    return Probe(chain._replace(pieces=take(chain.pieces, pieces), windows=windows), probe.sources[own])


def _errors_and_gains(
    probe: Probe, gains: Chunked[ProbedGains], tx_distortion: Symbols | None, noise: Real, agc_power: Real
) -> tuple[Symbols, Complex, Complex]:
    """Return a probe's errors, (windows, chains, n), and the `gain` and `si_gain` of `ReceiverResponse`.

    The errors are the RX chains' output, less an ideal radio's SI and less the other signals at their gain.
    """
    heard = _from_arrivals(partial(_hear, agc_power=agc_power), probe, gains, tx_distortion, noise)
    gain = _fitted(probe, heard.of_others)
    si_gain = _fitted(probe, heard.of_own) / 2

    errors = heard.excess
    # The last axis of a signal is its subcarriers, if the gain varies across them.
    each_window = gain[probe.signal_chain.windows.interval].mT.astype(np.complex64)
    scaled = np.s_[..., : gain.shape[1]] if gain.shape[1] > 1 else np.s_[...]
    errors[scaled] -= each_window * heard.others[scaled]
    return errors, gain, si_gain


def _fitted(probe: Probe, sample: _GainSample) -> Complex:
    """Return the RX chains' gain, (intervals, subcarriers or 1, chains), from all of a probe's windows."""
    if isinstance(sample, _InBandSignals):
        return probe.signal_chain.waveform.chain_gain(sample.inputs, sample.outputs, filters=True)
    return fitted_gain(sample, firsts(probe.signal_chain.windows.interval))[:, None]


def _from_arrivals(
    function: Callable[[_Arrival], _Result],
    probe: Probe,
    gains: Chunked[ProbedGains],
    tx_distortion: Symbols | None,
    noise: Real,
) -> _Result:
    """Send each chunk of a probe through the channel, and join what `function` makes of what arrives."""
    # A probe has few windows, so some chunks have none.
    window_chunks = []
    pieces_of = {}  # by the first of their windows
    for pieces in gains.chunks:
        windows = _windows_in(probe, pieces)
        if windows.start < windows.stop:
            window_chunks.append(windows)
            pieces_of[windows.start] = pieces

    def of_chunk(windows: slice) -> _Result:
        pieces = pieces_of[windows.start]
        distortion = None if tx_distortion is None else tx_distortion[windows]
        return function(_arrival(_part_of(probe, pieces), gains[pieces], distortion, noise[pieces]))

    return by_chunks(of_chunk, window_chunks)


def _arrival(probe: Probe, gains: ProbedGains, tx_distortion: Symbols | None, noise: Real) -> _Arrival:
    """Send the windows of one chunk through the channel."""
    chain, sources = probe
    waveform = chain.waveform
    own_streams = gains.arriving_si.shape[-1]

    # `mix` applies the gains, and `to_all_bins` adds zeros on the oversampled FFT's bins outside the band.
    linear_si = waveform.to_all_bins(chain.mix(gains.ideal[..., :own_streams], sources))
    own = linear_si if tx_distortion is None else linear_si + tx_distortion
    other_sources = np.ascontiguousarray(sources[:, own_streams:])
    others = waveform.to_all_bins(chain.mix(gains.ideal[..., own_streams:], other_sources))
    chain.add_noise(others, noise[chain.windows.piece], _NOISE_KEY)
    return _Arrival(probe, linear_si, own, others)


def _hear(arrival: _Arrival, agc_power: Real) -> _Heard:
    """Send the windows of one chunk through the RX chains."""
    (chain, sources), linear_si, own, others = arrival
    in_band = np.s_[..., : sources.shape[2]]

    def gain_sample(inputs: Symbols, outputs: Symbols) -> _GainSample:
        if chain.hardware.rx_filters and chain.waveform.subcarriers > 1:
            return _InBandSignals(inputs[in_band], outputs[in_band])
        return correlate(inputs, outputs)

    # The node's own signal may be far stronger than the rest, and peaky. Its distortion would then swamp an
    # estimate of the gain on the rest. It drops out of the difference from a pass with the rest negated.
    power = agc_power[chain.windows.interval]
    # `digitise` passes a signal through the RX chains, up to the output of their converters.
    output, _ = chain.digitise(own + others, power, probe=True)
    negated_output, _ = chain.digitise(own - others, power, probe=True)
    return _Heard(
        excess=output[in_band] - linear_si[in_band],
        others=np.ascontiguousarray(others[in_band]),
        of_others=gain_sample(others, (output - negated_output) / 2),
        of_own=gain_sample(own, output + negated_output),
    )


def _remove_moving_si(
    probe: Probe, gains: Chunked[ProbedGains], si_gain: Complex, errors: Symbols
) -> Complex:
    """Take out of a probe's errors, in place, the part of the SI's change that moves within its interval.

    The change is the SI's gain through the TX and RX chains, less its gain in an ideal radio, so it moves
    when the channel does. The waveform's `linearise` later fits gains that stand still, and would take that
    movement for distortion. Returns the change's mean, (intervals, subcarriers, chains, streams).
    """
    pieces = probe.signal_chain.pieces
    shares = pieces.length / sum_by(pieces.interval, pieces.length)[pieces.interval]

    def change_in(own: slice) -> Complex:
        ideal, arriving_si = gains[own]
        scaled_si = si_gain[pieces.interval[own], None, :, :, None] * arriving_si
        return scaled_si - ideal[..., : scaled_si.shape[-1]]

    changes = Chunked(gains.chunks, change_in)
    weighted = by_chunks(lambda own: shares[own, None, None, None] * changes[own][:, _MEAN], gains.chunks)
    mean_change = sum_by(pieces.interval, weighted)

    for own in gains.chunks:
        change = changes[own]
        change[:, _MEAN] -= mean_change[pieces.interval[own]]
        chain, sources = _part_of(probe, own)
        if len(sources) and change.any():
            moving = chain.mix(change, sources)
            errors[_windows_in(probe, own)] -= moving[..., : errors.shape[2]]
    return mean_change
