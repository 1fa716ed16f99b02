"""The Python API: pandas in and out, with the same results as the command line."""

import inspect
import os
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from rca_tui.config import Settings, load_settings, updated
from rca_tui.errors import InputError, describe
from rca_tui.folder.cases import read_joined
from rca_tui.incidents.single import SingleFile
from rca_tui.readers.frames import column_names, frame_of, index_of, table_of
from rca_tui.tables.join import flattened
from rca_tui.triage.baseline import fit_baseline
from rca_tui.triage.calls import Call
from rca_tui.triage.catalogue import ServiceMap
from rca_tui.triage.clues import Clues
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.reports import metric_records
from rca_tui.triage.wording import cautions, headline


class RootCauseRanker(BaseEstimator):  # type: ignore[misc]
    """Learns from healthy rows how metrics move together, and ranks the likely causes of an incident.

    In every frame the columns are metrics and match by name, and NaN is a gap. A DatetimeIndex gives
    the times, and is UTC if it has no zone. With any other index, rows are oldest first.

    Parameters
    ----------
    method, estimator, tau, alpha
        As the command line's flags of the same names.
    services
        The service of each metric, where its name does not say.
    counters, gauges
        Names that overrule the guess of which metrics are cumulative counters. They may hold * and ?.
    kinds
        What metrics measure, such as {"*_wait": "latency"}, where their names do not say.
    calls
        Who calls whom: (caller, callee) pairs, a frame with those columns, or each caller's callees.

    Attributes
    ----------
    feature_names_in_, n_features_in_
        The baseline's columns, and how many there are.
    location_, scale_
        Each metric's mean and scale. Those of a counter describe its rate.
    precision_
        Θ of the standardised metrics. Metrics, traces and logs have a block each.

    Examples
    --------
    >>> baseline = read_metrics("sample_data/normal")
    >>> snapshot = read_metrics("sample_data/snapshots/0300.csv")
    >>> RootCauseRanker().fit(baseline).rank(snapshot).index[0]
    'orders-db_latency [s]'
    """

    def __init__(
        self,
        *,
        method: Literal["robust", "paper", "zscore", "baro"] = "robust",
        estimator: Literal["auto", "shrunk", "inverse", "glasso"] = "auto",
        tau: float = 0.25,
        alpha: float = 0.1,
        services: Mapping[str, str] | None = None,
        counters: Sequence[str] = (),
        gauges: Sequence[str] = (),
        kinds: Mapping[str, str] | None = None,
        calls: Collection[tuple[str, str]] | Mapping[str, Collection[str]] | pd.DataFrame | None = None,
    ) -> None:
        self.method = method
        self.estimator = estimator
        self.tau = tau
        self.alpha = alpha
        self.services = services
        self.counters = counters
        self.gauges = gauges
        self.kinds = kinds
        self.calls = calls

    def fit(self, baseline: pd.DataFrame, y: None = None) -> Self:
        """Fit the scales, the precision matrix and the thresholds on healthy rows."""
        parameters = self.get_params()
        services = ServiceMap(_names_to_text("services", parameters.pop("services")))
        clues = Clues(_checked_calls(parameters.pop("calls")))
        settings = _checked(Settings(), {**parameters, "kinds": _names_to_text("kinds", self.kinds)})
        fitted = fit_baseline(table_of(baseline, "the baseline"), settings, services)
        _warn(fitted.warnings)
        self._baseline, self._clues = fitted, clues
        self._precision: pd.DataFrame | None = None
        parts = (fitted, *fitted.other_signals)
        names = pd.Index([name for part in parts for name in part.catalogue.names], name="name")
        means, scales = np.hstack([(part.model.scaling.mean, part.model.scaling.scale) for part in parts])
        self.feature_names_in_ = np.array(column_names(baseline), dtype=object)
        self.n_features_in_ = baseline.shape[1]
        self.location_ = pd.Series(means, names, name="location")
        self.scale_ = pd.Series(scales, names, name="scale")
        return self

    @property
    def precision_(self) -> pd.DataFrame:
        """Θ, built on first use because it is p × p."""
        check_is_fitted(self)
        if self._precision is None:
            names = self.location_.index
            parts = (self._baseline, *self._baseline.other_signals)
            blocks = (part.model.precision.apply(np.eye(len(part.catalogue))) for part in parts)
            self._precision = pd.DataFrame(block_diag(*blocks), names, names)
        return self._precision

    def rank(self, snapshot: pd.DataFrame, *, tau: float | None = None) -> pd.DataFrame:
        """Return one row per metric, with the most likely cause first."""
        ranking = pd.DataFrame(metric_records(self._ranking(self._open(snapshot), tau))).set_index("name")
        return ranking.astype(dict.fromkeys(("now", "usual", "expected"), float))

    def rank_services(self, snapshot: pd.DataFrame, *, tau: float | None = None) -> pd.Series:
        """Return each service's score, best first."""
        return pd.Series(self._ranking(self._open(snapshot), tau).service_scores, name="score").rename_axis(
            "service"
        )

    def verdict(self, snapshot: pd.DataFrame) -> pd.Series:
        """Return anomalous, anomaly_score, threshold, onset, recovered, verdict and confidence."""
        file = self._open(snapshot)
        diagnosis, ranking = file.own, self._ranking(file)
        onset = index_of(diagnosis.times, snapshot)[diagnosis.scores.start] if diagnosis.anomalous else None
        facts = {
            "anomalous": diagnosis.anomalous,
            "anomaly_score": diagnosis.scores.anomaly_score,
            "threshold": diagnosis.scores.threshold,
            "onset": onset,
            "recovered": diagnosis.evidence.recovered,
            "verdict": headline(ranking if diagnosis.anomalous else diagnosis, diagnosis.evidence.recovered),
            "confidence": ranking.confidence.value,
        }
        return pd.Series(facts, dtype=object)

    def transform(self, snapshot: pd.DataFrame) -> pd.DataFrame:
        """Return z_xi for each row and scored metric, with NaN at the gaps."""
        evidence, frames = self._open(snapshot).own.evidence, []
        for part in evidence.parts:
            z_xi = np.where(np.isnan(part.values[:, part.scored]), np.nan, part.z_xi_rows)
            names = [part.catalogue.names[metric] for metric in part.scored]
            frames.append(pd.DataFrame(z_xi, index_of(part.times, snapshot), names))
        return pd.concat(frames, axis=1, sort=True) if frames[1:] else frames[0]

    def _open(self, snapshot: pd.DataFrame) -> SingleFile:
        check_is_fitted(self)
        table, clues = table_of(snapshot, "the snapshot"), self._clues
        file = SingleFile(self._baseline, table, lambda _: clues, calls=clues.calls)
        _warn([*file.snapshot.warnings, *cautions(file.own)])
        return file

    def _ranking(self, file: SingleFile, tau: float | None = None) -> Diagnosis:
        tau = _checked(Settings(), {"tau": self.tau if tau is None else tau}).tau
        return (file.ranked.diagnosis if file.ranked else file.own).with_tau(tau)


