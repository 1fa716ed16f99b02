"""Scores rows under a model as they arrive. Each row is scored once, however often it is summarised."""

from dataclasses import replace

import numpy as np

from rca_tui.arrays import Array, Growing, ratio
from rca_tui.method.algorithm1 import xi_scores
from rca_tui.method.blend import blend, log_scores
from rca_tui.method.cholesky import cholesky_scores
from rca_tui.method.held import FAR, LONGEST
from rca_tui.method.model import MOST_IMPROVED, Model
from rca_tui.method.noise import leaked_variance, squared_distances
from rca_tui.method.onset import find_episode, loudness
from rca_tui.method.roles import MOVED
from rca_tui.method.scaling import NO_FAMILY
from rca_tui.method.scores import Scores, one_sided_mean, score_rows
from rca_tui.method.shortlist import small_sample_factor
from rca_tui.method.threads import threads_for

CHECKPOINT = 16  # rows between stored running sums
_SEEN, _VALUE, _RAW, _RAW_SIZE, _XI, _XI_SIZE, _XI_SQUARE, _LOG, _LEAKED = _TERMS = range(9)


class Scorer:
    """Running sums over scored rows. No score uses a later row, so a replay shows what was known then."""

    def __init__(self, model: Model, values: Array) -> None:
        self.model = model
        metrics = values.shape[1]
        self.values, self.z_raw, self.z_xi = (Growing(np.empty((0, metrics))) for _ in range(3))
        self.distances = Growing(np.empty(0))  # each row's xᵀΘx
        self.timeline = Growing(np.empty(0))  # each row's top score, as a share of the limit for one row
        self._loudness = Growing(np.zeros(1))  # a running total
        self._checkpoints = Growing(np.zeros((1, len(_TERMS), metrics)))
        self._constant = np.flatnonzero(model.scaling.constant_score)
        self._furthest = np.zeros(len(self._constant))
        self.extend(values)

    def __len__(self) -> int:
        return len(self.values.rows)

    def extend(self, values: Array) -> None:
        """Score more rows (n × p)."""
        scaling = self.model.scaling
        z_raw = scaling.standardise(values)
        with threads_for(max(len(values), len(self.model.z)), values.shape[1]):
            judged = self.model.without_improvements(z_raw)
            z_xi = xi_scores(judged, self.model.precision, self.model.xi_weight)
            self.distances.extend(squared_distances(self.model, judged, z_xi))
        z_xi[np.isnan(values)] = 0.0
        z_raw[:, self._constant] = self._departures(values)
        judged = self.model.without_improvements(z_raw)
        z_xi[:, self._constant] = judged[:, self._constant]
        self.values.extend(values)
        self.z_raw.extend(z_raw)
        self.z_xi.extend(z_xi)
        weight = scaling.trust / np.expm1(self.model.calibration.limits(1))
        self.timeline.extend(
            (blend(self._harmful(z_raw), z_xi, self.model.method.raw_weight) * weight).max(axis=1)
        )
        self._loudness.extend(
            self._loudness.rows[-1] + np.cumsum(loudness(self._harmful(z_raw) * scaling.trust))
        )
        for stop in range(len(self._checkpoints.rows) * CHECKPOINT, len(self) + 1, CHECKPOINT):
            self._checkpoints.extend(self._checkpoints.rows[-1:] + self._sums(stop - CHECKPOINT, stop))

    def score(self, rows: int) -> Scores:
        """Return the score of each metric over the episode that the first rows hold, or over all of them."""
        model, start, stop = self.model, 0, rows
        if model.method.start_at_onset:
            start, stop = find_episode(self._loudness.rows[: rows + 1], model.calibration.quiet)
        scores = self.score_between(start, stop, rows)
        return self._with_held(scores, rows) if model.method.held_levels and not scores.anomalous else scores

    def score_between(self, start: int, stop: int, rows: int) -> Scores:
        """Return the score of each metric over the rows [start, stop), which are among the first `rows`."""
        model, method = self.model, self.model.method
        whole = self._sums_before(rows)
        sums = (whole if stop == rows else self._sums_before(stop)) - self._sums_before(start)
        seen = sums[_SEEN]
        # A gap counts as a healthy row, so that a metric cannot win on one value among many gaps.
        mean_log = np.maximum(sums[_LOG], 0) / (stop - start)
        z_raw, by_row = one_sided_mean(sums[_RAW], sums[_RAW_SIZE], seen), None
        mean_log[z_raw * model.bad_direction <= -MOVED] = 0.0
        if method.summary not in ("mean", "cholesky"):
            parts = (self.values, self.z_raw, self.z_xi, self.distances)
            by_row = score_rows(model, *(part.rows[:rows] for part in parts))
        scores = Scores(
            model=model,
            start=start,
            stop=stop,
            score=np.where(z_raw * model.bad_direction < 0, 0.0, np.expm1(mean_log)),
            z_raw=z_raw,
            z_xi=one_sided_mean(sums[_XI], sums[_XI_SIZE], seen),
            z_xi_error=_mean_error(sums),
            z_rows=self.z_raw.rows[start:stop],
            now=np.where(seen > 0, model.scaling.mean + ratio(sums[_VALUE], seen), np.nan),
            mean_xi=ratio(sums[_XI], seen),
            e_values=self._e_values(whole),
            mean_log=mean_log,
            limit=model.calibration.limits(stop - start),
            by_row=by_row,
        )
        return _by_cholesky(scores, whole) if method.summary == "cholesky" else scores

    def _with_held(self, scores: Scores, rows: int) -> Scores:
        """Return the scores of quiet rows, or else of those in which a metric holds a level that is new."""
        model, values = self.model, self.values.rows
        for start, stop in dict.fromkeys([(scores.start, scores.stop), (max(0, rows - LONGEST), rows)]):
            distances = model.healthy_levels.distances(values[start:stop])
            sizes = np.where(distances * model.bad_direction < 0, 0.0, np.abs(distances))
            if sizes.any():
                column = int(sizes.argmax())
                onset = model.healthy_levels.onset(values[:stop, column], column, start)
                scores = self.score_between(onset, stop, rows)
                score, overruled = np.maximum(scores.score, sizes), (float(sizes.max()), FAR)
                return replace(scores, score=score, held=sizes > 0, overruled=overruled)
        return scores

    def _harmful(self, z_raw: Array, beyond: float = MOVED) -> Array:
        """Return Z-scores with 0 for each improvement beyond some size."""
        return (
            np.where(z_raw * self.model.bad_direction < -beyond, 0.0, z_raw)
            if self.model.bad_direction.any()
            else z_raw
        )

    def _e_values(self, sums: Array) -> Array:
        """Return e-values over all rows. A window chosen by looking would spoil the guarantee."""
        model = self.model
        healthy_size = model.xi_weight * model.precision.spread * model.calibration.own_inflation
        healthy_size[self._constant] = 2.0  # leaves e ≈ m for an event of probability 1/m
        e_values: Array = ratio(sums[_XI_SQUARE], sums[_SEEN] * healthy_size**2)
        e_values *= small_sample_factor(model.scaling.seen)
        return e_values

    def _departures(self, values: Array) -> Array:
        """Return Z-scores of metrics with no scale, by the furthest that each has been so far.

        Within a family the furthest of all counts too, so that many errors score over a few.
        """
        scaling, constant = self.model.scaling, self._constant
        distance = np.nan_to_num(values[:, constant] - scaling.mean[constant])
        distance[np.abs(distance) <= 1e-12 * np.abs(scaling.mean[constant])] = 0.0
        furthest = np.maximum(np.maximum.accumulate(np.abs(distance)), self._furthest)
        self._furthest = furthest[-1]
        families, yardstick = scaling.families[constant], furthest.copy()
        for family in set(families[(families != NO_FAMILY) & (self._furthest > 0)].tolist()):
            members = furthest[:, families == family]
            yardstick[:, families == family] = np.sqrt(members) * np.sqrt(members.max(axis=1, keepdims=True))
        tie_break = 1 + 1e-4 * np.log1p(furthest)
        departures: Array = ratio(distance, yardstick) * tie_break * scaling.constant_score[constant]
        return departures

    def _sums_before(self, stop: int) -> Array:
        index, extra = divmod(stop, CHECKPOINT)
        sums: Array = self._checkpoints.rows[index]
        return sums + self._sums(stop - extra, stop) if extra else sums

    def _sums(self, start: int, stop: int) -> Array:
        values, z_raw, z_xi = (part.rows[start:stop] for part in (self.values, self.z_raw, self.z_xi))
        seen = ~np.isnan(values)
        distance = np.where(seen, values - self.model.scaling.mean, 0.0)
        logs = log_scores(
            self._harmful(z_raw, MOST_IMPROVED), z_xi, self.model.method.raw_weight, self.model.scaling.trust
        )
        leaked = leaked_variance(self.model, self.distances.rows[start:stop, None], z_xi) * seen
        terms = (seen, distance, z_raw, np.abs(z_raw), z_xi, np.abs(z_xi), z_xi**2, logs, leaked)
        return np.array([term.sum(axis=0) for term in terms])


def _mean_error(sums: Array) -> Array:
    """Return the root mean square of the rows' errors of z_xi."""
    error: Array = np.sqrt(1 + ratio(np.maximum(sums[_LEAKED], 0), sums[_SEEN]))
    return error


def _by_cholesky(scores: Scores, sums: Array) -> Scores:
    """Score the mean of all rows, as the paper does for this method, since a search for each is too slow."""
    model, seen = scores.model, sums[_SEEN]
    z_raw, z_xi = ratio(sums[_RAW], seen), ratio(sums[_XI], seen)
    now = np.where(seen > 0, model.scaling.mean + ratio(sums[_VALUE], seen), np.nan)
    with threads_for(1, 1):
        score = cholesky_scores(model.z, z_raw)
    return replace(
        scores, score=score, z_raw=z_raw, z_xi=z_xi, z_xi_error=_mean_error(sums), now=now, mean_xi=z_xi
    )
