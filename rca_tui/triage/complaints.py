"""Which service each risen error is about. A dead service writes nothing, so its callers speak for it."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rca_tui.tables.names import split_name
from rca_tui.tables.signals import STEPS, LogPattern, Signal, is_count
from rca_tui.tables.table import ALL_TIME, joined_addresses
from rca_tui.triage.calls import CallGraph
from rca_tui.triage.catalogue import Catalogue
from rca_tui.triage.mentions import (
    Directory,
    Failure,
    Naming,
    failure_in,
    has_other_end,
    is_writers_own,
    stems_in,
)
from rca_tui.triage.signal_evidence import SignalEvidence

SILENT, LEAST_DUE = 0.2, 4  # a service is silent with this share of its lines or spans, if so many were due
LEAST_LINES, MANY_LINES = 3, 50  # that point at a service: the fewest that count, and enough in any case
MOST_COMPLAINTS, MOST_EXCERPTS = 50, 10  # patterns, and excerpts of each; these only bound the work
_EVERYDAY = stems_in(
    "the for and not with from request response error failed service call code could get http"
)


class Complaint(NamedTuple):
    """An error or a warning that has risen."""

    metric: int
    writer: str
    lines: int  # beyond the usual
    failure: Failure
    target: str = ""  # the other service that it is about
    is_sure: bool = False  # whether that is named beyond doubt, or is the only one that fits
    is_guess: bool = False  # whether it is not named, and other silent services fit as well
    is_bare: bool = False  # whether it says only that a request has failed


class Complaints:
    """Reads the risen errors of some signals. `catalogue` has all of their series, end to end."""

    def __init__(self, parts: Sequence[SignalEvidence], catalogue: Catalogue, graph: CallGraph) -> None:
        self._catalogue, self._graph = catalogue, graph
        self._parts = dict(
            zip(np.cumsum([0, *(len(part.catalogue) for part in parts)]).tolist(), parts, strict=False)
        )

    @cached_property
    def found(self) -> list[Complaint]:
        """The complaints, with the most lines first."""
        if not self._risen:
            return []
        part = next(part for part in self._parts.values() if part.risen_errors)
        excerpts: dict[LogPattern, Counter[str]] = defaultdict(Counter)
        for log in part.logs:
            for pattern, own in log.excerpts(part.judged_span or ALL_TIME).items():
                excerpts[log.known_as(pattern)] += own
        found, readings = [], {name: reading for log in part.logs for name, reading in log.readings.items()}
        for metric, lines in self._risen.most_common(MOST_COMPLAINTS):
            pattern, votes = LogPattern.of(self._catalogue.names[metric]), Counter[Complaint]()
            plain = Complaint(
                metric, self._catalogue.services[metric], lines, Failure.NONE, is_bare=pattern.is_bare
            )
            for text, uses in (excerpts[pattern] or Counter([pattern.words.lower()])).most_common(
                MOST_EXCERPTS
            ):
                votes[plain if pattern.is_bare or is_writers_own(text) else self._read(plain, text)] += uses
            if saved := readings.get(self._catalogue.names[metric]):
                failure, target, is_sure, is_guess = saved
                target = target if target in self._catalogue.code_of else ""
                found.append(
                    plain._replace(failure=failure, target=target, is_sure=is_sure, is_guess=is_guess)
                )
            else:
                found.append(votes.most_common(1)[0][0])
        return found

    @cached_property
    def silent(self) -> dict[str, float]:
        """The services that are down or have nearly none of their usual lines, with how many were due."""
        seen, due = self._traffic
        load = min(max((seen[name] / due[name] for name in due if due[name] >= LEAST_DUE), default=1), 1)
        silent = {name: load * due[name] for name in due if seen[name] <= SILENT * load * due[name]}
        for offset, part in self._parts.items():
            stopped = part.outage.metrics.tolist() if part.outage else []
            silent |= {self._catalogue.services[offset + metric]: np.inf for metric in stopped}
        return silent

    def fewest_lines(self, service: str) -> float:
        """Return how many errors must point at a service. A few say little of one that works as usual."""
        is_well = service not in self.silent and self._errors[service] < LEAST_LINES
        return float(np.clip(SILENT * self._traffic[0].get(service, 0) * is_well, LEAST_LINES, MANY_LINES))

    @cached_property
    def _traffic(self) -> tuple[dict[str, float], dict[str, float]]:
        """How many of its usual lines each service has, or else of its requests, and how many were due."""
        seen, due = dict[str, float](), dict[str, float]()
        for offset, part in self._parts.items():  # logs come last, and replace a caller's view in its spans
            names, rows = part.catalogue.names, part.values[part.scores.start : part.scores.stop]
            own = np.flatnonzero(
                (part.usual > 0) & (part.catalogue.bad_direction == 0) & list(map(is_count, names))
            )
            services, codes = np.unique(np.array(self._catalogue.services)[offset + own], return_inverse=True)
            for found, counts in (
                (seen, np.nansum(rows[:, own], axis=0)),
                (due, part.usual[own] * len(rows)),
            ):
                sums = np.bincount(codes, counts) * STEPS.get(part.baseline.signal, 0)
                found.update(zip(services.tolist(), sums.tolist(), strict=True))
        return seen, due

    @cached_property
    def _risen(self) -> Counter[int]:
        """The lines beyond the usual of each error and warning that has risen."""
        return Counter(
            {
                offset + own: lines
                for offset, part in self._parts.items()
                for own, lines in part.risen_errors.items()
            }
        )

    @cached_property
    def _errors(self) -> Counter[str]:
        """The same for each service."""
        errors = Counter[str]()
        for metric, lines in self._risen.items():
            errors[self._catalogue.services[metric]] += lines
        return errors

    @cached_property
    def _directory(self) -> Directory:
        names = {service: service for service in self._catalogue.code_of}
        addresses = [each.addresses for part in self._parts.values() for each in (part, part.baseline)]
        for name, service in zip(self._catalogue.names, self._catalogue.services, strict=True):
            labels = split_name(name)[1]
            if is_count(name):
                names.setdefault(labels.get("service", service), service)
            elif instance := labels.get("instance"):
                addresses.append({instance: frozenset([service])})
        return Directory(names, joined_addresses(addresses))

    @cached_property
    def _vocabulary(self) -> dict[str, set[str]]:
        """The words that each service writes when all is well."""
        words = defaultdict[str, set[str]](set)
        for offset, part in self._parts.items():
            for own in np.flatnonzero(part.usual > 0).tolist() if part.baseline.signal is Signal.LOGS else ():
                pattern = LogPattern.of(part.catalogue.names[own])
                words[self._catalogue.services[offset + own]] |= stems_in(pattern.words) - _EVERYDAY
        return words

    def _read(self, plain: Complaint, text: str) -> Complaint:
        """Return a complaint with what one of its excerpts says."""
        failure, writer, everyone = failure_in(text), plain.writer, self._catalogue.code_of
        callees = self._graph.measured_callees(writer, everyone)
        # One that only complains has not gone silent, and the writer's callers are not what it waits for.
        gone = {
            name
            for name, due in self.silent.items()
            if name != writer
            and due >= LEAST_DUE
            and self._errors[name] <= SILENT * due
            and (name in callees or writer not in self._graph.measured_callees(name, everyone))
        }
        fitting = []
        for place, (name, naming) in enumerate(self._directory.named_in(text).items()):
            if naming is Naming.PEER:
                fits = bool(
                    failure or self.silent.get(name, 0) >= LEAST_DUE or self._errors[name] >= plain.lines / 2
                )
            else:
                fits = failure >= Failure.TIMED_OUT and (naming is Naming.PRODUCT or name in gone)
            if fits and name != writer:
                fitting.append((naming >= Naming.PRODUCT, self.silent.get(name, 0) >= LEAST_DUE, place, name))
        if fitting:
            is_peer, is_silent, _, name = max(fitting)
            is_sure = is_silent or (is_peer and (failure is Failure.UNREACHABLE or self._errors[name] > 0))
            return plain._replace(failure=failure, target=name, is_sure=is_sure)
        if failure >= Failure.TIMED_OUT and not has_other_end(text):
            words = stems_in(text)
            ranked = sorted(
                (name in callees, bool(words & self._vocabulary[name]), self.silent[name], name)
                for name in gone
            )
            # A timeout may be the writer's own, and a file of one service lacks all others.
            is_likely = failure is Failure.UNREACHABLE and any(
                name != writer and lines for name, lines in self._traffic[0].items()
            )
            if ranked and (is_likely or ranked[-1][1]):
                is_only = len(ranked) == 1 or ranked[-1][:2] > ranked[-2][:2]
                return plain._replace(
                    failure=failure,
                    target=ranked[-1][-1],
                    is_sure=is_only and any(ranked[-1][:2]),
                    is_guess=not is_only,
                )
        return plain._replace(failure=failure)
