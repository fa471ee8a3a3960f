"""The waveforms, which provide the same methods."""

from typing import TYPE_CHECKING, TypeAlias

from fdlink.scenario import Settings
from fdlink.waveform.single_carrier import SingleCarrier

if TYPE_CHECKING:
    from fdlink.waveform.ofdm import Ofdm

Waveform: TypeAlias = "SingleCarrier | Ofdm"


def make_waveform(settings: Settings) -> Waveform:
    if not settings.waveform.is_ofdm:
        return SingleCarrier(settings.training)
    from fdlink.waveform.ofdm import Ofdm  # with SciPy's FFT, which is slow to import

    return Ofdm(settings)
