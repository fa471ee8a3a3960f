"""How far a run has come: a bar in a terminal or a notebook, or lines in a log."""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from fdlink.campaign.compiling import on_first_compile
from fdlink.campaign.dispatch import Watcher
from fdlink.errors import FdlinkError
from fdlink.wording import counted

COMPILING = "Compiling. This takes up to a minute, and later runs reuse the code."


def watching(progress: bool | None) -> AbstractContextManager[Watcher | None]:
    """None shows a bar where there can be one, True shows lines elsewhere too, and False nothing."""
    if progress not in (None, True, False):
        raise FdlinkError(f"progress must be True, False or None, not {progress!r}.")
    if progress is None or progress:
        if _in_notebook():
            return _notebook_bar()
        if sys.stderr is not None and sys.stderr.isatty():
            return _terminal_bar()
    return _log_lines() if progress else nullcontext()


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def _staff(workers: int) -> str:
    return counted(workers, "worker") if workers else "waiting for workers"


def _words(done: int, total: int, workers: int) -> str:
    return f"{done:,} of {total:,} trials, {_staff(workers)}"


@contextmanager
def _notebook_bar() -> Iterator[Watcher]:
    """Plain HTML, which needs no widgets and stays in the saved notebook."""
    from IPython.display import DisplayHandle

    handle: Any = DisplayHandle()
    handle.display({"text/plain": "No trials to compute"}, raw=True)

    def watch(done: int, total: int, workers: int) -> None:
        words = _words(done, total, workers)
        bar = f'<progress value="{done}" max="{total}" style="width: 20em"></progress> {words}'
        handle.update({"text/html": bar, "text/plain": words}, raw=True)

    with on_first_compile(lambda: handle.update({"text/plain": COMPILING}, raw=True)):
        yield watch


@contextmanager
def _terminal_bar() -> Iterator[Watcher]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("trials, {task.description}"),
        TimeRemainingColumn(),
    )
    # What a user's function prints into a file or a pipe must stay there.
    bar = Progress(
        *columns, console=console, transient=True, refresh_per_second=4, redirect_stdout=sys.stdout.isatty()
    )
    task = bar.add_task("starting", total=None)
    with bar, on_first_compile(lambda: console.print(COMPILING, highlight=False, soft_wrap=True)):
        yield lambda done, total, workers: bar.update(
            task, completed=done, total=total, description=_staff(workers)
        )


@contextmanager
def _log_lines() -> Iterator[Watcher]:
    """A line at each tenth of the work."""
    last: tuple[int, bool] | None = None

    def watch(done: int, total: int, workers: int) -> None:
        nonlocal last
        stage = (10 * done // max(total, 1), workers > 0)
        if stage != last:
            sys.stderr.write(f"{_words(done, total, workers)}\n")
        last = stage

    with on_first_compile(lambda: sys.stderr.write(f"{COMPILING}\n")):
        yield watch
