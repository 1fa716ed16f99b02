"""What is known about metrics apart from their values."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rca_tui.arrays import Array, first_of_each
from rca_tui.method.scaling import NO_FAMILY
from rca_tui.tables.counters import rate_unit
from rca_tui.tables.kinds import Kind, bad_direction_of, kinds_of, stem_of
from rca_tui.tables.names import call_in, lasting_name, loose_name, service_of, split_name
from rca_tui.tables.table import Table
from rca_tui.tables.units import suffix_unit


@dataclass(frozen=True, eq=False)
class Catalogue:
    """The name, service, unit and kind of each metric."""

    names: tuple[str, ...]
    services: tuple[str, ...]
    units: tuple[str, ...]
    chosen_kinds: Mapping[str, str] = field(default_factory=dict)  # the [kinds] setting
    # For the series that are evidence about another service than their own: that own one.
    witnesses: Mapping[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def alphabetical(self) -> Array:
        """Each metric's rank by name. It breaks ties, so that the order of columns never matters."""
        folded = [name.casefold() for name in self.names]
        return np.argsort(sorted(range(len(self)), key=folded.__getitem__))

    @cached_property
    def code_of(self) -> dict[str, int]:
        """A number for each service."""
        return {service: code for code, service in enumerate(dict.fromkeys(self.services))}

    @cached_property
    def service_codes(self) -> Array:
        """The number of each metric's service."""
        return np.array([self.code_of[service] for service in self.services])

    @cached_property
    def kinds(self) -> list[Kind]:
        return kinds_of(self.names, self.stems, self.units, self.chosen_kinds)

    @cached_property
    def bad_direction(self) -> Array:
        """The direction in which each metric hurts users, or 0 if either may."""
        return np.array(list(map(bad_direction_of, self.stems, self.kinds)))

    @cached_property
    def kind_codes(self) -> Array:
        """A number for each metric's kind, counting only the kinds that occur."""
        codes = {kind: code for code, kind in enumerate(dict.fromkeys(self.kinds))}
        return np.array([codes[kind] for kind in self.kinds])

    @cached_property
    def families(self) -> Array:
        """The same number for one metric of a known kind in different services, and otherwise NO_FAMILY."""
        codes: dict[tuple[str, str], int] = {}
        keys = zip(self.kinds, zip(self.stems, self.units, strict=True), strict=True)
        return np.array(
            [NO_FAMILY if kind is Kind.OTHER else codes.setdefault(key, len(codes)) for kind, key in keys]
        )

    @cached_property
    def measured_calls(self) -> frozenset[tuple[str, str]]:
        """The caller and callee of each metric that names both: in labels, or as web_db_p99 of service db."""
        calls = set()
        for name, service in zip(self.names, self.services, strict=True):
            if "=" in name:
                calls.add(call_in(split_name(name)[1]))
            elif (start := name.rfind(service)) > 0 and (caller := self.last_service_in(name[:start])):
                calls.add((caller, service))
        return frozenset(filter(None, calls))

    def with_owners(self, owners: Mapping[int, str]) -> "Catalogue":
        """Return the catalogue with some series under other services."""
        services = tuple(owners.get(metric, service) for metric, service in enumerate(self.services))
        witnesses = {metric: self.services[metric] for metric in owners}
        return replace(self, services=services, witnesses=witnesses) if owners else self

    def last_service_in(self, text: str) -> str:
        """Return the service that a text ends with, apart from a version such as -v2 and a separator."""
        word = re.split(r"[^A-Za-z0-9.-]+", text.rstrip("_->:/| "))[-1]
        return next((name for name in (word, re.sub(r"-v\d+$", "", word)) if name in self.code_of), "")

    @cached_property
    def stems(self) -> list[str]:
        """What each metric is called without its service and its pod."""
        return list(map(stem_of, self.names, self.services))

    def leaders(self, order: Array) -> Array:
        """Return the first metric of each service among these, in their order."""
        return first_of_each(self.service_codes, len(self.code_of), order)

    def matching(self, text: str) -> Array:
        """Mark the metrics whose name or service holds every word of the text. `a|b` is either."""
        words = re.sub(r"\s*\|\s*", "|", text.casefold()).split()
        choices = [[part for part in word.split("|") if part] or [word] for word in words]
        labels = (
            f"{name} {service}".casefold() for name, service in zip(self.names, self.services, strict=True)
        )
        return np.array([all(any(part in label for part in parts) for parts in choices) for label in labels])


class ServiceMap:
    """The service that the user has given to each metric, as in groups.csv."""

    def __init__(self, services: Mapping[str, str] | None = None) -> None:
        self._services = services or {}

    def service(self, name: str, stated: Mapping[str, str]) -> str:
        """Return a metric's service: the user's, else the one that its file states, else from its name."""
        if self._services:
            listed = self._services.get(name) or self._by_lasting_name.get(loose_name(lasting_name(name)))
            if listed:
                return listed
        return stated.get(name) or service_of(name)

    def catalogue(self, table: Table, columns: Array, counters: Array, kinds: Mapping[str, str]) -> Catalogue:
        """Return the catalogue of some of a table's columns. Its `counters` have the units of their rates."""
        names = tuple(table.names[column] for column in columns.tolist())
        units = [table.units.get(name) or suffix_unit(name) for name in names]
        for metric in np.flatnonzero(counters[columns]).tolist():
            units[metric] = rate_unit(units[metric], table.times is not None)
        return Catalogue(
            names, tuple(self.service(name, table.services) for name in names), tuple(units), kinds
        )

    @cached_property
    def _by_lasting_name(self) -> dict[str, str]:
        return {loose_name(lasting_name(name)): service for name, service in self._services.items()}
