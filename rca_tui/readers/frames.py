"""Between pandas frames and tables. Only the Python API imports this."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rca_tui.arrays import Array
from rca_tui.config import Settings
from rca_tui.readers.context import Reading
from rca_tui.tables.counts import separated
from rca_tui.tables.join import flattened
from rca_tui.tables.table import Table
from rca_tui.tables.units import header_unit


def table_of(frame: object, source: str) -> Table:
    """Return a frame as the table that its file would give. The frame is not changed."""
    reading = Reading(source, Settings())
    if not isinstance(frame, pd.DataFrame):
        raise reading.error(f"is a {type(frame).__name__}; give a pandas DataFrame with a column per metric")
    if frame.empty:
        raise reading.error("has no rows or no columns; give a row per moment and a column per metric")
    frame, names = frame.infer_objects(), column_names(frame)
    for column, (name, dtype) in enumerate(zip(names, frame.dtypes, strict=True)):
        if dtype.kind not in "biuf" and frame.iloc[:, column].notna().any():
            raise reading.error(f"column {name} holds {dtype}, not numbers; drop it, or make times the index")
    times = None
    if isinstance(frame.index, pd.DatetimeIndex):
        if frame.index.hasnans:
            raise reading.error("its index has a missing time (NaT); drop that row")
        times = _epoch_seconds(frame.index)
    # Values are taken as they are, so a name's unit counts only if it is a base unit.
    units = {name: unit.symbol for name in names if (unit := header_unit(name)) and unit.factor == 1}
    services = {}
    if isinstance(frame.columns, pd.MultiIndex):
        services = {name: str(levels[0]) for name, levels in zip(names, frame.columns, strict=True)}
    values = np.array(frame.to_numpy(dtype=float, na_value=np.nan), order="C")
    units |= frame.attrs.get("units", {})
    services |= frame.attrs.get("services", {})
    table = reading.table("DataFrame", names, values, times, units, services)
    calls = frozenset(map(tuple, frame.attrs.get("calls", ())))
    return separated(replace(table, calls=calls, counting=frame.attrs.get("counters", {})))


def column_names(frame: pd.DataFrame) -> list[str]:
    """Return the metrics' names. Levels are joined as the rows of a file's header are."""
    if isinstance(frame.columns, pd.MultiIndex):
        return ["_".join(filter(None, map(str, levels))) for levels in frame.columns]
    return [str(name) for name in frame.columns]


def frame_of(table: Table) -> pd.DataFrame:
    """Return a table as a frame, with the units and services that it states in `attrs`."""
    table = flattened(table)
    frame = pd.DataFrame(
        table.values, None if table.times is None else _time_index(table.times), list(table.names)
    )
    frame.attrs = {"units": dict(table.units), "services": dict(table.services)}
    if table.counting:
        frame.attrs["counters"] = dict(table.counting)
    if table.calls:
        frame.attrs["calls"] = sorted(table.calls)
    return frame


def index_of(times: Array | None, frame: pd.DataFrame) -> pd.Index:
    """Return the index for results on a frame's rows: these times in its zone, or else its own."""
    if times is None or not isinstance(frame.index, pd.DatetimeIndex):
        return frame.index
    index = _time_index(times).tz_convert(frame.index.tz).rename(frame.index.name)
    same = np.array_equal(times, _epoch_seconds(frame.index))
    return frame.index if same else index


def _time_index(times: Array) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.round(times * 1e6).astype("datetime64[us]"), tz="UTC", name="time")


def _epoch_seconds(index: pd.DatetimeIndex) -> Array:
    seconds: Array = index.to_numpy("datetime64[us]").astype(np.int64) / 1e6
    return seconds
