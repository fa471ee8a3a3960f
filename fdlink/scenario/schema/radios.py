"""The settings of the simulated radios, and of the channels between them.

The node is the full-duplex base station k. It transmits to the downlink user q while it receives from the
uplink user m. A cell is one node and its users. A channel matrix has a row for each receive (RX) antenna and
a column for each transmit (TX) antenna, and a chain is the signal path of one antenna. A trial is one Monte
Carlo realisation, and a slot is the scheduler's unit of time. In an X slot, the downlink and the uplink use
separate sub-bands at once.

Each class is a table (a section) of the scenario, the user's TOML file, and `[[users]]` is that file's list
of individual users. Each field is a key (a setting), declared as `Annotated[type, rule, description] =
default`. The rule checks the value: `Number` and `Whole` take a range of reals or integers, and `also` allows
one value outside it. `Text` takes a string, `Choice` takes words, and `Either` accepts what one of two rules
does. `ListOf` takes the items' rule, words for error messages (none for an inner list), and the least and
greatest length.

Some rules are shared. ANTENNAS is for a count of antennas up to `limits.ANTENNAS`, DECIBELS for a level in
dB, ATTENUATION_OR_INF for a loss of 0 dB or more, and PERIOD_OR_INF for a time above 0. A rule that ends in
_OR_INF also allows infinity, and DECIBELS_OR_OFF allows minus infinity, which turns an effect off.

Among 3GPP's models, "uma" and "umi" give the path loss of urban macrocells and microcells. A CDL (clustered
delay line) is a multipath model with angles, and CDL-A to CDL-E are its five tables.

A channel may also come from a file. Touchstone is the format in which network analysers save S-parameters,
and a trace is one quantity that an analyser measured. A struct (in MATLAB) and a group (in HDF5) are named
collections of arrays within a file. A ray tracer is a program that computes propagation paths from a map.
"""

from math import inf
from typing import Annotated, Any, ClassVar

from fdlink.scenario import limits
from fdlink.scenario.clusters import CDL_PROFILES
from fdlink.scenario.profiles import FIXED_PROFILES, SCALED_PROFILES
from fdlink.scenario.schema.rules import Choice, Either, ListOf, Number, Steps, Text, Whole
from fdlink.scenario.schema.table import (
    ANTENNAS,
    ATTENUATION_OR_INF,
    DECIBELS,
    DECIBELS_OR_INF,
    DECIBELS_OR_OFF,
    PERIOD_OR_INF,
    Table,
)

# A file's path, which is any text without control characters.
PATH = Text("a path in quotes", r"[^\x00-\x1f]{1,4096}")
# One file, or a matrix of files with one for each pair of antennas.
FILES = Either(PATH, ListOf(ListOf(PATH, "", 1, limits.ANTENNAS), "rows of paths", 1, limits.ANTENNAS))
# The numbers of a network analyser's ports, or of the rows or columns of a file's matrix.
PORTS = ListOf(Whole(1, 100_000), "a list of numbers counted from 1, such as [1, 2]", 1, limits.ANTENNAS)
MAX_FREQUENCIES = 32_768
# Frequencies are given as the name of a variable in the channel's file, as a list in Hz, or as a range
# { from, to, step }, which `Steps` reads.
FREQUENCIES = Either(
    Text("a variable's name in quotes"),
    Either(ListOf(Number(-1e15, 1e15), "a list of numbers", 1, MAX_FREQUENCIES), Steps(MAX_FREQUENCIES)),
)
DELAY = Number(0, 1)  # in seconds
# An entry of a correlation matrix is a real number, or [re, im].
CORRELATION_ENTRY = Either(Number(-1, 1), ListOf(Number(-1, 1), "", 2, 2))
CORRELATION = Either(
    Number(-1, 1),
    ListOf(
        ListOf(CORRELATION_ENTRY, "", 1, limits.ANTENNAS),
        "rows of such numbers or of [re, im]",
        1,
        limits.ANTENNAS,
    ),
)
# The positions of an array's antennas.
ELEMENTS = ListOf(ListOf(Number(-1e6, 1e6), "", 3, 3), "a list of [x, y, z] in metres", 1, limits.ANTENNAS)
MAX_PATHS = 256  # in a power delay profile

