"""Tracing cells through one trial: keeping their channels, their designs and their samples.

A cell is one full-duplex base station, the node, and its users, and a trial is one Monte Carlo realisation. A
design is one setting of the node's cancellers and beamformers. A slot is the scheduler's unit of time, and
its number is negative during the warm-up, whose results do not count. Time 0 is the end of the warm-up. An
interval is a run of data symbols under one design. A window is the samples that pass the hardware together,
such as one OFDM symbol. A TX or RX chain is one antenna's transmitter or receiver, and ADC is
analog-to-digital converter. In analytic mode no samples are simulated.

Designs (`Combine`) and slots' data (`Transmit`) are requests: deferred computations that are executed as the
rows of a batch. A request's allocation lists the radios that take part. A batch has one layout, or set of
matrix shapes. A `SampleRecorder` is attached to a `Transmit` as an observer, and keeps its windows. Beam
pilots are those that the node sends through its precoder. Among the matrices, "si" is the
self-interference channel, "inter_node" the channel from uplink to downlink users, and "canceller" the analog
canceller.

A `ClosedSlot` is one cell's record of a slot that has ended, and a `Sink` receives rows of result tables.
`gather` stacks the results of requests, and `stack_requests` their cells and start times.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fdlink.link.configuration import Configuration, Users
from fdlink.link.layout import Layout
from fdlink.scenario import Cell
from fdlink.sim.batching import gather, stack_requests
from fdlink.sim.details import Details
from fdlink.sim.requests.data import DataInterval, Transmit
from fdlink.sim.requests.design import Combine
from fdlink.sim.state import TrialState
from fdlink.sim.station import ClosedSlot
from fdlink.sim.totals import Sink
from fdlink.sim.trace_samples import SampleRecorder, Window, end_to_end, link_symbols
from fdlink.sim.trace_size import matrix_shapes

Arrays = dict[str, np.ndarray]

# A batch reads at most this many entries of channel matrices, unless a single design has more.
_ENTRIES_AT_ONCE = 2**18


class _TracedInterval(NamedTuple):
    """data_symbols: those of the interval that were not pilots. windows: none in analytic mode."""

    interval: DataInterval
    data_symbols: int
    windows: list[Window]


class Tracer(Details):
    """Traces some cells, besides writing the `Details` of a trial's slots. It changes no result.

    cells: the indices of the cells to trace.
    watch: is called after each slot of a traced cell, with the number of slots that are done and of the
        designs stored so far for that cell.
    with_details: whether to write the details, which are table rows about single slots, such as the SINRs
        and constellations that the report plots.
    """

    def __init__(
        self,
        trial: TrialState,
        sink: Sink,
        cells: Iterable[int],
        watch: Callable[[int, int], None] | None = None,
        with_details: bool = True,
    ) -> None:
        super().__init__(trial, sink)
        # `slots` is how many of a trial's first slots are observed. A trace needs all of them.
        self._detailed_slots = self.slots if with_details else -math.inf
        self.slots = math.inf
        self._watch = watch
        self._traces = {cell: _CellTrace(trial, cell) for cell in cells}
        trial.traced_cells = frozenset(self._traces)

    def before_slots(self, cells: list[ClosedSlot]) -> None:
        """Attach observers to a slot that has just closed in every cell."""
        if cells[0].slot.number < self._detailed_slots:
            super().before_slots(cells)
        for cell, trace in self._traces.items():
            trace.before_slot(cells[cell])

    def after_slot(self, closed: ClosedSlot) -> None:
        """Keep what the observers saw in one cell's slot, whose requests are done."""
        if closed.slot.number < self._detailed_slots:
            super().after_slot(closed)
        trace = self._traces.get(closed.cell)
        if trace and closed.slot.number >= 0:
            trace.after_slot(closed)
            if self._watch:
                self._watch(closed.slot.number + 1, len(trace.designs))

    def pop_arrays(self, cell: int) -> Arrays:
        """Return one cell's trace once the trial has ended, and free the memory that it was made from."""
        return self._traces.pop(cell).arrays()


