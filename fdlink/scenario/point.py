"""A point: one combination of the user's settings, with everything that is needed to simulate it.

A scenario is the user's settings file. A key is one setting, written with dots as in `node.power_dbm` (the
base station's power), and a table is a section of the file. A scenario may have named variants (cases) and a
sweep over some keys. The scenario's loader calls `make_point` for each case at each combination of swept
values, with the keys as nested dicts (a `Document`). The point is then run as many Monte Carlo trials, whose
means make one row of summary.csv.

An event, listed in the scenario, or a script, a Python function of the user's, changes keys in mid-trial. A
cell is a full-duplex base station with its users. A measured channel is one that is read from a file. A
mistake is an error message that refuses the scenario, whereas a warning lets it run.

The key `radio` selects a set of defaults for the hardware: the usual, nearly ideal ones ("ideal"), or
realistic ones ("reference"). A `Layer` is a flat dict of dotted keys that is laid over a `Document`.
"""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from fdlink.measured.amplifier import AmplifierFit
from fdlink.measured.recordings.opening import split_source
from fdlink.scenario.amplifier import AmplifierQuery, AmplifierReader, MeasuredAmplifier, make_amplifier
from fdlink.scenario.approximations import approximation_mistakes, approximation_warnings
from fdlink.scenario.band_sharing import band_sharing_warnings
from fdlink.scenario.biases import bias_warnings
from fdlink.scenario.cells import make_cells
from fdlink.scenario.channel_files import FILE_KEYS, ChannelQuery, ReadingOrMistake
from fdlink.scenario.channels import ChannelBuilder
from fdlink.scenario.checks import check_point
from fdlink.scenario.consistency_warnings import consistency_warnings
from fdlink.scenario.events import event_layer
from fdlink.scenario.keys import Document, Layer, apply_layer, flatten
from fdlink.scenario.mistakes import Mistakes
from fdlink.scenario.model_ranges import model_range_warnings
from fdlink.scenario.normalising import plain_copy
from fdlink.scenario.radios import Cell, Channel, User
from fdlink.scenario.reference_radio import (
    amplifier_warnings,
    reference_keys,
    reference_warnings,
    unwritten_keys,
)
from fdlink.scenario.schema.amplifier import AMPLIFIER_FILE_KEYS
from fdlink.scenario.schema.settings import CHANNEL_TABLES, Settings
from fdlink.scenario.unit_warnings import unit_warnings
from fdlink.scenario.users import make_users
from fdlink.scenario.validation import validate


