"""Every command and flag."""

import os
import re
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NoReturn

from rca_tui import __version__
from rca_tui.config import ESTIMATORS, METHODS, SENSITIVITIES, SIGNALS, SLOW_METHOD
from rca_tui.errors import InputError

COMMANDS = {
    "demo": "the dashboard on generated incidents that arrive live",
    "rank": "rank the metrics of one snapshot",
    "watch": "no screen: one line per scored snapshot",
    "scan": "list the incidents of a long recording",
    "replay": "the dashboard on a past incident, with a timeline",
    "trace": "the route along which a fault spread",
    "inspect": "what was read and guessed in a file",
    "evaluate": "accuracy on labelled incidents",
    "simulate": "write a system and incidents with known causes",
    "collect": "fill a metrics folder from Prometheus",
}
_EXAMPLES = {
    "dashboard": ("metrics", "metrics --prometheus http://localhost:9090", "export.csv"),
    "demo": ("demo",),
    "rank": (
        "rank --prometheus http://localhost:9090 --why web",
        "rank incident.csv --normal healthy.csv",
        "rank export.csv --split 03:09 --format markdown",
        "rank logs/*.gz --split auto",
        "rank metrics --incident 20250314T0309 --save-incident outage.rca",
    ),
    "watch": ("watch metrics --format text", "watch metrics --exec 'cat >> incidents.jsonl'"),
    "scan": (
        "scan month.csv --normal first-week.csv",
        "scan metrics --format markdown",
        "scan --prometheus http://localhost:9090 --from -8h",
    ),
    "replay": (
        "replay export.csv --from 02:30 --to 03:30",
        "replay --prometheus http://localhost:9090 --at -2h",
    ),
    "trace": ("trace incident.csv --normal healthy.csv --depth 2",),
    "inspect": ("inspect export.csv",),
    "evaluate": ("evaluate metrics/marks.csv --sweep-tau",),
    "simulate": ("simulate practice --system services",),
    "collect": (
        "collect metrics --prometheus http://localhost:9090 --start -3h --end -1h --normal",
        "collect metrics --prometheus http://localhost:9090 --follow",
    ),
}
_TIME_FLAGS = ("--start", "--end", "--from", "--to", "--split", "--at")
_TIMES = "RFC 3339, HH:MM, epoch seconds, or relative like -2h"


class _Parser(ArgumentParser):
    """A parser whose complaints are one line, like every other bad input."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def parse(argv: Sequence[str]) -> Namespace:
    """Return the arguments, with `command` set; with none named, it is "dashboard"."""
    words: list[str] = []
    for word in argv:  # argparse would take -2h for a flag
        if words and words[-1] in _TIME_FLAGS and re.match(r"-\d", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    # A metrics folder named like a later command still opens, as it did before that command came.
    is_folder = words[:1] == ["scan"] and Path("scan").is_dir() and not _paths(words[1:])
    command = words.pop(0) if words and words[0] in COMMANDS and not is_folder else "dashboard"
    if command == "dashboard" and any(map(os.path.isfile, _paths(words)[:1])):
        command = "replay"
    parser = _Parser(
        prog=f"rca-tui {command}".removesuffix(" dashboard"),
        description=COMMANDS.get(command),
        epilog="\n  rca-tui ".join(("examples:", *_EXAMPLES[command])),
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,  # or a new flag could break a script
    )
    _BUILDERS[command](parser)
    parser.add_argument(
        "--config", type=Path, metavar="FILE", help="the settings (default: the folder's config.toml)"
    )
    if command not in ("demo", "simulate", "collect"):
        parser.add_argument(
            "--as", dest="read_as", choices=SIGNALS, help="what the files hold (default: a guess for each)"
        )
    parser.set_defaults(command=command)
    try:
        arguments = parser.parse_args(words)
    except InputError:
        if command == "dashboard" and not os.path.lexists(words[0]) and (meant := meant_command(words[0])):
            raise InputError(f"{words[0]} is not a command; did you mean rca-tui {meant}?") from None
        raise
    if command in ("rank", "scan", "replay", "trace"):
        _separate_paths(parser, arguments)
    return arguments


def meant_command(word: str) -> str | None:
    """Return the command that a word is a slip for, if any."""
    from difflib import get_close_matches

    return next(iter(get_close_matches(word.lower(), COMMANDS, 1, 0.7)), None)


def names_server(arguments: Namespace) -> str:
    """Return the first flag that names a source of rows other than files, if there is one."""
    given = filter(vars(arguments).get, ("prometheus", "loki", "log_command"))
    return next((f"--{name.replace('_', '-')}" for name in given), "")


def _paths(words: Sequence[str]) -> list[str]:
    """Return the words that are neither a flag nor a flag's value."""
    return [
        word
        for before, word in pairwise(["", *words])
        if not word.startswith("-") and (not before.startswith("--") or "=" in before or before == "--alone")
    ]


