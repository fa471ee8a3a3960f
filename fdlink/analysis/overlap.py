"""The receiver of uplink users that have separate resource blocks, which need not line up with the points.

Channels are evaluated at frequency points. A point is one subcarrier, or on a frequency comb a run of
subcarriers that share one channel matrix. A user may therefore fill only a part of a point, and several users
may lie side by side in one. A spatial stream's `fill` is the share of each point that its user's blocks
overlap. It has the shape (rows, points, streams), where a row is one of many independent cells or times.

A gain is the complex amplitude with which a stream reaches an antenna, through its precoder and the channel.
Precoders and gains are always scaled to a signal's mean power over the whole point. So each user interferes
with other cells, and adds to a receiver's input power, in proportion to its overlap with the point. On its
own blocks, a user has 1 / fill times that power, and the other users of its cell have none.
"""

from collections.abc import Callable, Sequence

import numpy as np

from fdlink.arrays import Complex, Real


def own_block_scales(fill: Real, users: Sequence[slice]) -> Real:
    """Return the factors from the streams' gains on a point to their gains on each stream's own blocks.

    users: each user's streams. The result is (rows, points, streams whose blocks are meant, streams).

    >>> own_block_scales(np.array([[[0.25, 0.0]]]), [slice(0, 1), slice(1, 2)])[0, 0]
    array([[2., 0.],
           [0., 0.]])
    """
    streams = fill.shape[-1]
    same_user = np.zeros((streams, streams))
    for own in users:
        same_user[own, own] = 1
    return same_user / np.sqrt(np.where(fill > 0, fill, np.inf))[..., None]


def combiner_for_each_user(
    combine: Callable[[Complex, Real], Complex],
    gains: Complex,
    noise: Real,
    fill: Real,
    users: Sequence[slice],
    uplink: slice,
) -> Complex:
    """Return a combiner, (rows, points, streams, antennas), that suits what arrives on each user's blocks.

    combine: returns the combiner of all the uplink's streams. It takes arrays like `gains` and `noise`.
    gains: (rows, points, antennas, sources), from every signal that arrives. The slice `uplink` picks the
        uplink's streams among those sources.
    noise: its power, with a first axis of rows.
    users: each user's streams. A stream's combining weights are zero on points where its user has no blocks.
    """
    first_streams = [own.start for own in users]
    # Most users have blocks on few points, so only those pairs of a user and a point are computed.
    row, point, user = np.nonzero(fill[..., first_streams])
    on_blocks = gains[row, point]
    on_blocks[..., uplink] *= own_block_scales(fill, users)[:, :, first_streams][row, point, user, None]
    by_pair = combine(on_blocks[:, None], noise[row])[:, 0]

    combiner = np.zeros((*fill.shape, gains.shape[-2]), complex)
    for index, own in enumerate(users):
        chosen = user == index
        combiner[row[chosen], point[chosen], own] = by_pair[chosen, own]
    return combiner
