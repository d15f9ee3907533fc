"""Tables with a row for each step, and a column for each unit, branch or store that varies."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from reliability.model.arrays import Floats, Ints, frozen
from reliability.model.errors import InputError
from reliability.model.fleet import Fleet
from reliability.model.input_table import Names, Table
from reliability.model.timeline import Timeline, timestamps_of
from reliability.model.unit import MAX_MW

# Each argument of a system that is a profile, and the table whose rows its columns name.
PROFILES = {
    "unit_capacity_mw": "units",
    "unit_capacity_factor": "units",
    "unit_outage_rate": "units",
    "branch_rating_mw": "branches",
    "branch_reverse_rating_mw": "branches",
    "interface_limit_mw": "interfaces",
    "interface_reverse_limit_mw": "interfaces",
    "storage_inflow_mw": "storage",
    "storage_power_mw": "storage",
    "storage_charge_mw": "storage",
    "storage_energy_mwh": "storage",
    "storage_reservoir_charge_mw": "storage",
    "storage_reservoir_discharge_mw": "storage",
    "shiftable_power_mw": "shiftable_demand",
    "shiftable_payback_mw": "shiftable_demand",
    "shiftable_energy_mwh": "shiftable_demand",
    "load_relief_mw": "load_relief",
}


class Profiled(NamedTuple):
    """A value for each row of a table: its ``constant``, or its ``column`` of ``by_step``."""

    constant: Floats
    column: Ints
    by_step: Floats

    @classmethod
    def of(cls, constant: Floats, profiles: Mapping[int, Floats] | None = None) -> "Profiled":
        profiles = profiles or {}
        column = np.full(len(constant), -1)
        column[list(profiles)] = np.arange(len(profiles))
        by_step = np.column_stack(list(profiles.values())) if profiles else np.zeros((0, 0))
        return cls(np.array(constant, dtype=float), column, by_step)

    @classmethod
    def join(cls, *parts: "Profiled") -> "Profiled":
        """The rows of all the parts, in order."""
        profiles: dict[int, Floats] = {}
        first = 0
        for part in parts:
            profiles |= {first + row: values for row, values in part.profiles().items()}
            first += len(part.constant)
        return cls.of(np.concatenate([np.zeros(0), *(part.constant for part in parts)]), profiles)

    def profiles(self) -> dict[int, Floats]:
        """The value in each step, for each row that varies."""
        return {row: self.by_step[:, k] for row, k in enumerate(self.column.tolist()) if k >= 0}

    def take(self, rows: Ints) -> "Profiled":
        """Only some rows."""
        columns = self.column[rows].tolist()
        profiles = {row: self.by_step[:, k] for row, k in enumerate(columns) if k >= 0}
        return Profiled.of(self.constant[rows], profiles)

    def times(self, factor: float) -> "Profiled":
        return self._replace(constant=self.constant * factor, by_step=self.by_step * factor)

    def at(self, step: int) -> Floats:
        return self._with(self.by_step[step : step + 1].ravel())

    def of_row(self, row: int, steps: Ints) -> Floats:
        column = self.column[row]
        return (
            np.full(len(steps), self.constant[row]) if column < 0 else self.by_step[steps, column]
        )

    def highest(self) -> Floats:
        return self._with(self.by_step.max(axis=0, initial=0))

    def lowest(self) -> Floats:
        return self._with(self.by_step.min(axis=0, initial=np.inf))

    def _with(self, by_column: Floats) -> Floats:
        values = self.constant.copy()
        varies = self.column >= 0
        values[varies] = by_column[self.column[varies]]
        return values


class Profiles:
    """The profiles that a system was given, each checked against the steps of its load."""

    def __init__(self, given: Mapping[str, Table], timeline: Timeline) -> None:
        self.tables = {name: table for name, table in given.items() if name in PROFILES}
        for name, table in self.tables.items():
            if PROFILES[name] != "units" and PROFILES[name] not in given:
                raise InputError(f"it needs the table {PROFILES[name]}", table=name)
            align(table, timeline)

    def of_rows(
        self, name: str, names: Names, constant: Floats, otherwise: Profiled | None = None
    ) -> Profiled:
        """A limit of each row: its profile, else its ``constant``, else (NaN) that of ``otherwise``."""
        own: dict[int, Floats] = {}
        if name in self.tables:
            table = self.tables[name]
            for column in table.frame.columns:
                if column not in names:
                    raise InputError(names.unknown(column), table=name, column=column)
                values = table.numbers(
                    column,
                    infinite=PROFILES[name] in ("branches", "interfaces") or "reservoir" in name,
                )
                if own.setdefault(names.find(column, name), values) is not values:
                    raise InputError(f"a {names.noun} has two columns", table=name, column=column)
        if otherwise is not None:
            blank = np.isnan(constant)
            own = {row: mw for row, mw in otherwise.profiles().items() if blank[row]} | own
            constant = np.where(blank, otherwise.constant, constant)
        return Profiled.of(constant, own)

    def unit_capacities_mw(self, fleet: Fleet) -> dict[int, Floats]:
        """The capacity in each step of the units that vary. A unit's own column beats its group's."""
        own_mw, group_mw = self._of_units("unit_capacity_mw", fleet, MAX_MW)
        own_share, group_share = self._of_units("unit_capacity_factor", fleet, 1.0)
        for unit in (own_mw.keys() & own_share.keys()) | (
            (group_mw.keys() & group_share.keys()) - own_mw.keys() - own_share.keys()
        ):
            cause = f"the unit {fleet.names.labels[unit]!r} has a column in unit_capacity_mw too"
            raise InputError(cause, table="unit_capacity_factor")
        shares = {u: s for u, s in (group_share | own_share).items() if u not in own_mw}
        given_mw = {u: mw for u, mw in (group_mw | own_mw).items() if u not in shares}
        return given_mw | {u: frozen(fleet.capacity_mw[u] * share) for u, share in shares.items()}

    def unit_outage_rates(self, fleet: Fleet) -> dict[int, Floats]:
        """The outage rate in each step of the units that vary."""
        own, of_group = self._of_units("unit_outage_rate", fleet, 1.0)
        rates = of_group | own
        for unit in rates.keys() & fleet.multi_state.keys():
            cause = "a multi-state unit has no single outage rate to vary"
            raise InputError(cause, table="unit_outage_rate", column=fleet.names.labels[unit])
        return rates

    def _of_units(
        self, name: str, fleet: Fleet, high: float
    ) -> tuple[dict[int, Floats], dict[int, Floats]]:
        """By unit, the columns that name it and those that name its group.

        Equal columns become one array, so engines can tell by identity which units vary alike.
        """
        own: dict[int, Floats] = {}
        of_group: dict[int, Floats] = {}
        if name not in self.tables:
            return own, of_group
        distinct: dict[bytes, Floats] = {}
        for column in self.tables[name].frame.columns:
            is_unit = column in fleet.names or column in fleet.row_names
            if not is_unit and column not in fleet.groups:
                cause = Names([*fleet.names.labels, *fleet.groups.labels], "unit").unknown(column)
                raise InputError(cause, table=name, column=column)
            found = own if is_unit else of_group
            units = (fleet.with_name(column) if is_unit else fleet.in_group(column)).tolist()
            if any(unit in found for unit in units):
                raise InputError("a unit has two columns", table=name, column=column)
            content = self.tables[name].numbers(column, 0, high).tobytes()
            found.update(dict.fromkeys(units, distinct.setdefault(content, np.frombuffer(content))))
        return own, of_group


def align(table: Table, timeline: Timeline) -> None:
    """Check that the rows are the load's steps, or cut them to those. Timestamps become the index."""
    stamps = timestamps_of(table)
    if stamps is None:
        if len(table) != timeline.steps:
            cause = f"wrong length: it has {len(table):,} rows, but the load has {timeline.steps:,} steps"
            raise InputError(cause, table=table.title)
        return
    rows = _rows_of_steps(table, stamps, timeline)
    if rows is not None:
        table.frame = table.frame.iloc[rows]
        stamps = stamps[rows]
    table.frame.index = stamps


