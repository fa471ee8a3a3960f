"""Pairs of figures that must agree, whichever features are on.

No comparison needs a known answer. Each runs variants of a random scenario that physics says are related,
and yields the Gaps between them. Beside each stand the keys that it fixes, so that the relation holds.
"""

import copy
import math
import random
from math import inf

import numpy as np

from fdlink.scenario.schema.metrics import METRICS
from tests.random_scenarios.draws import CHANNELS
from tests.random_scenarios.gaps import Figure, Gap, Run, gap

LINKS = ("dl", "ul")
RATES = ("dl_rate_bps_hz", "ul_rate_bps_hz")
THROUGHPUTS = ("dl_throughput_bps_hz", "ul_throughput_bps_hz")
# A relative tolerance means little on a link that carries less than the lowest MCS, 0.23 bit/s/Hz.
THROUGHPUT_FLOOR_BPS_HZ = 0.05

ONE_POINT = {"campaign": None, "run.trials": None, "run.record": None}
ANALYTIC = ONE_POINT | {"run.mode": "analytic", "events": None}
PLAIN_LINK = {"users": None}
FULL_DUPLEX = {"scheduler": None, "design.on_infeasible": None}
# The reference radio brings both impairments and pilots, so these two leave it out.
IDEAL_HARDWARE = {"hardware": None, "radio": None, "adc.bits": inf}
PERFECT_CSI = {"training": None, "radio": None, "coding.cqi_delay_s": None}
ADAPTIVE = {"downlink.modulation": None, "uplink.modulation": None, "coding.rate": None}
STILL_CHANNELS = {f"{channel}.coherence_s": inf for channel in CHANNELS}
NO_FILES = {f"{channel}.file": None for channel in CHANNELS}
# Every slot has new channels and a design that is made for them at no cost.
FRESH_DESIGNS = {f"{channel}.coherence_s": None for channel in CHANNELS} | {"reconfiguration": None}


def _choice(scenario, options):
    """Return one of the options, by the scenario's seed, so that shrinking keeps the choice."""
    return random.Random(scenario["seed"]).choice(options)


def _within_a_tenth(quantity, figure, expected, excuse=""):
    """Return the Gap for a relation that a model only approximates."""
    return gap(quantity, figure, expected, THROUGHPUT_FLOOR_BPS_HZ, relative=0.1, excuse=excuse)


def _equal_in_the_mean(quantity, figure, expected, excuse=""):
    """Return the Gap for a relation that is exact but for sampling error and the ends of a trial."""
    return gap(quantity, figure, expected, 0.01, relative=0.02, excuse=excuse)


FORMULA_KEYS = ONE_POINT | {"run.mode": "symbols", "run.slots": 3}
# The measured SINR of N symbols cannot fall much below 1 / N. These keep it clear of that floor.
LEAST_BITS_IN_A_TRIAL = 1000
LOWEST_MEASURABLE_SINR_DB = -5


def formula_against_symbols(scenario, trials):
    """The extended formula gives the measured SINR within 1 dB, or a note says why not."""
    run = Run(scenario, trials)
    for link in LINKS:
        formula = run[f"{link}_sinr_hardware_db"]
        measured = run[f"{link}_sinr_measured_db"]
        has_enough_symbols = run.row[f"{link}_bits"] >= LEAST_BITS_IN_A_TRIAL * trials
        if has_enough_symbols and max(formula.mean, measured.mean) > LOWEST_MEASURABLE_SINR_DB:
            excuse = _reason_for_gap(run, link, reads_high=formula.mean > measured.mean)
            yield gap(f"{link}_sinr_hardware_db against the measured", formula, measured, 1, excuse=excuse)


def _reason_for_gap(run, link, reads_high):
    """Return the note that names why the formula is out that way. Stating the gap alone excuses nothing."""
    if reads_high:
        return run.note(f"under {link}_sinr_hardware_db, because")
    return run.note(f"{link}_sinr_hardware_db .* may read low")


CODED_KEYS = ANALYTIC | {"coding.scheme": "nr_ldpc", "run.slots": 6, "run.warmup_slots": 6}
# Symbol mode refuses these keys.
CODED_KEYS |= dict.fromkeys(["run.frequency_points", "run.interferers", "run.hold_channels"])
CODED_KEYS |= {"scheduler.uplink_sharing": None}


