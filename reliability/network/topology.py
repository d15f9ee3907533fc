"""A system's network as arrays, and what is out of service in it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from reliability.model.ac_data import NO_AC_FLOW
from reliability.model.arguments import Label, one_or_more
from reliability.model.arrays import Bools, Floats, Ints
from reliability.model.changes import with_relief_as_units, with_reserve_as_load
from reliability.model.checked import ANY_ORDER, Checked
from reliability.model.errors import InputError, choice, quote, quote_all, suggestion, whole
from reliability.model.grid import Branches, Buses, CommonOutages
from reliability.model.input_table import Names
from reliability.model.profiles import Profiled
from reliability.model.schedule import NO_BRANCH_WINDOWS, BranchWindows
from reliability.model.system import System, arrays_of
from reliability.network.tolerances import LOSS_OVER_NOISE, OVERLOAD_OVER_NOISE

FLOWS = ("dc", "transport", "connectivity")
# The error that a solver leaves in a system of up to this load. It grows in proportion beyond.
_NOISE_MW = 1e-9
_LOAD_OF_NOISE_MW = 3000
_NONE = np.zeros(0, dtype=np.int64)


class SolverError(RuntimeError):
    """A linear programme could not be solved. No result stands in for it."""


@dataclass(frozen=True, eq=False)
class Elements:
    """What can fail apart from units: the branches, then the common outages.

    The matrices have a row for each, and tell what it takes out of service.
    """

    labels: list[Label]
    outage_rate: Floats
    mttr_h: Floats
    branches: sparse.csr_matrix
    units: sparse.csr_matrix
    loads: sparse.csr_matrix

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def can_change(self) -> Bools:
        """Those that are neither always in service nor always out."""
        return (self.outage_rate > 0) & (self.outage_rate < 1)

    @property
    def lacks_repair_time(self) -> Bools:
        """Those that fail, with nothing to say how often."""
        return np.asarray(np.isnan(self.mttr_h) & self.can_change)


@dataclass(frozen=True, eq=False)
class Limits:
    """The limits on flows: each branch's, then each interface's.

    ``members`` has a row for each, with 1 or -1 for the branches whose flows it sums.
    """

    labels: list[Label]
    members: sparse.csr_matrix
    forward_mw: Profiled
    reverse_mw: Profiled

    @cached_property
    def lowest_mw(self) -> Floats:
        """The least of each limit, in either direction and in any step."""
        return np.minimum(self.forward_mw.lowest(), self.reverse_mw.lowest())

    @property
    def vary(self) -> bool:
        return bool(self.forward_mw.by_step.size or self.reverse_mw.by_step.size)


@dataclass(frozen=True, eq=False)
class Network:
    """``reactance_pu`` is ``None`` where all flows can be steered, and NaN for a branch that can be.

    ``share`` splits a single load series among the buses. ``worth`` ranks the buses from 0 to 1:
    where total curtailment leaves a choice, the least worth is shed first.
    """

    system: Checked
    buses: Names
    from_bus: Ints
    to_bus: Ints
    limits: Limits
    reactance_pu: Floats | None
    shift_mw: Floats
    unit_bus: Ints
    share: Floats | None
    # Under "priority", the lowest tier sheds first. ``worth`` also puts the buses of a tier in order.
    worth: Floats
    tier: Ints
    elements: Elements
    # The network with the load that is truly demanded, if this one has a reserve in its load.
    stated: "Network | None" = None

    @property
    def size(self) -> int:
        return len(self.buses)

    @cached_property
    def sheds_in_order(self) -> bool:
        """Whether ``worth`` alone says who sheds: no two load buses of one tier can help each other."""
        if self.system.sharing != "priority":
            return self.system.sharing == ANY_ORDER
        limits = self.limits
        can_carry = np.maximum(limits.forward_mw.highest(), limits.reverse_mw.highest()) > 0
        island = self.islands(can_carry[: len(self.from_bus)])
        ranks = np.column_stack([self.tier, island])[self.load_buses]
        return len(np.unique(ranks, axis=0)) == len(ranks)

    @cached_property
    def incidence(self) -> sparse.csr_matrix:
        """A row for each branch: 1 at the bus it leaves, -1 at the bus it enters."""
        count = len(self.from_bus)
        places = np.tile(np.arange(count), 2), np.r_[self.from_bus, self.to_bus]
        return sparse.csr_matrix((np.repeat([1.0, -1.0], count), places), (count, self.size))

    @property
    def controllable(self) -> Bools:
        """Under DC flow, the branches whose flow does not follow the angles."""
        return np.isnan(self.shift_mw if self.reactance_pu is None else self.reactance_pu)

    @property
    def maintenance(self) -> BranchWindows:
        """The planned work on branches."""
        return self.system.branches.maintenance if self.system.branches else NO_BRANCH_WINDOWS

    def on_maintenance(self, steps: Ints) -> Bools:
        """By step and branch, for some steps."""
        return self.maintenance.is_out(steps, len(self.from_bus))

    @cached_property
    def usable_limits(self) -> Limits:
        """The limits, with 0 for a branch on maintenance. Where flows are steered, that is all it means."""
        steps = np.arange(self.system.timeline.steps)
        work = self.maintenance
        ways = []
        for limit_mw in (self.limits.forward_mw, self.limits.reverse_mw):
            profiles = {row: limit_mw.of_row(row, steps) for row in work.branch.tolist()}
            for branch, start, end in zip(work.branch, work.start, work.end, strict=True):
                profiles[branch][start:end] = 0
            ways.append(Profiled.of(limit_mw.constant, limit_mw.profiles() | profiles))
        return replace(self.limits, forward_mw=ways[0], reverse_mw=ways[1])

    @cached_property
    def limited(self) -> Bools:
        """The branches whose flow counts towards some finite limit."""
        return np.asarray(abs(self.limits.members).T @ np.isfinite(self.limits.lowest_mw) > 0)

    @cached_property
    def perfect_conductors(self) -> Bools:
        """The branches with no reactance that never fail or limit anything: they only join buses."""
        if self.reactance_pu is None:
            return np.zeros(len(self.from_bus), dtype=bool)
        can_fail = (self.elements.outage_rate > 0) @ self.elements.branches
        return np.asarray((self.reactance_pu == 0) & ~self.limited & ~can_fail)

    def load_mw(self, steps: Ints | slice = slice(None)) -> Floats:
        """The forecast load by step and bus. A negative load is supply that may be spilled."""
        demand = self.system.demand
        if self.share is not None:
            return np.outer(demand.total_mw[steps], self.share)
        assert demand.bus_mw is not None and self.system.buses is not None
        given = demand.bus_mw[steps]
        load_mw = np.zeros((len(given), self.size))
        load_mw[:, self.system.buses.load_column] = given
        return load_mw

    def bus_load_mw(self, bus: int) -> Floats:
        """One bus's column of :meth:`load_mw`."""
        demand = self.system.demand
        if self.share is not None:
            return np.asarray(demand.total_mw * self.share[bus])
        assert demand.bus_mw is not None and self.system.buses is not None
        return np.asarray(demand.bus_mw[:, self.system.buses.load_column == bus].sum(axis=1))

    @cached_property
    def expected_mw(self) -> Floats:
        """The mean available capacity in each step."""
        return self.system.expected_mw()

    @cached_property
    def peak_mw(self) -> Floats:
        """The highest load of each bus."""
        if self.share is not None:
            return np.asarray(self.system.demand.total_mw.max(initial=0) * self.share)
        return np.asarray(self.load_mw().max(axis=0, initial=0))

    @cached_property
    def peak_share(self) -> Floats:
        """Each bus's share of the peak loads."""
        return self.peak_mw / (self.peak_mw.sum() or 1) if self.share is None else self.share

    @cached_property
    def load_buses(self) -> Ints:
        return np.flatnonzero(self.peak_mw if self.share is None else self.share)

    @cached_property
    def most_mw(self) -> Floats:
        """The most that each bus can ever supply."""
        unit_mw = self.system.fleet.capacity_mw.copy()
        for unit, mw in self.system.capacity_profiles.items():
            unit_mw[unit] = mw.max()
        spare_mw = 0 if self.share is not None else -self.load_mw().min(axis=0, initial=0)
        return np.asarray(self.by_bus(unit_mw) + spare_mw * self.system.multipliers.max())

    @cached_property
    def noise_mw(self) -> float:
        """How far a solved dispatch may pass a limit. Rounding errors grow with the load."""
        return _NOISE_MW * max(1.0, float(self.peak_mw.sum()) / _LOAD_OF_NOISE_MW)

    @property
    def least_loss_mw(self) -> float:
        """A curtailment up to this is the solver's noise, and no loss of load."""
        return LOSS_OVER_NOISE * self.noise_mw

    @property
    def least_overload_mw(self) -> float:
        """A flow up to this much above its limit is no overload."""
        return OVERLOAD_OVER_NOISE * self.noise_mw

    def by_bus(self, unit_mw: Floats) -> Floats:
        return np.asarray(np.bincount(self.unit_bus, unit_mw, self.size), dtype=float)

    def islands(self, in_service: Bools) -> Ints:
        """Each bus's island, numbered from 0, for one row or many of branches in service."""
        rows = np.atleast_2d(in_service)
        row, branch = np.nonzero(rows)
        ends = row * self.size + self.from_bus[branch], row * self.size + self.to_bus[branch]
        graph = sparse.csr_matrix((np.ones(len(row)), ends), (len(rows) * self.size,) * 2)
        labels = connected_components(graph, directed=False)[1].reshape(len(rows), self.size)
        labels = (labels - labels.min(axis=1, keepdims=True)).astype(np.int64)
        return np.asarray(labels if in_service.ndim == 2 else labels[0])

    def service(self, out: sparse.csr_matrix) -> tuple[Bools, Bools]:
        """The branches in service and the loads connected, for sparse rows of elements that are out."""
        return ~(out @ self.elements.branches).toarray(), ~(out @ self.elements.loads).toarray()

    def is_isolated(self, island: Ints, connected: Bools) -> Bools:
        """By topology, which load buses are cut off from every source."""
        fed = np.zeros((len(island), island.max(initial=0) + 1), dtype=bool)
        np.put_along_axis(fed, island[:, self.most_mw > 0], True, axis=1)
        return np.asarray(
            ~(np.take_along_axis(fed, island, axis=1) & connected)[:, self.load_buses]
        )

    def describe(self, in_service: Bools) -> str:
        """A topology, as a message names it."""
        out = quote_all(self.elements.labels[branch] for branch in np.flatnonzero(~in_service))
        return f"with {out} out" if out else "with all branches in"


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One instant: each unit's capacity, the load by bus, and what is connected.

    A unit ``is_up`` unless it is wholly out. It may still have no MW, as a condenser has none.
    """

    network: Network
    step: int
    unit_mw: Floats
    is_up: Bools
    load_mw: Floats
    in_service: Bools
    connected: Bools

    @property
    def capacity_mw(self) -> Floats:
        spare_mw: Floats = np.maximum(-self.load_mw, 0) * self.connected
        return self.network.by_bus(self.unit_mw) + spare_mw

    @property
    def range_mw(self) -> Floats:
        """The lowest and the highest flow that each limit allows."""
        limits = self.network.limits
        return np.array([-limits.reverse_mw.at(self.step), limits.forward_mw.at(self.step)])

    @property
    def demand_mw(self) -> Floats:
        """The load that asks to be served, whether or not it is connected."""
        return np.maximum(self.load_mw, 0)

    def after(self, elements: Iterable[int], units: Iterable[tuple[int, float]] = ()) -> "Snapshot":
        """With more elements out, and some units at a share of their capacity."""
        all_elements = self.network.elements
        unit_mw = self.unit_mw.copy()
        in_service = self.in_service.copy()
        connected = self.connected.copy()
        is_up = self.is_up.copy()
        for unit, share in units:
            unit_mw[unit] *= share
            is_up[unit] &= share > 0
        for element in elements:
            for values, members in (
                (in_service, all_elements.branches),
                (unit_mw, all_elements.units),
                (is_up, all_elements.units),
                (connected, all_elements.loads),
            ):
                values[members.indices[members.indptr[element] : members.indptr[element + 1]]] = 0
        return replace(
            self, unit_mw=unit_mw, is_up=is_up, in_service=in_service, connected=connected
        )


def network_of(system: System | Checked, flow: str) -> Network:
    """The network of a system under a flow model, with its reserve as load and its relief as units."""
    stated = network_as_stated(system, flow)
    parts = stated.system
    if parts.load_relief is None and parts.reserve_mw is None:
        return stated
    parts = with_relief_as_units(parts, stated.load_mw(), stated.peak_share)
    parts = with_reserve_as_load(parts, stated.peak_share)
    return replace(network_as_stated(parts, flow), stated=stated)


def network_as_stated(system: System | Checked, flow: str) -> Network:
    """The same for an engine that honours reserve and relief itself. Without buses, it is one bus."""
    parts = system if isinstance(system, Checked) else arrays_of(system)
    if flow == "ac":
        raise InputError(NO_AC_FLOW)
    choice(flow, "flow", FLOWS)
    buses = parts.buses
    branches = parts.branches
    if buses is None:
        return _network_of_one_bus(parts, flow)
    if isinstance(system, System) and system.branches is None and len(buses.names) > 1:
        raise InputError("the buses need a branches table; an empty one leaves each on its own")
    if len(buses.names) > 1:
        fleet = parts.fleet
        nowhere = np.isin(np.arange(len(fleet.table)), fleet.row[parts.unit_bus < 0])
        fleet.table.refuse(nowhere, "bus", "the value is missing, and a network study needs it")

    reactance_pu = None
    shift_mw = np.zeros(len(branches.names) if branches else 0)
    if branches and flow == "dc":
        cause = 'the value is missing; DC flow needs it, flow="transport" does not'
        is_missing = np.isnan(branches.reactance_pu) & ~branches.controllable
        branches.table.refuse(is_missing, "reactance_pu", cause)
        reactance_pu = branches.reactance_pu
        shift_mw = branches.shift_mw.copy()
    share = None
    if parts.demand.bus_mw is None:
        share = buses.peak_load_mw / (buses.peak_load_mw.sum() or 1)
    rank_column, rank = _rank_of(buses)
    # Among equal priorities the lower IEAR is shed first.
    ranks = np.nan_to_num(np.column_stack([rank, buses.iear_per_kwh]))
    order = np.lexsort((-np.arange(len(rank)), ranks[:, 1], ranks[:, 0]))
    network = Network(
        system=parts,
        buses=buses.names,
        from_bus=branches.from_bus if branches else _NONE,
        to_bus=branches.to_bus if branches else _NONE,
        limits=_limits(parts, flow),
        reactance_pu=reactance_pu,
        shift_mw=shift_mw,
        unit_bus=np.maximum(parts.unit_bus, 0),
        share=share,
        worth=(np.argsort(order) + 1) / len(order),
        tier=np.unique(ranks, axis=0, return_inverse=True)[1].ravel(),
        elements=_elements(branches, parts.common_outages, len(parts.fleet), len(buses.names)),
    )
    if not np.isnan(rank).all():
        cause = "the value is missing, though other load buses have one"
        buses.table.refuse(np.isnan(rank) & (network.peak_mw > 0), rank_column, cause)
    return network


def _network_of_one_bus(system: Checked, flow: str) -> Network:
    return Network(
        system=system,
        buses=Names(["system"], "bus"),
        from_bus=_NONE,
        to_bus=_NONE,
        limits=_limits(system, flow),
        reactance_pu=None,
        shift_mw=np.zeros(0),
        unit_bus=np.zeros(len(system.fleet), dtype=np.int64),
        share=np.ones(1),
        worth=np.ones(1),
        tier=np.zeros(1, dtype=np.int64),
        elements=_elements(None, system.common_outages, len(system.fleet), 1),
    )


def _rank_of(buses: Buses) -> tuple[str, Floats]:
    """The column that decides who sheds, and each bus's rank by it. The lowest sheds first."""
    if np.isnan(buses.priority).all():
        return "iear_per_kwh", buses.iear_per_kwh
    return "priority", -buses.priority


