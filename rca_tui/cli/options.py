"""From flags to settings and files."""

from argparse import Namespace
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from rca_tui.cli.console import note
from rca_tui.cli.parser import meant_command
from rca_tui.config import FILE_NAME, Options, find_config, load_settings, updated, with_method
from rca_tui.errors import InputError
from rca_tui.redaction import remember_secrets

_SERVER_FLAGS = ("url", "filter", "step", "token_file", "ca_file")
_SENSITIVE = ("url", "token_file", "password_file", "ca_file", "username", "headers", "queries")


def options_for(arguments: Namespace, folder: Path, *others: Path) -> Options:
    """Return the settings of the first config.toml in these folders, overruled by the flags."""
    path = find_config(arguments.config, folder, *others, tell=note)
    flags = vars(arguments)
    named = ("tau", "alpha", "estimator", "groups", "calls", "sensitivity", "read_as")
    settings = updated(load_settings(path), _given(flags, named), "--")
    settings = with_method(settings, flags.get("method"))
    server = _given({**flags, "url": flags.get("prometheus")}, _SERVER_FLAGS)
    if typed := flags.get("header"):
        if not all(":" in header for header in typed):
            raise InputError("--header must be written as 'Name: value'")
        pairs = (header.split(":", 1) for header in typed)
        server["headers"] = {
            **settings.prometheus.headers,
            **{name.strip(): value.strip() for name, value in pairs},
        }
    overruled = {*server, *(["queries"] if flags.get("query") else [])} - {"headers"}
    named_by_file = (
        name for name in _SENSITIVE if getattr(settings.prometheus, name) and name not in overruled
    )
    unconfirmed = () if arguments.config else tuple(named_by_file)
    settings = replace(settings, prometheus=updated(settings.prometheus, server, "--"))
    remember_secrets(settings.prometheus.headers.values())
    alone, queries = flags.get("alone", False), tuple(flags.get("query", ()))
    options = Options(
        settings, folder, path or folder / FILE_NAME, alone, queries=queries, unconfirmed=unconfirmed
    )

    def reread() -> Options:
        new = options_for(arguments, folder, *others)
        # Naming a file on the command line trusts the server that it had then, and no other.
        is_other_server = new.settings.prometheus.url != settings.prometheus.url
        return replace(new, unconfirmed=(*new.unconfirmed, *["url"] * is_other_server), reread=reread)

    return replace(options, reread=reread)


def existing_folder(folder: Path) -> Path:
    """Return the folder, or refuse it with a guess at what was meant."""
    if folder.is_dir():
        return folder
    if folder.exists():
        raise InputError(f"{folder}: is a file, not a metrics folder; try rca-tui replay or rca-tui rank")
    meant = meant_command(str(folder))
    hint = f"did you mean rca-tui {meant}?" if meant else "create it, or try rca-tui demo"
    raise InputError(f"{folder}: no such folder; {hint}")


def _given(flags: dict[str, object], names: Iterable[str]) -> dict[str, object]:
    return {name: flags[name] for name in names if flags.get(name) is not None}
