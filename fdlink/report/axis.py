"""An axis of a sweep, and the words for it."""

from dataclasses import dataclass
from typing import Any

from fdlink.report.numbers import spelt

# A key ends in its unit. Longer endings come first.
UNITS = {"_per_s": "1/s", "_dbm": "dBm", "_db": "dB", "_deg": "°", "_hz": "Hz", "_s": "s", "_m": "m"}

# Where a key's own words would read badly: by the whole key, or by its last part.
NAMES = {
    "node.power_dbm": "transmit power",
    "adc.bits": "ADC bits",
    "adc.full_scale_dbm": "ADC full scale",
    "adc.backoff_db": "ADC back-off",
    "canceller.phase_step_deg": "tap phase step",
    "canceller.attenuation_step_db": "tap attenuation step",
    "design.alpha": "α",
    "layout.spacing_m": "distance between cells",
    "training.si_pilots": "self-interference pilots",
    "transmitter.image_db": "I/Q image level",
    "transmitter.saturation_dbm": "amplifier saturation",
    "coherence_s": "coherence time",
    "doppler_hz": "Doppler frequency",
    "k_factor_db": "Rice factor",
    "packets_per_s": "packets for each user",
    "rx_antennas": "RX antennas",
    "tx_antennas": "TX antennas",
}


@dataclass(frozen=True)
class Axis:
    """Swept keys that move together. The first one's column stands for them all."""

    keys: tuple[str, ...]

    @property
    def key(self) -> str:
        return self.keys[0]

    @property
    def unit(self) -> str:
        return UNITS.get(self._ending, "")

    @property
    def name(self) -> str:
        *tables, last = self.key.split(".")
        words = NAMES.get(last) or last.removesuffix(self._ending).replace("_", " ")
        if len(self.keys) > 1 and all(key.endswith(f".{last}") for key in self.keys):
            return words
        if len(tables) > 1:
            return f"{words} ({tables[1]})"
        owner = "".join(tables).replace("self_", "self-").replace("inter_", "inter-").replace("_", " ")
        return NAMES.get(self.key) or f"{owner} {words}".strip()

    @property
    def label(self) -> str:
        """For an axis of a figure, or the head of a column."""
        name = self.name[0].upper() + self.name[1:] if self.name[0].isascii() else self.name
        return f"{name} ({self.unit})" if self.unit else name

    def amount(self, value: Any) -> str:
        return f"{spelt(value)} {self.unit}".strip().replace(" °", "°").replace(" 1/s", "/s")

    def describe(self, value: Any) -> str:
        return str(value) if self == CASE else f"{self.name} {self.amount(value)}"

    @property
    def _ending(self) -> str:
        return next((ending for ending in UNITS if self.key.endswith(ending)), "")


# Cases are compared in the same ways as the values of a swept key.
CASE = Axis(("case",))