def analytic_against_symbols(scenario, trials):
    """With LDPC, analytic mode gives the throughput of symbols within 10%, or a note says why not."""
    analytic = Run(scenario, trials)
    symbols = Run(scenario | {"run.mode": "symbols"}, trials)
    for column in RATES:
        yield _within_a_tenth(f"analytic {column}", analytic[column], symbols[column])
    for column, other_direction in zip(THROUGHPUTS, ("uplink", "downlink"), strict=True):
        excuse = analytic.note(f"^(?!.*the {other_direction}).*[Aa]nalytic mode")
        if max(analytic.row[column], symbols.row[column]) > 0:
            yield _within_a_tenth(f"analytic {column}", analytic[column], symbols[column], excuse)


UNCODED_KEYS = ANALYTIC | PLAIN_LINK | IDEAL_HARDWARE | PERFECT_CSI | {"coding": None}


def uncoded_against_shannon(scenario, trials):
    """Uncoded analytic mode carries the Shannon rate, less the overhead."""
    run = Run(scenario, trials)
    data_share = 1 - run.row.overhead_fraction
    for throughput, rate in zip(THROUGHPUTS, RATES, strict=True):
        net_rate = Figure(data_share * run[rate].mean, data_share * run[rate].trials)
        yield gap(f"uncoded {throughput}", run[throughput], net_rate, 0.01, relative=0.02)


# Queues and link adaptation need a warm-up, which a steady start does not claim to replace.
STEADY_KEYS = ANALYTIC | {"reconfiguration.policy": "periodic", "run.start": "steady", "coding": None}
STEADY_KEYS |= {"run.slots": None, "run.warmup_slots": None}


def steady_start_against_long_run(scenario, trials):
    """A short trial with a steady start gives the figures of a long trial that has warmed up."""
    if "users" in scenario:
        users = [{key: user[key] for key in user if key != "source"} for user in scenario["users"]]
        scenario = scenario | {"users": [user | {"traffic": "full_buffer"} for user in users]}
    short = Run(scenario | {"run.slots": 2}, trials)
    long = Run(scenario | {"run.slots": 24, "run.warmup_slots": 12}, trials)
    excuse = short.note("run.warmup_slots")
    for column in THROUGHPUTS:
        yield _equal_in_the_mean(f"a short trial's {column}", short[column], long[column], excuse)
    for column, floor in (("overhead_fraction", 0.01), ("reconfigurations_per_s", 0), ("retunes_per_s", 0)):
        figure = short[column]
        found = gap(f"a short trial's {column}", figure, long[column], floor, relative=0.02, excuse=excuse)
        # A rare event may fall in none of the short trials, whose spread is then 0. Its count is Poisson.
        slot_s = np.diff(np.unique(long.slots.time_s))[0]
        scale = 1 if column == "overhead_fraction" else 1 / slot_s
        poisson_error = math.sqrt(long.row[column] * scale / (2 * trials))
        yield found._replace(standard_error=max(found.standard_error, poisson_error * (figure.mean == 0)))


# A forecast includes the hardware's impairments, and the rate columns do not, so the hardware must be ideal.
FORECAST_KEYS = ANALYTIC | PLAIN_LINK | PERFECT_CSI | FRESH_DESIGNS | IDEAL_HARDWARE
FORECAST_KEYS |= {"scheduler": None, "canceller.error": "none", "canceller.auxiliary_error_db": -inf}
FORECAST_KEYS |= {"run.slots": 2, "run.warmup_slots": None, "run.start": None}


def forecast_against_slot(scenario, trials):
    """With perfect CSI, the rates that a scheduler expects are those of the slot that follows."""
    forecasts = []

    def scheduler(view):
        forecasts.append(view.rates("downlink", "uplink"))
        return "downlink", "uplink"

    run = Run(scenario, trials, scheduler=scheduler)
    for column, forecast in zip(RATES, np.mean(forecasts, axis=0), strict=True):
        tolerance = 0.05 + 0.05 * run.row[column]
        yield Gap(f"the forecast of {column}", forecast - run.row[column], 0.0, tolerance)


ROTATION_KEYS = ANALYTIC | STILL_CHANNELS | NO_FILES | {"reconfiguration.policy": None}
ROTATION_KEYS |= {"scheduler.pattern": "DDDDU", "run.slots": 20, "run.warmup_slots": 20, "run.start": None}


