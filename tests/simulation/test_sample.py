"""sample_data/ shows what the simulation put into it."""

import re
import shutil
import threading

import numpy as np
import pytest

from rca_tui.config import Settings
from rca_tui.folder.cases import CaseOpener, read_cases
from rca_tui.readers.read import read_file
from rca_tui.simulation.demo import DEMO_SETTINGS, feed_demo
from rca_tui.simulation.shop import CANARY, CANARY_SHARE, NIGHT, SHOP, shop_night
from rca_tui.story.card import MOST_VICTIMS
from tests.support.dashboard import dashboard, first
from tests.support.data import ROOT, write
from tests.support.processes import run_json

SAMPLES = ROOT / "sample_data"
FAULTS, LAST = [scene for scene in NIGHT if scene.causes], NIGHT[-1]


@pytest.fixture(scope="module")
def scanned():
    return run_json("scan", SAMPLES)


@pytest.fixture
def samples(tmp_path):
    ignored = shutil.ignore_patterns(".*", "*.toml", "marks.csv", "baseline-accepted")
    return shutil.copytree(SAMPLES, tmp_path / "samples", ignore=ignored)


def test_the_samples_are_what_the_seeded_simulator_writes():
    for case in shop_night(np.random.default_rng(0)):
        stored = read_file(SAMPLES / case.incident_path, Settings())
        np.testing.assert_allclose(stored.values, case.incident.values, rtol=2e-3)
        for path, text in {**case.more_incident, **case.side_files}.items():
            assert (SAMPLES / path).read_text() == text


def test_every_sample_is_judged_right_and_in_the_last_a_victim_is_loudest():
    for case in read_cases(SAMPLES / "cases.csv", Settings()):
        diagnosis = CaseOpener(Settings()).open(case).diagnose()
        assert ((diagnosis.top_service,) if diagnosis.anomalous else ()) == case.causes
    by_raw, by_xi = (
        diagnosis.catalogue.services[np.abs(z).argmax()] for z in (diagnosis.z_raw, diagnosis.z_xi)
    )
    assert by_xi == LAST.fault.service
    assert by_xi in next(service for service in SHOP.services if service.name == by_raw).calls


def test_each_fault_is_one_incident_with_no_warning(scanned):
    found = [((each["service"],), each["warnings"]) for each in scanned["incidents"]]
    assert (found, scanned["warnings"]) == ([(scene.causes, []) for scene in FAULTS], [])


def test_each_error_that_a_fault_writes_is_quoted(scanned):
    written = [
        {"service": scene.fault.service, "text": scene.error, "count": scene.error_lines}
        if scene.error
        else None
        for scene in FAULTS
    ]
    assert any(written) and [each["quote"] for each in scanned["incidents"]] == written


def test_only_the_canary_is_named_as_a_slice(scanned):
    named = [
        each["where"] and (each["where"]["label"], each["where"]["value"]) for each in scanned["incidents"]
    ]
    assert any(named) and named == [("version", CANARY) if scene.is_canary else None for scene in FAULTS]


def test_a_leak_that_no_user_feels_is_a_notice(scanned):
    pairs = zip(FAULTS, scanned["incidents"], strict=True)
    assert [each["severity"] for scene, each in pairs if scene.fault and scene.fault.kind == "leak"] == [
        "notice"
    ]


@pytest.mark.parametrize("size", [(140, 40), (80, 24)])
async def test_it_opens_on_a_page_with_its_quote_and_no_complaint(samples, size):
    async with dashboard(samples, size) as user:
        await user.sees(first(LAST.fault.service), " page ", f"× {LAST.error_lines}: {LAST.error}")
        await user.sees("data to 14 Mar 2025")
        assert "⚠" not in user.screen and " old " not in user.screen
        assert "".join(user.main.board.story.card().body).count(LAST.error) == 1


async def test_a_few_presses_of_an_arrow_halve_the_suspects_and_keep_the_cause(samples):
    async with dashboard(samples) as user:
        board, total = user.main.board, len(SHOP.services)
        await user.sees(first(LAST.fault.service), f"{total} of {total} services left")
        rows = board.ranking.length
        for _ in range(3):
            before = board.story.diagnosis.suspects
            await user.press("right")
            left = board.story.diagnosis.suspects
            assert len(left) < len(before) and left[0] == LAST.fault.service
        await user.sees(f"{len(left)} of {total} services left", "are under τ")
        assert len(left) < total / 2 and board.ranking.length < rows / 2


async def test_the_canary_has_its_slices_and_its_deploy(samples):
    (canary,) = (scene.fault for scene in NIGHT if scene.is_canary)
    async with dashboard(samples) as user:
        await user.sees(first(LAST.fault.service))
        await user.click_on(f"● {canary.service} ")
        await user.sees(first(canary.service), f"only version {CANARY}", f"deploy of {CANARY}")
        await user.press("d")
        await user.sees(rf"▶ {CANARY} \(new\) +{CANARY_SHARE:.0%}")


async def test_the_details_name_the_victims_that_the_card_only_counts(samples):
    async with dashboard(samples) as user:
        await user.sees(first(LAST.fault.service), r"then .* and \d more")
        counted = int(re.search(r"and (\d) more", user.screen)[1])
        await user.press("i")
        await user.sees("Details")
        suffered = re.search(r"then (.*)next:", user.screen, re.DOTALL)[1]
        assert suffered.count("→") == MOST_VICTIMS + counted


async def test_the_demo_opens_on_a_page_of_its_first_fault(tmp_path):
    stopped = threading.Event()
    stopped.set()
    write(tmp_path / "config.toml", DEMO_SETTINGS)
    feed_demo(tmp_path, stopped)
    async with dashboard(tmp_path) as user:
        await user.sees(first(LAST.fault.service), "· page ·", "● live")
        assert "⚠" not in user.screen


async def test_beside_the_list_on_a_narrow_screen_the_table_still_names_the_cause(samples):
    async with dashboard(samples, (100, 30)) as user:
        await user.sees(f"│ {LAST.fault.service} +latency .*→.* cause")
