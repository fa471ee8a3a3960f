"""A scheduler's forecasts of its candidates' rates, and the channel state information (CSI) behind them.

A cell is one full-duplex base station, the node, and its users. All of these radios are identified by their
indices. In each slot, the scheduler's unit of time, the cell compares candidates: sets of users that it might
serve. A `Grid` pairs each of some downlink sets with each of some uplink sets. A forecast makes a design (the
precoders and the combiner) for each candidate, and returns the rates that they would give. It uses the analog
canceller's present taps (`TapState`), unless they would be set again (retuned) for that candidate.

A request is a computation that a Monte Carlo trial defers, so that like requests can be executed as the rows
of one batch. `ChannelPilots` is a request for a channel estimate, and an emission is one for what another
cell radiates. An allocation says which radios take part, with their levels (powers, noise and losses) and
their layout (matrix shapes). Users of one kind have the same shapes. The `Medium` holds the true channels. In
a channel matrix, the rows are receiving antennas and the columns, or inputs, are transmitting ones.

The analog canceller subtracts the node's self-interference, and its taps are adjustable paths from transmit
to receive antennas. `trial.inter_cell` records what every cell radiates, and is None with one cell.
`has_pilots` says whether CSI comes from pilots. Otherwise `read_channels` takes it from the true channels.
`gather_optional` stacks the results of requests, and `take` selects rows. A request's `stage` is its place in
the order of execution.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.hardware.subband_isolation import density, selectivity_noise
from fdlink.link.allocation import allocate
from fdlink.link.configuration import Users
from fdlink.link.csi import read_channels
from fdlink.link.forecast import Candidates, forecast
from fdlink.link.layout import Layout
from fdlink.link.levels import Level
from fdlink.link.medium import Medium
from fdlink.mac.schedulers import Grid
from fdlink.numerics.batches import take
from fdlink.numerics.chunks import by_chunks, cut_axis
from fdlink.sim.batching import gather_optional, stack_requests
from fdlink.sim.inter_cell import Emission
from fdlink.sim.request import AnyRequest, Request, Stage
from fdlink.sim.requests.design import Retune, occasions
from fdlink.sim.requests.emissions import DataEmission
from fdlink.sim.requests.pilots import ChannelPilots
from fdlink.sim.state import TrialState
from fdlink.sim.taps import TapState
from fdlink.sim.timeline import needs_csi

# About how many copies of a candidate's channel matrices its design and its rates take.
_MATRICES_PER_CANDIDATE = 2


class SchedulerCsi:
    """What a cell's scheduler knows of all its users' channels, and of the interference from other cells.

    With pilots, a channel whose pilots were never sent is taken as zero.

    letter: the current slot's type, from the cell's repeating pattern of slots. D and S are downlink only,
        U uplink only, F full duplex, and X sub-band full duplex.
    new_pilots: those that were sent since the last forecast.
    is_needed: whether the scheduler may read the channels of users that are not being served.
    """

    def __init__(self, trial: TrialState, cell: int) -> None:
        self.trial = trial
        self.cell = cell
        self.letter = ""
        self.new_pilots: list[ChannelPilots] = []
        self._expected: list[Emission | None] = []
        self._channels: Complex | None = None
        self._noise: Real | None = None
        self.follow_configuration()

    def follow_configuration(self) -> None:
        """Set `is_needed` for the settings that are now in force."""
        has_own_scheduler = self.trial.hooks.scheduler is not None  # a custom Python function
        self.is_needed = needs_csi(self.trial.configuration, self.cell, has_own_scheduler)

    def begin_slot(self, letter: str) -> None:
        """Move on to a slot with this letter, and note what the other cells are expected to send in it."""
        trial = self.trial
        if trial.inter_cell:
            self._expected = trial.inter_cell.planned(self.cell)
        self.letter = letter
        self._noise = None

    def expected_emissions(self) -> list[DataEmission]:
        """Return the other cells' expected data.

        Each is expected to repeat what it sent in its last slot of the type that it now plans, such as U.
        """
        return [emission for emission in self._expected if isinstance(emission, DataEmission)]

    def channels(self) -> Complex:
        """Take in the new pilots, which must be done, and return the estimate of all the cell's channels.

        It is (entries, subcarriers), where `_entries` numbers the entries of the cell's matrix.
        """
        if self._channels is None:
            subcarriers, antennas, inputs = self.trial.configuration.cell_matrix_shape
            self._channels = np.zeros((antennas * inputs, subcarriers), complex)
        for pilots in self.new_pilots:
            entries = _entries_of(pilots.allocation.layout, pilots.allocation.radios)
            self._channels[entries] = pilots.results[pilots.row].transpose(1, 2, 0)
        self.new_pilots.clear()
        return self._channels

    def noise(self, medium: Medium, levels: Real) -> Real:
        """Return each radio's noise in mW, (radios,). In this cell it includes the expected interference."""
        if self._noise is None:
            self._noise = levels[:, Level.NOISE].copy()
            if emissions := self.expected_emissions():
                own = np.flatnonzero(medium.configuration.homes == self.cell)  # this cell's radios
                self._noise[own] += self._mean_interference(medium, levels, own, emissions)
        return self._noise

    def _mean_interference(
        self, medium: Medium, levels: Real, radios: Integer, emissions: list[DataEmission]
    ) -> Real:
        """Return the mean power of these emissions at each radio, over the subcarriers that it receives."""
        senders = np.concatenate([emission.senders for emission in emissions])
        powers = np.hstack([emission.powers for emission in emissions])
        gains = medium.inter_cell_gains(self.trial.index, radios, senders, levels)
        by_subcarrier = gains @ powers.T
        if self.letter != "X":
            return by_subcarrier.mean(axis=1)
        # The comb is the frequencies that are evaluated: every subcarrier, or a few that stand for them all.
        downlink, uplink = medium.configuration.comb.subbands
        received = by_subcarrier[:, :, None]  # Each radio is a row with one antenna.
        selectivity = levels[radios, Level.SELECTIVITY, None]
        # `density` is the mean power in a receiver's own sub-band. `selectivity_noise` is what its imperfect
        # filter lets in from the other one.
        at_nodes = density(received, uplink) + selectivity_noise(received, downlink, selectivity)
        at_users = density(received, downlink) + selectivity_noise(received, uplink, selectivity)
        return np.append(at_nodes[0], at_users[1:])  # The node is the first of the cell's radios.


