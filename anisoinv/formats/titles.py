"""What the titles, the name and the folder of a file say of its mode, where no column does."""

import logging
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from anisoinv.errors import InputError
from anisoinv.formats.mode_words import (
    labels_at_start,
    labels_in_name,
    labels_mentioned,
    labels_of,
)
from anisoinv.formats.text import Text

log = logging.getLogger(__name__)

# A group may be one of people or of stations, so other words must go with it.
_GROUP = re.compile(
    r"(?im)group[\W_]*(vel|speed|slow|disp|time|travel|arrival|delay)|^\W*group\W*$"
    r"|(rayleigh|love|wave|kind|type)[ _:=-]*group|(kind|type)[ :=]+u\b"
)
_GROUP_HEADING = re.compile(r"(?<![\w.])(U|[UuVvCc]_?g(r|rp|roup)?|U_\w+|grv)\b(?!\.)")
_PHASE = re.compile(r"(?i)phase(?![ _-]?match)")
_OVERTONE = re.compile(
    r"(?i)(first|second|third|\d(st|nd|rd|th))[ _-]+(overtone|higher)"
    r"|(?<!fundamental.)\b(mode|overtone)[ :=]*[1-9]\d?\b(?![.\d]| ?s\b)"
)
_OPENS_WITH_WAVE = re.compile(r"(?i)\W*(wave\W*)?(love|rayl)")
_PERIOD_OR_MODE = re.compile(r"(?i)\d+|\b(s|at|periods?|fundamental|mode)\b")
# Such as group1.csv, group_A.csv or phase_and_group.csv.
_DOUBTFUL_NAME = re.compile(r"(?i)group[ _-]?[\da-kmnopqsu-y]\.[a-z]|phase.*group|group.*phase")
_PLAIN_FOLDERS = ("group", "grp", "gr")
_PHASE_FOLDERS = ("phase", "Phase", "PHASE", "ph")
_MOST_TITLES = 200


def labels_by_file(paths: Sequence[Path], given: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The user's labels for each file. Where names tell files apart, those only select."""
    names = list(map(_named_labels, paths))
    labels = [dict(given) for _ in paths]
    for key in given:
        said = [name.get(key) for name in names]
        others = [at for at, label in enumerate(said) if label not in (None, given[key])]
        if 0 < len(others) < len(paths):
            for at in others:
                labels[at][key] = said[at]
            if key == "kind":  # a name may speak of group for other reasons
                log.warning(f"data.kind leaves out {paths[others[0]].name} and its like, by name")
    return labels


def complete_labels(
    text: Text,
    stated: Mapping[str, Any],
    given: Mapping[str, Any],
    first_row: int,
    header_line: int = 0,
) -> tuple[dict[str, Any], list[str]]:
    """The labels of a file's rows, with a ``kind``; and what was assumed for them.

    What the columns have `stated` comes first, then what the user has `given`, the titles and the
    name. But a title that opens with its wave stands, so that the user can select among files.
    """
    lines = [line for line in range(1, min(first_row, _MOST_TITLES)) if line != header_line]
    titles = "\n".join(map(text.line, lines))
    opening: dict[str, str] = {}
    for line in lines:
        opening |= labels_at_start(text.line(line))
    titled = labels_mentioned(titles)
    titled.pop("kind", None)
    if opening.get("kind") == "group" and _speaks_of_group(titles):
        titled["kind"] = "group"
    labels, assumed = {**given, **stated}, []
    opens_with_wave = "wave" in titled and "wave" in opening and "wave" not in stated
    if opens_with_wave and given.get("wave") != titled["wave"]:
        labels.pop("wave", None)
    # Remarks between rows may open a block of another mode.
    between = "\n".join(text.lines_at(text.comments[text.comments > first_row]))
    if "kind" not in labels and (source := _doubt_of_kind(text, titles, between, titled)):
        raise InputError(
            f"{text.path}: {source} speaks of group velocity, and no column does; "
            "set data.kind to group or phase, or add a column kind"
        )
    if "kind" not in labels and "kind" not in titled and (source := _hint_of_group(text.path)):
        assumed.append(f"{source} may mean group velocities, but phase is assumed (see data.kind)")
    if "overtone" not in labels and (found := _OVERTONE.search(f"{titles}\n{between}")):
        raise InputError(
            f"{text.path}: a title speaks of {found[0]}, and no column does; set data.overtones "
            "(0 is the fundamental mode), or add a column overtone"
        )
    for key, label in (_named_labels(text.path) | titled).items():
        source = "title" if key in titled else "name"
        meaning = f"{label.title()} waves" if key == "wave" else f"{label} velocities"
        if key not in labels:
            labels[key] = label
            if label != "phase":
                assumed.append(f"the {source} is taken to mean {meaning} (see data.{key})")
        elif np.all(labels[key] != label):
            assumed.append(f"the {source} suggests {meaning}, but they are not taken as such")
    if "wave" in labels and "wave" not in stated:
        assumed += _other_waves(text, first_row, labels["wave"])
    return {"kind": "phase"} | labels, assumed


def _other_waves(text: Text, first_row: int, wave: str) -> list[str]:
    """Refuse a title of the other wave between rows. A remark that opens with it is a doubt."""
    doubts = []
    for line in text.lines_matching(_OPENS_WITH_WAVE):
        other = labels_at_start(text.line(line)).get("wave", wave)
        if other == wave or not first_row < line < text.content[-1]:
            continue
        fault = f"speaks of {other.title()} waves, but the rows below are taken as {wave.title()}"
        if labels_of(_PERIOD_OR_MODE.sub(" ", text.line(line))):
            raise text.error(line, f"this title {fault}; split the file, or add a column wave")
        doubts.append(f"line {line} {fault}")
    return doubts[:1]


def _speaks_of_group(titles: str) -> bool:
    return bool(_GROUP.search(titles)) and not _PHASE.search(titles)


def _doubt_of_kind(text: Text, titles: str, between: str, titled: Mapping[str, str]) -> str:
    """What speaks of group velocity, and is too little to go by."""
    if "kind" in titled:
        return "one title of several" if _PHASE.search(between) else ""
    if _named_labels(text.path).get("kind") == "group":
        return ""
    last = titles.rstrip().rpartition("\n")[2]
    is_heading = _GROUP_HEADING.search(last) and not _PHASE.search(titles)
    if is_heading or _speaks_of_group(titles) or _speaks_of_group(between):
        return "a title"
    for folder in _group_folders(text.path):
        # A plain group/ is as often one of people, unless a phase/ stands beside it.
        is_plain = folder.name.lower() in _PLAIN_FOLDERS
        if not is_plain or any(folder.with_name(name).is_dir() for name in _PHASE_FOLDERS):
            return "the folder's name"
    return ""


def _named_labels(path: Path) -> dict[str, str]:
    labels = labels_in_name(path)
    if _DOUBTFUL_NAME.search(path.name):
        labels.pop("kind", None)
    return labels


def _hint_of_group(path: Path) -> str:
    """What speaks of a group, which may be one of stations or of people."""
    if _DOUBTFUL_NAME.search(path.name):
        return "the name"
    return (
        "the folder's name" if _group_folders(path) and "kind" not in labels_in_name(path) else ""
    )


def _group_folders(path: Path) -> list[Path]:
    return [
        folder
        for folder in path.parents[:2]
        if labels_of(folder.name).get("kind") == "group"
        and (len(folder.name) > 2 or folder.name == "gr")
    ]
