"""Incidents with the same cause leave the same pattern of scores."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array
from rca_tui.tables.names import lasting_name, loose_name
from rca_tui.tables.table import Span

MOST_METRICS = 50
NOISE = 0.4  # in log score; a healthy metric scores about this, and it is no part of a pattern
ALIKE = 0.3  # a cosine; a mark this like the snapshot is worth a look
REPEAT = 0.8  # a cosine; a mark this like the snapshot has its cause
TIE_BREAK = 0.6  # a cosine; enough where the scores alone are too close to call

Pattern = Mapping[str, float]  # signed log scores, by names that outlive pods


@dataclass(frozen=True, eq=False)
class Marked:
    """A marked incident, and the pattern that it left."""

    name: str
    causes: tuple[str, ...] | None  # empty for a false alarm, and None if it has only a note
    pattern: Pattern
    span: Span | None = None
    note: str = ""


class Similar(NamedTuple):
    """A marked incident, and how like the snapshot it is."""

    similarity: float
    mark: Marked


def pattern_key(name: str) -> str:
    return loose_name(lasting_name(name))


def pattern_of(names: Sequence[str], score: Array, z_raw: Array) -> Pattern:
    """Return the largest log scores, with the sign of each metric's move."""
    size = np.log1p(score) - NOISE
    pattern: dict[str, float] = {}
    for metric in np.argsort(-size, kind="stable")[:MOST_METRICS].tolist():
        if size[metric] > 0:
            pattern.setdefault(pattern_key(names[metric]), math.copysign(size[metric], z_raw[metric]))
    return pattern


def similarity(first: Pattern, second: Pattern, ignored: Collection[str] = ()) -> float:
    """Return the cosine of two patterns: 1 if they are the same, 0 if they are unrelated."""
    first, second = (
        {name: size for name, size in part.items() if name not in ignored} for part in (first, second)
    )
    lengths = math.hypot(*first.values()) * math.hypot(*second.values())
    return sum(size * second.get(name, 0.0) for name, size in first.items()) / lengths if lengths else 0.0


def most_similar(pattern: Pattern, marks: Sequence[Marked], stale: Collection[str]) -> list[Similar]:
    """Return the marks that are alike, best first. Sharing only stale offsets makes nothing alike."""
    alike = (Similar(similarity(pattern, mark.pattern, stale), mark) for mark in marks)
    return sorted(
        (found for found in alike if found.similarity >= ALIKE), key=lambda found: -found.similarity
    )