@dataclass(frozen=True)
class Point:
    """One case at one step of the sweep, which becomes one row of the summary.

    A point carries its measured channels and amplifier, so it runs on a machine that lacks their files.

    Attributes
    ----------
    settings : Settings
        Every key of the scenario, by table, such as `settings.run.slots`.
    cells, users : tuple of Cell, tuple of User
        The base stations and users, with every default filled in, and each group expanded into single users.
    inter_node : Channel
        The model of the channels from uplink to downlink users, and between cells.
    warnings : tuple of str
        The warnings about this point's values.
    case : str
        The name of the case, or "" if the scenario has none.
    swept : dict
        The value of each swept key.
    amplifier : MeasuredAmplifier or None
        The fitted model of the power amplifier, if it comes from a recording.
    radio_keys : dict
        The dotted keys that `radio = "reference"` has supplied, with their values. `settings` includes them.
    """

    settings: Settings
    cells: tuple[Cell, ...]
    users: tuple[User, ...]
    inter_node: Channel
    warnings: tuple[str, ...]
    # What the point was built from, so that an event can build it again with other keys.
    _document: Document = field(repr=False, compare=False)
    # The measured channels, or their error messages, by the file and the band that were asked for.
    _readings: dict[ChannelQuery, ReadingOrMistake] = field(repr=False, compare=False)
    case: str = ""
    swept: dict[str, Any] = field(default_factory=dict)
    amplifier: MeasuredAmplifier | None = field(default=None, repr=False, compare=False)
    radio_keys: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)

    @property
    def measured_files(self) -> list[str]:
        """The paths of the files from which this point's measured channels and amplifier were read."""
        files = []
        for query in self._readings:
            file = query.request.file
            if isinstance(file, str):
                files.append(file)
            else:  # a matrix of files, with one for each pair of antennas
                files.extend(path for row in file for path in row)
        keys = self.settings.amplifier
        # A "recorded" amplifier is fitted to files of its input and output, which AMPLIFIER_FILE_KEYS name.
        if keys.model == "recorded":
            # A recording is named as FILE or FILE:VARIABLE.
            files += [split_source(getattr(keys, key)).file for key in AMPLIFIER_FILE_KEYS]
        return files

    def changed(self, changes: Mapping[str, Any]) -> "Point":
        """Return a new point, as it is after an event or a script has set these dotted keys.

        Raise FdlinkError for a key that cannot change during a trial, or for a bad value.
        """
        mistakes: list[str] = []
        layer = event_layer(flatten(plain_copy(changes)), self.settings, mistakes)
        document = apply_layer(self._document, layer, mistakes)
        # The reference radio sets the amplifier's saturation level from the transmit power. Its keys stay as
        # they are, so that a new power does not move that level.
        read = self._readings.__getitem__
        point = make_point(document, read, self._recorded_amplifier, mistakes, self.radio_keys)
        if mistakes:
            raise Mistakes(*dict.fromkeys(mistakes))
        users = tuple(map(_keep_path_loss, self.users, point.users))
        return replace(point, users=users, case=self.case, swept=self.swept, _readings=self._readings)

    @property
    def stated_losses(self) -> tuple[bool, ...]:
        """Whether the scenario gives each channel's `path_loss_db` or `snr_db`, rather than using a default.

        Only a loss given in this way scales a channel that a custom Python function supplies. The order is
        each cell's self-interference, each user's channel, and then `inter_node`.
        """
        channels = [cell.self_interference for cell in self.cells] + [user.channel for user in self.users]
        return tuple(channel.loss_is_stated for channel in (*channels, self.inter_node))

    def _recorded_amplifier(self, query: AmplifierQuery) -> tuple[AmplifierFit, float]:
        """Return this point's fit and its sample rate, which no event can change."""
        assert self.amplifier is not None, "only a point with a recorded amplifier asks for it"
        return self.amplifier.fit, self.amplifier.sample_rate_hz

    def digest(self) -> str:
        """Return a hash of everything that decides a trial's result, the numbers in its files included."""
        keys = self.settings.spelled_out()  # every key, with its default if the user gave none
        # No trial is changed by the presentation, the rule for when to stop adding trials, their number, the
        # kind of sweep or the limit on memory. `radio` acts only through the keys that it has supplied.
        for name in ("title", "stop", "report", "radio"):
            keys.pop(name, None)
        for name in ("trials", "sweep"):
            del keys["run"][name]
        keys["run"].pop("memory_gib", None)
        # The channel models, hashed below, contain the actual path losses and the files' numbers. So the keys
        # for the losses and the files are left out.
        for name in CHANNEL_TABLES:
            keys[name].pop("path_loss_db", None)
        for name in AMPLIFIER_FILE_KEYS:
            keys["amplifier"].pop(name, None)
        keys_text = json.dumps(_without_file_keys(keys), sort_keys=True)
        radios_text = repr((self.cells, self.users, self.inter_node, self.amplifier))
        return hashlib.sha256((keys_text + radios_text).encode()).hexdigest()


def _without_file_keys(value: Any) -> Any:
    """Return a copy of nested dicts and lists without the keys that name or describe a file."""
    if isinstance(value, dict):
        return {
            key: _without_file_keys(item) for key, item in value.items() if key not in ("file", *FILE_KEYS)
        }
    if isinstance(value, list):
        return [_without_file_keys(item) for item in value]
    return value


