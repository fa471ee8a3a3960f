"""The sizes of the axes of a simulation's largest arrays, worked out from the settings without running it.

The estimate of memory starts from these. A sweep point (`Point`) is the user's settings at one combination of
swept values, and `Hooks` holds the user's own functions. A cell is a full-duplex base station, called the
node, and its users. Its TX and RX chains are the transmit and receive paths of its antennas. In each slot,
the scheduler's unit of time, it serves some users in each direction, the downlink and the uplink.

A source is an independent signal: a data stream, or a TX chain's noise. A piece is a part of a slot in which
each gain is a polynomial in time, whose coefficients are its terms. A channel that `changes` either drifts
(Jakes's model), or jumps to a new draw after each coherence time. The bins are the frequencies of OFDM's
oversampled FFT. A design is a cell's choice of analog canceller, precoders and combiner, which each
reconfiguration replaces. A probe is a fixed signal that measures distortion.
"""

import math
from collections import Counter
from typing import NamedTuple

from fdlink.channel.coherence import CYCLES_PER_COHERENCE
from fdlink.hooks import Hooks
from fdlink.scenario import Point
from fdlink.scenario.band_sharing import any_user_leaks

# The longest piece, in periods of the largest Doppler shift. These are copies of constants in
# fdlink/waveform, which is too slow to import for an estimate.
SINGLE_CARRIER_CYCLES = 0.02
OFDM_CYCLES = 0.004
# The symbols in a probe, copied from fdlink/waveform too.
SINGLE_CARRIER_PROBE_SYMBOLS = 512
OFDM_PROBE_SYMBOLS = 32
# Under OFDM, a time-domain canceller's filters have about this many lags beyond their longest delay.
_EXTRA_LAGS = 13
_LINE_TERMS = 2
_PARABOLA_TERMS = 3


class Shapes(NamedTuple):
    """The sizes of the arrays' axes, in the largest cell when it serves the most users.

    subcarriers: the length of the frequency axis, which is `run.frequency_points` if that is set.
    all_rx_antennas, all_tx_antennas: those of the node and of those users.
    outside_sources: the sources of all the other cells. paths: the most multipath components of a channel.
    impaired: whether the TX chains radiate noise or distortion. nonlinear: whether any chain distorts.
    designs: those that a cell uses in one slot. probe_samples: the length of a probe on one chain.
    probes: about how many a slot with one design needs, if its chains distort.
    regressors: the signals that the digital canceller weighs, which are powers of each TX chain's signal.
    lags: the length of its filter for each of them, or 0 unless it works on samples in the time domain.
    """

    subcarriers: int
    bins: int
    tx_chains: int
    rx_chains: int
    all_rx_antennas: int
    all_tx_antennas: int
    streams: int
    outside_sources: int
    paths: int
    pieces: int
    terms: int
    impaired: bool
    nonlinear: bool
    designs: int
    probe_samples: int
    probes: int
    regressors: int
    lags: int

    @property
    def channel_entries(self) -> int:
        """The entries of a cell's channel, with a matrix for each subcarrier or, if more, for each path."""
        return max(self.subcarriers, self.paths) * self.all_rx_antennas * self.all_tx_antennas


