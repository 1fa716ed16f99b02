"""Piles of logs: several paths, files that cannot be read, no baseline, and old mutes and marks."""

import json

import pytest

from rca_tui.folder.edits import Edits
from rca_tui.tables.signals import LogPattern
from tests.support.all_signals import log_text, write_baseline, write_logs
from tests.support.dashboard import dashboard, first
from tests.support.data import write
from tests.support.processes import run, run_json

FAULT = ("mail", 200, 300)
OLD = LogPattern("mail", "error", "Mailer lost the connection to its").name


@pytest.fixture
def logs(tmp_path):
    write_logs(write_baseline(tmp_path, "logs") / "now", 0, 300, FAULT)
    return tmp_path / "now"


def causes(command, *paths):
    answer = run_json(command, *paths)
    return (
        [each["service"] for each in answer["incidents"]]
        if command == "scan"
        else [answer["services"][0]["name"]]
    )


@pytest.mark.parametrize("command", ["rank", "scan"])
def test_several_paths_are_read_as_their_folder_is(logs, command):
    assert causes(command, *logs.iterdir()) == causes(command, logs) == ["mail"]
    assert causes(command, *logs.parent.iterdir()) == ["mail"]


@pytest.mark.parametrize("command", ["rank", "scan"])
@pytest.mark.parametrize("folder", ["now", "normal"])
def test_one_unreadable_file_is_a_warning_that_names_it(logs, command, folder):
    (logs.parent / folder / "core.log").write_bytes(bytes(range(256)) * 20)
    assert causes(command, logs) == ["mail"]
    (warning,) = (each for each in run_json(command, logs)["warnings"] if "core.log" in each)
    assert warning.endswith("(the file was left out)")


def test_the_flag_overrules_the_guess(logs):
    done = run("rank", logs, "--as", "traces", status=2)
    assert "--as traces" in done.stderr and done.stderr.count("\n") == 1


async def test_a_folder_with_no_baseline_offers_to_split_itself(tmp_path):
    for service in ("api", "mail"):
        write(tmp_path / f"{service}.log", log_text(service, -400, 300, FAULT))
    async with dashboard(tmp_path) as user:
        await user.sees("Split this folder", "2 files")
        await user.press("r")
        await user.sees(first("mail"), "Replay")


@pytest.mark.parametrize("command", ["rank", "scan"])
def test_a_mute_of_an_old_pattern_opens_and_says_that_it_no_longer_matches(logs, command):
    write(
        logs.parent / ".rca-tui/edits.json",
        json.dumps({"version": 1, "edits": [{"kind": "mute", "subject": OLD}]}),
    )
    Edits(logs.parent).toggle_mute(OLD.replace("Mailer", "rarely"))
    (warning,) = (each for each in run_json(command, logs)["warnings"] if "no longer matches" in each)
    assert OLD in warning


def test_a_mark_of_an_old_pattern_still_counts_and_says_that_it_no_longer_matches(logs):
    quoted = OLD.replace('"', '""')
    marks = write(
        logs.parent / "marks.csv", f'normal,incident,root_cause,metric\nnormal,now,mail,"{quoted}"\n'
    )
    assert run_json("evaluate", marks)["overall"]["top1"]["value"] == 1
    for done in (run("evaluate", marks), run("rank", logs)):
        assert f"the marked pattern {OLD} no longer matches" in done.stderr