def make_point(
    document: Document,
    read: Callable[[ChannelQuery], ReadingOrMistake],
    read_amplifier: AmplifierReader,
    mistakes: list[str],
    radio_keys: Layer | None = None,
) -> Point:
    """Check a scenario that has no sweep or cases, and return its Point.

    `read` gives measured channels, and `read_amplifier` the fit to an amplifier's recording. What is wrong is
    appended to `mistakes`. The point is then good only for finding further mistakes. `radio_keys`
    fill in what the document leaves out. By default they are those of the radio that the document selects.
    """
    if radio_keys is None:
        radio_keys = _keys_of_radio(document, read)
    radio_keys = unwritten_keys(radio_keys, document)
    settings, rejected_keys = validate(apply_layer(document, radio_keys, mistakes), mistakes)
    # The builder makes each channel's model from its keys, and collects their mistakes and warnings.
    channels = ChannelBuilder(settings, read)
    cells = make_cells(settings, channels)
    users = tuple(
        _set_loss_from_snr(user, cells[user.cell]) for user in make_users(settings, cells, channels)
    )
    inter_node = _make_inter_node(settings, users, channels)
    amplifier_mistakes: list[str] = []
    amplifier = make_amplifier(settings, read_amplifier, amplifier_mistakes)

    # A rejected key has fallen back to its default, which must not cause complaints of its own.
    conflicts = [*check_point(settings, cells, users)]
    conflicts += approximation_mistakes(settings, cells, users, inter_node)
    for mistake in (*channels.mistakes, *amplifier_mistakes, *conflicts):
        if not any(name in mistake for name in rejected_keys):
            mistakes.append(mistake)

    warnings = [
        *channels.warnings,
        # These look for a wrong unit, a model used outside its range, keys that conflict, and results that
        # are biased by how a trial starts. The approximations are shortcuts that speed up a large network,
        # and band sharing is the division of the subcarriers among users or directions.
        *unit_warnings(settings),
        *model_range_warnings(settings, cells, users, inter_node),
        *consistency_warnings(settings, cells, users, radio_keys),
        *approximation_warnings(settings, cells, users, inter_node),
        *band_sharing_warnings(settings, cells, users),
        *bias_warnings(settings, cells, users),
        *reference_warnings(settings, radio_keys, users),
        *amplifier_warnings(radio_keys, cells),
    ]
    # Pydantic, the validation library, does not check an Event object again, which keeps each change quick.
    document = {**document, "events": settings.events}
    return Point(
        settings,
        cells,
        users,
        inter_node,
        tuple(dict.fromkeys(warnings)),
        document,
        channels.readings,
        amplifier=amplifier,
        radio_keys=radio_keys,
    )


def _keys_of_radio(document: Document, read: Callable[[ChannelQuery], ReadingOrMistake]) -> Layer:
    """Return the dotted keys of the radio that a document selects. The ideal radio has none."""
    if "radio" not in document:
        return {}
    # The caller validates the document again, and collects its mistakes then.
    settings = validate(document, mistakes=[]).settings
    if settings.radio == "ideal":
        return {}
    return reference_keys(settings, make_cells(settings, ChannelBuilder(settings, read)))


def _set_loss_from_snr(user: User, cell: Cell) -> User:
    """Return the user with the path loss that gives its `snr_db`, if it has that key.

    In dB, the loss is the transmit power, minus the noise on one receiving antenna, minus the SNR.
    """
    if user.channel.snr_db is None:
        return user
    if user.direction == "downlink":
        loss_db = cell.power_dbm - user.noise_dbm - user.channel.snr_db
    else:
        loss_db = user.power_dbm - cell.noise_dbm - user.channel.snr_db
    return replace(user, channel=replace(user.channel, path_loss_db=loss_db))


def _keep_path_loss(before: User, after: User) -> User:
    """Return the user after an event, with the path loss that an unchanged `snr_db` gave it before.

    An event that changes a power or a noise level therefore moves the SNR, and not the channel.
    """
    if after.channel.snr_db is None or after.channel.snr_db != before.channel.snr_db:
        return after
    return replace(after, channel=replace(after.channel, path_loss_db=before.channel.path_loss_db))


def _make_inter_node(settings: Settings, users: tuple[User, ...], channels: ChannelBuilder) -> Channel:
    """Return the model of the channels between users.

    Only a measured channel has fixed numbers of receive and transmit antennas. Any other serves all pairs of
    users, so its shape (rx, tx) is the placeholder (1, 1).
    """
    table = settings.inter_node
    keys = vars(table)
    shape = (1, 1)
    if table.file is not None:
        rx_antennas = {user.antennas for user in users if user.direction == "downlink"}
        tx_antennas = {user.antennas for user in users if user.direction == "uplink"}
        # One measured matrix must fit every pair of users, and cannot follow their positions. A placed user
        # is one that has a fixed or a random position.
        if len(rx_antennas) == len(tx_antennas) == 1 and not any(user.is_placed for user in users):
            shape = (rx_antennas.pop(), tx_antennas.pop())
        else:
            keys = {**keys, "file": None}
            channels.mistakes.append(
                "inter_node.file needs users in both directions, with no positions. "
                "The users of each direction must have the same number of antennas."
            )
    # `default_loss_db` is the path loss to use if the user gave none.
    return channels.build("inter_node", keys, shape, table.default_loss_db)
