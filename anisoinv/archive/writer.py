"""Building an archive from a layout, part files, and the archive that went before it.

Results are merged a block of units at a time, so memory does not grow with their number.
"""

import json
import math
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from anisoinv.archive import stored
from anisoinv.archive.parts import Parts
from anisoinv.archive.schema import FORMAT_VERSION, Layout, Outcomes, Status, Variable

_BLOCK_BYTES = 32 << 20
_CHUNK_BYTES = 64 << 10  # readers mostly want one cell, and must read a whole chunk to get it
_LARGEST_CHUNK_BYTES = 4 << 20
_WORTH_COMPRESSING = 0.7


def write_archive(
    path: Path,
    layout: Layout,
    outcomes: Outcomes,
    parts: Parts | None = None,
    previous: h5py.Group | None = None,
) -> None:
    """Write a new file. Results come from ``previous``, and then from ``parts``."""
    with ExitStack() as stack:
        embedded = {
            name: stack.enter_context(stored.open_file(source))
            for name, source in layout.embedded.items()
        }
        if previous is not None:
            embedded = {k: v for k, v in previous.items() if stored.is_archive(v)} | embedded
        # HDF5 copes badly with a failed write to a file of its own, as on a full disk.
        stream = stack.enter_context(path.open("wb+"))
        # The 1.10 file format has checksums on all its indexes.
        file = stack.enter_context(
            h5py.File(stream, "w", libver=("v110", "v110"), track_order=True, rdcc_nbytes=0)
        )
        root = _Writer(file, layout)
        root.write(outcomes, parts, previous)
        for name, source in embedded.items():
            group = file.create_group(name, track_order=True)
            inner = _Writer(group, stored.read_layout(source), taken=root.lengths)
            inner.write(stored.read_outcomes(source), None, source)


def rewrite_archive(
    path: Path, previous: h5py.Group, parts: Parts | None = None, **attributes: Any
) -> None:
    """Write a copy of an archive, with the results in ``parts`` and some attributes changed."""
    layout, outcomes = stored.read_layout(previous), stored.read_outcomes(previous)
    if parts is not None:
        outcomes.update(parts.outcomes)
    layout = replace(layout, attributes={**layout.attributes, **attributes})
    write_archive(path, layout, outcomes, parts, previous)


@dataclass
class _Column:
    """A variable that jobs fill."""

    axes: tuple[str, ...]
    dtype: np.dtype[Any]
    units: str
    long_name: str
    earlier: h5py.Dataset | None = None
    dataset: h5py.Dataset | None = None
    block: NDArray[Any] | None = None  # used again and again, as fresh memory is slow to get


