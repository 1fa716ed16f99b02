"""The notes beside a card, and the report that is pasted into a chat or a ticket."""

from typing import NamedTuple
from urllib.parse import quote as quote_url

from rca_tui.story.advice import links
from rca_tui.story.card import Quote, Story, Tone
from rca_tui.story.evidence import notable
from rca_tui.text import clock, figure, markdown_code, z_score
from rca_tui.triage.folds import folds_of
from rca_tui.triage.wording import (
    GLOSS,
    ROLE_NAMES,
    baseline_size,
    doubts,
    evidence,
    housekeeping,
    influences,
)

MOST_CANDIDATES = 5
_IN_URL = "%/:?#[]@!$&'()*+,;="


class Notes(NamedTuple):
    """What else a reader should know, in the order in which it matters."""

    doubts: list[str]
    findings: list[str]  # metrics that are silent, new or muted
    influences: list[str]
    housekeeping: list[str]


def notes_of(story: Story) -> Notes:
    diagnosis, standing = story.diagnosis, story.standing
    of_feed = standing.incident.warnings if standing and standing.incident and standing.faulty else ()
    return Notes(
        [*doubts(diagnosis), *diagnosis.ungated.warnings, *of_feed],
        evidence(diagnosis),
        list(influences(diagnosis).values()),
        housekeeping(diagnosis),
    )


def facts(story: Story, quote: Quote = str) -> dict[str, str]:
    """Return what the answer rests on, by title."""
    course, diagnosis = story.course, story.diagnosis
    found = {}
    if story.tone in (Tone.FAULT, Tone.LASTING):
        start = story.extent.start if story.extent else course.began
        found["Onset"] = (
            course.label(course.onset) if start is None else clock(start, diagnosis.settings.zone)
        )
    return found | {
        "Snapshot": f"{quote(diagnosis.name)}, up to {diagnosis.ungated.moment(len(diagnosis.values) - 1)}",
        "Baseline": f"{quote(diagnosis.baseline.source)}, {baseline_size(diagnosis.model)}",
        "Method": f"{diagnosis.settings.method}, τ (tau) {figure(diagnosis.tau)}",
    }


def as_markdown(story: Story) -> str:
    """Return a summary to paste. Chat tools draw no tables, and users' text stands only in code spans."""
    card, notes, subject = story.card(markdown_code), notes_of(story), story.subject
    urls = {} if subject is None else links(story.course, subject)
    sections = {
        f"**{card.headline}**": [f"- {line}" for line in card.body],
        f"Evidence ({GLOSS}):": _evidence(story),
        "Doubts:": [f"- {markdown_code(note)}" for note in notes.doubts],
        "Links:": [f"- {markdown_code(name)}: <{quote_url(url, _IN_URL)}>" for name, url in urls.items()],
        "Notes:": [
            *(
                f"- {markdown_code(note)}"
                for note in (*notes.findings, *notes.influences, *notes.housekeeping)
            ),
            *(f"- {title}: {fact}" for title, fact in facts(story, markdown_code).items()),
        ],
    }
    parts = [
        "\n\n".join(filter(None, (title, "\n".join(lines))))
        for place, (title, lines) in enumerate(sections.items())
        if lines or not place
    ]
    return "\n\n".join(parts) + "\n"


def _evidence(story: Story) -> list[str]:
    diagnosis, folds = story.diagnosis, folds_of(story.diagnosis.catalogue)
    order = diagnosis.order[(notable(diagnosis) & diagnosis.moved)[diagnosis.order]]
    return [
        f"{rank}. {markdown_code(diagnosis.catalogue.names[metric])} "
        f"({ROLE_NAMES[diagnosis.roles[metric]]}): "
        f"{story.move(metric, markdown_code)}; "
        f"raw Z {z_score(diagnosis.z_raw[metric])}, ξ Z {z_score(diagnosis.z_xi[metric])}"
        for rank, metric in enumerate(folds.leaders(order)[:MOST_CANDIDATES].tolist(), 1)
    ]
