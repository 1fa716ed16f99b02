import os
import subprocess
import sys

import pytest

from rca_tui.text import iso_time
from tests.support.data import NAMES, ROOT, START, healthy, healthy_then, only, rows, text_of, write
from tests.support.processes import refusal, run, run_json


@pytest.fixture
def snapshot(folder):
    return write(folder / "incident.csv", rows(20, "api", onset=10))


def test_json_has_the_promised_fields(folder, snapshot):
    document = run_json("rank", snapshot, "--normal", folder / "normal.csv", "--tau", 9)
    assert document.items() >= {"schema": 1, "snapshot": str(snapshot), "anomalous": True, "tau": 9}.items()
    first, *_, last = document["metrics"]
    assert (
        first.items()
        >= {"name": "api_latency", "service": "api", "gated": False, "shortlisted": True}.items()
    )
    assert first["z_raw"] > 10 and first["z_xi"] > 10 and (last["gated"], last["score"]) == (True, 0)
    assert document["services"][0] == {"name": "api", "score": first["score"]}
    assert len(document["metrics"]) == len(document["services"]) == 5


@pytest.mark.parametrize(
    ("form", "start"), [("table", "● api "), ("csv", "rank,name,"), ("markdown", "**● `api` ")]
)
def test_other_formats(snapshot, form, start):
    done = run("rank", snapshot, "--format", form)
    assert done.stdout.startswith(start) and "api_latency" in done.stdout and not done.stderr


def test_the_exit_status_and_a_range_of_rows(snapshot):
    run("rank", snapshot, "--fail-on-anomaly", status=1)
    assert run("rank", snapshot, "--fail-on-anomaly", "--to", "-100s").stdout.startswith("○ Quiet")
    assert run_json("rank", snapshot, "--from", START + 10_150)["rows"] == 5


@pytest.mark.parametrize("split", ["auto", iso_time(START + 11_200), "-290s"])
def test_one_file_that_holds_its_own_baseline(tmp_path, split):
    document = run_json("rank", write(tmp_path / "all.csv", healthy_then("db")), "--split", split)
    assert (document["services"][0]["name"], document["rows"], document["baseline"]["rows"]) == (
        "db",
        30,
        120,
    )


def test_folders_of_panels_equal_whole_files(tmp_path, snapshot):
    for side, table in (("good", healthy()), ("bad", rows(20, "api", onset=10))):
        write(tmp_path / side / "latency.csv", only(table, *NAMES[:3]))
        write(tmp_path / side / "rest.csv", only(table, *NAMES[3:]))
    joined = run_json("rank", tmp_path / "bad", "--normal", tmp_path / "good")
    assert joined["metrics"] == run_json("rank", snapshot)["metrics"]


def test_the_snapshot_may_follow_its_baseline(folder, snapshot):
    assert run_json("rank", "--normal", folder / "normal.csv", snapshot) == run_json("rank", snapshot)
    assert "required: PATH" in refusal("rank", "--normal", folder / "normal.csv")


def test_a_flag_beats_the_folders_config(folder, snapshot):
    write(folder / "config.toml", 'tau = 4\nmethod = "paper"')
    document = run_json("rank", snapshot, "--tau", 1)
    assert (document["tau"], document["method"]) == (1, "paper")


def test_names_reach_a_pipe_as_text_under_any_locale(tmp_path):
    for name, table in (("normal.csv", healthy()), ("a.csv", rows(5, "db"))):
        path = write(tmp_path / name, text_of(table).replace("db_latency", "[bold]é\x1b[2J:fire:"))
    done = run("rank", path, env={**os.environ, "PYTHONIOENCODING": "ascii"})
    assert "[bold]é\\x1b[2J:fire:" in done.stdout and "\x1b" not in done.stdout


@pytest.mark.parametrize(
    ("content", "said"),
    [("", "is empty"), ("\0\1" * 99, "binary"), ("time,a\n", "no rows"), ("a,b\n5,7\n", "shares no")],
)
def test_a_bad_file_gets_one_line(folder, content, said):
    line = refusal("rank", write(folder / "bad.csv", content))
    assert "bad.csv" in line and said in line


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (("--tau", "-1"), "--tau must be"),
        (("--method", "x"), "--help"),
        (("--from", "soon"), "is not a time"),
    ],
)
def test_a_bad_flag_gets_one_line(snapshot, flags, said):
    assert said in refusal("rank", snapshot, *flags)


def test_a_mistyped_command_and_a_dashboard_with_no_terminal(folder):
    assert "did you mean rca-tui rank?" in refusal("rnak")
    assert "needs a terminal" in refusal(folder, stdin=subprocess.DEVNULL)


def test_heavy_libraries_are_imported_only_when_needed(snapshot):
    def imported(*arguments):
        script = (
            "import sys; from rca_tui.cli import main; assert not main(sys.argv[1:]); print(*sys.modules)"
        )
        out = subprocess.run(
            [sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True
        )
        heavy = {
            "numpy",
            "numpy.random",
            "numpy.ma",
            "pandas",
            "textual",
            "sklearn",
            "pyarrow",
            "httpx",
            "watchdog",
        }
        return heavy & set(out.stdout.splitlines()[-1].split())

    assert (imported("--help"), imported("rank", snapshot)) == (set(), {"numpy"})


def test_trace(folder):
    path = write(folder / "a.csv", rows(10, "db"))
    assert [line.split("  raw")[0] for line in run("trace", path).stdout.splitlines()[:3]] == [
        "db_latency",
        "└─ api_latency",
        "   └─ web_latency",
    ]
    assert run_json("trace", path, "--metric", "api_latency")["route"]["name"] == "api_latency"
    assert "did you mean api_latency" in refusal("trace", path, "--metric", "api_latncy")


def test_inspect(tmp_path):
    path = write(tmp_path / "a.csv", "Time;lat (ms);note\n15.03.2024 10:01;2,5;ok\n15.03.2024 10:00;1;ok")
    table = "time,lat [s]\n2024-03-15T10:00:00Z,0.001\n2024-03-15T10:01:00Z,0.0025\n"
    assert run("inspect", path, "--format", "csv").stdout == table
    shown = run("inspect", path).stdout
    for part in ("wide table", "60 s", "decimal comma", "dropped note: it holds text", "oldest first"):
        assert part in shown


@pytest.mark.parametrize("form", ["table", "json", "csv"])
def test_every_format_warns_of_an_hour_that_the_baseline_lacks(form):
    night, evening = ROOT / "sample_data/snapshots/0300.csv", ROOT.glob("sample_data/normal/evening.*")
    assert "never seen this hour" in run("rank", night, "--normal", *evening, "--format", form).stderr


@pytest.mark.parametrize("top", [1, 3])
def test_a_report_lists_as_many_metrics_as_top_says(top):
    report = run(
        "rank", ROOT / "sample_data/snapshots/0300.csv", "--format", "markdown", "--top", str(top)
    ).stdout
    assert sum(line.partition(". ")[0].isdigit() for line in report.splitlines()) == top
