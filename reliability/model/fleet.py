"""The units table, as arrays."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from reliability.model.arguments import TableLike
from reliability.model.arrays import Bools, Floats, Ints, frozen
from reliability.model.errors import InputError, quote
from reliability.model.input_table import Names, Table, key
from reliability.model.outage_data import outage_data
from reliability.model.unit import MAX_MW, Unit
from reliability.model.unit_states import States, common_step_mw, multi_state, unit_states

MAX_UNITS = 100_000
STATE_COLUMNS = ("state_capacities_mw", "state_probabilities", "state_rates_per_h", "state_hours")
# A typed value agrees with the states if it is within this share, as people give about six digits.
_AGREEMENT = 1e-6


@dataclass(frozen=True)
class Fleet:
    """Every unit on its own: a row with a ``count`` of 2 and the name G gives G-1 and G-2."""

    table: Table
    # Each unit's row of the table.
    row: Ints
    names: Names
    row_names: Names
    capacity_mw: Floats
    outage_rate: Floats
    mttr_h: Floats
    multi_state: Mapping[int, Unit]
    groups: Names
    # Each unit's place among the groups, or -1.
    group: Ints
    # Units that stand for a whole block of dependent ones, with its states.
    blocks: Mapping[int, States] = field(default_factory=dict)
    states: States = field(init=False)
    # The grid that all outages lie on, if there is one.
    step_mw: float | None = field(init=False)

    def __post_init__(self) -> None:
        many = {**{i: multi_state(unit) for i, unit in self.multi_state.items()}, **self.blocks}
        states = unit_states(self.capacity_mw, self.outage_rate, self.mttr_h, many)
        object.__setattr__(self, "states", states)
        object.__setattr__(
            self, "step_mw", common_step_mw(states.outage_mw, self.capacity_mw.max(initial=0))
        )

    def __len__(self) -> int:
        return len(self.row)

    @property
    def needs_maintenance(self) -> Bools:
        """Which units have ``maintenance_weeks``."""
        if "maintenance_weeks" not in self.table:
            return np.zeros(len(self), dtype=bool)
        weeks = pd.to_numeric(self.table.frame["maintenance_weeks"], errors="coerce")
        return (weeks > 0).to_numpy(dtype=bool, na_value=False)[self.row]

    @property
    def is_stated_firm(self) -> Bools:
        """Which units are said to count at their capacity, whatever their kind or size suggests."""
        return self.table.flags("firm")[self.row]

    def with_name(self, name: object) -> Ints:
        """The unit of this name, or all the units of the row of this name, or none."""
        if name in self.names:
            return np.array([self.names.position[key(name)]])
        return np.flatnonzero(self.row == self.row_names.position.get(key(name), -1))

    def in_group(self, name: object) -> Ints:
        return np.flatnonzero(self.group == self.groups.position[key(name)])


def read_fleet(units: Unit | TableLike) -> Fleet:
    """Check a units table, or a sequence of ``Unit``."""
    table = Table("units", _as_table(units))
    count = table.numbers("count", 0, MAX_UNITS, default=1)
    table.refuse(count != np.floor(count), "count", "{} is not a whole number")
    if count.sum() > MAX_UNITS:
        raise InputError(
            f"{count.sum():,.0f} units, above the limit of {MAX_UNITS:,}", table="units"
        )
    multi_state = _multi_state_units(table)
    has_states = np.zeros(len(table), dtype=bool)
    has_states[list(multi_state)] = True
    capacity_mw = table.numbers("capacity_mw", 0, MAX_MW, default=np.nan if multi_state else None)
    rate, mttr_h = outage_data(table, exempt=has_states)
    table.refuse(np.isnan(capacity_mw) & ~has_states, "capacity_mw", "the value is missing (nan)")
    table.refuse(
        ~np.isnan(mttr_h) & has_states,
        "mttr_h",
        "{} cannot describe a multi-state unit; leave it blank and give state_rates_per_h",
    )
    if multi_state:
        capacity_mw = _from_states(table, "capacity_mw", capacity_mw, multi_state)
        rate = _from_states(table, "forced_outage_rate", rate, multi_state)
    row_names = table.names("unit", "G")
    row = frozen(np.repeat(np.arange(len(table)), count.astype(np.int64)))
    groups, group = table.classes("group")
    table.known.update(("bus", "maintenance_weeks", "firm"))
    names = row_names
    if (count != 1).any():
        names = _names_of_copies(table, row_names, count)
    return Fleet(
        table=table,
        row=row,
        names=names,
        row_names=row_names,
        capacity_mw=frozen(capacity_mw[row]),
        outage_rate=frozen(rate[row]),
        mttr_h=frozen(mttr_h[row]),
        multi_state={int(unit): multi_state[row[unit]] for unit in np.flatnonzero(has_states[row])},
        groups=groups,
        group=frozen(group[row]),
    )


def _as_table(given: Unit | TableLike) -> TableLike:
    """``Unit`` objects as columns. All else is left for ``Table`` to judge."""
    if isinstance(given, Unit):
        given = [given]
    if isinstance(given, pd.DataFrame | Mapping | str) or not isinstance(given, Iterable):
        return given
    rows = list(given)
    if rows and all(isinstance(row, Mapping) for row in rows):
        return rows
    units = []
    for position, row in enumerate(rows):
        if not isinstance(row, Unit):
            raise InputError(f"{quote(row)} is not a Unit", table="units", row=position)
        units.append(row)
    columns: dict[str, Iterable[object]] = {
        "name": [unit.name for unit in units],
        "bus": [unit.bus for unit in units],
        **{
            column: np.array([getattr(unit, column) for unit in units], dtype=float)
            for column in ("capacity_mw", "forced_outage_rate", "mttr_h")
        },
    }
    if all(bus is None for bus in columns["bus"]):
        del columns["bus"]
    if any(unit.is_multi_state for unit in units):
        for column in STATE_COLUMNS[:3]:
            columns[column] = [getattr(u, column) if u.is_multi_state else None for u in units]
    return columns


def with_units(fleet: Fleet, units: TableLike) -> pd.DataFrame:
    """The units table with more units, given as a table or as ``Unit`` objects."""
    added = Table("units", _as_table(units)).frame
    both = pd.DataFrame([*fleet.table.frame.to_dict("records"), *added.to_dict("records")])
    both.attrs = fleet.table.frame.attrs
    return both


def _multi_state_units(table: Table) -> dict[int, Unit]:
    units: dict[int, Unit] = {}
    if not any(column in table for column in STATE_COLUMNS):
        return units
    for row, cells in enumerate(zip(*map(table.cells, STATE_COLUMNS), strict=True)):
        if all(cell is None for cell in cells):
            continue
        mw, probabilities, rates, hours = (
            _numbers_in_cell(table, row, column, cell)
            for column, cell in zip(STATE_COLUMNS, cells, strict=True)
        )
        if mw is None:
            raise table.error(row, STATE_COLUMNS[0], "the value is missing")
        if rates is not None and rates.size == mw.size**2:
            rates = rates.reshape(mw.size, mw.size)
        try:
            units[row] = Unit.multi_state(mw, probabilities, rates, hours=hours)
        except InputError as error:
            # The error names an argument of Unit.multi_state. Its column is that, after "state_".
            cause = error.cause.removeprefix("unit, ").removeprefix("unit: ")
            column = next(
                (c for c in STATE_COLUMNS if cause.startswith(c.removeprefix("state_"))),
                STATE_COLUMNS[0],
            )
            raise table.error(row, column, cause) from None
    return units


def _numbers_in_cell(table: Table, row: int, column: str, cell: object) -> Floats | None:
    if cell is None:
        return None
    try:
        parts = cell.replace(";", " ").split() if isinstance(cell, str) else cell
        return np.atleast_1d(np.array(parts, dtype=float))
    except (TypeError, ValueError):
        cause = f"{quote(cell)} is not a list of numbers separated by spaces"
        raise table.error(row, column, cause) from None


def _from_states(table: Table, column: str, given: Floats, units: Mapping[int, Unit]) -> Floats:
    """Fill a column from the states, which rule; a different value there would be ignored."""
    values = given.copy()
    for row, unit in units.items():
        values[row] = getattr(unit, column)
        if not math.isnan(given[row]) and not math.isclose(
            given[row], values[row], rel_tol=_AGREEMENT
        ):
            cause = (
                f"{quote(given[row])} disagrees with the states, which give {quote(values[row])}"
            )
            raise table.error(row, column, cause)
    return values


def _names_of_copies(table: Table, row_names: Names, count: Floats) -> Names:
    labels = []
    for row, (label, copies) in enumerate(zip(row_names.labels, count, strict=True)):
        if copies == 1:
            labels.append(label)
            continue
        for copy in range(1, int(copies) + 1):
            labels.append(f"{key(label)}-{copy}")
            if labels[-1] in row_names:
                raise table.error(row, "count", f"duplicate name {labels[-1]!r} for a copy")
    return Names(labels, "unit")
