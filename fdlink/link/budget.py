"""The base station's self-interference (SI), for the plots of results: by stage, frequency, delay and age.

The full-duplex base station is called the node, and its TX and RX chains are the transmit and receive paths
of its antennas. Its analog canceller consists of taps, which add delayed and scaled copies of the TX signals
to the RX chains, or else of auxiliary transmitters. The SI budget follows the node's own signal, as the mean
power on one RX chain, through these stages:

| Name | The power |
|---|---|
| `transmit_dbm` | that all the TX chains send together |
| `antenna_dbm` | after the SI channel, if the TX chains sent independent signals of equal power |
| `taps_dbm` | after the analog canceller, on the same assumption |
| `precoder_dbm` | with the actual precoder, and the transmitter's noise and distortion |
| `digital_dbm` | after the RX chains and the digital canceller |
| `combiner_dbm` | after the combiner, with its rows scaled to unit norm |
| `hardware_dbm` | that is part of `combiner_dbm` and is not linear SI |

A stage that the node lacks has NaN. The functions read `Slots`, a batch of simulated time slots, and `slot`
is an index into it. A slot's data consists of intervals, each a run of symbols under one design (one choice
of taps, precoders and combiner). Intervals are cut into short pieces, in which each gain is a parabola in
time, and the budget is that of the slot's first piece. `firsts` finds the first interval or piece of each
slot, and `take` selects entries of a batch.

`slots.data` has an entry for each interval: its `slot`, its `cells` (the node and its users), its
`beamformers`, and `designed_at`, the symbol at which its channels were read for the design. `slots.layout`
holds what all the slots share: the waveform, the hardware, and slices for the node's RX chains and for the
`downlink` and `uplink` spatial streams. The analog canceller's `response` turns tap gains into a matrix on
each subcarrier. `powers` is |·|², and `row_powers` sums that over the last axis. `by_chunks` computes
something on each of `layout.bands`, which are runs of subcarriers, and joins them.
"""

import math

import numpy as np

from fdlink.analysis.ageing import aged_residual
from fdlink.arrays import Complex, Integer, Real
from fdlink.channel.path_channel import ReceivedPaths
from fdlink.link.effective import canceller_response
from fdlink.link.extended import LinearSystem
from fdlink.link.levels import Level
from fdlink.link.medium import Cells
from fdlink.link.slots import Slots
from fdlink.numerics.algebra import mean, powers, product, row_powers, side_by_side
from fdlink.numerics.batches import firsts, sum_by, take
from fdlink.numerics.chunks import by_chunks
from fdlink.scenario.radios import MeasuredPaths
from fdlink.units import to_db
from fdlink.waveform.modem import ErrorCounts

# The node is the first of a cell's radios, so the channel from this place to itself is the SI channel.
_NODE = 0
# The index of a parabola's constant term, which is the gain's mean over its piece.
_MEAN_TERM = 0
# A spectrum has at most this many points, each the mean over some adjacent subcarriers.
_SPECTRUM_POINTS = 51


def interference_budget(slots: Slots, slot: int, counts: ErrorCounts | None) -> dict[str, float]:
    """Return the SI after each stage as a mean over the band, with the noise and the threshold, in dBm.

    The threshold is the most SI that a design may leave before the ADCs.

    counts: the errors measured on the slots' symbols, or None if none were sent. They show what was left by a
        tracking canceller, which is a digital canceller that adapts during the data.
    """
    stages = _stage_powers(slots, slot, counts, only_pairs_with_taps=False)
    budget = {name: _group_means_dbm(power, [0])[0] for name, power in stages.items()}
    budget["noise_dbm"] = _noise_dbm(slots, slot)
    budget["threshold_dbm"] = to_db(slots.layout.configuration.analog_threshold)
    return budget


