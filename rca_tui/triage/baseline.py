"""Healthy rows made ready for scoring, and the models fitted on them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rca_tui.arrays import Array
from rca_tui.config import Settings
from rca_tui.errors import InputError
from rca_tui.method.cycle import Profile, fit_profile
from rca_tui.method.model import Model, fit_model
from rca_tui.method.onset import healthy_length
from rca_tui.method.presets import PRESETS, Method
from rca_tui.method.rate_model import fit_rate_model
from rca_tui.tables.counters import Sample, find_counters, with_rates
from rca_tui.tables.counts import longest_pause
from rca_tui.tables.matching import Matcher, merge_chains, successions, survivors
from rca_tui.tables.sampling import gap_share, hold_slow, regrid
from rca_tui.tables.signals import STEPS, Signal, is_count, signal_of, unit_of, whole_of
from rca_tui.tables.table import Addresses, LogSource, Table, signal_order, time_span, typical_step
from rca_tui.triage.catalogue import Catalogue, ServiceMap
from rca_tui.triage.rate_series import apart_from_slices, traits_of, with_telling_slices

LEAST_ROWS = 2
RELIABLE = 0.95  # the share of rows that a metric must fill for its silence to mean something
_KEPT_MODELS = 3


@dataclass(frozen=True, eq=False)
class Baseline:
    """The healthy rows, their metrics and their model. Arrays have one entry per metric."""

    source: str  # the files' names, for messages
    settings: Settings
    catalogue: Catalogue
    services: ServiceMap
    values: Array  # the healthy rows in use, with counters as rates
    times: Array | None
    counters: Array  # a Counting for each metric
    last_sample: Sample
    reliable: Array  # True for metrics that hardly ever miss a row
    profile: Profile | None  # the daily cycle, which the model's rows are without
    model: Model
    warnings: tuple[str, ...]
    accepted: tuple["Baseline", ...] = ()  # this baseline, shifted to each accepted stretch
    other_signals: tuple["Baseline", ...] = ()  # those of the other signals
    calls: frozenset[tuple[str, str]] = frozenset()  # as spans show them
    logs: tuple[LogSource, ...] = ()
    addresses: Addresses = field(default_factory=dict)
    tallied: Mapping[str, str] = field(default_factory=dict)  # the metrics from logs, with their services
    slices: Table | None = None  # the series of spans that are not ranked
    tables: tuple[Table, ...] = ()  # that it was fitted on, as they were read; the accepted ones come last
    _subsets: dict[bytes, Model] = field(default_factory=dict, init=False)

    @property
    def signal(self) -> Signal:
        return signal_of(self.catalogue.names[0])

    @property
    def signals(self) -> list[Signal]:
        return [each.signal for each in (self, *self.other_signals)]

    def of(self, signal: Signal) -> "Baseline":
        """Return the baseline of a signal, or this one if there is none."""
        return next((each for each in self.other_signals if each.signal is signal), self)

    @cached_property
    def matcher(self) -> Matcher:
        return Matcher(self.catalogue.names)

    @cached_property
    def step(self) -> float | None:
        return None if self.times is None else typical_step(self.times)

    @cached_property
    def longest_pause(self) -> float:
        """The time without a line or a span from which data is missing."""
        assert self.times is not None
        busy = self.times[(self.values > 0).any(axis=1)]
        return longest_pause(busy if len(busy) else self.times, STEPS[self.signal], self.catalogue.names)

    @cached_property
    def flat(self) -> "Baseline":
        """The same baseline without its daily cycle, for rows that carry no dates."""
        if not self.profile:
            return self
        method = replace(self.model.method, trim_tail=False)
        model = fit_named(self.source, self.values, self.catalogue, method, self.settings)
        return replace(self, profile=None, model=model, accepted=tuple(each.flat for each in self.accepted))

    def marked(self, names: Collection[str]) -> Array:
        """Return True for each metric that one of the names stands for."""
        marked = np.zeros(len(self.catalogue), dtype=bool)
        if names:
            metrics = self.matcher.match(sorted(names))
            marked[metrics[metrics >= 0]] = True
            marked |= self.signal is Signal.TRACES and [
                whole_of(name) in names for name in self.catalogue.names
            ]
        return marked

    def model_of(self, metrics: Array) -> Model:
        """Return the model of these metrics alone. Recent ones are kept: snapshots lack the same metrics."""
        key = metrics.tobytes()
        known = self._subsets.pop(key, None)
        model = self._subsets[key] = known or self.model.take(metrics)
        for old in list(self._subsets)[:-_KEPT_MODELS]:
            self._subsets.pop(old, None)
        return model


def fit_baseline(
    table: Table, settings: Settings, services: ServiceMap | None = None, method: Method | None = None
) -> Baseline:
    """Fit a model for each signal of a table. `method` overrules the settings."""
    services, method = services or ServiceMap(), method or PRESETS[settings.method]
    parts = sorted((part for part in table.parts.values() if len(part) >= LEAST_ROWS), key=signal_order)
    if not parts:
        raise InputError(f"{table.source}: a baseline of one row shows no variation; give it 15 rows or more")
    lead, *others = (
        (_fit_metrics if part.signal is Signal.METRICS else fit_rates)(part, settings, services, method)
        for part in parts
    )
    warnings = tuple(dict.fromkeys(warning for part in table.parts.values() for warning in part.warnings))
    lead = replace(lead, tables=(table,))
    return (
        replace(lead, source=table.source, other_signals=tuple(others), warnings=warnings)
        if table.other_signals
        else lead
    )


def fit_rates(table: Table, settings: Settings, services: ServiceMap, method: Method) -> Baseline:
    """Fit a model on the table of logs or of traces."""
    table, slices = apart_from_slices(table)
    table = with_telling_slices(table)
    names, method = table.names, method.for_rates()
    own_services = tuple(services.service(name, table.services) for name in names)
    catalogue, size = Catalogue(names, own_services, tuple(map(unit_of, names))), len(names)
    counts = np.array(list(map(is_count, names)))
    values = np.where(counts, np.nan_to_num(table.values), table.values)
    if method.summary == "rates":
        traits = traits_of(names, values, table.signal)
        try:
            model: Model = fit_rate_model(
                values, method, settings.estimator, catalogue.families, catalogue.bad_direction, traits
            )
        except InputError as error:
            raise InputError(f"{table.source}: {error}") from None
    else:
        model = fit_named(table.source, values, catalogue, method, settings)
    return Baseline(
        source=table.source,
        settings=settings,
        catalogue=catalogue,
        services=services,
        values=values,
        times=table.times,
        counters=np.zeros(size, dtype=np.int8),
        last_sample=Sample.unknown(size),
        reliable=np.zeros(size, dtype=bool),
        profile=None,
        model=model,
        warnings=table.warnings,
        calls=table.calls,
        logs=table.logs,
        addresses=table.addresses,
        slices=slices,
    )


def _fit_metrics(table: Table, settings: Settings, services: ServiceMap, method: Method) -> Baseline:
    """Turn counters into rates, merge replaced pods, and fit a model."""
    counters, chains = find_counters(table, settings), successions(table.names, table.values)
    for chain in chains:
        counters[chain] = counters[chain].max()
    values, last = with_rates(table, counters)
    kept = survivors(len(counters), chains)
    values, times = merge_chains(values, chains), table.times
    held, reliable = values, np.ones(len(kept), dtype=bool)
    if gap_share(values).any():
        values, times = regrid(values, times)
        held, rated = hold_slow(values, times), values[1:] if counters.any() else values
        reliable = (gap_share(rated) <= 1 - RELIABLE) & (gap_share(rated[-2:]) < 1)

    catalogue = services.catalogue(table, kept, counters, settings.kinds)
    names = catalogue.names
    # An idle path has no latency, so a series that is tallied from a log is never missed.
    measured = np.array([name not in table.tallied for name in names]) if table.tallied else True
    profile = None
    if method.by_hour and times is not None and time_span(times):
        profile = fit_profile(held, times, typical_step(times) or 1.0, settings.zone)
    if profile and times is not None:
        rows = healthy_length(held, catalogue.families) if method.trim_tail else len(held)
        plain, untrimmed = profile.without(held[:rows], times[:rows]), replace(method, trim_tail=False)
        model = fit_named(table.source, plain, catalogue, untrimmed, settings, profile)
        model = replace(model, trimmed=len(held) - rows)
    else:
        model = fit_named(table.source, held, catalogue, method, settings)
    return Baseline(
        source=table.source,
        settings=settings,
        catalogue=catalogue,
        services=services,
        values=held[: len(model.values)],
        times=times,
        counters=counters[kept],
        last_sample=last.take(kept),
        reliable=reliable & measured,
        profile=profile,
        model=model,
        warnings=table.warnings,
        tallied={name: table.services.get(name, "") for name in names if name in table.tallied},
    )


def fit_named(
    source: str,
    values: Array,
    catalogue: Catalogue,
    method: Method,
    settings: Settings,
    profile: Profile | None = None,
) -> Model:
    """Fit a model on rows that are without the profile, and name their source in any refusal."""
    try:
        model = fit_model(values, method, settings.estimator, catalogue.families if method.floor else None)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if method.discount_improvements:
        model = replace(model, bad_direction=catalogue.bad_direction)
    return replace(model, tolerance=profile.tolerance(len(catalogue))) if profile else model
