"""What the key of a field means, in JSON, in key=value text, in a table's header or in a format's pattern."""

import re
from enum import IntEnum, auto
from functools import lru_cache
from typing import NamedTuple

from rca_tui.tables.kinds import Kind, kind_of


class FieldRole(IntEnum):
    """What a field says about its line."""

    TIME = auto()
    SERVICE = auto()
    LEVEL = auto()
    PRIORITY = auto()  # a wrapper's level
    MESSAGE = auto()
    ERROR = auto()  # an exception's message, or its stack trace
    ERROR_TYPE = auto()
    STATUS = auto()
    RESULT = auto()
    PATH = auto()
    DURATION = auto()
    REPEAT = auto()  # the number of lines that it stands for
    NUMBER = auto()


class Field(NamedTuple):
    """A key and its role. Of several with one role, that of the lowest rank counts."""

    role: FieldRole
    rank: tuple[int, int]
    key: str


# Best first, in lower case, with _ for nesting, dots and dashes, and without a leading @ or _.
_NAMES = {
    FieldRole.TIME: "timestamp time ts realtime_timestamp t t_$date datetime date_time asctime timemillis "
    "instant_epochsecond "
    "time_timestamp timestamp_seconds eventtime event_time timegenerated time_local time_iso8601 "
    "startutc start_time "
    "log_time logtime date created",
    FieldRole.SERVICE: "about_unit service service_name servicename app application app_name appname "
    "applicationname svc "
    "k8s_deployment_name k8s_statefulset_name k8s_daemonset_name app_kubernetes_io/name compose_service "
    "approlename cloud_rolename pod_name podname k8s_pod_name pod container_name containername "
    "k8s_container_name container function_name faas_name systemd_user_unit systemd_unit "
    "syslog_identifier comm program job loggroup loggroupname logstreamname logstream sourcecategory",
    FieldRole.LEVEL: "level level_name levelname log_level loglevel severity severitytext severity_text "
    "error_severity severitylevel lvl l s",
    FieldRole.MESSAGE: "message msg mt m messagetemplate renderedmessage log line body event textpayload "
    "short_message logmessage logentry raw content text value",
    FieldRole.ERROR: "error_message err_message exception_message thrown_message exception_value error "
    "err exception exc_info x exception_stacktrace error_stack_trace stack_trace stacktrace traceback stack",
    FieldRole.ERROR_TYPE: "error_type err_type exception_type exception_class thrown_name error_kind",
    FieldRole.STATUS: "http_response_status_code http_status_code http_status statuscode status_code "
    "sc_status downstreamstatus response_code responsecode response_status status",
    FieldRole.RESULT: "result outcome grpc_code error_code success",
    FieldRole.PATH: "route http_route path url_path requestpath request_path cs_uri_stem uri request_uri url "
    "requesturl http_target",
}
_RANKS = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())}
# Any other key that ends so comes after those.
_ENDINGS = {
    FieldRole.TIME: re.compile(r"(?:timestamp|(?:date|message)_?time|timecreated|_date|ed_at)$"),
    FieldRole.STATUS: re.compile(r"(?<!origin)(?<!upstream_)(?:response_?status|resultcode)$"),
    FieldRole.PATH: re.compile(r"request_?(?:ur[il]|path)$"),
}
# These only hold other fields. Those of a request may also lie in the second kind.
_HOLDER = re.compile(
    r"(?:labels|stream|fields|record|attributes|resource|jsonpayload|properties|kubernetes|result|source|body|"
    r"tags|metadata|data|content|attrs|(event|http|httprequest|req|request|res|resp|response|attr|context|extra))_"
)
_OF_REQUEST = (FieldRole.STATUS, FieldRole.PATH, FieldRole.RESULT, FieldRole.ERROR, FieldRole.ERROR_TYPE)
_TIME_UNITS = {
    "ns": 1e-9, "nanos": 1e-9, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "micros": 1e-6, "ms": 1e-3, "msec": 1e-3,
    "msecs": 1e-3, "millis": 1e-3, "milliseconds": 1e-3, "s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0,
}  # fmt: skip
TIME_UNIT = "|".join(sorted(_TIME_UNITS, key=len, reverse=True))
_DURATION = re.compile(
    r"(?:^|_)(?:duration|latency|elapsed(?:_?time)?|took|query|(?:response|request)_?time|time_taken|rt)"
    rf"_?({TIME_UNIT})?$"
)
# Keys whose tools fix their unit: nginx, pino-http, Serilog and Traefik.
_FIXED_UNITS = {"request_time": "s", "rt": "s", "responseTime": "ms", "Elapsed": "ms", "Duration": "ns"}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
# A field whose name ends in one of these identifies something, or is private.
_NO_MEASURE = frozenset(
    [
        "id",
        "ids",
        "pid",
        "tid",
        "ppid",
        "txid",
        "uid",
        "gid",
        "uuid",
        "v",
        "version",
        "line",
        "lineno",
        "num",
        "number",
        "no",
        "port",
        "offset",
        "seq",
        "sequence",
        "index",
        "partition",
        "process",
        "thread",
        "priority",
        "code",
        "key",
        "timestamp",
        "ts",
        "at",
        "date",
        "created",
        "msecs",
        "second",
        "epoch",
        "level",
        "levelno",
        "user",
        "account",
        "customer",
        "tenant",
        "session",
        "password",
        "passwd",
        "pin",
        "otp",
        "token",
        "secret",
        "cvv",
        "card",
        "ssn",
        "phone",
        "zip",
    ]
)
_MEASURE = frozenset(
    ["count", "size", "bytes", "depth", "length", "rows", "items", "retries", "attempts", "wait", "percent"]
)


