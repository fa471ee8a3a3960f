"""A recording of complex baseband (IQ) samples, which is read in chunks so that it need not fit in memory.

A *chain* is one transmit or receive path of the radio. Every chain has the same number of samples.

A recording is what a real radio sent or received, as in-phase and quadrature (IQ) samples. The command
`fdlink cancel` fits self-interference cancellers to such recordings. The samples stay in a `Variable`, which
is a stored array with its shape and a function that reads a slice of it, whatever the file's format. That
function takes an `Index`, a tuple with a slice for each axis.
"""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from fdlink.arrays import Complex
from fdlink.errors import FdlinkError
from fdlink.measured.messages import format_shape, naming_file_in_errors
from fdlink.measured.variables import NUMERIC_KINDS, Index, Variable
from fdlink.wording import counted

# The name of the variable in a file that gives its samples no name, such as a raw file, which holds binary
# samples with no header.
UNNAMED = "the recording"

_CHUNK_SAMPLES = 2**18


@dataclass(frozen=True)
class Recording:
    """IQ samples of one or more chains, at the scale at which they were saved.

    The exception is integers in a raw (headerless) or SigMF file, whose full scale is read as ±1. SigMF is
    the Signal Metadata Format, in which a JSON file describes a raw file.

    Attributes
    ----------
    file
        The path of the file, or the name of an array in memory.
    chains, samples
        The number of chains, and the number of samples in each.
    sample_rate_hz
        The sample rate, or None if the file does not state it.

    Examples
    --------
    >>> recording = array_recording([1, 1j, -1, -1j, 1], "sent")
    >>> [chunk.shape for chunk in recording.chunks(2)]
    [(1, 2), (1, 2), (1, 1)]
    """

    file: str
    chains: int
    samples: int
    sample_rate_hz: float | None
    _variable: Variable = field(repr=False)
    _sample_axis: int = field(repr=False)  # the axis of the stored array along which time runs
    _is_file: bool = field(default=True, repr=False)

    @property
    def carrier_hz(self) -> float | None:
        """The carrier frequency, or None if the file does not state it."""
        return self._variable.carrier_hz

    @property
    def gaps(self) -> tuple[range, ...]:
        """The ranges of samples that the file says were lost, in rising order.

        Lost samples read as zeros and are included in `samples`, so the others keep their true times.
        """
        return self._variable.gaps

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings about the file, such as that its checksum is wrong. Each names the file."""
        return tuple(f"{self.file}: {note}" for note in self._variable.notes)

    def read(self, start: int = 0, stop: int | None = None) -> Complex:
        """Return a new array (chains, samples) with the samples in the slice `start:stop`."""
        start, stop, _ = slice(start, stop).indices(self.samples)
        stop = max(start, stop)

        # An error in reading a file gets the file's name put in front of it.
        with naming_file_in_errors(self.file) if self._is_file else nullcontext():
            chunk = np.array(self._read_stored(slice(start, stop)), dtype=complex, order="C")

        if not np.isfinite(chunk).all():
            chain, sample = np.argwhere(~np.isfinite(chunk))[0]
            value = "NaN" if np.isnan(chunk[chain, sample]) else "infinite"
            raise FdlinkError(
                f"{self.file}: Sample {start + sample + 1} of chain {chain + 1} is {value}. "
                "Every sample must be finite, so cut the recording to a part without such samples."
            )
        return chunk

    def chunks(self, samples: int = _CHUNK_SAMPLES) -> Iterator[Complex]:
        """Yield the whole recording in order, in chunks (chains, samples). The last may be shorter."""
        for start in range(0, self.samples, samples):
            yield self.read(start, start + samples)

    def with_note(self, note: str) -> "Recording":
        """Return this recording with one more warning."""
        return replace(self, _variable=replace(self._variable, notes=(*self._variable.notes, note)))

    def one_chain(self, number: int) -> "Recording":
        """Return the recording of one chain, counted from 1, which a user picks by writing FILE[number]."""
        if not 1 <= number <= self.chains:
            choices = "[1]" if self.chains == 1 else f"a number from [1] to [{self.chains}]"
            raise FdlinkError(
                f"The recording has {counted(self.chains, 'column')}, so [{number}] names none. "
                f"Write {choices}."
            )

        def read(index: Index) -> np.ndarray:
            (samples,) = index
            return self._read_stored(samples)[number - 1]

        variable = replace(self._variable, shape=(self.samples,), read=read)
        return replace(self, chains=1, _variable=variable, _sample_axis=0)

    def _read_stored(self, samples: slice) -> np.ndarray:
        """Return a slice of the samples as (chains, samples), in their stored type and unchecked."""
        index = [slice(None)] * len(self._variable.shape)
        index[self._sample_axis] = samples
        stored = np.moveaxis(self._variable.read(tuple(index)), self._sample_axis, -1)
        return stored.reshape(self.chains, stored.shape[-1])


def samples_variable(samples: int, chains: int, read_samples: Callable[[int, int], Complex]) -> Variable:
    """Return a variable (samples, chains), given a function that reads all chains from a start to a stop."""

    def read(index: Index) -> Complex:
        # An empty index asks for the whole array.
        sample_slice, chain_slice = index or (slice(None), slice(None))
        start, stop, _ = sample_slice.indices(samples)
        return read_samples(start, stop)[:, chain_slice]

    return Variable((samples, chains), is_complex=True, read=read)


def array_recording(samples: ArrayLike, name: str) -> Recording:
    """Wrap an array in memory as a recording, without copying it.

    Parameters
    ----------
    samples
        Complex samples: a vector, or a matrix whose shorter axis is the chains.
    name
        What messages call the array, such as "sent".

    Returns
    -------
    Recording
        A recording with no sample rate.

    Examples
    --------
    >>> array_recording(np.ones((1000, 2), complex), "heard").chains
    2
    """
    try:
        array = np.asarray(samples)
    except ValueError:
        raise FdlinkError(f"The chains of {name} differ in length. Cut them to the shortest.") from None
    # NumPy's `kind` is a letter for the type of the elements, such as "c" for complex.
    if array.dtype.kind not in NUMERIC_KINDS:
        raise FdlinkError(
            f"The argument {name} must be an array of IQ samples or the path of a file, "
            f"not a {type(samples).__name__}."
        )
    variable = Variable(array.shape, is_complex=array.dtype.kind == "c", read=array.__getitem__)
    recording = recording_from_variable(variable, name, file=name, sample_rate_hz=None)
    return replace(recording, _is_file=False)


def recording_from_variable(
    variable: Variable, name: str, file: str, sample_rate_hz: float | None
) -> Recording:
    """Return the recording in a complex vector, or in a complex matrix whose longer axis is the samples."""
    subject = "The recording" if name == UNNAMED else f"The array {name}"
    if not variable.is_complex:
        raise FdlinkError(
            f"{subject} holds real numbers, but IQ samples are complex. Save I + jQ as one complex array, "
            "or as two real arrays named I and Q."
        )

    lengths = sorted(length for length in variable.shape if length != 1)
    is_vector = len(lengths) == 1
    is_oblong_matrix = len(lengths) == 2 and lengths[0] < lengths[1]
    if variable.size == 0 or not (is_vector or is_oblong_matrix):
        raise FdlinkError(
            f"{subject} is {format_shape(variable.shape)}. Save a vector of samples, or a matrix with more "
            "samples than chains."
        )
    samples = lengths[-1]
    chains = variable.size // samples
    return Recording(file, chains, samples, sample_rate_hz, variable, variable.shape.index(samples))
