"""Small pieces of text. Only the terminal's own colours are used, so light and dark both work."""

import re
from collections import Counter
from collections.abc import Collection
from os.path import commonprefix

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from rca_tui.incidents.incident import Incident, State
from rca_tui.text import printable

WARNING = "magenta"  # yellow cannot be read on white


def incident_style(incident: Incident) -> str:
    """Return an incident's colour. Only an ongoing page is red, and one that is over or routine has none."""
    if incident.recurring or incident.state is State.RECOVERED:
        return ""
    return "red" if incident.is_page and incident.state is State.ONGOING else WARNING


def fitted(text: str, width: int) -> str:
    """Return users' text in exactly this width. Names differ at their ends, so the middle goes."""
    text = printable(text)
    if cell_len(text) > width > 8:
        tail = text[-(width // 2) :]
        while cell_len(tail) > width // 2:
            tail = tail[1:]
        text = f"{set_cell_size(text, width - 1 - cell_len(tail))}…{tail}"
    return set_cell_size(text, max(width, 0))


def shortened(names: Collection[str], width: int) -> dict[str, str]:
    """Return each name in at most this width, cut where the names agree, so that no two read alike."""
    alike: dict[str, list[str]] = {}
    start, end = _usual_ends(names)
    for name in sorted(set(names)):
        cut = name
        if cell_len(cut) > width and end and cut.endswith(end):
            cut = f"{cut.removesuffix(end)}…"
        if cell_len(cut) > width and start and cut.startswith(start):
            cut = f"…{cut.removeprefix(start)}"
        # In a phrase, the first words matter most.
        if cell_len(cut) > width > 1 and (" " in cut or cut.endswith("…")):
            cut = f"{set_cell_size(printable(cut), width - 1)}…"
        alike.setdefault(fitted(cut, width).rstrip(), []).append(name)
    short: dict[str, str] = {}
    for cut, group in alike.items():
        short |= {group[0]: cut} if len(group) == 1 else _told_apart(group, width)
    uses = Counter(short.values())
    for number, name in enumerate([name for name in short if uses[short[name]] > 1], 1):
        short[name] = f"{set_cell_size(short[name], max(width - 1 - len(str(number)), 0))}#{number}"
    return short


def _usual_ends(names: Collection[str]) -> tuple[str, str]:
    """Return the first and the last word that most names share, as in ts-price-service, or empty strings."""
    found = []
    for pattern in (r"^[^\W_]+[-_.]", r"[-_.][^\W_]+$"):
        words = Counter(match[0] for name in set(names) if (match := re.search(pattern, name)))
        word, uses = next(iter(words.most_common(1)), ("", 0))
        found.append(word if uses > max(1, len(set(names)) / 2) else "")
    return found[0], found[1]


def _told_apart(names: list[str], width: int) -> dict[str, str]:
    """Keep the start of similar names, and the word in which they first differ."""
    shared = commonprefix(names)  # noqa: RUF071
    start = max(len(re.sub(r"[^\W_]*$", "", shared)), len(shared) - width // 4)
    head = width // 3
    if start <= head or head < 2:
        return {name: set_cell_size(printable(name), width).rstrip() for name in names}
    tails = shortened([name[start:] for name in names], width - head - 1)
    return {name: f"{set_cell_size(printable(name), head)}…{tails[name[start:]]}" for name in names}


def plain(text: str, style: str = "") -> Text:
    """Return users' text in a form that the terminal cannot obey."""
    return Text(printable(text), style)


def bar(share: float, width: int) -> str:
    """Return a horizontal bar that fills a share of the width."""
    eighths = round(8 * width * min(max(share, 0.0), 1.0))
    return ("█" * (eighths // 8) + " ▏▎▍▌▋▊▉"[eighths % 8].strip()).ljust(width)
