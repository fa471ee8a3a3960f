"""Noticing that numba is compiling, and not merely loading what it compiled before."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event


class _FirstCompile(event.Listener):
    def __init__(self, notify: Callable[[], object]) -> None:
        self._notify = notify
        self._notified = False

    def on_start(self, _: event.Event) -> None:
        if not self._notified:
            self._notified = True
            self._notify()

    def on_end(self, _: event.Event) -> None:
        """numba requires this method."""


@contextmanager
def on_first_compile(notify: Callable[[], object]) -> Iterator[None]:
    """Call `notify` once if anything is compiled within the block."""
    with event.install_listener("numba:compile", _FirstCompile(notify)):
        yield
