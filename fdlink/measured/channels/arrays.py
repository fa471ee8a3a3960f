"""Choose the channel from among the arrays in a file, and give it its axes and its frequencies.

`Reader`, the class that loads measured channels, calls `channel_from_arrays` with the `Variables` of a file
of measurements: its named arrays, which are not read until they are needed. The `Request` holds the shape
(rx, tx) that the receive and transmit antennas need, and the user's settings (keys) for the file. `variable`
names the array, `axes` gives the order of its axes, `rx_ports` and `tx_ports` pick rows and columns, and
`frequencies_hz` lists or names its frequencies. The result is a `Sweep`: complex gains (time, frequency, rx,
tx) with their frequencies.

Labs save a channel beside other arrays, such as antenna positions, times or a calibration. One of those may
fit the antenna counts by chance. So an array is chosen without the key `variable` only if no other could be
meant, and any remaining doubt becomes a warning.

An `ArrayLayout` works out which orders of an array's axes fit the antennas. Labels are names that the file
itself gives to the axes. A complex array may be stored as two real parts, in two variables or along an axis
called "part". A stack is a MATLAB cell array (a list of arrays) or struct array (a list of records) whose
equal-sized elements were joined along a last axis. An unsupported variable is one that cannot be read, such
as a MATLAB table.
"""

import re
from dataclasses import replace

import numpy as np

from fdlink.arrays import Real
from fdlink.errors import FdlinkError
from fdlink.measured import names
from fdlink.measured.channels.axes import ArrayLayout, AxisOrder, parse_axes
from fdlink.measured.channels.sweep import Sweep, sweep_from_points
from fdlink.measured.messages import format_shape, missing_phase_error
from fdlink.measured.request import Request
from fdlink.measured.variables import (
    Variable,
    Variables,
    base_name,
    describe_variables,
    join_complex_parts,
    resolve_name,
)

# The names that people give to a channel, such as H, H_si, lab.channel, csi or S21.
_CHANNEL_NAME = re.compile(r"(?i)(?:^|\.)(?:h|h[_\d]\w*|chan\w*|csi\w*|s21|coupling)$")


def channel_from_arrays(variables: Variables, request: Request, warnings: list[str]) -> Sweep:
    """Return the channel in the requested variable, or else in the only one that can be meant.

    Anything that the user should check is appended to `warnings`.
    """
    variables = join_complex_parts(variables)
    frequencies_hz = _requested_frequencies_hz(variables, request)
    frequency_vectors = {
        name: variable for name, variable in variables.items() if _is_frequency_vector(name, variable)
    }
    if frequencies_hz is None:
        frequency_counts = frozenset(vector.size for vector in frequency_vectors.values())
    else:
        frequency_counts = frozenset([len(frequencies_hz)])
    layouts = {
        name: _layout_of(variable, request, frequency_counts)
        for name, variable in variables.items()
        if not variable.unsupported
    }

    # The last argument of resolve_name spells a name as the user would write it, for error messages.
    if request.variable:
        name = resolve_name(variables, request.variable, 'variable = "{}"'.format)
    else:
        name = _infer_channel_name(variables, layouts, request, warnings)
    variable = variables[name]
    layout = layouts[name]
    if request.variable in variable.part_names:
        warnings.append(
            f"The variable {request.variable} is one part of the complex array {name}, which is read whole. "
            f'Write variable = "{name}".'
        )

    array = variable.read_all()
    _refuse_magnitudes_in_db(name, variable, request)
    order = layout.choose_order(warnings)
    _warn_if_labels_are_overridden(variable, layout, order, request, warnings)
    gains = layout.rearrange(array, order)

    if frequencies_hz is not None:
        # A point is one measured frequency. This call sorts the points by frequency. Repeated ones become
        # successive times if every frequency appears equally often, and are otherwise averaged.
        return sweep_from_points(gains, frequencies_hz, warnings)
    if "frequency" in order:
        raise _missing_frequencies_error(gains.shape[1], frequency_vectors)
    # An order of axes that neither the user nor the file states is kept as `guessed_axes`, so that a later
    # check can question it. The labels of a stack are only a default, and do not come from the file.
    are_axes_stated = request.axes or (variable.axis_labels and not variable.is_stack)
    return Sweep(gains, guessed_axes=() if are_axes_stated else order)


