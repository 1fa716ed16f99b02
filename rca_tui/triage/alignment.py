"""How a table's columns map onto a baseline's metrics."""

from dataclasses import replace

import numpy as np

from rca_tui.arrays import Array
from rca_tui.errors import InputError
from rca_tui.tables.counters import Sample, to_rates
from rca_tui.tables.join import end_to_end
from rca_tui.tables.matching import merge_chains, successions, survivors
from rca_tui.tables.names import lasting_name
from rca_tui.tables.sampling import hold_slow, regrid
from rca_tui.tables.table import Table
from rca_tui.text import first_few
from rca_tui.triage.baseline import Baseline
from rca_tui.triage.catalogue import Catalogue
from rca_tui.triage.newcomers import peers_of, stand_ins
from rca_tui.triage.partial import unfilled


class Alignment:
    """Turns a table's rows into a baseline's metrics: matched by name, counters as rates, on common rows.

    Its catalogue is the baseline's, followed by the metrics that only the table has.
    """

    def __init__(self, baseline: Baseline, table: Table, previous: Table | None = None) -> None:
        """`previous` holds the samples just before the table, from which its first rates follow."""
        self._baseline = baseline
        self._chains = successions(table.names, table.values)
        kept = survivors(len(table.names), self._chains)
        names = tuple(table.names[column] for column in kept.tolist()) if self._chains else table.names
        self._metrics = baseline.matcher.match(names)
        if (self._metrics < 0).all():
            if table.signal not in baseline.signals:
                raise InputError(
                    f"{table.source}: holds {table.signal}, and the baseline has none; "
                    f"add {table.signal} of a healthy time to it"
                )
            raise InputError(
                f"{table.source}: shares no metric with the baseline (it has {first_few(names, 2)}; "
                f"the baseline has {first_few(baseline.catalogue.names, 2)}); export the same metrics"
            )
        self.stated_units: dict[int, str] = {}  # what the table says of the baseline's metrics
        if table.units:
            pairs = zip(names, self._metrics.tolist(), strict=True)
            self.stated_units = {m: table.units[name] for name, m in pairs if m >= 0 and name in table.units}
        self.catalogue = self._add_new_metrics(table, names)
        self._peers = peers_of(self.catalogue, len(baseline.catalogue))
        self.displaced: list[int] = []  # the baseline's series that stand aside for a newcomer

        self.in_file = np.isin(np.arange(len(self.catalogue)), self._metrics)

        metric_of_column = np.full(len(table.names), -1)
        metric_of_column[kept] = self._metrics
        for chain in self._chains:
            metric_of_column[chain] = metric_of_column[chain[-1]]
        added = len(self.catalogue) - len(baseline.catalogue)
        counters = np.pad(baseline.counters, (0, added))
        counters[list(self._peers)] = [counters[peers[0]] for peers in self._peers.values()]
        counters = counters[metric_of_column] * (not table.has_rates)
        self._counted_columns = np.flatnonzero(counters)
        self._counting = counters[self._counted_columns]
        self.counted = metric_of_column[self._counted_columns]  # the metrics that are counters
        self._last_sample = self._sample_before(table, previous)
        self.left_out_last = False  # whether counts in the last row were taken for a partial bucket
        self.row_for_row = True  # whether rows can be converted without looking at the others

    def convert(self, table: Table, first: int = 0) -> tuple[Array, Array | None]:
        """Return the table's values (rows × catalogue) and times. Rows before `first` are of another file."""
        rates = self._rates(table.values, table.times)
        values, times = merge_chains(rates, self._chains), table.times
        if not table.has_rates:
            values, times = regrid(values, times)
            values = hold_slow(values, times)
        self.row_for_row = values is rates
        values = self._in_catalogue_order(values)
        if self._peers:
            values, self.row_for_row = self._with_stand_ins(values), False
        if not table.has_rates and times is not None and len(metrics := self.unfilled(values[first:])):
            values, self.row_for_row, self.left_out_last = values.copy(), False, True
            values[-1, metrics] = np.nan
        return values, times

    def unfilled(self, values: Array) -> Array:
        """Return the metrics whose last bucket is not full. Only the default method looks for that."""
        return unfilled(self._baseline, values if self._baseline.model.method.outages else values[:0])

    def convert_appended(self, values: Array, times: Array | None) -> Array:
        """Return the values of rows that follow those already converted. Needs `row_for_row`."""
        return self._in_catalogue_order(self._rates(values, times))

    def _with_stand_ins(self, values: Array) -> Array:
        """Give a newcomer that is far worse than its peers the place of one, so that it is scored."""
        names, units, values = list(self.catalogue.names), list(self.catalogue.units), values.copy()
        for new, peers in self._peers.items():
            units[new] = units[peers[0]]
        for new, peer in stand_ins(self._peers, values, self._baseline.catalogue).items():
            values[:, [new, peer]] = np.column_stack(
                (values[:, peer], np.fmax(values[:, new], values[:, peer]))
            )
            names[new], names[peer] = names[peer], names[new]
            self.displaced.append(new)
        self.catalogue = replace(self.catalogue, names=tuple(names), units=tuple(units))
        return values

    def _add_new_metrics(self, table: Table, names: tuple[str, ...]) -> Catalogue:
        """Give each unmatched column a metric of its own, and return the catalogue with them."""
        known = self._baseline.catalogue
        if names == known.names:
            return known
        all_names, services, units = list(known.names), list(known.services), list(known.units)
        for column, (name, metric) in enumerate(zip(names, self._metrics.tolist(), strict=True)):
            if metric < 0:
                self._metrics[column] = len(all_names)
                all_names.append(name)
                services.append(self._baseline.services.service(name, table.services))
                units.append(table.units.get(name, ""))
            elif _is_other_pod(name, all_names[metric]):
                all_names[metric] = name  # the pod to look at is the one that runs now
        if tuple(all_names) == known.names:
            return known
        return Catalogue(tuple(all_names), tuple(services), tuple(units), known.chosen_kinds)

    def _sample_before(self, table: Table, previous: Table | None) -> Sample | None:
        """Return each counter's latest value before the table, from the baseline or the previous table."""
        if table.times is None or not len(self.counted):
            return None
        own = self.counted.clip(max=len(self._baseline.catalogue) - 1)
        sample = self._baseline.last_sample.take(own)
        sample.values[own != self.counted] = np.nan
        names = [table.names[column] for column in self._counted_columns.tolist()]
        usual_names = (self._baseline.catalogue.names[metric] for metric in own.tolist())
        # Another pod counts from its own zero.
        sample.values[list(map(_is_other_pod, names, usual_names))] = np.nan
        if previous and previous.times is not None and previous.times[-1] < table.times[0]:
            last_row = dict(zip(previous.names, previous.values[-1].tolist(), strict=True))
            values = np.array([last_row.get(name, np.nan) for name in names])
            baseline_is_later = (sample.times > previous.times[-1]) & (sample.times < table.times[0])
            usable = ~np.isnan(values) & ~baseline_is_later
            sample.values[usable], sample.times[usable] = values[usable], previous.times[-1]
        return sample

    def _rates(self, values: Array, times: Array | None) -> Array:
        """Return the values with counter columns as rates."""
        if not len(self.counted):
            return values
        counts, step = values[:, self._counted_columns], self._baseline.step
        if (times is None) == (self._baseline.times is None):
            rates, self._last_sample = to_rates(counts, times, self._counting, step, self._last_sample)
        else:
            # Rises are per row on one side, and per second on the other.
            before = self._last_sample if times is None else None
            per_row, self._last_sample = to_rates(counts, None, self._counting, None, before)
            rates = per_row / (step or 1.0)
        values = values.copy()
        values[:, self._counted_columns] = rates
        return values

    def _in_catalogue_order(self, values: Array) -> Array:
        if np.array_equal(self._metrics, np.arange(len(self.catalogue))):
            return values
        ordered = np.full((len(values), len(self.catalogue)), np.nan)
        ordered[:, self._metrics] = values
        return ordered


def aligned(baseline: Baseline, table: Table, before: Table | None = None, is_full: bool = False) -> Table:
    """Return a table in a baseline's terms, as if it were one with the rows just `before` it.

    `is_full` says that its last row is known to be a whole bucket.
    """
    whole = end_to_end(before, table)
    alignment = Alignment(baseline, whole)
    first = len(whole) - len(table)
    (values, times), catalogue = (
        alignment.convert(whole, len(whole) if is_full else first),
        alignment.catalogue,
    )
    if before and before.times is not None and times is not None:
        first = int(np.searchsorted(times, before.times[-1], "right"))
    converted = replace(whole, names=catalogue.names, values=values, times=times, has_rates=True)
    return converted.rows(slice(first, None))


def _is_other_pod(name: str, usual: str) -> bool:
    return name != usual and lasting_name(name) == lasting_name(usual)
