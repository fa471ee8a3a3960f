"""What the report draws of the node's own signal: what each defence leaves of it, and how that ages."""

import math

import numpy as np

from fdlink.analysis.ageing import aged_residual
from fdlink.arrays import Complex, Integer, Real
from fdlink.link.extended import LinearSystem
from fdlink.link.slots import Slots
from fdlink.numerics.algebra import powers, row_powers, side_by_side
from fdlink.numerics.batches import firsts, take
from fdlink.units import to_db
from fdlink.waveform.modem import ErrorCounts


def interference_budget(slots: Slots, slot: int, counts: ErrorCounts | None) -> dict[str, float]:
    """Mean power on an RX chain in dBm, in the middle of a slot's first piece of data.

    Up to the taps, the power is taken as spread evenly over the TX chains. From the precoder on, the
    transmitter's impairments count. What a tracker leaves is known after the combiner, and taken for each chain.
    """
    layout, piece, extension = slots.layout, firsts(slots.slot)[slot], slots.extension
    chains, down, interval = layout.chains, layout.down, slots.pieces.interval[piece]
    canceller, precoder = _settings(slots, interval)
    si = _self_interference(slots, interval, slots.pieces.start[[piece]] + slots.pieces.length[[piece]] // 2)[
        0
    ]
    combiner = slots.equaliser[piece, :, down:, :chains]
    sizes, live, tracked = row_powers(combiner), combiner.any(axis=-1), 0.0
    if counts and layout.hardware.tracking and live.any():
        tracked = (
            counts.leak_left[slot, :, down:][live] / (slots.symbols[slot, :, down:] * sizes)[live]
        ).mean()

    def left(system: LinearSystem, first: int, rows: Complex) -> Real:
        gains = system.gains[piece, 0, :, :chains]
        own = (
            gains[..., first:down],
            gains[..., slots.channel.gains.shape[-1] :],
            system.errors[piece, :, :chains],
        )
        return row_powers(rows @ side_by_side(*own)) + powers(rows) @ slots.channel.own_noise[piece]

    power = row_powers(precoder).sum(axis=-1).mean()
    each_chain = np.eye(chains)
    first = down * layout.hardware.tracking
    digital = left(extension.extended, first, each_chain).mean() + tracked
    combined = left(extension.extended, first, combiner)[live] / sizes[live]
    return {
        "transmit_dbm": to_db(power),
        "antenna_dbm": to_db(power * powers(si).mean()),
        "taps_dbm": to_db(power * powers(si + canceller).mean()),
        "precoder_dbm": to_db(left(extension.radiated, 0, each_chain).mean()),
        "digital_dbm": to_db(digital) if layout.hardware.order else math.nan,
        "combiner_dbm": to_db(combined.mean() + tracked) if live.any() else math.nan,
        "noise_dbm": layout.node.noise_dbm,
        "threshold_dbm": to_db(layout.configuration.threshold),
    }


def residual_by_age(slots: Slots, interval: int, places: Real) -> list[dict[str, float]]:
    """The mean residual on an RX chain at some shares of an interval, beside its closed form. It needs Jakes."""
    data, configuration, cell = slots.data, slots.layout.configuration, slots.data.cells.radios[interval, :1]
    doppler, within = configuration.changes(cell[0], cell[0]).doppler, slots.pieces.interval == interval
    if not doppler:
        return []
    symbols = slots.pieces.start[within][0] + np.ceil(places * slots.pieces.length[within].sum()).astype(int)
    canceller, precoder = _settings(slots, interval)
    si = _self_interference(slots, interval, np.append(data.designed_at[interval], symbols))
    residual = row_powers((si + canceller) @ precoder).mean(axis=(1, 2))
    ages = symbols - data.designed_at[interval]
    gain = data.cells.medium.mean_gain(data.cells.trials[[interval]], cell, cell)
    scattered = (
        gain * slots.layout.node.self_interference.scattered_share * row_powers(precoder).sum(axis=-1).mean()
    )
    columns = (
        ages / configuration.symbol_rate,
        residual[1:],
        aged_residual(residual[0], scattered, doppler * ages),
    )
    return [
        dict(zip(("age_s", "residual_mw", "predicted_mw"), row, strict=True))
        for row in np.transpose(columns).tolist()
    ]


def _settings(slots: Slots, interval: int) -> tuple[Complex, Complex]:
    """C_k and V_k on each subcarrier."""
    gains, precoder, _ = take(slots.data.beamformers.precoders, [interval])
    return slots.layout.hardware.tuner.response(gains)[0], precoder[0]


def _self_interference(slots: Slots, interval: int, symbols: Integer) -> Complex:
    cells, layout = take(slots.data.cells, np.full(len(symbols), interval)), slots.layout
    return cells.medium.channels(cells, cells, symbols)[:, 0, :, : layout.chains, : layout.tx]
