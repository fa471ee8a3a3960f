"""Finished batches on disk: one log for each point, one line for each batch.

A line is a CRC-32, a space and JSON. It counts whole or not at all, so a kill, a full disk or a cut-off file
costs only the lines that it damages. Lines are never changed, and nothing here is ever unpickled.
"""

import hashlib
import json
import zlib
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from fdlink.campaign.batch import Batch
from fdlink.campaign.files import write_failure
from fdlink.campaign.records import RecordedRows
from fdlink.campaign.statistics import PointStatistics
from fdlink.scenario import Point


def store_key(point: Point, code: str) -> str:
    """A name for all that decides a point's trials. `code` stands for the product's and the user's code."""
    return hashlib.sha256(f"{point.digest()} {point.settings.run.record} {code}".encode()).hexdigest()[:32]


class Log:
    """The stored batches of one point. Opening it checks them, and they are read only when asked for."""

    def __init__(self, folder: Path, key: str, users: int) -> None:
        self._path = folder / f"{key}.log"
        self._users = users
        # By a batch's first trial, then by the trial after its last: where its line starts.
        self._offsets: dict[int, dict[int, int]] = defaultdict(dict)
        self.damaged = 0
        if self._path.exists():
            self._index()

    def _index(self) -> None:
        offset = 0
        with self._path.open("rb") as file:
            for line in file:
                entry = _decode(line)
                if entry and self._has_its_recording(entry):
                    self._offsets[entry["first"]][entry["first"] + entry["trials"]] = offset
                elif line.strip():
                    self.damaged += 1
                offset += len(line)

    def _has_its_recording(self, entry: dict[str, Any]) -> bool:
        if entry["recording"] is None:
            return True
        path = self._recording_path(entry["recording"])
        return path.is_file() and _file_hash(path) == entry["recording"]

    def _recording_path(self, content_hash: str) -> Path:
        return self._path.with_suffix(f".{content_hash}.csv.gz")

    def stored_stop(self, first: int, limit: int) -> int | None:
        """Where the longest stored batch that starts at trial `first` ends, without passing `limit`."""
        return max((stop for stop in self._offsets.get(first, ()) if stop <= limit), default=None)

    def next_stored(self, after: int, limit: int) -> int:
        """The first trial beyond `after` at which a stored batch starts, or else `limit`."""
        return min((first for first in self._offsets if after < first < limit), default=limit)

    def load(self, trials: range) -> Batch:
        with self._path.open("rb") as file:
            file.seek(self._offsets[trials.start][trials.stop])
            entry = json.loads(file.readline().partition(b" ")[2])
        recording = entry["recording"] and self._recording_path(entry["recording"])
        statistics = PointStatistics.from_json(entry, self._users)
        return Batch(entry["first"], statistics, entry["details"], recording, entry["seconds"])

    def save(self, batch: Batch) -> Batch:
        """Store a batch, and give it back with its recording at its place in the store."""
        try:
            content_hash = self._keep(batch.recording) if batch.recording else None
            entry = {"first": batch.first, "seconds": batch.seconds, "recording": content_hash}
            with self._path.open("ab") as file:
                # The line break comes first, to part this line from one that was cut off.
                file.write(b"\n" + _encode(entry | batch.statistics.to_json() | {"details": batch.details}))
        except OSError as error:
            raise write_failure(self._path, error) from error
        return replace(batch, recording=self._recording_path(content_hash)) if content_hash else batch

    def _keep(self, recording: RecordedRows) -> str:
        if isinstance(recording, Path):
            content_hash = _file_hash(recording)
            recording.replace(self._recording_path(content_hash))
        else:
            content_hash = hashlib.sha256(recording).hexdigest()[:16]
            self._recording_path(content_hash).write_bytes(recording)
        return content_hash


def _encode(entry: dict[str, Any]) -> bytes:
    text = json.dumps(entry, separators=(",", ":"), default=lambda scalar: scalar.item()).encode()
    return b"%08x %s" % (zlib.crc32(text), text)


def _decode(line: bytes) -> dict[str, Any] | None:
    checksum, _, text = line.rstrip().partition(b" ")
    return json.loads(text) if text and checksum == b"%08x" % zlib.crc32(text) else None


def _file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
