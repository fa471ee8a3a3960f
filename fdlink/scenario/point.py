"""One case at one point of the sweep: all that a trial needs."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fdlink.scenario.cells import make_cells
from fdlink.scenario.channels import Channels
from fdlink.scenario.keys import Document, apply, flatten
from fdlink.scenario.mistakes import Mistakes
from fdlink.scenario.radios import Cell, Channel, User
from fdlink.scenario.schema.settings import Settings
from fdlink.scenario.users import make_users
from fdlink.scenario.validation import validate


@dataclass(frozen=True)
class Point:
    """It carries its measured channels, so it runs on a machine that lacks their files."""

    case: str
    swept: dict[str, Any]
    settings: Settings
    cells: tuple[Cell, ...]
    users: tuple[User, ...]
    inter_node: Channel
    warnings: tuple[str, ...]
    document: Document = field(repr=False, compare=False)
    files: dict[Any, Any] = field(repr=False, compare=False)

    def changed(self, changes: Mapping[str, Any]) -> "Point":
        """This point after an event or a script has set these dotted keys."""
        mistakes: list[str] = []
        document = apply(self.document, flatten(changes), mistakes)
        point = make_point(document, self.case, self.swept, self.files, mistakes)
        if mistakes:
            raise Mistakes(*mistakes)
        return point

    def digest(self) -> str:
        """A hash of everything that decides a trial's result."""
        keys = self.settings.spelled_out()
        for name in ("title", "stop", "report"):
            keys.pop(name, None)
        del keys["run"]["trials"], keys["run"]["sweep"]
        text = json.dumps(keys, sort_keys=True) + repr((self.cells, self.users, self.inter_node))
        return hashlib.sha256(text.encode()).hexdigest()


def make_point(
    document: Document, case: str, swept: dict[str, Any], files: Any, mistakes: list[str]
) -> Point:
    document, settings = validate(document, mistakes)
    channels = Channels(settings.run.slot_s, files, mistakes)
    cells = make_cells(settings, channels)
    users = make_users(settings, cells, channels)
    table = settings.inter_node
    inter_node = channels.make("inter_node", vars(table), (1, 1), table.usual_loss_db)
    return Point(case, swept, settings, cells, users, inter_node, (), document, channels.used)
