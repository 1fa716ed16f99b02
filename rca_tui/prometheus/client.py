"""Requests to Prometheus's HTTP API, and to Loki's, which is modelled on it."""

import math
import re
import ssl
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import closing
from email.utils import parsedate_to_datetime
from typing import Any

import httpx
from socksio import SOCKSError

from rca_tui.config import Loki, Server
from rca_tui.errors import InputError
from rca_tui.prometheus.credentials import Access
from rca_tui.prometheus.proxy import proxy_for
from rca_tui.readers.documents import gc_paused

LONGEST_GET = 1500  # characters of query; proxies cut long URLs
MOST_REDIRECTS = 3
FIRST_PAUSE, LONGEST_PAUSE = 0.5, 30.0
LONGEST_WAIT = 600.0  # that Retry-After can ask for
# As Prometheus, VictoriaMetrics, Thanos, Mimir and Loki say that a shorter range would do.
TOO_MUCH = re.compile(
    r"too many (?:samples|points|chunks)|maxSamplesPer|maxPointsPer|not enough memory|maximum resolution|"
    r"(?:samples|chunks) limit|number of (?:samples|chunks)|time range exceeds|"
    r"chunks size limit|exceeded bytes limit|max-estimated-(?:chunks|memory)|"
    r"read too many bytes|too large to execute|message larger than max",
    re.IGNORECASE,
)
_ADVICE = {
    400: "correct the query",
    401: "set {0}TOKEN, or {0}USERNAME and {0}PASSWORD",
    403: "check the credentials and the tenant header",
    404: "check the URL and its path prefix",
    422: "correct the query, or ask for fewer series",
}


Fields = list[tuple[str, str]]


class Unavailable(InputError):
    """An error after which the server may answer later."""

    retry_after = 0.0  # the seconds that it asked to be left alone


class TooMuch(InputError):
    """The server refuses to load so much for one request."""


