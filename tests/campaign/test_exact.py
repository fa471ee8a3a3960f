import math
from fractions import Fraction

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from fdlink.campaign.exact import condense, rounded


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e200, 1e200), min_size=1, max_size=40), st.integers(0, 40))
def test_a_sum_is_the_rational_one_however_it_is_split(values, cut):
    terms = np.array([values, values[::-1]]).T
    parts = condense(np.vstack([condense(terms[cut:]), condense(terms[:cut])]))
    exact = sum(map(Fraction, values))
    assert sum(map(Fraction, parts[:, 0].tolist())) == exact
    assert rounded(parts) == [float(exact)] * 2


def test_parts_do_not_pile_up():
    random, parts = np.random.default_rng(0), np.zeros((0, 3))
    for _ in range(200):
        parts = condense(np.vstack([parts, random.normal(size=(100, 3))]))
    assert len(parts) <= 3


def test_infinities_stay_in_their_own_columns():
    terms = np.array([[-math.inf, 0.5, math.inf], [1.0, 0.25, -math.inf]])
    np.testing.assert_equal(rounded(condense(terms)), [-math.inf, 0.75, math.nan])
