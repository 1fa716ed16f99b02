"""Settings: a flag, then config.toml, then the defaults here."""

import codecs
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from rca_tui.errors import InputError
from rca_tui.storage import locked, write_atomically

FILE_NAME = "config.toml"
VERSION = 1
METHODS = ("robust", "paper", "zscore", "baro")
SLOW_METHOD = "cholesky"  # only `rank` and `evaluate` take it, and only as a flag
ESTIMATORS = ("auto", "shrunk", "inverse", "glasso")
SENSITIVITIES = ("low", "medium", "high")
SIGNALS = ("metrics", "logs", "traces")
KINDS = (
    "latency",
    "errors",
    "success",
    "traffic",
    "cpu",
    "memory",
    "disk",
    "network",
    "queue",
    "restarts",
    "other",
)
_DURATION_UNITS = {"ms": 1e-3, "s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800, "y": 31536000}
_DURATION_PART = r"(\d+(?:\.\d+)?)(ms|[smhdwy])"

Section = TypeVar("Section")


def parse_duration(text: str) -> float:
    """Return the seconds in `90`, `15s` or `1h30m`."""
    if re.fullmatch(r"\d+(\.\d+)?", text):
        return float(text)
    if not re.fullmatch(f"(?:{_DURATION_PART})+", text):
        raise ValueError("a duration such as 15s, 5m or 1h30m")
    return sum(float(number) * _DURATION_UNITS[unit] for number, unit in re.findall(_DURATION_PART, text))


def _rule(wanted: str, accepts: Callable[[Any], object]) -> dict[str, Any]:
    """Return a field's metadata: the test that a value must pass, and the words for what is wanted."""
    return {"wanted": wanted, "accepts": accepts}


def _one_of(*choices: str) -> dict[str, Any]:
    return _rule(f"one of {', '.join(choices)}", lambda value: value in choices)


def _zone(name: str) -> tzinfo:
    from zoneinfo import ZoneInfo

    return UTC if name == "UTC" else ZoneInfo(name)


_POSITIVE = _rule("a number above 0", lambda value: value > 0)
_NOT_NEGATIVE = _rule("a number that is 0 or more", lambda value: value >= 0)
_DURATION = _rule('a duration such as "15s" or "2h"', lambda value: parse_duration(value) >= 0.001)
_OPTIONAL_DURATION = _rule(_DURATION["wanted"], lambda value: not value or parse_duration(value))
_KINDS = _rule(f"names, each with one of {', '.join(KINDS)}", lambda table: set(table.values()) <= set(KINDS))
_PATH = {"path": True}


@dataclass(frozen=True)
class Limits:
    """The [limits] table: the largest files that are read."""

    file_mb: float = field(default=2048.0, metadata=_POSITIVE)
    unpacked_mb: float = field(default=2048.0, metadata=_POSITIVE)
    columns: int = field(default=100_000, metadata=_POSITIVE)
    line_mb: float = field(default=32.0, metadata=_POSITIVE)
    cells: int = field(default=500_000_000, metadata=_POSITIVE)
    spans: int = field(default=2_000_000, metadata=_POSITIVE)


@dataclass(frozen=True)
class Watch:
    """The [watch] table: how a live folder is followed."""

    settle_seconds: float = field(default=1.5, metadata=_rule("at least 1", lambda value: value >= 1))
    poll_seconds: float = field(default=2.0, metadata=_POSITIVE)
    events: bool = True


@dataclass(frozen=True)
class Server:
    """Where a server is, and its credentials. Its name also names its flag, table and variables."""

    name: ClassVar[str]
    usual_port: ClassVar[int]
    api: ClassVar[str]  # the path of its API

    url: str = ""
    timeout_seconds: float = field(default=30.0, metadata=_POSITIVE)
    retries: int = field(default=3, metadata=_NOT_NEGATIVE)
    token_file: str = field(default="", metadata=_PATH)
    username: str = ""
    password_file: str = field(default="", metadata=_PATH)
    ca_file: str = field(default="", metadata=_PATH)
    headers: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Loki(Server):
    """The [loki] table: the server, the query and the credentials."""

    name, usual_port, api = "Loki", 3100, "/loki/api/v1"

    query: str = ""


@dataclass(frozen=True)
class Logs:
    """The [logs] table: how much is taken from Loki or from a command."""

    baseline: str = field(default="30m", metadata=_DURATION)
    max_lines: int = field(default=500_000, metadata=_POSITIVE)
    max_seconds: float = field(default=120.0, metadata=_POSITIVE)
    wait_seconds: float = field(default=30.0, metadata=_POSITIVE)
    output_mb: float = field(default=256.0, metadata=_POSITIVE)
    delay: str = field(default="10s", metadata=_DURATION)


@dataclass(frozen=True)
class Prometheus(Server):
    """The [prometheus] table: the server, the queries and the credentials."""

    name, usual_port, api = "Prometheus", 9090, "/api/v1"

    filter: str = ""
    max_series: int = field(default=2000, metadata=_POSITIVE)
    step: str = field(default="15s", metadata=_DURATION)
    window: str = field(default="", metadata=_OPTIONAL_DURATION)
    baseline: str = field(default="2h", metadata=_DURATION)
    roll_baseline: bool = False
    retention: str = field(default="", metadata=_OPTIONAL_DURATION)
    queries: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Settings:
    """Every setting. The project's config.toml explains each."""

    version: int = field(
        default=VERSION,
        metadata=_rule(f"{VERSION} (a higher one needs a newer rca-tui)", lambda v: v == VERSION),
    )
    tau: float = field(default=0.25, metadata=_NOT_NEGATIVE)
    alpha: float = field(default=0.1, metadata=_rule("a number between 0 and 1", lambda value: 0 < value < 1))
    method: str = field(default="robust", metadata=_one_of(*METHODS))
    estimator: str = field(default="auto", metadata=_one_of(*ESTIMATORS))
    sensitivity: str = field(default="medium", metadata=_one_of(*SENSITIVITIES))
    lasting: str = field(default="1h", metadata=_DURATION)
    page_after: str = field(default="30s", metadata=_DURATION)
    groups: str = field(default="", metadata=_PATH)
    calls: str = field(default="", metadata=_PATH)
    counters: tuple[str, ...] = ()
    gauges: tuple[str, ...] = ()
    timezone: str = field(default="UTC", metadata=_rule('a zone such as "Europe/Berlin"', _zone))
    date_order: str = field(default="auto", metadata=_one_of("auto", "day-first", "month-first"))
    decimal: str = field(default="auto", metadata=_one_of("auto", "point", "comma"))
    encoding: str = field(
        default="auto",
        metadata=_rule('"auto" or an encoding such as "cp1251"', lambda v: v == "auto" or codecs.lookup(v)),
    )
    read_as: str = field(default="auto", metadata=_one_of("auto", *SIGNALS))
    time_column: str = ""
    label_columns: tuple[str, ...] = ()
    value_columns: tuple[str, ...] = ()
    bell: bool = True
    terminal_title: bool = True
    kinds: dict[str, str] = field(default_factory=dict, metadata=_KINDS)
    links: dict[str, str] = field(default_factory=dict)
    keys: dict[str, str] = field(default_factory=dict)
    watch: Watch = Watch()
    limits: Limits = Limits()
    prometheus: Prometheus = field(default_factory=Prometheus)
    loki: Loki = field(default_factory=Loki)
    logs: Logs = Logs()

    @property
    def zone(self) -> tzinfo:
        return _zone(self.timezone)

    @property
    def web_links(self) -> dict[str, str]:
        """The links that lead to a web page. Another scheme could run a program."""
        return {name: url for name, url in self.links.items() if re.match("https?://", url, re.IGNORECASE)}


@dataclass(frozen=True)
class Options:
    """What a command works on: its settings, and where they came from."""

    settings: Settings
    folder: Path  # the metrics folder
    config: Path  # where τ is saved
    alone: bool = False  # whether to leave out the folder's marks
    title: str = ""  # shown in place of the folder's path
    collecting: bool = False  # whether the dashboard fills the folder from Prometheus
    queries: tuple[str, ...] = ()  # given on the command line
    # Server settings that come from a config.toml which the user did not name.
    unconfirmed: tuple[str, ...] = ()
    unconfirmed_loki: tuple[str, ...] = ()
    log_command: str = ""  # only ever from the command line
    arguments: tuple[str | Path, ...] = ()  # with which `replay` opens the same rows, if not the folder
    promql: Mapping[str, str] = field(default_factory=dict)  # of the series, if no folder has it
    # A SliceSource, if there is a server to ask where an incident is.
    slices: Callable[..., Any] | None = field(default=None, compare=False)
    # Loads config.toml again, and applies the same flags.
    reread: "Callable[[], Options] | None" = field(default=None, compare=False)

    @property
    def has_log_source(self) -> bool:
        return bool(self.log_command or self.settings.loki.url)


def find_config(explicit: Path | None, *folders: Path, tell: Callable[[str], object] = str) -> Path | None:
    """Return `--config`, else the first config.toml of ours in the folders or the working directory."""
    if explicit:
        if not explicit.is_file():
            raise InputError(f"{explicit}: no such file; check --config")
        return explicit
    foreign = set()
    for folder in (*folders, Path()):
        if (path := folder / FILE_NAME).is_file() and folder.resolve() not in foreign:
            # Beside a baseline, unknown settings are more likely a mistake.
            if not _is_foreign(path) or (folder.resolve() != Path.cwd() and any(folder.glob("normal*"))):
                return path
            tell(f"{path} looks like another tool's, so it is not used")
            foreign.add(folder.resolve())
    return None


def _is_foreign(path: Path) -> bool:
    """Tell whether a config.toml is another tool's: most of its top-level names are unlike settings."""
    text = path.read_bytes().replace(b"\0", b"").decode(errors="ignore").lstrip("\ufeff")
    top = re.split(r"(?m)^\s*\[", text, maxsplit=1)[0]
    names = {
        *re.findall(r"(?m)^\s*([\w-]+)[\w.-]*\s*=", top),
        *re.findall(r"(?m)^\s*\[+\s*\"?([\w-]+)", text),
    }
    known = [
        entry.name for kind in (Settings, Watch, Limits) for entry in fields(kind) if entry.name != "version"
    ]
    names.discard("version")
    if names <= set(known):
        return False
    from difflib import get_close_matches

    return 2 * sum(not get_close_matches(name.lower(), known, 1, 0.66) for name in names) > len(names)


def load_settings(path: Path | None) -> Settings:
    """Read and check a config.toml. With no file, return the defaults."""
    if path is None:
        return Settings()
    import tomllib

    try:
        document = tomllib.loads(_read(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}; correct the TOML there") from None
    return updated(Settings(), document, f"{path}: ", path.parent)


def updated(section: Section, changes: Mapping[str, Any], where: str, folder: Path = Path()) -> Section:
    """Return a section with checked changes. `where` starts each complaint, and paths are within `folder`."""
    assert is_dataclass(section) and not isinstance(section, type)
    known = {entry.name: entry.metadata for entry in fields(section)}
    checked: dict[str, Any] = {}
    for key, value in changes.items():
        if key not in known:
            raise InputError(f"{where}{key} is not a setting; did you mean {_nearest(key)}?")
        current, rule = getattr(section, key), known[key]
        if is_dataclass(current) and isinstance(value, dict):
            checked[key] = updated(current, value, f"{where}{key}.", folder)
            continue
        wanted, fits = _kind(current, value)
        if not (fits and _accepted(rule, value)):
            shown = "" if isinstance(current, dict) else f", not {value!r}"  # headers can hold secrets
            raise InputError(f"{where}{key} must be {rule.get('wanted', wanted)}{shown}")
        is_path = rule.get("path") and value
        checked[key] = str(folder / Path(value).expanduser()) if is_path else type(current)(value)
    return replace(section, **checked)


def with_method(settings: Settings, method: str | None) -> Settings:
    """Return the settings with the method that --method names, if it names one."""
    if method == SLOW_METHOD:
        return replace(settings, method=method)
    return updated(settings, {"method": method}, "--") if method else settings


def save_tau(path: Path, tau: float) -> None:
    """Change only τ in a config.toml, keeping its comments and layout."""
    import tomlkit
    from tomlkit.exceptions import TOMLKitError

    if path.exists() and _is_foreign(path):
        raise InputError(f"{path}: is another tool's, so τ was not saved there; name a file with --config")
    with locked(path.parent):
        try:
            document = tomlkit.parse(_read(path) if path.exists() else f"version = {VERSION}\n")
        except TOMLKitError as error:
            raise InputError(f"{path}: {error}; correct the TOML there, then save again") from None
        document["tau"] = tau
        write_atomically(path, tomlkit.dumps(document))


def _read(path: Path) -> str:
    data = path.read_bytes()
    try:
        return data.decode(
            "utf-16" if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
        )
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not UTF-8; save the file as UTF-8") from None


def _kind(current: object, value: Any) -> tuple[str, bool]:
    """Return the words for a setting's type, and whether a value has that type."""
    if isinstance(current, bool):
        return "true or false", isinstance(value, bool)
    if isinstance(current, int):
        return "a whole number", type(value) is int
    if isinstance(current, float):
        return "a number", type(value) in (int, float) and math.isfinite(value)
    if isinstance(current, str):
        return "text in quotes", isinstance(value, str)
    if isinstance(current, tuple):
        return "a list of names", isinstance(value, list) and all(isinstance(item, str) for item in value)
    is_table = isinstance(value, dict) and all(isinstance(item, str) for item in value.values())
    return 'a [table] of name = "text" lines', is_table


def _accepted(rule: Mapping[str, Any], value: object) -> bool:
    try:
        return "accepts" not in rule or bool(rule["accepts"](value))
    except (ValueError, LookupError, OSError):
        return False


def _nearest(key: str) -> str:
    """Return the setting whose name is most like a mistyped one."""
    from difflib import SequenceMatcher

    names = [entry.name for entry in fields(Settings)]
    names += [
        f"{kind.__name__.lower()}.{entry.name}"
        for kind in (Watch, Limits, Prometheus, Loki, Logs)
        for entry in fields(kind)
    ]
    return max(names, key=lambda name: SequenceMatcher(None, key.lower(), name.rpartition(".")[2]).ratio())
