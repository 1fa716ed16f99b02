"""Files that may still be changing: when to believe them, and their tables."""

import bisect
import time
from collections import Counter, OrderedDict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from rca_tui.config import Settings
from rca_tui.errors import InputError
from rca_tui.folder.layout import Stamp, folder_of, name_order
from rca_tui.live.tail import Parsed, parse_appended, parse_whole

KEPT_FILES = 64
KEPT_LOGS = 1024  # besides; reading one anew would cost all of its lines
KEPT_BYTES = 2**29
SORT_SHARE = 16  # for more than one new name in so many, sorting all is quicker than inserting each


class Changes(NamedTuple):
    """What a look at a folder has found."""

    changed: list[str]  # the new files too
    gone: list[str]
    renamed: dict[str, str]  # the former names of some of the changed


class LiveFiles:
    """Some files of a folder. Each is parsed once, and the tables of the last few are kept."""

    def __init__(self, folder: Path, settings: Settings, keep_all: bool = False) -> None:
        self._folder, self._settings, self._keep_all = folder, settings, keep_all
        self.stamps: dict[str, Stamp] = {}
        self.names: list[str] = []  # in name_order
        self.counts: Counter[str] = Counter()  # of the files in each subfolder
        self._settles_at: dict[str, float] = {}
        self._parsed: OrderedDict[str, Parsed] = OrderedDict()
        self._started = False

    def update(self, stamps: dict[str, Stamp], among: Iterable[str] | None = None) -> Changes:
        """Take a listing of all files, or `among` some, and return what has changed."""
        now, wait = time.monotonic(), self._settings.watch.settle_seconds
        changed = [name for name, stamp in stamps.items() if self.stamps.get(name) != stamp]
        gone = [
            name
            for name in (self.stamps if among is None else among)
            if name in self.stamps and name not in stamps
        ]
        former = {self.stamps[name].identity: name for name in (*gone, *changed) if name in self.stamps}
        renamed = {
            name: old
            for name in (changed if former else ())
            if (old := former.get(stamps[name].identity, name)) != name
        }
        self._settles_at = {name: moment for name, moment in self._settles_at.items() if moment > now}
        for name in changed:
            # A file server's clock may differ from ours, so only files found at the start go by their age.
            age = 0.0 if self._started else max(0.0, time.time() - stamps[name].modified / 1e9)
            if age < wait:
                self._settles_at[name] = now + wait - age
        self._add_names([name for name in changed if name not in self.stamps])
        self.stamps.update((name, stamps[name]) for name in changed)
        for name in gone:
            self._parsed.pop(name, None)
            del self.stamps[name]
            del self.names[bisect.bisect_left(self.names, name_order(name), key=name_order)]
        self.counts -= Counter(map(folder_of, gone))
        self._started = True
        return Changes(changed, gone, renamed)

    def _add_names(self, new: list[str]) -> None:
        self.counts.update(map(folder_of, new))
        if len(new) * SORT_SHARE > len(self.names):
            self.names = sorted(self.names + new, key=name_order)
        else:
            for name in new:
                bisect.insort(self.names, name, key=name_order)

    def settles_at(self, name: str) -> float | None:
        """Return when a file that has just changed will be believed, on the monotonic clock."""
        return self._settles_at.get(name)

    def read(self, name: str) -> Parsed:
        """Return a file's table. A last line with no end is left out until the file has settled."""
        if name not in self.stamps:
            raise InputError(f"{name}: is gone")
        path, stamp, settled = self._folder / name, self.stamps[name], name not in self._settles_at
        parsed = self._parsed.pop(name, None)
        if not (parsed and parsed.stamp == stamp and (parsed.is_whole or not settled)):
            grown = parsed and parse_appended(parsed, path, stamp, settled, self._settings)
            parsed = grown or parse_whole(path, name, stamp, settled, self._settings)
        self._parsed[name] = parsed
        while not self._keep_all and (surplus := self._surplus()) not in (None, name):
            del self._parsed[surplus or ""]
        return parsed

    def _surplus(self) -> str | None:
        """Return the file that was read longest ago, if too much is held. Logs go last."""
        others = [name for name, parsed in self._parsed.items() if not parsed.streams]
        if (
            len(others) > KEPT_FILES
            or sum(each.table.values.nbytes for each in self._parsed.values()) > KEPT_BYTES
        ):
            return next(iter(others or self._parsed))
        return next(iter(self._parsed)) if len(self._parsed) > KEPT_FILES + KEPT_LOGS else None
