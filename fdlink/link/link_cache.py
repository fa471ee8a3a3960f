"""The latest channel between each two radios, kept for batches that are too small to be read efficiently.

A Monte Carlo trial that needs each time slot's result before the next slot reads one cell's matrix at a time,
and does so for every burst of pilots and of data. A cell is a base station and its users. Under block fading
a channel stays the same through a block, its coherence time, so most of these reads find links that an
earlier one has computed. A link is the channel from one radio to another, and is one submatrix of the cell's
matrix, whichever users are served.

A batch has a row for each cell and trial, and "row" always means that here. A cell's matrix has the shape
(antennas, inputs), for its receiving and its transmitting antennas. The batch's `Layout` says which of them
belong to each place, which is a radio's index among the cell's. The `Configuration` holds the run's settings.
The cache changes no result.

A channel drifts if it changes continuously, and not in blocks. `layout.is_held` says that such a channel is
instead evaluated once in each slot, as an approximation. `layout.receivers` and `layout.senders` pair each
place with its slice of antennas or inputs. `symbols` gives the time of each row, in symbol periods.
"""

from collections.abc import Callable, Hashable, Iterator
from functools import lru_cache
from typing import Protocol

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.link.configuration import Configuration
from fdlink.link.layout import Layout

# Looking up more rows or links than this takes longer than computing them together.
MOST_ROWS = 8
_MOST_LINKS = 128
# The cache is emptied when it holds this many links.
_MOST_KEPT = 4096


class Batch(Protocol):
    """Some cells that share a layout, each in one trial.

    trials: (rows,), the index of each row's trial.
    radios: (rows, places), the number that identifies each radio among all those of the simulation.
    levels: (rows, places, quantities), each radio's powers, noise and path losses.
    """

    @property
    def layout(self) -> Layout: ...
    @property
    def trials(self) -> Integer: ...
    @property
    def radios(self) -> Integer: ...
    @property
    def levels(self) -> Real: ...


class LinkCache:
    """Keeps the links of single-carrier cells whose channels do not drift."""

    def __init__(self, configuration: Configuration) -> None:
        # For a pair of radios, this gives how fast their channel changes, and so which block a symbol is in.
        self._coherence = lru_cache(maxsize=_MOST_KEPT)(configuration.coherence)
        self._links: dict[Hashable, Complex] = {}

    @staticmethod
    def suits(cells: Batch) -> bool:
        """Return whether a batch is so small that the cache saves time, and its channels suit the cache."""
        layout = cells.layout
        rows = len(cells.trials)
        is_small = rows <= MOST_ROWS and rows * len(layout.receivers) * len(layout.senders) <= _MOST_LINKS
        # The cache holds a link at one frequency, and for a whole block. Even a lone OFDM subcarrier has
        # several FFT bins if oversampled.
        return (
            is_small
            and layout.waveform.bins == 1
            and not (layout.channels_vary_continuously or layout.is_held)
        )

    def read(self, cells: Batch, symbols: Integer, compute: Callable[[], Complex]) -> Complex:
        """Return the cells' matrices at their symbols, as a new array (rows, 1, 1, antennas, inputs).

        The two axes of length 1 are those of time and frequency.

        If any link is missing, `compute` is called to give the whole array, and all its links are then kept.
        """
        links = list(self._links_of(cells, symbols))
        if all(name in self._links for name, _ in links):
            matrices = np.empty(
                (len(symbols), 1, 1, cells.layout.all_rx_antennas, cells.layout.all_tx_antennas), complex
            )
            for name, index in links:
                matrices[index] = self._links[name]
            return matrices

        matrices = compute()
        if len(self._links) > _MOST_KEPT:
            self._links.clear()
        for name, index in links:
            self._links[name] = matrices[index].copy()
        return matrices

    def _links_of(self, cells: Batch, symbols: Integer) -> Iterator[tuple[Hashable, tuple[int | slice, ...]]]:
        """Yield a name for each link that says all that it depends on, and its index in the matrices."""
        layout = cells.layout
        for row, radios in enumerate(cells.radios.tolist()):
            trial = cells.trials.item(row)
            symbol = symbols.item(row)
            levels = [own.tobytes() for own in cells.levels[row]]
            for receiver, antennas in layout.receivers:
                for sender, inputs in layout.senders:
                    pair = radios[receiver], radios[sender]
                    block = self._coherence(*pair).block(symbol)
                    name = trial, pair, block, levels[receiver], levels[sender]
                    yield name, (row, 0, 0, antennas, inputs)
