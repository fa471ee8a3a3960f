"""The result of a Monte Carlo trial that has ended: its cells' sums, its users' counts, and its warnings.

Each column of the result tables is a ratio of two sums, which later add up over trials. A cell is one
full-duplex base station (`trial.stations`) and its users. A slot is the scheduler's unit of time. Every
station and user has a radio number, which is its index in the simulation. A user's flow is the state of its
link, and `flow.coded` is that of its channel code and retransmissions, or None if it is uncoded. A note is a
sentence that warns of a reason to doubt a result. The `configuration` holds the settings in force. A snapshot
is one measured channel response, of a series that the trials play back from a file. In the mode "symbols",
data symbols are simulated in single precision, while the other mode uses only formulas.

A station's `sums` are those of its transmissions, and its `total` holds the bits that it delivered in the
downlink (dl) and the uplink (ul), and the time that it had for `data`. `TrialActivity` joins the stations'
totals, and `value_of` computes one column from the sums. A queue's `offered_bits` are all that arrived in it,
and its `delays` count the delivered packets by their delay in symbols. A station relays by forwarding the
bits of an uplink user, the source, to a downlink user.
"""

from collections.abc import Iterator

from fdlink.arrays import Real
from fdlink.columns.activity import TrialActivity, UserActivity, UserFiles
from fdlink.columns.declaration import Sums
from fdlink.columns.summing import trial_sums, user_sums, value_of
from fdlink.link.link_models import snapshots_played
from fdlink.link.null_notes import null_notes
from fdlink.link.wideband_notes import wideband_notes
from fdlink.sim.measures import measure_trial
from fdlink.sim.totals import TrialResult
from fdlink.sim.tracer import Tracer
from fdlink.sim.trial import Trial

# With a signal this far above the noise, the rounding of float32 lowers the SINR by 0.05 dB.
_SINGLE_PRECISION_DB = 125
# Up to this resolution, the quantisation noise of an analog-to-digital converter (ADC) hides that rounding.
_FINEST_ADC_BITS = 20
# A user that is served for this share of its time could hardly receive more.
_FULL_USE = 0.95


def trial_result(trial: Trial) -> TrialResult:
    """Return the sums of a trial that has ended."""
    _credit_unfinished_blocks(trial)
    configuration = trial.state.configuration
    files = {radio: _user_files(trial, radio) for radio in configuration.users}
    with_files = tuple(user for user in files.values() if user.arrived)
    activity = TrialActivity(configuration, [station.total for station in trial.stations], with_files)
    sums = trial_sums(activity, [station.sums for station in trial.stations])
    plays_snapshots = any(
        channel.snapshots is not None and len(channel.snapshots) > 1 for channel in configuration.channels
    )
    return TrialResult(
        sums=sums,
        users=user_sums([_user_activity(trial, activity, radio, files[radio]) for radio in files]),
        delays=_delay_counts(trial),
        notes=frozenset([*trial.state.notes, *_warnings(activity, sums, trial.state.number)]),
        # Consecutive trials play consecutive snapshots, so the result records its place among them.
        in_series=trial.state.number if plays_snapshots else None,
        histogram=trial.histogram.counts(),  # of the slots' SINRs and rates
        measures=_measures(trial),
        files=with_files,
    )


def _measures(trial: Trial) -> dict[str, Sums]:
    """Return the sums of the columns that a custom Python function (a measure) computes from the traces."""
    if not trial.state.hooks.measure:
        return {}
    assert isinstance(trial.details, Tracer)  # the observer that has kept each cell's arrays, its trace
    # A cell that was switched off throughout has nothing to measure.
    cells = [each.cell.index for each in trial.stations if each.total.switched_off < each.total.elapsed]
    return measure_trial(trial.state, trial.details, cells)


def _credit_unfinished_blocks(trial: Trial) -> None:
    """Add to the cells' totals what was sent of the code blocks that the end of the trial cuts off."""
    for radio, flow in trial.state.flows.items():
        if flow.coded is None:
            continue
        user = trial.state.configuration.users[radio]
        total = trial.stations[user.cell].total
        bits = flow.coded.credit_unfinished_blocks()
        if user.direction == "downlink":
            total.dl_delivered += bits
        else:
            total.ul_delivered += bits
        if trial.state.relays.is_source(radio):  # These bits have crossed only the first of their two hops.
            total.ul_relayed += bits


def _user_files(trial: Trial, radio: int) -> UserFiles:
    """Return what became of one user's files, which are the packets of its traffic.

    `upt_bps` is the user-perceived throughput: a file's bits divided by its time, averaged over the files.
    """
    configuration = trial.state.configuration
    user = configuration.users[radio]
    log = trial.state.queues[radio].files
    now = trial.state.clock.symbol
    files = UserFiles(
        link="dl" if user.direction == "downlink" else "ul",
        cell=user.cell,
        arrived=log.arrived,
        dropped=log.dropped,
        unfinished=log.unfinished,
        # `earlier` counts the files that were already under way when the log began, after the trial's
        # warm-up (its first slots, which the results leave out).
        backlog_growth=log.under_way - log.earlier,
        longest_wait_slots=log.longest_wait(now) / configuration.settings.run.slot_symbols,
        upt_bps=log.mean_throughput(now) * configuration.symbol_rate,
    )
    source = trial.state.relays.source_of.get(radio)
    if source is None:
        return files
    first_hop = _user_files(trial, source)
    return files._replace(dropped_at_source=first_hop.dropped, growth_at_source=first_hop.backlog_growth)


