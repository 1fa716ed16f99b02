"""Tells whether newly alarming metrics are part of an ongoing fault, or a fault of their own."""

from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array, ratio
from rca_tui.incidents.state import Fault, Tie
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.method.blend import blend
from rca_tui.method.presets import ROBUST
from rca_tui.method.roles import MOVED
from rca_tui.triage.calls import call_graph, travelling_metrics

SPREAD_ROWS, SPREAD_SECONDS = 4, 90.0  # a fault takes up to the longer of these to reach its next victim
EXPLAINED = 0.5  # the share of a move that others must account for, as for the role "symptom"
CHANCE = 3.0  # divided by √rows, the least partial correlation that counts; a weaker one may be chance
CLOSE = 0.6  # a correlation; a victim that is tied this closely may follow at any delay
MOST_ONGOING = 5  # further faults join the newest
_MOST_METRICS, _MOST_ROWS = 200, 2000  # these bound the work of one comparison with Θ and the baseline


class Alarm(NamedTuple):
    """The metrics that alarm in one row. Arrays are (p)."""

    metrics: Array
    clear: Array  # True for those that are over their own limit, and do not only add to the alarm of others
    began: Array  # the row at which each left its level
    deviation: Array  # how far beyond that level each is, in standard deviations
    level: Array
    margin: Array  # within which it counts as back
    silent: Array


def spread_rows(thresholds: Thresholds) -> int:
    return max(SPREAD_ROWS, round(SPREAD_SECONDS / thresholds.step))


def share_out(thresholds: Thresholds, ongoing: list[Fault], alarm: Alarm, row: int) -> Array:
    """Add newly alarming metrics to the faults that they belong to, and mark those that begin a new one."""
    left = alarm.metrics.copy()
    for fault in ongoing:
        left &= ~fault.members
        fault.silent |= alarm.silent & fault.members
    if not (ongoing and left.any()):
        return left

    def give(fault: Fault, metrics: Array, tie: Tie) -> None:
        admit(fault, alarm, left & metrics, tie, row)
        left[metrics] = False

    settled = {fault: fault.members & ~in_doubt(thresholds, fault, row) for fault in ongoing}
    linked = {fault: _linked(thresholds, fault, settled[fault], alarm, left) for fault in ongoing}
    related = {fault: _related(thresholds, settled[fault]) for fault in ongoing}
    loud = alarm.clear | (
        np.log1p(np.abs(alarm.deviation)) > thresholds.short_limit
    )  # though only for one row yet
    for fault in reversed(ongoing):
        spreading = left & (alarm.began <= fault.spread_row + spread_rows(thresholds))
        # A victim that the members explain may alarm at any time, so it does not prolong the spreading.
        if (further := spreading & loud & ~linked[fault] & ~related[fault]).any():
            fault.spread_row = max(fault.spread_row, int(alarm.began[further].max()))
        give(fault, spreading, Tie.FIRM)
    for fault in ongoing:
        has_moved = fault.early * np.sign(alarm.deviation) > MOVED * fault.early_rows  # in its first rows
        give(fault, linked[fault] | has_moved, Tie.FIRM)
    unrelated = ~np.any(list(related.values()), axis=0)
    clear = left & alarm.clear
    doubtful = (
        np.any([fault.members & ~settled[fault] for fault in ongoing], axis=0) & alarm.metrics & alarm.clear
    )
    if left.any() and (clear | doubtful).any() and len(ongoing) < MOST_ONGOING:
        # A second fault may be loudest in a victim that it shares with the first, and be faint itself.
        others = ~np.any(list(settled.values()), axis=0) & (np.abs(alarm.deviation) >= MOVED)
        if (clear & unrelated).any() or unrelated[
            _source(thresholds, alarm.deviation * others, others | clear | doubtful)
        ]:
            return left
    for fault in ongoing:
        give(fault, related[fault], Tie.LOOSE)
    give(ongoing[-1], clear, Tie.LOOSE)
    return np.zeros(len(left), dtype=bool)


