"""`scan` and `replay` find every incident of a period on a real Prometheus."""

import numpy as np
import pytest

from rca_tui.cli import main, replay
from rca_tui.config import Prometheus, Settings
from rca_tui.folder.marks import set_note
from rca_tui.progress import listening
from rca_tui.prometheus import ranges
from rca_tui.prometheus.collector import Collector
from rca_tui.prometheus.connection import Listener
from rca_tui.text import file_stamp
from tests.support.following import facts
from tests.support.processes import run_json
from tests.support.prometheus import PAST, holding
from tests.support.telemetry import LENGTH, histogram

SCRAPE, HOUR, END = 5, 3600, PAST + LENGTH - 30
FAULTS = {"stock": PAST + 1800, "orders": PAST + 2010}  # each lasts for 90 seconds


@pytest.fixture(scope="module")
def server(installed, tmp_path_factory):
    """Orders wait for the stock, and the web for orders. Reports begin late."""
    rng, times, series = np.random.default_rng(0), np.arange(PAST, PAST + LENGTH, SCRAPE), {}
    means = {name: rng.normal(0.05, 0.002, len(times)) for name in (*FAULTS, "web", "mail")}
    for name, start in FAULTS.items():
        means[name] += (times >= start) & (times < start + 90)
    means["orders"] += 0.7 * means["stock"]
    means["web"] += 0.7 * means["orders"]
    for name, mean in means.items():
        rate = rng.normal(20, 1, len(times))
        series |= histogram("http_request_duration_seconds", {"job": name}, rate, mean, 1, SCRAPE, False)
    series['up{job="reports",instance="reports:80"}'] = [(time, 1) for time in range(PAST + 900, END + 30, 5)]
    with holding("prometheus", tmp_path_factory.mktemp("period"), series) as url:
        yield url


def scan(server, *words):
    return run_json("scan", "--prometheus", server, *words)["incidents"]


@pytest.mark.parametrize("step", ["5s", "15s", "30s"])
def test_two_faults_in_quick_succession_are_two_pages(server, step):
    incidents = scan(server, "--to", END, "--step", step)
    assert [(each["service"], each["severity"]) for each in incidents] == [(name, "page") for name in FAULTS]


def test_an_incident_has_the_same_id_in_any_period(server):
    periods = ((PAST, END), (PAST + 1507, END), (PAST + 300, END - 500), (PAST - 5 * HOUR, END + 6 * HOUR))
    first, *others = (
        [each["id"] for each in scan(server, "--from", start, "--to", end)[:2]] for start, end in periods
    )
    assert len(first) == 2 and others == [first] * len(others)


def test_replay_lists_the_incidents_of_scan(server, monkeypatch):
    period, listed = ("--from", str(PAST + 1500), "--to", str(END)), []
    monkeypatch.setattr(replay, "Dashboard", lambda options, source: source)
    monkeypatch.setattr(replay, "show", lambda source: listed.extend(source.status().incidents) or 0)
    assert main(["replay", "--prometheus", server, *period]) == 0
    assert len(listed) == 2 and facts(listed) == facts(scan(server, *period))


def test_a_period_that_takes_many_requests_tells_its_progress(server, tmp_path, monkeypatch):
    monkeypatch.setattr(ranges, "MOST_POINTS", 100)
    collector, steps = Collector(tmp_path, Settings(prometheus=Prometheus(url=server)), [], Listener()), []
    with listening(steps.append):
        collector.find_period(PAST + 1500, END)
    collector.close()
    assert len(set(steps)) > 5 and "100% of the rows" in steps


def test_a_few_rows_before_a_period_are_not_its_whole_baseline(server):
    document = run_json("scan", "--prometheus", server, "--from", PAST + 200, "--to", END, "--step", "5s")
    assert document["baseline"]["rows"] > 60


def test_an_id_opens_at_another_step(server, capsys):
    for incident in scan(server, "--to", END, "--step", "5s"):
        ranked = run_json("rank", "--prometheus", server, "--step", "30s", "--incident", incident["id"])
        assert ranked["services"][0]["name"] == incident["service"]
    assert main(["rank", "--prometheus", server, "--incident", file_stamp(PAST + 600)[:13]]) == 2
    assert "no incident's id begins with" in capsys.readouterr().err


@pytest.mark.parametrize("notes", [[], ["restocked"]])
def test_a_replay_leaves_a_folder_only_if_something_was_saved(server, tmp_path, monkeypatch, capsys, notes):
    def show(source):
        for note in notes:
            set_note(source.folder, Settings(), source.open(source.name).case, note)
        return 0

    (here := tmp_path / "here").mkdir()
    monkeypatch.chdir(here)
    monkeypatch.setattr(replay, "Dashboard", lambda options, source: source)
    monkeypatch.setattr(replay, "show", show)
    assert main(["replay", "--prometheus", server, "--from", str(PAST + 1500), "--to", str(END)]) == 0
    kept = list(here.iterdir())
    assert len(kept) == len(notes)
    for folder in kept:
        assert f"rca-tui {folder.name}" in capsys.readouterr().err
        assert main(["scan", folder.name, "--format", "markdown"]) == 0
        assert "Note: `restocked`" in capsys.readouterr().out