def rotated_pattern(scenario, trials):
    """A slot pattern that starts at another letter is the same frame, if every cell's pattern moves alike."""
    # Periodic arrivals can keep in step with the pattern. Rotating it then changes which slots they meet.
    scenario = copy.deepcopy(scenario)
    for user in scenario.get("users", ()):
        if user.get("traffic") == "periodic":
            user["traffic"] = "poisson"
    pattern = _choice(scenario, ["DDDDU", "DDFU", "DU", "DFFUU"])
    mirrored = pattern[::-1]
    first = Run(_with_patterns(scenario, pattern, mirrored), trials)
    rotated = Run(_with_patterns(scenario, _rotated(pattern), _rotated(mirrored)), trials)
    for column in THROUGHPUTS:
        yield _equal_in_the_mean(f"{column} of a rotated pattern", rotated[column], first[column])


def _rotated(pattern):
    return pattern[-1] + pattern[:-1]


def _with_patterns(scenario, pattern, own_pattern):
    """Return the scenario with `pattern` for the scheduler, and `own_pattern` for each cell that has one."""
    scenario = copy.deepcopy(scenario)
    for cell in (*scenario.get("cells", ()), *scenario.get("layout.members", {}).values()):
        if "pattern" in cell:
            cell["pattern"] = own_pattern
    return scenario | {"scheduler.pattern": pattern}


MIRROR_KEYS = ANALYTIC | PLAIN_LINK | IDEAL_HARDWARE | NO_FILES | {"uplink": None, "reconfiguration": None}
MIRROR_KEYS |= {"scheduler.duplex": "half", "scheduler.pattern": None, "training.feedback_s": None}
MIRROR_KEYS |= {"run.slots": 4, "run.warmup_slots": 4, "run.start": "steady"}
# Only the downlink has rank adaptation, and only its uncoded analytic throughput assumes joint decoding.
MIRROR_KEYS |= {"design.precoding": None, "coding.scheme": "nr_ldpc"}
# A clustered delay line has other angles at the node than at the user, so its links are no mirror images.
MIRROR_KEYS |= {"rays": None, "panel": None}


def mirrored_links(scenario, trials):
    """In half duplex, an uplink that is the downlink's mirror image gives the downlink's figures."""
    mirrored = scenario | {
        key.replace("downlink.", "uplink."): value
        for key, value in scenario.items()
        if key.startswith("downlink.") and key != "downlink.noise_dbm"
    }
    antennas = scenario.get("node.tx_antennas", 4)
    mirrored |= {"uplink.antennas": antennas, "downlink.antennas": scenario.get("node.rx_antennas", 4)}
    mirrored["node.noise_dbm"] = scenario.get("downlink.noise_dbm", -90)
    run = Run(mirrored, trials)
    # The node's receiver is linear, so its rate mirrors the downlink's linear rate and not the log-det rate.
    yield _equal_in_the_mean("the uplink's rate", run["ul_rate_bps_hz"], run["dl_rate_linear_bps_hz"])
    for figure in ("sinr_db", "sinr_hardware_db", "throughput_bps_hz", "streams"):
        yield _equal_in_the_mean(f"ul_{figure} against dl_{figure}", run[f"ul_{figure}"], run[f"dl_{figure}"])


# Two one-antenna nodes stand 70 dB apart, which is also the self-interference's loss. The users stand so far
# away that they disturb nobody. In a sub-band slot, only the impairments reach the uplink.
NEIGHBOUR_KEYS = ONE_POINT | PERFECT_CSI | {"events": None, "run.mode": "symbols", "run.slots": 1}
NEIGHBOUR_KEYS |= dict.fromkeys(["self_interference", "inter_node", "downlink", "uplink", "node", "design"])
NEIGHBOUR_KEYS |= dict.fromkeys(["canceller", "digital_canceller", "reconfiguration", "coding"])
# A panel's gain acts between the nodes but not on the self-interference, so the two channels would differ.
NEIGHBOUR_KEYS |= {"panel": None}
# Rare clipping has a closed form, which a probe replaces only in the cell whose own distortion is strong.
NEIGHBOUR_KEYS |= {"adc.backoff_db": 20, "adc.full_scale_dbm": None}
NEIGHBOUR_KEYS |= {
    "waveform.kind": "ofdm",
    "scheduler.pattern": "X",
    "node.tx_antennas": 1,
    "node.rx_antennas": 1,
    "downlink.antennas": 1,
    "canceller.taps": 0,
    "oscillator.shared": False,
    "self_interference.path_loss_db": 70,
    "propagation.loss_at_1m_db": 0,
    "propagation.exponent": 3.5,
    **{f"{channel}.fading": "none" for channel in CHANNELS},
    "cells": [{"name": "own", "position_m": [0, 0]}, {"name": "neighbour", "position_m": [100, 0]}],
    "users": [
        {"name": "up", "direction": "uplink", "cell": "own", "position_m": [-1e5, 0], "path_loss_db": 110},
        {"name": "down", "cell": "own", "position_m": [1e5, 0], "path_loss_db": 110},
    ],
}


