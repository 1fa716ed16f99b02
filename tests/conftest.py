import os

import pytest
from hypothesis import HealthCheck, settings

# Test processes run side by side, and BLAS threads would fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

pytest_plugins = ["tests.support.prometheus", "tests.support.processes"]


@pytest.fixture(autouse=True)
def own_surroundings(tmp_path_factory, monkeypatch):
    """No config.toml, credential or proxy of the developer's reaches a test."""
    monkeypatch.chdir(tmp_path_factory.mktemp("cwd"))
    monkeypatch.setattr("rca_tui.redaction._remembered", set())
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
    for name in list(os.environ):
        if (
            name.startswith("RCA_TUI_")
            or name.lower().endswith("_proxy")
            or name in ("NO_COLOR", "FORCE_COLOR")
        ):
            monkeypatch.delenv(name)


@pytest.fixture
def daily(tmp_path):
    """A metrics folder whose baseline covers every hour."""
    from tests.support.data import write
    from tests.support.days import three_days_before

    return write(tmp_path / "daily" / "normal.csv", three_days_before()).parent


@pytest.fixture
def folder(tmp_path):
    """A metrics folder with a baseline and no snapshot."""
    from tests.support.data import healthy, write

    write(tmp_path / "metrics" / "normal.csv", healthy())
    return tmp_path / "metrics"
