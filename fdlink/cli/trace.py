"""The command `fdlink trace`, which saves one trial's arrays and lists their shapes.

A trial is one Monte Carlo realisation of a scenario, the user's settings, and a case is a named variant of
that scenario. A cell is one full-duplex base station (the node) with its users. A design is the node's analog
canceller taps, precoders and combiner. The options --design, --objective, --scheduler and --script name the
user's own functions, which make a design, score one, choose the users to serve, and change settings during
the trial. The library Typer builds the options from the annotations.

A trace is the dict of those arrays, by name. Overrides are settings that are given on the command line, and
replace those of the file. `reporting_errors` turns an error or Ctrl-C into a message and an exit status, and
`expanded` resolves a ~ in a path.

The options --channel, --transmitter, --receiver and --canceller name the user's own models of the propagation
paths, the transmit and receive hardware, and the digital canceller. --measure names a function that computes
extra results from a trace. Each of these jobs for the user's code is a role, and `takes_role_options` gives
the command an option for each, whose values arrive in `roles`.
"""

from pathlib import Path
from typing import Annotated, Any

import typer

from fdlink.cli.exits import reporting_errors
from fdlink.cli.functions import load_functions
from fdlink.cli.options import (
    OverridesOption,
    ScenarioArgument,
    load_scenario,
    takes_role_options,
)
from fdlink.cli.text import print_lines, print_status
from fdlink.memory import format_bytes
from fdlink.paths import expanded


@takes_role_options
def trace(
    source: ScenarioArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write: .npz, .mat or .h5.")],
    trial: Annotated[int, typer.Option(metavar="N", help="The trial's number, counted from 0.")] = 0,
    case: Annotated[
        str | None, typer.Option(metavar="NAME", help="The case to trace, if the scenario has several.")
    ] = None,
    cell: Annotated[
        str | None, typer.Option(metavar="NAME", help="The cell to trace. The default is the first.")
    ] = None,
    overrides: OverridesOption = None,
    **roles: list[str] | None,
) -> None:
    """Save one trial's channels, designs and IQ samples."""
    with reporting_errors("Interrupted."):
        scenario = load_scenario(source, overrides).scenario

        from fdlink import tracing

        functions = load_functions(scenario.cases, left_out=(), **roles)
        arrays = tracing.trace(scenario, trial, out, case=case, cell=cell, **functions)

    _print_shapes(arrays)
    _explain_missing_samples(arrays)
    file_bytes = Path(expanded(out)).stat().st_size
    print_status(f"Trace: {out} ({format_bytes(file_bytes)})")


def _print_shapes(arrays: dict[str, Any]) -> None:
    """Print the name and the shape of each array."""
    name_width = max(map(len, arrays))
    for name, values in arrays.items():
        shape = " × ".join(map(str, values.shape)) or "1"
        print_lines([f"{name:{name_width}}  {shape}"])


def _explain_missing_samples(arrays: dict[str, Any]) -> None:
    """Say why the trace has no IQ samples, or why all its received samples are zero, if either is so."""
    # `sent` and `heard` are the node's transmitted and received samples, and `data_s` holds the seconds for
    # which data was sent with each of the trial's successive designs. Analytic mode computes results from
    # formulas, and simulates no samples.
    if arrays["sent"].size == 0:
        reason = 'run.mode is "analytic"' if arrays["data_s"].any() else "no data flows in this trial"
        print_status(f"There are no IQ samples, as {reason}.")
    elif not arrays["heard"].any():
        print_status(
            "The array heard is all zeros, because the node receives only while it serves an uplink user. "
            "To record the self-interference alone, keep an uplink user and set uplink.path_loss_db = inf."
        )
