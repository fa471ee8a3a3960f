"""The documentation of each file of a results folder, and of the columns that are not averaged metrics.

The metrics are described where they are declared, in `columns.table` and `columns.user_table`.
scripts/generate_columns.py makes docs/columns.md, a page of the user's manual, from both.

The texts use the manual's terms. A scenario is the user's settings, and a key is one setting. A case is a
named variant of it, a point is one case at one combination of swept values, and a run simulates every point.
A trial is one independent random realisation of a point, made of time slots, and a batch is some consecutive
trials. A cell is one full-duplex base station (the node) and its users. Its design is the analog canceller's
taps, the precoders and the combiner. A reconfiguration estimates the channels from pilots and designs again,
and a retune sets the taps. A study is a bundled scenario with its own sections in the HTML report.

`run.record` is the key that logs every slot and event. The store is the subfolder of finished trials. To drop
users is to place them at random. An RX chain is one antenna's receiver, and the threshold is the most
self-interference (SI) allowed on one. Selectivity is how well a receiver rejects the other direction's
sub-band. A snapshot is a measured channel at one instant. A paired confidence interval compares two points
trial by trial, on the same random channels.

The summary has three SINR columns for the uplink, and three for the downlink. One is from the closed-form
formula with ideal hardware, one from the extended formula, which includes the hardware's noise and
distortion, and one is measured on symbols.
"""

from fdlink.columns.table import COLUMNS
from fdlink.columns.user_table import USER_COLUMNS

# The files and subfolders of a results folder.
FILES = {
    "summary.csv": "The main results, with a row for each point. It has no timings, so a repeated run "
    "gives an identical file.",
    "users.csv": "The results of the users, with a row for each user at each point.",
    "slots.csv": "With `run.record`, a row for each slot of each cell.",
    "events.csv": "With `run.record`, a log of everything that happened in each trial.",
    "details/": "The data from which the report's figures are drawn.",
    "scenario.toml": "The scenario, with its defaults written out. Running it gives the same summary.",
    "scenario_as_run.toml": "The scenario as it was run. fdlink never overwrites a `scenario.toml` that you "
    "edited or ran as the input. If that file differs from what fdlink would save, the copy goes here.",
    "run.json": "The versions, the timings, and how the run ended.",
    "report.html": "The report, as one file that works offline.",
    "figures/": "The report's figures, as PNG and PDF.",
    "report.json": "A list of the files that the report wrote. The reports of the "
    "[studies that come with fdlink](index.md#studies) may add CSV tables of their own.",
    "store/": "The finished trials, which a later run into this folder reuses.",
}

# Columns of summary.csv, users.csv, slots.csv and events.csv that are not declared as metrics.
OTHER_COLUMNS = {
    "trials": "The number of trials in this row's results.",
    "fairness": "Jain's fairness index of `throughput_bps` in users.csv. If users get new random positions "
    "in each trial, their mean throughputs become equal as trials are added, so run one trial to see the "
    "fairness of one placement. The users of a cell that is always switched off are left out, and a "
    "relay's source and destination count as one user, with the destination's throughput.",
    # A point ends after its set number of trials, once its confidence interval is narrow enough, at the most
    # trials allowed for that, on Ctrl-C, or on an error.
    "stopped_by": "[Why the point ended](campaigns.md#stopping): `trials`, `confidence`, `max_trials`, "
    "`interrupt`, or `error` if it failed.",
    "notes": "Warnings about this row, separated by semicolons.",
    "user": "The user's name.",
    "direction": "`downlink` or `uplink`.",
    "cell": "The cell's name.",
    "delay_p95_s": "The 95th percentile of the delay of the user's delivered packets, to three significant "
    "figures.",
    "trial": "The trial's number, from 0.",
    "time_s": "The start time, in seconds within the trial.",
    "dl_user": "The downlink user served, if any.",
    "ul_user": "The uplink user served, if any.",
    "duration_s": "The duration, in seconds.",
    # The steps are pilots for the users' channels and for the SI channel, setting the taps, pilots for the SI
    # after the taps and after the precoder too, and the processing delay. `slot_pilots` are demodulation
    # pilots, and `sounding` measures the users' channels for the scheduler.
    "event": "What happened. A `reconfiguration` spans [its steps](model.md#time) `link_pilots`, "
    "`si_pilots`, `retune`, `residual_pilots`, `beam_pilots` and `compute`. `slot_pilots` are demodulation "
    "pilots, `sounding` is pilots for the scheduler, and `data` is data. `change <channel>` marks a new "
    "value of a channel, and `set <key>` a change of a key.",
}

