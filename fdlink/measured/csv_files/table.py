"""Arrange the values of a CSV table as a measured channel between transmit (tx) and receive (rx) antennas.

A table may be a network analyser's frequency sweep, a series in time, or a list with a row for each antenna
pair. Its values come as *traces*: complex quantities, such as S21, whose points each have the *coordinates*
(time, frequency, rx, tx). The antennas are named either in columns of their own or in the traces' headings.

The reader of measured channels passes in the table's *blocks*, each a header with its rows. The result is
made of `Sweep`s, which are complex gains (time, frequency, rx, tx) with their frequencies. An analyser may
sweep in several segments, which can overlap. A column's *role* is the kind of quantity that its heading
suggests.

The `Request` holds the shape (rx, tx) that the antennas need, and the user's settings (keys) for the file:
`variable` names a trace, `rx_ports` and `tx_ports` pick antennas, `frequencies_hz` gives the frequencies of
numbered subcarriers, and `axes` orders an array's axes. The user may also give a matrix of files
(`is_file_matrix`), of which each holds one antenna pair.

The S-parameter Sij is the gain from the analyser's port j to its port i. It is a reflection if i = j, and
otherwise a transmission. `antenna_pair` reads the rx and tx numbers from a heading such as S21.
`choose_ports` settles which ports are the receive and the transmit antennas, and `for_one_pair` is the
request for a single gain. `refuse_keys` raises an error if the user set a key that cannot apply to this file.
"""

from collections import Counter
from itertools import product
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.errors import FdlinkError
from fdlink.measured.channels.axes import CHANNEL_AXES, advice_for_ports, parse_axes, select_ports
from fdlink.measured.channels.ports import choose_ports
from fdlink.measured.channels.sweep import Sweep, sweep_from_points
from fdlink.measured.csv_files.blocks import Block
from fdlink.measured.csv_files.coordinates import FREQUENCY, RX, TIME, TX
from fdlink.measured.csv_files.header import S21, AntennaPair, antenna_pair
from fdlink.measured.csv_files.traces import Trace, read_traces
from fdlink.measured.messages import format_shape, missing_phase_error
from fdlink.measured.request import Request
from fdlink.wording import counted, listed


class _Grid(NamedTuple):
    """The points of some traces, sorted along each axis."""

    gains: Complex  # (time, frequency, rx, tx)
    frequencies: Real  # (frequency,) in Hz or as subcarrier numbers. They may repeat, and are 0 if not given.
    has_times: bool
    has_frequencies: bool


def channel_from_table(blocks: list[Block], request: Request, warnings: list[str]) -> list[list[Sweep]]:
    """Return a table's channel as a matrix of sweeps, with rows for RX. May append to `warnings`.

    Each S-parameter is a sweep of its own, because an analyser's traces may have different frequencies. Any
    other table gives one sweep, which holds all the antenna pairs.
    """
    traces = _requested_traces(read_traces(blocks), blocks, request)
    pairs = {name: antenna_pair(name) for name in traces}
    if blocks[0].header.has_antenna_columns:
        # Each antenna pair was measured in turn between the analyser's ports 1 and 2, so S21 is its gain and
        # names no antennas.
        s21_traces = {name: trace for name, trace in traces.items() if pairs[name] == S21}
        traces = s21_traces or traces
        pairs = dict.fromkeys(traces)
    _check_traces_are_distinct(pairs)

    if request.axes and {"rx", "tx"} & set(parse_axes(request.axes)):
        warnings.append("The table's header names its axes, so the key axes has no effect. Leave axes out.")
    has_subcarrier_numbers = any(
        "subcarrier" in block.header.roles and "frequency" not in block.header.roles for block in blocks
    )

    # An S-parameter always names both of its ports, so `or 0` only rules out None for the type checker.
    s_parameters = {
        (pair.rx or 0, pair.tx or 0): traces[name]
        for name, pair in pairs.items()
        if pair and pair.is_s_parameter
    }
    if not s_parameters:
        located = [_with_antennas(trace, pairs[name]) for name, trace in traces.items()]
        return [[_to_sweep(located, has_subcarrier_numbers, request, warnings)]]

    peak_magnitudes = {ports: float(np.abs(trace.values).max()) for ports, trace in s_parameters.items()}
    rx_ports, tx_ports = choose_ports(peak_magnitudes, request, warnings)
    if len(s_parameters) == 1 and rx_ports == tx_ports and not request.rx_ports:
        message = f"The table holds only a reflection, {listed(traces)}. Export the transmission S21."
        if not request.is_file_matrix:
            message += (
                " If one antenna both sends and receives, "
                f"write tx_ports = {list(tx_ports)} and rx_ports = {list(rx_ports)}."
            )
        raise FdlinkError(message)
    pair_request = request.for_one_pair()
    return [
        [_to_sweep([s_parameters[rx, tx]], has_subcarrier_numbers, pair_request, warnings) for tx in tx_ports]
        for rx in rx_ports
    ]


