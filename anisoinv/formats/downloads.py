"""Downloading the named data sets."""

import gzip
import hashlib
import logging
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pooch

from anisoinv.errors import InputError
from anisoinv.formats.dispersion_table import distinct_modes, write_dispersion_table
from anisoinv.modes.labels import Modes

# The array's middle; its file gives no position.
_NOMELT_PLACE = (9.0, -146.0)
_NOMELT_COLUMNS = {
    "iso": {"velocity_km_s": "c_iso", "velocity_err_km_s": "err_c_iso"},
    "ani": {
        "amp2psi": "A2",
        "amp2psi_err": "err_2A",
        "fast_axis_deg": "phi2",
        "fast_axis_err_deg": "err_phi2",
    },
}


class Download(NamedTuple):
    """One file: its `name` under the data folder, its checksum and its address."""

    name: str
    sha256: str
    url: str


def downloads_of(dataset: str, mirror: str | None = None) -> list[Download]:
    """The files of a data set, at their public addresses or under that of a mirror."""
    found, address = [], ""
    for line in (
        resources.files("anisoinv.formats").joinpath("downloads.txt").read_text().splitlines()
    ):
        if line.startswith("http"):
            address = line
        elif line.startswith(f"{dataset}/"):
            name, sha256 = line.split()
            url = address + Path(name).name if address.endswith("/") else address
            found.append(Download(name, sha256, f"{mirror.rstrip('/')}/{name}" if mirror else url))
    return found


def fetch_files(downloads: Sequence[Download], folder: Path) -> Iterator[bool]:
    """Put checked files under `folder`, and yield for each whether it had to be downloaded."""
    pooch.get_logger().setLevel(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        for download in downloads:
            target = folder / download.name
            is_missing = not _is_present(target, download.sha256)
            if is_missing:
                target.parent.mkdir(parents=True, exist_ok=True)
                _fetch(download, target, Path(scratch))
            if download.name == "nomelt/example_dataset.mat":
                _tabulate_nomelt(target)
            yield is_missing


def _is_present(target: Path, sha256: str) -> bool:
    for path, opener in ((target, open), (Path(f"{target}.gz"), gzip.open)):
        if path.exists():
            with opener(path, "rb") as file:
                if hashlib.sha256(file.read()).hexdigest() != sha256:
                    raise InputError(f"{path} differs from the published file; move it away first")
            return True
    return False


def _fetch(download: Download, target: Path, scratch: Path) -> None:
    def retrieve(sha256: str | None, name: str | None, folder: Path) -> str:
        downloader = pooch.HTTPDownloader(timeout=30, chunk_size=2**16)
        return pooch.retrieve(download.url, sha256, name, folder, downloader=downloader)

    by_hand = f"you can also put the file at {target} yourself"
    mismatch = OSError(f"{download.url} gave a {target.name} with the wrong checksum; {by_hand}")
    try:
        if not download.url.endswith(".tar.gz"):
            retrieve(download.sha256, target.name, target.parent)
            return
        content = _member(Path(retrieve(None, None, scratch)), target.name)
    except (OSError, EOFError, tarfile.TarError) as error:
        raise OSError(f"cannot download {download.url} ({error}); {by_hand}") from None
    except ValueError:
        raise mismatch from None
    if hashlib.sha256(content).hexdigest() != download.sha256:
        raise mismatch
    unfinished = target.with_name(f".{target.name}")
    unfinished.write_bytes(content)
    unfinished.replace(target)


def _member(archive: Path, name: str) -> bytes:
    with tarfile.open(archive) as tar:
        for member in tar:
            if Path(member.name).name == name and (file := tar.extractfile(member)):
                return file.read()
    raise OSError(f"it has no {name}")


def _tabulate_nomelt(matlab_file: Path) -> None:
    """Write the Rayleigh data of NoMelt's MATLAB file as a dispersion table beside it."""
    from scipy.io import loadmat

    table = matlab_file.with_name("nomelt.csv")
    if table.exists():
        return
    data = loadmat(matlab_file, simplify_cells=True)["data"]["rayl"]
    lists = [Modes("rayleigh", data[f"mode_br_{p}"], data[f"periods_{p}"]) for p in _NOMELT_COLUMNS]
    modes, index = distinct_modes(lists)
    columns = {}
    for rows, fields in zip(
        np.split(index, [len(lists[0])]), _NOMELT_COLUMNS.values(), strict=True
    ):
        for name, field in fields.items():
            columns[name] = np.full((len(modes), 1), np.nan)
            columns[name][rows, 0] = data[field]
    unfinished = table.with_name(f".{table.name}")
    latitude, longitude = np.array([_NOMELT_PLACE]).T
    write_dispersion_table(unfinished, latitude, longitude, modes, columns)
    unfinished.replace(table)
