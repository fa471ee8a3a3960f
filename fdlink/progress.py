"""How far a run has come: a bar in a terminal or a notebook, or lines in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from fdlink.campaign.compiling import on_first_compile
from fdlink.errors import FdlinkError
from fdlink.wording import counted

COMPILING = "Compiling. This takes up to a minute, and later runs reuse the code."

# It is told the work done, the work in all, and either the number of workers or the name of a stage.
Watcher = Callable[[int, int, int | str], None]


def watching(progress: bool | None, unit: str = "trials") -> AbstractContextManager[Watcher | None]:
    """None shows a bar where there can be one, True shows lines elsewhere too, and False nothing."""
    if progress not in (None, True, False):
        raise FdlinkError(f"progress must be True, False or None, not {progress!r}.")
    if progress is None or progress:
        if _in_notebook():
            return _notebook_bar(unit)
        if sys.stderr is not None and sys.stderr.isatty():
            return _terminal_bar(unit)
    return _log_lines(unit) if progress else nullcontext()


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def _staff(workers: int | str) -> str:
    if isinstance(workers, str):
        return workers
    return counted(workers, "worker") if workers else "waiting for workers"


def _words(done: int, total: int, workers: int | str, unit: str) -> str:
    return f"{done:,} of {total:,} {unit}, {_staff(workers)}"


@contextmanager
def _notebook_bar(unit: str) -> Iterator[Watcher]:
    """Plain HTML, which needs no widgets and stays in the saved notebook."""
    from IPython.display import DisplayHandle

    handle: Any = DisplayHandle()
    handle.display({"text/plain": f"No {unit} to compute"}, raw=True)

    def watch(done: int, total: int, workers: int | str) -> None:
        words = _words(done, total, workers, unit)
        bar = f'<progress value="{done}" max="{total}" style="width: 20em"></progress> {words}'
        handle.update({"text/html": bar, "text/plain": words}, raw=True)

    with on_first_compile(lambda: handle.update({"text/plain": COMPILING}, raw=True)):
        yield watch


@contextmanager
def _terminal_bar(unit: str) -> Iterator[Watcher]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn(unit + ", {task.description}"),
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
def _log_lines(unit: str) -> Iterator[Watcher]:
    """A line at each tenth of the work."""
    last: tuple[int, bool | str] | None = None

    def watch(done: int, total: int, workers: int | str) -> None:
        nonlocal last
        stage = (10 * done // max(total, 1), workers if isinstance(workers, str) else workers > 0)
        if stage != last:
            sys.stderr.write(f"{_words(done, total, workers, unit)}\n")
        last = stage

    with on_first_compile(lambda: sys.stderr.write(f"{COMPILING}\n")):
        yield watch
