"""Fit the bundled amplifier "gan_doherty": python scripts/fit_gan_doherty.py FOLDER

FOLDER is datasets/APA_200MHz of OpenDPD (github.com/lab-emi/OpenDPD, commit 93b3209). The script fits a
memory polynomial to the recording `val`, prints its error on the recording `test`, and writes
fdlink/measured/gan_doherty.py.
"""

import argparse
from pathlib import Path

import numpy as np

from fdlink.blocks import MemoryPolynomial
from fdlink.measured import open_recording
from fdlink.measured.amplifier import fit_amplifier

ORDER = 7
MEMORY = 16
MODULE = Path(__file__).parents[1] / "fdlink" / "measured" / "gan_doherty.py"
TEMPLATE = '''"""The bundled model of a gallium nitride (GaN) Doherty power amplifier at 3.5 GHz.

The model is a memory polynomial, y[n] = Σ_k Σ_m a_km · x[n − m] · |x[n − m]|^k. scripts/fit_gan_doherty.py
fitted it to a recording with a 200 MHz signal, and wrote this file.

The recording is APA_200MHz from OpenDPD (github.com/lab-emi/OpenDPD, commit 93b3209). Copyright 2024 Yizhuo
Wu and Chang Gao, under the Apache License 2.0 (www.apache.org/licenses/LICENSE-2.0). This file holds only
numbers that were fitted to it, and none of its samples.
"""

import numpy as np

from fdlink.measured.amplifier import AmplifierFit

SAMPLE_RATE_HZ = 983.04e6
POWER_DBM = 41.5  # the mean output power during the recording

# Each row is one power k, and holds its lags m from −4 to 11. The input x is divided by `peak`.
_COEFFICIENTS = [
{rows}
]

FIT = AmplifierFit(
    coefficients=np.array(_COEFFICIENTS),
    peak={fit.peak!r},  # the input's largest amplitude, on the recording's arbitrary scale
    rms={fit.rms!r},  # its root mean square amplitude
    band={fit.band!r},  # its edges, in cycles per sample
    gain={gain},  # the best linear gain at the carrier
    error_db={fit.error_db:.2f},  # the power of the model's error, relative to that of the recorded output
)
'''


def literal(value: complex) -> str:
    """Write a complex number as Python source, with every digit."""
    return f"{value.real!r} {'-' if value.imag < 0 else '+'} {abs(value.imag)!r}j"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    names = ("val_input", "val_output", "test_input", "test_output")
    x, y, test_x, test_y = (open_recording(folder / f"{name}.csv").read()[0] for name in names)

    fit = fit_amplifier(x, y, ORDER, MEMORY)
    rows = []
    for row in fit.coefficients.tolist():
        rows += ["    [", *(f"        {literal(value)}," for value in row), "    ],"]
    MODULE.write_text(TEMPLATE.format(rows="\n".join(rows), fit=fit, gain=literal(fit.gain)), "utf-8")

    for order, memory in ((ORDER, 1), (ORDER, MEMORY)):
        error = MemoryPolynomial.fit(x, y, order, memory)(test_x) - test_y
        error_db = 10 * np.log10(np.mean(abs(error) ** 2) / np.mean(abs(test_y) ** 2))
        print(f"Order {order}, memory {memory}: the error on the other recording is {error_db:.1f} dB.")


if __name__ == "__main__":
    main()
