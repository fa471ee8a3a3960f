"""The store: finished Monte Carlo trials on disk, from which an interrupted or extended simulation resumes.

Each sweep point, which is the user's settings at one combination of swept values, has one log file. It has a
line for each batch of consecutive trials, with their sums (`statistics`) and samples for plots (`details`). A
line is a CRC-32 checksum, a space and a JSON object. A line that fails its checksum is ignored, so a killed
process or a full disk loses only the batches whose lines it damages. Lines are only ever appended, and they
hold plain data, so loading one cannot execute code.

With the setting `run.record`, a batch also has a recording: a CSV row for each time slot of each cell, and
another for each simulated event, such as sending pilots. The recording is in a separate file, which is named
by a hash of its content.

A `Batch` also holds `seconds`, the time that it took to compute. Its recording (`RecordedRows`) is compressed
CSV, as bytes or as the path of a temporary file. `writing` turns a failed write into an error that names the
file.
"""

import hashlib
import json
import zlib
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from fdlink.campaign.batch import Batch
from fdlink.campaign.files import writing
from fdlink.campaign.records import RecordedRows
from fdlink.campaign.statistics import PointStatistics
from fdlink.campaign.trial_sums import TrialSums
from fdlink.scenario import Point

_KEY_DIGITS = 32
_CONTENT_HASH_DIGITS = 16


def store_key(point: Point, code_fingerprint: str) -> str:
    """Return the name of a point's log: a hash of its settings, the data in files they name, and the code.

    `code_fingerprint` identifies fdlink's source and any functions that the user gives in place of built-in
    algorithms. Trials that other code computed have another key, and so are never reused.
    """
    identity = f"{point.digest()} {point.settings.run.record} {code_fingerprint}"
    return hashlib.sha256(identity.encode()).hexdigest()[:_KEY_DIGITS]


class BatchLog:
    """The stored batches of one point, which has `users` users.

    Opening the log checks and indexes every line. A batch is loaded only when it is asked for.
    """

    def __init__(self, folder: Path, key: str, users: int) -> None:
        self.damaged_batches = 0
        self._path = folder / f"{key}.log"
        self._users = users
        # _offsets[first][stop] is the position in the file of the batch with the trials range(first, stop).
        self._offsets: dict[int, dict[int, int]] = defaultdict(dict)
        if self._path.exists():
            self._build_index()

    def longest_stored_batch(self, first: int, limit: int) -> range | None:
        """Return the trials of the longest stored batch that starts at `first` and stops by `limit`."""
        stops = [stop for stop in self._offsets.get(first, ()) if stop <= limit]
        return range(first, max(stops)) if stops else None

    def next_stored_trial(self, after: int, limit: int) -> int:
        """Return the first trial above `after` at which a stored batch starts, but at most `limit`."""
        return min((first for first in self._offsets if after < first < limit), default=limit)

    def load(self, trials: range) -> Batch:
        """Read the stored batch that has exactly these trials."""
        with self._path.open("rb") as file:
            file.seek(self._offsets[trials.start][trials.stop])
            _, _, text = file.readline().partition(b" ")
        entry = json.loads(text)
        recording = self._recording_path(entry["recording"]) if entry["recording"] else None
        statistics = PointStatistics.from_json(entry, self._users)
        # A point's first batches also keep each trial's own numerator and denominator of each result, such as
        # bit errors and bits, so that two results can be compared trial by trial.
        trial_sums = TrialSums.from_json(entry["trial_sums"]) if entry.get("trial_sums") else None
        return Batch(entry["first"], statistics, entry["details"], recording, entry["seconds"], trial_sums)

    def save(self, batch: Batch) -> Batch:
        """Append a batch to the log. Return a copy whose `recording` is the file in the store."""
        with writing(self._path):
            content_hash = self._save_recording(batch.recording) if batch.recording else None
            entry = {
                "first": batch.first_trial,
                "seconds": batch.seconds,
                "recording": content_hash,
                **batch.statistics.to_json(),  # This includes "trials", the number of trials in the batch.
                "details": batch.details,
                "trial_sums": batch.trial_sums.to_json() if batch.trial_sums else None,
            }
            with self._path.open("ab") as file:
                # The line break comes first, to separate this line from an earlier one that was cut off.
                file.write(b"\n" + _encode_line(entry))
        if content_hash is None:
            return batch
        return replace(batch, recording=self._recording_path(content_hash))

    def _build_index(self) -> None:
        """Read the log, note where each intact batch starts, and count the damaged ones."""
        offset = 0
        with self._path.open("rb") as file:
            for line in file:
                entry = _decode_line(line)
                if entry and self._recording_is_intact(entry["recording"]):
                    first = entry["first"]
                    self._offsets[first][first + entry["trials"]] = offset
                elif line.strip():
                    self.damaged_batches += 1
                offset += len(line)

    def _recording_is_intact(self, content_hash: str | None) -> bool:
        """Return True if a batch has no recording, or its recording matches its hash."""
        if content_hash is None:
            return True
        path = self._recording_path(content_hash)
        return path.is_file() and _file_hash(path) == content_hash

    def _recording_path(self, content_hash: str) -> Path:
        """Return the path of the recording with this hash."""
        return self._path.with_suffix(f".{content_hash}.csv.gz")

    def _save_recording(self, recording: RecordedRows) -> str:
        """Move or write a batch's recorded rows into the store, and return the hash that names their file."""
        if isinstance(recording, Path):
            content_hash = _file_hash(recording)
            recording.replace(self._recording_path(content_hash))
        else:
            content_hash = hashlib.sha256(recording).hexdigest()[:_CONTENT_HASH_DIGITS]
            self._recording_path(content_hash).write_bytes(recording)
        return content_hash


def _encode_line(entry: dict[str, Any]) -> bytes:
    """Return a line of the log: a checksum, a space, and the entry as JSON."""
    text = json.dumps(entry, separators=(",", ":"), default=lambda numpy_scalar: numpy_scalar.item()).encode()
    return _checksum(text) + b" " + text


def _decode_line(line: bytes) -> dict[str, Any] | None:
    """Return the entry on a line of the log, or None if the line is empty or fails its checksum."""
    checksum, _, text = line.rstrip().partition(b" ")
    if not text or checksum != _checksum(text):
        return None
    return json.loads(text)


def _checksum(text: bytes) -> bytes:
    """Return the CRC-32 of a text, as eight hexadecimal digits."""
    return b"%08x" % zlib.crc32(text)


def _file_hash(path: Path) -> str:
    """Return the first digits of a file's SHA-256 hash."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:_CONTENT_HASH_DIGITS]
