"""The files in files/ are laid out as labs and instruments write them, and each is easy to misread."""

from pathlib import Path

import numpy as np
import pytest

from fdlink.errors import FdlinkError

FILES = Path(__file__).parent / "files"
H = np.array([[0.01 + 0.002j, -0.004j], [0.003 + 0.001j, 0.008 - 0.005j]])
G = np.array([[1 + 2j, 3 + 4j], [5 + 6j, 7 + 8j]]) / 1000
SERIES = [0.01 + 0.002j, 0.009 + 0.003j, 0.008 + 0.004j]
CARRIER = {"frequency_hz": 2.45e9}
SUBCARRIERS = {"axes": "rx,tx,frequency,time", "frequencies_hz": {"from": 2.42e9, "to": 2.48e9, "step": 2e7}}
COUNT = np.arange(1, 17)


def pair(*gains):
    return np.reshape(gains, (-1, 1, 1))


READ = [
    ("cell_beside_positions.mat", {}, [H, 2 * H]),
    ("named_cell_other_taken.mat", {"variable": "H"}, [G, 2 * G]),
    ("named_cell_other_taken.mat", {}, [G, 2 * G]),
    ("rows_are_tx.csv", {}, [H]),
    ("rows_are_tx.csv", {"axes": "tx,rx"}, [H]),
    ("columns_out_of_order.csv", {}, [H]),
    ("h5py_renamed.mat", {}, [H]),
    ("ref_1.s2p", CARRIER, pair(0.01)),
    ("ref_1.s2p", {"reference_ohm": 1}, pair(0.000640088097)),
    ("ref_hfss_377.s2p", CARRIER, pair(0.01)),
    ("null_between.s2p", CARRIER, pair(0.0001j)),
    ("re_im_two_variables.mat", {}, [H]),
    (
        "re_im_last_axis_4x4.npy",
        {"axes": "rx,tx,part"},
        (COUNT - 1j * (2 * COUNT - 1)).reshape(1, 4, 4) / 1000,
    ),
    ("workspace.mat", {}, [[[0.001 - 0.001j, 0.002 - 0.003j, 0.003 - 0.005j, 0.004 - 0.007j]]]),
    ("vna_semicolon.csv", CARRIER, pair(0.009 + 0.003j)),
    ("pandas_no_index.csv", {}, [H]),
    ("attachment.s2p.txt", {}, pair(0.01 + 0.002j)),
    ("vna_begin_end.csv", CARRIER, pair(10 ** (-41 / 20) * np.exp(1j * np.deg2rad(80)))),
    ("cw_time.s2p", {}, pair(*SERIES)),
    ("cw_time.s2p", CARRIER, pair(*SERIES)),
    ("zero_span.s2p", {}, pair(*SERIES)),
    ("zero_span.s2p", CARRIER, pair(*SERIES)),
    ("time_re_im.csv", {}, pair(*SERIES)),
    ("segment_join.s2p", CARRIER, pair(0.009 + 0.003j)),
    ("noise_equal.s2p", CARRIER, pair(0.01)),
    ("skrf_write_z0.s2p", CARRIER, pair(0.01)),
    ("complex_reference.s2p", {}, pair(0.01 + 0.002j)),
    ("cell.mat", {}, [H, 2 * H]),
    ("struct_array.mat", {}, [H, 2 * H]),
    ("sparse.mat", {}, [H]),
    ("logical_mask.mat", {}, [G]),
    ("h5py.h5", {}, [H]),
    ("one_path_4d.mat", {"axes": "rx,tx,time"}, [H, 0.9 * H, 0.8 * H]),
    ("row_vector.mat", {"axes": "time"}, pair(*np.exp(1j * np.arange(5)) / 1000)),
    ("subcarriers_4d.mat", SUBCARRIERS | CARRIER, [H, H, H]),
    ("two_line_note.csv", {}, pair(0.01 + 0.002j)),
    ("units_row.csv", {}, pair(0.01j)),
    ("gbk_labels.csv", {}, [H]),
]
REFUSED = [
    ("re_im_columns.csv", (2, 2), {}, "a list of 2, but the antennas need 2×2"),
    ("forward_only.s2p", (1, 1), {"rx_ports": [1], "tx_ports": [2]}, "only zeros for S12.*but has S21"),
    ("re_im_last_axis_4x4.npy", (4, 4), {}, 'Add axes = "rx,tx,part"'),
    ("db_matrix.csv", (2, 2), {}, "no phase"),
    ("db_matrix.csv", (2, 2), {"path_loss_db": 40}, "no phase"),
]


@pytest.mark.parametrize(("name", "keys", "expected"), READ, ids=[case[0] for case in READ])
def test_it_gives_its_channel_without_a_warning(load, name, keys, expected):
    snapshots, warnings = load(FILES / name, np.shape(expected)[1:], **keys)
    np.testing.assert_allclose(snapshots, np.array(expected, dtype=complex), rtol=1e-6, strict=True)
    assert warnings == ()


@pytest.mark.parametrize(("name", "shape", "keys", "message"), REFUSED, ids=[case[0] for case in REFUSED])
def test_it_is_refused_with_the_cause(load, name, shape, keys, message):
    with pytest.raises(FdlinkError, match=message):
        load(FILES / name, shape, **keys)


def test_198_degrees_between_points_is_read_as_a_delay_and_warned_of(load):
    snapshots, (warning,) = load(FILES / "faster_phase.s2p", (1, 1), **CARRIER)
    assert "too coarse" in warning and "198°" in warning
    # The phase is −72° at 2.4 GHz, and falls by half of 198° to the middle.
    assert snapshots.item() == pytest.approx(0.01 * np.exp(1j * np.deg2rad(-72 - 99)), rel=1e-5)
