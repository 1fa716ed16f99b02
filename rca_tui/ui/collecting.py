"""Fills the dashboard's folder from Prometheus, once the operator trusts the server."""

import threading
from collections.abc import Collection
from contextlib import closing
from dataclasses import dataclass
from urllib.parse import urlsplit

from textual.message import Message
from textual.widget import Widget

from rca_tui.config import Options
from rca_tui.crash import explain_failure
from rca_tui.errors import EXPECTED, describe
from rca_tui.prometheus.connection import Connection, Listener
from rca_tui.prometheus.trust import Claim, answers_file
from rca_tui.tables.table import Span, Table
from rca_tui.triage.slices import SliceSource
from rca_tui.ui.background import Notice, in_background, post
from rca_tui.ui.dialogs.text import ConfirmDialog

LONGEST_PATH = 60  # characters of a URL after its host


@dataclass
class ConnectionChanged(Message):
    """News from the collector."""

    state: Connection
    detail: str = ""


class Collecting:
    """Runs the collector in the background, and posts its news to a widget."""

    def __init__(self, owner: Widget, options: Options) -> None:
        self._owner, self._options = owner, options
        self._stopped = threading.Event()
        self._slices: SliceSource | None = None  # once the server is trusted

    def slices(self, services: Collection[str], span: Span) -> Table | None:
        return self._slices(services, span) if self._slices else None

    def start(self) -> None:
        """Start collecting. If only the folder names the server or a credential file, ask first."""
        claim = Claim.of(self._options)
        if not claim or (known := claim.answer()) is not None:
            self._connect(not claim or known)
            return

        def answered(agreed: bool | None) -> None:
            try:
                if agreed is not None:
                    claim.remember(agreed)
            except EXPECTED as error:
                post(self._owner, Notice(describe(error), failed=True))
            self._connect(agreed)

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

    def _connect(self, agreed: bool | None) -> None:
        if agreed:
            post(self._owner, ConnectionChanged(Connection.CONNECTING))
            in_background(self._owner, self._collect)
            return
        again = "open the folder again" if agreed is None else f"remove its line from {answers_file()}"
        problem = f"Not connected to the server that config.toml names. To be asked again, {again}"
        post(self._owner, ConnectionChanged(Connection.DECLINED, problem))

    def _collect(self) -> Message:
        from rca_tui.prometheus.collector import Collector  # only now is httpx worth importing

        owner, options = self._owner, self._options
        listener = Listener(
            warn=lambda text: post(owner, Notice(text, failed=True)),
            note=lambda text: post(owner, Notice(text)),
            state=lambda state, detail: post(owner, ConnectionChanged(state, detail)),
        )
        try:
            collector = Collector(options.folder, options.settings, options.queries, listener, self._stopped)
            self._slices = collector.slices
            with closing(collector):
                collector.follow(patient=True)
        except Exception as error:
            return ConnectionChanged(Connection.DOWN, explain_failure("collecting", error))
        return ConnectionChanged(Connection.DOWN)
