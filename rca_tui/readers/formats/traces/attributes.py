"""What a span's attributes say, by OpenTelemetry's conventions of any age."""

import re
from collections.abc import Mapping
from typing import Any

from rca_tui.tables.dimensions import dimension_of

_PEER_NAMES = ("server.service.name", "service.peer.name", "peer.service")
_SYSTEMS = ("db.system.name", "db.system", "messaging.system")
_HOSTS = (
    "server.address",
    "net.peer.name",
    "peer.hostname",
    "network.peer.address",
    "net.peer.ip",
    "net.sock.peer.addr",
    "peer.ipv4",
)
_PORTS = ("server.port", "net.peer.port", "network.peer.port", "peer.port")
_URLS = ("url.full", "http.url")
_RAW_PATHS = ("url.path", "http.path")  # with ids in them
_LOOPBACK = re.compile(r"localhost|127\.[\d.]+|::1|0\.0\.0\.0|/.*|")
_IP_ADDRESS = re.compile(r"[\d.]+|[\da-f]*:[\da-f:.]*:[\da-f.]*")
# The codes of gRPC that OpenTelemetry counts as a server's fault, by number.
GRPC_FAULTS = {
    "2": "UNKNOWN",
    "4": "DEADLINE_EXCEEDED",
    "12": "UNIMPLEMENTED",
    "13": "INTERNAL",
    "14": "UNAVAILABLE",
    "15": "DATA_LOSS",
}


def has_failed(is_marked: bool, tags: Mapping[str, Any]) -> bool:
    """Tell whether the service behind a span failed. A client also marks a 4xx, which is its own mistake."""
    if not tags:
        return is_marked
    status = str(first_given(tags, "http.response.status_code", "http.status_code"))
    if re.fullmatch(r"[45]\d\d", status):
        return status >= "500"
    code = str(
        first_given(tags, "rpc.status_code", "rpc.response.status_code", "rpc.grpc.status_code")
    ).upper()
    if code not in ("", "0", "OK"):
        return code in GRPC_FAULTS or code in GRPC_FAULTS.values()
    return is_marked or tags.get("otel.status_code") == "ERROR"


def peer_of(tags: Mapping[str, Any]) -> tuple[str, str]:
    """Return a name for the other end of a call, and its address. Either is empty if it is not known."""
    if not tags:
        return "", ""
    host, port = str(first_given(tags, *_HOSTS)), str(first_given(tags, *_PORTS))
    if not host and (
        url := re.match(r"\w+://(?:[^/@]*@)?([^/:?#]+)(?::(\d+))?(?:[/?#]|$)", str(first_given(tags, *_URLS)))
    ):
        host, port = url[1], url[2] or ""
    if host.count(":") == 1:
        host, _, port = host.partition(":")
    address, system = f"{host}:{port}".strip(":"), str(first_given(tags, *_SYSTEMS))
    if name := first_given(tags, *_PEER_NAMES):
        return str(name), address
    if _LOOPBACK.fullmatch(host):
        return system, address
    if _IP_ADDRESS.fullmatch(host):
        return f"{system} at {host}" if system else address, address
    return re.sub(r"\.[\w-]+\.svc\b.*", "", host), address


def slices_in(tags: Mapping[str, Any]) -> tuple[tuple[str, str], ...]:
    """Return the attributes of a span or its process that name a version, a route or a place."""
    return tuple(
        (key, str(value)[:200])
        for key, value in tags.items()
        if dimension_of(key) and key not in _RAW_PATHS and value not in (None, "")
    )


def first_given(tags: Mapping[str, Any], *keys: str) -> Any:
    """Return the value of the first key that has one, or else an empty text."""
    return next((tags[key] for key in keys if tags.get(key) not in (None, "")), "")
