"""One Alertmanager's API, with its credentials kept out of every message."""

import base64
import json
import time
from collections.abc import Sequence
from typing import Any
from urllib.parse import parse_qsl, unquote, unquote_to_bytes, urlsplit

import httpx
from socksio import SOCKSError

from rca_tui.errors import InputError
from rca_tui.live.pages import Page
from rca_tui.live.paging import AHEAD
from rca_tui.prometheus.proxy import proxy_for
from rca_tui.redaction import redact, remember_secrets
from rca_tui.text import iso_time

TIMEOUT = 10.0
LONGEST_ANSWER = 200  # characters of it that are shown
_API_PATH = "/api/v2/alerts"
_CREDENTIALS = "check the user and password in the URL"
_ADVICE = {401: _CREDENTIALS, 403: _CREDENTIALS}


class Alertmanager:
    """Posts pages to one server."""

    def __init__(self, text: str) -> None:
        try:
            url = urlsplit(text if "://" in text else f"http://{text}")
            path = url.path.rstrip("/").removesuffix(_API_PATH)
            self.address = f"{url.scheme}://{url.netloc.rpartition('@')[2]}{path}"
            self._url = httpx.URL(self.address + _API_PATH, query=url.query.encode() or None)
            # An @ after the host means that a / or the like has cut a password in two.
            is_whole = "@" not in url.path + url.query + url.fragment and " " not in self.address
            usable = url.scheme in ("http", "https") and url.hostname and url.port != 0 and is_whole
        except (ValueError, httpx.InvalidURL):
            usable = False
        if not usable:  # the text may hold a password, so it is not repeated
            raise InputError("--alertmanager: not a usable URL; write it like http://localhost:9093")
        user, password = url.username or "", url.password or ""
        basic = base64.b64encode(unquote_to_bytes(f"{user}:{password}".encode(errors="surrogateescape")))
        headers = {"Content-Type": "application/json"}
        self._secrets = {unquote(password or user), *(value for _, value in parse_qsl(url.query))}
        if user or password:
            headers["Authorization"] = f"Basic {basic.decode()}"
            self._secrets.add(basic.decode())
        remember_secrets(self._secrets)
        self._http = httpx.Client(
            headers=headers,
            timeout=TIMEOUT,
            verify=httpx.create_ssl_context(),
            proxy=proxy_for(self.address),
            trust_env=False,
        )

    def close(self) -> None:
        self._http.close()

    def post(self, pages: Sequence[Page]) -> None:
        """Send these pages, or raise an InputError that says why they were not taken."""
        content = json.dumps([alert_of(page, time.time()) for page in pages])
        try:
            response = self._http.post(self._url, content=content)
        except httpx.TimeoutException:
            problem = f"did not answer in {TIMEOUT:.0f} s; check the server"
        except (httpx.HTTPError, UnicodeError, SOCKSError) as error:
            is_untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
            advice = "name its CA in SSL_CERT_FILE" if is_untrusted else "check the URL and the server"
            problem = f"cannot be reached ({redact(str(error), self._secrets)}); {advice}"
        else:
            if response.is_success:
                return
            code, said = response.status_code, " ".join(redact(response.text, self._secrets).split())
            advice = _ADVICE.get(code, "check the server" if code >= 500 else "check the URL and its path")
            problem = f"answered {code}: {said[:LONGEST_ANSWER] or response.reason_phrase}; {advice}"
        raise InputError(f"Alertmanager {self.address}: {problem}")


def alert_of(page: Page, now: float) -> dict[str, Any]:
    """Return a page as the API takes it. The labels are its identity, so nothing in them may change."""
    incident = page.incident
    return {
        "labels": {
            "alertname": "RcaIncident",
            "incident_id": incident.id,
            "feed": page.feed,
            "severity": "page",
        },
        "annotations": {
            "summary": page.summary,
            "service": incident.service,
            "confidence": str(incident.confidence),
        },
        "startsAt": iso_time(page.starts_at),
        "endsAt": iso_time(page.ends_at or max(now, page.starts_at) + AHEAD),
    }
