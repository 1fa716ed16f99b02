"""The wrappers and formats of text logs, each with lines as its tool writes them.

A pattern is matched against a line's shape, so it cannot ask for a particular digit. Its groups are named by
keys.py. The tests read every sample, also inside every wrapper. All are dated 2025-04-17 09:38:00 UTC.
Most logs need no entry: a time, a level, key=value pairs and JSON are found wherever they are.
"""

import re
from functools import cached_property

from rca_tui.readers.formats.logs.keys import TIME_UNIT
from rca_tui.readers.formats.logs.levels import NAMED
from rca_tui.readers.formats.logs.stamps import CLOCK, RFC_3339, WITH_DATE, WITHOUT_YEAR


class Format:
    """One way to write a line, or a part of one. `says` is the message of a line that is all fields."""

    def __init__(self, name: str, pattern: str, *samples: str, says: str = "") -> None:
        self.name, self._source, self.samples, self.says = name, pattern, samples, says

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        return re.compile(self._source)  # most logs need few of them


_TIME = rf"(?P<time>{RFC_3339})"
_NO_LEVEL = rf"(?!(?i:{NAMED})\b[ |:])"
_NAME = r"[a-z][a-z\d-]*+"
_HASH = r"[bcdfghj-np-tv-xz\d]"  # Kubernetes leaves out the vowels
_ORDINAL = rf"-\d+(?= {_NAME} (?:\d{{4}}-|\{{))"  # of a StatefulSet; it is a pod only before a record
_POD = rf"[a-z][a-z\d-]{{0,62}}?(?:-[a-z\d]{{8,10}}-{_HASH}{{5}}|-{_HASH}{{5}}|{_ORDINAL})"
_FRAME = r"(?:\d+ (?=<))?"  # RFC 6587's count of bytes
_SYSLOG_TIME = rf"{RFC_3339}|{WITHOUT_YEAR}|[MTWFS][a-z][a-z] [\d-]+ {CLOCK} [A-Z+\d-]+"
# Two words and a colon are a host and a program only after a priority or a time as syslog writes it, or with
# a process id.
_SURELY_SYSLOG = (
    rf"(?<=>)|(?:{WITHOUT_YEAR}|[\d-]+T[\d:]+(?:\.\d{{6}})?[+-][\d:]+) |[A-Z][a-z][a-z] \d{{4}}-"
    r"|\S+ \S+ \S+\]: "
)
_ABOUT_UNIT = r"systemd\[\d+\]: (?=[A-Za-z ]{0,20}?(?P<UNIT>[\w@.-]+\.service))"
_PROGRAM = r"(?!-)(?P<program>[\w./@-]++)(?:\([^)]*\))?(?:\[\d+\])?: ?"

