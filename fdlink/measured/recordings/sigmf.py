"""Find the files of recordings in the Signal Metadata Format (SigMF), in a folder or in an archive.

SigMF (https://sigmf.org) is an open standard for signals that are recorded from radios. A *recording* is two
files with one base name: the *dataset* (.sigmf-data) holds raw samples, and the *metadata* (.sigmf-meta)
describes them in JSON. A *collection* (.sigmf-collection) lists recordings that were made together, which it
calls streams. They are read as the chains of one recording, a chain being one antenna's signal path. An
*archive* (.sigmf) bundles any of these files into one, in the Unix format tar. It may be compressed, or be a
zip file instead.

The result is `Variables`: a dict from each recording's name to an array that is read from the disk on demand.
UNNAMED is the placeholder name of a recording that needs none.

`StoredBytes` gives access to a file's bytes, on the disk or in an archive. A note is a warning for the user,
and a variable's `gaps` are the ranges of samples that the recorder lost.
"""

import json
import re
import tarfile
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np

from fdlink.arrays import Complex
from fdlink.errors import FdlinkError
from fdlink.measured import limits
from fdlink.measured.recordings.raw import CONVERSION_ADVICE
from fdlink.measured.recordings.recording import UNNAMED, samples_variable
from fdlink.measured.recordings.sigmf_dataset import Fields, dataset_variable, first_global_index
from fdlink.measured.recordings.stored_bytes import StoredBytes, file_bytes, unpacked_bytes
from fdlink.measured.variables import Variable, Variables

_METADATA = ".sigmf-meta"
_DATASET = ".sigmf-data"
_COLLECTION = ".sigmf-collection"
_RAW_EXTENSIONS = (".dat", ".bin", ".raw", ".iq")

_ARCHIVE_NAME = re.compile(r"(?i).*\.sigmf(?:\.(?:gz|xz|bz2|zip))?")
# A tar file is recognised by these bytes, at this distance from its start.
_TAR_SIGNATURE = b"ustar"
_TAR_SIGNATURE_OFFSET = 257

# The files of a folder or of an archive, by their paths within it.
Files = dict[PurePosixPath, StoredBytes]


def is_sigmf(path: Path) -> bool:
    """Return whether a file is to be read as SigMF, because of its name or because it is a tar file."""
    return path.suffix.lower() in (_METADATA, _DATASET, _COLLECTION) or _is_archive(path)


def sigmf_variables(path: Path, given_format: str | None, wanted: str) -> Variables:
    """Return the recordings (samples, chains), given the path of any SigMF file.

    `wanted` is the name of the recording that the user asked for, or "" if there is none. A collection's
    streams are joined into one recording, unless `wanted` names something other than the collection. The
    result is then each stream on its own, and every other recording of an archive. `given_format` is the type
    of sample that the user gave, if any, which must agree with the metadata.
    """
    if _is_archive(path):
        files = _archive_files(path)
        collections = [name for name in files if name.suffix == _COLLECTION]
        recordings = [name for name in files if name.suffix == _METADATA]
    else:
        files = _folder_files(path.parent)
        opened = PurePosixPath(path.name)
        collections = [opened] if opened.suffix.lower() == _COLLECTION else []
        metadata_file = opened.with_suffix(_METADATA) if opened.suffix.lower() == _DATASET else opened
        recordings = [] if collections else [metadata_file]
        if collections and wanted:
            recordings = _streams(files, opened, notes=[])

    by_name = dict(zip(_short_names(collections), collections, strict=True))
    if wanted in by_name and wanted not in _short_names(recordings):
        return {wanted: _collection_variable(files, by_name[wanted], given_format)}
    if len(collections) == 1 and not wanted:
        return {UNNAMED: _collection_variable(files, collections[0], given_format)}
    if collections and not wanted:
        return {name: _collection_variable(files, file, given_format) for name, file in by_name.items()}
    if not recordings:
        raise FdlinkError(f"The archive holds no SigMF recording. {CONVERSION_ADVICE}")
    return _recording_variables(files, recordings, given_format)


def _recording_variables(
    files: Files, metadata_files: list[PurePosixPath], given_format: str | None
) -> Variables:
    """Return the samples that each metadata file describes, by the recording's name."""
    return {
        name: _recording_variable(files, metadata_file, given_format)
        for name, metadata_file in zip(_short_names(metadata_files), metadata_files, strict=True)
    }


