import json
import subprocess
import sys

from tests.support.data import ROOT


def test_a_short_drill_finds_the_failing_service_through_discovery_and_stops_what_it_started(
    installed, tmp_path
):
    def run(*arguments):
        # The pipes close only when every process that inherited them has ended.
        command = [sys.executable, "-m", *map(str, arguments)]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=240)
        assert done.returncode == 0, done.stderr
        return done.stdout

    folder = tmp_path / "metrics"
    # A shorter baseline may hold one chance burst of errors, which then raises the limit above the fault.
    table = run("drill", "--baseline", 60, "--faults", 1, "--only", "errors", "--keep", folder)
    fault, verdict, place, *_ = table.splitlines()[-1].strip("| ").split(" | ")
    assert (fault, verdict) == ("errors in payments", "anomalous")
    (snapshot,) = (folder / "snapshots").glob("*.csv")
    ranking = json.loads(run("rca_tui", "rank", snapshot, "--alone", "--format", "json"))
    assert ranking["services"][int(place) - 1]["name"] == "payments"
    # The machine's load moves latencies and CPU, but no share of errors. So those are compared by themselves.
    errors = [metric for metric in ranking["metrics"] if "error" in metric["name"]]
    assert errors[0]["service"] == "payments"
    assert errors[0]["usual"] < 5 and 15 < errors[0]["now"] < 45  # the fault takes it from 1% to 30%