def _separate_paths(parser: ArgumentParser, arguments: Namespace) -> None:
    """Take B for the snapshot in `--normal A B` with no other path, and flatten the rest."""
    flags = vars(arguments)
    needing = (
        ("query", "filter", "step") if names_server(arguments) else ("at", "save", "query", "filter", "step")
    )
    if not flags.get("prometheus") and (given := next(filter(flags.get, needing), None)):
        parser.error(f"--{given} needs a server; add --prometheus URL")
    if source := names_server(arguments):
        has_range = arguments.start or arguments.end
        if (
            arguments.paths
            or arguments.normal
            or arguments.split
            or (has_range and arguments.command == "rank" and arguments.incident is None)
        ):
            wanted = (
                "--from and no PATH, --normal or --split"
                if arguments.command == "scan"
                else "--at and no PATH, --normal, --split or range"
            )
            parser.error(f"{source} finds its own rows, so give it {wanted}")
        if (has_range or flags.get("incident")) and flags.get("at"):
            parser.error("--at names one incident, so leave out --from, --to and --incident")
        return
    if not arguments.paths:
        if not (several := [paths for paths in arguments.normal if len(paths) > 1]):
            parser.error("the following arguments are required: PATH")
        arguments.paths = [several[-1].pop()]
    arguments.normal = [path for paths in arguments.normal for path in paths]


def _ranking(parser: ArgumentParser, several_methods: bool = False, methods: Sequence[str] = METHODS) -> None:
    group = parser.add_argument_group("ranking")
    group.add_argument(
        "--tau", type=float, metavar="X", help="the gate on the squared raw Z-score (default 0.25)"
    )
    group.add_argument(
        "--alpha", type=float, metavar="X", help="the shortlist's false discovery rate (default 0.1)"
    )
    group.add_argument("--groups", metavar="FILE", help="a CSV file of metric,service")
    group.add_argument("--calls", metavar="FILE", help="a CSV file of caller,callee")
    group.add_argument("--alone", action="store_true", help="leave out the folder's marks")
    if several_methods:
        group.add_argument(
            "--method",
            dest="methods",
            action="append",
            metavar="NAME",
            help=f"{', '.join(METHODS)}, all of these, or {SLOW_METHOD}; use commas to compare several",
        )
    else:
        group.add_argument("--method", choices=methods, help="default: robust")
    group.add_argument("--estimator", choices=ESTIMATORS, help="of the precision matrix (default: auto)")


def _sensitivity(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--sensitivity", choices=SENSITIVITIES, help="how readily an incident is opened (default: medium)"
    )


def _incident(parser: ArgumentParser, methods: Sequence[str] = METHODS) -> None:
    parser.add_argument(
        "paths",
        type=Path,
        nargs="*",
        metavar="PATH",
        help="files of metrics, logs or traces, or folders of them",
    )
    parser.add_argument(
        "--normal",
        type=Path,
        action="append",
        nargs="+",
        metavar="PATH",
        default=[],
        help="healthy files or folders (default: the baseline beside PATH)",
    )
    parser.add_argument(
        "--split", default="", metavar="TIME|auto", help="take the rows before this as healthy"
    )
    parser.add_argument("--from", dest="start", default="", metavar="TIME", help=f"the first row: {_TIMES}")
    parser.add_argument("--to", dest="end", default="", metavar="TIME", help="the last row")
    _ranking(parser, methods=methods)


