"""What part each metric plays. τ is too gentle for this, so roles have their own idea of a move."""

from enum import IntEnum

import numpy as np

from rca_tui.arrays import Array

MOVED = 3.0  # raw Z; one healthy Gaussian row in 370 is further out
RIVAL = 0.3  # of the cause's score; a service this close behind is often the true cause
ECHO = 0.2  # of the cause's z_xi; Θ is only estimated, and a large shock leaks this much into other ξ


class Role(IntEnum):
    """The part that a metric plays in a snapshot, most suspect first."""

    CAUSE = 0
    RIVAL = 1
    SYMPTOM = 2
    MINOR = 3
    UPSTREAM = 4
    UNUSUAL = 5
    NORMAL = 6
    SILENT = 7
    NEW = 8
    MUTED = 9
    NO_DATA = 10
    SEPARATE = 11
    IMPROVED = 12


def assign_roles(
    moved: Array, z_xi: Array, is_noise: Array, explained: Array, score: Array, cause: int | None
) -> Array:
    """Return each metric's role in an anomalous snapshot. Arrays are (p).

    The cause is the first-ranked metric that moved. `explained` marks those whose move others account for,
    and `is_noise` those whose ξ cannot show that they moved on their own.
    """
    roles = np.full(len(score), Role.NORMAL.value, dtype=np.int8)
    echo = max(MOVED, 0 if cause is None else ECHO * abs(z_xi[cause]))
    roles[(np.abs(z_xi) >= echo) & ~is_noise] = Role.UPSTREAM
    roles[moved] = Role.MINOR
    if cause is not None:
        roles[moved & (score >= RIVAL * score[cause])] = Role.RIVAL
    roles[moved & (explained | is_noise)] = Role.SYMPTOM
    if cause is not None:
        roles[cause] = Role.CAUSE
    return roles
