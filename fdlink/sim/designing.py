"""The steps of a reconfiguration that give the precoders, the digital canceller and the combiner."""

from fdlink.analysis.averages import gains_at
from fdlink.analysis.rates import capacity
from fdlink.arrays import Complex
from fdlink.design import Links
from fdlink.hardware.canceller import Canceller
from fdlink.linalg import covariance_root, no_columns, product
from fdlink.link.digital import fit_to_channel, fit_to_samples
from fdlink.link.flow import USUAL_BITS
from fdlink.link.tuning import Emission, Tuning
from fdlink.sim.cell import Cell, Pair, Sketch
from fdlink.sim.clock import LISTEN, Process
from fdlink.sim.training import hear_own

_NO_ROOM = (
    "the combiner has no room to null the residual (M_k − d_k < d_m), which costs the uplink: "
    "send fewer downlink streams, or use a digital canceller"
)
_NOTHING = no_columns(0)


def design_duplex(cell: Cell, pair: Pair, links: Links, canceller: Canceller) -> Process:
    """Returns the `Tuning` for both users, on these taps."""
    world, node, plan = cell.world, cell.number, cell.world.plan
    designer, order, chains = plan.designers[node], plan.hardware.order, len(links.si)
    residual = links.si + canceller.matrix
    beams = designer.precode(links, canceller, residual)
    if not beams.feasible and plan.settings.design.on_infeasible == "half_duplex":
        to_user = yield from design_one_way(cell, (pair[0], None))
        from_user = yield from design_one_way(cell, (None, pair[1]))
        return Tuning(to_user.emission, to_user.combiner, to_user.digital, 0, halves=(to_user, from_user))

    precoder = beams.precoder
    emission = Emission(node, pair[0], pair[1], chains, canceller, precoder, beams.uplink_precoder)
    if world.air.shared:
        yield from _announce(cell, emission)
    leak = digital = nothing = no_columns(chains)
    if precoder.size and plan.pilots:
        heard = yield from hear_own(cell, canceller, precoder, "beam_pilots")
        if order:
            digital = fit_to_samples(heard.received, precoder, heard.sent, order)
        else:
            leak = heard.gains()
    elif precoder.size and order == 1 and not plan.hardware.transmitter.distorts:
        digital = product(residual, precoder)
    elif precoder.size and order:
        gains = gains_at(world.air.course(emission, world.clock.symbol, 1).gains, 0, -1.0)
        digital = fit_to_channel(
            gains[:chains], precoder, plan.bits[pair[0] or 0] or USUAL_BITS, plan.hardware
        )
    else:
        leak = product(residual, precoder)
    if leak.shape[1] + beams.uplink_precoder.shape[1] > chains:
        check_room(cell, links.uplink, beams.uplink_precoder, leak)
    foreign = _other_cells(cell) if world.air.shared else nothing
    combiner = designer.combine(links, canceller, residual, beams, leak, foreign)
    return Tuning(emission, combiner, digital, world.clock.symbol)


def design_one_way(cell: Cell, pair: Pair) -> Process:
    """Returns the half-duplex `Tuning` for a pair with one user."""
    world, node = cell.world, cell.number
    designer, links = world.plan.designers[node], cell.links(pair)
    beams, chains = designer.one_way(links), 0 if pair[1] is None else len(links.si)
    emission = Emission(node, *pair, chains, designer.no_canceller, beams.precoder, beams.uplink_precoder)
    if world.air.shared:
        yield from _announce(cell, emission)
    nothing = no_columns(chains)
    combiner = links.si[:0, :0].copy()
    if chains:
        foreign = _other_cells(cell) if world.air.shared else nothing
        combiner = designer.combine(links, designer.no_canceller, links.si, beams, nothing, foreign)
    return Tuning(emission, combiner, nothing, world.clock.symbol)


def sketch(cell: Cell, pair: Pair) -> Sketch:
    """What stands for `design_duplex` on a dry run."""
    now, no_canceller = cell.world.clock.symbol, cell.world.plan.designers[cell.number].no_canceller
    emission = Emission(cell.number, *pair, 0, no_canceller, _NOTHING, _NOTHING)
    taps_at = cell.taps.set_at if cell.taps else now
    return Sketch(emission, _NOTHING, _NOTHING, now, taps_at=taps_at, taps_index=cell.taps_set - 1)


def _announce(cell: Cell, emission: Emission) -> Process:
    """Let every cell that designs at this instant set its precoders, before any designs its combiner."""
    clock = cell.world.clock
    cell.world.air.announce(cell.number, emission)
    yield clock.at(clock.symbol, LISTEN)


def _other_cells(cell: Cell) -> Complex:
    air, now = cell.world.air, cell.world.clock.symbol
    return air.interference(cell.number, air.expected(cell.number), now)


def check_room(cell: Cell, uplink: Complex, uplink_precoder: Complex, leak: Complex) -> None:
    """Warn when the combiner has too few dimensions to null the leak, and that halves the uplink's SINR."""
    plan = cell.world.plan
    if _NO_ROOM in cell.world.notes or plan.settings.design.method == "sum_rate":  # which weighs it
        return
    signal = product(uplink, uplink_precoder)
    with_room = leak[:, : max(len(leak) - signal.shape[1], 0)].copy()
    rates = [capacity(signal, covariance_root(plan.noise[cell.number], heard)) for heard in (leak, with_room)]
    if rates[0] < rates[1] - signal.shape[1]:
        cell.world.notes.add(_NO_ROOM)
