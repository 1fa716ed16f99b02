"""A nonlinear service graph: latencies add up along calls, queues grow with load, and errors are retried."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rca_tui.arrays import Array

FAULTS = ("delay", "cpu", "errors", "leak")
METRICS = ("requests [req/s]", "latency [s]", "errors [%]", "cpu [%]", "memory [B]")
_SETTLING_PASSES = 12


@dataclass(frozen=True)
class Service:
    """One simulated service."""

    name: str
    work: float  # seconds per request, with no queue and no calls
    calls: Mapping[str, float]  # per request
    jitter: float = 0.1  # how much its own work varies
    busy: float = 0.3  # its share of CPU under the usual load
    retries: float = 0.0  # further calls per failed call
    cache: float = 0.0  # calls per request fall as traffic to this power, because a busy cache stays warm


@dataclass(frozen=True)
class Fault:
    """What goes wrong in a service, and from which row."""

    service: str
    kind: str
    size: float = 1.0
    start: int = 0  # its first row
    reloads: float = 0.0  # the traffic that impatient users add, as a share of the usual


class ServiceGraph:
    """Services that call each other. Callers come first, and the first takes the users' requests."""

    def __init__(self, services: list[Service], requests: float = 120.0) -> None:
        self.services, self._requests = services, requests
        self._index = {service.name: place for place, service in enumerate(services)}
        self._calls = np.array([[caller.calls.get(s.name, 0.0) for s in services] for caller in services])
        self._usual_load = requests * np.linalg.inv(np.eye(len(services)) - self._calls)[0]
        self.names = tuple(f"{service.name}_{metric}" for service in services for metric in METRICS)

    def sample(self, rng: np.random.Generator, rows: int, fault: Fault | None = None) -> Array:
        """Return rows × names."""
        count = len(self.services)
        traits = [(s.work, s.jitter, s.busy, s.retries, s.cache) for s in self.services]
        work, jitter, busy, retries, cache = np.array(traits).T
        hit = {kind: np.zeros((rows, count)) for kind in FAULTS}
        if fault:
            hit[fault.kind][fault.start :, self._index[fault.service]] = fault.size

        def wobble(spread: Array | float, persistence: float = 0.3, columns: int = count) -> Array:
            return np.exp(spread * _wander(rng, rows, columns, persistence))

        users, mix, effort, flakiness = wobble(0.2, 0.7, 1), wobble(0.02), wobble(0.02), wobble(0.3)
        if fault:
            users[fault.start + 1 :] *= 1 + fault.reloads
        own = work * (wobble(jitter) + hit["delay"])
        load, errors, latency = (np.zeros((rows, count)) for _ in range(3))
        for _ in range(_SETTLING_PASSES):  # failures raise the load by retries, and load raises failures
            calls = self._calls * (1 + retries[:, None] * errors[:, None, :]) * (users**-cache)[:, :, None]
            for place in range(count):
                asked = (load * calls[:, :, place]).sum(axis=1) if place else self._requests * users[:, 0]
                load[:, place] = asked * mix[:, place]
            cpu = np.minimum(busy * load / self._usual_load * effort + 0.3 * hit["cpu"], 0.97)
            for place in reversed(range(count)):
                waiting = (calls[:, place] * latency).sum(axis=1)
                latency[:, place] = own[:, place] / (1 - cpu[:, place]) + waiting
                failing = (
                    0.002 * flakiness[:, place] * (1 + 6 * cpu[:, place] ** 2)
                    + 0.03 * hit["errors"][:, place]
                )
                passed_on = (errors * self._calls[place]).sum(axis=1) / (1 + retries[place])
                errors[:, place] = np.minimum(failing + passed_on, 0.9)
        memory = 2**27 * (2 + np.arange(count) % 3 + 0.4 * load / self._usual_load) * wobble(0.01, 0.8)
        memory *= 1 + 0.02 * np.cumsum(hit["leak"], axis=0)
        metrics = (load, latency * wobble(0.005), 100 * errors, 100 * cpu, memory)
        return np.stack(metrics, axis=2).reshape(rows, -1)


def random_graph(rng: np.random.Generator, count: int) -> ServiceGraph:
    """Draw a graph in which each service has one or two callers."""
    names = [f"svc-{place:02d}" for place in range(count)]
    calls: list[dict[str, float]] = [{} for _ in names]
    for place in range(1, count):
        for caller in rng.choice(place, min(place, int(rng.integers(1, 3))), replace=False):
            calls[caller][names[place]] = rng.uniform(0.3, 1.2)
    return ServiceGraph(
        [
            Service(
                name,
                rng.uniform(0.002, 0.03),
                made,
                rng.uniform(0.03, 0.25),
                rng.uniform(0.15, 0.45),
                float(rng.integers(3)),
            )
            for name, made in zip(names, calls, strict=True)
        ]
    )


def _wander(rng: np.random.Generator, rows: int, columns: int, persistence: float) -> Array:
    """Draw unit noise in which each row keeps a share of the one before."""
    noise = rng.standard_normal((rows, columns))
    for row in range(1, rows):
        noise[row] = persistence * noise[row - 1] + np.sqrt(1 - persistence**2) * noise[row]
    return noise