def _user_activity(trial: Trial, activity: TrialActivity, radio: int, files: UserFiles) -> UserActivity:
    """Return one user's counts, from which the columns of users.csv are made."""
    configuration = trial.state.configuration
    queue = trial.state.queues[radio]
    station = trial.stations[configuration.users[radio].cell]
    slot_symbols = configuration.settings.run.slot_symbols
    return UserActivity(
        elapsed_s=activity.elapsed_symbols / configuration.symbol_rate,
        slots=round(activity.elapsed_symbols / slot_symbols),
        scheduled_slots=station.scheduled_slots[radio],
        cell_on_slots=round((station.total.elapsed - station.total.switched_off) / slot_symbols),
        offered_bits=queue.offered_bits,
        delivered_bits=queue.delivered_bits,
        dropped_bits=queue.dropped_bits,
        queued_bits=queue.queued_bits,
        # A queue's growth is put down to neglect only if the scheduler could have served the user more.
        neglected_growth_bits=queue.queued_bits - queue.initial_bits if _is_passed_over(trial, radio) else 0,
        packets=queue.delays.total(),
        delay_s=queue.total_delay / configuration.symbol_rate,
        files=files,
    )


def _is_passed_over(trial: Trial, radio: int) -> bool:
    """Return whether a downlink user missed slots that went unused, or went to another downlink user."""
    configuration = trial.state.configuration
    cell = configuration.users[radio].cell
    downlink_users, _ = configuration.members[cell]
    station = trial.stations[cell]
    total = station.total
    served_symbols = station.scheduled_slots[radio] * configuration.settings.run.slot_symbols
    if radio not in downlink_users or served_symbols >= _FULL_USE * total.elapsed:
        return False
    # The resources are the subcarriers times the symbols open to the downlink. Those given to users are
    # occupied.
    return len(downlink_users) > 1 or total.dl_occupied < _FULL_USE * total.dl_resources


def _delay_counts(trial: Trial) -> dict[tuple[int, float], int]:
    """Count the delivered packets by the user's index and the delay in seconds, to three digits."""
    configuration = trial.state.configuration
    counts: dict[tuple[int, float], int] = {}
    for index, radio in enumerate(configuration.users):
        for delay, packets in trial.state.queues[radio].delays.items():
            key = index, float(f"{delay / configuration.symbol_rate:.3g}")
            counts[key] = counts.get(key, 0) + packets
    return counts


def _warnings(activity: TrialActivity, sums: Real, trial: int) -> Iterator[str]:
    """Yield the notes that a trial's own results call for. A column that was not measured is NaN.

    Reconfiguring is estimating the channels (training), setting the analog canceller (retuning) and designing
    the beamformers. The intervals in the last note are confidence intervals.
    """
    configuration = activity.configuration
    # A cell is active whenever it is not switched off.
    if activity.active_symbols and not activity.total.data:
        yield "no data flows in a trial: training and retuning fill all the time between reconfigurations"

    residual_dbm = value_of("si_dbm", sums)  # the residual self-interference
    # The SINRs of the downlink and the uplink, with the hardware's impairments, such as amplifier distortion.
    levels_db = [value_of("dl_sinr_hardware_db", sums), value_of("ul_sinr_hardware_db", sums)]
    if configuration.hardware.adc.bits > _FINEST_ADC_BITS:
        # `resolved_settings` lists the cells and users one by one, with every default filled in.
        levels_db.append(residual_dbm - configuration.resolved_settings.cells[0].noise_dbm)
    too_strong = any(level > _SINGLE_PRECISION_DB for level in levels_db)
    if too_strong and configuration.settings.run.mode == "symbols":
        yield (
            f"a signal is more than {_SINGLE_PRECISION_DB} dB above the noise, "
            "where rounding in the single-precision symbols lowers the measured SINR"
        )

    # These are the notes that apply only under OFDM, such as on paths that outlast the cyclic prefix.
    yield from wideband_notes(configuration)
    # These notes warn of a user that lies in a null of its station's antenna pattern.
    yield from null_notes(configuration.resolved_settings)
    for owner, channel in enumerate(configuration.channels):  # `owner` is the channel's index.
        in_file = 0 if channel.snapshots is None else len(channel.snapshots)
        if trial == 0 or in_file <= 1:
            continue
        used = snapshots_played(configuration, owner)
        if in_file < (trial + 1) * used:
            yield (
                f"trials share snapshots, so they are not independent and the intervals are too tight: "
                f"a file holds {in_file} and each trial plays {used}"
            )
