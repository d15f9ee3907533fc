"""Resources that are limited in energy: storage, shiftable demand, and units with an energy budget."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints, spans
from reliability.model.errors import ROUNDING_OF_SUM
from reliability.model.fleet import Fleet
from reliability.model.input_table import Names, Table
from reliability.model.outage_data import outage_data
from reliability.model.profiles import Profiled, Profiles
from reliability.model.schedule import Windows, read_windows
from reliability.model.timeline import Timeline
from reliability.model.unit import MAX_MW

# Efficiencies are typed with a few digits, so a product may miss the round trip by this.
_TYPED_EFFICIENCY = 1e-6
# A quotient of two equal efficiencies may miss 1 by this through rounding.
_ROUNDING_OF_QUOTIENT = 1e-12
# A budget that was summed from its unit's capacity may miss our sum by this share through rounding.
_ROUNDING_OF_BUDGET = 1e-9


@dataclass(frozen=True, eq=False)
class Storage:
    """Stores or, with ``max_delay_h``, shiftable demand: a store that starts full and must be so again.

    ``power_mw`` and ``charge_mw`` limit what goes to and comes from the grid. The two reservoir
    limits hold behind that connection, where the inflow arrives too. ``initial_mwh`` is NaN where
    it is not given: the store then starts with what the repeating period leaves in it, or with a
    ``warm_up_h`` what so many hours leave.
    """

    table: Table
    names: Names
    bus: Ints
    power_mw: Profiled
    charge_mw: Profiled
    energy_mwh: Profiled
    inflow_mw: Profiled
    reservoir_charge_mw: Profiled
    reservoir_discharge_mw: Profiled
    charge_efficiency: Floats
    discharge_efficiency: Floats
    carry_over: Floats
    initial_mwh: Floats
    warm_up_h: Floats
    max_delay_h: Floats
    outage_rate: Floats
    mttr_h: Floats


@dataclass(frozen=True, eq=False)
class EnergyLimits:
    """The most that a unit may generate in a window.

    Rows with the same unit and window are alternatives, such as a wet and a dry year. A unit's first
    alternatives hold together in all its windows, and so do its second ones. Units are independent,
    but for those that ``same_weather`` maps to another unit.
    """

    windows: Windows
    energy_mwh: Floats
    probability: Floats
    same_weather: Mapping[int, int] = field(default_factory=dict)

    def budgets(self) -> list[Ints]:
        """The rows of each unit and window, in order of first appearance."""
        rows: dict[tuple[int, int, int], list[int]] = {}
        windows = self.windows
        for row, place in enumerate(zip(windows.unit, windows.start, windows.end, strict=True)):
            rows.setdefault(place, []).append(row)
        return [np.array(group) for group in rows.values()]

    def outcomes(self) -> dict[int, list[tuple[float, Ints]]]:
        """For each unit, the probability and the rows of each of its alternatives."""
        by_unit: dict[int, list[Ints]] = {}
        for rows in self.budgets():
            by_unit.setdefault(int(self.windows.unit[rows[0]]), []).append(rows)
        outcomes: dict[int, list[tuple[float, Ints]]] = {}
        for unit, budgets in by_unit.items():
            outcomes[unit] = []
            for k, probability in enumerate(self.probability[max(budgets, key=len)]):
                # A window has a row for each alternative, or one row for them all.
                chosen = [rows[k] if len(rows) > 1 else rows[0] for rows in budgets]
                outcomes[unit].append((float(probability), np.array(chosen)))
        return outcomes

    def binding(self, capacity_mwh: Callable[[int], Floats]) -> "EnergyLimits | None":
        """Without the budgets that last their windows at full power, as those limit nothing.

        ``capacity_mwh`` gives the most that a unit can generate in each step.
        """
        windows = self.windows
        most_mwh = np.zeros(len(windows))
        for unit in np.unique(windows.unit).tolist():
            running_mwh = np.r_[0, capacity_mwh(unit).cumsum()]
            own = windows.unit == unit
            most_mwh[own] = running_mwh[windows.end[own]] - running_mwh[windows.start[own]]
        can_bind = self.energy_mwh < most_mwh * (1 - _ROUNDING_OF_BUDGET)
        # A window keeps all of its alternatives, or none.
        for rows in self.budgets():
            can_bind[rows] = can_bind[rows].any()
        if not can_bind.any():
            return None
        return replace(
            self,
            windows=Windows(windows.unit[can_bind], windows.start[can_bind], windows.end[can_bind]),
            energy_mwh=self.energy_mwh[can_bind],
            probability=self.probability[can_bind],
        )


def read_storage(table: Table, buses: Names, profiles: Profiles) -> Storage:
    """Check the storage table."""
    names = table.names("store", "S")
    power_mw = profiles.of_rows("storage_power_mw", names, table.numbers("power_mw", 0, MAX_MW))
    charge_mw = table.numbers("charge_mw", 0, MAX_MW, default=np.nan)
    energy_mwh = profiles.of_rows("storage_energy_mwh", names, table.numbers("energy_mwh"))
    initial_mwh = table.numbers("initial_mwh", default=np.nan)
    table.refuse(initial_mwh > energy_mwh.at(0), "initial_mwh", "{} is more than energy_mwh")
    warm_up_h = table.numbers("warm_up_h", default=0)
    is_both = (warm_up_h > 0) & ~np.isnan(initial_mwh)
    table.refuse(is_both, "warm_up_h", "it takes the place of initial_mwh; give one of the two")
    charge_efficiency, discharge_efficiency = _one_way_efficiencies(table)
    outage_rate, mttr_h = _optional_outage_data(table)

    def reservoir_limit_mw(column: str) -> Profiled:
        constant_mw = table.numbers(column, default=np.inf, infinite=True)
        return profiles.of_rows(f"storage_{column}", names, constant_mw)

    return Storage(
        table=table,
        names=names,
        bus=_bus(table, buses),
        power_mw=power_mw,
        charge_mw=profiles.of_rows("storage_charge_mw", names, charge_mw, power_mw),
        energy_mwh=energy_mwh,
        inflow_mw=profiles.of_rows("storage_inflow_mw", names, np.zeros(len(table))),
        reservoir_charge_mw=reservoir_limit_mw("reservoir_charge_mw"),
        reservoir_discharge_mw=reservoir_limit_mw("reservoir_discharge_mw"),
        charge_efficiency=charge_efficiency,
        discharge_efficiency=discharge_efficiency,
        carry_over=table.numbers("carry_over", 0, 1, default=1),
        initial_mwh=initial_mwh,
        warm_up_h=warm_up_h,
        max_delay_h=np.full(len(table), np.inf),
        outage_rate=outage_rate,
        mttr_h=mttr_h,
    )


def read_shiftable_demand(table: Table, buses: Names, profiles: Profiles) -> Storage:
    """Check the table of shiftable demand."""
    names = table.names("demand", "D")
    table.known.add("group")
    power_mw = profiles.of_rows("shiftable_power_mw", names, table.numbers("power_mw", 0, MAX_MW))
    payback_mw = table.numbers("payback_mw", 0, MAX_MW, default=np.nan)
    delay_h = table.numbers("max_delay_h", default=np.inf, infinite=True)
    table.refuse(delay_h == 0, "max_delay_h", "{} is not above zero")
    energy_mwh = profiles.of_rows("shiftable_energy_mwh", names, table.numbers("energy_mwh"))
    unlimited = Profiled.of(np.full(len(table), np.inf))
    outage_rate, mttr_h = _optional_outage_data(table)
    # Putting load off discharges the store, and paying it back charges it.
    return Storage(
        table=table,
        names=names,
        bus=_bus(table, buses),
        power_mw=power_mw,
        charge_mw=profiles.of_rows("shiftable_payback_mw", names, payback_mw, power_mw),
        energy_mwh=energy_mwh,
        inflow_mw=Profiled.of(np.zeros(len(table))),
        reservoir_charge_mw=unlimited,
        reservoir_discharge_mw=unlimited,
        charge_efficiency=_efficiency(table, "payback_efficiency", 1),
        discharge_efficiency=_efficiency(table, "borrow_efficiency", 1),
        carry_over=1 + table.numbers("interest_per_h", -1, 1, default=0),
        initial_mwh=energy_mwh.at(0),
        warm_up_h=np.zeros(len(table)),
        max_delay_h=delay_h,
        outage_rate=outage_rate,
        mttr_h=mttr_h,
    )


def _efficiency(table: Table, column: str, default: float) -> Floats:
    efficiency = table.numbers(column, 0, 1, default=default)
    table.refuse(efficiency == 0, column, "{} is not above zero")
    return efficiency


def _one_way_efficiencies(table: Table) -> tuple[Floats, Floats]:
    """Of charging and of discharging. A round-trip loss alone falls on charging."""
    both = _efficiency(table, "efficiency", np.nan)
    charge = _efficiency(table, "charge_efficiency", np.nan)
    discharge = _efficiency(table, "discharge_efficiency", np.nan)
    # One that is missing follows from the other two, or else is 1.
    discharge = np.where(np.isnan(discharge), np.nan_to_num(both / charge, nan=1), discharge)
    charge = np.where(np.isnan(charge), np.nan_to_num(both / discharge, nan=1), charge)
    wrong = np.abs(charge * discharge - both) > _TYPED_EFFICIENCY
    wrong |= np.maximum(charge, discharge) > 1 + _ROUNDING_OF_QUOTIENT
    cause = "{} is not charge_efficiency times discharge_efficiency; give these two alone"
    table.refuse(wrong, "efficiency", cause)
    return charge, discharge


def _optional_outage_data(table: Table) -> tuple[Floats, Floats]:
    """A store with no outage data never fails."""
    mttf_h = table.numbers("mttf_h", default=np.nan)
    per_yr = table.numbers("failure_rate_per_yr", default=np.nan)
    rate, mttr_h = outage_data(table, exempt=np.isnan(mttf_h) & np.isnan(per_yr))
    return np.nan_to_num(rate), mttr_h


def _bus(table: Table, buses: Names) -> Ints:
    return table.references("bus", buses, required=False) if len(buses) else np.full(len(table), -1)


def read_energy_limits(table: Table, fleet: Fleet, timeline: Timeline) -> EnergyLimits:
    """Check the table of energy limits."""
    windows = read_windows(table, fleet, timeline, required=False)
    yearly_mwh = table.numbers("energy_mwh_per_yr", default=np.nan)
    is_yearly = ~np.isnan(yearly_mwh)
    energy_mwh = table.numbers("energy_mwh", default=np.nan if is_yearly.any() else None)
    is_unclear = is_yearly == ~np.isnan(energy_mwh)
    table.refuse(is_unclear, "energy_mwh", "give either this or energy_mwh_per_yr")
    has_window = (windows.start > 0) | (windows.end < timeline.steps)
    table.refuse(
        is_yearly & has_window, "energy_mwh_per_yr", "it is for whole years, so takes no window"
    )
    energy_mwh = np.where(is_yearly, yearly_mwh, energy_mwh)
    limits = EnergyLimits(windows, energy_mwh, table.numbers("probability", 0, 1, default=1))
    _check_alternatives(table, limits)
    _check_overlaps(table, limits)
    return _for_each_year(limits, is_yearly, timeline) if is_yearly.any() else limits


def _check_alternatives(table: Table, limits: EnergyLimits) -> None:
    first_listed: dict[int, list[float]] = {}
    for rows in limits.budgets():
        unit = limits.windows.unit[rows[0]]
        own = limits.probability[rows].tolist()
        if len(rows) > 1 and first_listed.setdefault(unit, own) != own:
            cause = "a unit's windows must list their alternatives with the same probabilities"
            raise table.error(int(rows[0]), "probability", cause)
        total = limits.probability[rows].sum()
        if abs(total - 1) > ROUNDING_OF_SUM:
            cause = f"the probabilities of this unit and window sum to {total:.12g}, not 1"
            raise table.error(int(rows[-1]), "probability", cause)


def _check_overlaps(table: Table, limits: EnergyLimits) -> None:
    windows = limits.windows
    first_rows = [int(rows[0]) for rows in limits.budgets()]
    first_rows.sort(key=lambda row: (windows.unit[row], windows.start[row]))
    for before, row in pairwise(first_rows):
        if windows.unit[row] == windows.unit[before] and windows.start[row] < windows.end[before]:
            raise table.error(row, "unit", "the window overlaps another one of the same unit")


def _for_each_year(limits: EnergyLimits, is_yearly: Bools, timeline: Timeline) -> EnergyLimits:
    """The limits with each yearly row repeated, for a window of each year."""
    starts = timeline.year_starts().to_numpy()
    ends = np.append(starts[1:], timeline.steps)
    copies = np.where(is_yearly, len(starts), 1)
    rows = np.repeat(np.arange(len(copies)), copies)
    year = spans(np.zeros(len(copies), dtype=np.int64), copies)
    windows = Windows(
        unit=limits.windows.unit[rows],
        start=np.where(is_yearly[rows], starts[year], limits.windows.start[rows]),
        end=np.where(is_yearly[rows], ends[year], limits.windows.end[rows]),
    )
    return EnergyLimits(windows, limits.energy_mwh[rows], limits.probability[rows])