# The tables in details/, from which the report draws its plots.
DETAILS = {
    "samples": "The SINRs of single slots. The columns are `trial`, `time_s`, `cell`, `dl_user`, "
    "`ul_user`, the numbers of symbols `dl_symbols` and `ul_symbols` summed over streams, and the "
    "summary's six SINR columns.",
    "distributions": "Histograms over all slots and trials. `link` is `dl`, `ul`, or `fd` for both. "
    "`quantity` is `sinr_db`, each stream's SINR by the extended formula, or `rate_bps_hz`, the rate while "
    "the link is served. `count` is the number of values from `low` up to `high`.",
    "constellations": "The equalised symbols of one stream in one slot. `link` is `dl` or `ul`, `bits` is "
    "the bits per symbol, and `i` and `q` are the real and imaginary parts.",
    "budget": "[The link budget](link-budget.md) of a sample of slots. `transmit_dbm` is the "
    "node's transmit power. `antenna_dbm`, `taps_dbm`, `precoder_dbm`, `digital_dbm` and `combiner_dbm` "
    "are the mean SI on an RX chain after each stage of suppression. `hardware_dbm` is the part after the "
    "combiner that hardware impairments cause. `noise_dbm` is the thermal noise, and `threshold_dbm` is "
    "the analog threshold on the SI. `weight` is the number of data symbols that the sampled slot "
    "represents.",
    "budget_terms": "The link budget of the same slots, split by cause, with a row for each `stage`. These "
    "terms add up to `total_dbm`: `si_dbm` (the linear SI), `distortion_dbm`, `transmitter_noise_dbm`, "
    "`phase_noise_dbm`, `quantisation_dbm`, `selectivity_dbm` (the node's own signal in the downlink's "
    "sub-band, which its receiver does not fully reject), `ici_isi_dbm` (inter-carrier and "
    "inter-symbol interference), `other_streams_dbm`, `other_cells_dbm`, `gain_error_dbm` (of the "
    "equaliser) and `noise_dbm` (thermal). `signal_dbm` is the wanted uplink signal. The receiver's limits "
    "are `lna_compression_dbm` (of the low-noise amplifier), `adc_full_scale_dbm` and `threshold_dbm`. To "
    "average the rows, weight them by `weight`.",
    "spectrum": "Under OFDM, the stages of `budget.csv` at each offset `frequency_hz` from the carrier.",
    "delay_profile": "Under OFDM, the paths of the SI channel and the taps of the analog canceller. `kind` "
    "is `path` or `tap`, and each has its `delay_s` and its mean `gain_db`.",
    "ageing": "With Jakes fading on the SI channel, the residual SI against the time `age_s` since the "
    "design. `residual_mw` is the simulated mean over the RX chains, and `predicted_mw` is the closed "
    "form.",
    "beams": "With an antenna `[panel]`, cuts through the peak of each radiation pattern. `beam` is `port` "
    "for one antenna port, or `dl` or `ul` for the beam of a `stream`. `plane` is `azimuth` or "
    "`elevation`, and `gain_dbi` is the gain at `angle_deg` from the boresight.",
    "map": "If the radios have positions, those of trial 0. Each row has a `name`, a `kind` (`cell`, "
    "`downlink` or `uplink`), a `cell`, and the coordinates `x_m` and `y_m`.",
    "coupling": "If the radios have positions and you pass no channel function, a row for each `user` at "
    "the start of each `trial`, up to 200 trials or 50,000 rows. `coupling_loss_db` is the mean loss from "
    "an antenna port of the user's cell. `geometry_db` is the mean power received from that cell, divided by "
    "the sum from all other cells that are switched on, with every cell at full power.",
    "delays": "With packet traffic, a histogram of the delays over all trials. `packets` is the number of "
    "packets of that `user` and `direction` with the delay `delay_s`.",
    "trial_sums": "The data for `results.trials` and for paired confidence intervals, with a row for each "
    "point. `seed` is empty if the trials take successive snapshots of a channel file, and `trials` is the "
    "number of trials kept. Each other column is named after a result in summary.csv, which is a ratio of "
    "two sums, such as bit errors over bits. It holds what each trial adds to those two sums, as "
    "little-endian 64-bit floats, compressed by zlib and encoded in Base64.",
}

# The entries of run.json.
INFO = {
    "format": "The version of the folder's layout.",
    "state": "`running`, `finished`, `interrupted`, or `failed` if any point failed. A run that was killed "
    "stays `running`.",
    "name": "The scenario's name.",
    "title": "The scenario's title.",
    "swept_keys": "The keys that the scenario sweeps.",
    "warnings": "The warnings about the scenario.",
    "custom": "The names of any Python functions that were passed to `fdlink.run`.",
    "versions": "The versions of fdlink, Python, and the numerical libraries that the run loaded.",
    "code": "fdlink's version and a hash of its source.",
    "files": "The files that the run wrote. A later run replaces or removes these, and no others.",
    "scenario_sha256": "The hash of the saved scenario, by which a later run detects that you edited it.",
    "points": "The number of rows in the summary.",
    "trials": "The number of trials in the results, summed over the points.",
    "computed_trials": "The number of trials that this run computed, and did not reuse from `store/`.",
    "damaged_batches": "The number of batches of trials in `store/` that were ignored because they failed "
    "their checksum.",
    "failures": "The `point`, `message` and `traceback` of each point that failed.",
    "workers": "The number of batches of trials that ran at the same time.",
    "started": "When the run began, in UTC.",
    "elapsed_s": "The run's duration in seconds, without the time to write the tables and draw the report.",
}


def meaning(column: str) -> str:
    """Return the manual's description of a column of any table."""
    metric = COLUMNS.get(column) or USER_COLUMNS.get(column)
    return metric.meaning if metric else OTHER_COLUMNS[column]
