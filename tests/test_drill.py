import subprocess
import sys

from tests.support.data import ROOT


def test_a_short_drill_ranks_with_every_method_and_stops_what_it_started(installed):
    # The pipes close only when every process that inherited them has ended.
    command = [sys.executable, "-m", "drill", "--baseline", "15", "--window", "5", "--faults", "1"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=150)
    assert done.returncode == 0, done.stderr
    fault, _, *places = done.stdout.splitlines()[-1].strip("| ").split(" | ")
    assert fault == "delay in db" and len(places) == 4 and set(places) <= set("12345")
