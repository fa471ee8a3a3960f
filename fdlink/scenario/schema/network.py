"""The settings that extend a single link to a network: cells, users, path loss, the scheduler and events.

A cell is one node (a full-duplex base station) and its users. A site is the place of one node, or of three
that each serve a sector, and a port is the connector of one antenna. A trial is one Monte Carlo realisation,
in which a user may be dropped, or given a random position. A slot is the scheduler's unit of time. In
sub-band full duplex, the downlink and the uplink use different subcarriers at once. A stream is one spatial
layer of a user's data.

Each `Table` class is a section of the TOML file of settings, and each field is a key (a setting), declared as
`Annotated[type, rule, description] = default`. The rule checks the value: `Number` and `Whole` take a range
of reals or integers, `Choice` takes words, and `Flag` is true or false. The names in capitals are shared
rules. Among them, SECONDS is for a time, PERIOD for a time above 0, and ANTENNAS for a count of antennas,
which also bounds the users in a slot. The library Pydantic applies the rules, and lists a class's keys in
`model_fields`. It copies a default dict for each instance, so the code checker's warning about a shared one
(RUF012) is turned off.

A class whose name ends in Entry describes one entry of a list of tables, such as `[[cells]]`. A group is the
`count` users that one entry of `[[users]]` describes. A member is one cell of the hexagonal layout, or one
user of a group, that has keys of its own. `inherited` names the keys whose defaults come from another table:
`[node]` for a cell, and `[downlink]` or `[uplink]` for a user.

A dotted key is a setting's full path, such as `users.phone.active`. The descriptions mention some keys of
other tables. `file` names a measured channel. With `training.csi = "pilots"`, channels are sounded, or
estimated from simulated pilots. In analytic mode (`run.mode`), results come from formulas and no data symbols
are sent.
"""

from typing import Annotated, Any, ClassVar

from fdlink.scenario import limits
from fdlink.scenario.schema.radios import Downlink, Node, Uplink
from fdlink.scenario.schema.rules import Choice, Flag, Number, Text, Whole
from fdlink.scenario.schema.table import (
    ANTENNAS,
    DECIBELS,
    DECIBELS_OR_INF,
    NAME,
    PERIOD,
    POSITION,
    SECONDS,
    Table,
)

# Distances are given in metres.
DISTANCE = Number(1e-3, 1e9)


class Letters(Text):
    """Text that is accepted in either letter case, and stored in capitals."""

    def read(self, value: Any) -> str | None:
        text = super().read(value)
        return None if text is None else text.upper()


# The arguments are the words for error messages, and the regular expression that a value must match.
PATTERN = Letters('up to 1,000 of the letters D, S, U, F and X, such as "DDDSU"', "[DSUFXdsufx]{1,1000}")
DUPLEX = Choice("full", "half", "hybrid")


class CellKeys(Node):
    """The keys of one cell: its position, and any key of `[node]` in which it differs from the default."""

    inherited: ClassVar[frozenset[str]] = frozenset(Node.model_fields)

    position_m: Annotated[
        tuple[float, float] | None,
        POSITION,
        "The position [x, y] of the cell's node, in metres. A lone cell is at [0, 0] by default.",
    ] = None
    bearing_deg: Annotated[
        float,
        Number(-360, 360),
        "The direction that the node's antennas face, in degrees anticlockwise from the x axis.",
    ] = 0.0
    pattern: Annotated[
        str | None,
        PATTERN,
        "The cell's own slot pattern, which takes the place of `scheduler.pattern` and `scheduler.duplex`.",
    ] = None
    duplex: Annotated[
        str | None,
        DUPLEX,
        "The cell's own duplex mode. This key is an alternative to the cell's `pattern`.",
    ] = None
    active: Annotated[
        bool,
        Flag(),
        "Whether the cell is switched on. An inactive cell sends nothing, and its users are inactive too.",
    ] = True


class CellEntry(CellKeys):
    """One cell, which also takes any key of `[node]`. Without `[[cells]]` or `[layout]` there is one cell."""

    name: Annotated[str, NAME, "The name by which users, dotted keys and results refer to the cell."] = "cell"


class Layout(Table):
    """Sites on a hexagonal grid, in place of `[[cells]]`. They spiral out from `cell_1` at the origin."""

    cells: Annotated[
        int,
        Whole(1, limits.CELLS),
        "The number of sites. The central site with one full ring makes 7, and with two rings 19.",
    ] = 7
    spacing_m: Annotated[
        float, DISTANCE, "The inter-site distance between neighbouring sites, in metres."
    ] = 200.0
    sectors: Annotated[
        int,
        Whole(1, 3),
        "The number of cells at each site, 1 or 3. Three sectors face 30°, 150° and 270°, and are called "
        "`cell_1a`, `cell_1b`, `cell_1c` and so on.",
    ] = 1
    wrap_around: Annotated[
        bool,
        Flag(),
        "Whether the network wraps around, so that no site is at its edge. Each link then uses the "
        "nearest of seven shifted copies of the layout. The sites must fill whole rings, as 7, 19 or "
        "37 do.",
    ] = False
    sector_isolation_db: Annotated[
        float,
        DECIBELS_OR_INF,
        "The mean loss, in dB, from a port of one sector to a port of another sector of the same site.",
    ] = 100.0
    members: Annotated[
        dict[str, CellKeys],
        "The keys of individual cells, such as `{ cell_2 = { power_dbm = 24 } }`. The keys of a site apply "
        "to all its sectors, and its `bearing_deg` turns them together.",
    ] = {}  # noqa: RUF012 (pydantic copies it)


