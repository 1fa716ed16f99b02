"""Old offsets and marks, through the commands."""

import json

import numpy as np
import pytest

from rca_tui.cli import main
from rca_tui.config import Settings
from rca_tui.folder.cases import Case
from rca_tui.folder.marks import set_mark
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


def causes(folder):
    return [(each["service"], each["state"]) for each in run_json("scan", folder)["incidents"]]


def test_what_was_off_all_along_gives_way_to_a_newer_fault(folder, start):
    path = fill(folder, STALE, STALE, STALE | DB)[-1]
    assert causes(folder) == [("lb", "ongoing"), ("db", "ongoing")]
    newer = run_json("rank", folder, "--incident", run_json("scan", folder)["incidents"][-1]["id"])
    assert first(newer) == "db"
    assert newer["influences"] == {"history": "History: off all along, so ranked lower: lb_cpu"}
    assert start("watch", folder).document(path.name)["incident"]["service"] == "db"


async def test_the_dashboard_remembers_too(folder):
    fill(folder, STALE, STALE, STALE | DB)
    async with dashboard(folder) as user:
        await user.sees("\n ● db ", "off all along")


def test_earlier_means_by_time_whatever_the_names(folder):
    fill(folder, STALE, STALE, STALE | DB, names="cba")
    assert causes(folder) == [("lb", "ongoing"), ("db", "ongoing")]


def test_a_long_outage_stays_one_incident_when_the_folder_begins_in_it(folder):
    rng = np.random.default_rng(0)
    fill(
        folder, *({name: level * rng.uniform(0.7, 1.4) for name, level in OUTAGE.items()} for _ in range(45))
    )
    assert causes(folder) == [("db", "ongoing")]


def test_a_long_fault_keeps_its_cause_beside_a_newer_one(folder):
    fill(folder, {}, *[OUTAGE] * 9, OUTAGE | MAIL)
    assert causes(folder) == [("db", "ongoing"), ("mail", "ongoing")]


def test_a_file_is_ranked_the_same_whatever_lies_beside_it(folder, rank):
    *earlier, path = fill(folder, STALE, STALE, STALE | DB)
    among_others = rank(path)
    for each in earlier:
        each.unlink()
    assert rank(path) == among_others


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
    newest = run_json("rank", folder, "--incident", run_json("scan", folder)["incidents"][-1]["id"])
    assert first(newest) == "mail" and not newest["similar"]


def test_broken_marks_cost_only_a_warning(folder):
    (path,) = fill(folder, DB)
    write(folder / "marks.csv", "version,normal,incident,root_cause\n9,normal.csv,a.csv,db\n")
    done = run("rank", path)
    assert "upgrade rca-tui" in done.stderr and "db" in done.stdout
    write(folder / "marks.csv", "normal,incident,root_cause\nnormal.csv,gone.csv,db\n")
    assert not run("rank", path).stderr
