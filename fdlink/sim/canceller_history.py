"""Keeping a cell's time-domain canceller in order of time, although the physics is computed later.

A cell is one full-duplex base station and its users, in one Monte Carlo trial. A time-domain canceller is an
object that removes the base station's self-interference, and whose state may change with every call. A
request is a deferred computation, such as sending a slot's pilots or its data. Requests are executed in
batches, in any order in which each follows those that it needs.
"""

from dataclasses import dataclass
from typing import Any

from fdlink.sim.request import AnyRequest


@dataclass(slots=True)
class CancellerHistory:
    """One cell's newest canceller, and the end of its queue of requests that call the canceller.

    latest: the canceller that was trained last, among the requests that have been executed, or None at first.
        Each training fits a copy of this canceller to the received pilots, and the copy then replaces it.
    last_request: the last request that was made, among those that call the canceller.
    """

    latest: Any = None
    last_request: AnyRequest | None = None

    def take_turn(self, request: AnyRequest) -> list[AnyRequest]:
        """Note a new request that calls the canceller, and return any that must be executed before it."""
        previous = self.last_request
        self.last_request = request
        return [] if previous is None else [previous]
