"""A slot's data as linear systems: the paper's, and the one extended with the hardware."""

import math
from typing import NamedTuple

import numpy as np

from fdlink.analysis.averages import POWERS, add_chain_powers, add_stream_powers
from fdlink.arrays import Complex, Integer, Real
from fdlink.link.clipping import may_clip, with_clipping
from fdlink.link.course import Course
from fdlink.link.equaliser import Refresh, equalise, equalisers, share_uplink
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

    radiated: the gains up to the ADC, with the amplifiers' output in terms of white sources.
    extended: the gains after the ADC and the digital canceller.
    formula: the gains in the paper's formula. equaliser: the one in use.
    formula_equaliser: the same in the uplink, and in the downlink the MMSE receiver for the true channel.
    """

    burst: Burst
    course: Course
    radiated: Complex
    extended: Complex
    formula: Complex
    equaliser: Complex
    formula_equaliser: Complex


class SlotModel(NamedTuple):
    """full_scale: of each RX chain's ADC. powers: (2, streams, POWERS), in the extended formula."""

    systems: list[System]
    full_scale: Real
    powers: Real


def model_slot(bursts: list[Burst], hardware: Hardware, bits: Integer) -> SlotModel:
    """Model the bursts of one slot. bits: (2, streams), the constellations that the faults act on."""
    parts = []
    for burst in bursts:
        down = burst.tuning.emission.precoder.shape[1]
        faults = None
        if down and (hardware.transmitter.faulty or burst.tuning.digital.size):
            faults = distortion(burst.tuning, hardware, tuple(bits[0, :down].tolist()))
        for course in burst.courses:
            radiated = course.gains
            if faults and faults.radiated.shape[1] > down:
                radiated = with_amplifiers(radiated, streams_heard(burst.tuning, course), down, faults)
            parts.append((burst, course, radiated, faults))

    model = SlotModel([], _gain_control(parts, hardware), np.zeros((*bits.shape, POWERS)))
    for burst, course, radiated, faults in parts:
        tuning, down = burst.tuning, burst.tuning.emission.precoder.shape[1]
        formula = _in_formula(tuning, course, radiated, faults)
        gains, noise = _extended(tuning, course, radiated, faults, hardware, model.full_scale, bits)
        if model.systems and model.systems[-1].burst is burst:
            held = model.systems[-1][-2:]
        else:
            held = _equalisers(burst, formula, course.noise, gains, noise)
        add_stream_powers(course.edges, gains, noise, down, held[0], model.powers)
        model.systems.append(System(burst, course, radiated, gains, formula, *held))
    return model


def is_linear(model: SlotModel, hardware: Hardware) -> bool:
    """Whether the model holds for any constellations: no amplifier distorts, and no ADC can clip."""
    if hardware.transmitter.distorts or hardware.adc.bits == math.inf:
        return not hardware.transmitter.distorts
    heard = [system for system in model.systems if system.burst.tuning.emission.chains]
    return not any(may_clip(system.radiated, system.course.noise, model.full_scale) for system in heard)


def streams_heard(tuning: Tuning, course: Course) -> int:
    """How many sources come before the TX chains' distortion."""
    return tuning.emission.precoder.shape[1] + len(tuning.combiner) + len(course.foreign_bits)


def _gain_control(parts: list[tuple[Burst, Course, Complex, Distortion | None]], hardware: Hardware) -> Real:
    """One full scale for each chain, over all the data that the node hears in the slot."""
    heard = [part for part in parts if part[0].tuning.emission.chains]
    power = np.zeros(heard[0][0].tuning.emission.chains if heard else 0)
    symbols = sum(course.edges.item(-1) for _, course, _, _ in heard)
    for _, course, radiated, _ in heard:
        add_chain_powers(course.edges, radiated, course.noise, 1 / symbols, power)
    return hardware.adc.full_scale(power)


def _in_formula(tuning: Tuning, course: Course, radiated: Complex, faults: Distortion | None) -> Complex:
    """Ideal hardware, except that H̃ V_k is what a digital canceller leaves of the true linear leak."""
    if not faults:
        return course.gains
    formula = course.gains[..., : streams_heard(tuning, course)].copy()
    if tuning.digital.size:
        chains, down = tuning.emission.chains, tuning.emission.precoder.shape[1]
        formula[:, :, :chains, :down] = radiated[:, :, :chains, :down]
        formula[:, 0, :chains, :down] -= faults.subtracted[:, :down]
    return formula


def _extended(
    tuning: Tuning,
    course: Course,
    gains: Complex,
    faults: Distortion | None,
    hardware: Hardware,
    full_scale: Real,
    bits: Integer,
) -> tuple[Complex, Real]:
    """The gains and the noise after the ADC and the digital canceller."""
    chains, down, noise = tuning.emission.chains, tuning.emission.precoder.shape[1], course.noise
    if chains and hardware.adc.bits < math.inf:
        own = faults.samples if faults else None
        if own is not None or may_clip(gains, noise, full_scale):
            widths = (*bits[0, :down].tolist(), *bits[1, : len(tuning.combiner)].tolist())
            gains = with_clipping(
                course, gains, (*widths, *course.foreign_bits.tolist()), full_scale, down, own
            )
        noise = noise.copy()
        noise[:chains] += hardware.adc.noise_ratio * full_scale**2
    if faults and tuning.digital.size:
        gains = with_digital_canceller(gains, streams_heard(tuning, course), down, faults)
    return gains, noise


def _equalisers(
    burst: Burst, formula: Complex, formula_noise: Real, gains: Complex, noise: Real
) -> tuple[Complex, Complex]:
    """A burst's equaliser and the formula's, from its first course."""
    emission, combiner = burst.tuning.emission, burst.tuning.combiner
    chains, down = emission.chains, emission.precoder.shape[1]
    if not burst.refresh:
        return equalisers(formula, formula_noise, gains, noise, chains, down, combiner)
    ideal = equalise(formula, formula_noise, chains, down, combiner)
    share_uplink(ideal, burst.refresh.equaliser, down)
    return burst.refresh.equaliser, ideal
