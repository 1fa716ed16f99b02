"""The paper's simulation, and systems that it does not cover."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.report import print_table
from rca_tui.arrays import Array
from rca_tui.config import METHODS, Settings
from rca_tui.evaluation.accuracy import place_of
from rca_tui.method.model import Model, fit_model
from rca_tui.method.presets import PRESETS, Method
from rca_tui.method.scorer import Scorer
from rca_tui.simulation.linear import random_system
from rca_tui.simulation.scenarios import Variations, service_cases
from rca_tui.triage.baseline import fit_baseline
from rca_tui.triage.catalogue import ServiceMap
from rca_tui.triage.snapshot import Snapshot

COMPARED = ("zscore", "paper", "robust")
SYSTEMS = 1000
GRID_REPEATS = 10


def recall(model: Model, rows: Array, causes: Array) -> float:
    """Return the share of k causes among the first k metrics. With one cause it is top-1."""
    score = Scorer(model, rows).score(len(rows)).gated_score(Settings().tau)
    return float(np.mean([(score >= score[cause]).sum() <= len(causes) for cause in causes]))


def one_cause(graph: str, rows: int, sensors: bool = False) -> Iterator[tuple[Array, Array, Array]]:
    """Yield systems of 50 nodes. `sensors` lifts each metric by up to 1,000 deviations, as in a plant."""
    rng = np.random.default_rng(0)
    for _ in range(SYSTEMS):
        system = random_system(rng, 50, graph == "cyclic")
        healthy, (faulty, causes) = system.sample(rng, rows), system.incident(rng, 1, rng.uniform(5, 20))
        level = 1000 * healthy.std(axis=0) * sensors * rng.uniform(0.01, 1, 50)
        yield healthy + level, faulty + level, causes


@cache
def top1(method: Method, graph: str, rows: int = 500, sensors: bool = False) -> float:
    return float(np.mean([recall(fit_model(h, method), f, c) for h, f, c in one_cause(graph, rows, sensors)]))


def report(plot: Path) -> None:
    settings = ((500, False), (15, False), (500, True))
    print_table(
        f"Top-1 on {SYSTEMS} systems each: 50 nodes, one cause, Gaussian noise",
        ("graph", "healthy rows", *COMPARED),
        (
            (
                graph + ", high levels" * sensors,
                rows,
                *(top1(PRESETS[m], graph, rows, sensors) for m in COMPARED),
            )
            for (rows, sensors), graph in product(settings, Variations.graphs)
        ),
    )
    grid = _whole_grid()
    print_table(
        "The whole grid: the share of k causes among the first k",
        ("part", *COMPARED),
        (
            (f"{factor} {level}", *(_mean(grid, method, **{factor: level}) for method in COMPARED))
            for factor, levels in vars(Variations()).items()
            for level in levels
        ),
    )
    _plot(grid, plot)
    _service_graphs()


def _whole_grid() -> list[dict[str, object]]:
    rng, records = np.random.default_rng(1), []
    for graph, nodes, noise, hidden, _ in product(
        Variations.graphs, Variations.nodes, Variations.noises, Variations.hidden, range(GRID_REPEATS)
    ):
        system = random_system(rng, nodes, graph == "cyclic", noise, hidden)
        healthy = system.sample(rng, 10 * nodes)
        models = {method: fit_model(healthy, PRESETS[method]) for method in COMPARED}
        for causes, shock in product(Variations.causes, Variations.shocks):
            incident = system.incident(rng, causes, shock)
            cell = dict(zip(vars(Variations()), (graph, nodes, noise, hidden, causes, shock), strict=True))
            records.append(cell | {method: recall(model, *incident) for method, model in models.items()})
    return records


def _mean(grid: list[dict[str, object]], method: str, **levels: object) -> float:
    return float(np.mean([record[method] for record in grid if levels.items() <= record.items()]))


def _plot(grid: list[dict[str, object]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3), layout="constrained")
    for axes, graph in zip(figure.subplots(1, 2, sharey=True), Variations.graphs, strict=True):
        for method, marker in zip(COMPARED, "s^o", strict=True):
            means = [_mean(grid, method, graphs=graph, shocks=shock) for shock in Variations.shocks]
            axes.plot(Variations.shocks, means, marker=marker, label=method)
        axes.set(title=graph, xlabel="shock", xticks=Variations.shocks, ylim=(0, 1))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("share of k causes in the first k")
    figure.axes[0].legend()
    figure.savefig(path, dpi=110)


def _service_graphs() -> None:
    hits = defaultdict(list)
    for case in service_cases(np.random.default_rng(2), (12,), 50):
        for method in METHODS:
            diagnosis = Snapshot(
                fit_baseline(case.normal, Settings(method=method), ServiceMap()), case.incident
            ).diagnose()
            first = place_of(diagnosis.service_scores, case.causes) == 1
            hits[case.set_name, method].append(first if case.causes else diagnosis.anomalous)
    print_table(
        "Nonlinear service graphs, 50 of 12 services: top-1, and for healthy windows the share of alarms",
        ("fault", *METHODS),
        (
            (kind, *(float(np.mean(hits[kind, m])) for m in METHODS))
            for kind in dict.fromkeys(k for k, _ in hits)
        ),
    )
