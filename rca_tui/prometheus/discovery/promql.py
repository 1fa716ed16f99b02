"""Pieces of PromQL. Whatever a server or a user named is quoted on its way in."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rca_tui.errors import InputError
from rca_tui.tables.names import POD_SUFFIX, plain_label

_PLAIN_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_:]*")
_MATCHER = re.compile(
    r"""\s*"?([A-Za-z_][\w.]*)"?\s*(=~|!~|!=|=)\s*(?:"((?:[^"\\]|\\.)*)"|'([^']*)'|([^,"'\s]+))\s*(?:,|$)"""
)


class LabelMatcher(NamedTuple):
    """A condition on a label."""

    label: str
    operator: str
    value: str


Matchers = tuple[LabelMatcher, ...]


def parse_filter(text: str) -> tuple[LabelMatcher, ...]:
    """Parse matchers such as namespace="shop", app!~"load.*". A shell may have eaten the quotes."""
    rest, matchers = text.strip().removeprefix("{").removesuffix("}").strip(), []
    while rest:
        if not (match := _MATCHER.match(rest)):
            raise InputError(f'--filter: cannot read {rest!r}; write it like namespace="shop",app!="load"')
        value = re.sub(r'\\(["\\])', r"\1", match[3]) if match[3] else match[4] or match[5] or ""
        matchers.append(LabelMatcher(match[1], match[2], value))
        rest = rest[match.end() :]
    return tuple(matchers)


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def literal(text: str) -> str:
    """Return a regular expression for exactly this text."""
    return re.sub(r"[\\.+*?()|\[\]{}^$]", r"\\\g<0>", text)


@dataclass(frozen=True)
class Dialect:
    """Writes queries for a server. Prometheus 3 quotes a label with dots, and VictoriaMetrics need not."""

    quotes_labels: bool = False

    def label(self, name: str) -> str:
        is_bare = _PLAIN_NAME.fullmatch(name if self.quotes_labels else name.replace(".", "_"))
        return name if is_bare else quoted(name)

    def conditions(self, matchers: Iterable[LabelMatcher]) -> str:
        return ",".join(
            f"{self.label(label)}{operator}{quoted(value)}" for label, operator, value in matchers
        )

    def selector(self, metric: str, matchers: Sequence[LabelMatcher] = ()) -> str:
        if not _PLAIN_NAME.fullmatch(metric):
            metric, matchers = "", (LabelMatcher("__name__", "=", metric), *matchers)
        return f"{metric}{{{self.conditions(matchers)}}}" if matchers else metric

    def summed(
        self, expression: str, targets: Mapping[str, Sequence[str]], *kept: str, how: str = "sum"
    ) -> str:
        """Aggregate by the targets and `kept`. A target is the first of its labels that a series has."""
        sources = dict.fromkeys([*(label for labels in targets.values() for label in labels), *kept])
        text = inner = f"{how} by ({', '.join(map(self.label, sources))}) ({expression})"
        for target, labels in targets.items():
            if list(labels) == [target]:
                continue
            if target in labels:  # it is about to be overwritten
                text = _replaced(text, f"own_{target}", target)
            for label in reversed(labels):
                text = _replaced(text, target, f"own_{target}" if label == target else label)
        return (
            text if text == inner else f"{how} by ({', '.join(map(self.label, (*targets, *kept)))}) ({text})"
        )


def name_pattern(label: str) -> str:
    """Return the expression whose group is the service in a label's value."""
    label = plain_label(label).removeprefix("exported_")
    if label in ("pod", "k8s_pod_name"):
        return f"(.+?)(?:{POD_SUFFIX}|-[0-9]+)?"
    return "(?:.*/)?(.+)" if label == "job" else "(.+)"  # OpenTelemetry's job is namespace/name


def relabelled(expression: str, target: str, value: str, source: str = "", pattern: str = "") -> str:
    """Set a label in the series whose `source` label matches a pattern; by default, in all."""
    return f"label_replace({expression}, {', '.join(map(quoted, (target, value, source, pattern)))})"


def renamed(expression: str, target: str, source: str, names: Mapping[str, str], ending: str = "") -> str:
    """Set a label to the new name of another's value. Names that lose the same ends share one short rule."""
    alike = defaultdict(list)
    for old, new in names.items():
        before, found, after = old.partition(new)
        if found:
            alike[before, after].append(new)
        else:
            expression = relabelled(expression, target, new.replace("$", "$$"), source, literal(old) + ending)
    for (before, after), middles in alike.items():
        pattern = f"{literal(before)}({any_of(middles)}){literal(after)}{ending}"
        expression = relabelled(expression, target, "$1", source, pattern)
    return expression


def any_of(texts: Iterable[str]) -> str:
    return "|".join(map(literal, sorted(texts)))


def _replaced(expression: str, target: str, source: str) -> str:
    return relabelled(expression, target, "$1", source, name_pattern(source))
