"""The base station's radio hardware: the parts of its transmit (TX) and receive (RX) chains.

A chain is the signal path of one antenna. `Hardware` collects the parts that the user's settings (the
scenario) ask for, and the link simulation passes its samples through them in this order:

    TX: DAC → TX_STAGES → a measured amplifier → the user's stage → transmitter noise → oscillator
    RX: analog canceller → RX_STAGES → the user's stage → oscillator → ADC → digital canceller

A stage is a function of the samples, such as an amplifier. Pilots and data pass through the two tables of
stages below. So do probes: fixed test symbols that measure a stage's gain and distortion for the closed-form
SINR. A stage that is added to a table therefore takes effect everywhere: in the simulated symbols, in that
SINR, in the choice of precoders, and in the rates that schedulers predict.

The analog canceller subtracts a copy of the base station's own signal, its self-interference, before the RX
stages. The digital canceller subtracts more of it after the ADC. In array shapes, a row is one of several
independent simulations that are computed together.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.hardware.amplifier import cubic_amplifier, iq_imbalance, lna, rapp_amplifier
from fdlink.hardware.converter import Converter
from fdlink.hardware.custom_stage import CustomStage
from fdlink.hardware.memory_polynomial import measured_amplifier
from fdlink.hardware.oscillator import Oscillator
from fdlink.hardware.stages import BoundStage, Stage, StageEntry, select_stages
from fdlink.hardware.taps import Tuner
from fdlink.hooks import NO_HOOKS, Hooks
from fdlink.numerics.algebra import band_powers
from fdlink.scenario import Settings
from fdlink.scenario.amplifier import MeasuredAmplifier
from fdlink.units import from_db

# Each entry holds a stage's function, the names of the settings that give its parameters, and `off`, the
# value of the first of those settings at which the stage is left out. An entry with `amplifier` is used only
# if the setting `amplifier.model` has that value. The settings mean:
#   image_db        the power of the mixer's I/Q image, relative to the signal
#   saturation_dbm  the power amplifier's largest output. rapp_smoothness is the sharpness of its knee.
#   oip3_dbm        the output third-order intercept point of the cubic power amplifier
#   iip3_dbm        the input third-order intercept point of the low-noise amplifier (LNA)
TX_STAGES = [
    StageEntry(iq_imbalance, ["transmitter.image_db"], off=-math.inf),
    StageEntry(
        rapp_amplifier,
        ["transmitter.saturation_dbm", "transmitter.rapp_smoothness"],
        off=math.inf,
        amplifier="rapp",
    ),
    StageEntry(cubic_amplifier, ["amplifier.oip3_dbm"], off=None, amplifier="cubic"),
]
RX_STAGES = [
    StageEntry(lna, ["receiver.iip3_dbm"], off=math.inf),
]

# A converter's back-off is its full-scale power over the signal's mean power.
# At this back-off, the error from clipping a Gaussian signal is 130 dB under the signal.
_NEVER_CLIPS = from_db(17)
# From this resolution, a DAC's error on an OFDM signal is close enough to white noise.
_WHITE_DAC_BITS = 6


@dataclass(frozen=True, eq=False)
class TimeDomainChoice:
    """The choice of a digital canceller that filters samples in the time domain, and has no closed form.

    custom: the user's own class or object, or None for the built-in one that `mode` names.
    mode: "nlms" (normalised least mean squares), which has a `step`, or "rls" (recursive least squares),
        which has a `forgetting` factor.
    """

    custom: Any
    mode: str
    step: float
    forgetting: float

    @property
    def adapts(self) -> bool:
        """Whether the canceller follows a self-interference that changes. A user's own may declare so."""
        return self.custom is None or bool(getattr(self.custom, "adapts", False))


