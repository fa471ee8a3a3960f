"""The settings of how a link operates: channel estimation, reconfiguration and channel coding.

The node is the full-duplex base station, with a transmit (TX) or receive (RX) chain for each antenna. A link
is the channel between the node and one user's terminal, and carries one or more spatially multiplexed
streams. A slot is the scheduler's unit of time.

The node's analog canceller consists of taps, which are adjustable paths from a TX to an RX chain. To retune
is to set the taps again. The self-interference that they leave is the residual, whose limit is the setting
`design.analog_threshold_dbm`. The taps, the precoder and the combiner together are the node's design. The
combiner is written U_k, where k stands for the node.

A reconfiguration makes a new design. It begins with training, in which each step estimates one channel from
pilots. Under OFDM, each stream's pilots lie on a comb, a set of evenly spaced subcarriers. Between
reconfigurations, a receiver estimates its channel again from demodulation pilots, which is an equaliser
update.

Each class is a table (a section) of the TOML file of settings, and each field is a key (a setting), declared
as `Annotated[type, rule, description] = default`. The rule checks the value. `Number` and `Whole` take a
range of reals or integers, and `also` admits one value outside it. `Choice` takes words, and `Either` accepts
what one of two rules does. The names in capitals are shared rules, such as PERIOD_OR_INF for a time that is
above 0 and may be infinite. A default of None means that the key is optional, or follows other keys.
"""

from math import inf
from typing import Annotated

from fdlink.scenario import limits
from fdlink.scenario.schema.rules import Choice, Either, Number, Whole
from fdlink.scenario.schema.table import DECIBELS, PERIOD_OR_INF, SECONDS, Table

# The variance of an estimation error, in dB. -inf means no error.
ERROR_DB = Number(-300, 100, also=-inf)
PILOTS = Whole(1, limits.PILOTS)
# These limits are the smallest transport block of 5G NR and the largest code block of 3GPP TS 38.212.
LDPC_BLOCK_BITS = Whole(24, 8448)


class Training(Table):
    """The channel state information (CSI) of the radios, and the pilots from which they estimate it."""

    csi: Annotated[
        str,
        Choice("perfect", "pilots", "noisy"),
        'The source of the CSI. `"perfect"` gives the true channels, and `"noisy"` adds a Gaussian error '
        'to them. Neither takes any time. `"pilots"` estimates the channels from pilot symbols, which '
        "take time from the data.",
    ] = "perfect"
    error_db: Annotated[
        float,
        ERROR_DB,
        "The variance of the error in each entry of a link's channel, in dB relative to the entry's mean "
        'power, for `"noisy"` CSI.',
    ] = -20.0
    si_error_db: Annotated[
        float,
        ERROR_DB,
        'The variance of the error in each estimate of the self-interference channel, for `"noisy"` CSI. '
        "It is in dB relative to the mean power of the channel being estimated, which after the taps is "
        "the residual.",
    ] = -60.0
    feedback_s: Annotated[
        float,
        SECONDS,
        "The CSI feedback delay, in seconds. The node designs for the downlink channel as it was this "
        "long before.",
    ] = 0.0
    si_pilots: Annotated[
        int,
        PILOTS,
        "The number of pilot symbols for each TX chain or stream, in each step that estimates the "
        "self-interference on a single carrier.",
    ] = 32
    si_pilot_dbm: Annotated[
        float | None,
        DECIBELS,
        "The power, in dBm, at which the self-interference pilots reach the strongest RX chain. The "
        "default is `design.analog_threshold_dbm`.",
    ] = None
    link_pilots: Annotated[
        int,
        PILOTS,
        "The number of pilot symbols for each transmit antenna of a link, on a single carrier.",
    ] = 16
    slot_pilots: Annotated[
        int,
        PILOTS,
        "The number of demodulation pilots (DMRS) for each stream at each equaliser update, on a single "
        "carrier.",
    ] = 8
    step_symbols: Annotated[
        int,
        PILOTS,
        "The number of OFDM symbols in each training step. The streams share those symbols on interleaved "
        "combs of subcarriers.",
    ] = 2
    slot_pilot_symbols: Annotated[
        int,
        PILOTS,
        "The number of OFDM symbols that carry demodulation pilots (DMRS), which are spread through each "
        "slot.",
    ] = 2
    max_delay_s: Annotated[
        float | None,
        Number(0, 1),
        "The longest path delay, in seconds, that the channel estimators allow for under OFDM. The "
        "default is the cyclic prefix.",
    ] = None


