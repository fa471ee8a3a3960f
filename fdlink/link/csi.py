"""Channel state information (CSI) that is read without pilots, and the error of any CSI.

A full-duplex base station, called the node, needs CSI to choose its analog canceller's taps, its precoders
and its combiner. That choice is a design, and a `Problem` holds its inputs. The run's settings may ask for
CSI without simulated pilots, and this module then supplies it.

With `training.csi = "perfect"`, the channel estimate Ĥ is the true channel H. With "noisy", it is H plus an
independent Gaussian error on each entry and subcarrier. On a channel to or from a user, the error's power
relative to the mean gain is the setting `error_db`, such as −20 dB. Either way, the downlink's CSI is fed
back by the users, and so is `feedback_s` seconds old. `layout.csi` has these settings as `source`,
`link_error` and `si_error` (power ratios), and `feedback_symbols`.

The self-interference (SI) channel is read three times, as pilots would read it: alone, as the residual H̃
that the analog canceller leaves, and as H̃ V_k through the node's precoder V_k. Each time, the error's power
relative to the mean power of what is read is `si_error_db`. The subscript k marks the node.

The functions take `Cells`, a batch in which each row is one cell (a node and its users) in one Monte Carlo
trial. `symbols` gives each row's time, counted in symbol periods. A cell's H runs from its inputs, which are
the node's transmit (TX) chains and the uplink users' antennas, to its receiving antennas: the node's receive
(RX) chains and the downlink users' antennas. The `layout` names those blocks with slices. The `medium`
supplies the true channels between two batches of cells, and `mean_gain` is a channel's mean power gain.
`adjoint` is the conjugate transpose, `row_powers` each row's squared norm, and `mean_power` the mean of |x|²
over the subcarriers.
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.channel.coherence import Coherence
from fdlink.channel.fading import rayleigh_fading
from fdlink.channel.model import Instants
from fdlink.design.problem import Problem, with_taps
from fdlink.hardware.taps import Taps
from fdlink.link.design import design_problem
from fdlink.link.effective import Precoders
from fdlink.link.medium import Cells
from fdlink.numerics.algebra import adjoint, mean, mean_power, row_powers

# The columns of `csi_errors`: the downlink, the uplink and the self-interference.
CSI_CHANNELS = ("dl", "ul", "si")

# A coherence time of one symbol, with which the fading generator draws independent errors at every instant.
_NEW_IN_EVERY_SYMBOL = Coherence(1.0)
# The node is the first of a cell's radios.
_NODE = 0
# Each channel has a random seed, its key. A reading's number is shifted by this many bits and mixed into the
# key, so that the reading's errors are independent of the fading.
_READING_SHIFT = 50
# The regularisation of V_kᴴ V_k, relative to the transmit power. A silent stream would make it singular.
_RIDGE = 1e-12
_TINY = 1e-300  # stands in for a denominator of zero


class _Reading(IntEnum):
    """What is read. Each kind of reading has errors of its own."""

    CHANNEL = 1  # H
    RESIDUAL = 2  # H̃
    BEAMS = 3  # H̃ V_k


class _Block(NamedTuple):
    """The channel between two radios, as a block of a cell's matrix.

    receiver, sender: the radios' indices in `Cells.radios`. antennas, inputs: the block's rows and columns.
    """

    receiver: int
    antennas: slice
    sender: int
    inputs: slice

    @property
    def name(self) -> str:
        """The channel's name in `CSI_CHANNELS`, or "inter_node" if it runs between two users."""
        if self.receiver == _NODE:
            return "si" if self.sender == _NODE else "ul"
        return "dl" if self.sender == _NODE else "inter_node"


