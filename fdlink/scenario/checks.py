"""Checks of settings (keys) that are each valid, but cannot go together. Each yields its error messages.

They run as the user's scenario file is loaded, on each point, which is one combination of settings to
simulate. A table is a section of that file. A cell is one node (a full-duplex base station) and its users.

The node's analog canceller subtracts self-interference ahead of the receive (RX) chains. It is made of taps,
each joining one transmit (TX) antenna to one RX antenna at one delay, or of auxiliary transmitters, at most
one for each RX chain. The placement says which antenna pairs get taps: by a rule's name, or as a list. A
reconfiguration estimates the channels and sets the taps, precoder and combiner again. In analytic mode,
results come from formulas and no data symbols are sent.

The digital canceller subtracts the self-interference that remains after the ADCs. Its mode "static" keeps the
weights that pilots gave it, and "tracking" adapts them during the data. The policy "periodic" reconfigures at
a fixed period. The precoder sends only along the α (`design.alpha`) weakest singular vectors of the residual
self-interference channel, and "search" lets the algorithm choose α. `repeated` returns the items that occur
more than once.
"""

import math
from collections.abc import Iterator

from fdlink.scenario import limits
from fdlink.scenario.band_sharing import band_sharing_mistakes
from fdlink.scenario.geometry_checks import panel_mistakes, user_geometry_mistakes
from fdlink.scenario.keys import ALTERNATIVES
from fdlink.scenario.mistakes import repeated
from fdlink.scenario.network_checks import check_network
from fdlink.scenario.patterns import allows_both_ways
from fdlink.scenario.radios import Cell, User
from fdlink.scenario.schema.hardware import Canceller
from fdlink.scenario.schema.methods import METHOD_CHOICES
from fdlink.scenario.schema.operation import LDPC_BLOCK_BITS
from fdlink.scenario.schema.settings import Settings
from fdlink.scenario.wideband import check_waveform

_MAX_CLOCK_SYMBOLS = 2**52  # Up to here, a float holds every whole symbol exactly.
# The results that follow by formula from the self-interference that the digital canceller leaves. In their
# names, "dl" is the downlink, "ul" the uplink and "fd" their sum. A "net" rate allows for the time spent on
# overhead, and "hardware" includes the radio's noise and distortion. "desense" is the rise of the noise
# floor, "loss" the SINR that the node's own transmission costs, and "outage" how often the SINR is too low.
# "noise_rise" is noise and interference over thermal noise, and "inr_si" is the self-interference in it.
NEEDS_UPLINK_FORMULA = (
    "ul_rate_bps_hz",
    "fd_rate_bps_hz",
    "fd_net_rate_bps_hz",
    "ul_sinr_db",
    "ul_sinr_hardware_db",
    "ul_ber_theory",
    "ul_ber_hardware",
    "ul_desense_db",
    "ul_loss_db",
    "ul_outage",
    "ul_noise_rise_db",
    "ul_inr_si_db",
)
# The results that only simulated symbols give: the bit error rates, the measured SINRs, and the share of
# samples that the analog-to-digital converters (ADCs) clip.
NEEDS_SYMBOLS = ("dl_ber", "ul_ber", "dl_sinr_measured_db", "ul_sinr_measured_db", "adc_clip_fraction")


def check_alternatives(settings: Settings) -> Iterator[str]:
    """Refuse a table that gives one quantity in two ways, such as `path_loss_db` and `snr_db`."""
    # These are the tables that describe a channel, such as [downlink].
    for name, _, table in settings.channel_tables():
        # Each group lists keys that set the same quantity. model_fields_set has the keys that the user wrote.
        for group in ALTERNATIVES:
            written = [key for key in group if key in table.model_fields_set]
            if len(written) > 1:
                yield f"{name} has both {written[0]} and {written[1]}, which set the same quantity. Keep one."


def check_point(settings: Settings, cells: tuple[Cell, ...], users: tuple[User, ...]) -> Iterator[str]:
    """Yield every mistake in how the keys of one point go together."""
    yield from check_alternatives(settings)
    yield from _check_operation(settings, cells)
    yield from _check_delays(settings)
    yield from check_waveform(settings)
    yield from check_network(settings, cells, users)
    yield from band_sharing_mistakes(settings, cells, users)  # resource blocks and sub-bands
    yield from panel_mistakes(settings)  # A panel is the node's antenna array.
    yield from user_geometry_mistakes(settings, users)
    for cell in cells:
        if isinstance(settings.canceller.placement, str):
            yield from _check_tap_count(settings.canceller, cell)
        else:
            yield from _check_listed_taps(settings.canceller, cell)
    yield from _check_alpha(settings, cells, users)


