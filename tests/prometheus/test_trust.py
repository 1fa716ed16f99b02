"""A folder from someone else gets no server, secret, file or link without the user's word."""

import json
from dataclasses import replace

import pytest

from rca_tui.cli.options import options_for
from rca_tui.cli.parser import parse
from rca_tui.errors import InputError
from rca_tui.prometheus.discovery.plan import Plan, own_queries
from rca_tui.prometheus.store import Collected
from rca_tui.prometheus.trust import Claim, answers_file
from rca_tui.story.advice import links
from rca_tui.story.report import notes_of
from rca_tui.ui.app import Dashboard
from tests.support.dashboard import showing
from tests.support.data import diagnose, rows, story_of, write
from tests.support.processes import refusal
from tests.support.prometheus import free_port


def options(folder, config, *flags):
    write(folder / "config.toml", f"[prometheus]\n{config}")
    return options_for(parse([str(folder), *flags]), folder)


@pytest.mark.parametrize("flags", [(), ("--header", "X-Team: a")])
def test_a_no_from_the_dashboard_holds_for_collect(tmp_path, flags):
    url = f"http://127.0.0.1:{free_port()}"
    Claim.of(options(tmp_path, f'url = "{url}"\ntoken_file = "secret"')).remember(False)
    assert "you said no" in refusal("collect", tmp_path, "--start", "-5m", *flags)


def test_an_answer_of_version_1_still_counts(tmp_path):
    said = {f"{tmp_path.resolve()}/config.toml queries http://127.0.0.1:9": True}
    write(answers_file(), json.dumps({"version": 1, "answers": said}))
    assert Claim.of(options(tmp_path, 'url = "http://127.0.0.1:9"')).answer() is True


def test_the_question_names_every_header_and_no_value(tmp_path):
    claim = Claim.of(options(tmp_path, 'url = "http://127.0.0.1:9"', "--header", "X-Key: s3cret"))
    assert "X-Key" in str(claim) and "s3cret" not in str(claim)


@pytest.mark.parametrize("part", ["headers", "queries"])
def test_a_folders_headers_and_queries_are_asked_about_again_when_they_change(tmp_path, part):
    first, second = (
        Claim.of(options(tmp_path, f'[prometheus.{part}]\nx = "{text}"', "--prometheus", "127.0.0.1:9"))
        for text in "ab"
    )
    first.remember(True)
    assert part in str(first) and (first.answer(), second.answer()) == (True, None)


def test_queries_that_were_discovered_elsewhere_get_no_token_unasked(tmp_path):
    flags = ("--prometheus", "127.0.0.1:9", "--token-file", "token")
    Plan(own_queries({"up": "up"})).save(tmp_path)
    assert Claim.of(options(tmp_path, "", *flags)) is None
    answers_file().unlink()
    assert "queries.json" in str(Claim.of(options(tmp_path, "", *flags)))


async def test_yes_counts_only_once_the_whole_question_has_been_on_screen(tmp_path):
    headers = "".join(f'h{number} = "x"\n' for number in range(20))
    chosen = options(
        tmp_path, f'url = "http://127.0.0.1:{free_port()}/{"a" * 3000}"\n[prometheus.headers]\n{headers}'
    )
    async with showing(Dashboard(replace(chosen, collecting=True)), (80, 24)) as user:
        await user.sees("If someone sent", "header h0")
        await user.press("y")
        await user.no_longer_sees("If someone sent")
        assert Claim.of(chosen).answer() is None
        await user.press("space", "space", "space")
        await user.sees("http://127.0.0.1", "y: yes")
        await user.press("y")
        await user.until(lambda: Claim.of(chosen).answer())


@pytest.mark.parametrize("link", [".rca-tui", ".rca-tui/collected.json", ".rca-tui/lock", "snapshots/a.csv"])
def test_nothing_is_written_through_a_link(tmp_path, link):
    outside, folder = tmp_path / "outside", tmp_path / "sent"
    outside.mkdir()
    (folder / link).parent.mkdir(parents=True)
    (folder / link).symlink_to(outside if link == ".rca-tui" else outside / "file")
    with pytest.raises(InputError, match="symbolic link"):
        Collected(folder).write("snapshots/a.csv", rows(3))
    assert not list(outside.iterdir())


def test_only_web_links_are_offered():
    story = story_of(
        diagnose(rows(5, "db"), links={"logs": "https://a.example/{service}", "run": "file:///bin/sh"})
    )
    assert links(story.chart_rows, story.subject) == {"logs": "https://a.example/db"}
    assert "run is left out" in notes_of(story).housekeeping[0]
