"""Touchstone 1 and 2. Entry (i, j) of the S-matrix is the gain from port j to port i."""

import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.errors import FdlinkError
from fdlink.measured.text import read_text
from fdlink.wording import shown

NUMBER = r"[-+]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?|inf|nan)"
DATA_LINE = re.compile(rf"{NUMBER}(?: {NUMBER})*")
# The words of the option line, which may come in any order. The first of each kind is its default.
OPTIONS = (("ghz", "hz", "khz", "mhz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri"))


@dataclass(frozen=True)
class Network:
    frequencies_hz: Real
    scattering: Complex  # (frequency, port, port)

    def at(self, frequency_hz: float | None) -> Complex:
        """The S-matrix, with magnitude and phase interpolated between the file's two nearest frequencies."""
        known = self.frequencies_hz
        span = f"{known[0]:.10g} Hz" + (f" to {known[-1]:.10g} Hz" if len(known) > 1 else "")
        if frequency_hz is None:
            if len(known) > 1:
                raise FdlinkError(f"it holds {len(known)} frequencies, from {span}. Add frequency_hz.")
            return self.scattering[0]
        # A frequency written in GHz need not come out as the same float in Hz.
        (same,) = np.nonzero(np.isclose(known, frequency_hz, rtol=1e-12, atol=0))
        if len(same):
            return self.scattering[same[0]]
        if not known[0] < frequency_hz < known[-1]:
            raise FdlinkError(f"frequency_hz is {frequency_hz:.10g}, outside the file, which covers {span}.")
        above = int(np.searchsorted(known, frequency_hz))
        share = (frequency_hz - known[above - 1]) / (known[above] - known[above - 1])
        low, high = self.scattering[above - 1 : above + 1]
        phase = np.angle(low) + share * np.angle(high * low.conj())
        return ((1 - share) * np.abs(low) + share * np.abs(high)) * np.exp(1j * phase)


def read_network(path: Path) -> Network:
    # skrf.Network(path) would first try to unpickle the file. Its Touchstone class only parses.
    from skrf.io.touchstone import Touchstone

    text = _plain(read_text(path).content)
    is_version_2 = "[number of ports]" in text
    if not is_version_2 and not re.search(r"\d", path.suffix):
        raise FdlinkError("it does not say how many ports it has. Put that in the extension, as in .s4p.")
    stream = io.StringIO(text)
    stream.name = "network.ts" if is_version_2 else path.name
    try:
        parsed = Touchstone(stream)
        frequencies_hz, scattering = parsed.get_sparameter_arrays()
    except (ValueError, IndexError):
        raise FdlinkError(
            "its numbers do not make whole S-matrices. Is it cut short, or is its number of ports wrong?"
        ) from None
    if not len(frequencies_hz):
        raise FdlinkError("it holds no data.")
    if parsed.frequency_nb not in (None, len(frequencies_hz)):
        raise FdlinkError(f"it announces {parsed.frequency_nb} frequencies, but holds {len(frequencies_hz)}.")
    # In a two-port file, a frequency that falls starts the noise data, which has five numbers to a line.
    if not np.all(np.diff(frequencies_hz) > 0) or (parsed.noise is not None and parsed.noise.shape[1] != 5):
        raise FdlinkError("its frequencies do not rise from line to line. Is its number of ports right?")
    return Network(frequencies_hz, scattering)


def _plain(text: str) -> str:
    """The file without comments, in the one spelling that scikit-rf reads reliably."""
    lines, informing, has_options = [], False, False
    for number, written in enumerate(text.lower().split("\n"), start=1):
        line = " ".join(written.partition("!")[0].replace("\u2212", "-").replace("]", "] ").split())
        if informing or line.startswith("[begin information]"):
            informing = not line.startswith("[end information]")
        elif line.startswith("#"):
            lines.append(_option_line(line, number))
            has_options = True
        elif line.startswith("[mixed-mode order]"):
            raise FdlinkError("it holds mixed-mode data. Export single-ended S-parameters.")
        elif line.startswith("["):
            lines.append(line)
        elif has_options and DATA_LINE.fullmatch(line):
            lines.append(line.replace(",", "."))
        elif has_options and line:
            raise FdlinkError(f"line {number} is {shown(written.strip())}, where numbers were expected.")
    if not has_options:
        raise FdlinkError('it has no option line, such as "# GHz S RI R 50", to say what its numbers are.')
    if "[matrix format] upper" in lines or "[matrix format] lower" in lines:
        # Order means nothing in a symmetric matrix, but with 21_12 scikit-rf mirrors the wrong half.
        lines.append("[two-port data order] 12_21")
    return "\n".join(lines)


def _option_line(line: str, number: int) -> str:
    words = re.sub(rf"\br(?: ?{NUMBER})+", "", line[1:]).split()
    unit, parameter, form = (next((word for word in words if word in kind), kind[0]) for kind in OPTIONS)
    if set(words) - {unit, parameter, form}:
        raise FdlinkError(f'line {number} is {shown(line)}; the option line must be like "# GHz S RI R 50".')
    if parameter != "s":
        raise FdlinkError(f"it holds {parameter.upper()}-parameters. Export S-parameters.")
    return f"# {unit} s {form} r 50"