def spectrum(slots: Slots, slot: int, counts: ErrorCounts | None) -> list[dict[str, float]]:
    """Return the SI after each stage in dBm, with a row for each group of adjacent subcarriers.

    `taps_dbm` includes only the antenna pairs that have taps, so it shows how well the taps fit the band.
    """
    waveform = slots.layout.waveform
    groups = np.array_split(range(waveform.subcarriers), min(waveform.subcarriers, _SPECTRUM_POINTS))
    starts = [group[0] for group in groups]

    columns = {"frequency_hz": _group_means(waveform.frequencies_hz[: waveform.subcarriers], starts)}
    for name, power in _stage_powers(slots, slot, counts, only_pairs_with_taps=True).items():
        columns[name] = _group_means_dbm(power, starts)
    columns["noise_dbm"] = [_noise_dbm(slots, slot)] * len(starts)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def delay_profile(slots: Slots, slot: int) -> list[dict[str, str | float]]:
    """Return the mean gain of the SI channel's paths, and of the analog canceller's taps, at each delay."""
    data = slots.data
    interval = firsts(data.slot)[slot]
    channel = slots.layout.node.self_interference
    tuner = slots.layout.hardware.analog_canceller

    def row(kind: str, delay_s: float, gain: float) -> dict[str, str | float]:
        return {"kind": kind, "delay_s": float(delay_s), "gain_db": to_db(gain)}

    mean_gain = data.cells.mean_gain(_NODE, _NODE).item(interval)
    path_delays_s = channel.delays_s
    path_gains = mean_gain * channel.powers
    if paths := _custom_si_paths(data.cells, interval):
        # `wanted` holds the paths in order of delay, less their inter-symbol interference.
        path_delays_s = paths.wanted.delays_s
        # The paths have their own loss in them, which a loss given in the settings multiplies.
        is_scaled = data.cells.levels[interval, _NODE, Level.LOSS_IS_GIVEN]
        path_gains = mean_gain * paths.powers if is_scaled else paths.powers
    delays_s, delay_of_path = np.unique(path_delays_s, return_inverse=True)
    gain_by_delay = np.bincount(delay_of_path, path_gains)
    rows = [row("path", delay_s, gain) for delay_s, gain in zip(delays_s, gain_by_delay, strict=True)]

    if not tuner.auxiliary:
        tap_gains = data.beamformers.precoders.canceller[interval]
        for delay_s, gains in zip(tuner.delays_s, tap_gains, strict=False):
            if gains.any():
                rows.append(row("tap", delay_s, powers(gains[gains != 0]).mean()))
    return rows


def residual_by_age(slots: Slots, intervals: Integer, fractions: Real) -> list[list[dict[str, float]]]:
    """Return the residual SI on an RX chain against the age of its design, and what theory predicts.

    There is a list of rows for each of the intervals, which is empty unless the SI channel has a Doppler
    shift. It is also empty under `run.hold_channels`, which keeps the channel constant through each slot.

    intervals: the indices of the intervals to read.
    fractions: (intervals, instants), how far through each to read it, from 0 to 1.
    """
    layout = slots.layout
    data = slots.data
    pieces = slots.pieces
    cells = take(data.cells, intervals).alone  # the nodes without their users
    node = cells.radios[:, _NODE]
    # This is the SI channel's largest Doppler shift, in cycles per symbol.
    doppler = layout.configuration.coherence(node[0], node[0]).doppler
    if not doppler or layout.is_held:
        return [[] for _ in intervals]

    designed_at = data.designed_at[intervals]
    starts = pieces.start[firsts(pieces.interval)[intervals]]
    lengths = sum_by(pieces.interval, pieces.length)[intervals, None]
    ages = (starts - designed_at)[:, None] + np.ceil(fractions * lengths)

    # The channel is read at the age 0 too, from which the theoretical prediction starts.
    tap_gains, precoder, _ = take(data.beamformers.precoders, intervals)
    offsets = np.hstack([np.zeros_like(lengths), ages])

    def si_gains_in(band: slice) -> Complex:
        si = cells.medium.channels(cells, cells, designed_at, offsets, band=band)
        si += canceller_response(layout, tap_gains, band)[:, None]
        return product(si, precoder[:, None, band])

    si_gains = by_chunks(si_gains_in, layout.bands, axis=2)
    rows, instants, subcarriers, rx_chains, _ = si_gains.shape
    residual = row_powers(si_gains.reshape(rows, instants, -1)) / (subcarriers * rx_chains)

    transmit_power = row_powers(precoder).sum(axis=-1).mean(axis=1)
    mean_gain = cells.mean_gain(_NODE, _NODE)
    # `scattered_share` is the part of the channel's power that fades, 1 / (1 + K) for the Rice factor K.
    scattered_power = mean_gain * layout.node.self_interference.scattered_share * transmit_power
    # Under Jakes fading, the residual grows by scattered_power · 2 (1 − J0(2π · doppler · age)).
    predicted = aged_residual(residual[:, :1], scattered_power[:, None], doppler * ages)

    is_file_of_paths = isinstance(layout.node.self_interference.measurement, MeasuredPaths)
    for row in range(rows):
        if is_file_of_paths or _custom_si_paths(cells, row):
            predicted[row] = math.nan  # Those paths need not have Jakes's spectrum.

    names = ("age_s", "residual_mw", "predicted_mw")
    tables = np.stack([ages / layout.configuration.symbol_rate, residual[:, 1:], predicted], axis=-1)
    return [[dict(zip(names, row, strict=True)) for row in table] for table in tables.tolist()]


