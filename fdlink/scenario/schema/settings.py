"""`Settings`, which holds all of the user's settings for one point, and the tables that control the run.

A scenario is the user's TOML file. It may have named variants (cases), and a sweep whose axes each list
values for a setting. A point is one case at one combination of swept values, so `Settings` has neither. A run
simulates each point as Monte Carlo trials, each a series of slots, the scheduler's units of time. It writes a
summary table with a row for each point, and an HTML report with plots and findings, which are results stated
in sentences. A bundled study is a scenario that comes with fdlink and has its own sections in that report.

The node is the full-duplex base station, and a cell is a node with its users. A design is the node's analog
canceller taps, precoder and combiner. A reconfiguration renews it, on a schedule or when a fall in the SINR
triggers it.

Each `Table` class is a section of the file, and each field is a key (a setting), declared as `Annotated[type,
rule, description] = default`. The rule checks the value: `Number` and `Whole` take a range of reals or
integers, `Bits` takes integers or inf, `Choice` takes words, and `Flag` is true or false. `DECIBELS` is the
rule for a value in dB, `Labels` for a dict of legend labels, `ColumnName` for a column of the summary table,
and `limits` holds the largest sizes allowed. The library pydantic applies the rules. A dotted key is a
setting's full path, such as `run.slots`. METRICS names the results that have a confidence interval.
"""

from collections.abc import Iterator
from math import inf
from typing import Annotated, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from fdlink.scenario import limits
from fdlink.scenario.comb import Comb
from fdlink.scenario.schema.amplifier import Amplifier
from fdlink.scenario.schema.hardware import (
    Adc,
    Canceller,
    Design,
    DigitalCanceller,
    Oscillator,
    Receiver,
    Transmitter,
)
from fdlink.scenario.schema.metrics import METRICS
from fdlink.scenario.schema.network import CellEntry, Event, Layout, Propagation, Scheduler, UserEntry
from fdlink.scenario.schema.operation import Coding, Reconfiguration, Training
from fdlink.scenario.schema.panel import Panel
from fdlink.scenario.schema.radios import ChannelKeys, Downlink, InterNode, Node, SelfInterference, Uplink
from fdlink.scenario.schema.rules import Bits, Choice, ColumnName, Flag, Labels, Number, Text, Whole
from fdlink.scenario.schema.table import DECIBELS, Table
from fdlink.scenario.schema.waveform import OFDM_SLOT_SYMBOLS, Waveform

# The tables that describe a channel. "inter_node" is the one from uplink users to downlink users.
CHANNEL_TABLES = ("downlink", "uplink", "self_interference", "inter_node")


class ChannelTable(NamedTuple):
    """A table with a channel's keys. `name` starts its dotted keys, and `kind` is one of CHANNEL_TABLES."""

    name: str
    kind: str
    table: ChannelKeys


class Run(Table):
    """How many trials and slots are simulated, and in which mode."""

    trials: Annotated[
        int, Whole(1, limits.TRIALS), "The number of independent Monte Carlo trials at each point."
    ] = 100
    slots: Annotated[int, Whole(1, limits.SLOTS), "The number of slots that are measured in each trial."] = 10
    start: Annotated[
        str,
        Choice("fresh", "steady"),
        'How each trial starts. `"fresh"` starts it with a new design. `"steady"` starts it at a random '
        "slot in the cycle of reconfigurations, as in a radio that has been running for a long time.",
    ] = "fresh"
    warmup_slots: Annotated[
        int,
        Whole(0, limits.SLOTS),
        "The number of slots that run before time 0 and are not measured. They let the queues, the "
        "scheduler, link adaptation and the reconfiguration trigger settle.",
    ] = 0
    slot_symbols: Annotated[
        int,
        Whole(1, limits.SLOT_SYMBOLS),
        "The length of a slot, in symbols. Under OFDM it is in OFDM symbols, and the default is 14.",
    ] = 1000
    symbol_rate_hz: Annotated[
        float, Number(1e-3, 1e12), "The symbol rate of a single carrier, in symbols per second."
    ] = 1e6
    mode: Annotated[
        str,
        Choice("symbols", "analytic"),
        'The simulation mode. `"symbols"` sends data symbols through the hardware and the channels. '
        '`"analytic"` has the same timing and designs, but sends no data symbols and takes its results '
        "from formulas.",
    ] = "symbols"
    frequency_points: Annotated[
        int | None,
        Whole(1, limits.SUBCARRIERS),
        "An approximation for analytic mode under OFDM. Channels, designs and SINRs are evaluated at "
        "only this many frequencies, spread across the band. Bits, power and time are still those of "
        "the whole band. If the key is left out, every subcarrier is evaluated.",
    ] = None
    interferers: Annotated[
        float,
        Bits(0, limits.CELLS),  # a whole number, or inf
        "An approximation for analytic mode. Each receiver has channel matrices from only this many "
        "other cells, those from which it receives the most mean power. While the remaining cells "
        "transmit, they are treated as white noise of their mean power.",
    ] = inf
    hold_channels: Annotated[
        bool,
        Flag(),
        "An approximation for analytic mode. A continuously varying channel is evaluated once in the "
        "middle of each slot, and is kept constant through that slot.",
    ] = False
    outage_sinr_db: Annotated[
        float | None,
        DECIBELS,
        "The outage threshold, in dB. A stream is in outage in a slot in which its SINR is below this value.",
    ] = None
    record: Annotated[
        bool,
        Flag(),
        "Whether the run also writes each slot to `slots.csv`, and each event to `events.csv`.",
    ] = False
    memory_gib: Annotated[
        float | None,
        Number(0.01, 1e6),
        "The memory that the run may use, in GiB, in place of the limit that it detects. It covers all the "
        "processes on this machine, or one task on a cluster. It changes no result.",
    ] = None
    sweep: Annotated[
        str,
        Choice("grid", "one_at_a_time"),
        'How the axes of the sweep combine. `"grid"` runs every combination. `"one_at_a_time"` varies '
        "each axis alone, while the other keys keep their values from the scenario.",
    ] = "grid"

    @property
    def slot_s(self) -> float:
        """The duration of a slot, in seconds."""
        return self.slot_symbols / self.symbol_rate_hz


