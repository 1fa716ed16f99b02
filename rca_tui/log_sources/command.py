"""Log lines from what a shell command prints."""

import math
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from tempfile import TemporaryFile

from rca_tui.config import Settings
from rca_tui.errors import InputError
from rca_tui.log_sources.stretch import TIME, Line, OverBudget, Stretch
from rca_tui.progress import announce
from rca_tui.readers.context import Reading
from rca_tui.readers.formats.logs.line_times import timed_lines
from rca_tui.redaction import SECRET_VARIABLES, redact_everything
from rca_tui.text import iso_time

POLL_SECONDS = 0.02
MOST_TRIES = 4  # each on a shorter stretch
LONGEST_COMPLAINT = 300  # bytes of standard error that are shown


class CommandLogs:
    """Runs a command, and keeps the lines of the stretch that was asked for, whatever else it prints."""

    name = "--log-command"

    def __init__(self, command: str, settings: Settings, stopped: threading.Event | None = None) -> None:
        self._command, self._settings, self._stopped = command, settings, stopped or threading.Event()

    def close(self) -> None:
        """Do nothing, since no process outlives a fetch."""

    def fetch(self, start: float, end: float) -> Stretch:
        limits = self._settings.logs
        deadline = time.monotonic() + limits.max_seconds
        for _ in range(MOST_TRIES):
            if (output := self._run(start, end, deadline)) is not None:
                break
            start = end - (end - start) / 4
        else:
            raise OverBudget(
                f"{self.name}: prints over {limits.output_mb:g} MB; "
                "make it use $RCA_TUI_START, or raise output_mb under [logs]"
            )
        lines: list[Line] = sorted(timed_lines(output, Reading(self.name, self._settings)), key=TIME)
        if output.strip() and not lines:
            raise InputError(f"{self.name}: prints no line with a time; add an option such as --timestamps")
        stretch = Stretch(start, end, lines).part(start, end)
        if len(stretch.lines) > limits.max_lines:
            stretch = stretch.part(math.floor(stretch.lines[-limits.max_lines - 1][0]) + 1, end)
            if not stretch.lines:
                raise OverBudget(f"{self.name}: prints too many lines; raise max_lines under [logs]")
        return stretch

    def _run(self, start: float, end: float, deadline: float) -> bytes | None:
        """Return what the command prints, or None if that is too much."""
        environment = {name: value for name, value in os.environ.items() if name not in SECRET_VARIABLES}
        environment |= {"RCA_TUI_START": iso_time(math.floor(start)), "RCA_TUI_END": iso_time(math.ceil(end))}
        with TemporaryFile() as output, TemporaryFile() as complaints:
            process = subprocess.Popen(
                self._command,
                shell=True,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=complaints,
                env=environment,
                start_new_session=True,
            )
            try:
                while True:
                    status = process.poll()
                    megabytes = sum(os.fstat(file.fileno()).st_size for file in (output, complaints)) / 2**20
                    if megabytes > self._settings.logs.output_mb:
                        return None
                    if status is not None:
                        break
                    announce(f"{megabytes:,.0f} MB of logs")
                    if self._stopped.wait(POLL_SECONDS) or time.monotonic() > deadline:
                        advice = "leave out any --follow, or raise max_seconds under [logs]"
                        raise InputError(f"{self.name}: did not end in time; {advice}")
            finally:
                _end(process)
            if status:
                complaints.seek(0)
                said = " ".join(redact_everything(complaints.read(2**16).decode(errors="replace")).split())
                reason = f" ({said[-LONGEST_COMPLAINT:]})" if said else ""
                raise InputError(f"{self.name}: ended with status {status}{reason}; try it in a shell")
            output.seek(0)
            return output.read()


def _end(process: "subprocess.Popen[bytes]") -> None:
    """End a command, with whatever it has started."""
    with suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
