"""A convention on one server, as queries for each service's rate, error share and latency."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from rca_tui.prometheus.discovery.conventions import HOSTLESS, KNOWN_WORKLOAD, Convention, Edges
from rca_tui.prometheus.discovery.naming import (
    BACKEND,
    Programs,
    naming_labels,
    spelled_filter,
    target_labels,
)
from rca_tui.prometheus.discovery.plan import BY, NAMES, SliceQueries
from rca_tui.prometheus.discovery.promql import LabelMatcher, Matchers, relabelled, renamed
from rca_tui.prometheus.discovery.survey import Survey
from rca_tui.tables.names import plain_label


@dataclass(frozen=True)
class Requests:
    """A convention's metrics and labels, as the server spells them."""

    survey: Survey
    convention: Convention
    wanted: Matchers  # the user's filter
    programs: Programs
    backends: Mapping[str, str] = field(default_factory=dict, compare=False)  # their services, by name

    @cached_property
    def counter(self) -> str:
        """The metric that counts requests. It is empty if the server has none."""
        known = self.convention
        names: tuple[str, ...] = (
            known.counter,
            known.counter.removesuffix("_total"),
            f"{known.histogram}_count",
        )
        names += (known.histogram,) if self.survey.is_native(known.histogram) else ()
        return self.survey.first_metric(names) or ""

    @cached_property
    def matchers(self) -> Matchers:
        own = (m._replace(label=label) for m in self.convention.only if (label := self._label(m.label)))
        return (*own, *self._filter)

    @cached_property
    def _filter(self) -> Matchers:
        return spelled_filter(self.survey, self.counter, self.wanted, self.convention.namespaces)

    @cached_property
    def service(self) -> list[str]:
        return naming_labels(self.survey, self.counter, self.convention.service, self.matchers)

    @property
    def exists(self) -> bool:
        needs = self.convention.needs
        if not self.counter or (needs and not self._label(needs)):
            return False
        return self.survey.has_series(self.counter, self.matchers) and bool(self.service)

    @property
    def selector(self) -> str:
        return self.survey.dialect.selector(self.counter, self.matchers)

    def services(self) -> set[tuple[str, str]]:
        """Return each service, with each job that reports it."""
        totals = self.survey.sample(self._summed(self._counted(self.selector), "job"))
        return {(labels.get("service", ""), labels.get("job", "")) for labels, _ in totals}

    def expressions(self, window: int) -> dict[str, str]:
        """Return each query by the end of its name. With no traffic, only the rate has a value."""
        known, survey, summed = self.convention, self.survey, self._summed

        def rate(metric: str, *matchers: LabelMatcher) -> str:
            text = f"rate({survey.dialect.selector(metric, (*self.matchers, *matchers))}[{window}s])"
            if known.address and KNOWN_WORKLOAD not in known.only:  # only where no workload stands for it
                return f"({text} unless on ({', '.join(known.address)}) {self._answered()})"
            return text

        # These count only beside a service's other requests, or they would be all of them.
        beside = f"and on ({', '.join(map(survey.dialect.label, self.service))}) {self.selector}"
        unseen = [f"({text} {beside})" for text in (*self._unseen(window), *self._hostless(window))]
        total = summed(" or ".join([self._counted(rate(self.counter)), *unseen]))
        found = {"request_rate": total}
        if failed := self._failed(rate):  # an error series exists only after the first error
            errors = summed(" or ".join([*failed, *unseen]))
            found["error_percent"] = f"100 * ({errors} or 0 * {total}) / ({total} > 0)"
        count, seconds, buckets = (
            survey.metric(f"{known.histogram}_{end}") for end in ("count", "sum", "bucket")
        )
        scale = "" if known.per_second == 1 else f" / {known.per_second:.0f}"
        mean = p95 = ""
        if count and seconds:
            mean = f"{summed(rate(seconds))} / ({summed(rate(count))} > 0)"
        if buckets:
            bounds = survey.label(buckets, "le") or "vmrange"
            p95 = f"histogram_quantile(0.95, {summed(rate(buckets), bounds)})"
        if survey.is_native(known.histogram):
            # Prometheus 2.42 loses a native histogram in label_replace, so it becomes a number first.
            labels = dict.fromkeys([*self.service, *(["instance"] if self.programs.names else [])])
            grouping = ", ".join(map(survey.dialect.label, labels))
            native = f"sum by ({grouping}) ({rate(survey.metric(known.histogram) or '')})"
            mean = f"{summed(f'histogram_sum({native})')} / ({summed(f'histogram_count({native})')} > 0)"
            p95 = summed(f"histogram_quantile(0.95, {native})", how="max")
        if mean:
            found["latency_mean_seconds"] = mean + scale
        if p95:
            found["latency_p95_seconds"] = f"{p95}{scale} >= 0"
        for gauge in known.gauges:
            if metric := survey.first_metric(gauge.metrics):
                value = summed(survey.dialect.selector(metric, (*self.matchers, *gauge.only)), how="max")
                found[gauge.name] = f"({value} > bool 0)" if gauge.name == "up" else value
        return found

    def slice_queries(self, window: int, services: Collection[str]) -> SliceQueries:
        """Return the queries for requests, failures and their time, by labels that are chosen later."""
        known, survey = self.convention, self.survey
        # A matcher spares the server the other services, where one label names them all.
        is_plain = len(self.service) == 1 and not self.programs.names
        matchers = (*self.matchers, *[LabelMatcher(self.service[0], "=~", NAMES)] * is_plain)

        def rate(metric: str, *more: LabelMatcher) -> str:
            return f"rate({survey.dialect.selector(metric, (*matchers, *more))}[{window}s])"

        count, seconds = (survey.metric(f"{known.histogram}_{end}") for end in ("count", "sum"))
        parts = {
            "requests_rate": self._counted(rate(self.counter)),
            "errors_rate": " or ".join(self._failed(rate)),
        }
        if survey.is_native(known.histogram):
            count = survey.metric(known.histogram) or ""
            times = f"histogram_count({rate(count)})", f"histogram_sum({rate(count)})"
        else:
            times = (rate(count), rate(seconds)) if count and seconds else ("", "")
        parts["duration_seconds_count"] = times[0]
        parts["duration_seconds_sum"] = times[1] and f"{times[1]} / {known.per_second:.0f}"
        return SliceQueries(
            sorted(services),
            list(dict.fromkeys(filter(None, (self.counter, count)))),
            known.is_self_reported,
            {name: self._summed(text, BY) for name, text in parts.items() if text},
        )

    def proxied_calls(self) -> str:
        """Return the query for a proxy's calls to its backends."""
        # The proxy is named as its target is, since its metric's `service` may be the backend.
        labels = target_labels(self.survey)
        calls = self.programs.summed(self.survey, self._with_callee(self.selector), labels, "callee")
        return f"{relabelled(calls, 'caller', '$1', 'service', '(.+)')} > 0"

    def _summed(self, expression: str, *kept: str, how: str = "sum") -> str:
        if self.convention.is_proxy:
            return self.programs.summed(
                self.survey, self._with_callee(expression), ["callee"], *kept, how=how
            )
        return self.programs.summed(self.survey, expression, self.service, *kept, how=how)

    def _with_callee(self, expression: str) -> str:
        for label in reversed(self.service):
            expression = relabelled(expression, "callee", "$1", label, BACKEND)
        return renamed(expression, "callee", "callee", self.backends)

    def _failed(self, rate: Callable[..., str]) -> list[str]:
        """Return the rate of each kind of failure, given what makes a rate of a metric and a matcher."""
        failed = [self._counted(rate(self.counter, matcher)) for matcher in self._failures()]
        return [*failed, *map(rate, filter(None, [self.convention.failure_counter]))]

    def _counted(self, expression: str) -> str:
        """Return an expression on the counter as a number, also if that is a native histogram."""
        is_native = self.counter == self.survey.metric(self.convention.histogram)
        return f"histogram_count({expression})" if is_native else expression

    def _unseen(self, window: int) -> list[str]:
        """Return the rate of requests that never reached a service which reports its own, if known."""
        unseen, dialect = self.convention.unseen, self.survey.dialect
        if not (unseen and all(self._label(matcher.label) for matcher in unseen)):
            return []
        kept = [matcher for matcher in self.matchers if matcher.label not in {each.label for each in unseen}]
        return [f"rate({dialect.selector(self.counter, (*kept, *unseen))}[{window}s])"]

    def _hostless(self, window: int) -> list[str]:
        """Return the rate of requests that found no workload, shared out among those behind their address."""
        known = self.convention
        if not (KNOWN_WORKLOAD in known.only and self._label(known.address[0])):
            return []
        address, answered = ", ".join(known.address), self._answered()
        lost = self.survey.dialect.selector(self.counter, (*HOSTLESS, *self._filter))
        return [
            f"sum by ({address}, {', '.join(self.service)}) ({answered} > 0) * on ({address}) group_left () "
            f"(sum by ({address}) (rate({lost}[{window}s])) / sum by ({address}) ({answered}))"
        ]

    def _answered(self) -> str:
        """Return the selector for the requests that reached a workload."""
        return self.survey.dialect.selector(self.counter, (KNOWN_WORKLOAD, *self._filter))

    def _label(self, name: str) -> str | None:
        return self.survey.label(self.counter, name)

    def _failures(self) -> list[LabelMatcher]:
        """Return the matchers for failures. A label may first appear with the first failure."""
        has_dots = any("." in label for label in self.survey.labels(self.counter))
        return [
            m._replace(label=self._label(m.label) or (m.label if has_dots else plain_label(m.label)))
            for m in self.convention.failures
        ]


def calls_query(survey: Survey, edges: Edges, wanted: Matchers) -> str | None:
    """Return the query whose series have a caller and a callee, if the server has such a counter."""
    if not (counter := survey.metric(edges.counter)):
        return None
    ends = {"caller": edges.caller, "callee": edges.callee}
    labels = {end: survey.labels_among(counter, names) for end, names in ends.items()}
    selector = survey.dialect.selector(counter, spelled_filter(survey, counter, wanted, edges.namespaces))
    return f"{survey.dialect.summed(selector, labels)} > 0" if all(labels.values()) else None
