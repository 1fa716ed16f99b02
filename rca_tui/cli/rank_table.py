"""The card and the table that `rank` prints for people."""

from rich import box
from rich.table import Column, Table

from rca_tui.cli.console import console
from rca_tui.story.advice import links
from rca_tui.story.card import Story
from rca_tui.story.evidence import folded_text, move_text, notable, role_text, z_texts
from rca_tui.text import figure, printable
from rca_tui.triage.metric_groups import short_name
from rca_tui.triage.wording import (
    GLOSS,
    NOISE_GLOSS,
    baseline_size,
    findings,
    influences,
)


def print_table(story: Story, top: int) -> None:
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
    has_row = notable(diagnosis)[diagnosis.order] | (top <= 0)
    shown, folded = diagnosis.order[has_row][: top if top > 0 else None].tolist(), diagnosis.order[~has_row]
    for rank, metric in enumerate(shown, 1):
        table.add_row(
            str(rank),
            printable(short_name(diagnosis.catalogue, metric)),
            printable(move_text(story.chart_rows, metric)),
            figure(diagnosis.score[metric]),
            *z_texts(diagnosis, metric),
            role_text(diagnosis, metric),
            style="dim" if diagnosis.gated[metric] else "",
        )
    out.print(
        printable(card.headline),
        style="bold red" if card.is_red else "bold" if diagnosis.anomalous else "bold green",
    )
    for line in card.body:
        out.print(f"  {printable(line)}")
    rest = len(diagnosis.order) - len(folded) - len(shown)
    unlisted = [f"{rest:,} more moved"] if rest else []
    unlisted += [folded_text(diagnosis, folded)] if len(folded) else []
    out.print(table if shown else "")
    if unlisted:
        out.print("; ".join([*unlisted, "--top 0 lists all"]))
    urls = {} if story.subject is None else links(story.chart_rows, story.subject)
    for line in (*influences(diagnosis).values(), *findings(diagnosis), *map(": ".join, urls.items())):
        out.print(printable(line), soft_wrap=True)
    remarks = [GLOSS] if shown else []
    if diagnosis.evidence.xi_is_noise[shown].any():
        remarks.append(NOISE_GLOSS)
    if diagnosis.starred[shown].any():
        remarks.append(
            f"* shortlisted: beyond doubt at a false discovery rate of {diagnosis.settings.alpha:g}"
        )
    baseline = f"{diagnosis.baseline.source}, {baseline_size(diagnosis.model)}"
    remarks.append(f"baseline {baseline}; τ {figure(diagnosis.tau)}; times in {diagnosis.settings.timezone}")
    for remark in remarks:
        out.print(printable(remark), style="dim")
