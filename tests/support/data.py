"""A tiny system with a known cause: db → api → web, and cache and queue on their own."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rca_tui.config import Settings
from rca_tui.readers.read import read_bytes
from rca_tui.story.card import Story
from rca_tui.story.chart_rows import ChartRows
from rca_tui.tables.table import Table, csv_lines
from rca_tui.triage.baseline import fit_baseline
from rca_tui.triage.clues import Clues
from rca_tui.triage.snapshot import Snapshot
from rca_tui.triage.wording import ROLE_NAMES

ROOT = Path(__file__).parents[2]
NAMES = ("db_latency", "api_latency", "web_latency", "cache_hits", "queue_depth")
START = 1_700_000_000  # 2023-11-14T22:13:20Z
STEP = 10


def rows(count, cause=None, onset=0, start=START + 10_000, seed=1, shock=30.0):
    noise = np.random.default_rng(seed).standard_normal((count, len(NAMES)))
    if cause:
        noise[onset:, [name.split("_")[0] for name in NAMES].index(cause)] += shock
    noise[:, 1] += 2 * noise[:, 0]
    noise[:, 2] += 1.5 * noise[:, 1]
    return Table("snapshot.csv", NAMES, (noise + 20).round(3), start + STEP * np.arange(count, dtype=float))


def healthy(count=300):
    return replace(rows(count, start=START, seed=0), source="normal.csv")


def healthy_then(cause, before=120, after=30):
    return rows(before + after, cause, onset=before)


def with_column(table, name, values):
    return replace(table, names=(*table.names, name), values=np.column_stack((table.values, values)))


def only(table, *names):
    return replace(table, names=names, values=table.values[:, [table.names.index(name) for name in names]])


def text_of(table):
    return "".join(csv_lines(table))


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content if isinstance(content, str) else text_of(content), encoding="utf-8")
    return path


def read(content, source="file.csv", **settings):
    return read_bytes(content.encode() if isinstance(content, str) else content, source, Settings(**settings))


def columns(table):
    """By name, with None for a gap."""
    return {
        name: [None if np.isnan(value) else float(f"{value:.12g}") for value in column]
        for name, column in zip(table.names, table.values.T, strict=True)
    }


def incident(snapshot, normal=None, muted=(), **settings):
    return Snapshot(fit_baseline(normal or healthy(), Settings(**settings)), snapshot, frozenset(muted))


def diagnose(snapshot, normal=None, muted=(), calls=(), **settings):
    return incident(snapshot, normal, muted, **settings).diagnose(clues=Clues(frozenset(calls)))


def system(levels, count=300, start=START, seed=0, noise=0.05):
    """Independent metrics that wander by a share of their levels, which may be given per row."""
    wobble = np.random.default_rng(seed).standard_normal((count + 1, len(levels)))
    wobble = (wobble[1:] + wobble[:-1]) / np.sqrt(2)
    values = np.column_stack([np.broadcast_to(level, count) for level in levels.values()]) * (
        1 + noise * wobble
    )
    return Table("system.csv", tuple(levels), values, start + STEP * np.arange(count, dtype=float))


def diagnose_change(usual, changes, count=10, **options):
    return diagnose(system(usual | changes, count, START + 3000, seed=1), system(usual), **options)


def roles(diagnosis):
    return {name: ROLE_NAMES[role] for name, role in by_name(diagnosis, diagnosis.roles).items()}


def top_metric(diagnosis):
    return diagnosis.catalogue.names[diagnosis.top]


def by_name(diagnosis, values):
    return dict(zip(diagnosis.catalogue.names, values.tolist(), strict=True))


def story_of(diagnosis, events=(), **known):
    return Story(ChartRows(diagnosis, tuple(events)), diagnosis, **known)
