"""Which files of a metrics folder are the baseline, and which are snapshots."""

import os
import re
import stat
import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from rca_tui.config import Settings
from rca_tui.errors import InputError
from rca_tui.readers.delimited.header import clean_name
from rca_tui.readers.incident_file import SUFFIX
from rca_tui.readers.records import has_columns, read_records
from rca_tui.triage.calls import Call
from rca_tui.triage.catalogue import ServiceMap

GROUPS_FILE = "groups.csv"
MARKS_FILE = "marks.csv"
CALLS_FILE = "calls.csv"
EVENTS_FILE = "events.csv"
HEADERS = {CALLS_FILE: ("caller", "callee"), EVENTS_FILE: ("time", "service", "text")}
ACCEPTED_FOLDER = "baseline-accepted"
REPORTS_FOLDER = "rca-reports"
LEVELS_ABOVE = 2  # how far above a snapshot's own folder its baseline is looked for

_OWN = frozenset((GROUPS_FILE, MARKS_FILE, REPORTS_FOLDER, "cases.csv", "__macosx", "lost+found"))
_BASELINE = re.compile(r"(?i:normal|baseline)(?![a-z])(?!(?<=[A-Z])[A-Z])")
_LOG = re.compile(r"\.log(?:\.\d+)?$")
_NOT_METRICS = re.compile(
    r"^(?:[.#]|~\$|(?:readme|license|makefile|thumbs\.db|4913)(?:\.\w+)?$)|~$|"
    r"\.(?:tmp|temp|part|partial|filepart|crdownload|download|sw[a-p]|bak|orig|lock|pid|"
    r"toml|ya?ml|ini|md|rst|py|pyc|ipynb|sh|png|jpe?g|gif|svg|pdf)$|\.tmp[.\w-]*$"
)


class Stamp(bytes):
    """The facts about a file that change whenever its content does. They are packed to save memory."""

    __slots__ = ()
    _LAYOUT = struct.Struct("4Q")

    @classmethod
    def of(cls, status: os.stat_result) -> "Stamp":
        facts = (status.st_mtime_ns, status.st_size, status.st_ino, status.st_ctime_ns)
        return cls(cls._LAYOUT.pack(*(fact % 2**64 for fact in facts)))

    @property
    def modified(self) -> int:
        """When it was last written, in nanoseconds."""
        return self.identity[0]

    @property
    def size(self) -> int:
        return self.identity[1]

    @property
    def inode(self) -> int:
        return self.identity[2]

    @property
    def identity(self) -> tuple[int, ...]:
        """The facts that stay the same when the file is renamed."""
        return self._LAYOUT.unpack(self)[:3]


@dataclass
class Listing:
    """The metrics files of a folder, by their path inside it."""

    baseline: dict[str, Stamp] = field(default_factory=dict)
    snapshots: dict[str, Stamp] = field(default_factory=dict)
    incidents: dict[str, Stamp] = field(default_factory=dict)  # incident files
    problems: list[str] = field(default_factory=list)
    has_links: bool = False  # a change behind one comes with another name, or with no event at all


def stamp_of(path: Path) -> Stamp | None:
    try:
        return Stamp.of(path.stat())
    except OSError:
        return None


def is_baseline(name: str) -> bool:
    """Tell whether a path inside a metrics folder belongs to the baseline."""
    return any(_BASELINE.match(part) for part in name.split("/"))


def name_order(name: str) -> tuple[str, str]:
    """Return a key that sorts names as people do: 9.csv before 10.csv."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name


def folder_of(name: str) -> str:
    """Return the subfolder of a path inside a metrics folder; empty at the top."""
    return name.rpartition("/")[0]


def scan(folder: Path) -> Listing:
    """List a metrics folder, at any depth."""
    listing = Listing()
    for name, stamp in _walk(str(folder), listing):
        kind = listing.baseline if is_baseline(name) else listing.snapshots
        (listing.incidents if name.lower().endswith(SUFFIX) else kind)[name] = stamp
    return listing


def restamp(folder: Path, names: Iterable[str]) -> dict[str, Stamp] | None:
    """Return the stamps of those of the named files that are snapshots, or None if only a scan can tell."""
    stamps = {}
    for name in names:
        path = folder / name
        if any(map(_skipped, name.split("/"))):
            continue
        is_special = path.name.lower() in HEADERS or name.lower().endswith(SUFFIX)
        if is_baseline(name) or is_special or os.path.islink(path):  # noqa: PTH114
            return None
        stamp = stamp_of(path) if os.path.isfile(path) else None  # noqa: PTH113  these two never raise
        if stamp and (stamp.size or not _LOG.search(name)):
            stamps[name] = stamp
    return stamps


def files_under(path: Path, skip_baseline: bool = False) -> list[Path]:
    """Return the file itself, or every metrics file in the folder."""
    if not path.is_dir():
        return [path]
    listing = scan(path)
    if listing.problems:
        raise InputError(listing.problems[0])
    names = listing.snapshots if skip_baseline else listing.snapshots | listing.baseline
    return [path / name for name in sorted(names)]


def baseline_roots(folder: Path) -> list[Path]:
    """Return the baseline files and folders that lie directly in a folder."""
    try:
        return sorted(path for path in folder.iterdir() if is_baseline(path.name) and not _skipped(path.name))
    except OSError:
        return []


def own_folder(path: Path) -> Path:
    """Return a folder itself, or the one that a file lies in."""
    return path if path.is_dir() else path.parent


def locate_baseline(snapshot: Path, given: Sequence[Path]) -> tuple[Path, tuple[Path, ...]]:
    """Return a snapshot's metrics folder, and its baseline: the given one, or else the nearest."""
    own = own_folder(snapshot)
    homes = (own, *own.absolute().parents[:LEVELS_ABOVE])
    if given:
        # Snapshot and baseline meet in the metrics folder.
        shared = next((home for home in homes if given[0].absolute().is_relative_to(home.absolute())), own)
        return shared if baseline_roots(shared) else own, tuple(given)
    for home in homes:
        roots = [
            root for root in baseline_roots(home) if not snapshot.absolute().is_relative_to(root.absolute())
        ]
        if any(root.name != ACCEPTED_FOLDER for root in roots):
            return home, tuple(roots)
    return own, ()


