"""A block on its way, with what the receiver has gathered of it over slots and over HARQ's sendings."""

from abc import ABC, abstractmethod
from statistics import NormalDist
from typing import Protocol

import numpy as np

from fdlink.arrays import Symbols
from fdlink.phy.coding.adaptation import Choice
from fdlink.phy.coding.curves import bler_curve
from fdlink.phy.coding.decoder import decode
from fdlink.phy.coding.encoder import encode, random_bits
from fdlink.phy.coding.information import bit_information
from fdlink.randomness import uniform

_normal_quantile = NormalDist().inv_cdf


class Parcel(Protocol):
    """The part of a queue that one block carries."""

    @property
    def bits(self) -> int: ...


class Block(ABC):
    """What the link keeps track of. `key` decides all that is random about the block.

    sending: 0 for the first, and one more for each retransmission. All have the same format.
    sent: symbols of this sending that have gone out.
    """

    def __init__(self, parcel: Parcel, choice: Choice, key: int) -> None:
        self.parcel = parcel
        self.choice = choice
        self.form = choice.form
        self.sending = 0
        self.sent = 0

    @abstractmethod
    def decodes(self, iterations: int) -> bool:
        """Whether all that has arrived is enough to get every information bit right."""


class SentBlock(Block):
    """A block of random bits that is really encoded, and decoded from the sum of its LLRs."""

    def __init__(self, parcel: Parcel, choice: Choice, key: int) -> None:
        super().__init__(parcel, choice, key)
        self._information = random_bits(key, self.form.code.block_bits)
        self._word = encode(self.form.code, self._information)
        self._llrs = np.zeros(self.form.code.length, np.float32)

    def symbols(self, first: int, count: int) -> Symbols:
        """Part of this sending."""
        return self.form.modulate(self._word, self.sending, slice(first, first + count))

    def hear(self, first: int, equalised: Symbols, noise: float) -> None:
        """Take in that part, which met noise of that power."""
        self.form.demap(equalised, noise, self._llrs, self.sending, slice(first, first + len(equalised)))

    def decodes(self, iterations: int) -> bool:
        return decode(self.form.code, self._llrs, iterations).tobytes() == self._information.tobytes()


class PredictedBlock(Block):
    """A block that decodes if its mean mutual information reaches a threshold drawn from the BLER curve.

    One draw serves all its sendings, so the chance that it is still lost after each is that curve's.
    """

    def __init__(self, parcel: Parcel, choice: Choice, key: int) -> None:
        super().__init__(parcel, choice, key)
        self._deviations = _normal_quantile(uniform(key, 0))
        self._information = 0.0

    def hear(self, count: int, sinr_db: float) -> None:
        """Take in that many symbols."""
        self._information += count * bit_information(self.form.bits, sinr_db)

    def decodes(self, iterations: int) -> bool:
        sendings = self.sending + 1
        needed_db = bler_curve(self.form, iterations, sendings).needed_db(self._deviations)
        return self._information >= sendings * self.form.symbols * bit_information(self.form.bits, needed_db)
