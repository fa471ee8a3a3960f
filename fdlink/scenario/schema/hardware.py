"""The settings of the node's hardware, and of how its precoder and combiner are designed.

The node is the full-duplex base station, and has the subscript k. In the order of the signal, its hardware is
the transmit (TX) chains, the analog canceller, the receive (RX) chains with their converters, and the digital
canceller. A design is the canceller's taps, the precoder and the combiner, chosen together from channel
estimates that pilots give in training. "The paper" is Alexandropoulos and Duarte, arXiv:1705.05148. Its
precoders transmit along the α weakest right singular vectors ("directions") of the residual self-interference
channel. Its Algorithm 1 searches for the largest α that keeps the self-interference under the thresholds λ_A
and λ_D. Of its baselines, "null_space" has α = 1 and a tap on every antenna pair, and "softnull" has a larger
α and no taps.

Each class is a table (a section) of the user's TOML file, and each field is a key (a setting), declared as
`Annotated[type, rule, description] = default`. The rule checks the value: `Number` and `Whole` take a range
of reals or integers, `Bits` also allows inf, `Choice` takes words, and `Flag` is true or false. `ListOf`
takes the items' rule, words for messages, and the least and greatest length. `Either` accepts what one of two
rules does. ANTENNAS is the rule for a number of antennas, and DECIBELS for a level in dB. DECIBELS_OR_OFF
also allows -inf, for no impairment, and DECIBELS_OR_INF allows inf, for no limit. ATTENUATION_OR_INF takes a
loss of 0 to 300 dB, or inf. `limits` holds the largest numbers of antennas and delays.

A chain is the signal path of one antenna. A tap is a delayed and scaled copy of one TX chain's signal, which
is added to one RX chain. `METHOD_CHOICES` lists the names of the design algorithms. Channel ageing is the
change of a channel since it was estimated. An X slot is a time slot of sub-band full duplex, in which the
downlink and the uplink use separate subcarriers. Selectivity is how strongly an RX chain then suppresses the
downlink's.
"""

from math import inf
from typing import Annotated

from fdlink.scenario import limits
from fdlink.scenario.schema.methods import METHOD_CHOICES
from fdlink.scenario.schema.rules import Bits, Choice, Either, Flag, ListOf, Number, Whole
from fdlink.scenario.schema.table import (
    ANTENNAS,
    ATTENUATION_OR_INF,
    DECIBELS,
    DECIBELS_OR_INF,
    DECIBELS_OR_OFF,
    Table,
)

# Each pair of a TX and an RX antenna may have one tap at each delay.
MAX_TAPS = limits.ANTENNAS**2 * limits.DELAYS
# The name of a rule that assigns the taps to antenna pairs, or a list of those pairs.
PLACEMENT = Either(
    Choice("first_rows", "rows", "columns", "largest", "exhaustive", "matched", "greedy"),
    ListOf(
        ListOf(ANTENNAS, words="", shortest=2, longest=2),
        "a list of [rx, tx] pairs counted from 1",
        0,
        MAX_TAPS,
    ),
)


class Canceller(Table):
    """The analog canceller C_k, which subtracts self-interference (SI) ahead of the RX chains."""

    architecture: Annotated[
        str,
        Choice("taps", "auxiliary_tx"),
        'How the analog canceller is built. With `"taps"`, each tap has a delay, an attenuator and a '
        'phase shifter, and joins one TX chain to one RX chain. With `"auxiliary_tx"`, each auxiliary '
        "transmitter feeds one RX chain with any linear combination of the transmitted symbols.",
    ] = "taps"
    taps: Annotated[
        int | None,
        Whole(0, MAX_TAPS),
        "The number of taps, or of auxiliary transmitters. The default is the number that `placement` "
        'lists, if it is a list. Otherwise `"null_space"` gets a tap on every antenna pair, `"softnull"` '
        "gets none, and other methods get taps on half of the pairs, rounded down. Each such pair has one "
        'tap for each of `delays_s`. With auxiliary transmitters, `"null_space"` gets one for every RX '
        'chain, `"softnull"` gets none, and other methods get half as many as the RX chains, rounded down.',
    ] = None
    placement: Annotated[
        str | tuple[tuple[int, int], ...],
        PLACEMENT,
        'Which antenna pairs get the taps. `"first_rows"` fills whole RX chains in order. `"rows"`, '
        '`"columns"` and `"largest"` choose the RX chains, TX chains or pairs with the strongest '
        'self-interference. `"exhaustive"` tries every placement, and `"matched"` cancels only what the '
        "precoder sends. It puts one tap for each downlink stream on the RX chains that would cost the most "
        "downlink rate to null, from the TX chains that keep the tap gains small. It falls back on "
        '`"rows"` if that does better. `"greedy"` adds one tap at a time, at the pair and delay where it '
        "removes the most self-interference power, starting with the RX chains that the precoder cannot "
        "null.",
    ] = "first_rows"
    delays_s: Annotated[
        tuple[float, ...],
        ListOf(Number(0, 1), "a list of delays in seconds, such as [0, 25e-9]", 1, limits.DELAYS),
        "The fixed delays of the taps, in seconds, which are assigned to the taps in turn. Under OFDM, an "
        "antenna pair may have one tap at each delay.",
    ] = (0.0,)
    attenuation_step_db: Annotated[
        float,
        Number(0, 20),
        "The resolution of a tap's attenuator, in dB.",
    ] = 0.02
    phase_step_deg: Annotated[
        float, Number(0, 360), "The resolution of a tap's phase shifter, in degrees."
    ] = 0.13
    error: Annotated[
        str,
        Choice("uniform", "grid", "none"),
        'The model of a tap\'s gain and phase errors. `"uniform"` draws each within half a step either '
        'way, `"grid"` rounds to the nearest step, and `"none"` makes the taps exact.',
    ] = "uniform"
    auxiliary_error_db: Annotated[
        float,
        DECIBELS_OR_OFF,
        "The power of an auxiliary transmitter's gain error, in dB relative to the intended gain.",
    ] = -60.0

    @property
    def each_tap(self) -> str | tuple[tuple[int, int], ...]:
        """The placement's name, or else the [rx, tx] pair of each tap. The taps take `delays_s` in turn.

        Each listed pair gets one tap at every delay. A list that repeats a pair, or that is as long as
        `taps`, already has an entry for each tap and is returned as it is.
        """
        pairs = self.placement
        if isinstance(pairs, str) or self.architecture != "taps" or self.taps == len(pairs):
            return pairs
        repeats_a_pair = len(set(pairs)) < len(pairs)
        if repeats_a_pair:
            return pairs
        return tuple(pair for pair in pairs for _ in self.delays_s)