def groups_file(settings: Settings, *folders: Path) -> Path | None:
    """Return the file of services that the settings name, else the first groups.csv in the folders."""
    if settings.groups:
        return Path(settings.groups)
    return next((path for folder in folders if (path := folder / GROUPS_FILE).is_file()), None)


def read_services(path: Path | None, settings: Settings) -> ServiceMap:
    """Read a file of metric,service, if there is one."""
    records = read_records(path, ("metric", "service"), settings, header_optional=True) if path else []
    return ServiceMap(
        {clean_name(cells["metric"]): cells["service"] for _, cells in records if cells["service"]}
    )


def calls_file(settings: Settings, *folders: Path) -> Path | None:
    """Return the file of calls that the settings name, else the first calls.csv in the folders."""
    if settings.calls:
        return Path(settings.calls)
    return next((path for folder in folders if is_side_file(path := folder / CALLS_FILE)), None)


def read_calls(path: Path | None, settings: Settings) -> frozenset[Call]:
    """Read a file of caller,callee, if there is one."""
    calls = set()
    for line, cells in read_records(path, HEADERS[CALLS_FILE], settings) if path else []:
        if not (cells["caller"] and cells["callee"]):
            raise InputError(f"{path}, line {line}: needs a caller and a callee; fill both in")
        calls.add((clean_name(cells["caller"]), clean_name(cells["callee"])))
    return frozenset(calls)


def is_side_file(path: Path) -> bool:
    """Tell whether a file is calls.csv or events.csv. With another header, such a file is a snapshot."""
    stamp = stamp_of(path) if path.name.lower() in HEADERS else None
    return stamp is not None and _has_header(path, stamp)


@lru_cache(maxsize=256)
def _has_header(path: Path, stamp: Stamp) -> bool:
    return path.is_file() and has_columns(path, HEADERS[path.name.lower()])


def _skipped(name: str) -> bool:
    return name.lower() in _OWN or bool(_NOT_METRICS.search(name.lower()))


def _walk(root: str, listing: Listing) -> Iterator[tuple[str, Stamp]]:
    """Yield each metrics file once. Real entries come before links, so loops end and names stay put."""
    pending, links = [""], list[str]()
    seen: set[int] = set()
    home, problems = os.path.realpath(root), listing.problems
    while pending or links:
        is_link = not pending
        listing.has_links |= is_link
        name = pending.pop() if pending else links.pop()
        path = f"{root}/{name}" if name else root
        try:
            status = os.stat(path)  # noqa: PTH116  pathlib would double the cost of a scan
        except OSError as error:
            if not name:
                problems.append(f"{root}: {error.strerror}; create the folder or check the path")
            continue
        identity, is_folder = status.st_dev << 128 | status.st_ino, stat.S_ISDIR(status.st_mode)
        if identity in seen and (is_folder or is_link):
            continue
        seen.add(identity)
        if stat.S_ISREG(status.st_mode):
            is_idle_log = not status.st_size and _LOG.search(name)  # as after a rotation
            if not (is_idle_log or (path.lower().endswith(tuple(HEADERS)) and is_side_file(Path(path)))):
                yield name, Stamp.of(status)
        elif is_folder and not (is_link and Path(home).is_relative_to(os.path.realpath(path))):
            try:
                with os.scandir(path) as entries:
                    found = {entry.name: entry.is_symlink() for entry in entries if not _skipped(entry.name)}
                for own in sorted(found, reverse=True):
                    (links if found[own] else pending).append(f"{name}/{own}" if name else own)
            except OSError as error:
                problems.append(f"{path}: cannot be listed ({error.strerror}); check its permissions")
