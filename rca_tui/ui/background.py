"""Work off the keyboard's thread. Its result comes back as a message."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from textual.message_pump import MessagePump

from rca_tui.errors import explain_failure

Result = TypeVar("Result")


def in_background(
    owner: MessagePump,
    work: Callable[[], Result],
    done: Callable[[Result], object],
    failed: Callable[[str], object],
) -> None:
    """On a daemon thread, because Textual's workers would make quitting wait for a long fit."""

    def run() -> None:
        try:
            result = work()
        except Exception as error:
            deliver(owner, failed, explain_failure("rca-tui", error))
        else:
            deliver(owner, done, result)

    threading.Thread(target=run, daemon=True).start()


def deliver(owner: MessagePump, callback: Callable[..., object], *arguments: object) -> None:
    """From any thread. Does nothing once the dashboard has closed."""
    with suppress(RuntimeError):
        owner.call_later(callback, *arguments)
