"""Ctrl-C as a request to stop, which lets the batch in hand finish and be stored."""

import _thread
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# After this long, or at a second Ctrl-C, the work is cut short wherever it is.
_GRACE_SECONDS = 2.0


@contextmanager
def interruptible() -> Iterator[threading.Event]:
    """Yield an event that Ctrl-C sets. A KeyboardInterrupt sets it too, and ends only the block."""
    asked = threading.Event()
    timers = []

    def handle(number: int, _frame: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()
        timers.append(threading.Timer(_GRACE_SECONDS, _thread.interrupt_main, [number]))
        timers[0].start()

    # A program that has its own handlers keeps them.
    numbers = [
        number
        for number in (signal.SIGINT, signal.SIGTERM)
        if threading.current_thread() is threading.main_thread()
        and signal.getsignal(number) is signal.default_int_handler
    ]
    for number in numbers:
        signal.signal(number, handle)
    try:
        yield asked
    except KeyboardInterrupt:
        asked.set()
    finally:
        for timer in timers:
            timer.cancel()
        for number in numbers:
            signal.signal(number, signal.default_int_handler)
