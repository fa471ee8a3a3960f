"""The equalisers of a batch of time slots, and the SINR of each stream.

A cell is a full-duplex base station, called the node, and its users. A slot is its scheduler's unit of time.
Slots whose matrices have the same shapes (layout) are computed together as a batch, and link adaptation, the
data symbols and the results all read `Slots`. Its base class `SlotModel` supplies all that precedes the
equalisers.

On each subcarrier a cell receives y = G s + n, and estimates its spatial streams as W y. The sources s are
the downlink's streams, the uplink's, and then other cells' signals. The matrix W holds all the equalisers:
those of the downlink users, and the node's combiner U_k for the uplink. Receivers compute W from the slot's
demodulation pilots (DMRS), or from the true G if their channel state information (CSI) is perfect.

Time within a slot is divided in three ways.

| Unit | What it is |
|---|---|
| interval | data symbols under one design (analog canceller, precoders, combiner) and one DMRS estimate |
| piece | a stretch of an interval, so short that G is a parabola in time, with coefficients called terms |
| part | one of `PARTS` equal shares of a slot's data, for each of which link adaptation takes one SINR |

`self.slot` gives the slot of each piece, and `self.parts` the piece and the position in it at the middle of
each part. `by_chunks` evaluates a very large slot in chunks, each a run of pieces, which changes no result.
`self.data` describes the intervals, and its `estimate` is that from the DMRS, if there are any.

Two formulas give the SINR. That of the paper which this simulator follows (Alexandropoulos and Duarte,
arXiv:1705.05148) takes the hardware for ideal. The extended formula includes its noise and distortion too. A
tracking canceller is a digital self-interference canceller that adapts during the data. It acts before
symbols are decided, so the SINR for decisions leaves out the self-interference that it removes.

In the `layout`, `downlink` and `uplink` are slices of the streams, `coherences` says how fast each channel
changes, and `bits` gives each stream's fixed bits per QAM symbol, or 0 if it adapts. It has `tx_chains` only
if the node transmits. `Cells` gives the layout, and the radios and powers of each row.

An `EffectiveChannel` holds G (`gains`), the power of n (`noise`), and the bits per symbol of other cells'
sources (`inter_cell_bits`). A `LinearSystem` also has `errors`, the gains from white sources that stand for
distortion. An `Extension` holds three of those: `formula` for the paper's formula, `extended`, and
`arriving`, which is the signal at the antennas, ahead of the receivers' hardware. Its `rx_distortion` holds
further errors of `extended`, at the node alone. `Pieces` gives each piece's `interval`, `start`, `length`
and number of data `symbols`. `take`, `repeat`, `choose` and `sum_by` select, repeat, merge and add up the
rows of a batch, which are the entries along the first axis of its arrays.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fdlink.analysis.overlap import combiner_for_each_user, own_block_scales
from fdlink.analysis.rates import noise_after
from fdlink.analysis.sinr import StreamPowers, floor_after, instant_powers, mean_powers
from fdlink.arrays import Complex, Integer, Real
from fdlink.cancellers.time_domain import adaptation_noise
from fdlink.link.equaliser import adaptive_combiner, outputs_in_subbands, set_downlink_equalisers
from fdlink.link.extended import LinearSystem
from fdlink.link.slot_model import PARTS, SlotModel
from fdlink.numerics.algebra import product, row_powers, side_by_side
from fdlink.numerics.batches import Batch, choose, repeat, sum_by, take
from fdlink.numerics.finite import all_finite, require_finite
from fdlink.numerics.receivers import unbiased
from fdlink.waveform.pieces import (
    values_at,
)


class Equalised(NamedTuple):
    """A linear system after the equalisers W, in each piece.

    at_users: the system itself, on the downlink users' antennas.
    outputs: W G, (pieces, terms, subcarriers, streams, sources).
    floor: the power of noise and distortion at each output, (pieces, subcarriers, streams).
    powers: each output's signal, residual self-interference, and the `rest` of its interference and noise,
        as means over the piece, in that same shape.
    """

    at_users: LinearSystem
    outputs: Complex
    floor: Real
    powers: StreamPowers


class Slots(SlotModel):
    """A batch of slots with their equalisers and SINRs. Each is computed when first read, and then kept."""

    # The first tuple names the cached properties that depend on the modulation orders. The second names those
    # that a chunk takes over from the whole batch. The method `_part` makes a chunk, not one of the `PARTS`.
    _DEPEND_ON_MODULATION = (
        *SlotModel._DEPEND_ON_MODULATION,
        "equaliser",
        "extended",
        "formula",
        "estimated_sinr",
        "effective_sinr",
    )
    _INHERITED_BY_PARTS = (*SlotModel._INHERITED_BY_PARTS, "equaliser")

    def subset(self, rows: slice) -> "Slots":
        """Return some adjacent slots as a batch. What they need is computed once, for this whole batch."""
        if rows == slice(0, len(self.bits)):
            return self
        pieces = slice(*self.slot.searchsorted((rows.start, rows.stop)))
        extension = take(self.extension, pieces)
        estimated_gains = self.estimated_gains[pieces]
        equaliser = self.equaliser[pieces]

        subset = self._part(pieces)
        subset.extension = extension
        subset.estimated_gains = estimated_gains
        subset.equaliser = equaliser
        subset.estimated_sinr = self.estimated_sinr[pieces]
        subset.effective_sinr = self.effective_sinr[rows]
        return subset

    def alone(self, slot: int) -> "Slots":
        """Return one slot as a batch that reuses the equalisers, and any distortion found by test symbols."""
        _ = self.equaliser
        return self._part(slice(*self.slot.searchsorted((slot, slot + 1))))

    @cached_property
    def equaliser(self) -> Complex:
        """W, (pieces, subcarriers, streams, antennas). On the estimated G, each stream has a gain of 1."""
        return self.by_chunks(lambda part: part._equaliser_for(part.estimated_gains, part.channel.noise))

    @cached_property
    def extended(self) -> Equalised:
        """The extended formula, which gives results such as the uplink's `ul_sinr_hardware_db`."""
        return self._after_equaliser(Slots._extended_formula)

    @cached_property
    def formula(self) -> Equalised:
        """The paper's formula, which gives the downlink's `dl_sinr_db` and the uplink's `ul_sinr_db`.

        A full-duplex uplink has the combiner that is in use. The downlink, and a half-duplex uplink, have the
        minimum mean square error (MMSE) equalisers for the true channel.
        """
        return self._after_equaliser(Slots._papers_formula)

    def _after_equaliser(self, compute: Callable[["Slots"], Batch]) -> Batch:
        """Apply `by_chunks` to a function that reads W, which is first computed once for all the chunks."""
        _ = self.equaliser
        return self.by_chunks(compute)

    def _extended_formula(self) -> Equalised:
        """Compute `extended` for one chunk."""
        return self._equalised(self.extension.extended, self.equaliser, self.extension.rx_distortion)

    def _papers_formula(self) -> Equalised:
        """Compute `formula` for one chunk."""
        system = self.extension.formula
        extended = self.extension.extended
        hardware_adds_nothing = system.gains is extended.gains and not extended.errors.size
        if hardware_adds_nothing and not self.data.estimate:
            return self._equalised(system, self.equaliser)

        true_gains = self.layout.waveform.gains_for_equaliser(system.gains, self.pieces)
        if self.layout.tx_chains:
            equaliser = self.equaliser.copy()
            set_downlink_equalisers(self.layout, true_gains, system.noise, equaliser)
        else:
            equaliser = self._equaliser_for(true_gains, system.noise)
        return self._equalised(system, equaliser)

    def slot_powers(self, equalised: Equalised) -> StreamPowers:
        """Return a formula's powers summed over each slot's symbols, (slots, subcarriers, streams)."""
        # `weights` is the number of data symbols in each piece.
        return StreamPowers(*(sum_by(self.slot, self.weights * power) for power in equalised.powers))

    @cached_property
    def estimated_sinr(self) -> Real:
        """Each stream's SINR as its receiver estimates it, (pieces, subcarriers, streams).

        With pilots, the noise is the larger of the noise that the receiver knows of, and the residual of the
        fit to its pilots.
        """
        if not self.data.estimate:
            return self.extended.powers.decision_sinr(self.layout.hardware.tracking)
        return self._after_equaliser(Slots._sinr_from_pilots)

    def _sinr_from_pilots(self) -> Real:
        """Compute `estimated_sinr` for one chunk of slots that have pilots."""
        layout = self.layout
        estimate = self.data.estimate
        assert estimate
        # The trigger is the optional rule that starts a new design when this SINR drops.
        assert estimate.residual_factor is not None, "it is computed only for link adaptation and the trigger"

        stream_gains = self.estimated_gains[..., : layout.streams]
        other_cells = self.estimated_gains[..., layout.streams :]
        expected_floor = floor_after(self.equaliser, self.channel.noise, other_cells)
        # This is the Cholesky factor of the covariance of what the fit to the pilots leaves unexplained.
        residual_factor = repeat(estimate.residual_factor, self.pieces.interval)
        measured_floor = row_powers(product(self.equaliser, residual_factor))

        floor = np.maximum(expected_floor, measured_floor)
        if layout.hardware.time_domain:  # The digital canceller is a filter on time-domain samples.
            # An adaptive digital canceller turns a share of the uplink, whose equalised power is 1, into
            # noise. That builds up during the data, so the pilots do not show it.
            oversampling = layout.waveform.bins / layout.waveform.subcarriers
            added = adaptation_noise(self.data.beamformers.digital, oversampling)
            floor[..., layout.uplink] += added[self.pieces.interval, None, None]
        sinr = self._decision_sinr(product(self.equaliser, stream_gains), floor)
        self._require_finite("the estimated SINR", sinr)
        return sinr

    @cached_property
    def effective_sinr(self) -> Real:
        """The true SINR at which symbols are decided, (slots, PARTS, subcarriers, streams)."""
        return self._sinr_by_part(self.extended.outputs, self.extended.floor)

    @cached_property
    def predicted_sinr(self) -> Real:
        """The SINR on an estimate of G that drifts as the true G does, (slots, PARTS, subcarriers, streams).

        This is how a receiver with pilots sees its SINR fall through a slot.
        """
        outputs = self._after_equaliser(Slots._predicted_outputs)
        return self._sinr_by_part(outputs, noise_after(self.equaliser, self.channel.noise[:, None]))

    def _predicted_outputs(self) -> Complex:
        """Return W times the estimated G plus the true G's drift, for one chunk."""
        gains = self.channel.gains.copy()
        estimation_error = self.estimated_gains - self.layout.waveform.gains_for_equaliser(gains, self.pieces)
        time_domain = self.layout.hardware.time_domain
        if time_domain and time_domain.adapts:  # Such a digital canceller follows the self-interference.
            si = np.s_[..., self.layout.node_rx_slice, self.layout.downlink]
            gains[si] = 0
            estimation_error[si] = self.estimated_gains[si]
        gains[:, 0] += estimation_error  # The error is constant in time, so it adds to the first term.
        return product(self.equaliser[:, None], gains)

    def sinr_at(self, piece: int, offsets: Integer, subcarriers: Integer, stream: int) -> Real:
        """Return the true SINR of some of a stream's QAM symbols in one interval, as that of each one's part.

        offsets, subcarriers: (symbols,), each one's time since the start of `piece`, and its subcarrier.
        """
        slot = self.slot[piece]
        first_piece, end_piece = self.slot.searchsorted((slot, slot + 1))
        since_slot_start = self.pieces.length[first_piece:piece].sum() + offsets
        part = since_slot_start * PARTS // self.pieces.length[first_piece:end_piece].sum()

        # The middle of a part can lie under another design, whose SINR says nothing about these symbols.
        interval = self.pieces.interval
        same_design = interval[self.parts.piece[slot, part]] == interval[piece]
        by_part = self.effective_sinr[slot, part, subcarriers, stream]
        return np.where(same_design, by_part, self.estimated_sinr[piece, subcarriers, stream])

    def _decision_sinr(self, outputs: Complex, floor: Real) -> Real:
        """Return the SINR for the gains W G at one instant, (..., streams, sources), and a noise floor."""
        return instant_powers(outputs, self.layout.downlink_streams, floor).decision_sinr(
            self.layout.hardware.tracking
        )

    def _sinr_by_part(self, outputs: Complex, floor: Real) -> Real:
        """Return the SINR in the middle of each part, for `outputs` and `floor` as `Equalised` has them."""
        piece, position = self.parts
        if not self.layout.channels_vary_continuously:  # The gains have only their constant term.
            return self._decision_sinr(outputs[:, 0], floor)[piece]
        at_middles = values_at(outputs[piece.ravel()], position.reshape(-1, 1))[:, 0]
        sinr = self._decision_sinr(at_middles, floor[piece.ravel()])
        return sinr.reshape(*piece.shape, *sinr.shape[1:])

    def _equaliser_for(self, gains: Complex, noise: Real) -> Complex:
        """Return W for receivers that take G to be `gains`, (pieces, subcarriers, antennas, sources)."""
        layout = self.layout
        beamformers = self.data.beamformers
        interval = self.pieces.interval
        # With perfect CSI, `gains` may end in columns for the hardware's noise and distortion. They are left
        # out, since the combiner knows of the hardware only what its design allowed for.
        at_node = gains[..., layout.node_rx_slice, : self.channel.gains.shape[-1]]

        # A combiner that is `held` stays as designed. Any other is updated from the latest estimate.
        combiner = repeat(beamformers.combiner, interval)
        if layout.uplink_streams and not beamformers.held.all():
            with_hardware = at_node
            if beamformers.hardware_noise.size:
                with_hardware = side_by_side(at_node, beamformers.hardware_noise[interval])
            combiner = choose(
                beamformers.held[interval], combiner, self._updated_combiner(with_hardware, noise)
            )

        equaliser = np.zeros((*gains.shape[:2], layout.streams, layout.all_rx_antennas), complex)
        # Each row of the combiner is scaled so that its own stream has a gain of 1.
        # `shares_blocks` means that the uplink users divide the band among them, in resource blocks.
        wanted = at_node[..., layout.uplink]
        if layout.shares_blocks:
            wanted = wanted * self.own_block_scales.diagonal(axis1=-2, axis2=-1)[:, :, None]
        unbiased(combiner, wanted, out=equaliser[..., layout.uplink, layout.node_rx_slice])
        set_downlink_equalisers(layout, gains, noise, equaliser)
        return equaliser

    def _updated_combiner(self, gains: Complex, noise: Real) -> Complex:
        """Return the `adaptive_combiner`, on each uplink user's own resource blocks if it has some."""
        layout = self.layout
        combine = partial(adaptive_combiner, layout)
        if not layout.shares_blocks:
            return combine(gains, noise)
        fill = self.fill[self.pieces.interval, :, layout.uplink]
        return combiner_for_each_user(
            combine, gains, noise, fill, layout.rules.uplink_user_streams, layout.uplink
        )

    @property
    def own_block_scales(self) -> Real:
        """The factors that turn W G among the uplink streams into the gains on each one's resource blocks.

        The shape is (pieces, subcarriers, uplink streams, uplink streams). They follow from `fill`, the share
        of each subcarrier that each stream occupies.
        """
        fill = self.fill[self.pieces.interval, :, self.layout.uplink]
        return own_block_scales(fill, self.layout.rules.uplink_user_streams)

    def _equalised(
        self, system: LinearSystem, equaliser: Complex, rx_distortion: Complex | None = None
    ) -> Equalised:
        """Apply equalisers to a linear system, which may have further errors after the RX chains."""
        layout = self.layout
        # With `subbands`, the uplink and the downlink have separate subcarriers, so most of W is zero.
        if layout.rules.subbands and not self.data.estimate:
            outputs = outputs_in_subbands(layout, equaliser, system.gains)
        else:
            outputs = product(equaliser[:, None], system.gains)
        if layout.shares_blocks:
            outputs[..., layout.uplink, layout.uplink] *= self.own_block_scales[:, None]
        floor = floor_after(equaliser, system.noise, system.errors)
        if rx_distortion is not None and rx_distortion.size:
            combiner = equaliser[..., layout.uplink, layout.node_rx_slice]
            floor[..., layout.uplink] += row_powers(product(combiner, rx_distortion))
        powers = mean_powers(outputs, layout.downlink_streams, floor)
        self._require_finite("the SINR", powers.signal + powers.residual_si + powers.rest)
        return Equalised(system.at(layout.users_rx_slice), outputs, floor, powers)

    def _require_finite(self, quantity: str, values: Real) -> None:
        """Raise an error if the values are not finite, and name the earliest quantity that is not."""
        if all_finite(values):
            return
        require_finite("the effective channel", self.channel.gains, self.channel.noise)
        require_finite("the transmitter's output", *self.extension.arriving)
        require_finite("the output of the RX chains and the digital canceller", *self.extension.extended)
        require_finite("the channel estimate", self.estimated_gains)
        require_finite("the equaliser", self.equaliser)
        require_finite(quantity, values)
