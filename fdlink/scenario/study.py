"""`Study`: a scenario split into its base, its cases and its sweep, before those are expanded for simulation.

A scenario is the user's settings, as TOML or a dict. A table is a section of it, and a dotted key is the path
to one setting, such as the base station's `node.power_dbm`. A case is a named variant that sets some keys.
The sweep has axes, each a list of values for one or more keys. The base is everything else. A `Layer` is a
flat dict of dotted keys, and a `Document` is nested dicts. Alternatives are keys that set the same quantity,
such as `path_loss_db` and `snr_db`.

Overrides are keys that the caller of `fdlink.load`, which reads a scenario, sets on top of the file. They are
merged into all three parts here, once, so the scenario that is saved with the results is the one that ran.
`Folders` are where relative paths are looked for. A mistake is an error message that refuses the scenario,
and `collecting` turns a raised error into one. `normalised_layer` turns nested tables into a layer, with
standard spellings and absolute paths, and `apply_layer` sets a layer's keys in a document. `shown` writes a
value as TOML would, `did_you_mean` suggests the name that a word misspells, and `repeated` lists the items
that occur more than once.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from fdlink.scenario.custom import CustomNames, updated_custom
from fdlink.scenario.joint_axes import misplaced_axis_mistake
from fdlink.scenario.keys import Document, Layer, alternatives_to, apply_layer
from fdlink.scenario.mistakes import collecting, repeated
from fdlink.scenario.normalising import Folders, normalised_layer
from fdlink.scenario.sweep import Axis, read_axes
from fdlink.wording import did_you_mean, shown

# The keys and tables that apply to the whole scenario, and so cannot be swept or set by a case: the file
# format's version, the HTML report's heading and options, how the axes combine, the sweep, the cases, and
# the names of the user's own Python functions.
GLOBAL_KEYS = ("format", "title", "run.sweep", "report", "sweep", "cases", "custom")


@dataclass
class Study:
    """The parts of a scenario, with the mistakes and the warnings that have been found in it so far.

    base: the keys outside the cases and the sweep, as nested dicts.
    cases: the dotted keys that each case sets.
    axes: the axes of the sweep.
    custom: the names of the user's own Python functions that the scenario needs.
    unswept: the keys whose axis an override removed without giving them a value, each with that axis.
    """

    base: Document = field(default_factory=dict)
    cases: dict[str, Layer] = field(default_factory=dict)
    axes: list[Axis] = field(default_factory=list)
    custom: CustomNames = field(default_factory=dict)
    unswept: dict[str, Axis] = field(default_factory=dict)
    mistakes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def update(self, written: dict[str, Any], folders: Folders) -> None:
        """Merge keys into the study in place: first the scenario's own, and then the overrides.

        A value of None removes a key of the base, a case, or the whole sweep. A name that joins several keys
        with commas is a mistake outside the sweep, because only an axis may do that.
        """
        tables: dict[str, list[Any]] = {"sweep": [], "cases": [], "custom": []}
        base_keys = {}
        for key, value in written.items():
            head, dot, rest = key.partition(".")
            part = head.strip().lower()
            if part in tables:
                tables[part].append({rest: value} if dot else value)
            elif mistake := misplaced_axis_mistake(key):
                self.mistakes.append(mistake)
            else:
                base_keys[key] = value

        with collecting(self.mistakes):
            self._update_base(normalised_layer(base_keys, folders))
        for table in tables["sweep"]:
            self._update_sweep(table, folders)
        earlier_cases = set(self.cases)
        for table in tables["cases"]:
            self._update_cases(table, folders)
        self.custom = updated_custom(self.custom, tables["custom"], self.cases, self.mistakes)

        # An override that removes a case removes its label too.
        for name in earlier_cases - set(self.cases):
            self._labels.pop(name, None)

    @property
    def _labels(self) -> dict[str, Any]:
        """The cases' names in plot legends, `report.labels` inside `base`, or {} if there are none."""
        report = self.base.get("report")
        labels = report.get("labels") if isinstance(report, dict) else None
        return labels if isinstance(labels, dict) else {}

    def _update_base(self, layer: Layer) -> None:
        """Set keys in the base, and remove them from the sweep and the cases, which would override it."""
        self._remove_overridden_axes(layer)
        self.cases = {
            name: {key: value for key, value in case.items() if not _is_overridden(key, layer)}
            for name, case in self.cases.items()
        }

        # [[users]] and [[cells]] list the mobile radios and the base stations. A case with its own list
        # replaces those of the base, so it needs the keys too.
        for kind in ("users", "cells"):
            entry_keys = {key: value for key, value in layer.items() if key.startswith(f"{kind}.")}
            cases_with_entries = [case for case in self.cases.values() if case.get(kind) is not None]
            for case in cases_with_entries:
                case[kind] = apply_layer({kind: case[kind]}, entry_keys, self.mistakes)[kind]
            if cases_with_entries and len(cases_with_entries) == len(self.cases):
                layer = {key: value for key, value in layer.items() if key not in entry_keys}

        self.warnings += self._lost_jakes_fading(layer)
        self.base = apply_layer(self.base, layer, self.mistakes)

    def _remove_overridden_axes(self, layer: Layer) -> None:
        """Remove each axis that has a key which the layer overrides, and record its other keys."""
        kept_axes = []
        for axis in self.axes:
            untouched = [key for key in axis.keys if not _is_overridden(key, layer)]
            if len(untouched) == len(axis.keys):
                kept_axes.append(axis)
            else:
                self.unswept |= dict.fromkeys(untouched, axis)
        self.axes = kept_axes

    def _update_sweep(self, table: Any, folders: Folders) -> None:
        """Add a table's axes, in place of those that share a key with them. An empty table removes all."""
        if table in (None, {}):
            self.axes = []
            return
        new_axes = read_axes(table, folders, self.mistakes)
        new_keys = {key for axis in new_axes for key in axis.keys}
        self.warnings += self._lost_jakes_fading(new_keys)
        for axis in self.axes:
            if not new_keys.isdisjoint(axis.keys):
                self.unswept |= dict.fromkeys(axis.keys, axis)
        self.axes = [axis for axis in self.axes if new_keys.isdisjoint(axis.keys)] + new_axes

    def _update_cases(self, table: Any, folders: Folders) -> None:
        """Add, change or remove the cases that a table names. An empty table removes all."""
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
                name = head
                keys = {rest: keys}

            if keys is None:
                self.cases.pop(name, None)
            elif not isinstance(keys, dict) or not name.strip() or not name.isprintable():
                self.mistakes.append(
                    f"the case {shown(name)} must be a table of keys, [cases.NAME], with a printable name."
                )
            else:
                with collecting(self.mistakes, f"cases.{name}: "):
                    self._update_case(name, normalised_layer(keys, folders))

    def _update_case(self, name: str, layer: Layer) -> None:
        """Merge dotted keys into a case in place, and remove the case's alternatives to them."""
        self.warnings += self._lost_jakes_fading(layer)
        replaced = {other for key in layer for other in alternatives_to(key)}
        kept = {key: value for key, value in self.cases.get(name, {}).items() if key not in replaced}
        self.cases[name] = kept | layer

    def _lost_jakes_fading(self, new_keys: Iterable[str]) -> Iterator[str]:
        """Warn where a new `coherence_s` replaces the Doppler shift or speed that implied Jakes fading."""
        for table, keys in self.base.items():
            # `variation` chooses outright between block fading and Jakes fading, which moves continuously.
            if not isinstance(keys, dict) or "variation" in keys:
                continue
            # A Doppler shift or a speed implies Jakes fading. A coherence time, `coherence_s`, implies block
            # fading.
            motion_key = next((key for key in ("doppler_hz", "speed_kmh") if key in keys), None)
            if motion_key and f"{table}.coherence_s" in new_keys and f"{table}.variation" not in new_keys:
                yield (
                    f"{table}.coherence_s replaces {motion_key}, which leaves block fading. "
                    f'To keep Jakes fading, write variation = "jakes" under [{table}].'
                )

    def check(self, one_at_a_time: bool) -> None:
        """Append to `mistakes` and `warnings` where the cases, the sweep and the labels conflict."""
        for name in self._labels:
            if name not in self.cases:
                hint = did_you_mean(name, self.cases)
                self.warnings.append(f"report.labels names {shown(name)}, which is not a case.{hint}")

        swept_keys = [key for axis in self.axes for key in axis.keys]
        # Axes that are varied one at a time may share a key. Those of a grid, which runs every combination
        # of their values, may not.
        if not one_at_a_time:
            self.mistakes += [f"sweep: {key} is on two axes. Keep one." for key in repeated(swept_keys)]
        self.mistakes += _misplaced_global_keys("sweep", swept_keys)
        for name, case in self.cases.items():
            self.mistakes += _misplaced_global_keys(f"cases.{name}", case)
        for name, case in self.cases.items():
            self._check_case_against_sweep(name, case, swept_keys)

    def _check_case_against_sweep(self, name: str, case: Layer, swept_keys: list[str]) -> None:
        """Refuse a case that sets a swept key or removes a key. Warn if it sets a swept key's alternative."""
        for key, value in case.items():
            swept_alternatives = alternatives_to(key).intersection(swept_keys)
            if key in swept_keys:
                self.mistakes.append(f"cases.{name} sets {key}, which is swept. Take it out of one of them.")
            elif value is None:
                self.mistakes.append(f"cases.{name}: {key} is None. A case sets keys, and cannot remove one.")
            elif swept_alternatives:
                self.warnings.append(
                    f"cases.{name} sets {key}, but the sweep of {min(swept_alternatives)} replaces it."
                )


def _is_overridden(key: str, layer: Layer) -> bool:
    """Return whether the layer sets this key, an alternative to it, or the whole table that it is in."""
    if key in layer:
        return True
    if any(layer.get(other) is not None for other in alternatives_to(key)):
        return True
    return any(key.startswith(f"{table}.") for table, value in layer.items() if value != {})


def _misplaced_global_keys(place: str, keys: Iterable[str]) -> Iterator[str]:
    """Yield a mistake for each of GLOBAL_KEYS among the keys of `place`, a case or the sweep."""
    for key in keys:
        table = key.partition(".")[0]
        if key in GLOBAL_KEYS or table in GLOBAL_KEYS:
            yield f"{place}: {key} holds for the whole scenario, so a sweep or a case cannot set it."
