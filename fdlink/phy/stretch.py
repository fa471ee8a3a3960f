"""What a cell's receivers hear over a run of data symbols: the input to the formulas and the symbols."""

from typing import NamedTuple

from fdlink.arrays import Complex, Integer, Real

DOWNLINK, UPLINK = 0, 1


class Stretch(NamedTuple):
    """One linear system, from sources to antennas to equalised symbols, under one set of settings.

    Antennas are the node's RX chains, then the downlink user's. Sources are the d_k downlink streams,
    the d_m uplink streams, what comes from other cells, and last, with a faulty transmitter and d_k > 0,
    each TX chain's distortion and noise: what it radiates less V_k s, in √mW.

    edges: (pieces + 1,). Piece p holds the symbols from edges[p] to before edges[p + 1]; edges[0] is 0.
    gains: (pieces, terms, antennas, sources), in √mW. Symbol i of a piece of n symbols meets the gain
        Σ_t gains[p, t] · x^t, at x = (2i + 1) / n − 1. There is one term if nothing moves, else three.
    noise: (antennas,), in mW.
    node_antennas: M_k, or 0 when the node does not listen.
    downlink_streams, uplink_streams: d_k and d_m. Either may be 0.
    foreign_bits: bits per symbol of each source in another cell; 0 for a Gaussian one.
    precoder: V_k, (N_k, d_k).
    equaliser: (d_k + d_m, antennas), unbiased. A row is zero on the other receiver's antennas.
    digital: (node_antennas, regressors), the digital canceller's weights. No columns when it is off.
    """

    edges: Integer
    gains: Complex
    noise: Real
    node_antennas: int
    downlink_streams: int
    uplink_streams: int
    foreign_bits: Integer
    precoder: Complex
    equaliser: Complex
    digital: Complex
