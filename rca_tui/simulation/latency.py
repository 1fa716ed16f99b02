"""The paper's semi-synthetic case: the latencies of eleven services, after a case study of DoWhy's."""

from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array

SHIFT = 2.0  # seconds added to the cause's own time


class Node(NamedTuple):
    """A service: whom it waits for, and the time that it takes itself."""

    callees: tuple[str, ...] = ()
    least: float = 0.0
    scale: float = 0.2
    cut: float = 0.0  # in standard deviations, for an exponential time; 0 makes it half-normal


# Callees come before their callers.
NODES = {
    "product-db": Node(cut=10),
    "customer-db": Node(cut=6),
    "order-db": Node(cut=5),
    "shipping-cost": Node(least=0.1),
    "caching": Node(("product-db",), 0.1, 0.1),
    "product": Node(("shipping-cost", "caching", "customer-db"), 0.1),
    "auth": Node(("customer-db",), 0.1),
    "order": Node(("order-db",), 0.5),
    "api": Node(("product", "customer-db", "auth", "order"), 0.5),
    "www": Node(("api", "auth"), cut=2),
    "website": Node(("www",), cut=3),
}
NAMES = tuple(f"{service}_latency" for service in NODES)


def sample_latencies(rng: np.random.Generator, rows: int, cause: str = "") -> Array:
    """Return rows × services, with the shift added to the cause if there is one."""
    latencies: dict[str, Array] = {}
    for service, node in NODES.items():
        waits = np.array([latencies[callee] for callee in node.callees]).reshape(-1, rows)
        # The product service makes its calls side by side, and the cache answers half of them itself.
        waited = waits.max(axis=0) if service == "product" else waits.sum(axis=0)
        if service == "caching":
            waited *= rng.random(rows) < 0.5
        latencies[service] = waited + _own_time(rng, rows, node) + SHIFT * (service == cause)
    return np.column_stack(list(latencies.values()))


def _own_time(rng: np.random.Generator, rows: int, node: Node) -> Array:
    draws = (
        -np.log1p(rng.random(rows) * np.expm1(-node.cut)) if node.cut else np.abs(rng.standard_normal(rows))
    )
    times: Array = node.least + node.scale * draws
    return times