def in_doubt(thresholds: Thresholds, fault: Fault, row: int) -> Array:
    """Mark recent members that joined only by service or by calls. They may belong to a new fault."""
    doubtful: Array = fault.members & (fault.tie < Tie.FIRM) & (fault.joined >= row - spread_rows(thresholds))
    return doubtful


def admit(fault: Fault, alarm: Alarm, metrics: Array, tie: Tie, row: int) -> None:
    """Make the marked metrics members of a fault."""
    fault.joined[metrics & ~fault.members] = row
    fault.admit(metrics & ~alarm.silent, np.sign(alarm.deviation), alarm.level, alarm.margin)
    fault.silent |= metrics & alarm.silent
    fault.tie[metrics], fault.separate[metrics] = tie, False


def core(thresholds: Thresholds, fault: Fault) -> Array:
    """Mark the members in the service at which a fault's first rows point. The rest may be shared."""
    members, codes = fault.members, thresholds.baseline.catalogue.service_codes
    if (fault.stopped & members).any():
        stopped: Array = fault.stopped & members
        return stopped
    own: Array = members & (codes == codes[_source(thresholds, fault.early, members)])
    return own


def _source(thresholds: Thresholds, deviation: Array, among: Array) -> int:
    """Return the marked metric whose move the others account for least, as the default method scores it."""
    model, z = thresholds.baseline.model, _in_model_terms(thresholds, deviation)
    z_xi = np.where(model.scaling.scale > 0, model.precision.apply(z[None])[0] * model.xi_weight, z)
    return int(np.where(among, blend(z, z_xi, ROBUST.raw_weight), -1).argmax())


def _linked(thresholds: Thresholds, fault: Fault, settled: Array, alarm: Alarm, candidates: Array) -> Array:
    """Mark the candidates that a fault's members account for through Θ."""
    explained, model = np.zeros_like(candidates), thresholds.baseline.model
    z = _in_model_terms(thresholds, alarm.deviation)
    members, others = (
        np.flatnonzero(marked)[np.argsort(-np.abs(z[marked]), kind="stable")[:_MOST_METRICS]]
        for marked in (settled, candidates)
    )
    if len(members) and len(others):
        block = model.precision.block(np.append(others, members))
        links, diagonal = block[: len(others), len(others) :], np.diag(block)
        partial = links / np.sqrt(np.outer(diagonal[: len(others)], diagonal[len(others) :]))
        links = np.where(np.abs(partial) > CHANCE / np.sqrt(len(model.z)), links, 0.0)
        weights = -links / diagonal[: len(others), None]
        # If the link is weak and the members moved long before the candidate, they do not explain it.
        healthy = model.z[:: 1 + len(model.z) // _MOST_ROWS]
        is_close = np.abs(healthy[:, others].T @ healthy[:, members]) >= CLOSE * len(healthy)
        risen = z - _in_model_terms(thresholds, fault.early / max(fault.early_rows, 1))
        for predicted, actual in (((weights * is_close) @ z[members], z), (weights @ risen[members], risen)):
            explained[others] |= ratio(predicted, actual[others]) >= EXPLAINED
    return explained


def _related(thresholds: Thresholds, members: Array) -> Array:
    """Mark the metrics of the members' services, and the latencies and failures of whatever calls those."""
    catalogue = thresholds.baseline.catalogue
    codes = np.unique(catalogue.service_codes[members])
    related: Array = np.isin(catalogue.service_codes, codes)
    if callees := call_graph(catalogue, thresholds.calls).callees:
        reached = {catalogue.services[metric] for metric in np.flatnonzero(related).tolist()}
        while callers := {caller for caller, own in callees.items() if own & reached} - reached:
            reached |= callers
        calling = np.array([service in reached for service in catalogue.services])
        related |= calling & np.any(travelling_metrics(catalogue), axis=0)
    return related


def _in_model_terms(thresholds: Thresholds, deviation: Array) -> Array:
    """Convert the norm's Z-scores to the model's. Those of a constant stay as they are."""
    scale = thresholds.baseline.model.scaling.scale
    return np.where(
        (scale > 0) & (thresholds.scale > 0), ratio(deviation * thresholds.scale, scale), deviation
    )
