"""The time and frequency resources of a slot that each direction may use, and those that it does use.

A slot is the scheduler's unit of time, and a cell is one base station and its users. The cell's pattern gives
each slot a letter, and `LETTERS` lists those in which the downlink (dl) and the uplink (ul) may send. In an X
slot each of them has its own subcarriers. A resource is one subcarrier for one symbol period. A cell's
`trial` is the Monte Carlo run that it belongs to.
"""

from fdlink.mac.schedulers import Served
from fdlink.scenario.patterns import LETTERS
from fdlink.sim.cell import CellState


def count_resources(cell: CellState, served: Served) -> None:
    """Write the resources of the slot that is ending into the cell's counts, `cell.activity`.

    `served` holds the users that the cell served in the slot. All of a direction's resources count as
    occupied if it served any user, however little data was sent.
    """
    trial = cell.trial
    activity = cell.activity
    # A downlink slot with the letter S ends in silent guard symbols, which are left out here.
    symbols = cell.sending_end - trial.slot.start
    # All `comb.band` subcarriers count, even if the physics is evaluated on only a few of them, the comb.
    comb = trial.configuration.comb
    dl_subcarriers: float = comb.band
    ul_subcarriers: float = comb.band
    if cell.letter == "X":
        dl_subcarriers, ul_subcarriers = comb.subband_widths

    if cell.letter in LETTERS["downlink"]:
        activity.dl_resources = dl_subcarriers * symbols
        activity.dl_occupied = activity.dl_resources if served.downlink else 0
    if cell.letter in LETTERS["uplink"]:
        activity.ul_resources = ul_subcarriers * symbols
        activity.ul_occupied = activity.ul_resources if served.uplink else 0
