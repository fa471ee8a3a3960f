"""Uplink power control, which follows the mean loss and not the fading."""

from typing import TYPE_CHECKING

import numpy as np

from fdlink.arrays import Real
from fdlink.units import from_db

if TYPE_CHECKING:
    from fdlink.link.medium import Medium


def sending_powers(medium: "Medium") -> Real:
    """Each radio's power in mW, (trials, radios): min(`power_dbm`, `target_dbm` + `compensation` × loss)."""
    configuration, trials = medium.configuration, np.arange(len(medium.positions))
    powers = np.tile(configuration.power, (len(trials), 1))
    users = {radio: user for radio, user in configuration.users.items() if user.target_dbm is not None}
    if users:
        radios = np.array(list(users))
        targets, shares = np.transpose(
            [(from_db(user.target_dbm or 0), user.compensation) for user in users.values()]
        )
        gains = medium.mean_gain(*np.broadcast_arrays(trials[:, None], configuration.homes[radios], radios))
        powers[:, radios] = np.minimum(powers[:, radios], targets / np.maximum(gains, 1e-200) ** shares)
    return powers
