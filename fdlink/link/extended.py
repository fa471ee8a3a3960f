"""The extended formula: the hardware and the digital canceller as changes to the effective channel.

    y = (G + ΔG) s + path · N w₁ + B w₂ + n + q

N is the transmitter's noise and q the ADC's, both in closed form. ΔG and B are the gain and the uncorrelated
error that Bussgang's theorem makes of all that is not linear. They come from a probe sent through the chain.
"""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Flags, Integer, Real
from fdlink.design.reception import chain_noise
from fdlink.link.chain import Chain
from fdlink.link.configuration import Layout
from fdlink.link.design import Beamformers
from fdlink.link.medium import EffectiveChannel
from fdlink.numerics.algebra import mean, padded, row_powers, side_by_side
from fdlink.numerics.batches import sum_by, take
from fdlink.waveform.modem import GAUSSIAN
from fdlink.waveform.pieces import values_at

# A Gaussian rail passes this many times its rms about once in 2,000 samples. Rarer clipping is left out.
_RARE = 3.5


class LinearSystem(NamedTuple):
    """gains: as an `EffectiveChannel` has them, with any more white sources after its own.

    errors: (pieces, subcarriers, antennas, any), from further white sources. noise: (pieces, antennas).
    """

    gains: Complex
    errors: Complex
    noise: Real


class Extension(NamedTuple):
    """radiated: up to the RX chains. extended: after those and the digital canceller.

    formula: the paper's. Its hardware is ideal, but H̃ V_k is what a digital canceller leaves of the true leak.
    chain_power: (slots, chains), which gain control goes by. probed: whether the constellations mattered.
    """

    radiated: LinearSystem
    extended: LinearSystem
    formula: LinearSystem
    chain_power: Real
    probed: bool


def extend(
    layout: Layout, channel: EffectiveChannel, beamformers: Beamformers, slots: Integer, bits: Integer
) -> Extension:
    """slots: the one that each interval is in. bits: (intervals, streams), of each live stream's symbols."""
    hardware, chains, down, interval = layout.hardware, layout.chains, layout.down, channel.pieces.interval
    precoder, digital = beamformers.precoders.downlink, beamformers.digital
    formula = linear = LinearSystem(channel.gains, channel.gains[:, 0, ..., :0], channel.noise)
    if down and hardware.noise:
        noisy = channel.path @ chain_noise(hardware.noise, precoder)[interval, None]
        linear = linear._replace(gains=side_by_side(channel.gains, noisy))
    gaussian = np.full((len(bits), linear.gains.shape[-1] - channel.gains.shape[-1]), GAUSSIAN)
    others = np.hstack([bits[:, down:], channel.inter_cell_bits, gaussian])

    radiated, distorted = linear, bool(down and hardware.transmitter)
    if distorted:
        windows, sources = layout.waveform.probe(channel.pieces, bits[:, :down], others)
        chain = Chain(layout.waveform, hardware, channel.pieces, windows)
        errors = chain.mix(channel.path, chain.transmitter_errors(precoder, sources, noisy=False))
        shift, root = layout.waveform.linearise(sources[:, :down], errors)
        radiated = _shifted(linear, shift[interval])._replace(errors=root[interval])

    weights, piece_slots = 1.0 * channel.pieces.symbols[:, None], slots[interval]
    heard = _chain_powers(radiated, chains, radiated.gains[..., :chains, :]).sum(axis=1)
    power = sum_by(piece_slots, weights * heard) / sum_by(piece_slots, weights)
    noise = channel.noise.copy()
    noise[:, :chains] += hardware.adc.noise(power)[piece_slots]
    extended = radiated._replace(noise=noise)

    always = distorted or bool(digital.polynomial.size)
    probed = always | sum_by(interval, _may_clip(layout, radiated, power[piece_slots]).astype(int)).astype(
        bool
    )
    if chains and probed.any():
        pieces = np.flatnonzero(probed[interval])
        part = take(channel.pieces, pieces)._replace(interval=(probed.cumsum() - 1)[interval[pieces]])
        if not distorted:
            windows, sources = layout.waveform.probe(part, bits[probed, :down], others[probed])
            chain = Chain(layout.waveform, hardware, part, windows)
        samples = chain.mix(linear.gains[pieces, ..., :chains, :], sources)
        total = errors[:, :chains].copy() if distorted else np.zeros_like(samples)
        samples += total
        chain.add_noise(samples, channel.noise[pieces[chain.windows.piece], :chains], 1)
        level = power[slots[probed][chain.windows.interval]]
        total += chain.digitise(samples.copy(), level, quantise=False)[0] - samples
        if digital.polynomial.size:
            subtracted = chain.fixed(digital.polynomial, chain.regressors(digital.drive, sources))
            total -= subtracted
            radiated_less = _shifted(
                radiated, -layout.waveform.linearise(sources[:, :down], subtracted)[0][interval]
            )
        shift, root = (each[part.interval] for each in layout.waveform.linearise(sources, total))
        extended = LinearSystem(radiated.gains.copy(), padded(radiated.errors, layout.antennas), noise)
        extended.gains[pieces, ..., :chains, :] = linear.gains[pieces, ..., :chains, :]
        extended.gains[pieces, 0, :, :chains] += shift
        extended.errors[pieces, :, :chains] = padded(root, layout.antennas)

    if digital.linear.size:
        left = (radiated_less if digital.polynomial.size else radiated).gains[..., :chains, :down]
        formula = formula._replace(gains=channel.gains.copy())
        formula.gains[..., :chains, :down] = left
        formula, extended = (_shifted(system, -digital.linear[interval]) for system in (formula, extended))
    return Extension(radiated, extended, formula, power, distorted or bool(probed.any()))


def _shifted(system: LinearSystem, shift: Complex) -> LinearSystem:
    """With a constant added to the gains from the first sources to the first antennas."""
    gains = system.gains.copy()
    gains[:, 0, :, : shift.shape[-2], : shift.shape[-1]] += shift
    return system._replace(gains=gains)


def _chain_powers(system: LinearSystem, chains: int, gains: Complex) -> Real:
    """(pieces, terms or instants, chains), over the whole band. The first has all that is constant as well."""
    powers = mean(row_powers(gains), axis=2)
    powers[:, 0] += mean(row_powers(system.errors[:, :, :chains]), axis=1) + system.noise[:, :chains]
    return powers


def _may_clip(layout: Layout, radiated: LinearSystem, power: Real) -> Flags:
    """For each piece: false for the usual back-off on channels that stand still."""
    ends = values_at(radiated.gains[..., : layout.chains, :], np.array([-1.0, 1.0]))
    peaks = mean(row_powers(ends), axis=2).max(axis=1) + radiated.noise[:, : layout.chains]
    adc = layout.hardware.adc
    return (_RARE**2 * peaks / 2 > adc.full_scale(power) ** 2).any(axis=1) & (adc.bits < np.inf)
