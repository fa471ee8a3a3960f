import h5py
import numpy as np
import pytest
from scipy.io import savemat

import fdlink


@pytest.fixture
def save(tmp_path):
    """Writes text, an array, or a dict of arrays, in the format that the name says."""

    def save(name, content):
        path = tmp_path / name
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        elif path.suffix == ".npy":
            np.save(path, content)
        elif path.suffix == ".npz":
            np.savez(path, **content)
        elif path.suffix == ".mat":
            savemat(path, content)
        else:
            with h5py.File(path, "w") as file:
                file.update(content)
        return path

    return save


@pytest.fixture
def load():
    """A file as a node's self-interference: its snapshots, and the scenario's warnings."""

    def load(file, shape=(2, 2), **keys):
        node = {"rx_antennas": shape[0], "tx_antennas": shape[1]}
        scenario = fdlink.load(
            {"node": node, "canceller": {"taps": 1}, "self_interference": {"file": file, **keys}}
        )
        return scenario.points[0].cells[0].self_interference.snapshots, scenario.warnings

    return load
