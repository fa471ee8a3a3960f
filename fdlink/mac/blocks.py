"""One LDPC code block, and what the receiver has gathered of it by hybrid automatic repeat request (HARQ).

LDPC is the low-density parity-check code of 5G. A block that fails is sent again with another redundancy
version, which is another selection of its coded bits. A transmission may span several slots, the scheduler's
units of time. The consecutive QAM symbols that it takes on one spatial stream in one slot are a run
(`BlockRun`). A `BlockFormat` gives a block's information bits, its LDPC base graph, its modulation order
(bits per symbol) and its length in symbols.

In symbol mode the simulator sends the symbols and decodes them. In analytic mode it sends none, and draws the
outcome from a curve of the block error rate (BLER) against the SINR. MCS is modulation and coding scheme. The
warm-up is the first slots of a simulation, which are excluded from every result.
"""

from dataclasses import dataclass
from statistics import NormalDist

from fdlink.arrays import Single
from fdlink.coding.curves import bler_curve
from fdlink.coding.information import bit_information
from fdlink.coding.runs import BlockRun
from fdlink.coding.scheme import BlockFormat
from fdlink.mac.outer_loop import McsChoice
from fdlink.mac.queue import BlockData
from fdlink.numerics.randomness import subkey, uniform

REDUNDANCY_VERSIONS = 4  # as in 5G NR
# A block counts as missed, or barely received, while its mutual information is below this share of its
# information bits.
MISSED_SHARE = 0.5

_normal_quantile = NormalDist().inv_cdf


@dataclass(slots=True)
class CodeBlock:
    """One code block, from when its data leaves the queue until it is decoded or given up.

    data: which of the queued packets' bits it carries, and their number (`bits`). That is fewer than the
        block's information bits (`format.block_bits`) if the queue had too little data to fill it.
    number: its serial number among the blocks of one user's uplink or downlink (its link), which seeds all
        that is random about it.
    first_format: that of its first transmission. format: that of the transmission under way.
    choice: the MCS that link adaptation chose for its first transmission.
    speculative: whether it was first sent on a stream whose SINR was too low for every MCS, while another
        stream of the same user had enough.
    transmission: 0 for the first, and one more for each retransmission.
    version_step: its place in the cycle of redundancy versions, which keeps rising when the cycle repeats.
    sent_bits: the coded bits of the transmission under way that have gone out.
    warmup_bits: those of them that went out during the warm-up.
    llrs: in symbol mode, the sum of the log-likelihood ratios of each bit of the codeword.
    received_bits, information: the coded bits of all its transmissions, and the mutual information that
        they carried.
    """

    data: BlockData
    number: int
    first_format: BlockFormat
    format: BlockFormat
    choice: McsChoice
    speculative: bool
    transmission: int = 0
    version_step: int = 0
    sent_bits: int = 0
    warmup_bits: int = 0
    llrs: Single | None = None
    received_bits: int = 0
    information: float = 0.0

    @property
    def coded_bits(self) -> int:
        """The length of the transmission under way."""
        return self.format.modulation_order * self.format.symbols

    @property
    def is_sent(self) -> bool:
        """Whether the transmission under way is complete."""
        return self.sent_bits >= self.coded_bits

    def rate_match(self, modulation_order: int, symbols: int) -> None:
        """Set the modulation order and the length of the retransmission that is about to begin."""
        self.format = BlockFormat(self.format.block_bits, self.format.graph, modulation_order, symbols)

    def send(self, stream: int, start: int, room: int, modulation_order: int) -> BlockRun:
        """Send as much of the transmission as fits `room` symbols, from symbol `start` of a stream."""
        bits_left = self.coded_bits - self.sent_bits
        symbols_left = (bits_left + modulation_order - 1) // modulation_order  # rounded up
        length = min(symbols_left, room)
        run = BlockRun(
            stream,
            start,
            length,
            modulation_order,
            self.number,
            self.format.block_bits,
            self.format.graph,
            self.version_step,
            # The bit interleaver keeps the shape with which the transmission began, even if a later run has
            # another modulation order.
            interleaver_rows=self.format.modulation_order,
            interleaver_columns=self.format.symbols,
            first_bit=self.sent_bits,
        )
        self.sent_bits += length * modulation_order
        return run

    def prepare_retransmission(self) -> None:
        """Move on to the next redundancy version, after a transmission has failed."""
        self.transmission += 1
        self.version_step += 1
        self.sent_bits = 0
        self.warmup_bits = 0

    def restart_if_missed(self) -> None:
        """Go back to redundancy version 0 if the receiver has learnt little from the transmissions so far.

        The other versions hold mostly parity bits, and at a high code rate cannot be decoded on their own.
        """
        if self.information < MISSED_SHARE * self.format.block_bits:
            self.version_step += -self.version_step % REDUNDANCY_VERSIONS

    def data_bits_in(self, coded_bits: int) -> int:
        """The share of the block's data that `coded_bits` bits of the current transmission stand for."""
        return self.data.bits * coded_bits // self.coded_bits

    def accumulate(self, run: BlockRun, sinr_db: float) -> None:
        """Add the mutual information of a run. sinr_db: the constant SINR that would carry as much."""
        coded_bits = run.length * run.modulation_order
        self.received_bits += coded_bits
        # `bit_information` is the mutual information of one coded bit, from 0 to 1.
        self.information += coded_bits * bit_information(run.modulation_order, sinr_db)

    def would_decode(self, key: int, iterations: int) -> bool:
        """In analytic mode, whether the mutual information reaches a threshold drawn from the BLER curve.

        All transmissions so far are treated as one at a lower code rate. One random draw serves them all, so
        after each the block is still lost with the probability that the curve gives for that rate.

        key: the seed of the link's random numbers. iterations: the most that the LDPC decoder may take.
        """
        combined = self.first_format
        if self.transmission:
            combined = combined._replace(symbols=round(self.received_bits / combined.modulation_order))
        elif not combined.is_decodable(iterations):  # It would fail even without noise.
            return False
        # The block's own seed is derived from the link's, and its draw number 0 is uniform on (0, 1).
        block_key = subkey(key, self.number)
        first_draw = uniform(block_key, 0)
        deviations = _normal_quantile(first_draw)  # how many standard deviations from the curve's median
        # The BLER is a Gaussian tail in the SINR in dB, so the draw becomes the SINR that this block needs.
        required_db = bler_curve(combined, iterations).needed_db(deviations)
        return self.information >= self.received_bits * bit_information(
            combined.modulation_order, required_db
        )
