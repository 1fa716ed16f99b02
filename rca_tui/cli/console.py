"""Results go to stdout; progress and warnings go to stderr."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, TextIO, TypeVar

from rca_tui.progress import listening
from rca_tui.text import printable

if TYPE_CHECKING:
    from rich.console import Console

Item = TypeVar("Item")


def warn(*warnings: str) -> None:
    for warning in warnings:
        note(warning, "warning")


def note(text: str, kind: str = "note") -> None:
    """Say something on stderr. If that cannot be written, as on a full disk, the work matters more."""
    try:
        with reader_may_leave(sys.stderr):
            print(f"{kind}: {printable(text)}", file=sys.stderr)
    except OSError:
        drop_unwritten(sys.stderr)


def drop_unwritten(stream: TextIO) -> None:
    """Empty the buffer of a stream after a failed write, or Python would fail on it again as it exits."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        own = os.dup(stream.fileno())
        try:
            os.dup2(nowhere.fileno(), stream.fileno())
            stream.flush()
        finally:
            os.dup2(own, stream.fileno())
            os.close(own)


@contextmanager
def reader_may_leave(stream: TextIO) -> Iterator[None]:
    """Write in a block and flush. A closed pipe ends the block, and changes no exit status."""
    try:
        yield
        stream.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())  # or Python complains as it exits


def console(stderr: bool = False) -> "Console":
    """Return a console that takes no text for markup, and folds no line that goes to a file."""
    from rich.console import Console

    class PipedConsole(Console):
        """Rich's own answer to a closed pipe is status 1, which here means anomalous."""

        def on_broken_pipe(self) -> None:
            raise BrokenPipeError

    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 1000
    return PipedConsole(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


@contextmanager
def busy(text: str) -> Iterator[None]:
    """Show a spinner and the work's progress during a block, if stderr is a terminal."""
    if sys.stderr.isatty():
        with (
            console(stderr=True).status(text) as status,
            listening(lambda step: status.update(f"{text}: {step}")),
        ):
            yield
    else:
        yield


def tracked(items: Iterable[Item], text: str, total: int | None = None) -> Iterable[Item]:
    """Show a progress bar over the items, if stderr is a terminal."""
    if not sys.stderr.isatty():
        return items
    from rich.progress import track

    return track(items, text, total, console=console(stderr=True), transient=True)
