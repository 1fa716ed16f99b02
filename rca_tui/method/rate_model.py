"""The model of logs or traces. Beside Θ, it knows what each series counts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array, ratio
from rca_tui.method.algorithm1 import xi_scores
from rca_tui.method.model import Model
from rca_tui.method.precision import fit_precision
from rca_tui.method.presets import Method
from rca_tui.method.scaling import fit_scaling
from rca_tui.method.threads import threads_for

LEAST_EVENTS = 10  # in the baseline; the absence of a rarer line says nothing
LEAST_SCALE = 1e-4  # seconds, for a time
LOAD_QUANTILE = 0.75  # of the ordinary series' ratios to usual, so that the load is known if most stop
TAIL = 3.0  # raw Z of a time, beyond which it counts by its logarithm
MOST_BLOCK = 150  # rows, in the blocks that show how bursty a series is


class Traits(NamedTuple):
    """What each series counts. Arrays are (p)."""

    event: Array  # what one event adds to a row's value; 0 for a time
    follows_load: Array  # True for rates, and False for times and shares
    group: Array  # the same number for the series of one service and level
    least: Array  # the fewest errors that alarm; infinite for a series that never does
    is_tail: Array  # True for the time by which the slowest requests are slower


@dataclass(frozen=True, eq=False)
class RateModel(Model):
    """A model of counts and times. Arrays are (p)."""

    traits: Traits

    @property
    def event(self) -> Array:
        return self.traits.event

    @cached_property
    def is_ordinary(self) -> Array:
        """True for the rates that are no errors or warnings."""
        is_ordinary: Array = self.traits.follows_load & (self.bad_direction == 0)
        return is_ordinary

    @cached_property
    def is_common(self) -> Array:
        """True for the events that the baseline has often enough to know their rate."""
        is_common: Array = ratio(self.scaling.mean * self.scaling.seen, self.event) >= LEAST_EVENTS
        return is_common

    @cached_property
    def may_fall(self) -> Array:
        may_fall: Array = self.is_ordinary & self.is_common
        return may_fall

    @cached_property
    def load_effect(self) -> tuple[Array, Array]:
        """The raw Z and the z_xi that twice the load would give."""
        z = ratio(self.scaling.mean * self.traits.follows_load, self.scaling.scale)
        return z, xi_scores(z[None], self.precision, self.xi_weight)[0]

    @cached_property
    def burstiness(self) -> tuple[Array, Array]:
        """How much more the means of healthy raw Z and z_xi vary than those of independent rows."""
        return _long_run_deviation(self.z), np.maximum(
            _long_run_deviation(self.calibration.z_xi), self.calibration.own_inflation
        )

    def standardised(self, values: Array) -> Array:
        """Return the raw Z of some rows (n × p)."""
        return _tamed(self.scaling.standardise(values), self.event)

    def load(self, now: Array, is_known: Array) -> Array:
        """Return how many times the usual traffic each of k stretches has, (k × 1), given their means."""
        columns = np.flatnonzero(self.may_fall)
        if not len(columns):
            return np.ones((len(now), 1))
        ratios = now[:, columns] / self.scaling.mean[columns]
        order = ratios.argsort(axis=1)
        weights = np.sqrt(self.scaling.mean[columns]) * is_known[:, columns]
        weights = np.cumsum(np.take_along_axis(weights, order, axis=1), axis=1)

        def quantile(share: float) -> Array:
            place = (weights < share * weights[:, -1:]).sum(axis=1, keepdims=True)
            return np.take_along_axis(ratios, np.take_along_axis(order, place, axis=1), axis=1)

        # One series that floods is no load, even if it has few others beside it.
        middle, upper = quantile(0.5), quantile(LOAD_QUANTILE)
        return np.where(weights[:, -1:] > 0, np.where(middle > 1, middle, np.minimum(upper, 1)), 1)

    def take(self, columns: Array) -> "RateModel":
        model = super().take(columns)
        assert isinstance(model, RateModel)
        return (
            self if model is self else replace(model, traits=Traits(*(each[columns] for each in self.traits)))
        )


def fit_rate_model(
    values: Array, method: Method, estimator: str, families: Array, bad_direction: Array, traits: Traits
) -> RateModel:
    """Fit a model on healthy rows (m × p). A count's scale is as if one more event had been seen."""
    event = traits.event
    scaling = fit_scaling(values, method, np.where(event > 0, -1, families))
    counted = np.sqrt(scaling.deviation**2 + event**2 / np.maximum(scaling.seen, 1))
    scale = np.where(event > 0, counted, np.hypot(scaling.scale, LEAST_SCALE))
    scaling = replace(scaling, scale=scale, constant_score=np.zeros(len(scale)))
    z = _tamed(scaling.standardise(values), event)
    with threads_for(*z.shape):
        precision = fit_precision(z, estimator)
    return RateModel(method, values, z, 0, scaling, precision, np.zeros(len(scale)), bad_direction, traits)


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
