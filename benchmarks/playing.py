"""Plays a recorded system into a folder that `watch` follows."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

PRODUCT = (sys.executable, "-m", "rca_tui")
IDLE_SECONDS = 20.0  # without a line, after which `watch` has caught up

Record = dict[str, Any]


class Watched(NamedTuple):
    """What `watch` said of a recording, and what that cost."""

    incidents: list[Record]  # its last word on each
    events: list[str]  # that its hook got
    cpu_seconds: float
    played_seconds: float


def watched(source: Path, folder: Path, speed: float) -> Watched:
    """Run `play.py FOLDER SPEED` of a recording, which writes the baseline and then waits for Enter."""
    lines, hook = folder.with_name("lines"), folder.with_name("hook")
    command = (sys.executable, source / "play.py", folder, str(speed))
    with (
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as play,
        lines.open("w") as out,
    ):
        play.stdout.read(1)
        with subprocess.Popen((*PRODUCT, "watch", folder, "--exec", f"cat >> '{hook}'"), stdout=out) as watch:
            try:
                time.sleep(IDLE_SECONDS)
                start = time.monotonic()
                play.communicate(b"\n")
                played = time.monotonic() - start
                while time.time() - lines.stat().st_mtime < IDLE_SECONDS:
                    time.sleep(1)
            finally:
                watch.terminate()
            usage = os.wait4(watch.pid, 0)[2]
    events = [json.loads(line) for line in hook.read_text().splitlines()]
    told = {
        each["id"]: each
        for event in events
        for each in event["incidents"]
        if each["id"] == event["incident_id"]
    }
    names = [event["event"] for event in events]
    return Watched(list(told.values()), names, usage.ru_utime + usage.ru_stime, played)
