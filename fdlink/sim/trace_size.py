"""The shapes of a trace's matrices, and an estimate of its size in memory.

A trace is the record of one cell (a full-duplex base station, the node, and its users) through one Monte
Carlo trial. It holds the channels and matrices of every design, which is one setting of the canceller and the
beamformers. In the mode "symbols" it also holds the samples of each antenna's transmit or receive chain in
every slot, the scheduler's unit of time. A `Configuration` holds the user's `settings`, which events and
scripts change during a trial. Its `resolved_settings` lists the cells one by one, with defaults filled in.

The analog and digital cancellers subtract the node's self-interference, before and after its ADCs. The mode
"symbols" simulates the transmitted samples, whereas the other mode uses only formulas. `hooks.scheduler` is
the user's own function for choosing whom to serve. A direction is "downlink" or "uplink".

An event is a timed change in the settings file, and a script is a user's Python function that makes such
changes. The warm-up is the slots before those that are measured.
"""

import math
from typing import NamedTuple

from fdlink.link.configuration import Configuration
from fdlink.sim.timeline import reconfiguration_cycles

# A trace is in memory three times: as each slot's arrays, as whole arrays, and as a copy for a file or for
# the user's own calculations.
COPIES_IN_MEMORY = 3

_OBJECT_BYTES = 512  # about what Python takes to hold a design or a slot, beyond its numbers
_MATRIX_ENTRY_BYTES = 16  # complex128
_SAMPLE_BYTES = 8  # complex64


class Size(NamedTuple):
    """About how large a trace will be.

    designs: the most that it has, unless an event or a script brings more.
    each_design, slots, largest: the bytes of one design, of all slots with their samples, and of the
        largest single array.
    """

    designs: int
    each_design: int
    slots: int
    largest: int

    @property
    def total(self) -> int:
        """The bytes of the whole trace."""
        return self.designs * self.each_design + self.slots


def matrix_shapes(
    configuration: Configuration, cell: int, downlink_streams: int, uplink_streams: int
) -> dict[str, tuple[int, int]]:
    """Return the shape of each matrix, with room for so many streams and for the users with most antennas."""
    node = configuration.resolved_settings.cells[cell]
    scheduler = configuration.settings.scheduler

    def most_antennas(direction: str, at_once: int) -> int:
        users = configuration.users.values()
        antennas = [user.antennas for user in users if user.cell == cell and user.direction == direction]
        return sum(sorted(antennas, reverse=True)[:at_once])

    downlink_antennas = most_antennas("downlink", scheduler.downlink_users)
    uplink_antennas = most_antennas("uplink", scheduler.uplink_users)
    downlink_streams = min(downlink_streams, downlink_antennas)
    uplink_streams = min(uplink_streams, uplink_antennas)
    return {
        "si": (node.rx_antennas, node.tx_antennas),  # the self-interference channel
        "downlink": (downlink_antennas, node.tx_antennas),
        "uplink": (node.rx_antennas, uplink_antennas),
        "inter_node": (downlink_antennas, uplink_antennas),  # from uplink users to downlink users
        "canceller": (node.rx_antennas, node.tx_antennas),  # the analog one
        "precoder": (node.tx_antennas, downlink_streams),
        "uplink_precoder": (uplink_antennas, uplink_streams),
        "combiner": (uplink_streams, node.rx_antennas),
        "digital_canceller": (node.rx_antennas, downlink_streams),
    }


def expected_size(configuration: Configuration, cell: int) -> Size:
    """Estimate the size of one cell's trace, before it is run."""
    run = configuration.settings.run
    waveform = configuration.waveform
    node = configuration.resolved_settings.cells[cell]
    designs = _most_designs(configuration, cell)
    shapes = matrix_shapes(configuration, cell, node.tx_antennas, node.rx_antennas)
    matrix_bytes = [
        _MATRIX_ENTRY_BYTES * waveform.subcarriers * rows * columns for rows, columns in shapes.values()
    ]

    chain_bytes = 0
    symbol_bytes = 0
    if run.mode == "symbols":
        # `bins` is the FFT size, and `prefix` the cyclic prefix as a share of it.
        samples_per_symbol = round(waveform.bins * (1 + waveform.prefix))
        chain_bytes = _SAMPLE_BYTES * run.slots * run.slot_symbols * samples_per_symbol
        # The data symbols of each stream are kept as sent and as equalised.
        streams = shapes["precoder"][1] + shapes["uplink_precoder"][1]
        symbol_bytes = 2 * streams * _SAMPLE_BYTES * run.slots * run.slot_symbols * waveform.subcarriers
    # A transmit chain's samples are kept before and after its hardware, and a receive chain's after the ADC
    # and after the digital canceller.
    sample_bytes = 2 * chain_bytes * (node.tx_antennas + node.rx_antennas)
    return Size(
        designs=designs,
        each_design=sum(matrix_bytes) + _training_bytes(configuration, cell) + _OBJECT_BYTES,
        slots=sample_bytes + symbol_bytes + run.slots * _OBJECT_BYTES,
        largest=max(designs * max(matrix_bytes), chain_bytes * max(node.tx_antennas, node.rx_antennas)),
    )


def bytes_of_all_cells(configuration: Configuration) -> int:
    """Estimate the size of the traces of all the cells of one trial."""
    return sum(
        expected_size(configuration, cell).total for cell in range(len(configuration.resolved_settings.cells))
    )


def _training_bytes(configuration: Configuration, cell: int) -> int:
    """Return the size of one design's samples of the pilots on which the digital canceller is trained."""
    if not configuration.has_pilots:
        return 0
    settings = configuration.settings
    waveform = configuration.waveform
    node = configuration.resolved_settings.cells[cell]
    # These two settings give the number of pilot symbols, under OFDM and on a single carrier.
    symbols = settings.training.step_symbols if settings.waveform.is_ofdm else settings.training.si_pilots
    samples = symbols * round(waveform.bins * (1 + waveform.prefix))
    return _SAMPLE_BYTES * samples * (node.tx_antennas + node.rx_antennas)


def _most_designs(configuration: Configuration, cell: int) -> int:
    """Return an upper bound on the designs that one cell makes in a trial."""
    settings = configuration.settings
    run = settings.run
    scheduler = configuration.schedulers[cell]
    # A new design is due at the end of each cycle, which is a fixed period or a coherence time.
    per_slot = sum(run.slot_symbols / cycle.period for cycle in reconfiguration_cycles(configuration))

    # The setting `pattern` is a repeating string of letters that fixes which slots are downlink, uplink or
    # both. Unless `duplex` is "full", the downlink and the uplink may take turns too.
    takes_turns = configuration.hooks.scheduler or scheduler.pattern or scheduler.duplex != "full"
    # `members` lists a cell's users by direction.
    has_choice = any(len(users) > 1 for users in configuration.members[cell])
    # Any slot may also need a design for other users or, if `triggered` is set, for a fall in the SINR.
    if takes_turns or has_choice or configuration.triggered:
        per_slot += 1

    designs = math.ceil(1 + (run.warmup_slots + run.slots) * min(per_slot, run.slot_symbols))
    # With this setting, too much self-interference makes the cell fall back on half duplex. That takes one
    # design for the downlink and one for the uplink.
    return 2 * designs if settings.design.on_infeasible == "half_duplex" else designs
