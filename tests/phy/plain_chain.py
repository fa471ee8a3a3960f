"""The symbol chain in plain NumPy and float64: the explanation of the compiled one, and its test.

It draws the same random bits in the same order, from NumPy's own SFC64, and uses the exact logarithm
and sine. It decides by searching CommPy's constellation.
"""

import numpy as np
from fdlink.phy.counts import BIT_ERRORS, CLIPPED, ERROR_POWER, FIELDS, SYMBOLS
from fdlink.phy.regressors import regressors
from fdlink.phy.stretch import DOWNLINK, UPLINK

from fdlink.numerics.randomness import subkey
from fdlink.qam import constellation, half_spacing

TILE, LANES = 256, 64


class PlainLanes:
    """64 of NumPy's SFC64 generators, handing out 256 samples at a time."""

    def __init__(self, key):
        self.generators = [np.random.SFC64() for _ in range(LANES)]
        for lane, generator in enumerate(self.generators):
            state = generator.state
            state["state"]["state"][:] = [*(subkey(key, lane + word * LANES) for word in range(3)), 1]
            generator.state = state
            generator.random_raw(12)

    def words(self):
        return np.array([generator.random_raw(TILE // LANES) for generator in self.generators]).T.flatten()

    def noise(self):
        radial, angular = self.words().view(np.int32).reshape(2, TILE)
        signed = (radial + 0.5) / 2**31
        return np.sign(signed) * np.sqrt(-np.log(abs(signed))) * np.exp(1j * np.pi * (angular / 2**32))

    def symbols(self, bits):
        levels = 2 ** (bits // 2)
        i, q = 2 * (self.words().view(np.int32).reshape(2, TILE) % levels) - levels + 1
        return (i + 1j * q) * half_spacing(bits)


def draw_tile(lanes, stretch, widths, transmitter):
    """One tile of every source, with bare noise for each TX chain; then of each antenna's noise."""
    widths = [*widths, *stretch.foreign_bits]
    rows = {source: lanes.symbols(bits) for source, bits in enumerate(widths) if bits}
    rows |= {source: lanes.noise() for source, bits in enumerate(widths) if not bits}
    chains = range(stretch.gains.shape[3] - len(widths))
    sources = [rows[source] for source in range(len(widths))]
    sources += [lanes.noise() if transmitter.noise else np.zeros(TILE) for _ in chains]
    return np.array(sources + [lanes.noise() for _ in stretch.noise])


def draw(key, stretch, widths, transmitter):
    """Sources and unit noise for the whole stretch. Each piece starts on a new tile."""
    lanes, pieces = PlainLanes(subkey(key, 1)), []
    for length in np.diff(stretch.edges):
        tiles = [draw_tile(lanes, stretch, widths, transmitter) for _ in range(0, length, TILE)]
        pieces.append(np.hstack(tiles)[:, :length])
    return np.split(np.hstack(pieces), [stretch.gains.shape[3]])


def gains_by_symbol(stretch):
    """(symbols, antennas, sources)."""
    pieces = []
    for terms, length in zip(stretch.gains, np.diff(stretch.edges), strict=True):
        x = (2 * np.arange(length) + 1) / length - 1
        pieces.append(np.einsum("nt,tas->nas", np.vander(x, len(terms), increasing=True), terms))
    return np.concatenate(pieces)


def convert(signal, full_scale, bits):
    """The ADC's output, and how many samples clipped."""
    rails = np.stack([signal.real, signal.imag])
    step = 2 * full_scale[:, None] / 2**bits
    i, q = (np.clip(np.floor(rails / step), -(2**bits) / 2, 2**bits / 2 - 1) + 0.5) * step
    return i + 1j * q, (abs(rails) > full_scale[:, None]).any(axis=0).sum()


def label_bits(symbols, bits):
    """The bits of the nearest points, in the order in which they are sent."""
    labels = abs(symbols[:, None] - constellation(bits)).argmin(axis=1)
    return (labels[:, None] >> np.arange(bits)[::-1] & 1).ravel()


def send(key, stretch, bits, full_scale, transmitter, adc_bits, order, block_bits, symbols=None):
    """A new chain's first send. Returns the equalised symbols, the counts, and the set of failed blocks."""
    own, chains = stretch.downlink_streams, stretch.node_antennas
    streams = [(DOWNLINK, n) for n in range(own)] + [(UPLINK, n) for n in range(stretch.uplink_streams)]
    sources, noise = draw(key, stretch, [bits[stream] for stream in streams], transmitter)
    if symbols is not None:
        sources[: len(streams)] = symbols

    if transmitter.faulty and own:
        wanted, extra = stretch.precoder @ sources[:own], sources[-len(stretch.precoder) :]
        extra *= transmitter.noise_amplitudes(stretch.precoder)[:, None]
        extra += transmitter.amplify(wanted) - wanted

    heard = (
        np.einsum("nas,sn->an", gains_by_symbol(stretch), sources) + np.sqrt(stretch.noise)[:, None] * noise
    )
    counts, failed = np.zeros((*bits.shape, FIELDS)), set()
    if np.isfinite(adc_bits):
        heard[:chains], counts[UPLINK, 0, CLIPPED] = convert(heard[:chains], full_scale, adc_bits)
    if stretch.digital.size:
        heard[:chains] -= stretch.digital @ regressors(stretch.precoder, sources[:own], order)
    equalised = stretch.equaliser @ heard

    for stream, sent, received in zip(streams, sources, equalised, strict=False):
        counts[stream][[SYMBOLS, ERROR_POWER]] = len(sent), np.sum(abs(received - sent) ** 2)
        if symbols is None:
            wrong = np.flatnonzero(label_bits(sent, bits[stream]) != label_bits(received, bits[stream]))
            counts[stream][BIT_ERRORS] = len(wrong)
            failed |= {(*stream, block) for block in wrong // block_bits}
    return equalised, counts, failed
