"""The rows to judge, lined up with a baseline."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from rca_tui.arrays import Array, Growing, ratio
from rca_tui.errors import InputError
from rca_tui.method.rate_model import RateModel
from rca_tui.method.rates import RateScorer
from rca_tui.method.roles import Role
from rca_tui.method.scorer import Scorer
from rca_tui.method.scores import Scores
from rca_tui.tables.counters import Counting
from rca_tui.tables.signals import Signal
from rca_tui.tables.table import Table, time_span, together
from rca_tui.text import first_few
from rca_tui.triage.alignment import Alignment
from rca_tui.triage.baseline import Baseline
from rca_tui.triage.calls import Call
from rca_tui.triage.clues import NO_CLUES, Clues
from rca_tui.triage.context import IncidentContext
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.evidence import Evidence
from rca_tui.triage.log_alignment import conformed, is_covered
from rca_tui.triage.rate_series import apart_from_slices
from rca_tui.triage.signal_evidence import SignalEvidence
from rca_tui.triage.silence import PAST_OUTAGE_ROWS, SILENT_ROWS, Outage, Outages
from rca_tui.triage.units import unit_warnings

AnyScorer = Scorer | RateScorer
NO_CONTEXT = IncidentContext()
NEVER = np.iinfo(np.int64).max  # the first row of a metric that has no value
EARLY_ROWS = 5  # an outage that begins within so many rows of an incident is part of it


class Snapshot:
    """A table in a baseline's terms, which can be diagnosed up to any row and can grow."""

    def __init__(
        self,
        baseline: Baseline,
        table: Table,
        muted: frozenset[str] = frozenset(),
        previous: Table | None = None,
        context: IncidentContext = NO_CONTEXT,
    ) -> None:
        """`previous` holds the samples just before this table, from which its first rates follow."""
        self.whole_baseline, self.table = baseline, (table := led_by_known(baseline, table))
        self._other_signals, left_out = self._open_others(muted, context)
        self._slices = apart_from_slices(table)[1]
        baseline, table = conformed(baseline, table, skips_late=context is not NO_CONTEXT)
        self.baseline = baseline = baseline if time_span(table.times) else baseline.flat
        self._conformed = table
        self._alignment = Alignment(baseline, table, previous)
        values, self.times = self._alignment.convert(table)
        self.catalogue = self._alignment.catalogue
        self._values = Growing(values)
        self._levels = np.zeros(len(self.catalogue))
        if context.levels:
            names, levels = zip(*context.levels, strict=True)
            metrics = baseline.matcher.match(names)
            self._levels[metrics[metrics >= 0]] = np.array(levels)[metrics >= 0]
        is_plain = not (baseline.profile or context.levels)
        self._plain = self._values if is_plain else Growing(self._made_plain(values, self.times))
        self._aligned_rows = len(table)
        self._first_seen = _first_rows(values)
        counted = self._alignment.counted
        self._rateless = counted[self._first_seen[counted] == NEVER]
        self.muted, self._earlier = self._marked(muted), self._marked(context.separate)
        self._separate = self._earlier | self._marked(context.unrelated)
        self._stopped = self._marked(context.stopped) & ~self.muted
        self._outages = Outages(
            baseline, self.catalogue, self.muted | self._separate, self._alignment.in_file
        )
        self._outages.extend(values)
        self._scorers: dict[int, AnyScorer] = {}  # by the number of metrics, which only grows with the rows
        self.warnings = (*table.warnings, *(() if table.has_rates else self._own_warnings()), *left_out)

    def __len__(self) -> int:
        return len(self._values.rows)

    @property
    def values(self) -> Array:
        """Rows × catalogue."""
        return self._values.rows

    @property
    def plain(self) -> Array:
        """The values that are scored: less the daily cycle, and less any levels that are given."""
        return self._plain.rows

    def extend(self, table: Table) -> bool:
        """Take the rows that were appended to the table. Return False if a new Snapshot is needed."""
        known = len(self.table)
        grown = (
            table.lineage is self.table.lineage and self._alignment.row_for_row and not table.other_signals
        )
        # Whether series are slow or take turns is judged again each time the table doubles.
        if not grown or len(table) > 2 * self._aligned_rows:
            return table is self.table
        if len(table) > known:
            times = None if table.times is None else table.times[known:]
            self._values.extend(self._alignment.convert_appended(table.values[known:], times))
            if times is not None and len(self._alignment.unfilled(self.values)):
                return False
            self._outages.extend(self.values[known:])
            if self._plain is not self._values:
                self._plain.extend(self._made_plain(self.values[known:], times))
            self._first_seen = np.minimum(self._first_seen, _first_rows(self.values[known:], known))
            self.table, self.times = table, table.times
        return True

    def diagnose(self, rows: int | None = None, clues: Clues = NO_CLUES) -> Diagnosis:
        """Rank the metrics from the first rows alone; by default, from all."""
        own = self.evidence(rows, clues)
        end = (
            np.inf if self.times is None or len(own.values) >= len(self) else self.times[len(own.values) - 1]
        )
        return self._diagnosis(own, end, lambda other, seen: other.evidence(seen, Clues(clues.calls)))

    def diagnose_incident(self, ranked: int, off: int, end: float, clues: Clues = NO_CLUES) -> Diagnosis:
        """Rank an incident as `incident_evidence` does, with the other signals up to the time `end`."""
        own = self.incident_evidence(ranked, off, clues)
        return self._diagnosis(
            own, end, lambda other, seen: other.incident_evidence(seen, seen, Clues(clues.calls))
        )

    def _diagnosis(
        self, own: SignalEvidence, end: float, judge: Callable[["Snapshot", int], SignalEvidence]
    ) -> Diagnosis:
        """Return the diagnosis of this signal's evidence, with that of the other signals up to a time."""
        parts, warnings = [own], (*self.whole_baseline.warnings, *self.warnings)
        for other in self._other_signals:
            seen = len(other) if other.times is None else int(np.searchsorted(other.times, end, "right"))
            with suppress(InputError):  # all of it is muted
                parts += [judge(other, seen)] if seen else []
        return Diagnosis(Evidence.of(parts, self.table.source, warnings), self.baseline.settings.tau)

    def evidence(self, rows: int | None, clues: Clues) -> SignalEvidence:
        """Return what the first rows of this signal say."""
        rows = len(self) if rows is None else max(self._first_scorable_row() + 1, min(rows, len(self)))
        scored = self._scored_metrics(rows)
        scorer = self._scorer(scored, rows)
        scores = scorer.score(rows)
        outage = self._outage(scores, scored, rows) if scores.model.method.outages else None
        if outage and outage.is_plain:
            is_earlier = scores.anomalous and scores.start < outage.start <= scores.stop and scores.start > 0
            scores = scorer.score_between(scores.start if is_earlier else outage.start, outage.stop, rows)
            if not scores.anomalous:
                scores = replace(scores, overruled=(outage.stop - outage.start, SILENT_ROWS - 1))
        return self._evidence(scored, scores, rows, rows, clues, outage)

    def incident_evidence(self, ranked: int, off: int, clues: Clues) -> SignalEvidence:
        """Return what the first `ranked` rows say of an incident that is abnormal for the first `off`."""
        usable = (self.baseline.model.scaling.seen > 0) & ~self.muted[: len(self.baseline.catalogue)]
        own = usable & ((self._first_seen < ranked) & ~self._separate & ~self._stopped)[: len(usable)]
        scored = np.flatnonzero(own if own.any() else usable if usable.any() else ~usable)
        scores = self._scorer(scored, len(self)).score_between(0, ranked, ranked)
        past_rows = min(PAST_OUTAGE_ROWS, off // 2)  # the symptoms of a short outage outlast it
        outage = self._outages.latest(self.values[:off], past_rows) if scores.model.method.outages else None
        if not (outage and outage.start < EARLY_ROWS):
            outage = (
                Outage(np.flatnonzero(self._stopped), 0, off, is_plain=False) if self._stopped.any() else None
            )
        return self._evidence(scored, scores, len(self), off, clues, outage, is_incident=True)

    def _open_others(
        self, muted: frozenset[str], context: IncidentContext
    ) -> tuple[list["Snapshot"], list[str]]:
        """Return the snapshots of the table's other signals, and a warning for each that cannot be judged."""
        others, warnings = list[Snapshot](), list[str]()
        for table in self.table.other_signals:
            try:
                others.append(Snapshot(self.whole_baseline, table, muted, context=context))
                warnings += others[-1].warnings
            except InputError as error:
                # The numbers in a log come and go with its lines, which are judged anyway.
                warnings += [f"{error} (they were left out)"] * (
                    not table.is_tallied or self.table.signal is not Signal.LOGS
                )
        return others, warnings

    @cached_property
    def _traced_calls(self) -> frozenset[Call]:
        """The calls that spans show between services of this signal."""
        own = (table.calls for table in (self.table, *self.table.other_signals))
        calls = self.whole_baseline.of(Signal.TRACES).calls.union(*own)
        return frozenset(call for call in calls if all(name in self.catalogue.code_of for name in call))

    def _outage(self, scores: Scores, scored: Array, rows: int) -> Outage | None:
        """Return the outage that explains the first rows, if any does."""
        if outage := self._outages.latest(self.values[:rows]):
            is_superseded = scores.anomalous and scores.stop > outage.stop + PAST_OUTAGE_ROWS
            return None if is_superseded else outage
        # A file may simply lack a service, so that counts only where users are hurt.
        is_hurt = (scores.mean_log > scores.limit) & (scores.model.bad_direction != 0)
        return self._outages.absent(self.values[:rows]) if is_hurt.any() else None

    def _evidence(
        self,
        scored: Array,
        scores: Scores,
        rows: int,
        off: int,
        clues: Clues,
        outage: Outage | None,
        is_incident: bool = False,
    ) -> SignalEvidence:
        clues = replace(clues, calls=clues.calls | self._traced_calls) if self._traced_calls else clues
        tau, clues = self.baseline.settings.tau, clues if scores.model.method.uses_clues else NO_CLUES
        anomalous = is_incident or scores.anomalous
        in_baseline = np.arange(len(self.catalogue)) < len(self.baseline.catalogue)
        listed = in_baseline | (self._first_seen < rows)
        listed[self._alignment.displaced] = False
        return SignalEvidence(
            baseline=self.baseline,
            catalogue=self.catalogue,
            scores=scores.at_tau(tau),
            scored=scored,
            anomalous=anomalous,
            stop=off if is_incident else scores.stop,
            times=None if self.times is None else self.times[:rows],
            values=self.values[:rows],
            plain=None if self._plain is self._values else self.plain[:rows],
            z_xi_rows=self._scorers[len(scored)].z_xi.rows[:rows],
            distances=self._scorers[len(scored)].distances.rows[:rows],
            presence=self._presence(off, outage),
            outage=outage,
            off_before=self._off_before(),
            listed=listed,
            logs=self._conformed.logs,
            addresses=self._conformed.addresses,
            slices=self._slices,
            clues=clues,
        )

    def timeline(self) -> Array:
        """Return each row's top score, as a share of the limit for one row."""
        return self._scorer(self._scored_metrics(len(self)), len(self)).timeline.rows

    def table_rows(self, first: int, last: int) -> slice:
        """Return the table's rows behind these of the snapshot, both included. It may have been regridded."""
        own, raw = self.times, self.table.times
        if own is None or raw is None or len(own) == len(raw):
            return slice(first, last + 1)
        start = int(np.searchsorted(raw, own[first - 1], "right")) if first else 0
        return slice(start, int(np.searchsorted(raw, own[last], "right")))

    def _made_plain(self, values: Array, times: Array | None) -> Array:
        profile, levels = self.baseline.profile, self._levels
        plain = values if profile is None or times is None else profile.without(values, times)
        if levels.any():
            shifted, plain = np.flatnonzero(levels), plain.copy()
            usual, level = self.baseline.model.scaling.mean[shifted], levels[shifted]
            distance = plain[:, shifted] - usual
            plain[:, shifted] = usual + (
                distance - np.clip(distance, np.minimum(level, 0), np.maximum(level, 0))
            )
        return plain

    def _off_before(self) -> Array:
        """Return the Z-scores that earlier levels and separate faults already had at the start."""
        scaling = self.baseline.model.scaling
        known = slice(len(scaling.mean))
        distance = np.where(self._earlier[known], np.nan_to_num(self.plain[0, known] - scaling.mean), 0)
        return ratio(np.abs(distance + self._levels[known]), scaling.scale)

    def _marked(self, names: Collection[str]) -> Array:
        marked = np.pad(self.baseline.marked(names), (0, len(self.catalogue) - len(self.baseline.catalogue)))
        if names := set(names):
            marked |= [name in names for name in self.catalogue.names]
        return marked

    def _first_scorable_row(self) -> int:
        """Return the first row with a value to score. Counters have no rate before their second."""
        known = len(self.baseline.catalogue)
        return int(np.min(self._first_seen[:known], where=~self.muted[:known], initial=len(self) - 1))

    def _scored_metrics(self, rows: int) -> Array:
        """Return the unmuted metrics that have a value in the baseline and in the first rows."""
        seen = self.baseline.model.scaling.seen
        present = (self._first_seen < rows) & ~self.muted
        metrics = np.flatnonzero(present[: len(seen)] & (seen > 0))
        if len(metrics):
            return metrics
        if len(self._rateless):
            problem = "holds only counters, with no earlier sample to give a rate; export two rows"
        else:
            problem = "every metric that it shares with the baseline is muted or empty; unmute one"
        raise InputError(f"{self.table.source}: {problem}")

    def _scorer(self, metrics: Array, rows: int) -> AnyScorer:
        """Return a scorer of these metrics that has seen at least the first rows."""
        kept = self._scorers
        scorer = kept.pop(len(metrics), None)
        model = scorer.model if scorer else self.baseline.model_of(metrics)
        values = self.plain[len(scorer) if scorer else 0 : rows]
        if len(metrics) < values.shape[1]:
            values = values.take(metrics, axis=1)
        if isinstance(model, RateModel):  # its rows seldom grow, so it takes all at once
            names = [self.catalogue.names[metric] for metric in metrics.tolist()]
            scorer = scorer or RateScorer(model, self.plain[:, metrics], is_covered(self._conformed, names))
        elif not scorer:
            scorer = Scorer(model, values)
        elif len(values) and isinstance(scorer, Scorer):
            scorer.extend(values)
        # The fullest scorer draws the timeline, and the other follows the cursor.
        for size in sorted(kept)[:-1]:
            del kept[size]
        kept[len(metrics)] = scorer
        return scorer

    def _presence(self, rows: int, outage: Outage | None) -> Array:
        """Return the role of each metric that did not simply report, and NORMAL for the rest."""
        baseline, known = self.baseline, len(self.baseline.catalogue)
        roles = np.where(self._first_seen < rows, Role.NORMAL, Role.NO_DATA).astype(np.int8)
        missing = np.isnan(self.values[max(0, rows - SILENT_ROWS) : rows, :known]).all(axis=0)
        due = baseline.reliable & ((baseline.counters == Counting.GAUGE) | (rows > 1))
        roles[:known][missing & due & (not self.table.is_tallied)] = Role.SILENT
        roles[known:] = Role.NEW
        roles[self._separate] = Role.SEPARATE
        roles[self._stopped] = Role.SILENT
        if outage:
            roles[outage.metrics[np.isnan(self.values[outage.stop - 1, outage.metrics])]] = Role.SILENT
        roles[self.muted] = Role.MUTED
        return roles

    def _own_warnings(self) -> list[str]:
        source, shared = self.table.source, self.values[:, : len(self.baseline.catalogue)]
        warnings = unit_warnings(self.baseline, source, shared, self._alignment.stated_units)
        if self._alignment.left_out_last:
            warnings.append(
                f"{source}: most counts drop in its last row, as in a bucket that is not full yet, so "
                "they were left out there; if that drop is real, the next row will show it"
            )
        if len(self._rateless):
            counters = first_few([self.catalogue.names[metric] for metric in self._rateless.tolist()])
            warnings.append(f"{source}: no rate is known for {counters}; give counters two rows or more")
        return warnings


def led_by_known(baseline: Baseline, table: Table) -> Table:
    """Return the table with one of the baseline's signals as its first, if it has any."""
    known = [part for part in table.other_signals if part.signal in baseline.signals]
    if table.signal in baseline.signals or not known:
        return table
    return together(replace(known[0], source=table.source), table.parts.values())


def _first_rows(values: Array, offset: int = 0) -> Array:
    """Return each column's first row with a value, counting from `offset`, or NEVER."""
    first = np.full(values.shape[1], offset, dtype=np.int64)
    if len(late := np.flatnonzero(np.isnan(values[0]))):
        seen = ~np.isnan(values[:, late])
        first[late] = np.where(seen.any(axis=0), offset + seen.argmax(axis=0), NEVER)
    return first