def _rows_of_steps(table: Table, stamps: pd.DatetimeIndex, timeline: Timeline) -> Ints | None:
    """The row of each step of the load, or ``None`` if the rows are those steps already."""
    of_load = timeline.timestamps
    if of_load is None:
        cause = "it has timestamps and the load has none, so they cannot be aligned"
        raise InputError(cause, table=table.title)
    if (stamps.tz is None) != (of_load.tz is None):
        cause = "its timestamps and the load's cannot be aligned: only one has a time zone"
        raise InputError(cause, table=table.title)
    if len(stamps) == len(of_load) and (stamps == of_load).all():
        return None
    table.refuse(stamps.duplicated(), "timestamp", "misaligned timestamps: this one is repeated")
    rows: Ints = stamps.get_indexer(of_load)
    if (rows < 0).any():
        lacking = of_load[rows < 0][0]
        cause = f"misaligned timestamps: it has no row for {lacking}, which the load has"
        raise InputError(cause, table=table.title)
    # To take every fourth quarter of an hour for the hour would drop the other three.
    in_order = stamps.sort_values()
    apart_h = (in_order[1:] - in_order[:-1]) / pd.Timedelta(hours=1)
    if np.median(apart_h) < timeline.step_h:
        cause = (
            f"misaligned timestamps: its steps are shorter than the load's {timeline.step_h:g} h"
        )
        raise InputError(cause, table=table.title)
    return rows
