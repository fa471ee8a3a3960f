"""The saved tables of a simulation run, arranged for the sections of its HTML report.

A run simulates a scenario, which is the user's settings. A key is one setting, such as `node.power_dbm`, and
a case is a named variant of the scenario. A point is one case at one value of each swept key, averaged over
Monte Carlo trials. Here a point is a row of the summary, the main table of results, as a pandas Series whose
`name` is its index there. The other tables, such as users.csv and those in details/, have several rows for
each point.

An `Axis` is a swept key, several keys that are swept together, or the case (`CASE`). A `Sweep` is a set of
points with the axes along which they differ. Besides the tables, `RunTables` has `settings`, the scenario as
nested dicts, and `info`, the record of how the run went.

`run.sweep = "one_at_a_time"` varies each swept key alone, in place of all their combinations. The node is the
full-duplex base station, and a cell is a node with its users. The key `radio` chooses a set of defaults,
"ideal" or the realistic "reference". `canonical_text` writes a value in one way, such as "2" for 2.0, and
`flatten` turns nested dicts into dotted keys.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from fdlink.campaign.pairing import kept_trials
from fdlink.campaign.tables import RunTables
from fdlink.report.axis import CASE, DUPLEX, Axis, case_axis, with_function_names
from fdlink.report.cell_choices import cell_choices
from fdlink.report.intervals import KEPT_TRIALS
from fdlink.report.numbers import canonical_text
from fdlink.report.sweep import Sweep, describe_in_brackets, evenly_spaced, independent_axes
from fdlink.scenario.custom import ROLES, for_case
from fdlink.scenario.keys import flatten
from fdlink.scenario.reference_radio import unwritten_value
from fdlink.scenario.schema.settings import Run as RunSettings
from fdlink.scenario.schema.waveform import OFDM_SLOT_SYMBOLS

MAX_FEATURED_POINTS = 12

# The analog threshold λ_A is the most self-interference that a receive chain may have before its
# analog-to-digital converter.
THRESHOLD_KEY = "design.analog_threshold_dbm"
THRESHOLD_LABEL = "threshold λ_A"
MAX_THRESHOLDS_DRAWN = 2


class PointRows(NamedTuple):
    """A point, and the rows of another table that belong to it."""

    point: pd.Series
    rows: pd.DataFrame


class _Grid(NamedTuple):
    """The summary's rows in one sweep, even those with no finished trial, and the axes of its swept keys."""

    rows: pd.DataFrame
    axes: list[Axis]


