"""The one rule for "the same fault": whether series that begin to alarm belong to an ongoing incident."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from rca_tui.arrays import Array, ratio
from rca_tui.incidents.alarm import Alarm, Series
from rca_tui.incidents.state import Members, Tie, TrackedIncident
from rca_tui.method.blend import blend
from rca_tui.method.presets import ROBUST
from rca_tui.method.roles import MOVED
from rca_tui.tables.kinds import Kind
from rca_tui.tables.names import loose_name
from rca_tui.tables.signals import Signal
from rca_tui.triage.calls import Call
from rca_tui.triage.catalogue import Catalogue
from rca_tui.triage.harm import LULL_ROWS, LULL_SECONDS, harms_of

EXPLAINED = 0.5  # the share of a move that others must account for, as for the role "symptom"
CHANCE = 3.0  # divided by √rows, the least partial correlation that counts; a weaker one may be chance
CLOSE = 0.6  # a correlation; a victim that is tied this closely may follow at any delay
MOST_ONGOING = 5  # further faults join the newest
_MOST_METRICS, _MOST_ROWS = 200, 2000  # these bound the work of one comparison with Θ and the baseline
_FELT_BY_CALLERS = (Kind.LATENCY, Kind.ERRORS, Kind.SUCCESS)


class Grouping:
    """Applies the rule to an alarm of one signal. Times, services and calls count across signals."""

    def __init__(
        self, all_series: Mapping[Signal, Series], signal: Signal, alarm: Alarm, calls: frozenset[Call]
    ) -> None:
        self._all_series, self._signal, self._alarm, self._calls = all_series, signal, alarm, calls
        self._series = all_series[signal]

    def share_out(self, ongoing: list[TrackedIncident]) -> Array:
        """Add the alarming series to the incidents that they belong to. Mark those that begin a new one."""
        alarm, parts = self._alarm, {incident: incident.members[self._signal] for incident in ongoing}
        left = alarm.marked.copy()
        for part in parts.values():
            left &= ~part.marked
            part.silent |= alarm.silent & part.marked
        if not (ongoing and left.any()):
            return left

        def give(incident: TrackedIncident, series: Array, tie: Tie) -> None:
            self.admit(incident, left & series, tie)
            left[series] = False

        settled = {incident: part.marked & ~self.in_doubt(part) for incident, part in parts.items()}
        linked = {incident: self._linked(part, settled[incident], left) for incident, part in parts.items()}
        related = {incident: self._related(incident) for incident in ongoing}
        loud = alarm.clear | (np.abs(alarm.deviation) > self._series.loud)  # though only for one row yet
        for incident in reversed(ongoing):
            spreading = left & (alarm.began <= incident.spread_at + alarm.spread)
            # A victim that the members explain may alarm at any time, so it does not prolong the spreading.
            if (further := spreading & loud & ~linked[incident] & ~related[incident]).any():
                incident.spread_at = max(incident.spread_at, float(alarm.began[further].max()))
            give(incident, spreading, Tie.FIRM)
        for incident, part in parts.items():
            has_moved = part.early * np.sign(alarm.deviation) > MOVED * part.early_rows  # in its first rows
            give(incident, linked[incident] | has_moved, Tie.FIRM)
        unrelated, clear = ~np.any(list(related.values()), axis=0), left & alarm.clear
        doubtful = np.any([part.marked & ~settled[incident] for incident, part in parts.items()], axis=0)
        doubtful &= alarm.marked & alarm.clear
        if left.any() and (clear | doubtful).any() and len(ongoing) < MOST_ONGOING:
            # A second fault may be loudest in a victim that it shares with the first, and be faint itself.
            others = ~np.any(list(settled.values()), axis=0) & (np.abs(alarm.deviation) >= MOVED)
            source = _source(self._series, alarm.deviation * others, others | clear | doubtful)
            if (clear & unrelated).any() or unrelated[source]:
                return left
        for incident in ongoing:
            give(incident, related[incident], Tie.LOOSE)
        give(ongoing[-1], clear, Tie.LOOSE)
        return np.zeros(len(left), dtype=bool)

    def in_doubt(self, part: Members) -> Array:
        """Mark recent members that joined only by service or by calls. They may belong to a new fault."""
        is_recent = part.joined >= self._alarm.time - self._alarm.spread
        doubtful: Array = part.marked & (part.tie < Tie.FIRM) & is_recent
        return doubtful

    def admit(self, incident: TrackedIncident, series: Array, tie: Tie) -> None:
        """Make some alarming series members. Each is abnormal while it is past its level by its margin."""
        alarm, part = self._alarm, incident.members[self._signal]
        if not series.any():
            return
        if not part.has_alarmed:
            first = float(alarm.began[series].min())
            if tie is Tie.FIRM and first >= incident.start - alarm.spread:  # this signal has shown it sooner
                incident.start = min(incident.start, first)
            if self._signal is Signal.METRICS:
                incident.first_row = alarm.row - sum(time >= first for time, _ in alarm.earlier)
            part.last_off = first
        side, new = np.sign(alarm.deviation), series & ~alarm.silent & (part.side == 0)
        part.joined[series & ~part.marked] = alarm.time
        part.side[new], part.level[new] = side[new], alarm.level[new]
        part.bar[new] = (np.maximum(side * alarm.level, 0) + alarm.margin)[new]
        part.silent |= series & alarm.silent
        part.tie[series], part.separate[series] = tie, False

    def _linked(self, part: Members, settled: Array, candidates: Array) -> Array:
        """Mark the candidates that an incident's members in this signal account for through Θ."""
        explained, model = np.zeros_like(candidates), self._series.baseline.model
        z = _in_model_terms(self._series, self._alarm.deviation)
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
            risen = z - _in_model_terms(self._series, part.early / max(part.early_rows, 1))
            for predicted, actual in (
                ((weights * is_close) @ z[members], z),
                (weights @ risen[members], risen),
            ):
                explained[others] |= ratio(predicted, actual[others]) >= EXPLAINED
        return explained

    def _related(self, incident: TrackedIncident) -> Array:
        """Mark the series of an incident's services, and the latencies and failures of their callers."""
        services, calls = set[str](), set(self._calls)
        for signal, part in incident.members.items():
            catalogue = self._all_series[signal].baseline.catalogue
            services.update(_services(catalogue)[part.marked & ~self.in_doubt(part)].tolist())
            calls |= catalogue.measured_calls
        calls, reached = {(loose_name(caller), loose_name(callee)) for caller, callee in calls}, set(services)
        while callers := {caller for caller, callee in calls if callee in reached} - reached:
            reached |= callers
        catalogue = self._series.baseline.catalogue
        related: Array = np.isin(_services(catalogue), list(services))
        if reached != services:
            is_felt = [kind in _FELT_BY_CALLERS for kind in catalogue.kinds]
            related |= np.isin(_services(catalogue), list(reached)) & is_felt
        return related


