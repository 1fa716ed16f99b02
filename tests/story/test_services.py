"""The overview of services: the tree of calls, and the metrics that stand for each."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rca_tui.config import Settings
from rca_tui.folder.cases import Case, CaseOpener
from rca_tui.incidents.saved import open_case
from rca_tui.story.services import call_tree, callees_by_service, key_metrics
from rca_tui.tables.table import Table
from tests.support.data import START, diagnose_change, text_of, write
from tests.support.signals import LATER, otlp, spans

NAMES = "abcdefg"


def drawn(services, **callees):
    tree = call_tree(services, {caller: set(names) for caller, names in callees.items()})
    return [
        "-" * len(branch.is_last) + branch.service + "".join(branch.other_callers).upper() for branch in tree
    ]


def test_callees_stand_under_the_first_of_their_callers_and_name_the_others():
    assert drawn("dcbae", a="bc", b="d", c="d") == ["a", "-c", "--dB", "-b", "e"]


def test_a_loop_is_opened_once_and_what_it_calls_stays_under_it():
    assert drawn("cab", a="b", b="ac") == ["aB", "-b", "--c"]


def test_a_chain_of_thousands_needs_no_recursion():
    services = list(map(str, range(3000)))
    tree = call_tree(services, {str(number): {str(number + 1)} for number in range(3000)})
    assert [branch.service for branch in tree] == services


@given(st.permutations(NAMES), st.dictionaries(st.sampled_from(NAMES), st.sets(st.sampled_from(NAMES))))
def test_any_graph_gives_each_service_one_row_and_shows_each_call_once(services, callees):
    tree, path, calls = call_tree(services, callees), [], []
    for branch in tree:
        path[len(branch.is_last) :] = [branch.service]
        calls += [(caller, branch.service) for caller in (*path[-2:-1], *branch.other_callers)]
    assert sorted(branch.service for branch in tree) == list(NAMES)
    assert sorted(calls) == sorted((caller, callee) for caller in callees for callee in callees[caller])


def test_each_column_takes_the_metric_that_is_furthest_off_and_no_gauge_is_a_rate():
    usual = dict.fromkeys(
        (
            "web_requests_in_flight",
            "web_rps",
            "web_latency_p50",
            "web_latency_p99",
            "web_cpu",
            "db_availability",
        ),
        1.0,
    )
    diagnosis = diagnose_change(usual, {"web_requests_in_flight": 9.0, "web_latency_p99": 3.0})
    chosen = {
        title: [diagnosis.catalogue.names[metric] for metric in by_service.values()]
        for title, by_service in key_metrics(diagnosis.evidence).items()
    }
    assert chosen == {"requests": ["web_rps"], "errors": ["db_availability"], "latency": ["web_latency_p99"]}


def test_a_database_that_spans_and_metrics_spell_differently_is_one_service(tmp_path):
    def renamed(found):
        return otlp([(*span[:-1], span[-1] and "postgresql") for span in found])

    for folder, start, fault in (("normal", START, {}), ("now", LATER, {"own": {"db": 0.9}})):
        values = np.random.default_rng(start).normal(10, 1, (20, 1)) + 90 * bool(fault)
        table = Table("", ("postgres_locks",), values, start + 10.0 * np.arange(20))
        write(tmp_path / folder / "metrics.csv", text_of(table))
        write(tmp_path / folder / "spans.json", renamed(spans(start, **fault)))
    diagnosis = open_case(CaseOpener(Settings()), Case((tmp_path / "now",), (tmp_path / "normal",))).diagnosis
    assert set(diagnosis.service_scores) == {"postgres", "web", "api", "cache"}
    assert callees_by_service(diagnosis.evidence)["api"] == {"cache", "postgres"}
