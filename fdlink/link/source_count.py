"""How many independent signals (sources) one cell can radiate at once.

A cell is a full-duplex base station, called the node, and its users. Its sources are its data streams, the
noise and distortion of the node's transmit (TX) chains, and what its uplink users leak out of their sub-band,
if the uplink has only a part of the band. A receiver's arrays keep this many columns for each other cell, so
the count must hold for a whole Monte Carlo trial.

A point is the scenario (the simulation's settings) at one combination of its swept values. During a trial, a
timed event of the scenario or the caller's own Python script may change those settings. `scripted` says
whether there is such a script.
"""

import math
from collections import Counter

from fdlink.hardware.chains import Hardware
from fdlink.scenario import Point
from fdlink.scenario.band_sharing import any_user_leaks
from fdlink.scenario.keys import flatten


def most_sources(point: Point, hardware: Hardware, scripted: bool) -> int:
    """Return the most independent signals that one cell radiates at once, at any time in a trial."""
    node_sources = max(cell.tx_antennas for cell in point.cells)
    # `impaired` says whether the transmitter adds any noise, distortion or phase noise.
    if hardware.impaired:
        node_sources *= 2  # Each TX chain radiates its noise and distortion as well.
    return node_sources + _most_uplink_sources(point, scripted)


def _most_uplink_sources(point: Point, scripted: bool) -> int:
    """Return the most independent signals of a cell's uplink users: their streams and their leakage."""
    settings = point.settings
    users = [user for user in point.users if user.direction == "uplink"]
    # `scheduler.uplink_users` limits how many users send at once. `event.set` holds the keys that an event
    # changes, and `flatten` turns them into dotted names. An event that leaves the limit alone counts as 1,
    # which cannot raise the maximum.
    set_by_events = [flatten(event.set).get("scheduler.uplink_users", 1) for event in settings.events]
    allowed = math.inf if scripted else max([settings.scheduler.uplink_users, *set_by_events])
    in_one_cell = max(Counter(user.cell for user in users).values(), default=0)
    users_at_once = int(min(allowed, in_one_cell))
    antennas = max((user.antennas for user in users), default=0)
    if settings.scheduler.uplink_sharing == "frequency":
        # Each user has subcarriers of its own, and may send one stream from each antenna.
        streams = users_at_once * antennas
    else:  # Each of several users sends one stream, and a lone user up to one from each antenna.
        users_at_once = min(users_at_once, max(cell.rx_antennas for cell in point.cells))
        streams = max(users_at_once, antennas)
    leaking_antennas = users_at_once * antennas if any_user_leaks(users) else 0
    return streams + leaking_antennas