def _entries(layout: Layout, radios: Integer) -> Integer:
    """Return where the channels of allocations lie in their cell's matrix, (..., antennas, inputs).

    radios: each allocation's, (..., radios). The entries of the cell's matrix are numbered row by row.
    """

    def indices(offsets: Integer, places: Integer) -> Integer:
        """offsets: each radio's first index. places: for each antenna, its radio's place in `radios`."""
        within_radio = np.arange(len(places)) - places.searchsorted(places)
        return offsets[radios[..., places]] + within_radio

    rows = indices(layout.configuration.antenna_offsets, layout.antenna_places)
    columns = indices(layout.configuration.input_offsets, layout.input_places)
    _, _, cell_inputs = layout.configuration.cell_matrix_shape
    return cell_inputs * rows[..., :, None] + columns[..., None, :]


@lru_cache(maxsize=1024)
def _entries_of(layout: Layout, radios: Users) -> Integer:
    """Return the `_entries` of a single allocation."""
    return _entries(layout, np.array(radios))


def _candidate_channels(estimates: Complex, owner: Integer, entries: Integer) -> Complex:
    """Pick the candidates' channels, (candidates, subcarriers, antennas, inputs), from `estimates`.

    estimates: (requests, entries, subcarriers). owner: (candidates,), each one's request.
    entries: (candidates, antennas, inputs).
    """
    _, entry_count, subcarriers = estimates.shape
    places = entry_count * owner[:, None, None] + entries
    return estimates.reshape(-1, subcarriers).take(places, axis=0).transpose(0, 3, 1, 2)


