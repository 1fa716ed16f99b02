"""The review of a period, as Markdown for a post-incident document. Users' text stands only in code spans."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import tzinfo
from typing import NamedTuple

from rca_tui.incidents.incident import Incident
from rca_tui.method.clock import DAY
from rca_tui.story.card import impact_text
from rca_tui.story.where import where_text
from rca_tui.tables.table import Span
from rca_tui.text import clock, count, duration, first_few, markdown_code, percent

WEEK = 7 * DAY
LEAST_COMPARED = WEEK - DAY / 24  # a week of rows is a step short of a week
MOST_CAUSES, MOST_TIMES = 10, 4


class Reviewed(NamedTuple):
    """An incident with the words of its card, and what the operator has said of it."""

    incident: Incident
    causes: tuple[str, ...] | None = None  # as for a Case
    note: str = ""

    @property
    def cause(self) -> str:
        return " and ".join(map(markdown_code, self.causes or [self.incident.service]))

    @property
    def span(self) -> Span:
        own = self.incident
        return Span(own.start, own.lasting_from or own.end or own.seen_to)


class Period(NamedTuple):
    """The incidents of some time, oldest first. Rows without dates have no span."""

    span: Span | None
    incidents: Sequence[Reviewed]

    def within(self, span: Span) -> "Period":
        return Period(
            span, [each for each in self.incidents if span.start <= each.incident.start <= span.end]
        )

    @property
    def pages(self) -> list[Reviewed]:
        return [each for each in self.incidents if each.incident.is_page and each.causes != ()]

    @property
    def notices(self) -> list[Reviewed]:
        return [each for each in self.incidents if not each.incident.is_page and each.causes != ()]


def span_before(span: Span | None) -> Span | None:
    """Return the time to compare a period with, if it is a week or more."""
    is_long = span and span.end - span.start >= LEAST_COMPARED
    return Span(2 * span.start - span.end, span.start - 1) if span and is_long else None


def review(period: Period, zone: tzinfo, before: Period | None = None) -> str:
    """Return the totals, the services that caused most, what repeated, each page, and the notices."""
    pages, span = period.pages, period.span
    false_alarms = [each for each in period.incidents if each.causes == ()]
    title = (
        f"# Incident review: {_range(span, zone)} {clock(span.end, zone, '%Z')}"
        if span
        else "# Incident review"
    )
    sections = {
        "Compared with the period before": _comparison(period, before, zone),
        "Services that caused most": [_burden(own) for own in _by_cause(pages)[:MOST_CAUSES]]
        * (len(pages) > 1),
        "What repeated": list(_repeats(pages, zone)),
        "Pages": [line for page in pages for line in _page(page, zone)][:-1],
        "Notices": [_notices(own, zone) for own in _by_cause(period.notices)],
        "Marked as false alarms": [_false_alarm(each, zone) for each in false_alarms],
    }
    parts = ("\n".join([f"## {name}", "", *lines]) for name, lines in sections.items() if lines)
    return "\n\n".join([title, _totals(period), *parts]) + "\n"


def _totals(period: Period) -> str:
    pages, span = period.pages, period.span
    length = f" in {duration(span.end - span.start)}" if span else ""
    text = f"**{count(len(pages), 'page')} and {count(len(period.notices), 'notice')}{length}.**"
    if pages and span:
        seconds = _seconds(pages)
        share = percent(seconds / max(span.end - span.start, seconds, 1))
        text += f" Pages were open for {_time_open(pages)}, {share} of the time."
    impacts, at = [page.incident.impact for page in pages if page.incident.impact], Counter[str]()
    for impact in impacts:
        at[impact.service] += impact.failed_requests
    if failed := at.total():
        text += f" {count(failed, 'request')} failed"
        if len(impacts) < len(pages):
            text += f" in {len(impacts):,} of the pages"
        # An inner service's failures may never have reached a user, so the reader must see whose they are.
        parts = [f"{number:,} at {markdown_code(service)}" for service, number in at.most_common()]
        text += f": {first_few(parts, MOST_TIMES)}." if parts[1:] else f", at {markdown_code(*at)}."
    return f"{text} A page is an incident that users felt, and a notice is any other."


def _comparison(period: Period, before: Period | None, zone: tzinfo) -> list[str]:
    """Compare with the period before. With no data for that, a long period's last two weeks stand in."""
    if not (span := period.span) or not (before or span_before(span)):
        return []
    if not before and span.end - span.start < 2 * LEAST_COMPARED:
        return ["There is no data for the period before."]
    intro = (
        []
        if before
        else ["There is no data for the period before, so its own last two weeks are compared.", ""]
    )
    if not before:
        before = period.within(Span(span.end - 2 * WEEK, span.end - WEEK - 1e-3))
        period = period.within(Span(span.end - WEEK, span.end))
    lines = [
        *intro,
        "| Period | Length | Pages | Open for | Failed requests | Notices |",
        "|---|---|---|---|---|---|",
    ]
    for each in (period, before):
        assert each.span
        figures = (
            len(each.pages),
            _time_open(each.pages),
            _failed(each.pages) or "–",
            len(each.notices),
        )
        cells = (_range(each.span, zone), duration(each.span.end - each.span.start), *map(str, figures))
        lines.append(f"| {' | '.join(cells)} |")
    now, earlier = ({page.cause for page in each.pages} for each in (period, before))
    for causes, words in ((now - earlier, "New causes of pages"), (earlier - now, "No longer causing pages")):
        lines += ["", f"{words}: {first_few(sorted(causes), MOST_CAUSES)}."] * bool(causes)
    return lines