def _servers(parser: ArgumentParser) -> None:
    group = parser.add_argument_group(
        "Prometheus", "Credentials: RCA_TUI_PROMETHEUS_TOKEN, or …_USERNAME and …_PASSWORD."
    )
    group.add_argument("--prometheus", metavar="URL", help="the server, with any path prefix")
    group.add_argument(
        "--query",
        action="extend",
        nargs="+",
        default=[],
        metavar="PROMQL",
        help="also as NAME=PROMQL (default: config.toml's, else they are discovered)",
    )
    group.add_argument(
        "--filter", metavar="MATCHERS", help='for discovered queries, such as namespace="shop"'
    )
    group.add_argument("--step", metavar="DURATION", help="the time between rows (default 15s)")
    group.add_argument(
        "--header", action="append", default=[], metavar="'NAME: VALUE'", help="such as a tenant id"
    )
    group.add_argument("--token-file", metavar="FILE", help="holds a bearer token")
    group.add_argument("--ca-file", metavar="FILE", help="PEM certificates to verify the server with")
    logs = parser.add_argument_group(
        "logs",
        "Credentials: RCA_TUI_LOKI_TOKEN, or …_USERNAME and …_PASSWORD. With no Prometheus,\n"
        "--header, --token-file and --ca-file are for Loki.",
    )
    source = logs.add_mutually_exclusive_group()
    source.add_argument("--loki", metavar="URL", help="the server, with any path prefix")
    source.add_argument(
        "--log-command", metavar="COMMAND", help="prints the lines from $RCA_TUI_START to $RCA_TUI_END"
    )
    logs.add_argument("--log-query", metavar="LOGQL", help="for Loki (default: every service's lines)")


def _from_server(parser: ArgumentParser) -> None:
    parser.add_argument("--incident", metavar="ID", help="the start of an id, as scan or a report gives it")
    parser.add_argument("--at", metavar="TIME", help="with a server: the time of the incident (default: now)")
    _servers(parser)


def _formats(parser: ArgumentParser, *formats: str) -> None:
    parser.add_argument("--format", choices=formats, default=formats[0], help=f"default: {formats[0]}")


def _dashboard(parser: ArgumentParser) -> None:
    parser.usage = "rca-tui [FOLDER | FILE] [options]\n       rca-tui COMMAND [--help] ..."
    commands = "\n".join(f"  {name:<10}{summary}" for name, summary in COMMANDS.items())
    purpose = (
        "Tells you which metric caused an incident.\nWith no command, it watches a folder or replays a file."
    )
    parser.description = f"{purpose}\n\ncommands:\n{commands}"
    parser.add_argument(
        "folder",
        type=Path,
        nargs="?",
        default=Path(),
        metavar="FOLDER",
        help="holds normal/ and snapshots (default: .)",
    )
    parser.add_argument("--version", action="version", version=f"rca-tui {__version__}")
    _sensitivity(parser)
    _ranking(parser)
    _servers(parser)


def _rank(parser: ArgumentParser) -> None:
    _incident(parser, (*METHODS, SLOW_METHOD))
    _formats(parser, "table", "json", "csv", "markdown")
    parser.add_argument(
        "--top", type=int, default=10, metavar="N", help="rows of the table or report; 0 for all (default 10)"
    )
    parser.add_argument(
        "--why", metavar="NAME", help="answer for the incident that affects this service or metric"
    )
    parser.add_argument(
        "--save-incident",
        type=Path,
        metavar="FILE.rca",
        help="write the incident to a file that opens anywhere",
    )
    parser.add_argument(
        "--fail-on-anomaly", action="store_true", help="exit with status 1 if it is anomalous"
    )
    _from_server(parser)