def _custom_si_paths(cells: Cells, row: int) -> ReceivedPaths | None:
    """Return the SI paths that the caller's own channel function gave to one row of a batch, if any."""
    node = cells.radios.item(row, _NODE)
    return cells.medium.paths(cells.trials.item(row), node, node)


def _stage_powers(
    slots: Slots, slot: int, counts: ErrorCounts | None, only_pairs_with_taps: bool
) -> dict[str, Real]:
    """Return the SI after each stage on each subcarrier, in mW."""
    piece = firsts(slots.slot)[slot]
    absent = np.full(slots.layout.waveform.subcarriers, math.nan)
    present = _before_precoder(slots, piece, only_pairs_with_taps) | _from_precoder_on(slots, piece, counts)
    stages = ("transmit", "antenna", "taps", "precoder", "digital", "combiner", "hardware")
    return {f"{stage}_dbm": present.get(stage, absent) for stage in stages}


def _before_precoder(slots: Slots, piece: int, only_pairs_with_taps: bool) -> dict[str, Real]:
    """Return the transmit power, and the SI after the antennas and after the taps, each (subcarriers,)."""
    interval, start, length, _ = take(slots.pieces, [piece])
    precoders = take(slots.data.beamformers.precoders, interval)
    cells = take(slots.data.cells, interval).alone
    layout = slots.layout
    pairs = precoders.canceller[0].any(axis=0)  # the pairs of antennas that have a tap
    if not only_pairs_with_taps:
        pairs = np.ones((layout.rx_chains, layout.tx_chains), bool)

    def mean_gains(band: slice) -> Real:
        """Return the SI channel's mean power gain without and with the taps, (subcarriers, 2)."""
        si = cells.medium.channels(cells, cells, start + length // 2, band=band)[0, 0]
        without_taps = powers(si).mean(axis=(1, 2))
        if not pairs.any():
            return np.column_stack([without_taps, without_taps])
        residual = si + canceller_response(layout, precoders.canceller, band)[0]
        return np.column_stack([without_taps, mean(powers(residual)[:, pairs], axis=1)])

    without_taps, with_taps = by_chunks(mean_gains, layout.bands).T
    power = row_powers(precoders.downlink[0]).sum(axis=-1)
    stages = {"transmit": power, "antenna": power * without_taps}
    if pairs.any():
        stages["taps"] = power * with_taps
    return stages


def _from_precoder_on(slots: Slots, piece: int, counts: ErrorCounts | None) -> dict[str, Real]:
    """Return the SI after the precoder and after each later stage that the node has, each (subcarriers,)."""
    layout = slots.layout
    hardware = layout.hardware
    # A very large slot is evaluated in chunks of pieces, and only this piece's chunk is needed.
    part, place = slots.chunk_with(piece)  # the piece's chunk, and its index in that chunk
    # Two linear models with the hardware's distortion and noise: at the RX antennas, and after the digital
    # canceller.
    at_antennas = part.extension.arriving
    received = part.extension.extended
    rx_distortion = part.extension.rx_distortion[place]  # what the second has besides its `errors`
    combiner = slots.equaliser[piece, :, layout.uplink, layout.node_rx_slice]
    each_chain = np.eye(layout.rx_chains, dtype=complex)
    no_streams = slice(0, 0)

    # What a tracking canceller leaves of the linear SI is measured on the symbols, and not in the formula.
    # That is after the combiner, and the same power is taken for each RX chain.
    linear_streams = no_streams if hardware.tracking else layout.downlink
    after_tracking = np.zeros(layout.waveform.subcarriers)
    if counts and hardware.tracking:
        per_symbol = counts.tracking_residual / np.maximum(slots.symbols, 1)
        tracked = per_symbol[slots.slot[piece], :, layout.uplink]
        after_tracking = np.nan_to_num(_mean_at_unit_norm(tracked, combiner))

    stages = {"precoder": _own_power(part, place, at_antennas, layout.downlink, each_chain).mean(axis=1)}
    # No formula says what is left by a digital canceller that filters time-domain samples.
    if hardware.time_domain:
        return stages
    if hardware.canceller_order:  # the digital canceller's polynomial order, and 0 if there is none
        by_chain = _own_power(part, place, received, linear_streams, each_chain) + row_powers(rx_distortion)
        stages["digital"] = by_chain.mean(axis=1) + after_tracking
    combined_distortion = row_powers(combiner @ rx_distortion)
    by_stream = _own_power(part, place, received, linear_streams, combiner) + combined_distortion
    stages["combiner"] = _mean_at_unit_norm(by_stream, combiner) + after_tracking
    # Only TX chains that add noise or distortion, or RX chains with nonlinear stages, have this part.
    if hardware.impaired or hardware.rx_stages:
        by_stream = _own_power(part, place, received, no_streams, combiner) + combined_distortion
        stages["hardware"] = _mean_at_unit_norm(by_stream, combiner)
    return stages


def _own_power(slots: Slots, piece: int, system: LinearSystem, streams: slice, weights: Complex) -> Real:
    """Return the power of the hardware's errors and of some of the node's streams, (subcarriers, outputs).

    weights: (..., outputs, RX chains), which combine the RX chains into the outputs.
    """
    at_node = slots.layout.node_rx_slice
    gains = system.gains[piece, _MEAN_TERM, :, at_node]
    # The white noise that the TX chains add has the last columns, after the streams and other cells' signals.
    # `errors` holds the gains of distortion and phase noise, and `own_noise` the power of any further white
    # noise that the node causes on each RX chain.
    transmitter_noise = gains[..., slots.channel.gains.shape[-1] :]
    own = side_by_side(gains[..., streams], transmitter_noise, system.errors[piece, :, at_node])
    return row_powers(weights @ own) + powers(weights) @ slots.channel.own_noise[piece]


def _mean_at_unit_norm(output_powers: Real, combiner: Complex) -> Real:
    """Return the mean of a combiner's output powers, (subcarriers, streams), as if its rows had unit norm.

    The mean is over the streams that are sent, and is NaN on a subcarrier with none.
    """
    square_norms = row_powers(combiner)
    is_sent = square_norms > 0
    streams = np.count_nonzero(is_sent, axis=1)
    normalised = output_powers / np.where(is_sent, square_norms, np.inf)
    return normalised.sum(axis=1) / np.where(streams > 0, streams, math.nan)


def _noise_dbm(slots: Slots, slot: int) -> float:
    """Return the noise on each of the node's RX chains in a slot, rounded to undo its conversion to mW."""
    interval = firsts(slots.data.slot)[slot]
    return round(to_db(slots.data.cells.node_noise.item(interval)), 10)


def _group_means(values: Real, starts: list[int]) -> list[float]:
    """Return the mean of the values that are not NaN, in groups of subcarriers that begin at `starts`."""
    has_value = ~np.isnan(values)
    counts = np.add.reduceat(has_value.astype(int), starts)
    sums = np.add.reduceat(np.where(has_value, values, 0), starts)
    return (sums / np.where(counts > 0, counts, np.nan)).tolist()


def _group_means_dbm(power: Real, starts: list[int]) -> list[float]:
    """Return `_group_means` of a power in mW, in dBm."""
    return [math.nan if math.isnan(level) else to_db(level) for level in _group_means(power, starts)]
