"""The way of every sample, in pilots, data and probes: TX chains, channel, noise, RX chains, digital canceller."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real, Symbols
from fdlink.design.problem import Radiation, live_streams
from fdlink.hardware.chains import Hardware, apply
from fdlink.numerics.algebra import mean, row_powers
from fdlink.numerics.generator import add_noise
from fdlink.waveform.digital_canceller import DigitalCanceller
from fdlink.waveform.pieces import Pieces, Windows
from fdlink.waveform.single_carrier import SingleCarrier

if TYPE_CHECKING:
    from fdlink.link.medium import EffectiveChannel

_TRANSMITTER, _NODE, _USERS = 1, 2, 3  # added to a window's key, which is that of its symbols


class Received(NamedTuple):
    """What the node's RX chains and the users' antennas hold, each (windows, antennas, n)."""

    node: Symbols
    users: Symbols


class Chain(NamedTuple):
    """The steps for some windows. Matrices that an interval holds fixed come as (intervals, subcarriers, ...)."""

    waveform: SingleCarrier
    hardware: Hardware
    pieces: Pieces
    windows: Windows

    def mix(self, terms: Complex, signals: Symbols) -> Symbols:
        """Matrices that each piece has for itself, times the signals."""
        return self.waveform.mix(terms, self.pieces, self.windows, signals)

    def fixed(self, matrices: Complex, signals: Symbols) -> Symbols:
        """Matrices that each interval holds fixed, times the signals."""
        windows, each = self.windows, np.arange(len(signals))
        own = Windows(each, each, each, 0 * each, np.ones(len(each)), windows.samples, windows.keys)
        whole = self.pieces._replace(length=windows.samples)
        return self.waveform.mix(matrices[windows.interval, None], whole, own, signals)

    def transmitter_errors(self, precoder: Complex, sources: Symbols, noisy: bool = True) -> Symbols:
        """e = what the TX chains radiate, less x = V_k s."""
        sent = self.waveform.to_samples(self.fixed(precoder, sources))
        errors = sent.copy()
        apply(self.hardware.transmitter, errors)
        errors -= sent
        if noisy and self.hardware.noise:
            power = mean(row_powers(precoder[self.windows.interval]), axis=1)
            self.add_noise(errors, self.hardware.noise * power, _TRANSMITTER)
        return self.waveform.to_subcarriers(errors)

    def hear(self, channel: "EffectiveChannel", precoder: Complex, sources: Symbols) -> Received:
        """y = G s + path · e + n, at every antenna."""
        errors = self.transmitter_errors(precoder, sources) if channel.path.size else None
        chains, heard = channel.own_noise.shape[1], []
        for antennas, noise in ((slice(chains), _NODE), (slice(chains, None), _USERS)):
            heard.append(self.mix(channel.gains[..., antennas, :], sources))
            if errors is not None:
                heard[-1] += self.mix(channel.path[..., antennas, :], errors)
            self.add_noise(heard[-1], channel.noise[self.windows.piece, antennas], noise)
        return Received(*heard)

    def digitise(self, node: Symbols, power: Real | None, quantise: bool = True) -> tuple[Symbols, Integer]:
        """The RX chains' output, and how many samples clip. The input is used up.

        power: (windows, chains), what gain control goes by. None to measure it on these samples.
        """
        samples = self.waveform.to_samples(node)
        if power is None:
            power = row_powers(samples) / self.windows.samples[:, None]
        clipped = self.hardware.adc.convert(samples, power, quantise)
        return self.waveform.to_subcarriers(samples), clipped

    def regressors(self, drive: Complex, sources: Symbols) -> Symbols:
        """What the digital canceller's polynomial weighs."""
        return self.waveform.regressors(self.fixed(drive, sources), self.hardware.order)

    def cancel(self, node: Symbols, digital: DigitalCanceller, sources: Symbols) -> None:
        """Subtract the digital canceller's estimate of the leak, in place."""
        if digital.linear.size:
            node -= self.fixed(digital.linear, sources)
        if digital.polynomial.size:
            node -= self.fixed(digital.polynomial, self.regressors(digital.drive, sources))

    def add_noise(self, signals: Symbols, power: Real, purpose: int) -> None:
        if signals.size:
            add_noise(signals, self.windows.samples, power, self.windows.keys + purpose)


def own_probe(
    waveform: SingleCarrier, hardware: Hardware, precoder: Complex, bits: int
) -> tuple[Chain, Symbols]:
    """A probe of the node's streams alone, for each row of a precoder."""
    own, ones = bits * live_streams(precoder), np.ones(len(precoder), np.int64)
    pieces = Pieces(np.arange(len(own)), ones, ones, ones)
    windows, sources = waveform.probe(pieces, own, own[:, :0])
    return Chain(waveform, hardware, pieces, windows), sources


def radiation(waveform: SingleCarrier, hardware: Hardware, precoder: Complex, bits: int) -> Radiation:
    """The TX chains' stages as a gain and an uncorrelated error, for streams with this many bits a symbol."""
    chain, sources = own_probe(waveform, hardware, precoder, bits)
    change, root = waveform.linearise(sources, chain.transmitter_errors(precoder, sources, noisy=False))
    return Radiation(precoder + change, root)
