"""The dashboard's actions by name, and the keys that they are on."""

from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches

from textual.binding import Binding, BindingsMap
from textual.keys import Keys, key_to_character

from rca_tui.errors import InputError

Commands = dict[str, Callable[[], object]]

# By section of the help: each action's default keys, and what it does.
SECTIONS: dict[str, dict[str, tuple[str, str]]] = {
    "Look": {
        "up": ("up", "the metric above"),
        "down": ("down", "the metric below"),
        "page_up": ("pageup", "a page up"),
        "page_down": ("pagedown", "a page down"),
        "first": ("home", "the first metric"),
        "last": ("end", "the last metric"),
        "newer": ("n", "a newer snapshot"),
        "older": ("p", "an older snapshot"),
        "latest": ("l", "the latest incident"),
        "pane": ("tab", "arrows: metrics or snapshots"),
        "filter": ("/", "filter by name"),
        "services": ("g", "group by service"),
        "expand": ("enter", "open or close a service"),
        "sort": ("o", "order by score, raw Z or ξ Z"),
        "scatter": ("v", "raw Z against ξ Z"),
        "route": ("t", "the route of the fault"),
        "details": ("i", "warnings, similar incidents"),
        "back": ("escape", "clear the filter, or go back"),
    },
    "Tune τ": {
        "tau_down": ("left", "lower τ"),
        "tau_up": ("right", "raise τ"),
        "tau_type": ("=", "type a τ"),
        "tau_gap": ("z", "put τ in the suggested gap"),
        "tau_save": ("s", "save τ to config.toml"),
        "mark": ("x", "mark this as the true cause"),
        "false_alarm": ("f", "mark as a false alarm"),
        "tuning": ("T", "the best τ for your marks"),
    },
    "Replay": {
        "replay": ("r", "start or leave the replay"),
        "play": ("space", "play or pause"),
        "step_back": ("[", "one row back"),
        "step": ("]", "one row on"),
        "leap_back": ("{", "a twentieth back"),
        "leap": ("}", "a twentieth on"),
        "slower": ("-", "slower"),
        "faster": ("+", "faster"),
        "seek": ("j", "jump to a time"),
        "onset": ("O", "jump to the onset"),
        "stretch": ("e", "select from here, to accept"),
        "split_back": ("<", "move the split earlier"),
        "split_on": (">", "move the split later"),
        "split_type": ("b", "type the split's time"),
    },
    "Act": {
        "copy": ("c", "copy and save a summary"),
        "mute": ("m", "mute or unmute the metric"),
        "accept": ("a", "accept as baseline"),
        "undo": ("u", "undo a mute or an accept"),
        "help": ("?", "this help"),
        "quit": ("q", "quit"),
    },
}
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
    """Each action's key, after the [keys] table of config.toml."""
    keys = {name: key for section in SECTIONS.values() for name, (key, _) in section.items()}
    named = {key.value for key in Keys}
    for name, key in chosen.items():
        if name not in keys:
            raise InputError(
                f"config.toml: keys.{name} is not an action; "
                f"did you mean {get_close_matches(name, keys, 1, 0)[0]}?"
            )
        if not (len(key) == 1 or key in named or key_to_character(key)) or key in (",", " "):
            raise InputError(f'config.toml: keys.{name} must be one key, such as "M", "comma" or "ctrl+x"')
    keys.update(chosen)
    for name, key in chosen.items():
        if other := next((other for other in keys if other != name and keys[other] == key), None):
            raise InputError(
                f"config.toml: keys.{name} is {key!r}, and so is {other}; give one of them another key"
            )
    return keys


def bindings_for(keys: Mapping[str, str], actions: Iterable[str]) -> BindingsMap:
    """With priority a key is handled before the next is read, so fast typing after / goes to the prompt."""
    return BindingsMap(Binding(keys[name], f"command({name!r})", priority=True) for name in actions)


def shown(keys: Mapping[str, str], *actions: str) -> str:
    return "".join(_SYMBOLS.get(keys[action], keys[action]) for action in actions)
