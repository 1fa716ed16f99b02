"""What the rows of one signal say, whatever τ is."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rca_tui.arrays import Array, quantile, ratio
from rca_tui.method.algorithm1 import gate
from rca_tui.method.blend import without_leaks
from rca_tui.method.model import Model
from rca_tui.method.pooling import support
from rca_tui.method.rate_model import RateModel
from rca_tui.method.roles import MOVED, Role
from rca_tui.method.scores import Scores
from rca_tui.method.shortlist import shortlist
from rca_tui.tables.kinds import Kind
from rca_tui.tables.signals import STEPS, Signal
from rca_tui.tables.table import Addresses, LogSource, Span, Table, time_span
from rca_tui.triage.baseline import Baseline
from rca_tui.triage.calls import NO_CALLS, CallGraph, HandedDown, call_graph, hand_down
from rca_tui.triage.catalogue import Catalogue
from rca_tui.triage.clues import Clues
from rca_tui.triage.silence import Outage

MOST_ORDERED = 200  # metrics that moved; further down, being explained by any others will do
IDLE = 0.1  # of its present value; a metric that usually runs under this was idle
BUSY_PEER = 0.75  # a quantile of the usual values of one metric in all services


@dataclass(frozen=True, eq=False)
class SignalEvidence:
    """The scores of one signal's series, by name, and its verdict.

    Its arrays have one value per metric of the catalogue, with 0 or NaN for those that were not scored.
    Those of `scores` have one per column of the model.
    """

    baseline: Baseline
    catalogue: Catalogue
    scores: Scores
    scored: Array  # the metric of each of the model's columns, ascending
    anomalous: bool
    stop: int  # the row after the last one that is off
    times: Array | None
    values: Array  # rows × metrics
    plain: Array | None  # the same as they were scored, if the hour or a given level was taken off
    z_xi_rows: Array  # rows × columns
    distances: Array  # each row's xᵀΘx
    presence: Array  # the role of metrics that are silent, new, muted or empty; otherwise NORMAL
    outage: Outage | None  # its metrics go first, whatever their scores
    # In standard deviations, for the metrics whose earlier offset an incident takes as given.
    off_before: Array
    listed: Array  # False for metrics that first appear in later rows
    clues: Clues
    logs: tuple[LogSource, ...]
    addresses: Addresses
    slices: Table | None  # as for a Baseline

    def at_tau(self, tau: float) -> "SignalEvidence":
        """Return the same rows at another τ. Where the scores are means, that changes nothing."""
        scores = self.scores.at_tau(tau)
        return self if scores is self.scores else replace(self, scores=scores)

    @property
    def model(self) -> Model:
        return self.scores.model

    @cached_property
    def z_raw(self) -> Array:
        return self.per_metric(self.scores.z_raw, 0)

    @cached_property
    def z_xi(self) -> Array:
        return self.per_metric(self.scores.z_xi, 0)

    @cached_property
    def z_xi_error(self) -> Array:
        return self.per_metric(self.scores.z_xi_error, 1)

    @cached_property
    def squares(self) -> Array:
        """What τ is compared with, for each scored metric: z_raw², at its largest where rows count singly."""
        by_row = self.scores.by_row
        squares: Array = self.scores.z_raw**2 if by_row is None else (by_row.z_raw**2).max(axis=0)
        return squares

    @cached_property
    def now(self) -> Array:
        """The value that each score describes; for a metric that is not scored, its last one."""
        now = self.per_metric(self.scores.now, np.nan) + self.shift
        return np.where(self.presence >= Role.NEW, self.values[-1], now)

    @cached_property
    def shift(self) -> Array | float:
        """What the hour and any given levels add to each metric's mean in the rows that were scored."""
        if self.plain is None:
            return 0.0
        rows = slice(self.scores.start, self.scores.stop)
        shifts = self.values[rows] - self.plain[rows]
        return ratio(np.nansum(shifts, axis=0), (~np.isnan(shifts)).sum(axis=0))

    @cached_property
    def usual(self) -> Array:
        """Each metric's mean in the baseline, at this hour and with any level that is given."""
        scaling = self.baseline.model.scaling
        added = (0, len(self.catalogue) - len(scaling.mean))
        mean = np.where(scaling.seen > 0, scaling.mean, np.nan)
        usual: Array = np.pad(mean, added, constant_values=np.nan) + self.shift
        return usual

    @cached_property
    def expected(self) -> Array:
        """What each metric should read, given all the others."""
        return self.per_metric(self.scores.expected, np.nan) + self.shift

    @cached_property
    def shortlisted(self) -> Array:
        return self.per_metric(shortlist(self.scores.e_values, self.baseline.settings.alpha), False)

    @cached_property
    def moved(self) -> Array:
        """True for metrics that are far from usual, whatever τ is, unless they have improved."""
        # In logs and traces a busy hour moves everything, so only what scores has moved.
        moved: Array = (np.abs(self.z_raw) >= MOVED) & ~self.improved & (self.model.method.summary != "rates")
        return moved if self.scores.held is None else moved | self.per_metric(self.scores.held, False)

    @cached_property
    def improved(self) -> Array:
        """True for metrics that have moved far in the harmless direction."""
        has_improved = self.scores.z_raw * self.model.bad_direction <= -MOVED
        return self.per_metric(has_improved & (self.model.method.summary != "rates"), False)

    @cached_property
    def risen_errors(self) -> dict[int, int]:
        """The lines beyond the usual of each error and warning that is twice what the load predicts."""
        if self.baseline.signal is not Signal.LOGS or not isinstance(self.model, RateModel):
            return {}
        load = max(
            self.model.load(np.nan_to_num(self.scores.now)[None], ~np.isnan(self.scores.now)[None]).item(), 1
        )
        risen = (
            (self.catalogue.bad_direction > 0) & (self.z_raw >= MOVED) & (self.now > 2 * load * self.usual)
        )
        lines = (self.now - self.usual) * (self.scores.stop - self.scores.start) * STEPS[Signal.LOGS]
        return {metric: round(lines[metric]) for metric in np.flatnonzero(risen).tolist()}

    @property
    def judged_span(self) -> Span | None:
        """The time of the rows that were scored, if they have dates."""
        return None if self.times is None else time_span(self.times[self.scores.start : self.scores.stop])

    @cached_property
    def stale(self) -> bool:
        """Whether the baseline is further from these rows than it is long."""
        healthy, own = time_span(self.baseline.times), time_span(self.times)
        if not (healthy and own):
            return False
        return max(own.start - healthy.end, healthy.start - own.end) > healthy.end - healthy.start

    @cached_property
    def own_score(self) -> Array:
        """Each metric's score by its own rows, before calls and errors pass any of it on."""
        # Rounding lets equal metrics tie, whatever the order of the arithmetic.
        mantissa, exponent = np.frexp(self.scores.score)
        return self.per_metric(np.ldexp(mantissa.round(11), exponent), 0)

    @property
    def call_graph(self) -> CallGraph:
        return call_graph(self.catalogue, self.clues.calls) if self.model.method.uses_clues else NO_CALLS

    @cached_property
    def handed_down(self) -> HandedDown:
        """Each metric's score before the gate, once callers have passed theirs on."""
        change = self.per_metric(self.scores.now - self.model.scaling.mean, np.nan)
        return hand_down(self.call_graph, self.catalogue, self.own_score, change)

    @cached_property
    def order(self) -> Array:
        """The listed metrics by their score before the gate, best first."""
        order = np.lexsort((self.catalogue.alphabetical, -self.handed_down.score))
        listed: Array = order[self.listed[order]]
        return listed

    def scores_by_service(self, tau: float) -> Array:
        """Return each metric's score at some τ. A service's best metric carries the whole service's."""
        catalogue, score = self.catalogue, np.where(gate(self.z_raw, tau), self.handed_down.score, 0.0)
        if weight := self.model.method.pooling:
            leaders = catalogue.leaders(self.order[score[self.order] > 0])
            evidence = without_leaks(score, self.z_raw)
            added = support(evidence, catalogue.service_codes, catalogue.kind_codes, leaders, weight)
            score[leaders] += (1 + score[leaders]) * np.expm1(added)
        return score

    def explained(self, cause: int | None) -> Array:
        """Mark the metrics whose move a neighbour in the calls, or those ranked higher, mostly explain."""
        share = self.scores.explained.copy()
        if cause is not None:
            order = self.order[self.moved[self.order]]
            columns = np.searchsorted(self.scored, [cause, *order[order != cause][:MOST_ORDERED]])
            share[columns] = np.minimum(
                share[columns], self.scores.explained_in_order(tuple(columns.tolist()))
            )
        explained: Array = self.per_metric(share >= 0.5, False) | self.handed_down.passed_on
        return explained

    def was_idle_and_still_small(self, metric: int) -> bool:
        """Tell whether a metric was idle, and is still small beside the same one of other services."""
        catalogue, now = self.catalogue, self.now[metric]
        if self.baseline.signal is not Signal.METRICS:
            return False
        if catalogue.kinds[metric] is Kind.LATENCY or not abs(self.usual[metric]) <= IDLE * now:
            return False
        key, codes = (catalogue.stems[metric], catalogue.units[metric]), catalogue.service_codes
        same = np.array([other == key for other in zip(catalogue.stems, catalogue.units, strict=True)])
        peers = self.usual[same & (codes != codes[metric]) & ~np.isnan(self.usual)]
        return bool(len(peers) and now < quantile(peers, BUSY_PEER) / 2)

    def values_behind(self, column: int) -> Array:
        """Return the model's columns in the row, or the mean of rows, that a column's score rests on."""
        if self.scores.by_row is None or self.scores.best_row is None:
            return self.scores.now
        values: Array = self.scores.by_row.values[self.scores.best_row[column]]
        return values

    def per_metric(self, per_column: Array, fill: float) -> Array:
        per_metric = np.full(len(self.catalogue), fill, dtype=per_column.dtype)
        per_metric[self.scored] = per_column
        return per_metric
