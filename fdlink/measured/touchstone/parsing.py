"""Parse a Touchstone file into a `Network` of S-parameters.

Touchstone is the text format in which network analysers and field solvers (electromagnetic simulators) save
S-parameters, here those of a measured MIMO channel. `sort_lines` first separates the data from the comments,
the *option line* (such as `# GHz S RI R 50`: the unit, the number format and the reference impedance) and the
bracketed keywords of version 2. A sweep runs over frequency, perhaps in several segments, or over time at one
frequency. scikit-rf, imported as skrf, is a library for RF networks.

Instruments and field solvers depart from the specification in many small ways. So the file is first rewritten
as strict Touchstone 2.0, which scikit-rf then parses. A *point* is one S-matrix with its frequency. It starts
on a new line, and may continue over several lines.
"""

import io
import math
import re
from pathlib import Path

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.errors import FdlinkError
from fdlink.measured.names import HZ_PER_UNIT
from fdlink.measured.touchstone.lines import (
    NUMBER,
    NUMBERS,
    TIME_UNITS,
    TouchstoneLines,
    find_numbers,
    sort_lines,
)
from fdlink.measured.touchstone.network import Network
from fdlink.wording import counted

# Noise parameters describe an amplifier: a frequency, its least noise figure, the best source reflection as
# magnitude and angle, and its noise resistance.
_NUMBERS_IN_NOISE_LINE = 5
_NUMBERS_IN_TWO_PORT_POINT = 9  # a frequency and four complex S-parameters
_DEFAULT_IMPEDANCE_OHM = 50

# The numbers on each data line, as text.
_DataLines = list[list[str]]


def parse_touchstone(path: Path, text: str) -> Network:
    """Return the network in the text of a Touchstone file. The extension of `path` may give its ports."""
    lines = sort_lines(text)
    if not lines.data:
        raise FdlinkError("The file holds no data below its option line. Export it again.")
    comments = "\n".join(lines.comments)

    # `layout_keywords` are the keywords of version 2 that say how the numbers are arranged.
    stated_ports = re.search(r"\[number of ports\] (\d+)", "\n".join(lines.layout_keywords))
    if stated_ports:
        data = lines.data
        ports = int(stated_ports[1])
    else:
        data = _without_noise_data(lines.data)
        ports = _infer_port_count(path, data)

    frequencies_hz, s_parameters = _parse_points(lines, data, ports)
    if lines.unit in TIME_UNITS:
        frequencies_hz = np.full(len(frequencies_hz), _time_sweep_frequency_hz(comments))
    else:
        _check_frequency_order(frequencies_hz, data)

    warnings: list[str] = []
    impedances_ohm = _port_impedances(lines.reference_ohm, comments, s_parameters.shape[:2], warnings)
    wave_definition = _wave_definition(comments, states_impedance=bool(lines.reference_ohm))
    return Network(frequencies_hz, s_parameters, impedances_ohm, wave_definition, tuple(warnings))


def _parse_points(lines: TouchstoneLines, data: _DataLines, ports: int) -> tuple[Real, Complex]:
    """Return the frequencies or times (points,) and the S-parameters (points, ports, ports) in `data`."""
    # skrf.Network(path) would first try the file as a pickle, a saved Python object, whose loading can run
    # code. The Touchstone class only parses it.
    from skrf.io.touchstone import Touchstone

    keywords = "\n".join(lines.layout_keywords)
    if re.search(r"\[matrix format\] (upper|lower)", keywords):
        # The file holds one triangle of a symmetric matrix. Whether S12 or S21 comes first then means
        # nothing, but with the order 21_12 (S21 first) scikit-rf mirrors the wrong half.
        keywords += "\n[two-port data order] 12_21"
    unit = "hz" if lines.unit in TIME_UNITS else lines.unit
    header = [
        "[version] 2.0",
        # "s" stands for S-parameters. The format is RI (real, imaginary), MA (magnitude, angle) or DB (dB,
        # angle). The 50 ohms are a placeholder, since `_port_impedances` finds the file's own impedances.
        f"# {unit} s {lines.number_format} r 50",
        f"[number of ports] {ports}",
        keywords,
    ]
    stream = io.StringIO("\n".join(header + [" ".join(numbers) for numbers in data]))
    # scikit-rf looks at the extension, and .ts stands for version 2.
    stream.name = "network.ts"

    try:
        parsed = Touchstone(stream)
        frequencies_hz, s_parameters = parsed.get_sparameter_arrays()
    except (ValueError, IndexError):
        raise FdlinkError(
            f"The numbers in the file do not make whole S-matrices for {counted(ports, 'port')}. "
            "Check that the file is not truncated, and that its number of ports is right."
        ) from None
    # frequency_nb is the number of frequencies that the file states, if it states one.
    if parsed.frequency_nb not in (None, len(frequencies_hz)):
        raise FdlinkError(
            f"The file states {parsed.frequency_nb} frequencies, but holds {len(frequencies_hz)}. "
            "Unless the file is truncated, correct its line [Number of Frequencies]."
        )
    return frequencies_hz, s_parameters


def _without_noise_data(data: _DataLines) -> _DataLines:
    """Return the data lines without the noise parameters that may end a two-port file of version 1."""
    noise_start = len(data)
    while noise_start > 0 and len(data[noise_start - 1]) == _NUMBERS_IN_NOISE_LINE:
        noise_start -= 1
    network_lines = data[:noise_start]
    noise_lines = data[noise_start:]
    if not network_lines or not noise_lines:
        return data

    numbers = [number for line in network_lines for number in line]
    if len(numbers) % _NUMBERS_IN_TWO_PORT_POINT:
        return data
    # A single short line could be a truncated point. Noise data starts at or below the last frequency.
    last_frequency = float(numbers[-_NUMBERS_IN_TWO_PORT_POINT])
    is_noise = len(noise_lines) > 1 or float(noise_lines[0][0]) <= last_frequency
    return network_lines if is_noise else data


