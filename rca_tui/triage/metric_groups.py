"""Which metrics are one thing to a reader: a service's percentiles and pods."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from rca_tui.arrays import Array, first_of_each
from rca_tui.tables.kinds import Kind, kind_of, stem_of
from rca_tui.tables.names import series_name, split_name
from rca_tui.tables.signals import CALLER, OPERATION, TROUBLE, UNITS, Signal, signal_of
from rca_tui.tables.units import without_unit
from rca_tui.triage.catalogue import Catalogue

_PERCENTILE = re.compile(r"(?:(?<![A-Za-z])p|(?<![A-Z])P)(?:50|75|9\d+(?:\.\d+)?)(?!\d)")
_STATISTIC = re.compile(
    r"(?<![a-z\d.])(?:(?:50|75|9\d)(?:\.\d+|\d)?(?:th|%)?|avg|average|mean|median|percentile)(?![a-z\d])",
    re.IGNORECASE,
)
_SEPARATORS = "_-&:./| "


@dataclass(frozen=True, eq=False)
class MetricGroups:
    """The group of each metric, and each group's label and number of metrics."""

    codes: Array
    labels: tuple[str, ...]
    sizes: Array

    def label(self, metric: int) -> str:
        """Return what a metric is called within its service."""
        return self.labels[int(self.codes[metric])]

    def leaders(self, order: Array) -> Array:
        """Return the first metric of each group among these, in their order."""
        return first_of_each(self.codes, len(self.labels), order)


@lru_cache(maxsize=4)
def groups_of(catalogue: Catalogue) -> MetricGroups:
    """Group a catalogue's metrics by service, unit, and name without percentile and pod."""
    labels = map(partial(_label_in, catalogue), range(len(catalogue)))
    known: dict[tuple[str, str, str], int] = {}
    keys = zip(catalogue.services, labels, catalogue.units, strict=True)
    codes = np.array([known.setdefault(key, len(known)) for key in keys])
    uses = Counter(key[:2] for key in known)
    distinct = (
        f"{label} [{unit}]" if unit and uses[service, label] > 1 else "" if label == service else label
        for service, label, unit in known
    )
    return MetricGroups(codes, tuple(distinct), np.bincount(codes))


def _label_in(catalogue: Catalogue, metric: int) -> str:
    """Return a metric's label, without its service if the rest of the name still makes sense."""
    name, service, kind = catalogue.names[metric], catalogue.services[metric], catalogue.kinds[metric]
    own = split_name(name)[0] if "=" in name else name
    if witness := catalogue.witnesses.get(metric):
        label = _label(catalogue.stems[metric], kind)
        if signal_of(name) is Signal.LOGS:
            return label.replace(":", f" in {witness}:", 1)
        return f"wait for {witness}"
    if (start := own.find(service)) < 0 or signal_of(name) is not Signal.METRICS:
        return _label(catalogue.stems[metric], kind)
    before, after = own[:start][-1:], own[start + len(service) :][:1]
    # Between two of the same separator it is one part of a path, and the other parts stand by themselves.
    is_clean = not (before and after) or (before == after != "-") or after == " "
    if is_clean and not before.isalnum() and not after.isalnum():
        return _label(catalogue.stems[metric], kind)
    if before and not after.isalnum() and catalogue.last_service_in(own[:start]):  # it measures a call
        return f"{_label(stem_of(name[start:], service), kind)} from {own[:start].rstrip(_SEPARATORS + '>')}"
    return _label(stem_of(name, ""), kind)


def short_name(catalogue: Catalogue, metric: int) -> str:
    """Return a metric's name for people. Those of logs and traces leave out their labels."""
    if signal_of(catalogue.names[metric]) is Signal.METRICS:
        return catalogue.names[metric]
    return f"{catalogue.services[metric]} {groups_of(catalogue).label(metric)}"


@lru_cache(maxsize=4096)
def _label(stem: str, kind: Kind) -> str:
    metric, labels = split_name(without_unit(stem))
    if signal_of(stem) is Signal.LOGS:
        return f"{labels['level'] if labels['level'] in TROUBLE else 'log'}: {labels['pattern']}"
    if metric in UNITS:
        of_slice = (
            f"{word} {labels[key]}" for key, word in ((OPERATION, "of"), (CALLER, "from")) if key in labels
        )
        return " ".join([metric.removeprefix("trace_").replace("_", " "), *of_slice])
    metric = _PERCENTILE.sub("", metric)
    if kind is Kind.LATENCY:
        metric = _STATISTIC.sub("", metric)
    metric = re.sub(r"([_ ./:])(?:[_ ]|\1)+|\(\s*\)", r"\1", metric).strip(_SEPARATORS)
    if kind is Kind.LATENCY and kind_of(metric) is not kind and "time" not in metric.lower():
        metric = f"{metric} latency".strip()
    labels = {key: value for key, value in labels.items() if key not in ("quantile", "percentile")}
    return series_name(metric, labels)
