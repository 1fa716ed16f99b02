"""The incident that affects one service or metric, ranked without what cannot be its cause."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rca_tui.arrays import Array
from rca_tui.errors import InputError
from rca_tui.incidents.grouping import CHANCE
from rca_tui.incidents.ranking import Ranked, diagnose
from rca_tui.incidents.single import SingleFile
from rca_tui.method.roles import Role
from rca_tui.tables.matching import Matcher
from rca_tui.tables.names import service_key, split_name
from rca_tui.triage.blame import calls_in
from rca_tui.triage.calls import call_graph, reach_of
from rca_tui.triage.catalogue import Catalogue
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.harm import Harm, harms_of

MOST_FAULTS = 4  # that are taken out of one incident
MOST_SUGGESTED = 3


def check_name(name: str, catalogues: Sequence[Catalogue]) -> None:
    """Refuse a name that is no service and no metric, with the nearest ones."""
    if any(_named(catalogue, name).any() for catalogue in catalogues):
        return
    from difflib import get_close_matches

    services = {service.casefold(): service for each in catalogues for service in each.code_of}
    metrics = (split_name(own)[0] if "{" not in name else own for each in catalogues for own in each.names)
    known = {own.casefold(): own for own in metrics} | services
    nearest = get_close_matches(name.casefold(), known, MOST_SUGGESTED) or get_close_matches(
        name.casefold(), services, MOST_SUGGESTED, 0
    )
    meant = " or ".join(known[each] for each in nearest)
    raise InputError(f"--why: no service or metric is called {name}; did you mean {meant}?")


def is_affected(diagnosis: Diagnosis, name: str) -> bool:
    return diagnosis.anomalous and bool(_suffering(diagnosis, name).any())


def incident_of(file: SingleFile, name: str) -> Ranked | None:
    """Return the latest incident that hurts a service or a metric, or else the latest that moves it."""

    def weight(ranked: Ranked) -> tuple[bool, float, float]:
        own, catalogue = _suffering(ranked.diagnosis, name), ranked.diagnosis.catalogue
        is_plain = (harms_of(catalogue) > 0) | np.isin(catalogue.names, ranked.incident.members)
        size = float(np.abs(ranked.diagnosis.z_raw[own]).max())
        return bool((own & is_plain).any()), ranked.incident.last_off, size

    ranked = max(
        (each for each in file.incidents if is_affected(each.diagnosis, name)), key=weight, default=None
    )
    for _ in range(MOST_FAULTS):
        if not ranked or not (apart := _of_another_fault(ranked.diagnosis, name)).any():
            break
        incident, names = ranked.incident, np.array(ranked.diagnosis.catalogue.names)[apart].tolist()
        context = replace(
            incident.context,
            unrelated=(*incident.context.unrelated, *names),
            stopped=tuple(each for each in incident.context.stopped if each not in names),
        )
        ranked = diagnose(file.thresholds, ranked.rows, replace(incident, context=context), file.clues)
    return ranked


def _named(catalogue: Catalogue, name: str) -> Array:
    """Mark the series of a service, or else one series, or else all of one metric."""
    services = [
        code for service, code in catalogue.code_of.items() if service_key(service) == service_key(name)
    ]
    if services:
        return np.isin(catalogue.service_codes, services)
    is_exact: Array = np.arange(len(catalogue)) == Matcher(catalogue.names).match([name])[0]
    return is_exact if is_exact.any() else np.array([split_name(own)[0] == name for own in catalogue.names])


def _suffering(diagnosis: Diagnosis, name: str) -> Array:
    """Mark the named series that have moved or stopped. The first place counts whatever it did."""
    is_off = diagnosis.moved | (diagnosis.evidence.presence == Role.SILENT)
    is_off[diagnosis.top] = True
    return np.asarray(is_off & _named(diagnosis.catalogue, name))


def _of_another_fault(diagnosis: Diagnosis, name: str) -> Array:
    """Mark the series of the first-ranked fault, if that cannot be what the named ones suffer from."""
    catalogue, harms = diagnosis.catalogue, harms_of(diagnosis.catalogue) * diagnosis.moved
    codes, named = catalogue.service_codes, _named(catalogue, name)
    hurt, of_cause = named & (harms > 0), codes == codes[diagnosis.top]
    if not hurt.any() or (named & of_cause).any():
        return np.zeros(len(catalogue), dtype=bool)
    if unreached := _unreached(diagnosis, {catalogue.services[metric] for metric in np.flatnonzero(hurt)}):
        return np.isin(catalogue.services, unreached)
    caused, felt = set(harms[of_cause].tolist()) - {Harm.NONE}, set(harms[hurt].tolist())
    rivals = np.isin(codes, codes[diagnosis.candidates]) & ~of_cause
    if (caused, felt) == ({Harm.ERRORS}, {Harm.LATENCY}):  # errors that come quickly make nobody slow
        is_apart = (of_cause & (harms_of(catalogue) == Harm.LATENCY)).any()
    elif (caused, felt) == ({Harm.LATENCY}, {Harm.ERRORS}):  # timeouts would make their service slow too
        is_slow = (np.isin(codes, codes[hurt]) & (harms == Harm.LATENCY)).any()
        is_apart = not is_slow or (rivals & (harms == Harm.ERRORS)).any()
    elif caused == felt == {Harm.LATENCY} and not _are_tied(diagnosis, hurt, of_cause):
        return np.asarray(of_cause & ((hurt & rivals).any() or _are_tied(diagnosis, hurt, rivals)))
    else:
        is_apart = False
    # A victim of both faults keeps only the series of the kind that was asked about.
    reached = of_cause | np.isin(codes, codes[np.isin(harms, list(caused))])
    return np.asarray(is_apart & reached & ~np.isin(harms, list(felt)) & ~named)


def _unreached(diagnosis: Diagnosis, services: set[str]) -> list[str]:
    """Return all that some services do not call, if the calls join them to the cause in neither direction."""
    reach = reach_of(call_graph(diagnosis.catalogue, calls_in(diagnosis.evidence.parts)).callees)
    cause = diagnosis.catalogue.services[diagnosis.top]
    if not services | {cause} <= reach.keys():
        return []
    below = set().union(*(reach[service] for service in services))
    return list(reach.keys() - below) if cause not in below and reach[cause].isdisjoint(services) else []


def _are_tied(diagnosis: Diagnosis, first: Array, second: Array) -> bool:
    """Tell whether Θ links any latency that has moved among some series with one among others."""
    lead = diagnosis.evidence.lead
    is_slow = (diagnosis.moved & (harms_of(diagnosis.catalogue) == Harm.LATENCY))[lead.scored]
    ours, theirs = (np.flatnonzero(is_slow & each[lead.scored]) for each in (first, second))
    if not (len(ours) and len(theirs)):
        return len(theirs) > 0 or not len(ours)  # nothing says that they are apart
    block = lead.model.precision.block(np.append(ours, theirs))
    partial = block / np.sqrt(np.outer(np.diag(block), np.diag(block)))
    return bool(np.abs(partial[: len(ours), len(ours) :]).max() > CHANCE / np.sqrt(len(lead.model.z)))