# These keys are declared once, and appear in several tables.
Snr = Annotated[
    float | None,
    DECIBELS,
    "The mean signal-to-noise ratio (SNR) on one receive antenna, in dB, from the transmitter's total "
    "power. This key is an alternative to `path_loss_db`.",
]
Fading = Annotated[
    str,
    Choice("rayleigh", "rice", "none"),
    'The fading model. `"rayleigh"` has only a scattered part, `"rice"` adds a line of sight (LOS), and '
    '`"none"` has only the LOS.',
]
UserHeight = Annotated[
    float | None,
    Number(1.5, 1e4),
    'The user\'s height above the ground, in metres, for `"uma"` and `"umi"` path loss. The default is 1.5.',
]
Polarisations = Annotated[
    int,
    Whole(1, 2),
    "The number of polarisations among a user's antennas, for the CDL profiles. With 2, the first half of "
    "its antennas are vertical, and the second half are horizontal ones in the same places.",
]
Modulation = Annotated[
    str,
    Choice("adaptive", "qpsk", "16qam", "64qam", "256qam", "1024qam"),
    'The constellation. `"adaptive"` chooses the modulation order with the highest expected throughput, '
    "for each stream in each slot.",
]


class ChannelKeys(Table):
    """`[downlink]`, `[uplink]`, `[self_interference]`, `[inter_node]` and `[[users]]` all take these keys."""

    # The path loss of a channel that has no path_loss_db, snr_db, file or positions.
    default_loss_db: ClassVar[float] = 110.0

    path_loss_db: Annotated[
        float | None,
        Number(-300, 1000, also=inf),
        "The mean path loss from one antenna to another, in dB. `inf` removes the channel. By default, a "
        "measured channel keeps its own scale, and positions decide the loss where the radios have them. "
        "Otherwise the default is 110 for a link, 40 for the self-interference and `inf` between users.",
    ] = None
    fading: Fading = "rayleigh"
    k_factor_db: Annotated[
        float,
        DECIBELS_OR_INF,
        "The Rician K-factor, in dB, which is the ratio of the LOS power to the scattered power.",
    ] = 35.0
    los: Annotated[
        str,
        Choice("random_phase", "ones", "near_field"),
        'The model of the LOS matrix. `"random_phase"` draws each entry\'s phase once in each trial, and '
        '`"ones"` makes all entries equal. `"near_field"` follows the geometry of the arrays in `[node]`, '
        "and is only for the self-interference.",
    ] = "random_phase"
    coherence_s: Annotated[
        float | None,
        PERIOD_OR_INF,
        "The coherence time, in seconds. `inf` keeps the channel constant through a trial. The default is "
        "one slot.",
    ] = None
    variation: Annotated[
        str | None,
        Choice("block", "jakes"),
        'How the channel varies in time. `"block"` fading is constant for a coherence time and is then '
        'drawn again, while `"jakes"` fading changes continuously. The default is `"jakes"` if '
        '`doppler_hz` or `speed_kmh` is given, and otherwise `"block"`.',
    ] = None
    doppler_hz: Annotated[
        float | None,
        Number(0, 1e9),
        "The maximum Doppler shift of Jakes fading, in Hz. This key is an alternative to `coherence_s`, "
        "which becomes 0.423 / `doppler_hz`.",
    ] = None
    speed_kmh: Annotated[
        float | None,
        Number(0, 1e6),
        "The speed v, in km/h. This key is an alternative to `doppler_hz`, which becomes v · "
        "`waveform.carrier_hz` / c.",
    ] = None
    rx_correlation: Annotated[
        float | tuple[tuple[Any, ...], ...],
        CORRELATION,
        "The spatial correlation of the scattered part between receive antennas. Give a matrix, or the "
        "coefficient ρ of the exponential model, whose entries are ρ^abs(i − j).",
    ] = 0.0
    tx_correlation: Annotated[
        float | tuple[tuple[Any, ...], ...],
        CORRELATION,
        "The spatial correlation of the scattered part between transmit antennas, in the same form as "
        "`rx_correlation`.",
    ] = 0.0
    profile: Annotated[
        str,
        # The scaled profiles take their delay spread from `delay_spread_s`, and the fixed ones have their
        # own.
        Choice("flat", *SCALED_PROFILES, *FIXED_PROFILES, *CDL_PROFILES),
        'The power delay profile of the scattered part under OFDM. The choices other than `"flat"` are '
        "3GPP's tapped delay lines (TDL), and its clustered delay lines (CDL), whose rays have directions "
        'and so act on a single carrier too. The models D and E include a LOS path. `"cdl_auto"` is CDL-D '
        "on links with LOS, and CDL-C on the others.",
    ] = "flat"
    delay_spread_s: Annotated[
        float | None,
        DELAY,
        'The rms delay spread, in seconds, to which the profiles `"tdl_a"` to `"tdl_e"` and the CDL '
        "profiles are scaled.",
    ] = None
    delays_s: Annotated[
        tuple[float, ...] | None,
        ListOf(DELAY, "a list of delays in seconds, such as [0, 50e-9]", 1, MAX_PATHS),
        "The path delays of your own power delay profile, in seconds after `delay_s`. This key is an "
        "alternative to `profile`.",
    ] = None
    powers_db: Annotated[
        tuple[float, ...] | None,
        ListOf(DECIBELS, "a list of powers in dB, such as [0, -3]", 1, MAX_PATHS),
        "The relative mean power of each path in `delays_s`, in dB.",
    ] = None
    delay_s: Annotated[
        float, DELAY, "The delay of the LOS and of the first scattered path under OFDM, in seconds."
    ] = 0.0
    file: Annotated[
        str | tuple[tuple[str, ...], ...] | None,
        FILES,
        "The path of a file that holds a measured channel or a ray tracer's paths, relative to the "
        "scenario's folder. It may also be a matrix of two-port Touchstone files, with a row for each RX "
        "chain.",
    ] = None
    variable: Annotated[
        str | None,
        Text(),
        "The name of the channel in a file that holds several, such as `H`, `lab.H` inside a struct or a "
        "group, or a network analyser's trace.",
    ] = None
    axes: Annotated[
        str | None,
        Text(),
        'The order of the axes of the file\'s array, such as `"rx,tx,time"`. It is required if several '
        "orders fit. It may also name `frequency`, `path` for propagation paths, and `part` for an axis "
        "that holds the real and the imaginary part.",
    ] = None
    rx_ports: Annotated[
        tuple[int, ...] | None, PORTS, "The rows or ports of the file that are the receive antennas."
    ] = None
    tx_ports: Annotated[
        tuple[int, ...] | None, PORTS, "The columns or ports of the file that are the transmit antennas."
    ] = None
    frequency_hz: Annotated[
        float | None,
        Number(-1e15, 1e15),
        "The frequency, in Hz, at which to read a file that holds several. Under OFDM it is the centre of "
        "the band, and its default is `waveform.carrier_hz`. Write 0 if the file holds offsets from the "
        "carrier.",
    ] = None
    frequencies_hz: Annotated[
        str | tuple[float, ...] | dict[str, float] | None,
        FREQUENCIES,
        "The frequencies, in Hz, along the `frequency` axis of the file's array.",
    ] = None
    reference_ohm: Annotated[
        float,
        Number(1e-3, 1e6),
        "The reference impedance, in ohms, to which a Touchstone file's S-parameters are renormalised.",
    ] = 50.0


