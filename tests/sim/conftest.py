import pytest

import fdlink

PAPER = {"design.alpha": 2}
QAM16 = {"downlink.modulation": "16qam", "uplink.modulation": "16qam"}


@pytest.fixture(scope="session")
def run():
    """Results for the paper's 8-tap design with some keys changed. Keywords are keys of [run]."""

    def results(changes, source=None, hooks=None, **sizes):
        overrides = PAPER | {f"run.{key}": value for key, value in sizes.items()} | changes
        return fdlink.run(fdlink.load(source or {}, overrides), **(hooks or {}))

    return results


@pytest.fixture(scope="session")
def row(run):
    """The one row of the summary, with 16-QAM on both links unless the changes say otherwise."""
    return lambda changes, source=None, **sizes: run(QAM16 | changes, source, **sizes).summary.iloc[0]


@pytest.fixture(scope="session")
def log(run):
    """The first trial's events as (start, length, event), in symbols."""

    def events(changes, source=None, **sizes):
        table = run(changes, source, trials=1, record=True, **sizes).events
        return [
            (round(row.time_s * 1e6), round(row.duration_s * 1e6), row.event) for row in table.itertuples()
        ]

    return events
