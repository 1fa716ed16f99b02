"""The user's --exec command: run in order, and never in the way of the watch."""

import os
import queue
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from rca_tui.cli.console import warn
from rca_tui.errors import EXPECTED
from rca_tui.live.alerts import HookEvent
from rca_tui.live.told import Told, write_told
from rca_tui.text import count

TIMEOUT = 60.0
GRACE = 8.0  # for queued events at the end; container runtimes kill after 10


class _Call(NamedTuple):
    """An event, and the JSON line that goes with it."""

    event: str
    document: str
    told: Sequence[Told] | None  # the open incidents that the command knows of after it


class Hook:
    """Runs a shell command for each event, one at a time, on a thread of its own."""

    def __init__(self, command: str, folder: Path) -> None:
        self._command, self._folder = command, folder
        self._calls: queue.SimpleQueue[_Call | None] = queue.SimpleQueue()  # None ends it
        self._process: subprocess.Popen[bytes] | None = None
        self._pending: deque[str] = deque()  # events that are running or queued
        self._abandoned = False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def send(self, event: str, document: str, told: Sequence[Told] | None = None) -> None:
        self._pending.append(event)
        self._calls.put(_Call(event, document, told))

    def close(self) -> None:
        """Give queued events a moment to run, and name those that did not. A second signal does not wait."""
        self._calls.put(None)
        try:
            self._thread.join(GRACE)
        finally:
            self._abandoned = True
            if dropped := list(self._pending):
                warn(
                    f"stopped before --exec had handled {count(len(dropped), 'event')}: {', '.join(dropped)}"
                )
            self._kill()

    def _serve(self) -> None:
        while (call := self._calls.get()) and not self._abandoned:
            # A start is recorded before it runs and an end after, so that a crash leaves no end unsent.
            if call.event != HookEvent.END:
                self._record(call.told)
            try:
                self._run(call.event, call.document)
            except OSError as error:
                warn(f"--exec could not start: {error}")
            if call.event == HookEvent.END and not self._abandoned:
                self._record(call.told)
            self._pending.popleft()

    def _record(self, told: Sequence[Told] | None) -> None:
        if told is not None:
            with suppress(*EXPECTED):  # the watch says that the folder cannot be written
                write_told(self._folder, told)

    def _run(self, event: str, document: str) -> None:
        # The shell sees only the user's own command; names from files travel on standard input.
        self._process = process = subprocess.Popen(
            self._command,
            shell=True,
            stdin=subprocess.PIPE,
            stdout=sys.stderr,
            env={**os.environ, "RCA_TUI_EVENT": event},
            start_new_session=True,
        )
        try:
            process.communicate(document.encode(), TIMEOUT)
        except subprocess.TimeoutExpired:
            self._kill()
            process.wait()
            warn(f"--exec ran for over {TIMEOUT:.0f} s at the incident's {event}, and was stopped")
        else:
            if process.returncode and not self._abandoned:
                warn(f"--exec exited with status {process.returncode} at the incident's {event}")

    def _kill(self) -> None:
        if self._process and self._process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