def read_channels(cells: Cells, symbols: Integer, taps: Taps | None = None) -> Complex:
    """Return the CSI Ĥ at each row's symbol, (rows, subcarriers, antennas, inputs).

    taps: the analog canceller's, if the node reads its SI through them. The result is still the whole SI
    channel, but its error is relative to the residual.
    """
    layout = cells.layout
    csi = layout.csi
    channels = _true_channels(cells, symbols)
    # `rules.downlinks` lists the downlink users that are served.
    if csi.feedback_symbols and layout.rules.downlinks and layout.tx_chains:
        downlink = np.s_[..., layout.users_rx_slice, layout.node_tx_slice]
        channels[downlink] = _true_channels(cells, symbols - csi.feedback_symbols)[downlink]
    if csi.source != "noisy":
        return channels

    for block in _blocks(cells):
        if block.name == "si":
            # H̃, the SI channel plus the response of the taps.
            residual = with_taps(design_problem(cells, channels), taps).residual
            variance = csi.si_error * _entry_power(residual)
            reading = _Reading.RESIDUAL if taps else _Reading.CHANNEL
        else:
            variance = csi.link_error * cells.mean_gain(block.receiver, block.sender)
            reading = _Reading.CHANNEL
        channels[..., block.antennas, block.inputs] += _draw_errors(cells, block, symbols, reading, variance)
    return channels


def read_beams(cells: Cells, symbols: Integer, problem: Problem, precoder: Complex) -> Problem:
    """Return the problem with its estimate Ĥ of H̃ corrected by a noisy reading of H̃ V_k.

        Ĥ ← Ĥ + (H̃ + E − Ĥ) · V_k V_k⁺

    V_k V_k⁺ projects onto the span of the precoder, so Ĥ stays as it was outside that span. The error E
    is scaled so that the power of E V_k relative to that of H̃ V_k is `si_error_db`. CSI that is not "noisy"
    is returned unchanged.
    """
    layout = cells.layout
    if layout.csi.source != "noisy" or not layout.has_si:
        return problem
    block = _Block(_NODE, layout.node_rx_slice, _NODE, layout.node_tx_slice)
    true_residual = _true_channels(cells, symbols)[..., block.antennas, block.inputs] + problem.canceller

    variance = _beam_error_variance(cells, true_residual @ precoder, precoder)
    reading = true_residual + _draw_errors(cells, block, symbols, _Reading.BEAMS, variance)

    ridge = _RIDGE * problem.power[:, None, None, None] * np.eye(precoder.shape[-1])
    pseudo_inverse = np.linalg.solve(adjoint(precoder) @ precoder + ridge, adjoint(precoder))
    correction = (reading - problem.residual) @ precoder @ pseudo_inverse
    return problem._replace(si=problem.si + correction, residual=problem.residual + correction)


def _beam_error_variance(cells: Cells, beams: Complex, precoder: Complex) -> Real:
    """Return the variance of E's entries, (rows,), that puts E V_k at `si_error_db` relative to H̃ V_k.

    beams: H̃ V_k, (rows, subcarriers, RX chains, streams).
    """
    # Each entry of E V_k adds up the errors of all the TX chains.
    share = cells.layout.csi.si_error / cells.layout.tx_chains
    return share * _entry_power(beams) / np.maximum(_entry_power(precoder), _TINY)


def gain_errors(cells: Cells, symbols: Integer, precoders: Precoders, gains: Complex) -> Complex:
    """Return the errors with which "noisy" CSI reads the streams' gains through the precoders.

    gains: the true complex gain from each stream to each receiving antenna, (rows, subcarriers, antennas,
    streams). The result has the same shape.
    """
    layout = cells.layout
    tx_chains = layout.tx_chains
    inputs = tx_chains + precoders.uplink.shape[-2]
    errors = np.zeros((*gains.shape[:-1], inputs), complex)  # those of H
    for block in _blocks(cells):
        if block.name == "si":
            beams = gains[..., layout.node_rx_slice, layout.downlink]
            variance = _beam_error_variance(cells, beams, precoders.downlink)
            reading = _Reading.BEAMS
        else:
            variance = layout.csi.link_error * cells.mean_gain(block.receiver, block.sender)
            reading = _Reading.CHANNEL
        errors[..., block.antennas, block.inputs] = _draw_errors(cells, block, symbols, reading, variance)
    from_node = errors[..., :tx_chains] @ precoders.downlink
    from_users = errors[..., tx_chains:] @ precoders.uplink
    return np.concatenate([from_node, from_users], axis=-1)


