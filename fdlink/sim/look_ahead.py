"""Computing ahead what a trial is about to wait for, so that even a lone trial has large batches.

A trial is one Monte Carlo realisation. It defers computations such as channel estimates and precoders as
requests, which are much faster when many are executed as the rows of one batch. A trial that waits for a
result in each slot, the scheduler's unit of time, has only one row at a time. It waits for a precoder, say,
whose number of spatial streams sets the length of the next pilots. A chain is such an awaited request with
the pending requests that it needs, such as channel estimates.

Chains often recur at a steady step in time, whatever their outcomes were. Once one has, copies of it for the
next steps are executed in one batch. A trial that then places the very same chain takes the copy's results.
If it places any other, the copies are discarded. A request's result follows from its radios (`allocation`),
its times, its inputs and its random seed (`key`) alone, so looking ahead changes no result. Times are in
symbol periods, and a request's `signature` is its kind, its matrix shapes and those of its inputs that are
not results of other requests.

To place a request is to add it to the `PendingRequests`, which wait to be executed. `trial.media` supplies
the trial's channels, and `trial.traced_cells` are the base stations whose samples are being saved.
`trial.has_small_batches` says that its batches are small enough to gain from more rows. A group is the trials
that run side by side and share batches. A request `can_be_copied` if its kind has no state beyond what all
requests have.
"""

from collections import deque
from collections.abc import Hashable
from operator import sub
from typing import NamedTuple

import numpy as np

from fdlink.errors import FdlinkError
from fdlink.sim.batching import execute_all, with_dependencies
from fdlink.sim.request import AnyRequest, PendingRequests
from fdlink.sim.state import TrialState

# The most copies of chains, times their subcarriers, that a group of trials stores. This bounds memory.
MAX_AHEAD = 512
# A chain that has recurred n times in a row gets n × _GROWTH copies. This bounds the wasted work.
_GROWTH = 4
# A scheduler with many users meets ever new chains, so they are all forgotten when there are this many.
_MOST_SERIES = 64

Chain = list[AnyRequest]  # in the order of placing, so the awaited request is the last


class _Step(NamedTuple):
    """From one occurrence of a chain to the next: the time, and what is added to each request's key."""

    symbols: int
    keys: list[int]


class _StandIn:
    """Places a copy in a trial's stead. The notes (warnings) of a copy count only if the trial takes it."""

    def __init__(self, trial: TrialState, pending: PendingRequests) -> None:
        self.index = trial.index
        self.media = trial.media
        self.traced_cells = trial.traced_cells
        self.pending = pending
        self.requests_placed = 0
        self.notes: set[str] = set()


class _Series:
    """The occurrences of one kind of chain for the same radios.

    copies: those that have been executed for the next occurrences, in order.
    """

    def __init__(self, first: Chain) -> None:
        self.copies: deque[Chain] = deque()
        self._latest = first
        self._form = _form(first)
        self._step: _Step | None = None
        self._streak = 0  # how many occurrences in a row a copy of the one before would have matched
        self._last_streak = 0  # the length that the streak had reached when the latest mismatch came

    def observe(self, chain: Chain) -> None:
        """Note the next occurrence. Discard the copies unless the first of them matches it."""
        form = _form(chain)
        symbols = chain[-1].start - self._latest[-1].start
        step = _Step(symbols, list(map(sub, _keys(chain), _keys(self._latest))))
        if form == self._form and step == self._step:
            self._streak += 1
        else:
            self.copies.clear()
            self._last_streak = self._streak
            self._streak = 0
            # After a streak, one odd step is taken for an interruption, such as a slot that retuned the
            # analog canceller.
            if not self._last_streak:
                self._step = step
        self._latest = chain
        self._form = form

    def place_copies(self, trial: TrialState, pending: PendingRequests, most: int) -> None:
        """Place copies of the latest occurrence and of up to `most` later ones, if any are likely to come."""
        step = self._step
        if step is None or step.symbols <= 0:
            return
        run = trial.configuration.settings.run
        until_end = (run.slots - trial.slot.number) * run.slot_symbols // step.symbols
        later = min(max(_GROWTH * self._streak, self._last_streak), most, until_end)
        if not later:
            return
        for steps in range(later + 1):
            stand_in = _StandIn(trial, pending)
            copies: dict[AnyRequest, AnyRequest] = {}
            for request, key_step in zip(self._latest, step.keys, strict=True):
                copies[request] = request.copy(stand_in, steps * step.symbols, steps * key_step, copies)
            self.copies.append(list(copies.values()))