def _requested_traces(traces: dict[str, Trace], blocks: list[Block], request: Request) -> dict[str, Trace]:
    """Return the traces whose name is the key `variable`, or all the traces if that key is not set.

    If no whole name matches, `variable` may match one of the words that underscores separate in a name.
    """
    if request.variable:
        wanted = request.variable.lower()
        exact = {name: trace for name, trace in traces.items() if name.lower() == wanted}
        partial = {name: trace for name, trace in traces.items() if wanted in name.lower().split("_")}
        if not exact and not partial:
            raise FdlinkError(
                f'The table has no complex trace named "{request.variable}". '
                f"Set variable to one that it has: {listed(traces)}."
            )
        return exact or partial

    # Another trace must not be taken in place of an S21 that lacks its phase.
    has_s21_column = any(
        antenna_pair(heading) == S21 for block in blocks for heading in block.header.headings
    )
    has_s21_trace = any(antenna_pair(name) == S21 for name in traces)
    if has_s21_column and not has_s21_trace and not request.has_ports:
        raise missing_phase_error("The trace S21 has neither an imaginary part nor an angle in a stated unit")
    return traces


def _check_traces_are_distinct(pairs: dict[str, AntennaPair | None]) -> None:
    """Raise an error if there are several traces, unless each is for a different antenna pair."""
    are_distinct = None not in pairs.values() and len(set(pairs.values())) == len(pairs)
    if len(pairs) > 1 and not are_distinct:
        example = next((name for name, pair in pairs.items() if pair == S21), next(iter(pairs)))
        raise FdlinkError(
            f'Several traces could be the channel: {listed(pairs)}. Name one, as in variable = "{example}".'
        )


def _with_antennas(trace: Trace, pair: AntennaPair | None) -> Trace:
    """Return a trace with the antennas that its heading names entered in its coordinates."""
    coordinates = trace.coordinates.copy()
    if pair and pair.rx is not None:
        coordinates[:, RX] = pair.rx
    if pair and pair.tx is not None:
        coordinates[:, TX] = pair.tx
    return trace._replace(coordinates=coordinates)


def _to_sweep(
    traces: list[Trace], has_subcarrier_numbers: bool, request: Request, warnings: list[str]
) -> Sweep:
    """Return the sweep that some traces make. Their frequencies are in Hz, or else subcarrier numbers."""
    grid = _to_grid(traces)
    _check_antenna_counts(grid.gains, request)
    gains = select_ports(grid.gains, request)

    if has_subcarrier_numbers and (request.frequencies_hz is not None or np.ptp(grid.frequencies)):
        subcarriers, subcarrier_of_point = np.unique(grid.frequencies, return_inverse=True)
        if not isinstance(request.frequencies_hz, tuple) or len(request.frequencies_hz) != len(subcarriers):
            raise FdlinkError(
                f"The table has {counted(len(subcarriers), 'subcarrier')}, and their frequencies are needed. "
                "Add frequencies_hz with one for each, as a list or as { from, to, step }."
            )
        return sweep_from_points(gains, np.array(request.frequencies_hz)[subcarrier_of_point], warnings)

    request.refuse_keys("frequencies_hz", file_kind="a table without a column of subcarriers")
    sweep = sweep_from_points(gains, grid.frequencies, warnings)
    if grid.has_frequencies and not has_subcarrier_numbers:
        return sweep
    # With no frequencies the channel is flat. A time sweep is a series in time at one unstated frequency.
    return Sweep(sweep.gains, is_time_sweep=grid.has_times)


