"""A block on its way, and what the receiver has gathered of it over slots and HARQ retransmissions."""

from dataclasses import dataclass
from statistics import NormalDist

from fdlink.arrays import Single
from fdlink.coding.curves import bler_curve
from fdlink.coding.information import bit_information
from fdlink.mac.outer_loop import McsChoice
from fdlink.mac.queue import Parcel
from fdlink.numerics.randomness import subkey, uniform

_normal_quantile = NormalDist().inv_cdf


@dataclass(slots=True)
class Block:
    """number: on its link, whose key then decides all that is random about it.

    transmission: 0 for the first, and one more for each retransmission. All have the same MCS.
    sent: symbols of this transmission that have gone out.
    llrs: their sum so far. information: in analytic mode, the mutual information of the symbols so far.
    """

    parcel: Parcel
    choice: McsChoice
    number: int
    transmission: int = 0
    sent: int = 0
    llrs: Single | None = None
    information: float = 0.0

    def would_decode(self, key: int, iterations: int) -> bool:
        """Whether its mean mutual information reaches a threshold drawn from the BLER curve.

        One draw serves all its transmissions. So after each, it is still lost with the probability that the
        curve gives for that many.
        """
        mcs, transmissions = self.choice.mcs, self.transmission + 1
        deviations = _normal_quantile(uniform(subkey(key, self.number), 0))
        needed_db = bler_curve(mcs, iterations, transmissions).needed_db(deviations)
        return self.information >= transmissions * mcs.symbols * bit_information(mcs.bits, needed_db)
