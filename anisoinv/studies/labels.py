"""The modes that label an archive."""

from anisoinv.archive.reader import Archive
from anisoinv.modes.labels import Modes


def archive_modes(archive: Archive) -> Modes:
    return Modes(*map(archive.read, ("wave", "overtone", "period_s", "kind")))
