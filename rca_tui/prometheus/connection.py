"""Which collectors there are, and what each tells its owner. This needs neither NumPy nor httpx."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from rca_tui.config import Options, Server
from rca_tui.tables.signals import Signal


class Connection(Enum):
    """How the collector stands with its server. The value is its wording."""

    CONNECTING = "connecting"
    CONNECTED = "connected"
    NO_DATA = "no data"
    WAITING = "waiting"
    DOWN = "down"
    DECLINED = "declined"


@dataclass(frozen=True)
class Listener:
    """Callbacks for a written file, a warning, a note, and a state with its detail."""

    wrote: Callable[[Path], object] = lambda path: None
    warn: Callable[[str], object] = lambda text: None
    note: Callable[[str], object] = lambda text: None
    state: Callable[[Connection, str], object] = lambda state, detail: None


def signals_of(options: Options, with_metrics: bool = True) -> list[Signal]:
    """Return the signals that the options name a server or a command for, metrics first."""
    named = {
        Signal.METRICS: with_metrics and options.settings.prometheus.url,
        Signal.LOGS: options.has_log_source,
    }
    return [signal for signal, is_named in named.items() if is_named]


def server_of(signal: Signal, options: Options) -> Server:
    """Return the settings of a signal's server. Where logs come from a command, it has no URL."""
    return options.settings.prometheus if signal is Signal.METRICS else options.settings.loki