def rank(snapshot: pd.DataFrame, baseline: pd.DataFrame, **params: Any) -> pd.DataFrame:
    """Fit on the baseline and rank the snapshot in one call. `params` are those of RootCauseRanker."""
    return RootCauseRanker(**params).fit(baseline).rank(snapshot)


def read_metrics(
    path: str | os.PathLike[str], *, config: str | os.PathLike[str] | None = None
) -> pd.DataFrame:
    """Read a file, or join a folder, in any format that the command line reads.

    Values are in base units. `attrs["units"]` and `attrs["services"]` hold what the files state.
    `config` names a config.toml, for settings such as `timezone`; no other one is looked for.
    """
    try:
        table = read_joined([Path(path)], load_settings(None if config is None else Path(config)))
    except OSError as error:
        raise InputError(describe(error)) from None
    _warn(flattened(table).warnings)
    return frame_of(table)


def _checked(settings: Settings, parameters: Mapping[str, object]) -> Settings:
    """Return the settings with these parameters, which are checked as config.toml's values are."""
    plain = dict(parameters)
    for name, value in parameters.items():
        if isinstance(value, Real) and not isinstance(value, bool):
            plain[name] = float(value)
        elif isinstance(value, Collection) and not isinstance(value, str | Mapping):
            plain[name] = list(value)
    return updated(settings, plain, "")


def _names_to_text(parameter: str, mapping: object) -> dict[str, str]:
    if mapping is None:
        return {}
    if not isinstance(mapping, Mapping | pd.Series) or not all(
        isinstance(text, str) for _, text in mapping.items()
    ):
        raise InputError(f"{parameter} must be a mapping from a metric's name to text")
    return {str(name): text for name, text in mapping.items()}


def _checked_calls(calls: object) -> frozenset[Call]:
    if isinstance(calls, pd.DataFrame) and {"caller", "callee"} <= set(calls.columns):
        calls = list(zip(calls["caller"], calls["callee"], strict=True))
    elif isinstance(calls, Mapping):
        lists = {
            caller: [callees] if isinstance(callees, str) else callees for caller, callees in calls.items()
        }
        if all(isinstance(callees, Collection) for callees in lists.values()):
            calls = [(caller, callee) for caller, callees in lists.items() for callee in callees]
    if calls is None:
        return frozenset()
    if not isinstance(calls, Collection) or not all(map(_is_call, calls)):
        raise InputError("calls must be (caller, callee) pairs of names, or a frame with those two columns")
    return frozenset((caller, callee) for caller, callee in calls)


def _is_call(pair: object) -> bool:
    return (
        isinstance(pair, tuple | list | np.ndarray)
        and len(pair) == 2
        and all(isinstance(name, str) for name in pair)
    )


def _warn(messages: Iterable[str]) -> None:
    """Issue warnings in the name of the first caller outside this module."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals is globals():
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, UserWarning, stacklevel=level)
