"""Finding a channel's paths among the named arrays (variables) of a NumPy, MATLAB or HDF5 file.

A path is one ray of a multipath channel, with a complex gain and a delay. The names tell that a file holds
paths from one of three tools, the channel simulators Sionna and QuaDRiGa or the ray-traced data set DeepMIMO:

- Sionna saves the gains as `a` and the delays as `tau`.
- QuaDRiGa saves them as `coeff` and `delay`.
- DeepMIMO saves `channel` and `delay`. For single antennas it has `power` in dB and `phase` in degrees.

Delays are in seconds, and an optional `doppler` beside them is in Hz. These may all be members of one struct
(a named collection of arrays), as in `link.coeff`, whose `base_name` is `coeff`. A variable is `unsupported`
if it is of a type that cannot be read, such as a MATLAB table. A `Request` holds the user's settings (keys)
for the file: `variable` names the gains, and `axes` names their axes. An order is such a tuple of names, and
`Orders` has those of the gains and the delays.
"""

import re
from dataclasses import replace

import numpy as np

from fdlink.errors import FdlinkError
from fdlink.measured.messages import format_shape
from fdlink.measured.path_files import layouts
from fdlink.measured.path_files.layouts import PATH_AXES, Order, Orders
from fdlink.measured.path_files.path_list import PathArrays
from fdlink.measured.request import Request
from fdlink.measured.variables import (
    Index,
    Variable,
    Variables,
    base_name,
    describe_variables,
    join_complex_parts,
    resolve_name,
)
from fdlink.wording import listed

# The name of each tool's gains, and the function that recognises its shapes.
_TOOLS = {"a": layouts.sionna_orders, "coeff": layouts.quadriga_orders, "channel": layouts.deepmimo_orders}
_DELAY_NAMES = ("tau", "delay", "delays", "delay_s", "delays_s")
_DOPPLER_NAMES = ("doppler", "doppler_hz", "dopplers_hz")


def stated_axes(request: Request) -> Order:
    """Return the names in the key `axes`, which are none if it is not written."""
    return tuple(re.findall(r"[^\s,;]+", (request.axes or "").lower()))


def paths_from_arrays(variables: Variables, request: Request) -> PathArrays | None:
    """Return the paths among a file's variables, or None if the channel is not stored as paths."""
    axes = stated_axes(request)
    if axes and "path" not in axes:
        return None
    if not axes and not any(base_name(name) in _DELAY_NAMES for name in variables):
        return None
    if len(set(axes)) < len(axes) or not set(axes) <= set(PATH_AXES):
        raise FdlinkError(
            f'The key axes is "{request.axes}". Beside path it may name only rx, tx and time, each once.'
        )

    # A pair of real arrays such as `a_real` and `a_imag` becomes one complex array.
    variables = join_complex_parts(_with_deepmimo_channel(variables))
    name = _gains_name(variables, request, any_name=bool(axes))
    delays = _beside(name, _DELAY_NAMES, variables) if name else None
    if name is None or delays is None:
        if axes:
            raise FdlinkError(
                "The key axes names path, which needs an array of gains, with their delays in seconds beside "
                f"it as tau or delay. The file holds {describe_variables(variables)}."
            )
        return None

    gains = variables[name]
    orders = _orders(base_name(name), gains, delays, request)
    if orders is None:
        return None
    delays_s = _real_values(delays, "delays")
    dopplers_hz = np.zeros_like(delays_s)
    if dopplers := _beside(name, _DOPPLER_NAMES, variables):
        dopplers_hz = _real_values(dopplers, "Doppler shifts")
        if dopplers_hz.squeeze().shape != delays_s.squeeze().shape:
            raise FdlinkError(
                f"The Doppler shifts are {format_shape(dopplers.shape)}, but the delays are "
                f"{format_shape(delays.shape)}. Give them one shape."
            )
    return layouts.arranged(orders, gains.read_all().astype(complex), delays_s, dopplers_hz)


def _orders(name: str, gains: Variable, delays: Variable, request: Request) -> Orders | None:
    """Return the meaning of the arrays' axes, or None if the gains of this name are not those of paths."""
    if axes := stated_axes(request):
        return layouts.stated_orders(axes, gains.shape, delays.shape)
    orders = _TOOLS[name](gains.shape, delays.shape)
    if orders or name == "channel":  # That name is common for a channel of any other kind too.
        return orders
    return layouts.inferred_orders(gains.shape, delays.shape, request)


def _gains_name(variables: Variables, request: Request, any_name: bool) -> str | None:
    """Return the name of the variable with the paths' gains. any_name: whether it need not be a tool's."""
    if request.variable is not None:
        candidates = [resolve_name(variables, request.variable, 'variable = "{}"'.format)]
    else:
        candidates = [name for name in variables if _beside(name, _DELAY_NAMES, variables)]
    names = [name for name in candidates if base_name(name) in _TOOLS and not variables[name].unsupported]
    if any_name and not names:
        names = [name for name in candidates if variables[name].is_complex]
    if len(names) > 1:
        raise FdlinkError(
            f'The file holds several sets of paths: {listed(names)}. Name one, as in variable = "{names[0]}".'
        )
    return names[0] if names else None


def _beside(name: str, wanted_names: tuple[str, ...], variables: Variables) -> Variable | None:
    """Return the first readable variable with a wanted name that is in the same struct as `name`."""
    struct = name.removesuffix(base_name(name))
    found = (variables[struct + wanted] for wanted in wanted_names if struct + wanted in variables)
    return next((variable for variable in found if not variable.unsupported), None)


def _real_values(variable: Variable, meaning: str) -> np.ndarray:
    """Return a variable's numbers as floats, or raise an error that calls them `meaning`."""
    values = variable.read_all()
    if np.iscomplexobj(values) and values.imag.any():
        raise FdlinkError(f"The paths' {meaning} are complex, but must be real.")
    return values.real.astype(float)


def _with_deepmimo_channel(variables: Variables) -> Variables:
    """Return the variables with a `channel` made from DeepMIMO's `power` and `phase`, if it lacks one.

    Its shape is (receivers, RX antennas, TX antennas, paths), with one antenna at each end.
    """
    if "channel" in variables or not {"power", "phase", "delay"} <= variables.keys():
        return variables
    power = variables["power"]
    phase = variables["phase"]
    if power.shape != phase.shape or len(power.shape) != 2:
        return variables
    receivers, paths = power.shape

    def read(index: Index) -> np.ndarray:
        gains = 10 ** (power.read_all() / 20) * np.exp(1j * np.radians(phase.read_all()))
        return gains.reshape(receivers, 1, 1, paths)[index]

    channel = replace(power, shape=(receivers, 1, 1, paths), is_complex=True, read=read)
    return {**variables, "channel": channel}
