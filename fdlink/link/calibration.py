"""Taking the linear response of a base station's own chains out of its channel estimates.

The base station is called the node, and its TX and RX chains are the transmit and receive paths of its
antennas. Pilots measure R · H · T, where H is the channel, and T and R are the responses of the chains. The
analog canceller's taps lie between the chains, beside H. So taps that were set from R · H · T would be
wrong by as much as T and R differ from 1, which for a measured amplifier is about −20 dB.

A real radio calibrates that response, and so does the node. It takes out what its chains have in common, at
a level that does not compress them. Any difference between the chains stays in the estimates, so that the
precoder and the combiner can allow for it.

Only an amplifier model that was fitted to a recording (a measured amplifier) and a custom stage (a Python
function of the samples, which the caller adds to the chains) need this. `hardware.tx_filters` and
`hardware.rx_filters` say whether the TX and the RX chains contain either of those. The response is measured
with a probe, a fixed set of test symbols. A row is one of several independent estimates that are computed
together.
"""

from typing import Literal

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.hardware.chains import Hardware
from fdlink.link.probe import own_probe
from fdlink.qam import BITS_PER_SYMBOL
from fdlink.units import from_db
from fdlink.waveform.protocol import Waveform

Side = Literal["tx", "rx"]

# Where the chains pass less than this amplitude, as in a notch, dividing by it would only raise the noise.
_WEAKEST_GAIN = 1e-3
_WEAKEST_POWER = 1e-20  # in mW. It stands in for silence.


def common_response(waveform: Waveform, hardware: Hardware, side: Side, chains: int, power: Real) -> Complex:
    """Return the mean response of the TX or the RX chains, (rows, subcarriers).

    power: (rows,), the mean power at the input of each chain in mW. It is rounded to whole dB, so that each
        level is measured only once.
    """
    levels_dbm = np.round(10 * np.log10(np.maximum(power, _WEAKEST_POWER))).tolist()
    # `hardware.calibrations` is a cache of the responses that have been measured.
    for level_dbm in levels_dbm:
        if (side, chains, level_dbm) not in hardware.calibrations:
            response = _measured_response(waveform, hardware, side, chains, from_db(level_dbm))
            hardware.calibrations[side, chains, level_dbm] = response
    return np.array([hardware.calibrations[side, chains, level_dbm] for level_dbm in levels_dbm])


def _measured_response(
    waveform: Waveform, hardware: Hardware, side: Side, chains: int, power: float
) -> Complex:
    """Return the chains' mean gain, (subcarriers,), on independent probes of this power in mW."""
    one_stream_each = np.tile(np.sqrt(power) * np.eye(chains, dtype=complex), (1, waveform.subcarriers, 1, 1))
    # `sources` holds the probe's symbols, with one stream for each TX or RX chain.
    chain, sources = own_probe(waveform, hardware, one_stream_each, BITS_PER_SYMBOL["qpsk"])
    # `chain` simulates the hardware. `mix_constant` multiplies the probe's symbols by a matrix, `to_all_bins`
    # adds the FFT bins outside the band, and `transmitter_errors` is the TX chains' output less their input.
    # With `probe=True`, it leaves out their white noise.
    inputs = waveform.to_all_bins(chain.mix_constant(one_stream_each, sources))
    if side == "tx":
        outputs = inputs + chain.transmitter_errors(one_stream_each, sources, probe=True)
    else:
        outputs = chain.receiver_stages(inputs.copy())

    # With `filters`, each chain's linear gain is fitted on each subcarrier, and not once for the whole band.
    response = waveform.chain_gain(inputs, outputs, filters=True)[0].mean(axis=-1)
    return np.where(abs(response) > _WEAKEST_GAIN, response, 1)
