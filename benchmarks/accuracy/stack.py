"""A recorded system with metrics, logs and spans: scanned, and played into a folder that is watched."""

import csv
import json
import subprocess
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.playing import PRODUCT, Record, watched
from benchmarks.report import print_table

SPEED = 10
NEAR = 30.0  # seconds by which an incident may begin before its event


def report(source: Path) -> None:
    """Measure a folder that holds labels.csv (start,end,cause) and `play.py FOLDER SPEED`."""
    with TemporaryDirectory(prefix="rca-tui-stack-") as scratch:
        folder = Path(scratch, "metrics")
        played, events, *_ = watched(source, folder, SPEED)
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


def _seconds(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def _is_in(incident: Record, label: dict[str, str]) -> bool:
    return _seconds(label["start"]) - NEAR <= _seconds(incident["start"]) <= _seconds(label["end"])


def _described(incident: Record, label: dict[str, str]) -> str:
    delay = _seconds(incident["start"]) - _seconds(label["start"])
    state = "" if incident["state"] == "recovered" else f", {incident['state']}"
    return f"{incident['severity']}: {incident['service']}, {incident['confidence']}, {delay:+.0f} s{state}"
