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
        """Start collecting. If only the folder names a server or a credential file, ask first."""
        options = self._options
        if options.has_log_source:
            self._ask(Claim.on_loki(options) if options.settings.loki.url else None, of_logs=True)
        if options.settings.prometheus.url:
            self._ask(Claim.of(options), of_logs=False)

    def _ask(self, claim: Claim | None, of_logs: bool) -> None:
        if not claim or (known := claim.answer()) is not None:
            self._connect(not claim or known, of_logs)
            return

        def answered(agreed: bool | None) -> None:
            try:
                if agreed is not None:
                    claim.remember(agreed)
            except EXPECTED as error:
                post(self._owner, Notice(describe(error), failed=True))
            self._connect(agreed, of_logs)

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

    def _connect(self, agreed: bool | None, of_logs: bool) -> None:
        if agreed:
            if self._is_in_header(of_logs):
                post(self._owner, ConnectionChanged(Connection.CONNECTING))
            in_background(self._owner, lambda: self._collect(of_logs))
            return
        again = "open the folder again" if agreed is None else f"remove its line from {answers_file()}"
        problem = f"Not connected to the server that config.toml names. To be asked again, {again}"
        post(self._owner, self._news(of_logs, Connection.DECLINED, problem))

    def _is_in_header(self, of_logs: bool) -> bool:
        """Tell whether a source's state is shown. Beside Prometheus, logs only give notices."""
        return not (of_logs and self._options.settings.prometheus.url)

    def _news(self, of_logs: bool, state: Connection, detail: str = "") -> Message:
        return (
            ConnectionChanged(state, detail) if self._is_in_header(of_logs) else Notice(detail, failed=True)
        )

    def _collect(self, of_logs: bool) -> Message:
        from rca_tui.log_sources.collector import LogCollector, origin_of
        from rca_tui.prometheus.collector import Collector  # only now is httpx worth importing

        owner, options = self._owner, self._options
        listener = Listener(
            warn=lambda text: post(owner, Notice(text, failed=True)),
            note=lambda text: post(owner, Notice(text)),
            state=lambda state, detail: post(owner, ConnectionChanged(state, detail)),
        )
        if not self._is_in_header(of_logs):
            listener = replace(listener, state=Listener().state)
        try:
            folder, settings, stopped = options.folder, options.settings, self._stopped
            collector = (
                LogCollector(folder, settings, origin_of(options, stopped), listener, stopped)
                if of_logs
                else Collector(folder, settings, options.queries, listener, stopped)
            )
            self._slices = collector.slices if isinstance(collector, Collector) else self._slices
            with closing(collector):
                collector.follow(patient=True)
        except Exception as error:
            return self._news(of_logs, Connection.DOWN, explain_failure("collecting", error))
        return self._news(of_logs, Connection.DOWN)
