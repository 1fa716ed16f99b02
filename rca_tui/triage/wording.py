"""A diagnosis in words: the verdict, the evidence beside the scores, and reasons for doubt."""

from collections.abc import Callable, Sequence

import numpy as np

from rca_tui.arrays import Array, quantile
from rca_tui.method.confidence import CLOSE_CALL, OVER_A_SYMPTOM, Confidence
from rca_tui.method.explain import twins
from rca_tui.method.model import Model
from rca_tui.method.roles import MOVED, Role
from rca_tui.text import count, duration, first_few
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.patterns import Similar

NEAR_TIE = "Near tie with"
FEW_ROWS = 30
MOST_RIVALS = 3
GLOSS = "raw Z: how far from usual · ξ Z: how far from what the others predict"
NOISE_GLOSS = "noise: its ξ Z is within three standard errors of 0, so it may only have followed the others"

ROLE_NAMES = {
    Role.CAUSE: "cause",
    Role.RIVAL: "cause?",
    Role.SYMPTOM: "symptom",
    Role.MINOR: "minor",
    Role.UPSTREAM: "upstream",
    Role.UNUSUAL: "unusual",
    Role.NORMAL: "normal",
    Role.SILENT: "silent",
    Role.NEW: "new",
    Role.MUTED: "muted",
    Role.NO_DATA: "no data",
    Role.SEPARATE: "separate",
    Role.IMPROVED: "improved",
}
# The roles that change what a person does next. The others are named in JSON and CSV alone.
SHOWN_ROLES = (Role.CAUSE, Role.RIVAL, Role.SYMPTOM, Role.SILENT, Role.NEW, Role.MUTED)
ROLE_MEANINGS = {
    Role.CAUSE: "of the metrics that moved, it ranks first",
    Role.RIVAL: "it moved on its own, and scores close to the cause",
    Role.SYMPTOM: "it moved with the cause, which is enough to account for that",
    Role.MINOR: "it moved on its own, and scores far under the cause",
    Role.UPSTREAM: "it did not move, though related metrics did",
    Role.UNUSUAL: "it moved, but no more than healthy systems do",
    Role.NORMAL: "it is in its usual range",
    Role.SILENT: "it has stopped reporting",
    Role.NEW: "the baseline has never seen it",
    Role.MUTED: "it is left out of the model",
    Role.NO_DATA: "this snapshot has no value for it",
    Role.SEPARATE: "it is part of another incident, so it is left out of this one",
    Role.IMPROVED: "it moved in the harmless direction, so it is no cause",
}


def shown_role(role: Role) -> str:
    """Return a role's name for people, which most roles do not have."""
    return ROLE_NAMES[role] if role in SHOWN_ROLES else ""


def headline(diagnosis: Diagnosis, recovered: bool = False) -> str:
    """Return the verdict in one line. An incident's own rows cannot tell whether it has `recovered`."""
    if not diagnosis.anomalous:
        if silent := int((diagnosis.evidence.presence == Role.SILENT).sum()):
            return f"Quiet, but {count(silent, 'metric')} stopped reporting"
        if improved := int(diagnosis.evidence.improved.sum()):
            return f"Quiet, and {count(improved, 'metric')} improved"
        return "Quiet: nothing is out of the ordinary"
    if diagnosis.top_service is None:
        return "Anomalous, but τ lets no metric through: lower it"
    symptoms = int((diagnosis.roles == Role.SYMPTOM).sum())
    tally = f"confidence {diagnosis.confidence}, {count(symptoms, 'symptom')}"
    if diagnosis.roles[diagnosis.top] == Role.SILENT:
        tally = f"it stopped reporting, confidence {diagnosis.confidence}"
    recovery = "; it has recovered" if recovered else ""
    return f"Look at {diagnosis.top_service} first: {tally}{recovery}"


def baseline_size(model: Model) -> str:
    rows, metrics = model.values.shape
    return f"{count(rows, 'row')} × {count(metrics, 'metric')}"


