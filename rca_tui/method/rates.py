"""Scores for logs and traces, whose rows are too short to say much one by one.

Each request writes its lines in fixed proportions, and a fault breaks one of them. So a series scores by
the signed mean of its z_xi over n rows, in standard errors: √(1/n + 1/m) for m baseline rows.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array, Growing, ratio
from rca_tui.method.algorithm1 import xi_scores
from rca_tui.method.noise import is_noise, leaked_variance, squared_distances
from rca_tui.method.rate_alarms import RateAlarms, Sums
from rca_tui.method.rate_model import RateModel
from rca_tui.method.roles import MOVED
from rca_tui.method.scores import Scores
from rca_tui.method.threads import threads_for

ALARM = 5.0  # standard errors
LENGTHS = np.array([20.0, 40.0, 80.0, 160.0, 320.0])  # seconds; the stretches over which a feed is judged
BURST = 10.0  # times what the load predicts; an ordinary line that rises less gets no score
BURST_SHARE = 0.1  # of all usual lines, which it must add besides
MOST_BURSTS = 5  # or that share of the series; more of them at once are traffic of a new kind
ERROR_WEIGHT = 1.5  # in long and varied logs, errors say more than lines that have fallen
LEAST_ROWS = 3  # of an episode
EDGES = 12  # of the stretches that are tried as an episode, evenly spaced and again closer towards the end


class StretchScores(NamedTuple):
    """What k stretches of rows say about p series. Arrays are (k × p)."""

    now: Array  # the mean value
    z_raw: Array  # these two are in standard errors
    z_xi: Array
    mean_xi: Array
    score: Array
    alarm: Array  # the significance of a fault, in standard errors


class RateScorer:
    """Running sums over rows, from which any stretch is scored at once. It stands in for a Scorer."""

    def __init__(self, model: RateModel, values: Array, covered: Array) -> None:
        """Take all rows (n × p). A 0 that no log has `covered` is ranked, but raises no alarm."""
        self.model, seen = model, ~np.isnan(values)
        z = model.standardised(values)
        with threads_for(max(len(z), len(model.z)), z.shape[1]):
            self.z_xi = Growing(np.where(seen, xi_scores(z, model.precision, model.xi_weight), 0.0))
            self.distances = Growing(squared_distances(model, z, self.z_xi.rows))
        self._z, self._alarms = z, _alarms_of(model)
        terms = (z, self.z_xi.rows, *self._alarms.terms(values, covered))
        self._totals = np.zeros((len(values) + 1, len(terms), values.shape[1]))
        for place, term in enumerate(terms):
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
        z, _, seen, *_ = self._totals[stop, :, column] - self._totals[start, :, column]
        return float(z / max(seen, 1))

    def extent(self, column: int, level: float, first: int, begun: int, last: int) -> tuple[int, int]:
        """Return the rows among [first, last) in which a series keeps a level. They begin before `begun`."""
        z, _, seen, *_ = self._totals[first : last + 1, :, column].T
        # Among counts, a row with no event says little, so the line is drawn nearer the lower level.
        share = 0.5 if not self.model.event[column] else 0.3 if level > 0 else 0.7
        excess = (np.sign(level) * ((z - z[0]) - share * level * (seen - seen[0]))).round(6)
        begin = int(np.flatnonzero(excess[: begun - first] == excess[: begun - first].min())[-1])
        return first + begin, first + begin + 1 + int(excess[begin + 1 :].argmax())

    def stretches(self, starts: Array, stops: Array) -> StretchScores:
        """Return what each of the stretches [start, stop) says."""
        model, usual = self.model, self.model.scaling.mean
        z_total, xi_total, *terms = np.moveaxis(self._totals[stops] - self._totals[starts], 1, 0)
        sums = Sums(*terms)
        seen = sums.seen
        now, mean_z, mean_xi = (ratio(each, seen) for each in (sums.total, z_total, xi_total))
        errors = np.sqrt(ratio(seen * model.scaling.seen, seen + model.scaling.seen))
        load = model.load(now, seen > 0)
        raw_net, xi_net = (
            (mean - (load - 1) * effect)
            * errors
            / np.sqrt(np.where(model.traits.follows_load, np.maximum(load, 1), 1))
            for mean, effect in zip((mean_z, mean_xi), model.load_effect, strict=True)
        )
        high = usual * np.maximum(load, 1)
        bursts = model.is_ordinary & (now > BURST * high)
        bursts &= now - high > BURST_SHARE * usual[model.is_ordinary].sum() * np.maximum(load, 1)
        bursts &= bursts.sum(axis=1, keepdims=True) <= max(MOST_BURSTS, BURST_SHARE * model.is_ordinary.sum())
        fault = self._confirmed(self._alarms.significance(sums, load, stops - starts), starts, stops)
        has_fallen = model.may_fall & (now < usual) & (seen > 0)
        may_rise = np.where(model.traits.is_tail, False, bursts | (model.bad_direction > 0)) | (fault > 0)
        side = np.where(has_fallen, -1, may_rise & (now > usual))
        side[(np.abs(now - usual) <= model.tolerance) | self._alarms.is_routine(sums, load)] = 0

        # Events come in bursts, which the baseline shows unless it has hardly any.
        by_rows = np.maximum(side * raw_net / model.burstiness[0], side * xi_net / model.burstiness[1])
        is_rare = (model.event > 0) & ~model.is_common
        alarm = np.where(is_rare, side * fault, np.minimum(by_rows, side * fault)).clip(0)

        z_raw, z_xi = mean_z * errors, xi_net
        score = (side * (z_raw if model.method.raw_weight else z_xi)).clip(0)
        score *= np.where((model.bad_direction > 0) & (model.event > 0), ERROR_WEIGHT, 1)
        score /= np.where(model.event > 0, 1, model.burstiness[1])  # times wander more than proportions
        score = np.where(bursts, np.sqrt(score), score)  # a burst is more often a symptom
        return StretchScores(np.where(seen > 0, now, np.nan), z_raw, z_xi, mean_xi, score, alarm)

    def _confirmed(self, fault: Array, starts: Array, stops: Array) -> Array:
        """Judge new errors again from their first line on. Only those rows show a line that they replaced."""
        model = self.model
        is_new = (fault > 0) & (model.event > 0) & ~model.is_common & (model.bad_direction > 0)
        if not len(some := np.flatnonzero(is_new.any(axis=1))):
            return fault
        lines, later = Sums(*np.moveaxis(self._totals[:, 2:], 1, 0)).total, stops[some]
        for column in np.flatnonzero(is_new.any(axis=0)).tolist():
            first = np.searchsorted(lines[:, column], lines[starts[some], column], "right") - 1
            later = np.where(is_new[some, column], np.minimum(later, first), later)
        # All stretches that begin before the same line and end together are judged once.
        keys, places = np.unique(later * len(lines) + stops[some], return_inverse=True)
        later, ends = np.divmod(keys, len(lines))
        sums = Sums(*np.moveaxis(self._totals[ends, 2:] - self._totals[later, 2:], 1, 0))
        load = model.load(ratio(sums.total, sums.seen), sums.seen > 0)
        fault[some] *= ~is_new[some] | (self._alarms.significance(sums, load, ends - later) > 0)[places]
        return fault

    def _xi_error(self, start: int, stop: int, now: Array) -> Array:
        """Return the error of z_xi: the healthy bursts, and the leak of the mean row beyond the load."""
        model = self.model
        z_total, _, seen, *_ = self._totals[stop] - self._totals[start]
        load = model.load(np.nan_to_num(now)[None], seen[None] > 0)
        z = (z_total - (load - 1) * model.load_effect[0] * seen) / max(stop - start, 1)
        with threads_for(*model.z.shape):
            z_xi = xi_scores(z, model.precision, model.xi_weight)
        rows = ratio(seen * model.scaling.seen, seen + model.scaling.seen)
        leaked = leaked_variance(model, squared_distances(model, z, z_xi), z_xi[0], rows=rows)
        error: Array = np.sqrt(model.burstiness[1] ** 2 + leaked)
        return error


_alarms_of = lru_cache(maxsize=4)(RateAlarms)
