"""The class `Results`, which `fdlink.run`, `fdlink.read` and `fdlink.compare` return.

A run simulates a scenario, the user's settings, and a key is one setting, such as `node.power_dbm`, the base
station's transmit power. The key `run.record` asks for a log of every time slot and event. A case is a named
variant of the scenario, and a point is one case at one combination of values of the swept keys. Each point is
simulated in independent Monte Carlo trials, each some time slots long. A cell is one base station with its
users. The figures are the plots of the run's HTML report. `RunTables` reads the run's files, from disk or
from memory.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from fdlink.campaign.tables import RunTables
from fdlink.wording import counted

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Results:
    """The tables and figures of a run, as `fdlink.run`, `fdlink.read` and `fdlink.compare` return them.

    Each table is a pandas DataFrame that starts with the column `case` and a column for each swept key. A
    column's name ends in its unit, such as `_db`, or `_bps_hz` for bit/s/Hz. `X_ci95` is the half-width of
    the 95% confidence interval of `X`, and a value that was not measured is NaN. docs/columns.md describes
    every column. In a notebook, the object displays the report's main conclusions and its first plot.

    Examples
    --------
    >>> import fdlink
    >>> results = fdlink.run({"run": {"trials": 2, "slots": 1}, "sweep": {"node.power_dbm": [20, 30]}})
    >>> results
    <Results of scenario: 2 points, 4 trials>
    >>> results.summary[["node.power_dbm", "trials"]].to_numpy().tolist()
    [[20, 2], [30, 2]]
    """

    def __init__(self, tables: RunTables) -> None:
        self._tables = tables

    @property
    def summary(self) -> "pd.DataFrame":
        """The main results, with a row for each point: one case at one value of each swept key."""
        return self._tables.summary

    @property
    def users(self) -> "pd.DataFrame":
        """The results of individual users, with a row for each user at each point."""
        return self._tables.users

    @cached_property
    def trials(self) -> "pd.DataFrame":
        """Each trial's own results, with a row for each of the first 10,000 trials of each point.

        A run of more than 20 points keeps 200,000 trials, shared equally between its points. The table is
        empty for results that release 0.3.0 or an earlier one saved.

        Examples
        --------
        >>> import fdlink
        >>> fdlink.run({"run": {"trials": 3, "slots": 1}}).trials["trial"].tolist()
        [0, 1, 2]
        """
        from fdlink.campaign.trial_tables import trials_table

        return trials_table(self._tables)

    def difference(self, column: str, against: str) -> "pd.DataFrame":
        """Subtract one case from each of the others, with a paired 95% confidence interval.

        Cases with the same seed meet the same channels, so their difference is usually known far better than
        their own intervals suggest.

        Parameters
        ----------
        column : str
            A column of the summary that has a confidence interval, either built in or computed by the
            function that you gave to `fdlink.run` as `measure`.
        against : str
            The name of the case to subtract.

        Returns
        -------
        DataFrame
            A row for each point of the other cases, with `difference` and its half-width `difference_ci95`.
            Where two rows do not share their random draws, or the column is a percentile, `paired` is False,
            the interval treats them as independent, and the column `notes` and a RuntimeWarning say why.

        Raises
        ------
        FdlinkError
            If the results have no such column or case.

        Examples
        --------
        >>> import fdlink
        >>> cases = {"weak": {"node.power_dbm": 20}, "strong": {"node.power_dbm": 30}}
        >>> results = fdlink.run({"run": {"trials": 4, "slots": 1}, "cases": cases})
        >>> results.difference("dl_sinr_db", against="weak")[["case", "paired"]].to_numpy().tolist()
        [['strong', True]]
        """
        from fdlink.campaign.trial_tables import difference_table

        return difference_table(self._tables, column, against)

    @property
    def slots(self) -> "pd.DataFrame":
        """A row for each slot of each cell in each trial. The table is empty unless `run.record` is set."""
        return self._tables.slots

    @property
    def events(self) -> "pd.DataFrame":
        """The log of simulated events, such as pilots and data. It is empty unless `run.record` is set."""
        return self._tables.events

    @property
    def info(self) -> dict[str, Any]:
        """The content of run.json: library versions, timings, and how the run ended."""
        return self._tables.info

    @cached_property
    def figures(self) -> "Mapping[str, Figure]":
        """The report's figures by name. Each is drawn when it is looked up, in the current matplotlib style.

        Examples
        --------
        The figure "links" shows the results of the downlink and the uplink:

        >>> import fdlink
        >>> results = fdlink.run({"run": {"trials": 2, "slots": 1}, "sweep": {"node.power_dbm": [20, 30]}})
        >>> results.figures["links"].axes[0].get_xlabel()
        'Transmit power (dBm)'
        """
        from fdlink.report import figures

        return figures(self._tables)

    def __repr__(self) -> str:
        points = counted(self.info["points"], "point")
        trials = counted(self.info["trials"], "trial")
        return f"<Results of {self._tables.name}: {points}, {trials}>"

    def _repr_html_(self) -> str:
        """Return the HTML that a Jupyter notebook shows for the results."""
        from fdlink.report import notebook_html

        return notebook_html(self._tables)
