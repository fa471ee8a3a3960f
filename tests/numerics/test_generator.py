import numpy as np
import pytest
from scipy import stats

from fdlink.numerics.generator import LANES, TILE, add_noise, advance, box_muller, new_lanes, seed
from fdlink.numerics.randomness import subkey


def seeded(key):
    lanes = new_lanes()[0]
    seed(lanes, key)
    return lanes


def transform(first, second):
    """The samples that these 32-bit integers become."""
    lanes, samples = seeded(0), []
    for halves in np.hstack([first.reshape(-1, TILE), second.reshape(-1, TILE)]):
        lanes["words"], tile = halves.astype(np.int32).view(np.uint64), np.zeros(TILE, np.complex64)
        box_muller(lanes, 1.0, tile)
        cosines, sines = tile.view(np.float32).astype(float).reshape(2, TILE)
        samples.append(cosines + 1j * sines)
    return np.concatenate(samples)


@pytest.fixture(scope="module")
def rails():
    """(tiles, 2 · TILE) samples of N(0, 1): those from cosines, then those from sines."""
    samples = np.zeros((1, 1, 16_000 * TILE), np.complex64)
    add_noise(samples, np.array([samples.size]), np.array([[2.0]]), np.array([7]))
    return samples.view(np.float32).reshape(-1, 2 * TILE).astype(float)


def test_lanes_are_numpys_sfc64():
    lanes, plain = seeded(5), [np.random.SFC64() for _ in range(LANES)]
    for lane, generator in enumerate(plain):
        state = generator.state
        state["state"]["state"][:] = [*(subkey(5, lane + word * LANES) for word in range(3)), 1]
        generator.state = state
        generator.random_raw(12)
    for _ in range(20):
        advance(lanes)
        words = np.array([generator.random_raw(TILE // LANES) for generator in plain])
        np.testing.assert_array_equal(lanes["words"], words.T.ravel())


def test_a_window_has_the_same_noise_in_any_batch_and_none_in_its_padding():
    lengths, keys, power = np.array([700, 300, 5]), np.arange(3), np.arange(1.0, 7).reshape(3, 2)
    together, alone = np.zeros((3, 2, 700), np.complex64), np.zeros((1, 2, 300), np.complex64)
    add_noise(together, lengths, power, keys)
    add_noise(alone, lengths[1:2], power[1:2], keys[1:2])
    assert together[1, :, :300].tobytes() == alone.tobytes()
    assert np.count_nonzero(together, axis=2).tolist() == [[700, 700], [300, 300], [5, 5]]


def test_moments(rails):
    squares = rails**2
    powers = {1: rails, 2: squares, 3: squares * rails, 4: squares**2, 6: squares**2 * squares}
    for order, values in powers.items():
        spread = np.sqrt(stats.norm.moment(2 * order) / rails.size)
        assert values.mean() == pytest.approx(stats.norm.moment(order), abs=4 * spread)


def test_distribution_out_to_the_tails(rails):
    edges = np.array([-np.inf, *np.arange(-4.5, 4.6, 0.25), np.inf])
    for rail in np.hsplit(rails, 2):
        observed, _ = np.histogram(rail, edges)
        assert stats.chisquare(observed, rail.size * np.diff(stats.norm.cdf(edges))).pvalue > 1e-3


@pytest.mark.parametrize("probability", [1e-5, 1e-7, 1e-8])
def test_far_tail_by_enumeration(probability):
    """Too rare to sample, so count it: every radius that reaches the threshold, against a grid of angles."""
    threshold, angles = stats.norm.isf(probability) / np.sqrt(2), 2**16
    candidates = TILE * int(np.exp(-(threshold**2)) * 2**31 / TILE + 2)
    radii = abs(transform(np.arange(candidates), np.zeros(candidates)))
    turns = transform(np.full(angles, 2**30), (np.arange(angles) - angles // 2) * (2**32 // angles))
    for rail in (turns.real, turns.imag):
        reach = np.sort(abs(rail) / np.sqrt(np.log(2)))
        beyond = angles - np.searchsorted(reach, threshold / radii)
        assert beyond.sum() / angles / 2**31 / 2 == pytest.approx(probability, rel=0.01)


def test_extreme_words_give_finite_samples():
    extremes = np.resize([-(2**31), -1, 0, 2**31 - 1], TILE)
    radii = abs(transform(extremes, np.sort(extremes)))
    np.testing.assert_allclose(radii, np.resize([0, 1, 1, 0], TILE) * np.sqrt(32 * np.log(2)), atol=1e-4)


@pytest.mark.parametrize("power", [1, 2])
def test_every_pair_of_samples_is_uncorrelated(rails, power):
    """Within a tile and from one tile to the next, in value and in power."""
    values = rails.reshape(-1, 4 * TILE) ** power
    pairs = np.corrcoef(values.T)[np.triu_indices(4 * TILE, 1)] * np.sqrt(len(values))
    assert abs(pairs).max() < stats.norm.isf(1e-4 / len(pairs))
    assert pairs.std() == pytest.approx(1, abs=0.01)


def test_neighbouring_keys_share_no_lane():
    states = np.array([seeded(key)["a"] for key in range(200)])
    assert len(np.unique(states)) == 200 * LANES
