"""How far each metric may move before it alarms, as its baseline shows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rca_tui.arrays import Array, quantile, ratio
from rca_tui.config import parse_duration
from rca_tui.incidents.level import BLOCK_ROWS, BLOCKS, RunningLevel
from rca_tui.method.calibration import WINDOW, ScoreLimits, margins
from rca_tui.method.clock import SLOT
from rca_tui.method.cycle import Cycle, fit_cycle
from rca_tui.method.held import FAR
from rca_tui.method.presets import ROBUST
from rca_tui.method.scaling import fit_scaling
from rca_tui.tables.kinds import Kind
from rca_tui.tables.signals import Signal
from rca_tui.triage.baseline import Baseline
from rca_tui.triage.calls import Call
from rca_tui.triage.severity import UNTIMED_STEP
from rca_tui.triage.slices import SliceSource

SHORT_WINDOW = 2  # rows; one alone is a spike
TALLIED_ROWS, TALLIED_SECONDS = 5, 60.0  # beside other metrics, rows of that many seconds will do
TOGETHER = 4  # the loudest metrics, whose mean score shows a fault that is faint in each
ORDINARY = 0.98  # a quantile of that mean; a baseline of a week has incidents of its own
# The Z-score of a constant that changes: two such rows are an incident, and one is not.
LEFT_A_CONSTANT = 10.0
SENSITIVITY = {"low": 0.3, "medium": 0.0, "high": -0.2}  # added to every limit, in log score
# docs/accuracy.md gives what these three margins find and cost.
JOINT_MARGIN = 0.55
OWN_MARGIN = 0.8
JOB_FLOOR = 0.03  # a metric's scale is at least this share of its nightly spike
DRIFT = 8.0  # the limit for a drift, as a multiple of how far a metric left its cycle in the baseline
QUICK_DRIFT = 2.5  # a drift of this many times its limit alarms at once, and need not last a day
FURTHER = 2.0  # that limit is also at least this multiple of the furthest level in the baseline
CALM_SECONDS = 1800.0  # a fault that returns sooner is the same incident
WAIT_SECONDS, WAIT_ROWS = 600.0, 3  # a signal that is further behind the others than both is not waited for


@dataclass(frozen=True, eq=False)
class Thresholds:
    """Everything that following a feed needs from a baseline and its folder. Arrays are (p)."""

    baseline: Baseline
    cycle: Cycle
    step: float
    block_seconds: float
    lasting_seconds: float
    scale: Array  # the standard deviation of moves beyond the running level; 0 for a constant
    short_limit: Array  # for the mean log score of SHORT_WINDOW rows
    long_limit: Array  # the same for WINDOW rows
    joint_limit: float
    drift_limit: Array  # for the level, in standard deviations
    bad_direction: Array  # the direction in which a metric hurts users for as long as it stays there, or 0
    muted: frozenset[str] = frozenset()
    calls: frozenset[Call] = frozenset()
    slices: SliceSource | None = None

    @cached_property
    def is_muted(self) -> Array:
        return self.baseline.marked(self.muted)

    @cached_property
    def least_rows(self) -> Array | None:
        """In how many rows of a window each metric must have moved, if any needs more than its last one.

        A row that is tallied from a log may sum up a single request, and one slow request is no incident.
        """
        is_tallied = np.array([name in self.baseline.tallied for name in self.baseline.catalogue.names])
        rows = TALLIED_ROWS if is_tallied.all() else min(TALLIED_ROWS, TALLIED_SECONDS / self.step)
        return is_tallied * rows if self.baseline.tallied else None

    @cached_property
    def all_calls(self) -> frozenset[Call]:
        """The calls that the user has listed, and those that the baseline's spans show."""
        return self.calls | self.baseline.of(Signal.TRACES).calls

    @property
    def past_seconds(self) -> float:
        """For how long a feed must have run unbroken to know its own level."""
        return BLOCKS * self.block_seconds

    def calm(self, briefly: float) -> float:
        """Return how long series must be back for an incident to end: `briefly`, with a short baseline."""
        return CALM_SECONDS if self.cycle.is_daily else min(CALM_SECONDS, briefly)

    def scaled(self, distance: Array) -> Array:
        """Return distances (n × p) in standard deviations."""
        return _scaled(distance, self.scale)


