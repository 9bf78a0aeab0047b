"""Lines and polygons on the globe: GeoJSON, GMT's segments, or MORVEL's plate outlines."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from anisoinv.arrays import Booleans, Floats
from anisoinv.errors import InputError
from anisoinv.formats.text import Text, read_text
from anisoinv.sphere.polygons import inside

_NAME_KEYS = ("name", "code", "label", "region", "platename", "id")
#: How deep the lists of each kind of GeoJSON geometry go before they hold lines.
_NESTING = {"LineString": 0, "MultiLineString": 1, "Polygon": 1, "MultiPolygon": 2}


@dataclass(frozen=True)
class Outline:
    """A named feature: lines of (latitude, longitude). As rings, one inside another is a hole."""

    name: str
    lines: list[Floats]

    def holds(self, latitude: Floats, longitude: Floats) -> Booleans:
        """Whether each point is inside."""
        return np.logical_xor.reduce([inside(ring, latitude, longitude) for ring in self.lines])


def read_outlines(path: Path) -> list[Outline]:
    """The features of a file.

    In text, ``> name`` opens a segment of ``longitude latitude`` rows, as in GMT, and a bare name
    opens one of ``latitude longitude`` rows, as in MORVEL's outlines.
    """
    content = read_text(path)
    outlines = _geojson(content, path) if content.lstrip()[:1] == "{" else _segments(Text(path))
    if not outlines:
        raise InputError(f"{path} holds no lines or polygons")
    for outline in outlines:
        if not all(np.all(np.abs(line) <= (90, 720)) for line in outline.lines):
            raise InputError(
                f"{path}: {outline.name} has points that are not degrees on the globe; are "
                "latitude and longitude swapped? (GeoJSON and '>' segments give longitude first)"
            )
    return outlines


def _geojson(content: str, path: Path) -> list[Outline]:
    try:
        document = json.loads(content)
        features = document.get("features", [document])
        outlines = [_feature(feature, number) for number, feature in enumerate(features, 1)]
    except (ValueError, KeyError, TypeError, AttributeError, IndexError) as error:
        raise InputError(f"{path} is not GeoJSON of lines and polygons ({error!r})") from None
    return [outline for outline in outlines if outline.lines]


def _feature(feature: dict[str, Any], number: int) -> Outline:
    geometry = feature.get("geometry") or feature
    lines = [geometry["coordinates"]]
    for _ in range(_NESTING[geometry["type"]]):
        lines = [inner for outer in lines for inner in outer]
    properties = {key.lower(): value for key, value in (feature.get("properties") or {}).items()}
    name = next((properties[key] for key in _NAME_KEYS if properties.get(key)), f"region {number}")
    return Outline(str(name), [np.array(line, float)[:, 1::-1] for line in lines])


def _segments(text: Text) -> list[Outline]:
    names, rows = [""], [[]]  # type: list[str], list[list[int]]
    for line in text.content.tolist():
        if text.line(line).lstrip().startswith(">") or not text.is_data(line):
            names.append(text.line(line).strip())
            rows.append([])
        else:
            rows[-1].append(line)
    outlines: list[Outline] = []
    for name, lines in zip(names, rows, strict=True):
        if lines:
            points = text.block(np.array(lines), max(len(text.fields(lines[0])), 2))[:, :2]
            longitude_first = name[:1] in ("", ">") or re.fullmatch(r"(?i)lon\w*\W+lat\w*", name)
            label = (
                name.lstrip("> \t").removeprefix("-L").strip('"') or f"region {len(outlines) + 1}"
            )
            outlines.append(Outline(label, [points[:, ::-1] if longitude_first else points]))
    return outlines
