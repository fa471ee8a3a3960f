"""The S-parameters of a measured network, and the channel between some of its ports.

S_ij is the gain from port j to port i. It depends on the reference impedances of the ports, so the
S-parameters are renormalised to the impedance of the radio before the channel is taken from them.

The network is a set of antennas on the ports of a network analyser, which saved it as a Touchstone text file.
A *point* is one S-matrix, at one frequency or at one instant. The latter is a sweep in time, which measures a
single frequency repeatedly. The `Request` holds the user's settings (keys): the ports of the transmit (tx)
and receive (rx) antennas, and the radio's impedance. The user may also give a matrix of file names
(`is_file_matrix`), with a two-port (.s2p) file for each antenna pair. The channel is returned as a `Sweep`,
with gains (time, frequency, rx, tx). skrf is scikit-rf, a library for RF networks.
"""

from dataclasses import dataclass

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.errors import FdlinkError
from fdlink.measured.channels.ports import UNMEASURED_MAGNITUDE, choose_ports
from fdlink.measured.channels.sweep import Sweep, sweep_from_points
from fdlink.measured.request import Request


@dataclass(frozen=True)
class Network:
    """The contents of a Touchstone file."""

    frequencies_hz: Real  # (points,), all NaN for a sweep in time that does not give its frequency
    s_parameters: Complex  # (points, ports, ports)
    impedances_ohm: Complex  # (points, ports), the reference impedances
    # How the incident and reflected waves are defined from voltage and current: "power", "pseudo" or
    # "traveling". The three differ only for complex impedances.
    wave_definition: str
    warnings: tuple[str, ...]  # those that arose in parsing the file

    def channel(self, request: Request, warnings: list[str]) -> Sweep:
        """Return the channel between the request's ports. May append to `warnings`."""
        if request.is_file_matrix and self.s_parameters.shape[1] != 2:
            raise FdlinkError(
                "This Touchstone file is not a two-port, as each file in a matrix of files must be. "
                "List .s2p files, or give this file alone with tx_ports and rx_ports."
            )
        # These settings pick an array, its axes and its frequencies in other formats, and are an error here.
        request.refuse_keys("variable", "axes", "frequencies_hz", file_kind="a Touchstone file")
        warnings.extend(self.warnings)

        # NaN is treated as measured here, so that the check on the channel's values can report it.
        peak_magnitudes = np.nan_to_num(np.abs(self.s_parameters), nan=1).max(axis=0)
        # Ports count from 1. `choose_ports` takes the user's ports, or infers them, and checks that they were
        # measured.
        peak_by_ports = {
            (row + 1, column + 1): peak for (row, column), peak in np.ndenumerate(peak_magnitudes)
        }
        ports = choose_ports(peak_by_ports, request, warnings)

        s_parameters = self._renormalise(request.reference_ohm, peak_magnitudes, warnings)
        gains = s_parameters.take(np.subtract(ports.rx, 1), axis=1).take(np.subtract(ports.tx, 1), axis=2)
        # The points become the time axis if they have no frequency, and otherwise the frequency axis.
        if np.isnan(self.frequencies_hz).all():
            return Sweep(gains[:, None], is_time_sweep=True)
        # `sweep_from_points` sorts the frequencies, and averages those that repeat. If all appear equally
        # often, it treats the repeats as measurements at later times instead.
        return sweep_from_points(gains[None], self.frequencies_hz, warnings)

    def _renormalise(self, reference_ohm: float, peak_magnitudes: Real, warnings: list[str]) -> Complex:
        """Return the S-parameters (points, ports, ports) with every port referred to `reference_ohm`.

        `peak_magnitudes` (ports, ports) holds the largest magnitude of each S-parameter.
        """
        from skrf.network import renormalize_s

        impedances_ohm = self.impedances_ohm
        if np.all(impedances_ohm == reference_ohm):
            return self.s_parameters
        if not np.all(impedances_ohm.real > 0):
            raise FdlinkError(
                "The reference impedance of a port has no positive real part. "
                "Export the S-parameters renormalised to 50 Ω."
            )

        # A port from which the analyser never transmitted leaves a column of zeros in the S-matrix.
        # UNMEASURED_MAGNITUDE is the level below which an S-parameter is treated as not measured.
        has_undriven_port = np.any(peak_magnitudes.max(axis=0) < UNMEASURED_MAGNITUDE)
        if has_undriven_port:
            first_ohm = impedances_ohm[0, 0].real
            if np.all(impedances_ohm == first_ohm):
                advice = f"To use them as measured, write reference_ohm = {first_ohm:g}."
            else:
                advice = "Measure the whole S-matrix."
            warnings.append(
                f"The S-parameters are renormalised to {reference_ohm:g} Ω, which needs all of them, but "
                f"some are 0 and seem not to have been measured. {advice}"
            )

        is_finite = np.isfinite(self.s_parameters).all(axis=(1, 2))
        renormalised = np.full_like(self.s_parameters, np.nan)
        if is_finite.any():
            renormalised[is_finite] = renormalize_s(
                self.s_parameters[is_finite], impedances_ohm[is_finite], reference_ohm, self.wave_definition
            )
        return renormalised
