import numpy as np
import pytest

from fdlink.qam import BITS_PER_SYMBOL, constellation, half_spacing


@pytest.mark.parametrize("bits", BITS_PER_SYMBOL.values())
def test_commpys_labels_are_the_gray_codes_of_i_then_q(bits):
    levels = np.arange(2 ** (bits // 2))
    gray, positions = levels ^ (levels >> 1), (2 * levels - levels[-1]) * half_spacing(bits)
    points = constellation(bits)[gray[:, None] * len(levels) + gray]
    np.testing.assert_allclose(points, positions[:, None] + 1j * positions)
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