def findings(diagnosis: Diagnosis) -> list[str]:
    """Return a line each on the metrics that are silent, improved, new or muted."""
    wording = {
        Role.SILENT: "Stopped reporting",
        Role.IMPROVED: "Improved",
        Role.NEW: "New, so not scored",
        Role.MUTED: "Muted",
    }
    return [
        f"{label}: {first_few(names)}"
        for role, label in wording.items()
        if (names := diagnosis.evidence.with_role(role))
    ]


def cautions(diagnosis: Diagnosis) -> list[str]:
    """Return every warning about the answer, the gravest first."""
    return [*near_tie(diagnosis), *answer_warnings(diagnosis), *housekeeping(diagnosis)]


def near_tie(diagnosis: Diagnosis) -> list[str]:
    close = rivals(diagnosis) if diagnosis.anomalous and diagnosis.top_service is not None else []
    return [f"{NEAR_TIE} {first_few(close)}"] if close else []


def answer_warnings(diagnosis: Diagnosis) -> list[str]:
    """Return the reasons not to trust the answer, apart from a near tie."""
    found = _twins(diagnosis) if diagnosis.anomalous and diagnosis.top_service is not None else []
    if diagnosis.cause is not None and diagnosis.gated[diagnosis.cause]:
        found.append(f"τ hides {diagnosis.catalogue.names[diagnosis.cause]}, the likeliest cause; lower it")
    if (rows := len(diagnosis.model.values)) < FEW_ROWS:
        found.append(
            f"The baseline has only {rows} rows, so scores are rough; {FEW_ROWS} or more would be better"
        )
    if diagnosis.times is not None and len(diagnosis.times) > 2 and (usual := diagnosis.baseline.step):
        step = quantile(np.diff(diagnosis.times[-50:]))
        if step and not 0.25 <= step / usual <= 4:
            found.append(
                f"Rows are {duration(step)} apart here and {duration(usual)} in the baseline, "
                "so they may vary differently"
            )
    return found


def housekeeping(diagnosis: Diagnosis) -> list[str]:
    """Return what was tidied or passed over in the user's files."""
    found = []
    if unknown := diagnosis.evidence.lead.call_graph.unknown:
        found.append(
            f"The calls name {first_few(unknown)}, but no metric belongs to that; check the spelling"
        )
    if others := [name for name in diagnosis.settings.links if name not in diagnosis.settings.web_links]:
        found.append(f"The link {first_few(others)} is left out; start it with http:// or https://")
    if trimmed := diagnosis.model.trimmed:
        found.append(
            f"The baseline's last {count(trimmed, 'row')} looked faulty and "
            f"{'was' if trimmed == 1 else 'were'} trimmed"
        )
    return found


def _twins(diagnosis: Diagnosis) -> list[str]:
    """Warn of metrics that the data cannot tell from the first."""
    (diagnosis, top), found = diagnosis.part_of(diagnosis.top), []
    catalogue = diagnosis.catalogue
    if (column := diagnosis.evidence.column_of(top)) is not None:
        others = [
            metric
            for metric in diagnosis.order[:20].tolist()
            if diagnosis.moved[metric] and catalogue.services[metric] != catalogue.services[top]
        ]
        alike = twins(diagnosis.model, column, np.searchsorted(diagnosis.evidence.scored, others))
        if names := [catalogue.names[metric] for metric in diagnosis.evidence.scored[alike].tolist()]:
            found.append(
                f"The data cannot tell {catalogue.names[top]} from {first_few(names)}: they move as one"
            )
    return found


def rivals(diagnosis: Diagnosis) -> list[str]:
    """Return the services that have moved, and are too close behind the first to call."""
    if diagnosis.confidence is not Confidence.LOW:
        return []
    if (blame := diagnosis.evidence.blame).rivals and blame.failed == diagnosis.top_service:
        return list(blame.rivals[:MOST_RIVALS])
    order, score = diagnosis.order, diagnosis.score
    codes = diagnosis.catalogue.service_codes
    has_moved = np.isin(codes, codes[diagnosis.moved]) & (codes != codes[diagnosis.top])
    leaders = diagnosis.catalogue.leaders(order[((score > 0) & has_moved)[order]])[:MOST_RIVALS]
    close = CLOSE_CALL * diagnosis.evidence.clear_lead
    behind = np.log1p(score[diagnosis.top]) - np.log1p(score[leaders])
    behind[diagnosis.explained[leaders]] *= OVER_A_SYMPTOM
    return [diagnosis.catalogue.services[metric] for metric in leaders[behind < close].tolist()]


