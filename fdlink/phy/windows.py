"""The symbol chain with a tracking canceller: send a window, clean its uplink, and then count that."""

from typing import Any

import numpy as np

from fdlink.arrays import Bits, Complex, Real, Symbols
from fdlink.numerics.compiling import compiled
from fdlink.phy.kernel import Faults, Memory, send_tiles
from fdlink.phy.leak_left import add_leak_left, at_outputs
from fdlink.phy.least_squares import WINDOW, Inputs
from fdlink.phy.stretch import UPLINK, Stretch
from fdlink.phy.tally import Tally, tally_uplink
from fdlink.phy.tiles import Tiles
from fdlink.phy.tracking import track


@compiled
def send_windows(
    fields: tuple[Any, ...],
    memory: Memory,
    tally: Tally,
    given: tuple[Symbols, Bits],
    kept: Symbols,
    full_scale: Real,
    adc_levels: float,
    faults: Faults | None,
    basis: Tiles | None,
    tracker: Inputs,
    leak: Complex,
    true_leak: Complex,
) -> None:
    """Send a stretch in equal windows. See `send_tiles` and `SymbolChain.send` for the arguments.

    given, kept, true_leak: empty if unused. tracker: from `tracker_memory`.
    """
    stretch, (bits, _, counts, _) = Stretch(*fields), tally
    own, streams, length = stretch.downlink_streams, len(stretch.equaliser), stretch.edges[-1]
    leak_heard = at_outputs(true_leak, stretch.equaliser, stretch.node_antennas, own)
    windows = -(-length // WINDOW)
    for window in range(windows):
        start, stop = span = length * window // windows, length * (window + 1) // windows
        sent = np.empty((streams, stop - start), np.complex64)
        equalised = np.empty((streams, stop - start), np.complex64)
        buffers = given[0], sent, equalised
        send_tiles(fields, span, memory, tally, own, buffers, full_scale, adc_levels, faults, basis)

        widths = np.empty((streams - own, stop - start), np.uint8)
        for stream in range(streams - own):
            widths[stream].fill(bits[UPLINK, stream])
            for n in range(stop - start if len(given[1]) else 0):
                widths[stream, n] = given[1][own + stream, start + n]
        fit = track(sent[:own], equalised[own:], widths, leak, tracker)
        tally_uplink(tally, sent[own:], equalised[own:], memory[2])
        add_leak_left(counts, stretch.edges, leak_heard, fit, span)
        for stream in range(len(kept)):
            for n in range(start, min(stop, kept.shape[1])):
                kept[stream, n] = equalised[stream, n - start]
