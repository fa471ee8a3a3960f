import numpy as np
import pytest
from fdlink.phy.counts import BIT_ERRORS, LEAK_LEFT, SYMBOLS
from fdlink.phy.stretch import DOWNLINK, UPLINK

from tests.phy.plain_chain import gains_by_symbol
from tests.phy.stretches import Bench, complex_normal, given_symbols, wired

# At the paper's settings the scattered self-interference is 29.5 dB above an uplink with this SNR.
SNR_DB = 35.5
SCATTER = 10 ** (29.5 / 20)


def drifting(rng, length, cycles, snr_db=SNR_DB, own=2, uplink=1):
    """A leak that starts at zero and drifts as Jakes fading does, by `cycles` of f_D in 1,000 symbols."""
    still = wired(length, snr_db, own, uplink)
    edges = np.linspace(0, length, 2 + length // 400).astype(np.int64)
    speeds = 2e-3 * np.pi * cycles * np.cos(rng.uniform(0, 2 * np.pi, (16, uplink, own)))
    paths = complex_normal(rng, 16, uplink, own) * SCATTER / np.sqrt(16 * own)
    nodes = np.array([-0.8, 0, 0.8])
    times = edges[:-1, None] + (nodes + 1) / 2 * np.diff(edges)[:, None]
    leak = (paths * np.expm1(1j * speeds * times[..., None, None, None])).sum(axis=2)
    gains = np.zeros((len(times), 3, *still.gains.shape[2:]), complex)
    gains[:, 0] = still.gains[0, 0]
    gains[:, :, :uplink, :own] = np.einsum("tn,pnus->ptus", np.linalg.inv(np.vander(nodes, 3, True)), leak)
    return still._replace(edges=edges, gains=gains)


def tracked(bits, length, cycles, wrong_start=0.0, tracking=True, trials=20, **options):
    rng, bench = np.random.default_rng(0), Bench(bits, tracking=tracking)
    for _ in range(trials * int(np.clip(1000 // length, 1, 50))):
        stretch = drifting(rng, length, cycles, **options)
        uplink, own = stretch.uplink_streams, stretch.downlink_streams
        leak = wrong_start * complex_normal(rng, uplink, own)
        bench.send(stretch, leak=leak, true_leak=stretch.gains[..., :uplink, :own])
    return bench


def test_the_drift_ruins_a_link_without_tracking():
    assert tracked(4, 1000, 0.01, tracking=False).sinr_db(UPLINK) < 5


@pytest.mark.parametrize("cycles", [0, 0.01])
@pytest.mark.parametrize("bits", [2, 4, 6, 8, 10])
def test_holds_the_sinr_of_a_still_channel(bits, cycles):
    assert tracked(bits, 1000, cycles).sinr_db(UPLINK) == pytest.approx(SNR_DB, abs=0.2)


def test_ten_times_the_doppler_costs_a_few_db():
    assert tracked(4, 1000, 0.1).sinr_db(UPLINK) > SNR_DB - 3


@pytest.mark.parametrize(("length", "most_loss_db"), [(3, 2), (10, 2), (100, 0.5), (1025, 0.2), (3000, 0.2)])
def test_any_length_works_and_none_beats_the_noise(length, most_loss_db):
    assert SNR_DB - most_loss_db < tracked(4, length, 0.01).sinr_db(UPLINK) < SNR_DB + 0.1


def test_more_weights_than_symbols_costs_a_few_db():
    assert tracked(4, 30, 0.01, own=16, trials=4).sinr_db(UPLINK) > SNR_DB - 4


def test_several_uplink_streams():
    bench = tracked(np.array([[4, 6, 2, 8], [8, 2, 6, 2]]), 1000, 0.01, own=4, uplink=3)
    assert [bench.sinr_db(UPLINK, stream) for stream in range(3)] == pytest.approx([SNR_DB] * 3, abs=0.2)


@pytest.mark.parametrize("bits", [2, 4, 8])
def test_recovers_from_a_start_far_from_the_truth(bits):
    assert tracked(bits, 1000, 0.01, wrong_start=30.0).sinr_db(UPLINK) == pytest.approx(SNR_DB, abs=0.3)


@pytest.mark.parametrize(("bits", "snr_db"), [(2, 0), (4, 10), (10, 20)])
def test_wrong_decisions_leave_it_no_worse_than_a_blind_fit(bits, snr_db):
    """A blind fit of 6 weights to 1,000 symbols leaves 0.6% of the uplink and noise that it met."""
    noise = 10 ** (-snr_db / 10)
    blind_db = -10 * np.log10(noise + 0.006 * (1 + noise))
    assert blind_db - 0.3 < tracked(bits, 1000, 0.01, snr_db=snr_db).sinr_db(UPLINK) < snr_db + 0.1


@pytest.mark.parametrize("cycles", [0.01, 0.3])
def test_the_leak_left_explains_the_measured_sinr(cycles):
    bench = tracked(4, 1500, cycles)
    formula_db = -10 * np.log10(10 ** (-SNR_DB / 10) + bench.mean(UPLINK, LEAK_LEFT))
    assert bench.sinr_db(UPLINK) == pytest.approx(formula_db, abs=0.25)


def test_carries_on_from_the_static_canceller_and_hands_on_its_estimate():
    stretch = drifting(np.random.default_rng(0), 2500, 0.01)
    drift = gains_by_symbol(stretch)[-1, :1, :2]
    static, known = np.array([[40 + 9j, -25j]]), np.array([[2, 1j]])
    stretch.gains[:, 0, :1, :2] += known
    after_static = stretch.gains[..., :1, :2].copy()
    stretch.gains[:, 0, :1, :2] += static
    bench, leak = Bench(tracking=True), known.copy()
    bench.send(stretch._replace(digital=static), leak=leak, true_leak=after_static)
    np.testing.assert_allclose(leak, known + drift, atol=0.01)
    assert bench.mean(UPLINK, LEAK_LEFT) < 0.03 * 10 ** (-SNR_DB / 10)


def test_given_symbols_may_change_modulation_within_a_stream():
    rng = np.random.default_rng(0)
    given = given_symbols(rng, np.tile(np.repeat([8, 2, 6], [500, 900, 700]), (3, 1)))
    equalised = Bench(tracking=True).send(drifting(rng, 2100, 0.01), symbols=given)
    sinrs_db = -10 * np.log10(np.mean(abs(equalised - given[0]) ** 2, axis=1))
    assert sinrs_db == pytest.approx([SNR_DB] * 3, abs=0.4)


def test_counts_and_blocks_run_on_through_the_windows():
    bench = Bench(2, block_bits=100, tracking=True)
    bench.send(drifting(np.random.default_rng(0), 5000, 0.01, snr_db=0))
    for link in (DOWNLINK, UPLINK):
        assert bench.counts[link, 0, SYMBOLS] == 5000
        assert bench.mean(link, BIT_ERRORS) / 2 == pytest.approx(0.1587, abs=0.015)  # Q(1)
        np.testing.assert_array_equal(np.flatnonzero(bench.failed[link, 0]), np.arange(100))
