"""Many full-duplex designs at once, with perfect knowledge of the channels."""

from typing import Any, NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer
from fdlink.design.designer import Designer, Recipe
from fdlink.design.problem import Links
from fdlink.design.reception import mmse_combiner
from fdlink.design.subspace import open_loop_search
from fdlink.hardware.canceller import uniform_taps
from fdlink.linalg import corner, no_columns, product, put
from fdlink.numerics.compiling import compiled


class Designs(NamedTuple):
    """Each array has a design in each row, and room for the most streams that there can be.

    streams: d_k and d_m. cancellers: C_k. precoders: V_k. uplink_precoders: V_m. combiners: U_k.
    leaks: H̃ V_k. digital: whether a digital canceller subtracts that.
    """

    streams: Integer
    cancellers: Complex
    precoders: Complex
    uplink_precoders: Complex
    combiners: Complex
    leaks: Complex
    digital: bool


def design_stack(
    designer: Designer, recipe: Recipe | None, links: Links, steps: Integer, key: int, digital: bool
) -> Designs:
    """recipe: the designer's. links: with each channel as (instants, rx, tx). key: of the taps' errors.

    steps: (designs, 3), the instant of each design, the instant at which its taps were set, and their index.
    """
    count, (_, chains, antennas), senders = len(steps), links.si.shape, links.uplink.shape[2]
    designs = Designs(
        np.empty((count, 2), np.int64),
        np.empty((count, chains, antennas), complex),
        np.empty((count, antennas, antennas), complex),
        np.empty((count, senders, senders), complex),
        np.empty((count, senders, chains), complex),
        np.empty((count, chains, antennas), complex),
        digital,
    )
    if recipe:
        _follow_recipe(designs, recipe, links.si, links.uplink, steps, key)
    else:
        _ask_designer(designs, designer, links, steps, key)
    return designs


def _links_at(links: Links, instant: int) -> Links:
    si, downlink, uplink, inter_node, *terms = links
    return Links._make((si[instant], downlink[instant], uplink[instant], inter_node[instant], *terms))


def _ask_designer(designs: Designs, designer: Designer, links: Links, steps: Integer, key: int) -> None:
    canceller, last_index, nothing = designer.no_canceller, None, no_columns(links.si.shape[1])
    for design, (instant, taps_instant, index) in enumerate(steps.tolist()):
        if designer.uses_taps and index != last_index:
            canceller, last_index = designer.set_taps(_links_at(links, taps_instant), key, index), index
        known = _links_at(links, instant)
        residual = known.si + canceller.matrix
        beams = designer.precode(known, canceller, residual)
        leak = product(residual, beams.precoder)
        heard = nothing if designs.digital else leak
        combiner = designer.combine(known, canceller, residual, beams, heard, nothing)
        _store(designs[:6], design, (canceller.matrix, beams.precoder, beams.uplink_precoder, combiner, leak))


@compiled
def _follow_recipe(
    designs: Designs, recipe: Recipe, si: Complex, uplink: Complex, steps: Integer, key: int
) -> None:
    """The same as `_ask_designer`, for the paper's own design."""
    beams, nothing = recipe.uplink_precoder, np.empty((si.shape[1], 0), np.complex128)
    for design in range(len(steps)):
        instant, taps_instant, index = steps[design]
        canceller = uniform_taps(recipe.pairs, si[taps_instant], *recipe.steps, key, index)
        residual = si[instant] + canceller
        precoder, _ = open_loop_search(residual, *recipe.alphas, recipe.power, recipe.threshold)
        leak = product(residual, precoder)
        combiner = mmse_combiner(
            uplink[instant], beams, recipe.noise, nothing if designs.digital else leak, nothing
        )
        _store(designs[:6], design, (canceller, precoder, beams, combiner, leak))


@compiled
def _store(arrays: tuple[Any, ...], design: int, matrices: tuple[Complex, ...]) -> None:
    """Put one design in the arrays of `Designs`."""
    arrays[0][design, 0], arrays[0][design, 1] = matrices[1].shape[1], matrices[2].shape[1]
    for index, stack in enumerate(arrays[1:]):
        put(stack[design], matrices[index])


@compiled
def unstack(designs: Designs, design: int) -> tuple[Complex, Complex, Complex, Complex]:
    """One design's V_k, V_m and U_k, and the digital canceller's weights."""
    (down, up), (_, chains, antennas) = designs.streams[design], designs.cancellers.shape
    return (
        corner(designs.precoders[design], 0, antennas, 0, down),
        corner(designs.uplink_precoders[design], 0, designs.combiners.shape[1], 0, up),
        corner(designs.combiners[design], 0, up, 0, chains),
        corner(designs.leaks[design], 0, chains, 0, down if designs.digital else 0),
    )
