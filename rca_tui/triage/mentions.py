"""What the words of an error say: whether a call failed, and which services they name."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from enum import IntEnum
from functools import lru_cache

from rca_tui.tables.names import letters_of
from rca_tui.tables.table import Addresses


class Failure(IntEnum):
    """How a call went wrong."""

    NONE = 0  # the error speaks of no call
    ANSWERED = 1  # the other end answered with a failure
    TIMED_OUT = 2
    UNREACHABLE = 3


class Naming(IntEnum):
    """How surely a text names a service."""

    STEM = 1  # as "ads" names adservice
    WORD = 2  # its name, which may be an everyday word
    PRODUCT = 3  # the program that it runs, or that program's port
    PEER = 4  # its address, or its name where that of a peer stands


_FAILURES = {
    Failure.UNREACHABLE: r"refused|reset by peer|connection ?(?:error|reset|closed|lost|fail|abort)|econn|"
    r"unavailable|unreach|no route to|no such host|unknownhost|enotfound|eai_again|name resolution|not known|"
    r"no (?:\w+ ){0,2}(?:servers?|instances?|upstreams?|endpoints?|hosts?|backends?)\b|\bdial|broken pipe|"
    r"(?:not|n't|unable to|failed to|error) (?:connect|reach|resolve|establish)|"
    r"connect(?:ing)?[ _]?(?:to|timed?|exc)|link failure|hang up|circuit|bad gateway|"
    r"\bis down|(?<![\w.])50[23]\b",
    Failure.TIMED_OUT: r"timed? ?out|deadline|no (?:answer|response|reply)|not (?:answer|respond)|\b504\b",
    Failure.ANSWERED: r"(?:http|status|code|returned|responded|answered|got|response)\D{0,20}\b50[01]\b|"
    r"\b500 (?:internal )?server ?error|rpc error|statusruntimeexception",
}
_FAILURE = {failure: re.compile(pattern) for failure, pattern in _FAILURES.items()}
# A service's own resources and credentials fail in the words of a call too, and so do its pools and queries.
_OWN_RESOURCE = re.compile(
    r"too many open files|emfile|no space left|enospc|out ?of ?memory|access denied|unauthori[sz]ed|"
    r"authentication failed"
)
_OWN_WAIT = re.compile(r"(?<!httpconnection)(?<!httpsconnection)pool(?!-*thread)|statement|\block\b|deadlock")
_TURNED_AWAY = re.compile(r"refused|unreach|no such host|no route to")
_BUG = re.compile(
    r"(?:key|type|attribute|index|value|name|reference|zerodivision|syntax|assertion)error|nullpointer|"
    r"nullreference|outofbounds|classcast|arithmeticexception|nil pointer|out of range"
)
_PORTS = {
    "postgres": 5432, "mysql": 3306, "mariadb": 3306, "redis": 6379, "valkey": 6379, "mongo": 27017,
    "memcached": 11211, "rabbitmq": 5672, "kafka": 9092, "elasticsearch": 9200, "cassandra": 9042,
    "zookeeper": 2181, "etcd": 2379,
}  # fmt: skip
_DRIVERS = {"postgres": "psycopg|asyncpg|psqlexc", "rabbitmq": "amqp", "redis": "jedis|lettuce"}
_PRODUCT = {
    name: re.compile("|".join(filter(None, (rf"{name}|(?::|port\W*){port}\b", _DRIVERS.get(name)))))
    for name, port in _PORTS.items()
}
_NAME = re.compile(r"[a-z][a-z\d]*(?:[-_][a-z\d]+)*")
_ADDRESS = re.compile(
    r"(\d+(?:\.\d+){3}|[a-z][\w.-]*)?(?:(?::|\W{0,3}port\W{0,3})(\d{2,5}))|(\d+(?:\.\d+){3})"
)
_BEFORE_PEER = re.compile(
    r"(?:(?:^|\n|[:\]] |error |warn(?:ing)? )(?=\Z)(?P<starts>)|://|@|\b(?:to|from|reach|calling|call|dial|tcp|lookup|resolve|"
    r"service|upstream|backend|host|peer|target|enotfound)\W{1,3})\Z"
)
_AFTER_PEER = re.compile(r":\d|\.[\w-]+\.svc|\W{1,2}service\b")
_SAYS = re.compile(
    r" (?:is|was|did|has|gave|call|request|returned|responded|answered|refused|timed|un\w+able)\b"
)
_HOST = re.compile(r"://[a-z]|\bhost=\W?[a-z]|\blookup [a-z]|[a-z]:\d{2,5}\b")
_ROLE = re.compile(r"(?:[-_]?(?:service|svc|server|api|client|app|master|primary|replica|headless)|-\d*)+$")
_WORD = re.compile(r"[A-Z]?[a-z]{2,}")


@lru_cache(maxsize=4096)
def failure_in(excerpt: str) -> Failure:
    if _OWN_RESOURCE.search(excerpt) or is_own_wait(excerpt):
        return Failure.NONE
    return next((failure for failure, pattern in _FAILURE.items() if pattern.search(excerpt)), Failure.NONE)


def is_own_wait(excerpt: str) -> bool:
    """Tell whether an error is about its writer's own locks, pools or queries."""
    return bool(_OWN_WAIT.search(excerpt) and not _TURNED_AWAY.search(excerpt))


