"""A day of routine logs after another: what `scan` finds in it, with one fault and without."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.report import print_table
from rca_tui.config import Settings
from rca_tui.folder.cases import Case, CaseOpener
from rca_tui.incidents.saved import open_case
from rca_tui.text import iso_time

DAY, HOUR, START = 86400, 3600, 1_750_032_000
FAULT_AT, FAULT_SECONDS = 15.3 * HOUR, 240
FAULTS = {"none": "", "errors": "ledger", "down": "ledger", "slow": "stock", "line stops": "mailer"}
SEEDS = (1, 2, 3)


def day_of_logs(day: int, seed: int, fault: str = "none", seconds: int = DAY) -> str:
    """Return a day of JSON lines. From the second on, it also has a deploy, a new tenant and debug lines."""
    rng = np.random.default_rng([seed, day])
    lines = sorted(
        [*_requests(rng, seconds, day > 0, fault), *_chores(rng, seconds)], key=lambda line: line[0]
    )
    keys = ("time", "service", "level", "message", "duration_ms")
    records = (zip(keys, (iso_time(START + day * DAY + time), *rest), strict=False) for time, *rest in lines)
    return "".join(json.dumps(dict(record)) + "\n" for record in records)


def _requests(rng: np.random.Generator, seconds: int, has_changes: bool, fault: str) -> Iterator[tuple]:
    times = np.sort(rng.uniform(0, seconds, rng.poisson(1.5 * seconds)))
    for time in times[
        rng.random(len(times)) < 0.55 - 0.45 * np.cos(2 * np.pi * (times - 2 * HOUR) / DAY)
    ].tolist():
        hour, broken = time / HOUR * has_changes, fault * (0 <= time - FAULT_AT < FAULT_SECONDS)
        tenant = rng.choice(["alder", "birch", "cedar" if hour < 12 else "damson"])
        yield time, "shop", "info", f"took an order for {tenant}", round(rng.lognormal(3.5, 0.9), 1)
        busy = (3 if time % HOUR < 60 else 1) * (30 if broken == "slow" else 1)
        said = "reserved 2 items" if hour < 9 else "put 2 items aside"
        yield time, "stock", "info", said, round(busy * rng.lognormal(2, 0.7), 1)
        yield from [(time, "stock", "debug", "looked at shelf 7")] * (8 * (10 < hour < 11))
        if broken == "down":
            yield time, "shop", "error", "could not book: dial tcp ledger:7000: connection refused"
        elif broken == "errors" and rng.random() < 0.3:
            yield time, "ledger", "error", "could not book the order: KeyError: 'vat'"
        else:
            yield time, "ledger", "info", "booked order 17", round(rng.lognormal(2.5, 0.5), 1)
        yield from [(time, "mailer", "info", "sent a receipt")] * (broken != "line stops")
        yield time, "mailer", "info", "checked the outbox"
        yield from [(time, "ledger", "warning", "card declined")] * (rng.random() < 0.01)
        yield from [(time, "shop", "error", "client closed the stream early")] * (rng.random() < 0.001)


def _chores(rng: np.random.Generator, seconds: int) -> Iterator[tuple]:
    for start in range(0, seconds, HOUR):
        yield start, "stock", "info", "starting the hourly count"
        for time in rng.uniform(start, start + rng.uniform(30, 70), rng.integers(400, 900)).tolist():
            is_odd = rng.random() < 0.02
            yield (
                time,
                "stock",
                *(("warning", "shelf 3 has no label") if is_odd else ("info", "counted shelf 3")),
            )
    for start in rng.uniform(0, seconds - 60, rng.poisson(seconds / HOUR)).tolist():
        for attempt in range(rng.integers(1, 12)):
            yield start + 2 * attempt, "mailer", "warning", f"attempt {attempt} timed out, retrying"


def report() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        normal, today = Path(folder, "yesterday.jsonl"), Path(folder, "today.jsonl")
        for fault, cause in FAULTS.items():
            found = others = 0
            for seed in SEEDS:
                normal.write_text(day_of_logs(0, seed))
                today.write_text(day_of_logs(1, seed, fault))
                incidents = [
                    each.incident
                    for each in open_case(CaseOpener(Settings()), Case((today,), (normal,))).incidents
                ]
                own = [
                    each
                    for each in incidents
                    if cause and abs(each.start - START - DAY - FAULT_AT) < FAULT_SECONDS
                ]
                found += any(each.service == cause for each in own)
                others += len(incidents) - len(own[:1])
            rows.append((fault, f"{found} of {len(SEEDS)}" * bool(cause), others))
    print_table("A day of routine logs", ("fault", "found, with its cause", "other incidents"), rows)