def shapes_of(point: Point, hooks: Hooks) -> Shapes:
    """Return the sizes of the axes of a point's largest arrays."""
    settings = point.settings
    waveform = settings.waveform
    # The comb is the frequencies that are evaluated: all subcarriers, or `run.frequency_points` of them.
    subcarriers = settings.comb.points
    tx_chains = max(cell.tx_antennas for cell in point.cells)
    rx_chains = max(cell.rx_antennas for cell in point.cells)
    downlink = _served_antennas(point, "downlink", settings.scheduler.downlink_users)
    uplink = _served_antennas(point, "uplink", settings.scheduler.uplink_users)

    # Every setting in these sections that is not at its default adds an impairment, such as distortion or
    # noise. `model_dump` returns those settings, and `noise_db` is the only one that is not a distortion.
    # `selectivity_db` is left out, as it only turns the downlink's sub-band into white noise in the uplink's.
    tx_keys = settings.transmitter.model_dump(exclude_defaults=True)
    tx_keys |= settings.amplifier.model_dump(exclude_defaults=True)
    rx_keys = settings.receiver.model_dump(exclude_defaults=True, exclude={"selectivity_db"})
    impaired = bool(tx_keys or settings.oscillator.linewidth_hz or hooks.transmitter)
    nonlinear = bool(tx_keys.keys() - {"noise_db"} or rx_keys or hooks.transmitter or hooks.receiver)
    # An impaired TX chain is a source of noise as well as of a stream.
    sources_per_cell = tx_chains * (2 if impaired else 1) + min(sum(uplink), rx_chains)
    uplink_streams = _streams(uplink, rx_chains)
    if settings.scheduler.uplink_sharing == "frequency":  # Each user has resource blocks of its own.
        uplink_streams = sum(uplink)
    if any_user_leaks(point.users):  # Leakage into the downlink's sub-band is a source at each antenna.
        sources_per_cell += sum(uplink)

    channels = {cell.self_interference for cell in point.cells} | {user.channel for user in point.users}
    # `inter_node` is the channel from uplink users to downlink users.
    moving = [channel for channel in (*channels, point.inter_node) if channel.changes]
    drifting = [channel.coherence_s for channel in moving if channel.variation == "jakes"]
    if settings.run.hold_channels:  # A channel that is held does not drift within a slot.
        drifting = []
    jumping = {channel.coherence_s for channel in moving if channel.variation != "jakes"}
    slot_s = settings.run.slot_s
    cycles_per_piece = OFDM_CYCLES if waveform.is_ofdm else SINGLE_CARRIER_CYCLES
    # CYCLES_PER_COHERENCE is the Doppler shift times the coherence time.
    doppler_cycles = CYCLES_PER_COHERENCE * slot_s / min(drifting, default=math.inf)
    cuts = doppler_cycles / cycles_per_piece + sum(slot_s / period_s for period_s in jumping)
    # OFDM's pieces are short enough for a line, unless a digital canceller tracks the self-interference
    # through the data. That removes the slope, so the curvature matters.
    is_straight = waveform.is_ofdm and settings.digital_canceller.mode != "tracking"
    drifting_terms = _LINE_TERMS if is_straight else _PARABOLA_TERMS
    bins = math.ceil(waveform.oversampling * subcarriers) if waveform.is_ofdm else 1
    if settings.run.frequency_points:  # No FFT is taken over a few chosen frequencies.
        bins = subcarriers
    other_cells = len(point.cells) - 1
    # `run.interferers` is how many of the strongest other cells have sources. The rest are white noise.
    outside_sources = int(min(other_cells, settings.run.interferers)) * sources_per_cell
    ranks_interferers = settings.run.interferers < other_cells
    if ranks_interferers and not drifting:  # A square root of their covariance replaces those sources.
        outside_sources = max([rx_chains, *downlink])
    if ranks_interferers and not settings.run.frequency_points:
        # RX chains that are not ideal each have a source for the cells left out. Such chains cannot be used
        # with `run.frequency_points`.
        outside_sources += rx_chains
    inputs = tx_chains + sum(uplink)
    # A design depends on the self-interference, and on the channel of each user that it serves.
    coherences_s = sorted({channel.coherence_s for channel in moving})[: 1 + len(downlink) + len(uplink)]
    designs = _designs_per_slot(point, coherences_s, tx_chains, inputs)
    # Under OFDM, distorting RX chains are probed anew whenever another cell changes its signal in a slot.
    probes = 1
    if waveform.is_ofdm and (rx_keys or hooks.receiver):
        probes = min(1 + other_cells, settings.run.slot_symbols)
    return Shapes(
        subcarriers=subcarriers,
        bins=bins,
        tx_chains=tx_chains,
        rx_chains=rx_chains,
        all_rx_antennas=rx_chains + sum(downlink),
        all_tx_antennas=inputs,
        streams=_streams(downlink, tx_chains) + uplink_streams,
        outside_sources=outside_sources,
        paths=max(len(channel.profile.powers) for channel in (*channels, point.inter_node)),
        pieces=min(max(math.ceil(cuts), designs), settings.run.slot_symbols),
        terms=drifting_terms if drifting else 1,
        impaired=impaired,
        nonlinear=nonlinear,
        designs=designs,
        probe_samples=OFDM_PROBE_SYMBOLS * bins if waveform.is_ofdm else SINGLE_CARRIER_PROBE_SYMBOLS,
        probes=probes,
        regressors=tx_chains * _canceller_terms(point),
        lags=_canceller_lags(point, hooks, bins),
    )


