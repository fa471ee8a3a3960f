"""The interface between a channel model and the engine, the part of the simulator that steps through time.

A model describes one kind of channel, such as the downlink of users with the same settings. The engine reads
it for a batch of many links at once, where a link is one transmitter and one receiver in one Monte Carlo
trial. Times are in symbol periods on a clock that each trial has to itself. `FadingChannel` (random fading),
`CdlChannel` (3GPP's clusters of rays), `SnapshotChannel` (a series of measured responses, or snapshots) and
`PathChannel` (a list of propagation paths) are among those that implement the interface.
"""

from typing import NamedTuple, Protocol

from fdlink.arrays import Complex, Integer, Real


class Links(NamedTuple):
    """A batch of links that one model describes. Every field has the shape (links,).

    trial: the number of each link's trial.
    warmup_end: the time at which the trial's warm-up ends: its unmeasured start, in which the queues and
        the scheduler settle. A list of paths or a series of snapshots takes this time as its own time 0.
    key: the seed of the link's random numbers, derived from the run's seed, the trial and the two radios.
    mean_gain: the mean power gain from one antenna to another, from a path loss in the settings, or from
        the radios' positions.
    receiver, sender: the numbers of the two radios.
    path_scale: a power gain for a channel that is given as a list of propagation paths, whose gains already
        include a path loss. It is `mean_gain` if the settings give a path loss, and otherwise 1.
    """

    trial: Integer
    warmup_end: Integer
    key: Integer
    mean_gain: Real
    receiver: Integer
    sender: Integer
    path_scale: Real


class Instants(NamedTuple):
    """The times at which each link of a batch is read, in symbols on its trial's clock.

    symbol: (links,), the symbol from whose start the offsets count. It selects the block of a channel that
        fades in blocks, or the snapshot of a measured series.
    offsets: (links, instants), the times after that start at which the channel is wanted. A channel drifts
        over these offsets, but does not jump to its next block or snapshot.
    """

    symbol: Integer
    offsets: Real

    @property
    def times(self) -> Real:
        """The instants on the trial's clock, (links, instants)."""
        return self.symbol[:, None] + self.offsets


class ChannelModel(Protocol):
    """What the engine needs from a model of a MIMO channel.

    A model keeps two promises, on which the engine relies:

    - A link's result depends on its own row of the arguments alone. Reads come in any order and in any
      batch, and must give exactly the same numbers.
    - The channel changes no faster than the coherence time in the settings. That sets how often the
      engine samples the channel, and when the full-duplex base station updates its self-interference
      canceller and its beamformers.
    """

    def response(self, links: Links, instants: Instants, frequencies_hz: Real) -> Complex:
        """Return the frequency response H(f, t) with the path loss, (links, instants, frequencies, rx, tx).

        rx and tx are the receive and transmit antennas.

        frequencies_hz: offsets from the carrier, in any order. They may lie outside the band.

        The axis of the instants or of the frequencies may have length 1, if H is constant along it. The
        power that `isi_gain` returns is left out of H.
        """

    def isi_gain(self, links: Links) -> Real:
        """Return the power gain from one antenna to another that becomes inter-symbol interference, (links,).

        That power comes from paths that outlast the cyclic prefix.
        """
