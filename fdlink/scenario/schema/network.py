"""The tables that turn a link into a network."""

from typing import Annotated, Any, ClassVar

from fdlink.scenario import limits
from fdlink.scenario.schema.radios import Downlink, Node, Uplink
from fdlink.scenario.schema.rules import Choice, Flag, Number, Text, Whole
from fdlink.scenario.schema.table import ANTENNAS, DECIBELS, NAME, PERIOD, POSITION, SECONDS, Table

DISTANCE = Number(1e-3, 1e9)


class Letters(Text):
    """Text that is kept in capitals."""

    def read(self, value: Any) -> str | None:
        text = super().read(value)
        return text and text.upper()


PATTERN = Letters('up to 1,000 of the letters D, U, F and X, such as "DDDDU"', "[DUFXdufx]{1,1000}")


class CellKeys(Node):
    inherited: ClassVar[frozenset[str]] = frozenset(Node.model_fields)

    position_m: Annotated[
        tuple[float, float] | None, POSITION, "Where it stands. A lone cell stands at [0, 0] if left out."
    ] = None


class CellEntry(CellKeys):
    """One cell. It also takes any key of `[node]`. Without `[[cells]]` or `[layout]` there is one."""

    name: Annotated[str, NAME, "What users, events and results call it."] = "cell"


class Layout(Table):
    """Cells on a hexagonal grid, in place of `[[cells]]`. They spiral out from `cell_1` at the origin."""

    cells: Annotated[int, Whole(1, limits.CELLS), "How many. 7 and 19 fill one ring and two."] = 7
    spacing_m: Annotated[float, DISTANCE, "Distance between neighbours."] = 200.0
    members: Annotated[
        dict[str, CellKeys], "Keys of single cells, such as `{ cell_2 = { power_dbm = 24 } }`."
    ] = {}  # noqa: RUF012 (pydantic copies it)


class UserKeys(Downlink, Uplink):
    inherited: ClassVar[frozenset[str]] = frozenset({*Downlink.model_fields, *Uplink.model_fields})

    position_m: Annotated[
        tuple[float, float] | None,
        POSITION,
        "Where it stands. This decides its losses, "
        "but for its own link if the entry has `path_loss_db` or `file`.",
    ] = None
    radius_m: Annotated[
        float | None,
        DISTANCE,
        "In place of `position_m`: drop it within this distance of its cell, in each trial.",
    ] = None
    traffic: Annotated[
        str, Choice("full_buffer", "poisson", "periodic", "on_off"), "How its packets arrive."
    ] = "full_buffer"
    active: Annotated[bool, Flag(), "Events switch it, for users that join and leave."] = True
    packet_bits: Annotated[int, Whole(1, 10**12), "Size of a packet."] = 12000
    packets_per_s: Annotated[float, Number(0, 1e9), 'Mean rate of arrivals; for `"on_off"`, while on.'] = (
        100.0
    )
    queue_packets: Annotated[int, Whole(1, 10**9), "Packets that arrive at a full queue are dropped."] = 1000
    on_s: Annotated[float, PERIOD, 'For `"on_off"`: the mean length of a burst.'] = 0.1
    off_s: Annotated[float, PERIOD, 'For `"on_off"`: the mean length of a pause.'] = 0.1


class Member(UserKeys):
    inherited: ClassVar[frozenset[str]] = frozenset(UserKeys.model_fields)


class UserEntry(UserKeys):
    """One user, or a group of like ones. It also takes any key of `[downlink]` or `[uplink]`."""

    name: Annotated[
        str | None, NAME, "A group's users are `name_1`, `name_2` and so on. Its direction if left out."
    ] = None
    direction: Annotated[str, Choice("downlink", "uplink"), "Whether it receives or sends."] = "downlink"
    count: Annotated[int, Whole(0, limits.USERS), "Users in the group."] = 1
    cell: Annotated[
        str | None,
        NAME,
        'Its cell, needed where there are several. `"each"` puts `count` users in every cell.',
    ] = None
    members: Annotated[
        dict[str, Member], "Keys of single users in the group, such as `{ phone_2 = { active = false } }`."
    ] = {}  # noqa: RUF012 (pydantic copies it)

    @property
    def group(self) -> str:
        """What dotted keys call it."""
        return self.name or self.direction


class Propagation(Table):
    """The mean loss between any two radios that have positions."""

    model: Annotated[
        str,
        Choice("log_distance", "uma", "umi"),
        "A power law, or 3GPP TR 38.901's urban macrocell or microcell at `waveform.carrier_hz`.",
    ] = "log_distance"
    loss_at_1m_db: Annotated[float, DECIBELS, 'For `"log_distance"`: the loss at one metre.'] = 40.0
    exponent: Annotated[
        float, Number(0, 10), 'For `"log_distance"`: the loss grows by 10 × this many dB for each decade.'
    ] = 3.5
    shadowing_db: Annotated[
        float | None,
        Number(0, 50),
        "Standard deviation of log-normal shadowing, drawn for each pair and trial. "
        'Left out: none for `"log_distance"`, and otherwise 3GPP\'s.',
    ] = None
    min_distance_m: Annotated[
        float, DISTANCE, "Random drops keep this far from their cell, and no distance counts as less."
    ] = 1.0


class Scheduler(Table):
    """Who is served in each slot of each cell."""

    policy: Annotated[
        str,
        Choice("round_robin", "max_rate", "proportional_fair", "max_weight"),
        "In turn, or by rate, by rate over mean throughput, or by rate times queue length.",
    ] = "round_robin"
    pairing: Annotated[
        str, Choice("joint", "independent"), '`"joint"` chooses the pair with its interference in view.'
    ] = "joint"
    duplex: Annotated[
        str, Choice("full", "half", "hybrid"), '`"hybrid"` takes whichever is better in each slot.'
    ] = "full"
    pattern: Annotated[
        str | None,
        PATTERN,
        "In place of `duplex`: a letter for each slot in turn. D is downlink only, U uplink only, "
        "F full duplex, and X sub-band duplex, which needs OFDM.",
    ] = None
    downlink_users: Annotated[
        int, ANTENNAS, "The most downlink users in one slot. Where there are several, each gets one stream."
    ] = 1
    uplink_users: Annotated[int, ANTENNAS, "The same for the uplink."] = 1
    sounding_slots: Annotated[
        int, Whole(1, limits.SLOTS), "With pilots: slots between soundings of the users' channels."
    ] = 10
    fairness_slots: Annotated[
        int, Whole(1, limits.SLOTS), 'Slots over which `"proportional_fair"` averages throughput.'
    ] = 100

    @property
    def allows_both_ways(self) -> bool:
        """Whether any slot may carry both directions at once."""
        return bool(set(self.pattern) & set("FX")) if self.pattern else self.duplex != "half"


class Event(Table):
    """A change at a given time in every trial."""

    at_s: Annotated[float, SECONDS, "When, from the start of the trial."] = 0.0
    set: Annotated[
        dict[str, Any], 'Dotted keys and their new values, such as `{ "users.phone.packets_per_s" = 400 }`.'
    ] = {}  # noqa: RUF012 (pydantic copies it)