class Design(Table):
    """How the node designs its precoder V_k and its combiner U_k."""

    method: Annotated[
        str,
        Choice(*METHOD_CHOICES),
        'The design method. `"subspace"` is the paper\'s Algorithm 1, and `"null_space"` and `"softnull"` '
        'are its two baselines. `"optimal"` maximises the downlink rate within the thresholds, and '
        '`"sum_rate"` searches for the best weighted sum of the downlink and uplink rates.',
    ] = "subspace"
    alpha: Annotated[
        int | str | None,
        Either(Choice("search"), ANTENNAS),
        "The dimension α of the transmit subspace: the node transmits in the α directions in which the "
        'residual self-interference channel is weakest. `"search"` takes the largest α that meets the '
        'thresholds. The default is 1 for `"null_space"`, half the TX chains rounded up for `"softnull"`, '
        'and otherwise `"search"`.',
    ] = None
    precoding: Annotated[
        str,
        Choice("open_loop", "water_filling", "rank_adaptive"),
        'How the transmit power is allocated within the subspace. `"open_loop"` sends α streams at equal '
        'power, and `"water_filling"` water-fills over the downlink\'s eigenmodes. `"rank_adaptive"` gives '
        "equal power to the strongest eigenmodes, and chooses the rank with the best rate.",
    ] = "open_loop"
    multi_user: Annotated[
        str,
        Choice("regularised", "zero_forcing"),
        "The precoder that separates several downlink users within the subspace: regularised or plain "
        "zero-forcing.",
    ] = "regularised"
    analog_threshold_dbm: Annotated[
        float,
        DECIBELS_OR_INF,
        "The threshold λ_A, in dBm. It is the most residual self-interference that is allowed after the "
        "analog canceller, ahead of the ADCs.",
    ] = -60.0
    margin_db: Annotated[
        float,
        Number(0, 100),
        "The margin, in dB, by which a design aims below the thresholds, to leave room for channel ageing.",
    ] = 0.0
    digital_threshold_dbm: Annotated[
        float,
        DECIBELS_OR_INF,
        "The threshold λ_D, in dBm. It is the most residual self-interference that is allowed after the "
        "combiner.",
    ] = inf
    threshold: Annotated[
        str,
        Choice("average", "peak"),
        'The quantity that λ_A limits. `"average"` limits the mean power on each RX chain. `"peak"` '
        "limits the power summed over the RX chains, for every vector of symbols.",
    ] = "average"
    on_infeasible: Annotated[
        str,
        Choice("transmit", "back_off", "half_duplex"),
        'What the node does when no design meets the thresholds. It transmits anyway (`"transmit"`), '
        'lowers its power until the thresholds are met (`"back_off"`), or falls back to half duplex '
        '(`"half_duplex"`).',
    ] = "transmit"
    downlink_weight: Annotated[
        float,
        Number(0, 1),
        'The weight w of the downlink rate under `method = "sum_rate"`. The uplink rate has the weight 1 '
        "− w.",
    ] = 0.5
    hardware_aware: Annotated[
        bool,
        Flag(),
        "Whether the design allows for the impairments of the node's TX and RX chains, such as "
        "transmitter noise, distortion and quantisation.",
    ] = False


