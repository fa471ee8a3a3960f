"""An estimate of the memory that simulating one sweep point takes, from its settings alone.

A sweep point (`Point`) is the user's settings at one combination of swept values. It is simulated in Monte
Carlo trials, each a series of slots, the scheduler's units of time. A cell is a full-duplex base station,
called the node, and its users. Its TX and RX chains are the transmit and receive paths of its antennas. A
design is a cell's choice of analog canceller, precoders and combiner, and a reconfiguration makes a new one.
`Hooks` holds the user's own functions, among them any script, which controls a trial while it runs. An event
is a timed change of settings, and a key is a setting's dotted name.

Nearly all of a large job's memory is a few kinds of array, whose shapes `Shapes` gives:

| Array | Shape |
|---|---|
| the channel matrix H | (subcarriers, receiving antennas, transmitting antennas) |
| the effective channel G | (pieces, terms, subcarriers, receiving antennas, sources) |
| the path of the TX chains' noise | (pieces, terms, FFT bins, receiving antennas, TX chains) |

TX chains are `impaired` if they radiate noise or distortion, and hardware is `nonlinear` if any chain
distorts. `regressors` counts the signals that the digital canceller weighs, which are powers of each TX
chain's signal. `lags` is the length of its filter for each, or 0 unless it works in the time domain.

A source is a data stream, or a signal from another cell (`outside_sources`). A slot is cut into pieces that
are short enough for each gain to be a parabola in time, whose coefficients are its terms. A large array is
computed in chunks of about `CHUNK_ENTRIES` entries, unless it has no more than `WHOLE_UP_TO_CHUNKS` times
that many.

Each step of the simulation holds some copies of these arrays. The numbers of copies below were measured with
benchmarks/memory.py, which checks the estimate to within a factor of two. What a script changes, and what the
user's functions allocate, cannot be foreseen.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from fdlink.channel.ray_link import most_ray_bytes
from fdlink.hooks import Hooks
from fdlink.numerics.chunks import CHUNK_ENTRIES, WHOLE_UP_TO_CHUNKS
from fdlink.scenario import Point
from fdlink.scenario.keys import flatten
from fdlink.scenario.patterns import has_hybrid_duplex
from fdlink.sim.array_shapes import Shapes, most_users, shapes_of

_ENTRY_BYTES = 16  # of a matrix, in complex double precision
_SAMPLE_BYTES = 8  # of a signal, in complex single precision
# Python's objects and a point's statistics take about this much for each user, and each trial adds its own.
_USER_BYTES = 40_000
_USER_TRIAL_BYTES = 3_000
# The Python objects of one design, and of the queued requests to compute its parts, take about this much.
_DESIGN_OBJECT_BYTES = 4_000
# A probe is a fixed signal that measures distortion. One for the ADCs' clipping alone takes this share of a
# full probe's bytes.
_CLIPPING_PROBE_SHARE = 0.4
# An event that changes a key with one of these words in its name can change the arrays' shapes.
_SHAPING_WORDS = ("doppler_hz", "speed_kmh", "coherence_s", "scheduler.", "reconfiguration.")
_RAYS_PER_LINK = 500  # in the largest of 3GPP's clustered delay lines
_GRAM_COPIES = 4  # while a time-domain canceller is fitted
_FASTEST = "the fastest channel's doppler_hz or coherence_s"


class Demand(NamedTuple):
    """Some bytes, and the settings that decide how many, each written as "key = value"."""

    size: float
    keys: tuple[str, ...]


class Footprint(NamedTuple):
    """The bytes that a point needs besides the libraries, and what limits the work that is under way at once.

    fixed_bytes: whatever the number of trials.
    bytes_per_trial: for each trial that is under way, with one slot's designs.
    bytes_per_design: for each further design that waits to be used.
    designs_per_slot: how many one cell uses.
    bytes_per_step: to compute one cell's slot, or its design.
    bytes_per_batched_slot: for each further slot in the same batch.
    keys: the settings behind the largest of these.
    trials, slots_per_trial: the most trials of the point, and the slots of all the cells in one of them.
    symbols_per_slot: those sent in one slot on all its subcarriers, which is 0 if only formulas are used.
    radio_pairs: the square of the number of radios, which are the nodes and the users of all the cells.
    records_every_slot: whether every slot writes a row of a table.
    """

    fixed_bytes: float
    bytes_per_trial: float
    bytes_per_design: float
    designs_per_slot: int
    bytes_per_step: float
    bytes_per_batched_slot: float
    keys: tuple[str, ...]
    trials: int
    slots_per_trial: int
    subcarriers: int
    symbols_per_slot: int
    radio_pairs: int
    records_every_slot: bool

    @property
    def least_bytes(self) -> float:
        """The bytes for one trial that computes one slot at a time."""
        return self.fixed_bytes + self.bytes_per_trial + self.bytes_per_step


def footprint(point: Point, hooks: Hooks) -> Footprint:
    """Return a point's footprint, which is the largest of those that it has as its events change it."""
    each = (_footprint_of_state(state, hooks) for state in _states(point))
    return max(each, key=lambda one: one.least_bytes)


