"""The binary formats that hold nothing but IQ samples: raw complex64 and SigMF."""

import json
import re
import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from fdlink.errors import FdlinkError
from fdlink.measured import limits
from fdlink.measured.variables import Index, Variable, Variables
from fdlink.wording import shown

SAMPLES = "the recording"
OTHER_RAW = re.compile(r"\.(?:[a-z]{1,2}(?:8|12|16)|cf64|fc64|c128|complex128|f32|wav)")
SIGMF_TYPE = re.compile(r"([cr])([fiu])(8|16|32|64)(?:_([lb])e)?")
# Other bytes that are read as float32 scatter over every power of ten.
SANE_RANGE = (1e-25, 1e15)


def _interleaved(path: Path, part: np.dtype, start: int, size: int, chains: int) -> Variable:
    """I and Q in turn, for each chain in turn, in `size` bytes from `start`."""
    samples, spare = divmod(size, 2 * chains * part.itemsize)
    if spare or samples < 0:
        raise FdlinkError(
            f"its {size:,} bytes are no whole number of samples, of {2 * chains * part.itemsize} bytes each. "
            "Is it cut short?"
        )
    # Unsigned numbers have their zero in the middle of their range.
    zero = 2 ** (8 * part.itemsize - 1) if part.kind == "u" else 0

    def read(index: Index) -> np.ndarray:
        parts = np.memmap(path, part, "r", start, (samples, chains, 2))[index].astype(float) - zero
        return np.asarray(parts).view(complex)[..., 0]

    return Variable((samples, chains), True, read)


def raw_samples(path: Path) -> Variables:
    """As GNU Radio's file sink and `ndarray.tofile` write complex64."""
    remedy = "Save it as complex64, or describe it in a .sigmf-meta file."
    if OTHER_RAW.fullmatch(path.suffix.lower()):
        raise FdlinkError(f"its extension says that it is not raw complex64. {remedy}")
    variable = _interleaved(path, np.dtype("<f4"), 0, path.stat().st_size, 1)
    sizes = np.abs(np.fromfile(path, "<f4", 2**20))
    sizes = sizes[sizes != 0]
    if np.sum(~((SANE_RANGE[0] < sizes) & (sizes < SANE_RANGE[1]))) > 0.02 * len(sizes):
        raise FdlinkError(f"its bytes do not look like raw complex64, but like another type. {remedy}")
    return {SAMPLES: variable}


def sigmf_samples(path: Path) -> Variables:
    """From the metadata, the dataset beside it, or an archive of both."""
    start, size = 0, None
    if path.suffix.lower() == ".sigmf":
        with tarfile.open(path, "r:") as archive:
            found = [[one for one in archive if one.name.endswith(end)] for end in ("-meta", "-data")]
            if [len(members) for members in found] != [1, 1]:
                raise FdlinkError(
                    "it does not hold just one recording. Unpack it, and name a .sigmf-meta file."
                )
            (meta,), (data,) = found
        limits.check_size(meta.size, limits.TEXT_BYTES, "its metadata")
        text = np.fromfile(path, np.uint8, meta.size, offset=meta.offset_data).tobytes()
        start, size = data.offset_data, data.size
    else:
        text = _beside(path, path.stem + ".sigmf-meta").read_bytes()
    metadata = json.loads(text)
    top, captures = metadata.get("global", {}), metadata.get("captures", [])
    if size is None:
        path = _beside(path, Path(top.get("core:dataset", path.stem + ".sigmf-data")).name)
        size = path.stat().st_size
    if not (datatype := SIGMF_TYPE.fullmatch(str(top.get("core:datatype")))):
        raise FdlinkError(
            f"core:datatype is {shown(top.get('core:datatype'))}; it must be like cf32_le or ci16_le."
        )
    if datatype[1] == "r":
        raise FdlinkError(f"core:datatype is {datatype[0]}, which is real, but IQ samples are complex.")
    header, *later = [capture.get("core:header_bytes", 0) for capture in captures] or [0]
    if any(later):
        raise FdlinkError("it has headers between its captures. Save the samples without them.")
    part = np.dtype(f"{'>' if datatype[4] == 'b' else '<'}{datatype[2]}{int(datatype[3]) // 8}")
    size -= header + top.get("core:trailing_bytes", 0)
    rate_hz = top.get("core:sample_rate")
    variable = _interleaved(path, part, start + header, size, top.get("core:num_channels", 1))
    return {SAMPLES: replace(variable, sample_rate_hz=float(rate_hz) if rate_hz else None)}


def _beside(path: Path, name: str) -> Path:
    if not path.with_name(name).is_file():
        raise FdlinkError(f"it needs {name} beside it.")
    return path.with_name(name)
