"""A recorded system with metrics, logs and spans: scanned, and played into a folder that is watched."""

import csv
import json
import subprocess
import sys
import time
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.report import print_table

PRODUCT = (sys.executable, "-m", "rca_tui")
SPEED = "10"
NEAR = 30.0  # seconds by which an incident may begin before its event
IDLE_SECONDS = 20.0  # without a line, after which `watch` has caught up

Record = dict[str, Any]


def report(source: Path) -> None:
    """Measure a folder that holds labels.csv (start,end,cause) and `play.py FOLDER SPEED`."""
    with TemporaryDirectory(prefix="rca-tui-stack-") as scratch:
        folder = Path(scratch, "metrics")
        played, events = _watched(source / "play.py", folder)
        stored = len((folder / ".rca-tui/incidents.jsonl").read_text().splitlines())
        scan = subprocess.run((*PRODUCT, "scan", folder, "--format", "json"), capture_output=True, check=True)
    answers, rows = (json.loads(scan.stdout)["incidents"], played), []
    with (source / "labels.csv").open() as file:
        labels = list(csv.DictReader(file))
    for label in labels:
        found = (
            " and ".join(_described(each, label) for each in own if _is_in(each, label)) for own in answers
        )
        rows.append((label["start"][11:19], label["cause"].replace("|", ", ") or "harmless", *found))
    others = (sum(not any(_is_in(each, label) for label in labels) for each in own) for own in answers)
    rows.append(("at other times", "", *others))
    print_table("A recorded system", ("event", "cause", "`scan`", f"played at {SPEED} times its speed"), rows)
    print(
        f"{stored} incidents were stored. The hook got",
        {name: events.count(name) for name in dict.fromkeys(events)},
    )


def _watched(player: Path, folder: Path) -> tuple[list[Record], list[str]]:
    """Return the last word of `watch` on each incident, and the events that its hook got."""
    lines, hook = folder.with_name("lines"), folder.with_name("hook")
    command = (sys.executable, player, folder, SPEED)
    with (
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as play,
        lines.open("w") as out,
    ):
        play.stdout.read(1)  # it has written the baseline, and waits for Enter
        with subprocess.Popen((*PRODUCT, "watch", folder, "--exec", f"cat >> '{hook}'"), stdout=out) as watch:
            try:
                time.sleep(IDLE_SECONDS)
                play.communicate(b"\n")
                while time.time() - lines.stat().st_mtime < IDLE_SECONDS:
                    time.sleep(1)
            finally:
                watch.terminate()
    events = [json.loads(line) for line in hook.read_text().splitlines()]
    told = {
        each["id"]: each
        for event in events
        for each in event["incidents"]
        if each["id"] == event["incident_id"]
    }
    return list(told.values()), [event["event"] for event in events]


def _seconds(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def _is_in(incident: Record, label: dict[str, str]) -> bool:
    return _seconds(label["start"]) - NEAR <= _seconds(incident["start"]) <= _seconds(label["end"])


def _described(incident: Record, label: dict[str, str]) -> str:
    delay = _seconds(incident["start"]) - _seconds(label["start"])
    state = "" if incident["state"] == "recovered" else f", {incident['state']}"
    return f"{incident['severity']}: {incident['service']}, {incident['confidence']}, {delay:+.0f} s{state}"
