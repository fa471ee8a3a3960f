"""The built-in schedulers. All but round robin serve the pair with the largest weighted sum of rates."""

from collections.abc import Callable
from itertools import product

from fdlink.network.view import CellView, Pair

WEIGHTS: dict[str, Callable[[CellView, str], float]] = {
    "max_rate": lambda view, user: 1.0,
    "proportional_fair": lambda view, user: 1 / max(view.mean_bps_hz[user], 1e-9),
    "max_weight": lambda view, user: view.queued_bits[user],
}


def choose_pair(view: CellView, policy: str, pairing: str, duplex: str, uplink_next: bool) -> Pair:
    """uplink_next: whose turn it is in half duplex. A direction with nothing to send gives its turn up."""
    if policy == "round_robin":
        return _round_robin(view, duplex, uplink_next)
    weights = {user: WEIGHTS[policy](view, user) for user in (*view.downlink, *view.uplink)}

    def merit(pair: Pair) -> tuple[float, float]:
        """A user gains nothing from more rate than its queue can fill, so that only breaks ties."""
        useful = spare = 0.0
        for user, rate in zip(pair, view.rates(*pair), strict=True):
            if user is not None:
                useful += weights[user] * min(rate, view.needed_bps_hz[user])
                spare += weights[user] * rate
        return useful, spare

    def best(pairs: list[Pair]) -> Pair:
        return pairs[0] if len(pairs) == 1 else max(pairs, key=merit, default=(None, None))

    downlinks: list[Pair] = [(user, None) for user in view.downlink]
    uplinks: list[Pair] = [(None, user) for user in view.uplink]
    if not downlinks or not uplinks:
        return best(downlinks + uplinks)
    if duplex == "half":
        return best(uplinks if uplink_next else downlinks)
    pairs: list[Pair] = list(product(view.downlink, view.uplink))
    if pairing == "independent":
        pairs = [(best(downlinks)[0], best(uplinks)[1])]
    return best(pairs + downlinks + uplinks if duplex == "hybrid" else pairs)


def _round_robin(view: CellView, duplex: str, uplink_next: bool) -> Pair:
    """Whoever has waited longest, each way. Hybrid pairs them if that beats taking turns."""
    downlink = min(view.downlink, key=view.last_slot.__getitem__, default=None)
    uplink = min(view.uplink, key=view.last_slot.__getitem__, default=None)
    if duplex == "full" or downlink is None or uplink is None:
        return downlink, uplink
    if duplex == "hybrid":
        needed = view.needed_bps_hz[downlink], view.needed_bps_hz[uplink]
        alone = view.rates(downlink, None)[0], view.rates(None, uplink)[1]
        if sum(map(min, view.rates(downlink, uplink), needed)) >= sum(map(min, alone, needed)) / 2:
            return downlink, uplink
    return (None, uplink) if uplink_next else (downlink, None)
