"""The receivers' equalisers: linear MMSE at each downlink user, and U_k at the node, both unbiased."""

from fdlink.analysis.rates import mmse_receiver
from fdlink.arrays import Complex, Real
from fdlink.link.configuration import Layout
from fdlink.numerics.algebra import power
from fdlink.numerics.stacks import each_matrix
from fdlink.numerics.wide import where_less, zero_for


def for_downlink(layout: Layout, known: Complex, noise: Real, rows: Complex) -> Complex:
    """Set the downlink's rows of W, (pieces, subcarriers, streams, antennas), for the gains that users know.

    noise: (pieces, antennas).
    """
    chains = layout.chains
    for antennas, streams in layout.rules.downlinks:
        own = slice(chains + antennas.start, chains + antennas.stop)
        heard = known[..., own, :]
        unbiased(
            mmse_receiver(heard, noise[:, None, own], streams),
            heard[..., streams],
            out=rows[..., streams, own],
        )
    return rows


def adaptive_combiner(layout: Layout, known: Complex, noise: Real) -> Complex:
    """U_k for the gains to the RX chains, as a refresh shows them.

    A tracking canceller will take the leak.
    """
    skipped = layout.down * layout.hardware.tracking
    streams = slice(layout.down - skipped, layout.down - skipped + layout.up)
    return mmse_receiver(known[..., skipped:], noise[:, None, : layout.chains], streams)


@each_matrix("wn, nw -> wn")
def unbiased(rows: Complex, gains: Complex, scaled: Complex) -> None:
    """Each row scaled so that its own stream's gain is 1. A stream with no gain gets zeros.

    >>> import numpy as np
    >>> unbiased(np.ones((1, 2)), np.full((2, 1), 2)).real
    array([[0.25, 0.25]])
    """
    for stream in range(len(rows)):
        own = zero_for(rows)
        for antenna in range(len(gains)):
            own += rows[stream, antenna] * gains[antenna, stream]
        scale = where_less(1e-200, power(own), own.conjugate() / power(own), 0.0)
        for antenna in range(len(gains)):
            scaled[stream, antenna] = rows[stream, antenna] * scale