class Node(Table):
    """The full-duplex node. With several cells, these keys are the defaults for each cell's node."""

    tx_antennas: Annotated[
        int, ANTENNAS, "The number N_k of transmit antennas, each with its own TX chain."
    ] = 4
    rx_antennas: Annotated[
        int, ANTENNAS, "The number M_k of receive antennas, each with its own RX chain."
    ] = 4
    power_dbm: Annotated[float, DECIBELS, "The transmit power P_k, summed over all TX chains, in dBm."] = 30.0
    noise_dbm: Annotated[
        float, DECIBELS, "The noise power σ_k² on each RX chain, over the whole band, in dBm."
    ] = -110.0
    array_gap_m: Annotated[
        float,
        Number(1e-6, 1e6),
        "The distance between the TX and RX arrays, in metres, for `self_interference.los = "
        '"near_field"`. They are parallel uniform linear arrays with half-wavelength spacing.',
    ] = 0.2
    tx_positions_m: Annotated[
        tuple[tuple[float, ...], ...] | None,
        ELEMENTS,
        "The position of each TX antenna, in metres. With `rx_positions_m`, it replaces the linear arrays "
        "of `array_gap_m`.",
    ] = None
    rx_positions_m: Annotated[
        tuple[tuple[float, ...], ...] | None,
        ELEMENTS,
        "The position of each RX antenna, in metres, in the same coordinates as `tx_positions_m`.",
    ] = None
    height_m: Annotated[
        float | None,
        Number(1.5, 1e4),
        'The node\'s height above the ground, in metres. The default is 25 for `"uma"` path loss, and 10 '
        'for `"umi"`.',
    ] = None