def _states(point: Point) -> Iterator[Point]:
    """Yield a point as it starts, and as each event that can change its arrays' shapes leaves it."""
    yield point
    changes: dict[str, Any] = {}
    for event in sorted(point.settings.events, key=lambda event: event.at_s):
        own = flatten(event.set)
        changes_shapes = any(word in key for key in own for word in _SHAPING_WORDS)
        changes.update(own)
        if changes_shapes:
            point = point.changed(changes)
            changes = {}
            yield point


def _footprint_of_state(point: Point, hooks: Hooks) -> Footprint:
    """Return the footprint of a point whose settings stay as they are."""
    settings = point.settings
    run = settings.run
    shapes = shapes_of(point, hooks)
    cells = len(point.cells)
    users = len(point.users)
    trials = max(run.trials, settings.stop.max_trials if settings.stop else 0)

    design = _design_result(point, shapes)
    whole_slot = _whole_slot(point, shapes)
    further_designs = (shapes.designs - 1) * _bytes_per_design_in_slot(point, shapes)
    slot = Demand(whole_slot.size + _slot_temporaries(point, shapes) + further_designs, whole_slot.keys)
    pilots = _pilots(point, shapes)
    step = max(
        slot,
        pilots,
        _design_step(point, shapes),
        _symbols(point, shapes),
        _canceller_fit(point, shapes),
        _forecast(point, shapes, hooks),
    )
    held = [
        Demand(cells * shapes.designs * design.size, design.keys + _renewal_keys(point, shapes)),
        _scheduler_csi(point, shapes, hooks),
        Demand(users * _USER_TRIAL_BYTES, (f"{users:,} users",)),
    ]

    # The keys are those of every demand that is more than a third of the largest.
    demands = sorted([step, *held], reverse=True)
    keys = [key for demand in demands if 3 * demand.size >= demands[0].size for key in demand.keys]
    return Footprint(
        fixed_bytes=users * _USER_BYTES + _ray_bytes(point, shapes, trials),
        bytes_per_trial=sum(demand.size for demand in held),
        bytes_per_design=design.size,
        designs_per_slot=shapes.designs,
        bytes_per_step=step.size,
        bytes_per_batched_slot=max(slot.size, pilots.size),
        keys=tuple(dict.fromkeys(keys)),
        trials=trials,
        slots_per_trial=(run.warmup_slots + run.slots) * cells,  # unmeasured first slots, and measured ones
        subcarriers=shapes.subcarriers,
        symbols_per_slot=run.slot_symbols * shapes.subcarriers if run.mode == "symbols" else 0,
        radio_pairs=(cells + users) ** 2,
        records_every_slot=run.record,
    )


def _ray_bytes(point: Point, shapes: Shapes, trials: int) -> float:
    """Return the bytes of the rays that are cached for links whose channel is a clustered delay line."""
    cells = len(point.cells)
    links = sum(user.channel.has_rays for user in point.users)
    if point.inter_node.has_rays:
        receivers = cells + sum(user.direction == "downlink" for user in point.users)
        senders = cells + sum(user.direction == "uplink" for user in point.users)
        links += receivers * senders
    link_bytes = _RAYS_PER_LINK * max(shapes.all_rx_antennas, shapes.all_tx_antennas) * _ENTRY_BYTES
    return min(trials * links * link_bytes, most_ray_bytes(point.settings))