class _Writer:
    """Fills one group. ``taken`` holds the lengths of the axes of the archive around it."""

    def __init__(
        self, group: h5py.Group, layout: Layout, taken: Mapping[str, int] | None = None
    ) -> None:
        self.group, self.layout, self.taken = group, layout, taken or {}
        self.lengths = {layout.unit: layout.size, "part": len(layout.parts)}
        self.columns: dict[str, _Column] = {}
        self.block_units = 1

    def write(self, outcomes: Outcomes, parts: Parts | None, previous: h5py.Group | None) -> None:
        attributes = {
            "format": stored.FORMAT_NAME,
            "format_version": FORMAT_VERSION,
            "unit": self.layout.unit,
            "complete": int(not outcomes.count(Status.TO_DO)),
            **self.layout.attributes,
        }
        for name, value in attributes.items():
            if value is not None:
                self.group.attrs[name] = _attribute(value)
        constants = {**self.layout.constants, **self._bookkeeping(outcomes)}
        self._plan(constants, parts, previous)
        # A variable that bears the name of its axis is that axis's index, and must come first.
        for name in sorted(constants, key=lambda n: (n.split("/")[-1],) != constants[n].dims):
            self._write_constant(name, constants[name])
        self.group[stored.BOOKKEEPING]["status"].attrs.update(
            flag_values=np.array(list(Status), np.int8),
            flag_meanings=" ".join(status.name.lower() for status in Status),
        )
        for start in range(0, self.layout.size, self.block_units):
            self._merge(range(start, min(start + self.block_units, self.layout.size)), parts)
        for name, column in self.columns.items():
            if column.dataset is None:
                self._create_column(name, column, compress=False)

    def _bookkeeping(self, outcomes: Outcomes) -> dict[str, Variable]:
        messages = sorted({"", *outcomes.reasons.values()})
        numbers = {message: number for number, message in enumerate(messages)}
        reason = np.zeros(outcomes.status.shape, np.int32)
        for key, message in outcomes.reasons.items():
            reason[key] = numbers[message]
        each, books = (self.layout.unit, "part"), stored.BOOKKEEPING
        return {
            f"{books}/status": Variable(each, outcomes.status, long_name="state of each job"),
            f"{books}/reason": Variable(each, reason, long_name="index into messages"),
            f"{books}/messages": Variable(("message",), messages),
        }

    def _plan(
        self, constants: dict[str, Variable], parts: Parts | None, previous: h5py.Group | None
    ) -> None:
        """Find the variables that jobs give, the length of every axis, and the size of a block."""
        for name, variable in constants.items():
            for axis, length in zip(variable.dims, np.shape(variable.values), strict=True):
                if self.lengths.setdefault(axis, length) != length:
                    raise ValueError(f"{name}: the axis {axis} has two lengths")
        fixed = dict(self.lengths)
        for name, column, lengths in self._sources(parts, previous):
            known = self.columns.setdefault(name, column)
            if known.axes != column.axes or name in constants:
                raise ValueError(f"{name} is given in two forms: {known.axes} and {column.axes}")
            known.dtype = np.promote_types(known.dtype, column.dtype)
            for axis, length in lengths:
                if length > fixed.get(axis, length):
                    raise ValueError(f"{name}: the axis {axis} has {length}, not {fixed[axis]}")
                self.lengths[axis] = max(length, self.lengths.get(axis, 0))
        self.columns = dict(sorted(self.columns.items()))
        unit_bytes = sum(self._unit_bytes(column) for column in self.columns.values())
        self.block_units = _power_of_two(_BLOCK_BYTES / max(unit_bytes, 1))

    def _sources(
        self, parts: Parts | None, previous: h5py.Group | None
    ) -> Iterator[tuple[str, _Column, Iterator[tuple[str, int]]]]:
        for name, old in stored.datasets(previous) if previous is not None else ():
            if stored.is_from_jobs(old):
                axes = stored.axes(old)
                labels = old.attrs.get("units", ""), old.attrs.get("long_name", "")
                yield (
                    name,
                    _Column(axes, old.dtype, *labels, old),
                    zip(axes, old.shape, strict=True),
                )
        for field in {f for fields in (parts.descriptions if parts else ()) for f in fields}:
            axes = self.layout.axes(field.dims, field.per_part)
            column = _Column(axes, np.dtype(field.dtype), field.units, field.long_name)
            yield field.name, column, zip(field.dims, field.shape, strict=True)

    def _shape(self, column: _Column, units: int) -> list[int]:
        return [units if axis == self.layout.unit else self.lengths[axis] for axis in column.axes]

    def _unit_bytes(self, column: _Column) -> int:
        return math.prod(self._shape(column, 1)) * column.dtype.itemsize

    def _merge(self, units: range, parts: Parts | None) -> None:
        """Gather a block of units and write it."""
        batches = list(parts.read(units)) if parts else []
        if not batches and all(column.earlier is None for column in self.columns.values()):
            return
        blocks = {name: self._block(column, units) for name, column in self.columns.items()}
        for found, part, fields, records in batches:
            for field in fields:
                rows = (found - units.start, *([part] if field.per_part else []))
                blocks[field.name][*rows, *map(slice, field.shape)] = records[field.name]
        for name, column in self.columns.items():
            self._write_block(name, column, blocks[name], units.start)

    def _block(self, column: _Column, units: range) -> NDArray[Any]:
        """Units (and parts) come first, as they do in records, so that copies are quick."""
        lead = self._lead(column)
        if column.block is None:
            shape = self._shape(column, min(self.block_units, self.layout.size))
            rest = (length for axis, length in enumerate(shape) if axis not in lead)
            column.block = np.empty((*(shape[axis] for axis in lead), *rest), column.dtype)
        block = column.block[: len(units)]
        block.fill(np.nan)
        if column.earlier is not None:
            old = column.earlier[*[slice(None)] * lead[0], units.start : units.stop]
            np.moveaxis(block, range(len(lead)), lead)[*map(slice, old.shape)] = old
        return block

    def _lead(self, column: _Column) -> list[int]:
        axis = column.axes.index(self.layout.unit)
        return [axis, axis + 1] if column.axes[axis + 1 : axis + 2] == ("part",) else [axis]

    def _write_block(self, name: str, column: _Column, block: NDArray[Any], first: int) -> None:
        from anisoinv.archive.chunks import with_checksum  # Late, as `status` does without numba.

        lead, step = self._lead(column), self._chunk_units(column)
        rows = block.reshape(len(block), -1)
        filled = ~np.isnan(rows[:, :1]).all(axis=1)  # which settles it for most
        filled[~filled] = ~np.isnan(rows[~filled]).all(axis=1)
        if not filled.any():
            return
        if column.dataset is None:
            self._create_column(name, column, _compresses(block[np.flatnonzero(filled)[:step]]))
        assert column.dataset is not None
        values, before = np.moveaxis(block, range(len(lead)), lead), [slice(None)] * lead[0]
        dataset, corner = column.dataset, [0] * block.ndim
        whole_shape = dataset.chunks if dataset.compression is None else None
        for start in (np.unique(np.flatnonzero(filled) // step) * step).tolist():  # gaps stay empty
            chunk, corner[lead[0]] = values[*before, start : start + step], first + start
            if chunk.shape == whole_shape:
                dataset.id.write_direct_chunk(tuple(corner), with_checksum(chunk))
            else:
                dataset[*before, first + start : first + start + step] = chunk

    def _chunk_units(self, column: _Column) -> int:
        units = _power_of_two(_CHUNK_BYTES / max(self._unit_bytes(column), 1))
        return min(units, self.block_units, self.layout.size)

    def _create_column(self, name: str, column: _Column, compress: bool) -> None:
        chunk = self._shape(column, self._chunk_units(column))
        column.dataset = self._create(
            name,
            Variable(column.axes, None, column.units, column.long_name),
            dtype=column.dtype,
            fillvalue=np.nan,
            **_storage(chunk, column.dtype.itemsize, compress),
        )
        column.dataset.attrs["from_jobs"] = 1

    def _write_constant(self, name: str, variable: Variable) -> None:
        values = np.asarray(variable.values)
        if values.dtype.kind in "USO":
            self._create(name, variable, data=_text(values))
            return
        if values.dtype.kind == "b":  # netCDF has no booleans
            values = values.astype(np.int8)
        chunk = list(values.shape)
        if values.size and chunk:
            chunk[0] = min(chunk[0], _power_of_two(_CHUNK_BYTES * chunk[0] / values.nbytes))
        storage = _storage(chunk, values.itemsize, values.nbytes > 1024)
        self._create(name, variable, data=values, **storage)

    def _create(self, name: str, variable: Variable, **options: Any) -> h5py.Dataset:
        group = self.group
        *folders, leaf = name.split("/")
        for folder in folders:
            exists = folder in group
            group = group[folder] if exists else group.create_group(folder, track_order=True)
        shape = tuple(self.lengths[axis] for axis in variable.dims)
        dataset = group.create_dataset(leaf, shape, track_order=True, **options)
        labels = {"units": variable.units, "long_name": variable.long_name}
        dataset.attrs.update({k: v for k, v in labels.items() if v}, axes=" ".join(variable.dims))
        for number, axis in enumerate(variable.dims):
            if axis == leaf and len(shape) == 1:
                dataset.make_scale(axis)
            else:
                dataset.dims[number].attach_scale(self._scale(group, axis))
        return dataset

    def _scale(self, group: h5py.Group, axis: str) -> h5py.Dataset:
        """The index of an axis. Each group has its own, since xarray opens groups one by one."""
        length = self.lengths[axis]
        name = axis
        # xarray's trees want an axis to mean the same in a group as around it.
        if self.taken.get(axis, length) != length or (self.taken and axis == "part"):
            name = f"{self.group.name[1:]}_{axis}"
        if name not in group:
            if axis == "part":
                scale = group.create_dataset(name, data=_text(np.array(self.layout.parts)))
            elif axis in self.layout.constants:  # trees want the same labels in every group
                outer = self.group[axis]
                scale = group.create_dataset(name, data=outer[()], dtype=outer.dtype)
            else:
                storage = _storage([length], 4, compress=True) if length > 256 else {}
                scale = group.create_dataset(name, data=np.arange(length, dtype="i4"), **storage)
            scale.make_scale(name)
        if not getattr(group[name], "is_scale", False):
            raise ValueError(f"{group[name].name} has the name of an axis")
        return group[name]


def _storage(chunk: list[int], item_bytes: int, compress: bool) -> dict[str, Any]:
    """Options for a dataset with a checksum on every chunk."""
    if not chunk or 0 in chunk:
        return {}
    while math.prod(chunk) * item_bytes > _LARGEST_CHUNK_BYTES:
        longest = chunk.index(max(chunk))
        chunk[longest] = -(-chunk[longest] // 2)
    squeeze = {"compression": "gzip", "compression_opts": 1, "shuffle": True} if compress else {}
    return {"chunks": tuple(chunk), "fletcher32": True, **squeeze}


def _compresses(chunk: NDArray[Any]) -> bool:
    """Whether padding or repetition makes compression worth its time. Random draws do not."""
    sample = chunk.tobytes()[:_LARGEST_CHUNK_BYTES]
    return len(zlib.compress(sample, 1)) < _WORTH_COMPRESSING * len(sample)


def _power_of_two(limit: float) -> int:
    return 1 << max(int(limit).bit_length() - 1, 0)


def _text(values: NDArray[Any]) -> NDArray[Any]:
    return values.astype(str).astype(h5py.string_dtype())


def _attribute(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return int(value)
    if isinstance(value, str):
        return str(value)
    return value if isinstance(value, int | float | np.number | np.ndarray) else json.dumps(value)