def second_causes(diagnosis: Diagnosis) -> list[int]:
    """Return the first metric of up to two more services that τ leaves in. In doubt, any move will do."""
    catalogue, order = diagnosis.catalogue, diagnosis.order
    moved = order[diagnosis.moved[order]] if diagnosis.confidence is Confidence.LOW else diagnosis.candidates
    leaders = catalogue.leaders(moved[~diagnosis.gated[moved]]).tolist()
    return [metric for metric in leaders if catalogue.services[metric] != diagnosis.top_service][:2]


def other_suspects(diagnosis: Diagnosis) -> list[str]:
    """Return the services that the card names as a cause instead of the first, or besides it."""
    return rivals(diagnosis) or [diagnosis.catalogue.services[each] for each in second_causes(diagnosis)]


def influences(diagnosis: Diagnosis) -> dict[str, str]:
    """Return a sentence on each of kinds, calls, errors, history and marks that changed the first place."""
    top, catalogue, found = diagnosis.top_service, diagnosis.catalogue, {}
    if top is None or not diagnosis.moved.any() or diagnosis.evidence.outage:
        return {}

    def first_by(score: Array) -> str:
        return catalogue.services[int(np.where(diagnosis.gated, 0, score).argmax())]

    evidence = diagnosis.evidence
    old = np.flatnonzero(evidence.lead.off_before > max(abs(diagnosis.z_raw[diagnosis.top]), MOVED))
    old = old[catalogue.service_codes[old] != catalogue.code_of[top]]
    old = old[np.argsort(-evidence.lead.off_before[old], kind="stable")]
    if names := [catalogue.names[metric] for metric in old.tolist()]:
        found["history"] = f"History: off all along, so ranked lower: {first_few(names)}"
    passers = [service for service, origin in evidence.handed_down.origins.items() if origin == top]
    if passers and first_by(evidence.own_score) != top:
        found["calls"] = f"Calls: {top} accounts for the trouble in {first_few(passers)}"
    if evidence.blame.failed == top and (victims := evidence.blame.victims):
        silent = ", which has gone silent" if evidence.blame.is_silent else ""
        found["errors"] = f"Errors: those of {first_few(victims)} point at {top}{silent}"
    if (
        evidence.repeated_cause is not None
        and first_by(evidence.scores_at(diagnosis.tau, with_marks=False)) != top
    ):
        found["marks"] = f"Marks: {top} goes first, since this is like {evidence.similar[0].mark.name}"
    elif (
        diagnosis.model.method.pooling
        and len(evidence.signals) == 1
        and "errors" not in found
        and evidence.handed_down.score[diagnosis.top] < evidence.handed_down.score[~diagnosis.gated].max()
    ):
        own = diagnosis.order[catalogue.service_codes[diagnosis.order] == catalogue.code_of[top]]
        kinds = dict.fromkeys(catalogue.kinds[metric] for metric in own[diagnosis.score[own] > 0])
        found["kinds"] = (
            f"Kinds: {top} goes first, since several of its metrics are off: {first_few(list(kinds))}"
        )
    return found


def likeness(found: Similar, quote: Callable[[str], str] = str) -> str:
    """Return a line on a similar incident, with its mark and its note."""
    mark = found.mark
    said = [] if mark.causes is None else [marked_cause(list(map(quote, mark.causes)))]
    said += [f"note: {quote(mark.note)}"] * bool(mark.note)
    return f"{found.similarity:.0%} like {quote(mark.name)}: {'; '.join(said)}"


def marked_cause(causes: Sequence[str]) -> str:
    return f"the cause was {' or '.join(causes)}" if causes else "a false alarm"
