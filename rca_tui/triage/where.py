"""Whether a fault lies in one slice of its service. A wrong "only" does harm, so any doubt gives none."""

from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array
from rca_tui.method.confidence import Confidence
from rca_tui.tables.dimensions import PLACES, Dimension
from rca_tui.tables.kinds import is_total_time
from rca_tui.tables.names import service_key
from rca_tui.tables.signals import LogPattern, Signal, signal_of
from rca_tui.triage.blame import tallied_in
from rca_tui.triage.context import Where
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.harm import Harm, harms_of
from rca_tui.triage.slices import FEW_POINTS, Measure, Slices, SliceSource, slices_of

NEARLY_ALL = 0.85  # of the excess
LEAST_REST = 0.1  # of the requests, for the other slices together
LEAST_FAILED, LEAST_REQUESTS = 5, 10  # in a slice, for its errors and for its latency to count
LEAST_SPARED = 7  # errors that the others would have had; by chance they have none once in 1,000 times
MORE_ERRORS = 2.0  # times the usual errors
SLOWER = 1.5  # times the usual latency
SPILL, SLOW_SPILL = 0.1, 0.25  # of a slice's rise in errors, and in log latency, that others may show too
SAME_TRAFFIC = 1.05  # slices within this factor are taken to be the same requests
MOST_SERVICES = 8  # that suffer; only their slices are looked at


class _Suspect(NamedTuple):
    """The slice with the most excess, of one service by one label."""

    slices: Slices
    place: int
    is_errors: bool  # or else latency
    share: float  # of the excess
    is_alone: bool  # whether the fault is only there

    @property
    def value(self) -> str:
        return self.slices.values[self.place]

    @property
    def traffic(self) -> float:
        return float(self.slices.traffic[self.place])


def where_of(diagnosis: Diagnosis, source: SliceSource | None = None) -> Where | None:
    """Return the one slice of the cause that holds a fault, or the node or zone of several services."""
    if not (services := suffering(diagnosis)):
        return None
    found = slices_of(diagnosis, services, source)
    suspects = list(filter(None, map(_suspect_of, found)))

    def sharing(suspect: _Suspect) -> tuple[str, ...]:
        """Return the services that are worse off in the same place, if there are several."""
        there = (each for each in suspects if each.slices.dimension in PLACES and each.value == suspect.value)
        names = tuple(dict.fromkeys(each.slices.service for each in there))
        return names if names[1:] and suspect.slices.dimension in PLACES else ()

    cause = services[0]
    alone = [each for each in suspects if each.is_alone and not _may_be_a_backend(diagnosis, each)]
    # A caller on a bad node also suffers elsewhere, through its callees. A node's own metrics have no slices.
    is_unsliced = not any(each.service == cause and each.dimension in PLACES for each in found)
    # Where the ranking is in doubt, a fault in one pod or version is no victim's. One in a route may be.
    is_open = diagnosis.confidence is Confidence.LOW
    passing = [each for each in alone if each.slices.service == cause] or [
        each
        for each in alone
        if cause in sharing(each)
        or (is_unsliced and (sharing(each) or _is_named(cause, each)))
        or (is_open and each.slices.dimension is not Dimension.ROUTE)
    ]
    if not passing:
        return None
    least = min(suspect.traffic for suspect in passing)
    best = min(
        (suspect for suspect in passing if suspect.traffic <= SAME_TRAFFIC * least),
        key=lambda suspect: _preference(suspect, bool(sharing(suspect))),
    )
    return Where(
        best.slices.label,
        best.value,
        round(best.share, 4),
        best.slices.dimension,
        best.is_errors,
        round(best.traffic, 4) if best.slices.has_traffic else None,
        sharing(best) or (best.slices.service,),
    )


def suffering(diagnosis: Diagnosis) -> list[str]:
    """Return the cause of an anomalous diagnosis, and then the other services whose requests suffer."""
    if not diagnosis.anomalous:
        return []
    catalogue, order = diagnosis.catalogue, diagnosis.evidence.order
    moved, harms = order[diagnosis.moved[order]].tolist(), harms_of(catalogue)
    hurt = [
        each
        for each in moved
        if harms[each] in (Harm.ERRORS, Harm.LATENCY) or is_total_time(catalogue.stems[each])
    ]
    outage = diagnosis.evidence.outage
    first = outage.metrics[0] if outage else order[0] if diagnosis.cause is None else diagnosis.cause
    return list(dict.fromkeys(catalogue.services[metric] for metric in (first, *hurt)))[:MOST_SERVICES]


