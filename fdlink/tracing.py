"""The public function `trace`, which returns one trial's channels, designs and IQ samples as arrays.

A scenario is the user's settings, and a key is one setting. A case is a named variant of it, and a point is
one case at one combination of swept values. A trial is one Monte Carlo realisation of a point, `run.slots`
time slots long. A cell is one full-duplex base station (the node) with its users. A design is the node's
analog canceller taps, precoders and combiner, which may be chosen several times in a trial.

Custom functions (`Hooks`) are the user's replacements for built-in algorithms: `design` makes a design,
`objective` scores one, `scheduler` chooses the users to serve, and `script` changes settings during the
trial. `channel` gives propagation paths, `transmitter` and `receiver` act on the node's samples, `canceller`
subtracts its self-interference digitally, and `measure` computes extra results. These names are the `Roles`,
which `takes_roles` lists as keyword arguments in a function's signature. `run` is `fdlink.run`, which
simulates a whole scenario. A TX or RX chain is one antenna's transmit or receive path, and IQ samples are
complex baseband samples. A `Tracer` observes the simulation and collects the arrays. `Size` estimates their
bytes beforehand, so that a trace too large for memory is refused.
"""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from typing import Any, Unpack

import numpy as np

from fdlink.api import ScenarioSource, as_scenario
from fdlink.campaign.custom import checked_functions, hooks_by_case, run_inputs
from fdlink.campaign.memory_plan import room_for_traces
from fdlink.errors import FdlinkError
from fdlink.hooks import Hooks
from fdlink.link.configuration import Configuration
from fdlink.memory import format_bytes
from fdlink.one_trial import check_trial_number, only_point
from fdlink.paths import check_not_an_input
from fdlink.progress import progress_display
from fdlink.roles import Roles, takes_roles
from fdlink.scenario import Point
from fdlink.sim.measures import measured_arrays
from fdlink.sim.simulator import Simulator
from fdlink.sim.trace_size import COPIES_IN_MEMORY, Size, expected_size
from fdlink.sim.tracer import Tracer
from fdlink.trace_files import check_format_can_hold, save_trace, trace_path
from fdlink.wording import counted, did_you_mean, listed, shown


