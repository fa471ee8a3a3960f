"""Which channel to take from which file."""

from dataclasses import dataclass, replace

from fdlink.errors import FdlinkError

REFERENCE_OHM = 50.0


@dataclass(frozen=True)
class Request:
    """A channel's file keys, and the shape (rx, tx) that its antennas need."""

    file: str | tuple[tuple[str, ...], ...]
    shape: tuple[int, int]
    variable: str | None = None
    axes: str | None = None
    rx_ports: tuple[int, ...] | None = None
    tx_ports: tuple[int, ...] | None = None
    frequency_hz: float | None = None
    frequencies_hz: str | tuple[float, ...] | None = None
    reference_ohm: float = REFERENCE_OHM

    def for_one_pair(self) -> "Request":
        """The same of a file, or of a trace, that holds one pair of antennas."""
        return replace(self, shape=(1, 1), rx_ports=None, tx_ports=None)

    def forbid(self, kind: str, *keys: str) -> None:
        """Refuses any of these keys that is written, since this kind of file has no use for it."""
        for key in keys:
            if getattr(self, key) != getattr(Request, key):
                raise FdlinkError(f"{key} does not apply to {kind}. Leave it out.")
