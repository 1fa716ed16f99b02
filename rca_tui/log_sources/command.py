"""Log lines from what a shell command prints."""

import math
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from typing import IO

import numpy as np

from rca_tui.config import Settings
from rca_tui.errors import InputError
from rca_tui.log_sources.origin import Budget, OverBudget, TooSlow
from rca_tui.log_sources.stretch import Stretch
from rca_tui.progress import announce
from rca_tui.readers.context import Reading
from rca_tui.readers.formats.logs.line_times import timed_lines
from rca_tui.redaction import SECRET_VARIABLES, redact_everything
from rca_tui.text import iso_time

POLL_SECONDS = 0.02
LAST_WORDS_SECONDS = 1.0  # for standard error to close; a process that was left behind may hold it open
MOST_TRIES = 4  # each on a shorter stretch
LONGEST_COMPLAINT = 300  # characters of standard error that are shown
PART_BYTES = 2**16


class CommandLogs:
    """Runs a command, and keeps the lines of the stretch that was asked for, whatever else it prints."""

    name = "--log-command"

    def __init__(self, command: str, settings: Settings, stopped: threading.Event | None = None) -> None:
        self.request, self._settings, self._stopped = command, settings, stopped or threading.Event()
        self._has_complained = False

    def close(self) -> None:
        """Do nothing, since no process outlives a fetch."""

    def fetch(self, start: float, end: float, budget: Budget) -> Stretch:
        for _ in range(MOST_TRIES):
            if printed := self._run(start, end, budget):
                break
            start = end - (end - start) / 4
        else:
            raise OverBudget(
                f"{self.name}: prints over {self._settings.logs.output_mb:g} MB; "
                "make it use $RCA_TUI_START, or raise output_mb under [logs]"
            )
        output, complaint = printed
        seconds, texts = timed_lines(output, Reading(self.name, self._settings))
        if output.strip() and not len(texts):
            raise InputError(f"{self.name}: prints no line with a time; add an option such as --timestamps")
        order = np.argsort(seconds, kind="stable")
        # A stray date may lie beyond what nanoseconds can hold.
        nanoseconds = np.clip(seconds, start - 1, end + 1).astype(np.int64) * 10**9
        stretch = (
            Stretch(start, end, nanoseconds, texts, np.zeros(len(texts), int)).taken(order).part(start, end)
        )
        if len(stretch) > budget.lines:
            stretch = stretch.part(int(stretch.nanoseconds[-budget.lines - 1]) // 10**9 + 1, end)
            if not stretch:
                raise OverBudget(f"{self.name}: prints too many lines; raise max_lines under [logs]")
        if not complaint or self._has_complained:
            return stretch
        self._has_complained = True
        warning = f"{self.name}: wrote to standard error ({complaint}); if those are log lines, add 2>&1"
        return replace(stretch, warnings=(warning,))

    def _run(self, start: float, end: float, budget: Budget) -> tuple[bytes, str] | None:
        """Return what the command prints and the end of its standard error, or None if it prints too much."""
        environment = {name: value for name, value in os.environ.items() if name not in SECRET_VARIABLES}
        environment |= {"RCA_TUI_START": iso_time(math.floor(start)), "RCA_TUI_END": iso_time(math.ceil(end))}
        process = subprocess.Popen(
            self.request,
            bufsize=0,
            shell=True,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,  # so that a command that outlives us ends at its next line
            stderr=subprocess.PIPE,
            env=environment,
            start_new_session=True,
        )
        most = self._settings.logs.output_mb * 2**20
        output, complaints = _Drain(process.stdout, most), _Drain(process.stderr, most)
        try:
            while output.is_alive() or process.poll() is None:
                announce(f"{len(output.data) / 2**20:,.0f} MB of logs")
                if max(len(output.data), len(complaints.data)) > most:
                    return None
                if self._stopped.wait(POLL_SECONDS) or not budget.seconds_left:
                    advice = f"leave out any --follow, or raise {budget.setting} under [logs]"
                    raise TooSlow(f"{self.name}: did not end in time; {advice}")
        finally:
            _end(process)
        complaints.join(LAST_WORDS_SECONDS)
        if max(len(output.data), len(complaints.data)) > most:
            return None
        said = redact_everything(complaints.data[-PART_BYTES:].decode(errors="replace"))
        said = " ".join(said.split())[-LONGEST_COMPLAINT:]
        if process.returncode:
            reason = f" ({said})" if said else ""
            raise InputError(
                f"{self.name}: ended with status {process.returncode}{reason}; try it in a shell"
            )
        return bytes(output.data), said


class _Drain(threading.Thread):
    """Reads a pipe up to its end, or until it has given over `most` bytes."""

    def __init__(self, pipe: IO[bytes] | None, most: float) -> None:
        super().__init__(daemon=True)
        assert pipe
        self._pipe, self._most, self.data = pipe, most, bytearray()
        self.start()

    def run(self) -> None:
        with self._pipe:
            while len(self.data) <= self._most and (part := self._pipe.read(PART_BYTES)):
                self.data += part


def _end(process: "subprocess.Popen[bytes]") -> None:
    """End a command, with whatever it has started."""
    with suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
