import numpy as np
import pytest
import scipy.stats
from fdlink.hardware.canceller import Tuner

from fdlink.scenario import load

SI = 0.01 * np.random.default_rng(0).normal(size=(60, 50, 2)) @ [1, 1j]
EVERY_PAIR = np.arange(SI.size)


def tuner(**keys):
    return Tuner.from_settings(load({"canceller": keys}).points[0].settings.canceller)


def decibels_and_degrees(gains):
    return 20 * np.log10(np.abs(gains)).ravel(), np.angle(gains, deg=True).ravel()


def test_taps_have_the_form_of_multiplexers_gains_and_demultiplexers():
    canceller = tuner(error="none").realise(np.array([5, 0]), SI[:2, :3].copy(), 0, 0)
    assert canceller.mux.tolist() == [[0, 0, 1], [1, 0, 0]]
    assert canceller.demux.tolist() == [[0, 1], [1, 0]]
    assert canceller.gains.tolist() == [-SI[1, 2], -SI[0, 0]]
    assert np.array_equal(canceller.demux @ np.diag(canceller.gains) @ canceller.mux, canceller.matrix)


def test_uniform_errors_fill_half_a_step_each_way_independently():
    decibels, degrees = decibels_and_degrees(tuner().realise(EVERY_PAIR, SI, 7, 0).matrix / -SI)
    assert scipy.stats.kstest(decibels, scipy.stats.uniform(-0.01, 0.02).cdf).pvalue > 1e-3
    assert scipy.stats.kstest(degrees, scipy.stats.uniform(-0.065, 0.13).cdf).pvalue > 1e-3
    assert abs(np.corrcoef(decibels, degrees)[0, 1]) < 4 / np.sqrt(SI.size)


def test_a_taps_error_belongs_to_its_antenna_pair_and_to_one_setting():
    whole = tuner().realise(EVERY_PAIR, SI, 7, 0).matrix
    corner = SI[:4, :4].copy()
    assert tuner().realise(np.array([9]), corner, 7, 0).matrix[2, 1] == whole[2, 1]
    assert tuner().realise(np.array([9]), corner, 7, 1).matrix[2, 1] != whole[2, 1]
    assert tuner().realise(np.array([9]), corner, 8, 0).matrix[2, 1] != whole[2, 1]


def test_the_grid_takes_the_nearest_step():
    target = -np.array([[10 ** (-40.3 / 20) * np.exp(1j * np.radians(47)), 0, 1]])
    grid = tuner(error="grid", attenuation_step_db=0.5, phase_step_deg=5)
    matrix = grid.realise(np.array([0, 1]), target, 0, 0).matrix
    assert matrix[0] == pytest.approx([10 ** (-40.5 / 20) * np.exp(1j * np.radians(45)), 0, 0])


@pytest.mark.parametrize("error", ["uniform", "grid"])
def test_steps_of_zero_leave_no_error(error):
    exact = tuner(error=error, attenuation_step_db=0, phase_step_deg=0)
    assert exact.realise(EVERY_PAIR, SI, 0, 0).matrix == pytest.approx(-SI, rel=1e-13)


def test_an_auxiliary_transmitter_has_one_gain_error_of_the_stated_size():
    canceller = tuner(architecture="auxiliary_tx", auxiliary_error_db=-40).realise(np.arange(100), SI, 3, 0)
    errors = canceller.matrix[:2] / -SI[:2] - 1
    assert np.abs(errors) == pytest.approx(0.01)
    assert errors == pytest.approx(np.repeat(errors[:, :1], 50, axis=1))
    assert not canceller.matrix[2:].any()
    assert canceller.demux.shape == (60, 2)
    assert canceller.demux @ np.diag(canceller.gains) @ canceller.mux == pytest.approx(canceller.matrix)
