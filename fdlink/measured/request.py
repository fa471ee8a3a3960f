"""Which channel to take from which file."""

import re
from dataclasses import dataclass
from pathlib import PurePath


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

    @property
    def kind(self) -> str:
        """One of "touchstone", "two-ports" for a matrix of files, or the extension in lower case."""
        if not isinstance(self.file, str):
            return "two-ports"
        extension = PurePath(self.file).suffix.lower()
        return "touchstone" if re.fullmatch(r"\.(s\d+p|snp|ts)", extension) else extension

    @property
    def shared_ports(self) -> list[int]:
        """Touchstone ports that both send and receive, so that their reflection is part of the channel."""
        if self.kind != "touchstone" or (self.shape == (1, 1) and not self.rx_ports and not self.tx_ports):
            return []
        rx_ports = self.rx_ports or range(1, self.shape[0] + 1)
        return sorted(set(rx_ports) & set(self.tx_ports or range(1, self.shape[1] + 1)))
