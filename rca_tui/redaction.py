"""Keeps credentials out of messages and logs."""

import os
import re
from collections.abc import Iterable

SECRET_VARIABLES = tuple(
    f"RCA_TUI_{server}_{kind}"
    for server in ("PROMETHEUS", "LOKI", "ALERTMANAGER")
    for kind in ("TOKEN", "PASSWORD")
)
HIDDEN = "***"
_SHORT = 5  # a secret of up to this length is hidden only as a whole word
_SHAPES = (
    re.compile(r"(?<=://)[^/\s]*(?=@)"),  # the user and password in a URL
    re.compile(r"(?<=[?&])([\w.-]+=)[^&\s'\"]+"),  # a URL's parameter
    re.compile(r"\b((?:Bearer|Basic) )[\w.~+/=-]+"),
)
_remembered: set[str] = set()


def remember_secrets(secrets: Iterable[str]) -> None:
    """Note secrets that this process has read, so that no crash log holds them."""
    _remembered.update(secrets)


def redact(text: str, secrets: Iterable[str]) -> str:
    """Hide these secrets in a text, also where they are percent-encoded or escaped."""
    spellings = {spelling for secret in secrets if secret for spelling in _spellings(secret)}
    for spelling in sorted(spellings, key=len, reverse=True):
        pattern = "".join(map(_any_spelling, spelling))
        text = re.sub(pattern if len(spelling) > _SHORT else rf"\b{pattern}\b", HIDDEN, text)
    return text


def redact_everything(text: str) -> str:
    """Hide every secret that this process knows, and whatever has the shape of a credential."""
    text = redact(text, {*_remembered, *(os.environ.get(name, "").strip() for name in SECRET_VARIABLES)})
    for shape in _SHAPES:
        text = shape.sub(lambda match: "".join(match.groups()) + HIDDEN, text)
    return text


def _spellings(secret: str) -> set[str]:
    return {secret, repr(secret)[1:-1], repr(secret.encode(errors="backslashreplace"))[2:-1]}


def _any_spelling(character: str) -> str:
    """Return a pattern for a character as a URL or JSON may have it. Each encoder chooses its own set."""
    if character.isascii() and character.isalnum():
        return character
    encoded = "".join(f"%(?:25)*{byte:02x}" for byte in character.encode(errors="backslashreplace"))
    plain = "[ +]" if character in " +" else re.escape(character)
    return rf"(?:(?i:{encoded}|\\u{ord(character):04x})|\\?{plain})"