class Stop(Table):
    """An optional stopping rule, which adds trials beyond `run.trials` until a result is precise enough."""

    metric: Annotated[
        str, ColumnName(*METRICS), "The column of the summary whose precision decides when to stop."
    ] = "ul_ber"  # the uplink's bit error rate
    relative_ci: Annotated[
        float,
        Number(1e-9, 10),
        "A point stops when the half-width of the metric's 95% confidence interval has fallen to this "
        "fraction of its value.",
    ] = 0.1
    max_trials: Annotated[
        int,
        Whole(1, limits.TRIALS),
        "The number of trials at which a point stops even if it has not reached that precision.",
    ] = 100_000


# The report's first section can also be about a column that has no confidence interval: a count of bits, or
# Jain's fairness index.
REPORT_METRICS = (*METRICS, "dl_bits", "ul_bits", "dl_bit_errors", "ul_bit_errors", "fairness")


class Report(Table):
    """What the report adds to its usual figures."""

    study: Annotated[
        str,
        Choice(
            "",  # none
            "paper",  # the results of Alexandropoulos and Duarte, arXiv:1705.05148
            "taps",  # the number of analog canceller taps
            "reconfiguration",  # how often to renew the design
            "validation",  # simulation against theory
            "scheduling",  # the policies that choose which users to serve
            "cells",  # interference between cells
            "coded",  # channel coding and link adaptation
            "multi_user",  # several users in one slot
            "subband",  # uplink and downlink on different subcarriers
            "wideband",  # OFDM over multipath channels
            "cancellers",  # digital self-interference cancellers
            "relay",  # a full-duplex relay against a half-duplex one
            "macro",  # sub-band full duplex on 3GPP's urban macro network
        ),
        "The bundled study whose figures and findings the report adds.",
    ] = ""
    metric: Annotated[
        str | None,
        ColumnName(*REPORT_METRICS),
        "The column of the summary that the first finding and figure are about.",
    ] = None
    labels: Annotated[
        dict[str, str],
        Labels(),
        'The label of each case in legends and tables, such as `{ mine = "Our design" }`.',
    ] = {}  # noqa: RUF012 (pydantic copies it)