# What a tool puts before each line of a container. {} stands for the line, and the service is carts.
PREFIXES = (
    Format("kubectl", r"\[pod/(?P<pod>[^/\]]+)/[^\]]*\] ", "[pod/carts-5f6585d649-fnmft/app] {}"),
    Format(
        "Compose, Swarm or PM2",
        rf"(?:\d+\|)?{_NO_LEVEL}(?P<container>[A-Za-z][\w.@-]*+) +\| ?",
        "carts-1  | {}",
        "carts.2.k3j9x0q1w8ze@node-a    | {}",
        "0|carts    | {}",
    ),
    Format(
        "stern, or another tool that names the pod",
        rf"\[?(?:{_NAME}[ /])?(?P<pod>{_POD})(?:[ /\[]{_NO_LEVEL}{_NAME}(?!-))?\]?:? ",
        "carts-5f6585d649-fnmft app {}",
        "shop carts-x2k4q app {}",
        "[carts-5f6585d649-fnmft] {}",
        "shop/carts-5f6585d649-fnmft[app]: {}",
    ),
)
TIMESTAMPS = Format("--timestamps", rf"{_TIME}[ \t](?!\{{\w+=)", "2025-04-17T17:38:00.120000004+08:00 {}")
# These may hold each other, and may lie in JSON.
WRAPPERS = (
    Format(
        "CRI", rf"{_TIME} std(?:out|err) [FP](?::\S*)?(?: |$)", "2025-04-17T09:38:00.120000004Z stderr F {}"
    ),
    Format(
        "RFC 5424",
        rf"{_FRAME}<(?P<pri>\d{{1,3}})>\d (?P<time>\S+) \S+ (?P<program>\S+) \S+ \S+ "
        r"(?:-|(?:\[(?:[^\]\\]|\\.)*+\])++)(?: \ufeff?|$)",
        '<134>1 2025-04-17T09:38:00.12Z - carts - - [ctx@32473 q="a\\]b"] \ufeff{}',
    ),
    Format(
        "syslog, or the journal as text",
        rf"{_FRAME}(?:<(?P<pri>\d{{1,3}})>)?(?={_SURELY_SYSLOG})(?P<time>{_SYSLOG_TIME}) "
        rf"{_NO_LEVEL}[\w.-]++ {_NO_LEVEL}(?:{_ABOUT_UNIT}|{_PROGRAM})",
        "<134>2025-04-17T09:38:00Z web1 carts: {}",
        "2025-04-17T11:38:00.120000+02:00 web1 /usr/bin/carts[812]: {}",
        "Thu 2025-04-17 11:38:00 CEST web1 carts[812]: {}",
    ),
    Format(
        "Heroku, or docker service logs",
        rf"{_TIME} (?:(?:app|heroku)\[(?P<app>[\w.-]+)\]: |(?P<container>[\w.-]+@[\w.-]+) +\| )",
        "2025-04-17T09:38:00.120000+00:00 app[carts.1]: {}",
        "2025-04-17T09:38:00.120000004Z carts.2.k3j9x0q1w8ze@node-a    | {}",
    ),
    Format(
        "logcli",
        rf'{_TIME} (?P<labels>\{{(?:\w+="(?:[^"\\]|\\.)*+",? ?)*+\}}) +',
        '2025-04-17T09:38:00Z {app="carts", zone="a"}   {}',
    ),
    Format("Grafana", rf"\d{{13}}\t{_TIME}\t", "1744882680120\t2025-04-17T09:38:00.120Z\t{}"),
    TIMESTAMPS,
    Format("rsyslog's repeats", r" ?message repeated (?P<times_repeated>\d+) times: \[ ?"),
    Format(
        "syslog's repeats",
        rf"(?:(?P<time>{WITHOUT_YEAR}) \S+)? ?last message repeated (?P<times_repeated>\d+) times",
    ),
)
# What comes before a message, where the general rules would misread it. Each sample says that a cart is lost,
# as an error or a warning. If nothing follows a head, the message is on the next line.
HEADS = (
    Format(
        "klog",
        rf"(?P<level>[IWEF])(?P<time>\d{{4}}(?:\d\d)? {CLOCK}) +(?:\d+ \S+:\d+\] )?",
        'E0417 09:38:00.120000       1 sync.go:88] "cart 7 is lost"',
    ),
    Format(
        "Redis",
        rf"\d+:[A-Z] (?P<time>\d\d \w+ \d{{4}} {CLOCK}) (?P<level>[.*#-]) ",
        "812:M 17 Apr 2025 09:38:00.120 # cart 7 is lost",
    ),
    Format(
        "java.util.logging",
        rf"(?P<time>\S+ \d\d?, \d{{4}} {CLOCK}) [\w$]++(?:\.[\w$]++)+(?: [\w$<>]+)?$",
        "Apr 17, 2025 9:38:00 AM shop.Cart save\nSEVERE: cart 7 is lost",
    ),
    Format(
        ".NET",
        rf"(?:(?P<time>{WITH_DATE}) ?)?(?P<level>trce|dbug|info|warn|fail|crit): [\w.+]+\[\d+\] *",
        "2025-04-17 09:38:00 fail: Shop.Carts[0]\n      cart 7 is lost",
    ),
    Format(
        "PostgreSQL's csvlog",
        rf'(?P<time>[\d-]+ {CLOCK} \S+?),(?:(?:"[^"]*"|[^,"]*),){{10}}(?P<level>[A-Z]+\d?),\w{{5}},'
        r'"(?P<message>(?:[^"]|"")*+)',
        '2025-04-17 09:38:00.120 UTC,"app","shop",812,"10.1.0.4:4100",69a80642.32c,3,"SELECT",'
        '2025-04-17 09:30:00 UTC,3/9,0,ERROR,22012,"cart 7 is lost",,,,,,,,,"cart","client backend",,0',
    ),
    Format("MySQL's slow log", r"# (?:Time: (?P<time>.+)|(?:User@Host|Thread_id): .*)"),
)

