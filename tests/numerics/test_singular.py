import numpy as np
import pytest

from fdlink.numerics.singular import modes
from tests.design.draws import gaussian

every_shape = pytest.mark.parametrize(
    "shape", [(1, 1), (1, 4), (4, 1), (2, 5), (5, 2), (4, 4), (9, 9), (12, 16)]
)


@every_shape
@pytest.mark.parametrize("span", [1, 1e-4, 1e-12])
def test_singular_vectors_are_orthonormal_and_find_the_weakest_gains(shape, span):
    rng, rank = np.random.default_rng(0), min(shape)
    values = np.geomspace(1, span, rank)
    left, right = (np.linalg.qr(gaussian(rng, size, rank))[0] for size in shape)
    matrix = left * values @ right.conj().T
    vectors = modes(matrix).directions
    assert vectors.conj().T @ vectors == pytest.approx(np.eye(shape[1]), abs=1e-13)
    expected = np.pad(values, (0, shape[1] - rank))
    assert np.linalg.norm(matrix @ vectors, axis=0) == pytest.approx(expected, rel=1e-9, abs=2e-15)


@every_shape
@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_gains_are_numpys_singular_values_squared_and_zero_past_the_rank(shape, scale):
    matrices, rank = scale * gaussian(np.random.default_rng(1), 20, 2, *shape), min(shape)
    gains = modes(matrices).gains
    np.testing.assert_allclose(gains[..., :rank], np.linalg.svd(matrices, compute_uv=False) ** 2, rtol=1e-10)
    assert not gains[..., rank:].any()


@pytest.mark.parametrize("shape", [(3, 3), (0, 3), (12, 12), (0, 12)])
def test_a_matrix_of_nothing_still_has_orthonormal_directions(shape):
    gains, directions = modes(np.zeros(shape, complex))
    assert gains.tolist() == [0] * shape[1]
    assert directions.conj().T @ directions == pytest.approx(np.eye(shape[1]))


@every_shape
@pytest.mark.parametrize("size", [1, 3, 64])
def test_a_row_has_the_same_bytes_at_any_batch_size(shape, size):
    matrices = gaussian(np.random.default_rng(2), 100, 1, *shape)
    parts = [modes(matrices[first : first + size]) for first in range(0, 100, size)]
    for whole, *pieces in zip(modes(matrices), *parts, strict=True):
        assert whole.tobytes() == np.concatenate(pieces).tobytes()
