"""Tells an on-call engineer which metric caused an incident."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rca_tui.api import RootCauseRanker, rank, read_metrics
    from rca_tui.errors import InputError

__version__ = "1.3.0"
__all__ = ["InputError", "RootCauseRanker", "__version__", "rank", "read_metrics"]


def __getattr__(name: str) -> object:
    """Load the public API on first use, so that the command line starts without pandas and scikit-learn."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module("rca_tui.errors" if name == "InputError" else "rca_tui.api"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
