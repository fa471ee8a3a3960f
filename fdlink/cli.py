"""The `fdlink` command. Each subcommand imports what it needs, so that `--help` and `check` start quickly."""

import shutil
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fdlink.errors import FdlinkError
from fdlink.terminal import counted, job_size, printable, result_table, wrapped
from fdlink.version import __version__
from fdlink.wording import did_you_mean, listed

if TYPE_CHECKING:
    from fdlink.campaign.dispatch import Watcher
    from fdlink.campaign.tables import RunTables
    from fdlink.scenario import Scenario

INCOMPLETE, BAD_INPUT, INTERRUPTED = 1, 2, 130

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)

Source = Annotated[str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a name from `fdlink list`.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a key, as in node.power_dbm=35. May be repeated."
    ),
]


def _show_version(asked: bool) -> None:
    if asked:
        _say([f"fdlink {__version__}"])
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
def run(
    source: Source,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The results folder; output/<name> by default.")
    ] = None,
    overrides: Overrides = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="The most processes to use; every usable core by default.")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
) -> None:
    """Run a scenario, or go on with an earlier run of it."""
    with _reporting_errors():
        scenario = _load(source, overrides)

        from loky import cpu_count

        from fdlink import api
        from fdlink.campaign.folder import claim
        from fdlink.campaign.runner import run_campaign
        from fdlink.sim.hooks import Hooks

        workers = cpu_count() if workers is None else workers
        api.check_where(workers, cluster)
        folder = out or Path("output", scenario.name)
        with claim(folder):
            _say([f"{scenario.name}: {job_size(scenario)}"], err=True)
            with _sigterm_as_ctrl_c(), _progress_bar() as watcher:
                tables = run_campaign(scenario, Hooks(), folder, workers, cluster, watcher)
            if tables.info["state"] == "interrupted":
                _say(result_table(tables, _width()))
                _say([api.how_to_go_on(folder)], err=True)
                raise typer.Exit(INTERRUPTED)
            problems = api.failed_points(tables)
            _say([_work_done(tables)], err=True)
            _say(result_table(tables, _width()))
            _finish(tables, folder, problems)


@app.command("list")
def list_scenarios() -> None:
    """List the bundled scenarios."""
    from fdlink.scenario import bundled, read_toml

    longest = max(map(len, bundled()))
    _say(f"{name:{longest}}  {read_toml(path).get('title', '')}" for name, path in bundled().items())


@app.command()
def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A name from `fdlink list`.")],
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="The copy; NAME.toml by default.")
    ] = None,
) -> None:
    """Copy out a bundled scenario, to edit."""
    from fdlink.scenario import bundled

    with _reporting_errors():
        if name not in bundled():
            raise FdlinkError(
                f"No bundled scenario is called {name}.{did_you_mean(name, bundled())} "
                f"There are: {listed(bundled())}."
            )
        file = file or Path()
        if file.is_dir():
            file /= f"{name}.toml"
        if file.exists():
            raise FdlinkError(f"{file} exists already. Give another name: fdlink new {name} FILE.")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(bundled()[name].read_bytes())
    _say([f"Wrote {file}. Edit it, then: fdlink run {file}"])


@app.command()
def check(source: Source, overrides: Overrides = None) -> None:
    """Validate a scenario, and print its settings and its size."""
    with _reporting_errors():
        scenario = _load(source, overrides)
    _say([scenario.to_toml(), f"# Valid: {job_size(scenario)}."])


@app.command()
def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")]) -> None:
    """Draw the report again from saved results."""
    from fdlink.campaign.folder import claim
    from fdlink.campaign.tables import RunTables

    with _reporting_errors():
        tables = RunTables.read(folder)
        with claim(folder):
            _finish(tables, folder, [])


def _load(source: str, overrides: list[str] | None) -> "Scenario":
    from fdlink.scenario import load, parse_override

    scenario = load(source, dict(map(parse_override, overrides or [])))
    _say((f"Warning: {warning}" for warning in scenario.warnings), err=True)
    return scenario


def _work_done(tables: "RunTables") -> str:
    info = tables.info
    line = f"Computed {counted(info['computed_trials'], 'trial')} in {info['elapsed_s']:.1f} s."
    if info["trials"] > info["computed_trials"]:
        line += f" The store had the other {info['trials'] - info['computed_trials']:,}."
    return line


def _finish(tables: "RunTables", folder: Path, problems: list[str]) -> None:
    """Draw the report and print its findings. Any problem makes the exit status 1."""
    from fdlink.api import draw_report

    findings, report_problems = draw_report(tables, folder)
    if findings:
        _say(["", *(line for finding in findings for line in wrapped(finding, _width()))])
    if not report_problems:
        _say([f"Report: {folder / 'report.html'}"], err=True)
    _say((f"Error: {problem}" for problem in problems + report_problems), err=True)
    if problems or report_problems:
        raise typer.Exit(INCOMPLETE)


@contextmanager
def _reporting_errors() -> Iterator[None]:
    try:
        yield
    except FdlinkError as error:
        _say([f"Error: {error}"], err=True)
        raise typer.Exit(BAD_INPUT) from None
    except OSError as error:
        if error.filename is None:
            raise
        _say([f"Error: cannot use {error.filename}: {error.strerror}."], err=True)
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt:
        _say(["Interrupted. Finished work is kept: run the same command again to go on."], err=True)
        raise typer.Exit(INTERRUPTED) from None


@contextmanager
def _sigterm_as_ctrl_c() -> Iterator[None]:
    """A batch system sends SIGTERM when a job's time is up."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def _progress_bar() -> Iterator["Watcher"]:
    """A bar on a terminal, and a line at each tenth of the work in a log."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    from fdlink.campaign.compiling import on_first_compile

    console = Console(stderr=True)
    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("trials, {task.description}"),
        TimeRemainingColumn(),
    )
    bar = Progress(
        *columns, console=console, transient=True, refresh_per_second=4, disable=not console.is_terminal
    )
    task = bar.add_task("starting", total=None)
    last_line = (0, True)

    def watch(done: int, total: int, workers: int) -> None:
        nonlocal last_line
        staff = counted(workers, "worker") if workers else "waiting for workers"
        bar.update(task, completed=done, total=total, description=staff)
        line = (10 * done // max(total, 1), workers > 0)
        if bar.disable and line != last_line and done < total:
            _say([f"{done:,} of {total:,} trials, {staff}"], err=True)
        last_line = line

    notice = "Compiling. This takes up to a minute, and later runs reuse the code."
    with bar, on_first_compile(lambda: console.print(notice, highlight=False, soft_wrap=True)):
        yield watch


def _width() -> int:
    return min(max(shutil.get_terminal_size((100, 0)).columns, 60), 120)


def _say(lines: Iterable[str], err: bool = False) -> None:
    stream = sys.stderr if err else sys.stdout
    encoding = stream.encoding or "utf-8"
    for line in lines:
        # Not every terminal can show every name.
        typer.echo(printable(line).encode(encoding, "replace").decode(encoding), file=stream)
