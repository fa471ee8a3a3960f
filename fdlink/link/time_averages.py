"""Averages over time of a moving channel: the achievable rates, and the residual self-interference (SI).

These results come from formulas, for a batch of slots (`Slots`), which are the scheduler's units of time. A
slot is cut into pieces that are short enough for every gain (complex channel coefficient) to be a parabola in
time, which runs from −1 to 1 across a piece. `values_at` evaluates those parabolas, and `sum_by` adds up each
slot's pieces.

The node is the full-duplex base station, and its RX chains are its receiving antennas. A signal model has
`gains` from the sources (the spatial data streams of the node and its users, other base stations' and their
users' signals, and the white noise that the node's transmit chains radiate), and `errors`, the gains from
white sources that stand for distortion.

`Equalised` holds a model's equalised `outputs`, the `floor` of noise and distortion on them, and the model
`at_users`, on the downlink users' antennas. The `layout` names the parts of the matrices with slices:
`downlink` is the node's streams, and `rules.downlinks` lists the downlink users.

The frequency axis may be a comb: a few frequencies, or points, each of which stands for several adjacent
subcarriers. `band_weights` for each stream, and `signal_weight` for the node's signal, turn a mean over that
axis into one over the band.
"""

from typing import NamedTuple

import numpy as np

from fdlink.analysis.rates import capacity
from fdlink.analysis.sinr import instant_powers
from fdlink.arrays import Real
from fdlink.link.data_channel import split_neglected_ici
from fdlink.link.slots import Equalised, Slots
from fdlink.numerics.algebra import band_powers, mean, side_by_side
from fdlink.numerics.batches import sum_by
from fdlink.waveform.modem import ErrorCounts
from fdlink.waveform.pieces import mean_power_at, values_at

# The power of a parabola is a quartic. So its values at five times give those at any number of evenly spaced
# instants.
_FIT_TIMES = np.linspace(-1, 1, 5)
_INSTANT_COUNT = 64
_INSTANTS = (2 * np.arange(_INSTANT_COUNT) + 1) / _INSTANT_COUNT - 1
_FIT_TO_INSTANTS = np.vander(_INSTANTS, len(_FIT_TIMES)) @ np.linalg.inv(np.vander(_FIT_TIMES))
# The instants and weights of the quadrature rule for a channel that stands still.
_ONE_POINT_RULE = (np.zeros(1), np.ones(1))


class Rates(NamedTuple):
    """Rates in bit/s/Hz, added up over each slot's symbols. Both are (slots, streams).

    linear: log2(1 + SINR) after the linear equaliser.
    best: equal to `linear` in the uplink. In the downlink, a user's first stream is given the user's whole
        log2 det(I + Eᴴ R⁻¹ E), for its effective channel E and its interference-plus-noise covariance R.
    """

    linear: Real
    best: Real


def rates(slots: Slots, equalised: Equalised, counts: ErrorCounts | None = None) -> Rates:
    """Integrate the instantaneous rates over each slot, by Gaussian quadrature within each piece.

    counts: the errors measured on simulated symbols, if any. With a digital canceller that adapts during the
        data (tracking), the residual SI is taken from them.
    """
    layout = slots.layout
    instants, weights = layout.waveform.quadrature if layout.channels_vary_continuously else _ONE_POINT_RULE

    powers = instant_powers(
        values_at(equalised.outputs, instants), layout.downlink_streams, equalised.floor[:, None]
    )
    if counts and layout.hardware.tracking:
        # `tracking_residual` is an energy over the slot, so it is divided by the number of data symbols.
        after_tracking = counts.tracking_residual / np.maximum(slots.symbols, 1)
        powers = powers._replace(residual_si=after_tracking[slots.slot, None])
    by_subcarrier = np.log2(1 + powers.sinr)
    if layout.shares_blocks:
        # The uplink users divide the band among them. `fill` is the share of each point that lies in a user's
        # resource blocks, for each interval (a run of symbols with one set of precoders).
        by_subcarrier *= slots.fill[slots.pieces.interval, None]
    linear = mean(by_subcarrier, axis=2)

    best = linear.copy()
    gains, errors, noise = equalised.at_users
    for user in layout.rules.downlinks:
        rows = user.antennas
        user_gains = values_at(gains[..., rows, :], instants)
        if errors.size:
            user_gains = side_by_side(user_gains, errors[:, None, :, rows].repeat(len(instants), axis=1))
        user_rate = capacity(user_gains, noise[:, None, None, rows], user.streams)
        best[..., user.streams] = 0
        best[..., user.streams.start] = mean(user_rate, axis=2)

    def sum_over_slots(by_instant: Real) -> Real:
        by_piece = layout.band_weights * (weights @ by_instant)
        return sum_by(slots.slot, slots.pieces.symbols[:, None] * by_piece)

    return Rates(sum_over_slots(linear), sum_over_slots(best))


def residual_si(slots: Slots) -> Real:
    """Return the residual SI on each RX chain, before any digital canceller, in mW.

    It is ‖row i of H̃ V_k‖² plus the transmitter's noise and distortion, averaged over the band. H̃ is the SI
    channel after the analog canceller, and V_k the node's precoder. The shape is (pieces, instants, chains),
    with 64 evenly spaced instants if the channel drifts and otherwise one.
    """
    return slots.by_chunks(_residual_si)


def _residual_si(slots: Slots) -> Real:
    """Compute `residual_si` for slots that are few enough to be evaluated at once."""
    layout = slots.layout
    # `extension` holds the slots' signal models. `arriving` is that at the antennas, before the RX hardware.
    gains, errors, _ = slots.extension.arriving
    # Under OFDM the SI is a mean over each symbol. Where the SI is cancelled almost perfectly at one instant,
    # the channel's change within the symbol dominates that mean, so it counts here even if it is too weak to
    # matter to an SINR. `neglected_ici` is the inter-carrier interference of such a weak change, which the
    # SINR's formulas leave out.
    at_node = gains[..., layout.node_rx_slice, :]
    from_streams, neglected_ici = split_neglected_ici(layout, slots.channel, at_node[..., layout.downlink])
    # The transmitter's noise has the last columns, after those of the streams and of other cells.
    noise_columns = slice(slots.channel.gains.shape[-1], None)
    from_noise, _ = split_neglected_ici(layout, slots.channel, at_node[..., noise_columns])

    own_streams = layout.hardware.signal_weight * mean_power_at(from_streams, _FIT_TIMES).sum(axis=-1)
    transmitter_noise = mean_power_at(from_noise, _FIT_TIMES).sum(axis=-1)
    moving = own_streams + transmitter_noise
    if layout.channels_vary_continuously:
        moving = np.maximum(_FIT_TO_INSTANTS @ moving, 0)

    # `band_powers` is each antenna's power, averaged over the band. `own_noise` is the part of the white
    # noise that the node's own transmission causes.
    constant = band_powers(errors[:, :, layout.node_rx_slice]) + slots.channel.own_noise
    constant += band_powers(neglected_ici)
    return moving + constant[:, None]
