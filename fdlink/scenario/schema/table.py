"""The base class of a scenario's tables, and the rules that several tables share.

A scenario is the user's settings file. A table is a section of it, such as `[node]` for the base station, and
a key is one setting. Pydantic is the library that checks a dict against a class's declared fields (a model).
It lists those in `model_fields`, and the keys that the user actually wrote in `model_fields_set`. The JSON
Schema is a copy of the declarations with which a text editor can check a file.

Each TOML table is a pydantic model, and each key is a field of this form:

    name: Annotated[type, rule, description] = default

Pydantic keeps the rule and the description in the field's `metadata`. The rule (rules.py) checks the value.
The description appears in docs/keys.md and in the JSON Schema. A default of None means that the key is
optional, or that its default depends on other keys, as its description then says.
"""

from math import inf
from typing import Any, ClassVar, get_args

from pydantic import BaseModel, ConfigDict

from fdlink.scenario import limits
from fdlink.scenario.schema.rules import ListOf, Number, Rule, Text, Whole

# `Number` allows a range of reals, and the one further value `also`. -inf dB switches a hardware impairment,
# such as transmitter noise, off.
DECIBELS = Number(-300, 300)
DECIBELS_OR_INF = Number(-300, 300, also=inf)
DECIBELS_OR_OFF = Number(-300, 0, also=-inf)
ATTENUATION_OR_INF = Number(0, 300, also=inf)
SECONDS = Number(0, 1e9)
# A time in seconds that cannot be 0.
PERIOD = Number(1e-12, 1e9)
PERIOD_OR_INF = Number(1e-12, 1e9, also=inf)
# `Whole` allows a range of integers, `ListOf` a list of values under one rule, and `Text` a string that
# matches a regular expression. The English phrase that a rule is given describes the value in error
# messages. `limits` holds the largest sizes that a scenario may ask for.
ANTENNAS = Whole(1, limits.ANTENNAS)
POSITION = ListOf(Number(-1e9, 1e9), "[x, y] in metres", shortest=2, longest=2)
# A name can be part of a key's full name, whose parts are joined by dots, as in `node.tx_antennas`. Commas
# join the full names of keys that a parameter sweep varies in step. So a name may contain neither.
NAME = Text("a name of 1 to 100 characters, with no dot or comma", r"[^.,\x00-\x1f]{1,100}")


class Table(BaseModel):
    """An immutable table of validated keys, which refuses any key that it does not declare."""

    # defer_build puts off pydantic's set-up of each class until its first use, which speeds up the import.
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    # The keys whose defaults come from another table, as those of one base station come from [node].
    inherited: ClassVar[frozenset[str]] = frozenset()

    def written(self) -> dict[str, Any]:
        """Return the keys that the scenario writes in this table, with their values."""
        return {name: getattr(self, name) for name in self.model_fields_set}

    def spelled_out(self) -> dict[str, Any]:
        """Return the keys as plain dicts and lists, with their defaults included.

        Keys without a value, inherited keys that are not written, and empty inner tables are left out.
        """
        keys = {}
        for name, value in vars(self).items():
            is_inherited = name in self.inherited and name not in self.model_fields_set
            # An inner table is one nested in this table. It has no rule, unlike a key whose value is an empty
            # list.
            is_empty_table = value in ((), {}) and not self.rule(name)
            if value is not None and not is_inherited and not is_empty_table:
                keys[name] = _plain_data(value)
        return keys

    @classmethod
    def rule(cls, name: str) -> Rule | None:
        """Return the rule for a key's values, or None if `name` is an inner table or is unknown."""
        if name not in cls.model_fields:
            return None
        return next((item for item in cls.model_fields[name].metadata if isinstance(item, Rule)), None)

    @classmethod
    def description(cls, name: str) -> str:
        """Return the sentences that describe a key in docs/keys.md."""
        return next(item for item in reversed(cls.model_fields[name].metadata) if isinstance(item, str))

    @classmethod
    def inner(cls, name: str) -> "type[Table] | None":
        """Return the class of the nested table `name`, or None if `name` is not one.

        If `name` holds a list or a dict of tables, the result is the class of those tables.
        """
        if name not in cls.model_fields:
            return None
        annotation = cls.model_fields[name].annotation
        kinds = get_args(annotation) or (annotation,)
        return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Table)), None)


def _plain_data(value: Any) -> Any:
    """Return a value with its tables as dicts and its tuples as lists."""
    if isinstance(value, Table):
        return value.spelled_out()
    if isinstance(value, dict):
        return {name: _plain_data(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return [_plain_data(item) for item in value]
    return value
