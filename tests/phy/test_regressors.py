import numpy as np
import pytest
from fdlink.phy.regressors import regressors

from tests.phy.stretches import complex_normal


@pytest.mark.parametrize(("order", "rows"), [(1, 2), (3, 2 + 3 * 4), (5, 2 + 3 * 7)])
def test_symbols_come_first(order, rows):
    rng = np.random.default_rng(0)
    symbols = complex_normal(rng, 2, 9)
    result = regressors(complex_normal(rng, 3, 2), symbols, order)
    assert result.shape == (rows, 9)
    np.testing.assert_array_equal(result[:2], symbols)


def test_rows_of_a_chain_and_of_a_silent_one():
    rows = regressors(np.array([[5j], [0]]), np.array([[2.0 + 0j]]), 5)[:, 0]
    np.testing.assert_allclose(rows, [2, -2j, 8j, -8j, -8j, 32j, -32j, -32j, *[0] * 7], atol=1e-12)


def test_no_streams_give_no_linear_rows():
    assert regressors(np.zeros((4, 0), complex), np.zeros((0, 7), complex), 1).shape == (0, 7)
