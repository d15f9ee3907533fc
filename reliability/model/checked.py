"""A system's tables, checked against each other and turned into read-only arrays."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from reliability.model.ac_data import AcData, expect_ac_columns, read_ac_data
from reliability.model.arrays import Bools, Floats, Ints
from reliability.model.customers import Customers, read_customers
from reliability.model.errors import InputError, choice, quote_all
from reliability.model.fleet import Fleet
from reliability.model.grid import (
    Branches,
    Buses,
    CommonOutages,
    Interfaces,
    read_branches,
    read_buses,
    read_common_outages,
    read_interfaces,
)
from reliability.model.input_table import Names, Table
from reliability.model.load import Demand, DurationCurve, read_uncertainty
from reliability.model.profiles import PROFILES, Profiles
from reliability.model.relief import LoadRelief, read_load_relief, read_reserve
from reliability.model.schedule import (
    NO_WINDOWS,
    Windows,
    read_branch_maintenance,
    read_maintenance,
)
from reliability.model.service_years import SERVICE_COLUMNS, limited_service
from reliability.model.stores import (
    EnergyLimits,
    Storage,
    read_energy_limits,
    read_shiftable_demand,
    read_storage,
)
from reliability.model.timeline import Timeline

SHARING = ("priority", "own_first", "proportional")
# For a study that reads only the total shed, which is the same under every rule.
ANY_ORDER = "any order"
# The tables that need a load with steps.
_BY_STEP = (*PROFILES, "maintenance", "energy_limits", "load_relief")

_Part = TypeVar("_Part")


@dataclass(frozen=True, eq=False)
class Checked:
    """A system as the engines read it. A table that is absent or empty is ``None``.

    ``energy_limits`` has only the budgets that can bind.
    """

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
    interfaces: Interfaces | None
    common_outages: CommonOutages | None
    storage: Storage | None
    energy_limits: EnergyLimits | None
    shiftable_demand: Storage | None
    sharing: str
    # The optional tables that have rows, by name.
    tables: Mapping[str, Table] = field(default_factory=dict)
    # The units that were given a capacity profile. Others have one for their partial outages.
    profiled_units: frozenset[int] = frozenset()
    # The checks of plausibility whose findings the user has confirmed.
    confirmed: frozenset[str] = frozenset()
    load_relief: LoadRelief | None = None
    customers: Customers | None = None
    # In each step, the operating reserve that is kept even while load is shed.
    reserve_mw: Floats | None = None
    # A flat and certain load that a search adds, and each bus's share of it: by default, like its peak.
    added_mw: float = 0.0
    added_share: Floats | None = None

    @property
    def timeline(self) -> Timeline:
        return self.demand.timeline

    @cached_property
    def ac_data(self) -> AcData:
        """Raises unless the system has all that AC flow needs."""
        return read_ac_data(self.fleet.table, self.buses, self.branches)

    def capacity_mw(self, unit: int) -> Floats:
        """A unit's full capacity in each step: its profile or rating, and 0 on maintenance."""
        mw = self.capacity_profiles.get(unit, self.fleet.capacity_mw[unit])
        return np.where(self.maintenance.covers(unit, self.timeline.steps), 0.0, mw)

    def outage_rate(self, unit: int) -> Floats:
        """A unit's forced outage rate in each step."""
        rate = self.rate_profiles.get(unit, self.fleet.outage_rate[unit])
        return np.broadcast_to(rate, self.timeline.steps)

    def installed_mw(self, leaving_out: Iterable[int] = ()) -> Floats:
        """The capacity in each step with nothing on forced outage."""
        return self._summed_mw(set(leaving_out), derated=False)

    def expected_mw(self, leaving_out: Iterable[int] = ()) -> Floats:
        """The mean available capacity in each step."""
        return self._summed_mw(set(leaving_out), derated=True)

    def _summed_mw(self, leaving_out: set[int], derated: bool) -> Floats:
        """The capacity in each step; if ``derated``, less each unit's mean forced outage."""
        fleet = self.fleet
        rates = self.rate_profiles if derated else {}
        varying = {*self.capacity_profiles, *self.maintenance.unit.tolist()} - leaving_out
        steady_mw = fleet.capacity_mw.copy()
        steady_mw[list(varying | leaving_out)] = 0
        # Units that share a profile of outage rates are summed before it is applied.
        alike: dict[int, list[int]] = {}
        for unit, rate in rates.items():
            alike.setdefault(id(rate), []).append(unit)
        mean_mw = steady_mw * (1 - fleet.outage_rate) if derated else steady_mw
        constant_mw = np.delete(mean_mw, list(rates)).sum()
        mw = np.full(self.timeline.steps, constant_mw)
        for units in alike.values():
            mw += steady_mw[units].sum() * (1 - rates[units[0]])
        for unit in sorted(varying):
            availability = 1 - self.outage_rate(unit) if derated else 1.0
            mw += self.capacity_mw(unit) * availability
        return mw

    def network_left_out(self, remedy: str) -> list[str]:
        """A note for a result on one bus, if the system has branches."""
        if self.branches is None:
            return []
        count = len(self.branches.names)
        branches = "its branch" if count == 1 else f"its {count:,} branches"
        return [
            f"The network is left out, with the limits and outages of {branches}; {remedy} brings it in."
        ]

    @property
    def has_maintenance(self) -> bool:
        """Whether any whole unit or branch is out for planned work."""
        return bool(self.maintenance or (self.branches and self.branches.maintenance))

    @property
    def has_limited_relief(self) -> bool:
        return self.load_relief is not None and bool(self.load_relief.is_limited.any())

    @property
    def needs_time_order(self) -> bool:
        """Whether it has resources that only a simulation in time order can dispatch."""
        return bool(self.storage or self.shiftable_demand or self.has_limited_relief)

    def refuse_storage(self, engine: str) -> None:
        """Raise if the system has storage, which only a simulation in time order can dispatch."""
        for name, table in (("storage", self.storage), ("shiftable_demand", self.shiftable_demand)):
            if table:
                raise InputError(
                    f"{engine} cannot dispatch it; use rel.assess or simulation.sequential",
                    table=name,
                )
        if self.has_limited_relief:
            cause = f"{engine} cannot count its calls and hours; use rel.assess or simulation.sequential"
            raise InputError(cause, table="load_relief")

    def require_series(self, engine: str) -> None:
        """Raise unless the load is a chronological series."""
        if self.demand.summary is not None:
            form = type(self.demand.summary).__name__
            cause = f"{engine} needs MW for each step; generation.assess takes a {form}"
            raise InputError(cause, table="load")