class Adc(Table):
    """The analog-to-digital converters (ADCs) of the node. Each RX chain has one for I and one for Q."""

    bits: Annotated[
        float,
        Bits(1, 32),
        "The resolution of each ADC, in bits. An ADC with `inf` bits neither quantises nor clips.",
    ] = 14.0
    backoff_db: Annotated[
        float,
        Number(-40, 100),
        "The back-off of the automatic gain control (AGC), which puts the full scale this many dB above "
        "the rms input.",
    ] = 12.0
    full_scale_dbm: Annotated[
        float | None,
        DECIBELS,
        "The input power, in dBm, that just reaches the ADC's full scale. This key fixes the gain, and so "
        "turns the AGC off.",
    ] = None


class Transmitter(Table):
    """The impairments of each TX chain of the node."""

    noise_db: Annotated[
        float,
        DECIBELS_OR_OFF,
        "The power of the transmitter noise, in dB relative to the signal on the same TX chain.",
    ] = -inf
    image_db: Annotated[
        float,
        DECIBELS_OR_OFF,
        "The power of the image that I/Q imbalance causes, in dB relative to the signal.",
    ] = -inf
    saturation_dbm: Annotated[
        float,
        DECIBELS_OR_INF,
        "The output power, in dBm, at which each power amplifier saturates in Rapp's model. `inf` makes "
        "it linear.",
    ] = inf
    rapp_smoothness: Annotated[
        float,
        Number(0.1, 100),
        "The smoothness factor p of Rapp's amplifier model. A larger p gives a sharper transition into "
        "saturation.",
    ] = 2.0
    dac_bits: Annotated[
        float,
        Bits(1, 32),
        "The resolution of each digital-to-analog converter (DAC), in bits. A DAC with `inf` bits neither "
        "quantises nor clips.",
    ] = inf
    dac_backoff_db: Annotated[
        float,
        Number(-40, 100),
        "The back-off of the DACs, whose full scale is this many dB above the rms signal.",
    ] = 18.0


class Receiver(Table):
    """Each RX chain of the node after the analog canceller: its low-noise amplifier (LNA) and selectivity."""

    iip3_dbm: Annotated[
        float,
        DECIBELS_OR_INF,
        "The LNA's input third-order intercept point (IIP3), in dBm. `inf` makes it linear.",
    ] = inf
    selectivity_db: Annotated[
        float,
        ATTENUATION_OR_INF,
        "The node's selectivity in an X slot, in dB. The signal that each RX chain receives in the "
        "downlink's sub-band causes white noise in the uplink's, at a power density that is lower by "
        "this much.",
    ] = inf


class Oscillator(Table):
    """The phase noise of the node's local oscillator, under OFDM. One oscillator drives all TX chains."""

    linewidth_hz: Annotated[
        float,
        Number(0, 1e9),
        "The oscillator's 3 dB linewidth β, in Hz. The phase is a Wiener process, whose variance grows by "
        "2π β rad² each second.",
    ] = 0.0
    shared: Annotated[
        bool,
        Flag(),
        "Whether the RX chains share the oscillator of the TX chains. Otherwise they have an independent "
        "one.",
    ] = True


class DigitalCanceller(Table):
    """The digital canceller, which subtracts an estimate of the residual self-interference after each ADC."""

    mode: Annotated[
        str,
        Choice("off", "static", "tracking", "nlms", "rls"),
        'When the digital canceller is fitted. `"static"` fits it only during training, and '
        '`"tracking"` also updates it from decisions on the data symbols. `"nlms"` (normalised least '
        'mean squares) and `"rls"` (recursive least squares) update it at every sample, and treat the '
        "uplink signal as noise.",
    ] = "off"
    order: Annotated[
        int,
        Whole(1, 9),
        "The polynomial order of the digital canceller, which must be odd. Order 1 is linear. Higher "
        "orders also model the power amplifier's distortion and the I/Q image.",
    ] = 1
    max_delay_s: Annotated[
        float,
        Number(0, 1),
        "The longest delay, in seconds, that the digital canceller's filters span under OFDM.",
    ] = 300e-9
    step: Annotated[
        float,
        Number(1e-12, 1.99),
        'The step size μ of `"nlms"`, which adds at least μ / (2 − μ) of the uplink\'s power as noise.',
    ] = 0.01
    forgetting: Annotated[
        float,
        Number(0.5, 1),
        'The forgetting factor λ of `"rls"`, for each sample. With p weights, it adds about '
        "p (1 − λ) / (1 + λ) of the uplink's power as noise.",
    ] = 0.9999
    even_orders: Annotated[
        bool,
        Flag(),
        "Whether the polynomial also has terms of even order below `order`, for an amplifier whose gain is "
        "not a smooth function of its input's power.",
    ] = False

    @property
    def is_adaptive_filter(self) -> bool:
        """Whether the canceller is an NLMS or an RLS filter."""
        return self.mode in ("nlms", "rls")
