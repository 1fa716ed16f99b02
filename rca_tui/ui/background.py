"""Work off the keyboard's thread. Its result comes back as a message."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from textual.message import Message
from textual.message_pump import MessagePump

from rca_tui.crash import explain_failure


@dataclass
class Remark(Message):
    """Something to tell the operator in the footer."""

    text: str
    failed: bool = False


def in_background(owner: MessagePump, work: Callable[[], Message]) -> None:
    """Post the message that `work` returns. Textual's workers would make quitting wait for a long fit."""

    def run() -> None:
        try:
            post(owner, work())
        except Exception as error:
            post(owner, Remark(explain_failure("rca-tui", error), failed=True))

    threading.Thread(target=run, daemon=True).start()


def post(owner: MessagePump, message: Message) -> None:
    """Post a message from any thread. Once the dashboard has closed, do nothing."""
    with suppress(RuntimeError):
        owner.post_message(message)