class UserKeys(Downlink, Uplink):
    """The keys of one user: its position, its traffic, and any key of `[downlink]` or `[uplink]`."""

    inherited: ClassVar[frozenset[str]] = frozenset({*Downlink.model_fields, *Uplink.model_fields})

    position_m: Annotated[
        tuple[float, float] | None,
        POSITION,
        "The user's position [x, y], in metres. It decides the path loss to every other radio. If the "
        "entry has `path_loss_db` or `file`, that decides the loss on the user's own link.",
    ] = None
    radius_m: Annotated[
        float | None,
        DISTANCE,
        "The radius, in metres, of a disc around the user's cell. In each trial the user is dropped at a "
        "random place in that disc. This key is an alternative to `position_m`.",
    ] = None
    attach: Annotated[
        str | None,
        Choice("strongest"),
        'With `"strongest"`, users are placed at random over the whole `[layout]` in each trial, and '
        "each joins the cell that it receives most strongly. This continues until every cell has "
        "`count` users. This key is an alternative to `position_m` and `radius_m`.",
    ] = None
    indoor_share: Annotated[
        float,
        Number(0, 1),
        "The probability that the user is indoors, where a wall and its depth in the building add to its "
        "path loss (3GPP TR 38.901, 7.4.3). It is drawn in each trial.",
    ] = 0.0
    high_loss_share: Annotated[
        float,
        Number(0, 1),
        "The probability that an indoor user is behind the high-loss wall, of coated glass and concrete.",
    ] = 0.2
    floors: Annotated[
        bool,
        Flag(),
        "Whether an indoor user stands on a random floor of a building with 4 to 8 floors, each 3 m high.",
    ] = False
    clusters: Annotated[
        int,
        Whole(0, 100),
        "The number of circular clusters in each cell's area, in which the indoor users of `attach` "
        "are placed. All groups of users share the clusters, and there is no wall between two users in "
        "one cluster. With 0, indoor users are spread evenly.",
    ] = 0
    cluster_radius_m: Annotated[float, DISTANCE, "The radius of each cluster of indoor users, in metres."] = (
        25.0
    )
    traffic: Annotated[
        str,
        Choice("full_buffer", "poisson", "periodic", "on_off", "relayed"),
        'The user\'s traffic model. With `"full_buffer"` there is always data to send. Otherwise packets '
        'arrive as a Poisson process, at regular intervals, or in bursts (`"on_off"`). A downlink user '
        'with `"relayed"` traffic receives the bits that its node decodes from the user `source`.',
    ] = "full_buffer"
    source: Annotated[
        str | None,
        NAME,
        'For `"relayed"` traffic, the name of the uplink user in the same cell that sends the bits. A group '
        "may name a group, and their members are then paired by number.",
    ] = None
    active: Annotated[
        bool,
        Flag(),
        "Whether the user is in the network. An event can change this key to make a user join or leave.",
    ] = True
    packet_bits: Annotated[int, Whole(1, 10**12), "The size of each packet, in bits."] = 12000
    packets_per_s: Annotated[
        float,
        Number(0, 1e9),
        'The mean arrival rate, in packets per second. For `"on_off"` traffic it is the rate during a burst.',
    ] = 100.0
    queue_packets: Annotated[
        int,
        Whole(1, 10**9),
        "The capacity of the user's queue, in packets. A packet that arrives at a full queue is dropped.",
    ] = 1000
    on_s: Annotated[float, PERIOD, 'The mean duration of a burst of `"on_off"` traffic, in seconds.'] = 0.1
    off_s: Annotated[float, PERIOD, 'The mean duration of a pause in `"on_off"` traffic, in seconds.'] = 0.1


class Member(UserKeys):
    """The keys in which one user differs from the rest of its group."""

    inherited: ClassVar[frozenset[str]] = frozenset(UserKeys.model_fields)


class UserEntry(UserKeys):
    """One user, or a group of similar users. An entry also takes any key of `[downlink]` or `[uplink]`."""

    name: Annotated[
        str | None,
        NAME,
        "The name of the user or the group. The users of a group are called `NAME_1`, `NAME_2` and so on. "
        "The default name is the direction.",
    ] = None
    direction: Annotated[
        str,
        Choice("downlink", "uplink"),
        "Whether the user receives the downlink or transmits the uplink.",
    ] = "downlink"
    count: Annotated[int, Whole(0, limits.USERS), "The number of users in the group."] = 1
    cell: Annotated[
        str | None,
        NAME,
        'The name of the serving cell, which is required if there are several cells. `"each"` puts '
        "`count` users in every cell.",
    ] = None
    members: Annotated[
        dict[str, Member],
        "The keys of individual users in the group, such as `{ phone_2 = { active = false } }`.",
    ] = {}  # noqa: RUF012 (pydantic copies it)

    @property
    def group(self) -> str:
        """The entry's name in dotted keys, which is its direction unless it has a `name`."""
        return self.name or self.direction


