"""Detects a snapshot in another unit than its baseline, which looks just like an incident."""

from functools import lru_cache

import numpy as np

from rca_tui.arrays import Array
from rca_tui.method.scaling import Scaling
from rca_tui.tables.units import suffix_unit
from rca_tui.text import figure, first_few
from rca_tui.triage.baseline import Baseline

FACTORS = np.array([100, 1000, 1024, 1e6, 2**20, 1e9, 2**30])
FIRST_ROWS = 20  # a fault takes time to grow; a unit is wrong from the start
ROUGHLY = 5.0  # times


def unit_warnings(baseline: Baseline, source: str, values: Array, units: dict[int, str]) -> list[str]:
    """Warn of metrics whose stated unit or level suggests another unit.

    `values` are in the baseline's columns, and `units` are the snapshot's own, by column.
    """
    names, usual = baseline.catalogue.names, baseline.catalogue.units
    gauges = {column: unit for column, unit in units.items() if not baseline.counters[column]}
    warnings = []
    if clashing := [column for column, unit in gauges.items() if usual[column] not in ("", unit)]:
        warnings.append(
            f"{source}: the unit is {units[clashing[0]]} here and {usual[clashing[0]]} in the baseline for "
            f"{first_few([names[column] for column in clashing])}; export both files alike"
        )
    scaled: dict[float, list[str]] = {}
    mean, first = baseline.model.scaling.mean, values[:FIRST_ROWS]
    size = np.fmax.reduce(np.abs(first), axis=0)
    is_far = (size > 10 * np.abs(mean)) | (10 * size < np.abs(mean))
    for column in np.flatnonzero(is_far).tolist():
        has_unit = column in gauges or bool(suffix_unit(names[column]))
        one_sided = not baseline.counters[column] and has_unit != bool(usual[column])
        factor = _factor(first[:, column], baseline.model.scaling, column, one_sided)
        if factor and (one_sided or _has_company(baseline, column, size, is_far)):
            scaled.setdefault(factor, []).append(names[column])
    for factor, metrics in scaled.items():
        amount = f"{figure(factor)} times" if factor > 1 else f"1/{figure(1 / factor)} of"
        warnings.append(
            f"{source}: perhaps another unit: about {amount} the baseline's level in {first_few(metrics)}; "
            "check that both files were exported alike"
        )
    return warnings


def _has_company(baseline: Baseline, column: int, size: Array, is_far: Array) -> bool:
    """Tell whether a metric is far off in most services, as after a change of unit but not in a fault."""
    peers = _stem_codes(baseline) == _stem_codes(baseline)[column]
    peers &= (baseline.model.scaling.mean != 0) & ~np.isnan(size)
    return bool(2 * is_far[peers].sum() > peers.sum())


@lru_cache(maxsize=2)
def _stem_codes(baseline: Baseline) -> Array:
    codes: Array = np.unique(baseline.catalogue.stems, return_inverse=True)[1]
    return codes


def _factor(values: Array, scaling: Scaling, column: int, one_sided: bool) -> float | None:
    """Return the change of unit under which these values would be ordinary, if there is one.

    Where only one side names its unit, a rough match is reason enough.
    """
    mean, scale, deviation = scaling.mean[column], scaling.scale[column], scaling.deviation[column]
    values = values[~np.isnan(values)]
    if np.sign(values.mean()) * np.sign(mean) <= 0:
        return None
    log = np.log(abs(values.mean())) - np.log(abs(mean))
    misses = np.abs(np.log(FACTORS) - abs(log))
    factor = float(FACTORS[misses.argmin()] ** np.sign(log))
    if one_sided:
        return factor if misses.min() < np.log(ROUGHLY) else None
    # A metric as wild as its level reaches any level by itself, and a saturated one no longer varies.
    near = misses.min() < np.clip(2 * scale / abs(mean), 0.05, 0.4) and scale < abs(mean) / 2
    ordinary = (np.abs(values / factor - mean) <= 4 * scale + 0.02 * abs(mean)).mean() >= 0.9
    varies = len(values) < 5 or values.std() / factor >= deviation / 4
    return factor if near and ordinary and varies else None
