"""The user's --exec command: run in order, and never in the way of the watch."""

import os
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress

from rca_tui.cli.console import warn

TIMEOUT = 60.0
GRACE = 3.0


class Hook:
    def __init__(self, command: str) -> None:
        self._command = command
        self._events: queue.SimpleQueue[tuple[str, str] | None] = queue.SimpleQueue()
        self._process: subprocess.Popen[bytes] | None = None
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def send(self, event: str, document: str) -> None:
        self._events.put((event, document))

    def close(self) -> None:
        self._events.put(None)
        self._thread.join(GRACE)
        self._kill()

    def _serve(self) -> None:
        while item := self._events.get():
            try:
                self._run(*item)
            except OSError as error:
                warn(f"--exec could not start: {error}")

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
            if process.returncode:
                warn(f"--exec exited with status {process.returncode} at the incident's {event}")

    def _kill(self) -> None:
        if self._process and self._process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
