import re
from dataclasses import replace

import numpy as np
import pytest

from rca_tui.folder.events import Event
from rca_tui.story.advice import links
from rca_tui.story.breakdown import break_down
from rca_tui.story.evidence import move_text
from rca_tui.story.report import as_markdown
from rca_tui.triage.metric_groups import groups_of
from tests.support.data import NAMES, START, diagnose, healthy, read, rows, story_of, system, text_of, write
from tests.support.processes import run

ONSET = START + 10_100  # 01:01:40
LEVELS = {"db_latency [s]": 0.02, "web_latency [s]": 0.1, "mail_cpu": 30}


def story_with(db_latency):
    snapshot = system(LEVELS | {"db_latency [s]": db_latency}, len(db_latency), START + 10_000, 1, 0.002)
    return story_of(diagnose(read(text_of(snapshot)), read(text_of(system(LEVELS, noise=0.002)))))


def test_the_card_says_what_how_much_since_when_and_what_next():
    card = story_with([0.02] * 10 + [0.08] * 19).card()
    assert card.headline.startswith("● db latency 20 → 80 ms · since 15 Nov 01:01:40, ongoing 3 min")
    assert "confidence high" in card.headline and card.hint.startswith("next: its slow requests")


@pytest.mark.parametrize(
    ("after", "text"),
    [
        ([0.08] * 20, "20 → 80 ms"),
        ([0.2] * 10 + [0.04] * 10, "20 → peak 20"),
        ([0.08] * 10 + [0.02] * 10, "peak 80.5 ms, back to 20 ms"),
        (np.linspace(0.03, 0.5, 20), "20 → 50"),
    ],
    ids=["a step", "past its peak", "over", "a ramp"],
)
def test_now_never_contradicts_the_chart(after, text):
    assert text in move_text(story_with([*[0.02] * 10, *after]).chart_rows, 0)


def test_a_chart_shows_the_step_even_if_the_file_begins_with_it():
    chart_rows = story_with([0.08] * 20).chart_rows
    series = chart_rows.series(0)
    assert chart_rows.onset >= 4 and not chart_rows.sees_the_start and chart_rows.label(0) == "baseline"
    np.testing.assert_allclose(series[: chart_rows.onset], 0.02, rtol=0.02)
    np.testing.assert_allclose(series[chart_rows.onset :], 0.08, rtol=0.02)


def test_the_card_has_the_route_and_only_nearby_events_with_the_suspects_first():
    events = [
        Event(ONSET - 86400, "db", "old"),
        Event(ONSET - 60, "db", "deploy"),
        Event(ONSET, "web", "flag"),
    ]
    route, told = story_of(diagnose(rows(20, "db", onset=10)), events).card().lines
    assert route.startswith("then api ") and "web" in route
    assert told == "db: deploy at 01:00:40 · web: flag at 01:01:40"


def test_two_equal_causes_are_too_close_to_call():
    snapshot = rows(10, "cache")
    snapshot.values[:, 4] += 30
    card = story_of(diagnose(snapshot)).card()
    assert "confidence low" in card.headline
    assert card.lines[0] in ("cache or queue: too close to call", "queue or cache: too close to call")


def test_the_report_is_ready_to_paste():
    report = as_markdown(story_of(diagnose(rows(20, "api", onset=10), healthy(20)), mark=("api",)))
    assert report.startswith("**● `api` `latency` ") and "queue" not in report and "cache" not in report
    for part in (
        "ongoing 90 s",
        "the cause was `api`",
        "01:01:40 UTC",
        "τ (tau) 0.25",
    ):
        assert part in report
    assert re.search(r"1\. `[▁-█]+│[▁-█]+` `api_latency` \(cause\)", report)
    assert report.index("only 20 rows") < report.index("Baseline:")


def test_a_symptom_has_reasons_and_a_cause_has_none():
    story = story_of(diagnose(rows(10, "db")))
    web, db = (
        break_down(story.chart_rows, story.diagnosis, NAMES.index(f"{name}_latency"))
        for name in ("web", "db")
    )
    assert NAMES[web.explained_by[0][0]] == "api_latency" and not db.explained_by
    np.testing.assert_allclose(web.expected[-10:], web.actual[-10:], rtol=0.15)


def test_links_are_percent_encoded():
    names = ("a&b /c_latency", *NAMES[1:])
    template = {"logs": "https://x.example/{service}?m={metric}&t={start},{end}&keep={other}"}
    diagnosis = diagnose(
        replace(rows(20, "db", 10), names=names), replace(healthy(), names=names), links=template
    )
    assert links(story_of(diagnosis).chart_rows, 0)["logs"] == (
        "https://x.example/a%26b%20%2Fc?m=a%26b%20%2Fc_latency"
        "&t=2023-11-15T01%3A01%3A40Z,2023-11-15T01%3A03%3A10Z&keep={other}"
    )


def test_percentiles_and_pods_fold_and_other_metrics_do_not():
    pods = [f'cpu{{pod="api-7d9f8b6c5d-{suffix}"}}' for suffix in ("x2k4p", "m9tnl")]
    levels = dict.fromkeys(["db_latency_p50", "db_latency_p99", "db_cpu", "web_latency_p50", *pods], 5)
    assert groups_of(diagnose(system(levels, 5), system(levels)).catalogue).codes.tolist() == [
        0,
        0,
        1,
        2,
        3,
        3,
    ]


def test_events_are_read_only_under_their_header_and_a_bad_line_costs_itself(folder):
    write(folder / "a.csv", rows(20, "db", onset=10))
    write(folder / "events.csv", f"time,service,text\nsoon,db,x\n{ONSET - 40},db,deploy v2\n")
    done = run("rank", folder / "a.csv")
    assert "db: deploy v2 at 01:01" in done.stdout and "events.csv, line 2" in done.stderr
    write(folder / "events.csv", rows(5, "api"))
    assert run("rank", folder / "events.csv").stdout.startswith("● api ")


@pytest.mark.parametrize(("top", "listed"), [(1, ["db"]), (2, ["db", "api"]), (0, ["db", "api", "web"])])
def test_a_report_lists_as_many_metrics_as_it_is_asked_for(top, listed):
    report = as_markdown(story_of(diagnose(rows(20, "db", onset=10))), top=top)
    assert re.findall(r"^\d+\. .*`(\w+)_latency`", report, re.MULTILINE) == listed
