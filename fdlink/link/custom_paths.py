"""The paths that a user's own channel function gives to the links of some Monte Carlo trials.

A link is one transmitter and one receiver in one trial. A radio is a node (a full-duplex base station) or a
user. The `Configuration` holds the run's settings (the scenario) and numbers the radios. Its `labels` are the
numbers from which the radios' random seeds are derived. A note is a sentence that is attached to the results,
and gives a reason to doubt them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from fdlink.channel.custom import Link, ask_for_paths, describe_link
from fdlink.channel.path_channel import ReceivedPaths, received_paths
from fdlink.channel.places import Places
from fdlink.hooks import wrong_result
from fdlink.link.configuration import Configuration
from fdlink.link.wideband_notes import custom_path_notes
from fdlink.numerics.randomness import random_key

# Beyond this many bytes of gains the oldest links are forgotten, and are asked for again if they are needed.
_MOST_KEPT_BYTES = 2**28
# A path may exceed the scenario's Doppler shift by this factor, which allows for a rounded speed of light.
_DOPPLER_TOLERANCE = 1.001


class CustomPaths:
    """Asks the user's function for each link's paths when they are first needed, and keeps them.

    places: where each radio stands, (radios,), by the number of the trial.
    notes: each trial's set of notes, by its number. Notes on its paths are added to that set.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        configuration: Configuration,
        places: dict[int, Places],
        notes: dict[int, set[str]],
    ) -> None:
        self._function = function
        self._configuration = configuration
        self._places = places
        self._notes = notes
        self._kept: dict[tuple[int, int, int], ReceivedPaths | None] = {}
        self._kept_bytes = 0

    def paths_of(self, trial: int, receiver: int, sender: int) -> ReceivedPaths | None:
        """Return a link's paths, or None if it keeps the scenario's model."""
        link = trial, receiver, sender
        if link not in self._kept:
            while self._kept_bytes > _MOST_KEPT_BYTES:
                oldest = next(iter(self._kept))
                self._kept_bytes -= _bytes_of(self._kept.pop(oldest))
            self._kept[link] = self._ask(trial, receiver, sender)
            self._kept_bytes += _bytes_of(self._kept[link])
        return self._kept[link]

    def _ask(self, trial: int, receiver: int, sender: int) -> ReceivedPaths | None:
        """Call the user's function for one link, check its paths, and add any notes on them."""
        configuration = self._configuration
        settings = configuration.settings
        link = describe_link(configuration.resolved_settings, trial, receiver, sender, self._places[trial])
        # `link` is the description that the user's function gets. Its `kind` is the channel's, such as
        # "uplink".
        labels = configuration.labels[[receiver, sender]].tolist()
        given = ask_for_paths(self._function, link, random_key(settings.seed, trial, "paths", *labels))
        if given is None:
            return None

        # Timing follows the first arrival, except that a node hears itself on its own transmitter's clock.
        paths = received_paths(given, settings.waveform, synchronised=receiver != sender)
        self._check_doppler(link, paths, configuration.owner(receiver, sender))
        # Settings may change during a trial, and the notes use the configuration with which it began.
        self._notes[trial].update(
            custom_path_notes(configuration.at_trial_start, link.kind, receiver, sender, paths)
        )
        return paths

    def _check_doppler(self, link: Link, paths: ReceivedPaths, owner: int) -> None:
        """Refuse a path that is faster than the scenario says, since the simulator would undersample it.

        `owner` is the number of the radio whose settings describe the channel: the node for its own
        self-interference, or the user for the link to its node. All other channels share the owner -1.
        """
        # `doppler` is the scenario's largest Doppler shift, in cycles per symbol.
        allowed_hz = self._configuration.coherences[owner].doppler * self._configuration.symbol_rate
        # `wanted` holds the paths without the part of each that becomes inter-symbol interference.
        fastest_hz = np.abs(paths.wanted.dopplers_hz).max(initial=0)
        if fastest_hz > allowed_hz * _DOPPLER_TOLERANCE:
            raise wrong_result(
                "channel",
                f"Doppler shifts within the scenario's {allowed_hz:g} Hz for {link}",
                f"one of {fastest_hz:g} Hz. Raise {link.kind}.doppler_hz or speed_kmh, which sets how often "
                "the channel is sampled",
            )


def _bytes_of(paths: ReceivedPaths | None) -> int:
    """Return the memory that a link's gains take."""
    return 0 if paths is None else paths.wanted.gains.nbytes