def core(series: Series, part: Members) -> Array:
    """Mark the members in the service at which an incident's first rows point. The rest may be shared."""
    members, codes = part.marked, series.baseline.catalogue.service_codes
    if (stopped := part.stopped & members).any():
        return np.asarray(stopped)
    own: Array = members & (codes == codes[_source(series, part.early, members)])
    return own


def unfelt(series: Series, part: Members) -> Array:
    """Mark the members that keep an incident open although users do not feel them."""
    marked: Array = part.marked & ~part.silent & (harms_of(series.baseline.catalogue) == 0)
    return marked & (part.back_at is None)


def next_source(
    all_series: Mapping[Signal, Series],
    signal: Signal,
    incident: TrackedIncident,
    ongoing: list[TrackedIncident],
    deviation: Array,
    began: Array | float,
) -> int | None:
    """Return the source of what has moved since users recovered from an incident, unless that is its own."""
    series, part = all_series[signal], incident.members[signal]
    is_new = began > incident.calm_after + max(LULL_ROWS * series.step, LULL_SECONDS) + series.step / 2
    moved = is_new & (np.abs(deviation) > MOVED) & ~unfelt(series, part)
    for other in ongoing:
        if other.calm_after == np.inf:
            moved &= ~other.members[signal].marked
    if not moved.any():
        return None
    source = _source(series, deviation * moved, moved)
    service = _services(series.baseline.catalogue)[source]
    # Each signal has its own view of one fault, and a log often points at the caller.
    for own_signal, own in ({signal: part} if part.has_alarmed else incident.alarmed).items():
        own_series = all_series[own_signal]
        first = _source(own_series, own.early, own.stopped if own.stopped.any() else own.tie > Tie.NONE)
        # If both have moved both times, a cause and its victim only take turns at being the louder.
        takes_turns = own is part and (deviation * part.side > MOVED)[[first, source]].all()
        if takes_turns or _services(own_series.baseline.catalogue)[first] == service:
            return None
    return source


def keep_apart(series: Series, abnormal: dict[Members, Array]) -> None:
    """When the source of one incident recovers, hand its remaining symptoms to a concurrent incident."""
    active = [part for part, marked in abnormal.items() if (marked & core(series, part)).any()]
    for part, marked in abnormal.items():
        if active and part not in active:
            part.hand_over(marked, active[-1])
            marked[:] = False
    for part in active:
        for other in active:
            if other is not part:
                theirs = other.marked | (np.abs(other.early) > MOVED * other.early_rows)
                # A victim of both stays in this ranking only if this fault has moved it much further.
                bar = np.maximum(np.abs(other.early), 2 * np.abs(part.before) * part.early_rows)
                part.separate |= theirs & (part.tie == Tie.NONE) & (np.abs(part.early) <= bar)


def _source(series: Series, deviation: Array, among: Array) -> int:
    """Return the marked series whose move the others account for least, as the default method scores it."""
    model, z = series.baseline.model, _in_model_terms(series, deviation)
    z_xi = np.where(model.scaling.scale > 0, model.precision.apply(z[None])[0] * model.xi_weight, z)
    return int(np.where(among, blend(z, z_xi, ROBUST.raw_weight), -1).argmax())


def _in_model_terms(series: Series, deviation: Array) -> Array:
    """Convert a detector's Z-scores to the model's. Those with no scale stay as they are."""
    scale = series.baseline.model.scaling.scale
    return np.where((scale > 0) & (series.scale > 0), ratio(deviation * series.scale, scale), deviation)


@lru_cache(maxsize=8)
def _services(catalogue: Catalogue) -> Array:
    """Return each series' service, spelled as it is in every signal."""
    return np.array(list(map(loose_name, catalogue.code_of)))[catalogue.service_codes]
