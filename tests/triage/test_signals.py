"""Logs and traces as evidence, alone and beside metrics."""

import numpy as np
import pytest

from rca_tui import RootCauseRanker, read_metrics
from rca_tui.simulation.shop_log import Line, compose_log
from rca_tui.story.report import as_markdown
from rca_tui.tables.join import join_tables
from rca_tui.triage.reports import as_document
from tests.support.data import START, diagnose, healthy, read, rows, story_of, text_of, top_metric, write
from tests.support.processes import refusal, run, run_json
from tests.support.signals import LATER, healthy_lines, json_log, lines, otlp, spans

HEALTHY_LOG = read(compose_log(healthy_lines()), "normal.log")
HEALTHY_SPANS = read(otlp(spans(START, 400, seed=0)), "normal.json")


def of_log(found, **options):
    return diagnose(read(compose_log(found)), HEALTHY_LOG, **options)


def test_a_line_that_stops_while_its_neighbours_go_on_is_the_cause():
    diagnosis = of_log(lines(stopped="courier", during=(100, 300)))
    card = story_of(diagnosis).card()
    assert card.head[0] == 'shipping log stopped: "booked a courier for order …"'
    assert diagnosis.confidence == "high" and abs(diagnosis.times[diagnosis.scores.start] - LATER - 100) <= 10
    assert abs(diagnosis.z_xi[diagnosis.top]) > 3 * abs(diagnosis.z_raw[diagnosis.top])
    assert diagnosis.with_tau(1e4).top_service is None


def test_a_new_error_is_quoted_with_its_count_and_without_its_data():
    diagnosis = of_log(lines(error="payment", during=(200, 300)))
    story = story_of(diagnosis)
    assert (
        story.card().head[0]
        == 'payment new error × 100: "could not reach the ledger for user … password … at …"'
    )
    for text in (as_markdown(story), str(as_document(diagnosis))):
        assert "alice" not in text and "hunter2" not in text and "10.1.2" not in text


def test_a_flood_of_an_ordinary_line_is_anomalous():
    retries = [Line(LATER + n / 20, "carts", "INFO", "retrying the lock") for n in range(6000)]
    diagnosis = of_log(sorted([*lines(), *retries]))
    assert diagnosis.anomalous and diagnosis.top_service == "carts"


@pytest.mark.parametrize("load", [0.2, 1, 3, 10])
def test_another_load_with_the_usual_proportions_is_quiet(load):
    for seed in range(1, 6):
        assert not of_log(lines(rate=2 * load, seed=seed)).anomalous
    assert not diagnose(read(otlp(spans(rate=3 * load))), HEALTHY_SPANS).anomalous


def test_a_service_with_no_line_at_all_leads_only_if_something_else_is_wrong():
    assert not of_log(lines(stopped="courier")).anomalous
    assert not of_log([line for line in lines() if line.service == "orders"]).anomalous
    errors = [Line(LATER + 10 * n, "orders", "ERROR", "no answer") for n in range(30)]
    diagnosis = of_log(sorted([*lines(stopped="courier"), *errors]))
    assert diagnosis.anomalous and diagnosis.top_service == "shipping"


@pytest.mark.parametrize(
    ("fault", "name"),
    [
        ({"own": {"db": 0.2}}, 'trace_own_time{service="db"}'),
        ({"own": {"api": 0.2}}, 'trace_own_time{service="api"}'),
        ({"wait": {"cache": 0.1}}, 'trace_wait{service="cache"}'),
        ({"failed": ["db"]}, 'trace_error_share{service="db"}'),
    ],
)
def test_spans_name_the_service_and_not_its_callers(fault, name):
    diagnosis = diagnose(read(otlp(spans(**fault))), HEALTHY_SPANS)
    assert diagnosis.anomalous and top_metric(diagnosis) == name


def test_logs_in_the_baseline_alone_change_no_ranking_of_metrics():
    both, alone = (
        diagnose(rows(20, "api"), normal) for normal in (join_tables([healthy(), HEALTHY_LOG], ""), None)
    )
    assert np.array_equal(both.score, alone.score)


