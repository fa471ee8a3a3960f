"""What a column's heading or a variable's name says: `S21 (dB)`, `H_imag`, `freq_GHz`."""

import re
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.errors import FdlinkError

HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
# Frequencies with no unit are taken to be in Hz if they reach this.
LOWEST_HZ = 1e6
# A name has the first role for which it holds one of these words.
ROLES = {
    "re": {"re", "real", "realteil"},
    "im": {"im", "imag", "imaginary", "imaginärteil", "imaginaerteil", "q"},
    "db": {"db", "dbm", "logmag"},
    "degrees": {"deg", "degree", "degrees", "grad", "°"},
    "radians": {"rad", "radians"},
    "magnitude": {"mag", "magnitude", "abs", "amplitude", "betrag", "linmag"},
    "phase": {"phase", "ang", "angle", "arg", "cang"},
    "r": {"r"},
    "i": {"i"},
    "rx": {"rx", "receiver", "row"},
    "tx": {"tx", "transmitter", "col", "column"},
    "time": {"time", "t", "timestamp", "snapshot", "sample", "zeit"},
    "frequency": {"f", "freq", "freqs", "frequency", "frequencies", "frequenz", "stimulus"},
    "subcarrier": {"subcarrier", "subcarriers", "tone"},
    "complex": {"h", "value", "gain", "channel"},
}
# The ways to write a complex number as two real ones. An i is the real part beside q, and else the imaginary.
CARTESIAN = (("re", "im"), ("i", "im"), ("r", "i"))
PAIRS = (*CARTESIAN, *((size, angle) for size in ("db", "magnitude") for angle in ("degrees", "radians")))
PARTS = {"phase", *(part for pair in PAIRS for part in pair)}
PART_WORDS = {"part", "log", "lin", "linear", "u", *(word for part in PARTS for word in ROLES[part])}
SIDES = {
    "rx": r"(?<![a-z])(?:rx|receiver?|receiving|empf[a-zä]*)(?![a-z])|接收|受信",
    "tx": r"(?<![a-z])(?:tx|transmit(?:ter|ting)?|sender?)(?![a-z])|发射|发送|送信",
}
SAMPLE_RATE = r"(?i:fs|sr|samp(?:le|ling)?[_ ]?(?:rate|freq(?:uency)?))(?i:[_ ]?[kmg]?hz)?"


def words(name: str) -> list[str]:
    """As spelt, with each number a word of its own only where it follows a part: `S21`, but `PHASE 1`."""
    name = re.sub(r"([kMG]?Hz|dBm?)(?![a-z])", lambda unit: f" {unit[0].lower()} ", name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z\d])(?=[A-Z][a-z])", " ", name)
    name = re.sub(r"(?i)(?<![a-z])([hgxy])(re|im|r|i)(?![a-z])|(?<=\w)(real|imag)(?![a-z])", r"\1 \2\3", name)
    found = []
    for word in re.findall(r"[^\W_]+|°", name):
        letters = word.rstrip("0123456789")
        found += [letters, word[len(letters) :]] if letters.lower() in PART_WORDS else [word]
    return [word for word in found if word]


def role(name: str) -> str | None:
    """What the name stands for, from ROLES.

    >>> role("S21 Log Mag(dB)"), role("H_imag"), role("Freq [GHz]"), role("notes")
    ('db', 'im', 'frequency', None)
    """
    letters = set(re.findall(r"[^\W\d_]+|°", " ".join(words(name)).lower()))
    # Rohde & Schwarz write ang: before a trace's phase in degrees.
    if name.startswith("ang:") and "rad" not in letters:
        return "degrees"
    return next((role for role, names in ROLES.items() if letters & names), None)


def stem(name: str) -> str:
    """The name without the words for a part, so that two parts of one number share it."""
    return "_".join(word for word in words(name) if word.lower() not in PART_WORDS)


def hertz(name: str) -> float | None:
    """The unit of frequency that the name holds, in Hz."""
    return next((HERTZ[word.lower()] for word in words(name) if word.lower() in HERTZ), None)


def side(label: str) -> str | None:
    """Whether a label names a receiving antenna or a sending one."""
    sides = [side for side, pattern in SIDES.items() if re.search(pattern, label.lower())]
    return sides[0] if len(sides) == 1 else None


def pair_among(roles: Collection[str | None]) -> tuple[str, str] | None:
    return next((pair for pair in PAIRS if pair[0] in roles and pair[1] in roles), None)


class Paired(NamedTuple):
    stem: str
    parts: tuple[str, str]
    columns: list[int]


def paired(headings: list[str]) -> list[Paired]:
    """The columns that make complex numbers, two by two. Repeats, as in re,im,re,im, go in turn."""
    roles, seen = [role(heading) for heading in headings], Counter[tuple[str, str | None]]()
    wholes: dict[tuple[str, int], dict[str | None, int]] = {}
    for column, (heading, own) in enumerate(zip(headings, roles, strict=True)):
        # A heading such as Gain (dB) shares no stem with Phase (°), but with one pair that does not matter.
        name = stem(heading) if len(headings) > 2 else ""
        wholes.setdefault((name, seen[name, own]), {})[own] = column
        seen[name, own] += 1
    return [
        Paired(name, parts, [whole[part] for part in parts])
        for (name, _), whole in wholes.items()
        if (parts := pair_among(whole))
    ]


def joined(pair: tuple[str, str], first: Real, second: Real) -> Complex:
    """Complex numbers from their two parts. Decibels are 20 log10 of the magnitude."""
    if pair in CARTESIAN:
        return np.asarray(first + 1j * second, dtype=complex)
    magnitude = 10 ** (first / 20) if pair[0] == "db" else first
    if np.any(magnitude < 0):
        raise FdlinkError("it has a negative magnitude. If that is in dB, put dB in its heading or name.")
    return np.asarray(magnitude * np.exp(1j * (np.deg2rad(second) if pair[1] == "degrees" else second)))


def no_phase(what: str) -> FdlinkError:
    return FdlinkError(
        f"{what}, so it has no phase, and cancelling and beamforming depend on the phase. "
        "Save the real and imaginary parts, or the phase in degrees as well."
    )
