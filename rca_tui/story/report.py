"""The notes beside a card, and the report that is pasted into a chat or a ticket."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple
from urllib.parse import quote as quote_url

from rca_tui.folder.events import Event
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.ranking import Ranked
from rca_tui.story.advice import links
from rca_tui.story.card import Story, stored_card
from rca_tui.story.chart_rows import chart_rows_of
from rca_tui.story.evidence import notable, z_texts
from rca_tui.story.origin import Origin
from rca_tui.story.sparkline import sparkline
from rca_tui.story.where import Escape
from rca_tui.text import FULL_TIME, clock, describe_moment, figure, markdown_code
from rca_tui.triage.metric_groups import groups_of, short_name
from rca_tui.triage.wording import (
    GLOSS,
    answer_warnings,
    baseline_size,
    findings,
    housekeeping,
    influences,
    other_suspects,
    shown_role,
)

MOST_CANDIDATES = 5
BARS = 17
NO_ORIGIN = Origin()
_IN_URL = "%/:?#[]@!$&'()*+,;="


class Notes(NamedTuple):
    """What else a reader should know, in the order in which it matters."""

    warnings: list[str]
    findings: list[str]  # metrics that are silent, new or muted
    influences: list[str]
    housekeeping: list[str]


def notes_of(story: Story) -> Notes:
    diagnosis, of_feed = story.diagnosis, story.incident.warnings if story.incident else ()
    return Notes(
        [*answer_warnings(diagnosis), *diagnosis.evidence.warnings, *of_feed],
        findings(diagnosis),
        list(influences(diagnosis).values()),
        housekeeping(diagnosis),
    )


def facts(story: Story, escape: Escape = str) -> dict[str, str]:
    """Return what the answer rests on, by title."""
    chart_rows, diagnosis = story.chart_rows, story.diagnosis
    found = {}
    if record := story.record:
        zone = diagnosis.settings.zone
        found["Onset"] = clock(record.start, zone) if record.is_dated else chart_rows.label(chart_rows.onset)
        if record.is_dated and record.end is not None:
            found["End"] = clock(record.end, zone)
    last = describe_moment(diagnosis.times, len(diagnosis.values) - 1, diagnosis.settings.zone, FULL_TIME)
    return found | {
        "Snapshot": f"{escape(diagnosis.name)}, using its rows up to {last}",
        "Baseline": f"{escape(diagnosis.baseline.source)}, {baseline_size(diagnosis.model)}",
        "Method": f"{diagnosis.settings.method}, τ (tau) {figure(diagnosis.tau)}",
    }


def as_markdown(story: Story, origin: Origin = NO_ORIGIN, top: int = MOST_CANDIDATES) -> str:
    """Return a report to paste, with up to `top` metrics as evidence, or all for 0.

    Chat tools draw no tables, and users' text stands only in code spans.
    """
    card, notes, subject = story.card(markdown_code), notes_of(story), story.subject
    urls = {} if subject is None else links(story.chart_rows, subject)

    def local(text: str) -> str:
        return markdown_code(origin.without_folders(text))

    sections = {
        f"**{card.headline}**": [f"- {line}" for line in card.body],
        f"Evidence ({GLOSS}):": _evidence(story, markdown_code, has_bars=True, top=top),
        "To look again:": [
            f"- {title}: {markdown_code(text)}" for title, text in _ways_back(story, origin).items() if text
        ],
        "Doubts:": [f"- {local(note)}" for note in notes.warnings],
        "Links:": [f"- {markdown_code(name)}: <{quote_url(url, _IN_URL)}>" for name, url in urls.items()],
        "Notes:": [
            *(
                f"- {markdown_code(note)}"
                for note in (*notes.findings, *notes.influences, *notes.housekeeping)
            ),
            *(f"- {title}: {fact}" for title, fact in facts(story, local).items()),
        ],
    }
    parts = [
        "\n\n".join(filter(None, (title, "\n".join(lines))))
        for place, (title, lines) in enumerate(sections.items())
        if lines or not place
    ]
    return "\n\n".join(parts) + "\n"


def _ways_back(story: Story, origin: Origin) -> dict[str, str]:
    """Return the incident's id, the command that opens it, and the query of its first metric."""
    incident = (story.incident.id if story.incident else origin.incident) * bool(story.record)
    first = "" if story.subject is None else story.diagnosis.catalogue.names[story.subject]
    command = origin.command(incident) if origin.arguments and story.record else ""
    return {"Incident": incident, "Open it with": command, "PromQL of the first metric": origin.query(first)}


def stored_markdown(incident: Incident, others: Sequence[Incident], zone: tzinfo, note: str = "") -> str:
    """Return the report of an incident whose files are gone."""
    card = stored_card(incident, others, zone, markdown_code, note)
    lines = [*card.body, *map(markdown_code, incident.evidence), f"Incident: {markdown_code(incident.id)}"]
    return f"**{card.headline}**\n\n" + "".join(f"- {line}\n" for line in lines)


def headline_of(ranked: Ranked, incident: Incident | None = None) -> str:
    """Return the first line of an incident's card. `incident` may be its record as of another time."""
    return Story(chart_rows_of(ranked), ranked.diagnosis, incident or ranked.incident).headline


def told(ranked: Ranked, events: tuple[Event, ...] = ()) -> Incident:
    """Return an incident's record with its card and its evidence in words."""
    story = Story(chart_rows_of(ranked, events), ranked.diagnosis, ranked.incident)
    card = story.card()
    summary = ranked.incident.service if story.subject is None else card.head[0]
    return replace(
        ranked.incident,
        summary=summary,
        lines=tuple(card.body),
        evidence=tuple(_evidence(story)),
        other_suspects=tuple(other_suspects(ranked.diagnosis)),
    )


def _evidence(
    story: Story, escape: Escape = str, has_bars: bool = False, top: int = MOST_CANDIDATES
) -> list[str]:
    diagnosis, groups = story.diagnosis, groups_of(story.diagnosis.catalogue)
    order = diagnosis.order[(notable(diagnosis) & diagnosis.moved)[diagnosis.order]]
    lines = []
    for rank, metric in enumerate(groups.leaders(order)[: top if top > 0 else None].tolist(), 1):
        role, (raw, xi) = shown_role(diagnosis.roles[metric]), z_texts(diagnosis, metric)
        bars = (
            f"{escape('│'.join(sparkline(story.chart_rows, metric, BARS)).replace(' ', '·'))} "
            if has_bars
            else ""
        )
        lines.append(
            f"{rank}. {bars}{escape(short_name(diagnosis.catalogue, metric))}{role and f' ({role})'}: "
            f"{story.move(metric, escape)}; raw Z {raw}, ξ Z {xi}"
        )
    return lines
