"""From a table's channel keys to a Channel."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fdlink.scenario.radios import Channel, Measurement

# Jakes fading's autocorrelation falls to about a half in this many Doppler cycles.
COHERENCE_CYCLES = 0.423


@dataclass
class Channels:
    """Makes the channels of one point, and notes what is wrong with them."""

    slot_s: float
    files: dict[Any, Measurement]
    mistakes: list[str]
    used: dict[Any, Measurement] = field(default_factory=dict)

    def make(
        self, table: str, keys: Mapping[str, Any], shape: tuple[int, int], loss_db: float | None
    ) -> Channel:
        """`shape` is (rx, tx), and `loss_db` applies if the keys have no loss or file."""
        doppler_hz = keys.get("doppler_hz")
        if doppler_hz is None:
            variation, coherence_s = keys.get("variation") or "block", keys.get("coherence_s") or self.slot_s
        else:
            variation, coherence_s = "jakes", COHERENCE_CYCLES / doppler_hz if doppler_hz else math.inf
        if keys.get("path_loss_db") is not None:
            loss_db = keys["path_loss_db"]
        return Channel(loss_db, keys["fading"], keys["k_factor_db"], keys["los"], variation, coherence_s)
