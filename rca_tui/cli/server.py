"""What `rank`, `replay`, `scan` and `collect` share when they are given a server."""

import time
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from rca_tui.cli.answer import Answer
from rca_tui.cli.console import busy, note, warn
from rca_tui.cli.options import options_for
from rca_tui.config import Options, Settings
from rca_tui.errors import EXPECTED, InputError, describe
from rca_tui.folder.events import Event
from rca_tui.folder.layout import calls_file, groups_file, read_calls, read_services, scan
from rca_tui.incidents.feed import Feed
from rca_tui.incidents.incident import start_in_id
from rca_tui.incidents.scan import Recording, scan_rows
from rca_tui.incidents.single import SingleFile
from rca_tui.incidents.thresholds import fit_thresholds
from rca_tui.log_sources.collector import origin_of
from rca_tui.log_sources.finding import find_in_logs
from rca_tui.prometheus.collector import Collector, Found
from rca_tui.prometheus.connection import Listener, server_of, signals_of
from rca_tui.prometheus.credentials import Access
from rca_tui.prometheus.store import Collected
from rca_tui.prometheus.trust import Claim, answers_file
from rca_tui.readers.moments import parse_moment
from rca_tui.tables.signals import Signal
from rca_tui.text import iso_time
from rca_tui.triage.baseline import Baseline, fit_baseline
from rca_tui.triage.calls import Call
from rca_tui.triage.clues import Clues

DEFAULT_PERIOD = 12 * 3600


def check_servers(signals: Sequence[Signal], options: Options) -> None:
    """Refuse a server that the user said no to, or whose URL or credentials are unusable.

    A command cannot ask about a server that only a folder names, so it says what it sends there.
    """
    for signal in signals:
        if claim := Claim.of(options, signal):
            if claim.answer() is False or (claim.answer() is None and claim.was_refused()):
                raise InputError(
                    f"{claim.config}: you said no to its use of {claim.server}; "
                    f"to allow it, name that file with --config, or remove its line from {answers_file()}"
                )
            note(str(claim))
        if (server := server_of(signal, options)).url:
            Access(server).headers()


def find(arguments: Namespace, folder: Path | None = None) -> tuple[Found, Options, tuple[Path, ...]]:
    """Find the incident or period that the arguments name. With a folder, save it and return its files."""
    options = options_for(arguments, Path())
    check_servers(signals_of(options, with_metrics=bool(arguments.prometheus)), options)
    if folder and scan(folder).baseline:
        raise InputError(f"{folder}: already has a baseline; give --save a new folder")
    settings, (start, at) = options.settings, _times(arguments, options.settings)
    listener, found, logs, paths = Listener(warn=warn, note=note), None, None, list[Path]()
    with ExitStack() as stack:
        stack.enter_context(busy("Asking the server"))
        origin, collector = origin_of(options) if options.has_log_source else None, None
        if arguments.prometheus:
            collector = Collector(folder or Path(), settings, options.queries, listener)
            stack.enter_context(closing(collector))
            found = collector.find(at) if start is None else collector.find_period(start, at)
        if origin:
            stack.enter_context(closing(origin))
            try:
                fetched = find_in_logs(origin, found and found.finding, start, at, settings, listener)
                found = found and found._replace(finding=fetched.divide(found.finding))
                finding, logs = fetched.beside(found and found.finding), fetched
            except EXPECTED as error:
                if not found:
                    raise
                warn(f"the logs are left out: {describe(error)}")
        if folder:
            paths += [collector.save(found)] if collector and found else []
            paths += logs.save(Collected(folder)) if logs else []
        if logs:
            found = found._replace(finding=finding) if found else Found(finding, frozenset(), ())
        assert found
        options = replace(options, arguments=_words(arguments, settings, start, at))
        if collector:
            promql = {query.name: query.text for query in collector.plan(0, 0).queries}
            options = replace(options, slices=collector.slices, promql=promql)
        return found, options, tuple(paths)


def _words(arguments: Namespace, settings: Settings, start: float | None, end: float) -> tuple[str, ...]:
    """Return the flags that ask the same again, without credentials. A command may hold some too."""
    flags = {
        "--prometheus": arguments.prometheus and Access(settings.prometheus).address,
        "--loki": arguments.loki and Access(settings.loki).address,
        "--log-command": arguments.log_command and "COMMAND",
        "--log-query": arguments.log_query,
        "--filter": arguments.filter,
        "--step": arguments.step,
        "--from": start and iso_time(start),
        "--to" if start else "--at": iso_time(int(end)),
    }
    pairs = (*(("--query", query) for query in arguments.query), *flags.items())
    return tuple(word for pair in pairs if pair[1] for word in pair)


def _times(arguments: Namespace, settings: Settings) -> tuple[float | None, float]:
    """Return the start of the period, if one is asked for, and its end or the time of the incident."""
    now = int(time.time())
    typed = vars(arguments).get("incident")
    if not (arguments.command == "scan" or arguments.start or arguments.end or typed):
        return None, min(parse_moment(arguments.at or "now", "--at", settings, now), time.time())
    end = min(parse_moment(arguments.end or "now", "--to", settings, now), now)
    start = (
        parse_moment(arguments.start, "--from", settings, now) if arguments.start else end - DEFAULT_PERIOD
    )
    if (began := start_in_id(typed or "")) and not (arguments.start or arguments.end):
        start, end = began - DEFAULT_PERIOD / 2, min(began + DEFAULT_PERIOD / 2, now)
    if start >= end:
        raise InputError(f"--from {iso_time(start)} is not before {iso_time(end)}; give an earlier one")
    return start, end


def scan_period(arguments: Namespace) -> tuple[Options, Recording, tuple[Event, ...]]:
    """Find the incidents of a period on the servers."""
    found, options, _ = find(arguments)
    with busy("Scanning"):
        baseline, calls = _baseline_and_calls(found, options.settings)
        thresholds = fit_thresholds(baseline, frozenset(), calls, options.slices)
        return options, scan_rows(thresholds, Feed(".", thresholds), found.finding.snapshot), found.events


def diagnose(arguments: Namespace) -> Answer:
    """Rank the incident at a time on a server."""
    found, options, _ = find(arguments)
    baseline, calls = _baseline_and_calls(found, options.settings)
    file = SingleFile(
        baseline, found.finding.snapshot, lambda _: Clues(calls), calls=calls, slices=options.slices
    )
    return Answer(file, file.diagnosis, found.events, options)


def _baseline_and_calls(found: Found, settings: Settings) -> tuple[Baseline, frozenset[Call]]:
    """Fit the healthy rows from a server, and add the user's calls to its own."""
    baseline = fit_baseline(found.finding.healthy, settings, read_services(groups_file(settings), settings))
    return baseline, found.calls | read_calls(calls_file(settings), settings)
