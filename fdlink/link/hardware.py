"""The node's hardware and digital canceller, in linear units."""

from dataclasses import dataclass
from typing import Self

from fdlink.hardware.adc import Adc
from fdlink.hardware.transmitter import Transmitter
from fdlink.scenario import Settings
from fdlink.units import from_db


@dataclass(frozen=True)
class Hardware:
    """threshold: λ_A in mW. order: the digital canceller's, 0 when it is off."""

    transmitter: Transmitter
    adc: Adc
    threshold: float
    order: int
    tracking: bool

    @classmethod
    def from_settings(cls, settings: Settings) -> Self:
        digital = settings.digital_canceller
        return cls(
            Transmitter.from_settings(settings.transmitter),
            Adc.from_settings(settings.adc),
            from_db(settings.design.analog_threshold_dbm),
            0 if digital.mode == "off" else digital.order,
            digital.mode == "tracking",
        )
