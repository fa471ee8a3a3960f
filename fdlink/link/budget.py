"""What the report draws of the node's own signal: what each defence leaves of it, and how that ages."""

import math

import numpy as np

from fdlink.analysis.ageing import aged_residual
from fdlink.arrays import Complex, Integer, Real
from fdlink.link.extended import LinearSystem
from fdlink.link.slots import Slots
from fdlink.numerics.algebra import powers, product, row_powers, side_by_side
from fdlink.numerics.batches import firsts, sum_by, take
from fdlink.units import to_db
from fdlink.waveform.modem import ErrorCounts

_SPECTRUM_POINTS = 51


def interference_budget(slots: Slots, slot: int, counts: ErrorCounts | None) -> dict[str, float]:
    """Mean power on an RX chain in dBm, in the middle of a slot's first piece of data.

    Up to the taps, the power is taken as spread evenly over the TX chains. From the precoder on, the
    transmitter's impairments count, and after that the receiver's. What a tracker leaves is known after the
    combiner, and taken for each chain. `hardware_dbm` is the part after the combiner that is no linear leak.
    """
    levels = {
        name: _levels(powers, [0])[0] for name, powers in _stages(slots, slot, counts, tapped=False).items()
    }
    threshold = to_db(slots.layout.configuration.threshold)
    return levels | {"noise_dbm": slots.layout.node.noise_dbm, "threshold_dbm": threshold}


def spectrum(slots: Slots, slot: int, counts: ErrorCounts | None) -> list[dict[str, float]]:
    """The same for groups of subcarriers. After the taps, it is for the antenna pairs that have them."""
    waveform, stages = slots.layout.waveform, _stages(slots, slot, counts, tapped=True)
    groups = np.array_split(range(waveform.subcarriers), min(waveform.subcarriers, _SPECTRUM_POINTS))
    starts, noise = [group[0] for group in groups], {"noise_dbm": slots.layout.node.noise_dbm}
    columns = {"frequency_hz": _means(waveform.frequencies_hz[: waveform.subcarriers], starts)}
    columns |= {name: _levels(powers, starts) for name, powers in stages.items()}
    return [dict(zip(columns, row, strict=True)) | noise for row in zip(*columns.values(), strict=True)]


def delay_profile(slots: Slots, slot: int) -> list[dict[str, str | float]]:
    """The mean gain of each path of the self-interference channel, and of the taps at each delay."""
    layout, data, interval = slots.layout, slots.data, firsts(slots.data.slot)[slot]
    channel, tuner = layout.node.self_interference, layout.hardware.tuner
    cell = data.cells.radios[interval, :1]
    gain = data.cells.medium.mean_gain(data.cells.trials[[interval]], cell, cell).item()
    delays_s, path = np.unique(channel.delays_s, return_inverse=True)
    found = [("path", *each) for each in zip(delays_s, gain * np.bincount(path, channel.powers), strict=True)]
    for delay_s, gains in zip(tuner.delays_s, data.beamformers.precoders.canceller[interval], strict=False):
        if gains.any() and not tuner.auxiliary:
            found.append(("tap", delay_s, powers(gains[gains != 0]).mean()))
    return [
        {"kind": kind, "delay_s": float(delay_s), "gain_db": to_db(power)} for kind, delay_s, power in found
    ]


def _means(values: Real, starts: list[int]) -> list[float]:
    """Of each run of subcarriers, over those that have a value."""
    known = ~np.isnan(values)
    counts = np.add.reduceat(1 * known, starts)
    return (np.add.reduceat(np.where(known, values, 0), starts) / np.where(counts, counts, np.nan)).tolist()


def _levels(powers: Real, starts: list[int]) -> list[float]:
    return [math.nan if math.isnan(power) else to_db(power) for power in _means(powers, starts)]


