"""A modulation and coding scheme (MCS): the code, the QAM order and the length of a block on the air."""

import math
from dataclasses import dataclass

import numpy as np

from fdlink.arrays import Bits, Integer, Single, Symbols
from fdlink.coding import modem
from fdlink.coding.code import Code, choose_graph, lifted_code
from fdlink.coding.decoder import LARGEST_LLR, decode
from fdlink.coding.encoder import encode, random_bits
from fdlink.coding.rate_matching import redundancy_version, sent_positions


@dataclass(frozen=True, eq=False)
class Mcs:
    """Each transmission of a block takes `symbols` symbols, of `bits` bits each.

    A block's first transmission is number 0, and its retransmissions follow.

    >>> mcs, information = Mcs.at_rate(1000, bits=4, rate=0.5), random_bits(1, 1000)
    >>> symbols, llrs = mcs.modulate(encode(mcs.code, information)), np.zeros(mcs.code.length, np.float32)
    >>> symbols[::10] = 0  # a tenth of them are lost
    >>> mcs.demap(symbols, 0.1, llrs)
    >>> mcs.symbols, np.array_equal(decode(mcs.code, llrs, 20), information)
    (500, True)
    """

    code: Code
    bits: int
    symbols: int

    @classmethod
    def at_rate(cls, block_bits: int, bits: int, rate: float, graph: int | None = None) -> "Mcs":
        """block_bits / rate coded bits, rounded up to whole symbols. The standard picks the graph."""
        symbols = math.ceil(round(block_bits / rate / bits, 6))
        return cls(lifted_code(block_bits, graph or choose_graph(block_bits, rate)), bits, symbols)

    @property
    def rate(self) -> float:
        return self.code.block_bits / (self.symbols * self.bits)

    def positions(self, transmission: int) -> Integer:
        """The place in the codeword of each bit of each symbol, (symbols, bits)."""
        return sent_positions(
            self.code, self.symbols, self.bits, redundancy_version(transmission), 0, self.symbols
        )

    def modulate(self, word: Bits, transmission: int = 0) -> Symbols:
        """The symbols that carry a codeword."""
        modem.modulate(word, self.positions(transmission), symbols := np.empty(self.symbols, np.complex64))
        return symbols

    def demap(self, equalised: Symbols, noise: float, llrs: Single, transmission: int = 0) -> None:
        """Add to a codeword's `llrs` what is learnt from those symbols, all in noise of one power."""
        modem.demap(equalised, np.full(self.symbols, noise, np.float32), self.positions(transmission), llrs)

    def is_decodable(self, iterations: int) -> bool:
        """Whether a first transmission decodes with no noise at all.

        Some blocks of under 200 bits, at rates above 0.9, send too few parity bits for the decoder
        to recover the two columns that are never sent. Others do, but take several iterations over it.
        """
        sent = self.positions(0)
        # A bit that stays unknown is decided the same way each time, so it is wrong in one of these.
        coin_tosses = random_bits(0, self.code.block_bits)
        for information in (coin_tosses, 1 - coin_tosses):
            llrs = np.zeros(self.code.length, np.float32)
            llrs[sent] = np.where(encode(self.code, information)[sent], -LARGEST_LLR, LARGEST_LLR)
            if not np.array_equal(decode(self.code, llrs, iterations), information):
                return False
        return True
