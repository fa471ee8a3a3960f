"""The node's TX and RX chains: the impairments that each sample meets, in order.

A stage is a function that changes samples in place, with its constants. Pilots, data and the extended formula
all go through these lists, so a stage that is added here counts everywhere.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fdlink.arrays import Symbols
from fdlink.hardware.amplifier import add_image, compress
from fdlink.hardware.converter import Converter
from fdlink.hardware.taps import Tuner
from fdlink.scenario import Settings
from fdlink.units import from_db

Stage = tuple[Callable[..., None], *tuple[Any, ...]]


def transmit_stages(settings: Settings) -> Iterator[Stage]:
    keys = settings.transmitter
    if keys.image_db > -math.inf:
        yield add_image, from_db(keys.image_db)
    if keys.saturation_dbm < math.inf:
        yield compress, from_db(keys.saturation_dbm), float(keys.rapp_smoothness)


def apply(stages: tuple[Stage, ...], samples: Symbols) -> None:
    """Pass contiguous samples through each stage in turn."""
    for stage, *constants in stages:
        stage(samples.reshape(-1).view(np.float32), *constants)


@dataclass(frozen=True)
class Hardware:
    """In linear units.

    transmitter: the stages of a TX chain. noise, image: what it adds, against its signal's power.
    order: the digital canceller's, 0 when it is off. tracking: whether it follows the leak through the data.
    """

    transmitter: tuple[Stage, ...] = ()
    noise: float = 0.0
    image: float = 0.0
    tuner: Tuner = Tuner()  # noqa: RUF009 (it is frozen)
    adc: Converter = Converter()  # noqa: RUF009
    order: int = 0
    tracking: bool = False

    @classmethod
    def from_settings(cls, settings: Settings) -> Self:
        adc, digital = settings.adc, settings.digital_canceller
        fixed = 0.0 if adc.full_scale_dbm is None else from_db(adc.full_scale_dbm)
        return cls(
            transmitter=tuple(transmit_stages(settings)),
            noise=from_db(settings.transmitter.noise_db),
            image=from_db(settings.transmitter.image_db),
            tuner=Tuner.from_settings(settings.canceller),
            adc=Converter(float(adc.bits), from_db(adc.backoff_db), fixed),
            order=0 if digital.mode == "off" else digital.order,
            tracking=digital.mode == "tracking",
        )

    @property
    def impaired(self) -> bool:
        """Whether the TX chains radiate anything but V_k s."""
        return bool(self.transmitter or self.noise)
