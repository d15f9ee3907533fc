"""The groups of a system's resources: each one's size and place, and the system with more or less of it."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reliability.model.arguments import Label
from reliability.model.arrays import Bools, Floats, Ints
from reliability.model.changes import (
    FirmUnit,
    with_firm_units,
    with_twin_rows,
    with_twin_units,
    without_rows,
    without_units,
)
from reliability.model.checked import Checked
from reliability.model.input_table import key
from reliability.model.relief import LoadRelief
from reliability.model.stores import Storage


@dataclass(frozen=True, eq=False)
class Group:
    """``units``, ``storage``, ``shiftable`` and ``relief`` mark its members in a ``system``."""

    name: Label
    system: Checked
    units: Bools
    storage: Bools
    shiftable: Bools
    relief: Bools

    @cached_property
    def _members(self) -> tuple[Ints, Floats, Floats]:
        """Each member's bus, its capacity, and the most that it ever has."""
        system = self.system
        highest_mw = system.fleet.capacity_mw.copy()
        for unit, profile in system.capacity_profiles.items():
            if self.units[unit]:
                highest_mw[unit] = profile.max()
        parts = [(system.unit_bus, system.fleet.capacity_mw, highest_mw, self.units)]
        for stores, rows in (
            (system.storage, self.storage),
            (system.shiftable_demand, self.shiftable),
        ):
            if stores:
                parts.append(
                    (stores.bus, stores.power_mw.constant, stores.power_mw.highest(), rows)
                )
        if relief := system.load_relief:
            of_load_mw = relief.share * peaks_at_mw(system, relief.bus)
            most_mw = relief.relief_mw.highest() + of_load_mw * system.multipliers.max()
            parts.append((relief.bus, relief.relief_mw.constant + of_load_mw, most_mw, self.relief))
        bus, capacity_mw, highest_mw, chosen = map(np.concatenate, zip(*parts, strict=True))
        return bus[chosen], capacity_mw[chosen], highest_mw[chosen]

    @property
    def capacity_mw(self) -> float:
        return float(self._members[1].sum())

    @property
    def largest_small_plant_mw(self) -> float:
        """A new plant beyond this size is no longer small beside the group."""
        return self.capacity_mw / 10

    def at_bus(self, bus: int) -> "Group":
        """The members that stand at a bus."""
        system = self.system

        def there(stores: Storage | LoadRelief | None, members: Bools) -> Bools:
            return members if stores is None else members & (stores.bus == bus)

        return replace(
            self,
            units=self.units & (system.unit_bus == bus),
            storage=there(system.storage, self.storage),
            shiftable=there(system.shiftable_demand, self.shiftable),
            relief=there(system.load_relief, self.relief),
        )

    def by_bus_mw(self, peak_share: Floats) -> Floats:
        """Its capacity at each bus. Load relief with no bus is spread like the peak loads."""
        bus, capacity_mw, _ = self._members
        by_bus_mw = np.bincount(bus + 1, capacity_mw, len(peak_share) + 1)
        return np.asarray(by_bus_mw[1:] + by_bus_mw[0] * peak_share)

    @property
    def highest_share(self) -> float:
        """The most that the group can have available at any bus, over its capacity there."""
        bus, capacity_mw, highest_mw = self._members
        by_bus_mw = np.bincount(bus + 1, capacity_mw)
        return float(
            (np.bincount(bus + 1, highest_mw)[by_bus_mw > 0] / by_bus_mw[by_bus_mw > 0]).max()
        )

    @cached_property
    def limited_units(self) -> Bools:
        limits = self.system.energy_limits
        has_limit = np.isin(np.arange(len(self.units)), limits.windows.unit if limits else [])
        return self.units & has_limit

    @property
    def has_stores(self) -> bool:
        return bool(
            self.storage.any()
            or self.shiftable.any()
            or self.limited_units.any()
            or self.relief.any()
        )

    @cached_property
    def mean_plants(self) -> list[FirmUnit]:
        """The mean output of the units without an energy limit, by bus and common outages.

        In the limit of a small plant, its own forced outages count by their mean alone: they are
        independent of all else, and too small to decide whether load is lost.
        """
        system = self.system
        events_of: dict[int, list[int]] = defaultdict(list)
        if system.common_outages:
            for event, held in enumerate(system.common_outages.units):
                for unit in held.tolist():
                    events_of[unit].append(event)
        alike: dict[tuple[int, tuple[int, ...]], list[int]] = defaultdict(list)
        for unit in np.flatnonzero(self.units & ~self.limited_units).tolist():
            alike[int(system.unit_bus[unit]), tuple(events_of[unit])].append(unit)
        plants = []
        for (bus, events), units in alike.items():
            output_mw = system.expected_mw(np.setdiff1d(np.arange(len(self.units)), units).tolist())
            is_steady = output_mw.min() == output_mw.max()
            plants.append(FirmUnit(bus, float(output_mw[0]) if is_steady else output_mw, events))
        return plants

    @property
    def lowest_share(self) -> float:
        """The least that a small plant like the group has at any bus, over its capacity there."""
        if self.has_stores:
            return 0.0
        bus, capacity_mw, _ = self._members
        by_bus_mw = np.bincount(bus + 1, capacity_mw)
        least_mw = np.zeros(len(by_bus_mw))
        for plant in self.mean_plants:
            if not plant.events:
                least_mw[plant.bus + 1] += np.min(plant.output_mw)
        return float((least_mw[by_bus_mw > 0] / by_bus_mw[by_bus_mw > 0]).min())

    @property
    def highest_mean_share(self) -> float:
        """The most that a small plant like the group has, on average over its own forced outages."""
        if self.has_stores:
            return self.highest_share
        bus, capacity_mw, _ = self._members
        by_bus_mw = np.bincount(bus + 1, capacity_mw)
        most_mw = np.zeros(len(by_bus_mw))
        for plant in self.mean_plants:
            most_mw[plant.bus + 1] += np.max(plant.output_mw)
        return float((most_mw[by_bus_mw > 0] / by_bus_mw[by_bus_mw > 0]).max())

    def without_group(self) -> Checked:
        """The system without the group."""
        system = without_units(self.system, self.units)
        return replace(
            system,
            storage=without_rows(system.storage, self.storage),
            shiftable_demand=without_rows(system.shiftable_demand, self.shiftable),
            load_relief=without_rows(system.load_relief, self.relief),
        )

    def with_mean_plants(self, system: Checked, size: float) -> Checked:
        """A system with the :attr:`mean_plants` added, at a size relative to the group."""
        plants = [plant._replace(output_mw=size * plant.output_mw) for plant in self.mean_plants]
        return with_firm_units(system, plants)

    def with_new_plant(self, capacity_mw: float) -> Checked:
        """The system with a small new plant like the group.

        It has its own forced outages, and shares the group's weather, common outages and wet or
        dry years.
        """
        size = capacity_mw / self.capacity_mw
        system = self.system
        if self.limited_units.any():
            system = with_twin_units(system, np.flatnonzero(self.limited_units), size)
        return replace(
            self.with_mean_plants(system, size),
            storage=with_twin_rows(system.storage, self.storage, size),
            shiftable_demand=with_twin_rows(system.shiftable_demand, self.shiftable, size),
            load_relief=with_twin_rows(system.load_relief, self.relief, size),
        )