def _requested_frequencies_hz(variables: Variables, request: Request) -> Real | None:
    """Return the frequencies (points,) that `frequencies_hz` lists or names, or None if it is not set."""
    if request.frequencies_hz is None:
        return None
    if not isinstance(request.frequencies_hz, str):
        return np.array(request.frequencies_hz, dtype=float)

    try:
        name = resolve_name(variables, request.frequencies_hz, 'frequencies_hz = "{}"'.format)
    except FdlinkError as error:
        raise FdlinkError(f"The key frequencies_hz must name a vector in the file. {error}") from None
    variable = variables[name]
    if variable.is_complex or variable.size not in (1, *variable.shape):
        raise FdlinkError(
            f"The key frequencies_hz names {describe_variables({name: variable})}, which is not a real "
            "vector. Name the variable that holds the frequencies, or list them."
        )
    # The unit is taken from words such as GHz in the stated unit or the name, and is otherwise Hz.
    unit_hz = names.frequency_unit_hz(f"{variable.unit} {name}") or 1
    return variable.read_all().astype(float).ravel() * unit_hz


def _is_frequency_vector(name: str, variable: Variable) -> bool:
    """Return whether a variable is a real vector with a name such as `f` or `freq_GHz`."""
    is_vector = variable.size > 1 and variable.size in variable.shape
    # `base_name` drops any enclosing structs from a name, and `names.role` guesses its kind of quantity.
    return is_vector and not variable.is_complex and names.role(base_name(name)) == "frequency"


def _layout_of(variable: Variable, request: Request, frequency_counts: frozenset[int]) -> ArrayLayout:
    """Return what is known about the axes of a variable."""
    if variable.is_stack and request.axes:
        # For a cell array, `axes` may describe one element. The axis over the elements is then time.
        order = parse_axes(request.axes)
        if len(order) < len(variable.shape) and "time" not in order:
            order = (*order, "time")
        request = replace(request, axes=",".join(order))
    return ArrayLayout(variable.shape, variable.is_complex, request, variable.axis_labels, frequency_counts)


def _has_channel_name(name: str) -> bool:
    return _CHANNEL_NAME.search(name) is not None


def _infer_channel_name(
    variables: Variables, layouts: dict[str, ArrayLayout], request: Request, warnings: list[str]
) -> str:
    """Return the name of the only variable that can be the channel. `layouts` covers the readable ones."""
    unsupported = {name: variable for name, variable in variables.items() if variable.unsupported}
    if not layouts:
        contents = f" It holds only {describe_variables(unsupported)}." if unsupported else ""
        raise FdlinkError(
            f"The file holds no numeric array that can be read.{contents} Save a plain complex array."
        )

    fitting = [name for name, layout in layouts.items() if layout.possible_orders()]
    non_scalars = [name for name in layouts if variables[name].size > 1]
    candidates = _candidates(variables, list(layouts), fitting, non_scalars)
    if len(candidates) > 1 and not fitting:
        example = next((name for name in candidates if variables[name].is_complex), candidates[0])
        raise FdlinkError(
            f"The antennas need {format_shape(request.shape)} (rx × tx), but no variable fits that shape. "
            f'The file holds {describe_variables(variables)}. Name one, as in variable = "{example}", '
            "and add axes, rx_ports or tx_ports if it needs them."
        )

    # An array that is named like a channel is never passed over in silence.
    passed_over = []
    if not any(map(_has_channel_name, candidates)):
        passed_over = [name for name in non_scalars if _has_channel_name(name)]
    candidates += [name for name in passed_over if name in fitting]

    # A name like a channel's is preferred, then a complex array, and then the alphabet decides.
    chosen = min(
        candidates, key=lambda name: (not _has_channel_name(name), not variables[name].is_complex, name)
    )
    if len(candidates) > 1:
        described = describe_variables({name: variables[name] for name in candidates})
        raise FdlinkError(
            f'Several variables could be the channel: {described}. Name one, as in variable = "{chosen}".'
        )

    complex_passed_over = {name: variables[name] for name in passed_over if variables[name].is_complex}
    if complex_passed_over:
        warnings.append(
            f"The variable {chosen} is read, because {describe_variables(complex_passed_over)} does not fit "
            f'the antennas. If that is right, write variable = "{chosen}". If not, name the other variable, '
            "and add axes, rx_ports or tx_ports."
        )
    if unsupported and not _has_channel_name(chosen):
        _report_unsupported(chosen, variables[chosen], unsupported, warnings)
    return chosen