class LookAhead:
    """Looks ahead for a group of trials that run side by side."""

    def __init__(self, trials: list[TrialState]) -> None:
        self._series: list[dict[Hashable, _Series]] = [{} for _ in trials]  # by the trial's index
        self._most = MAX_AHEAD // (len(trials) * trials[0].configuration.waveform.subcarriers)

    def serve(self, trials: list[TrialState]) -> None:
        """Give these waiting trials whatever results can be had by looking ahead."""
        found = []
        pending = PendingRequests(list)
        for trial in trials:
            chain = _awaited_chain(trial)
            series = self._series_of(trial, chain) if chain else None
            if series is None:
                continue
            if not series.copies:
                series.place_copies(trial, pending, self._most // len(self._series[trial.index]))
            if series.copies:
                found.append((chain, series))

        try:
            execute_all(pending)
        except (FdlinkError, np.linalg.LinAlgError):
            # The fault may lie in a slot that never comes. If it does come, it will raise the error itself.
            # The group makes no more copies from now on.
            self._series = [{} for _ in self._series]
            self._most = 0
            return
        for chain, series in found:
            _take_results(chain, series.copies.popleft())

    def _series_of(self, trial: TrialState, chain: Chain) -> _Series | None:
        """Add a chain to its series, and return that. Return None for the first chain of a series."""
        known = self._series[trial.index]
        name = tuple([(request.signature, request.allocation.radios) for request in chain])
        series = known.get(name)
        if series:
            series.observe(chain)
            return series
        if len(known) >= _MOST_SERIES:
            known.clear()
        known[name] = _Series(chain)
        return None


def can_look_ahead(trial: TrialState) -> bool:
    """Return whether a trial's group may gain by looking ahead.

    Pilots that other cells (base stations with their users) interfere with depend on those cells' outcomes.
    A function that the user supplied in place of a built-in algorithm (a hook) should not
    be called about slots that never come.
    """
    hooks = trial.hooks
    calls_hooks = any((hooks.design, hooks.objective, hooks.channel, hooks.transmitter, hooks.receiver))
    return trial.has_small_batches and not trial.inter_cell and not calls_hooks


def _awaited_chain(trial: TrialState) -> Chain:
    """Return the chain that a trial waits for. It is empty unless all of it can be copied."""
    if len(trial.awaited) != 1 or not trial.awaited[0].can_be_copied:
        return []
    chain = with_dependencies(trial.awaited)
    return chain if all(request.can_be_copied for request in chain) else []


def _keys(chain: Chain) -> list[int]:
    """Return the random seed of each request."""
    return [request.key for request in chain]


def _form(chain: Chain) -> list[object]:
    """Return all that a chain's results depend on, apart from its signatures, its time and its keys.

    An input in the chain is identified by its index there, and one executed earlier by the request object.
    """
    places = {request: place for place, request in enumerate(chain)}
    time = chain[-1].start
    form: list[object] = []
    for request in chain:
        # New powers come with a new allocation. Its id is not reused while the series holds the request.
        form += (id(request.allocation), request.start - time, request.end - time)
        for needed in request.dependencies:
            form.append(places.get(needed, needed))
    return form


def _take_results(chain: Chain, copies: Chain) -> None:
    """Give each request of a chain the result of its copy, and its trial their notes."""
    for request, copy in zip(chain, copies, strict=True):
        request.finish(copy.results, copy.row, copy.batch_size)
    chain[0].trial.notes |= copies[0].trial.notes
