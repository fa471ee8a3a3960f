import numpy as np
import pytest
import scipy.stats

from fdlink.hardware.taps import Tuner
from fdlink.link.solution import solve
from fdlink.scenario import load

SI = 0.01 * np.random.default_rng(0).normal(size=(60, 50, 2)) @ [1, 1j]


def realised(gains, key=0, **keys):
    tuner = Tuner.from_settings(load({"canceller": keys}).points[0].settings)
    return tuner.realise(gains[None, None], np.array([key]))[0, 0]


def circuit(si, **keys):
    chains, antennas = si.shape
    at = load({"node": {"rx_antennas": chains, "tx_antennas": antennas}, "canceller": keys}).points[0]
    return solve(at, si, np.ones((4, antennas)), np.ones(chains))


def decibels_and_degrees(gains):
    return 20 * np.log10(np.abs(gains)).ravel(), np.angle(gains, deg=True).ravel()


def test_taps_have_the_form_of_multiplexers_gains_and_demultiplexers():
    design = circuit(SI[:2, :3], error="none", placement=[[1, 1], [2, 3]])
    assert design.mux.tolist() == [[1, 0, 0], [0, 0, 1]]
    assert design.demux.tolist() == [[1, 0], [0, 1]]
    assert design.gains.tolist() == [-SI[0, 0], -SI[1, 2]]
    assert np.array_equal(design.demux @ np.diag(design.gains) @ design.mux, design.canceller)


def test_uniform_errors_fill_half_a_step_each_way_independently():
    decibels, degrees = decibels_and_degrees(realised(-SI, 7) / -SI)
    assert scipy.stats.kstest(decibels, scipy.stats.uniform(-0.01, 0.02).cdf).pvalue > 1e-3
    assert scipy.stats.kstest(degrees, scipy.stats.uniform(-0.065, 0.13).cdf).pvalue > 1e-3
    assert abs(np.corrcoef(decibels, degrees)[0, 1]) < 4 / np.sqrt(SI.size)


def test_a_taps_error_belongs_to_its_antenna_pair_and_to_one_setting():
    whole = realised(-SI, 7)
    corner = np.zeros((4, 4), complex)
    corner[2, 1] = -SI[2, 1]
    assert realised(corner, 7)[2, 1] == whole[2, 1]
    assert realised(corner, 8)[2, 1] != whole[2, 1]


def test_the_grid_takes_the_nearest_step():
    wanted = np.array([[10 ** (-40.3 / 20) * np.exp(1j * np.radians(47)), 0, 0]])
    matrix = realised(wanted, error="grid", attenuation_step_db=0.5, phase_step_deg=5)
    assert matrix[0] == pytest.approx([10 ** (-40.5 / 20) * np.exp(1j * np.radians(45)), 0, 0])


@pytest.mark.parametrize("error", ["uniform", "grid"])
def test_steps_of_zero_leave_no_error(error):
    exact = realised(-SI, error=error, attenuation_step_db=0, phase_step_deg=0)
    assert exact == pytest.approx(-SI, rel=1e-13)


def test_an_auxiliary_transmitter_has_one_gain_error_of_the_stated_size():
    design = circuit(SI, architecture="auxiliary_tx", auxiliary_error_db=-40, taps=2, placement="first_rows")
    errors = design.canceller[:2] / -SI[:2] - 1
    assert np.abs(errors) == pytest.approx(0.01)
    assert errors == pytest.approx(np.repeat(errors[:, :1], 50, axis=1))
    assert not design.canceller[2:].any()
    assert design.demux.shape == (60, 2)
    assert design.demux @ np.diag(design.gains) @ design.mux == pytest.approx(design.canceller)
