"""Refusing, before a run starts, a network in which a cell (a base station's area) cannot get its users.

A point is one case (a named variant of the settings) at one combination of swept values, and is
simulated in many Monte Carlo trials. In each trial, users with `attach = "strongest"` are dropped at random
until every cell has the required number of users that receive it more strongly than any other cell. Only such
a drop can show that a cell is the strongest almost nowhere, so one is tried here.
"""

from collections.abc import Sequence

import numpy as np

from fdlink.campaign.memory_plan import point_name
from fdlink.errors import FdlinkError
from fdlink.scenario import Point

# A long sweep is tried at no more than this many evenly spaced points, which include both its ends. Any other
# point that cannot get its users fails in its first trial.
_MOST_POINTS_TRIED = 20


def check_drops(points: Sequence[Point]) -> None:
    """Raise FdlinkError if a test drop shows that a cell of some point cannot get its users."""
    attaching = [point for point in points if any(user.attach for user in point.users)]
    if not attaching:
        return
    # This import loads the library numba, which is slow to start. The command `fdlink check` should not wait
    # for that unless it must.
    from fdlink.channel.drop import drop_radios

    tried = np.linspace(0, len(attaching) - 1, min(len(attaching), _MOST_POINTS_TRIED))
    for index in tried.round().astype(int).tolist():
        point = attaching[index]
        # Each radio's random numbers are derived from its label and the trial's key, which is a seed.
        labels = np.arange(len(point.cells) + len(point.users))
        try:
            # The first two arguments are the current settings and those with which the trial began.
            drop_radios(point, point, trial_keys=np.zeros(1, int), labels=labels)
        except FdlinkError as error:
            name = point_name(point)  # its case and swept values, if the scenario has any
            raise FdlinkError(f"{name}: {error}" if name else str(error)) from None
