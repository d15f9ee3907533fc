"""A power system: what is true of its units, load and network."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from reliability.model.arrays import Floats, Ints
from reliability.model.errors import InputError, listed, number, shown, suggestion
from reliability.model.fleet import Fleet, read_fleet, with_units
from reliability.model.grid import (
    Branches,
    Buses,
    CommonOutages,
    read_branches,
    read_buses,
    read_common_outages,
)
from reliability.model.input_table import Names, Table, TableAttribute
from reliability.model.load import Demand, DurationCurve, read_demand, read_uncertainty
from reliability.model.schedule import NO_WINDOWS, Windows, read_profiles, read_windows
from reliability.model.stores import (
    EnergyLimits,
    ShiftableDemand,
    Storage,
    read_energy_limits,
    read_shiftable_demand,
    read_storage,
)
from reliability.model.timeline import Timeline
from reliability.model.unit import MAX_MW

TABLES = (
    "units",
    "buses",
    "branches",
    "maintenance",
    "unit_capacity_mw",
    "unit_outage_rate",
    "common_outages",
    "storage",
    "energy_limits",
    "shiftable_demand",
)
_BY_STEP = ("maintenance", "unit_capacity_mw", "unit_outage_rate", "energy_limits")


@dataclass(frozen=True, eq=False)
class Checked:
    """A system as the engines read it. A table that is absent or empty is ``None``."""

    fleet: Fleet
    demand: Demand
    multipliers: Floats
    weights: Floats
    maintenance: Windows
    capacity_profiles: Mapping[int, Floats]
    rate_profiles: Mapping[int, Floats]
    unit_bus: Ints
    buses: Buses | None
    branches: Branches | None
    common_outages: CommonOutages | None
    storage: Storage | None
    energy_limits: EnergyLimits | None
    shiftable_demand: ShiftableDemand | None

    @property
    def timeline(self) -> Timeline:
        return self.demand.timeline

    def capacity_mw(self, unit: int) -> Floats:
        """A unit's full capacity in each step: its profile or rating, and 0 on maintenance."""
        mw = self.capacity_profiles.get(unit, self.fleet.capacity_mw[unit])
        return np.where(self.maintenance.covers(unit, self.timeline.steps), 0.0, mw)

    def outage_rate(self, unit: int) -> Floats:
        """A unit's forced outage rate in each step."""
        rate = self.rate_profiles.get(unit, self.fleet.outage_rate[unit])
        return np.broadcast_to(rate, self.timeline.steps)

    def expected_mw(self, leaving_out: Collection[int] = ()) -> Floats:
        """The mean available capacity in each step."""
        fleet = self.fleet
        varying = {*self.capacity_profiles, *self.rate_profiles, *self.maintenance.unit.tolist()}
        steady_mw = np.delete(fleet.capacity_mw * (1 - fleet.outage_rate), [*varying, *leaving_out])
        mw = np.full(self.timeline.steps, steady_mw.sum())
        for unit in sorted(varying.difference(leaving_out)):
            mw += self.capacity_mw(unit) * (1 - self.outage_rate(unit))
        return mw

    def refuse_storage(self, engine: str) -> None:
        """Raise if the system has storage, which only a simulation in time order can dispatch."""
        for name, table in (("storage", self.storage), ("shiftable_demand", self.shiftable_demand)):
            if table:
                raise InputError(
                    f"{engine} cannot dispatch it; use simulation.sequential", table=name
                )

    def require_series(self, engine: str) -> None:
        """Raise unless the load is a chronological series."""
        if self.demand.summary is not None:
            form = type(self.demand.summary).__name__
            cause = f"{engine} needs MW for each step; generation.assess takes a {form}"
            raise InputError(cause, table="load")


