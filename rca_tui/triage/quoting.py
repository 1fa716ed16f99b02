"""The error that says what is wrong with the cause, and the metric that shows the same."""

import re

import numpy as np

from rca_tui.tables.kinds import Kind
from rca_tui.tables.names import split_name
from rca_tui.tables.signals import STEPS, LogLevel, LogPattern, Signal, signal_of
from rca_tui.triage.complaints import Complaint
from rca_tui.triage.context import ErrorQuote
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.mentions import stems_in

_EXCEPTION = re.compile(r"^([\w.]*(?:Exception|Error|[a-z][A-Z]\w+)) ")
_GENERIC = stems_in(
    "error exception failed failure request response http time timeout seconds bytes total rate count "
    "the of in to for not no use used size limit percent mean service"
)
# Errors that say in other words what a metric's name or kind does.
_SYNONYMS = {
    Kind.MEMORY: re.compile(r"memory|heap|\boom", re.IGNORECASE),
    Kind.DISK: re.compile(r"no space|disk|enospc", re.IGNORECASE),
    "fd": re.compile(r"open files|emfile", re.IGNORECASE),
    "connection": re.compile(r"many clients", re.IGNORECASE),
}


def quoted_metric(diagnosis: Diagnosis) -> int | None:
    """Return the commonest new error that points at the first service. One with words beats a bare status."""
    service, names = diagnosis.top_service, diagnosis.catalogue.names

    def rank(each: Complaint) -> tuple[bool, bool, bool, int]:
        is_error = bool(each.target) or LogPattern.of(names[each.metric]).level == LogLevel.ERROR
        is_new = diagnosis.usual[each.metric] < 0.1 * diagnosis.evidence.now[each.metric]
        return not each.is_bare, is_error, is_new, each.lines

    complaints = diagnosis.evidence.blame.complaints if diagnosis.anomalous else ()
    own = [each for each in complaints if service in (diagnosis.catalogue.services[each.metric], each.target)]
    return max(own, key=rank).metric if own else None


def quote_of(diagnosis: Diagnosis) -> ErrorQuote | None:
    """Return that error's writer, its exception or else its words, and its lines since the onset."""
    if (metric := quoted_metric(diagnosis)) is None:
        return None
    (evidence, own), catalogue = diagnosis.evidence.part_of(metric), diagnosis.catalogue
    lines = np.nansum(evidence.lead.values[evidence.lead.scores.start :, own]) * STEPS[Signal.LOGS]
    text = _EXCEPTION.sub(r"\1: ", LogPattern.of(catalogue.names[metric]).words.rpartition(": ")[2])
    return ErrorQuote(catalogue.witnesses.get(metric, catalogue.services[metric]), text, round(lines))


def metric_like(diagnosis: Diagnosis, text: str) -> int | None:
    """Return the first service's metric that has moved and shares the most words with an error."""
    catalogue, order = diagnosis.catalogue, diagnosis.order
    said = {key for key, pattern in _SYNONYMS.items() if pattern.search(text)} | stems_in(text) - _GENERIC
    shared = {
        metric: len(said & {*stems_in(split_name(catalogue.stems[metric])[0]), catalogue.kinds[metric]})
        for metric in order[diagnosis.moved[order]].tolist()
        if catalogue.services[metric] == diagnosis.top_service
        and signal_of(catalogue.names[metric]) is Signal.METRICS
    }
    return max(shared, key=shared.__getitem__) if any(shared.values()) else None
