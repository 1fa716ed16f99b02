"""Where a report's rows came from, in words that hold on another machine."""

import os
import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from rca_tui.config import Options
from rca_tui.tables.names import split_name


@dataclass(frozen=True)
class Origin:
    """The arguments that name some rows, and the queries that gave them."""

    arguments: tuple[str | Path, ...] = ()
    queries: Mapping[str, str] = field(default_factory=dict)  # by the name of their series
    incident: str = ""  # the id, if the story has no record that knows it

    @classmethod
    def of(cls, options: Options, queries: Mapping[str, str], incident: str = "") -> "Origin":
        return cls(options.arguments or (options.folder,), queries, incident)

    def command(self, incident: str) -> str:
        """Return the command that opens an incident again."""
        words = [_relative(each) if isinstance(each, Path) else each for each in self.arguments]
        is_named = incident and "--at" not in words  # a time on a server names it already
        return shlex.join(["rca-tui", "replay", *words, *(("--incident", incident) if is_named else ())])

    def query(self, series: str) -> str:
        """Return the PromQL that gives a series among others, if it is known."""
        return self.queries.get(split_name(series)[0], "")

    def without_folders(self, text: str) -> str:
        """Return a text with the paths in it made relative."""
        paths = {path.absolute() for path in (Path(), *self.arguments) if isinstance(path, Path)}
        folders = {folder for path in paths for folder in (path, *path.parents) if folder.parent != folder}
        for folder in sorted(folders, key=lambda each: -len(each.parts)):
            if folder in paths and folder != Path.cwd():
                text = text.replace(str(folder), _relative(folder))
            else:
                text = re.sub(rf"(?<![\w./-]){re.escape(str(folder))}/", "", text)
        return text


def _relative(path: Path) -> str:
    """Return a path from the working directory, or just its name if the two share no folder."""
    try:
        shared = Path(os.path.commonpath([path.absolute(), Path.cwd()]))
    except ValueError:  # another drive
        return path.name
    text = path.absolute().name if shared.parent == shared else os.path.relpath(path)
    return f"./{text}" if text.startswith("-") and text != "-" else text