def _designs_per_slot(point: Point, coherences_s: list[float], tx_chains: int, inputs: int) -> int:
    """Return about how many designs a cell uses in one slot, given the coherence times of its channels."""
    settings = point.settings
    timing = settings.reconfiguration
    training = settings.training
    wanted = 0.0
    if timing.policy == "coherence":  # a new design in every coherence time
        wanted = sum(settings.run.slot_s / period_s for period_s in coherences_s)
    elif timing.policy == "periodic" and timing.period_s:
        wanted = settings.run.slot_s / timing.period_s

    # A design cannot follow the last one before its pilots have been sent and it has been computed. Under
    # OFDM one burst of pilots lasts `step_symbols` symbols. On a single carrier, each antenna sends
    # `link_pilots` symbols, and each TX chain `si_pilots` more to measure the self-interference.
    symbols_each = timing.compute_s * settings.run.symbol_rate_hz
    if training.csi == "pilots" and settings.waveform.is_ofdm:
        symbols_each += training.step_symbols
    elif training.csi == "pilots":
        symbols_each += training.link_pilots * inputs
        if most_users(point, "downlink") and most_users(point, "uplink"):
            symbols_each += training.si_pilots * tx_chains
    possible = settings.run.slot_symbols / max(symbols_each, 1)
    return max(round(min(wanted, possible)), 1)


def _canceller_terms(point: Point) -> int:
    """Return the terms of the digital canceller's polynomial in one TX chain's signal x."""
    canceller = point.settings.digital_canceller
    if canceller.mode == "off" or canceller.order == 1:
        return 1
    # Besides x and its conjugate x*, order 3 has the terms x·|x|², x*·|x|² and x³. Each higher odd order has
    # the previous three times |x|², and each even order has one term, such as x·|x|.
    return 2 + (canceller.order // 2) * (4 if canceller.even_orders else 3)


def _canceller_lags(point: Point, hooks: Hooks, bins: int) -> int:
    """Return the length of a time-domain canceller's filters, or 0 if there is no such canceller."""
    settings = point.settings
    if not (hooks.canceller or settings.digital_canceller.is_adaptive_filter):
        return 0
    if not settings.waveform.is_ofdm:
        return 1
    sample_rate_hz = bins * settings.waveform.spacing_hz
    return math.ceil(settings.digital_canceller.max_delay_s * sample_rate_hz) + _EXTRA_LAGS


def most_users(point: Point, direction: str) -> int:
    """Return the most users that any one cell has in the downlink, or in the uplink."""
    by_cell = Counter(user.cell for user in point.users if user.direction == direction)
    return max(by_cell.values(), default=0)


def _served_antennas(point: Point, direction: str, at_once: int) -> list[int]:
    """Return the antennas of each of the largest users that a cell can serve at once in one direction."""
    antennas = sorted((user.antennas for user in point.users if user.direction == direction), reverse=True)
    return antennas[: min(at_once, most_users(point, direction))]


def _streams(user_antennas: list[int], chains: int) -> int:
    """Return the streams of one direction: one for each of several users, or each antenna of a lone one."""
    if len(user_antennas) == 1:
        return min(user_antennas[0], chains)
    return len(user_antennas)
