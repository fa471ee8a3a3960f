"""Which S-parameters make the channel. S_ij is the gain from port j to port i."""

from itertools import product

from fdlink.errors import FdlinkError
from fdlink.measured.arrange import by
from fdlink.measured.request import Request
from fdlink.wording import listed

# For what it did not measure, an analyser writes 0 or −200 dB.
UNMEASURED = 2e-10
# The largest magnitude of each S-parameter in a file, by its ports (i, j).
Peaks = dict[tuple[int, int], float]
Ports = tuple[int, ...]


def chosen_ports(peaks: Peaks, request: Request, notes: list[str]) -> tuple[Ports, Ports]:
    """The ports that receive, and those that send."""
    rx, tx = _implied(peaks, request)
    wanted = list(product(rx, tx))
    if missing := [pair for pair in wanted if pair not in peaks]:
        raise FdlinkError(
            f"it has no {_names(missing)}, only {_names(sorted(peaks))}. S21 is from port 1 to port 2."
            + _swap(peaks, rx, tx, request)
        )
    empty = [(i, j) for i, j in wanted if peaks[i, j] < UNMEASURED <= peaks.get((j, i), 0)]
    if empty:
        cause = (
            f"it holds only zeros for {_names(empty)}, as an analyser writes for what it did not measure, "
            f"but has {_names([(j, i) for i, j in empty])}."
        )
        if all(peaks[pair] < UNMEASURED for pair in wanted):
            raise FdlinkError(cause + (_swap(peaks, rx, tx, request) or " Measure with port 1 sending."))
        notes.append(cause)
    is_plain_one_port = len(peaks) == 1 and not request.rx_ports and not request.tx_ports
    if (shared := sorted(set(rx) & set(tx))) and not is_plain_one_port:
        notes.append(
            f"ports {listed(map(str, shared))} both send and receive, so their reflections count as "
            "coupling. For separate antennas, give tx_ports and rx_ports that differ."
        )
    return rx, tx


def _implied(peaks: Peaks, request: Request) -> tuple[Ports, Ports]:
    """The request's ports. Where it gives none, those that the file leaves no doubt about."""
    through = [(i, j) for i, j in peaks if i != j]
    ports = len({port for pair in peaks for port in pair})
    is_one_pair = not request.rx_ports and not request.tx_ports and request.shape == (1, 1)
    if is_one_pair and ports == 2 and ((2, 1) in peaks or len(through) == 1):
        i, j = (2, 1) if (2, 1) in peaks else through[0]
        return (i,), (j,)
    rx = request.rx_ports or tuple(sorted({i for i, _ in peaks}))
    tx = request.tx_ports or tuple(sorted({j for _, j in peaks}))
    if (len(rx), len(tx)) != request.shape:
        rows, columns = request.shape
        # Ports that were given stay, and the others are free.
        free = sorted(
            {port for pair in peaks for port in pair} - {*(request.rx_ports or ()), *(request.tx_ports or ())}
        )
        tx = request.tx_ports or tuple(free[:columns])
        rx = request.rx_ports or tuple(port for port in free if port not in tx)[:rows]
        example = f"Say which is which, such as tx_ports = {list(tx)} and rx_ports = {list(rx)}."
        raise FdlinkError(
            f"it has {ports} ports, and the antennas need {by(request.shape)} (rx × tx). "
            + (example if (len(rx), len(tx)) == request.shape else "Change the antenna counts.")
        )
    return rx, tx


def _swap(peaks: Peaks, rx: Ports, tx: Ports, request: Request) -> str:
    """Advice, if the other direction was measured and has the same shape."""
    is_measured = all(peaks.get(pair, 0) >= UNMEASURED for pair in product(tx, rx))
    if is_measured and len(rx) == len(tx) and isinstance(request.file, str):
        return f" For the direction that it holds, write tx_ports = {list(rx)} and rx_ports = {list(tx)}."
    return ""


def _names(pairs: list[tuple[int, int]]) -> str:
    return listed((f"S{i}{j}" if max(i, j) < 10 else f"S({i},{j})" for i, j in pairs), 6)
