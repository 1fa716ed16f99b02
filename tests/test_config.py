import tomllib
from dataclasses import asdict

import pytest

from rca_tui.config import Settings, find_config, load_settings, parse_duration, save_tau
from rca_tui.errors import InputError
from tests.support.data import ROOT, write


def names(table):
    return {key: names(value) if isinstance(value, dict) else None for key, value in table.items()}


def test_the_shipped_file_holds_every_setting_at_its_default():
    assert load_settings(ROOT / "config.toml") == Settings()
    assert names(tomllib.loads((ROOT / "config.toml").read_text())) == names(asdict(Settings()))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("tua = 1", "did you mean tau"),
        ("poll_second = 1", "did you mean watch.poll_seconds"),
        ("tau = -1", "tau must be"),
        ("tau = nan", "tau must be"),
        ('timezone = "Mars/Base"', "timezone must be"),
        ("version = 2", "newer rca-tui"),
        ("[watch]\nsettle_seconds = 0.1", "at least 1"),
        ("tau = ", "correct the TOML"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, text, said):
    with pytest.raises(InputError, match=rf"config\.toml: .*{said}"):
        load_settings(write(tmp_path / "config.toml", text))


def test_saving_tau_changes_nothing_else(tmp_path):
    text = (ROOT / "config.toml").read_text()
    save_tau(path := write(tmp_path / "config.toml", text), 6.3)
    assert path.read_text() == text.replace("tau = 0.25", "tau = 6.3")


def test_tau_does_not_land_in_a_table(tmp_path):
    save_tau(path := write(tmp_path / "config.toml", "[watch]\nevents = false\n"), 2.0)
    assert load_settings(path).tau == 2


def test_the_flag_comes_before_the_folder_and_the_folder_before_the_working_directory(tmp_path, monkeypatch):
    flag, own, _ = (write(tmp_path / name / "config.toml", "") for name in ("flag", "own", "here"))
    monkeypatch.chdir(tmp_path / "here")
    assert [find_config(flag, own.parent), find_config(None, own.parent)] == [flag, own]
    assert find_config(None, tmp_path).resolve().parent.name == "here"


def test_durations():
    assert [parse_duration(text) for text in ("90", "250ms", "1h30m")] == [90, 0.25, 5400]
