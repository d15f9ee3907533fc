"""Resources that are limited in energy: storage, shiftable demand, and units with an energy budget."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from reliability.model.arrays import Floats, Ints
from reliability.model.fleet import Fleet
from reliability.model.input_table import Names, Table
from reliability.model.outage_data import outage_data
from reliability.model.schedule import Windows, read_windows
from reliability.model.timeline import Timeline
from reliability.model.unit import MAX_MW


@dataclass(frozen=True, eq=False)
class Storage:
    table: Table
    names: Names
    bus: Ints
    power_mw: Floats
    energy_mwh: Floats
    efficiency: Floats
    initial_mwh: Floats
    outage_rate: Floats
    mttr_h: Floats


@dataclass(frozen=True, eq=False)
class ShiftableDemand:
    """Load that can be put off: up to ``power_mw`` at once, ``energy_mwh`` in all."""

    table: Table
    names: Names
    bus: Ints
    power_mw: Floats
    energy_mwh: Floats
    max_delay_h: Floats


@dataclass(frozen=True, eq=False)
class EnergyLimits:
    """The most that a unit may generate in a window.

    Rows with the same unit and window are alternatives, such as a wet and a dry year. A unit's first
    alternatives hold together in all its windows, and so do its second ones.
    """

    windows: Windows
    energy_mwh: Floats
    probability: Floats

    def budgets(self) -> list[Ints]:
        """The rows of each unit and window, in order of first appearance."""
        rows: dict[tuple[int, int, int], list[int]] = {}
        w = self.windows
        for row, place in enumerate(zip(w.unit, w.start, w.end, strict=True)):
            rows.setdefault(place, []).append(row)
        return [np.array(group) for group in rows.values()]

    def outcomes(self) -> dict[int, list[tuple[float, Ints]]]:
        """For each unit, the probability and the rows of each of its alternatives."""
        by_unit: dict[int, list[Ints]] = {}
        for rows in self.budgets():
            by_unit.setdefault(int(self.windows.unit[rows[0]]), []).append(rows)
        return {
            unit: [
                (float(p), np.array([rows[k % len(rows)] for rows in budgets]))
                for k, p in enumerate(self.probability[max(budgets, key=len)])
            ]
            for unit, budgets in by_unit.items()
        }


def read_storage(table: Table, buses: Names) -> Storage:
    """Check the storage table."""
    power_mw, energy_mwh = table.numbers("power_mw", 0, MAX_MW), table.numbers("energy_mwh")
    efficiency = table.numbers("efficiency", 0, 1, default=1)
    table.refuse(efficiency == 0, "efficiency", "{} is not above zero")
    initial_mwh = table.numbers("initial_mwh", default=0)
    table.refuse(initial_mwh > energy_mwh, "initial_mwh", "{} is more than energy_mwh")
    stated = [table.numbers(c, default=np.nan) for c in ("mttf_h", "failure_rate_per_yr")]
    rate, mttr_h = outage_data(table, exempt=np.isnan(stated[0]) & np.isnan(stated[1]))
    return Storage(
        table,
        table.names("store", "S"),
        _bus(table, buses),
        power_mw,
        energy_mwh,
        efficiency,
        initial_mwh,
        np.nan_to_num(rate),
        mttr_h,
    )


def read_shiftable_demand(table: Table, buses: Names) -> ShiftableDemand:
    """Check the table of shiftable demand."""
    power_mw, energy_mwh = table.numbers("power_mw", 0, MAX_MW), table.numbers("energy_mwh")
    delay_h = table.numbers("max_delay_h", default=np.inf, infinite=True)
    table.refuse(delay_h == 0, "max_delay_h", "{} is not above zero")
    return ShiftableDemand(
        table, table.names("demand", "D"), _bus(table, buses), power_mw, energy_mwh, delay_h
    )


def _bus(table: Table, buses: Names) -> Ints:
    return table.references("bus", buses, required=False) if len(buses) else np.full(len(table), -1)


def read_energy_limits(table: Table, fleet: Fleet, timeline: Timeline) -> EnergyLimits:
    """Check the table of energy limits."""
    windows = read_windows(table, fleet, timeline, required=False)
    limits = EnergyLimits(
        windows, table.numbers("energy_mwh"), table.numbers("probability", 0, 1, default=1)
    )
    budgets = limits.budgets()
    shares: dict[int, list[float]] = {}
    for rows in budgets:
        own = limits.probability[rows].tolist()
        if len(rows) > 1 and shares.setdefault(windows.unit[rows[0]], own) != own:
            cause = "a unit's windows must list their alternatives with the same probabilities"
            raise table.error(int(rows[0]), "probability", cause)
        total = limits.probability[rows].sum()
        if abs(total - 1) > 1e-9:
            cause = f"the probabilities of this unit and window sum to {total:.12g}, not 1"
            raise table.error(int(rows[-1]), "probability", cause)
    heads = sorted((windows.unit[r[0]], windows.start[r[0]], int(r[0])) for r in budgets)
    for (unit, _, before), (next_unit, start, row) in pairwise(heads):
        if unit == next_unit and start < windows.end[before]:
            raise table.error(row, "unit", "the window overlaps another one of the same unit")
    return limits
