"""The rows of the list of incidents: searched, sorted, and with recurring blips folded."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from rca_tui.live.status import Choice, Entry, Group, Status


class ListRow(NamedTuple):
    """A group, or one snapshot of an open group."""

    group: Group
    member: Entry | None = None
    blips: int = 0  # the recurring incidents that it stands for

    @property
    def choice(self) -> Choice:
        return self.group.choice(self.member)

    @property
    def is_quiet_run(self) -> bool:
        front = self.group.front
        return bool(not (self.member or self.group.incident) and front and front.files and not front.error)


@dataclass
class Listing:
    """How the operator wants the list."""

    by_size: bool = False
    text: str = ""
    opened: set[Choice] = field(default_factory=set)  # the snapshots of the open groups
    unfolded: set[str] = field(default_factory=set)  # the services whose blips are listed one by one
    _archive: tuple[object, list[ListRow]] = (None, [])  # its rows, with what they were made of

    @property
    def archived(self) -> int:
        """How many of the last rows are of the archive, unless they are sorted by size."""
        return len(self._archive[1])

    def rows(self, status: Status, chosen: Group | None) -> list[ListRow]:
        """Return the rows. Those of the archive are made only when it changes."""
        if self.by_size:
            return self._rows(status.groups, chosen)
        old = chosen if chosen and not chosen.entries else None
        if self._archive[0] != (made_of := (status.archive, old, self.text, set(self.unfolded))):
            self._archive = made_of, self._rows(status.archive.groups, old)
        return self._rows(status.recent, chosen) + self._archive[1]

    def _rows(self, groups: tuple[Group, ...], chosen: Group | None) -> list[ListRow]:
        """Return the rows of some groups. A line of blips is led by the chosen one, or else by the first."""
        listed = [group for group in groups if self._matches(group)]
        if self.by_size:
            listed.sort(key=lambda group: -group.incident.size if group.incident else 1)
        blips = Counter(filter(None, map(self._fold_of, listed)))
        rows, done = [], set[str]()
        for group in listed:
            if not (fold := self._fold_of(group)) or blips[fold] == 1:
                is_open = self.opened and not self.opened.isdisjoint(map(group.choice, group.entries))
                members = group.entries if is_open and len(group.entries) > 1 else ()
                rows += [ListRow(group), *(ListRow(group, entry) for entry in members)]
            elif fold not in done:
                done.add(fold)
                rows.append(
                    ListRow(
                        chosen if chosen and self._fold_of(chosen) == fold and chosen in listed else group,
                        None,
                        blips[fold],
                    )
                )
        return rows

    def toggle(self, row: ListRow) -> None:
        """Open or close a row's blips, or else its snapshots."""
        incident = row.group.incident
        if incident and incident.recurring and (row.blips or incident.service in self.unfolded):
            self.unfolded ^= {incident.service}
        elif len(row.group.entries) > 1:
            names = set(map(row.group.choice, row.group.entries))
            self.opened = self.opened - names if self.opened & names else self.opened | names

    def _matches(self, group: Group) -> bool:
        if not self.text.strip():
            return True
        service = f"{group.incident.service} {group.note()}".casefold() if group.incident else None
        parts = (part.strip() for part in self.text.casefold().split("|"))
        return service is not None and any(part and part in service for part in parts)

    def _fold_of(self, group: Group) -> str:
        incident = group.incident
        return (
            incident.service
            if incident and incident.recurring and incident.service not in self.unfolded
            else ""
        )
