"""The part of a design problem that a scenario fixes, in linear units."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from fdlink.arrays import Complex
from fdlink.hardware.adc import Adc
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
    digital_threshold: λ_D, in mW; None without C4.
    digital_order: of the digital canceller; 0 when it is off.
    transmitter: as the design allows for it, so ideal unless `hardware_aware`.
    """

    method: str
    alphas: range
    open_loop: bool
    peak: bool
    digital_threshold: float | None
    downlink_weight: float
    digital_order: int
    tuner: Tuner
    hardware_aware: bool
    transmitter: Transmitter
    adc: Adc
    objective: Objective | None

    @classmethod
    def of(cls, settings: Settings, cell: Cell, objective: Objective | None) -> Self:
        design, digital = settings.design, settings.digital_canceller
        aware = design.hardware_aware
        most, least = (cell.tx_antennas, 1) if cell.alpha == "search" else (int(cell.alpha),) * 2
        return cls(
            method=design.method,
            alphas=range(most, least - 1, -1),
            open_loop=design.precoding == "open_loop",
            peak=design.threshold == "peak",
            digital_threshold=from_db(limit) if (limit := design.digital_threshold_dbm) < math.inf else None,
            downlink_weight=design.downlink_weight,
            digital_order=0 if digital.mode == "off" else digital.order,
            tuner=Tuner.from_settings(settings.canceller),
            hardware_aware=aware,
            transmitter=Transmitter.from_settings(settings.transmitter) if aware else Transmitter(),
            adc=Adc.from_settings(settings.adc),
            objective=objective,
        )

    @cached_property
    def average_only(self) -> bool:
        """Whether the only test of a precoder is the paper's: the mean of H̃ V_k s on each RX chain."""
        return not (self.peak or self.transmitter.faulty or self.digital_threshold)
