"""The gains from every source to every antenna of a cell, over a run of symbols."""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.numerics.compiling import compiled


class Course(NamedTuple):
    """The part of a `fdlink.phy.stretch.Stretch` that the channels decide.

    own_noise: (chains,), the part of `noise` that the node's auxiliary transmitters add.
    """

    edges: Integer
    gains: Complex
    noise: Real
    foreign_bits: Integer
    own_noise: Real


@compiled
def cell_gains(
    si: Complex,
    downlink: Complex,
    uplink: Complex,
    inter_node: Complex,
    canceller: Complex,
    auxiliary: bool,
    precoder: Complex,
    uplink_precoder: Complex,
    foreign: Complex,
    chains: int,
    faulty: bool,
) -> Complex:
    """The gains at one instant, (1, 1, antennas, sources). foreign: (antennas, other cells' sources)."""
    down, up = precoder.shape[1], uplink_precoder.shape[1]
    heard = down + up + foreign.shape[1]
    distortions = len(precoder) if faulty and down else 0
    gains = np.zeros((1, 1, chains + len(downlink), heard + distortions), np.complex128)
    for row in range(gains.shape[2]):
        out, at_node = gains[0, 0, row], row < chains
        for chain in range(len(precoder)):
            path = si[row, chain] + canceller[row, chain] if at_node else downlink[row - chains, chain]
            for stream in range(down):
                out[stream] += path * precoder[chain, stream]
            if distortions:  # taps sample the amplifier's output; auxiliary transmitters never see it
                out[heard + chain] = si[row, chain] if at_node and auxiliary else path
        for antenna in range(len(uplink_precoder)):
            path = uplink[row, antenna] if at_node else inter_node[row - chains, antenna]
            for stream in range(up):
                out[down + stream] += path * uplink_precoder[antenna, stream]
        for source in range(foreign.shape[1]):
            out[down + up + source] = foreign[row, source]
    return gains


@compiled
def parabola(start: Complex, middle: Complex, end: Complex) -> Complex:
    """The piece of three terms that passes through three results of `cell_gains`."""
    gains = np.empty((1, 3, start.shape[2], start.shape[3]), np.complex128)
    for row in range(start.shape[2]):
        for source in range(start.shape[3]):
            first, centre, last = start[0, 0, row, source], middle[0, 0, row, source], end[0, 0, row, source]
            gains[0, 0, row, source] = centre
            gains[0, 1, row, source] = 0.5 * (last - first)
            gains[0, 2, row, source] = 0.5 * (last + first) - centre
    return gains


@compiled
def propagate(edges: Integer, gains: Complex, sources: Complex) -> Complex:
    """What the antennas receive from (sources, n) samples, before noise: (antennas, n)."""
    received = np.zeros((gains.shape[2], sources.shape[1]), np.complex128)
    for piece in range(len(gains)):
        first, length = edges[piece], edges[piece + 1] - edges[piece]
        for row in range(gains.shape[2]):
            for source in range(gains.shape[3]):
                constant = gains[piece, 0, row, source]
                slope = gains[piece, 1, row, source] if gains.shape[1] > 1 else 0j
                curve = gains[piece, 2, row, source] if gains.shape[1] > 1 else 0j
                for index in range(length):
                    x = (2 * index + 1) / length - 1
                    gain = constant + x * (slope + x * curve)
                    received[row, first + index] += gain * sources[source, first + index]
    return received