@takes_roles
def trace(
    scenario: ScenarioSource,
    trial: int = 0,
    out: str | PathLike[str] | None = None,
    *,
    case: str | None = None,
    cell: str | None = None,
    progress: bool | None = None,
    **roles: Unpack[Roles],
) -> dict[str, np.ndarray]:
    """Simulate one trial, and return its channels, designs and IQ samples.

    The trial has the same random numbers as the trial of that number in `run`.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        The scenario, as for `run`. Each swept key must have a single value.
    trial : int
        The trial's number, counted from 0.
    out : str or path, optional
        A .npz, .mat or .h5 file in which to save the arrays. An existing file is replaced, unless the
        scenario reads it.
    case : str, optional
        The case to trace, if the scenario has several.
    cell : str, optional
        The cell whose full-duplex node is traced. The default is the first cell.
    design, objective, scheduler, script, channel, transmitter, receiver, canceller, measure : optional
        Custom functions, as for `run`. The values of a measure are added to the arrays, under their names.
    progress : bool, optional
        Whether to show progress, as for `run`.

    Returns
    -------
    dict of numpy.ndarray
        The arrays by name, which docs/traces.md lists in full. Channels, cancellers, precoders and the
        combiner have one matrix for each design: for example, the self-interference channel `si` is (designs,
        RX chains, TX chains), and has a subcarrier axis after the first under OFDM. The transmitted samples
        `sent` are (TX chains, samples), and the received samples `heard` are (RX chains, samples). Samples
        are complex, in √mW.

    Raises
    ------
    FdlinkError
        If the input is invalid, or the trace would not fit in memory or in the file's format.

    Examples
    --------
    >>> arrays = trace({"run": {"slots": 3}, "node": {"tx_antennas": 2}})
    >>> arrays["si"].shape, arrays["heard"].shape
    ((3, 4, 2), (4, 3000))
    """
    scenario = as_scenario(scenario)
    functions = checked_functions(scenario, case, **roles)
    check_trial_number(trial)
    point = only_point(scenario, case, "trace")
    cell_index = _cell_index(point, cell)
    hooks = hooks_by_case(scenario, functions)[point.case]

    file = None if out is None else trace_path(out)
    # A Configuration holds the models and constants that follow from a point's settings.
    size = expected_size(Configuration(point, hooks), cell_index)
    allowed_bytes = room_for_traces(point, hooks) // COPIES_IN_MEMORY
    _check_fits_in_memory(size, allowed_bytes, point)
    if file:
        # The trace must not overwrite a file that the scenario reads. `largest` is the bytes of its largest
        # array.
        check_not_an_input(file, run_inputs(scenario, functions))
        check_format_can_hold(file, size.largest)

    slots = point.settings.run.slots
    with progress_display(progress, "slots") as on_progress:

        def after_slot(slots_done: int, designs_so_far: int) -> None:
            # An event (a timed change of settings) or a script can cause more designs than expected, so the
            # size is estimated again.
            if designs_so_far > size.designs:
                projected_size = size._replace(designs=designs_so_far * slots // slots_done)
                _check_fits_in_memory(projected_size, allowed_bytes, point)
            if on_progress:
                on_progress(slots_done, slots, "tracing")

        arrays = _simulate(point, hooks, trial, cell_index, after_slot)
    if hooks.measure:
        arrays |= measured_arrays(hooks.measure, arrays)
    if file:
        save_trace(arrays, file)
    return arrays


def _simulate(
    point: Point, hooks: Hooks, trial: int, cell_index: int, after_slot: Callable[[int, int], None]
) -> dict[str, np.ndarray]:
    """Simulate one trial with a Tracer attached, and return the arrays that the Tracer collected."""
    tracers: list[Tracer] = []

    # The simulator calls this for the trial, with `sink`, the function that receives rows of result tables.
    # The details are rows for the HTML report's plots, which a trace does not need.
    def attach_tracer(running_trial: Any, sink: Any) -> Tracer:
        tracer = Tracer(running_trial, sink, [cell_index], after_slot, with_details=False)
        tracers.append(tracer)
        return tracer

    def discard_row(table: str, row: dict[str, Any]) -> None:
        """Ignore a row of the result tables, which a trace does not need."""

    simulator = Simulator(point, replace(hooks, measure=None), attach_tracer)
    list(simulator.run(range(trial, trial + 1), discard_row))
    return tracers.pop().pop_arrays(cell_index)


def _cell_index(point: Point, name: str | None) -> int:
    """Return the index of the cell with this name, or 0 if no name is given."""
    if name is None:
        return 0
    names = [cell.name for cell in point.cells]
    if name not in names:
        raise FdlinkError(
            f"There is no cell {shown(name)}.{did_you_mean(str(name), names)} The cells are {listed(names)}."
        )
    return names.index(name)


def _check_fits_in_memory(size: Size, allowed_bytes: int, point: Point) -> None:
    """Raise FdlinkError, with advice on shrinking the trace, if its size is over `allowed_bytes`."""
    if size.total <= allowed_bytes:
        return
    run = point.settings.run
    slots_that_fit = int(run.slots * allowed_bytes / size.total)
    advice = f"Lower run.slots to {slots_that_fit:,} or fewer" if slots_that_fit else "Shorten the trial"
    # `size.slots` is the bytes that grow with the slots. Only the mode "symbols" simulates IQ samples.
    is_mostly_samples = run.mode == "symbols" and size.slots > size.total / 2
    if is_mostly_samples:
        advice += ', or leave the samples out with run.mode = "analytic"'
    raise FdlinkError(
        f"The trace would take about {format_bytes(size.total)}, for {counted(run.slots, 'slot')} and up to "
        f"{counted(size.designs, 'design')}. Making it takes {COPIES_IN_MEMORY} times its size in memory, "
        f"so there is room for {format_bytes(allowed_bytes)}. {advice}."
    )
