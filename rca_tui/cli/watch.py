"""rca-tui watch"""

import queue
import select
import sys
from argparse import Namespace
from contextlib import ExitStack, closing, suppress
from typing import TYPE_CHECKING, Any

from rca_tui.cli.console import drop_unwritten, warn
from rca_tui.cli.options import existing_folder, options_for
from rca_tui.cli.parser import names_server
from rca_tui.cli.signals import until_stopped
from rca_tui.config import Options
from rca_tui.errors import InputError
from rca_tui.live.pulse import stopped_lines
from rca_tui.text import iso_time

if TYPE_CHECKING:
    from rca_tui.live.alerts import Alert
    from rca_tui.live.paging import Pager
    from rca_tui.live.watch import Scored

LONGEST_WAIT = 1.0


def run(arguments: Namespace) -> int:
    is_made = names_server(arguments) and not arguments.folder.exists()
    options = options_for(arguments, arguments.folder if is_made else existing_folder(arguments.folder))
    _check_flags(arguments)
    with until_stopped() as interruptions, ExitStack() as stack:
        # Imported here, so that a signal during these slow imports also ends the command cleanly.
        from rca_tui.cli.hook import Hook
        from rca_tui.cli.watch_lines import alert_document, line_document, text_line
        from rca_tui.live.alerts import HookEvent
        from rca_tui.live.backlog import Reason
        from rca_tui.live.watch import FolderSource
        from rca_tui.triage.reports import SCHEMA, json_line

        options, pager = _start_servers(arguments, options, stack)
        hook = stack.enter_context(closing(Hook(arguments.exec, options.folder))) if arguments.exec else None
        # A signal can leave an Event's lock held, and the watcher could then never be stopped.
        wakes: queue.SimpleQueue[None] = queue.SimpleQueue()
        announced: dict[str, dict[str, Any]] = {}  # the line of each feed's last new snapshot

        def send(alert: "Alert") -> None:
            if hook:
                document = alert_document(alert, announced.get(alert.incident.feed, {}))
                hook.send(alert.event, json_line(document), alert.told)

        def report(scored: "Scored") -> None:
            document, feed = line_document(scored), scored.entry.feed
            line = (
                json_line(document)
                if arguments.format == "json"
                else text_line(scored, options.settings.zone)
            )
            if feed and (scored.reason is Reason.ARRIVED or feed not in announced):
                announced[feed] = document
            with interruptions.deferred():
                for alert in scored.alerts:
                    send(alert)
                _print(line)

        def report_feeds(before: dict[str, float], now: dict[str, float]) -> None:
            warn(*stopped_lines({feed: now[feed] for feed in now.keys() - before}, options.settings))
            for feed in sorted(before.keys() ^ now.keys()) if arguments.exec_stopped else ():
                event, last = (
                    (HookEvent.STOPPED, now[feed]) if feed in now else (HookEvent.RESTARTED, before[feed])
                )
                document = {"schema": SCHEMA, "event": event, "feed": feed, "last_data": iso_time(last)}
                if hook:
                    hook.send(event, json_line(document))

        source = FolderSource(
            options, lambda: wakes.put(None), report, send, only_pages=arguments.exec_pages, pager=pager
        )
        stack.enter_context(closing(source))
        said: set[str] = set()
        stopped: dict[str, float] = {}
        while not _reader_is_gone():
            for _ in range(wakes.qsize()):
                wakes.get()
            pause = source.work()
            problems = {*source.problems}
            if not (source.has_baseline_files or problems or names_server(arguments)):
                problems.add(
                    f"{arguments.folder}: has no baseline yet; put healthy CSV files in its normal/ folder"
                )
            warn(*sorted(problems - said))
            said = problems
            if pause:  # while files wait to be read, a feed only seems stopped
                report_feeds(stopped, stopped := source.pulses.stopped())
            with suppress(queue.Empty):
                wakes.get(timeout=min(pause, LONGEST_WAIT))
    return 0


def _check_flags(arguments: Namespace) -> None:
    """Refuse a flag that does nothing without another."""
    for names, needed, advice in (
        (("exec_stopped", "exec_pages"), arguments.exec, "a command to run; add --exec COMMAND"),
        (("query", "filter", "step"), arguments.prometheus, "a server; add --prometheus URL"),
        (
            ("header", "token_file", "ca_file"),
            arguments.prometheus or arguments.loki,
            "a server; add --prometheus URL",
        ),
    ):
        if not needed and (given := next(filter(vars(arguments).get, names), None)):
            raise InputError(f"--{given.replace('_', '-')} needs {advice}")


def _start_servers(
    arguments: Namespace, options: Options, stack: ExitStack
) -> "tuple[Options, Pager | None]":
    """Start to collect and to page, as far as the flags ask. Only then is httpx worth importing."""
    if not (names_server(arguments) or arguments.alertmanager):
        return options, None
    from rca_tui.cli.alertmanager import Alertmanager
    from rca_tui.cli.collectors import collecting
    from rca_tui.cli.page_sender import PageSender
    from rca_tui.live.paging import Pager

    receivers = [Alertmanager(url) for url in dict.fromkeys(arguments.alertmanager)]
    if names_server(arguments):
        options = stack.enter_context(collecting(options, with_metrics=bool(arguments.prometheus)))
    if not receivers:
        return options, None
    pager = Pager(options.folder)
    if pager.problem:
        warn(pager.problem)
    for receiver in receivers:
        stack.enter_context(closing(PageSender(receiver, pager)))
    return options, pager


def _print(line: str) -> None:
    """Write a line to stdout. On a full disk it is lost, and the watch goes on."""
    try:
        sys.stdout.write(line)
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        drop_unwritten(sys.stdout)
        warn(f"standard output cannot be written ({error.strerror}), so a line was lost; check the disk")


def _reader_is_gone() -> bool:
    """Tell whether stdout's reader has left, so that `watch | head` ends at once."""
    try:
        poll = select.poll()
        poll.register(sys.stdout, select.POLLERR | select.POLLHUP)
    except (AttributeError, OSError, TypeError, ValueError):  # not a real file
        return False
    return bool(poll.poll(0))