def fit_thresholds(
    baseline: Baseline,
    muted: frozenset[str] = frozenset(),
    calls: frozenset[Call] = frozenset(),
    slices: SliceSource | None = None,
) -> Thresholds:
    """Follow the baseline's own rows, and set the limits by what they bring."""
    settings, values, step = baseline.settings, baseline.values, baseline.step or UNTIMED_STEP
    timed = baseline.times is not None
    times = step * np.arange(len(values)) if baseline.times is None else baseline.times[: len(values)]
    cycle = fit_cycle(values, times if timed else np.zeros(len(values)), step, settings.zone)
    block = block_seconds(baseline)

    gaps, usual = np.isnan(values), baseline.model.scaling.mean
    distance = np.nan_to_num(cycle.proven.distance(values, times))
    level, deviation, spread = (
        RunningLevel.at_baseline(len(usual), block, step),
        np.empty_like(distance),
        np.empty_like(distance),
    )
    furthest = np.zeros(len(usual))
    for rows, _ in level.pieces(distance, level.clock(times)):
        deviation[rows], spread[rows] = level.deviation(distance[rows]), level.spread
        furthest = np.maximum(furthest, np.abs(level.median))
    deviation[gaps] = np.nan
    scaling = fit_scaling(usual + deviation, ROBUST, baseline.catalogue.families)
    cycle, scale = _with_accepted(baseline, cycle, scaling.scale)

    if jobs := cycle.calendar.jobs:
        scale = scale.copy()
        scale[jobs.metrics] = np.maximum(scale[jobs.metrics], JOB_FLOOR * (jobs.up - jobs.down).max(axis=0))

    logs = log_scores(_scaled(np.nan_to_num(deviation), scale), ratio(spread, scale))
    limits, shift = ScoreLimits(logs, *margins(scaling, len(values))), SENSITIVITY[settings.sensitivity]
    joint = quantile(joint_score((logs[1:] + logs[:-1]) / SHORT_WINDOW), ORDINARY)
    stray = np.maximum(np.sqrt(np.mean(_scaled(distance, scale) ** 2, axis=0)), 1)
    # A burst widens a metric's scale, but hardly the levels that it has held.
    unit = np.maximum(baseline.model.healthy_levels.least_unit, 2 * furthest)
    held = np.where(unit > 0, np.maximum(_scaled(furthest + FAR * unit, scale) / QUICK_DRIFT, 1), np.inf)
    drift = np.minimum(
        np.maximum(DRIFT * stray, FURTHER * _scaled(furthest, scale)), np.where(scale > 0, held, np.inf)
    )
    return Thresholds(
        baseline=baseline,
        cycle=cycle,
        step=step,
        block_seconds=block,
        lasting_seconds=parse_duration(settings.lasting),
        scale=scale,
        short_limit=limits.limits(SHORT_WINDOW) + OWN_MARGIN + shift,
        long_limit=limits.limits(WINDOW) + OWN_MARGIN + shift,
        joint_limit=float(joint + quantile(limits.margin) + JOINT_MARGIN + shift),
        drift_limit=drift * np.exp(shift),
        bad_direction=baseline.catalogue.bad_direction
        * [kind is not Kind.RESTARTS for kind in baseline.catalogue.kinds],
        muted=muted,
        calls=calls,
        slices=slices,
    )


def patience(step: float) -> float:
    """Return for how many seconds of other signals one is waited for, given the time between its rows."""
    return max(WAIT_SECONDS, WAIT_ROWS * step)


def block_seconds(baseline: Baseline) -> float:
    """Return the length of the blocks of time by which a feed's level moves."""
    quarter = parse_duration(baseline.settings.lasting) / 4
    return max(min(SLOT, quarter), BLOCK_ROWS * (baseline.step or UNTIMED_STEP))


def log_scores(deviation: Array, spread: Array) -> Array:
    """Return log(1 + |z|) of moves beyond the level. A metric that has been noisy lately must move more."""
    logs: Array = np.log1p(np.abs(deviation) / np.maximum(spread, 1))
    return logs


def joint_score(logs: Array) -> Array:
    """Return the mean of each row's highest log scores: (n × p) → (n)."""
    count = min(TOGETHER, logs.shape[1])
    score: Array = np.partition(logs, -count, axis=1)[:, -count:].sum(axis=1) / count
    return score


def _scaled(distance: Array, scale: Array) -> Array:
    return np.where(scale > 0, ratio(distance, scale), LEFT_A_CONSTANT * np.sign(distance))


def _with_accepted(baseline: Baseline, cycle: Cycle, scale: Array) -> tuple[Cycle, Array]:
    """Widen the band to the level of each accepted stretch, and the scales to what it adds."""
    old, low, high = baseline.model.scaling, cycle.low, cycle.high
    for accepted in baseline.accepted:
        new = accepted.model.scaling.take(np.arange(len(scale)))
        low = np.minimum(low, cycle.low + new.mean - old.mean)
        high = np.maximum(high, cycle.high + new.mean - old.mean)
        scale = np.maximum(scale, np.sqrt(np.maximum(new.scale**2 - old.scale**2, 0)))
    return replace(cycle, low=low, high=high), scale
