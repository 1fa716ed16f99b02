"""What an incident's record keeps of its ranking: what that took as given, and what it found. No NumPy."""

from dataclasses import dataclass
from enum import StrEnum


@dataclass(frozen=True, slots=True)
class IncidentContext:
    """What the ranking of an incident takes as given. Metrics go by name, so that this outlives a refit."""

    levels: tuple[tuple[str, float], ...] = ()  # how far from usual each ran beforehand, in its own unit
    separate: tuple[str, ...] = ()  # those of other incidents at the same time
    stopped: tuple[str, ...] = ()  # those whose silence began the incident
    unrelated: tuple[str, ...] = ()  # those of a fault that began with it, if only one is asked about


@dataclass(frozen=True, slots=True)
class ErrorQuote:
    """An error that points at the cause, masked as its pattern is."""

    service: str  # that wrote it
    text: str
    count: int


class Severity(StrEnum):
    """Whether an incident is worth waking someone."""

    PAGE = "page"
    NOTICE = "notice"


@dataclass(frozen=True, slots=True)
class Impact:
    """The requests that a service has failed beyond the usual, and their share of all its requests."""

    service: str
    failed_requests: int
    share: float


@dataclass(frozen=True, slots=True)
class Where:
    """The one slice in which a fault lies."""

    label: str
    value: str
    share: float  # of the excess
    dimension: str
    is_errors: bool  # whether that excess is of errors, or else of time
    traffic: float | None  # its share of the requests, if any series counts them
    services: tuple[str, ...]  # that suffer there

    def as_json(self) -> dict[str, object]:
        return {"label": self.label, "value": self.value, "share": self.share}
