"""Windows of time that belong to a unit: its maintenance, or the spans of its energy limits."""

from dataclasses import dataclass

import numpy as np

from reliability.model.arrays import Bools, Ints
from reliability.model.errors import shown
from reliability.model.fleet import Fleet
from reliability.model.input_table import Table
from reliability.model.timeline import Timeline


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