def _matrix_keys(point: Point, shapes: Shapes) -> tuple[str, ...]:
    """Return the settings that decide the size of a cell's matrices."""
    keys = [f"node.tx_antennas = {shapes.tx_chains}", f"node.rx_antennas = {shapes.rx_chains}"]
    if point.settings.run.frequency_points:
        keys.insert(0, f"run.frequency_points = {shapes.subcarriers}")
    elif point.settings.waveform.is_ofdm:
        keys.insert(0, f"waveform.subcarriers = {shapes.subcarriers}")
    if len(point.cells) > 1:
        layout = point.settings.layout  # With sectors, `layout.cells` counts the sites.
        keys.append(f"layout.cells = {layout.cells if layout else len(point.cells)}")
    return tuple(keys)


def _renewal_keys(point: Point, shapes: Shapes) -> tuple[str, ...]:
    """Return the settings that put several designs into one slot, if any do."""
    if shapes.designs == 1:
        return ()
    timing = point.settings.reconfiguration
    cause = f"reconfiguration.period_s = {timing.period_s:g}" if timing.policy == "periodic" else _FASTEST
    return (
        f"run.slot_symbols = {point.settings.run.slot_symbols}",
        cause,
        f"about {shapes.designs:,} reconfigurations in each slot",
    )


def _design_result(point: Point, shapes: Shapes) -> Demand:
    """Return the bytes of one design: H, the residual self-interference, and any estimates from pilots."""
    copies = 4 if point.settings.training.csi == "pilots" else 2
    size = copies * shapes.channel_entries * _ENTRY_BYTES + _DESIGN_OBJECT_BYTES
    if point.settings.digital_canceller.mode == "rls":  # Recursive least squares keeps its Gram matrix.
        fit = _canceller_fit(point, shapes)
        return Demand(size + fit.size / _GRAM_COPIES, fit.keys)
    return Demand(size, _matrix_keys(point, shapes))


def _bytes_per_design_in_slot(point: Point, shapes: Shapes) -> float:
    """Return what each further design adds to computing a slot: a copy of its matrices, and a probe."""
    size: float = 2 * shapes.channel_entries * _ENTRY_BYTES
    if shapes.nonlinear:
        size += _probe_bytes(shapes)
    elif point.settings.adc.bits < math.inf:
        # The slot has one setting of the gain control, so the ADCs may clip under some of its designs.
        size += _CLIPPING_PROBE_SHARE * _probe_bytes(shapes)
    return size


def _canceller_fit(point: Point, shapes: Shapes) -> Demand:
    """Return the copies of the Gram matrix of a time-domain canceller, which has a row for each weight."""
    size = _GRAM_COPIES * (shapes.regressors * shapes.lags) ** 2 * _ENTRY_BYTES
    return Demand(size, (*_canceller_keys(point), *_matrix_keys(point, shapes)))


def _canceller_keys(point: Point) -> tuple[str, ...]:
    """Return the settings that decide the size of the digital canceller."""
    canceller = point.settings.digital_canceller
    if canceller.mode == "off":
        return ()
    return f'digital_canceller.mode = "{canceller.mode}"', f"digital_canceller.order = {canceller.order}"


def _design_step(point: Point, shapes: Shapes) -> Demand:
    """Return the temporary arrays of one design: its factorisations, and the other cells' gains."""
    entries = (
        3 * shapes.channel_entries + 3 * shapes.subcarriers * shapes.all_rx_antennas * shapes.outside_sources
    )
    size = entries * _ENTRY_BYTES
    if shapes.nonlinear:
        size += _probe_bytes(shapes)
    return Demand(size, _matrix_keys(point, shapes))


def _probe_bytes(shapes: Shapes) -> int:
    """Return the bytes of a probe's signals on all the chains, and of the distortion's covariance."""
    chains = max(shapes.tx_chains, shapes.rx_chains)
    signals = 10 * shapes.probe_samples * chains * _SAMPLE_BYTES
    return signals + 4 * shapes.subcarriers * chains**2 * _ENTRY_BYTES


