"""From a request to a channel's snapshots, whatever the kind of file."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from fdlink.arrays import Complex
from fdlink.errors import FdlinkError
from fdlink.measured.arrange import AXES, arranged, by, order_of
from fdlink.measured.csv_cells import content_lines
from fdlink.measured.csv_matrix import read_matrix
from fdlink.measured.csv_table import find_header, read_table
from fdlink.measured.numpy_files import numpy_variables
from fdlink.measured.request import Request
from fdlink.measured.text import read_text
from fdlink.measured.touchstone import read_network
from fdlink.measured.variables import channel_among
from fdlink.wording import did_you_mean

# Beside the ports, the keys that apply to each kind of file.
KEYS = {
    **dict.fromkeys((".npz", ".mat"), ("variable", "axes")),
    **dict.fromkeys((".npy", ".csv", ".tsv", ".txt"), ("axes",)),
    **dict.fromkeys(("touchstone", "two-ports"), ("frequency_hz",)),
}
LARGEST_GAIN = 1e15


class Reader:
    """Reads channels, and parses a Touchstone file once however many frequencies are asked of it."""

    def __init__(self) -> None:
        self._network = cache(read_network)

    def read(self, request: Request) -> Complex:
        """Snapshots (time, rx, tx) at the file's own scale."""
        if isinstance(request.file, str):
            with _reading(request.file) as path:
                _check_keys(request)
                return _finite(self._snapshots(path, request))
        _check_keys(request)
        if len({len(row) for row in request.file}) > 1:
            raise FdlinkError(
                "its rows differ in length. Give each RX chain a row, with a file for each TX chain."
            )
        order = order_of((len(request.file), len(request.file[0])), request)
        gains = np.array([[self._s21(file, request) for file in row] for row in request.file])
        return arranged(gains, order, request)

    def _snapshots(self, path: Path, request: Request) -> Complex:
        if request.kind == "touchstone":
            return _between_ports(self._network(path).at(request.frequency_hz), request)
        if request.kind == ".mat":
            # SciPy and h5py take a while to import.
            from fdlink.measured.matlab import matlab_variables

            return channel_among(matlab_variables(path), request)
        if request.kind in (".npy", ".npz"):
            return channel_among(numpy_variables(path), request)
        return _from_csv(path, request)

    def _s21(self, file: str, request: Request) -> complex:
        with _reading(file) as path:
            is_touchstone = replace(request, file=file).kind == "touchstone"
            if not is_touchstone or self._network(path).scattering.shape[1] != 2:
                raise FdlinkError("each file in a matrix must be a two-port Touchstone file, such as .s2p.")
            return _finite(self._network(path).at(request.frequency_hz)[None, 1:, :1]).item()


@contextmanager
def _reading(file: str) -> Iterator[Path]:
    """Puts the file's name in front of whatever goes wrong with it."""
    path = Path(file)
    try:
        if not path.exists():
            beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            raise FdlinkError(f"there is no such file.{did_you_mean(path.name, beside)}")
        if not path.is_file():
            raise FdlinkError("it is not a file.")
        # Overflow and the like show in the values, which are checked.
        with warnings.catch_warnings(action="ignore"):
            yield path
    except FdlinkError as error:
        raise FdlinkError(f"{file}: {error}") from None
    except Exception as error:  # the libraries raise a dozen different types for a damaged file
        raise FdlinkError(f"{file}: it cannot be read, and may be damaged or cut short ({error}).") from error


def _check_keys(request: Request) -> None:
    if request.kind not in KEYS:
        raise FdlinkError(
            "this kind of file is not read. Save it as .npy, .npz, .mat, .csv or Touchstone (.s2p, .ts)."
        )
    for key in ("variable", "axes", "frequency_hz"):
        if getattr(request, key) is not None and key not in KEYS[request.kind]:
            raise FdlinkError(f"{key} does not apply to this kind of file. Leave it out.")
    for side, ports, needed in zip(
        ("rx", "tx"), (request.rx_ports, request.tx_ports), request.shape, strict=True
    ):
        if ports and not len(ports) == len(set(ports)) == needed:
            raise FdlinkError(
                f"{side}_ports is {list(ports)}; it must list {needed} different ports, one an antenna."
            )


def _between_ports(scattering: Complex, request: Request) -> Complex:
    ports, (rx, tx) = len(scattering), request.shape
    if not request.rx_ports and not request.tx_ports:
        if ports == 2 and request.shape == (1, 1):
            return scattering[None, 1:, :1].copy()
        if request.shape != scattering.shape:
            example = f"tx_ports = {[*range(1, tx + 1)]} and rx_ports = {[*range(tx + 1, tx + rx + 1)]}"
            remedy = (
                f"Say which is which, such as {example}."
                if rx + tx <= ports
                else "Change the antenna counts."
            )
            raise FdlinkError(
                f"it has {ports} ports, and the antennas need {by(request.shape)} (rx × tx). {remedy}"
            )
    return arranged(scattering, order_of(scattering.shape, request), request)


def _from_csv(path: Path, request: Request) -> Complex:
    lines = content_lines(read_text(path).content)
    header = find_header(lines)
    if header is None:
        matrix = read_matrix(lines)
        return arranged(matrix, order_of(matrix.shape, request), request)
    snapshots = read_table(lines, header)
    # The header names the axes, whatever the key `axes` says.
    order_of(snapshots.shape[1:], replace(request, axes=None))
    return arranged(snapshots, AXES, request)


def _finite(snapshots: Complex) -> Complex:
    faults = np.argwhere(~(np.abs(snapshots) <= LARGEST_GAIN))
    if len(faults):
        time, rx, tx = faults[0]
        value = snapshots[time, rx, tx]
        raise FdlinkError(
            f"snapshot {time + 1}, rx {rx + 1}, tx {tx + 1} is "
            f"{'NaN' if np.isnan(value) else f'{abs(value):g}'}. "
            f"Every entry must be a finite gain, below {LARGEST_GAIN:g}."
        )
    return snapshots
