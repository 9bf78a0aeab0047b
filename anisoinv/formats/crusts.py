"""CRUST1.0 and CRUST2.0, as their authors distribute them."""

from pathlib import Path

import numpy as np

from anisoinv.arrays import Floats, Integers
from anisoinv.earth.crust import Crust
from anisoinv.errors import InputError
from anisoinv.formats.text import Text

FILES = {
    "CRUST1.0": ("crust1.bnds", "crust1.vp", "crust1.vs", "crust1.rho"),
    "CRUST2.0": ("CNtype2.txt", "CNelevatio2.txt", "CNtype2_key.txt"),
}


def find_crust(folder: Path) -> tuple[str, list[Path]]:
    """Which model a folder holds, and its files, gzipped or not."""
    present = {
        path.name.lower().removesuffix(".gz"): path
        for path in sorted(folder.glob("[cC]*"), reverse=True)
    }
    found = [name for name, files in FILES.items() if any(f.lower() in present for f in files)]
    if len(found) != 1:
        expected = " nor ".join(f"{name} ({', '.join(files)})" for name, files in FILES.items())
        holds = "both CRUST1.0 and CRUST2.0; give each a folder" if found else f"neither {expected}"
        raise InputError(f"the folder {folder} holds {holds}")
    if missing := [file for file in FILES[found[0]] if file.lower() not in present]:
        raise InputError(f"the folder {folder} lacks {', '.join(missing)} of {found[0]}")
    return found[0], [present[file.lower()] for file in FILES[found[0]]]


def read_crust(folder: Path) -> Crust:
    """The model that a folder holds."""
    name, files = find_crust(folder)
    return _read_crust1(*files) if name == "CRUST1.0" else _read_crust2(*files)


def _read_crust1(*files: Path) -> Crust:
    tables = []
    for path in reversed(files):
        text = Text(path)
        lines = _expect(text, text.after_titles(), 180 * 360)
        tables.append(text.block(lines, 9))
    density, vs, vp, elevation = tables
    layers = np.array([-np.diff(elevation), vp[:, :-1], vs[:, :-1], density[:, :-1]])
    _check_layers(text, lines, layers, " (see also crust1.vp, crust1.vs and crust1.rho)")
    return Crust(-elevation[:, 0].reshape(180, 360), *layers.reshape(4, 180, 360, 8))


def _read_crust2(type_file: Path, elevation_file: Path, key_file: Path) -> Crust:
    key = _read_key(Text(key_file))
    types, elevations = Text(type_file), Text(elevation_file)
    tiles = []
    for line in _map_rows(types):
        codes = types.fields(line)[1:]
        if unknown := set(codes) - set(key):
            raise types.error(line, f"the type {min(unknown)} is not in {key_file.name}")
        tiles.append([key[code] for code in codes])
    thickness, vp, vs, density = np.moveaxis(np.array(tiles), 2, 0)
    elevation_km = elevations.block(_map_rows(elevations), 181)[:, 1:] / 1000
    if not 0.05 < np.abs(elevation_km).max() < 12:
        raise InputError(f"{elevation_file}: elevations must be in metres")
    # The key's water depth is a placeholder.
    thickness[..., 0] = np.maximum(-elevation_km, 0)
    return Crust(np.minimum(-elevation_km, 0), thickness, vp, vs, density)


def _map_rows(text: Text) -> Integers:
    """The lines of a map, each of which is its northern edge and 180 tiles."""
    lines = [line for line in text.content if text.number(text.fields(line)[0]) is not None]
    rows = _expect(text, np.array(lines), 91)[1:]
    for line, north in zip(rows, range(90, -90, -2), strict=True):
        fields = text.fields(line)
        if len(fields) != 181 or text.number(fields[0]) != north:
            raise text.error(line, f"expected the latitude {north} and 180 values")
    return rows


def _read_key(text: Text) -> dict[str, Floats]:
    """Thickness, vp, vs and density (4, layer) of each crustal type, with the water first."""
    first = np.searchsorted(text.content, text.after_titles()[0])
    lines = text.content[max(first - 1, 0) :]
    if lines.size % 5:
        raise text.error(lines[-1], "the key needs five lines for each crustal type")
    names, *rows, thickness_lines = lines.reshape(-1, 5).T
    vp, vs, density = (text.block(row, 8)[:, :7] for row in rows)
    thickness = np.full_like(vp, np.nan)
    for index, line in enumerate(thickness_lines):
        fields = text.fields(line)[:7]
        thickness[index, : len(fields)] = np.array([text.number(field) for field in fields], float)
    layers = np.array([thickness, vp, vs, density])[..., [1, 0, 2, 3, 4, 5, 6]]
    _check_layers(text, names, layers, "")
    return {text.fields(line)[0].split()[0]: layers[:, index] for index, line in enumerate(names)}


def _expect(text: Text, lines: Integers, count: int) -> Integers:
    if lines.size != count:
        raise InputError(f"{text.path} has {lines.size:,} rows, not {count:,}; is it cut short?")
    return lines


def _check_layers(text: Text, lines: Integers, layers: Floats, note: str) -> None:
    thickness, vp, vs, density = layers
    is_solid = np.arange(thickness.shape[1]) > 0
    plausible = (vs >= 0) & ((vs > 0) == is_solid) & (vp > 1.16 * vs) & (vp < 15)
    plausible &= (density > 0) & (density < 10) & (thickness > 0) & (thickness < 150)
    good = np.all(plausible | (thickness == 0), axis=1) & (thickness[:, -3:].sum(axis=1) > 0)
    if not good.all():
        raise text.error(lines[~good][0], f"unphysical crust; the units are km, km/s, g/cm³{note}")
