"""What the antennas' places do to a channel: the distances between a node's arrays, and correlation."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fdlink.errors import FdlinkError
from fdlink.units import LIGHT_M_S

Matrix = tuple[tuple[Any, ...], ...]
Correlation = float | Matrix
WRITTEN_TO = 1e-3  # A matrix copied from a paper has been rounded.


def array_distances_m(node: Mapping[str, Any], carrier_hz: float) -> Matrix:
    """From each TX element to each RX element, (rx, tx).

    Without positions they are two parallel lines at half a wavelength, centre to centre `array_gap_m` apart.
    """
    places = []
    if (node.get("rx_positions_m") is None) != (node.get("tx_positions_m") is None):
        raise FdlinkError("node needs both tx_positions_m and rx_positions_m, or else array_gap_m alone.")
    for side, across_m in (("rx", node["array_gap_m"]), ("tx", 0.0)):
        count, written = node[f"{side}_antennas"], node.get(f"{side}_positions_m")
        if written and len(written) != count:
            raise FdlinkError(
                f"node.{side}_positions_m lists {len(written)} elements, but {side}_antennas is {count}. "
                "Give each antenna its [x, y, z]."
            )
        along_m = (np.arange(count) - (count - 1) / 2) * LIGHT_M_S / carrier_hz / 2
        places.append(np.array(written or [(x, across_m, 0.0) for x in along_m]))
    distances_m = np.sqrt(np.sum((places[0][:, None] - places[1]) ** 2, axis=-1))
    if not distances_m.all():
        rx, tx = np.argwhere(distances_m == 0)[0] + 1
        raise FdlinkError(
            f"node.rx_positions_m puts RX element {rx} where TX element {tx} is. Move them apart."
        )
    return tuple(map(tuple, distances_m.tolist()))


def correlation_of(key: str, written: Any, antennas: int | None) -> Correlation:
    """A number as it is, or a matrix of complex entries. antennas: None if the key serves several sizes."""
    if not isinstance(written, tuple):
        return float(written or 0)
    if antennas is None:
        raise FdlinkError(f"{key} serves arrays of any size, so it cannot be a matrix. Write one number.")
    if {len(written), *map(len, written)} != {antennas}:
        raise FdlinkError(f"{key} must be {antennas}×{antennas}, with a row and a column for each antenna.")
    rows = [[complex(*entry) if isinstance(entry, tuple) else entry for entry in row] for row in written]
    matrix = np.array(rows, complex)
    if max(np.abs(matrix - matrix.conj().T).max(), np.abs(matrix.diagonal() - 1).max()) > WRITTEN_TO:
        raise FdlinkError(f"{key} must have ones on its diagonal, and equal its own conjugate transpose.")
    if (least := np.linalg.eigvalsh(matrix)[0]) < -WRITTEN_TO * antennas:
        raise FdlinkError(
            f"{key} has the eigenvalue {least:.3g}, and no antennas are correlated like that. "
            "It must be positive semidefinite: check its entries."
        )
    return tuple(map(tuple, matrix.tolist()))
