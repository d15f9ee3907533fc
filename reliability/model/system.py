"""A power system: what is true of its units, load and network."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reliability.model.ac_data import with_same_power_factors
from reliability.model.arguments import TableLike
from reliability.model.arrays import Bools
from reliability.model.checked import Checked, check
from reliability.model.errors import (
    InputError,
    calling_package,
    choice,
    number,
    quote,
    quote_all,
    suggestion,
    warn,
    whole,
)
from reliability.model.findings import Finding, read_confirmed, refuse
from reliability.model.fleet import Fleet, read_fleet, with_units
from reliability.model.input_table import ACCEPTED, OptionalTable, RequiredTable, Table, key
from reliability.model.load import DurationCurve, LoadAsGiven, LoadLike, read_demand
from reliability.model.plausibility import findings_of, findings_of_plants
from reliability.model.profiles import PROFILES
from reliability.model.selection import tables_for_selection
from reliability.model.service_years import SERVICE_COLUMNS, in_service
from reliability.model.unused_columns import other_unused_columns
from reliability.model.year_weights import read_year_weights

TABLES = (
    "units",
    "buses",
    "branches",
    "interfaces",
    "maintenance",
    "common_outages",
    "storage",
    "energy_limits",
    "shiftable_demand",
    "load_relief",
    "damage",
    *PROFILES,
)
_SETTINGS = ("load_uncertainty", "sharing", "year_weights", "reserve_mw", "confirmed")
PLAN = "plan"
# The packages that make systems out of other people's data.
_SOURCES = ("cases", "io")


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
        :class:`DailyPeaks` or a :class:`DurationCurve`. Timestamps may leave out leap days, or
        cover only the same seasons of several years.
    buses, branches
        The network.
    step_h
        The length of a step: from the load's timestamps, else 1.
    load_uncertainty
        The standard deviation of the forecast as a fraction, taken in seven steps, or
        ``{multiplier: probability}``. One multiplier holds for the whole period.
    maintenance
        Planned outages: ``unit`` or ``branch``, with ``start_h`` and ``end_h`` or ``start`` and ``end``.
        With ``unavailable_mw``, only that much of the unit is out. ``"plan"`` schedules the units'
        ``maintenance_weeks`` so as to level the risk, and ``[]`` states that there is none.
    unit_capacity_mw, unit_capacity_factor, unit_outage_rate
        Profiles: a row for each step, and a column for each unit or group that varies. One with
        timestamps is cut to the load's.
    common_outages
        Events that take out several units, branches or bus loads at once.
    storage
        Batteries and pumped storage.
    energy_limits
        The most that a unit may generate in a window.
    shiftable_demand
        Load that can be put off for a while.
    years
        How many years the load stands for. By default, the whole number that its period is within
        1 % of, or the number of years that its seasons come from.
    sharing
        Who sheds, where the least total leaves a choice: ``"own_first"``, where a bus that covers its
        own load sheds nothing; ``"proportional"`` to the loads; or by ``"priority"``, and among equals
        as under ``"own_first"``.
    interfaces
        Limits on the summed flow of several branches.
    branch_rating_mw, branch_reverse_rating_mw, interface_limit_mw, interface_reverse_limit_mw
        Profiles of the limits of branches and interfaces.
    storage_power_mw, storage_charge_mw, storage_energy_mwh
        Profiles of the limits of stores.
    storage_inflow_mw, storage_reservoir_charge_mw, storage_reservoir_discharge_mw
        Profiles of the natural inflow to stores, and of the limits of their reservoirs.
    shiftable_power_mw, shiftable_payback_mw, shiftable_energy_mwh
        Profiles of the limits of shiftable demand.
    year_weights
        The probability of each year of the load, in order or by year; or how many times each counts.
    reserve_mw
        Operating reserve that is kept even while load is shed: one number, or one for each step.
    load_relief, load_relief_mw
        Emergency procedures and interruptible load, and a profile of their MW.
    damage
        The ``cost_per_kw`` of an interruption by ``customer_class`` and ``duration_h``, joined by
        straight lines. The buses then name their ``customer_class``.
    confirmed
        A study refuses a system that cannot be what was meant, such as one with wind that has no profile.
        These are the names of such checks whose findings are meant; the error gives them.

    Raises
    ------
    InputError
        If an input fails a check. The message names the table, the row and the column.

    Warns
    -----
    ReliabilityWarning
        If a column has no effect.

    Examples
    --------
    >>> from reliability import Unit
    >>> System([Unit(100, 0.05), Unit(50, 0.02)], [90, 120, 110])
    <System: 2 units, 150 MW; peak load 120 MW over 3 h>
    """

    units = RequiredTable()
    buses = OptionalTable()
    branches = OptionalTable()
    maintenance = OptionalTable()
    unit_capacity_mw = OptionalTable()
    unit_outage_rate = OptionalTable()
    common_outages = OptionalTable()
    storage = OptionalTable()
    energy_limits = OptionalTable()
    shiftable_demand = OptionalTable()
    interfaces = OptionalTable()
    unit_capacity_factor = OptionalTable()
    branch_rating_mw = OptionalTable()
    branch_reverse_rating_mw = OptionalTable()
    interface_limit_mw = OptionalTable()
    interface_reverse_limit_mw = OptionalTable()
    storage_inflow_mw = OptionalTable()
    storage_power_mw = OptionalTable()
    storage_charge_mw = OptionalTable()
    storage_energy_mwh = OptionalTable()
    storage_reservoir_charge_mw = OptionalTable()
    storage_reservoir_discharge_mw = OptionalTable()
    shiftable_power_mw = OptionalTable()
    shiftable_payback_mw = OptionalTable()
    shiftable_energy_mwh = OptionalTable()
    load_relief = OptionalTable()
    load_relief_mw = OptionalTable()
    damage = OptionalTable()

    def __init__(
        self,
        units: TableLike,
        load: LoadLike,
        buses: TableLike | None = None,
        branches: TableLike | None = None,
        *,
        step_h: float | None = None,
        load_uncertainty: float | Mapping[float, float] | None = None,
        maintenance: TableLike | str | None = None,
        unit_capacity_mw: TableLike | None = None,
        unit_outage_rate: TableLike | None = None,
        common_outages: TableLike | None = None,
        storage: TableLike | None = None,
        energy_limits: TableLike | None = None,
        shiftable_demand: TableLike | None = None,
        years: float | None = None,
        sharing: str = "priority",
        interfaces: TableLike | None = None,
        unit_capacity_factor: TableLike | None = None,
        branch_rating_mw: TableLike | None = None,
        branch_reverse_rating_mw: TableLike | None = None,
        interface_limit_mw: TableLike | None = None,
        interface_reverse_limit_mw: TableLike | None = None,
        storage_inflow_mw: TableLike | None = None,
        storage_power_mw: TableLike | None = None,
        storage_charge_mw: TableLike | None = None,
        storage_energy_mwh: TableLike | None = None,
        storage_reservoir_charge_mw: TableLike | None = None,
        storage_reservoir_discharge_mw: TableLike | None = None,
        shiftable_power_mw: TableLike | None = None,
        shiftable_payback_mw: TableLike | None = None,
        shiftable_energy_mwh: TableLike | None = None,
        year_weights: ArrayLike | Mapping[int, float] | None = None,
        reserve_mw: ArrayLike | None = None,
        load_relief: TableLike | None = None,
        load_relief_mw: TableLike | None = None,
        damage: TableLike | None = None,
        confirmed: str | Iterable[str] | None = None,
    ) -> None:
        given = {name: data for name, data in locals().items() if data is not None}
        self._plans_maintenance = isinstance(maintenance, str)
        if self._plans_maintenance:
            choice(given.pop("maintenance"), "maintenance", [PLAN])
        # A table from ``io.read_table`` knows what its file showed of these.
        shown_by_file = load.attrs if isinstance(load, pd.DataFrame) else {}
        step_h = step_h or shown_by_file.get("step_h", step_h)
        years = years or shown_by_file.get("years", years)

        fleet = read_fleet(units)
        demand = read_demand(load, step_h)
        tables = {name: Table(name, given[name]) for name in TABLES[1:] if name in given}
        if years is not None:
            stated = number(years, "years", positive=True)
            timeline = replace(demand.timeline, stated_years=stated if stated % 1 else int(stated))
            demand = replace(demand, timeline=timeline)
        if year_weights is not None:
            weights = read_year_weights(year_weights, demand.timeline)
            demand = replace(demand, timeline=replace(demand.timeline, year_weights=weights))
        checks = read_confirmed(confirmed) | read_confirmed(shown_by_file.get("confirmed"))
        if "maintenance" in tables and not len(tables["maintenance"]):
            checks |= {"maintenance"}

        def checked() -> Checked:
            arrays = check(fleet, demand, load_uncertainty, sharing, tables, reserve_mw)
            return replace(arrays, confirmed=checks)

        self._checked = checked()
        if self._plans_maintenance:
            tables["maintenance"] = Table("maintenance", _planned_maintenance(self))
            self._checked = checked()
        self._has_one_reserve = isinstance(reserve_mw, Real)
        self._frames = {"units": fleet.table.frame} | {k: t.frame for k, t in tables.items()}
        self._load_uncertainty = _copy_of_uncertainty(load_uncertainty)
        builder = calling_package()
        if builder in _SOURCES:
            # The columns that a bundled case or another tool's file brings along are not the user's.
            for table in self._checked.tables.values():
                if table.title not in PROFILES:
                    table.accept_columns(table.unused_columns())
        if builder is None:
            for text in unused_input(self):
                warn(text)

    @cached_property
    def _findings(self) -> list[Finding]:
        return findings_of(self._checked)

    @property
    def confirmed(self) -> tuple[str, ...]:
        """The checks of plausibility whose findings are meant."""
        return tuple(sorted(self._checked.confirmed))

    @property
    def load(self) -> LoadAsGiven:
        """The load: a Series, a DataFrame by bus, ``DailyPeaks`` or a ``DurationCurve``."""
        return self._checked.demand.as_given()

    @property
    def step_h(self) -> float | None:
        """The length of a step. A duration curve has none."""
        curve = isinstance(self._checked.demand.summary, DurationCurve)
        return None if curve else self._checked.timeline.step_h

    @property
    def load_uncertainty(self) -> float | dict[float, float] | None:
        """The load forecast uncertainty, as given."""
        return _copy_of_uncertainty(self._load_uncertainty)

    @property
    def years(self) -> float | None:
        """How many years the load stands for, or ``None`` if that is not known."""
        return self._checked.timeline.years

    @property
    def year_weights(self) -> pd.Series | None:
        """The probability of each year of the load, if they are not taken as equally likely."""
        timeline = self._checked.timeline
        if timeline.year_weights is None:
            return None
        return pd.Series(
            timeline.year_weights, timeline.year_starts().index, name="weight", copy=True
        )

    @property
    def reserve_mw(self) -> float | pd.Series | None:
        """The operating reserve that is kept even while load is shed."""
        reserve_mw = self._checked.reserve_mw
        if reserve_mw is None:
            return None
        if self._has_one_reserve:
            return float(reserve_mw[0])
        return pd.Series(
            reserve_mw, self._checked.timeline.timestamps, name="reserve_mw", copy=True
        )

    @property
    def sharing(self) -> str:
        """The rule for who sheds."""
        return self._checked.sharing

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

        A new load without timestamps keeps the present step, unless ``step_h`` is given too. A
        stated number of ``years`` is kept while the length of the period stays the same. A plan of
        maintenance is made anew if that length or the units that need maintenance change. What is
        ``confirmed`` is added to what was.

        Parameters
        ----------
        **changes
            Any arguments of :class:`System`. ``None`` removes an optional table.

        Returns
        -------
        System
            The changed system. This one stays as it is.

        Raises
        ------
        TypeError
            If :class:`System` has no such argument.
        InputError
            If the changed system fails a check.
        """
        names = (*TABLES, "load", *_SETTINGS)
        timeline = self._checked.timeline
        for name in changes:
            if name not in (*names, "step_h", "years"):
                raise TypeError(f"System has no argument {name!r}{suggestion(name, names)}")

        # The step and the years come from the changes, else from the load's file, else from here.
        arguments = {name: getattr(self, name) for name in names if name not in changes} | changes
        given = arguments["load"].attrs if isinstance(arguments["load"], pd.DataFrame) else {}
        arguments = {name: given[name] for name in ("step_h", "years") if name in given} | arguments
        keeps_step = "step_h" not in arguments and self._checked.demand.summary is None
        default_h = timeline.step_h if keeps_step else 1.0
        demand = read_demand(arguments["load"], arguments.get("step_h"), default_h)
        if keeps_step:
            arguments["step_h"] = None if demand.summary else demand.timeline.step_h
        keeps_period = math.isclose(demand.timeline.period_h, timeline.period_h)
        if keeps_period:
            arguments.setdefault("years", timeline.stated_years)
        if changes.get("confirmed"):
            arguments["confirmed"] = read_confirmed(changes["confirmed"]) | self._checked.confirmed
        keeps_plan = self._plans_maintenance and "maintenance" not in changes
        if keeps_plan and not (keeps_period and _keeps_planned_units(self, arguments["units"])):
            arguments["maintenance"] = PLAN

        # What was accepted or warned of in this system is not told again.
        changed = System(**arguments)
        for name, table in changed._checked.tables.items():
            if name in self._frames:
                table.accept_columns(self._frames[name].attrs.get(ACCEPTED, ()))
        changed._plans_maintenance |= keeps_plan
        if calling_package() is None:
            known = unused_input(self)
            for text in unused_input(changed):
                if text not in known:
                    warn(text)
        return changed

    def for_year(self, year: int) -> "System":
        """A new system with the units and stores that are in service in a year.

        Parameters
        ----------
        year : int
            The calendar year, which their ``first_year`` and ``last_year`` must span.

        Returns
        -------
        System
            The fleet of that year, with the same load.
        """
        year = whole(year, "year", 0, 9999)
        model = self._checked
        stores = in_service(model.storage.table, year) if model.storage else np.zeros(0, dtype=bool)
        changes = changes_to_keep(self, in_service(model.fleet.table, year), stores)
        if self._plans_maintenance:
            changes.pop("maintenance", None)
        for name in changes.keys() & {"units", "storage"}:
            changes[name] = changes[name].drop(columns=list(SERVICE_COLUMNS), errors="ignore")
        return self.replace(**changes)

    def with_units(self, units: TableLike) -> "System":
        """A new system with more units.

        Parameters
        ----------
        units : table or sequence of Unit
            The units to add.

        Returns
        -------
        System
            The present units, followed by the new ones.
        """
        return self.replace(units=with_units(self._checked.fleet, units))

    def with_peak_load(self, peak_load_mw: float) -> "System":
        """A new system whose load is scaled to the given peak.

        Parameters
        ----------
        peak_load_mw : float
            The highest total load, in MW.

        Returns
        -------
        System
            The same system with the load of every step and bus scaled by one factor. Each load keeps
            its power factor.

        Raises
        ------
        InputError
            If the present load has no peak above zero.
        """
        if self.peak_load_mw <= 0:
            raise InputError("the load has no peak above zero to scale", table="load")
        factor = number(peak_load_mw, "peak_load_mw") / self.peak_load_mw
        demand = self._checked.demand
        buses = self._checked.buses
        load = demand.times(factor)
        if buses and demand.bus_mw is not None and "peak_load_mvar" in buses.table:
            return self.replace(load=load, buses=with_same_power_factors(buses, factor))
        return self.replace(load=load)

    def __repr__(self) -> str:
        model = self._checked
        network = ""
        if model.buses:
            network += f"; {len(model.buses.names)} buses"
        if model.branches:
            network += f", {len(model.branches.names)} branches"
        return (
            f"<System: {len(model.fleet):,} units, {model.fleet.capacity_mw.sum():,.10g} MW; peak load "
            f"{self.peak_load_mw:,.10g} MW over {self.period_h:,.10g} h{network}>"
        )


def _planned_maintenance(system: System) -> pd.DataFrame:
    # Levelling the risk needs outage tables, which are built on this package.
    from reliability.generation.maintenance.plans import plan_maintenance

    return plan_maintenance(system)


def _keeps_planned_units(system: System, units: TableLike) -> bool:
    """Whether other units need the very maintenance that a system's do.

    Its plan then stands, so that a comparison of the two shows nothing but their difference.
    """

    def needs(fleet: Fleet) -> set[tuple[object, ...]]:
        weeks = fleet.table.numbers("maintenance_weeks", default=0)[fleet.row]
        rows = zip(map(key, fleet.names.labels), fleet.capacity_mw, weeks, strict=True)
        return {row for row in rows if row[-1]}

    return needs(read_fleet(units)) == needs(system._checked.fleet)


def plans_maintenance(system: System) -> bool:
    """Whether its maintenance table was made by ``maintenance="plan"``."""
    return system._plans_maintenance


def findings(system: System) -> list[Finding]:
    """The reasons for which a study refuses a system."""
    return system._findings


def unused_input(system: System) -> list[str]:
    """A warning for each column without effect that a study does not refuse."""
    arrays = system._checked
    tables = [table for table in arrays.tables.values() if table.title not in PROFILES]
    texts = [text for table in tables for text in other_unused_columns(table)]
    if beside := arrays.demand.unused_columns:
        texts.append(
            f"load: beside load_mw, {quote_all(beside)} has no effect; times belong in the index, or in "
            "a column 'timestamp'"
        )
    return texts


def studied(system: System, *, one_moment: bool = False) -> Checked:
    """The arrays behind a system that is to be studied. Raises if it cannot be what was meant."""
    arrays = arrays_of(system)
    refuse(findings_of_plants(arrays) if one_moment else system._findings)
    return arrays


def system_of_user(arguments: Mapping[str, Any], is_planned: bool = False) -> System:
    """A system of tables that a user wrote and the library read. The caller warns of unused input.

    Its maintenance table ``is_planned`` if ``maintenance="plan"`` made it before it was saved.
    """
    system = System(**arguments)
    system._plans_maintenance |= is_planned
    return system


def arrays_of(system: object) -> Checked:
    """The arrays behind a system."""
    if not isinstance(system, System):
        raise InputError(f"expected a System, got {quote(system)}")
    return system._checked


def changes_to_keep(system: System, unit_rows: Bools, stores: Bools) -> dict[str, pd.DataFrame]:
    """The arguments of ``system.replace`` that keep only some rows of its units and its storage."""
    tables = {name: getattr(system, name) for name in system._frames}
    return tables_for_selection(system._checked, tables, unit_rows, stores)


def _copy_of_uncertainty(
    load_uncertainty: float | Mapping[float, float] | None,
) -> float | dict[float, float] | None:
    if isinstance(load_uncertainty, Mapping | pd.Series):
        return dict(load_uncertainty)
    return load_uncertainty
