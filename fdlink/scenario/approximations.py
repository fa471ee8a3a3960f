"""Checks of the three approximations that make a large network affordable.

- `run.frequency_points` evaluates channels, beamformers and SINRs on only a few subcarriers, called a comb.
  Each of these points stands for the stretch of the band around it.
- `run.interferers` gives channel matrices only to the strongest other cells.
- `run.hold_channels` reads a drifting channel once in each slot, the scheduler's unit of time.

Each is for analytic mode, in which formulas give the results. A scenario that combines one with something
that it cannot represent is refused, and the message names both keys. A cell is one base station and its
users, and its pattern has a letter for each slot. In an X slot, the downlink and the uplink are sent at once
on separate parts of the band, called sub-bands. In an F slot, both use the whole band. `inter_node` is the
channel between users, and between cells. The coherence time says how fast a channel changes.
"""

import math
from collections.abc import Iterator, Sequence

from fdlink.scenario.patterns import LETTERS, has_letter, scheduler_of, simultaneous_letters
from fdlink.scenario.radios import Cell, Channel, User
from fdlink.scenario.schema.settings import Settings
from fdlink.scenario.schema.waveform import BLOCK_SUBCARRIERS

# A held channel whose coherence time is shorter than this many slots gets a warning. At this length, the
# change in a Rayleigh channel between the middle of a slot and its ends has 27 dB less power than the
# channel.
_SLOW_SLOTS = 20


def approximation_mistakes(
    settings: Settings, cells: Sequence[Cell], users: Sequence[User], inter_node: Channel
) -> Iterator[str]:
    """Yield a message for each setting that an approximation in use cannot serve."""
    run = settings.run
    in_use = {
        "run.frequency_points": run.frequency_points is not None,
        "run.interferers": run.interferers < math.inf,
        "run.hold_channels": run.hold_channels,
    }
    for key, is_used in in_use.items():
        if is_used and run.mode != "analytic":
            yield (
                f'{key} is an approximation of the formulas, and run.mode = "{run.mode}" sends symbols. '
                f'Set run.mode = "analytic", or leave {key} out.'
            )
        if is_used and settings.training.csi == "pilots":
            yield (
                f'{key} cannot serve training.csi = "pilots", since pilots are simulated sample by sample. '
                f'Use "perfect" or "noisy", or leave {key} out.'
            )
    if run.frequency_points is not None:
        yield from _comb_mistakes(settings, cells, run.frequency_points)
        yield from _misaligned_comb_mistakes(settings, cells, users, inter_node)
    if run.hold_channels and _coherence_slots(settings, cells, users, inter_node) < 1:
        yield (
            "run.hold_channels reads a channel once in each slot, but a channel's coherence time is shorter "
            "than a slot. Lower its speed_kmh or doppler_hz, or leave run.hold_channels out."
        )


def approximation_warnings(
    settings: Settings, cells: Sequence[Cell], users: Sequence[User], inter_node: Channel
) -> Iterator[str]:
    """Yield a warning where holding the channels leaves out a change that may matter."""
    if not settings.run.hold_channels:
        return
    if any(drifts(cell.self_interference) for cell in cells):
        yield (
            "run.hold_channels leaves out the drift of the self-interference within each slot, which can "
            "decide the uplink's SINR. Compare with a run without it."
        )
    slots = _coherence_slots(settings, cells, users, inter_node)
    if slots < _SLOW_SLOTS:
        yield (
            f"run.hold_channels leaves out the channels' change within each slot, and the shortest coherence "
            f"time is only {slots:.3g} slots, so high SINRs read too high. Compare with a run without it."
        )


def drifts(channel: Channel) -> bool:
    """Return whether a channel changes continuously (Jakes fading), and not in jumps (block fading)."""
    return channel.changes and channel.variation == "jakes"


def _coherence_slots(
    settings: Settings, cells: Sequence[Cell], users: Sequence[User], inter_node: Channel
) -> float:
    """Return the shortest coherence time of the channels that drift, in slots."""
    channels = [*(cell.self_interference for cell in cells), *(user.channel for user in users), inter_node]
    shortest_s = min((channel.coherence_s for channel in channels if drifts(channel)), default=math.inf)
    return shortest_s / settings.run.slot_s


