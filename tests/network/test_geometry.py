import numpy as np
import pytest
from fdlink.network.geometry import Geometry, radio_labels

import fdlink


def geometry(user, **propagation):
    users = [{"name": "phone", "direction": "downlink", **user}]
    cells = [{"name": "west", "position_m": [100, 0]}]
    point = fdlink.load({"cells": cells, "users": users, "propagation": propagation}).points[0]
    return Geometry(point, radio_labels(point), 0)


def test_loss_grows_with_the_logarithm_of_distance():
    assert geometry({"position_m": [160, 80]}).gain(0, 1) == pytest.approx(10 ** -(4 + 3.5 * 2))


def test_drops_fill_a_ring_evenly():
    places = geometry({"radius_m": 50, "count": 900}, min_distance_m=10).positions[1:]
    squares = ((np.array(places) - [100, 0]) ** 2).sum(axis=1)
    assert squares.min() >= 100 and squares.max() <= 2500
    assert squares.mean() == pytest.approx(1300, abs=4 * 2400 / np.sqrt(12 * 900))


def test_shadowing_has_its_stated_spread_and_is_the_same_both_ways():
    plain, shadowed = (geometry({"radius_m": 50, "count": 900}, shadowing_db=spread) for spread in (0, 8))
    excess = [10 * np.log10(shadowed.gain(0, user) / plain.gain(user, 0)) for user in range(1, 901)]
    assert np.std(excess) == pytest.approx(8, rel=4 / np.sqrt(1800))
    assert shadowed.gain(3, 7) == geometry({"radius_m": 50, "count": 900}, shadowing_db=8).gain(7, 3)