class Settings(Table):
    """The top level of a scenario. In a file, its keys must come before the first table."""

    format: Annotated[int, Whole(1, 1), "The version of the scenario format."] = 1
    title: Annotated[str, Text(), "The heading of the report."] = ""
    seed: Annotated[
        int,
        Whole(0, 2**63 - 1),
        "The random seed. Together with a trial's number, it determines every random draw in that trial.",
    ] = 0
    radio: Annotated[
        str,
        Choice("ideal", "reference"),
        'The set of defaults for the keys that the scenario leaves out. `"ideal"` has the defaults on '
        'this page. `"reference"` is [a realistic radio](radio.md), with impairments, pilots and a '
        "digital canceller.",
    ] = "ideal"

    run: Run = Field(default_factory=Run)
    waveform: Waveform = Field(default_factory=Waveform)
    node: Node = Field(default_factory=Node)
    panel: Panel | None = None  # the grid of antenna elements at each node
    downlink: Downlink = Field(default_factory=Downlink)
    uplink: Uplink = Field(default_factory=Uplink)
    self_interference: SelfInterference = Field(default_factory=SelfInterference)
    inter_node: InterNode = Field(default_factory=InterNode)
    # The node's analog self-interference canceller, its beamforming, and its hardware's noise and distortion.
    canceller: Canceller = Field(default_factory=Canceller)
    design: Design = Field(default_factory=Design)
    adc: Adc = Field(default_factory=Adc)
    transmitter: Transmitter = Field(default_factory=Transmitter)
    amplifier: Amplifier = Field(default_factory=Amplifier)
    receiver: Receiver = Field(default_factory=Receiver)
    oscillator: Oscillator = Field(default_factory=Oscillator)
    # How channels are estimated, and when the design is renewed.
    training: Training = Field(default_factory=Training)
    reconfiguration: Reconfiguration = Field(default_factory=Reconfiguration)
    digital_canceller: DigitalCanceller = Field(default_factory=DigitalCanceller)
    coding: Coding = Field(default_factory=Coding)
    stop: Stop | None = None
    report: Report = Field(default_factory=Report)
    # A network: path loss from positions, who is served, and the cells, on a hexagonal grid or listed.
    propagation: Propagation = Field(default_factory=Propagation)
    scheduler: Scheduler = Field(default_factory=Scheduler)
    layout: Layout | None = None  # the hexagonal grid, whose `members` hold the keys of single cells
    cells: tuple[CellEntry, ...] = Field(default=(), max_length=limits.CELLS)
    # Each entry is one user or a group, whose `members` hold the keys in which single users differ.
    users: tuple[UserEntry, ...] = Field(default=(), max_length=limits.USERS)
    # Changes of keys at set times in each trial.
    events: tuple[Event, ...] = Field(default=(), max_length=limits.EVENTS)

    @property
    def comb(self) -> Comb:
        """The frequencies at which channels are evaluated: every subcarrier, or `run.frequency_points`."""
        subcarriers = self.waveform.subcarriers if self.waveform.is_ofdm else 1
        return Comb(self.waveform, self.run.frequency_points or subcarriers)

    def named_tables(self) -> Iterator[tuple[str, Table]]:
        """Yield each table, cell and user entry, with the name that its dotted keys start with."""
        for name, table in vars(self).items():
            if isinstance(table, Table):
                yield name, table
        for cell in self.cells:
            yield f"cells.{cell.name}", cell
        if self.layout:
            for name, keys in self.layout.members.items():
                yield f"cells.{name}", keys
        for entry in self.users:
            # `group` is the entry's name.
            yield f"users.{entry.group}", entry
            for name, member in entry.members.items():
                yield f"users.{name}", member

    def channel_tables(self) -> Iterator[ChannelTable]:
        """Yield each table, user entry and member of a group that has channel keys."""
        for name in CHANNEL_TABLES:
            yield ChannelTable(name, name, getattr(self, name))
        for entry in self.users:
            yield ChannelTable(f"users.{entry.group}", entry.direction, entry)
            for name, member in entry.members.items():
                yield ChannelTable(f"users.{name}", entry.direction, member)

    def gives(self, kind: str, *keys: str) -> bool:
        """Return whether any table for this kind of channel has a value for one of these keys."""
        tables = (named.table for named in self.channel_tables() if named.kind == kind)
        return any(getattr(table, key) is not None for table in tables for key in keys)

    @field_validator("events")
    @classmethod
    def _sorted_by_time(cls, events: tuple[Event, ...]) -> tuple[Event, ...]:
        """Return the events in order of time. Simultaneous events keep the order of the file."""
        return tuple(sorted(events, key=lambda event: event.at_s))

    @model_validator(mode="after")
    def _with_panel_ports(self) -> Self:
        """Return the settings with the panel's ports as the node's antennas, unless the user wrote those.

        A port is a group of the panel's elements that are fed together, and so act as one antenna.
        """
        if self.panel is None or not 1 <= self.panel.ports <= limits.ANTENNAS:
            return self  # A panel with another number of ports is refused later, with its own message.
        keys = {"tx_antennas": self.panel.ports, "rx_antennas": self.panel.ports, **self.node.written()}
        # The derived values must not be marked as written by the user, so that they follow a panel that is
        # swept. `model_construct` builds a table without checks, and takes the names that count as written.
        node = Node.model_construct(self.node.model_fields_set, **keys)
        return self.model_copy(update={"node": node})

    @model_validator(mode="after")
    def _with_ofdm_timing(self) -> Self:
        """Return the settings with OFDM's symbol rate and default slot length in `run`, if OFDM is used."""
        if not self.waveform.is_ofdm:
            return self
        # `written()` gives the keys that the user wrote, whose names pydantic keeps in `model_fields_set`.
        keys = {"slot_symbols": OFDM_SLOT_SYMBOLS, **self.run.written()}
        keys["symbol_rate_hz"] = self.waveform.spacing_hz / (1 + self.waveform.cyclic_prefix)
        # The derived values must not be marked as written, or the checks would take them for the user's.
        run = Run.model_construct(self.run.model_fields_set, **keys)
        return self.model_copy(update={"run": run})
