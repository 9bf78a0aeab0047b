"""Sharing jobs through the file system, between processes that have no MPI.

A process claims a block of jobs by making a link, which only one can do. If it dies, another makes
the block's next link. So tasks of a job array may start and end in any order, and any one of them
can finish the run alone.
"""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from anisoinv.arrays import Integers
from anisoinv.runner.presence import Presence

_MOST_BLOCKS = 4096


class Claims:
    """The claims on one stage, as they stood at the last `look`."""

    def __init__(self, folder: Path, presence: Presence) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._presence = folder, presence
        self._turns: dict[str, int] = {}
        self._alive: set[str] = set()
        self._taken_since: set[str] = set()

    def look(self) -> None:
        """Call this before reading which jobs are done: one who has gone by now adds no more."""
        self._turns, self._taken_since = {}, set()
        for path in self._folder.iterdir():
            self._turns[path.stem] = max(int(path.suffix[1:]), self._turns.get(path.stem, 0))
        self._alive = {run.name for run in self._presence.others()}

    def is_eldest(self) -> bool:
        return all(self._presence.name < name for name in self._alive)

    def take(self, block: str) -> bool:
        turn = self._turns.get(block, 0)
        claim = f"{block}.{turn + 1}"
        if claim in self._taken_since:
            return False
        if turn and (self._folder / f"{block}.{turn}").readlink().name in self._alive:
            return False
        try:
            (self._folder / claim).symlink_to(self._presence.name)
        except FileExistsError:
            self._taken_since = set(os.listdir(self._folder))  # noqa: PTH208
            return False
        return True

    def take_blocks(self, pending: Integers, jobs: int) -> Iterator[Integers]:
        """Claim the pending jobs a block at a time, each when it is asked for."""
        blocks, starts = np.unique(pending // -(-jobs // _MOST_BLOCKS), return_index=True)
        pieces = np.split(pending, starts[1:])
        # In an order of its own, a process seldom runs into another's claim.
        for index in np.random.default_rng().permutation(blocks.size):
            if self.take(str(blocks[index])):
                yield pieces[index]
