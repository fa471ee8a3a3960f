"""What a design expects of leakage and selectivity between the sub-bands of sub-band full duplex.

In sub-band full duplex, the downlink and the uplink use separate subcarriers at the same time. Leakage is the
noise that an uplink user radiates into the downlink's sub-band. A receiver's selectivity is the factor by
which it suppresses the other direction's sub-band, and what remains acts as white noise.

A design chooses the beamformers of a full-duplex base station, called the node, from the channel estimates in
a `Problem`. Its `residual` is the self-interference channel after the analog canceller, and `inter_node` is
the channel from the uplink users to the downlink users. Its `isolation` holds the radios' leakage and
selectivity, and is None unless the time slot uses sub-band full duplex and some radio is not ideal.
hardware/subband_isolation.py has the model, which the simulated slots use too.

Gains are (rows, subcarriers, antennas, sources) in √mW, where a row is one of many independent problems, and
a source is a spatial stream or a noise of unit power. A noise power is (rows, 1, antennas or 1).
`side_by_side` joins the sources of several gains, `row_powers` sums |gain|² over the sources, and `density`
averages a power over one sub-band.
"""

from typing import NamedTuple

from fdlink.arrays import Complex, Real
from fdlink.design.problem import Problem
from fdlink.hardware.subband_isolation import density, leakage_precoder, selectivity_noise
from fdlink.numerics.algebra import product, row_powers, side_by_side


class AtDownlinkUsers(NamedTuple):
    """What the downlink users receive besides the node's signal.

    interference: the gains from the streams of the cell's uplink users, and from any leakage of theirs.
    noise: the white noise power, including what the downlink users' selectivity lets in of those streams.
    """

    interference: Complex
    noise: Real


def node_noise(problem: Problem, precoder: Complex, other_cells: Complex) -> Real:
    """Return the node's white noise, plus what its selectivity lets in of the signals of all cells.

    precoder: the node's own, for the downlink.
    other_cells: the gains from the other cells' sources to the node's receive antennas.
    """
    subbands = problem.rules.subbands
    if not (problem.isolation and subbands):
        return problem.noise
    received = row_powers(side_by_side(product(problem.residual, precoder), other_cells))
    taken_in = selectivity_noise(received, subbands.downlink, problem.isolation.node_selectivity)
    return problem.noise + taken_in[:, None]


def at_downlink_users(problem: Problem, uplink_precoder: Complex) -> AtDownlinkUsers:
    """Return the interference and noise at the downlink users when the uplink sends with this precoder."""
    interference = product(problem.inter_node, uplink_precoder)
    subbands = problem.rules.subbands
    if not (problem.isolation and subbands and interference.size):
        return AtDownlinkUsers(interference, problem.downlink_noise)
    # The leakage is modelled as one more source for each antenna of the uplink users.
    leakage = problem.inter_node @ leakage_precoder(uplink_precoder, subbands, problem.isolation.leakage)
    taken_in = selectivity_noise(
        row_powers(interference), subbands.uplink, problem.isolation.user_selectivity
    )
    return AtDownlinkUsers(side_by_side(interference, leakage), problem.downlink_noise + taken_in[:, None])


def white_downlink_noise(problem: Problem, uplink_precoder: Complex) -> Real:
    """Return the downlink users' noise in their sub-band, with the uplink's leakage counted as white."""
    subbands = problem.rules.subbands
    if not (problem.isolation and subbands):
        return problem.downlink_noise
    interference, noise = at_downlink_users(problem, uplink_precoder)
    return noise + density(row_powers(interference), subbands.downlink)[:, None]
