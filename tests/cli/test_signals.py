import signal
import subprocess
import sys

import pytest

from tests.support.waiting import PATIENCE


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
@pytest.mark.parametrize(
    "losing",
    [
        "weakref.finalize(set(), signal.raise_signal, {})",
        "with suppress(BaseException): signal.raise_signal({})",
    ],
)
def test_a_signal_stops_the_block_even_where_exceptions_are_ignored(number, losing):
    script = f"""
import signal, threading, weakref
from contextlib import suppress
from rca_tui.cli.signals import until_stopped

with until_stopped():
    {losing.format(int(number))}
    threading.Event().wait({PATIENCE / 6})
    print("went on")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=PATIENCE)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
