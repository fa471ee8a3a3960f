"""The user's own Python code in a run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Hooks:
    design: Callable[..., Any] | None = None
    objective: Callable[..., float] | None = None
    scheduler: Callable[..., Any] | None = None
    script: Callable[..., Any] | None = None
