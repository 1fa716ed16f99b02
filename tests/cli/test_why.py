"""`rank --why` answers for one service or metric."""

import json

import numpy as np
import pytest

from rca_tui.cli import main
from tests.support.data import START, system, write
from tests.support.processes import refusal

CHAINS = {"web": "db", "mail": "queue"}  # caller and callee
ROWS = 120


def levels(count, start, seed, **faults):
    """Two chains with no link between them. A fault is a series, its first row, and what it adds."""
    names = [
        f"{service}_{what}"
        for service in (*CHAINS, *CHAINS.values(), "cron")
        for what in ("latency", "error_percent")
    ]
    table = system(dict.fromkeys(names, 1.0), count, start, seed)
    for name, (row, added) in faults.items():
        table.values[row:, names.index(name)] += added
    for caller, callee in CHAINS.items():
        for what, share in (("latency", 1.0), ("error_percent", 0.4)):
            table.values[:, names.index(f"{caller}_{what}")] += (
                share * table.values[:, names.index(f"{callee}_{what}")]
            )
    return table


@pytest.fixture
def why(tmp_path, capsys):
    write(tmp_path / "normal.csv", levels(600, START, 0))

    def answer(name, *flags, status=0, **faults):
        path = write(tmp_path / "now.csv", levels(ROWS, START + 6000, 1, **faults))
        assert (
            main(["rank", str(path), "--why", name, "--fail-on-anomaly", *(flags or ("--format", "json"))])
            == status
        )
        out = capsys.readouterr().out
        return out if flags else json.loads(out)

    return answer


@pytest.mark.parametrize("has_calls", [False, True])
@pytest.mark.parametrize("second_row", [40, 90])
@pytest.mark.parametrize("second", ["queue_latency", "queue_error_percent"])
def test_two_faults_at_once_each_get_their_own_cause(why, tmp_path, has_calls, second_row, second):
    if has_calls:
        write(tmp_path / "calls.csv", "caller,callee\n" + "".join(f"{a},{b}\n" for a, b in CHAINS.items()))
    faults = {"db_latency": (40, 8), second: (second_row, 6)}
    for name, cause, row in (
        ("web", "db", 40),
        ("db", "db", 40),
        ("Mail", "queue", second_row),
        (second.replace("queue", "mail"), "queue", second_row),
    ):
        answer = why(name, status=1, **faults)
        assert (name, answer["anomalous"], answer["services"][0]["name"]) == (name, True, cause)
        assert answer["headline"].startswith(f"● {cause} ")
        assert np.datetime64(answer["onset"][:-1]).astype(int) == START + 6000 + 10 * row


def test_one_fault_has_the_answer_that_plain_rank_gives(why, tmp_path, capsys):
    answer = why("web", status=1, db_latency=(40, 8))
    main(["rank", str(tmp_path / "now.csv"), "--format", "json"])
    assert answer == json.loads(capsys.readouterr().out)


def test_a_service_that_is_well_is_told_so_with_what_else_is_wrong(why):
    answer = why("cron", db_latency=(40, 8))
    assert [answer[field] for field in ("anomalous", "onset", "severity", "where")] == [
        False,
        None,
        None,
        None,
    ]
    assert answer["headline"] == "○ No incident affects cron"
    assert "elsewhere: ● db latency" in why("cron", "--format", "table", db_latency=(40, 8))
    assert "nothing else is wrong" in why("cron", "--format", "markdown")


@pytest.mark.parametrize(("typed", "meant"), [("qeue", "queue"), ("db_latncy", "db_latency")])
def test_a_misspelt_name_gets_the_nearest(why, tmp_path, typed, meant):
    why("cron")
    assert f"is called {typed}; did you mean {meant}" in refusal("rank", tmp_path / "now.csv", "--why", typed)
