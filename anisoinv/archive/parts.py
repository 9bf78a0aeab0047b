"""Part files, which keep each finished job until the archive is built.

Every process appends to a file of its own, so nothing needs a lock, and a job costs one ``write``
however many there are. A record describes itself and carries its own checksums: a kill in
mid-write, or a damaged stretch of a file, costs only the records that it touches.
"""

import json
import logging
import os
import secrets
import struct
import time
import zlib
from collections.abc import Container, Iterator
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anisoinv.archive.files import crc
from anisoinv.archive.schema import Outcomes, Result, Status

log = logging.getLogger(__name__)

# A record is a header, the header's CRC, a description of the variables, and their values.
_MAGIC = b"\x89anisoP1"
_HEADER = struct.Struct("<8sIHHIQI")  # magic, unit, part, status, two sizes, CRC of the rest
_HEADER_BYTES = _HEADER.size + 4
_SYNC_INTERVAL_S = 2.0
_SEARCH_BYTES = 1 << 20
_SCAN_BYTES = 1 << 10  # about a header and its description


class Field(NamedTuple):
    """All about a job's variable but its values."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: str
    units: str
    long_name: str
    per_part: bool


def part_files(folder: Path, fingerprint: str) -> list[Path]:
    """A stage's part files, those of earlier runs first."""
    return sorted(folder.glob(f"{fingerprint[:16]}-*.part"))


class PartWriter:
    """Appends records to a new part file, which it makes when the first one comes."""

    def __init__(self, folder: Path, fingerprint: str) -> None:
        self.path = folder / f"{fingerprint[:16]}-{time.time_ns():x}-{secrets.token_hex(4)}.part"
        self._stream: BinaryIO | None = None
        self._synced_at = time.monotonic()
        self._crc = 0

    def add(self, unit: int, part: int, result: Result) -> None:
        arrays = [_as_floats(name, variable.values) for name, variable in result.items()]
        fields = tuple(
            (name, tuple(v.dims), array.shape, array.dtype.str, v.units, v.long_name, v.per_part)
            for (name, v), array in zip(result.items(), arrays, strict=True)
        )
        values = b"".join([array.tobytes() for array in arrays])
        self._append(unit, part, Status.DONE, _describe(fields), values)

    def add_failure(self, unit: int, part: int, reason: str) -> None:
        self._append(unit, part, Status.FAILED, reason.encode(errors="replace"), b"")

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            with stream:
                os.fsync(stream.fileno())

    def reads_back(self) -> bool:
        """Whether the closed file holds just what was written to it."""
        return self.path.exists() and crc(self.path) == self._crc

    def _append(self, unit: int, part: int, status: Status, text: bytes, values: bytes) -> None:
        if self._stream is None:
            self._stream = self.path.open("ab")
        check = zlib.crc32(values, zlib.crc32(text))
        header = _HEADER.pack(_MAGIC, unit, part, status, len(text), len(values), check)
        record = b"".join((header, _crc_bytes(header), text, values))
        self._crc = zlib.crc32(record, self._crc)
        self._stream.write(record)
        # Flushing outlasts the death of this process; syncing outlasts that of its machine.
        self._stream.flush()
        if time.monotonic() - self._synced_at > _SYNC_INTERVAL_S:
            os.fsync(self._stream.fileno())
            self._synced_at = time.monotonic()


