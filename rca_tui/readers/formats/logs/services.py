"""The service that a log belongs to."""

import re
from functools import lru_cache
from pathlib import PurePath

from rca_tui.tables.names import POD_SUFFIX

UNKNOWN = "log"
_ROTATION = re.compile(
    r"(?:\.(?:gz|log|txt|out|err|jsonl?|ndjson|old)|[._-]\d[\d._T:-]*|[._-](?:error|stdout|stderr|json))+$"
)
_IN_KUBELET_FOLDER = re.compile(r"([^_]+)_[^_]+_.*-[0-9a-f]{64}")
_POD = re.compile(f"(?:{POD_SUFFIX}|-\\d+|\\.service)$")
_NO_NAME = re.compile(
    r"[\d._T:-]*|[0-9a-f]{12,}|logs?|out|output|std(?:out|err)|error|current|standard input|snapshots?|"
    r"incidents?|healthy|(?:normal|baseline)\b.*",
    re.IGNORECASE,
)


def service_of_file(source: str) -> str:
    """Return a file's name less its pod's hash and its rotation, or else that of its folder."""
    for part in PurePath(source).parts[:-3:-1]:
        name = _ROTATION.sub("", part)
        if kubelet := _IN_KUBELET_FOLDER.match(part):
            name = kubelet[1]
        elif pod := re.match(f"(.+?)(?:{POD_SUFFIX})(?=\\.|$)", part):  # its hash may look like a date
            name = pod[1]
        if not _NO_NAME.fullmatch(name) and name != "/":
            return service_of_field(name)
    return UNKNOWN


@lru_cache(maxsize=4096)
def service_of_field(value: object) -> str:
    """Return the service that a field names, which may be a pod, a container or a systemd unit."""
    return _POD.sub("", str(value)[:200].strip().lstrip("/"))[:80] or UNKNOWN
