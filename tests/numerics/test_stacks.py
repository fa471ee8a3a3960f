import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from fdlink.arrays import Complex, Real
from fdlink.numerics.algebra import product
from fdlink.numerics.stacks import each_matrix
from fdlink.numerics.wide import where_less
from tests.design.draws import gaussian


def stack(*shape, seed=0):
    return gaussian(np.random.default_rng(seed), *shape)


@each_matrix("mn, n -> nm, n")
def every_operator(matrix: Complex, vector: Real, mixed: Complex, chosen: Real, start: float) -> None:
    for column in range(len(vector)):
        own = vector[column]
        chosen[column] = where_less(own, 1, start - own, math.sqrt(own) / 3)
        for row in range(len(matrix)):
            entry = matrix[row, column]
            mixed[column, row] = (entry * entry - own * entry.conjugate() + entry.imag) / own + 2


def test_wide_numbers_do_what_numpys_do():
    matrices, vectors = stack(3, 7, 2, 5), np.random.default_rng(1).uniform(0.1, 2, (7, 5))
    mixed, chosen = every_operator(matrices, vectors, 10)
    own = vectors[:, None]
    np.testing.assert_allclose(mixed.mT, (matrices**2 - own * matrices.conj() + matrices.imag) / own + 2)
    np.testing.assert_allclose(chosen, [np.where(vectors < 1, 10 - vectors, np.sqrt(vectors) / 3)] * 3)


@pytest.mark.parametrize(
    ("left", "right"),
    [((), ()), ((9,), ()), ((2, 1, 5), (3, 1)), ((1, 3, 1), (17, 3, 1)), ((0, 2), (2,)), ((8,), (8,))],
)
@pytest.mark.parametrize("inner", [0, 1, 3])
def test_stacks_broadcast_as_in_numpy(left, right, inner):
    one, other = stack(*left, 2, inner), stack(*right, inner, 4, seed=1)
    found = product(one, other)
    assert found.shape == (one @ other).shape
    np.testing.assert_allclose(found, one @ other, atol=1e-14)


def test_any_view_will_do_and_nothing_outside_it_is_touched():
    matrices, room = stack(22, 6, 6), np.full((12, 4, 7), 5j)
    left, right = matrices[::-2, 1:4, ::2], np.broadcast_to(matrices[0, :2, :3].real.T, (11, 3, 2))
    product(left, right, out=room[:11, 1:, 2:6:2])
    expected = np.full(room.shape, 5j)
    expected[:11, 1:, 2:6:2] = left @ right
    np.testing.assert_allclose(room, expected)


def test_a_matrix_that_is_not_a_number_spoils_no_neighbour():
    matrices = stack(8, 2, 2)
    matrices[3] = np.nan
    assert np.isnan(product(matrices, matrices)).any(axis=(1, 2)).tolist() == [row == 3 for row in range(8)]


@pytest.mark.parametrize("shapes", [((2, 3), (2, 3)), ((4, 2, 3), (5, 3, 2)), ((1, 1, 1, 1, 2, 2), (2, 2))])
def test_shapes_that_do_not_fit_are_refused(shapes):
    with pytest.raises(ValueError, match="shape"):
        product(*map(np.ones, shapes))


@pytest.mark.parametrize("out", [np.ones((2, 3), complex), np.ones((2, 2)), np.broadcast_to(1j, (2, 2))])
def test_results_are_not_put_where_they_do_not_fit(out):
    with pytest.raises(ValueError, match="`out` must be"):
        product(np.eye(2), np.eye(2), out=out)


def test_threads_get_their_own_results():
    stacks = [stack(5000, 3, 3, seed=seed) for seed in range(8)]
    with ThreadPoolExecutor(4) as pool:
        for each, found in zip(stacks, pool.map(product, stacks, stacks), strict=True):
            np.testing.assert_allclose(found, each @ each, atol=1e-13)
