"""Whether the user lets a folder's config.toml choose a server, or what is sent to it."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from platformdirs import user_state_path

from rca_tui.config import Options, Server
from rca_tui.errors import EXPECTED
from rca_tui.prometheus.connection import server_of
from rca_tui.prometheus.credentials import Access
from rca_tui.redaction import SECRET_VARIABLES
from rca_tui.storage import STATE_FOLDER, versioned_json, write_atomically
from rca_tui.tables.signals import Signal

VERSION = 1
PLAN_FILE = f"{STATE_FOLDER}/queries.json"
_PLAN = "the queries {} were discovered here"
_USES = {
    "token_file": "sends the content of {} as a token",
    "password_file": "sends the content of {} as a password",
    "ca_file": "trusts the certificates in {}",
}


@dataclass(frozen=True)
class Claim:
    """What a config.toml asks for. Any change to it is a new question."""

    config: str
    server: str
    uses: tuple[str, ...]

    @classmethod
    def of(cls, options: Options, signal: Signal = Signal.METRICS) -> "Claim | None":
        """Return the claim on a signal's server, unless the user named everything. It opens no secret."""
        if not (settings := server_of(signal, options)).url:
            return None
        access, file = Access(settings), options.config
        uses = _uses(settings, access)
        if signal is Signal.LOGS:
            unconfirmed, is_foreign = options.unconfirmed_loki, False
            uses.insert(0, "copies its logs")
        else:
            unconfirmed, plan = options.unconfirmed, options.folder / PLAN_FILE
            # Queries that were discovered elsewhere matter where they would run with the user's credentials.
            has_queries = options.settings.prometheus.queries or options.queries
            if is_foreign := bool(uses) and not has_queries and _is_foreign(plan):
                uses.append(f"runs the queries in {os.path.realpath(plan)} ({_digest(plan.read_bytes())})")
                file = file if unconfirmed else plan
        if not (unconfirmed or is_foreign):
            return None
        return cls(os.path.realpath(file), access.address, (*uses, *_listed(settings, unconfirmed)))

    def __str__(self) -> str:
        return f"{self.config} queries {', and '.join((self.server, *self.uses))}"

    def answer(self) -> bool | None:
        """Return what the user said before, if they were asked."""
        return _answers().get(str(self))

    def was_refused(self) -> bool:
        """Tell whether the user's last answer on this file and server was no, whatever else was sent then."""
        bare = str(replace(self, uses=()))
        said = [agreed for claim, agreed in _answers().items() if claim.partition(", and ")[0] == bare]
        return bool(said) and not said[-1]

    def remember(self, agreed: bool) -> None:
        _remember(str(self), agreed)


def _uses(settings: Server, access: Access) -> list[str]:
    """Return, in words, what is sent to a server."""
    files = {name: getattr(settings, name) for name in _USES}
    uses = [_USES[name].format(os.path.realpath(file)) for name, file in files.items() if file]
    uses += [
        f"sends ${name}"
        for name in SECRET_VARIABLES
        if name.startswith(access.variables) and os.environ.get(name)
    ]
    uses += [f"sends the header {name}" for name in settings.headers]
    uses += [f"sends the user name {settings.username}"] if settings.username else []
    uses += ["sends the credentials in the URL"] if access.has_credentials else []
    uses += [f"sends the parameter {name}" for name, _ in access.parameters]
    return uses


def _listed(settings: Server, unconfirmed: tuple[str, ...]) -> list[str]:
    """Return the queries and headers that only the file lists, each with a digest of its content."""
    return [
        f"{verb} the {part} that this file lists ({_digest(json.dumps(getattr(settings, part)).encode())})"
        for part, verb in (("queries", "runs"), ("query", "runs"), ("headers", "sets"))
        if part in unconfirmed
    ]


def answers_file() -> Path:
    return user_state_path("rca-tui") / "trusted.json"


def note_own_plan(plan: Path) -> None:
    """Remember that a file of queries was discovered here. If that fails, the user is merely asked."""
    with suppress(*EXPECTED):
        _remember(_PLAN.format(_digest(plan.read_bytes())), True)


def _is_foreign(plan: Path) -> bool:
    return plan.is_file() and not _answers().get(_PLAN.format(_digest(plan.read_bytes())))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _remember(claim: str, agreed: bool) -> None:
    answers = {other: said for other, said in _answers().items() if other != claim} | {claim: agreed}
    write_atomically(answers_file(), json.dumps({"version": VERSION, "answers": answers}, indent=1))


def _answers() -> dict[str, bool]:
    try:
        with versioned_json(answers_file(), VERSION, "remove it, and you are asked again") as record:
            return {claim: agreed is True for claim, agreed in dict(record["answers"]).items()}
    except FileNotFoundError:
        return {}
