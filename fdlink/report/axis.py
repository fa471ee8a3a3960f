"""An axis of a sweep, and the words for it."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from fdlink.report.numbers import spelt
from fdlink.report.words import in_words, prefixed, split_unit, titled
from fdlink.scenario.mistakes import repeated

# Keys that several sections ask about.
DUPLEX, POWER, TAPS = "scheduler.duplex", "node.power_dbm", "canceller.taps"

# Where a key's own words would read badly: by the whole key, or by its last part.
NAMES = {
    POWER: "transmit power",
    "canceller.phase_step_deg": "tap phase step",
    "canceller.attenuation_step_db": "tap attenuation step",
    "design.alpha": "α",
    "layout.spacing_m": "distance between cells",
    "training.si_pilots": "self-interference pilots",
    "training.csi": "channel knowledge",
    "training.error_db": "error of the channel knowledge",
    "training.si_error_db": "error of the self-interference readings",
    "training.feedback_s": "feedback delay",
    "transmitter.image_db": "I/Q image level",
    "transmitter.saturation_dbm": "amplifier saturation",
    "coherence_s": "coherence time",
    "count": "users in each group",
    "doppler_hz": "Doppler frequency",
    "k_factor_db": "Rice factor",
    "packets_per_s": "packet rate per user",
}

# Tables that add nothing to the names of their keys.
UNSPOKEN = ("run", "node", "waveform")

# The ending of a name that counts something, as in "canceller taps" or "users each way".
PLURAL = re.compile(r"s$|(?<=^user)s(?= )")


@dataclass(frozen=True)
class Axis:
    """Swept keys that move together. The first one's column stands for them all.

    labels: the words for values that have their own.

    >>> Axis(("uplink.speed_kmh",)).label, Axis(("waveform.spacing_hz",)).amount(30e3)
    ('Uplink speed (km/h)', '30 kHz')
    """

    keys: tuple[str, ...]
    labels: Mapping[str, str] = field(default_factory=dict, compare=False)

    @property
    def key(self) -> str:
        return self.keys[0]

    @property
    def unit(self) -> str:
        return split_unit(self.key)[1]

    @property
    def name(self) -> str:
        *tables, last = self.key.split(".")
        words = NAMES.get(last) or split_unit(last)[0]
        if len(self.keys) > 1 and all(key.endswith(f".{last}") for key in self.keys):
            return words
        if len(tables) > 1 and last == "count":
            return f"users in group {in_words(tables[-1])}"
        if len(tables) > 1:
            return f"{in_words(tables[-1])}'s {words.removesuffix(' per user')}"
        owner = "" if not tables or tables[0] in UNSPOKEN else in_words(tables[0])
        return NAMES.get(self.key) or f"{owner} {words}".strip()

    @property
    def label(self) -> str:
        return titled(self.name, self.unit)

    def amount(self, value: Any) -> str:
        """A value with its unit, or in words."""
        if value in self.labels:
            return self.labels[value]
        with suppress(ValueError):
            number = float(spelt(value))
            unit, factor = prefixed(self.unit, number)
            text = f"{factor * number:.6g}".replace("inf", "∞").replace("-", "−", number < 0)
            return f"{text} {unit}".strip().replace(" °", "°").replace(" 1/s", "/s")
        return in_words(spelt(value))

    def describe(self, value: Any) -> str:
        """Such as "transmit power 30 dBm", "4 downlink antennas" or "uplink fading: Rice"."""
        amount = self.amount(value)
        if self == CASE:
            return amount
        if (amount.isdigit() or amount == "∞") and not self.unit and PLURAL.search(self.name):
            return f"{amount} {PLURAL.sub('', self.name, 1) if amount == '1' else self.name}"
        if self.unit or self.key == "against":
            return f"{self.name} {amount}"
        return (
            f"{self.name} = {amount}"
            if amount.lstrip("−")[:1].isdigit() and amount[-1].isdigit()
            else f"{self.name}: {amount}"
        )


# Cases are compared in the same ways as the values of a swept key.
CASE = Axis(("case",))


def case_axis(names: Iterable[str], labels: Mapping[str, str]) -> Axis:
    """The cases, each under its label or else its name in words, unless another reads the same."""
    words = {name: labels.get(name) or in_words(name) for name in names}
    shared = repeated(words.values())
    return Axis(CASE.keys, {name: name if text in shared else text for name, text in words.items()})


def with_functions(cases: Axis, functions: Mapping[str, Mapping[str, str]]) -> Axis:
    """The cases, each labelled too with the names of those of the user's functions that set it apart."""
    labels = dict(cases.labels)
    for case, own in functions.items():
        apart = [name for role, name in own.items() if any(o.get(role) != name for o in functions.values())]
        if apart := [name for name in apart if name not in labels[case]]:
            labels[case] += f" ({', '.join(apart)})"
    return Axis(cases.keys, labels)
