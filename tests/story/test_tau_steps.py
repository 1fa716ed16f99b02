"""Each step of τ changes the suspects or the table, and skips no stop that would."""

import numpy as np
import pytest

from rca_tui.evaluation.tuning import TAUS
from rca_tui.story.evidence import folded_text, notable
from rca_tui.story.tau_steps import STOPS, next_stop
from tests.support.data import START, diagnose, only, system

USUAL = {f"s{service}_{metric}": 1.0 for service in range(6) for metric in ("cpu", "memory", "hits")}


def spread_fault(seed, **settings):
    sizes = 10 ** np.random.default_rng(seed).uniform(-2.5, 0.5, len(USUAL))
    levels = dict(zip(USUAL, 1 + sizes, strict=True))
    return diagnose(system(levels, 10, START + 3000, seed=1), system(USUAL), **settings)


def seen(diagnosis):
    services = {name for name, score in diagnosis.service_scores.items() if score}
    return services, set(np.flatnonzero(diagnosis.moved & ~diagnosis.gated))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("direction", [1, -1])
def test_a_step_goes_to_the_nearest_stop_that_changes_something(seed, direction):
    diagnosis, stops = spread_fault(seed), STOPS[::direction]
    screens = [seen(diagnosis.with_tau(tau)) for tau in stops]
    changing = [
        tau for tau, screen, last in zip(stops[1:], screens[1:], screens, strict=False) if screen != last
    ]
    visited = [stops[0]]
    while (tau := next_stop(diagnosis.with_tau(visited[-1]), direction)) is not None:
        visited.append(tau)
    assert visited[1:] == changing and len(changing) > 3


def test_every_tau_of_a_sweep_is_a_stop():
    assert set(TAUS) <= set(STOPS) and list(STOPS) == sorted(STOPS)


def test_tau_folds_what_moved_too_little_but_never_what_is_silent():
    levels = USUAL | {"s0_cpu": 3.0, "s1_cpu": 1.3}
    table = system(levels, 20, START + 3000, seed=1)
    table.values[10:, table.names.index("s2_hits")] = np.nan
    diagnosis = diagnose(only(table, *USUAL), system(USUAL)).with_tau(100)
    shown = notable(diagnosis)
    assert {table.names[metric] for metric in np.flatnonzero(shown)} == {"s0_cpu", "s2_hits"}
    assert folded_text(diagnosis, np.flatnonzero(~shown)) == "15 metrics are normal, and 1 is under τ"
