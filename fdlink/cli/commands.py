"""The `fdlink` command and its subcommands. The docstring of each subcommand is its --help text.

Each subcommand imports the simulator only when it needs it, so that `--help` and `check` start quickly.

The library Typer turns each function's annotations into command-line options. A scenario is the user's
settings, and a bundled one comes with fdlink. Overrides are settings that are given on the command line, and
replace those of the file. A point is one named variant (case) of a scenario at one combination of swept
values.

A run simulates each point in Monte Carlo trials, each some time slots long. It uses local worker processes,
or a cluster of machines managed by the library Dask. It writes tables (`RunTables`), whose `info` records how
the run went, and an HTML report of plots and findings (results stated in sentences). `lock_folder` keeps a
second command from writing to the same folder.

A role is a job that one of the user's own functions can take over, and each role has an option. --design
chooses the canceller and beamformers, --objective ranks such choices, --scheduler picks the users to serve,
and --script changes settings during a trial. --channel, --transmitter, --receiver and --canceller model the
propagation paths, the transmit and receive hardware, and the digital canceller. --measure computes extra
result columns.

`reporting_errors` turns an error into a message and an exit status, and `INCOMPLETE` and `INTERRUPTED` are
exit statuses too. A failure is the error message of a point that could not be simulated.
"""

import os
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fdlink.cli.cancel import cancel
from fdlink.cli.exits import INCOMPLETE, INTERRUPTED, reporting_errors, sigterm_as_ctrl_c
from fdlink.cli.find import find
from fdlink.cli.functions import load_functions
from fdlink.cli.options import (
    CasesOption,
    ClusterOption,
    OverridesOption,
    ScenarioArgument,
    WorkersOption,
    load_scenario,
    takes_role_options,
)
from fdlink.cli.table import result_table
from fdlink.cli.text import output_width, print_lines, print_paragraphs, print_status
from fdlink.cli.trace import trace
from fdlink.errors import FdlinkError
from fdlink.version import __version__
from fdlink.wording import counted, did_you_mean, listed

if TYPE_CHECKING:
    from fdlink.campaign.tables import RunTables
    from fdlink.scenario import Scenario


