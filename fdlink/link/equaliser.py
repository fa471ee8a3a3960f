"""The receivers' equalisers: linear MMSE at each downlink user, and U_k at the node, both unbiased."""

import numpy as np

from fdlink.analysis.rates import mmse_receiver
from fdlink.arrays import Complex, Real
from fdlink.link.configuration import Layout
from fdlink.numerics.algebra import powers, product


def downlink_rows(layout: Layout, known: Complex, noise: Real) -> Complex:
    """W for the gains that the users know, (pieces, subcarriers, d_k, antennas).

    noise: (pieces, antennas).
    """
    rows, chains = np.zeros((*known.shape[:2], layout.down, layout.antennas), complex), layout.chains
    for antennas, streams in layout.rules.downlinks:
        own = slice(chains + antennas.start, chains + antennas.stop)
        heard = known[..., own, :]
        rows[..., streams, own] = unbiased(
            mmse_receiver(heard, noise[:, None, own], streams), heard[..., streams]
        )
    return rows


def adaptive_combiner(layout: Layout, known: Complex, noise: Real) -> Complex:
    """U_k for the gains to the RX chains, as a refresh shows them.

    A tracking canceller will take the leak.
    """
    skipped = layout.down * layout.hardware.tracking
    streams = slice(layout.down - skipped, layout.down - skipped + layout.up)
    return mmse_receiver(known[..., skipped:], noise[:, None, : layout.chains], streams)


def unbiased(rows: Complex, gains: Complex) -> Complex:
    """Each row scaled so that its own stream's gain is 1. A stream with no gain gets zeros.

    >>> unbiased(np.full((1, 1, 1, 2), 1 + 0j), np.full((1, 1, 2, 1), 2 + 0j)).real.ravel()
    array([0.25, 0.25])
    """
    own = product(rows[:, None], gains[:, None])[:, 0].diagonal(0, -2, -1)[..., None]
    size = powers(own)
    return rows * (own.conj() / np.where(size > 1e-200, size, np.inf))