def _piece_entries(shapes: Shapes) -> int:
    """Return the entries that G and the path of the TX chains' noise have in one piece."""
    gains = shapes.subcarriers * (shapes.streams + shapes.outside_sources)
    path = shapes.bins * shapes.tx_chains if shapes.impaired else 0
    return shapes.terms * shapes.all_rx_antennas * (gains + path)


def _whole_slot(point: Point, shapes: Shapes) -> Demand:
    """Return the arrays that a slot holds for all its pieces: G, the equalisers, and their outputs."""
    sources = shapes.streams + shapes.outside_sources + (shapes.tx_chains if shapes.impaired else 0)
    equalised = shapes.subcarriers * shapes.streams * (shapes.all_rx_antennas + 2 * shapes.terms * sources)
    keys = _matrix_keys(point, shapes) + _renewal_keys(point, shapes)
    if shapes.pieces > shapes.designs:
        keys += (f"run.slot_symbols = {point.settings.run.slot_symbols}", _FASTEST)
    if shapes.impaired:
        keys += ("the impairments of [transmitter], [amplifier] or [oscillator]",)
    entries = _piece_entries(shapes) + equalised
    # Auxiliary transmitters make the analog cancelling signal, and their gains are copied for each piece.
    if point.settings.canceller.architecture == "auxiliary_tx":
        entries += shapes.subcarriers * shapes.rx_chains * shapes.tx_chains
    return Demand(shapes.pieces * entries * _ENTRY_BYTES, keys)


def _slot_temporaries(point: Point, shapes: Shapes) -> float:
    """Return the bytes of the copies of G that a slot works on. Under OFDM, a large G goes in chunks."""
    entries = shapes.pieces * _piece_entries(shapes)
    # A "tracking" digital canceller adapts during the data, so its slot is not split into chunks of pieces.
    is_chunked = point.settings.waveform.is_ofdm and point.settings.digital_canceller.mode != "tracking"
    if is_chunked and entries > WHOLE_UP_TO_CHUNKS * CHUNK_ENTRIES:
        entries = max(CHUNK_ENTRIES, _piece_entries(shapes))
    # Other cells' gains are put together for all the pieces at once, and copied to compute the SINR that the
    # uplink loses (`ul_loss_db`).
    outside = (
        shapes.pieces * shapes.terms * shapes.subcarriers * shapes.all_rx_antennas * shapes.outside_sources
    )
    size = (4 * entries + 3 * outside) * _ENTRY_BYTES
    if not point.settings.waveform.is_ofdm:  # H is read for many pieces at once, and has more columns than G.
        entries_of_h = shapes.pieces * shapes.terms * shapes.all_rx_antennas * shapes.all_tx_antennas
        size += 2 * min(entries_of_h, CHUNK_ENTRIES) * _ENTRY_BYTES
    if shapes.nonlinear:
        size += shapes.probes * _probe_bytes(shapes)
    elif shapes.terms > 1 and point.settings.adc.bits < math.inf:
        # A moving channel may make the ADCs clip, and the covariance of that distortion is then measured.
        size += shapes.subcarriers * shapes.rx_chains**2 * _ENTRY_BYTES
    return size


def _pilots(point: Point, shapes: Shapes) -> Demand:
    """Return the signals of the largest burst of pilots, which is sent whole."""
    training = point.settings.training
    if training.csi != "pilots":
        return Demand(0, ())
    # Each key gives a length in symbols. This is the number of samples for each of those symbols.
    if point.settings.waveform.is_ofdm:
        samples_by_key = {"step_symbols": shapes.bins, "slot_pilot_symbols": shapes.bins}
    else:
        samples_by_key = {
            "si_pilots": shapes.tx_chains,
            "link_pilots": max(shapes.tx_chains, shapes.all_tx_antennas - shapes.tx_chains),
            "slot_pilots": shapes.streams,
        }
    signals = shapes.all_rx_antennas + shapes.all_tx_antennas + shapes.outside_sources
    # A nonlinear digital canceller makes its regressors from the pilots that are sent through the precoder.
    regressors = shapes.regressors if shapes.regressors > shapes.tx_chains else 0
    precoded_samples = shapes.bins if point.settings.waveform.is_ofdm else shapes.streams
    of_regressors = {key: regressors * precoded_samples for key in samples_by_key if key != "link_pilots"}
    samples, key = max(
        (getattr(training, key) * (each * signals + of_regressors.get(key, 0)), key)
        for key, each in samples_by_key.items()
    )
    keys = (f"training.{key} = {getattr(training, key)}", *_matrix_keys(point, shapes))
    return Demand(4 * samples * _SAMPLE_BYTES, keys + _canceller_keys(point) if regressors else keys)


