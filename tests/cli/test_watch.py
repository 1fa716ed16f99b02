import json
import signal
import subprocess
from dataclasses import replace

import pytest

from tests.support.data import NAMES, START, healthy, rows, write
from tests.support.processes import COMMAND, run_json
from tests.support.waiting import PATIENCE, until


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGINT])
def test_existing_files_first_then_new_ones_then_a_clean_end(folder, start, ending):
    old = write(folder / "old.csv", rows(5, "db"))
    watch = start("watch", folder)
    assert watch.document("old.csv")["metrics"] == run_json("rank", old)["metrics"]
    write(folder / "bad.csv", "time,a\n")
    write(folder / "new.csv", rows(5))
    assert watch.document("new.csv")["anomalous"] is False
    assert "no rows" in watch.document("bad.csv", schema=1)["error"]
    assert (watch.stop(ending), watch.err, len(watch.out)) == (0, [], 3)


def test_a_closed_pipe_ends_it(folder):
    write(folder / "a.csv", rows(5))
    with subprocess.Popen(
        [*COMMAND, "watch", folder], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as watch:
        try:
            assert json.loads(watch.stdout.readline())["snapshot"] == "a.csv"
            watch.stdout.close()
            assert (watch.wait(PATIENCE), watch.stderr.read()) == (0, b"")
        finally:
            watch.kill()


def test_snapshots_wait_for_a_baseline(tmp_path, start):
    write(tmp_path / "a.csv", rows(5, "db"))
    watch = start("watch", tmp_path)
    assert "no baseline yet" in until(lambda: watch.err)[0]
    write(tmp_path / "normal/a.csv", healthy())
    assert watch.document("a.csv")["anomalous"]


def test_exec_runs_at_the_start_a_change_and_the_end_but_not_for_old_files(tmp_path, start):
    names, folder, log = ("$(touch hacked)", *NAMES[1:]), tmp_path / "metrics", tmp_path / "log"

    def snapshot(number, cause):
        write(
            folder / f"{number}.csv", replace(rows(5, cause, start=START + 5000 + 100 * number), names=names)
        )

    write(folder / "normal.csv", replace(healthy(), names=names))
    snapshot(0, "queue")
    snapshot(1, None)
    watch = start("watch", folder, "--exec", f"cat >> '{log}'")
    watch.document("1.csv")
    for number, cause in enumerate(("db", "db", "cache", None, None, "queue"), 2):
        snapshot(number, cause)
        watch.document(f"{number}.csv")
    until(lambda: log.exists() and log.read_text().count("\n") >= 4)
    events = [json.loads(line) for line in log.read_text().splitlines()]
    assert [(event["event"], event["snapshot"]) for event in events] == [
        ("start", "2.csv"),
        ("change", "4.csv"),
        ("end", "5.csv"),
        ("start", "7.csv"),
    ]
    assert events[0]["metrics"][0]["name"] == names[0]
    assert not list(tmp_path.parent.glob("*/hacked"))


def test_a_failing_command_is_reported_and_the_watch_goes_on(folder, start):
    write(folder / "0.csv", rows(5, start=START + 5000))
    watch = start("watch", folder, "--exec", "exit 3")
    watch.document("0.csv")
    write(folder / "1.csv", rows(5, "db"))
    assert "status 3" in until(lambda: watch.err)[0]
    write(folder / "2.csv", rows(5, "db", start=START + 20_000))
    assert watch.document("2.csv")["anomalous"]