app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _show_version(requested: bool) -> None:
    """Print the version and exit, if --version was given."""
    if requested:
        print_lines([f"fdlink {__version__}"])
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Simulate full-duplex MIMO links. Start with `fdlink run quickstart`."""


@app.command()
@takes_role_options
def run(
    source: ScenarioArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The results folder. The default is output/<scenario name>."),
    ] = None,
    overrides: OverridesOption = None,
    cases: CasesOption = None,
    workers: WorkersOption = None,
    cluster: ClusterOption = None,
    **roles: list[str] | None,
) -> None:
    """Simulate a scenario, or resume an earlier run of it."""
    with reporting_errors():
        # `notes_follow` leaves it to the notes (warnings) on the results to advise a length of warm-up, which
        # is the first slots of each trial, whose results are discarded.
        scenario, left_out = load_scenario(source, overrides, cases, notes_follow=True)

        # The library loky manages worker processes. A campaign is all the trials of all the points.
        from loky import cpu_count

        from fdlink.campaign.custom import checked_functions, run_inputs
        from fdlink.campaign.folder import lock_folder
        from fdlink.campaign.role_checks import check_stop_metrics
        from fdlink.campaign.runner import run_campaign
        from fdlink.progress import progress_display
        from fdlink.run_steps import check_failures, check_workers_and_cluster, interrupted_message

        if workers is None:
            workers = cpu_count()
        check_workers_and_cluster(workers, cluster)
        arguments = load_functions(scenario.cases, left_out, **roles)
        functions = checked_functions(scenario, **arguments)
        # A stop metric is the result column whose confidence interval decides when there are enough trials.
        check_stop_metrics(scenario.points, functions)
        folder = out or Path("output", scenario.name)

        with lock_folder(folder):
            print_status(f"{scenario.name}: {_describe_job_size(scenario)}")
            # A request from the operating system to terminate (SIGTERM) stops the run as Ctrl-C does.
            with sigterm_as_ctrl_c(), progress_display(progress=True) as on_progress:
                tables = run_campaign(scenario, functions, folder, workers, cluster, on_progress)
            if tables.info["state"] == "interrupted":
                print_lines(result_table(tables, output_width()))
                print_status(interrupted_message(folder))
                raise typer.Exit(INTERRUPTED)
            failures = check_failures(tables)
            print_status(_describe_work_done(tables))
            print_lines(result_table(tables, output_width()))
            _finish_with_report(tables, folder, failures, run_inputs(scenario, functions))


@app.command("list")
def list_scenarios() -> None:
    """List the scenarios that come with fdlink."""
    from fdlink.scenario import bundled, read_toml

    scenarios = bundled()
    name_width = max(map(len, scenarios))
    for name, path in scenarios.items():
        title = read_toml(path).get("title", "")
        print_lines([f"{name:{name_width}}  {title}"])


@app.command()
def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A name from `fdlink list`.")],
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="The file to create. The default is NAME.toml.")
    ] = None,
) -> None:
    """Copy a bundled scenario to a file that you can edit."""
    from fdlink.campaign.files import write_atomically
    from fdlink.scenario import bundled

    scenarios = bundled()
    with reporting_errors():
        if name not in scenarios:
            raise FdlinkError(
                f"No bundled scenario is called {name}.{did_you_mean(name, scenarios)} "
                f"The bundled scenarios are {listed(scenarios)}."
            )
        file = file or Path()
        if file.is_dir():
            file /= f"{name}.toml"
        if os.path.lexists(file):
            raise FdlinkError(f"{file} exists already. Give another name: fdlink new {name} FILE.")
        write_atomically(file, scenarios[name].read_bytes())
    print_lines([f"Wrote {file}. Edit it, then: fdlink run {file}"])


@app.command()
def check(source: ScenarioArgument, overrides: OverridesOption = None, cases: CasesOption = None) -> None:
    """Validate a scenario, and print its settings, its size and an estimate of its memory."""
    from fdlink.campaign.drop_checks import check_drops
    from fdlink.campaign.memory_plan import check_memory
    from fdlink.campaign.role_checks import unknown_report_metric, unknown_stop_metric

    with reporting_errors():
        scenario = load_scenario(source, overrides, cases).scenario
        check_drops(scenario.points)  # A drop places users at random, and must fill every cell.
        estimate, memory_warning = check_memory(scenario.points)
    report_warning = unknown_report_metric(scenario.points[0])
    for message in dict.fromkeys(
        [*map(unknown_stop_metric, scenario.points), report_warning, memory_warning]
    ):
        if message:
            print_status(f"Warning: {message}")
    print_lines([scenario.to_toml(), f"# {estimate}", f"# Valid: {_describe_job_size(scenario)}."])


@app.command()
def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")]) -> None:
    """Draw the report again from saved results."""
    from fdlink.campaign.folder import lock_folder
    from fdlink.campaign.tables import RunTables

    with reporting_errors():
        tables = RunTables.read(folder)
        with lock_folder(folder):
            _finish_with_report(tables, folder)


@app.command()
def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR DIR...", help="Two results folders or more.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A folder for the joined tables and the report.")],
) -> None:
    """Join the results of several runs in one report."""
    from fdlink.campaign.folder import lock_folder
    from fdlink.comparing import join_runs

    with reporting_errors():
        if len(folders) < 2:
            raise FdlinkError("Give two results folders or more.")
        tables = join_runs(folders, out)
        print_lines(result_table(tables, output_width()))
        with lock_folder(out):
            _finish_with_report(tables, out)


# `trace` saves one trial's channels and samples. `cancel` fits self-interference cancellers to recordings.
app.command()(trace)
app.command()(cancel)
# `find` searches for the value of a setting at which conditions on the results begin to hold. With this
# option, Typer reads a negative end of the range, such as -10, as a number and not as an unknown option.
app.command(context_settings={"ignore_unknown_options": True})(find)


def _describe_job_size(scenario: "Scenario") -> str:
    """Return the numbers of points, trials, slots and channel uses that a scenario asks for, as text."""
    from fdlink.campaign.checkpoints import most_trials

    trials = 0
    max_trials = 0
    slots = 0
    channel_uses = 0
    for point in scenario.points:
        settings = point.settings
        point_slots = settings.run.trials * settings.run.slots
        trials += settings.run.trials
        slots += point_slots
        max_trials += most_trials(settings)
        # A channel use is one symbol on one subcarrier. The other mode, "analytic", uses formulas and sends
        # none.
        if settings.run.mode == "symbols":
            channel_uses += point_slots * settings.run.slot_symbols * len(settings.waveform.frequencies_hz)

    parts = [counted(len(scenario.points), "point"), counted(trials, "trial"), counted(slots, "slot")]
    if channel_uses:
        parts.append(f"{counted(channel_uses, 'channel use')} with symbols")
    else:
        parts.append("analytic")
    text = ", ".join(parts)
    # The settings' section [stop] adds trials until a confidence interval is narrow enough.
    if max_trials > trials:
        text += f"; up to {max_trials:,} trials under [stop]"
    return text


def _describe_work_done(tables: "RunTables") -> str:
    """Return a line that says how many trials were computed, and how many came from earlier runs."""
    info = tables.info
    line = f"Computed {counted(info['computed_trials'], 'trial')} in {info['elapsed_s']:.1f} s."
    reused_trials = info["trials"] - info["computed_trials"]
    if reused_trials > 0:
        line += f" Reused {counted(reused_trials, 'stored trial')}."
    return line


def _finish_with_report(
    tables: "RunTables", folder: Path, failures: Sequence[str] = (), inputs: Collection[Path] = ()
) -> None:
    """Draw the report and print its findings. Exit with status 1 if it fails, or if there are `failures`.

    `inputs` are the files that the run read, such as its scenario. The report never overwrites them.
    """
    from fdlink.run_steps import draw_report

    outcome = draw_report(tables, folder, inputs)
    if outcome.findings:
        print_paragraphs(outcome.findings)
    if not outcome.errors:
        print_status(f"Report: {folder / 'report.html'}")
    errors = [*failures, *outcome.errors]
    for error in errors:
        print_status(f"Error: {error}")
    if errors:
        raise typer.Exit(INCOMPLETE)