class System:
    """Generating units, the load that they serve and, optionally, the network between them.

    Everything is checked here, once. Each argument reads back as an attribute, tables as copies;
    :meth:`replace` makes a changed system. docs/inputs.md lists the columns of each table.

    Parameters
    ----------
    units
        A table, or a sequence of :class:`Unit`.
    load
        MW for each step: an array, a Series, or a DataFrame with a column for each bus. Also
        :class:`DailyPeaks` or a :class:`DurationCurve`.
    buses, branches
        The network.
    step_h
        The length of a step: from the load's timestamps, else 1.
    load_uncertainty
        The standard deviation of the forecast as a fraction, taken in seven steps, or
        ``{multiplier: probability}``. One multiplier holds for the whole period.
    maintenance
        Planned outages: ``unit``, with ``start_h`` and ``end_h`` or ``start`` and ``end``.
    unit_capacity_mw, unit_outage_rate
        A row for each step and a column for each unit that varies.
    common_outages
        Events that take out several units, branches or bus loads at once.
    storage
        Batteries and pumped storage.
    energy_limits
        The most that a unit may generate in a window.
    shiftable_demand
        Load that can be put off for a while.

    Examples
    --------
    >>> from reliability import Unit
    >>> System([Unit(100, 0.05), Unit(50, 0.02)], [90, 120, 110])
    <System: 2 units, 150 MW; peak load 120 MW over 3 h>
    """

    units = TableAttribute()
    buses = TableAttribute()
    branches = TableAttribute()
    maintenance = TableAttribute()
    unit_capacity_mw = TableAttribute()
    unit_outage_rate = TableAttribute()
    common_outages = TableAttribute()
    storage = TableAttribute()
    energy_limits = TableAttribute()
    shiftable_demand = TableAttribute()

    def __init__(
        self,
        units: Any,
        load: Any,
        buses: Any = None,
        branches: Any = None,
        *,
        step_h: float | None = None,
        load_uncertainty: float | Mapping[float, float] | None = None,
        maintenance: Any = None,
        unit_capacity_mw: Any = None,
        unit_outage_rate: Any = None,
        common_outages: Any = None,
        storage: Any = None,
        energy_limits: Any = None,
        shiftable_demand: Any = None,
    ) -> None:
        optional = {
            "buses": buses,
            "branches": branches,
            "maintenance": maintenance,
            "unit_capacity_mw": unit_capacity_mw,
            "unit_outage_rate": unit_outage_rate,
            "common_outages": common_outages,
            "storage": storage,
            "energy_limits": energy_limits,
            "shiftable_demand": shiftable_demand,
        }
        fleet = read_fleet(units)
        tables = {name: Table(name, data) for name, data in optional.items() if data is not None}
        self._checked = _check(fleet, read_demand(load, step_h), load_uncertainty, tables)
        self._frames = {"units": fleet.table.frame} | {k: t.frame for k, t in tables.items()}
        self._load_uncertainty = _copied(load_uncertainty)

    @property
    def load(self) -> Any:
        """The load: a Series, a DataFrame by bus, ``DailyPeaks`` or a ``DurationCurve``."""
        return self._checked.demand.as_given()

    @property
    def step_h(self) -> float | None:
        """The length of a step. A duration curve has none."""
        curve = isinstance(self._checked.demand.summary, DurationCurve)
        return None if curve else self._checked.timeline.step_h

    @property
    def load_uncertainty(self) -> Any:
        """The load forecast uncertainty, as given."""
        return _copied(self._load_uncertainty)

    @property
    def period_h(self) -> float:
        """The length of the load's period."""
        return self._checked.timeline.period_h

    @property
    def peak_load_mw(self) -> float:
        """The highest total load of the forecast."""
        return float(self._checked.demand.total_mw.max())

    def replace(self, **changes: Any) -> "System":
        """A new system with some arguments changed.

        A new load without timestamps keeps the present step, unless ``step_h`` is given too.
        """
        arguments = {name: getattr(self, name) for name in (*TABLES, "load", "load_uncertainty")}
        for name in changes.keys() - {*arguments, "step_h"}:
            raise TypeError(f"System has no argument {name!r}{suggestion(name, arguments)}")
        arguments |= changes
        if "step_h" not in changes and self._checked.demand.summary is None:
            demand = read_demand(arguments["load"], None, self._checked.timeline.step_h)
            arguments["step_h"] = None if demand.summary else demand.timeline.step_h
        return System(**arguments)

    def with_units(self, units: Any) -> "System":
        """A new system with more units, given as a table or as :class:`Unit` objects."""
        return self.replace(units=with_units(self._checked.fleet, units))

    def with_peak_load(self, peak_load_mw: float) -> "System":
        """A new system whose load is scaled to the given peak."""
        if self.peak_load_mw <= 0:
            raise InputError("the load has no peak above zero to scale", table="load")
        factor = number(peak_load_mw, "peak_load_mw") / self.peak_load_mw
        return self.replace(load=self._checked.demand.scaled(factor))

    def __repr__(self) -> str:
        c = self._checked
        network = f"; {len(c.buses.names)} buses" if c.buses else ""
        network += f", {len(c.branches.names)} branches" if c.branches else ""
        return (
            f"<System: {len(c.fleet):,} units, {c.fleet.capacity_mw.sum():,.10g} MW; peak load "
            f"{self.peak_load_mw:,.10g} MW over {self.period_h:,.10g} h{network}>"
        )