def formula_obstacle(settings: Settings, cells: tuple[Cell, ...]) -> str | None:
    """Return why the settings need an uplink formula, which a time-domain canceller lacks, or None.

    Such a digital canceller filters samples, and no closed form gives the SINR after it. `allows_both_ways`
    says whether the downlink and the uplink can be on the air at once.
    """
    if settings.stop and settings.stop.metric in NEEDS_UPLINK_FORMULA and allows_both_ways(settings, cells):
        return (
            f'no formula says what it leaves, so stop.metric = "{settings.stop.metric}" would be empty. '
            'Use a measured result, such as "ul_sinr_measured_db".'
        )
    return None


def _check_operation(settings: Settings, cells: tuple[Cell, ...]) -> Iterator[str]:
    """Check the reconfiguration policy, the digital canceller, the stopping rule and the code."""
    is_analytic = settings.run.mode == "analytic"
    digital_canceller = settings.digital_canceller
    if settings.reconfiguration.policy == "periodic" and settings.reconfiguration.period_s is None:
        yield 'reconfiguration.policy is "periodic", which needs reconfiguration.period_s.'
    mode = digital_canceller.mode
    if is_analytic and mode not in ("off", "static"):
        yield (
            f'digital_canceller.mode is "{mode}", which works on data symbols, and run.mode = "analytic" '
            'sends none. Use "static", or run.mode = "symbols".'
        )
    # The adaptive filters are normalised least mean squares and recursive least squares. `training.csi` says
    # how the channels are estimated.
    if digital_canceller.is_adaptive_filter:
        if settings.training.csi != "pilots":
            yield (
                f'digital_canceller.mode is "{mode}", which starts from a fit to pilots, and none are sent. '
                'Set training.csi = "pilots".'
            )
        if reason := formula_obstacle(settings, cells):
            yield f'digital_canceller.mode is "{mode}", and {reason}'
    # This is the order of the canceller's polynomial model of the amplifier.
    if digital_canceller.order % 2 == 0:
        yield f"digital_canceller.order is {digital_canceller.order}; it must be odd: 1, 3, 5, 7 or 9."
    # The stopping rule adds Monte Carlo trials until the result named by `metric` is precise enough.
    if is_analytic and settings.stop and settings.stop.metric in NEEDS_SYMBOLS:
        yield (
            f'stop.metric is "{settings.stop.metric}", which run.mode = "analytic" does not measure. '
            'Use a rate, or an analytical result such as "ul_ber_theory".'
        )
    # `read` gives None for a block size that the 5G NR low-density parity-check code lacks.
    if settings.coding.scheme == "nr_ldpc" and LDPC_BLOCK_BITS.read(settings.coding.block_bits) is None:
        yield (
            f"coding.block_bits is {settings.coding.block_bits}; "
            f'for "nr_ldpc" it must be {LDPC_BLOCK_BITS.allowed()}.'
        )


def _check_delays(settings: Settings) -> Iterator[str]:
    """Refuse a delay that reaches further into the past than the simulation's clock can count."""
    longest_s = _MAX_CLOCK_SYMBOLS / settings.run.symbol_rate_hz
    # The delays of the downlink channel's feedback, and of the channel quality indicator (CQI).
    delays_s = {
        "training.feedback_s": settings.training.feedback_s,
        "coding.cqi_delay_s": settings.coding.cqi_delay_s,
    }
    for key, delay_s in delays_s.items():
        if delay_s > longest_s:
            yield (
                f"{key} is {delay_s:g} seconds, which is more symbols than "
                f"the clock can count. At this symbol rate it must be at most {longest_s:.3g}."
            )


