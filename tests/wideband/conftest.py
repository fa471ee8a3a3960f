import pytest

import fdlink
from tests.wideband.radios import OFDM


@pytest.fixture(scope="session")
def run():
    """Results under OFDM with the paper's two streams and 16-QAM. Keywords are keys of [run]."""

    def results(changes, trials=3, slots=1, hooks=None, **sizes):
        sizes = {f"run.{key}": value for key, value in {"trials": trials, "slots": slots, **sizes}.items()}
        keys = {key: value for key, value in (OFDM | sizes | changes).items() if value is not None}
        return fdlink.run(fdlink.load({}, keys), **(hooks or {}))

    return results


@pytest.fixture(scope="session")
def row(run):
    return lambda changes, **sizes: run(changes, **sizes).summary.iloc[0]
