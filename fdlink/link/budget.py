"""How much of the node's own signal is left after each defence."""

import math

import numpy as np

from fdlink.analysis.averages import gains_at
from fdlink.arrays import Complex
from fdlink.link.course import Course
from fdlink.link.faults import distortion, with_amplifiers, with_digital_canceller
from fdlink.link.flow import USUAL_BITS
from fdlink.link.hardware import Hardware
from fdlink.link.model import streams_heard
from fdlink.link.tuning import Tuning
from fdlink.units import to_db


def interference_budget(
    tuning: Tuning, si: Complex, course: Course, noise: float, hardware: Hardware, tracked: float
) -> dict[str, float]:
    """Mean power on an RX chain in dBm, the transmitter's faults included from the precoder on.

    Up to the taps, the power is taken as spread evenly over the TX chains. tracked: what a tracking canceller
    leaves of the linear leak. It is known after the combiner, and taken as the same on each chain.
    """
    emission = tuning.emission
    chains, down = emission.chains, emission.precoder.shape[1]
    heard = streams_heard(tuning, course)
    power = float(np.linalg.norm(emission.precoder) ** 2)
    model = distortion(tuning, hardware, (USUAL_BITS,) * down)
    analog = with_amplifiers(course.gains, heard, down, model)
    digital = with_digital_canceller(analog, heard, down, model)
    if hardware.tracking:
        digital[..., :down] = 0

    def left(gains: Complex, combiner: Complex, more: float = 0.0) -> float:
        own = np.delete(gains_at(gains, 0, 0.0)[:chains], np.s_[down:heard], axis=1)
        outputs = (abs(combiner @ own) ** 2).sum(axis=1) + abs(combiner) ** 2 @ course.own_noise
        return to_db(float(outputs.mean()) + more) if len(outputs) else math.nan

    each_chain = np.eye(chains, dtype=complex)
    return {
        "transmit_dbm": to_db(power),
        "antenna_dbm": to_db(power * float(np.mean(abs(si) ** 2))),
        "taps_dbm": to_db(power * float(np.mean(abs(si + emission.canceller.matrix) ** 2))),
        "precoder_dbm": left(analog, each_chain),
        "digital_dbm": left(digital, each_chain, tracked) if hardware.order else math.nan,
        "combiner_dbm": left(digital, tuning.combiner, tracked),
        "noise_dbm": to_db(noise),
        "threshold_dbm": to_db(hardware.threshold),
    }
