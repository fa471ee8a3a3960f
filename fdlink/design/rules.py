"""The part of a design problem that a scenario fixes, in linear units."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from fdlink.arrays import Complex
from fdlink.hardware.canceller import Tuner
from fdlink.hardware.transmitter import Transmitter
from fdlink.scenario import Cell, Settings
from fdlink.units import from_db

# f(C_k, V_k, U_k, problem), to be maximised.
Objective = Callable[[Complex, Complex, Complex, object], float]


@dataclass(frozen=True)
class Rules:
    """How a cell designs.

    alphas: the sizes of subspace to try, largest first.
    digital_threshold: λ_D, in mW.
    digital_order: of the digital canceller; 0 when it is off.
    transmitter: as the design allows for it, so ideal unless `hardware_aware`.
    adc_noise_ratio, adc_noise: an RX chain's quantisation noise is the first times its power, plus the
        second. Both are 0 unless `hardware_aware`.
    """

    method: str
    alphas: range
    open_loop: bool
    peak: bool
    digital_threshold: float
    downlink_weight: float
    digital_order: int
    tuner: Tuner
    hardware_aware: bool
    transmitter: Transmitter
    adc_noise_ratio: float
    adc_noise: float
    objective: Objective | None

    @classmethod
    def of(cls, settings: Settings, cell: Cell, objective: Objective | None) -> Self:
        design, digital, adc = settings.design, settings.digital_canceller, settings.adc
        aware, searches = design.hardware_aware, cell.alpha == "search"
        quantisation = 1 / (3 * 4**adc.bits) if aware else 0.0
        return cls(
            method=design.method,
            alphas=range(cell.tx_antennas, 0, -1)
            if searches
            else range(int(cell.alpha), int(cell.alpha) - 1, -1),
            open_loop=design.precoding == "open_loop",
            peak=design.threshold == "peak",
            digital_threshold=from_db(design.digital_threshold_dbm),
            downlink_weight=design.downlink_weight,
            digital_order=0 if digital.mode == "off" else digital.order,
            tuner=Tuner.from_settings(settings.canceller),
            hardware_aware=aware,
            transmitter=Transmitter.from_settings(settings.transmitter) if aware else Transmitter(),
            adc_noise_ratio=quantisation * from_db(adc.backoff_db) if adc.full_scale_dbm is None else 0.0,
            adc_noise=0.0 if adc.full_scale_dbm is None else quantisation * from_db(adc.full_scale_dbm),
            objective=objective,
        )

    @property
    def limits_digital(self) -> bool:
        """Whether C4 applies."""
        return self.digital_threshold < math.inf
