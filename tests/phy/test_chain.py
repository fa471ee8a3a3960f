import tracemalloc

import numpy as np
import pytest
from fdlink.hardware.transmitter import Transmitter
from fdlink.phy.counts import BIT_ERRORS, CLIPPED, ERROR_POWER, SYMBOLS
from fdlink.phy.regressors import regressors
from fdlink.phy.stretch import DOWNLINK, UPLINK, Stretch

from tests.phy import plain_chain
from tests.phy.stretches import ALL, IDEAL, KEY, Bench, complex_normal, given_symbols, wired

FAULTY = Transmitter(noise=1e-4, image=1e-3, saturation=30.0)
BITS = np.array([[4, 10, 2, 6], [6, 8, 2, 4]])
BLOCK_BITS = 37


def random_stretch(rng, edges, terms, own, uplink, foreign, transmitter, order):
    """Three TX chains, with strong streams, zero-forcing equalisers, and everything else weak."""
    chains, user = (uplink + 2 if uplink else 0), (own + 1 if own else 0)
    streams = own + uplink
    sources = streams + len(foreign) + (3 if transmitter.faulty and own else 0)
    gains = 0.03 * complex_normal(rng, len(edges) - 1, terms, chains + user, sources)
    at_user, at_node = complex_normal(rng, user, own), complex_normal(rng, chains, uplink)
    gains[:, 0, chains:, :own] += at_user
    gains[:, 0, :chains, own:streams] += at_node
    equaliser = np.zeros((streams, chains + user), complex)
    equaliser[:own, chains:], equaliser[own:, :chains] = np.linalg.pinv(at_user), np.linalg.pinv(at_node)
    precoder = complex_normal(rng, 3, own) * np.array([[1], [0], [2]])
    columns = len(regressors(precoder, np.ones((own, 1)), order)) if order else 0
    digital = 0.002 * complex_normal(rng, chains, columns)
    noise, foreign = rng.uniform(0.001, 0.004, chains + user), np.array(foreign, np.int64)
    return Stretch(np.array(edges), gains, noise, chains, own, uplink, foreign, precoder, equaliser, digital)


USUAL = {
    "edges": [0, 700],
    "terms": 1,
    "own": 2,
    "uplink": 1,
    "foreign": [],
    "transmitter": IDEAL,
    "order": 0,
}
CASES = {
    "usual": {},
    "one symbol": {"edges": [0, 1]},
    "whole tiles": {"edges": [0, 512]},
    "downlink alone": {"uplink": 0},
    "uplink alone": {"own": 0, "transmitter": FAULTY, "order": 3},
    "many streams": {"own": 4, "uplink": 4, "foreign": [0, 4, 0, 10, 2]},
    "moving": {"edges": [0, 1, 300, 333, 900], "terms": 3},
    "static canceller": {"order": 1},
    "noisy transmitter": {"transmitter": Transmitter(noise=1e-2)},
    "soft amplifier": {"transmitter": Transmitter(saturation=4.0, smoothness=1.3)},
    "everything": {"edges": [0, 260, 600], "terms": 3, "foreign": [6, 0], "transmitter": FAULTY, "order": 5},
}


@pytest.mark.parametrize("coded", [False, True])
@pytest.mark.parametrize("adc_bits", [np.inf, 4.0])
@pytest.mark.parametrize("case", CASES)
def test_agrees_with_the_plain_chain(case, adc_bits, coded):
    rng, options = np.random.default_rng(1), USUAL | CASES[case]
    stretch = random_stretch(rng, **options)
    transmitter, order = options["transmitter"], max(options["order"], 1)
    full_scale = rng.uniform(1.0, 2.0, stretch.node_antennas)
    given = given_symbols(rng, np.full((len(stretch.equaliser), stretch.edges[-1]), 6)) if coded else None

    bench = Bench(BITS, transmitter, adc_bits, BLOCK_BITS, order)
    equalised = bench.send(stretch, full_scale, symbols=given, keep=ALL)
    expected, counts, failed = plain_chain.send(
        KEY, stretch, BITS, full_scale, transmitter, adc_bits, order, BLOCK_BITS, given[0] if coded else None
    )

    np.testing.assert_allclose(equalised, expected, atol=1e-4)
    np.testing.assert_allclose(bench.counts[..., ERROR_POWER], counts[..., ERROR_POWER], rtol=1e-4)
    whole = [SYMBOLS, BIT_ERRORS, CLIPPED]
    np.testing.assert_array_equal(bench.counts[..., whole], counts[..., whole])
    assert set(zip(*np.nonzero(bench.failed), strict=True)) == failed


def test_keeping_the_symbols_changes_no_count():
    kept, unkept = Bench(), Bench()
    assert kept.send(wired(1000, 10), keep=ALL).shape == (2, 1000)
    assert unkept.send(wired(1000, 10)) is None
    np.testing.assert_array_equal(kept.counts, unkept.counts)


def test_each_send_draws_afresh():
    bench, length = Bench(), 10_000
    first, second = (bench.send(wired(length, 0), keep=ALL) for _ in range(2))
    power = 2  # of each: the symbols and as much noise
    assert abs(first @ second.conj().T).max() / length < 4 * power / np.sqrt(length)


@pytest.mark.parametrize(("bits", "block_bits"), [(2, 1), (4, 1000), (6, 100), (10, 7), (8, 3000)])
def test_blocks_run_on_across_stretches(bits, block_bits):
    lengths, snr_db = [1, 255, 3, 700, 256, 41], 3 * bits + 2
    noisy, clean = Bench(bits, block_bits=block_bits), Bench(bits)
    # The same key sends the same symbols, so a chain with no noise reveals them.
    heard = np.hstack([noisy.send(wired(length, snr_db), keep=ALL) for length in lengths])
    sent = np.hstack([clean.send(wired(length, np.inf), keep=ALL) for length in lengths])
    for link in (DOWNLINK, UPLINK):
        wrong = plain_chain.label_bits(sent[link], bits) != plain_chain.label_bits(heard[link], bits)
        assert noisy.counts[link, 0, BIT_ERRORS] == wrong.sum() > 0
        assert set(np.flatnonzero(noisy.failed[link, 0])) == set(np.flatnonzero(wrong) // block_bits)


def test_single_precision_holds_a_nulled_leak_120_db_above_the_noise():
    rng, length = np.random.default_rng(2), 400_000
    gains = np.zeros((1, 1, 5, 3), complex)
    gains[0, 0, :4] = complex_normal(rng, 4, 3) * [1e6 / np.sqrt(2), 1e6 / np.sqrt(2), 30]
    equaliser = np.zeros((3, 5), complex)
    equaliser[2, :4] = np.linalg.pinv(gains[0, 0, :4])[2]
    stretch = wired(length, 0, 2, 1)._replace(
        gains=gains, noise=np.ones(5), node_antennas=4, equaliser=equaliser, digital=np.zeros((4, 0), complex)
    )
    bench = Bench()
    bench.send(stretch)
    assert bench.sinr_db(UPLINK) == pytest.approx(-20 * np.log10(np.linalg.norm(equaliser)), abs=0.1)


@pytest.mark.parametrize("tracking", [False, True])
def test_memory_does_not_grow_with_the_stretch(tracking):
    bench = Bench(tracking=tracking)
    bench.send(wired(10, 30))
    tracemalloc.start()
    bench.send(wired(500_000, 30))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 250_000
