"""Checking a file's propagation paths against the simulated radios, and selecting their antennas.

A `Request` holds the user's settings (keys) for the file, and the `shape` that the receiving (rx) and the
transmitting (tx) antennas need. Its `rx_ports` and `tx_ports` pick antennas of a larger file, counted from 1.

A snapshot is the channel at one instant. `PathArrays` holds all the snapshots as the file stores them, in
arrays of (snapshots, paths, rx, tx). Entries that stand for no path, such as those with no gain, are padding.
A `PathList` holds the paths of one snapshot, without the padding.
"""

from typing import NamedTuple

import numpy as np

from fdlink.errors import FdlinkError
from fdlink.measured.messages import format_shape
from fdlink.measured.path_files.path_list import PathArrays, PathList, path_lists
from fdlink.measured.request import Request

# A longer delay, which is over 30 km of path, is probably not in seconds.
_LONGEST_LIKELY_DELAY_S = 1e-4


class PathReading(NamedTuple):
    """The paths of each snapshot in a file, and what the user should check."""

    snapshots: list[PathList]
    warnings: list[str]


def requested_paths(stored: PathArrays, request: Request) -> PathReading:
    """Return the paths between the requested antennas, or raise an error if the file does not fit them."""
    # These keys are for channels that were measured over frequency, such as S-parameters.
    request.refuse_keys("frequency_hz", "frequencies_hz", "reference_ohm", file_kind="a file of paths")
    _check_antennas(stored, request)
    rx_antennas, tx_antennas = request.shape
    rx = [port - 1 for port in request.rx_ports or range(1, rx_antennas + 1)]
    tx = [port - 1 for port in request.tx_ports or range(1, tx_antennas + 1)]
    snapshots = path_lists(stored, rx, tx)
    if not snapshots:
        raise FdlinkError("The file has no snapshots.")

    warnings = []
    if len(snapshots) > 1 and any(paths.dopplers_hz.any() for paths in snapshots):
        warnings.append(
            f"The file has Doppler shifts and {len(snapshots):,} snapshots. Only the first snapshot is used, "
            "and its shifts move it. To play the snapshots in turn, leave the Doppler shifts out."
        )
        snapshots = snapshots[:1]

    delays_s = np.concatenate([paths.delays_s for paths in snapshots])
    if not len(delays_s):
        warnings.append("The file holds only padding for these antennas, so there is no channel.")
    elif delays_s.max() > _LONGEST_LIKELY_DELAY_S:
        warnings.append(
            f"The longest delay is {delays_s.max():g}, which looks like nanoseconds or microseconds. Delays "
            "are read in seconds, unless a CSV heading states their unit, as delay_ns does."
        )
    if len(delays_s) > 1 and not any(paths.gains.imag.any() for paths in snapshots):
        warnings.append("The paths' gains are all real. If they are magnitudes, save complex gains instead.")
    return PathReading(snapshots, warnings)


def _check_antennas(stored: PathArrays, request: Request) -> None:
    """Raise an error unless the file has the antennas of `request.shape`, or the ports choose among them.

    A file may hold several receiving or transmitting radios, and the ports must then choose.
    """
    *_, rx, tx = stored.gains.shape
    for key, radios, noun, antennas in (
        ("rx_ports", stored.receivers, "receivers", rx),
        ("tx_ports", stored.transmitters, "transmitters", tx),
    ):
        if radios > 1 and not getattr(request, key):
            each = antennas // radios
            second = list(range(each + 1, 2 * each + 1))
            raise FdlinkError(
                f"The file has {radios:,} {noun}, whose antennas are numbered one after the other. Choose "
                f"among them with {key}, such as {key} = {second} for the second."
            )
    if not request.fits_matrix(rx, tx):
        raise FdlinkError(
            f"Each path's gains are {format_shape((rx, tx))} (rx × tx), but the antennas need "
            f"{format_shape(request.shape)}. Change the antennas, or choose among the file's with rx_ports "
            "and tx_ports. If the axes are in another order, name them in the key axes."
        )
