"""The base of every table, and the ranges that several tables share.

A key is `name: Annotated[type, rule, description] = default`. A default of None means that the key has
none, or that it follows another key, as its description then says.
"""

from math import inf
from typing import Any, ClassVar, get_args

from pydantic import BaseModel, ConfigDict

from fdlink.scenario import limits
from fdlink.scenario.schema.rules import ListOf, Number, Rule, Text, Whole

DECIBELS = Number(-300, 300)
DECIBELS_OR_INF = Number(-300, 300, also=inf)
DECIBELS_OR_OFF = Number(-300, 0, also=-inf)
SECONDS = Number(0, 1e9)
PERIOD = Number(1e-12, 1e9)
PERIOD_OR_INF = Number(1e-12, 1e9, also=inf)
ANTENNAS = Whole(1, limits.ANTENNAS)
POSITION = ListOf(Number(-1e9, 1e9), "[x, y] in metres", 2, 2)
NAME = Text("a name of 1 to 100 characters, with no dot or comma", r"[^.,\x00-\x1f]{1,100}")


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    # Keys that an entry takes from another table unless they are written.
    inherited: ClassVar[frozenset[str]] = frozenset()

    def written(self) -> dict[str, Any]:
        """The keys that the scenario gives."""
        return {name: getattr(self, name) for name in self.model_fields_set}

    def spelled_out(self) -> dict[str, Any]:
        """Every key as plain data, but for those that are absent or follow another key."""
        following = self.inherited - self.model_fields_set
        return {
            name: _spelled_out(value)
            for name, value in vars(self).items()
            if name not in following and value is not None and not (value in ((), {}) and not self.rule(name))
        }

    @classmethod
    def rule(cls, name: str) -> Rule | None:
        """What a key may hold. None for a table, or a name that is not in this one."""
        field = cls.model_fields.get(name)
        return next((note for note in field.metadata if isinstance(note, Rule)), None) if field else None

    @classmethod
    def description(cls, name: str) -> str:
        return next(note for note in reversed(cls.model_fields[name].metadata) if isinstance(note, str))

    @classmethod
    def inner(cls, name: str) -> "type[Table] | None":
        """The table that `name` holds, alone or as its entries."""
        annotation = cls.model_fields[name].annotation if name in cls.model_fields else None
        kinds = get_args(annotation) or (annotation,)
        return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Table)), None)


def _spelled_out(value: Any) -> Any:
    if isinstance(value, Table):
        return value.spelled_out()
    if isinstance(value, dict):
        return {name: _spelled_out(item) for name, item in value.items()}
    return [_spelled_out(item) for item in value] if isinstance(value, tuple) else value
