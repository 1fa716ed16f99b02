"""The command line. Each command's module is imported only when it runs."""

import gc
import os
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from types import ModuleType
from typing import NoReturn

from rca_tui.cli.console import note, reader_may_leave
from rca_tui.cli.parser import parse
from rca_tui.crash import report_crash
from rca_tui.errors import EXPECTED, describe
from rca_tui.memory import MB, is_limited, require_room

BAD_INPUT = 2
CRASHED = 70  # EX_SOFTWARE in sysexits.h
INTERRUPTED = 130


def run() -> NoReturn:
    """Run the process's own command line, and end the process."""
    status = main()
    is_fitting = any(thread.name == "rca-tui worker" for thread in threading.enumerate())
    if is_fitting or sys.argv[1:2] == ["rank"]:
        # An ordinary exit would wait for a dashboard's fit, and takes a twentieth of a small ranking's time.
        for stream in filter(None, (sys.stdout, sys.stderr)):
            with suppress(OSError, ValueError):
                stream.flush()
        os._exit(status)
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # Files and pipes get UTF-8 under any locale, so that names survive.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    status = 0
    try:
        with reader_may_leave(sys.stdout):
            arguments = parse(sys.argv[1:] if argv is None else argv)
            status = int(_load(arguments.command, own_process=argv is None).run(arguments))
    except SystemExit as exit_:  # --help and --version
        return int(exit_.code or 0)
    except KeyboardInterrupt:
        return INTERRUPTED
    except EXPECTED as error:
        return _fail(describe(error), BAD_INPUT)
    except Exception as error:
        return _fail(report_crash(error), CRASHED)
    return status


def _fail(message: str, status: int) -> int:
    note(message, "rca-tui")
    return status


def _load(command: str, own_process: bool) -> ModuleType:
    """Import a command's module. Imports make no garbage, so collecting would only delay the start."""
    if not own_process:
        return import_module(f"rca_tui.cli.{command}")
    if is_limited():
        # OpenBLAS exits with status 1 if it cannot have its buffers, so it gets them first.
        require_room(150 * MB)
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        square = import_module("numpy").ones((300, 300))
        square.dot(square)
    gc.disable()
    try:
        return import_module(f"rca_tui.cli.{command}")
    finally:
        gc.freeze()
        gc.enable()