class _CellTrace:
    """The designs and the data intervals of one cell so far."""

    def __init__(self, trial: TrialState, cell: int) -> None:
        self._trial = trial
        self._cell = cell
        self.designs: list[Combine] = []
        self._intervals: list[_TracedInterval] = []
        self._recorders: dict[Transmit, SampleRecorder] = {}

    def before_slot(self, closed: ClosedSlot) -> None:
        """Keep a slot's new designs, and attach a recorder to each of its transmissions."""
        self.designs += closed.designs
        if closed.slot.number >= 0:
            for transmission in closed.transmissions:
                self._recorders[transmission] = SampleRecorder()
                transmission.observers += (self._recorders[transmission],)

    def after_slot(self, closed: ClosedSlot) -> None:
        """Keep what the recorders saw in a slot."""
        for transmission in closed.transmissions:
            recorder = self._recorders.pop(transmission)
            for index, interval in enumerate(transmission.intervals):
                self._intervals.append(
                    _TracedInterval(interval, recorder.data_symbols[index], recorder.windows[index])
                )

    def arrays(self) -> Arrays:
        """Return the trace of a trial that has ended, by the names that docs/traces.md lists.

        A design from before time 0 is included if data has flowed under it since.
        """
        configuration = self._trial.configuration
        warmup_end = self._trial.warmup_end
        symbol_rate = configuration.symbol_rate
        node = configuration.resolved_settings.cells[self._cell]

        traced = sorted(self._intervals, key=lambda each: each.interval.start)
        used = {each.interval.design for each in traced}
        designs = [design for design in self.designs if design in used or design.start >= warmup_end]
        index_of = {design: index for index, design in enumerate(designs)}
        interval_design = np.array([index_of[each.interval.design] for each in traced], np.int64)

        data_symbols = np.bincount(interval_design, [each.data_symbols for each in traced], len(designs))
        samples = [sum(window.sent.shape[1] for window in each.windows) for each in traced]
        windows = [window for each in traced for window in each.windows]
        return {
            # When each design was made, and for how long data flowed under it.
            "time_s": np.array([(design.start - warmup_end) / symbol_rate for design in designs]),
            "data_s": data_symbols / symbol_rate,
            **_matrices(configuration, self._cell, designs),
            **_user_names(configuration, self._cell, designs),
            **_data_samples(node, windows),
            **_training_samples(node, designs),
            **_sampling(configuration),
            # Each interval's start, its number of samples, and the index of its design.
            "interval_time_s": np.array(
                [(each.interval.start - warmup_end) / symbol_rate for each in traced]
            ),
            "interval_samples": np.array(samples, np.int64),
            "interval_design": interval_design,
        }


def _data_samples(node: Cell, windows: list[Window]) -> Arrays:
    """Return the node's samples and each link's symbols, with the windows joined end to end."""
    dl_sent, dl_equalised = link_symbols(
        [window.dl_sent for window in windows], [window.dl_equalised for window in windows]
    )
    ul_sent, ul_equalised = link_symbols(
        [window.ul_sent for window in windows], [window.ul_equalised for window in windows]
    )
    return {
        # The node's samples before and after its transmitter hardware, at the output of its ADCs, and after
        # its digital canceller.
        "sent": end_to_end([window.sent for window in windows], node.tx_antennas),
        "radiated": end_to_end([window.radiated for window in windows], node.tx_antennas),
        "heard": end_to_end([window.heard for window in windows], node.rx_antennas),
        "cancelled": end_to_end([window.cancelled for window in windows], node.rx_antennas),
        # The downlink's (dl) and the uplink's (ul) QAM symbols, as sent and after the receiver's equaliser.
        "dl_sent": dl_sent,
        "dl_equalised": dl_equalised,
        "ul_sent": ul_sent,
        "ul_equalised": ul_equalised,
    }


def _training_samples(node: Cell, designs: list[Combine]) -> Arrays:
    """Return the training samples, those of the beam pilots, end to end, and how many each design has."""
    by_design = [design.traced_pilots.samples if design.traced_pilots else None for design in designs]
    trainings = [each for each in by_design if each]
    return {
        "training_sent": end_to_end([each.sent for each in trainings], node.tx_antennas),
        "training_heard": end_to_end([each.heard for each in trainings], node.rx_antennas),
        "training_samples": np.array([each.sent.shape[1] if each else 0 for each in by_design], np.int64),
    }


def _sampling(configuration: Configuration) -> Arrays:
    """Return the sample rate, and under OFDM the sizes of the FFT and of the cyclic prefix."""
    keys = configuration.settings.waveform
    waveform = configuration.waveform
    if not keys.is_ofdm:
        return {"sample_rate_hz": np.array(configuration.symbol_rate)}
    return {
        # `bins` is the size of the oversampled FFT, and `prefix` the cyclic prefix as a share of it.
        "sample_rate_hz": np.array(float(waveform.bins * keys.spacing_hz)),
        "fft_samples": np.array(waveform.bins),
        "prefix_samples": np.array(round(waveform.prefix * waveform.bins)),
        # `comb` is the set of frequencies at which the channels are evaluated.
        "frequencies_hz": configuration.settings.comb.frequencies_hz,
    }


