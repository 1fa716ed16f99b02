"""Each time, state, value and role on the card and in the table, checked against the rows themselves."""

import re
from datetime import UTC, datetime

import numpy as np
import pytest

from rca_tui.story.evidence import move_text, notable
from rca_tui.tables.table import Table
from rca_tui.triage.metric_groups import groups_of
from rca_tui.triage.tau_range import tau_range
from rca_tui.ui.chart import Line, line_chart
from rca_tui.ui.drawing import shortened
from rca_tui.ui.widgets.arrangement import Arrangement, Row
from rca_tui.ui.widgets.evidence import EvidenceTable
from tests.support.data import NAMES, START, STEP, diagnose, diagnose_change, healthy, rows, story_of, system

HEALTHY = healthy()
USUAL, DEVIATION = HEALTHY.values.mean(axis=0), HEALTHY.values.std(axis=0)
NUMBER = r"(-?[\d.,]+)"
MOVE = re.compile(rf"{NUMBER} → (peak |low )?{NUMBER}(?:, (back to|then) {NUMBER})?")
EFFECTS = np.array([[1, 2, 3, 0, 0], [0, 1, 1.5, 0, 0], [0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]])


def simulated(seed):
    """One or two faults: a step, a ramp, a burst that is over, or one that has eased."""
    rng = np.random.default_rng(seed)
    table = rows(int(rng.integers(12, 80)), seed=seed + 1)
    values, count = table.values.copy(), len(table)
    for cause in rng.choice(5, rng.integers(1, 3), replace=False):
        start = int(rng.integers(0, count - 8))
        stop, shape = int(rng.integers(start + 4, count)), np.zeros(count)
        shape[start:] = 1
        shape[stop:] = rng.choice([1, 0.3, 0])
        if rng.random() < 0.2:
            shape[start:] = np.linspace(0.1, 1, count - start)
        values += np.outer(shape * rng.uniform(10, 60), EFFECTS[cause])
    return Table(table.source, NAMES, values, table.times)


def number(text):
    return float(text.replace(",", ""))


def row_at(table, clock):
    labels = [f"{datetime.fromtimestamp(time, UTC):%H:%M:%S}" for time in table.times]
    return labels.index(clock if len(clock) == 8 else f"{clock}:00")


def check_move(text, series, metric, first_row):
    usual, extreme, value, since, last = MOVE.search(text).groups()
    near = {"abs": 0.01, "rel": 0.006}  # three digits are shown
    assert number(usual) == pytest.approx(USUAL[metric], **near)
    if extreme:
        own = series[first_row:]
        assert number(value) == pytest.approx(own.max() if extreme == "peak " else own.min(), **near)
    else:
        assert abs(number(value) - series[-1]) <= 3.3 * DEVIATION[metric]
    if since:
        assert number(last) == pytest.approx(series[-1], **near)
        distance = abs(series[-1] - USUAL[metric]) / DEVIATION[metric]
        assert distance < 3.3 if since == "back to" else distance > 2.9


@pytest.mark.parametrize("seed", range(150))
def test_every_statement_is_true_of_the_rows(seed):
    table = simulated(seed)
    diagnosis = diagnose(table, HEALTHY)
    story, z = story_of(diagnosis), (table.values - USUAL) / DEVIATION
    card, start, stop = story.card(), diagnosis.scores.start, diagnosis.scores.stop
    if not diagnosis.anomalous:
        assert card.headline.startswith("○ Quiet") and (np.abs(z) > 8).any(axis=1).mean() < 0.5
        return
    metric = [name.split("_")[0] for name in NAMES].index(card.head[0].split()[0])
    check_move(card.head[0], table.values[:, metric], metric, start)

    onset = row_at(table, re.search(r"since 15 Nov ([\d:]+)", card.head[1])[1])
    assert ("or earlier" in card.head[1]) == (onset == 0)
    if own := re.search(r"first off at ([\d:]+)", card.head[0]):
        first = row_at(table, own[1])
        assert card.head[1].startswith("incident") and abs(z[first, metric]) > 2.9
    else:
        assert np.abs(z[max(onset - 4, 0) : onset + 5, metric]).max() > 2.9
    if "recovered" in card.head[1]:
        assert np.median(np.abs(z[stop:]).max(axis=1)) < np.median(np.abs(z[start:stop]).max(axis=1)) / 2
    elif "back to" in card.head[0]:
        assert card.head[1].startswith("incident")
    for line in (line for line in card.lines if "too close" in line or "may also" in line):
        for other in (place for place, name in enumerate(NAMES) if name.split("_")[0] in line.split()):
            assert other == metric or np.abs(z[start:stop, other]).max() > 3

    arrangement = Arrangement()
    listed = arrangement.rows(story)
    drawn = EvidenceTable(story, arrangement, listed, range(len(listed.metrics)), 200)
    for row, other in enumerate(listed.metrics.tolist()):
        line = drawn.line(row, False).plain
        if listed.kinds[row] == Row.REST:
            assert int(re.search(r"\d+", line)[0]) == len(listed.rest)
            assert (np.abs(z[start:stop, listed.rest].mean(axis=0)) < 3.1).all()
            continue
        check_move(move_text(story.chart_rows, other), table.values[:, other], other, start)
        assert MOVE.search(line) and (other == diagnosis.top or np.abs(z[start:stop, other]).mean() > 2.9)
        assert "*" not in line or "cause *" in drawn.line(0, False).plain


