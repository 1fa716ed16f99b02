"""A snapshot in another unit than its baseline looks just like an incident."""

import numpy as np

from rca_tui.readers.table import Array
from rca_tui.text import figure, listing
from rca_tui.triage.baseline import Baseline

FACTORS = np.array([100, 1000, 1024, 1e6, 2**20, 1e9, 2**30])
_ROWS = 50


def unit_warnings(baseline: Baseline, source: str, values: Array, units: dict[int, str]) -> list[str]:
    """`values` are in the baseline's columns; `units` are the snapshot's own, by column."""
    names, scaling = baseline.catalogue.names, baseline.model.scaling
    seen = ~np.isnan(values[:_ROWS])
    level = np.where(seen, values[:_ROWS], 0).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    comparable = np.flatnonzero(np.sign(level) * np.sign(scaling.mean) > 0)
    logs = np.log(np.abs(level[comparable])) - np.log(np.abs(scaling.mean[comparable]))
    problems = []
    clashing = [
        column
        for column, unit in units.items()
        if (usual := baseline.catalogue.units[column]) and unit != usual and not baseline.counters[column]
    ]
    if clashing:
        first = clashing[0]
        problems.append(
            f"{listing([names[c] for c in clashing])}: the unit is {units[first]} here "
            f"and {baseline.catalogue.units[first]} in the baseline"
        )
    scaled: dict[float, list[str]] = {}
    far = np.abs(logs) > np.log(20)
    for column, log in zip(comparable[far].tolist(), logs[far].tolist(), strict=True):
        misses = np.abs(np.log(FACTORS) - abs(log))
        # Where only one side names its unit, a rough match is reason enough.
        one_sided = (
            bool(units.get(column)) != bool(baseline.catalogue.units[column])
            and not baseline.counters[column]
        )
        tolerance = (
            np.log(5)
            if one_sided
            else np.clip(3 * scaling.scale[column] / abs(scaling.mean[column]), 0.05, 0.3)
        )
        if misses.min() < tolerance:
            scaled.setdefault(float(FACTORS[misses.argmin()] ** np.sign(log)), []).append(names[column])
    for factor, metrics in scaled.items():
        size = f"{figure(factor)} times" if factor > 1 else f"1/{figure(1 / factor)} of"
        problems.append(
            f"{listing(metrics)}: about {size} the baseline's level, which may be a change of unit"
        )
    return [f"{source}: {problem}; if so, export both files alike" for problem in problems]
