import numpy as np
import pytest

from fdlink.design import Designer, Links, solve
from fdlink.errors import FdlinkError
from tests.design.draws import DOWNLINK_NOISE, THRESHOLD, channels, gaussian, point, row_powers

SI, DOWNLINK, UPLINK = DRAW = channels(np.random.default_rng(0), point())
METHODS = ["subspace", "optimal", "sum_rate"]


def designer(**tables):
    at = point(**tables)
    return Designer(at.settings, at.cells[0])


def links(si=SI, downlink=DOWNLINK, uplink=UPLINK):
    inter_node = np.zeros((len(downlink), uplink.shape[1]), complex)
    return Links(si, downlink.copy(), uplink.copy(), inter_node, DOWNLINK_NOISE, 1e3, 4)


@pytest.mark.parametrize(
    ("canceller", "uses", "follows"),
    [
        ({}, True, False),
        ({"placement": "matched"}, True, True),
        ({"placement": "matched", "taps": 0}, False, False),
    ],
)
def test_it_says_when_taps_need_setting(canceller, uses, follows):
    ours = designer(canceller=canceller)
    assert (ours.uses_taps, ours.taps_follow_downlink) == (uses, follows)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("placement", ["first_rows", "matched"])
def test_estimates_70_db_good_keep_the_true_leak_near_the_threshold(method, placement):
    rng = np.random.default_rng(1)

    def estimate(channel):
        return channel + 10**-3.5 * np.abs(channel).max() * gaussian(rng, *channel.shape)

    ours, known = designer(design={"method": method}, canceller={"placement": placement}), links(estimate(SI))
    canceller = ours.set_taps(known, 0, 0)
    beams = ours.precode(known, canceller, estimate(SI + canceller.matrix))
    assert beams.feasible
    assert beams.precoder.shape[1] == 2
    assert row_powers((SI + canceller.matrix) @ beams.precoder).max() < 2 * THRESHOLD


def test_matched_beams_are_dropped_once_the_channel_has_moved():
    ours = designer(canceller={"placement": "matched", "taps": 4}, design={"alpha": 2})
    canceller = ours.set_taps(links(), 0, 0)
    residual = SI + canceller.matrix
    turned = residual @ np.linalg.qr(gaussian(np.random.default_rng(2), 4, 4))[0]
    assert row_powers(turned @ ours.precode(links(), canceller, turned).precoder).max() <= THRESHOLD


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("placement", ["first_rows", "matched", "exhaustive"])
def test_either_user_may_be_missing(method, placement):
    keys = {"method": method, "digital_threshold_dbm": -110, "hardware_aware": True}
    ours = designer(design=keys, canceller={"placement": placement, "taps": 14})
    for known, streams in [
        (links(downlink=DOWNLINK[:0]), (False, 1)),
        (links(uplink=UPLINK[:, :0]), (True, 0)),
    ]:
        canceller = ours.set_taps(known, 0, 0)
        residual = SI + canceller.matrix
        beams = ours.precode(known, canceller, residual)
        combiner = ours.combine(
            known, canceller, residual, beams, residual @ beams.precoder, SI[:, :0].copy()
        )
        assert (beams.precoder.any(), len(combiner)) == streams


def test_the_trial_keys_the_tap_errors():
    first, again, second = (solve(point(), *DRAW, trial=trial).gains for trial in (0, 0, 1))
    assert np.array_equal(first, again)
    assert (first != second).all()


def test_solve_takes_vectors_lists_and_views():
    at = point(downlink={"antennas": 1})
    plain = solve(at, SI, DOWNLINK[:1], UPLINK)
    loose = solve(at, np.asfortranarray(SI), DOWNLINK[0].tolist(), UPLINK[:, 0])
    assert (loose.dl_rate, loose.ul_rate) == (plain.dl_rate, plain.ul_rate)


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        (
            (SI[:3], DOWNLINK, UPLINK),
            r"`si` has the shape \(3, 4\). It must be \(4, 4\): node.rx_antennas by",
        ),
        ((SI, DOWNLINK, UPLINK.T), r"`uplink` has the shape \(1, 4\). It must be \(4, 1\)"),
        ((SI, DOWNLINK * np.nan, UPLINK), "`downlink` holds NaN"),
        ((*DRAW, np.ones((2, 2))), r"`inter_node` has the shape \(2, 2\)"),
    ],
)
def test_solve_names_a_misshapen_channel(channels, message):
    with pytest.raises(FdlinkError, match=message):
        solve(point(), *channels)
