"""The node's TX and RX chains: the impairments that each sample meets, in order.

A stage is a function that changes samples in place, with its constants. Pilots, data and the extended formula
all go through these lists, so a stage that is added here counts everywhere.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from fdlink.arrays import Symbols
from fdlink.hardware.amplifier import add_image, amplify_weak, compress
from fdlink.hardware.converter import Converter
from fdlink.hardware.oscillator import Oscillator
from fdlink.hardware.taps import Tuner
from fdlink.scenario import Settings
from fdlink.units import from_db

_NEVER_CLIPS = from_db(17)  # a back-off at which a Gaussian signal's clipping is 130 dB under it

Stage = tuple[Callable[..., None], *tuple[Any, ...]]


def transmit_stages(settings: Settings) -> Iterator[Stage]:
    keys = settings.transmitter
    if keys.image_db > -math.inf:
        yield add_image, from_db(keys.image_db)
    if keys.saturation_dbm < math.inf:
        yield compress, from_db(keys.saturation_dbm), float(keys.rapp_smoothness)


def receive_stages(settings: Settings) -> Iterator[Stage]:
    if settings.receiver.iip3_dbm < math.inf:
        yield amplify_weak, from_db(settings.receiver.iip3_dbm)


def apply(stages: tuple[Stage, ...], samples: Symbols) -> None:
    """Pass contiguous samples through each stage in turn."""
    for stage, *constants in stages:
        stage(samples.reshape(-1).view(np.float32), *constants)


@dataclass(frozen=True)
class Hardware:
    """In linear units. A sample meets the DAC, the `transmitter` stages, the `receiver` stages and the ADC.

    added_noise, image: what a TX chain adds, against its signal's power. intercept: the LNA's IIP3.
    order: the digital canceller's, 0 when it is off. tracking: whether it follows the leak through the data.
    """

    transmitter: tuple[Stage, ...] = ()
    receiver: tuple[Stage, ...] = ()
    added_noise: float = 0.0
    image: float = 0.0
    intercept: float = math.inf
    tuner: Tuner = Tuner()  # noqa: RUF009 (it is frozen)
    dac: Converter = Converter()  # noqa: RUF009
    adc: Converter = Converter()  # noqa: RUF009
    oscillator: Oscillator = Oscillator()  # noqa: RUF009
    order: int = 0
    tracking: bool = False

    @classmethod
    def from_settings(cls, settings: Settings, in_band: float = 1.0) -> Self:
        """in_band: the share of the sampled band that the signal fills."""
        adc, digital, keys = settings.adc, settings.digital_canceller, settings.transmitter
        fixed, ofdm = (
            0.0 if adc.full_scale_dbm is None else from_db(adc.full_scale_dbm),
            settings.waveform.is_ofdm,
        )
        variance = 2 * math.pi * settings.oscillator.linewidth_hz / settings.waveform.spacing_hz
        return cls(
            transmitter=tuple(transmit_stages(settings)),
            receiver=tuple(receive_stages(settings)),
            added_noise=from_db(keys.noise_db),
            image=from_db(keys.image_db),
            intercept=from_db(settings.receiver.iip3_dbm),
            tuner=Tuner.from_settings(settings),
            dac=Converter(float(keys.dac_bits), from_db(keys.dac_backoff_db), 0.0, in_band, ofdm),
            adc=Converter(float(adc.bits), from_db(adc.backoff_db), fixed, in_band, ofdm),
            oscillator=Oscillator(variance * ofdm, settings.oscillator.shared),
            order=0 if digital.mode == "off" else digital.order,
            tracking=digital.mode == "tracking",
        )

    @cached_property
    def noise(self) -> float:
        """A TX chain's white noise in the band, its DAC's included, against its signal's power."""
        return self.added_noise + float(self.dac.noise(np.ones(())))

    @property
    def distorts(self) -> bool:
        """Whether the TX chains bend their signals."""
        return bool(self.transmitter) or (self.dac.bits < math.inf and self.dac.backoff < _NEVER_CLIPS)

    @cached_property
    def impaired(self) -> bool:
        """Whether the TX chains radiate anything but V_k s."""
        return bool(self.distorts or self.noise or self.oscillator.variance)
