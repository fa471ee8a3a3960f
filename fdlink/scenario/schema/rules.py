"""What a key may hold. A rule checks a value, says in words what it allows, and says so in JSON Schema."""

import math
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any
from unicodedata import normalize

from pydantic_core import core_schema


class Rule(ABC):
    """Stands in a key's `Annotated[...]`, where pydantic calls it."""

    @abstractmethod
    def read(self, value: Any) -> Any:
        """The value in its standard form, or None if it is not allowed."""

    @abstractmethod
    def allowed(self) -> str:
        """Words that complete "it must be ..."."""

    @abstractmethod
    def json_schema(self) -> dict[str, Any]: ...

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self._validate)

    def _validate(self, value: Any) -> Any:
        standard = self.read(value)
        if standard is None:
            raise ValueError(self.allowed())
        return standard


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


@dataclass(frozen=True)
class Number(Rule):
    """From `low` to `high`, both included, or the one value `also`."""

    low: float
    high: float
    also: float | None = None

    def read(self, value: Any) -> float | None:
        fits = is_number(value) and (self.low <= value <= self.high or value == self.also)
        return float(value) if fits else None

    def allowed(self) -> str:
        extra = "" if self.also is None else f", or {self.also:g}"
        return f"a number from {self.low:g} to {self.high:g}{extra}".replace("e+0", "e").replace("e+", "e")

    def json_schema(self) -> dict[str, Any]:
        # JSON has no infinity, so the side on which it is allowed is left open.
        low = {} if self.also is not None and self.also < self.low else {"minimum": self.low}
        high = {} if self.also is not None and self.also > self.high else {"maximum": self.high}
        return {"type": "number", **low, **high}


@dataclass(frozen=True)
class Whole(Rule):
    """A whole number, which may be written 1e4."""

    low: int
    high: int

    def read(self, value: Any) -> int | None:
        fits = is_number(value) and self.low <= value <= self.high and value == int(value)
        return int(value) if fits else None

    def allowed(self) -> str:
        return str(self.low) if self.low == self.high else f"a whole number from {self.low} to {self.high:,}"

    def json_schema(self) -> dict[str, Any]:
        return {"type": "integer", "minimum": self.low, "maximum": self.high}


class Bits(Whole):
    """A converter's resolution: whole, or inf for a perfect one."""

    def read(self, value: Any) -> Any:
        return float(value) if value == math.inf or super().read(value) else None

    def allowed(self) -> str:
        return f"{super().allowed()}, or inf"

    def json_schema(self) -> dict[str, Any]:
        return {"type": "number", "minimum": self.low}


class Choice(Rule):
    """One of some words, in any letter case and with any of `-`, `_` or a space: "16-QAM" is "16qam"."""

    def __init__(self, *words: str) -> None:
        self.words = words
        self._by_letters = {self._letters(word): word for word in words}

    @staticmethod
    def _letters(word: str) -> str:
        return re.sub(r"[-_\s]", "", normalize("NFKC", word)).lower()

    def read(self, value: Any) -> str | None:
        return self._by_letters.get(self._letters(value)) if isinstance(value, str) else None

    def allowed(self) -> str:
        *others, last = (f'"{word}"' for word in self.words)
        return f"{', '.join(others)} or {last}" if others else last

    def json_schema(self) -> dict[str, Any]:
        return {"enum": list(self.words)}


class Flag(Rule):
    def read(self, value: Any) -> bool | None:
        return value if isinstance(value, bool) else None

    def allowed(self) -> str:
        return "true or false"

    def json_schema(self) -> dict[str, Any]:
        return {"type": "boolean"}


@dataclass(frozen=True)
class Text(Rule):
    words: str = "text in quotes"
    pattern: str = r"[\s\S]*"

    def read(self, value: Any) -> str | None:
        return value if isinstance(value, str) and re.fullmatch(self.pattern, value) else None

    def allowed(self) -> str:
        return self.words

    def json_schema(self) -> dict[str, Any]:
        return {"type": "string", "pattern": f"^{self.pattern}$"}


@dataclass(frozen=True)
class ListOf(Rule):
    item: Rule
    words: str
    shortest: int = 1
    longest: int = 4096

    def read(self, value: Any) -> tuple[Any, ...] | None:
        if not isinstance(value, list | tuple) or not self.shortest <= len(value) <= self.longest:
            return None
        items = tuple(map(self.item.read, value))
        return None if None in items else items

    def allowed(self) -> str:
        return self.words

    def json_schema(self) -> dict[str, Any]:
        sizes = {"minItems": self.shortest, "maxItems": self.longest}
        return {"type": "array", "items": self.item.json_schema(), **sizes}


@dataclass(frozen=True)
class Steps(Rule):
    """`{ from, to, step }`, which stands for up to `longest` evenly spaced numbers."""

    longest: int

    def read(self, value: Any) -> dict[str, float] | None:
        if not isinstance(value, dict):
            return None
        ends = {name.lower(): Number(-1e15, 1e15).read(end) for name, end in value.items()}
        start, stop, step = (ends.get(name) for name in ("from", "to", "step"))
        if len(value) != 3 or start is None or stop is None or not step:
            return None
        return (
            {"from": start, "to": stop, "step": step} if 0 <= (stop - start) / step < self.longest else None
        )

    @staticmethod
    def values(ends: dict[str, float]) -> tuple[float, ...]:
        count = int((ends["to"] - ends["from"]) / ends["step"] + 1e-6) + 1
        return tuple(ends["from"] + index * ends["step"] for index in range(count))

    def allowed(self) -> str:
        return f"{{ from, to, step }} for up to {self.longest:,} values"

    def json_schema(self) -> dict[str, Any]:
        ends = {name: {"type": "number"} for name in ("from", "to", "step")}
        return {"type": "object", "properties": ends, "required": [*ends], "additionalProperties": False}


@dataclass(frozen=True)
class Either(Rule):
    first: Rule
    second: Rule

    def read(self, value: Any) -> Any:
        standard = self.first.read(value)
        return self.second.read(value) if standard is None else standard

    def allowed(self) -> str:
        return f"{self.first.allowed()}, or {self.second.allowed()}"

    def json_schema(self) -> dict[str, Any]:
        return {"anyOf": [self.first.json_schema(), self.second.json_schema()]}


class Labels(Rule):
    """Each label is different, or a legend could not tell two cases apart."""

    def read(self, value: Any) -> dict[str, str] | None:
        texts = list(value.values()) if isinstance(value, dict) else [None]
        fits = all(isinstance(text, str) and text.strip() and text.isprintable() for text in texts)
        return dict(value) if fits and len(set(texts)) == len(texts) else None

    def allowed(self) -> str:
        return "a table that gives each case a different line of text"

    def json_schema(self) -> dict[str, Any]:
        return {"type": "object", "additionalProperties": {"type": "string"}}
