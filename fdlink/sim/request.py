"""A request: a piece of physics that a process asks for, and that is executed later, in a batch.

A process is a Python generator that acts as a base station in the simulated time of one Monte Carlo trial.
The physics is, for example, a channel estimate or a precoder for one cell, which is a base station and its
users. A batch stacks many requests of the same kind and shape as the rows of its arrays, which is much faster
than one at a time. An `Allocation` says which radios send and listen, and its `Layout` holds the shapes of
their matrices.

A channel can be read at any instant, so a request need not be executed when the clock passes it. A process
places the request and goes on. It waits only if what it does next depends on the result.

Requests share a batch when they have the same `signature`, which is derived from their inputs. That works
because of one rule: the result of a kind of request has one shape for a given `Layout`. Powers, noise and
path losses are no part of a layout. Each request has its own, in its `Allocation`. A `Configuration` holds
the simulation's settings, and a `Medium` generates its channels. Times are counted in symbol periods.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, ClassVar, Final, Generic, Protocol, Self, TypeVar

from fdlink.link.allocation import Allocation
from fdlink.link.configuration import Configuration
from fdlink.link.effective import terms_needed
from fdlink.link.layout import Layout
from fdlink.link.medium import Medium

Inputs = TypeVar("Inputs", bound=tuple[Any, ...])
Results = TypeVar("Results")

# Rough sizes, for the estimate of a request's memory. A channel with a Doppler spread drifts, and is modelled
# over each short piece of time by a parabola, or by a straight line where that is close enough.
_MATRICES_PER_DRIFTING_PIECE = 8
_MATRICES_PER_STRAIGHT_PIECE = 3
# At most this many symbols pass through the hardware together.
_SYMBOLS_AT_ONCE = 1024
# With a nonlinear transmitter, the samples take this many times the memory, because test symbols (a probe)
# are also sent to measure its distortion.
_PROBED_COPIES = 3


class Stage:
    """The least depth of each kind of request, in the order in which a cell needs them.

    A depth is a request's rank in the order of execution: all those of depth 0 run first, then those of
    depth 1, and so on. With a least depth, requests of one kind meet in one batch whether or not their inputs
    were executed earlier.
    """

    CHANNEL_PILOTS: Final = 0  # Estimate channels from pilots.
    RETUNE: Final = 1  # Set the analog self-interference canceller.
    FORECAST: Final = 2  # Work out the rates that a scheduler expects of its candidates.
    PRECODE: Final = 3  # Design the precoders.
    EMISSION: Final = 4  # Work out what the cell radiates, for other cells to hear.
    BEAM_PILOTS: Final = 5  # Measure the self-interference through the precoder.
    COMBINE: Final = 6  # Design the combiner.
    DMRS: Final = 7  # Update the equalisers from demodulation pilots.
    DATA: Final = 8  # Send the data.


class Requester(Protocol):
    """What a request needs of the trial that places it.

    index: the trial's place among those that run side by side.
    media: gives the channels of those trials, for the settings that they have in common.
    pending: their requests that have not been executed, which they all share.
    requests_placed: how many this trial has placed. notes: its warnings.
    traced_cells: the cells whose samples are kept.
    """

    index: int
    media: Callable[[Configuration], Medium]
    pending: "PendingRequests"
    requests_placed: int
    notes: set[str]
    traced_cells: frozenset[int]


class Request(Generic[Inputs, Results]):
    """Physics for one cell, from symbol `start` to before `end`. Placing a request takes no time.

    Parameters
    ----------
    inputs
        A named tuple of all that `execute` takes to be alike in every row of a batch. A field is a request,
        a list of requests, or a hashable value. Within a batch, a field's values must be equal, and its
        requests must have the same kind and layout.
    key
        The seed of its random numbers.
    also_needs
        Requests whose number and shapes may differ from row to row, such as other cells' emissions.
    after
        A request that must be executed first, or in an earlier row of the same batch.

    Attributes
    ----------
    depth
        At least `stage`, and more than the depth of any dependency that was pending when it was placed.
    result_layout
        The layout that sets the shape of its result, or None if that has one shape for all layouts.
    serial
        Its number among its trial's requests.
    results, row, batch_size
        Once it is `done`, its result is row `row` of `results`, which has `batch_size` rows.
    """

    __slots__ = (
        "allocation",
        "batch_size",
        "dependencies",
        "depth",
        "done",
        "end",
        "inputs",
        "key",
        "result_layout",
        "results",
        "row",
        "serial",
        "signature",
        "start",
        "trial",
    )
    stage: ClassVar[int]
    can_be_copied: ClassVar[bool] = False  # True for a kind that has no state beyond these attributes
    results: Results
    row: int
    batch_size: int

    def __init__(
        self,
        trial: Requester,
        allocation: Allocation,
        start: int,
        end: int,
        inputs: Inputs,
        key: int = 0,
        also_needs: Iterable["AnyRequest"] = (),
        after: "AnyRequest | None" = None,
    ) -> None:
        self.trial = trial
        self.allocation = allocation
        self.start = start
        self.end = end
        self.inputs = inputs
        self.key = key
        self.done = False
        self.result_layout: Layout | None = allocation.layout

        dependencies = [*also_needs]
        signature: list[object] = [type(self), allocation.layout]
        for value in inputs:
            if isinstance(value, Request):
                dependencies.append(value)
                signature += (type(value), value.result_layout)
            elif isinstance(value, list):
                dependencies += value
                signature.append(len(value))
                for request in value:
                    signature += (type(request), request.result_layout)
            else:
                signature.append(value)
        self.signature: Hashable = tuple(signature)

        depth = self.stage
        for needed in dependencies:
            if not needed.done and needed.depth >= depth:
                depth = needed.depth + 1
        if after and not after.done:
            dependencies.append(after)
            if after.signature == self.signature:
                depth = max(depth, after.depth)
            else:
                depth = max(depth, after.depth + 1)
        self.depth: int = depth
        self.dependencies: Sequence[AnyRequest] = tuple(dependencies)

        trial.requests_placed += 1
        self.serial = trial.requests_placed
        alike = trial.pending[depth, self.signature]
        if alike:  # Thousands of requests are pending, and take less memory and time with one shared tuple.
            self.signature = alike[0].signature
        alike.append(self)

    def withdraw(self) -> None:
        """Take the request that was just placed out of the pending ones. It is executed only on demand."""
        self.trial.pending[self.depth, self.signature].pop()
        self.trial.requests_placed -= 1

    @classmethod
    def execute(cls, requests: list[Self]) -> Results:
        """Return the results of requests with one signature, with a row for each."""
        raise NotImplementedError

    @classmethod
    def in_batch_order(cls, requests: list[Self]) -> list[Self]:
        """Order requests of one signature for filling batches, without reordering those of any one trial."""
        return requests

    def finish(self, results: Results, row: int, batch_size: int) -> None:
        """Mark the request as done, with its result in one row of a batch."""
        self.results = results
        self.row = row
        self.batch_size = batch_size
        self.done = True
        # Letting go of earlier requests keeps a long chain of old results out of memory.
        self.inputs = ()  # type: ignore[assignment]
        self.dependencies = ()

    def copy(self, trial: Requester, delay: int, key_step: int, copies: dict[Any, "AnyRequest"]) -> Self:
        """Place this pending request again, `delay` symbols later and with `key_step` added to its key.

        copies: maps some of its inputs to the requests that take their places.
        """
        inputs: list[object] = []
        for value in self.inputs:
            if isinstance(value, list):
                inputs.append([copies.get(request, request) for request in value])
            else:
                inputs.append(copies.get(value, value))
        own_inputs = self.inputs._make(inputs)  # type: ignore[attr-defined]

        copy = object.__new__(type(self))
        start = self.start + delay
        end = self.end + delay
        Request.__init__(copy, trial, self.allocation, start, end, own_inputs, self.key + key_step)
        copy.result_layout = self.result_layout
        return copy

    def memory_entries(self) -> float:
        """Estimate how many matrix entries it takes to execute this request."""
        layout = self.allocation.layout
        symbols = self.end - self.start
        # A channel is read once for each piece: a stretch of time in which it is nearly a parabola.
        # Each coherence gives a channel's Doppler shift in cycles per symbol, and its coherence time
        # (`period`) in symbols. A channel `jumps` if it is drawn anew after each period.
        # `cycles_per_piece` is the longest piece, in Doppler cycles.
        pieces_per_symbol = sum(
            coherence.doppler / layout.waveform.cycles_per_piece + 1 / coherence.period
            for coherence in layout.coherences
            if layout.channels_vary_continuously or coherence.jumps
        )
        # `matrix_entries` counts the entries of the layout's channel matrices on one subcarrier.
        matrices = (1 + symbols * pieces_per_symbol) * _matrices_per_piece(layout)
        # A design is one choice of precoders and combiner. Each one after the request's first starts a piece,
        # has its matrices copied, and may need a probe. That is a fixed run of test symbols that measures
        # distortion.
        designs = sum(needed.stage == Stage.COMBINE for needed in self.dependencies)
        further_designs = max(designs - 1, 0)
        matrices += further_designs * (1 + _matrices_per_piece(layout))
        samples = (
            self.samples_at_once()
            + further_designs * layout.waveform.probe_symbols_per_subcarrier * layout.all_rx_antennas
        )
        if layout.hardware.tx_is_nonlinear:
            samples *= _PROBED_COPIES
        return (matrices * layout.matrix_entries + samples) * layout.waveform.subcarriers

    def samples_at_once(self) -> int:
        """Return how many samples of all its signals the request holds at once, on each subcarrier."""
        return min(self.end - self.start, _SYMBOLS_AT_ONCE) * self.allocation.layout.all_rx_antennas


def _matrices_per_piece(layout: Layout) -> int:
    """Return about how many channel matrices it takes to work on one piece of time."""
    if not layout.channels_vary_continuously:  # No channel has a Doppler spread.
        return 1
    # A straight line in time has two terms. Impaired transmitters, which add noise or distortion, need their
    # channel on every FFT bin too.
    is_straight = terms_needed(layout, layout.waveform.cycles_per_piece) == 2
    if is_straight and not layout.hardware.impaired:
        return _MATRICES_PER_STRAIGHT_PIECE
    return _MATRICES_PER_DRIFTING_PIECE


AnyRequest = Request[Any, Any]

# Requests that wait to be executed, by their depth and signature.
PendingRequests = defaultdict[tuple[int, Hashable], list[AnyRequest]]
