"""What a feed knows about an incident's rows. This needs no NumPy."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class IncidentContext:
    """What the ranking of an incident takes as given. Metrics go by name, so that this outlives a refit."""

    levels: tuple[tuple[str, float], ...] = ()  # how far from usual each ran beforehand, in its own unit
    separate: tuple[str, ...] = ()  # those of other incidents at the same time
    stopped: tuple[str, ...] = ()  # those whose silence began the incident
