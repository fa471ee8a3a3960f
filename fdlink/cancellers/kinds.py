"""Build the digital self-interference canceller of a simulated full-duplex base station, called the node.

Each waveform (single carrier or OFDM) has a static and a tracking class. A static canceller is fitted to
pilots, and then stays as it is. A tracking canceller also adapts during the data, after subtracting its hard
decisions on the uplink's QAM symbols. All follow the interface `LinkCanceller`. The tracking ones are
imported only when they are needed, because their loops, which numba compiles to machine code, take time to
load.

A time-domain canceller is an object that filters samples and keeps its own state. It is the user's own, or
adapts by normalised least mean squares (NLMS) or by recursive least squares (RLS).
"""

import math
from typing import Any

from fdlink.cancellers.fir import LeastSquares, Nlms, Rls, for_flat_channel
from fdlink.cancellers.polynomial import Polynomial
from fdlink.cancellers.protocol import LinkCanceller
from fdlink.cancellers.static import OfdmCanceller, SingleCarrierCanceller
from fdlink.cancellers.time_domain import TimeDomainCanceller
from fdlink.hardware.chains import Hardware
from fdlink.waveform.delay_basis import filter_basis
from fdlink.waveform.protocol import Waveform
from fdlink.waveform.single_carrier import SingleCarrier

# A lag is a delay in whole samples. A path between two lags spreads as a sinc pulse, which rings on both
# sides. So under OFDM, the filters of NLMS and RLS reach this many lags beyond each end of their delays.
_RINGING_LAGS = 6


def make_canceller(waveform: Waveform, hardware: Hardware) -> LinkCanceller:
    """Return the node's canceller. A node that has none gets a static one with no weights.

    hardware: the node's radio. Its `tracking` is false for a static canceller. Its `canceller_order` is the
        highest power of the sent signal that is modelled (`Polynomial`), and 0 if there is no canceller. Its
        `filter_span` is the longest delay in the canceller's filters, as a share of OFDM's FFT window. Its
        `even_orders` adds the even-order terms, such as x·|x|, to the model of the sent signal x. Its
        `time_domain` says which time-domain canceller to use, and is None if the node uses none.
    """
    if hardware.time_domain:
        return TimeDomainCanceller(time_domain_prototype(waveform, hardware))

    polynomial = Polynomial(hardware.canceller_order, hardware.even_orders)
    if isinstance(waveform, SingleCarrier):
        if not hardware.tracking:
            return SingleCarrierCanceller(polynomial)
        from fdlink.cancellers.single_carrier_tracking import SingleCarrierTracking

        return SingleCarrierTracking(polynomial)

    if not hardware.tracking:
        return OfdmCanceller(polynomial, hardware.filter_span)
    from fdlink.cancellers.ofdm_tracking import OfdmTracking

    return OfdmTracking(polynomial, hardware.filter_span)


def weight_count(waveform: Waveform, hardware: Hardware, tx_chains: int) -> int:
    """Return how many complex weights a built-in canceller fits to OFDM's pilots, for each RX chain.

    Each TX chain's signal x has a filter, and so has each main nonlinear term: the complex conjugate x*,
    which I/Q imbalance adds, and x times each modelled power of |x|, which the amplifier adds. The
    amplifier's distortion of x* is far weaker. Its terms are not counted, since a canceller fits them only
    if the pilots are plentiful, or show that these terms clearly lower its error.
    """
    if not hardware.canceller_order:
        return 0
    polynomial = Polynomial(hardware.canceller_order, hardware.even_orders)
    # `is_main_term` has a flag for each nonlinear term only, so x itself adds the 1.
    filters = tx_chains * (1 + int(polynomial.is_main_term.sum()))
    if hardware.time_domain:
        return filters * adaptive_filter(waveform, hardware).lags
    # A filter is a weighted sum of `size` fixed frequency responses, which can represent any of its delays.
    return filters * filter_basis(waveform.subcarriers, hardware.filter_span).size


def time_domain_prototype(waveform: Waveform, hardware: Hardware) -> Any:
    """Return the class to instantiate, or the object to copy, whenever a node needs a new canceller.

    The user may supply either, as `custom`. If that is one of this package's least-squares, NLMS or RLS
    cancellers with its default lags, `for_flat_channel` cuts it to the one lag that a single carrier needs.
    """
    assert hardware.time_domain
    custom = hardware.time_domain.custom
    if custom is None:
        return adaptive_filter(waveform, hardware)
    return for_flat_channel(custom) if isinstance(waveform, SingleCarrier) else custom


def adaptive_filter(waveform: Waveform, hardware: Hardware) -> LeastSquares:
    """Return an untrained canceller: NLMS with the node's step size, or RLS with its forgetting factor."""
    choice = hardware.time_domain
    assert choice
    # The filters reach `lookahead` samples ahead and `margin` samples back. `bins` is the size of the FFT.
    lookahead = 0
    margin = 0
    if not isinstance(waveform, SingleCarrier):  # whose channel is flat, and needs one lag
        lookahead = _RINGING_LAGS
        margin = math.ceil(hardware.filter_span * waveform.bins) + _RINGING_LAGS

    order = hardware.canceller_order
    if choice.mode == "nlms":
        return Nlms(order, margin, choice.step, lookahead=lookahead, even_orders=hardware.even_orders)
    return Rls(order, margin, choice.forgetting, lookahead=lookahead, even_orders=hardware.even_orders)
