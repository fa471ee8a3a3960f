"""Pilots through the same channels, amplifiers, noise and ADC as data, and least squares on them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex
from fdlink.link.course import Course, propagate
from fdlink.link.hardware import Hardware
from fdlink.link.tuning import Emission
from fdlink.randomness import normal_matrix

_NOISE, _TRANSMITTER, _FOREIGN = range(3)


class Heard(NamedTuple):
    """sent: (d_k + d_m, n) pilots. received: (antennas, n), after the ADC."""

    sent: Complex
    received: Complex

    def gains(self) -> Complex:
        """The least-squares gain from each stream to each antenna, (antennas, d_k + d_m)."""
        return self.received @ self.sent.conj().T / self.sent.shape[1]


@lru_cache(maxsize=64)
def pilot_symbols(streams: int, count: int) -> Complex:
    """Orthogonal sequences of unit power, (streams, count), sent together.

    They fill a square as QAM does, so that an amplifier and the ADC treat them like data.
    """
    rails = np.random.default_rng(0).uniform(-1, 1, (2, streams, count))
    left, _, right = np.linalg.svd(rails[0] + 1j * rails[1], full_matrices=False)
    return np.ascontiguousarray(left @ right * np.sqrt(count))


def hear_pilots(courses: list[Course], emission: Emission, hardware: Hardware, key: int) -> Heard:
    """Send pilots on every stream of an emission, through one course after another."""
    precoder, transmitter = emission.precoder, hardware.transmitter
    down, count = precoder.shape[1], sum(course.edges.item(-1) for course in courses)
    sent = pilot_symbols(down + emission.uplink_precoder.shape[1], count)
    distortion = np.zeros((0, count), complex)
    if transmitter.faulty and down:
        signal = precoder @ sent[:down]
        noise = normal_matrix(key, _TRANSMITTER, len(precoder), count)
        distortion = (
            transmitter.amplify(signal) - signal + noise * transmitter.noise_amplitudes(precoder)[:, None]
        )

    received, start = normal_matrix(key, _NOISE, len(courses[0].noise), count), 0
    received *= np.sqrt(courses[0].noise)[:, None]
    for course in courses:
        end = start + course.edges.item(-1)
        foreign = normal_matrix(key, _FOREIGN + start, len(course.foreign_bits), end - start)
        sources = np.concatenate([sent[:, start:end], foreign, distortion[:, start:end]])
        received[:, start:end] += propagate(course.edges, course.gains, sources)
        start = end
    hardware.adc.convert(received[: emission.chains])
    return Heard(sent, received)