def _check_tap_count(canceller: Canceller, cell: Cell) -> Iterator[str]:
    """Check the number of analog taps, for a placement that is given by name."""
    if canceller.architecture == "auxiliary_tx":
        positions = cell.rx_antennas
    else:
        positions = cell.rx_antennas * cell.tx_antennas * len(canceller.delays_s)

    if cell.taps > positions:
        yield (
            f"canceller.taps is {cell.taps}; on {_node_size(cell)} it must be from 0 to {positions}, "
            f"{_tap_limit(canceller)}."
        )
    # "exhaustive" tries every placement.
    elif canceller.placement == "exhaustive":
        placements = math.comb(positions, cell.taps)
        if placements > limits.PLACEMENTS:
            yield (
                f'canceller.placement is "exhaustive", but {cell.taps} taps on {_node_size(cell)} have about '
                f"10^{math.log10(placements):.1f} placements; the limit is {limits.PLACEMENTS:,}. "
                # These rules cancel what the precoder sends, or the channel's strongest entries, rows or
                # columns.
                'Use "matched", "largest", "rows" or "columns".'
            )


def _check_listed_taps(canceller: Canceller, cell: Cell) -> Iterator[str]:
    """Check a placement that is given as a list of [rx, tx] pairs."""
    # One [rx, tx] pair for each tap, counted from 1. The taps take the delays in turn.
    pairs = canceller.each_tap
    assert not isinstance(pairs, str)
    if cell.taps != len(pairs):
        yield (
            f"canceller.taps is {cell.taps}, but canceller.placement lists {len(pairs)}. "
            "Leave canceller.taps out, and the list will set it."
        )
    for rx, tx in dict.fromkeys(pairs):
        if rx > cell.rx_antennas or tx > cell.tx_antennas:
            yield f"canceller.placement has [rx, tx] = [{rx}, {tx}], outside {_node_size(cell)}."

    positions = (_tap_position(canceller, tap, rx, tx) for tap, (rx, tx) in enumerate(pairs))
    for position in repeated(positions):
        yield f"canceller.placement has {position} twice. There is at most {_tap_limit(canceller)}."


def _tap_position(canceller: Canceller, tap: int, rx: int, tx: int) -> str:
    """Return words for the place of a tap, which are the same for two taps only if they collide."""
    delays = len(canceller.delays_s)
    if canceller.architecture == "auxiliary_tx":
        return f"RX chain {rx}"
    if delays > 1:
        return f"[{rx}, {tx}] at delay {tap % delays + 1}"
    return f"[{rx}, {tx}]"


def _tap_limit(canceller: Canceller) -> str:
    """Return words for the rule that limits the number of taps."""
    if canceller.architecture == "auxiliary_tx":
        return "one auxiliary transmitter for each RX chain"
    if len(canceller.delays_s) > 1:
        return "one tap for each pair and delay"
    return "one tap for each pair"


def _node_size(cell: Cell) -> str:
    """Return words for the node's numbers of antennas."""
    return f"a {cell.rx_antennas}×{cell.tx_antennas} node (rx_antennas × tx_antennas)"


def _check_alpha(settings: Settings, cells: tuple[Cell, ...], users: tuple[User, ...]) -> Iterator[str]:
    """Check α, the dimension of the transmit subspace, against the antennas at both ends."""
    design = settings.design
    # Only some methods of designing the precoder use α.
    # `reads` lists the keys that a method uses.
    if "alpha" not in METHOD_CHOICES[design.method].reads:
        return
    for cell in cells:
        if isinstance(cell.alpha, int) and cell.alpha > cell.tx_antennas:
            yield (
                f'design.alpha is {cell.alpha}; it must be "search", or at most tx_antennas, '
                f"{cell.tx_antennas}."
            )

    # Open-loop precoding sends α streams at equal power to one multi-antenna user, which needs α antennas to
    # separate them. Multi-user MIMO is not checked, because its users share the α dimensions, and in a slot
    # that serves one multi-antenna user alone, α is lowered to fit its antennas.
    if design.precoding != "open_loop" or settings.scheduler.downlink_users > 1:
        return
    too_many_streams = set()
    for user in users:
        alpha = cells[user.cell].alpha
        if user.direction == "downlink" and isinstance(alpha, int) and 1 < user.antennas < alpha:
            too_many_streams.add((alpha, user.antennas))
    for alpha, antennas in sorted(too_many_streams):
        yield (
            f'design.alpha is {alpha}, and "open_loop" sends that many streams, but a downlink user has '
            f'only {antennas} antennas. Lower alpha, or use design.precoding = "water_filling".'
        )