class Reconfiguration(Table):
    """When the node sets its taps, precoder and combiner again, and how long that takes."""

    policy: Annotated[
        str,
        Choice("coherence", "periodic", "triggered", "never"),
        'When the node reconfigures: at the end of a channel\'s coherence time (`"coherence"`), every '
        '`period_s` (`"periodic"`), when the SINR falls (`"triggered"`), or only for users that have no '
        'design yet (`"never"`).',
    ] = "coherence"
    period_s: Annotated[
        float | None,
        PERIOD_OR_INF,
        'The time, in seconds, from the start of one `"periodic"` reconfiguration to the start of the next.',
    ] = None
    taps_period_s: Annotated[
        float | None,
        PERIOD_OR_INF,
        "A period, in seconds, in which the taps are retuned only once. Other reconfigurations keep the "
        "taps as they are. By default, `policy` alone decides when they are retuned.",
    ] = None
    trigger_loss_db: Annotated[
        float,
        Number(0, 300),
        'The fall in the measured SINR since the last design, in dB, that starts a `"triggered"` '
        "reconfiguration.",
    ] = 3.0
    combiner: Annotated[
        str,
        Choice("held", "each_slot"),
        'When the combiner U_k is updated. `"held"` keeps it until the next reconfiguration, and '
        '`"each_slot"` designs it again from each slot\'s pilots.',
    ] = "held"
    retune_s: Annotated[
        float,
        SECONDS,
        "The settling time of the taps after each retune, in seconds, during which no data is sent.",
    ] = 0.0
    compute_s: Annotated[
        float,
        SECONDS,
        "The processing delay, in seconds, from the end of training until the new design takes effect.",
    ] = 0.0


class Coding(Table):
    """Channel coding, link adaptation and retransmissions."""

    scheme: Annotated[
        str,
        Choice("none", "nr_ldpc"),
        'The channel code. `"none"` sends uncoded blocks, and `"nr_ldpc"` uses the low-density '
        "parity-check (LDPC) code of 5G NR, from 3GPP TS 38.212.",
    ] = "none"
    block_bits: Annotated[
        int,
        Whole(1, 10**9),
        "The largest number of information bits in a code block, which must be from 24 to 8448 for "
        '`"nr_ldpc"`. With a fixed `rate`, every block has exactly this many.',
    ] = 1000
    rate: Annotated[
        float | str,
        # The range covers 5G NR's code rates. The lowest is 30/1024 (3GPP TS 38.214, Table 5.1.3.1-3), and
        # above 0.95 a receiver may skip decoding (clause 5.1.3).
        Either(Choice("adaptive"), Number(0.029, 0.95)),
        'The code rate, which is `block_bits` divided by the number of coded bits. `"adaptive"` lets link '
        "adaptation choose it from the table of modulation and coding schemes (MCS).",
    ] = "adaptive"
    iterations: Annotated[int, Whole(1, 1000), "The largest number of iterations of the LDPC decoder."] = 20
    target_bler: Annotated[
        float,
        Number(1e-6, 0.99),
        "The block error rate (BLER) of first transmissions at which link adaptation aims.",
    ] = 0.1
    max_retransmissions: Annotated[
        int,
        Whole(0, 31),
        "The largest number of retransmissions of a block under hybrid automatic repeat request (HARQ), "
        "with incremental redundancy.",
    ] = 0
    cqi_delay_s: Annotated[
        float,
        SECONDS,
        "The delay of the channel quality indicator (CQI), in seconds. Link adaptation uses only what the "
        "receiver had measured this long before the slot began. A delay of 0 gives an upper bound on the "
        "throughput.",
    ] = 0.0
