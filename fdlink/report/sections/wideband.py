"""The HTML report's section on self-interference under OFDM: its spectrum, and its delay profile.

The spectrum, from details/spectrum.csv, is shown after each stage of cancellation, as a mean over the receive
(RX) chains and a few designs. A design is one setting of the analog canceller and the beamformers, and a
simulation renews it as it runs. The spectrum covers the designs in use at the first few sampled times.
The delay profile, from details/delay_profile.csv, shows the paths of the self-interference channel beside the
taps of the analog canceller, each of which is a delay with an adjustable gain.

A `Run` holds a simulation's results. A case is a named variant of the settings, and a point is a case at one
combination of swept values. `run.featured_in` gives a `PointRows` for each case: its point in the middle of
the sweep, and that point's rows of a table. A `Chart` is a captioned figure that is drawn on demand. Each
chart here has a panel, or `plot`, for each case. If there are too many cases, `evenly_spaced` picks some from
the first to the last. `typeset` wraps a title and sets its subscripts.

The radio is a full-duplex base station, and an RX chain is the receiver of one of its antennas. Antenna
isolation is the passive loss from its transmit to its receive antennas. The analog canceller subtracts
self-interference before the ADCs, and the digital canceller after them. The precoder and the combiner are the
transmit and receive beamformers. The transmitter's impairments are its noise and distortion.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fdlink.report.content import Chart, Section
from fdlink.report.drawing.layout import Legend, add_legend, new_figure
from fdlink.report.drawing.levels import draw_level
from fdlink.report.drawing.style import colour, line_style, marker_style, typeset
from fdlink.report.run import PointRows, Run
from fdlink.report.sweep import evenly_spaced
from fdlink.report.words import capitalised, omission_note

MAX_PANELS = 3
RANGE_BELOW_NOISE_DB = 40  # A spectrum is shown down to this far below the noise floor.
PROFILE_RANGE_DB = 80  # the height of the delay profile's y axis
PROFILE_HEADROOM_DB = 5  # above the strongest path or tap

# The legend's label for each column of spectrum.csv that is drawn.
STAGE_LABELS = {
    "antenna_dbm": "after antenna isolation",
    "taps_dbm": "after the analog canceller",
    "precoder_dbm": "after the precoder",
    "digital_dbm": "after the digital canceller",
    "combiner_dbm": "after the combiner",
}

SPECTRUM_CAPTION = (
    "The mean self-interference on an RX chain after each stage{swept_values}, from the first few designs. "
    "Each level is the power that the whole band would have at that spectral density. The curve after the "
    "analog canceller covers only the antenna pairs that have taps. The transmitter's impairments are "
    "included only from the precoder onwards, so a later stage may lie above an earlier one."
)
DELAY_PROFILE_CAPTION = (
    "The mean power of each path of the self-interference channel, and of the analog canceller's taps at "
    "each delay in the first design{swept_values}. Taps that lie close together may have gains that largely "
    "cancel each other."
)

# A function that draws the rows of a table, with a panel for each point.
DrawPoints = Callable[[Run, list[PointRows]], Figure]


def across_the_band(run: Run) -> Section:
    """Return the section with the spectrum and the delay profile of the self-interference."""
    section = Section("Self-interference across the band")
    section.charts += _chart(run, "spectrum", run.detail("spectrum"), SPECTRUM_CAPTION, _draw_spectra)

    profile = run.detail("delay_profile")
    if not profile.empty:
        # With an infinite path loss, the paths have no power to draw.
        with_power = profile[profile["gain_db"] > -np.inf]
        section.charts += _chart(
            run, "delay_profile", with_power, DELAY_PROFILE_CAPTION, _draw_delay_profiles
        )
    return section


def _chart(run: Run, name: str, rows: pd.DataFrame, caption_template: str, draw: DrawPoints) -> list[Chart]:
    """Return a list with the chart of these rows of details/<name>.csv, or an empty list without rows."""
    points = run.featured_in(rows)
    if not points:
        return []
    caption = caption_template.format(swept_values=run.swept_values_in_brackets(points[0].point))
    # This adds a sentence if some cases are not drawn.
    caption += omission_note(MAX_PANELS, len(points), "cases")
    return [Chart(name, caption, partial(draw, run, evenly_spaced(points, MAX_PANELS)))]


def _draw_spectra(run: Run, points: list[PointRows]) -> Figure:
    """Draw the spectrum after each stage, with the noise floor."""
    figure, plots = new_figure(len(points), height=2.7, sharey=True)
    bottom_dbm = min(rows["noise_dbm"].min() for _, rows in points) - RANGE_BELOW_NOISE_DB
    legend: Legend = {}
    for plot, (point, rows) in zip(plots, points, strict=True):
        # Deep nulls are clipped well below the panel, because a curve along its edge would look like data.
        spectra_dbm = _mean_spectra_dbm(rows, floor_dbm=bottom_dbm - RANGE_BELOW_NOISE_DB)
        for style_index, (column, label) in enumerate(STAGE_LABELS.items()):
            if spectra_dbm[column].notna().any():
                plot.plot(spectra_dbm.index / 1e6, spectra_dbm[column], **line_style(style_index))
                legend[label] = line_style(style_index)
        # A level is a labelled horizontal line.
        draw_level(plot, rows["noise_dbm"].iloc[0], "noise floor")
        plot.set_title(typeset(capitalised(run.case_label(point))))
        plot.set(xlabel="Offset from the carrier (MHz)", ylabel="Power (dBm)")
        plot.label_outer()

    low, high = plots[0].get_ylim()
    plots[0].set_ylim(max(low, bottom_dbm), high)
    add_legend(figure, legend)
    return figure


def _mean_spectra_dbm(rows: pd.DataFrame, floor_dbm: float) -> pd.DataFrame:
    """Average each stage over the designs, in mW. The result has a row for each frequency, in Hz."""
    powers_mw = 10 ** (rows[list(STAGE_LABELS)].astype(float) / 10)
    means_mw = powers_mw.groupby(rows["frequency_hz"]).mean()
    return 10 * np.log10(means_mw.clip(lower=10 ** (floor_dbm / 10)))


def _draw_delay_profiles(run: Run, points: list[PointRows]) -> Figure:
    """Draw the channel's paths as vertical lines, and the canceller's taps as markers."""
    # Each row has a delay in seconds and a power gain in dB. Its "kind" says whether it is a path or a tap.
    figure, plots = new_figure(len(points), sharex=True, sharey=True)
    top_db = max(rows["gain_db"].max() for _, rows in points) + PROFILE_HEADROOM_DB
    bottom_db = top_db - PROFILE_RANGE_DB
    for plot, (point, rows) in zip(plots, points, strict=True):
        visible = rows[rows["gain_db"] > bottom_db]
        paths = visible[visible["kind"] == "path"].drop_duplicates("delay_s")
        taps = visible[visible["kind"] == "tap"].drop_duplicates("delay_s")
        plot.vlines(1e9 * paths["delay_s"], bottom_db, paths["gain_db"], colour(0), linewidth=0.9)
        plot.plot(1e9 * taps["delay_s"], taps["gain_db"], **marker_style(1))
        plot.set_title(typeset(capitalised(run.case_label(point))))
        plot.set(xlabel="Delay (ns)", ylabel="Gain (dB)", ylim=(bottom_db, top_db))
        plot.label_outer()
    add_legend(figure, {"channel paths": line_style(0), "canceller taps": marker_style(1)})
    return figure