def _watch(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    _formats(parser, "json", "text")
    parser.add_argument(
        "--exec",
        metavar="COMMAND",
        help="run when an incident starts, changes service or ends, with the JSON as input",
    )
    parser.add_argument(
        "--exec-stopped", action="store_true", help="also run it when a feed stops, and when it restarts"
    )
    parser.add_argument("--exec-pages", action="store_true", help="run it only for pages")
    parser.add_argument(
        "--alertmanager",
        action="append",
        default=[],
        metavar="URL",
        help="send pages there; repeat it for each member of a cluster",
    )
    _sensitivity(parser)
    _ranking(parser)
    _servers(parser)


def _replay(parser: ArgumentParser) -> None:
    _incident(parser)
    _sensitivity(parser)
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="with a server: keep the rows there")
    _from_server(parser)


def _scan(parser: ArgumentParser) -> None:
    _incident(parser)
    _sensitivity(parser)
    _formats(parser, "table", "json", "markdown")
    _servers(parser)


def _trace(parser: ArgumentParser) -> None:
    _incident(parser)
    _formats(parser, "table", "json")
    parser.add_argument("--metric", metavar="NAME", help="where to start (default: the top candidate)")
    parser.add_argument(
        "--depth", type=int, choices=range(1, 21), default=4, metavar="N", help="most levels (default 4)"
    )
    parser.add_argument(
        "--width", type=int, choices=range(1, 21), default=4, metavar="N", help="most children (default 4)"
    )


def _inspect(parser: ArgumentParser) -> None:
    parser.add_argument(
        "path", type=Path, metavar="FILE", help="a metrics file, or a folder of files to join"
    )
    _formats(parser, "table", "csv", "json")


def _evaluate(parser: ArgumentParser) -> None:
    parser.add_argument(
        "path",
        type=Path,
        metavar="CASES.csv",
        help="set,normal,incident,groups,root_cause; a folder with marks or incident files; or one such file",
    )
    _formats(parser, "table", "json")
    parser.add_argument(
        "--sweep-tau", action="store_true", help="the suspects and the accuracy at each τ, and a τ to use"
    )
    _ranking(parser, several_methods=True)


def _simulate(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument(
        "--system",
        choices=("shop", "services", "paper", "latency"),
        default="shop",
        help="a small shop (default), random service graphs, the paper's linear grid, or its latency case",
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--force", action="store_true", help="write into a folder that is not empty")
    parser.add_argument(
        "--repeats", type=int, metavar="N", help="systems of each kind (default: paper 1, others 10)"
    )
    parser.add_argument(
        "--rows",
        type=int,
        metavar="N",
        help="healthy rows (default: services 400, paper 10 per node, latency 1,000)",
    )
    parser.add_argument(
        "--nodes", type=int, nargs="+", metavar="N", help="default: services 12, paper 50 100"
    )
    grid = parser.add_argument_group("the paper's grid; by default, all of it")
    grid.add_argument("--graphs", nargs="+", choices=("cyclic", "acyclic"))
    grid.add_argument("--noises", nargs="+", choices=("gaussian", "uniform", "exponential", "lognormal"))
    grid.add_argument("--hidden", type=int, nargs="+", metavar="N", help="unmeasured nodes: 0 5")
    grid.add_argument("--causes", type=int, nargs="+", metavar="N", help="1 2 3 4")
    grid.add_argument("--shocks", type=float, nargs="+", metavar="X", help="5 10 15 20")


def _collect(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--start", metavar="TIME", help=_TIMES)
    parser.add_argument("--end", metavar="TIME", help="default: now")
    parser.add_argument("--normal", action="store_true", help="write the range into the baseline")
    parser.add_argument(
        "--follow", action="store_true", help="fetch a baseline if there is none, then keep writing snapshots"
    )
    parser.add_argument(
        "--print-queries", action="store_true", help="print the queries for config.toml, and write nothing"
    )
    _servers(parser)


_BUILDERS = {
    "dashboard": _dashboard,
    "demo": _ranking,
    "rank": _rank,
    "watch": _watch,
    "scan": _scan,
    "replay": _replay,
    "trace": _trace,
    "inspect": _inspect,
    "evaluate": _evaluate,
    "simulate": _simulate,
    "collect": _collect,
}
