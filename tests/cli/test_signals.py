import signal
import subprocess
import sys

import pytest

from tests.support.waiting import PATIENCE


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_the_block_even_where_python_ignores_exceptions(number):
    script = f"""
import signal, threading, weakref
from rca_tui.cli.signals import until_stopped

with until_stopped():
    weakref.finalize(set(), signal.raise_signal, {int(number)})
    threading.Event().wait({PATIENCE / 6})
    print("went on")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=PATIENCE)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