def _page(page: Reviewed, zone: tzinfo) -> list[str]:
    incident, error = page.incident, page.incident.quote
    cause = f"{page.cause}, with {incident.confidence} confidence"
    if page.causes:
        ours = (
            "ranked it first too"
            if incident.service in page.causes
            else f"ranked {markdown_code(incident.service)} first"
        )
        cause = f"{page.cause}, as marked; rca-tui {ours}"
    facts = {
        "Incident": markdown_code(incident.id),
        "Cause": cause,
        "Also suspected": not page.causes and ", ".join(map(markdown_code, incident.other_suspects)),
        "Evidence": incident.summary and markdown_code(incident.summary),
        "Where": where_text(incident.where, incident.service, markdown_code),
        "Error": error and f"{markdown_code(error.service)} × {error.count:,}: {markdown_code(error.text)}",
        "Impact": impact_text(incident.impact, markdown_code),
        "Note": page.note and markdown_code(page.note),
    }
    listed = (f"- {name}: {fact}" for name, fact in facts.items() if fact)
    return [f"### {_when(incident, zone)}: {page.cause}", "", *listed, ""]


def _when(incident: Incident, zone: tzinfo) -> str:
    if not incident.is_dated:
        return f"From row {incident.first_row + 1:,}"
    if incident.end is None or incident.is_cut_off:
        return f"{_moment(incident.start, zone)}, still on after {incident.length or 'one row'}"
    return (
        f"{_range(Span(incident.start, incident.end), zone, is_exact=True)} ({incident.length or 'one row'})"
    )


def _by_cause(incidents: Iterable[Reviewed]) -> list[list[Reviewed]]:
    """Return the incidents of each cause. Those with the most come first, and then the longest."""
    found = defaultdict(list)
    for each in incidents:
        found[each.cause].append(each)
    return sorted(found.values(), key=lambda own: (-len(own), -_seconds(own)))


def _burden(pages: Sequence[Reviewed]) -> str:
    facts = [
        count(len(pages), "page"),
        *[f"open for {_time_open(pages)}"] * pages[0].incident.has_times,
    ]
    facts += [count(_failed(pages), "failed request")] * bool(_failed(pages))
    return f"- {pages[0].cause}: {', '.join(facts)}"


def _repeats(pages: Sequence[Reviewed], zone: tzinfo) -> Iterable[str]:
    """Yield a line for each fault that came again with the same cause."""
    for own in _by_cause(pages):
        faults: list[list[Reviewed]] = []
        for page in own:
            if alike := next(
                (fault for fault in faults if _are_alike(fault[0].incident, page.incident)), None
            ):
                alike.append(page)
            else:
                faults.append([page])
        for fault in sorted((fault for fault in faults if fault[1:]), key=len, reverse=True):
            times = f"{len(fault):,} times" if fault[2:] else "twice"
            yield f"- {fault[0].cause} had the same fault {times}: {_starts(fault, zone)}"


def _are_alike(first: Incident, second: Incident) -> bool:
    """Tell whether two incidents have the same error, or else no error and most of their series in common."""
    errors = {each.quote and each.quote.text for each in (first, second)}
    ours, theirs = set(first.members), set(second.members)
    return len(errors) == 1 and (None not in errors or 2 * len(ours & theirs) >= len(ours | theirs))


def _notices(notices: Sequence[Reviewed], zone: tzinfo) -> str:
    largest = max(notices, key=lambda each: each.incident.size).incident
    text = f"- {notices[0].cause}: {count(len(notices), 'notice')}, {_starts(notices, zone)}."
    text += " The largest was " if notices[1:] else " It was "
    text += markdown_code(largest.summary or largest.service)
    text += f" ({markdown_code(largest.id)})." + " Its cause is as marked." * any(
        each.causes for each in notices
    )
    return text + "".join(f" Note: {markdown_code(each.note)}" for each in notices if each.note)


def _false_alarm(each: Reviewed, zone: tzinfo) -> str:
    note = each.note and f" Note: {markdown_code(each.note)}"
    return f"- {_when(each.incident, zone)}: {each.cause} ({markdown_code(each.incident.id)}).{note}"


def _starts(incidents: Sequence[Reviewed], zone: tzinfo) -> str:
    starts = (each.incident for each in incidents)
    return first_few(
        [_moment(each.start, zone) if each.is_dated else f"row {each.first_row + 1:,}" for each in starts],
        MOST_TIMES,
    )


def _time_open(pages: Sequence[Reviewed]) -> str:
    bound = "at most " if any(page.incident.may_be_shorter for page in pages) else ""
    return bound + duration(_seconds(pages))


def _seconds(incidents: Iterable[Reviewed]) -> float:
    """Return for how long any of some incidents was open."""
    total, reached = 0.0, -float("inf")
    for start, end in sorted(each.span for each in incidents):
        total, reached = total + max(end - max(start, reached), 0), max(reached, end)
    return total


def _failed(incidents: Iterable[Reviewed]) -> int:
    return sum(each.incident.impact.failed_requests for each in incidents if each.incident.impact)


def _moment(time: float, zone: tzinfo, pattern: str = "%d %b %H:%M") -> str:
    return clock(time, zone, pattern).lstrip("0")


def _range(span: Span, zone: tzinfo, is_exact: bool = False) -> str:
    """Return two times, with the date said once if it is the same."""
    day, hour = ("%d %b ", "%H:%M:%S") if is_exact else ("%d %b %Y ", "%H:%M")
    is_one_day = clock(span.start, zone, "%F") == clock(span.end, zone, "%F")
    end = clock(span.end, zone, hour) if is_one_day else _moment(span.end, zone, day + hour)
    return f"{_moment(span.start, zone, day + hour)} to {end}"