def _check_antenna_counts(gains: Complex, request: Request) -> None:
    """Raise an error unless a table's gains (time, frequency, rx, tx) have the antennas that are needed."""
    _, _, rx, tx = gains.shape
    if request.fits_matrix(rx, tx):
        return

    rx_antennas, tx_antennas = request.shape
    if request.is_file_matrix:
        advice = "Each file in a matrix of files must hold one antenna pair."
    elif request.has_ports:
        advice = advice_for_ports(request)
    elif rx >= rx_antennas and tx >= tx_antennas:
        advice = "Change the antenna counts, or pick antennas with rx_ports and tx_ports."
    else:
        advice = "Change the antenna counts, or check that the header names the rx and tx antennas correctly."
    raise FdlinkError(
        f"The table's channel is {rx}×{tx}, but the antennas need {format_shape(request.shape)} (rx × tx). "
        + advice
    )


def _to_grid(traces: list[Trace]) -> _Grid:
    """Sort the points of some traces by their coordinates. Every combination must appear exactly once."""
    values = np.concatenate([trace.values for trace in traces])
    coordinates = np.concatenate([trace.coordinates for trace in traces])
    line_numbers = [number for trace in traces for number in trace.line_numbers]
    # For each of the four coordinates, whether the table gives it. A missing one is NaN, and becomes 0.
    is_given = ~np.isnan(coordinates).all(axis=0)
    coordinates = np.nan_to_num(coordinates)

    # Without times, a point may be repeated, where segments overlap or in a series of sweeps. Each repeat
    # gets its own place on the frequency axis, and `sweep_from_points` later merges them. A plain list of
    # antenna pairs may not repeat one.
    may_repeat = not is_given[TIME] and (is_given[FREQUENCY] or len(traces) > 1 or not is_given.any())
    repeat_counts = _count_earlier_repeats(coordinates) if may_repeat else np.zeros(len(values))

    axis_values = []  # for each axis, the coordinate at each of its places
    indices = np.empty(coordinates.shape, dtype=int)  # for each point, its place on each axis
    for axis in (TIME, FREQUENCY, RX, TX):
        if axis == FREQUENCY:
            frequency_and_repeat = np.column_stack([coordinates[:, axis], repeat_counts])
            distinct, inverse = np.unique(frequency_and_repeat, axis=0, return_inverse=True)
            axis_values.append(distinct[:, 0])
        else:
            distinct, inverse = np.unique(coordinates[:, axis], return_inverse=True)
            axis_values.append(distinct)
        indices[:, axis] = inverse.ravel()
    _check_grid_is_complete(axis_values, indices, is_given, line_numbers)

    gains = np.empty([len(places) for places in axis_values], dtype=complex)
    gains[tuple(indices.T)] = values
    return _Grid(
        gains,
        axis_values[FREQUENCY],
        has_times=bool(is_given[TIME]),
        has_frequencies=bool(is_given[FREQUENCY]),
    )


def _count_earlier_repeats(coordinates: Real) -> Real:
    """Return, for each row of `coordinates` (points, 4), how many earlier rows are equal to it."""
    occurrences: Counter[tuple[float, ...]] = Counter()
    counts = []
    for point in map(tuple, coordinates.tolist()):
        counts.append(occurrences[point])
        occurrences[point] += 1
    return np.array(counts, dtype=float)


def _check_grid_is_complete(
    axis_values: list[Real], indices: np.ndarray, is_given: np.ndarray, line_numbers: list[int]
) -> None:
    """Raise an error if two points have the same `indices` (points, 4), or if a combination has no point."""

    def describe(index: tuple[int, ...]) -> str:
        descriptions = []
        for axis, name in enumerate(CHANNEL_AXES):
            # A time or a frequency that is always 0 does not help to find the line.
            if is_given[axis] and (axis in (RX, TX) or axis_values[axis].any()):
                descriptions.append(f"{name} {axis_values[axis][index[axis]]:.15g}")
        return ", ".join(descriptions) or "time 0"

    line_by_index: dict[tuple[int, ...], int] = {}
    for index, line_number in zip(map(tuple, indices.tolist()), line_numbers, strict=True):
        first_line_number = line_by_index.setdefault(index, line_number)
        if first_line_number != line_number:
            raise FdlinkError(
                f"The rows on lines {first_line_number} and {line_number} are both for {describe(index)}. "
                "Tell them apart in a column named time or frequency, or keep only one."
            )

    for index in product(*(range(len(places)) for places in axis_values)):
        if index not in line_by_index:
            raise FdlinkError(
                f"The table has no line for {describe(index)}. "
                "Give every antenna pair a line at every time and frequency."
            )
    # Two columns of one line can also collide, if their headings name the same antennas in different ways.
    if len(line_by_index) < len(indices):
        raise FdlinkError("Two columns of the table are for the same antenna pair. Remove one of them.")
