import numpy as np
import pytest

from rca_tui.simulation.linear import NOISES, random_system
from rca_tui.simulation.services import Fault
from rca_tui.simulation.shop import SHOP


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("cyclic", [True, False])
def test_a_linear_system_is_the_papers(cyclic, noise):
    rng = np.random.default_rng(0)
    system = random_system(rng, 100, cyclic, noise)
    edges = system.weights != 0
    assert 2 * edges.sum() / 100 == pytest.approx(3, abs=0.6)
    assert np.linalg.matrix_power(edges.astype(float), 100).any() == cyclic
    shocks = system.sample(rng, 4000) @ (np.eye(100) - system.weights).T
    assert np.median(shocks.std(axis=0) / system.deviations) == pytest.approx(1, abs=0.05)


def test_latency_spreads_to_callers_and_errors_are_retried():
    def ratios(fault):
        before, after = (SHOP.sample(np.random.default_rng(0), 50, f).mean(axis=0) for f in (None, fault))
        return dict(zip(SHOP.names, after / before, strict=True))

    slow = ratios(Fault("orders-db", "delay", 3))
    assert slow["orders-db_latency [s]"] > slow["orders_latency [s]"] > slow["front-end_latency [s]"] > 1.2
    assert slow["payment_latency [s]"] == pytest.approx(1)
    assert ratios(Fault("payment", "errors", 4))["payment_requests [req/s]"] > 1.2
