"""What a cell radiates, and the settings that a reconfiguration leaves it with."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fdlink.arrays import Complex
from fdlink.hardware.canceller import Canceller


class Emission(NamedTuple):
    """Who sends and who listens in a cell. Radios go by number, and a missing user is None.

    chains: M_k if the node listens, else 0. precoder: V_k, (N_k, d_k). uplink_precoder: V_m, (N_m, d_m).
    """

    cell: int
    downlink: int | None
    uplink: int | None
    chains: int
    canceller: Canceller
    precoder: Complex
    uplink_precoder: Complex


@dataclass(slots=True)
class Tuning:
    """The settings for one pair of users.

    combiner: U_k, (d_m, M_k). digital: the digital canceller's weights, (chains, regressors).
    designed_at: the symbol at which the channels were last read for it.
    expires: the symbol from which the policy wants a new design.
    fresh_db: each link's estimated SINR at the first refresh, which the trigger compares with.
    halves: the downlink's and the uplink's settings, when the design falls back on half duplex.
    leak: (d_m, d_k), where a tracking canceller left off, at the combiner's outputs.
    distortions: what `fdlink.link.faults` has worked out for it, by constellation.
    """

    emission: Emission
    combiner: Complex
    digital: Complex
    designed_at: int
    expires: float = math.inf
    fresh_db: list[float] | None = None
    halves: tuple["Tuning", ...] = ()
    leak: Complex | None = None
    distortions: dict[tuple[int, ...], Any] = field(default_factory=dict)