class Parts:
    """An index of the records in a stage's part files.

    Parameters
    ----------
    paths : list of Path
    shape : (int, int)
        The numbers of units and of parts.
    trusted : container of Path
        Files of which only the headers are read. All the values of the others are checked.
    """

    def __init__(
        self, paths: list[Path], shape: tuple[int, int], trusted: Container[Path] = ()
    ) -> None:
        self.paths = paths
        self.outcomes = Outcomes(np.zeros(shape, np.int8))
        # File, offset of the values and kind of description, for each (unit, part) that is done.
        self._index = np.full((*shape, 3), -1, np.int64)
        self._kinds: dict[bytes, int] = {}
        for number, path in enumerate(paths):
            with path.open("rb", buffering=_SCAN_BYTES) as stream:
                self._scan(stream, number, verify=path not in trusted)

    @cached_property
    def descriptions(self) -> list[list[Field]]:
        """Each different list of variables that a job gave."""
        return [_fields(text) for text in self._kinds]

    def read(self, units: range) -> Iterator[tuple[NDArray[Any], int, list[Field], NDArray[Any]]]:
        """Records in batches of one part and one description: units, part, fields and values."""
        for part in range(self._index.shape[1]):
            files, offsets, kinds = self._index[units.start : units.stop, part].T
            for kind in np.unique(kinds[kinds >= 0]):
                rows = np.flatnonzero(kinds == kind)
                fields = self.descriptions[kind]
                records = np.empty(rows.size, [(f.name, f.dtype, f.shape) for f in fields])
                if records.itemsize:
                    self._fill(records, files[rows], offsets[rows])
                yield units.start + rows, part, fields, records

    def _fill(self, records: NDArray[Any], files: NDArray[Any], offsets: NDArray[Any]) -> None:
        raw = records.view(np.uint8).reshape(records.size, -1)
        for number in np.unique(files):
            with self.paths[number].open("rb") as stream:
                for row in np.flatnonzero(files == number):
                    stream.seek(offsets[row])
                    if stream.readinto(raw[row]) != records.itemsize:
                        raise OSError(f"{self.paths[number]} was cut short while it was read")

    def _scan(self, stream: BinaryIO, number: int, verify: bool) -> None:
        size = os.fstat(stream.fileno()).st_size
        start, damaged = 0, False
        while start + _HEADER_BYTES <= size:
            stream.seek(start)
            header = stream.read(_HEADER.size)
            if stream.read(4) != _crc_bytes(header) or not header.startswith(_MAGIC):
                start, damaged = _next_magic(stream, start + 1, size), True
                continue
            _, unit, part, status, text_bytes, value_bytes, check = _HEADER.unpack(header)
            offset = start + _HEADER_BYTES + text_bytes
            start = offset + value_bytes
            if start > size:  # cut off by a kill, or still being written
                break
            text = stream.read(text_bytes)
            if verify and zlib.crc32(stream.read(value_bytes), zlib.crc32(text)) != check:
                damaged = True
            elif self.outcomes.status[unit, part] != Status.DONE:
                self.outcomes.status[unit, part] = status
                if status == Status.FAILED:
                    self.outcomes.reasons[unit, part] = text.decode(errors="replace")
                else:
                    self.outcomes.reasons.pop((unit, part), None)
                    kind = self._kinds.setdefault(text, len(self._kinds))
                    self._index[unit, part] = number, offset, kind
        if damaged:
            log.warning("%s is damaged; the jobs lost from it count as not done", stream.name)


def _as_floats(name: str, values: Any) -> NDArray[Any]:
    array = np.asarray(values)
    if array.dtype.kind == "f" and array.dtype.itemsize in (4, 8):
        return array
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name}: a job's values must be real numbers, not {array.dtype}")
    return array.astype(np.float32 if array.dtype.itemsize <= 2 else np.float64)


@lru_cache(maxsize=256)
def _describe(fields: tuple[tuple[Any, ...], ...]) -> bytes:
    for name, dims, shape, *_ in fields:
        if not len(shape) == len(dims) == len(set(dims)):
            raise TypeError(f"{name}: the shape {shape} needs one name for each axis, not {dims}")
    return zlib.compress(json.dumps(fields).encode(), 1)


def _fields(text: bytes) -> list[Field]:
    return [
        Field(name, tuple(dims), tuple(shape), *rest)
        for name, dims, shape, *rest in json.loads(zlib.decompress(text))
    ]


def _crc_bytes(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4, "little")


def _next_magic(stream: BinaryIO, start: int, size: int) -> int:
    for position in range(start, size, _SEARCH_BYTES):
        stream.seek(position)
        found = stream.read(_SEARCH_BYTES + len(_MAGIC)).find(_MAGIC)
        if found >= 0:
            return position + found
    return size
