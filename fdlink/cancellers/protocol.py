"""The interface of a digital canceller, which removes a radio's self-interference (SI) after its ADCs.

A `Canceller` is trained on some `Blocks` of samples, and then subtracts its estimate of the SI from others.
It is only an algorithm. What it has learnt is a state, which its caller keeps and hands back.

| Canceller | Blocks | File |
|---|---|---|
| least squares, on a single carrier or OFDM | `SimulatedBlocks` | static.py |
| least squares, and then tracking | `SimulatedBlocks` | single_carrier_tracking.py, ofdm_tracking.py |
| least squares with lags that it chooses | any `Blocks` that follow each other | memory_polynomial.py |
| an object with its own state: a user's, or an adaptive filter | `SimulatedBlocks` | time_domain.py |

A static canceller keeps the weights that training gave it. A tracking one also adapts during the data, from
decisions on the uplink's symbols. A lag is a delay in whole samples. A canceller that uses only the methods
of `Blocks` works in the time domain, and runs unchanged on either waveform and on a recording of a real
radio.

The radio of a simulation is the node, a full-duplex base station. Its TX and RX chains are the transmit and
receive paths of its antennas. A simulated block is called a window: one OFDM symbol, or a run of
single-carrier symbols. A batch holds the blocks of many independent simulations, which are computed together.
`Symbols` and `Complex` are the types of complex64 arrays and of complex arrays of any precision. `Flags` is a
boolean array, and `Bits` a uint8 array. `SimulatedBlocks` implements `Blocks` for a simulation.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol, TypeVar

from fdlink.arrays import Bits, Complex, Flags, Integer, Real, Symbols
from fdlink.cancellers.simulated_blocks import SimulatedBlocks
from fdlink.cancellers.weights import CancellerWeights
from fdlink.waveform.pieces import Pieces


class Blocks(Protocol):
    """Blocks of samples that a radio sent, each aligned with the samples that it heard at the same time.

    A batch serves several independent cancellers, which are its rows. A row's blocks are in order of time.
    In a simulation, a row is one run of windows that share a precoder.
    """

    @property
    def rows(self) -> Integer:
        """The row that each block belongs to, (blocks,)."""

    @property
    def lengths(self) -> Integer:
        """The number of samples in each block, (blocks,). Zeros pad them to a common length n."""

    def sent_samples(self, margin: int) -> Symbols | Complex:
        """Return the TX chains' input, (blocks, TX chains, margin + n + margin).

        margin: how many samples a filter needs beyond each end of a block.
        """

    def heard_samples(self) -> Symbols | Complex:
        """Return a copy of the RX chains' output, less anything subtracted, (blocks, RX chains, n)."""

    def subtract(self, estimate: Symbols | Complex) -> None:
        """Subtract an estimate of the SI, (blocks, RX chains, n), from what was heard."""


# These stand for the type of blocks that a canceller takes, and for the type of its state.
AcceptedBlocks = TypeVar("AcceptedBlocks", bound=Blocks, contravariant=True)
State = TypeVar("State")


class Canceller(Protocol[AcceptedBlocks, State]):
    """A digital canceller.

    No method changes a state that it is given, except that objects in it that keep their own state may adapt.
    """

    def train(self, training: Iterable[AcceptedBlocks], previous: State | None = None) -> State:
        """Learn the SI from blocks in which nothing else is sent, and return the state of every row.

        training: one batch of pilots in a simulation. A long recording comes as many, which are read in turn.
        previous: the state from before, for a canceller that builds on it.
        """

    def cancel(self, state: State, blocks: AcceptedBlocks) -> State:
        """Subtract the SI from what the blocks heard, in place, and return the state for the next blocks.

        A canceller that does not adapt returns the state that it was given.
        """


class UplinkReceiver(NamedTuple):
    """What the node's receiver knows during a batch of data, besides its samples.

    An interval is a span of data symbols with one set of precoders and one channel estimate. It is cut into
    pieces, which are short enough for every channel gain to be a parabola in time. A parabola's coefficients
    are called terms.

    combiner: (pieces, subcarriers, uplink streams, RX chains).
    interleaver: (intervals, uplink streams, subcarriers), the order in which symbols fill the subcarriers.
    downlink_sent: (intervals, subcarriers, downlink streams), whether each stream uses each subcarrier.
    held_gains: (pieces, subcarriers, RX chains, streams), the channel estimate that the combiner was made
        from, held constant in each piece. The downlink streams come first, and their gains are the SI that
        `Canceller.cancel` leaves.
    moving_gains: takes the indices of some pieces, and returns that estimate as it changes within them,
        (pieces, terms, subcarriers, RX chains, streams).
    """

    pieces: Pieces
    combiner: Complex
    interleaver: Integer
    downlink_sent: Flags
    held_gains: Complex
    moving_gains: Callable[[Integer], Complex]


class Tracker(Protocol):
    """The decision-directed stage of a canceller, which follows the SI through one batch of data."""

    def equalise(self, blocks: SimulatedBlocks, bits: Bits) -> Symbols:
        """Return the uplink's equalised symbols without the SI, (windows, uplink streams, n).

        blocks: the batch's next windows, after `Canceller.cancel`. Under OFDM they are whole intervals.
        bits: the number of bits in each uplink QAM symbol, in the order of sending, shaped like the result.
        """

    def residual_energy(self, true_si: Complex) -> Real:
        """Return the SI that was left, summed over symbols, (intervals, subcarriers, uplink streams).

        Only the simulator's closed-form SINRs use it, once all of the batch is equalised. The tracking itself
        never sees the true SI channel.

        true_si: (pieces, terms, subcarriers, RX chains, downlink streams), after `Canceller.cancel`.
        """


class LinkCanceller(Canceller[SimulatedBlocks, CancellerWeights], Protocol):
    """A canceller in a simulated link, where an uplink arrives with the SI. Its state is its weights."""

    def tracker(self, receiver: UplinkReceiver) -> Tracker | None:
        """Return a tracker for a batch of data, or None if the canceller makes no use of decisions."""