@pytest.mark.parametrize("seed", range(40))
def test_the_first_place_holds_in_its_range_of_tau_and_no_further(seed):
    diagnosis = diagnose(simulated(seed), HEALTHY).with_tau([0.25, 4, 100, 900][seed % 4])
    if found := tau_range(diagnosis):
        inside = np.linspace(found.low * 1.001, found.high * 0.999, 20)
        assert {diagnosis.with_tau(tau).top_service for tau in inside} == {found.service}
        assert diagnosis.with_tau(found.high * 1.001).top_service != found.service
        assert not found.low or diagnosis.with_tau(found.low * 0.999).top_service != found.service
    else:
        assert diagnosis.top_service is None


def test_a_metric_that_did_not_move_has_no_row_of_its_own():
    diagnosis = diagnose(rows(20, "api"))
    assert abs(diagnosis.z_xi[0]) > 10 and not notable(diagnosis)[0]


def test_one_busy_cpu_is_no_other_unit_but_all_of_them_are():
    usual = {f"{service}_cpu": 0.95 for service in ("carts", "orders", "user")}
    assert not diagnose_change(usual, {"carts_cpu": 93}).evidence.warnings
    assert "another unit" in diagnose_change(usual, dict.fromkeys(usual, 95)).evidence.warnings[0]


@pytest.mark.parametrize(
    ("name", "service", "label"),
    [
        ("reviews-v2_ratings-v1&p50", "ratings", "v1 latency from reviews-v2"),
        ("shop-web-1", "web", "shop-web-1"),
        ("dbx_wait", "db", "dbx_wait"),
        ("app.carts.wait", "carts", "app.wait"),
    ],
)
def test_a_name_keeps_its_meaning_without_its_service(name, service, label):
    table = system({name: 5, "reviews_cpu": 3})
    table = Table("", table.names, table.values, table.times, services={name: service})
    assert groups_of(diagnose(table, table).catalogue).label(0) == label


def test_services_lose_the_words_that_they_share_first():
    names = [f"ts-{word}-service" for word in ("price", "preserve", "order")]
    assert list(shortened(names, 13).values()) == ["ts-order…", "ts-preserve…", "ts-price…"]


def test_victims_are_labelled_unless_all_have_the_label_of_the_cause():
    noise = np.random.default_rng(0).standard_normal((320, 3))
    noise[300:, 0] += 40
    values = 100 + noise @ np.array([[1, 3, 2], [0, 1, 0], [0, 0, 1]])
    table = Table("", ("db_cpu", "web_mem", "queue_cpu"), values, START + STEP * np.arange(320.0))
    (line,) = story_of(diagnose(table.rows(slice(300, None)), table.rows(slice(300)))).card().lines
    assert "web mem " in line and "queue cpu " in line


def test_an_axis_shows_no_rounding_error():
    chart = line_chart([Line(np.array([0.1 + 0.2, -0.3]), "")], (40, 6), "{:.3g}".format, [])
    assert [line.plain.split()[0] for line in chart[:5:2]] == ["0.3", "0", "-0.3"]
