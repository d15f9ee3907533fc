"""A system in PRAS's terms: a group of datasets for each kind of resource."""

import inspect
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from reliability.io.cells.sheets import MAX_BYTES
from reliability.io.formats.foreign import LeftOut
from reliability.io.formats.pras.chances import previous, share_repaired
from reliability.model.arrays import Bools, Floats, Ints
from reliability.model.checked import Checked
from reliability.model.errors import InputError, quote, quote_all
from reliability.model.grid import Branches
from reliability.model.input_table import Names, key
from reliability.model.omissions import Omissions
from reliability.model.profiles import PROFILES, Profiled
from reliability.model.stores import Storage
from reliability.model.system import System, arrays_of, studied

# The arguments of a system that a PRAS file holds, or that have no bearing on PRAS's totals.
_HELD = {
    *("units", "load", "buses", "branches", "interfaces", "maintenance", "storage"),
    *("shiftable_demand", "step_h", "years", "sharing", "damage", "confirmed", *PROFILES),
}
_ONE_REGION = "system"
# A number of steps, or a chance, may miss a whole number by this through the rounding of floats.
_ROUNDING = 1e-9
_Datasets = dict[str, Floats | Ints]


class Group(NamedTuple):
    """The names of a group's members, and its datasets by step and member.

    Those in ``mw`` are in MW or MWh, and have yet to become whole numbers.
    """

    core: dict[str, list[str]]
    mw: dict[str, Floats]
    others: _Datasets

    def select(self, members: Ints) -> "Group":
        return Group(
            core={name: [texts[i] for i in members] for name, texts in self.core.items()},
            mw={name: values[:, members] for name, values in self.mw.items()},
            others={name: values[:, members] for name, values in self.others.items()},
        )


def groups_of(system: System, left: LeftOut, omissions: Omissions) -> dict[str, Group]:
    """The groups that have members, by their names in the file."""
    _refuse_what_pras_lacks(system)
    parts = studied(system)
    _note_omissions(parts, omissions)
    builder = _GroupBuilder(parts, system.branches is not None, left)
    groups = {"regions": builder.regions(), "generators": builder.generators()}
    if parts.storage:
        groups |= builder.stores(parts.storage)
    if parts.shiftable_demand:
        groups["demandresponses"] = builder.demand_responses(parts.shiftable_demand)
    if parts.branches:
        groups |= builder.ties(parts.branches)
    groups = {name: group for name, group in groups.items() if any(group.core.values())}
    if not groups.keys() & {"generators", "generatorstorages"}:
        raise InputError("PRAS needs a generator, or a store with inflow", table="units")
    return groups


def _refuse_what_pras_lacks(system: System) -> None:
    parts = arrays_of(system)
    parts.require_series("PRAS")
    for name in inspect.signature(System).parameters:
        if name in _HELD:
            continue
        value = getattr(system, name)
        if value is not None and np.size(value):
            raise InputError(f"PRAS has no {name}; compare without, by system.replace({name}=None)")
    fleet = parts.fleet
    if fleet.multi_state:
        names = quote_all(fleet.names.labels[unit] for unit in fleet.multi_state)
        raise InputError(f"PRAS has only units of two states, unlike {names}", table="units")
    if parts.storage:
        cause = "PRAS starts each store empty, with no warm-up"
        parts.storage.table.refuse(parts.storage.warm_up_h > 0, "warm_up_h", cause)
        cause = "PRAS starts each store empty, not with {} MWh; compare with 0"
        parts.storage.table.refuse(parts.storage.initial_mwh > 0, "initial_mwh", cause)
    if len(fleet) * parts.timeline.steps > MAX_BYTES:
        raise InputError(
            f"PRAS holds a value for each unit and step, and {len(fleet):,} by "
            f"{parts.timeline.steps:,} are more than {MAX_BYTES:,}; write fewer years at a time"
        )