def _limits(system: Checked, flow: str) -> Limits:
    branches = system.branches
    interfaces = system.interfaces
    labels = list(branches.names.labels) if branches else []
    members = sparse.identity(len(labels), format="csr")
    if not branches or flow == "connectivity":
        unlimited = Profiled.of(np.full(len(labels), np.inf))
        return Limits(labels, members, unlimited, unlimited)
    if not interfaces:
        return Limits(labels, members, branches.rating_mw, branches.reverse_rating_mw)
    first = np.cumsum([0, *map(len, interfaces.branches)])
    layout = np.concatenate(interfaces.direction), np.concatenate(interfaces.branches), first
    return Limits(
        [*labels, *interfaces.names.labels],
        sparse.vstack([members, sparse.csr_matrix(layout, (len(first) - 1, len(labels)))], "csr"),
        Profiled.join(branches.rating_mw, interfaces.limit_mw),
        Profiled.join(branches.reverse_rating_mw, interfaces.reverse_limit_mw),
    )


def _elements(
    branches: Branches | None, events: CommonOutages | None, units: int, buses: int
) -> Elements:
    parts = [part for part in (branches, events) if part]
    count = len(branches.names) if branches else 0

    def matrix(own: list[Ints], shared: list[Ints], width: int) -> sparse.csr_matrix:
        rows = own + shared
        members = np.concatenate([_NONE, *rows])
        layout = np.ones(len(members), dtype=bool), members, np.cumsum([0, *map(len, rows)])
        return sparse.csr_matrix(layout, (len(rows), width))

    return Elements(
        labels=[label for part in parts for label in part.names.labels],
        outage_rate=np.concatenate([np.zeros(0), *(part.outage_rate for part in parts)]),
        mttr_h=np.concatenate([np.zeros(0), *(part.mttr_h for part in parts)]),
        branches=matrix(list(np.arange(count)[:, None]), events.branches if events else [], count),
        units=matrix([_NONE] * count, events.units if events else [], units),
        loads=matrix([_NONE] * count, events.loads if events else [], buses),
    )


