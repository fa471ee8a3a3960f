"""What the processes of one trial share."""

from fdlink.link.flow import Flow
from fdlink.network.air import Air
from fdlink.network.plan import Plan
from fdlink.network.queue import Queue
from fdlink.randomness import random_key
from fdlink.sim.clock import Clock
from fdlink.sim.log import EventLog
from fdlink.sim.totals import Sink


class World:
    """plan: what the radios run on. wanted: the same with every change so far, taken up at the next slot.

    dry: whether only the times of designs and data are wanted, and none of their matrices.
    """

    def __init__(self, plan: Plan, trial: int, sink: Sink, dry: bool = False) -> None:
        self.plan = self.wanted = plan
        self.trial, self.sink, self.dry = trial, sink, dry
        self.clock = Clock()
        self.notes: set[str] = set()
        self.air = Air(plan, trial, self.notes)
        self.log = EventLog(trial, plan.symbol_rate, sink) if plan.settings.run.record else None
        self.queues = {radio: Queue(user.traffic == "full_buffer") for radio, user in plan.users.items()}
        self._flows: dict[int, Flow] = {}

    def key(self, *purpose: str | int) -> int:
        return random_key(self.plan.settings.seed, self.trial, *purpose)

    def flow(self, user: int) -> Flow:
        """A user's data, with the modulation now in force."""
        if user not in self._flows:
            self._flows[user] = Flow(user, self.queues[user], 0, None)
            if self.plan.settings.coding.scheme != "none":
                from fdlink.phy.coding import CodedLink  # its tables and decoder load only when asked for

                modulation, key = self.plan.users[user].modulation, self.key("coding", self.plan.labels[user])
                self._flows[user].coded = CodedLink(
                    self.plan.settings.coding, modulation, key, self.queues[user]
                )
        flow = self._flows[user]
        flow.bits = self.plan.bits[user]
        if flow.coded:
            flow.coded.modulation = self.plan.users[user].modulation
        return flow
