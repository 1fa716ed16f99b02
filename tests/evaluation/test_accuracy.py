from dataclasses import replace

import numpy as np
import pytest

from rca_tui.evaluation.accuracy import average_at_5, place_of, share
from rca_tui.evaluation.tuning import Sweep
from rca_tui.folder.cases import Case
from rca_tui.tables.table import Table
from tests.support.data import diagnose, rows


def test_a_tie_takes_its_worst_place_and_any_cause_counts():
    services = {"a": 3.0, "b": 2.0, "c": 2.0, "d": 0.0}
    assert [place_of(services, causes) for causes in (["A"], ["b"], ["d", "c"], ["z"])] == [1, 3, 3, None]


def test_average_at_5():
    assert [average_at_5(place) for place in (1, 2, 5, 6, None)] == [1, 0.8, 0.2, 0, 0]


def test_the_interval_is_wilsons():
    assert share([1] * 8 + [0] * 2) == pytest.approx({"value": 0.8, "low": 0.4902, "high": 0.9433}, abs=1e-4)


def test_the_sweep_finds_the_tau_that_gates_a_parent():
    snapshot = rows(1)
    snapshot.values[0, :3] = 18.5, 32, 38  # only api moved much, and db's residual is the larger
    diagnosis = diagnose(snapshot, method="paper")
    sweep = Sweep(0.25)
    sweep.add(Case((), causes=("api",)), diagnosis)
    assert diagnosis.top_service == "db" and (sweep.best.tau, sweep.best.top1) == (4, 1)


def swept(*cause_sizes, current=0.25):
    """In each incident `cause` has this raw Z, and three other services have 0.3, 1.2 and 2.2."""
    rng, sweep = np.random.default_rng(0), Sweep(current)
    # Orthonormal columns of mean 0, so that raw Z is the value itself and Θ is the identity.
    columns = np.linalg.qr(np.column_stack((np.ones(100), rng.standard_normal((100, 4)))))[0][:, 1:]
    normal = Table("normal.csv", ("cause_x", "a_x", "b_x", "c_x"), 10 * columns, None)
    for size in cause_sizes:
        snapshot = replace(normal, values=np.array([[size, 0.3, 1.2, 2.2]]))
        sweep.add(Case((), causes=("cause",)), diagnose(snapshot, normal, method="zscore"))
    return sweep


def test_the_sweep_counts_the_suspects_and_the_causes_that_are_listed():
    points = {point.tau: (point.suspects, point.listed) for point in swept(3.5, 8).points}
    assert [points[tau] for tau in (0, 0.25, 2, 9, 16, 100)] == [
        (4, 1),
        (3, 1),
        (2, 1),
        (1, 1),
        (0.5, 0.5),
        (0, 0),
    ]


@pytest.mark.parametrize(
    ("sizes", "suggested"),
    [([3.5], 6), ([8] * 9, 9), ([8] * 10, 25), ([8] * 9 + [2.6], 4), ([0.05], 0), ([], None)],
)
def test_the_suggested_tau_is_one_step_under_the_highest_that_loses_nothing(sizes, suggested):
    assert swept(*sizes).suggested_tau == swept(*sizes, current=7).suggested_tau == suggested