def neighbour_against_own_transmitter(scenario, trials):
    """A neighbouring node disturbs the uplink as the node's own transmitter does, over the same channel."""
    delay_s = _choice(scenario, [0, 0, 1e-6, 3.3e-6])
    scenario = scenario | {"self_interference.delay_s": delay_s, "inter_node.delay_s": delay_s}
    own = Run(scenario, trials)
    neighbour = Run(scenario | {"users.down.cell": "neighbour"}, trials)
    columns = ["ul_sinr_hardware_db"]
    if max(own.row.ul_sinr_measured_db, neighbour.row.ul_sinr_measured_db) > LOWEST_MEASURABLE_SINR_DB:
        columns.append("ul_sinr_measured_db")
    excuse = neighbour.note("a neighbour's amplifier distortion")
    for column in columns:
        yield gap(f"{column} beside a neighbour", neighbour[column], own[column], 1, excuse=excuse)


# Two uplink users take turns in round robin, and only the near one disturbs the downlink user.
MIXING_KEYS = ANALYTIC | PERFECT_CSI | FULL_DUPLEX | STILL_CHANNELS | {"reconfiguration": None}
MIXING_KEYS |= {"run.slots": 10, "run.warmup_slots": 10}
MIXING_KEYS["users"] = [
    {"name": "down", "position_m": [50, 0]},
    {"name": "near", "direction": "uplink", "position_m": [50, 45]},
    {"name": "far", "direction": "uplink", "position_m": [-150, 0]},
]


def alternating_conditions(scenario, trials):
    """Alternating between two interferers gives the mean of the throughputs under each alone."""
    alternating = Run(scenario, trials)
    near = Run(scenario | {"users.far.active": False}, trials)
    far = Run(scenario | {"users.near.active": False}, trials)
    for column in (*RATES, *THROUGHPUTS):
        mean = Figure(
            (near[column].mean + far[column].mean) / 2, (near[column].trials + far[column].trials) / 2
        )
        yield _within_a_tenth(f"the alternating {column}", alternating[column], mean)


MONOTONIC_KEYS = ANALYTIC | PLAIN_LINK | PERFECT_CSI | ADAPTIVE | FRESH_DESIGNS | NO_FILES | FULL_DUPLEX
MONOTONIC_KEYS |= IDEAL_HARDWARE | {"design.method": None, "design.precoding": None, "design.alpha": None}
MONOTONIC_KEYS |= {"run.slots": 6, "run.warmup_slots": 4}
ADAPTIVE_DESIGNS = [{"design.precoding": "water_filling"}, {"design.method": "optimal"}]


def better_conditions(scenario, trials):
    """With perfect CSI, an adaptive design loses no throughput to less interference or another antenna."""
    scenario = scenario | _choice(scenario, ADAPTIVE_DESIGNS)
    scenario.setdefault("inter_node.path_loss_db", 115)
    improvements = {
        "another downlink antenna": {"downlink.antennas": scenario.get("downlink.antennas", 4) + 1},
        "no user-to-user interference": {"inter_node.path_loss_db": inf},
        "no self-interference": {"self_interference.path_loss_db": inf},
    }
    before = Run(scenario, trials)
    for improvement, keys in improvements.items():
        after = Run(scenario | keys, trials)
        # The downlink's design may spend a gain at the uplink's cost, unless the links are uncoupled.
        columns = THROUGHPUTS if improvement == "no self-interference" else THROUGHPUTS[:1]
        for column in columns:
            found = _within_a_tenth(f"{column} with {improvement}", after[column], before[column])
            yield found._replace(value=min(found.value, 0))


