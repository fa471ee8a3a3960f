"""A scenario's three parts, its base, cases and sweep, with the overrides folded into them.

Overrides come last. Folding them in once, here, means that the saved scenario is the one that ran.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fdlink.scenario.custom import CustomNames, lay_custom
from fdlink.scenario.keys import Document, Layer, apply, rivals
from fdlink.scenario.mistakes import noting, repeated
from fdlink.scenario.sweep import Axis, read_axes
from fdlink.scenario.tidy import tidy_layer
from fdlink.wording import did_you_mean, shown

Folders = tuple[Path, ...]
WHOLE_RUN_KEYS = ("format", "title", "run.sweep", "report", "sweep", "cases", "custom")


@dataclass
class Study:
    base: Document = field(default_factory=dict)
    cases: dict[str, Layer] = field(default_factory=dict)
    axes: list[Axis] = field(default_factory=list)
    custom: CustomNames = field(default_factory=dict)
    mistakes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def lay(self, written: dict[str, Any], folders: Folders) -> None:
        """Lay the scenario over nothing, or the overrides over the scenario."""
        parts: dict[str, list[Any]] = {"sweep": [], "cases": [], "custom": []}
        keys = {}
        for key, value in written.items():
            head, dot, rest = key.partition(".")
            if head.strip().lower() in parts:
                parts[head.strip().lower()].append({rest: value} if dot else value)
            else:
                keys[key] = value
        with noting(self.mistakes):
            self._lay_keys(tidy_layer(keys, folders))
        for table in parts["sweep"]:
            self._lay_sweep(table, folders)
        before = set(self.cases)
        for table in parts["cases"]:
            self._lay_cases(table, folders)
        self.custom = lay_custom(self.custom, parts["custom"], self.cases, self.mistakes)
        # An override that takes a case away takes its label too.
        for name in before - set(self.cases):
            self._labels.pop(name, None)

    @property
    def _labels(self) -> dict[str, Any]:
        report = self.base.get("report")
        labels = report.get("labels") if isinstance(report, dict) else None
        return labels if isinstance(labels, dict) else {}

    def _lay_keys(self, layer: Layer) -> None:
        def is_overridden(key: str) -> bool:
            inside = any(key.startswith(f"{table}.") for table, value in layer.items() if value != {})
            return key in layer or any(layer.get(rival) is not None for rival in rivals(key)) or inside

        for axis in self.axes:
            others = [key for key in axis.keys if not is_overridden(key)]
            if 0 < len(others) < len(axis.keys):
                self.warnings.append(
                    f'An override removes the axis "{axis.name}", so {others[0]} is not swept either.'
                )
        self.axes = [axis for axis in self.axes if not any(map(is_overridden, axis.keys))]
        self.cases = {
            name: {key: value for key, value in case.items() if not is_overridden(key)}
            for name, case in self.cases.items()
        }
        # A case that brings its own [[users]] or [[cells]] would hide an override that is in the base alone.
        for kind in ("users", "cells"):
            named = {key: value for key, value in layer.items() if key.startswith(f"{kind}.")}
            hiding = [case for case in self.cases.values() if case.get(kind) is not None]
            for case in hiding:
                case[kind] = apply({kind: case[kind]}, named, self.mistakes)[kind]
            if hiding and len(hiding) == len(self.cases):
                layer = {key: value for key, value in layer.items() if key not in named}
        self.warnings += self._lost_doppler(layer)
        self.base = apply(self.base, layer, self.mistakes)

    def _lay_sweep(self, table: Any, folders: Folders) -> None:
        if table in (None, {}):
            self.axes = []
            return
        axes = read_axes(table, folders, self.mistakes)
        keys = dict.fromkeys(key for axis in axes for key in axis.keys)
        self.warnings += self._lost_doppler(keys)
        self.axes = [axis for axis in self.axes if keys.keys().isdisjoint(axis.keys)] + axes

    def _lay_cases(self, table: Any, folders: Folders) -> None:
        if table in (None, {}):
            self.cases = {}
            return
        if not isinstance(table, dict):
            self.mistakes.append(f"cases is {shown(table)}; write each case as a table, [cases.NAME].")
            return
        for name, keys in table.items():
            head, dot, rest = name.partition(".")
            # An override reaches into a case with a dotted key, but a case's own name may hold dots too.
            if dot and name not in self.cases and not isinstance(keys, dict):
                name, keys = head, {rest: keys}
            if keys is None:
                self.cases.pop(name, None)
            elif not isinstance(keys, dict) or not name.strip() or not name.isprintable():
                self.mistakes.append(
                    f"the case {shown(name)} must be a table of keys, [cases.NAME], with a printable name."
                )
            else:
                with noting(self.mistakes, f"cases.{name}: "):
                    layer = tidy_layer(keys, folders)
                    self.warnings += self._lost_doppler(layer)
                    replaced = set().union(*map(rivals, layer))
                    kept = {
                        key: value for key, value in self.cases.get(name, {}).items() if key not in replaced
                    }
                    self.cases[name] = kept | layer

    def _lost_doppler(self, layer: Layer) -> Iterator[str]:
        for table, keys in self.base.items():
            if not isinstance(keys, dict) or "variation" in keys:
                continue
            moving = next((key for key in ("doppler_hz", "speed_kmh") if key in keys), None)
            if moving and f"{table}.coherence_s" in layer and f"{table}.variation" not in layer:
                yield (
                    f"{table}.coherence_s replaces {moving}, which leaves block fading. "
                    f'To keep Jakes, write variation = "jakes" under [{table}].'
                )

    def check(self, one_at_a_time: bool) -> None:
        """Note where the cases and the sweep get in each other's way."""
        self.warnings += [
            f"report.labels names {shown(name)}, which is not a case.{did_you_mean(name, self.cases)}"
            for name in self._labels
            if name not in self.cases
        ]
        swept = [key for axis in self.axes for key in axis.keys]
        for key in [] if one_at_a_time else repeated(swept):
            self.mistakes.append(f"sweep: {key} is on two axes. Keep one.")
        for where, keys in [
            ("sweep", swept),
            *((f"cases.{name}", list(case)) for name, case in self.cases.items()),
        ]:
            for key in keys:
                if key in WHOLE_RUN_KEYS or key.partition(".")[0] in WHOLE_RUN_KEYS:
                    self.mistakes.append(f"{where}: {key} holds for the whole scenario. Move it out of here.")
        for name, case in self.cases.items():
            for key, value in case.items():
                if key in swept:
                    self.mistakes.append(
                        f"cases.{name} sets {key}, which is swept. Take it out of one of them."
                    )
                elif value is None:
                    self.mistakes.append(
                        f"cases.{name}: {key} is None. A case sets keys, and cannot remove one."
                    )
                elif replacing := sorted(rivals(key).intersection(swept)):
                    self.warnings.append(
                        f"cases.{name} sets {key}, but the sweep of {replacing[0]} replaces it."
                    )
