"""The table that says how symbols become samples."""

from typing import Annotated

from fdlink.scenario import limits
from fdlink.scenario.schema.rules import Choice, Number, Whole
from fdlink.scenario.schema.table import Table

OFDM_SLOT_SYMBOLS = 14


class Waveform(Table):
    """One carrier, or many. Powers and noise are totals over the band under both."""

    kind: Annotated[
        str,
        Choice("single_carrier", "ofdm"),
        'Under `"ofdm"` the clock counts OFDM symbols, whose rate follows from this table.',
    ] = "single_carrier"
    carrier_hz: Annotated[
        float, Number(1, 1e15), "The radio frequency, for speeds, arrays, path loss and measured sweeps."
    ] = 3.5e9
    subcarriers: Annotated[int, Whole(1, limits.SUBCARRIERS), "K, those in use."] = 612
    spacing_hz: Annotated[float, Number(1e-3, 1e12), "From one subcarrier to the next."] = 30e3
    cyclic_prefix: Annotated[float, Number(0, 1), "As a share of the FFT window."] = 0.0703125
    oversampling: Annotated[
        float, Number(1, 16), "The FFT has at least this many samples for each subcarrier."
    ] = 2.0
    uplink_subcarriers: Annotated[
        int, Whole(1, limits.SUBCARRIERS), "The uplink's, in the middle of the band, in an X slot."
    ] = 120
    guard_subcarriers: Annotated[int, Whole(0, limits.SUBCARRIERS), "Left empty on each side of those."] = 12

    @property
    def is_ofdm(self) -> bool:
        return self.kind == "ofdm"

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        """f_k = (k − ⌊K/2⌋) · spacing, from the carrier. Single carrier has the one frequency 0."""
        count = self.subcarriers if self.is_ofdm else 1
        return tuple((k - count // 2) * self.spacing_hz for k in range(count))

    @property
    def subbands(self) -> tuple[tuple[range, ...], tuple[range, ...]]:
        """The downlink's and the uplink's runs of subcarriers in an X slot.

        >>> Waveform().subbands
        ((range(0, 234), range(378, 612)), (range(246, 366),))
        """
        first = (self.subcarriers - self.uplink_subcarriers) // 2
        uplink = range(first, first + self.uplink_subcarriers)
        sides = (
            range(first - self.guard_subcarriers),
            range(uplink.stop + self.guard_subcarriers, self.subcarriers),
        )
        return tuple(side for side in sides if side), (uplink,)