def _collection_variable(files: Files, collection_file: PurePosixPath, given_format: str | None) -> Variable:
    """Return the streams of a collection as one variable, aligned in time where the metadata allows it.

    SigMF's optional field "core:global_index" is the radio's own running count of samples. If every stream
    has it, and they overlap in time, a stream that started late is preceded by a gap.
    """
    notes: list[str] = []
    metadata_files = _streams(files, collection_file, notes)
    streams = _recording_variables(files, metadata_files, given_format)
    stated = (first_global_index(_read_json(files, file, "global")) for file in metadata_files)
    starts = [start for start in stated if start is not None]
    if len(starts) < len(streams):
        return _join_streams(streams, notes)

    first_end = min(start + stream.shape[0] for start, stream in zip(starts, streams.values(), strict=True))
    if max(starts) >= first_end:
        notes.append(
            "By core:global_index, the collection's recordings share no samples, so each is read from its "
            "own start. Check that they were made together."
        )
        return _join_streams(streams, notes)
    for name, start in zip(list(streams), starts, strict=True):
        streams[name] = _after_gap(streams[name], start - min(starts))
    return _join_streams(streams, notes)


def _after_gap(stream: Variable, lost: int) -> Variable:
    """Return a variable (samples, chains) with a gap of so many lost samples put before it."""
    if not lost:
        return stream
    samples, chains = stream.shape

    def read_samples(start: int, stop: int) -> Complex:
        recorded = stream.read((slice(max(start - lost, 0), max(stop - lost, 0)), slice(None)))
        return np.pad(recorded, [(stop - start - len(recorded), 0), (0, 0)])

    padded = samples_variable(lost + samples, chains, read_samples)
    later_gaps = (range(gap.start + lost, gap.stop + lost) for gap in stream.gaps)
    return replace(stream, shape=padded.shape, read=padded.read, gaps=(range(lost), *later_gaps))


def _is_archive(path: Path) -> bool:
    """Return whether a file is named as a SigMF archive, or is a tar file."""
    return _is_plain_tar(path) or _ARCHIVE_NAME.fullmatch(path.name) is not None


def _is_plain_tar(path: Path) -> bool:
    """Return whether a file is a tar file that is not compressed."""
    with path.open("rb") as file:
        file.seek(_TAR_SIGNATURE_OFFSET)
        return file.read(len(_TAR_SIGNATURE)) == _TAR_SIGNATURE


def _folder_files(folder: Path) -> Files:
    """Return the files in a folder, without reading them."""
    return {PurePosixPath(path.name): file_bytes(path) for path in folder.iterdir() if path.is_file()}


def _archive_files(path: Path) -> Files:
    """Return the files in an archive. A plain tar file is read in place, and any other is unpacked."""
    files = {}
    if tarfile.is_tarfile(path):
        is_plain = _is_plain_tar(path)
        with tarfile.open(path) as tar:
            for member in filter(tarfile.TarInfo.isfile, tar):
                # A sparse file is stored without its runs of zeros, so it cannot be read in place.
                if is_plain and not member.issparse():
                    files[member.name] = file_bytes(path).part(member.offset_data, member.size)
                elif stream := tar.extractfile(member):
                    files[member.name] = unpacked_bytes(stream)
    elif zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                with archive.open(name) as stream:
                    files[name] = unpacked_bytes(stream)
    else:
        raise FdlinkError(
            "The file is named as a SigMF archive, but is not a tar or zip file. Copy it again."
        )

    # macOS stores each file's attributes in a second file, whose name starts with "._".
    paths = {PurePosixPath(name): stored for name, stored in files.items()}
    return {name: stored for name, stored in paths.items() if not name.name.startswith("._")}


def _short_names(metadata_files: list[PurePosixPath]) -> list[str]:
    """Return each recording's base name. If two share one, the names include their folders, as in run1.rx."""
    names = [file.stem for file in metadata_files]
    if len(set(names)) == len(names):
        return names
    return [".".join(file.with_suffix("").parts) for file in metadata_files]


def _required(files: Files, name: PurePosixPath) -> StoredBytes:
    """Return a file's bytes, or raise an error if it is missing."""
    if name not in files:
        raise FdlinkError(
            f"This SigMF recording needs {name.name} beside it. Put that file in the same folder."
        )
    return files[name]


def _read_json(files: Files, name: PurePosixPath, section: str) -> Fields:
    """Return the contents of a JSON file, which must be an object that has the object `section` in it."""
    stored = _required(files, name)
    limits.check_size(stored.size, limits.TEXT_BYTES, f"The file {name.name}")
    try:
        contents = json.loads(stored.read(0, stored.size).tobytes())
    except ValueError as error:
        raise FdlinkError(f"The file {name.name} is not valid JSON ({error}). Correct it there.") from None
    if not isinstance(contents, dict) or not isinstance(contents.get(section), dict):
        raise FdlinkError(f'The file {name.name} has no "{section}" object. Put its fields inside one.')
    return contents


def _recording_variable(files: Files, metadata_file: PurePosixPath, given_format: str | None) -> Variable:
    """Return the samples of the recording that a metadata file describes."""
    # The section "global" has the fields that apply to the whole recording.
    metadata = _read_json(files, metadata_file, "global")
    notes: list[str] = []
    # SigMF's optional field "core:dataset" names the file of samples, if that has a non-standard name.
    dataset_file = _dataset_file(files, metadata_file, metadata["global"].get("core:dataset"), notes)
    variable = dataset_variable(metadata, _required(files, dataset_file), given_format)
    return replace(variable, notes=(*notes, *variable.notes))