class _ForecastInputs(NamedTuple):
    """taps: the cell's, if they would stay for every candidate. Otherwise the forecast sets its own."""

    taps: Retune | None


def _taps_that_stay(taps: TapState | None, grid: Grid, now: int) -> Retune | None:
    """Return the request that set the cell's taps, if every candidate of a grid would be served with them."""
    is_full_duplex = bool(grid.downlinks[0] and grid.uplinks[0])
    if not taps or not is_full_duplex or taps.are_due_for_any(grid.downlinks, now):
        return None
    return taps.request


class Forecast(Request[_ForecastInputs, list[Real]]):
    """The rates of each set of downlink users in a grid with each set of uplink users, all of one layout.

    The result is (downlinks, uplinks, users), in bit/s/Hz. Grids of any size can share a batch.
    """

    __slots__ = ("csi", "grid")
    stage = Stage.FORECAST

    def __init__(self, csi: SchedulerCsi, taps: TapState | None, grid: Grid) -> None:
        self.csi = csi
        self.grid = grid
        trial = csi.trial
        now = trial.clock.symbol
        is_subband = csi.letter == "X"
        allocation = allocate(
            trial.configuration, csi.cell, grid.downlinks[0], grid.uplinks[0], subband=is_subband
        )
        # This seeds the errors of any taps that the forecast sets. It differs from the seed of every real
        # retune, which is the cell's `tap_error_seeds` entry plus the number of its earlier retunes.
        key = trial.tap_error_seeds[csi.cell] - 1
        needs: list[AnyRequest] = [*csi.new_pilots, *csi.expected_emissions()]
        inputs = _ForecastInputs(_taps_that_stay(taps, grid, now))
        # A custom Python function that replaces the design algorithm may remember its earlier calls. It is
        # then asked for a forecast only once it has made all the cell's earlier designs.
        earlier = trial.latest_design_step.get(csi.cell)
        # A forecast is for one instant, so its start and its end are both `now`.
        super().__init__(trial, allocation, now, now, inputs, key, needs, after=earlier)

    @classmethod
    def execute(cls, requests: list[Self]) -> list[Real]:
        """Forecast all the candidates of all the grids, as many at a time as memory allows."""
        grids = [request.grid for request in requests]
        counts = [len(grid.downlinks) * len(grid.uplinks) for grid in grids]
        layout = requests[0].allocation.layout
        entries_each = _MATRICES_PER_CANDIDATE * layout.matrix_entries * layout.waveform.subcarriers
        batch = _ForecastBatch(requests)
        # `cut_axis` cuts the candidates into slices that fit in memory, and `by_chunks` joins their results.
        rates = by_chunks(batch.rates, cut_axis(sum(counts), entries_each))

        by_grid = []
        first = 0
        for grid, count in zip(grids, counts, strict=True):
            by_grid.append(rates[first : first + count].reshape(grid.shape))
            first += count
        return by_grid

    def memory_entries(self) -> float:
        """Return about how many matrix entries the request takes in memory, for all the grid's candidates."""
        return super().memory_entries() * len(self.grid.downlinks) * len(self.grid.uplinks)