def _symbols(point: Point, shapes: Shapes) -> Demand:
    """Return the data that is held at once, for a channel code or for a time-domain canceller."""
    settings = point.settings
    demands = [Demand(0, ())]
    if shapes.lags and settings.run.mode == "symbols":  # That canceller gets all of a design's data at once.
        samples = settings.run.slot_symbols * shapes.bins / shapes.designs
        size = 10 * samples * (shapes.tx_chains + shapes.rx_chains) * _SAMPLE_BYTES
        keys = (f"run.slot_symbols = {settings.run.slot_symbols}", *_canceller_keys(point))
        demands.append(Demand(size, keys + _matrix_keys(point, shapes)))
    if settings.coding.scheme != "none" and settings.run.mode == "symbols":
        symbols = settings.run.slot_symbols * shapes.subcarriers * shapes.streams
        keys = (
            f"run.slot_symbols = {settings.run.slot_symbols}",
            f'coding.scheme = "{settings.coding.scheme}"',
        )
        demands.append(Demand(8 * symbols * _SAMPLE_BYTES, keys))
    return max(demands)


def _reads_all_users(point: Point, hooks: Hooks) -> bool:
    """Return whether the scheduler uses the channels of users that it is not serving.

    A custom scheduler in `hooks` may, and so does every rule for choosing users (`policy`) but round robin.
    So does "hybrid" duplex, which chooses between full and half duplex in each slot.
    """
    is_hybrid = has_hybrid_duplex(point.settings, point.cells)
    return bool(hooks.scheduler) or point.settings.scheduler.policy != "round_robin" or is_hybrid


def _forecast(point: Point, shapes: Shapes, hooks: Hooks) -> Demand:
    """Return the arrays with which a scheduler compares its candidates: a list of all, and a chunk's H."""
    if not _reads_all_users(point, hooks):
        return Demand(0, ())
    downlink = most_users(point, "downlink")
    uplink = most_users(point, "uplink")
    pairing = point.settings.scheduler.pairing
    # "joint" pairing compares every pair of a downlink user and an uplink user.
    candidates = max(downlink * uplink if pairing == "joint" else 0, downlink, uplink)
    chunk_entries = min(candidates * shapes.channel_entries, CHUNK_ENTRIES)
    # The users and the rates of a pair each take as much as one entry.
    size = (3 * candidates + 4 * chunk_entries) * _ENTRY_BYTES
    return Demand(size, (f"{downlink + uplink:,} users in a cell", f'scheduler.pairing = "{pairing}"'))


def _scheduler_csi(point: Point, shapes: Shapes, hooks: Hooks) -> Demand:
    """Return the estimates that schedulers keep of the channels between all the radios of their cells."""
    if point.settings.training.csi != "pilots" or not _reads_all_users(point, hooks):
        return Demand(0, ())
    antennas: Counter[tuple[int, str]] = Counter()
    for user in point.users:
        antennas[user.cell, user.direction] += user.antennas
    cells = range(len(point.cells))
    rows = shapes.rx_chains + max(antennas[cell, "downlink"] for cell in cells)
    columns = shapes.tx_chains + max(antennas[cell, "uplink"] for cell in cells)
    size = 2 * len(cells) * shapes.subcarriers * rows * columns * _ENTRY_BYTES
    return Demand(
        size, (f"{len(point.users):,} users", 'training.csi = "pilots"', *_matrix_keys(point, shapes))
    )