@pytest.mark.parametrize(
    ("cause", "fault", "first"), [("db", {}, "db"), (None, {"stopped": "confirmed"}, "orders")]
)
def test_the_signal_that_shows_a_fault_decides(cause, fault, first):
    snapshot = join_tables([rows(30, cause), read(compose_log(lines(**fault)))], "both")
    diagnosis = diagnose(snapshot, join_tables([healthy(), HEALTHY_LOG], "normal"))
    assert diagnosis.anomalous and diagnosis.top_service == first and diagnosis.confidence == "high"
    assert {metric["signal"] for metric in as_document(diagnosis)["metrics"]} == {"metrics", "logs"}


@pytest.fixture
def case(tmp_path):
    for name, content in {
        "normal/a.csv": healthy(),
        "normal/shop.jsonl": json_log(healthy_lines()),
        "normal/spans.json": otlp(spans(START, 400, seed=0)),
        "now/a.csv": rows(30),
        "now/shop.jsonl": json_log(lines(stopped="courier", during=(100, 300))),
        "now/spans.json": otlp(spans()),
    }.items():
        write(tmp_path / name, content)
    return tmp_path


def test_the_commands_and_the_api_agree_on_a_folder_of_three_signals(case):
    ranked, ranker = run_json("rank", case / "now"), RootCauseRanker().fit(read_metrics(case / "normal"))
    snapshot = read_metrics(case / "now")
    assert ranked["services"][0]["name"] == "shipping" and ranked["anomalous"]
    assert ranker.rank(snapshot).index.tolist() == [metric["name"] for metric in ranked["metrics"]]
    assert ranker.transform(snapshot).shape[1] == len(ranker.precision_) == len(ranked["metrics"])
    assert [each["service"] for each in run_json("scan", case)["incidents"]] == ["shipping"]
    assert run_json("trace", case / "now")["route"]["service"] == "shipping"
    inspected = run_json("inspect", case / "now")["metrics"]
    assert {metric["signal"] for metric in inspected} == {"metrics", "logs", "traces"}
    saved = write(case / "saved.csv", run("inspect", case / "now", "--format", "csv").stdout)
    assert run_json("rank", saved)["services"][0]["name"] == "shipping"
    assert [each["name"] for each in run_json("inspect", saved)["metrics"]] == [
        each["name"] for each in inspected
    ]


def test_a_log_on_standard_input_is_the_service_that_wrote_such_lines(tmp_path):
    def plain(found):
        return "".join(f"{time:.3f} {level} {message}\n" for time, _, level, message in found)

    normal = write(tmp_path / "shop.log", plain(healthy_lines()))
    ranked = run_json("rank", "-", "--normal", normal, input=plain(lines(stopped="courier")))
    assert ranked["anomalous"] and "courier" in ranked["metrics"][0]["name"]
    assert ranked["metrics"][0]["service"] == "shop"


def test_one_log_can_hold_its_own_baseline(tmp_path):
    path = write(
        tmp_path / "shop.log", compose_log(lines(seconds=1200, stopped="courier", during=(900, 1200)))
    )
    ranked = run_json("rank", path, "--split", "auto")
    assert ranked["anomalous"] and ranked["services"][0]["name"] == "shipping"
    assert abs(ranked["baseline"]["rows"] - 450) <= 5


def test_logs_with_no_logs_in_the_baseline_are_refused_or_left_out(tmp_path):
    normal, log = write(tmp_path / "a.csv", healthy()), write(tmp_path / "now/a.log", compose_log(lines()))
    assert "add logs of a healthy time" in refusal("rank", log, "--normal", normal)
    write(tmp_path / "now/a.csv", text_of(rows(30, "db")))
    ranked = run_json("rank", log.parent, "--normal", normal)
    assert ranked["services"][0]["name"] == "db" and "left out" in ranked["warnings"][0]
