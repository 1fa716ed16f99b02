"""The paper's comparisons with Cholesky and backShift, and its semi-synthetic case."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.simulated import recall
from benchmarks.backshift import backshift
from benchmarks.report import print_table
from rca_tui.arrays import Array
from rca_tui.config import Settings
from rca_tui.errors import InputError
from rca_tui.evaluation.accuracy import average_at_5, place_of
from rca_tui.folder.cases import Case, CaseOpener, read_joined
from rca_tui.incidents.saved import open_case
from rca_tui.method.model import fit_model
from rca_tui.method.presets import PRESETS
from rca_tui.method.scorer import Scorer
from rca_tui.simulation.latency import NODES, sample_latencies
from rca_tui.simulation.linear import random_system
from rca_tui.tables.names import service_of

COLUMNS = {
    "cholesky": ("cholesky", "auto"),
    "paper, glasso": ("paper", "glasso"),
    "paper, inverse": ("paper", "inverse"),
    "paper, shrunk": ("paper", "auto"),
    "zscore": ("zscore", "auto"),
    "robust": ("robust", "auto"),
}
SYSTEMS = 100


def report(sock_shop: list[Case]) -> None:
    print_table("Linear systems: the share of k causes among the first k", ("systems", *COLUMNS), _linear())
    print_table(
        "The latency case: the share of causes in the first two places", ("cause", *COLUMNS), _latency()
    )
    if sock_shop:
        header = ("fault", "cholesky", "backShift, covariances", "backShift, with the means")
        print_table("Avg@5 on Sock Shop", header, _sock_shop(sock_shop))


def _linear() -> Iterator[tuple[object, ...]]:
    yield "acyclic, 20 nodes, one cause, shock 30", *_recalls("acyclic", 20, 1, (30, 30))
    for most_causes, nodes, graph in product((1, 4), (50, 100), ("acyclic", "cyclic")):
        causes = "one cause" if most_causes == 1 else f"1 to {most_causes} causes"
        yield f"{graph}, {nodes} nodes, {causes}", *_recalls(graph, nodes, most_causes, (5, 20))


def _recalls(graph: str, nodes: int, most_causes: int, shocks: tuple[int, int]) -> Array:
    rng, hits = np.random.default_rng(0), []
    for number in range(SYSTEMS):
        system = random_system(rng, nodes, graph == "cyclic")
        healthy = system.sample(rng, 10 * nodes)
        incident = system.incident(rng, 1 + number % most_causes, rng.uniform(*shocks))
        hits.append([_recall(healthy, *incident, *column) for column in COLUMNS.values()])
    return np.mean(hits, axis=0)


def _recall(healthy: Array, rows: Array, causes: Array, method: str, estimator: str) -> float:
    try:
        return recall(fit_model(healthy, PRESETS[method], estimator), rows, causes)
    except InputError:  # a singular covariance
        return 0.0


def _latency() -> Iterator[tuple[object, ...]]:
    rng, places = np.random.default_rng(0), defaultdict(list)
    for _ in range(SYSTEMS):
        healthy = sample_latencies(rng, 1000)
        models = [fit_model(healthy, PRESETS[method], estimator) for method, estimator in COLUMNS.values()]
        for column, cause in enumerate(NODES):
            row = sample_latencies(rng, 1, cause)
            scores = (Scorer(model, row).score(1).gated_score(Settings().tau) for model in models)
            places[cause].append([(score >= score[column]).sum() <= 2 for score in scores])
    for cause, found in places.items():
        yield cause, *np.mean(found, axis=0)
    yield "all", *np.mean(list(places.values()), axis=(0, 1))


def _sock_shop(cases: list[Case]) -> Iterator[tuple[object, ...]]:
    """Yield a row for each fault. For backShift, the cases of one fault and repeat are the environments."""
    opener = CaseOpener(Settings(method="cholesky"))
    groups: dict[str, dict[str, list[Case]]] = defaultdict(lambda: defaultdict(list))
    for case in cases:
        *_, fault, repeat = ["", "", *case.incident[0].parent.name.split("-")]
        groups[fault][repeat].append(case)
    for fault, repeats in groups.items():
        if not (usable := [group for group in repeats.values() if len(group) >= 3]):
            continue
        own = [
            place_of(open_case(opener, case).diagnosis.service_scores, case.causes)
            for group in usable
            for case in group
        ]
        shifted = (
            [place for group in usable for place in _backshift_places(group, centred)]
            for centred in (True, False)
        )
        yield fault, *(float(np.mean(list(map(average_at_5, places)))) for places in (own, *shifted))


def _backshift_places(cases: list[Case], centred: bool) -> Iterator[int | None]:
    """Yield each case's place. The healthy rows of all of them are one more environment."""
    healthy = pd.concat([_frame(case.normal) for case in cases], join="inner")
    frames = [_frame(case.incident) for case in cases]
    names = [name for name in healthy if healthy[name].std() > 0 and all(name in frame for frame in frames)]
    mean, deviation = healthy[names].mean(), healthy[names].std()
    environments = [((frame[names] - mean) / deviation).fillna(0).to_numpy() for frame in (healthy, *frames)]
    for case, shifts in zip(cases, backshift(environments, centred).shifts[1:], strict=True):
        yield place_of(pd.Series(shifts, names).groupby(service_of).max().to_dict(), case.causes)


def _frame(paths: tuple[Path, ...]) -> pd.DataFrame:
    table = read_joined(paths, Settings())
    return pd.DataFrame(table.values, columns=table.names)
