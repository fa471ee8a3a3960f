"""The command `fdlink cancel`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fdlink.cli.exits import reporting_errors
from fdlink.cli.text import say, width, wrapped
from fdlink.wording import listed

if TYPE_CHECKING:
    from fdlink.cancellation import Cancellation

_MOST_CHAINS_SHOWN = 6
# A terminal always gets a bar, but a log gets lines only for a recording this long.
_LOGGED_SAMPLES = 10**6


def cancel(
    sent: Annotated[str, typer.Argument(metavar="SENT", help="The samples sent: FILE or FILE:VARIABLE.")],
    heard: Annotated[str, typer.Argument(metavar="HEARD", help="The samples heard, likewise.")],
    order: Annotated[
        int, typer.Option(metavar="N", help="The polynomial's highest order: odd, up to 9.")
    ] = 7,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the figures and the channel.")
    ] = Path("output", "cancel"),
    sample_rate_hz: Annotated[
        float | None, typer.Option(metavar="HZ", help="The sample rate, if the files do not state it.")
    ] = None,
    carrier_hz: Annotated[
        float | None, typer.Option(metavar="HZ", help="The centre of the saved sweep; 3.5e9 by default.")
    ] = None,
) -> None:
    """Run the digital canceller on a recording."""
    with reporting_errors(interrupted="Interrupted."):
        from fdlink import cancellation
        from fdlink.measured import open_recording

        ours, theirs = open_recording(sent), open_recording(heard)
        progress = ours.samples >= _LOGGED_SAMPLES or None
        result = cancellation.cancel(
            ours, theirs, order, out, sample_rate_hz=sample_rate_hz, carrier_hz=carrier_hz, progress=progress
        )
    say([*_table(result), "", *(line for fact in _facts(result) for line in wrapped(fact, width()))])
    saved = [f"Figures: {out / 'figures'}", f"Channel: {out / 'channel.csv'}"]
    if result.sample_rate_hz:
        centre = f"frequency_hz = {carrier_hz or cancellation.CARRIER_HZ:.10g}"
        saved.append(f"Channel across the band: {out / 'channel_sweep.csv'}, centred on {centre}")
    say(saved, err=True)


def _table(result: "Cancellation") -> list[str]:
    table = result.table.iloc[:, : 3 + _MOST_CHAINS_SHOWN]
    headings = ["Order", "Weights", "Cancellation", *(f"RX {rx}" for rx in range(1, table.shape[1] - 2))]
    rows = [
        [f"{order}", f"{weights:,}", *(f"{each:.1f} dB".replace("nan dB", "silent") for each in decibels)]
        for order, weights, *decibels in table.itertuples(index=False)
    ]
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)) for row in (headings, *rows)]


def _facts(result: "Cancellation") -> list[str]:
    delay, fitted, scored = round(result.delay_samples, 2) + 0, result.fitted, result.scored
    seconds = f" ({1e6 * delay / result.sample_rate_hz:,.3f} µs)" if result.sample_rate_hz else ""
    return [
        f"Delay: {delay:,.2f} samples{seconds}.",
        f"DC offset: {listed(f'{offset:.3g}' for offset in result.dc_offset)}.",
        f"Fitted on {fitted.stop - fitted.start:,} samples, and scored on the next "
        f"{scored.stop - scored.start:,}.",
    ]
