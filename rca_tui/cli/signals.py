"""Ending a long-running command cleanly."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

RETRY_SECONDS = 0.05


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
    report, retries = sys.unraisablehook, list[threading.Timer]()

    def signal_again(ignored: "sys.UnraisableHookArgs") -> None:
        # Python ignores an exception in a finalizer or a weak reference's callback, and the stop with it.
        if ignored.exc_type is _Stopped:
            retries.append(threading.Timer(RETRY_SECONDS, os.kill, (os.getpid(), signal.SIGTERM)))
            retries[-1].start()
        else:
            report(ignored)

    sys.unraisablehook = signal_again
    try:
        with suppress(KeyboardInterrupt):
            yield interruptions
    finally:
        sys.unraisablehook = report
        for retry in retries:
            retry.cancel()
        for number, handler in before.items():
            signal.signal(number, handler)
