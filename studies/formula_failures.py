"""Examples in which the extended SINR formula is wrong: python studies/formula_failures.py

The extended formula includes the hardware's impairments. Its error is its uplink signal-to-interference-plus-
noise ratio (SINR) minus the one that is measured on simulated symbols. Each example changes the default
scenario, which has ideal hardware. ADC and DAC are the analog-to-digital and digital-to-analog converters,
and a tap is one adjustable path of the analog canceller. A trial is one independent Monte Carlo run.
"""

from math import sqrt

from common import CHAIN_DBM, Keys, by_trial, mean, number, print_table

BASE = {"run.trials": 20, "run.slots": 2, "design.alpha": 2}  # two downlink streams
PILOTS = {"training.csi": "pilots"}

# The base station only receives, so its ADCs hold nothing but the uplink and the thermal noise.
UPLINK_ALONE = {"users": [{"direction": "uplink"}], "uplink.fading": "none", "uplink.modulation": "qpsk"}
NO_TAPS = {"canceller.taps": 0}
SATURATED = {"canceller.taps": 16, "transmitter.saturation_dbm": CHAIN_DBM - 14}
ORDER_7 = PILOTS | {
    "transmitter.saturation_dbm": CHAIN_DBM + 12,
    "digital_canceller.mode": "static",
    "digital_canceller.order": 7,
}
TRACKING = PILOTS | {"digital_canceller.mode": "tracking", "digital_canceller.max_delay_s": 1e-6}


def ofdm(subcarriers: int) -> dict[str, object]:
    """Return the keys of an OFDM waveform with this many subcarriers."""
    return {"waveform.kind": "ofdm", "waveform.subcarriers": subcarriers}


EXAMPLES = {
    "A 4-bit ADC on a lone QPSK uplink at an SNR of 50 dB, with pilots": (
        UPLINK_ALONE | PILOTS | {"adc.bits": 4, "uplink.snr_db": 50}
    ),
    "A 10-bit ADC whose full scale is 70 dB above a lone QPSK uplink": (
        UPLINK_ALONE | {"adc.bits": 10, "adc.full_scale_dbm": -10}
    ),
    "Rare clipping with no taps, 612 subcarriers": ofdm(612) | NO_TAPS,
    "Rare clipping with no taps, 48 subcarriers": ofdm(48) | NO_TAPS,
    "An amplifier 14 dB into saturation with a 6-bit DAC, 48 subcarriers": (
        ofdm(48) | SATURATED | {"transmitter.dac_bits": 6}
    ),
    "That amplifier with 3 kHz of self-interference Doppler, 48 subcarriers": (
        ofdm(48) | SATURATED | {"self_interference.doppler_hz": 3000}
    ),
    "A digital canceller of order 7, 300 subcarriers": ofdm(300) | ORDER_7,
    "A digital canceller of order 7, 48 subcarriers": ofdm(48) | ORDER_7,
    "A tracking canceller, 60 subcarriers": ofdm(60) | TRACKING,
}


def row(name: str, keys: Keys) -> list[str]:
    """Return an example's name, and the mean and the root mean square of its trials' errors in dB."""
    trials = by_trial({**BASE, **keys})
    errors_db = trials["ul_sinr_hardware_db"] - trials["ul_sinr_measured_db"]
    rms_db = sqrt((errors_db**2).mean())
    return [name, mean(errors_db, 1), number(rms_db, 1)]


if __name__ == "__main__":
    header = ["Example", "Mean error (dB)", "Rms error of a trial (dB)"]
    print_table(header, (row(name, keys) for name, keys in EXAMPLES.items()))
