"""The user's queries, and what their series are called."""

import re
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

_NOT_NAMES = re.compile(
    r'"(?:[^"\\]|\\.)*"|\'[^\']*\'|\{(?:"(?:[^"\\]|\\.)*"|[^}])*\}|\[[^\]]*\]|#.*|'
    r"\b(?:by|without|on|ignoring|group_left|group_right)\s*\([^)]*\)|"
    r"\b(?:and|or|unless|bool|offset|group_left|group_right|sum)\b"
)


@dataclass(frozen=True)
class Query:
    """A PromQL expression, and how its series are named."""

    text: str
    name: str  # for series that come back without one
    is_named: bool = False  # by the user, so that the name replaces the metric's own
    is_discovered: bool = False  # so the user did not write it, and an empty result is no surprise


def chosen_queries(typed: Sequence[str], configured: Mapping[str, str]) -> list[Query]:
    """Return the typed queries (PROMQL or NAME=PROMQL), else config.toml's."""
    if not typed:
        return [Query(text, name, True) for name, text in configured.items()]
    named = {text: re.fullmatch(r"\s*([A-Za-z_][\w-]*)\s*=(?![=~])(.+)", text, re.DOTALL) for text in typed}
    uses = Counter(derived_name(text) for text, match in named.items() if not match)
    queries = []
    for text, match in named.items():
        name = derived_name(text)
        name += f"_{short_hash(text)}" if uses[name] > 1 else ""
        queries.append(Query(match[2], match[1], True) if match else Query(text, name))
    return queries


def short_hash(text: str) -> str:
    return f"{zlib.crc32(text.encode(errors='replace')) % 0x10000:04x}"


def derived_name(query: str) -> str:
    """Name a query's series: rate(http_requests_total[1m]) gives http_requests_total_rate."""
    words = re.findall(r"(?<![\w.])([A-Za-z_:][\w:]*)\s*(\(?)", _NOT_NAMES.sub(" ", query))
    metrics = list(dict.fromkeys(word for word, call in words if not call))
    functions = list(dict.fromkeys(word for word, call in words if call))
    if quantile := re.search(r"histogram_quantile\(\s*(\d*\.?\d+)", query):
        metrics, functions = (
            [name.removesuffix("_bucket") for name in metrics],
            [f"p{100 * float(quantile[1]):g}"],
        )
    parts = [metrics[0] if metrics else "value", *functions[:2]]
    if "/" in _NOT_NAMES.sub("", query):
        parts.append("ratio")
    return "_".join(parts)