def snapshot_of(network: Network, step: int | None = None) -> Snapshot:
    """The network with nothing on forced outage, in one step: by default that of the peak load."""
    c = network.system
    c.refuse_storage("a study of one network state")
    if c.energy_limits:
        cause = "one network state has no energy budget; pass generation.peak_shaved(system)"
        raise InputError(cause, table="energy_limits")
    last = c.timeline.steps - 1
    step = int(c.demand.total_mw.argmax()) if step is None else whole(step, "step", 0, last)
    unit_mw = c.fleet.capacity_mw.copy()
    for unit, mw in c.capacity_profiles.items():
        unit_mw[unit] = mw[step]
    windows = c.maintenance
    is_up = np.ones(len(unit_mw), dtype=bool)
    is_up[windows.unit[(windows.start <= step) & (step < windows.end)]] = False
    return Snapshot(
        network=network,
        step=step,
        unit_mw=np.where(is_up, unit_mw, 0.0),
        is_up=is_up,
        load_mw=network.load_mw(np.array([step]))[0],
        in_service=~network.on_maintenance(np.array([step]))[0],
        connected=np.ones(network.size, dtype=bool),
    )


def find_components(network: Network, out: Label | Iterable[Label]) -> tuple[list[int], list[int]]:
    """The elements and the units behind some names."""
    system = network.system
    unit_names = system.fleet.names
    elements: set[int] = set()
    units: set[int] = set()
    for name in one_or_more(out):
        own_elements = []
        if system.branches and name in system.branches.names:
            own_elements.append(system.branches.names.find(name, "out"))
        if system.common_outages and name in system.common_outages.names:
            event = system.common_outages.names.find(name, "out")
            own_elements.append(len(network.from_bus) + event)
        own_units = [unit_names.find(name, "out")] if name in unit_names else []
        if len(own_elements) + len(own_units) > 1:
            raise InputError(
                f"out: {quote(name)} names more than one unit, branch or common outage"
            )
        if not own_elements and not own_units:
            hint = suggestion(name, [*unit_names.labels, *network.elements.labels])
            raise InputError(f"out: unknown unit, branch or common outage {quote(name)}{hint}")
        elements.update(own_elements)
        units.update(own_units)
    return sorted(elements), sorted(units)
