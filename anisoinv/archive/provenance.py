"""What an archive was made from, and whether a later run is the same run."""

import hashlib
import json
import logging
import platform
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import UTC, datetime
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

from anisoinv.archive.files import checksum
from anisoinv.errors import InputError

log = logging.getLogger(__name__)

_PACKAGES = ("anisoinv", "numpy", "scipy", "numba", "h5py", "mpi4py")
_MOST_DIFFERENCES = 8


class Provenance:
    """The config and the input files of a run.

    Parameters
    ----------
    config : mapping
        As it would be written in JSON.
    input_files : iterable of Path
        They count by their content and their order, not by their names.
    immaterial : collection of str
        Dotted keys of ``config`` that have no bearing on the results.
    """

    def __init__(
        self,
        config: Mapping[str, Any],
        input_files: Iterable[Path] = (),
        immaterial: Collection[str] = (),
    ) -> None:
        self.config = config
        self.inputs = [{"path": str(path), "sha256": checksum(path)} for path in input_files]
        self._immaterial = tuple(f"{key}." for key in immaterial)

    @cached_property
    def fingerprint(self) -> str:
        """The same for two runs only if they must give the same numbers."""
        content = [self._settings(self.config), [entry["sha256"] for entry in self.inputs]]
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()

    def attributes(self, event: str, earlier: Mapping[str, Any]) -> dict[str, Any]:
        """Those of an archive after ``event``. Before it, they were ``earlier``."""
        now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        method = self.config.get("method")
        line = f"{now} anisoinv {_versions()['anisoinv']}: {event}"
        return {
            "study": self.config.get("study"),
            "method": method.get("name") if isinstance(method, Mapping) else method,
            "config": self.config,
            "inputs": self.inputs,
            "fingerprint": self.fingerprint,
            "versions": _versions(),
            "created": earlier.get("created", now),
            "history": "\n".join(filter(None, [earlier.get("history"), line])),
        }

    def check(self, path: Path, earlier: Mapping[str, Any]) -> None:
        """Refuse to go on with an archive, given by its attributes, that another run made."""
        if earlier.get("fingerprint") != self.fingerprint:
            found = list(self._differences(earlier))
            if len(found) > _MOST_DIFFERENCES:
                found[_MOST_DIFFERENCES:] = [f"and {len(found) - _MOST_DIFFERENCES} more"]
            raise InputError(
                "\n  ".join([f"{path} was made from another config or other input:", *found])
                + "\nChoose another output, or pass --overwrite to discard it and start again."
            )
        made_with = json.loads(earlier["versions"])["anisoinv"]
        if made_with != _versions()["anisoinv"]:
            log.warning("%s was begun with anisoinv %s, and keeps those results", path, made_with)

    def _settings(self, config: Mapping[str, Any]) -> dict[str, Any]:
        return {k: v for k, v in leaves(config) if not f"{k}.".startswith(self._immaterial)}

    def _differences(self, earlier: Mapping[str, Any]) -> Iterator[str]:
        old = self._settings(json.loads(earlier.get("config", "{}")))
        new = self._settings(self.config)
        for key in dict.fromkeys([*new, *old]):
            if old.get(key) != new.get(key):
                yield f"{key} was {old.get(key, 'not set')}, and is now {new.get(key, 'not set')}"
        before = {e["path"]: e["sha256"] for e in json.loads(earlier.get("inputs", "[]"))}
        after = {e["path"]: e["sha256"] for e in self.inputs}
        for path, content in after.items():
            if before.get(path, content) != content:
                yield f"{path} has changed"
            elif content not in before.values():
                yield f"{path} was not among its input"
        for path, content in before.items():
            if path not in after and content not in after.values():
                yield f"{path} is no longer read"
        if list(before.values()) != list(after.values()) and {*before.values()} == {
            *after.values()
        }:
            yield "the input files come in another order"


def leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """The dotted keys and the values of all that nested mappings and lists hold."""
    if isinstance(value, Mapping | list | tuple) and value:
        for name, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from leaves(item, f"{key}.{name}" if key else str(name))
    else:
        yield key, value


def _versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "not installed"
    return found
