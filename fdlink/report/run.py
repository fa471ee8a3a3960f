"""A run's saved tables, with the questions that sections ask of them."""

from functools import cached_property
from typing import Any

import pandas as pd

from fdlink.campaign.tables import RunTables
from fdlink.report.axis import CASE, Axis, case_axis, with_functions
from fdlink.report.numbers import spelt
from fdlink.report.sweep import Sweep, bracketed, spread, untied
from fdlink.scenario.custom import ROLES, for_case
from fdlink.scenario.keys import flatten
from fdlink.scenario.schema.settings import Run as RunKeys
from fdlink.scenario.schema.waveform import OFDM_SLOT_SYMBOLS

MOST_FEATURED = 12
THRESHOLD = "threshold λ_A"

# Rows of the summary, each with its rows in another table.
Featured = list[tuple[pd.Series, pd.DataFrame]]


class Run:
    """`rows` is the summary, less any point that failed or was never reached."""

    def __init__(self, tables: RunTables) -> None:
        self.tables = tables
        summary = tables.summary
        self.rows = summary[summary["trials"] > 0] if len(summary) else summary
        names = tables.settings.get("sweep", {})
        labels = tables.settings.get("report", {}).get("labels", {})
        self.cases = case_axis(summary["case"].unique() if len(summary) else (), labels)
        # By case and role, the names of the user's own functions.
        self.functions = {case: for_case(tables.info.get("custom", {}), case) for case in self.cases.labels}
        self.cases = with_functions(self.cases, self.functions)
        self.axes = (self.cases, *(Axis(tuple(key.strip() for key in name.split(","))) for name in names))

    @cached_property
    def sweeps(self) -> list[Sweep]:
        """One grid, or one for each axis if they were swept one at a time."""
        grids = ((rows[rows["trials"] > 0], axes) for rows, axes in self._grids)
        return [Sweep.over(rows, (self.cases, *axes)) for rows, axes in grids if len(rows)]

    @cached_property
    def _grids(self) -> list[tuple[pd.DataFrame, list[Axis]]]:
        """The summary's rows in each sweep, with the axes that tell them apart."""
        summary, axes = self.tables.summary, self.axes[1:]
        if summary.empty:
            return []
        if self.tables.settings.get("run", {}).get("sweep") != "one_at_a_time" or not axes:
            return [(summary, [part for axis in axes for part in untied(axis, summary)])]
        given = summary[list(dict.fromkeys(self.tables.swept_keys))].notna()
        own = (summary[(given == given.columns.isin(axis.keys)).all(axis=1)] for axis in axes)
        return [(rows, untied(axis, rows)) for axis, rows in zip(axes, own, strict=True)]

    def axes_at(self, point: pd.Series) -> list[Axis]:
        """The axes that place a row of the summary within its case."""
        return next((axes for rows, axes in self._grids if point.name in rows.index), list(self.axes[1:]))

    @cached_property
    def featured(self) -> Sweep:
        """The points that detailed figures show: each case, in the middle of the first sweep."""
        sweep = self.sweeps[0].at_middle(self.sweeps[0].others(CASE))
        own = list(sweep.rows.drop_duplicates("case").index)
        return Sweep(sweep.rows.loc[spread(own, MOST_FEATURED)], sweep.axes)

    def detail(self, name: str) -> pd.DataFrame:
        return self.tables.details.get(name, pd.DataFrame())

    def at(self, table: pd.DataFrame, point: pd.Series) -> pd.DataFrame:
        """The rows of another table that belong to a row of the summary."""
        for key in ("case", *self.tables.swept_keys):
            if table.empty:
                break
            same = str if key == "case" else spelt
            values = [value for value in table[key].unique() if same(value) == same(point[key])]
            table = table[table[key].isin(values)]
        return table

    def featured_in(self, table: pd.DataFrame) -> Featured:
        """The featured points that have rows in a table, each with those rows."""
        found = ((point, self.at(table, point)) for _, point in self.featured.rows.iterrows())
        return [(point, rows) for point, rows in found if len(rows)]

    def label(self, point: pd.Series) -> str:
        """What legends call a row's case."""
        return self.cases.amount(point["case"])

    def place(self, point: pd.Series, case: bool = True) -> str:
        return bracketed(point, [self.cases] * case + self.axes_at(point))

    def setting(self, key: str) -> pd.Series:
        """A key's value in each row, whether the sweep, the case or the file set it."""
        table, _, name = key.partition(".")
        in_file: Any = (
            self.tables.settings.get(table, {}).get(name) if name else self.tables.settings.get(key)
        )
        cases = {case: flatten(keys) for case, keys in self.tables.settings.get("cases", {}).items()}
        values = self.rows["case"].map(lambda case: cases.get(case, {}).get(key, in_file))
        return self.rows[key].where(self.rows[key].notna(), values) if key in self.rows else values

    def threshold(self, rows: pd.DataFrame) -> dict[str, float]:
        """λ_A as a level to draw, if these rows of the summary share one."""
        levels = self.setting("design.analog_threshold_dbm")[rows.index].astype(float).unique()
        return {THRESHOLD: levels[0]} if len(levels) == 1 else {}

    def without_bounds(self, sweep: Sweep) -> Sweep:
        """Less the rows with perfect knowledge of the channels, unless that is all of them."""
        real = self.choice("training.csi")[sweep.rows.index] != "perfect"
        return sweep.where(real) if real.any() else sweep

    def built_in(self, *roles: str) -> pd.Series:
        """Whether each row ran with no function of the user's in these roles, or else in any."""
        own = [case for case, names in self.functions.items() if names.keys() & (roles or ROLES)]
        return ~self.rows["case"].isin(own)

    def slot_ms(self, point: pd.Series) -> float:
        keys = ("run.slot_symbols", "run.symbol_rate_hz", "waveform.spacing_hz", "waveform.cyclic_prefix")
        symbols, rate_hz, spacing_hz, prefix = (self.setting(key)[point.name] for key in keys)
        if self.choice("waveform.kind")[point.name] == "ofdm":
            return float(
                1e3 * (OFDM_SLOT_SYMBOLS if pd.isna(symbols) else symbols) * (1 + prefix) / spacing_hz
            )
        usual = RunKeys()  # A scenario with any OFDM in it leaves the clock's defaults out.
        symbols = usual.slot_symbols if pd.isna(symbols) else symbols
        return float(1e3 * symbols / (usual.symbol_rate_hz if pd.isna(rate_hz) else rate_hz))

    def choice(self, key: str) -> pd.Series:
        """`setting` for a key that holds a word, which a case may spell with capitals or hyphens."""
        return self.setting(key).astype(str).str.lower().str.replace("[- ]", "_", regex=True)
