"""Ending a long-running command cleanly."""

import os
import signal
import sys
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

RETRY_SECONDS = 0.05


class _Stopped(KeyboardInterrupt):
    """After a plain KeyboardInterrupt within some imports, even a caught one, Python exits by SIGINT."""


class Interruptions:
    """Turns SIGTERM and SIGINT into KeyboardInterrupt, at a safe moment."""

    def __init__(self) -> None:
        self._deferring = self._pending = self._is_over = False
        self._retries: list[threading.Timer] = []

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Hold a signal until the block ends, so that no line is cut. A second one does not wait."""
        self._deferring = True
        try:
            yield
        finally:
            self._deferring = False
        if self._pending:
            raise self._stop()

    def handle(self, number: int, frame: object) -> None:
        if self._pending or not self._deferring:
            raise self._stop()
        self._pending = True

    def finish(self) -> None:
        """Note that the block has been left, so that no signal is sent again."""
        self._is_over = True
        for retry in self._retries:
            retry.cancel()

    def _stop(self) -> _Stopped:
        """Return the exception that ends the block. If a finalizer or C code drops it, it comes again."""
        stop = _Stopped()
        weakref.finalize(stop, self._signal_again)
        return stop

    def _signal_again(self) -> None:
        if not self._is_over:
            self._retries.append(threading.Timer(RETRY_SECONDS, os.kill, (os.getpid(), signal.SIGTERM)))
            self._retries[-1].start()


@contextmanager
def until_stopped() -> Iterator[Interruptions]:
    """Run a block that SIGTERM and Ctrl-C leave without an error."""
    interruptions = Interruptions()
    numbers = (signal.SIGTERM, signal.SIGINT) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, interruptions.handle) for number in numbers}
    report = sys.unraisablehook
    sys.unraisablehook = lambda ignored: None if ignored.exc_type is _Stopped else report(ignored)
    try:
        yield interruptions
    except KeyboardInterrupt:
        interruptions.finish()
    finally:
        interruptions.finish()
        sys.unraisablehook = report
        for number, handler in before.items():
            signal.signal(number, handler)
