"""Warnings for values that are each plausible, but almost surely not meant together.

They are given as the user's settings (keys) are loaded, for each point, which is one combination of settings
to simulate. A point runs as `run.trials` Monte Carlo trials of `run.slots` slots each. The optional stopping
rule, `stop`, adds trials until a result is precise enough. An event changes some keys at a set time in a
trial.

A cell's node is its full-duplex base station. `design.analog_threshold_dbm` is the most self-interference
(SI) that may remain after the node's analog canceller, ahead of its analog-to-digital converters (ADCs). A TX
chain is the transmitter of one antenna.

A slot is the scheduler's unit of time. A back-off is a power amplifier's margin below saturation, in dB. A
user's key `file` names a file of channel measurements, which then take the place of random fading.

The amplifier model "rapp" is Rapp's soft limiter, which saturates at `transmitter.saturation_dbm`, and
"cubic" is a third-order polynomial.
"""

import math
from collections.abc import Collection, Iterator

from fdlink.scenario.layout_checks import layout_warnings
from fdlink.scenario.radios import Cell, User, chain_power_dbm
from fdlink.scenario.schema.settings import Settings

# An amplifier whose mean input would be this far above saturation was probably given a back-off as its level.
OVERDRIVE_DB = 3
# Pilots need at least this much room under the ADC's full scale.
PILOT_HEADROOM_DB = 6


def consistency_warnings(
    settings: Settings, cells: tuple[Cell, ...], users: tuple[User, ...], supplied: Collection[str]
) -> Iterator[str]:
    """Yield a warning for each unlikely combination of values at one point.

    supplied: the keys whose values come from `radio = "reference"`, and not from the user.
    """
    yield from _power_levels(settings, cells, supplied)
    yield from _clipped_pilots(settings)
    yield from _run_length(settings)
    # These warn if the sectors, the cells on one mast, do not divide the area around it among them.
    yield from layout_warnings(settings, users)

    measurements = [user.channel.measurement for user in users if user.channel.measurement]
    if len(set(measurements)) < len(measurements):
        yield "Several users take the same measured channel from their key file, so they fade together."


def _power_levels(settings: Settings, cells: tuple[Cell, ...], supplied: Collection[str]) -> Iterator[str]:
    """Warn if the self-interference threshold or the saturation level does not suit the transmit power."""
    threshold_dbm = settings.design.analog_threshold_dbm
    transmit_dbm = max(cell.power_dbm for cell in cells)
    # Only a positive threshold can have lost its minus sign, and inf means that there is no threshold.
    if max(transmit_dbm, 0) < threshold_dbm < math.inf:
        yield (
            f"design.analog_threshold_dbm is {threshold_dbm:g}, which is above the transmit power. "
            "Is a minus sign missing?"
        )

    saturation_dbm = settings.transmitter.saturation_dbm
    # A cell that is switched off drives no amplifier. It is checked when an event or a script switches it on.
    chain_dbm = max((chain_power_dbm(cell) for cell in cells if cell.active), default=-math.inf)
    model = settings.amplifier.model
    oip3_dbm = settings.amplifier.oip3_dbm  # the output third-order intercept point of the cubic model
    if model == "cubic" and oip3_dbm is not None and oip3_dbm < chain_dbm:
        yield (
            f"amplifier.oip3_dbm is {oip3_dbm:g}, which is under the mean power of a TX chain, "
            f"{chain_dbm:.1f} dBm. This key is a power level, not a back-off."
        )
    # The reference radio has its own warning for an overdriven amplifier.
    is_users_own = "transmitter.saturation_dbm" not in supplied
    if model == "rapp" and is_users_own and saturation_dbm < chain_dbm - OVERDRIVE_DB:
        yield (
            f"transmitter.saturation_dbm is {saturation_dbm:g}, which is well under the mean "
            f"power of a TX chain, {chain_dbm:.1f} dBm. This key is a power level, not a back-off."
        )


def _clipped_pilots(settings: Settings) -> Iterator[str]:
    """Warn if the pilots that measure the self-interference overload an ADC of fixed gain."""
    # None means automatic gain control. `training.csi` says how the channel state information is obtained.
    full_scale_dbm = settings.adc.full_scale_dbm
    if settings.training.csi != "pilots" or full_scale_dbm is None:
        return
    # The power at which the SI pilots reach the strongest receive chain.
    pilot_dbm = settings.training.si_pilot_dbm
    if pilot_dbm is None:
        pilot_dbm = settings.design.analog_threshold_dbm
    if full_scale_dbm < pilot_dbm + PILOT_HEADROOM_DB:
        yield (
            f"adc.full_scale_dbm is {full_scale_dbm:g}, and the node's own pilots arrive at "
            f"{pilot_dbm:g} dBm, so the ADC clips them. "
            "Set training.si_pilot_dbm about 12 dB below the full scale."
        )


def _run_length(settings: Settings) -> Iterator[str]:
    """Warn if the stopping rule cannot act, or if an event comes after the end of a trial."""
    run = settings.run
    if settings.stop and settings.stop.max_trials < run.trials:
        yield f"stop.max_trials is below run.trials, so every point runs exactly {run.trials} trials."

    trial_s = run.slots * run.slot_s
    # The events are sorted by time.
    if settings.events and settings.events[-1].at_s >= trial_s:
        yield (
            f"The event at {settings.events[-1].at_s:g} s never happens, because a trial ends at "
            f"{trial_s:g} s. Lower the event's at_s, which is in seconds, or raise run.slots."
        )
