"""A slot's data as linear systems: the paper's, and the one extended with the hardware."""

import math
from typing import NamedTuple

import numpy as np

from fdlink.analysis.averages import POWERS, add_chain_powers, add_stream_powers, summed_residual
from fdlink.arrays import Complex, Integer, Real
from fdlink.link.clipping import may_clip, with_clipping
from fdlink.link.course import Course
from fdlink.link.equaliser import Refresh, equalise
from fdlink.link.faults import Distortion, distortion, with_amplifiers, with_digital_canceller
from fdlink.link.hardware import Hardware
from fdlink.link.tuning import Tuning


class Burst(NamedTuple):
    """Data under one tuning and one refresh of the equalisers, which is None with perfect knowledge."""

    tuning: Tuning
    refresh: Refresh | None
    courses: list[Course]


class System(NamedTuple):
    """One course of a burst.

    equaliser: the one in use. formula: the gains in the paper's formula. formula_equaliser: the same as
    `equaliser` in the uplink, and in the downlink the MMSE receiver for the true channel.
    """

    burst: Burst
    course: Course
    equaliser: Complex
    formula: Complex
    formula_equaliser: Complex


class SlotModel(NamedTuple):
    """full_scale: of each RX chain's ADC. powers: (2, streams, POWERS), in the extended formula.

    residual: what `summed_residual` gives, over the slot.
    """

    systems: list[System]
    full_scale: Real
    powers: Real
    residual: list[float]


def model_slot(bursts: list[Burst], hardware: Hardware, bits: Integer) -> SlotModel:
    """Model the bursts of one slot. bits: (2, streams), the constellations that the faults act on."""
    radiated = [
        [_radiated(burst.tuning, course, hardware, bits) for course in burst.courses] for burst in bursts
    ]
    full_scale = _gain_control(bursts, radiated, hardware)
    model = SlotModel([], full_scale, np.zeros((*bits.shape, POWERS)), [0.0, 0.0, 0.0])
    for burst, analog in zip(bursts, radiated, strict=True):
        _add_burst(model, burst, analog, hardware, bits)
    return model


def _radiated(tuning: Tuning, course: Course, hardware: Hardware, bits: Integer) -> Complex:
    """The gains up to the ADC, with the amplifiers' output in terms of white sources."""
    down = tuning.emission.precoder.shape[1]
    if not down or not (hardware.transmitter.faulty or hardware.order > 1):
        return course.gains
    heard = down + tuning.emission.uplink_precoder.shape[1] + len(course.foreign_bits)
    return with_amplifiers(course.gains, heard, down, _distortion(tuning, hardware, bits))


def _distortion(tuning: Tuning, hardware: Hardware, bits: Integer) -> Distortion:
    return distortion(tuning, hardware, tuple(bits[0, : tuning.emission.precoder.shape[1]].tolist()))


def _gain_control(bursts: list[Burst], radiated: list[list[Complex]], hardware: Hardware) -> Real:
    """One full scale for each chain, over all the data that the node hears in the slot."""
    heard = [
        (burst.tuning.emission.chains, course, gains)
        for burst, analog in zip(bursts, radiated, strict=True)
        if burst.tuning.emission.chains
        for course, gains in zip(burst.courses, analog, strict=True)
    ]
    power = np.zeros(heard[0][0] if heard else 0)
    symbols = sum(int(course.edges[-1]) for _, course, _ in heard)
    for _, course, gains in heard:
        add_chain_powers(course.edges, gains, course.noise, 1 / symbols, power)
    return hardware.adc.full_scale(power)


def _add_burst(
    model: SlotModel, burst: Burst, analog: list[Complex], hardware: Hardware, bits: Integer
) -> None:
    tuning, emission = burst.tuning, burst.tuning.emission
    chains, down, up = emission.chains, emission.precoder.shape[1], len(tuning.combiner)
    distorts = down and hardware.transmitter.distorts
    equaliser = ideal = None
    for course, gains in zip(burst.courses, analog, strict=True):
        heard, noise, formula = down + up + len(course.foreign_bits), course.noise, course.gains
        if formula.shape[3] > heard:
            formula = formula[..., :heard].copy()
        if chains and down:
            sums = summed_residual(course.edges, gains, course.own_noise, down, heard, hardware.threshold)
            model.residual[:] = [old + new for old, new in zip(model.residual, sums, strict=True)]
        if tuning.digital.size:
            digital = _distortion(tuning, hardware, bits)
            formula = formula.copy()
            formula[:, :, :chains, :down] = gains[:, :, :chains, :down]
            formula[:, 0, :chains, :down] -= digital.subtracted[:, :down]
        if chains and hardware.adc.bits < math.inf:
            own = _distortion(tuning, hardware, bits).samples if distorts else None
            if own is not None or may_clip(gains, noise, model.full_scale):
                widths = (*bits[0, :down].tolist(), *bits[1, :up].tolist(), *course.foreign_bits.tolist())
                gains = with_clipping(course, gains, widths, model.full_scale, down, own)
            noise = noise.copy()
            noise[:chains] += hardware.adc.noise_ratio * model.full_scale**2
        if tuning.digital.size:
            gains = with_digital_canceller(gains, heard, down, digital)
        if equaliser is None or ideal is None:
            ideal = equalise(formula, course.noise, chains, down, tuning.combiner)
            if burst.refresh:
                equaliser = burst.refresh.equaliser
            else:
                equaliser = (
                    ideal if gains is formula else equalise(gains, noise, chains, down, tuning.combiner)
                )
            if equaliser is not ideal:
                ideal[down:] = equaliser[down:] * ideal[down:].any(axis=1, keepdims=True)
        add_stream_powers(course.edges, gains, noise, down, equaliser, model.powers)
        model.systems.append(System(burst, course, equaliser, formula, ideal))
