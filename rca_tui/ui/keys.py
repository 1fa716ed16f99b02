"""The dashboard's actions by name, and the keys that they are on."""

from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches

from textual.binding import Binding, BindingType
from textual.keys import Keys, key_to_character

from rca_tui.errors import InputError


def _bind(action: str, key: str, description: str) -> Binding:
    """Bind with priority: a key is then handled before the next is read, so fast typing reaches a prompt."""
    return Binding(key, action, description, id=action, priority=True)


# By section of the help. A binding's id is its name under [keys] in config.toml.
SECTIONS = {
    "Look": [
        _bind("up", "up,k", "the metric above"),
        _bind("down", "down,j", "the metric below"),
        _bind("page_up", "pageup", "a page up"),
        _bind("page_down", "pagedown", "a page down"),
        _bind("first", "home", "the first metric"),
        _bind("last", "end,G", "the last metric"),
        _bind("newer", "n", "a newer incident"),
        _bind("older", "p", "an older incident"),
        _bind("latest", "l", "the latest incident"),
        _bind("pane", "tab", "arrows: metrics or incidents"),
        _bind("sidebar", "S", "show or hide the incidents"),
        _bind("filter", "/", "filter metrics, or search the list"),
        _bind("services", "g", "the services, or the metrics"),
        _bind("expand", "enter", "open a row, or its log lines"),
        _bind("sort", "o", "sort the metrics, or the list"),
        _bind("scatter", "v", "raw Z against ξ Z"),
        _bind("suspects", "V", "the top suspects as charts"),
        _bind("slices", "d", "by version, route, pod or node"),
        _bind("route", "t", "the route of the fault"),
        _bind("details", "i", "the whole card, and warnings"),
        _bind("logs", "R", "read the logs"),
        _bind("log_level", "W", "only their warnings and errors"),
        _bind("back", "escape", "clear the filter, or go back"),
    ],
    "Tune τ": [
        _bind("tau_down", "left", "lower τ: more suspects"),
        _bind("tau_up", "right", "raise τ: fewer suspects"),
        _bind("tau_type", "=", "type a τ"),
        _bind("tau_gap", "z", "go to the suggested τ"),
        _bind("tau_save", "s", "save τ to config.toml"),
        _bind("mark", "x", "mark this as the true cause"),
        _bind("false_alarm", "f", "mark as a false alarm"),
        _bind("tuning", "T", "the τ that your marks suggest"),
    ],
    "Replay": [
        _bind("replay", "r", "start or leave the replay"),
        _bind("play", "space", "play or pause"),
        _bind("step_back", "[", "one row back"),
        _bind("step", "]", "one row on"),
        _bind("leap_back", "{", "a twentieth back"),
        _bind("leap", "}", "a twentieth on"),
        _bind("slower", "-", "slower"),
        _bind("faster", "+", "faster"),
        _bind("seek", ":", "jump to a time"),
        _bind("onset", "O", "jump to the onset"),
        _bind("stretch", "e", "start a selection here"),
        _bind("window", "w", "rank a window of time"),
        _bind("split_back", "<", "move the split earlier"),
        _bind("split_on", ">", "move the split later"),
        _bind("split_type", "b", "type the split's time"),
    ],
    "Act": [
        _bind("copy", "c", "copy and save a report"),
        _bind("review", "E", "copy and save a review of the strip"),
        _bind("note", "N", "add or edit a note"),
        _bind("keep", "K", "save an incident file"),
        _bind("links", "L", "show and copy your links"),
        _bind("mute", "m", "mute or unmute the metric"),
        _bind("accept", "a", "accept as baseline"),
        _bind("undo", "u", "undo a mute or an accept"),
        _bind("help", "?", "this help"),
        _bind("quit", "q", "quit"),
    ],
    "The strip": [
        _bind("zoom_in", "I,shift+up", "zoom in"),
        _bind("zoom_out", "U,shift+down", "zoom out"),
        _bind("earlier", "(,shift+left", "move to earlier times"),
        _bind("later", "),shift+right", "move to later times"),
    ],
}
BINDINGS = {binding.action: binding for section in SECTIONS.values() for binding in section}
# These came after the first release, so a key that a user has set may already be one of them.
_YIELDING = {*"jkG:SVwLIU()RWdENK", "shift+up", "shift+down", "shift+left", "shift+right"}
UNBOUND = "none"
_SYMBOLS = {
    "up": "↑",
    "down": "↓",
    "left": "←",
    "right": "→",
    "escape": "esc",
    "pageup": "pgup",
    "pagedown": "pgdn",
}


def resolve_keys(chosen: Mapping[str, str]) -> dict[str, str]:
    """Return each action's keys, joined by commas, after checking the [keys] table of config.toml."""
    named = {key.value for key in Keys}
    for action, key in chosen.items():
        if action not in BINDINGS:
            nearest = get_close_matches(action, BINDINGS, 1, 0)[0]
            raise InputError(f"config.toml: keys.{action} is not an action; did you mean {nearest}?")
        if not (len(key) == 1 or key in named or key_to_character(key)) or key in (",", " "):
            raise InputError(f'config.toml: keys.{action} must be one key, such as "M", "comma" or "ctrl+x"')
    given_way = _YIELDING & {key_to_character(key) or key for key in chosen.values()}
    keys = {
        action: [key for key in binding.key.split(",") if key not in given_way]
        for action, binding in BINDINGS.items()
    } | {action: [key] for action, key in chosen.items()}
    if not keys["seek"] and "j" not in given_way:  # it keeps the key that it was released with
        keys["seek"], keys["down"] = ["j"], keys["down"][:1]
    for action, key in chosen.items():
        if other := next((other for other in keys if other != action and key in keys[other]), None):
            raise InputError(
                f"config.toml: keys.{action} is {key!r}, and so is {other}; give one of them another key"
            )
    return {action: ",".join(own) or UNBOUND for action, own in keys.items()}


def dialog_bindings(opener: str, *own: str) -> list[BindingType]:
    """Return a dialog's bindings: its own actions, and those that close it. The key that opened it does."""
    closing = [replace(BINDINGS[action], action="close") for action in ("back", "quit", opener)]
    return [*closing, *(BINDINGS[action] for action in own)]


def shown(keys: Mapping[str, str], *actions: str) -> str:
    """Return the first key of each of these actions, as the screen shows it."""
    return "".join(_symbols(keys[action])[0] for action in actions)


def all_shown(keys: Mapping[str, str], action: str) -> str:
    """Return every key of an action."""
    return " ".join(_symbols(keys[action]))


def _symbols(keys: str) -> list[str]:
    return [_SYMBOLS.get(key, key) for key in keys.split(",")]
