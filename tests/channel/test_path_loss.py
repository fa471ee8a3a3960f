import numpy as np
import pytest

import fdlink
from fdlink.link.configuration import Configuration
from fdlink.link.medium import Medium


def medium(user, **propagation):
    users = [{"name": "phone", "direction": "downlink", **user}]
    cells = [{"name": "west", "position_m": [100, 0]}]
    point = fdlink.load({"cells": cells, "users": users, "propagation": propagation}).points[0]
    return Medium(Configuration(point), [0], [0])


def gain(medium, receivers, senders):
    return medium.mean_gain(*np.broadcast_arrays([0], receivers, senders))


def test_loss_grows_with_the_logarithm_of_distance():
    assert gain(medium({"position_m": [160, 80]}), 0, 1) == pytest.approx(
        10 ** -(4 + 3.5 * 2), abs=0, rel=1e-9
    )


def test_drops_fill_a_ring_evenly():
    places = medium({"radius_m": 50, "count": 900}, min_distance_m=10).positions[0, 1:]
    squares = ((places - [100, 0]) ** 2).sum(axis=1)
    assert squares.min() >= 100 and squares.max() <= 2500
    assert squares.mean() == pytest.approx(1300, abs=4 * 2400 / np.sqrt(12 * 900))


def test_shadowing_has_its_stated_spread_and_is_the_same_both_ways():
    plain, shadowed = (medium({"radius_m": 50, "count": 900}, shadowing_db=spread) for spread in (0, 8))
    users = np.arange(1, 901)
    excess = 10 * np.log10(gain(shadowed, 0, users) / gain(plain, users, 0))
    assert np.std(excess) == pytest.approx(8, rel=4 / np.sqrt(1800))
    assert gain(shadowed, 3, 7) == gain(medium({"radius_m": 50, "count": 900}, shadowing_db=8), 7, 3)