class Client:
    """Sends queries to one server, with retries, and keeps its secrets out of every message."""

    def __init__(self, settings: Server, stopped: threading.Event | None = None) -> None:
        self.access, self._settings = Access(settings), settings
        self._stopped = stopped or threading.Event()
        proxy = proxy_for(self.access.address)
        # Loading the usual CAs takes tens of milliseconds, so plain HTTP gets a context that trusts none.
        is_plain = self.access.address.startswith("http:") and not proxy
        self._http = httpx.Client(
            timeout=settings.timeout_seconds,
            verify=self.access.verification()
            or (ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT) if is_plain else httpx.create_ssl_context()),
            proxy=proxy,
            trust_env=False,
        )
        # VictoriaMetrics keeps to the asked times only without its cache. Others may refuse the parameter.
        self.avoids_cache = False

    def close(self) -> None:
        self._http.close()

    def query_range(self, query: str, start_ms: int, end_ms: int, step_ms: int) -> dict[str, Any]:
        # Prometheus reads a fractional step as a float, which can fall a nanosecond short.
        step = str(step_ms // 1000) if step_ms % 1000 == 0 else f"{step_ms}ms"
        fields = [("query", query), ("step", step), *time_range(start_ms, end_ms)]
        return self.ask("query_range", [*fields, ("nocache", "1")] if self.avoids_cache else fields)

    def ask(self, path: str, fields: Fields, deadline: float = math.inf) -> dict[str, Any]:
        """Return the document that a path of the API answers with, after a bounded number of retries.

        Nothing is waited for past a `deadline` on the monotonic clock.
        """
        pauses = self.pauses()
        while True:
            try:
                return self._document(self._send(path, fields, deadline))
            except Unavailable as error:
                pause = max(next(pauses, math.inf), error.retry_after)
                if time.monotonic() + pause >= deadline or self.wait(pause):
                    raise

    def pauses(self) -> Iterator[float]:
        """Yield the seconds to wait before each retry."""
        return (min(FIRST_PAUSE * 2 ** min(n, 20), LONGEST_PAUSE) for n in range(self._settings.retries))

    def wait(self, seconds: float) -> bool:
        """Wait, and return whether the client was stopped meanwhile."""
        return self._stopped.wait(seconds)

    def _send(self, path: str, fields: Fields, deadline: float) -> httpx.Response:
        """Send one request. httpx times only each read, so a thread keeps the limit on the whole."""
        answer: Future[httpx.Response] = Future()
        deadline = min(deadline, time.monotonic() + self._settings.timeout_seconds)

        def exchange() -> None:
            try:
                answer.set_result(self._follow_redirects(path, fields, deadline))
            except Exception as error:
                answer.set_exception(error)

        threading.Thread(target=exchange, daemon=True).start()
        try:
            return answer.result(deadline - time.monotonic())
        except (httpx.TimeoutException, TimeoutError):
            problem = f"did not answer in time; raise timeout_seconds under [{self._settings.name.lower()}]"
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError, SOCKSError) as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                given = self._settings.ca_file
                advice = (
                    f"check the host name, and that {given} is its CA"
                    if given
                    else f"name its CA with --ca-file, or as ca_file under [{self._settings.name.lower()}]"
                )
                raise InputError(self._line(f"its certificate is not trusted ({error}); {advice}")) from None
            problem = f"cannot be reached ({error}); check the URL and the server"
        raise Unavailable(self._line(problem))

    def _follow_redirects(self, path: str, fields: Fields, deadline: float) -> httpx.Response:
        url, headers = httpx.URL(f"{self.access.address}{self._settings.api}/{path}"), self.access.headers()
        own = {name for name, _ in fields}
        given = tuple(pair for pair in self.access.parameters if pair[0] not in own)
        for _ in range(MOST_REDIRECTS + 1):
            if len(dict(fields).get("query", "")) > LONGEST_GET:
                request = self._http.build_request(
                    "POST", url, params=given, data=dict(fields), headers=headers
                )
            else:
                request = self._http.build_request("GET", url, params=(*given, *fields), headers=headers)
            response = self._receive(request, deadline)
            if not response.has_redirect_location:
                return response
            target = url.join(response.headers["location"])
            # httpx would drop Authorization but pass the other headers on, so we do not go at all.
            if (target.scheme, target.host, target.port) != (url.scheme, url.host, url.port):
                origin = f"{target.scheme}://{target.netloc.decode()}"
                raise InputError(
                    self._line(f"redirects to {origin}; if you trust it, give that address instead")
                )
            url = target.copy_with(query=None)
        raise InputError(self._line("redirects in a loop; check the URL"))

    def _receive(self, request: httpx.Request, deadline: float) -> httpx.Response:
        with closing(self._http.send(request, stream=True)) as response:
            chunks = []
            for chunk in response.iter_raw():
                if time.monotonic() > deadline:
                    raise TimeoutError
                chunks.append(chunk)
        return httpx.Response(response.status_code, headers=response.headers, content=b"".join(chunks))

    def _document(self, response: httpx.Response) -> dict[str, Any]:
        """Return a successful response's JSON, or raise what the server said with advice."""
        try:
            with gc_paused():
                document = response.json()
        except (ValueError, RecursionError):
            document = None
        document, code = document if isinstance(document, dict) else {}, response.status_code
        if response.is_success and document.get("status") == "success":
            return document
        if response.is_success and not document.get("error"):
            raise InputError(
                self._line(f"did not answer as {self._settings.name} does; check the URL and its path prefix")
            )
        whole = " ".join(self.access.redact(str(document.get("error") or response.text)).split())
        said = whole if len(whole) <= 400 else f"{whole[:150]} … {whole[-250:]}"  # the query may come first
        if TOO_MUCH.search(whole):
            raise TooMuch(self._line(f"answered {code}: {said}; ask for fewer series"))
        passing = code >= 500 or code in (408, 429)
        advice = _ADVICE.get(code, "try again later" if passing else "check the query and the URL")
        advice = advice.format(self.access.variables)
        if "no org id" in whole.lower():  # as Mimir, Cortex and Loki say it
            advice = f"name the tenant under [{self._settings.name.lower()}.headers]"
            advice += ", or with --header 'X-Scope-OrgID: TENANT'"
            advice += " if Loki is the only server" if isinstance(self._settings, Loki) else ""
        line = self._line(f"answered {code}: {said or response.reason_phrase}; {advice}")
        if not passing:
            raise InputError(line)
        error = Unavailable(line)
        error.retry_after = _seconds_until(response.headers.get("Retry-After", ""))
        raise error

    def _line(self, problem: str) -> str:
        return f"{self.access.address}: {self.access.redact(problem)}"


def time_range(start_ms: int, end_ms: int) -> Fields:
    return [("start", f"{start_ms / 1000:.3f}"), ("end", f"{end_ms / 1000:.3f}")]


def _seconds_until(retry_after: str) -> float:
    """Return the wait that a Retry-After header asks for, in seconds or as a date."""
    try:
        is_number = retry_after.isdecimal()
        seconds = (
            float(retry_after) if is_number else parsedate_to_datetime(retry_after).timestamp() - time.time()
        )
    except (ValueError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), LONGEST_WAIT)
