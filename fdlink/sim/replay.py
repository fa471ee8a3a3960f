"""Trials that share one timeline.

A lone, busy link with perfect knowledge designs and sends at the same symbols in every trial. So the clock
runs once, and each trial then works out its channels, designs and slots many at a time, to the same bytes.
"""

from collections.abc import Iterator

from fdlink.network.air import Air
from fdlink.network.plan import Plan
from fdlink.sim.hooks import Hooks
from fdlink.sim.player import Player
from fdlink.sim.sending import Station
from fdlink.sim.timeline import Part, dry_run

# A point with fewer slots in all would spend longer loading the compiled code than it saves.
FEWEST_SLOTS = 2000
_MOST_KEPT = 50_000  # slots and instants. A longer timeline is found again for each trial.


def can_replay(plan: Plan, hooks: Hooks) -> bool:
    """Whether no draw can change the timeline, and the slots are of a kind that `carry_steady` takes."""
    settings, users = plan.settings, plan.users.values()
    one_pair = len(users) == 2 and [len(link) for cell in plan.members for link in cell] == [1, 1]
    busy = all(user.traffic == "full_buffer" for user in users) and settings.scheduler.duplex == "full"
    reacts = plan.triggered or settings.design.on_infeasible == "half_duplex"
    scripted = bool(settings.events) or hooks != Hooks()
    return one_pair and busy and plan.steady and not (reacts or scripted or settings.run.record)


def is_worth_replaying(plan: Plan) -> bool:
    run = plan.settings.run
    return plan.settings.stop is not None or run.trials * run.slots >= FEWEST_SLOTS


class Replay:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._kept = plan, list[Part]()
        (downlink,), (uplink,) = plan.members[0]
        self._pair = downlink, uplink
        scene = Air(plan, 0, set()).scene((0, downlink, uplink, plan.listeners[0]))
        self._recipe = plan.designers[0].recipe(scene.links(0))

    def play(self, station: Station) -> None:
        """Leave a new trial's station, queues and notes as the clock would have."""
        player = Player(station, self._pair, self._recipe)
        for part in self._kept or self._find_parts():
            player.play(part)
        player.finish()

    def _find_parts(self) -> Iterator[Part]:
        parts: list[Part] = []
        size = 0
        for part in dry_run(self._plan):
            size += len(part.spans) + len(part.instants)
            parts = [*parts, part] if size <= _MOST_KEPT else []
            yield part
        self._kept = parts
