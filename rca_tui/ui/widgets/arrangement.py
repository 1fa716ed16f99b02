"""The ranking's rows: sorted, filtered, and folded."""

from dataclasses import dataclass, field
from enum import Enum, IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array, first_of_each
from rca_tui.story.card import Story
from rca_tui.story.evidence import notable
from rca_tui.triage.catalogue import Catalogue
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.metric_groups import groups_of


class Sort(Enum):
    """The column that orders the rows. The value is its title."""

    SCORE = "score"
    RAW = "raw Z"
    XI = "ξ Z"


class Row(IntEnum):
    """What a row stands for."""

    HEAD = 0  # a fold or a service, by its best metric
    MEMBER = 1  # one metric under an open head
    REST = 2  # all that are normal


class Rows(NamedTuple):
    """Each row's metric and kind, and what is folded away."""

    metrics: Array
    kinds: Array
    heads: Array  # for each metric of the catalogue, the number of its fold or service
    sizes: Array  # for each of those, how many of its metrics the filter lets through
    rest: Array


NO_ROWS = Rows(*(np.empty(0, dtype=int) for _ in Rows._fields))


@dataclass
class Arrangement:
    """How the operator wants the rows."""

    sort: Sort = Sort.SCORE
    text: str = ""
    grouped: bool = False  # by service, in place of by fold
    opened: set[str] = field(default_factory=set)  # a metric of each open head
    rest_is_open: bool = False

    def rows(self, story: Story, kept: int | None = None) -> Rows:
        """Return the rows. The card's metric and `kept` have one even if they are normal."""
        diagnosis = story.diagnosis
        catalogue, order = diagnosis.catalogue, self._order(diagnosis)
        heads = catalogue.service_codes if self.grouped else groups_of(catalogue).codes
        if self.text:
            order = order[_matching(catalogue, self.text)[order]]
        sizes = np.bincount(heads[order], minlength=len(catalogue))
        is_shown, marked = np.full(len(catalogue), bool(self.text)), notable(diagnosis)
        if (subject := story.subject) is not None:
            marked[subject] = True
        is_shown[heads[marked]] = True
        if kept is not None and not self.rest_is_open:
            is_shown[heads[kept]] = True
        rest = order[~is_shown[heads[order]]]
        first = order[is_shown[heads[order]]]
        # A head is led by a metric that has something to show.
        metrics = first_of_each(
            heads, len(catalogue), np.concatenate((first[marked[first]], first[~marked[first]]))
        )
        kinds = np.full(len(metrics), Row.HEAD)
        if len(rest):
            below = first_of_each(heads, len(catalogue), rest) if self.rest_is_open else rest[:0]
            metrics = np.concatenate((metrics, rest[:1], below))
            kinds = np.concatenate((kinds, [Row.REST], np.full(len(below), Row.HEAD)))
        opened = heads[[metric for name in self.opened if (metric := index_of(catalogue, name)) is not None]]
        for row in np.flatnonzero(np.isin(heads[metrics], opened) & (kinds == Row.HEAD))[::-1].tolist():
            members = order[heads[order] == heads[metrics[row]]]
            metrics = np.insert(metrics, row + 1, members)
            kinds = np.insert(kinds, row + 1, np.full(len(members), Row.MEMBER))
        return Rows(metrics, kinds, heads, sizes, rest)

    def toggle(self, catalogue: Catalogue, heads: Array, metric: int) -> None:
        """Open or close the head of a metric."""
        own = {catalogue.names[member] for member in np.flatnonzero(heads == heads[metric]).tolist()}
        self.opened = self.opened - own if self.opened & own else self.opened | {catalogue.names[metric]}

    def _order(self, diagnosis: Diagnosis) -> Array:
        if self.sort is Sort.SCORE:
            return diagnosis.order
        order, z = diagnosis.evidence.order, diagnosis.z_raw if self.sort is Sort.RAW else diagnosis.z_xi
        return order[np.argsort(-np.abs(z[order]), kind="stable")]


@lru_cache(maxsize=64)
def index_of(catalogue: Catalogue, name: str) -> int | None:
    return catalogue.names.index(name) if name in catalogue.names else None


@lru_cache(maxsize=1)
def _matching(catalogue: Catalogue, text: str) -> Array:
    return catalogue.matching(text)
