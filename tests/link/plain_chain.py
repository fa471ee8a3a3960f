"""The way of a symbol in plain NumPy and float64: the explanation of the compiled chain, and its test."""

import numpy as np

from fdlink.qam import constellation


def radiate(signals, image, saturation, smoothness):
    """What TX chains make of their signals: an I/Q image, and then Rapp's amplifier."""
    signals = signals + np.sqrt(image) * signals.conj()
    return signals / (1 + (abs(signals) ** 2 / saturation) ** smoothness) ** (0.5 / smoothness)


def convert(signal, full_scale, bits):
    """The ADC's output, and how many samples clipped."""
    rails = np.stack([signal.real, signal.imag])
    step = 2 * full_scale / 2**bits
    i, q = (np.clip(np.floor(rails / step), -(2**bits) / 2, 2**bits / 2 - 1) + 0.5) * step
    return i + 1j * q, (abs(rails) > full_scale).any(axis=0).sum()


def regressors(precoder, symbols, order):
    """The digital canceller's terms beyond the symbols, chain by chain. Each chain is at unit power."""
    rows = []
    for beam in precoder:
        x = beam @ symbols / (np.linalg.norm(beam) or 1)
        rows.append(x.conj())
        for k in range(1, order // 2 + 1):
            rows += [x * abs(x) ** (2 * k), x.conj() * abs(x) ** (2 * k), x**3 * abs(x) ** (2 * k - 2)]
    return np.array(rows)


def through(matrices, signals):
    """A matrix for each symbol, (n, rows, columns), times signals, (columns, n)."""
    return np.einsum("nrc,cn->rn", matrices, signals)


def label_bits(symbols, bits):
    """The bits of the nearest points in CommPy's constellation, in the order in which they are sent."""
    labels = abs(symbols[:, None] - constellation(bits)).argmin(axis=1)
    return (labels[:, None] >> np.arange(bits)[::-1] & 1).ravel()


def wrong_bits(sent, equalised, bits):
    """Where hard decisions on one stream go wrong."""
    return np.flatnonzero(label_bits(sent, bits) != label_bits(equalised, bits))
