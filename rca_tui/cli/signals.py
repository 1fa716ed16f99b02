"""Ending a long-running command cleanly."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress


class _Stopped(KeyboardInterrupt):
    """After a plain KeyboardInterrupt within some imports, even a caught one, Python exits by SIGINT."""


class Interruptions:
    """Turns SIGTERM and SIGINT into KeyboardInterrupt, at a safe moment."""

    def __init__(self) -> None:
        self._deferring = self._pending = False

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Hold a signal until the block ends, so that no line is cut. A second one does not wait."""
        self._deferring = True
        try:
            yield
        finally:
            self._deferring = False
        if self._pending:
            raise _Stopped

    def handle(self, number: int, frame: object) -> None:
        if self._pending or not self._deferring:
            raise _Stopped
        self._pending = True


@contextmanager
def until_stopped() -> Iterator[Interruptions]:
    """Run a block that SIGTERM and Ctrl-C leave without an error."""
    interruptions = Interruptions()
    numbers = (signal.SIGTERM, signal.SIGINT) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, interruptions.handle) for number in numbers}
    try:
        with suppress(KeyboardInterrupt):
            yield interruptions
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
