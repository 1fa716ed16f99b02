"""A diagnosis as JSON or CSV."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from rca_tui.arrays import Array
from rca_tui.method.roles import Role
from rca_tui.readers.records import records_text
from rca_tui.tables.signals import signal_of
from rca_tui.text import EARLIEST_DATE, iso_time
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.quoting import quote_of
from rca_tui.triage.severity import impact_of, severity_of
from rca_tui.triage.where import where_of
from rca_tui.triage.wording import (
    ROLE_NAMES,
    cautions,
    headline,
    influences,
)

SCHEMA = 1
MOST_CANDIDATES = 5
_FIELDS = (
    "name",
    "service",
    "score",
    "z_raw",
    "z_xi",
    "gated",
    "shortlisted",
    "role",
    "now",
    "usual",
    "expected",
    "unit",
    "signal",
    "z_xi_error",  # last, so that the earlier columns of the CSV keep their places
)


def metric_records(diagnosis: Diagnosis) -> list[dict[str, Any]]:
    """Return the fields of each listed metric, best first."""
    catalogue, order = diagnosis.catalogue, diagnosis.order

    def texts(per_metric: Sequence[str]) -> list[str]:
        return [per_metric[metric] for metric in order.tolist()]

    def amounts(per_metric: Array) -> list[float | None]:
        return [value if math.isfinite(value) else None for value in per_metric[order].tolist()]

    columns = (
        texts(catalogue.names),
        texts(catalogue.services),
        diagnosis.score[order].tolist(),
        diagnosis.z_raw[order].tolist(),
        diagnosis.z_xi[order].tolist(),
        diagnosis.gated[order].tolist(),
        diagnosis.evidence.shortlisted[order].tolist(),
        [ROLE_NAMES[role] for role in diagnosis.roles[order].tolist()],
        amounts(diagnosis.evidence.now),
        amounts(diagnosis.usual),
        amounts(diagnosis.evidence.expected),
        texts(catalogue.units),
        [signal_of(name).value for name in texts(catalogue.names)],
        diagnosis.evidence.z_xi_error[order].tolist(),
    )
    return [dict(zip(_FIELDS, record, strict=True)) for record in zip(*columns, strict=True)]


def service_records(diagnosis: Diagnosis) -> list[dict[str, Any]]:
    return [{"name": name, "score": score} for name, score in diagnosis.service_scores.items()]


def as_document(diagnosis: Diagnosis) -> dict[str, Any]:
    """Return the JSON object that `rank` prints, for a diagnosis that is part of no incident."""
    return verdict_fields(diagnosis) | harm_fields(diagnosis) | ranking_fields(diagnosis)


def verdict_fields(diagnosis: Diagnosis) -> dict[str, Any]:
    """Return the fields of that object which describe the rows, and say whether they are anomalous."""
    summary = diagnosis.scores
    return {
        "schema": SCHEMA,
        "snapshot": diagnosis.name,
        "anomalous": diagnosis.anomalous,
        "tau": diagnosis.tau,
        "verdict": headline(diagnosis, diagnosis.evidence.recovered),
        "method": diagnosis.settings.method,
        "alpha": diagnosis.settings.alpha,
        "anomaly_score": summary.anomaly_score,
        "threshold": summary.threshold,
        "rows": len(diagnosis.values),
        "start": _time(diagnosis, 0),
        "end": _time(diagnosis, -1),
        "onset": _time(diagnosis, summary.start) if diagnosis.anomalous else None,
        "recovered": diagnosis.evidence.recovered,
        "baseline": {
            "source": diagnosis.baseline.source,
            "rows": len(diagnosis.model.values),
            "metrics": len(diagnosis.evidence.scored),
            "trimmed_rows": diagnosis.model.trimmed,
        },
        "silent": diagnosis.evidence.with_role(Role.SILENT),
        "improved": diagnosis.evidence.with_role(Role.IMPROVED),
        "new": diagnosis.evidence.with_role(Role.NEW),
        "muted": diagnosis.evidence.with_role(Role.MUTED),
        "warnings": [*diagnosis.evidence.warnings, *cautions(diagnosis)],
    }


def harm_fields(diagnosis: Diagnosis) -> dict[str, Any]:
    """Return those which say how badly and where users are hurt. An incident's record has its own."""
    impact, where = impact_of(diagnosis), where_of(diagnosis)
    return {
        "severity": severity_of(diagnosis),
        "impact": impact and asdict(impact),
        "where": where and where.as_json(),
    }


def ranking_fields(diagnosis: Diagnosis) -> dict[str, Any]:
    """Return those which name the cause."""
    return {
        "confidence": diagnosis.confidence,
        "quote": (quote := quote_of(diagnosis)) and asdict(quote),
        "influences": influences(diagnosis),
        "similar": [
            {"incident": found.mark.name, "root_cause": found.mark.causes, "similarity": found.similarity}
            for found in diagnosis.evidence.similar[:MOST_CANDIDATES]
        ],
        "metrics": metric_records(diagnosis),
        "services": service_records(diagnosis),
    }


def error_document(snapshot: str, error: str) -> dict[str, Any]:
    return {"schema": SCHEMA, "snapshot": snapshot, "error": error}


def json_line(document: dict[str, Any]) -> str:
    return json.dumps(document, allow_nan=False) + "\n"


def as_csv(diagnosis: Diagnosis) -> str:
    records = ({"rank": rank, **record} for rank, record in enumerate(metric_records(diagnosis), 1))
    return records_text(("rank", *_FIELDS), records)


def _time(diagnosis: Diagnosis, row: int) -> str | None:
    if diagnosis.times is None or diagnosis.times[row] < EARLIEST_DATE:
        return None
    return iso_time(diagnosis.times[row])
