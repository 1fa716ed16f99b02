"""Weeks of real metrics: the labelled events that `scan` finds, and what its alarms cost."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.report import print_table
from rca_tui.config import SENSITIVITIES, Settings
from rca_tui.folder.cases import Case, CaseOpener
from rca_tui.incidents.feed import Feed
from rca_tui.incidents.scan import incidents_of
from rca_tui.incidents.thresholds import fit_thresholds

NEAR, EARLY, WEEK = 900, 7200, 604_800  # seconds


class Tally(NamedTuple):
    """Counts that add up over recordings."""

    found: float
    events: float
    false: float
    weeks: float
    red_rows: float
    rows: float


def report(folder: Path) -> None:
    """Measure every set/name/ in the folder, each with normal.csv, recording.csv and labels.csv."""
    rows = []
    for sensitivity in SENSITIVITIES:
        by_set = defaultdict(list)
        for labels in sorted(folder.glob("*/*/labels.csv")):
            by_set[labels.parts[-3]].append(measure(labels.parent, Settings(sensitivity=sensitivity)))
        everything = [tally for tallies in by_set.values() for tally in tallies]
        rows += [(sensitivity, name, *_figures(own)) for name, own in {"all": everything, **by_set}.items()]
    header = ("`sensitivity`", "set", "events found", "false alarms a week", "rows wrongly in an alarm")
    print_table("Recordings", header, rows)


def measure(folder: Path, settings: Settings) -> Tally:
    """Scan one recording, and compare its alarms with its labels."""
    snapshot = CaseOpener(settings).open(Case((folder / "recording.csv",), (folder / "normal.csv",)))
    times = snapshot.times
    assert times is not None
    events = np.loadtxt(folder / "labels.csv", delimiter=",", skiprows=1, ndmin=2).reshape(-1, 2)
    incidents = [
        ranked.incident
        for ranked in incidents_of(Feed(".", fit_thresholds(snapshot.baseline)), snapshot.table)
    ]
    alarms = np.array([(i.start, i.lasting_from or i.end or times[-1]) for i in incidents]).reshape(-1, 2)
    touch = (alarms[:, :1] <= events[:, 1] + NEAR) & (alarms[:, 1:] >= events[:, 0] - NEAR)
    timely = alarms[:, :1] >= events[:, 0] - EARLY
    in_alarm, in_event = (((times >= s[:, :1]) & (times <= s[:, 1:])).any(axis=0) for s in (alarms, events))
    return Tally(
        found=(touch & timely).any(axis=0).sum(),
        events=len(events),
        false=(~touch.any(axis=1)).sum(),
        weeks=(times[-1] - times[0]) / WEEK,
        red_rows=(in_alarm & ~in_event).sum(),
        rows=len(times),
    )


def _figures(tallies: list[Tally]) -> tuple[str, ...]:
    total = Tally(*np.sum(tallies, axis=0))
    found, false, red = total.found / total.events, total.false / total.weeks, total.red_rows / total.rows
    return f"{found:.2f}", f"{false:.1f}", f"{red:.3f}"
