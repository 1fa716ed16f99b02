"""History and marks, through the commands."""

import json

import numpy as np
import pytest

from rca_tui.cli import main
from rca_tui.config import Settings
from rca_tui.folder import clues
from rca_tui.folder.cases import Case
from rca_tui.folder.marks import set_mark
from rca_tui.readers.read import read_file
from tests.support.dashboard import dashboard
from tests.support.data import START, system, write
from tests.support.processes import run, run_json

USUAL = {
    f"{service}_{metric}": 50 for service in ("lb", "db", "api", "mail") for metric in ("latency", "cpu")
}
STALE, DB, MAIL = {"lb_cpu": 5000}, {"db_latency": 150}, {"mail_cpu": 150}
OUTAGE = {"db_latency": 5000, "api_latency": 900}


@pytest.fixture
def folder(tmp_path):
    return write(tmp_path / "metrics/normal.csv", system(USUAL)).parent


@pytest.fixture
def rank(capsys):
    def run(path, *flags):
        assert main(["rank", str(path), "--format", "json", *flags]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def fill(folder, *changes, names=None):
    paths = []
    for number, change in enumerate(changes):
        table = system(USUAL | change, 12, START + 5000 + 1000 * number, seed=number + 1)
        paths.append(write(folder / f"{names[number] if names else number}.csv", table))
    return paths


def first(document):
    return document["services"][0]["name"]


def mark(folder, path, *causes):
    set_mark(folder, Settings(), Case((path,), (folder / "normal.csv",), causes=causes))


def test_what_was_off_all_along_gives_way_to_a_newer_fault(folder, rank, start):
    path = fill(folder, STALE, STALE | MAIL, {}, STALE, STALE, STALE | DB)[-1]
    remembered, alone = rank(path), rank(path, "--alone")
    assert (first(remembered), first(alone)) == ("db", "lb")
    assert remembered["influences"] == {"history": "History: off all along, so ranked lower: lb_cpu"}
    for field in ("anomalous", "anomaly_score", "threshold", "onset"):
        assert remembered[field] == alone[field]
    assert start("watch", folder).document(path.name)["metrics"] == remembered["metrics"]
    assert start("watch", folder, "--alone").document(path.name)["metrics"] == alone["metrics"]


async def test_the_dashboard_remembers_too(folder):
    fill(folder, STALE, STALE, STALE | DB)
    async with dashboard(folder) as user:
        await user.sees("\n ● db ", "off all along")


def test_earlier_means_by_time_whatever_the_names(folder, rank):
    paths = fill(folder, STALE | DB, STALE, STALE | DB, names="cba")
    assert [first(rank(path)) for path in (paths[0], paths[2])] == ["lb", "db"]


def test_a_long_outage_stays_first_when_the_folder_begins_in_it(folder, rank):
    rng = np.random.default_rng(0)
    wavering = [{name: level * rng.uniform(0.7, 1.4) for name, level in OUTAGE.items()} for _ in range(45)]
    assert {first(rank(path)) for path in fill(folder, *wavering)} == {"db"}


def test_a_fault_that_history_saw_begin_keeps_its_place_beside_a_newer_one(folder, rank):
    assert first(rank(fill(folder, {}, *[OUTAGE] * 9, OUTAGE | MAIL)[-1])) == "db"


def test_a_fault_that_begins_anew_in_each_snapshot_is_always_news(folder, rank):
    again = {"db_latency": np.where(np.arange(12) < 4, 50, 5000)}
    assert first(rank(fill(folder, again, again, again, again | MAIL)[-1])) == "db"


def test_an_old_offset_that_gets_far_worse_is_news(folder, rank):
    assert first(rank(fill(folder, *[STALE | DB] * 3, STALE | {"db_latency": 2000})[-1])) == "db"


def test_history_reads_a_bounded_number_of_files(folder, rank, monkeypatch):
    paths, read = fill(folder, *[STALE] * 80), []
    monkeypatch.setattr(
        clues, "read_file", lambda path, settings: read.append(path) or read_file(path, settings)
    )
    rank(paths[-1])
    assert 2 <= len(read) <= 32


def test_a_repeat_of_a_marked_incident_names_its_cause_and_the_incident(folder, rank, start):
    misleading = {"api_latency": 900, "db_latency": 150}
    old, _, other, _, new = fill(folder, misleading, {}, MAIL | DB | {"mail_latency": 900}, {}, misleading)
    mark(folder, old, "db")
    repeat = rank(new)
    assert (first(repeat), repeat["confidence"], repeat["similar"][0]["incident"]) == (
        "db",
        "medium",
        "0.csv",
    )
    assert "0.csv" in repeat["influences"]["marks"] and repeat["metrics"][0]["role"] == "cause"
    assert start("watch", folder).document(new.name)["services"] == repeat["services"]
    assert [first(found) for found in (rank(new, "--alone"), rank(old), rank(other))] == [
        "api",
        "api",
        "mail",
    ]
    assert first(rank(new, "--method", "zscore")) == "api"
    assert run_json("evaluate", folder / "marks.csv")["cases"][0]["services"][0]["name"] == "api"


def test_a_mark_never_promotes_a_service_that_did_not_move(folder, rank):
    old, _, new = fill(folder, OUTAGE, {}, OUTAGE)
    mark(folder, old, "mail")
    assert first(rank(new)) == "db" and rank(new)["similar"][0]["similarity"] > 0.8


@pytest.mark.parametrize("later", [0, 3])
def test_a_shared_stale_offset_is_no_likeness(folder, rank, later):
    stale = STALE | {"lb_latency": 5000, "api_cpu": 5000}
    paths = fill(folder, stale | {"api_latency": 150}, *[stale] * (1 + later), stale | MAIL)
    mark(folder, paths[0], "api")
    assert first(rank(paths[-1])) == "mail" and not rank(paths[-1])["similar"]


def test_broken_marks_cost_only_a_warning(folder):
    (path,) = fill(folder, DB)
    write(folder / "marks.csv", "version,normal,incident,root_cause\n9,normal.csv,a.csv,db\n")
    done = run("rank", path)
    assert "upgrade rca-tui" in done.stderr and "db" in done.stdout
    write(folder / "marks.csv", "normal,incident,root_cause\nnormal.csv,gone.csv,db\n")
    assert not run("rank", path).stderr


def test_one_hosts_history_does_not_change_anothers_ranking(folder, rank):
    fill(folder, STALE, STALE, STALE, names=["a/0", "a/1", "a/2"])
    own = fill(folder, {}, {}, STALE | DB, names=["b/0", "b/1", "b/2"])
    (folder / "b/0.csv").unlink()
    (folder / "b/1.csv").unlink()
    assert rank(own[2])["services"] == rank(own[2], "--alone")["services"]
