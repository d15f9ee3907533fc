"""What changes in the fleet from step to step: maintenance, and profiles of capacity and risk."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from reliability.model.arrays import Bools, Floats, Ints
from reliability.model.errors import InputError, shown
from reliability.model.fleet import Fleet
from reliability.model.input_table import Table
from reliability.model.timeline import Timeline, timestamps_of


@dataclass(frozen=True, eq=False)
class Windows:
    """Spans of steps, each for one unit. The end is excluded."""

    unit: Ints
    start: Ints
    end: Ints

    def __len__(self) -> int:
        return len(self.unit)

    def covers(self, unit: int, steps: int) -> Bools:
        """Which steps lie in one of the unit's windows."""
        inside = np.zeros(steps, dtype=bool)
        for row in np.flatnonzero(self.unit == unit):
            inside[self.start[row] : self.end[row]] = True
        return inside


NO_WINDOWS = Windows(*np.zeros((3, 0), dtype=np.int64))


def read_windows(
    table: Table, fleet: Fleet, timeline: Timeline, *, required: bool = True
) -> Windows:
    """Check a table with a unit and a window in each row."""
    for row, name in enumerate(table.cells("unit", required=True)):
        if name not in fleet.names and len(copies := fleet.called(name)):
            first = fleet.names.labels[copies[0]]
            cause = f"{shown(name)} is {len(copies)} units; name each one, such as {shown(first)}"
            raise table.error(row, "unit", cause)
    unit = table.references("unit", fleet.names)
    return Windows(unit, *timeline.windows(table, required=required))


def read_profiles(table: Table, high: float, fleet: Fleet, timeline: Timeline) -> dict[int, Floats]:
    """Check a table with a row for each step and a column for each unit that it concerns."""
    if len(table) != timeline.steps:
        cause = (
            f"wrong length: it has {len(table):,} rows, but the load has {timeline.steps:,} steps"
        )
        raise InputError(cause, table=table.title)
    stamps = timestamps_of(table)
    if stamps is not None:
        _check_alignment(table, stamps, timeline.timestamps)
    profiles: dict[int, Floats] = {}
    for column in table.frame.columns:
        units = fleet.called(column).tolist()
        if not units and column not in fleet.row_names:
            raise InputError(fleet.names.unknown(column), table=table.title, column=column)
        if any(unit in profiles for unit in units):
            raise InputError("a unit has two columns", table=table.title, column=column)
        profiles.update(dict.fromkeys(units, table.numbers(column, 0, high)))
    if stamps is not None:
        table.frame.index = stamps
    return profiles


def _check_alignment(table: Table, stamps: pd.DatetimeIndex, of_load: Any) -> None:
    if of_load is None:
        cause = "it has timestamps and the load has none, so they cannot be aligned"
        raise InputError(cause, table=table.title)
    if (stamps.tz is None) != (of_load.tz is None):
        cause = "its timestamps and the load's cannot be aligned: only one has a time zone"
        raise InputError(cause, table=table.title)
    apart = np.asarray(stamps != of_load)
    if apart.any():
        row = int(apart.argmax())
        cause = f"misaligned timestamps: {stamps[row]} stands where the load has {of_load[row]}"
        raise table.error(row, None, cause)