def csi_errors(cells: Cells, symbols: Integer, estimate: Complex, canceller: Complex) -> Real:
    """Return the normalised mean square error of some CSI, (rows, CSI_CHANNELS), as a mean over the users.

    It is NaN for a channel that is absent or is known exactly. The SI's error is relative to the residual
    that the analog canceller leaves, since the design is made for that.

    estimate: Ĥ, (rows, subcarriers, antennas, inputs).
    canceller: the analog canceller's frequency response, (rows, subcarriers, RX chains, TX chains).
    """
    csi = cells.layout.csi
    rows = len(symbols)
    if csi.is_exact:
        return np.full((rows, len(CSI_CHANNELS)), np.nan)
    # Perfect CSI has an error only where it is fed back late.
    inexact = ("dl",) if csi.source == "perfect" else CSI_CHANNELS
    true_channels = _true_channels(cells, symbols)
    square_errors = mean_power(estimate - true_channels)

    sums = np.zeros((rows, len(CSI_CHANNELS)))
    counts = np.zeros(len(CSI_CHANNELS))
    for block in _blocks(cells):
        if block.name not in inexact:
            continue
        if block.name == "si":
            power = _entry_power(true_channels[..., block.antennas, block.inputs] + canceller)
        else:
            power = cells.mean_gain(block.receiver, block.sender)
        error = mean(square_errors[:, block.antennas, block.inputs].reshape(rows, -1), axis=1)
        column = CSI_CHANNELS.index(block.name)
        sums[:, column] += error / np.where(power > 0, power, np.nan)
        counts[column] += 1
    return sums / np.where(counts > 0, counts, np.nan)


def _true_channels(cells: Cells, symbols: Integer) -> Complex:
    """Return H at each row's symbol, as a new array (rows, subcarriers, antennas, inputs)."""
    return cells.medium.channels(cells, cells, symbols)[:, 0]  # the only instant


def _blocks(cells: Cells) -> Iterator[_Block]:
    """Yield the blocks of the cells' matrix, but for those with an infinite path loss."""
    layout = cells.layout
    for receiver, antennas in layout.receivers:
        for sender, inputs in layout.senders:
            if layout.configuration.exists(cells.radios.item(0, receiver), cells.radios.item(0, sender)):
                yield _Block(receiver, antennas, sender, inputs)


def _entry_power(matrices: Complex) -> Real:
    """Return the mean power of the entries of each row's matrices, (rows,)."""
    return row_powers(matrices.reshape(len(matrices), -1)) / max(matrices[0].size, 1)


def _draw_errors(cells: Cells, block: _Block, symbols: Integer, reading: _Reading, variance: Real) -> Complex:
    """Return Gaussian errors with each row's variance, (rows, subcarriers, the block's antennas and inputs).

    Their seed depends on the channel and the time, so a scheduler and a design that read together agree.
    """
    channel_keys = cells.medium.keys(
        cells.trials, cells.radios[:, block.receiver], cells.radios[:, block.sender]
    )
    keys = channel_keys ^ (reading << _READING_SHIFT)
    antennas = block.antennas.stop - block.antennas.start
    inputs = block.inputs.stop - block.inputs.start
    shape = (cells.layout.waveform.subcarriers, antennas, inputs)
    # One instant for each row, at no offset from its symbol.
    instants = Instants(symbols, np.zeros((len(keys), 1)))
    draws = rayleigh_fading(shape, _NEW_IN_EVERY_SYMBOL, keys, instants)[:, 0]
    return np.sqrt(variance)[:, None, None, None] * draws
