"""rca-tui rank"""

import sys
from argparse import Namespace

from rca_tui.cli.case import diagnose
from rca_tui.cli.console import busy, console, reader_may_leave, warn
from rca_tui.incidents.reports import snapshot_document
from rca_tui.story.advice import links
from rca_tui.story.card import Story
from rca_tui.story.evidence import move_text
from rca_tui.story.report import as_markdown
from rca_tui.text import figure, printable, z_score
from rca_tui.triage.folds import short_name
from rca_tui.triage.reports import as_csv, json_line
from rca_tui.triage.wording import (
    GLOSS,
    ROLE_NAMES,
    baseline_size,
    cautions,
    evidence,
    influences,
)


def run(arguments: Namespace) -> int:
    if arguments.prometheus:
        from rca_tui.cli import server  # only now is httpx worth importing

        file, story = server.diagnose(arguments)
    else:
        with busy("Ranking"):
            file, story = diagnose(arguments)
    diagnosis = story.diagnosis
    warn(*diagnosis.ungated.warnings, *cautions(file.own))
    with reader_may_leave(sys.stdout):
        if arguments.format == "table":
            _print_table(story, arguments.top)
        else:
            warn(*evidence(diagnosis))
            if arguments.format == "json":
                sys.stdout.write(json_line(snapshot_document(file.own, file.ranked and diagnosis)))
            else:
                sys.stdout.write(as_csv(diagnosis) if arguments.format == "csv" else as_markdown(story))
    return int(arguments.fail_on_anomaly and file.own.anomalous)


def _print_table(story: Story, top: int) -> None:
    from rich import box
    from rich.table import Column, Table

    out, diagnosis, card = console(), story.diagnosis, story.card()
    numbers = (Column(title, justify="right", no_wrap=True) for title in ("score", "raw Z", "ξ Z"))
    columns = (
        Column("#", justify="right"),
        Column("metric", overflow="fold"),
        Column("usual → now"),
        *numbers,
    )
    table = Table(
        *columns, Column("role", no_wrap=True), box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True
    )
    shown = diagnosis.order[: top if top > 0 else None].tolist()
    for rank, metric in enumerate(shown, 1):
        table.add_row(
            str(rank),
            printable(short_name(diagnosis.catalogue, metric)),
            printable(move_text(story.course, metric)),
            figure(diagnosis.score[metric]),
            z_score(diagnosis.z_raw[metric]),
            z_score(diagnosis.z_xi[metric]),
            ROLE_NAMES[diagnosis.roles[metric]] + (" *" if diagnosis.starred[metric] else ""),
            style="dim" if diagnosis.gated[metric] else "",
        )
    out.print(printable(card.headline), style="bold red" if diagnosis.anomalous else "bold green")
    for line in card.body:
        out.print(f"  {printable(line)}")
    out.print(table)
    urls = {} if story.subject is None else links(story.course, story.subject)
    for line in (*influences(diagnosis).values(), *evidence(diagnosis), *map(": ".join, urls.items())):
        out.print(printable(line), soft_wrap=True)
    remarks = [GLOSS]
    if diagnosis.starred[shown].any():
        remarks.append(
            f"* shortlisted: beyond doubt at a false discovery rate of {diagnosis.settings.alpha:g}"
        )
    if rest := len(diagnosis.order) - len(shown):
        remarks.append(f"{rest:,} more; --top 0 lists all")
    baseline = f"{diagnosis.baseline.source}, {baseline_size(diagnosis.model)}"
    remarks.append(f"baseline {baseline}; τ {figure(diagnosis.tau)}; times in {diagnosis.settings.timezone}")
    for remark in remarks:
        out.print(printable(remark), style="dim")
