"""Stretches for the symbol chain's tests, and a bench that holds the arrays a send fills."""

import numpy as np
from fdlink.hardware.transmitter import Transmitter
from fdlink.phy.chain import SymbolChain
from fdlink.phy.counts import ERROR_POWER, FIELDS, SYMBOLS
from fdlink.phy.stretch import Stretch

from fdlink.qam import constellation

ALL = 10**9  # symbols to keep
KEY = 2024
IDEAL = Transmitter()


def complex_normal(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def given_symbols(rng, widths):
    """The `symbols` argument of a send: random points with these bits per symbol, (streams, n)."""
    points = np.empty(widths.shape, np.complex64)
    for bits in np.unique(widths):
        points[widths == bits] = rng.choice(constellation(int(bits)), np.sum(widths == bits))
    return points, widths.astype(np.uint8)


def wired(length, snr_db, downlink=1, uplink=1, chains=0):
    """Each stream has an antenna to itself, at unit gain. `chains` adds that many silent fault sources."""
    streams = downlink + uplink
    antenna_of_stream = np.roll(np.eye(streams, dtype=complex), uplink, axis=1)
    gains = np.zeros((1, 1, streams, streams + chains), complex)
    gains[0, 0, :, :streams] = antenna_of_stream.T
    return Stretch(
        edges=np.array([0, length]),
        gains=gains,
        noise=np.full(streams, 10 ** (-snr_db / 10)),
        node_antennas=uplink,
        downlink_streams=downlink,
        uplink_streams=uplink,
        foreign_bits=np.zeros(0, np.int64),
        precoder=np.eye(downlink, dtype=complex),
        equaliser=antenna_of_stream,
        digital=np.zeros((uplink, 0), complex),
    )


class Bench:
    """A chain and its arrays, with room for 16 streams each way, or as many as `bits` has."""

    def __init__(self, bits=4, transmitter=IDEAL, adc_bits=np.inf, block_bits=1000, order=1, tracking=False):
        self.chain = SymbolChain(KEY, transmitter, adc_bits, block_bits, order, tracking)
        self.bits = np.full((2, 16), bits) if np.isscalar(bits) else bits
        self.counts = np.zeros((*self.bits.shape, FIELDS))
        self.failed = np.zeros((*self.bits.shape, 4000), np.uint8)

    def send(self, stretch, full_scale=1.0, leak=None, **options):
        if leak is None:
            leak = np.zeros((stretch.uplink_streams, stretch.downlink_streams), complex)
        full_scale = np.full(stretch.node_antennas, full_scale, float)
        return self.chain.send(stretch, self.bits, full_scale, self.counts, self.failed, leak, **options)

    def mean(self, link, field, stream=0):
        return self.counts[link, stream, field] / self.counts[link, stream, SYMBOLS]

    def sinr_db(self, link, stream=0):
        return -10 * np.log10(self.mean(link, ERROR_POWER, stream))
