"""How far to trust the first place."""

from enum import StrEnum

CLEAR_LEAD = 1.4  # in log score, so four times; docs/accuracy.md gives how often such a leader is right
CLOSE_CALL = 1 / 3  # of the clear lead; under it the leader is wrong about as often as right
OVER_A_SYMPTOM = 3  # a lead counts this many times over a metric that the leader explains
STALE = 0.5  # how much more lead a baseline from another time needs, since levels drift
LEAST_ROWS = 5  # of a baseline; a deviation from fewer can be wrong by as much as the clear lead


class Confidence(StrEnum):
    """How often a ranking like this one is right."""

    HIGH = "high"
    MEDIUM = "medium"
    LOW = "low"


def needed_lead(rows: int, stale: bool) -> float:
    """Return the lead that is clear for a mean of this many rows. One row needs twice what many do."""
    return CLEAR_LEAD * (1 + 1 / rows + (STALE if stale else 0))


def rate_confidence(lead: float, clear_lead: float, baseline_rows: int) -> Confidence:
    """Rate the lead of the first service over the second, in log score."""
    share = lead / clear_lead
    if share >= 1 and baseline_rows >= LEAST_ROWS:
        return Confidence.HIGH
    return Confidence.MEDIUM if share >= CLOSE_CALL else Confidence.LOW