@dataclass(frozen=True)
class Hardware:
    """The base station's radio, in linear units. The defaults are ideal.

    tx_stages, rx_stages: the stages of each TX chain and of each RX chain.
    tx_filters, rx_filters: whether those stages may have any linear response, which varies across the band.
        A measured amplifier and a user's stage may. The others have one gain, which is near 1.
    added_noise: the white noise that a TX chain adds, against its signal's power.
    image: the power of a TX chain's I/Q image, against its signal's.
    analog_canceller: delays and scales copies of the TX signals.
    dac, adc, oscillator: the converters of all chains, and the local oscillator with its phase noise.
    sample_rate_hz: of the converters, at which the stages work.
    canceller_order: the order of the digital canceller's polynomial, and 0 with no digital canceller.
    even_orders: whether that polynomial also has terms of even order.
    tracking: whether the digital canceller keeps adapting from its decisions on the uplink's data.
    time_domain: the time-domain canceller, if there is one. Precoders and predicted rates then expect what
        a least-squares canceller of `canceller_order` would leave.
    filter_span: the longest delay in that canceller's filters, as a share of OFDM's FFT window.
    signal_weight: turns the mean power of the transmitted signal over the simulated frequencies into that
        over the band. It differs from 1 only if a few frequencies stand in for all the subcarriers, and the
        signal keeps to a sub-band.
    calibrations: a cache of the chains' measured responses, which link/calibration.py fills.
    """

    tx_stages: tuple[Stage, ...] = ()
    rx_stages: tuple[Stage, ...] = ()
    tx_filters: bool = False
    rx_filters: bool = False
    added_noise: float = 0.0
    image: float = 0.0
    analog_canceller: Tuner = field(default_factory=Tuner)
    dac: Converter = field(default_factory=Converter)
    adc: Converter = field(default_factory=Converter)
    oscillator: Oscillator = field(default_factory=Oscillator)
    sample_rate_hz: float = 1.0
    canceller_order: int = 0
    even_orders: bool = False
    tracking: bool = False
    time_domain: TimeDomainChoice | None = None
    filter_span: float = 0.0
    signal_weight: float = 1.0
    calibrations: dict[Hashable, Complex] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def from_settings(
        cls,
        settings: Settings,
        in_band: float = 1.0,
        amplifier: MeasuredAmplifier | None = None,
        hooks: Hooks = NO_HOOKS,
    ) -> Self:
        """Build a scenario's hardware.

        in_band: the share of the sampled band that the signal fills.
        amplifier: the power amplifier's model, if it was fitted to a recording.
        hooks: the user's own functions, of which `transmitter` and `receiver` are stages, and `canceller`
            replaces the digital canceller.
        """
        transmitter = settings.transmitter
        waveform = settings.waveform
        digital = settings.digital_canceller
        if waveform.is_ofdm:
            sample_rate_hz = waveform.subcarriers * waveform.spacing_hz / in_band
            # The variance that the oscillator's phase gains during one FFT window, in rad².
            phase_variance = 2 * math.pi * settings.oscillator.linewidth_hz / waveform.spacing_hz
        else:
            sample_rate_hz = float(settings.run.symbol_rate_hz)
            phase_variance = 0.0

        # A converter's input is close to Gaussian under OFDM, and takes a few discrete levels otherwise.
        dac = Converter(
            bits=float(transmitter.dac_bits),
            backoff=from_db(transmitter.dac_backoff_db),
            in_band=in_band,
            gaussian=waveform.is_ofdm,
        )
        # Unless the user fixes the ADC's full scale, automatic gain control sets it. That is marked by 0.
        full_scale_dbm = settings.adc.full_scale_dbm
        adc = Converter(
            bits=float(settings.adc.bits),
            backoff=from_db(settings.adc.backoff_db),
            fixed_full_scale=0.0 if full_scale_dbm is None else from_db(full_scale_dbm),
            in_band=in_band,
            gaussian=waveform.is_ofdm,
        )

        # A user's stage needs these to give each OFDM symbol its cyclic prefix.
        framing = waveform.is_ofdm, waveform.cyclic_prefix
        last_tx_stages: list[Stage] = []
        last_rx_stages: list[Stage] = []
        if amplifier is not None:
            last_tx_stages.append(BoundStage(measured_amplifier, (amplifier, waveform.is_ofdm)))
        if hooks.transmitter is not None:
            last_tx_stages.append(CustomStage("transmitter", hooks.transmitter, *framing))
        if hooks.receiver is not None:
            last_rx_stages.append(CustomStage("receiver", hooks.receiver, *framing))

        time_domain = None
        if hooks.canceller is not None or digital.is_adaptive_filter:
            time_domain = TimeDomainChoice(hooks.canceller, digital.mode, digital.step, digital.forgetting)
        canceller_order = digital.order
        if digital.mode == "off":
            # A user's own canceller still runs, and is expected to leave what a linear one (order 1) would.
            canceller_order = 1 if time_domain else 0
        return cls(
            tx_stages=(*select_stages(TX_STAGES, settings), *last_tx_stages),
            rx_stages=(*select_stages(RX_STAGES, settings), *last_rx_stages),
            tx_filters=bool(last_tx_stages),
            rx_filters=bool(last_rx_stages),
            added_noise=from_db(transmitter.noise_db),
            image=from_db(transmitter.image_db),
            analog_canceller=Tuner.from_settings(settings),
            dac=dac,
            adc=adc,
            # `shared` is whether the TX and RX chains use the same oscillator.
            oscillator=Oscillator(phase_variance, settings.oscillator.shared),
            sample_rate_hz=sample_rate_hz,
            canceller_order=canceller_order,
            even_orders=digital.even_orders,
            tracking=digital.mode == "tracking" and not time_domain,
            time_domain=time_domain,
            filter_span=digital.max_delay_s * waveform.spacing_hz,
        )

    @cached_property
    def relative_tx_noise(self) -> float:
        """κ: a TX chain's white noise in the band, its DAC's included, against its signal's power."""
        # `dac.noise` is the quantisation noise for a given signal power, here 1.
        return self.added_noise + float(self.dac.noise(np.ones(())))

    @property
    def probes_dac(self) -> bool:
        """Whether a probe measures the DACs' quantisation error, which is otherwise taken for white noise.

        On a single carrier, a DAC's input takes few values, so its error is a function of the symbols. A
        canceller removes some of that, and a combiner can null it. Under OFDM only a coarse DAC needs the
        probe: its error follows the signal too, and is large enough to matter after an amplifier compresses.
        """
        if self.dac.gaussian:
            return self.dac.bits < _WHITE_DAC_BITS
        return self.dac.bits < math.inf

    @property
    def unprobed_noise(self) -> float:
        """The part of κ that no probe measures, and that the closed-form SINR takes for white noise."""
        return self.added_noise if self.probes_dac else self.relative_tx_noise

    def noise_power(self, precoder: Complex) -> Real:
        """Return the white noise that each TX chain sends, κ · diag(V Vᴴ), as (rows, chains) in mW.

        precoder: V, (rows, subcarriers, chains, streams). The noise is independent between chains, so no
        precoder can steer it, and it fills the band even if the signal keeps to a sub-band.
        """
        # `band_powers` sums each chain's power over the streams, and averages it over the subcarriers.
        return self.unprobed_noise * self.signal_weight * band_powers(precoder)

    def auxiliary_noise_power(self, gains: Complex) -> Real:
        """Return the noise of auxiliary transmitters, (rows, RX chains) in mW. Their DACs' error is white.

        An auxiliary transmitter is an extra TX chain that feeds a cancelling signal into an RX chain.

        gains: C V, (rows, subcarriers, RX chains, streams), where C is the frequency response of the
        auxiliary transmitters and V is the precoder.
        """
        return self.relative_tx_noise * self.signal_weight * band_powers(gains)

    @property
    def tx_is_nonlinear(self) -> bool:
        """Whether the TX chains need a probe: they have a stage, or a DAC whose error is not white."""
        dac_clips = self.dac.bits < math.inf and self.dac.backoff < _NEVER_CLIPS
        return bool(self.tx_stages) or dac_clips or self.probes_dac

    @property
    def rx_impaired(self) -> bool:
        """Whether the RX chains' stages, ADCs or oscillator add errors that depend on what they receive."""
        return bool(self.rx_stages or self.adc.bits < math.inf or self.oscillator.variance)

    @cached_property
    def impaired(self) -> bool:
        """Whether the TX chains radiate anything but the precoded symbols."""
        return self.tx_is_nonlinear or self.relative_tx_noise > 0 or self.oscillator.variance > 0