def local_range(group: Group) -> tuple[float, float]:
    """Against firm capacity at its own buses, a plant is worth between its least output and its most."""
    return group.lowest_share, group.highest_mean_share


def groups_of(system: Checked, by_duration: bool = False) -> list[Group]:
    """The groups, in the order in which they first appear. Ungrouped storage may go ``by_duration``."""
    of_rows = [
        name if name is not None else "ungrouped units"
        for name in system.fleet.table.cells("group")
    ]
    units = [of_rows[row] for row in system.fleet.row]
    storage = _names(system.storage, "storage", by_duration)
    shiftable = _names(system.shiftable_demand, "shiftable demand", False)
    relief = []
    if system.load_relief:
        cells = system.load_relief.table.cells("group")
        relief = ["load relief" if name is None else name for name in cells]
    labels = {key(name): name for name in (*of_rows, *storage, *shiftable, *relief)}
    keys = [
        np.array(list(map(key, names)), dtype=object)
        for names in (units, storage, shiftable, relief)
    ]
    return [
        Group(label, system, *(np.asarray(own == wanted) for own in keys))
        for wanted, label in labels.items()
    ]


def peaks_at_mw(system: Checked, buses: Ints) -> Floats:
    """The peak load of some buses; -1 stands for the whole system."""
    total_mw = float(system.demand.total_mw.max())
    if system.buses is None:
        return np.full(len(buses), total_mw)
    if system.demand.bus_mw is None:
        by_bus_mw = total_mw * system.buses.peak_load_mw / (system.buses.peak_load_mw.sum() or 1)
    else:
        by_bus_mw = np.zeros(len(system.buses.names))
        by_bus_mw[system.buses.load_column] = system.demand.bus_mw.max(axis=0)
    return np.where(buses < 0, total_mw, by_bus_mw[buses])


def _names(stores: Storage | None, default: str, by_duration: bool) -> list[Label]:
    if stores is None:
        return []
    names = []
    for row, name in enumerate(stores.table.cells("group")):
        power_mw = stores.power_mw.constant[row]
        if name is None and by_duration and power_mw > 0:
            name = f"{default}, {stores.energy_mwh.constant[row] / power_mw:.2g} h"
        names.append(default if name is None else name)
    return names