def _candidates(
    variables: Variables, readable: list[str], fitting: list[str], non_scalars: list[str]
) -> list[str]:
    """Return the names in the most plausible group of variables that is not empty.

    Of the `readable` variables, `fitting` fit the antenna counts, and `non_scalars` hold several numbers.
    """
    # A lone complex number beside arrays is probably a parameter, unless it is named like a channel.
    complex_fitting = [
        name
        for name in fitting
        if variables[name].is_complex and (not non_scalars or name in non_scalars or _has_channel_name(name))
    ]
    if complex_fitting:
        return complex_fitting

    # A real array may fit by chance beside a complex channel that does not fit, so both are candidates.
    fitting_or_complex = [
        name for name in readable if name in fitting or (name in non_scalars and variables[name].is_complex)
    ]
    return fitting_or_complex or list(non_scalars) or list(readable)


def _report_unsupported(name: str, chosen: Variable, unsupported: Variables, warnings: list[str]) -> None:
    """Warn that the channel may be in a variable that cannot be read, or raise an error if that is likely."""
    message = (
        f"The file also holds data that fdlink does not read: {describe_variables(unsupported)}. If the "
        f'channel is there, save it as a plain array. If the channel is {name}, write variable = "{name}".'
    )
    if not chosen.is_complex or any(map(_has_channel_name, unsupported)):
        raise FdlinkError(message)
    warnings.append(message)


def _refuse_magnitudes_in_db(name: str, variable: Variable, request: Request) -> None:
    """Raise an error for a real array whose name or unit says dB, unless `axes` says that it has parts."""
    # names.role() guesses the kind of quantity from the words in a name.
    is_in_db = not variable.is_complex and names.role(f"{base_name(name)} {variable.unit}") == "db"
    if is_in_db and "part" not in (request.axes or "").lower():
        raise missing_phase_error(f"The variable {name} holds magnitudes in dB")


def _warn_if_labels_are_overridden(
    variable: Variable, layout: ArrayLayout, order: AxisOrder, request: Request, warnings: list[str]
) -> None:
    """Append a warning if the key `axes` gives another order than the labels in the file do."""
    # The labels of a stack are only a default, and do not come from the file.
    if not request.axes or not variable.axis_labels or variable.is_stack:
        return
    labels = ",".join(variable.axis_labels)
    labelled_orders = replace(layout, request=replace(request, axes=labels)).possible_orders()
    if labelled_orders and order not in labelled_orders:
        warnings.append(
            f'The labels in the file give the order "{labels}", but the key axes overrides them. '
            "Leave axes out, unless the labels are wrong."
        )


def _missing_frequencies_error(points: int, frequency_vectors: Variables) -> FdlinkError:
    """Return the error for a frequency axis of unknown frequencies. It offers a vector of the same length."""
    cause = f"The array's frequency axis has {points} points, and their frequencies are needed."
    for name, vector in frequency_vectors.items():
        if vector.size == points:
            return FdlinkError(f'{cause} Add frequencies_hz = "{name}".')
    return FdlinkError(f"{cause} Add frequencies_hz, as a list or as {{ from, to, step }}.")
