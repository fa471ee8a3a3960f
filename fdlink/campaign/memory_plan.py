"""Fitting a run into memory: how many worker processes it takes, and how much memory each may use.

A run simulates sweep points, each a named variant (case) of the user's settings at one combination of swept
values. `Hooks` holds a case's custom functions. The run may use the memory that the setting `run.memory_gib`
gives, or else the headroom: what is still free on the machine and under the operating system's limits. One
such limit is shared by all the processes of a job or container. Others, which the shell command `ulimit`
sets, apply to each process by itself.

A process works faster with large batches, in which it computes many Monte Carlo trials and time slots
together. It can make them smaller, down to one slot at a time, without changing any result. `peak_bytes`
estimates a process's memory from the bytes that it sets aside for batches and a point's `Footprint`, which
lists the sizes of the point's arrays and the names of the settings (`keys`) behind the largest. A point that
does not fit even with no bytes set aside for batches is refused before any work.
"""

from collections.abc import Sequence
from typing import NamedTuple

from fdlink.errors import FdlinkError
from fdlink.hooks import NO_HOOKS, Hooks
from fdlink.memory import (
    GIB,
    MIB,
    available_memory,
    format_gib,
    process_headroom,
    resident_memory,
    shared_headroom,
)
from fdlink.scenario import Point
from fdlink.sim.batch_limits import LIBRARY_BYTES, USUAL_BATCH_BYTES, peak_bytes
from fdlink.sim.footprint import Footprint, footprint
from fdlink.wording import listed, shown

# Batches this small are still nearly as fast, so another worker is worth more than larger batches are.
_EFFICIENT_BATCH_BYTES = USUAL_BATCH_BYTES / 4
# The limit that `ulimit -v` sets also counts memory that is reserved and never used. The libraries that a run
# has yet to load reserve about this much.
_RESERVED_BYTES = 256 * MIB
# Shrinking the scenario (the user's settings) would not help a run whose own arrays take less than this.
_SMALL_BYTES = 16 * MIB
_KEY = "run.memory_gib"


class MemoryPlan(NamedTuple):
    """How many processes may simulate at once, and the most memory that each should take."""

    workers: int
    process_bytes: float


class Limit(NamedTuple):
    """A number of bytes that may be used, and where that limit comes from, as a message names it."""

    size: float
    source: str


class Estimate(NamedTuple):
    """The memory of one process for a run's most demanding point.

    least_bytes: with the smallest batches. efficient_bytes: with batches that cost little speed.
    usual_bytes: with no limit to keep to.
    """

    point: Point
    footprint: Footprint
    least_bytes: float
    efficient_bytes: float
    usual_bytes: float


def estimate_memory(points: Sequence[Point], hooks: dict[str, Hooks]) -> Estimate:
    """Return the estimate for some points. `hooks` is indexed by case, and a case that it lacks has none."""
    footprints = [footprint(point, hooks.get(point.case, NO_HOOKS)) for point in points]
    least = [peak_bytes(each, batch_bytes=0) for each in footprints]
    largest = least.index(max(least))
    return Estimate(
        point=points[largest],
        footprint=footprints[largest],
        least_bytes=least[largest],
        efficient_bytes=max(peak_bytes(each, _EFFICIENT_BATCH_BYTES) for each in footprints),
        usual_bytes=max(peak_bytes(each, USUAL_BATCH_BYTES) for each in footprints),
    )


