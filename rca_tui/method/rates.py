"""Scores for logs and traces, whose rows are too short to say much one by one.

Each request writes its lines in fixed proportions, and a fault breaks one of them. So a series scores by
the signed mean of its z_xi over n rows, in standard errors: √(1/n + 1/m) for m baseline rows.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array, Growing, ratio
from rca_tui.method.algorithm1 import xi_scores
from rca_tui.method.model import Model
from rca_tui.method.noise import is_noise, leaked_variance, squared_distances
from rca_tui.method.precision import fit_precision
from rca_tui.method.presets import Method
from rca_tui.method.roles import MOVED
from rca_tui.method.scaling import fit_scaling
from rca_tui.method.scores import Scores
from rca_tui.method.threads import threads_for

ALARM = 5.0  # standard errors
LENGTHS = np.array([20.0, 40.0, 80.0, 160.0, 320.0])  # seconds; the stretches over which a feed is judged
LEAST_EVENTS = 10  # in the baseline; the absence of a rarer line says nothing
# The least change that alarms, as a multiple of what the load predicts.
FALLEN, RISEN, SLOWER, FLOOD = 0.2, 3.0, 2.0, 10.0
FLOOD_SHARE = 0.1  # of all usual lines; an ordinary line floods only if it adds this many
MOST_FLOODS = 5  # or that share of the series; more of them at once are traffic of a new kind
LEAST_DELAY = 0.002  # seconds; a smaller rise in a time is no alarm
LOAD_QUANTILE = 0.75  # of the ordinary series' ratios to usual, so that the load is known if most stop
SLOW_SHARE, SLOW_ROWS = 0.7, 5  # of a time's rows; fewer slow ones are a few slow requests
ERROR_WEIGHT = 1.5  # in long and varied logs, errors say more than lines that have fallen
TAIL = 3.0  # raw Z of a time, beyond which it counts by its logarithm
LEAST_ROWS = 3  # of an episode
MOST_BLOCK = 150  # rows, in the blocks that show how bursty a series is
EDGES = 12  # of the stretches that are tried as an episode, evenly spaced and again closer towards the end


@dataclass(frozen=True)
class RateModel(Model):
    """A model that also knows what its series count. Arrays are (p)."""

    event: Array  # what one event adds to a row's value; 0 for a time
    follows_load: Array  # True for rates, and False for times and shares

    @cached_property
    def is_ordinary(self) -> Array:
        """True for the rates that are no errors or warnings."""
        is_ordinary: Array = self.follows_load & (self.bad_direction == 0)
        return is_ordinary

    @cached_property
    def may_fall(self) -> Array:
        """True for the ordinary rates that the baseline has often enough to miss them."""
        is_common: Array = ratio(self.scaling.mean * self.scaling.seen, self.event) >= LEAST_EVENTS
        return self.is_ordinary & is_common

    @cached_property
    def load_effect(self) -> tuple[Array, Array]:
        """The raw Z and the z_xi that twice the load would give."""
        z = ratio(self.scaling.mean * self.follows_load, self.scaling.scale)
        return z, xi_scores(z[None], self.precision, self.xi_weight)[0]

    @cached_property
    def burstiness(self) -> tuple[Array, Array]:
        """How much more the means of healthy raw Z and z_xi vary than those of independent rows."""
        return _long_run_deviation(self.z), np.maximum(
            _long_run_deviation(self.calibration.z_xi), self.calibration.own_inflation
        )

    def take(self, columns: Array) -> "RateModel":
        model = super().take(columns)
        assert isinstance(model, RateModel)
        if model is self:
            return self
        return replace(model, event=self.event[columns], follows_load=self.follows_load[columns])


def fit_rate_model(
    values: Array,
    method: Method,
    estimator: str,
    families: Array,
    bad_direction: Array,
    event: Array,
    follows_load: Array,
) -> RateModel:
    """Fit a model on healthy rows (m × p). A count's scale is as if one more event had been seen."""
    scaling = fit_scaling(values, method, np.where(event > 0, -1, families))
    counted = np.sqrt(scaling.deviation**2 + event**2 / np.maximum(scaling.seen, 1))
    scale = np.where(event > 0, counted, np.hypot(scaling.scale, LEAST_DELAY / 20))
    scaling = replace(scaling, scale=scale, constant_score=np.zeros(len(scale)))
    z = _tamed(scaling.standardise(values), event)
    with threads_for(*z.shape):
        precision = fit_precision(z, estimator)
    return RateModel(
        method, values, z, 0, scaling, precision, np.zeros(len(scale)), bad_direction, event, follows_load
    )


