"""How far a run has come, on a terminal or in a log."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from fdlink.cli.text import say
from fdlink.wording import counted

if TYPE_CHECKING:
    from fdlink.campaign.dispatch import Watcher


@contextmanager
def progress_bar() -> Iterator["Watcher"]:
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
            say([f"{done:,} of {total:,} trials, {staff}"], err=True)
        last_line = line

    notice = "Compiling. This takes up to a minute, and later runs reuse the code."
    with bar, on_first_compile(lambda: console.print(notice, highlight=False, soft_wrap=True)):
        yield watch