def _matrices(configuration: Configuration, cell: int, designs: list[Combine]) -> Arrays:
    """Return each design's true channels, beamformers and cancellers, and the receivers' noise powers.

    All designs are padded to one shape. The padding is zero in a matrix, and 1 mW in a noise power.
    """
    downlink_streams = max([design.allocation.layout.downlink_streams for design in designs], default=0)
    uplink_streams = max([design.allocation.layout.uplink_streams for design in designs], default=0)
    shapes = matrix_shapes(configuration, cell, downlink_streams, uplink_streams)
    leading = len(designs), configuration.waveform.subcarriers
    matrices: Arrays = {name: np.zeros((*leading, *shape), complex) for name, shape in shapes.items()}
    node_noise = np.ones(len(designs))
    user_noise = np.ones((len(designs), shapes["downlink"][0]))

    for indices in _batches(designs):
        requests = [designs[index] for index in indices]
        for name, values in _batch_matrices(requests).items():
            matrices[name][indices, :, : values.shape[-2], : values.shape[-1]] = values
        cells = stack_requests(requests).cell_batch
        layout = cells.layout
        node_noise[indices] = cells.node_noise
        user_noise[indices, : layout.all_rx_antennas - layout.rx_chains] = cells.noise[:, layout.rx_chains :]

    if not configuration.settings.waveform.is_ofdm:
        matrices = {name: values[:, 0] for name, values in matrices.items()}
    return matrices | {"node_noise_mw": node_noise, "downlink_noise_mw": user_noise}


def _batch_matrices(designs: list[Combine]) -> Arrays:
    """Return the matrices of designs with one layout, each (designs, subcarriers, rows, columns)."""
    rows = stack_requests(designs)
    cells = rows.cell_batch
    layout = rows.cell_batch.layout
    beamformers = gather(designs)
    # `medium` is the propagation model, which generates the true channel matrices between the radios. Those
    # within each cell are read only at the start of its design, so the axis of instants is dropped.
    channels = cells.medium.channels(cells, cells, rows.starts)[:, 0]
    at_node = slice(None, layout.rx_chains)
    at_users = slice(layout.rx_chains, None)
    from_node = slice(None, layout.tx_chains)
    from_users = slice(layout.tx_chains, None)
    return {
        "si": channels[..., at_node, from_node],
        "downlink": channels[..., at_users, from_node],
        "uplink": channels[..., at_node, from_users],
        "inter_node": channels[..., at_users, from_users],
        # A design holds the analog canceller's taps, but the trace holds their frequency response.
        "canceller": layout.hardware.analog_canceller.response(beamformers.precoders.canceller),
        "precoder": beamformers.precoders.downlink,
        "uplink_precoder": beamformers.precoders.uplink,
        "combiner": beamformers.combiner,
        # These weights multiply the downlink streams. Those of the nonlinear terms are left out.
        "digital_canceller": beamformers.digital.linear,
    }


def _batches(designs: list[Combine]) -> Iterator[list[int]]:
    """Yield the indices of designs that share a layout, a few at a time."""
    by_layout: defaultdict[Layout, list[int]] = defaultdict(list)
    for index, design in enumerate(designs):
        by_layout[design.allocation.layout].append(index)
    for layout, indices in by_layout.items():
        size = max(_ENTRIES_AT_ONCE // (layout.matrix_entries * layout.waveform.subcarriers), 1)
        for first in range(0, len(indices), size):
            yield indices[first : first + size]


def _user_names(configuration: Configuration, cell: int, designs: list[Combine]) -> Arrays:
    """Return whom each design serves, if the cell has more than one downlink or uplink user."""
    directions = [user.direction for user in configuration.users.values() if user.cell == cell]
    if len(directions) == len(set(directions)):
        return {}

    def names(users: Users) -> str:
        return ",".join(configuration.names[user] for user in users)

    return {
        "dl_user": np.array([names(design.allocation.downlink) for design in designs], str),
        "ul_user": np.array([names(design.allocation.uplink) for design in designs], str),
    }
