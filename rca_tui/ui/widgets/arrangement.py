"""The ranking's rows: sorted, filtered, and folded."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array, first_of_each
from rca_tui.story.card import Story
from rca_tui.story.evidence import notable, under_tau
from rca_tui.story.services import Branch, call_tree, callees_by_service, service_leaders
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

    HEAD = 0  # a group of metrics or a service, by its best metric
    MEMBER = 1  # one metric under an open head
    REST = 2  # all that are normal or under τ


class Rows(NamedTuple):
    """Each row's metric and kind, and what is folded away."""

    metrics: Array
    kinds: Array
    heads: Array  # for each metric of the catalogue, the number of its group or service
    sizes: Array  # for each of those, how many of its metrics the filter lets through
    rest: Array
    branches: Sequence[Branch] = ()  # of each row, in the overview


_NONE = np.empty(0, dtype=int)
NO_ROWS = Rows(_NONE, _NONE, _NONE, _NONE, _NONE)


@dataclass
class Arrangement:
    """How the operator wants the rows."""

    sort: Sort = Sort.SCORE
    text: str = ""
    by_service: bool = False  # whether the overview is shown, in place of the metrics
    service: str | None = None  # the one that was opened from the overview
    opened: set[str] = field(default_factory=set)  # a metric of each open head
    rest_is_open: bool = False

    @property
    def is_overview(self) -> bool:
        return self.by_service and self.service is None

    def rows(self, story: Story, kept: int | None = None) -> Rows:
        """Return the rows. The card's metric has one even if it is normal, and so has `kept`, above τ."""
        diagnosis = story.diagnosis
        catalogue, order = diagnosis.catalogue, self._order(diagnosis)
        if self.text:
            order = order[_matching(catalogue, self.text)[order]]
        if self.is_overview:
            return self._services(diagnosis, order)
        if self.service is not None:
            order = order[catalogue.service_codes[order] == catalogue.code_of.get(self.service, -1)]
        heads, marked = groups_of(catalogue).codes, notable(diagnosis)
        sizes = np.bincount(heads[order], minlength=len(catalogue))
        is_shown = np.full(len(catalogue), bool(self.text) or self.service is not None)
        if (subject := story.subject) is not None:
            marked[subject] = True
        is_shown[heads[marked]] = True
        if kept is not None and not (self.rest_is_open or (diagnosis.moved & under_tau(diagnosis))[kept]):
            is_shown[heads[kept]] = True
        rest = order[~is_shown[heads[order]]]
        rest = rest[np.argsort(~diagnosis.moved[rest], kind="stable")] if self.rest_is_open else rest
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

    def _services(self, diagnosis: Diagnosis, order: Array) -> Rows:
        """Return a row for each service of some metrics. Sorted by a Z-score, they form no tree."""
        catalogue, is_tree = diagnosis.catalogue, self.sort is Sort.SCORE
        leaders = service_leaders(diagnosis, order) if is_tree else catalogue.leaders(order)
        leader_of = {catalogue.services[metric]: metric for metric in leaders.tolist()}
        branches = call_tree(list(leader_of), callees_by_service(diagnosis.evidence) if is_tree else {})
        metrics = np.array([leader_of[branch.service] for branch in branches], dtype=int)
        heads = catalogue.service_codes
        sizes = np.bincount(heads[order], minlength=len(catalogue))
        return Rows(metrics, np.full(len(metrics), Row.HEAD), heads, sizes, _NONE, branches)

    def _order(self, diagnosis: Diagnosis) -> Array:
        if self.sort is Sort.SCORE:
            return diagnosis.order
        evidence, order = diagnosis.evidence, diagnosis.evidence.order
        if self.sort is Sort.RAW:
            return order[np.argsort(-np.abs(diagnosis.z_raw[order]), kind="stable")]
        return order[np.lexsort((-np.abs(diagnosis.z_xi[order]), evidence.xi_is_noise[order]))]


@lru_cache(maxsize=64)
def index_of(catalogue: Catalogue, name: str) -> int | None:
    return catalogue.names.index(name) if name in catalogue.names else None


@lru_cache(maxsize=1)
def _matching(catalogue: Catalogue, text: str) -> Array:
    return catalogue.matching(text)
