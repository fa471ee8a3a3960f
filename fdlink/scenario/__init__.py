"""Scenarios: the schema, loading, and the points of a sweep."""

from fdlink.scenario.loading import Scenario, bundled, load
from fdlink.scenario.point import Point
from fdlink.scenario.radios import Cell, Channel, User
from fdlink.scenario.schema.settings import Settings
from fdlink.scenario.toml import parse_override, parse_toml, read_toml

__all__ = [
    "Cell",
    "Channel",
    "Point",
    "Scenario",
    "Settings",
    "User",
    "bundled",
    "load",
    "parse_override",
    "parse_toml",
    "read_toml",
]
