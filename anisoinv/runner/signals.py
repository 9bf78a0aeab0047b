"""Stopping in good order on Ctrl-C, or on a scheduler's signal."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from anisoinv.runner.stage import Stopped

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
_GRACE_S = 3.0  # for a job to reach its end, or its next checkpoint
_REMINDER_S = 0.2  # an exception from a handler is lost if it lands in a destructor


class StopSignals:
    """Notes a signal, and breaks into the program only where that strands no other rank."""

    def __init__(self) -> None:
        self.received = 0
        self._breakable = False
        self._at_once = False
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._handlers = {number: signal.signal(number, self._note) for number in _SIGNALS}
        return self

    def __exit__(self, *_: object) -> None:
        if self.received:
            signal.setitimer(signal.ITIMER_REAL, 0)
        for number, handler in self._handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def check(self) -> None:
        if self.received:
            raise Stopped(self.received)

    @contextmanager
    def breakable(self, at_once: bool = True) -> Iterator[None]:
        """A stretch in which `Stopped` may be raised: at once, or after a short grace."""
        self.check()
        self._breakable, self._at_once = True, at_once
        try:
            yield
        finally:
            self._breakable = False

    def _note(self, number: int, _frame: object) -> None:
        if self.received:
            return
        self.received = number
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a second Ctrl-C does not wait
        self._handlers[signal.SIGALRM] = signal.signal(signal.SIGALRM, self._break_in)
        signal.setitimer(signal.ITIMER_REAL, _GRACE_S, _REMINDER_S)
        if self._at_once:
            self._break_in()

    def _break_in(self, *_: object) -> None:
        if self._breakable:
            self.check()