def _stages(slots: Slots, slot: int, counts: ErrorCounts | None, tapped: bool) -> dict[str, Real]:
    """The power after each stage on each subcarrier, in mW. NaN where there is no such stage."""
    layout, piece, extension = slots.layout, firsts(slots.slot)[slot], slots.extension
    chains, down, hardware = layout.chains, layout.down, layout.hardware
    interval, start, length, _ = take(slots.pieces, [piece])
    gains, (precoder,), _ = take(slots.data.beamformers.precoders, interval)
    canceller, cells = hardware.tuner.response(gains)[0], take(slots.data.cells, interval).alone
    si = cells.medium.channels(cells, cells, start + length // 2)[0, 0]
    combiner, none = slots.equaliser[piece, :, down:, :chains], np.full(len(si), math.nan)

    def after_combiner(levels: Real) -> Real:
        """The mean over the uplink's streams, as if each row had unit norm."""
        sizes = row_powers(combiner)
        live = (sizes > 0).sum(axis=1)
        return (levels / np.where(sizes > 0, sizes, np.inf)).sum(axis=1) / np.where(live, live, math.nan)

    def left(system: LinearSystem, first: int, rows: Complex) -> Real:
        gains, sources = system.gains[piece, 0, :, :chains], slots.channel.gains.shape[-1]
        own = side_by_side(gains[..., first:down], gains[..., sources:], system.errors[piece, :, :chains])
        return row_powers(rows @ own) + powers(rows) @ slots.channel.own_noise[piece]

    tracked = np.zeros(len(si))
    if counts and hardware.tracking:
        tracked = np.nan_to_num(
            after_combiner((counts.leak_left / np.maximum(slots.symbols, 1))[slot, :, down:])
        )
    power, each_chain = row_powers(precoder).sum(axis=-1), np.eye(chains, dtype=complex)
    first = down * hardware.tracking
    pairs = canceller.any(axis=0) if tapped else np.ones(si.shape[1:], bool)
    impaired = hardware.impaired or hardware.receiver
    return {
        "transmit_dbm": power,
        "antenna_dbm": power * powers(si).mean(axis=(1, 2)),
        "taps_dbm": power * powers(si + canceller)[:, pairs].mean(axis=1) if pairs.any() else none,
        "precoder_dbm": left(extension.radiated, 0, each_chain).mean(axis=1),
        "digital_dbm": left(extension.extended, first, each_chain).mean(axis=1) + tracked
        if hardware.order
        else none,
        "combiner_dbm": after_combiner(left(extension.extended, first, combiner)) + tracked,
        "hardware_dbm": after_combiner(left(extension.extended, down, combiner)) if impaired else none,
    }


def residual_by_age(slots: Slots, intervals: Integer, places: Real) -> list[list[dict[str, float]]]:
    """The mean residual on an RX chain beside its closed form, for each interval, if the coupling drifts.

    places: (intervals, any), the shares of each at which it is read.
    """
    data, pieces, configuration = slots.data, slots.pieces, slots.layout.configuration
    cells, designed_at = take(data.cells, intervals).alone, data.designed_at[intervals]
    cell = cells.radios[:, 0]
    if not (doppler := configuration.changes(cell[0], cell[0]).doppler):
        return [[] for _ in intervals]
    lengths = sum_by(pieces.interval, pieces.length)[intervals, None]
    starts = pieces.start[firsts(pieces.interval)[intervals]]
    ages = (starts - designed_at)[:, None] + np.ceil(places * lengths)

    gains, precoder, _ = take(data.beamformers.precoders, intervals)
    si = cells.medium.channels(cells, cells, designed_at, np.hstack([0 * lengths, ages]))
    si += slots.layout.hardware.tuner.response(gains)[:, None]
    residual = row_powers(product(si, precoder[:, None]).reshape(*si.shape[:2], -1)) / math.prod(
        si.shape[2:4]
    )
    power = row_powers(precoder).sum(axis=-1).mean(axis=1)
    gain = cells.medium.mean_gain(cells.trials, cell, cell)
    scattered = (gain * slots.layout.node.self_interference.scattered_share * power)[:, None]
    predicted = aged_residual(residual[:, :1], scattered, doppler * ages)
    found = np.stack([ages / configuration.symbol_rate, residual[:, 1:], predicted], axis=-1).tolist()
    return [
        [dict(zip(("age_s", "residual_mw", "predicted_mw"), row, strict=True)) for row in own]
        for own in found
    ]