class Downlink(ChannelKeys):
    """The downlink user and its channel. With `[[users]]`, these keys are the downlink users' defaults."""

    antennas: Annotated[int, ANTENNAS, "The number M_q of receive antennas of a downlink user."] = 4
    polarisations: Polarisations = 1
    noise_dbm: Annotated[
        float,
        DECIBELS,
        "The noise power σ_q² on each antenna of a downlink user, over the whole band, in dBm.",
    ] = -90.0
    selectivity_db: Annotated[
        float,
        ATTENUATION_OR_INF,
        "A downlink user's selectivity in an X slot, in dB. The signal that each antenna receives in "
        "the uplink's sub-band causes white noise in the downlink's, at a power density that is lower "
        "by this much.",
    ] = inf
    snr_db: Snr = None
    height_m: UserHeight = None
    modulation: Modulation = "adaptive"


class Uplink(ChannelKeys):
    """The uplink user and its channel. With `[[users]]`, these keys are the uplink users' defaults."""

    antennas: Annotated[int, ANTENNAS, "The number N_m of transmit antennas of an uplink user."] = 1
    polarisations: Polarisations = 1
    power_dbm: Annotated[
        float | None,
        DECIBELS,
        "The uplink user's transmit power P_m, in dBm. The default is the power of its cell's node.",
    ] = None
    snr_db: Snr = None
    target_dbm: Annotated[
        float | None,
        DECIBELS,
        "The target P_0 of uplink power control, in dBm. This key turns power control on: the user "
        "transmits P_0 plus `compensation` times its mean path loss, up to `power_dbm`.",
    ] = None
    target_per_block_dbm: Annotated[
        float | None,
        DECIBELS,
        "The target P_0 of 5G NR's uplink power control under OFDM, in dBm for a resource block of 12 "
        "subcarriers at 15 kHz. The user's power grows with its blocks, up to `power_dbm`. This key is an "
        "alternative to `target_dbm`.",
    ] = None
    compensation: Annotated[
        float, Number(0, 1), "The fraction of the path loss in dB that uplink power control compensates."
    ] = 1.0
    leakage_db: Annotated[
        float,
        DECIBELS_OR_OFF,
        "The white noise that each antenna of an uplink user radiates into the downlink's sub-band in an X "
        "slot, in dB relative to its power density over the uplink's whole sub-band.",
    ] = -inf
    height_m: UserHeight = None
    modulation: Modulation = "adaptive"


class SelfInterference(ChannelKeys):
    """The self-interference channel H_kk, from the node's TX chains to its own RX chains."""

    default_loss_db: ClassVar[float] = 40.0

    fading: Fading = "rice"


class InterNode(ChannelKeys):
    """The channel H_qm from the uplink user to the downlink user. Inter-cell channels share its fading."""

    default_loss_db: ClassVar[float] = inf
