"""How to reach a server, with its secrets kept apart from everything that is shown."""

import base64
import os
import re
import ssl
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

from rca_tui.config import Server
from rca_tui.errors import InputError
from rca_tui.redaction import redact, remember_secrets


class Access:
    """A server's address and credentials."""

    def __init__(self, settings: Server) -> None:
        self._settings, self.variables = settings, f"RCA_TUI_{settings.name.upper()}_"
        try:
            url = urlsplit(settings.url if "://" in settings.url else f"http://{settings.url}")
            usable = url.scheme in ("http", "https") and url.hostname and url.port != 0
        except ValueError:
            usable = False
        if not usable:
            raise self.unusable()
        prefix = re.sub(rf"({settings.api}(/query(_range)?)?)?/*$", "", url.path, count=1)
        self.address = f"{url.scheme}://{url.netloc.rpartition('@')[2]}{prefix}"
        self.parameters = parse_qsl(url.query, keep_blank_values=True)
        self._url_user, self._url_password = (
            unquote(part or "", errors="surrogateescape") for part in (url.username, url.password)
        )
        # An @ after the host may mean that a / or the like has cut a password in two.
        self.is_ambiguous = "@" in url.path + url.query + url.fragment or " " in self.address
        self.has_credentials = bool(self._url_user or self._url_password)
        self._secrets = {
            self._url_password or self._url_user,
            url.password or "",
            *(value for _, value in self.parameters),
        }
        remember_secrets({*self._secrets, *settings.headers.values()})

    def unusable(self) -> InputError:
        """Return the error for a bad URL. It may hold a password, so it is not repeated."""
        flag, port = self._settings.name.lower(), self._settings.usual_port
        return InputError(f"--{flag}: not a usable URL; write it like http://localhost:{port}")

    def headers(self) -> dict[str, str]:
        """Return the headers of a request. They are read afresh, since token files are rotated."""
        settings = self._settings
        headers = list(settings.headers.items())
        token = os.environ.get(f"{self.variables}TOKEN", "").strip() or _read_secret(settings.token_file)
        user = os.environ.get(f"{self.variables}USERNAME") or settings.username or self._url_user
        password = (
            os.environ.get(f"{self.variables}PASSWORD")
            or _read_secret(settings.password_file)
            or self._url_password
        )
        if token or user or self._url_password:
            basic = base64.b64encode(f"{user}:{password}".encode(errors="surrogateescape")).decode()
            headers.append(("Authorization", f"Bearer {token}" if token else f"Basic {basic}"))
        self._secrets |= {
            password,
            *(part for _, value in headers for part in (value, value.split(" ")[-1])),
        }
        remember_secrets(self._secrets)
        for name, value in headers:
            if not re.fullmatch(r"[\w-]+", name, re.ASCII) or not re.fullmatch(r"[!-~]([ -~]*[!-~])?", value):
                raise InputError(
                    f"the {name.split(':')[0]} header must be one line of plain ASCII; check its value"
                )
        # Case means nothing in a header's name, so the last spelling wins.
        return dict({name.lower(): (name, value) for name, value in headers}.values())

    def redact(self, text: str) -> str:
        """Hide this server's secrets in a text, since servers and proxies echo what they were sent."""
        return redact(text, self._secrets)

    def verification(self) -> ssl.SSLContext | None:
        """Return what verifies the server's certificate, if the user named a CA."""
        if not (file := self._settings.ca_file):
            return None
        try:
            context = ssl.create_default_context(cafile=file)
        except OSError:
            raise InputError(f"{file}: cannot be read as PEM certificates; check the file") from None
        # As curl does. Python 3.13 is strict about extensions that private CAs often lack.
        context.verify_flags = context.verify_flags & ~ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context


def _read_secret(path: str) -> str:
    return Path(path).read_text(encoding="utf-8-sig", errors="replace").strip() if path else ""
