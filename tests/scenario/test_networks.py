"""Cells, groups of users, and what events change."""

import math
from itertools import combinations

import pytest

from fdlink.errors import FdlinkError
from fdlink.scenario import load

PHONES = {
    "downlink": {"antennas": 2, "path_loss_db": 100},
    "users": [
        {"name": "phone", "count": 3, "traffic": "poisson"},
        {"name": "camera", "direction": "uplink", "radius_m": 30},
    ],
}


def only(document, overrides=None):
    (point,) = load(document, overrides).points
    return point


def test_users_take_their_defaults_from_their_direction_and_their_cell():
    users = only(PHONES, {"cells.cell.power_dbm": 24}).users
    assert [(user.name, user.antennas, user.channel.path_loss_db) for user in users] == [
        ("phone_1", 2, 100),
        ("phone_2", 2, 100),
        ("phone_3", 2, 100),
        ("camera", 1, None),
    ]
    assert users[3].power_dbm == 24


def test_a_position_outranks_the_default_loss_but_not_the_users_own():
    entries = [{"name": "a", "position_m": [1, 0]}, {"name": "b", "position_m": [2, 0], "path_loss_db": 70}]
    assert [user.channel.path_loss_db for user in only(PHONES, {"users": entries}).users] == [None, 70]


def test_a_key_for_one_user_outranks_one_for_its_group():
    scenario = load(
        {**PHONES, "sweep": {"users.phone.packets_per_s": [5]}}, {"users.phone_2.packets_per_s": 9}
    )
    for point in (*scenario.points, *load(scenario.document).points):
        assert [user.packets_per_s for user in point.users[:3]] == [5, 9, 5]


def test_a_layout_is_a_hexagonal_grid_with_users_in_each_cell():
    layout = {
        "layout": {"cells": 19, "spacing_m": 100},
        "users": [{"cell": "each", "count": 2, "radius_m": 20}],
    }
    point = only(layout, {"cells.cell_2.power_dbm": 20})
    places = [cell.position_m for cell in point.cells]
    rings = [0] + [100] * 6 + [100 * math.sqrt(3)] * 6 + [200] * 6
    assert sorted(math.hypot(*place) for place in places) == pytest.approx(rings)
    assert min(math.dist(*pair) for pair in combinations(places, 2)) == pytest.approx(100)
    assert [cell.power_dbm for cell in point.cells[:3]] == [30, 20, 30]
    assert [(user.name, user.cell) for user in point.users] == [
        (f"downlink_{n + 1}", n // 2) for n in range(38)
    ]


def test_changes_add_up_and_leave_the_original_alone():
    start = only(PHONES)
    one = start.changed({"users.phone_2.active": False, "users.camera.position_m": (3, 4)})
    both = one.changed({"node": {"power_dbm": 10}})
    assert [user.active for user in both.users] == [True, False, True, True]
    assert (both.users[3].position_m, both.users[3].radius_m, both.users[3].power_dbm) == ((3, 4), None, 10)
    assert start == only(PHONES) and one.users[0] == start.users[0]


def test_an_event_for_a_group_reaches_every_user_in_it():
    point = only(PHONES).changed({"users.phone_2.doppler_hz": 1}).changed({"users.phone.coherence_s": 2})
    assert [user.channel.coherence_s for user in point.users[:3]] == [2, 2, 2]


def test_the_users_of_a_plain_link_have_names_too():
    users = only({}).changed({"users.uplink.active": False}).users
    assert [(user.name, user.active) for user in users] == [("downlink", True), ("uplink", False)]


def test_events_are_flat_and_checked_in_order_of_time():
    events = [
        {"at_s": 0.002, "set": {"reconfiguration": {"policy": "periodic"}}},
        {"at_s": 0.001, "set": {"reconfiguration.period_s": 1}},
    ]
    assert [(event.at_s, event.set) for event in only({"events": events}).settings.events] == [
        (0.001, {"reconfiguration.period_s": 1}),
        (0.002, {"reconfiguration.policy": "periodic"}),
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"users.phnoe.active": False}, 'no user named "phnoe". Did you mean phone?'),
        ({"users.phone_4.active": False}, 'no user named "phone_4"'),
        ({"cells.east.power_dbm": 3}, 'no cell named "east"'),
        ({"users.phone.count": 4}, "users.phone.count cannot change"),
        ({"node.tx_antennas": 2}, "node.tx_antennas cannot change"),
        ({"users": []}, "users cannot change"),
        ({"node.powr_dbm": 2}, "Did you mean power_dbm?"),
        ({"users.phone.packets_per_s": -1}, "users.phone.packets_per_s is -1"),
        ({"users.camera.position_m": [0, 0]}, '"cell" and "camera" are both at'),
    ],
)
def test_a_bad_change_is_refused_in_a_script_and_at_load(changes, message):
    with pytest.raises(FdlinkError) as scripted:
        only(PHONES).changed(changes)
    with pytest.raises(FdlinkError, match=r"the event at 0\.001 s") as loaded:
        load({**PHONES, "events": [{"at_s": 0.001, "set": changes}]})
    assert message in str(scripted.value) and message in str(loaded.value)
