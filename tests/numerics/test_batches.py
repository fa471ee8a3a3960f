from typing import NamedTuple

import numpy as np
import pytest

from fdlink.numerics.batches import choose, firsts, interleave, join, replaced, sum_by, take


class Inner(NamedTuple):
    matrices: np.ndarray


class Record(NamedTuple):
    numbers: np.ndarray
    inner: Inner
    shared: tuple


def record(*numbers):
    """Every entry of a row is its number."""
    return Record(np.array(numbers), Inner(np.multiply.outer(numbers, np.ones((3, 3)))), ("all", "rows"))


def holds(batch, *numbers):
    expected = record(*numbers)
    return (
        np.array_equal(batch.numbers, expected.numbers)
        and np.array_equal(batch.inner.matrices, expected.inner.matrices)
        and batch.shared == expected.shared
    )


@pytest.mark.parametrize("rows", [[1, 2], slice(1, None), np.array([False, True, True])])
def test_take_reaches_every_array_and_leaves_the_rest(rows):
    assert holds(take(record(5, 6, 7), rows), 6, 7)


def test_join_keeps_the_order():
    assert holds(join([record(5), record(6, 7), record(8)]), 5, 6, 7, 8)


def test_choose_picks_whole_rows():
    assert holds(choose(np.array([True, False, True]), record(1, 2, 3), record(4, 5, 6)), 1, 5, 3)


def test_interleaved_rows_go_to_their_places():
    assert holds(interleave([record(1, 2), record(3)], [[2, 0], [1]]), 2, 3, 1)


def test_replaced_leaves_the_original_alone():
    original = record(1, 2, 3)
    assert holds(replaced(original, np.array([2, 0]), record(8, 9)), 9, 2, 8)
    assert holds(original, 1, 2, 3)


@pytest.mark.parametrize("counts", [[1], [1, 1, 1], [4], [2, 1, 300, 9, 1]])
def test_each_owners_sum_is_numpys_and_has_the_same_bytes_alone(counts):
    owners = np.arange(len(counts)).repeat(counts)
    values = np.random.default_rng(0).normal(size=(len(owners), 2, 3))
    assert firsts(owners).tolist() == np.cumsum([0, *counts[:-1]]).tolist()
    sums = sum_by(owners, values)
    assert len(sums) == len(counts)
    for owner, found in enumerate(sums):
        own = values[owners == owner]
        assert found == pytest.approx(own.sum(axis=0))
        assert found.tobytes() == sum_by(np.zeros(len(own), int), own).tobytes()
