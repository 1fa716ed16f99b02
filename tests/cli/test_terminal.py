"""The dashboard's commands in a real terminal."""

import os
import pty
import select
import signal
import subprocess
import termios

import pytest

from tests.support.data import ROOT
from tests.support.processes import COMMAND
from tests.support.waiting import until

LEAVE_SCREEN, SHOW_CURSOR = b"\x1b[?1049l", b"\x1b[?25h"


@pytest.mark.parametrize(
    ("arguments", "ending"),
    [
        (["demo"], b"q"),
        (["demo"], b"\x03"),
        (["replay", ROOT / "sample_data/snapshots/0300.csv"], signal.SIGTERM),
    ],
    ids=["q", "ctrl-c", "sigterm"],
)
def test_it_ranks_an_incident_and_leaves_the_terminal_clean(tmp_path, arguments, ending):
    terminal, side = pty.openpty()
    termios.tcsetwinsize(side, (24, 80))
    modes, shown = termios.tcgetattr(side), bytearray()

    def read():
        if ready := select.select([terminal], [], [], 0.02)[0]:
            shown.extend(os.read(terminal, 65536))
        return ready

    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [*COMMAND, *arguments], stdin=side, stdout=side, stderr=side, env=environment
    ) as process:
        try:
            until(lambda: b"Look at orders-db first" in shown, read)
            os.write(terminal, ending) if isinstance(ending, bytes) else process.send_signal(ending)
            until(lambda: process.poll() is not None and not read(), read)
            assert (process.returncode, termios.tcgetattr(side)) == (0, modes)
        finally:
            process.kill()
            os.close(side)
            os.close(terminal)
    assert LEAVE_SCREEN in shown and SHOW_CURSOR in shown and b"Traceback" not in shown
    assert not list(tmp_path.iterdir())