class Run:
    """The results and the settings of one run.

    Attributes
    ----------
    tables : RunTables
        The saved tables.
    rows : DataFrame
        The summary, without the points that failed or were never started.
    cases : Axis
        The axis of the cases, with their labels.
    swept_axes : list of Axis
        An axis for each entry of the scenario's [sweep] table.
    functions : dict
        The names of the user's Python functions that replaced built-in algorithms, by case and then by role.
        A role, such as "scheduler", says which algorithm was replaced. `ROLES` lists them all.
    """

    def __init__(self, tables: RunTables) -> None:
        self.tables = tables
        summary = tables.summary
        if summary.empty:
            self.rows = summary
            case_names = []
        else:
            self.rows = _with_trials(summary)
            case_names = list(summary["case"].unique())

        # "custom" has the names of the user's functions, and `report.labels` the text to show for each case.
        custom_functions = tables.info.get("custom", {})
        self.functions = {case: for_case(custom_functions, case) for case in case_names}
        labels = tables.settings.get("report", {}).get("labels", {})
        self.cases = with_function_names(case_axis(case_names, labels), self.functions)

        self.swept_axes = []
        for entry in tables.settings.get("sweep", {}):
            # An entry names one key, or several that are swept together, with commas between them.
            keys = tuple(key.strip() for key in entry.split(","))
            self.swept_axes.append(Axis(keys))

    # Sweeps and points

    @cached_property
    def sweeps(self) -> list[Sweep]:
        """One sweep over all the axes, or one for each axis under `run.sweep = "one_at_a_time"`."""
        sweeps = []
        for grid in self._grids:
            rows = _with_trials(grid.rows)
            if not rows.empty:
                sweeps.append(Sweep.over(rows, (self.cases, *grid.axes)))
        return sweeps

    @cached_property
    def _grids(self) -> list[_Grid]:
        """The summary, divided into its sweeps."""
        summary = self.tables.summary
        if summary.empty:
            return []
        # Each row carries the results of its single trials, so that any two can be compared trial by trial.
        summary = pd.concat([summary, pd.Series(kept_trials(self.tables), name=KEPT_TRIALS)], axis="columns")
        is_one_at_a_time = self.tables.settings.get("run", {}).get("sweep") == "one_at_a_time"
        if not is_one_at_a_time or not self.swept_axes:
            axes = []
            for axis in self.swept_axes:
                # Keys that were swept together get separate axes if the first alone does not tell rows apart.
                axes += independent_axes(axis, summary)
            return [_Grid(summary, axes)]

        # A row belongs to the axis whose keys are exactly the swept keys in which the row has a value.
        swept_keys = list(dict.fromkeys(self.tables.swept_keys))
        has_value = summary[swept_keys].notna()
        grids = []
        for axis in self.swept_axes:
            is_key_of_axis = has_value.columns.isin(axis.keys)
            rows = summary[(has_value == is_key_of_axis).all(axis="columns")]
            grids.append(_Grid(rows, independent_axes(axis, rows)))
        return grids

    def axes_at(self, point: pd.Series) -> list[Axis]:
        """Return the axes of the swept keys in the sweep to which a point belongs."""
        for grid in self._grids:
            if point.name in grid.rows.index:
                return grid.axes
        return list(self.swept_axes)

    @cached_property
    def middle_points(self) -> Sweep:
        """One point for each case, in the middle of the first sweep."""
        first_sweep = self.sweeps[0]
        middle = first_sweep.at_middle(first_sweep.other_axes(CASE))
        return middle.with_rows(middle.rows.drop_duplicates("case"))

    @cached_property
    def featured(self) -> Sweep:
        """The points shown in single-point plots: the `middle_points`, or a selection if there are many."""
        middle = self.middle_points
        return middle.with_rows(middle.rows.loc[evenly_spaced(list(middle.rows.index), MAX_FEATURED_POINTS)])

    # The tables other than the summary

    def detail(self, name: str) -> pd.DataFrame:
        """Return the table details/<name>.csv, which is empty if the run did not write it."""
        return self.tables.details.get(name, pd.DataFrame())

    def rows_at(self, table: pd.DataFrame, point: pd.Series) -> pd.DataFrame:
        """Return the rows of another table that have a point's case and swept values."""
        if table.empty:
            return table
        table = table[table["case"].astype(str) == str(point["case"])]
        for key in self.tables.swept_keys:
            # A column may have been parsed as numbers in one table and as text in another.
            wanted = canonical_text(point[key])
            matching = [value for value in table[key].unique() if canonical_text(value) == wanted]
            table = table[table[key].isin(matching)]
        return table

    def featured_in(self, table: pd.DataFrame) -> list[PointRows]:
        """Return each of the `featured` points that has rows in a table, together with those rows."""
        return self.points_in(table, self.featured)

    def points_in(self, table: pd.DataFrame, points: Sweep) -> list[PointRows]:
        """Return each of some points that has rows in a table, together with those rows."""
        found = []
        for _, point in points.rows.iterrows():
            rows = self.rows_at(table, point)
            if not rows.empty:
                found.append(PointRows(point, rows))
        return found

    # Words for a point

    def case_label(self, point: pd.Series) -> str:
        """Return the label that legends give to a point's case."""
        return self.cases.format_value(point["case"])

    def point_in_brackets(self, point: pd.Series) -> str:
        """Return a point's case and swept values, such as " (half duplex, transmit power 30 dBm)"."""
        return describe_in_brackets(point, [self.cases, *self.axes_at(point)])

    def swept_values_in_brackets(self, point: pd.Series) -> str:
        """Return a point's swept values without its case, such as " (transmit power 30 dBm)"."""
        return describe_in_brackets(point, self.axes_at(point))

    # Settings

    def setting(self, key: str) -> pd.Series:
        """Return a scenario key's value for each of `rows`: as written, or else its `radio`'s default."""
        values = self._written_setting(key)
        if not values.isna().any():
            return values
        # A saved scenario leaves out the keys that `radio = "reference"` has supplied to any point.
        radios = self._written_setting("radio").astype(str).str.lower()
        radio_values = radios.map(lambda radio: unwritten_value(key, radio))
        if radio_values.isna().all():
            return values
        return values.astype(object).where(values.notna(), radio_values)

    def _written_setting(self, key: str) -> pd.Series:
        """Return a key's saved value for each of `rows`: swept, else its case's, else the shared one."""
        settings = self.tables.settings
        table, _, name = key.partition(".")
        base_value: Any = settings.get(table, {}).get(name) if name else settings.get(key)
        case_settings = {case: flatten(keys) for case, keys in settings.get("cases", {}).items()}
        values = self.rows["case"].map(lambda case: case_settings.get(case, {}).get(key, base_value))
        if key not in self.rows:
            return values
        swept_values = self.rows[key]
        return swept_values.where(swept_values.notna(), values)

    def choice(self, key: str) -> pd.Series:
        """Return the `setting` of a key whose value is a word, in lower case and with underscores.

        A case may spell such a word with capitals, hyphens or spaces.
        """
        words = self.setting(key).astype(str).str.lower()
        return words.str.replace("[- ]", "_", regex=True)

    def is_half_duplex(self) -> "pd.Series[bool]":
        """Return for each of `rows` whether all its cells are in half duplex when a trial starts.

        The report measures the gain of full duplex against such rows.
        """
        return self.cell_choices(DUPLEX).map(lambda choices: choices == {"half"}).astype(bool)

    def cell_choices(self, key: str) -> pd.Series:
        """Return for each of `rows` the set of its cells' values of a key of `[scheduler]`, in lower case.

        The key is "scheduler.duplex", the duplex mode, or "scheduler.pattern", a repeating string whose
        letters say whether each slot carries downlink, uplink or both. A cell may have its own value of
        either.
        """
        settings = self.tables.settings
        shared = self.choice(key)
        swept = [column for column in self.rows if column.startswith(("cells.", "layout."))]
        choices = []
        for index, row in self.rows.iterrows():
            case = flatten(settings.get("cases", {}).get(row["case"], {}))
            # The case's keys and then the swept ones are laid over the shared settings.
            layers = [case, row[swept].dropna().to_dict()]
            choices.append(cell_choices(settings, layers, key, str(shared[index])))
        return pd.Series(choices, index=self.rows.index, dtype=object)

    def with_choices(self, sweep: Sweep, keys: Iterable[str]) -> Sweep:
        """Return the sweep with a column for each of these keys, which holds the key's `choice`."""
        return sweep.with_rows(sweep.rows.assign(**{key: self.choice(key) for key in keys}))

    def threshold_level(self, rows: pd.DataFrame) -> dict[str, float]:
        """Return {label: λ_A in dBm} for each of the rows' thresholds, or {} if there are too many."""
        thresholds_dbm = self.setting(THRESHOLD_KEY)[rows.index].astype(float).unique()
        if len(thresholds_dbm) == 1:
            return {THRESHOLD_LABEL: thresholds_dbm[0]}
        if len(thresholds_dbm) > MAX_THRESHOLDS_DRAWN:
            return {}
        axis = Axis((THRESHOLD_KEY,))
        return {f"λ_A of {axis.format_value(level)}": level for level in thresholds_dbm}

    def without_perfect_csi(self, sweep: Sweep) -> Sweep:
        """Drop the rows with perfect channel state information (CSI), unless no others would remain.

        Beside rows with estimated channels, they are upper bounds and not fair competitors.
        """
        is_estimated = self.choice("training.csi")[sweep.rows.index] != "perfect"
        return sweep.where(is_estimated) if is_estimated.any() else sweep

    def uses_built_in(self, *roles: str) -> pd.Series:
        """Return whether each of `rows` ran without a user's function in these roles, by default in any."""
        custom_cases = [case for case, names in self.functions.items() if names.keys() & (roles or ROLES)]
        return ~self.rows["case"].isin(custom_cases)

    def slot_ms(self, point: pd.Series) -> float:
        """Return the duration in ms of a slot, which is the scheduler's unit of time, at a point."""

        def value(key: str, default: Any = None) -> Any:
            given = self.setting(key)[point.name]
            return default if pd.isna(given) else given

        if self.choice("waveform.kind")[point.name] == "ofdm":
            symbols = value("run.slot_symbols", OFDM_SLOT_SYMBOLS)
            prefix_fraction = value("waveform.cyclic_prefix")  # of an OFDM symbol's useful duration
            subcarrier_spacing_hz = value("waveform.spacing_hz")
            return float(1e3 * symbols * (1 + prefix_fraction) / subcarrier_spacing_hz)

        # The saved scenario omits the single carrier's defaults if any of its points uses OFDM.
        defaults = RunSettings()
        symbols = value("run.slot_symbols", defaults.slot_symbols)
        return float(1e3 * symbols / value("run.symbol_rate_hz", defaults.symbol_rate_hz))


def _with_trials(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the summary for which at least one trial finished."""
    # The copy merges the columns' separate arrays. Otherwise pandas warns whenever a column is added.
    return rows[rows["trials"] > 0].copy()
