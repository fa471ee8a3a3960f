"""What a check concludes about one scenario, and how a crash or a hang becomes such a conclusion."""

import re
import signal
import traceback
from contextlib import contextmanager
from enum import Enum
from typing import NamedTuple

import fdlink

# The CPU time that one check of a small scenario may take, with room for numba's first compilations.
HANG_S = 240
# That time is for a check that starts with this many trials. One with more gets more time in proportion.
USUAL_TRIALS = 4


class Outcome(Enum):
    PASSED = "passed"
    NOTED = "excused by a note"
    UNTESTED = "nothing to compare"
    REFUSED = "refused at load"
    FAULT = "faults"


class Verdict(NamedTuple):
    outcome: Outcome
    reason: str = ""

    @property
    def kind(self):
        """The reason without its numbers, which tells whether two faults are alike."""
        first = self.reason.partition("; ")[0]
        return self.outcome, re.sub(r"[-+]?\d[\d.e+-]*", "N", first)[:100]


class Refused(Exception):
    """fdlink refused a scenario at load."""


class Hang(BaseException):
    """A check took too long. It is no Exception, because a run turns those into a failed point."""


def load(scenario):
    """Load a scenario, raising Refused so that a refusal is told apart from an error in the run."""
    try:
        return fdlink.load(scenario)
    except fdlink.FdlinkError as error:
        raise Refused(str(error)) from None


def guarded(check, scenario, trials=USUAL_TRIALS):
    """Return `check(scenario)`, or the Verdict on the refusal, crash or hang that ends it."""
    try:
        with _cpu_limit(HANG_S * max(1, trials / USUAL_TRIALS)):
            return check(scenario)
    except Refused as refusal:
        message = str(refusal)
        if re.search(r"[a-z]{2}[._][a-z]|\[[a-z]+\]|\busers:", message):
            return Verdict(Outcome.REFUSED, message)
        return Verdict(Outcome.FAULT, f"the refusal names no key: {message}")
    except Hang:
        return Verdict(Outcome.FAULT, "hang")
    except Exception as error:
        # A failed point carries its own traceback as a note.
        trace = "".join(getattr(error, "__notes__", [])) or traceback.format_exc()
        places = re.findall(r'File ".*?(\w+/\w+\.py)", line (\d+)', trace)
        place = ":".join(places[-1]) if places else "an unknown place"
        return Verdict(Outcome.FAULT, f"{type(error).__name__} at {place}: {str(error)[:250]}")


@contextmanager
def _cpu_limit(seconds):
    """Raise Hang in the block after this much CPU time. Windows has no such timer, and gets no limit."""
    if not hasattr(signal, "SIGVTALRM"):
        yield
        return

    def interrupt(*_):
        raise Hang

    previous_handler = signal.signal(signal.SIGVTALRM, interrupt)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds, 1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous_handler)
