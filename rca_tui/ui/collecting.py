"""Fills the dashboard's folder from Prometheus and a source of logs, once the operator trusts the server."""

import threading
from collections.abc import Collection
from contextlib import closing
from dataclasses import dataclass, replace
from urllib.parse import urlsplit

from textual.message import Message
from textual.widget import Widget

from rca_tui.config import Options
from rca_tui.crash import explain_failure
from rca_tui.errors import EXPECTED, describe
from rca_tui.prometheus.connection import Connection, Listener, signals_of
from rca_tui.prometheus.trust import Claim, answers_file
from rca_tui.tables.signals import Signal
from rca_tui.tables.table import Span, Table
from rca_tui.triage.slices import SliceSource
from rca_tui.ui.background import Remark, in_background, post
from rca_tui.ui.dialogs.text import ConfirmDialog

LONGEST_PATH = 60  # characters of a URL after its host


@dataclass
class ConnectionChanged(Message):
    """News from a collector."""

    state: Connection
    detail: str = ""


class Collecting:
    """Runs the collectors in the background, and posts their news to a widget."""

    def __init__(self, owner: Widget, options: Options) -> None:
        self._owner, self._options = owner, options
        self._stopped = threading.Event()
        self._slices: SliceSource | None = None  # once the server is trusted

    def slices(self, services: Collection[str], span: Span) -> Table | None:
        return self._slices(services, span) if self._slices else None

    def start(self) -> None:
        """Start collecting. If only the folder names a server or a credential file, ask first."""
        for signal in reversed(signals_of(self._options)):  # the last question is on top
            self._ask(signal)

    def _ask(self, signal: Signal) -> None:
        claim = Claim.of(self._options, signal)
        if not claim or (known := claim.answer()) is not None:
            self._connect(not claim or known, signal)
            return

        def answered(agreed: bool | None) -> None:
            try:
                if agreed is not None:
                    claim.remember(agreed)
            except EXPECTED as error:
                post(self._owner, Remark(describe(error), failed=True))
            self._connect(agreed, signal)

        path = urlsplit(claim.server).path
        origin = claim.server.removesuffix(path)
        question = (
            "This folder chooses a server, or what is sent to it. If someone sent you this folder, say no.",
            *(f"It {use}." for use in claim.uses or ["sends no file of yours"]),
            f"Server: {origin}{path[:LONGEST_PATH]}{'…' if path[LONGEST_PATH:] else ''}",
            f"Chosen in: {claim.config}",
        )
        self._owner.app.push_screen(ConfirmDialog("Connect to this server?", *question), answered)

    def stop(self) -> None:
        self._stopped.set()

    def _connect(self, agreed: bool | None, signal: Signal) -> None:
        if agreed:
            if self._is_in_header(signal):
                post(self._owner, ConnectionChanged(Connection.CONNECTING))
            in_background(self._owner, lambda: self._collect(signal))
            return
        again = "open the folder again" if agreed is None else f"remove its line from {answers_file()}"
        problem = f"Not connected to the server that config.toml names. To be asked again, {again}"
        post(self._owner, self._news(signal, Connection.DECLINED, problem))

    def _is_in_header(self, signal: Signal) -> bool:
        """Tell whether a collector's state is shown. Beside Prometheus, logs only write in the footer."""
        return signal is signals_of(self._options)[0]

    def _news(self, signal: Signal, state: Connection, detail: str = "") -> Message:
        return ConnectionChanged(state, detail) if self._is_in_header(signal) else Remark(detail, failed=True)

    def _collect(self, signal: Signal) -> Message:
        from rca_tui.log_sources.collector import collector_for  # only now is httpx worth importing

        owner = self._owner
        listener = Listener(
            warn=lambda text: post(owner, Remark(text, failed=True)),
            note=lambda text: post(owner, Remark(text)),
            state=lambda state, detail: post(owner, ConnectionChanged(state, detail)),
        )
        if not self._is_in_header(signal):
            listener = replace(listener, state=Listener().state)
        try:
            with closing(collector_for(signal, self._options, listener, self._stopped)) as collector:
                self._slices = collector.slices or self._slices
                collector.follow(patient=True)
        except Exception as error:
            return self._news(signal, Connection.DOWN, explain_failure("collecting", error))
        return self._news(signal, Connection.DOWN)
