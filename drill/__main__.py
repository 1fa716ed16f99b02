"""python -m drill [--baseline SECONDS] [--window SECONDS] [--faults N] [--only KIND]"""

import json
import shutil
import signal
import subprocess
import sys
import time
from argparse import ArgumentParser
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from benchmarks.report import print_table
from drill.service import CALLS
from drill.stage import Stage
from rca_tui.config import METHODS
from rca_tui.evaluation.accuracy import place_of

FAULTS = (
    ("db", "delay"),
    ("mailer", "delay"),
    ("payments", "errors"),
    ("orders", "cpu"),
    ("gateway", ""),
    ("queue", "delay"),
    ("db", "errors"),
    ("mailer", "errors"),
    ("catalogue", "delay"),
    ("db", "cpu"),
    ("payments", "delay"),
)
RATE_SECONDS = 2
RECOVERY_SECONDS = 4
START_SECONDS = 60


def main() -> None:
    parser = ArgumentParser(description="Injects real faults, and prints where each method ranked them.")
    parser.add_argument("--baseline", type=int, default=120, metavar="SECONDS")
    parser.add_argument("--window", type=int, default=15, metavar="SECONDS", help="of each fault")
    parser.add_argument("--faults", type=int, default=len(FAULTS), metavar="N")
    parser.add_argument("--only", metavar="KIND", help="inject only delay, errors or cpu")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="collect into this new metrics folder")
    arguments = parser.parse_args()
    if not shutil.which("prometheus"):
        sys.exit("the drill needs prometheus; on Debian, apt-get install prometheus")
    faults = tuple(fault for fault in FAULTS if arguments.only in (None, fault[1]))[: arguments.faults]
    seconds = arguments.baseline + len(faults) * (arguments.window + RECOVERY_SECONDS)
    print(f"The drill takes about {seconds + 15} s.", file=sys.stderr)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with TemporaryDirectory(prefix="rca-tui-drill-") as scratch, Stage() as stage:
        stage.start(Path(scratch), lifetime=2 * (seconds + START_SECONDS))
        _wait_for_scrapes(stage.url)
        folder = arguments.keep or Path(scratch) / "metrics"
        _collect(stage, folder, *_let_pass(arguments.baseline), "--normal")
        # Ranking waits until the end, because its CPU time would be a fault of its own.
        spans = list(_inject(stage, faults, arguments.window))
        files = [_collect(stage, folder, *span) for span in spans]
        stage.close()
        no_calls = Path(scratch) / "no-calls.csv"
        no_calls.write_text("caller,callee\n")
        # Only the default method uses calls, so the others rank the same with and without.
        runs = {"robust, with calls": (), "robust": ("--calls", no_calls)}
        runs |= {method: ("--method", method) for method in METHODS[1:]}
        rows = [_row(*fault, file, runs.values()) for fault, file in zip(faults, files, strict=True)]
    print_table(f"The faulty service's place among {len(CALLS)}", ("fault", "verdict", *runs), rows)


def _wait_for_scrapes(url: str) -> None:
    scrapes = "max by (service) (count_over_time(http_server_request_duration_seconds_count[10s]))"
    query = {"query": f"count({scrapes} > {4 * RATE_SECONDS}) == {len(CALLS)}"}
    for _ in range(2 * START_SECONDS):
        time.sleep(0.5)
        try:
            if httpx.get(f"{url}/api/v1/query", params=query, trust_env=False).json()["data"]["result"]:
                return
        except (httpx.TransportError, ValueError):
            continue
    sys.exit(f"Prometheus scraped nothing in {START_SECONDS} s")


def _let_pass(seconds: float) -> tuple[int, int]:
    start = int(time.time())
    time.sleep(seconds)
    return start + 1, int(time.time())


def _inject(stage: Stage, faults: tuple[tuple[str, str], ...], window: int) -> Iterator[tuple[int, int]]:
    for service, fault in faults:
        time.sleep(RECOVERY_SECONDS)
        stage.inject(service, fault)
        yield _let_pass(window)
        stage.inject(service, "")


def _rca_tui(*arguments: object) -> str:
    command = [sys.executable, "-m", "rca_tui", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout.strip()


def _collect(stage: Stage, folder: Path, start: int, end: int, *flags: str) -> str:
    span = ("--start", start, "--end", end, "--step", "1s")
    return _rca_tui("collect", folder, "--prometheus", stage.url, *span, *flags)


def _row(service: str, fault: str, file: str, runs: Iterable[tuple[object, ...]]) -> tuple[object, ...]:
    documents = [json.loads(_rca_tui("rank", file, *flags, "--alone", "--format", "json")) for flags in runs]
    scores = ({entry["name"]: entry["score"] for entry in document["services"]} for document in documents)
    places = (place_of(found, [service]) if fault else "" for found in scores)
    return (
        f"{fault} in {service}" if fault else "none",
        "anomalous" if documents[0]["anomalous"] else "quiet",
        *places,
    )


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