def plan_machine(points: Sequence[Point], hooks: dict[str, Hooks], workers: int) -> MemoryPlan:
    """Return the plan for up to so many workers on this machine. Raise FdlinkError if a point cannot fit."""
    estimate = estimate_memory(points, hooks)
    shared, each_process = machine_limits(points)
    require_fit(estimate, each_process)

    # While workers run, the process that started them needs little but its libraries.
    for_workers = shared.size - LIBRARY_BYTES
    workers = min(workers, int(for_workers // estimate.efficient_bytes))
    if workers < 2:
        return MemoryPlan(1, each_process.size)
    return MemoryPlan(workers, min(for_workers / workers, each_process.size))


def plan_cluster(points: Sequence[Point], hooks: dict[str, Hooks], bytes_per_task: float) -> MemoryPlan:
    """Return the plan for a cluster whose workers have this much memory for each task that they run at once.

    The cluster is a group of machines that the library Dask manages. It has its own number of workers, so
    the plan's `workers` is an unused placeholder. Raise FdlinkError if a point cannot fit.
    """
    limit = stated_limit(points) or Limit(bytes_per_task, "the memory limit of a Dask worker's thread")
    require_fit(estimate_memory(points, hooks), limit)
    return MemoryPlan(1, limit.size)


def check_memory(points: Sequence[Point]) -> tuple[str, str | None]:
    """Return the estimate as a sentence, and a warning if this machine would refuse the run.

    Raise FdlinkError if `run.memory_gib` is too small, since every machine would then refuse it.
    """
    estimate = estimate_memory(points, hooks={})
    _, limit = machine_limits(points)
    if limit.source == _KEY:
        require_fit(estimate, limit)
    usual = format_gib(estimate.usual_bytes)
    least = format_gib(estimate.least_bytes)
    sentence = f"Memory: about {usual} for each worker"
    if least != usual:
        sentence += f", or {least} with the smallest batches"
    warning = _refusal(estimate, limit) if estimate.least_bytes > limit.size else None
    return f"{sentence}.", warning


def room_for_traces(point: Point, hooks: Hooks) -> int:
    """Return the bytes that are left for keeping a trial's trace: its arrays, such as channels and samples.

    `fdlink.trace` returns those arrays, and a user's function may compute extra results from them.

    Raise FdlinkError if `run.memory_gib` leaves no room even to simulate the point.
    """
    limit = stated_limit([point])
    if limit is None:
        return available_memory()
    estimate = estimate_memory([point], {point.case: hooks})
    require_fit(estimate, limit)
    return int(limit.size - estimate.least_bytes)


def stated_limit(points: Sequence[Point]) -> Limit | None:
    """Return the smallest `run.memory_gib` of some points, or None if none of them has that key."""
    stated = [point.settings.run.memory_gib for point in points if point.settings.run.memory_gib]
    return Limit(min(stated) * GIB, _KEY) if stated else None


def machine_limits(points: Sequence[Point]) -> tuple[Limit, Limit]:
    """Return the limits on this machine: that of all of a run's processes together, and that of each one."""
    if stated := stated_limit(points):
        return stated, stated
    # The estimates include the libraries, so what this process has already loaded of them counts as free.
    # Resident memory is the physical memory that the process uses now.
    loaded = min(resident_memory(), LIBRARY_BYTES)
    free = shared_headroom()
    shared = Limit(free.size + loaded, free.source)
    own = [Limit(free.size + loaded - _RESERVED_BYTES, free.source) for free in process_headroom()]
    return shared, min([shared, *own])


def require_fit(estimate: Estimate, limit: Limit) -> None:
    """Raise FdlinkError unless the smallest batches keep within a limit."""
    if estimate.least_bytes > limit.size:
        raise FdlinkError(_refusal(estimate, limit))


def _refusal(estimate: Estimate, limit: Limit) -> str:
    """Return the message for a run that cannot fit, with the keys that drive its estimate."""
    subject = "This scenario"
    if name := point_name(estimate.point):
        subject = f"The point {name}"
    message = (
        f"{subject} needs about {format_gib(estimate.least_bytes)} "
        f"of memory, but {limit.source} allows {format_gib(max(limit.size, 0))}. "
    )
    if estimate.least_bytes > LIBRARY_BYTES + _SMALL_BYTES:
        message += f"The estimate is driven by {listed(estimate.footprint.keys)}. "
        message += "Make the scenario smaller, or give it more memory."
    else:
        message += "Nearly all of that is for the libraries. Give the run more memory."
    if limit.source != _KEY:
        message += f" To try in spite of the estimate, set {_KEY}, which replaces the detected limit."
    return message


def point_name(point: Point) -> str:
    """Return a point's case and swept values, as in "few_taps, node.power_dbm = 30"."""
    parts = [point.case] if point.case else []
    parts += [f"{key} = {shown(value)}" for key, value in point.swept.items()]
    return ", ".join(parts)
