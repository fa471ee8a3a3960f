"""A reconfiguration: train the links, retune the analog taps if they are due, and design the beamformers.

A cell is one full-duplex base station, the node, and its users. To train is to send pilots and estimate a
channel. The taps are the gains of the node's analog canceller, and to retune is to set them again. Link
pilots measure the channels to and from the users, and beam pilots measure the self-interference through the
new precoder. The resulting `Design` serves one set of users until it expires. It is infeasible if it cannot
keep the residual self-interference power under the thresholds that the user has set, and the cell may then
fall back on half duplex.

In full duplex with pilots, the steps are: link pilots, self-interference (SI) pilots with the taps off, the
retune, pilots for the residual SI, the precoders, beam pilots, the combiner, and the time to compute.

The functions here are generators (`Steps`), which yield to let time pass on the clock of one Monte Carlo
trial. Times are in symbol periods. `ChannelPilots`, `Retune`, `Precode`, `Combine` and `DataEmission` (what
other cells hear) are requests: computations that are deferred, so that many can be executed as one batch. An
allocation says who sends and who listens, and its layout gives the numbers of antennas and streams. The
scenario is the user's settings, and `configuration` holds those in force. An event may change them at a given
time. So may a script, the user's Python code that runs during the trial, which can also ask for a new design
or new taps. Strings such as "link_pilots" name the steps in the event log.

`Served` holds the slot's `downlink` and `uplink` users, and is `both_ways` if it has both. `has_pilots` is
false if the channels are known perfectly. A slot is the scheduler's unit of time. `cell.activity` counts
steps for the results, and `cell.readings` keeps the receivers' latest measurements for a script, until a new
design outdates them. `compute_symbols` and `retune_symbols` are how long it takes to compute a design and to
set the taps, and `occupy` spends that time. A `PendingDesign` is one that is still being computed. A
coherence says how fast a channel changes. The settings may fix a period for designs (`design_period`, set by
`period_s`) and one for retunes (`taps_period`). `trial.inter_cell` tracks what the cells hear of each other,
and is None if there is only one cell.
"""

import math

from fdlink.channel.coherence import STILL
from fdlink.mac.schedulers import Served
from fdlink.sim.cell import CellState, Design, HalfDuplexDesigns, PendingDesign
from fdlink.sim.clock import Phase
from fdlink.sim.expiry import expiry_time, is_outdated
from fdlink.sim.requests.design import Combine, Precode, PrecodeInputs, Retune
from fdlink.sim.requests.emissions import DataEmission
from fdlink.sim.requests.pilots import ChannelPilots
from fdlink.sim.taps import TapState
from fdlink.sim.training import (
    Steps,
    occupy,
    train_beams,
    train_downlink,
    train_self_interference,
    train_uplink,
)


def reconfigure(cell: CellState, served: Served) -> Steps:
    """Make a new design for these users. It is in force, or being computed, when the procedure ends."""
    trial = cell.trial
    configuration = trial.configuration
    start = trial.clock.symbol
    # The log entry has no end time until `install` gives it one.
    entry = trial.log.add(start, None, cell.name, "reconfiguration") if trial.log else None
    expires = expiry_time(configuration, cell.allocation(served).layout.coherences, start)
    cell.activity.reconfigurations += 1
    if trial.hooks.script:  # Only a user's script reads what the receivers have measured.
        cell.readings.note_reconfiguration(served)

    pilots: list[ChannelPilots] = []
    if configuration.has_pilots:
        pilots += yield from train_downlink(cell, served.downlink, "link_pilots")
        pilots += yield from train_uplink(cell, served.uplink, served.downlink, "link_pilots")

    taps = None
    if served.both_ways:
        has_taps = configuration.resolved_settings.cells[cell.index].taps > 0
        if has_taps and (not cell.taps or cell.taps.are_due(served.downlink, start)):
            yield from _retune(cell, served, pilots, start)
        taps = cell.taps.request if cell.taps else None
        if configuration.has_pilots:
            pilots.append((yield from train_self_interference(cell, taps, "residual_pilots")))

    design = yield from _design(cell, served, pilots, taps)
    design.begun_at = start
    design.expires = expires

    now = trial.clock.symbol
    pending = PendingDesign(design, configuration, start, now + configuration.compute_symbols, entry)
    if not configuration.compute_symbols:
        install(cell, pending)
    elif served in cell.designs and not cell.computing:  # Data flows on the old design meanwhile.
        cell.computing = pending
        if trial.log:
            trial.log.add(now, pending.ready, cell.name, "compute")
    else:
        yield from occupy(cell, configuration.compute_symbols, "compute")
        install(cell, pending)


def install(cell: CellState, pending: PendingDesign) -> None:
    """Put a new design in force. It expires at once if a change or a script has outdated it meanwhile."""
    trial = cell.trial
    now = trial.clock.symbol
    design = pending.design
    has_changed = trial.configuration is not pending.configuration
    if has_changed and is_outdated(pending.configuration, trial.configuration, cell.index, design.served):
        design.expires = now
    if pending.start < cell.requested_at:  # A script asked for a new design after this one was begun.
        design.expires = now

    cell.designs[design.served] = design
    cell.in_use = design
    if trial.hooks.script:  # Data may have flowed on the old design until now, and left readings.
        cell.readings.note_reconfiguration(design.served)
    if pending.start >= trial.warmup_end:  # A script reads this count, which leaves out the trial's warm-up.
        cell.reconfigurations += 1
    if cell.computing is pending:
        cell.computing = None
    if pending.entry:
        pending.entry.end = now
    if now - pending.start >= pending.configuration.design_period.period:
        trial.notes.add("a reconfiguration outlasts period_s, so the next one starts as soon as it ends")