class StretchScores(NamedTuple):
    """What k stretches of rows say about p series. Arrays are (k × p)."""

    now: Array  # the mean value
    z_raw: Array  # these two are in standard errors
    z_xi: Array
    mean_xi: Array
    score: Array
    is_off: Array  # whether the move is large, whatever its significance
    alarm: Array  # the significance of a large move, in standard errors


class RateScorer:
    """Running sums over rows, from which any stretch is scored at once. It stands in for a Scorer."""

    def __init__(self, model: RateModel, values: Array, covered: Array) -> None:
        """Take all rows (n × p). A 0 that no log has `covered` is ranked, but raises no alarm."""
        self.model, seen = model, ~np.isnan(values)
        z = _tamed(model.scaling.standardise(values), model.event)
        with threads_for(max(len(z), len(model.z)), z.shape[1]):
            self.z_xi = Growing(np.where(seen, xi_scores(z, model.precision, model.xi_weight), 0.0))
            self.distances = Growing(squared_distances(model, z, self.z_xi.rows))
        self._z = z
        is_slow = values > np.maximum(SLOWER * model.scaling.mean, model.scaling.mean + LEAST_DELAY)
        self._totals = np.zeros((len(values) + 1, 6, values.shape[1]))
        for place, term in enumerate(
            (seen, np.nan_to_num(values), z, self.z_xi.rows, is_slow, seen & covered)
        ):
            np.cumsum(term, axis=0, out=self._totals[1:, place])

    def __len__(self) -> int:
        return len(self.z_xi.rows)

    @property
    def timeline(self) -> Growing:
        """Each row's top alarm over the rows just before it, as a share of the limit."""
        stops = np.arange(1, len(self) + 1)
        stride = 1 + len(stops) // 2000
        alarms = self.stretches(np.maximum(stops[::stride] - 15, 0), stops[::stride]).alarm.max(axis=1)
        return Growing(np.repeat(alarms, stride)[: len(stops)] / ALARM)

    def score(self, rows: int) -> Scores:
        """Return the scores of the episode that the first rows hold, or else of all of them."""
        near_end = rows - np.geomspace(LEAST_ROWS, max(rows, LEAST_ROWS), EDGES)
        edges = np.unique(np.append(np.linspace(0, rows, EDGES), near_end).clip(0).round().astype(int))
        starts, stops = (edges[each] for each in np.triu_indices(len(edges), 1))
        is_long = stops - starts >= min(LEAST_ROWS, rows)
        starts, stops = starts[is_long], stops[is_long]
        alarms = self.stretches(starts, stops).alarm
        if alarms.max() <= ALARM:
            return self.score_between(0, rows, rows)
        # A fault that is still going on matters more than one that is over.
        if (is_on := (stops == rows) & (alarms.max(axis=1) > ALARM)).any():
            alarms[~is_on] = 0.0
        best, column = np.unravel_index(alarms.argmax(), alarms.shape)
        level = self.level(int(column), int(starts[best]), int(stops[best]))
        start, stop = self.extent(int(column), level, 0, int(stops[best]), rows)
        # A few rows at either end that seem healthy are more likely chance.
        margin = max(LEAST_ROWS, (stop - start) // 4)
        start, stop = start if start > margin else 0, stop if rows - stop > margin else rows
        scores = self.score_between(start, stop, rows)
        return scores if scores.anomalous else replace(scores, overruled=(float(alarms.max()), ALARM))

    def score_between(self, start: int, stop: int, rows: int) -> Scores:
        """Return the scores of the rows [start, stop)."""
        found = StretchScores(*(part[0] for part in self.stretches(np.array([start]), np.array([stop]))))
        error = self._xi_error(start, stop, found.now)
        is_shown = (np.abs(found.z_raw) >= MOVED) | ~is_noise(found.z_xi, error)
        return Scores(
            model=self.model,
            start=start,
            stop=stop,
            score=found.score,
            z_raw=found.z_raw,
            z_xi=found.z_xi,
            z_xi_error=error,
            z_rows=self._z[start:stop],
            now=found.now,
            mean_xi=found.mean_xi,
            e_values=np.zeros(len(found.score)),  # bursts would spoil the shortlist's guarantee
            mean_log=np.log1p(found.alarm),
            limit=np.full(len(found.score), np.log1p(ALARM)),
            held=((found.score >= MOVED) & is_shown) | (found.alarm > ALARM),
        )

    def level(self, column: int, start: int, stop: int) -> float:
        """Return a series' mean raw Z in the rows [start, stop)."""
        seen, _, z, *_ = self._totals[stop, :, column] - self._totals[start, :, column]
        return float(z / max(seen, 1))

    def extent(self, column: int, level: float, first: int, begun: int, last: int) -> tuple[int, int]:
        """Return the rows among [first, last) in which a series keeps a level. They begin before `begun`."""
        seen, _, z, *_ = self._totals[first : last + 1, :, column].T
        # Among counts, a row with no event says little, so the line is drawn nearer the lower level.
        share = 0.5 if not self.model.event[column] else 0.3 if level > 0 else 0.7
        excess = (np.sign(level) * ((z - z[0]) - share * level * (seen - seen[0]))).round(6)
        begin = int(np.flatnonzero(excess[: begun - first] == excess[: begun - first].min())[-1])
        return first + begin, first + begin + 1 + int(excess[begin + 1 :].argmax())

    def stretches(self, starts: Array, stops: Array) -> StretchScores:
        """Return what each of the stretches [start, stop) says."""
        model, usual = self.model, self.model.scaling.mean
        seen, total, z_total, xi_total, slow, covered = np.moveaxis(
            self._totals[stops] - self._totals[starts], 1, 0
        )
        now, mean_z, mean_xi = (ratio(each, seen) for each in (total, z_total, xi_total))
        errors = np.sqrt(ratio(seen * model.scaling.seen, seen + model.scaling.seen))
        load = self._load(now, seen > 0)
        raw_net, xi_net = (
            (mean - (load - 1) * effect)
            * errors
            / np.sqrt(np.where(model.follows_load, np.maximum(load, 1), 1))
            for mean, effect in zip((mean_z, mean_xi), model.load_effect, strict=True)
        )
        low, high = (
            usual * np.where(model.follows_load, end(load, 1), 1) for end in (np.minimum, np.maximum)
        )
        has_fallen = model.may_fall & (now < usual) & (seen > 0)
        floods = model.is_ordinary & (now > FLOOD * high)
        floods &= now - high > FLOOD_SHARE * usual[model.is_ordinary].sum() * np.maximum(load, 1)
        floods &= floods.sum(axis=1, keepdims=True) <= max(MOST_FLOODS, FLOOD_SHARE * model.is_ordinary.sum())
        side = np.where(has_fallen, -1, (floods | (model.bad_direction > 0)) & (now > usual))
        side[np.abs(now - usual) <= model.tolerance] = 0

        is_slower = slow >= np.maximum(SLOW_SHARE * seen, SLOW_ROWS)
        has_risen = np.where(model.event > 0, now > RISEN * high, is_slower)
        is_off = np.where(side < 0, (total <= FALLEN * low * covered) & (covered > 0), has_risen & (side > 0))
        alarm = np.maximum(side * raw_net / model.burstiness[0], side * xi_net / model.burstiness[1])
        expected = np.where(side < 0, low, high + ratio(model.event, model.scaling.seen))
        by_counts = _poisson_z(
            ratio(total, model.event), ratio(expected * np.where(side < 0, covered, seen), model.event)
        )
        alarm = np.where(is_off, np.where(model.event > 0, np.minimum(alarm, by_counts), alarm), 0.0).clip(0)

        z_raw, z_xi = mean_z * errors, xi_net
        score = (side * (z_raw if model.method.raw_weight else z_xi)).clip(0)
        score *= np.where((model.bad_direction > 0) & (model.event > 0), ERROR_WEIGHT, 1)
        score /= np.where(model.event > 0, 1, model.burstiness[1])  # times wander more than proportions
        score = np.where(floods, np.sqrt(score), score)  # a flood is more often a symptom
        return StretchScores(np.where(seen > 0, now, np.nan), z_raw, z_xi, mean_xi, score, is_off, alarm)

    def _xi_error(self, start: int, stop: int, now: Array) -> Array:
        """Return the error of z_xi: the healthy bursts, and the leak of the mean row beyond the load."""
        model = self.model
        seen, _, z_total, *_ = self._totals[stop] - self._totals[start]
        load = self._load(np.nan_to_num(now)[None], seen[None] > 0)
        z = (z_total - (load - 1) * model.load_effect[0] * seen) / max(stop - start, 1)
        with threads_for(*model.z.shape):
            z_xi = xi_scores(z, model.precision, model.xi_weight)
        rows = ratio(seen * model.scaling.seen, seen + model.scaling.seen)
        leaked = leaked_variance(model, squared_distances(model, z, z_xi), z_xi[0], rows=rows)
        error: Array = np.sqrt(model.burstiness[1] ** 2 + leaked)
        return error

    def _load(self, now: Array, is_known: Array) -> Array:
        """Return how many times the usual traffic each stretch has, (k × 1)."""
        model = self.model
        columns = np.flatnonzero(model.may_fall)
        if not len(columns):
            return np.ones((len(now), 1))
        ratios = now[:, columns] / model.scaling.mean[columns]
        order = ratios.argsort(axis=1)
        weights = np.sqrt(model.scaling.mean[columns]) * is_known[:, columns]
        weights = np.cumsum(np.take_along_axis(weights, order, axis=1), axis=1)
        place = (weights < LOAD_QUANTILE * weights[:, -1:]).sum(axis=1, keepdims=True)
        upper = np.take_along_axis(ratios, np.take_along_axis(order, place, axis=1), axis=1)
        # One series that floods is no load, even if it has few others beside it.
        place = (weights < 0.5 * weights[:, -1:]).sum(axis=1, keepdims=True)
        middle = np.take_along_axis(ratios, np.take_along_axis(order, place, axis=1), axis=1)
        return np.where(weights[:, -1:] > 0, np.where(middle > 1, middle, np.minimum(upper, 1)), 1)


def _tamed(z: Array, event: Array) -> Array:
    """Shorten the tails of times, so that one slow request cannot outweigh all others."""
    if len(times := np.flatnonzero(event == 0)):
        z[:, times] = TAIL * np.arcsinh(z[:, times] / TAIL)
    return z


def _long_run_deviation(z: Array) -> Array:
    """Return √length times the deviation of the means of blocks, and at least 1: (m × p) → (p)."""
    length = max(min(MOST_BLOCK, len(z) // 6), 1)
    means = z[: len(z) // length * length].reshape(-1, length, z.shape[1]).mean(axis=1)
    deviation: Array = np.maximum(means.std(axis=0) * np.sqrt(length), 1)
    return deviation


def _poisson_z(seen: Array, expected: Array) -> Array:
    """Return the root of the Poisson deviance: how unlikely a count is, on the scale of a Z-score."""
    logs = np.log(ratio(seen, expected), where=(seen > 0) & (expected > 0), out=np.zeros(seen.shape))
    root: Array = np.sqrt(2 * np.maximum(seen * logs - seen + expected, 0))
    return root