# Rare clipping has a closed form, which a probe replaces once any other feature calls for one.
NEGLIGIBLE_KEYS = ONE_POINT | {"adc.backoff_db": 20, "adc.full_scale_dbm": None}
# A residual under this level has been nulled, and even a negligible feature shows beside its rounding errors.
NULLED_SI_DBM = -180
NEGLIGIBLE_FEATURES = [
    {"transmitter.noise_db": -250},
    {"transmitter.image_db": -250},
    {"transmitter.saturation_dbm": 300},
    {"transmitter.dac_bits": 32, "transmitter.dac_backoff_db": 30},
    {"receiver.iip3_dbm": 250},
    {"receiver.selectivity_db": 250, "downlink.selectivity_db": 250, "uplink.leakage_db": -250},
    {"design.margin_db": 1e-9},
    {"design.digital_threshold_dbm": 200},
    {"uplink.rx_correlation": 1e-12, "downlink.tx_correlation": 1e-12},
    {"reconfiguration.taps_period_s": 1e-9},
    {"waveform.kind": "ofdm", "oscillator.linewidth_hz": 1e-15},
]


def negligible_feature(scenario, trials):
    """A feature at a negligible value is that feature switched off."""
    feature = _choice(scenario, NEGLIGIBLE_FEATURES)
    if feature.get("waveform.kind") not in (None, scenario.get("waveform.kind")):
        return
    switched = feature.keys() - {"waveform.kind"}
    off = Run({key: value for key, value in scenario.items() if key not in switched}, trials)
    on = Run(scenario | feature, trials)
    cause = f"with a negligible {min(switched)}"
    for column in (*RATES, "dl_sinr_db", "ul_sinr_hardware_db", "overhead_fraction", "dl_streams"):
        yield gap(f"{column} {cause}", on[column], off[column], 0.05)
    if max(on.row.si_dbm, off.row.si_dbm) > NULLED_SI_DBM:
        yield gap(f"si_dbm {cause}", on["si_dbm"], off["si_dbm"], 0.05)
    for column in THROUGHPUTS:
        yield gap(f"{column} {cause}", on[column], off[column], 0.1)


RESTATED_KEYS = ONE_POINT | {"events": None}


def restating_event(scenario, trials):
    """An event that sets keys to the values that they have changes no figure at all."""
    changeable = (".doppler_hz", ".coherence_s", ".power_dbm", ".period_s", ".policy", ".duplex", ".combiner")
    restated = {key: value for key, value in scenario.items() if key.endswith(changeable)}
    if not restated:
        return
    event = {"at_s": _choice(scenario, [0, 0.0007, 0.0015]), "set": restated}
    plain = Run(scenario, trials)
    with_event = Run(scenario | {"events": [event]}, trials)
    for column in METRICS:
        change = float(with_event.row[column]) - float(plain.row[column])
        yield Gap(f"{column} after an event that changes nothing", change, 0.0, 0.0)


SLOT_LENGTH_KEYS = STEADY_KEYS | PLAIN_LINK | FULL_DUPLEX | NO_FILES | {"waveform.kind": None}
SLOT_LENGTH_KEYS |= {"reconfiguration.combiner": None, "run.slot_symbols": None, "run.symbol_rate_hz": None}
SLOT_LENGTH_KEYS |= {f"{channel}.coherence_s": None for channel in CHANNELS}
SLOT_LENGTH_KEYS |= {f"{channel}.doppler_hz": 2 for channel in CHANNELS} | {
    "self_interference.doppler_hz": 0.5
}


def slot_length(scenario, trials):
    """Under a held combiner, the rates do not depend on how time is cut into slots."""
    short = Run(scenario | {"run.slot_symbols": 500, "run.slots": 8}, trials)
    long = Run(scenario | {"run.slot_symbols": 1000, "run.slots": 4}, trials)
    for column in (*RATES, "reconfigurations_per_s"):
        yield gap(f"{column} in shorter slots", short[column], long[column], 0.05, relative=0.05)


ADAPTATION_KEYS = SLOT_LENGTH_KEYS | ADAPTIVE | {"run.mode": "symbols", "run.slots": 6, "run.warmup_slots": 6}


def adaptive_against_fixed_modulation(scenario, trials):
    """Adaptive modulation carries at least 85% of what the best fixed order does."""
    adaptive = Run(scenario, trials)
    fixed_orders = [
        Run(scenario | {"downlink.modulation": order, "uplink.modulation": order}, trials)
        for order in ("qpsk", "16qam", "64qam", "256qam")
    ]
    for column in THROUGHPUTS:
        best = max((run[column] for run in fixed_orders), key=lambda figure: figure.mean)
        found = gap(f"the adaptive {column}", adaptive[column], best, THROUGHPUT_FLOOR_BPS_HZ, relative=0.15)
        yield found._replace(value=min(found.value, 0))
