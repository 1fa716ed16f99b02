"""One Alertmanager's API, with its credentials kept out of every message."""

import json
import time
from collections.abc import Sequence
from typing import Any

import httpx
from socksio import SOCKSError

from rca_tui.config import Server
from rca_tui.errors import InputError
from rca_tui.live.paging import AHEAD
from rca_tui.live.told import Page
from rca_tui.prometheus.credentials import Access
from rca_tui.prometheus.proxy import proxy_for
from rca_tui.text import iso_time

TIMEOUT = 10.0
LONGEST_ANSWER = 200  # characters of it that are shown
_CREDENTIALS = "check the user and password in the URL"
_ADVICE = {401: _CREDENTIALS, 403: _CREDENTIALS}


class _Settings(Server):
    name, usual_port, api = "Alertmanager", 9093, "/api/v2/alerts"


class Alertmanager:
    """Posts pages to one server."""

    def __init__(self, text: str) -> None:
        self._access = access = Access(_Settings(url=text))
        self.address = access.address
        try:
            self._url = httpx.URL(self.address + _Settings.api, params=tuple(access.parameters) or None)
        except httpx.InvalidURL:
            raise access.unusable() from None
        if access.is_ambiguous:
            raise access.unusable()
        self._http = httpx.Client(
            headers={"Content-Type": "application/json", **access.headers()},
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
            problem = f"cannot be reached ({self._access.redact(str(error))}); {advice}"
        else:
            if response.is_success:
                return
            code, said = response.status_code, " ".join(self._access.redact(response.text).split())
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