def checked(system: object) -> Checked:
    """The arrays behind a system."""
    if not isinstance(system, System):
        raise InputError(f"expected a System, got {shown(system)}")
    return system._checked


def _copied(load_uncertainty: Any) -> Any:
    listing = isinstance(load_uncertainty, Mapping | pd.Series)
    return dict(load_uncertainty) if listing else load_uncertainty


def _check(fleet: Fleet, demand: Demand, uncertainty: Any, given: Mapping[str, Table]) -> Checked:
    timeline = demand.timeline
    t = {name: table for name, table in given.items() if table.frame.size}
    for name in ("unit_capacity_mw", "unit_outage_rate"):
        if name in given and len(given[name].frame.columns):
            t[name] = given[name]
    if isinstance(demand.summary, DurationCurve) and (by_step := [n for n in _BY_STEP if n in t]):
        cause = f"{listed(by_step)} cannot be placed on a duration curve; give MW for each step"
        raise InputError(cause, table="load")
    buses = read_buses(t["buses"], demand) if "buses" in t else None
    bus_names = buses.names if buses else Names([], "bus")
    branches = read_branches(t["branches"], bus_names) if "branches" in t else None
    branch_names = branches.names if branches else Names([], "branch")
    unit_bus = np.full(len(fleet), -1)
    if buses:
        unit_bus = fleet.table.references("bus", bus_names, required=False)[fleet.row]
    capacity, rate = (
        read_profiles(t[name], high, fleet, timeline) if name in t else {}
        for name, high in (("unit_capacity_mw", MAX_MW), ("unit_outage_rate", 1.0))
    )
    for unit in rate.keys() & fleet.multi_state.keys():
        cause = "a multi-state unit has no single outage rate to vary"
        raise InputError(cause, table="unit_outage_rate", column=fleet.names.labels[unit])
    return Checked(
        fleet,
        demand,
        *read_uncertainty(uncertainty),
        read_windows(t["maintenance"], fleet, timeline) if "maintenance" in t else NO_WINDOWS,
        capacity,
        rate,
        unit_bus,
        buses,
        branches,
        read_common_outages(t["common_outages"], fleet.names, branch_names, bus_names)
        if "common_outages" in t
        else None,
        read_storage(t["storage"], bus_names) if "storage" in t else None,
        read_energy_limits(t["energy_limits"], fleet, timeline) if "energy_limits" in t else None,
        read_shiftable_demand(t["shiftable_demand"], bus_names)
        if "shiftable_demand" in t
        else None,
    )
