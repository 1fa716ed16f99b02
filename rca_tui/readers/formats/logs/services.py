"""The service that a log belongs to."""

import re
from functools import lru_cache
from pathlib import PurePath

from rca_tui.tables.names import POD_SUFFIX

UNKNOWN = "log"
MOST_SERVICES, OTHER_SERVICES = 500, "(other services)"  # of one file; the rest are counted together
_LONGEST = 80  # characters
_ENDING = re.compile(
    r"(?:\.(?:gz|log|txt|csv|out|err|jsonl?|ndjson|old)|[._-]\d[\d._T:-]*+|[._-](?:error|access|std(?:out|err)|json))$"
)
# The kubelet's containers/POD_NS_NAME-ID.log and pods/NS_POD_UID/NAME/0.log.
_KUBELET = re.compile(r"([^_]+)_[^_]+_[^_]*-[0-9a-f]{32,64}\.log|[^_]+_([^_]+)_[0-9a-f-]{32,36}$")
_REPLICA = re.compile(
    rf"(?:{POD_SUFFIX}|[-_]\d+|(?:@.*)?\.service|\.\d+(?:\.\w+)?(?:@.*)?|\.[a-z\d]{{25}}.*)$"
)
_NO_FILE_NAME = re.compile(
    r"[\d._T:-]*|[0-9a-f]{12,}|logs?|out|output|std(?:out|err)|error|access|current|standard input|"
    r"snapshots?|incidents?|healthy|(?:normal|baseline)\b.*|/",
    re.IGNORECASE,
)
# Ids, and what only starts or holds other programs.
_NO_SERVICE = re.compile(
    r"[\d.-]*|\d[\d.]*[a-zµ]{1,2}|(?:\[.*\])?[0-9a-f-]{12,}|systemd|user|unknown_service.*|.*\.(?:scope|slice)"
)


def service_of_file(source: str) -> str:
    """Return a file's name less its pod's hash and its rotation, or else that of its folder."""
    parts = PurePath(source).parts
    for part in parts[-3:]:
        if kubelet := _KUBELET.match(part):
            return service_of_field(kubelet[1] or kubelet[2]) or UNKNOWN
    for part in parts[:-3:-1]:
        pod = re.match(rf"(.+?)(?:{POD_SUFFIX})(?=\.|$)", part)  # its hash may look like a date
        name = pod[1] if pod else part
        while not pod and (ending := _ENDING.search(name)):
            name = name[: ending.start()]
        if not _NO_FILE_NAME.fullmatch(name):
            return _REPLICA.sub("", name)[:_LONGEST] or UNKNOWN
    return UNKNOWN


@lru_cache(maxsize=4096)
def service_of_field(value: object) -> str | None:
    """Return the service that a field names, which may be a pod, a container, a unit or a log stream."""
    names = (_REPLICA.sub("", part) for part in reversed(str(value)[:200].strip(' "').split("/")))
    return next((name[:_LONGEST] for name in names if not _NO_SERVICE.fullmatch(name)), None)