@lru_cache(maxsize=4096)
def field_of(key: str) -> Field | None:
    """Return the role of a key, if it has one. Any other that may hold a measurement is a NUMBER."""
    if key in ("PRIORITY", "pri"):  # the journal's, and syslog's with its facility
        return Field(FieldRole.PRIORITY, (0, 0), key)
    if key == "times_repeated":
        return Field(FieldRole.REPEAT, (0, 0), key)
    if len(key) > 80:
        return None
    # systemd's own lines name the unit that they are about.
    name = "about_unit" if key in ("UNIT", "USER_UNIT") else _plain(key)
    inner, depth, is_request = name, 0, False
    while inner not in _RANKS and (holder := _HOLDER.match(inner)):
        inner, depth, is_request = inner[holder.end() :], depth + 1, is_request or bool(holder[1])
    if inner in _RANKS and (_RANKS[inner][0] in _OF_REQUEST or not is_request):
        return Field(_RANKS[inner][0], (_RANKS[inner][1], depth), key)
    if _DURATION.search(name) and inner != "query":
        return Field(
            FieldRole.DURATION, (bool(re.search("upstream|origin|backend|db", name)), name.count("_")), key
        )
    if role := next((role for role, ending in _ENDINGS.items() if ending.search(name)), None):
        return Field(role, (len(_RANKS), name.count("_")), key)
    return Field(FieldRole.NUMBER, (0, 0), key) if is_measured(key) else None


def _plain(key: str) -> str:
    return re.sub(r"[.\s-]@?_*", "_", re.sub(r" ?[\[(]\w+[\])]$", "", key.lower()).strip("@_ "))


def is_measured(key: str) -> bool:
    """Tell whether the numbers under a key are measurements. A key that is data itself holds none."""
    words = _WORD.findall(key)
    is_name = re.fullmatch(r"[^\W\d_][\w.-]*", key) and not re.search(r"\d{3}|Of[A-Z]", key)
    return bool(is_name) and not (words and words[-1].lower() in _NO_MEASURE)


@lru_cache(maxsize=4096)
def names_a_measure(key: str) -> bool:
    """Tell whether a key says that it measures something. In text, most other numbers are ids."""
    words = {word.lower() for word in _WORD.findall(key)}
    is_timed = bool(words & _TIME_UNITS.keys() - {"s", "us", "ns"})
    return is_timed or bool(words & _MEASURE) or kind_of(key) not in (Kind.OTHER, Kind.TRAFFIC)


@lru_cache(maxsize=4096)
def seconds_in_unit(key: str) -> float | None:
    """Return the length of the unit of a duration's key, if the key tells."""
    found = _DURATION.search(re.sub(r"[.-]", "_", key.lower()))
    unit = (found and found[1]) or _FIXED_UNITS.get(key.rpartition(".")[2], "")
    return _TIME_UNITS.get(unit)


def seconds_in(text: str) -> float | None:
    """Return the seconds in a text such as 12 ms, or Go's 1m5s."""
    found = re.fullmatch(rf"(?:(\d+)h)?(?:(\d+)m(?=\d))?(\d+(?:\.\d+)?) ?({TIME_UNIT})", text[:40])
    return (
        found
        and 3600 * int(found[1] or 0) + 60 * int(found[2] or 0) + float(found[3]) * _TIME_UNITS[found[4]]
    )
