"""A block on its way, and what the receiver has gathered of it over slots and HARQ retransmissions."""

from abc import ABC, abstractmethod
from statistics import NormalDist

import numpy as np

from fdlink.arrays import Single, Symbols
from fdlink.coding.curves import bler_curve
from fdlink.coding.decoder import decode
from fdlink.coding.encoder import encode, random_bits
from fdlink.coding.information import bit_information
from fdlink.coding.modem import demap, modulate
from fdlink.mac.outer_loop import Choice
from fdlink.mac.queue import Parcel
from fdlink.numerics.randomness import uniform

_normal_quantile = NormalDist().inv_cdf


class Block(ABC):
    """What the link keeps track of. `key` decides all that is random about the block.

    transmission: 0 for the first, and one more for each retransmission. All have the same MCS.
    sent: symbols of this transmission that have gone out.
    """

    def __init__(self, parcel: Parcel, choice: Choice, key: int) -> None:
        self.parcel = parcel
        self.choice = choice
        self.mcs = choice.mcs
        self.transmission = 0
        self.sent = 0

    @abstractmethod
    def decodes(self, iterations: int) -> bool:
        """Whether all that has arrived is enough to get every information bit right."""


class SentBlock(Block):
    """A block of random bits that is really encoded, and decoded from the sum of its LLRs."""

    def __init__(self, parcel: Parcel, choice: Choice, key: int) -> None:
        super().__init__(parcel, choice, key)
        self._information = random_bits(key, self.mcs.code.block_bits)
        self._llrs = np.zeros(self.mcs.code.length, np.float32)

    def modulate(self, first: int, symbols: Symbols) -> None:
        """Fill in some symbols of the current transmission, from number `first` on."""
        if not first:  # Most blocks never need the parity bits of a retransmission.
            code, self._positions = self.mcs.code, self.mcs.positions(self.transmission)
            self._word = encode(code, self._information, code.length if self.transmission else self.mcs.reach)
        modulate(self._word, self._positions[first : first + len(symbols)], symbols)

    def hear(self, first: int, equalised: Symbols, noise: Single) -> None:
        """Add the LLRs of the symbols from number `first` on, each of which met noise of this power."""
        demap(equalised, noise, self._positions[first : first + len(equalised)], self._llrs)

    def decodes(self, iterations: int) -> bool:
        return decode(self.mcs.code, self._llrs, iterations).tobytes() == self._information.tobytes()


class PredictedBlock(Block):
    """A block that decodes if its mean mutual information reaches a threshold drawn from the BLER curve.

    One draw serves all its transmissions. So after each, it is still lost with the probability that the
    curve gives for that many.
    """

    def __init__(self, parcel: Parcel, choice: Choice, key: int) -> None:
        super().__init__(parcel, choice, key)
        self._deviations = _normal_quantile(uniform(key, 0))
        self.information = 0.0  # summed over the symbols heard

    def decodes(self, iterations: int) -> bool:
        transmissions = self.transmission + 1
        needed_db = bler_curve(self.mcs, iterations, transmissions).needed_db(self._deviations)
        return self.information >= transmissions * self.mcs.symbols * bit_information(
            self.mcs.bits, needed_db
        )