def _may_be_a_backend(diagnosis: Diagnosis, suspect: _Suspect) -> bool:
    """Tell whether a path in a log may only lead to a service behind it, which has no series to show that."""
    catalogue, tallied = diagnosis.catalogue, tallied_in(diagnosis.evidence.parts)
    own = np.flatnonzero(
        (catalogue.service_codes == catalogue.code_of[suspect.slices.service]) & diagnosis.moved
    )
    names = [catalogue.names[metric] for metric in own.tolist()]
    if not (names and all(name in tallied or _is_bare_status(name) for name in names)):
        return False
    is_measured = harms_of(catalogue) == (Harm.ERRORS if suspect.is_errors else Harm.LATENCY)
    return len(set(catalogue.service_codes[is_measured].tolist())) < len(catalogue.code_of)


def _is_bare_status(name: str) -> bool:
    return signal_of(name) is Signal.LOGS and LogPattern.of(name).is_bare


def _is_named(service: str, suspect: _Suspect) -> bool:
    """Tell whether a "service" is the machine that a slice names, perhaps with its exporter's port."""
    return service_key(service.partition(":")[0]) == service_key(suspect.value)


def _preference(suspect: _Suspect, is_shared: bool) -> tuple[object, ...]:
    """Order labels that pick the same requests: what is new, then a shared place, then the pod."""
    slices = suspect.slices
    is_new = bool(slices.is_new[suspect.place])
    order = (Dimension.POD, *PLACES, Dimension.VERSION, Dimension.ROUTE)
    is_rollout = is_new and slices.dimension is Dimension.VERSION
    return (
        not is_rollout,
        not is_new,
        not is_shared,
        order.index(slices.dimension),
        "instance" in slices.label,
    )


def _suspect_of(slices: Slices) -> _Suspect | None:
    """Return the slice that is clearly worse off than the others, by its errors or else by its latency."""
    for measure, is_errors in ((slices.errors, True), (slices.latency, False)):
        if not measure or not (is_off := _is_off(slices, measure, is_errors)).any():
            continue
        excess = slices.excess(measure)
        place = int((excess * is_off).argmax())
        others = np.arange(len(excess)) != place
        rest, rise = slices.weights[others].sum(), excess[place] / slices.weights[place]
        is_shown = not slices.is_counted or (
            rest * rise / 100 >= LEAST_SPARED if measure.unit == "%" else rest >= LEAST_REQUESTS
        )
        if (
            rest < LEAST_REST * slices.weights.sum()
            or not is_shown
            or rise * rest < SLOWER * excess[others].sum()
        ):
            return None
        share = float(excess[place] / excess.sum())
        return _Suspect(slices, place, is_errors, share, share >= NEARLY_ALL and _is_spared(slices, place))
    return None


def _is_off(slices: Slices, measure: Measure, is_errors: bool) -> Array:
    """Mark the slices that are far over their usual, in more than one row and by more than chance."""
    limit = measure.usual * (MORE_ERRORS if is_errors else SLOWER)
    is_off: Array = (measure.now > limit) & ((measure.rows > limit).sum(axis=0) >= min(2, len(measure.rows)))
    if not slices.is_counted:
        return is_off & (slices.weights > 0)
    if measure.unit == "%":
        return is_off & (slices.excess(measure) / 100 >= LEAST_FAILED)
    return is_off & (slices.weights >= LEAST_REQUESTS)


def _is_spared(slices: Slices, place: int) -> bool:
    """Tell whether no other slice has a fault, beyond the little that one slice's may spill over."""
    is_faulty = np.zeros(len(slices.values), dtype=bool)
    if errors := slices.errors:
        rises = np.nan_to_num(errors.now - errors.usual)
        allowed = SPILL * rises[place]
        if errors.unit:
            allowed = min(allowed, FEW_POINTS) if _is_off(slices, errors, True)[place] else FEW_POINTS
        is_faulty |= _is_off(slices, errors, True) & (rises > allowed)
    if latency := slices.latency:
        with np.errstate(all="ignore"):
            factors = latency.now / latency.usual
        is_faulty |= _is_off(slices, latency, False) & (factors > np.fmax(factors[place], 1) ** SLOW_SPILL)
    return not np.delete(is_faulty, place).any()
