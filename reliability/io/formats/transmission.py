"""Gathering another tool's transmission network into a ``System``."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reliability.io.formats.foreign import (
    LeftOut,
    Unmodelled,
    join_tables,
    warn_of_congestion,
    with_outages,
)
from reliability.io.formats.parallel import CIRCUITS, STORAGE_MODULES, divided
from reliability.io.remedies import naming_files
from reliability.model.arguments import Label, TableLike
from reliability.model.errors import InputError, quote
from reliability.model.load import LoadLike
from reliability.model.system import TABLES, System

# The star point of a three-winding transformer is no real bus, so its voltage is all but free.
STAR_LIMITS = {"min_voltage_pu": 0.5, "max_voltage_pu": 1.5}
DC_LINE_LOSSES = {"dc_line_losses": Unmodelled("the losses of DC lines")}
# Columns that are left out where they are 0 or blank throughout.
_SELDOM_USED = ("phase_shift_deg", "conductance_pu", "shunt_mvar", "min_mvar", "max_mvar")


class Transmission:
    """The parts of a network, as a reader finds them.

    ``unit_names`` and ``branch_names`` are the rows that a table of outage data in the file's order
    has, in service or not. Other rows need outage data that name them or are for all.
    """

    def __init__(
        self, left: LeftOut, unit_names: Sequence[Label], branch_names: Sequence[Label]
    ) -> None:
        self.left = left
        self.unit_names = unit_names
        self.branch_names = branch_names
        self._buses: list[pd.DataFrame] = []
        self._demand: list[pd.DataFrame] = []
        self._compensators: list[pd.DataFrame] = []
        self._storage = pd.DataFrame()
        self._units: list[pd.DataFrame] = []
        self._branches: list[pd.DataFrame] = []
        self._switches: list[pd.DataFrame] = []

    def add_buses(
        self, names: Iterable[Label], voltage_kv: Iterable[float], **columns: ArrayLike
    ) -> None:
        """A network with AC data has their limits of voltage among the further ``columns``."""
        table = pd.DataFrame({"name": list(names), "voltage_kv": list(voltage_kv)})
        further = {name: np.asarray(values, dtype=float) for name, values in columns.items()}
        self._buses.append(table.assign(**further))

    def add_demand(
        self, buses: TableLike, mw: ArrayLike, mvar: ArrayLike = 0, shunt_mvar: ArrayLike = 0
    ) -> None:
        """``mvar`` are drawn with the MW, and ``shunt_mvar`` are supplied at 1 per unit."""
        columns = {"mw": mw, "mvar": mvar, "shunt_mvar": shunt_mvar}
        arrays = {name: np.asarray(values, dtype=float) for name, values in columns.items()}
        self._demand.append(pd.DataFrame(arrays, list(buses)))

    def add_units(self, table: pd.DataFrame) -> None:
        self._units.append(table)

    def add_compensators(self, buses: TableLike, min_mvar: ArrayLike, max_mvar: ArrayLike) -> None:
        """Sources of reactive power that never fail."""
        columns = {"min_mvar": min_mvar, "max_mvar": max_mvar}
        arrays = {name: np.asarray(values, dtype=float) for name, values in columns.items()}
        self._compensators.append(pd.DataFrame(arrays, list(buses)))

    def set_storage(self, table: pd.DataFrame) -> None:
        """Stores, which take their outage data as the units do, and may have a number of ``modules``."""
        self._storage = table

    def add_branches(self, table: pd.DataFrame) -> None:
        """A row with a number of ``circuits`` stands for so many, which fail separately."""
        self._branches.append(table)

    def add_switches(self, table: pd.DataFrame) -> None:
        """Branches that never fail."""
        self._switches.append(table.assign(forced_outage_rate=0.0))

    def system(
        self,
        unit_outages: TableLike | None,
        branch_outages: TableLike | None,
        load: LoadLike | None,
        further: Mapping[str, Any] | None = None,
    ) -> System:
        """The system, with some ``further`` arguments of it. Also reports what was left out."""
        source = self.left.source
        buses = join_tables(self._buses)
        if not len(buses):
            raise InputError(f"{source}: there is no bus in service")
        demand = self._net_demand(buses["name"])
        buses.insert(1, "peak_load_mw", demand["mw"].clip(lower=0))
        injections = _injections(buses["name"], demand["mw"])
        if "min_voltage_pu" in buses:
            buses = buses.join(_reactive_columns(demand))
            for own in self._compensators:
                by_bus = own.groupby(level=0).sum().reindex(buses["name"], fill_value=0.0)
                buses[own.columns] += by_bus.to_numpy()
            injections = injections.assign(min_mvar=0.0, max_mvar=0.0)
        if load is None:
            load = [buses["peak_load_mw"].sum()]

        units, storage = self._plants_with_outages(unit_outages)
        units = join_tables([units, injections])
        if "firm" in units:
            units["firm"] = units["firm"].eq(True)
        branches = join_tables(self._branches)
        branches = with_outages(
            branches, branch_outages, "branch_outages", self.branch_names, self.left
        )
        self.left.refuse()
        branches, further = divided(branches, further or {}, CIRCUITS)
        storage, further = divided(storage, further, STORAGE_MODULES)
        if len(storage):
            further["storage"] = storage
        branches = join_tables([branches, *self._switches])
        buses = _without_idle_columns(buses)
        branches = _without_idle_columns(branches)

        with naming_files({table: f"{source}, {table}" for table in TABLES}):
            system = System(units, load, buses, branches, **further)
        self.left.report()
        warn_of_congestion(system, source)
        return system

    def _plants_with_outages(self, outages: TableLike | None) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The units and the stores. They are looked up together, as one table has the data of both."""
        units = join_tables(self._units)
        storage = self._storage.reset_index(drop=True)
        plants = join_tables([units, storage])
        given = with_outages(plants, outages, "unit_outages", self.unit_names, self.left)
        if not len(storage):
            return given, storage
        data = given.drop(columns=plants.columns)
        return units.join(data), storage.join(data.iloc[len(units) :].set_axis(storage.index))

    def _net_demand(self, buses: pd.Series) -> pd.DataFrame:
        """The sum of all that was added at each bus."""
        parts = [part for part in self._demand if len(part)]
        nothing = pd.DataFrame(columns=["mw", "mvar", "shunt_mvar"], dtype=float)
        demand = pd.concat(parts) if parts else nothing
        unknown = demand.index[~demand.index.isin(buses)].tolist()
        if unknown:
            raise InputError(
                f"{self.left.source}: a load is at the unknown bus {quote(unknown[0])}"
            )
        sums = demand.groupby(level=0).sum()
        # MVAr that are not a number must not pass for none.
        sums["mvar"] = sums["mvar"].mask(demand["mvar"].isna().groupby(level=0).any())
        return sums.reindex(buses, fill_value=0.0).set_axis(buses.index)


def _reactive_columns(demand: pd.DataFrame) -> pd.DataFrame:
    """MVAr at a bus without MW have no power factor to keep, so they become a fixed source."""
    has_load = demand["mw"] > 0
    fixed_mvar = (0 - demand["mvar"]).mask(has_load, 0.0)
    return pd.DataFrame(
        {
            "peak_load_mvar": demand["mvar"].where(has_load, 0.0),
            "shunt_mvar": demand["shunt_mvar"],
            "min_mvar": fixed_mvar,
            "max_mvar": fixed_mvar,
        }
    )


def _without_idle_columns(table: pd.DataFrame) -> pd.DataFrame:
    idle = [name for name in _SELDOM_USED if name in table and not table[name].any()]
    return table.drop(columns=idle)


def _injections(buses: pd.Series, net_mw: pd.Series) -> pd.DataFrame:
    """A unit that never fails for each bus whose net demand is negative."""
    giving = buses[net_mw < 0].infer_objects()
    return pd.DataFrame(
        {
            "name": [f"injection at {bus}" for bus in giving],
            "bus": giving,
            "capacity_mw": -net_mw[giving.index],
            "forced_outage_rate": 0.0,
        }
    )
