"""Families of simulated cases."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from rca_tui.simulation.generated import Generated, as_table
from rca_tui.simulation.latency import NAMES, NODES, sample_latencies
from rca_tui.simulation.linear import NOISES, random_system
from rca_tui.simulation.services import FAULTS, Fault, random_graph

START = 1_741_910_400.0
_DIGITS = 9  # loops can amplify a thousandfold, and rounding must stay below the noise


@dataclass(frozen=True)
class Variations:
    """The kinds of linear system to simulate; by default, the paper's."""

    graphs: Sequence[str] = ("cyclic", "acyclic")
    nodes: Sequence[int] = (50, 100)
    noises: Sequence[str] = NOISES
    hidden: Sequence[int] = (0, 5)
    causes: Sequence[int] = (1, 2, 3, 4)
    shocks: Sequence[float] = (5, 10, 15, 20)


def linear_cases(
    rng: np.random.Generator, grid: Variations, repeats: int, rows: int | None = None
) -> Iterator[Generated]:
    """Yield, for each system of the grid, one anomalous row for each number of causes and size of shock."""
    systems = product(grid.graphs, grid.nodes, grid.noises, grid.hidden, range(repeats))
    for graph, nodes, noise, hidden, repeat in systems:
        system = random_system(rng, nodes, graph == "cyclic", noise, hidden)
        names = [f"x{node}" for node in range(nodes)]
        folder = f"{graph}-{nodes}-{noise}-{hidden}-hidden-{repeat}"
        normal = as_table(names, system.sample(rng, rows or 10 * nodes), digits=_DIGITS)
        for causes, shock in product(grid.causes, grid.shocks):
            values, columns = system.incident(rng, causes, shock)
            yield Generated(
                graph,
                f"{folder}/normal.csv",
                normal,
                f"{folder}/{causes}-causes-shock-{shock:g}.csv",
                as_table(names, values, digits=_DIGITS),
                tuple(names[column] for column in columns),
            )


def service_cases(
    rng: np.random.Generator, nodes: Sequence[int], repeats: int, rows: int | None = None
) -> Iterator[Generated]:
    """Yield, for each random service graph, every kind of fault and one healthy window."""
    for count, repeat in product(nodes, range(repeats)):
        graph, folder, healthy = random_graph(rng, count), f"services-{count}-{repeat}", rows or 400
        normal = as_table(graph.names, graph.sample(rng, healthy), START, 15)
        for number, kind in enumerate((*FAULTS, "healthy")):
            service, fault = graph.services[rng.integers(count)].name, None
            if kind in FAULTS:
                fault = Fault(service, kind, rng.uniform(1, 2) * (3 if kind == "delay" else 1), 5)
            yield Generated(
                kind,
                f"{folder}/normal.csv",
                normal,
                f"{folder}/snapshot-{number}.csv",
                as_table(graph.names, graph.sample(rng, 20, fault), START + 15 * (healthy + 20 * number), 15),
                (service,) if fault else (),
            )


def latency_cases(rng: np.random.Generator, repeats: int, rows: int | None = None) -> Iterator[Generated]:
    """Yield, for each new baseline, one anomalous row with each service in turn as the cause."""
    for repeat in range(repeats):
        folder = f"latency-{repeat}"
        normal = as_table(NAMES, sample_latencies(rng, rows or 1000), digits=6)
        for cause in NODES:
            incident = as_table(NAMES, sample_latencies(rng, 1, cause), digits=6)
            yield Generated(
                cause, f"{folder}/normal.csv", normal, f"{folder}/{cause}.csv", incident, (cause,)
            )
