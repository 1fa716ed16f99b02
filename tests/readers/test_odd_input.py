"""Input that is made to keep a reader busy gets an answer or one line. A hang fails by `run`'s patience."""

import gzip
import json

import pytest

from tests.support.data import write
from tests.support.processes import refusal, run_json

LOG = "".join(f"2025-04-17 09:38:{n:02} INFO took a cart\n" for n in range(50))


def test_a_word_of_any_signs_may_be_very_long(tmp_path):
    signs = ("a", "1", "a1", "a.", "a-", "a=", '"', "[", "a:", "/a", "a@", "Aa", "a(", "password ")
    lines = (f"2025-04-17 09:39:00 ERROR {word * (200_000 // len(word))}\n" for word in signs)
    answer = run_json("inspect", write(tmp_path / "a.log", LOG + "".join(lines)))
    assert any(note.startswith(f"{50 + len(signs)} records") for note in answer["notes"])


def test_deep_json_is_passed_over_in_a_log_and_refused_elsewhere(tmp_path):
    deep = '{"a":[' * 400 + '{"t":1744882680,"v":1}' + '],"b":[{"t":1744882680,"v":1}]}' * 400
    record = json.dumps({"time": 1744882680, "level": "info", "msg": "took a cart"})[:-1] + f',"x":{deep}}}\n'
    assert len(run_json("inspect", write(tmp_path / "a.log", record * 3))["metrics"]) == 1
    assert "nested too deeply" in refusal("inspect", write(tmp_path / "a.json", deep))


@pytest.mark.parametrize(("start", "filler"), [("", b"\n"), (LOG, b"\n"), (LOG, b"x\n")])
def test_a_gzip_of_filler_is_refused_long_before_its_end(tmp_path, start, filler):
    path = tmp_path / "a.log.gz"
    path.write_bytes(gzip.compress(start.encode()) + gzip.compress(filler * 2**22) * 2**11)
    assert "unpacks to over 400 times its size" in refusal("inspect", path)


def test_a_file_name_may_look_rotated_a_hundred_times(tmp_path):
    (metric,) = run_json("inspect", write(tmp_path / f"app{'-1' * 100}x.log", LOG))["metrics"]
    assert metric["service"].startswith("app-1-1")
