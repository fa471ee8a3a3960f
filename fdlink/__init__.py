"""A discrete-event link-level simulator for full-duplex MIMO radios."""

from importlib import import_module
from typing import TYPE_CHECKING

from fdlink.errors import FdlinkError
from fdlink.version import __version__ as __version__

__all__ = [
    "Cancellation",
    "CellView",
    "Design",
    "FdlinkError",
    "Network",
    "Problem",
    "Proposal",
    "Results",
    "Scenario",
    "cancel",
    "compare",
    "load",
    "read",
    "run",
    "solve",
    "trace",
]

if TYPE_CHECKING:
    from fdlink.api import Results, compare, read, run, solve
    from fdlink.cancellation import Cancellation, cancel
    from fdlink.design.custom import Proposal
    from fdlink.design.problem import Problem
    from fdlink.link.solution import Design
    from fdlink.mac.view import CellView
    from fdlink.scenario import Scenario, load
    from fdlink.sim.script import Network
    from fdlink.tracing import trace
else:
    # Each name is imported when it is first used, so that `import fdlink` is quick.
    _HOMES = {
        "fdlink.api": ("Results", "compare", "read", "run", "solve"),
        "fdlink.cancellation": ("Cancellation", "cancel"),
        "fdlink.design.custom": ("Proposal",),
        "fdlink.design.problem": ("Problem",),
        "fdlink.link.solution": ("Design",),
        "fdlink.mac.view": ("CellView",),
        "fdlink.scenario": ("Scenario", "load"),
        "fdlink.sim.script": ("Network",),
        "fdlink.tracing": ("trace",),
    }

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(home), name)
        raise AttributeError(f"module 'fdlink' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
