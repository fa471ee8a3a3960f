"""5G NR LDPC coding, with link adaptation and HARQ. `CodedLink` is all that the engine needs."""

from fdlink.phy.coding.link import Backlog, BlockCounts, CodedLink

__all__ = ["Backlog", "BlockCounts", "CodedLink"]