def check(
    fleet: Fleet,
    demand: Demand,
    uncertainty: object,
    sharing: str,
    given: Mapping[str, Table],
    reserve_mw: object = None,
) -> Checked:
    """Check the optional tables against the units, the load and each other."""
    timeline = demand.timeline
    tables = {name: table for name, table in given.items() if not _is_empty(name, table)}
    by_step = [name for name in tables if name in _BY_STEP]
    if reserve_mw is not None:
        by_step.append("reserve_mw")
    if isinstance(demand.summary, DurationCurve) and by_step:
        cause = f"{quote_all(by_step)} cannot be placed on a duration curve; give MW for each step"
        raise InputError(cause, table="load")
    profiles = Profiles(tables, timeline)

    def optional(name: str, read: Callable[..., _Part], *context: object) -> _Part | None:
        """What ``read`` makes of a table, if the system has it."""
        return read(tables[name], *context) if name in tables else None

    buses = optional("buses", read_buses, demand)
    bus_names = buses.names if buses else Names([], "bus")
    branches = optional("branches", read_branches, bus_names, profiles)
    branch_names = branches.names if branches else Names([], "branch")
    unit_bus = np.full(len(fleet), -1)
    if buses:
        unit_bus = fleet.table.references("bus", bus_names, required=False)[fleet.row]

    _check_service_years(fleet.table)
    if "storage" in tables:
        _check_service_years(tables["storage"])
    maintenance = NO_WINDOWS
    capacity_profiles = profiles.unit_capacities_mw(fleet)
    profiled_units = frozenset(capacity_profiles)
    if "maintenance" in tables:
        on_branches = read_branch_maintenance(tables["maintenance"], branch_names, timeline)
        branches = branches and replace(branches, maintenance=on_branches)
        maintenance, capacity_profiles = read_maintenance(
            tables["maintenance"], fleet, timeline, capacity_profiles
        )
    multipliers, weights = read_uncertainty(uncertainty)
    expect_ac_columns({**tables, "units": fleet.table})
    system = Checked(
        fleet=fleet,
        demand=demand,
        multipliers=multipliers,
        weights=weights,
        maintenance=maintenance,
        capacity_profiles=capacity_profiles,
        rate_profiles=profiles.unit_outage_rates(fleet),
        unit_bus=unit_bus,
        buses=buses,
        branches=branches,
        interfaces=optional("interfaces", read_interfaces, branches, profiles),
        common_outages=optional(
            "common_outages", read_common_outages, fleet.names, branch_names, bus_names
        ),
        storage=optional("storage", read_storage, bus_names, profiles),
        energy_limits=optional("energy_limits", read_energy_limits, fleet, timeline),
        shiftable_demand=optional("shiftable_demand", read_shiftable_demand, bus_names, profiles),
        sharing=choice(sharing, "sharing", SHARING),
        load_relief=optional("load_relief", read_load_relief, bus_names, profiles, timeline),
        customers=read_customers(buses, tables.get("damage"), demand),
        reserve_mw=None if reserve_mw is None else read_reserve(reserve_mw, timeline),
        tables=tables,
        profiled_units=profiled_units,
    )
    if system.energy_limits is None:
        return system
    limits = system.energy_limits.binding(lambda unit: system.capacity_mw(unit) * timeline.step_h)
    return replace(system, energy_limits=limits)


def _is_empty(name: str, table: Table) -> bool:
    """Whether a table counts as not given. A profile with columns does count, even without rows."""
    if name in PROFILES:
        return len(table.frame.columns) == 0
    return bool(table.frame.size == 0)


def _check_service_years(table: Table) -> None:
    """Check the years of units or stores, and mark the columns that only some studies read as known."""
    limited_service(table)
    table.known.update((*SERVICE_COLUMNS, "group", "bus"))


def partial_outages(system: Checked) -> Bools:
    """Which rows of the maintenance table take out only a part of their unit."""
    table = system.tables["maintenance"]
    unit = table.references("unit", system.fleet.names, required=False)
    capacity_mw = np.append(system.fleet.capacity_mw, np.nan)[unit]
    return table.numbers("unavailable_mw", default=np.nan) < capacity_mw
