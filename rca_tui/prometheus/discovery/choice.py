"""Chooses the queries for a server from the metrics that it has."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

from rca_tui.config import Prometheus, parse_duration
from rca_tui.errors import InputError
from rca_tui.prometheus.client import Unavailable
from rca_tui.prometheus.discovery.backends import find_backends
from rca_tui.prometheus.discovery.conventions import CONVENTIONS, EDGES, NAMESPACES, OWN_NAME
from rca_tui.prometheus.discovery.guesses import edges_of, guess_conventions
from rca_tui.prometheus.discovery.happenings import event_queries
from rca_tui.prometheus.discovery.naming import Programs, backend_services, naming_labels, spelled_filter
from rca_tui.prometheus.discovery.plan import Plan, own_queries
from rca_tui.prometheus.discovery.processes import process_queries
from rca_tui.prometheus.discovery.promql import Dialect, parse_filter
from rca_tui.prometheus.discovery.requests import Requests, calls_query
from rca_tui.prometheus.discovery.resources import (
    COMPOSE,
    filled,
    first_metric,
    later_templates,
    resource_templates,
    with_services,
)
from rca_tui.prometheus.discovery.survey import USUAL_WINDOW, Survey
from rca_tui.prometheus.parallel import in_parallel
from rca_tui.text import first_few

MOST_GUESSES = 20
_PODS = ("k8s.deployment.name", "k8s.pod.name", "pod")


def discover(survey: Survey, settings: Prometheus, resources_only: bool = False) -> Plan:
    """Return the queries for a server. `resources_only` is for a folder that the first release filled."""
    discovery = _Discovery(survey, settings)
    window = max(USUAL_WINDOW, 2 * discovery.step)
    try:
        survey.values("__name__")
    except Unavailable:
        raise
    except InputError as error:  # a gateway may allow only queries
        conditions = Dialect().conditions(discovery.wanted)
        texts = {name: filled(text, window, conditions) for name, text in resource_templates().items()}
        return Plan(own_queries(texts), warnings=[f"only resources are collected, since {error}"])
    if resources_only:
        texts = discovery.resources(window, resource_templates())
        return Plan(own_queries(texts), warnings=discovery.warnings)
    return discovery.plan()


class _Discovery:
    """One look at a server."""

    def __init__(self, survey: Survey, settings: Prometheus) -> None:
        self._survey, self._settings = survey, settings
        self.wanted, self.step = parse_filter(settings.filter), parse_duration(settings.step)
        self.warnings: list[str] = []

    def plan(self) -> Plan:
        survey, wanted = self._survey, self.wanted
        guesses = guess_conventions(survey)
        unnamed = (Requests(survey, each, wanted, Programs()) for each in (*CONVENTIONS, *guesses))
        candidates = [found for found in unnamed if found.counter]
        existing = list(compress(candidates, in_parallel(lambda found: found.exists, candidates)))
        targets = ["up"] if survey.metric("up") else [f.counter for f in existing if "job" in f.service]
        programs = Programs.of(survey, list(dict.fromkeys(targets)))
        known, guessed = (
            [replace(found, programs=programs) for found in existing if found.convention in conventions]
            for conventions in (CONVENTIONS, guesses)
        )
        if left := [found.counter for found in guessed[MOST_GUESSES:]]:
            self.warnings.append(
                f"left out {first_few(left)}, past {MOST_GUESSES} unknown kinds; use --filter"
            )
        served, reported = self._sources([*known, *guessed[:MOST_GUESSES]])
        services, backends = {service for service, _ in reported}, find_backends(survey, wanted)
        workloads, containers = self._workloads(list(served), services), self._containers()
        others = {*programs.names, *containers.values(), *survey.values("job")}
        sources = self._with_backends(served, others)
        windows = {found: max(math.ceil(self.step), survey.window(found.selector)) for found in sources}
        texts, by_job = _requests(windows), _by_job(reported, programs)
        for name, text in self.resources(self.step, resource_templates() | later_templates()).items():
            is_container = name.startswith("container")
            texts[name] = with_services(text, workloads, bool(containers)) if is_container else text
        for backend in backends:
            texts |= backend.queries(self.step, self._query_fits)
        counted = {found.counter for found in candidates}
        own = process_queries(survey, wanted, self.step, programs, backends, by_job, counted)
        texts |= {name: text for name, text in own.items() if name not in texts}
        workloads |= (
            by_job | containers | {at: name for each in backends for at, name in each.services.items()}
        )
        edges = [*EDGES, *filter(None, (edges_of(survey, found.counter) for found in guessed[:MOST_GUESSES]))]
        calls = [query for each in edges if (query := calls_query(survey, each, wanted))]
        calls += [found.proxied_calls() for found in sources if found.convention.is_proxy]
        events = event_queries(survey, wanted)
        warnings = [*self.warnings, *dict.fromkeys((*survey.warnings, *survey.omissions))]
        return Plan(
            own_queries(texts),
            calls,
            events,
            workloads,
            self._settings.filter,
            warnings,
            not survey.omissions,
            [
                found.slice_queries(window, [found.backends.get(name, name) for name in served[found]])
                for found, window in windows.items()
            ],
        )

    def _sources(self, found: Sequence[Requests]) -> tuple[dict[Requests, set[str]], set[tuple[str, str]]]:
        """Return the services of each convention that is used, and each service with its job.

        One is left out if it has too many series, or only repeats the histogram of an earlier one.
        """
        sources: dict[Requests, set[str]] = {}
        reported = set()
        for each, pairs in zip(found, in_parallel(Requests.services, found), strict=True):
            own, convention = {service for service, _ in pairs}, each.convention
            has_counter = (
                services
                for other, services in sources.items()
                if other.convention.histogram == convention.histogram and not convention.counter
            )
            if not any(own <= services for services in has_counter) and self._fits(each.counter, len(own)):
                sources[each] = own
                reported |= {
                    (service, job if convention.service == OWN_NAME else "") for service, job in pairs
                }
        return sources, reported

    def _with_backends(self, sources: Mapping[Requests, set[str]], others: set[str]) -> list[Requests]:
        """Give each proxy the services of its backends, among `others` and those that report requests."""
        known = others.union(*(own for found, own in sources.items() if not found.convention.is_proxy))
        backends = {name for found, own in sources.items() if found.convention.is_proxy for name in own}
        names = backend_services(self._survey, backends, known) if backends else {}
        return [replace(found, backends=names) if found.convention.is_proxy else found for found in sources]

    def resources(self, least_window: float, templates: Mapping[str, str]) -> dict[str, str]:
        survey, texts, windows = self._survey, {}, {}
        for name, template in templates.items():
            if not (metric := survey.metric(first_metric(template))):
                continue
            matchers, exporter = (
                spelled_filter(survey, metric, self.wanted, NAMESPACES),
                name.partition("_")[0],
            )
            if exporter not in windows:
                windows[exporter] = max(
                    least_window, survey.window(survey.dialect.selector(metric, matchers))
                )
            text = filled(template, windows[exporter], survey.dialect.conditions(matchers))
            if self._query_fits(name, text):
                texts[name] = text
        return texts

    def _query_fits(self, name: str, text: str) -> bool:
        counts = (int(most) for _, most in self._survey.sample(f"count({text})"))
        return self._fits(name, max(counts, default=0))

    def _fits(self, name: str, series: int) -> bool:
        if series > (most := self._settings.max_series):
            advice = f"use --filter, or raise max_series (now {most:,})"
            self.warnings.append(f"left out {name}, which has {series:,} series; {advice}")
        return series <= most

    def _workloads(self, sources: Sequence[Requests], services: set[str]) -> dict[str, str]:
        """Return the service of each workload that runs one under another name, where labels say so."""
        survey = self._survey
        metrics = {found.counter: found.service for found in sources if found.convention.service == OWN_NAME}
        if info := survey.metric("target_info"):  # OpenTelemetry keeps a process's labels here
            metrics[info] = naming_labels(survey, info, OWN_NAME, ())
        runs: dict[str, set[str]] = {}
        for metric, service in metrics.items():
            if service and (pods := survey.labels_among(metric, _PODS)):
                query = survey.dialect.summed(
                    survey.dialect.selector(metric), {"workload": pods, "service": service}
                )
                for labels, _ in survey.sample(query):
                    runs.setdefault(labels.get("workload", ""), set()).add(labels.get("service", ""))
        # A workload with several services is a collector.
        return {
            name: min(own)
            for name, own in runs.items()
            if name and name not in services and len(own) == 1 and own <= services
        }

    def _containers(self) -> dict[str, str]:
        """Return the service of each container of Docker Compose."""
        metric = self._survey.metric("container_cpu_usage_seconds_total")
        if not (metric and self._survey.label(metric, COMPOSE)):
            return {}
        found = (
            labels for labels, _ in self._survey.sample(f'count by (name, {COMPOSE}) ({metric}{{name!=""}})')
        )
        return {labels["name"]: labels[COMPOSE] for labels in found if labels.get(COMPOSE)}


def _requests(windows: Mapping[Requests, int]) -> dict[str, str]:
    """Return the queries for requests. Of several for one series, the first with traffic counts."""
    choices: dict[str, dict[str, None]] = {}
    for found, window in windows.items():
        for end, text in found.expressions(window).items():
            choices.setdefault(f"{found.convention.name}_{end}", {})[text] = None
    texts = {}
    for name, (first, *others) in choices.items():
        parts = [first, *others]
        if others and name.endswith("_rate"):
            parts = [*(f"{part} > 0" for part in parts), first]
        texts[name] = " or ".join(parts)
    return texts


def _by_job(reported: set[tuple[str, str]], programs: Programs) -> dict[str, str]:
    """Return the service of each job that runs just one, under another name."""
    jobs = [job for _, job in reported]
    return {
        job: service
        for service, job in sorted(reported)
        if job
        and service
        and jobs.count(job) == 1
        and service not in (job.rpartition("/")[2], *programs.names)
    }