def _note_omissions(parts: Checked, omissions: Omissions) -> None:
    """What a file can be written without, though PRAS may then find another shortfall."""
    if (storage := parts.storage) and np.isnan(storage.initial_mwh).any():
        names = quote_all(np.array(_texts(storage.names))[np.isnan(storage.initial_mwh)])
        omissions.add(
            "stored_energy",
            f"PRAS starts each store empty, but here {names} start with what the repeating period "
            "leaves in them; to compare, give them an initial_mwh of 0",
        )
    if parts.branches and _reactances_share_flow(parts.branches):
        omissions.add(
            "reactances",
            "they share the flow among parallel paths, whereas PRAS sends it wherever there is room, "
            'as flow="transport" does',
        )


def _reactances_share_flow(branches: Branches) -> bool:
    """Whether the branches that have one form a loop. On a tree, DC flow is the same as transport."""
    from scipy.cluster.hierarchy import DisjointSet

    ends = np.c_[branches.from_bus, branches.to_bus][np.isfinite(branches.reactance_pu)]
    joined = DisjointSet(np.unique(ends).tolist())
    return not all(joined.merge(*pair) for pair in ends.tolist())


class _GroupBuilder:
    """Members come in the order of their regions, as PRAS keeps them."""

    def __init__(self, parts: Checked, has_network: bool, left: LeftOut) -> None:
        self._parts = parts
        self._left = left
        self._steps = np.arange(parts.timeline.steps)
        self._step_h = parts.timeline.step_h
        self._regions = [_ONE_REGION]
        self._load_mw = parts.demand.total_mw[:, None]
        buses = parts.buses
        if buses and (has_network or len(buses.names) == 1):
            self._regions = _texts(buses.names)
            if parts.demand.bus_mw is None:
                self._load_mw = self._load_mw * buses.peak_load_mw / (buses.peak_load_mw.sum() or 1)
            else:
                self._load_mw = np.zeros((len(self._steps), len(self._regions)))
                self._load_mw[:, buses.load_column] = parts.demand.bus_mw
        elif buses:
            left.note("the buses, which are one region as there is no branches table")

    def regions(self) -> Group:
        return Group({"name": self._regions}, {"load": self._load_mw.clip(0)}, {})

    def generators(self) -> Group:
        """The units, and a firm one for each region whose load is negative at times."""
        parts = self._parts
        fleet = parts.fleet
        units = range(len(fleet))
        giving = np.flatnonzero((self._load_mw < 0).any(axis=0))
        names = _texts(fleet.names) + [f"negative load at {self._regions[r]}" for r in giving]
        categories = [*_texts(fleet.groups), ""]
        category = np.r_[fleet.group, np.full(len(giving), -1)]
        region = np.r_[self._region_of(parts.unit_bus, fleet.names), giving]
        surplus_mw = (-self._load_mw[:, giving]).clip(0)
        capacity_mw = np.column_stack([*map(parts.capacity_mw, units), surplus_mw])
        rate = np.column_stack([*map(parts.outage_rate, units), np.zeros_like(surplus_mw)])
        mttr_h = np.r_[fleet.mttr_h, np.full(len(giving), np.nan)]
        group = Group(
            core=self._core(names, [categories[k] for k in category], region),
            mw={"capacity": capacity_mw},
            others=self._chances(names, rate, mttr_h),
        )
        return group.select(np.argsort(region, kind="stable"))

    def stores(self, storage: Storage) -> dict[str, Group]:
        """Those with inflow, or with limits behind their connection, are generator-storages."""
        region = self._region_of(storage.bus, storage.names)
        core, chances = self._core_and_chances(storage, region)
        others = chances | {
            "chargeefficiency": self._constant(storage.charge_efficiency),
            "dischargeefficiency": self._constant(storage.discharge_efficiency),
            "carryoverefficiency": self._constant(storage.carry_over**self._step_h),
        }
        power_mw = self._by_step(storage.power_mw)
        charge_mw = self._by_step(storage.charge_mw)
        inflow_mw = self._by_step(storage.inflow_mw)
        energy_mwh = self._by_step(storage.energy_mwh)
        filling_mw = self._by_step(storage.reservoir_charge_mw)
        release_mw = self._by_step(storage.reservoir_discharge_mw)
        plain = {
            "chargecapacity": charge_mw,
            "dischargecapacity": power_mw,
            "energycapacity": energy_mwh,
        }
        hybrid = {
            "inflow": inflow_mw,
            "gridwithdrawalcapacity": charge_mw,
            "gridinjectioncapacity": power_mw,
            # No limit is the same as one of all that can arrive, or leave.
            "chargecapacity": np.where(np.isinf(filling_mw), charge_mw + inflow_mw, filling_mw),
            "dischargecapacity": np.where(np.isinf(release_mw), power_mw, release_mw),
            "energycapacity": energy_mwh,
        }
        behind = (inflow_mw > 0) | np.isfinite(filling_mw) | np.isfinite(release_mw)
        is_hybrid = np.asarray(behind.any(axis=0))
        order = np.argsort(region, kind="stable")
        return {
            "storages": Group(core, plain, others).select(order[~is_hybrid[order]]),
            "generatorstorages": Group(core, hybrid, others).select(order[is_hybrid[order]]),
        }

    def demand_responses(self, demand: Storage) -> Group:
        region = self._region_of(demand.bus, demand.names)
        core, chances = self._core_and_chances(demand, region)
        # PRAS's period starts after the step in which the load is borrowed.
        period = np.minimum(demand.max_delay_h / self._step_h - 1, len(self._steps))
        odd = (np.abs(period - np.rint(period)) > _ROUNDING) | (np.rint(period) < 1)
        cause = f"PRAS needs two or more whole steps of {self._step_h:g} h, not {{}} h"
        demand.table.refuse(odd, "max_delay_h", cause)
        mw = {
            "borrowcapacity": self._by_step(demand.power_mw),
            "paybackcapacity": self._by_step(demand.charge_mw),
            "energycapacity": self._by_step(demand.energy_mwh),
        }
        others: _Datasets = {
            **chances,
            "allowablepaybackperiod": np.rint(self._constant(period)).astype(np.int64),
            "borrowedenergyinterest": self._constant(demand.carry_over**self._step_h - 1),
            "borrowefficiency": self._constant(demand.discharge_efficiency),
            "paybackefficiency": self._constant(demand.charge_efficiency),
        }
        return Group(core, mw, others).select(np.argsort(region, kind="stable"))

    def ties(self, branches: Branches) -> dict[str, Group]:
        """The lines, and an interface for each pair of regions. All lead to the later region."""
        ends = np.sort([branches.from_bus, branches.to_bus], axis=0).T
        turned = branches.from_bus > branches.to_bus
        # No flow needs to be more than all the load and all that the stores can take.
        most_mw = self._load_mw.clip(0).sum(axis=1).max()
        for store in (self._parts.storage, self._parts.shiftable_demand):
            if store:
                most_mw += store.charge_mw.highest().sum()
        # By way, step and line. The two ways of a line that is turned round change places.
        ratings_mw = self._both_ways(branches.rating_mw, branches.reverse_rating_mw)
        ratings_mw[np.isinf(ratings_mw)] = np.ceil(most_mw)
        _, steps, count = ratings_mw.shape
        ratings_mw[:, branches.maintenance.is_out(np.arange(steps), count)] = 0
        ratings_mw = np.where(turned, ratings_mw[::-1], ratings_mw)

        lines_of: dict[tuple[int, int], list[int]] = defaultdict(list)
        for line in np.lexsort(ends.T[::-1]).tolist():
            lines_of[tuple(ends[line])].append(line)
        limits_mw = np.stack(
            [ratings_mw[..., own].sum(axis=2) for own in lines_of.values()], axis=2
        )
        self._apply_interfaces(limits_mw, list(lines_of.values()), turned)

        names = _texts(branches.names)
        lines = Group(
            core={"name": names, "category": [""] * len(names), **self._ends(ends)},
            mw={"forwardcapacity": ratings_mw[0], "backwardcapacity": ratings_mw[1]},
            others=self._chances(names, self._constant(branches.outage_rate), branches.mttr_h),
        )
        interfaces = Group(
            core=self._ends(np.array(list(lines_of))),
            mw={"forwardcapacity": limits_mw[0], "backwardcapacity": limits_mw[1]},
            others={},
        )
        return {
            "lines": lines.select(np.concatenate([*lines_of.values()])),
            "interfaces": interfaces,
        }

    def _apply_interfaces(self, limits_mw: Floats, pairs: list[list[int]], turned: Bools) -> None:
        """Lower the limits by way, step and pair of regions to those of the system's interfaces."""
        interfaces = self._parts.interfaces
        if interfaces is None:
            return
        given_mw = self._both_ways(interfaces.limit_mw, interfaces.reverse_limit_mw)
        for row, members in enumerate(interfaces.branches):
            lines = sorted(members.tolist())
            if lines not in pairs:
                raise InputError(
                    f"{quote(interfaces.names.labels[row])} is not of all the branches between two "
                    "buses and no others, and PRAS has no other kind; compare without it",
                    table="interfaces",
                )
            own_mw = given_mw[..., row]
            # The interface leads to the earlier region if just one of these holds.
            runs_against_line = interfaces.direction[row][0] < 0
            if turned[members[0]] != runs_against_line:
                own_mw = own_mw[::-1]
            pair = pairs.index(lines)
            limits_mw[..., pair] = np.minimum(limits_mw[..., pair], own_mw)

    def _chances(self, names: list[str], rate: Floats, mttr_h: Floats) -> _Datasets:
        """The chances of failure and of repair in each step that give each step its outage rate."""
        before = previous(rate)
        repair = np.where(np.isnan(mttr_h), 1 - rate, self._step_h / mttr_h)
        # A chain that changes only between steps stays in each state for a step at least.
        too_brief = (repair > 1 + _ROUNDING) | (repair * rate > 1 - rate + _ROUNDING)
        uncertain = ((rate > 0) & (rate < 1)).any(axis=0)
        unfit = np.array(names)[uncertain & (np.isnan(mttr_h) | too_brief.any(axis=0))].tolist()
        if unfit and (self._parts.storage or self._parts.shiftable_demand):
            raise InputError(
                f"with stores, PRAS needs mean times to repair and to failure of a step or more; give "
                f"mttr_h for {quote_all(unfit)}, or use shorter steps"
            )
        self._left.note("repair times that are unknown or that the steps cannot hold", unfit)

        repaired = share_repaired(rate, repair)
        # Failures then make up the rate.
        failed = rate - before + repaired
        failure = np.divide(failed, 1 - before, out=np.ones_like(rate), where=before < 1)
        repair = np.divide(repaired, before, out=repair.clip(max=1), where=before > 0)
        return {"failureprobability": failure.clip(0, 1), "repairprobability": repair.clip(0, 1)}

    def _core_and_chances(
        self, store: Storage, region: Ints
    ) -> tuple[dict[str, list[str]], _Datasets]:
        names = _texts(store.names)
        categories = ["" if cell is None else key(cell) for cell in store.table.cells("group")]
        chances = self._chances(names, self._constant(store.outage_rate), store.mttr_h)
        return self._core(names, categories, region), chances

    def _core(self, names: list[str], categories: list[str], region: Ints) -> dict[str, list[str]]:
        return {"name": names, "category": categories, "region": [self._regions[r] for r in region]}

    def _ends(self, pairs: Ints) -> dict[str, list[str]]:
        return {
            "region_from": [self._regions[region] for region in pairs[:, 0]],
            "region_to": [self._regions[region] for region in pairs[:, 1]],
        }

    def _region_of(self, bus: Ints, names: Names) -> Ints:
        if len(self._regions) == 1:
            return np.zeros_like(bus)
        if (bus < 0).any():
            nowhere = quote_all(names.labels[row] for row in np.flatnonzero(bus < 0))
            raise InputError(f"PRAS needs a region for each {names.noun}; give a bus for {nowhere}")
        return bus

    def _by_step(self, values: Profiled) -> Floats:
        rows = range(len(values.constant))
        return np.column_stack([values.of_row(row, self._steps) for row in rows])

    def _both_ways(self, forward: Profiled, backward: Profiled) -> Floats:
        return np.array([self._by_step(forward), self._by_step(backward)])

    def _constant(self, values: Floats) -> Floats:
        return np.tile(values, (len(self._steps), 1))


def _texts(names: Names) -> list[str]:
    return [key(label) for label in names.labels]