def is_writers_own(excerpt: str) -> bool:
    """Tell whether an error is a bug of its writer, or a lack there, whoever it may mention."""
    return not failure_in(excerpt) and any(each.search(excerpt) for each in (_OWN_RESOURCE, _OWN_WAIT, _BUG))


def has_other_end(excerpt: str) -> bool:
    """Tell whether an error says what it could not reach, in more than a bare address."""
    return any(pattern.search(excerpt) for pattern in (_HOST, *_PRODUCT.values()))


def stems_in(text: str) -> set[str]:
    """Return the words of a text without their endings. Those in CamelCase come apart."""
    return {_stem(word.lower()) for word in _WORD.findall(text)}


class Directory:
    """Finds the services that a text names. `names` gives the service for each name that one goes by."""

    def __init__(self, names: Mapping[str, str], addresses: Addresses) -> None:
        self._addresses = {
            address: names.get(service, service)
            for address, (service, *others) in addresses.items()
            if not others
        }
        self._by_name = {letters_of(name): service for name, service in names.items()}
        self._by_stem, self._by_product = defaultdict(set), defaultdict(set)
        starts = Counter(name.partition("-")[0] for name in names if "-" in name)
        for name, service in names.items():
            start, _, rest = name.partition("-")
            own = rest if starts[start] > max(2, len(names) / 2) else name  # as in shop-carts, shop-orders
            self._by_stem[_stem(letters_of(_ROLE.sub("", own.lower())))].add(service)
            for product in _PORTS:
                self._by_product[product].update([service] * (product in name.lower()))

    def named_in(self, excerpt: str) -> dict[str, Naming]:
        """Return the services in an excerpt, in its order. The last is nearest to the failure."""
        found: list[tuple[int, str, Naming]] = []
        for word in _NAME.finditer(excerpt):
            at, name = word.start(), word[0]
            is_peer = _stands_as_peer(excerpt, word)
            stem = _stem(letters_of(_ROLE.sub("", name)))
            if service := self._by_name.get(letters_of(name)):
                is_coined = "-" in name or len(name) > len(_ROLE.sub("", name)) > 0
                found.append((at, service, Naming.PEER if is_peer or is_coined else Naming.WORD))
            elif len(stem) > 1:
                alike = [
                    each for each in self._by_stem if each == stem or (stem[4:] and each.startswith(stem))
                ]
                is_sure = is_peer and stem in self._by_stem and bool(_ROLE.search(name))
                services = (
                    self._by_stem[stem] if is_sure else set().union(*map(self._by_stem.__getitem__, alike))
                )
                found += [(at, each, Naming.PEER if is_sure else Naming.STEM) for each in sorted(services)]
        for product, services in self._by_product.items():
            if services and (mention := _PRODUCT[product].search(excerpt)):
                naming = Naming.WORD if len(services) > 1 else Naming.PRODUCT
                found += [(mention.start(), each, naming) for each in sorted(services)]
        for address in _ADDRESS.finditer(excerpt):
            host, port = address[1] or address[3] or "", address[2] or ""
            known = (self._addresses.get(each) for each in (f"{host}:{port}", host, f":{port}"))
            found += [(address.start(), service, Naming.PEER) for service in filter(None, known)][:1]
        named: dict[str, Naming] = {}
        for _, service, naming in sorted(found):
            named[service] = max(naming, named.pop(service, naming))
        return named


def _stands_as_peer(text: str, word: re.Match[str]) -> bool:
    """Tell whether a word stands where a host does, or follows "to", or is the subject of its clause."""
    before = _BEFORE_PEER.search(text, max(word.start() - 12, 0), word.start())
    if _AFTER_PEER.match(text, word.end()):
        return True
    return bool(before and (before["starts"] is None or _SAYS.match(text, word.end())))


def _stem(word: str) -> str:
    return re.sub(r"(?<=...)(?:ing|ed|ies|es|[ey])$|(?<=..)s$", "", word)