class Propagation(Table):
    """The path loss and the shadowing between any two radios that have positions."""

    model: Annotated[
        str,
        Choice("log_distance", "uma", "umi"),
        'The path loss model. `"log_distance"` is a power law. `"uma"` and `"umi"` are the urban '
        "macrocell and urban microcell of 3GPP TR 38.901, at `waveform.carrier_hz`.",
    ] = "log_distance"
    loss_at_1m_db: Annotated[
        float,
        DECIBELS,
        'The path loss at one metre, in dB, for `"log_distance"`.',
    ] = 40.0
    exponent: Annotated[
        float,
        Number(0, 10),
        'The path loss exponent n, for `"log_distance"`. The loss grows by 10 n dB for each tenfold '
        "increase in distance.",
    ] = 3.5
    shadowing_db: Annotated[
        float | None,
        Number(0, 50),
        "The standard deviation, in dB, of the log-normal shadowing that is drawn for each pair of radios "
        'in each trial. The default is 0 for `"log_distance"`, and otherwise the value in TR 38.901.',
    ] = None
    min_distance_m: Annotated[
        float,
        DISTANCE,
        "The minimum distance, in metres. Users are dropped at least this far from their cell, and the "
        "path loss model treats any shorter distance as this one. Users with `attach` keep this distance "
        "from every site, but may be as near as 1 m to other users.",
    ] = 1.0


class Scheduler(Table):
    """How each cell chooses the users to serve in each slot."""

    policy: Annotated[
        str,
        Choice("round_robin", "max_rate", "proportional_fair", "max_weight"),
        'The scheduling policy. `"round_robin"` serves the users in turn. The others maximise the rate '
        '(`"max_rate"`), the rate divided by the mean throughput (`"proportional_fair"`), or the rate '
        'times the queue length (`"max_weight"`).',
    ] = "round_robin"
    pairing: Annotated[
        str,
        Choice("joint", "independent"),
        'How the downlink and uplink users of a full-duplex slot are paired. `"joint"` allows for the '
        'interference between them, and `"independent"` schedules each direction on its own.',
    ] = "joint"
    duplex: Annotated[
        str,
        DUPLEX,
        'The duplex mode. `"hybrid"` chooses full or half duplex in each slot, whichever has the higher sum '
        "of predicted rates, weighted as `policy` weights the users. A rate counts only up to what would "
        "empty the user's queue. Round robin compares the unweighted sum with that of taking turns.",
    ] = "full"
    pattern: Annotated[
        str | None,
        PATTERN,
        "A repeating slot pattern, with one letter for each slot. D is downlink only, S is downlink and then "
        "a guard, U is uplink only, F is full duplex, and X is sub-band full duplex, which needs OFDM. This "
        "key is an alternative to `duplex`.",
    ] = None
    guard_symbols: Annotated[
        int,
        Whole(0, limits.SLOT_SYMBOLS),
        "The number of silent symbols at the end of each S slot of a pattern. They are part of the "
        "slot's `run.slot_symbols`.",
    ] = 2
    downlink_users: Annotated[
        int,
        ANTENNAS,
        "The largest number of downlink users in one slot. Users that share a slot get one stream each.",
    ] = 1
    uplink_users: Annotated[
        int,
        ANTENNAS,
        "The largest number of uplink users in one slot.",
    ] = 1
    uplink_sharing: Annotated[
        str,
        Choice("space", "frequency"),
        'How the uplink users of a slot are kept apart. Under `"space"` each sends one stream on the whole '
        'band. Under `"frequency"` each has resource blocks of its own, which needs OFDM and analytic mode.',
    ] = "space"
    sounding_slots: Annotated[
        int,
        Whole(1, limits.SLOTS),
        "The period, in slots, at which the users' channels are sounded for the scheduler, under "
        '`training.csi = "pilots"`.',
    ] = 10
    fairness_slots: Annotated[
        int,
        Whole(1, limits.SLOTS),
        'The window, in slots, over which `"proportional_fair"` averages each user\'s throughput.',
    ] = 100

    @property
    def allows_both_ways(self) -> bool:
        """Whether any slot may carry the downlink and the uplink at once."""
        if self.pattern:
            return "F" in self.pattern or "X" in self.pattern
        return self.duplex != "half"


class Event(Table):
    """A change of some keys, which happens at the same time in every trial."""

    at_s: Annotated[float, SECONDS, "The time of the event, in seconds from the start of the trial."] = 0.0
    set: Annotated[
        dict[str, Any],
        'The dotted keys to change, with their new values, such as `{ "users.phone.packets_per_s" = 400 }`.',
    ] = {}  # noqa: RUF012 (pydantic copies it)
