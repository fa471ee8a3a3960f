"""What OFDM cannot do, and the power that comes too late for its prefix."""

from collections.abc import Iterator

import numpy as np

from fdlink.scenario import limits
from fdlink.scenario.radios import Channel
from fdlink.scenario.schema.settings import Settings
from fdlink.scenario.schema.waveform import Waveform


def late_share(channel: Channel, waveform: Waveform) -> float:
    """The share of a channel's power that becomes noise: 2x − x² for a path x windows beyond the prefix.

    A measured sweep is taken as it is: its instrument's noise would pass for paths at every delay.
    """
    if not waveform.is_ofdm or channel.measurement:
        return 0.0
    late = np.clip(channel.delays_s * waveform.spacing_hz - waveform.cyclic_prefix, 0, 1)
    return min(float(channel.powers @ (2 * late - late**2)), 1.0)


def check_waveform(settings: Settings) -> Iterator[str]:
    waveform, canceller, run = settings.waveform, settings.canceller, settings.run
    if not waveform.is_ofdm:
        return
    prefix_s = waveform.cyclic_prefix / waveform.spacing_hz
    if "symbol_rate_hz" in run.model_fields_set:
        yield (
            "run.symbol_rate_hz does not apply under OFDM, where waveform.spacing_hz and "
            "waveform.cyclic_prefix set the rate of symbols. Leave it out."
        )
    if run.slot_symbols * waveform.subcarriers > limits.SLOT_ELEMENTS:
        yield (
            f"run.slot_symbols is {run.slot_symbols:,}, and under OFDM each is a symbol of "
            f"{waveform.subcarriers} subcarriers; a slot may hold {limits.SLOT_ELEMENTS:,} in all. "
            "Leave it out for 14."
        )
    if settings.training.csi == "pilots" and settings.training.slot_pilot_symbols >= run.slot_symbols:
        yield (
            f"training.slot_pilot_symbols is {settings.training.slot_pilot_symbols}, which leaves no data in "
            f"a slot of {run.slot_symbols}. Lower it, or raise run.slot_symbols."
        )
    if canceller.placement in ("matched", "exhaustive"):
        yield (
            f'canceller.placement is "{canceller.placement}", which works on single carrier only. '
            'Under OFDM use "greedy".'
        )
    if settings.design.threshold == "peak":
        yield (
            'design.threshold is "peak", but an OFDM signal is near Gaussian and has no useful peak. '
            'Use "average", with design.margin_db for headroom.'
        )
    if max(canceller.delays_s) > prefix_s:
        yield (
            f"canceller.delays_s has {max(canceller.delays_s):g} s, beyond the cyclic prefix of "
            f"{prefix_s:.3g} s. Delays are in seconds: write 25 ns as 25e-9."
        )
    for name in ("training", "digital_canceller"):
        longest_s = getattr(settings, name).max_delay_s or 0
        if longest_s * waveform.spacing_hz > 0.5:
            yield (
                f"{name}.max_delay_s is {longest_s:g} s. Subcarriers {waveform.spacing_hz:g} Hz apart tell "
                f"delays apart up to {0.5 / waveform.spacing_hz:.3g} s. Lower it, or waveform.spacing_hz."
            )
