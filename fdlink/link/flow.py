"""One user's data as a slot sees it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from fdlink.phy.coding import CodedLink

# Where the constellation is not known beforehand, 64-QAM stands for it: its peaks are near the largest's.
USUAL_BITS = 6


class Source(Protocol):
    """A user's queue."""

    def serve(self, now: int, slot_end: int) -> None:
        """The user is given the slot."""

    def newly_delivered(self) -> int:
        """The bits delivered since the user was given the slot."""

    def carry(self, good_bits: int, blocks: Iterable[tuple[int, bool]]) -> None:
        """Send blocks, each (bits, whether it arrives). `good_bits` sums those that arrive."""


@dataclass(slots=True)
class Flow:
    """bits: per symbol, 0 if adaptive. coded: None on an uncoded link."""

    user: int
    queue: Source
    bits: int
    coded: "CodedLink | None"
    fraction: float = 0.0

    def carry_rate(self, bits: float) -> None:
        """Analytic mode: deliver a slot's worth of the rate. A fraction of a bit waits for the next."""
        whole, self.fraction = divmod(bits + self.fraction, 1)
        self.queue.carry(int(whole), [(int(whole), True)])