class _ForecastBatch:
    """The candidates of some forecasts, numbered through all their grids. Each is one row of the arrays."""

    def __init__(self, requests: Sequence[Forecast]) -> None:
        self._rows = stack_requests(requests)
        medium = self._rows.cell_batch.medium
        grids = [request.grid for request in requests]
        self._users = np.concatenate([grid.users.reshape(-1, grid.shape[-1]) for grid in grids])
        # These have an entry for each downlink set of each grid: its request, and where its candidates end.
        self._owners = np.arange(len(grids)).repeat([len(grid.downlinks) for grid in grids])
        self._ends = np.array([len(grid.uplinks) for grid in grids])[self._owners].cumsum()

        self._levels = np.array([request.allocation.levels for request in requests])
        self._taps = gather_optional([request.inputs.taps for request in requests])
        self._noise = np.array([request.csi.noise(medium, request.allocation.levels) for request in requests])
        # These are each request's trial number and time, which a custom design function is told.
        self._occasions = occasions(requests)
        self._estimates = None
        if medium.configuration.has_pilots:
            self._estimates = np.array([request.csi.channels() for request in requests])

    def rates(self, candidates: slice) -> Real:
        """Return the rates of some adjacent candidates in bit/s/Hz, (candidates, users)."""
        rows = self._rows
        layout = rows.cell_batch.layout
        downlink_set = self._ends.searchsorted(np.arange(candidates.start, candidates.stop), "right")
        owner = self._owners[downlink_set]  # the request that each candidate belongs to

        nodes = rows.cell_batch.radios[:, :1].take(owner, axis=0)
        radios = np.hstack([nodes, self._users[candidates]])
        # Each radio's place among those of all the requests, which is quicker to look up than two indices.
        radio_count = self._levels.shape[1]
        places = radio_count * owner[:, None] + radios
        levels = self._levels.reshape(-1, Level.COUNT).take(places, axis=0)
        cells = rows.cell_batch._replace(trials=rows.cell_batch.trials[owner], radios=radios, levels=levels)
        taps = take(self._taps, owner)
        if self._estimates is None:
            channels = read_channels(cells, rows.starts[owner], taps)
        else:
            channels = _candidate_channels(self._estimates, owner, _entries(layout, radios))
        # `antenna_places` gives, for each receiving antenna, its radio's place in `radios`.
        noise = self._noise.take(places[:, layout.antenna_places])

        # The candidates of one group differ only in their uplink users.
        groups = downlink_set - downlink_set[0]
        return forecast(
            Candidates(cells, channels, noise, groups, taps, rows.keys[owner], take(self._occasions, owner))
        )


class GridForecast:
    """The forecast of a whole grid, as one request for each combination of kinds of user in it."""

    def __init__(self, csi: SchedulerCsi, taps: TapState | None, grid: Grid) -> None:
        self._shape = grid.shape
        self._parts: list[_GridPart] = []
        configuration = csi.trial.configuration
        if configuration.users_alike:
            self.requests = [Forecast(csi, taps, grid)]
            return

        self.requests = []
        for rows in _group_by_kind(grid.downlinks, configuration.kinds):
            for columns in _group_by_kind(grid.uplinks, configuration.kinds):
                part = Grid(
                    [grid.downlinks[row] for row in rows], [grid.uplinks[column] for column in columns]
                )
                self._parts.append(_GridPart(rows, columns))
                self.requests.append(Forecast(csi, taps, part))

    def rates(self) -> Real:
        """Return the rates in bit/s/Hz, (downlinks, uplinks, users). The requests must be done."""
        if len(self.requests) == 1:
            return self.requests[0].results[self.requests[0].row]
        rates = np.empty(self._shape)
        for part, request in zip(self._parts, self.requests, strict=True):
            rates[np.ix_(part.rows, part.columns)] = request.results[request.row]
        return rates


class _GridPart(NamedTuple):
    """Some of a grid's downlink sets and some of its uplink sets, by index."""

    rows: list[int]
    columns: list[int]


def _group_by_kind(user_sets: list[Users], kinds: list[int]) -> list[list[int]]:
    """Return the indices of the sets of users, grouped so that each group has one layout."""
    groups: defaultdict[Hashable, list[int]] = defaultdict(list)
    for index, users in enumerate(user_sets):
        groups[tuple([kinds[user] for user in users])].append(index)
    return list(groups.values())