def _infer_port_count(path: Path, data: _DataLines) -> int:
    """Return the number of ports that the data lines imply, or else the number in the extension."""
    ports_in_data = _port_count_in_data(data)
    extensions = re.findall(r"\.s(\d+)p\b", path.name.lower())
    ports_in_name = int(extensions[-1]) if extensions else 0

    # Data for fewer ports than the name says may come from a file that has lost columns or lines.
    if 0 < ports_in_data < ports_in_name:
        raise FdlinkError(
            f"The file's name says {ports_in_name} ports, but its lines hold data for {ports_in_data}. "
            f"Unless the file is truncated, give it the extension .s{ports_in_data}p."
        )
    if not ports_in_data and not ports_in_name:
        raise FdlinkError(
            "The file does not say how many ports it has. Put the number in its extension, as in .s4p."
        )
    return ports_in_data or ports_in_name


def _port_count_in_data(data: _DataLines) -> int:
    """Return the number of ports for which the data lines make whole S-matrices, or 0 if there is none."""
    # Only the first line of a point has an odd count of numbers, because it also holds the frequency.
    points = sum(1 for line in data if len(line) % 2 == 1)
    if not points:
        return 0
    numbers_per_point = sum(len(line) for line in data) / points
    matrix_entries = (numbers_per_point - 1) / 2
    ports = math.isqrt(int(matrix_entries))
    return ports if ports**2 == matrix_entries else 0


def _time_sweep_frequency_hz(comments: str) -> float:
    """Return the continuous-wave (CW) frequency that a comment states for a sweep in time, or else NaN."""
    stated = re.search(rf"cw freq\w*[ :=]+(?P<number>{NUMBER}) ?(?P<unit>[kmg]?hz)", comments)
    if not stated:
        return math.nan
    return find_numbers(stated["number"])[0] * HZ_PER_UNIT[stated["unit"]]


def _check_frequency_order(frequencies_hz: Real, data: _DataLines) -> None:
    """Raise an error if the frequencies fall, unless that is where another segment or sweep starts."""
    steps_hz = np.diff(frequencies_hz)
    if not np.any(steps_hz < 0):
        return

    # With the wrong number of ports, S-parameters are read as frequencies, and points end in mid-line.
    points = len(frequencies_hz)
    line_ends = np.cumsum([len(line) for line in data])
    point_ends = np.arange(1, points + 1) * (line_ends[-1] // points)
    if not np.any(steps_hz > 0) or not np.isin(point_ends, line_ends).all():
        raise FdlinkError(
            "The frequencies do not rise from line to line. Check that the file's number of ports is right, "
            "and put the points in rising order."
        )


def _port_impedances(
    stated_ohm: list[complex], comments: str, shape: tuple[int, ...], warnings: list[str]
) -> Complex:
    """Return the reference impedances, in the `shape` (points, ports). May append to `warnings`.

    `stated_ohm` comes from the option line or from `[Reference]`. The field solver Ansys HFSS lists its
    ports' impedances in comments instead, and states a reference only if it has renormalised the data to it.
    To renormalise is to convert the S-parameters to those that another reference impedance would give.
    """
    points, ports = shape
    if len(stated_ohm) not in (0, 1, ports):
        raise FdlinkError(
            f"The file states {len(stated_ohm)} reference impedances for {counted(ports, 'port')}. "
            "State one for all ports, or one for each."
        )
    reference_ohm = np.broadcast_to(np.array(stated_ohm or [_DEFAULT_IMPEDANCE_OHM], dtype=complex), shape)

    # NUMBERS is the regular expression for a row of numbers.
    listings = re.findall(rf"(?m)^port impedance ?({NUMBERS}(?:\n{NUMBERS})*)$", comments)
    if not listings:
        return reference_ohm
    # Older versions of scikit-rf state the first port's impedance without renormalising to it.
    is_renormalised = bool(stated_ohm) and not re.search(r"not renormalized|created with skrf", comments)

    parts = np.array(find_numbers(" ".join(listings)))  # real and imaginary parts in turn
    impedances_per_listing = len(parts) / len(listings) / 2
    if len(listings) not in (1, points) or impedances_per_listing not in (ports, ports**2):
        if is_renormalised:
            return reference_ohm
        raise FdlinkError(
            "The file's comments give an impedance for only some of its ports or points, so it may be "
            "truncated. Export it again."
        )
    listed_ohm = parts.view(complex).reshape(len(listings), -1)
    if listed_ohm.shape[1] != ports:
        # Some exports list a matrix of impedances, which has the ports' impedances on its diagonal.
        listed_ohm = listed_ohm[:, :: ports + 1]
    listed_ohm = np.broadcast_to(listed_ohm, shape)

    if not is_renormalised:
        return listed_ohm
    if not np.allclose(listed_ohm, reference_ohm, rtol=0.01):
        warnings.append(
            "The option line and the comments give different port impedances, and the option line is "
            "followed. If the data was not renormalised, take R and its number off that line."
        )
    return reference_ohm


def _wave_definition(comments: str, states_impedance: bool) -> str:
    """Return scikit-rf's name for how the file defines its waves. HFSS's own impedances use "traveling".

    The definitions relate the incident and reflected waves to voltage and current. They differ only where a
    reference impedance is complex.
    """
    stated = re.search(r"uses the (power|pseudo|traveling) definition", comments)
    if stated:
        return stated[1]
    return "power" if states_impedance else "traveling"