def _retune(cell: CellState, served: Served, link_pilots: list[ChannelPilots], start: int) -> Steps:
    """Measure the SI with the taps off and then set them, in a reconfiguration that began at `start`."""
    trial = cell.trial
    cell.designs = {users: design for users, design in cell.designs.items() if not users.both_ways}
    pilots = [*link_pilots]
    if trial.configuration.has_pilots:
        pilots.append((yield from train_self_interference(cell, None, "si_pilots")))

    cell.activity.retunes += 1
    if trial.configuration.retune_symbols:
        yield from occupy(cell, trial.configuration.retune_symbols, "retune")
    elif trial.log:
        trial.log.add(trial.clock.symbol, trial.clock.symbol, cell.name, "retune")

    configuration = trial.configuration  # An event may have changed it during those steps.
    allocation = cell.allocation(served)
    # STILL is the coherence of a channel that never changes. `edge(start)` is the first symbol of the next
    # coherence interval, or of the next period for retunes.
    si_coherence = allocation.coherences.get("self_interference", STILL)
    # The hardware sets each tap with a random error in magnitude and phase, which is new at every retune.
    error_seed = trial.tap_error_seeds[cell.index] + cell.retunes
    # The taps should be retuned from `stale_at` on, and may be retuned from `allowed_at` on.
    stale_at = expiry_time(configuration, [si_coherence], start)
    if start < cell.retune_requested_at:  # A script has asked for new taps during these very steps.
        stale_at = cell.retune_requested_at
    allowed_at = configuration.taps_period.edge(start) if configuration.taps_period else -math.inf
    cell.taps = TapState(Retune(trial, allocation, pilots, error_seed), stale_at, allowed_at)
    cell.retunes += 1
    # Each tap joins one transmit antenna to one receive antenna. Some algorithms choose those antenna pairs
    # to suit the downlink's precoder, and then a new downlink user or channel needs new taps too.
    if configuration.taps_follow_downlink:
        cell.taps.downlink = served.downlink
        cell.taps.downlink_changes_at = allocation.coherences.get("downlink", STILL).edge(start)


def _design(cell: CellState, served: Served, pilots: list[ChannelPilots], taps: Retune | None) -> Steps:
    """Request the precoders and the combiner, and return the `Design`.

    The procedure waits for the precoders only if its next steps depend on them: to learn whether it falls
    back on half duplex, or how many streams need pilots.
    """
    trial = cell.trial
    configuration = trial.configuration
    now = trial.clock.symbol
    allocation = cell.allocation(served)
    layout = allocation.layout

    precode = Precode(trial, allocation, PrecodeInputs(pilots, taps))
    active = (True,) * layout.streams  # whether each stream is sent
    may_fall_back = configuration.settings.design.on_infeasible == "half_duplex" and served.both_ways
    # With `fixed_streams`, the number of streams is known before the precoders are.
    if may_fall_back or (configuration.has_pilots and not layout.fixed_streams):
        yield trial.wait_for([precode])
        active = precode.active_streams()
    if may_fall_back and not precode.is_feasible():
        fallback = yield from _design_half_duplex(cell, served, pilots)
        return Design(served, fallback.downlink.beamformers, None, active, now, fallback=fallback)

    # Phases order the steps within one instant, and all cells finish one phase before any begins the next.
    if trial.inter_cell:  # Every cell that designs now announces its precoders before any sets its combiner.
        trial.inter_cell.announce(cell.index, DataEmission(trial, allocation, precode))
        yield trial.clock.at(now, Phase.COMBINE)

    beam_pilots = None
    if configuration.has_pilots and served.both_ways and any(active[: layout.downlink_streams]):
        beam_pilots = yield from train_beams(cell, precode, active[: layout.downlink_streams])
    beamformers = Combine(trial, precode, beam_pilots)
    cell.designs_made_in_slot.append(beamformers)
    design = Design(served, beamformers, taps, active, trial.clock.symbol)

    if trial.inter_cell:
        # Every cell sets its combiner before any sends data, so the combiners share a batch.
        yield trial.clock.at(trial.clock.symbol, Phase.COMBINE)
    return design


def _design_half_duplex(cell: CellState, served: Served, pilots: list[ChannelPilots]) -> Steps:
    """Design the downlink and the uplink apart, from the pilots of an infeasible full-duplex design."""
    # The node sent the downlink's pilots, during which it uses no receive chains.
    from_node = [each for each in pilots if not each.allocation.layout.rx_chains]
    from_users = [each for each in pilots if each.allocation.uplink]
    downlink = yield from _design(cell, served._replace(uplink=()), from_node, None)
    uplink = yield from _design(cell, served._replace(downlink=()), from_users, None)
    return HalfDuplexDesigns(downlink, uplink)
