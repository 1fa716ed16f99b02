"""The scores and the keys, for someone who has not read the paper."""

from collections.abc import Iterable, Iterator, Mapping
from typing import ClassVar

from rich.columns import Columns
from rich.console import Group
from rich.table import Table
from rich.text import Text

from rca_tui.triage.wording import ROLE_MEANINGS, ROLE_NAMES, SHOWN_ROLES
from rca_tui.ui.chart import ROLE_STYLES
from rca_tui.ui.dialogs.text import SCROLLING, TextDialog
from rca_tui.ui.keys import SECTIONS, UNBOUND, all_shown, dialog_bindings, shown

# What a first night needs, and the actions that do it.
_FIRST_KEYS = {
    "chart another metric": ("up", "down"),
    "go to an older or a newer incident": ("older", "newer"),
    "lengthen or shorten the list of suspects (τ)": ("tau_down", "tau_up"),
    "see the whole card, with its warnings": ("details",),
    "read the logs of the incident": ("logs",),
    "see a row for each service": ("services",),
    "compare versions, routes and pods": ("slices",),
    "replay the incident row by row": ("replay",),
    "copy and save a report": ("copy",),
    "quit": ("quit",),
}
_INTRO = (
    "A fault spreads, so the loudest metric is often a victim. rca-tui learns from healthy data how "
    "your metrics move together, and ranks first the one that the others cannot explain."
)
_TERMS = {
    "page": "An incident that users have felt for long enough to wake someone. Any other is a notice.",
    "confidence": "How clearly the first service leads. On real incidents, high was right 9 times in 10, "
    "medium 8 and low 2.",
    "raw Z": "How far the metric is from its usual value, in standard deviations. From 3 on, it has moved.",
    "ξ Z": "How far it is from what the other metrics say it should be. It is highest at a cause, "
    "and can be high beside one.",
    "noise": "A ξ Z within three standard errors of 0. It proves nothing. A large fault widens the errors.",
    "score": "Mostly ξ Z, partly raw Z, averaged from the onset. A service's best metric adds its others.",
    "τ": "It shortens the list of suspects: a metric whose raw Z² is under τ scores 0, and is folded away. "
    "◇ is the τ that your marks suggest, or with none, this incident.",
    "*": "Its ξ Z passes a strict statistical test. Many true causes do not.",
    "expected": "On a chart, the value that the other metrics predict. It is left out where it is noise.",
    "× alarm": "On the timeline, each row's top score, as a multiple of the score that raises an alarm.",
    "≤ 20 min": "The incident ended at some time for which there is no data.",
    "data ends": "The incident was still on in its last rows, and its feed then broke off.",
    "strip": "All the time there is. A bar is an incident, as high as it was large: ● ongoing, ◆ lasting, "
    "▲ the one shown.",
}
_LIMITS = (
    "The model is linear. A metric on a loop with the cause, or with the same hidden driver, stays on the "
    "list. Neighbouring causes can cancel. "
    "A cause that no metric measures shows up at the metrics next to it."
)


class HelpDialog(TextDialog):
    """The first keys, the terms, all keys, the roles and the limits."""

    BINDINGS: ClassVar = dialog_bindings("help", *SCROLLING)

    def __init__(self, keys: Mapping[str, str]) -> None:
        super().__init__("Help", _help_page(keys))


def _help_page(keys: Mapping[str, str]) -> Group:
    sections = [
        Group(
            Text(title, "bold underline"),
            _pairs(
                (Text(all_shown(keys, binding.action), "bold"), binding.description) for binding in bindings
            ),
            Text(),
        )
        for title, bindings in SECTIONS.items()
    ]
    return Group(
        Text("Keys for a first night; all keys are further down", "bold underline"),
        _pairs(_first_keys(keys)),
        Text(f"\n{_INTRO}\n"),
        _pairs((Text(term, "bold"), meaning) for term, meaning in _TERMS.items()),
        Text(),
        Columns(
            [Group(sections[0], sections[3]), Group(sections[2], sections[4], sections[1])], padding=(0, 2)
        ),
        Text("Roles", "bold underline"),
        _pairs(
            (Text(ROLE_NAMES[role], ROLE_STYLES.get(role, "")), ROLE_MEANINGS[role]) for role in SHOWN_ROLES
        ),
        Text("\nLimits", "bold underline"),
        Text(_LIMITS),
    )


def _first_keys(keys: Mapping[str, str]) -> Iterator[tuple[Text, str]]:
    """Yield each of the first keys with its use, unless the operator has given it to another action."""
    for use, actions in _FIRST_KEYS.items():
        if bound := [shown(keys, action) for action in actions if keys[action] != UNBOUND]:
            yield Text(" ".join(bound), "bold"), use


def _pairs(rows: Iterable[tuple[Text, str]]) -> Table:
    table = Table.grid(padding=(0, 1))
    table.add_column(no_wrap=True, min_width=5)
    for term, meaning in rows:
        table.add_row(term, Text(meaning))
    return table