def _comb_mistakes(settings: Settings, cells: Sequence[Cell], points: int) -> Iterator[str]:
    """Check that a comb fits the band, and that nothing needs time-domain samples."""
    waveform = settings.waveform
    if not waveform.is_ofdm:
        yield 'run.frequency_points is a comb of subcarriers, and needs waveform.kind = "ofdm".'
        return
    if points > waveform.subcarriers:
        yield (
            f"run.frequency_points is {points}; it must be at most waveform.subcarriers, "
            f"{waveform.subcarriers}."
        )
    # `comb.subbands` holds, for each direction, the range of points in each of its sub-bands.
    elif has_letter(settings, cells, "X") and not all(map(all, settings.comb.subbands)):
        narrowest = min(len(part) for ranges in waveform.subbands for part in ranges)
        yield (
            f"run.frequency_points is {points}, which leaves a sub-band of an X slot with no point. "
            f"{math.ceil(waveform.subcarriers / narrowest)} points or more give each sub-band one."
        )

    for key, remedy in _settings_that_need_samples(settings):
        yield (
            f"run.frequency_points cannot serve {key}, which is modelled on time-domain samples of the whole "
            f"band. {remedy}, or leave run.frequency_points out."
        )


def _misaligned_comb_mistakes(
    settings: Settings, cells: Sequence[Cell], users: Sequence[User], inter_node: Channel
) -> Iterator[str]:
    """Refuse a comb whose points straddle an edge at which a receiver's interference changes.

    A point gives one SINR to all the subcarriers that it stands for. That is wrong for a receiver that uses
    them all, and is disturbed on only some of them.
    """
    waveform = settings.waveform
    if not waveform.is_ofdm:
        return
    edges = {}  # the subcarriers at which the interference changes, by the setting that causes it
    if any(first == "X" and second != "X" for first, second in simultaneous_letters(settings, cells)):
        cause = "an X slot in one cell's pattern while another cell's pattern has a different letter"
        edges[cause] = [
            edge for ranges in waveform.subbands for part in ranges for edge in (part.start, part.stop)
        ]
    if settings.scheduler.uplink_sharing == "frequency" and _downlink_hears_uplink(
        settings, cells, users, inter_node
    ):
        cause = 'scheduler.uplink_sharing = "frequency" while a downlink uses the same subcarriers'
        # Uplink users get whole resource blocks. Points that line up with one block line up with them all.
        edges[cause] = [BLOCK_SUBCARRIERS]

    band = waveform.subcarriers
    points = settings.comb.points
    fewest_points = band // math.gcd(band, *(edge for each in edges.values() for edge in each))
    for cause, own_edges in edges.items():
        if any(edge * points % band for edge in own_edges):
            yield (
                f"run.frequency_points = {points} cannot serve {cause}, because the interference then covers "
                f"only a part of some points. Use {fewest_points} points, which line up with its edges, or "
                "leave run.frequency_points out."
            )


def _downlink_hears_uplink(
    settings: Settings, cells: Sequence[Cell], users: Sequence[User], inter_node: Channel
) -> bool:
    """Return whether a downlink user may receive an uplink user on the subcarriers of its own data."""
    directions = {user.direction for user in users if user.active}
    # A placed user has a position, from which its path loss to other users follows.
    users_are_coupled = inter_node.path_loss_db != math.inf or any(user.is_placed for user in users)
    # `LETTERS` maps each of the two directions to the letters of the slots that carry it.
    if directions != set(LETTERS) or not users_are_coupled:
        return False
    within_a_cell = any(
        has_letter(settings, [cell], "F") and scheduler_of(settings, cell).allows_both_ways for cell in cells
    )
    between_cells = any(
        first in LETTERS["downlink"] and second in LETTERS["uplink"] and (first, second) != ("X", "X")
        for first, second in simultaneous_letters(settings, cells)
    )
    return within_a_cell or between_cells


def _settings_that_need_samples(settings: Settings) -> Iterator[tuple[str, str]]:
    """Yield each key in use whose model needs the FFT of all subcarriers, and how to switch it off."""
    white_noise = "Describe the transmitter by transmitter.noise_db alone"
    # The default model, "rapp", is linear as long as its saturation power is infinite.
    if settings.amplifier.model != "rapp":
        yield "amplifier.model", white_noise
    elif settings.transmitter.saturation_dbm < math.inf:
        yield "transmitter.saturation_dbm", white_noise
    if settings.transmitter.image_db > -math.inf:
        yield "transmitter.image_db", white_noise
    if settings.transmitter.dac_bits < math.inf:
        yield "transmitter.dac_bits", white_noise
    if settings.oscillator.linewidth_hz:
        yield "oscillator.linewidth_hz", "Set it to 0"
    if settings.receiver.iip3_dbm < math.inf:
        yield "receiver.iip3_dbm", "Set it to inf"
    if settings.adc.bits < math.inf:
        yield f"adc.bits = {settings.adc.bits:g}", "Set adc.bits = inf"
    if settings.digital_canceller.mode != "off":
        yield "digital_canceller.mode", 'Set it to "off"'
