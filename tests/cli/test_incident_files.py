"""One incident in one file: saved, opened elsewhere, kept in a library, and never trusted."""

import json
import os
import random
import shutil
import zlib
from pathlib import Path

import numpy as np
import pytest

from rca_tui.cli import main
from rca_tui.readers.incident_file import SIGNATURE
from tests.support import all_signals, cluster
from tests.support.data import healthy, rows, write
from tests.support.prometheus import holding

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "150"))
SECRET = "db-7.corp.example"
RANKING = (
    "anomalous",
    "tau",
    "headline",
    "confidence",
    "quote",
    "severity",
    "impact",
    "where",
    "onset",
    "services",
)


@pytest.fixture
def cli(capsys):
    def run(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        out, err = capsys.readouterr()
        if status == 2:
            (line,) = [line for line in err.splitlines() if line.startswith("rca-tui")] or err.splitlines()
            return line
        return json.loads(out) if "json" in arguments else out

    return run


def ranking(document):
    scores = [(each["name"], each["role"], round(each["score"], 9)) for each in document["metrics"]]
    return scores, {field: document[field] for field in RANKING}


def parts(path):
    """The JSON and the packed arrays, as docs/development.md describes them."""
    stream = zlib.decompressobj()
    text = stream.decompress(path.read_bytes().partition(b"\n")[2])
    return json.loads(text), stream.unused_data


def packed(fields, arrays, version=1):
    return SIGNATURE + b"%d\n" % version + zlib.compress(json.dumps(fields).encode()) + arrays


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    """The cache stops, and only the real lines of api say that: its pattern has lost the address."""
    folder = all_signals.write_baseline(tmp_path_factory.mktemp("shop"), "metrics", "logs", "traces")
    write(folder / "metrics.csv", all_signals.metric_rows(0, 600, ("mail", 420, 500)))
    failure = f"connection refused by cache.{SECRET}:6379"
    write(folder / "api.log", all_signals.log_text("api", 0, 600, ("api", 100, 200), failure=failure))
    write(
        folder / "cache.log", all_signals.log_text("cache", 0, 100) + all_signals.log_text("cache", 200, 600)
    )
    all_signals.write_logs(folder, 0, 600, services=("mail", "shop"))
    write(folder / "spans.json", all_signals.span_text(0, 600))
    write(folder / "events.csv", f"time,service,text\n{all_signals.BEGIN + 90},cache,deploy of v2\n")
    write(folder / "config.toml", 'tau = 4\n[links]\nlogs = "https://logs.corp.example/{service}"\n')
    return folder


@pytest.fixture(scope="module")
def saved(shop, tmp_path_factory):
    path = tmp_path_factory.mktemp("elsewhere") / "cache.rca"
    assert main(["rank", str(shop), "--incident", "20231114T2228", "--save-incident", str(path)]) == 0
    return path


def test_it_gives_the_same_answer_with_nothing_else_present(cli, shop, saved):
    first, _ = cli("scan", shop, "--format", "json")["incidents"]
    original = cli("rank", shop, "--incident", first["id"], "--format", "json")
    copy = cli("rank", saved, "--format", "json")
    assert ranking(copy) == ranking(original)
    assert (copy["services"], copy["services"][0]["name"], copy["tau"]) == (first["services"], "cache", 4)
    assert "cannot be reached by api" in cli("rank", saved) and "deploy of v2" in cli("rank", saved)
    assert cli("rank", saved, "--tau", "9", "--format", "json")["tau"] == 9
    assert [each["id"] for each in cli("scan", saved, "--format", "json")["incidents"]] == [first["id"]]
    assert cli("trace", saved, "--format", "json")["anomalous"]
    assert cli("inspect", saved, "--format", "json")["format"] == "incident file"


def test_it_holds_no_real_line_link_or_path(shop, saved):
    text = json.dumps(parts(saved)[0])
    assert "connection refused" in text
    assert not [word for word in ("corp.example", "6379", shop.name, "/normal", "api.log") if word in text]


def test_a_servers_slices_are_kept_and_its_address_is_not(cli, tmp_path):
    faults, canary, _, version = cluster.CASES["bad version"]
    with holding("prometheus", tmp_path, cluster.counters(cluster.requests(*faults, canary=canary))) as url:
        flags = ("--prometheus", url.replace("//", "//me:hunter2@"), "--at", cluster.END)
        original = cli("rank", *flags, "--save-incident", "a.rca", "--format", "json")
        report = cli("rank", *flags, "--format", "markdown")
    assert ranking(cli("rank", "a.rca", "--format", "json")) == ranking(original)
    assert original["where"]["value"] == version and "127.0.0.1" not in json.dumps(parts(Path("a.rca"))[0])
    assert (
        f"`rca-tui replay --prometheus {url} --at 2023-11-14T22:36:20Z`" in report and "hunter2" not in report
    )
    assert 'PromQL of the first metric: `100 * (sum by (service) (rate(http_requests_total{code=~"' in report


@pytest.mark.parametrize("has_times", [True, False])
def test_a_single_snapshot_keeps_its_ranking(cli, tmp_path, has_times):
    for name, table in (("normal.csv", healthy()), ("now.csv", rows(30, "api", onset=10))):
        write(tmp_path / name, table if has_times else type(table)(name, table.names, table.values, None))
    original = cli("rank", tmp_path / "now.csv", "--format", "json")
    cli("rank", tmp_path / "now.csv", "--save-incident", "kept")
    assert ranking(cli("rank", "kept", "--format", "json"))[0] == ranking(original)[0]


def test_what_cannot_be_saved_is_refused_and_no_other_file_is_replaced(cli, folder, shop):
    quiet, bad = write(folder / "quiet.csv", rows(20)), write(folder / "bad.csv", rows(20, "db"))
    assert "no incident to save" in cli("rank", quiet, "--save-incident", "a.rca", status=2)
    assert "is no incident file" in cli("rank", bad, "--save-incident", quiet, status=2)
    assert "with --incident" in cli("rank", shop, "--save-incident", "a.rca", status=2)
    assert "all begin with 2023" in cli("rank", shop, "--incident", "2023", status=2)
    assert "the latest are 20231114T" in cli("rank", shop, "--incident", "1999", status=2)
    assert quiet.read_text().startswith("time,") and not Path("a.rca").exists()


def test_only_the_file_of_the_same_incident_is_replaced(cli, folder, saved):
    bad, before = write(folder / "bad.csv", rows(20, "db")), saved.read_bytes()
    assert "holds incident 20231114T" in cli("rank", bad, "--save-incident", saved, status=2)
    assert saved.read_bytes() == before
    for tau in (1, 2):
        cli("rank", bad, "--tau", tau, "--save-incident", "a.rca")
        assert parts(Path("a.rca"))[0]["settings"]["tau"] == tau


def test_a_library_is_listed_and_scored(cli, saved, folder, tmp_path):
    library = tmp_path / "library"
    write(folder / "now.csv", rows(30, "db", onset=10))
    write(folder / "marks.csv", "normal,incident,root_cause,note\nnormal.csv,now.csv,api,it was the api\n")
    cli("rank", folder / "now.csv", "--save-incident", library / "db.rca")
    shutil.copy(saved, library)
    assert [each["service"] for each in cli("scan", library, "--format", "json")["incidents"]] == [
        "cache",
        "db",
    ]
    assert "Note: `it was the api`" in cli("scan", library, "--format", "markdown")
    (case,) = cli("evaluate", library, "--format", "json")["cases"]
    assert (case["incident"], case["root_cause"], case["place"]) == ("db.rca", ["api"], 2)
    manifest = write(library / "all.csv", "incident,root_cause\ndb.rca,db\ncache.rca,cache\n")
    assert [each["place"] for each in cli("evaluate", manifest, "--format", "json")["cases"]] == [1, 1]


def test_scan_names_no_one_baseline_for_files_that_each_have_their_own(cli, saved, folder, tmp_path):
    library = tmp_path / "library"
    now = write(folder / "now.csv", rows(30, "db", onset=10))
    cli("rank", now, "--save-incident", library / "db.rca")
    assert cli("scan", library, "--format", "json")["baseline"]["source"] == "saved in db.rca"
    shutil.copy(saved, library)
    assert cli("scan", library, "--format", "json")["baseline"] is None
    assert cli("scan", library).splitlines()[1] == "baseline: each incident file has its own"
    shutil.copy(saved, folder)
    line = cli("scan", folder).splitlines()[1]
    assert "normal.csv" in line and line.endswith("; each incident file has its own")


def test_a_file_in_a_metrics_folder_is_no_snapshot_and_lends_its_note(cli, folder, tmp_path, start):
    write(tmp_path / "old/normal.csv", healthy())
    write(tmp_path / "old/then.csv", rows(30, "db", onset=10, seed=2))
    write(
        tmp_path / "old/marks.csv",
        "version,normal,incident,root_cause,note\n2,normal.csv,then.csv,,vacuum it\n",
    )
    cli("rank", tmp_path / "old/then.csv", "--save-incident", folder / "then.rca")
    now = write(folder / "now.csv", rows(30, "db", onset=10, start=1_700_100_000))
    assert "like then.rca: note: vacuum it" in cli("rank", now)
    assert cli("rank", now, "--format", "json")["similar"] == []
    assert start("watch", folder).document("then.rca")["incident"]["service"] == "db"


def test_a_newer_an_oversize_and_a_cut_file_each_get_one_line(cli, saved):
    fields, arrays = parts(saved)
    bomb = SIGNATURE + b"1\n" + zlib.compress(b" " * 2**26)
    for content, said in (
        (packed(fields, arrays, 2), "of version 2; upgrade rca-tui"),
        (packed(fields | {"arrays": [[2**20, 2**20]]}, arrays), "is too large"),
        (packed(fields, zlib.compress(bytes(2**26))), "is too large"),
        (bomb, "is too large"),
        (saved.read_bytes()[:-9], "is a damaged incident file"),
        (b"time,a\n1,2\n", "is not an incident file"),
        (b"", "is not an incident file"),
    ):
        Path("bad.rca").write_bytes(content)
        for command in ("rank", "scan", "inspect"):
            assert cli(command, "bad.rca", status=2).startswith("rca-tui: bad.rca: ")
        assert said in cli("rank", "bad.rca", status=2)


def test_negative_counts_of_log_lines_are_damage(cli, saved):
    fields, arrays = parts(saved)
    numbers = np.frombuffer(zlib.decompress(arrays), np.uint8).reshape(8, -1).copy()
    logs = next(part for part in fields["baseline"][0] if part["names"][0].startswith("log_lines"))
    first = sum(int(np.prod(shape)) for shape in fields["arrays"][: logs["values"]])
    numbers[:, first] = np.frombuffer(np.float64(-1e6).tobytes(), np.uint8)
    Path("bad.rca").write_bytes(packed(fields, zlib.compress(numbers.tobytes())))
    assert "is a damaged incident file" in cli("rank", "bad.rca", status=2)


def changed(value, chance):
    """Return some JSON with one value, at any depth, replaced or removed."""
    if isinstance(value, (dict, list)) and value and chance.random() < 0.85:
        value = value.copy()
        key = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
        if chance.random() < 0.15:
            del value[key]
        else:
            value[key] = changed(value[key], chance)
        return value
    return chance.choice(
        [None, True, 0, 1, -1, 7, 1e300, -1e300, 0.5, "", "nan", "x\x1b[2J", [], [[]], {}, {"a": 1}]
    )


def test_a_changed_file_is_ranked_or_refused_in_one_line(saved, capsys):
    chance, (fields, arrays), whole = (
        random.Random(os.environ.get("FUZZ_SEED", "")),
        parts(saved),
        saved.read_bytes(),
    )
    numbers, statuses = np.frombuffer(zlib.decompress(arrays), np.uint8), set()
    for number in range(ROUNDS):
        at = chance.randrange(len(whole))
        if number % 5 == 0:
            content = whole[:at] + chance.randbytes(chance.choice((0, 1, 9))) + whole[at + 1 :]
        elif number % 5 == 1:
            other = numbers.copy()
            other[[chance.randrange(len(other)) for _ in range(3)]] = chance.randrange(256)
            content = packed(fields, zlib.compress(other.tobytes()))
        else:
            content = packed(changed(fields, chance), arrays)
        Path("changed.rca").write_bytes(content)
        command, form = chance.choice(
            [("rank", "json"), ("rank", "table"), ("rank", "markdown"), ("scan", "markdown")]
        )
        statuses.add(status := main([command, "changed.rca", "--format", form]))
        out, err = capsys.readouterr()
        assert status == 0 or (status == 2 and not out and err.count("\n") == 1 and "changed.rca" in err), (
            number,
            err,
        )
        assert "\x1b" not in out + err
    assert statuses == {0, 2}
