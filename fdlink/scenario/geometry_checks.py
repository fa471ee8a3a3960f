"""Checks on the settings that give a channel's paths angles: panels, polarisations and clustered delay lines.

The node is a full-duplex base station. Its panel is a grid of antenna elements, and a port feeds
`rows_per_port` elements of one column. Each port is treated as one of the node's antennas. A clustered delay
line (CDL) is 3GPP's multipath model with angles. Each function yields error messages, which refuse a run's
settings. A table is a section of those settings, and `written()` gives the keys that were written in it.

A profile is a named multipath model, and "cdl_auto" picks a CDL for each link by whether it has line of
sight. A user is a terminal that a node serves. It is placed if it has a fixed `position_m`, or is dropped at
random within `radius_m` of its node. `inter_node` describes the channels between users. "uma" and "umi" are
3GPP's urban macrocell and microcell path loss models, and "log_distance" is a power law.
"""

from collections.abc import Iterator

from fdlink.scenario import limits
from fdlink.scenario.clusters import CDL_AUTO
from fdlink.scenario.radios import User
from fdlink.scenario.schema.radios import Node
from fdlink.scenario.schema.settings import Settings


def panel_mistakes(settings: Settings) -> Iterator[str]:
    """Check that the panel's elements divide into ports, and that the nodes' antennas agree with those."""
    panel = settings.panel
    if panel is None:
        return
    if panel.rows % panel.rows_per_port:
        yield f"panel.rows is {panel.rows}, which panel.rows_per_port = {panel.rows_per_port} must divide."
        return
    if panel.ports > limits.ANTENNAS:
        yield (
            f"the panel has {panel.ports:,} ports; the limit is {limits.ANTENNAS}. "
            "Raise panel.rows_per_port, or use fewer elements."
        )
        return

    nodes = ((name, table) for name, table in settings.named_tables() if isinstance(table, Node))
    for name, node in nodes:
        for key in ("tx_antennas", "rx_antennas"):
            antennas = node.written().get(key, panel.ports)
            if antennas != panel.ports:
                yield (
                    f"{name}.{key} is {antennas}, but the panel has {panel.ports} ports (polarisations × "
                    f"columns × rows / rows_per_port). Leave {key} out, and the panel sets it."
                )


def user_geometry_mistakes(settings: Settings, users: tuple[User, ...]) -> Iterator[str]:
    """Check the users' polarisations, and that "cdl_auto" can tell which links have line of sight."""
    # Only 3GPP's urban path loss models draw whether a link has line of sight.
    is_urban = settings.propagation.model != "log_distance"
    advice = 'needs propagation.model = "uma" or "umi", and users with position_m or radius_m'
    if settings.inter_node.profile == CDL_AUTO and not (is_urban and all(user.is_placed for user in users)):
        yield f'inter_node.profile is "{CDL_AUTO}", which {advice}.'

    for user in users:
        if user.antennas % user.polarisations:
            yield (
                f"{user.direction}.polarisations is {user.polarisations}, which does not divide a user's "
                f"antennas = {user.antennas}. Each polarisation counts as an antenna, so give an even number."
            )
        if user.channel.profile.name == CDL_AUTO and not (is_urban and user.is_placed):
            yield f'{user.direction}.profile is "{CDL_AUTO}", which {advice}.'