def _dataset_file(
    files: Files, metadata_file: PurePosixPath, stated_name: str | None, notes: list[str]
) -> PurePosixPath:
    """Return the file that should hold a recording's samples. May append to `notes`."""
    standard = metadata_file.with_suffix(_DATASET)
    if stated_name:
        stated = metadata_file.with_name(Path(stated_name).name)
        # An archive may hold the dataset under the standard name, whatever it was called before.
        return standard if stated not in files and standard in files else stated

    # People write metadata for a file such as rx.dat, and leave out the field that names it.
    namesakes = [name for name in map(metadata_file.with_suffix, _RAW_EXTENSIONS) if name in files]
    if standard in files or len(namesakes) != 1:
        return standard
    (namesake,) = namesakes
    notes.append(
        f"There is no {standard.name}, so the samples are taken from {namesake.name}. "
        f'To confirm that, add "core:dataset": "{namesake.name}" to the global fields.'
    )
    return namesake


def _streams(files: Files, collection_file: PurePosixPath, notes: list[str]) -> list[PurePosixPath]:
    """Return the metadata files that a collection lists. Append a note for each whose checksum is wrong."""
    streams = _read_json(files, collection_file, "collection")["collection"].get("core:streams")
    if not streams:
        raise FdlinkError(
            "The collection lists no recordings in core:streams. Open a .sigmf-meta file instead."
        )

    metadata_files = []
    for stream in streams:
        # The standard has written a stream both as an object and as a list of its name and its checksum.
        name, checksum = (stream["name"], stream.get("hash")) if isinstance(stream, dict) else stream
        # In an archive, each recording may have a folder of its own.
        file_name = PurePosixPath(name).name + _METADATA
        beside = collection_file.with_name(file_name)
        elsewhere = (file for file in files if file.name == file_name)
        metadata_file = beside if beside in files else next(elsewhere, beside)

        stored = _required(files, metadata_file)
        if checksum and str(checksum).lower() != stored.sha512():
            notes.append(
                f"The file {file_name} does not match its checksum in the collection, so it was changed or "
                "replaced after the collection was made. Check that it belongs there."
            )
        metadata_files.append(metadata_file)
    return metadata_files


def _join_streams(streams: Variables, notes: list[str]) -> Variable:
    """Return the variable (samples, chains) that has the chains of every stream, in the order listed."""
    variables = list(streams.values())
    rates_hz = _stated_values(variable.sample_rate_hz for variable in variables)
    if len(rates_hz) > 1:
        raise FdlinkError(
            f"The collection's recordings have sample rates of {rates_hz[0]:.10g} Hz and "
            f"{rates_hz[1]:.10g} Hz, so they are not the chains of one radio. Open the .sigmf-meta file of "
            "one of them."
        )
    carriers_hz = _stated_values(variable.carrier_hz for variable in variables)
    if len(carriers_hz) > 1:
        notes.append(
            f"The collection's recordings have carriers of {carriers_hz[0]:.10g} Hz and "
            f"{carriers_hz[1]:.10g} Hz. Check that they are the chains of one radio."
        )
    lengths, chain_counts = zip(*(variable.shape for variable in variables), strict=True)
    samples = min(lengths)
    if max(lengths) > samples:
        notes.append(f"The collection's recordings differ in length, and are cut to {samples:,} samples.")
    for name, variable in streams.items():
        notes.extend(f"In {name}: {note}" for note in variable.notes)

    def read_samples(start: int, stop: int) -> Complex:
        return np.hstack([variable.read((slice(start, stop), slice(None))) for variable in variables])

    return replace(
        samples_variable(samples, sum(chain_counts), read_samples),
        sample_rate_hz=next(iter(rates_hz), None),
        carrier_hz=next(iter(carriers_hz), None),
        gaps=_merged_gaps([gap for variable in variables for gap in variable.gaps], samples),
        notes=tuple(notes),
    )


def _stated_values(values: Iterable[float | None]) -> list[float]:
    """Return the distinct values that are not None, in their order."""
    return list(dict.fromkeys(value for value in values if value is not None))


def _merged_gaps(gaps: list[range], samples: int) -> tuple[range, ...]:
    """Return the ranges, below `samples`, in which any chain lost samples. They rise and do not overlap."""
    merged: list[range] = []
    for gap in sorted(gaps, key=lambda gap: gap.start):
        stop = min(gap.stop, samples)
        if merged and gap.start <= merged[-1].stop:
            merged[-1] = range(merged[-1].start, max(merged[-1].stop, stop))
        elif gap.start < stop:
            merged.append(range(gap.start, stop))
    return tuple(merged)