_METHOD = "(?:GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS)"
_PATH = r'(?P<path>[^\s"?#;]*+)[^\s"]*+'
_STATUS = r"(?P<status>\d{3})(?![\w.])"
_TOOK = rf"(?<![\w.])(?P<took>(?:\d+m)?\d+(?:\.\d+)? ?(?:{TIME_UNIT}))\b"
_QUOTED = r'"(?:[^"\\]|\\.)*+"'
# nginx's $request_time is seconds with decimals, and Apache's %D is whole microseconds at the end.
_SECONDS = r"(?:(?:rt|request_time)=)?(?P<took_s>\d+\.\d{3,6})(?![\w.])"
_LATER_TIME = rf'(?: +(?:{_QUOTED}|[^\s"]++))*? +(?:{_SECONDS}|{_TOOK})|(?: {_QUOTED})*+ (?P<took_us>\d+)$'
_COMMON = rf'"(?:[A-Z]+ {_PATH})?(?:[^"\\]|\\.)*+" {_STATUS}(?: [\d-]+(?![\w.]))?(?:{_LATER_TIME})?'
ACCESS_LOG = Format(
    "nginx or Apache",
    rf"\[\d\d/[A-Z][a-z][a-z]/\d{{4}}:[\d:]{{8}} [+-]\d{{4}}\] {_COMMON}",
    '192.0.2.7 - - [17/Apr/2025:09:38:00 +0000] "GET /cart?n=1 HTTP/1.1" 503 512 "-" "probe/1.000" 0.250',
    '192.0.2.7 - ann [17/Apr/2025:11:38:00 +0200] "GET /cart HTTP/1.1" 503 - "-" "probe/1" 250000',
    '192.0.2.7 - - [17/Apr/2025:09:38:00 +0000] "GET /cart HTTP/1.1" 503 512 "-" "probe/1" 301 0.250 '
    "[shop-cart-80] [] 10.1.0.4:80, 10.1.0.5:80 0, 512 0.100, 0.150 502, 503 9f3c51aa",
    '192.0.2.7 - - [17/Apr/2025:09:38:00 +0000] "GET /cart HTTP/1.1" 503 512 "-" "-" 41 "cart@docker" '
    '"http://10.1.0.4:80" 250ms',
    says="request",
)
# These are looked for anywhere in a line. Each sample is a request that failed after 0.25 s.
REQUESTS = (
    Format(
        "HAProxy",
        r"\] \S+ (?P<service>[^\s/]+)/\S+ (?:-?\d+/){4}\+?(?P<took_ms>\d+) (?P<status>-?\d+) "
        rf'(?:[^"]*+"[A-Z]+ {_PATH})?',
        "192.0.2.7:40112 [17/Apr/2025:09:38:00.120] web~ carts/c1 0/0/1/-1/250 503 198 - - sH-- "
        "4/4/2/1/0 0/0 "
        '"GET /cart HTTP/1.1"',
        says="request",
    ),
    Format(
        "Envoy or Istio",
        rf'"[A-Z]+ {_PATH} HTTP/[\d.]+" (?P<status>\d+) [A-Z,-]+ (?:\S+ \S+ "[^"]*" )?\d+ \d+ '
        r'(?P<took_ms>\d+) [\d-]+ "(?:.* outbound\|\d+\|[^|]*\|(?P<service>[\w-]+))?',
        '[2025-04-17T09:38:00.120Z] "GET /cart HTTP/2" 503 UF,URX 0 91 250 - "-" "probe/1" "r-1" "cart" '
        '"10.1.0.4:80"',
        '[2025-04-17T09:38:00.120Z] "GET /cart HTTP/1.1" 503 - via_upstream - "-" 0 512 250 248 '
        '"-" "probe/1" "r-1" "cart" "10.1.0.4:80" outbound|80||carts.shop.svc.cluster.local - - - - default',
        says="request",
    ),
    Format(
        "AWS load balancer",
        rf' -?[\d.]+ (?P<took_s>-?[\d.]+) -?[\d.]+ (?P<status>\d{{3}}) (?:\d{{3}}|-) \d+ \d+ "[A-Z]+ {_PATH}'
        r"(?:.*:targetgroup/(?P<service>[\w-]+))?",
        "http 2025-04-17T09:38:00.120000Z app/shop/0a1b 192.0.2.7:40112 10.1.0.4:80 0.000 0.250 "
        "0.000 503 503 90 "
        '310 "GET http://shop.example:80/cart HTTP/1.1" "probe/1" - - '
        'arn:aws:x:y:1:targetgroup/carts/73e2 "Root=1"',
        "2025-04-17T09:38:00.120000Z shop 192.0.2.7:40112 10.1.0.4:80 0.000041 0.250000 0.000032 "
        "503 503 0 512 "
        '"GET http://shop.example:80/cart HTTP/1.1" "probe/1" - -',
        says="request",
    ),
    ACCESS_LOG,
    Format(
        "Django, Flask, or another quoted request",
        rf'(?="[A-Z]+ \S+ HTTP/){_COMMON}',
        '[17/Apr/2025 09:38:00] "GET /cart HTTP/1.1" 503 512 0.250',
        '2025-04-17 09:38:00 INFO:     192.0.2.7:40112 - "GET /cart HTTP/1.1" 503 Service Unavailable 250ms',
        says="request",
    ),
    Format(
        "Gin or Fiber",
        rf'\| *{_STATUS} *\| *{_TOOK} *\|[^|]*\| *[A-Z]+[ |]+"?{_PATH}',
        '[GIN] 2025/04/17 - 09:38:00 | 503 |     250.000ms |       192.0.2.7 | GET      "/cart"',
        says="request",
    ),
    Format(
        "Rails or Phoenix",
        rf"\b(?:Completed|Sent) {_STATUS} [A-Za-z ]{{0,40}}?in {_TOOK}",
        "I, [2025-04-17T09:38:00.120000 #812]  INFO -- : [9f3c51aa] Completed 503 Service Unavailable in "
        "250ms (GC: 0ms)",
        says="request",
    ),
    Format(
        "ASP.NET",
        rf"Request finished \S+ [A-Z]+ {_PATH}(?: \S+){{0,2}}? - {_STATUS}.{{0,80}}? {_TOOK}",
        "2025-04-17 09:38:00 Request finished HTTP/1.1 GET http://shop.example/cart - 503 - "
        "text/plain 250.0000ms",
        says="request",
    ),
    Format(
        "uWSGI",
        rf"[A-Z]+ {_PATH} => generated \d+ bytes in {_TOOK} \(\S+ {_STATUS}",
        "[pid: 812|app: 0|req: 1/1] 192.0.2.7 () {32 vars in 400 bytes} [Thu Apr 17 09:38:00 2025] "
        "GET /cart => "
        "generated 12 bytes in 250 msecs (HTTP/1.1 503) 2 headers in 80 bytes",
        says="request",
    ),
    Format(
        "Squid",
        rf"(?P<time>\d{{10}}\.\d{{3}}) +(?P<took_ms>\d+) \S+ [A-Z_]+/{_STATUS} \d+ [A-Z]+ {_PATH}",
        "1744882680.120    250 192.0.2.7 TCP_MISS/503 512 GET http://shop.example/cart - "
        "HIER_NONE/- text/html",
        says="request",
    ),
    Format(
        "a method, a path and a status",
        rf'\b{_METHOD} +"?(?=/){_PATH}"?(?: HTTP/[\d.]+)?'
        rf"(?:[ =>:|(\[,-]|status|code|responded|returned|completed|with){{1,12}}+"
        rf"{_STATUS}(?:.{{0,60}}?{_TOOK})?",
        "2025-04-17 09:38:00 GET /cart 503 250.000 ms - 512",
        "[2025-04-17 09:38:00 INF] HTTP GET /cart responded 503 in 250.0000 ms",
    ),
    Format(
        "a status, a method and a path",
        rf"(?<![\w.]){_STATUS} {_METHOD} (?=/){_PATH}(?:.{{0,60}}?{_TOOK})?",
        "2025-04-17 09:38:00 503 GET /cart (192.0.2.7) 250.00ms",
    ),
)
SLOW_QUERY = "slow query"
# Each sample took 0.25 s.
QUERIES = (
    Format(
        "MySQL",
        r"^# Query_time: (?P<query_s>[\d.]+)",
        "# Time: 2025-04-17T09:38:00.120000Z\n# User@Host: app[app] @  [10.1.0.4]  Id:    41\n"
        "# Query_time: 0.250000  Lock_time: 0.000100 Rows_sent: 1\nSET timestamp=1744882680;\nSELECT 1;",
        says=SLOW_QUERY,
    ),
    Format(
        "PostgreSQL",
        r"duration: (?P<query_ms>[\d.]+) ms(?:  (?:statement|execute|parse|bind|plan)|$)",
        "2025-04-17 09:38:00.120 UTC [812] LOG:  duration: 250.000 ms  statement: SELECT 1",
        says=SLOW_QUERY,
    ),
)
