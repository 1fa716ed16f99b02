"""From flags to settings and files."""

from argparse import Namespace
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from rca_tui.cli.console import note
from rca_tui.cli.parser import meant_command
from rca_tui.config import FILE_NAME, Options, Server, find_config, load_settings, updated, with_method
from rca_tui.errors import InputError
from rca_tui.redaction import remember_secrets

_ACCESS_FLAGS = ("header", "token_file", "ca_file")
_SENSITIVE = ("url", "token_file", "password_file", "ca_file", "username", "headers", "queries", "query")

SomeServer = TypeVar("SomeServer", bound=Server)


def options_for(arguments: Namespace, folder: Path, *others: Path) -> Options:
    """Return the settings of the first config.toml in these folders, overruled by the flags."""
    path = find_config(arguments.config, folder, *others, tell=note)
    flags = vars(arguments)
    named = ("tau", "alpha", "estimator", "groups", "calls", "sensitivity", "read_as")
    settings = updated(load_settings(path), _given(flags, named), "--")
    settings = with_method(settings, flags.get("method"))
    # Only these commands use a server that config.toml alone names.
    uses_file = flags.get("command") in ("dashboard", "collect")
    has_only_loki = uses_file and settings.loki.url and not settings.prometheus.url
    # Credentials on the command line go to one server only, and a server that is named there comes first.
    access = _given(flags, _ACCESS_FLAGS)
    is_for_loki = not flags.get("prometheus") and (flags.get("loki") or has_only_loki)
    to_loki, to_prometheus = (access, {}) if is_for_loki else ({}, access)
    to_prometheus |= _given({**flags, "url": flags.get("prometheus")}, ("url", "filter", "step"))
    to_loki |= _given({"url": flags.get("loki"), "query": flags.get("log_query")}, ("url", "query"))
    if flags.get("log_command") or not (uses_file or flags.get("loki")):
        to_loki["url"] = ""
    queries = tuple(flags.get("query", ()))
    prometheus, unconfirmed = _overruled(settings.prometheus, to_prometheus, ["queries"] if queries else [])
    loki, unconfirmed_loki = _overruled(settings.loki, to_loki)
    if flags.get("log_query") and not loki.url:
        raise InputError("--log-query needs a server; add --loki URL")
    settings = replace(settings, prometheus=prometheus, loki=loki)
    options = Options(
        settings,
        folder,
        path or folder / FILE_NAME,
        flags.get("alone", False),
        queries=queries,
        unconfirmed=() if arguments.config else unconfirmed,
        unconfirmed_loki=() if arguments.config else unconfirmed_loki,
        log_command=flags.get("log_command") or "",
    )

    def reread() -> Options:
        new = options_for(arguments, folder, *others)
        # Naming a file on the command line trusts the server that it had then, and no other.
        is_other_server = new.settings.prometheus.url != settings.prometheus.url
        is_other_loki = new.settings.loki.url != settings.loki.url
        return replace(
            new,
            unconfirmed=(*new.unconfirmed, *["url"] * is_other_server),
            unconfirmed_loki=(*new.unconfirmed_loki, *["url"] * is_other_loki),
            reread=reread,
        )

    return replace(options, reread=reread)


def _overruled(
    server: SomeServer, changes: dict[str, Any], replaced: Iterable[str] = ()
) -> tuple[SomeServer, tuple[str, ...]]:
    """Return a server's settings with its flags, and the sensitive ones that only the file names."""
    typed, overruled = changes.pop("header", ()), {*changes, *replaced}
    if not all(":" in header for header in typed):
        raise InputError("--header must be written as 'Name: value'")
    pairs = (header.split(":", 1) for header in typed)
    headers = server.headers | {name.strip(): value.strip() for name, value in pairs}
    remember_secrets(headers.values())
    named_by_file = (name for name in _SENSITIVE if getattr(server, name, "") and name not in overruled)
    return updated(server, changes | {"headers": headers}, "--"), tuple(named_by_file)


def existing_folder(folder: Path) -> Path:
    """Return the folder, or refuse it with a guess at what was meant."""
    if folder.is_dir():
        return folder
    if folder.exists():
        raise InputError(f"{folder}: is a file, not a metrics folder; try rca-tui replay or rca-tui rank")
    meant = meant_command(str(folder))
    hint = f"did you mean rca-tui {meant}?" if meant else "create it, or try rca-tui demo"
    raise InputError(f"{folder}: no such folder; {hint}")


def _given(flags: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: flags[name] for name in names if flags.get(name) is not None}
