"""The manual says what the product does."""

import doctest
import re
from pathlib import Path

import pytest

from rca_tui import api
from rca_tui.method import algorithm1, pooling
from rca_tui.story import services
from rca_tui.ui.keys import BINDINGS
from tests.support.data import ROOT, write
from tests.support.manual import page, section
from tests.support.processes import run, run_json

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_python_examples_run(monkeypatch):
    monkeypatch.chdir(ROOT)
    text = page("docs/python.md").replace("```", "")
    example = doctest.DocTestParser().get_doctest(text, {}, "python.md", None, 0)
    results = [doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)]
    results += [doctest.testmod(module) for module in (api, algorithm1, pooling, services)]
    assert all(result.attempted and not result.failed for result in results)


def test_the_readmes_example_prints_what_it_shows():
    content, command, output = re.findall(
        r"```\w*\n(.*?)```", section("README.md", "A small example"), re.DOTALL
    )
    write(Path("example.csv"), content)
    done = run(*command.split()[1:])
    assert (done.stderr + done.stdout).split() == output.split()


def test_the_walk_through_shows_what_its_commands_print():
    assert run("simulate", "sample_data", "--system", "shop").returncode == 0
    blocks = r"```sh\n([^`]*)```\n\n```(?:text|markdown)\n(.*?)```"
    steps = re.findall(blocks, page("docs/walk-through.md"), re.DOTALL)
    assert len(steps) == 5
    for commands, shown in steps:
        done = [run(*command.split()[1:]) for command in commands.splitlines()]
        assert not any(each.returncode or "warning" in each.stderr for each in done)
        assert " ".join(done[-1].stdout.split()).startswith(" ".join(shown.split()))


def test_the_table_of_keys_is_the_bindings():
    listed = re.findall(
        r"^\| `(.+)` \| `(\w+)` \| (.+) \|$", section("docs/dashboard.md", "Keys"), re.MULTILINE
    )
    assert listed == [(binding.key, binding.id, binding.description) for binding in BINDINGS.values()]


def fields(value):
    if isinstance(value, dict):
        return set(value).union(*map(fields, value.values()))
    return set().union(*map(fields, value)) if isinstance(value, list) else set()


@pytest.mark.parametrize("command", ["rank", "trace", "inspect"])
def test_every_json_field_is_described(command):
    described = set(re.findall(r"`(\w+)`", section("docs/commands.md", f"The JSON of {command}")))
    assert fields(run_json(command, ROOT / "sample_data/snapshots/0300.csv")) <= described


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")):
        target = path.parent / file if file else path
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.+)$", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}
