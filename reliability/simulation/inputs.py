"""A system, read once into the records that the sampling kernels take."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from reliability.model.arguments import Label
from reliability.model.arrays import Bools, Floats, Ints, unsigned
from reliability.model.changes import with_relief_as_units, without_network
from reliability.model.checked import Checked
from reliability.model.errors import InputError
from reliability.model.profiles import Profiled
from reliability.model.schedule import BranchWindows, Windows
from reliability.model.system import System, arrays_of
from reliability.network.bus_state import BusState
from reliability.network.solvers import Solver, prepare_solver
from reliability.network.topology import Network, network_as_stated
from reliability.simulation.components import Chains, RepairTimes, chains_of, mean_transitions
from reliability.simulation.time_order.relief import Relief, relief_of
from reliability.simulation.time_order.stores import LIMITED_UNIT, Stores, stores_of


class Units(NamedTuple):
    """The units, sorted by what it takes to follow them.

    Those with a profile that are never out are summed into ``firm_mw``, by bus. The other ones with
    a profile are ``varying``. Those of one capacity are ``steady``, a bus's from ``first[bus]`` on.
    Units with an energy limit are none of these: they run as stores. A run is a span of steps with
    the same maintenance and energy budgets, and ``serving`` is by run and unit, then branch.
    ``added_mw`` is capacity that a search adds to each bus, and that never fails.
    """

    capacity_mw: Profiled
    bus: Ints
    firm_mw: Profiled
    varying: Ints
    steady: Ints
    first: Ints
    run: Ints
    serving: Bools
    added_mw: Floats


class BusLoads(NamedTuple):
    """A bus's load is in ``by_bus_mw`` or, if that is empty, its ``share`` of ``total_mw``.

    Its ``added_mw`` comes on top, and its ``share`` of any ``reserve_mw``.
    ``buses`` are those that have load.
    """

    total_mw: Floats
    share: Floats
    by_bus_mw: Floats
    buses: Ints
    added_mw: Floats
    reserve_mw: Floats


class Connections(NamedTuple):
    """An element takes out the ``member``s from ``first[element]`` on.

    Members are numbered through the units, the branches, and the buses whose load is cut off.
    """

    first: Ints
    member: Ints
    forward_mw: Profiled
    reverse_mw: Profiled
    has_supply: Bools


class Groups(NamedTuple):
    """The group of each unit, store and row of load relief, or -1; empty unless a study records groups.

    Units that are summed into ``Units.firm_mw`` have -1, and are summed by group in ``firm_mw``.
    """

    of_unit: Ints
    of_store: Ints
    of_relief: Ints
    firm_mw: Profiled


class BulkSystem(NamedTuple):
    """All that is the same in every sample."""

    units: Units
    loads: BusLoads
    connections: Connections
    chains: Chains
    groups: Groups


@dataclass(frozen=True, eq=False)
class Inputs:
    """``solver`` and ``state`` are working space, of which each block of samples takes a copy.

    ``run_end`` is the step after each run, and ``transitions`` their mean number in a pass of the load.
    If it ``records_prices``, each shortfall has those of the buses.
    """

    network: Network
    bulk: BulkSystem
    stores: Stores
    relief: Relief | None
    solver: Solver
    state: BusState
    without_rates: list[Label]
    run_end: Ints
    transitions: float
    records_prices: bool = False

    @property
    def single_bus(self) -> bool:
        return self.network.system.buses is None

    @cached_property
    def is_certain(self) -> bool:
        """Whether nothing is left to chance, so that every pass of the load is the same."""
        chains = self.bulk.chains
        is_constant = (chains.rate_row < 0).repeat(np.diff(chains.start))
        chances = (
            chains.probability[is_constant],
            chains.outage_rate,
            self.stores.budgets.cumulative,
            self.network.system.weights,
        )
        return not any(((own > 0) & (own < 1)).any() for own in chances)

    def with_groups(
        self, of_unit: Ints, of_table_row: Ints, of_relief: Ints, count: int
    ) -> "Inputs":
        """The same, with each shortfall to say what so many groups give meanwhile.

        ``of_table_row`` is the group of each row of the storage, and then of the shiftable demand.
        """
        limited = self.stores.component[self.stores.kind == LIMITED_UNIT]
        followed = np.r_[self.bulk.units.steady, self.bulk.units.varying]
        firm_mw: dict[int, Floats] = {}
        for unit in np.setdiff1d(np.arange(len(of_unit)), np.r_[limited, followed]).tolist():
            group = int(of_unit[unit])
            firm_mw[group] = firm_mw.get(group, 0.0) + self.network.system.capacity_profiles[unit]
        groups = Groups(
            of_unit=np.where(np.isin(np.arange(len(of_unit)), followed), of_unit, -1),
            of_store=np.r_[of_unit[limited], of_table_row].astype(np.int64),
            of_relief=of_relief,
            firm_mw=Profiled.of(np.zeros(count), firm_mw),
        )
        return replace(self, bulk=self.bulk._replace(groups=groups))

    def require_rates(self, engine: str) -> None:
        if self.without_rates:
            more = len(self.without_rates) - 1
            raise InputError(
                f"{engine} needs repair times, but {self.without_rates[0]!r} has none"
                + (f" (nor have {more} more)" if more else "")
                + ": give mttr_h, or rates_per_h for a multi-state unit"
            )


def inputs_of(
    system: System,
    flow: str | None,
    engine: str,
    repair_times: RepairTimes | None = None,
    stepped: bool = False,
) -> Inputs:
    """With ``flow=None`` the network is left out."""
    return inputs_for(network_to_sample(system, flow, engine), repair_times, stepped)


def network_to_sample(system: System | Checked, flow: str | None, engine: str) -> Network:
    """The network, if the sampler can honour all of the system."""
    c = system if isinstance(system, Checked) else arrays_of(system)
    c.require_series(engine)
    if engine != "sequential":
        c.refuse_storage(engine)
        if c.energy_limits:
            cause = f"{engine} cannot follow them; use simulation.sequential"
            raise InputError(cause, table="energy_limits")
    network = (
        network_as_stated(without_network(c), "dc")
        if flow is None
        else network_as_stated(system, flow)
    )
    if engine == "sequential" or c.load_relief is None:
        return network
    with_units = with_relief_as_units(network.system, network.load_mw(), network.peak_share)
    return network_as_stated(with_units, flow or "dc")


def inputs_for(
    network: Network, repair_times: RepairTimes | None = None, stepped: bool = False
) -> Inputs:
    c = network.system
    units = _units(network)
    share = network.peak_share
    by_bus_mw = network.load_mw() if network.share is None else np.zeros((0, network.size))
    added_mw = c.added_mw * (share if c.added_share is None else c.added_share)
    loads = BusLoads(
        total_mw=c.demand.total_mw.copy(),
        share=share.copy(),
        by_bus_mw=by_bus_mw,
        buses=network.load_buses,
        added_mw=added_mw,
        reserve_mw=np.zeros(0) if c.reserve_mw is None else c.reserve_mw.copy(),
    )
    elements = network.elements
    limits = network.limits
    members = sparse.hstack([elements.units, elements.branches, elements.loads], "csr")
    connections = Connections(
        members.indptr.astype(np.int64),
        members.indices.astype(np.int64),
        limits.forward_mw,
        limits.reverse_mw,
        network.most_mw > 0,
    )
    chains, without_rates = chains_of(network, repair_times, stepped)
    nothing = np.zeros(0, dtype=np.int64)
    solver, state = prepare_solver(network)
    return Inputs(
        network=network,
        bulk=BulkSystem(
            units,
            loads,
            connections,
            chains,
            Groups(nothing, nothing, nothing, Profiled.of(np.zeros(0))),
        ),
        stores=stores_of(network, units.run),
        relief=relief_of(network),
        solver=solver,
        state=state,
        without_rates=without_rates,
        run_end=np.bincount(units.run).cumsum(),
        transitions=mean_transitions(chains, c.timeline.period_h),
    )


def _units(network: Network) -> Units:
    c = network.system
    run, serving = _runs(network)
    held = set(c.energy_limits.windows.unit.tolist()) if c.energy_limits else set()
    can_be_out = {*held, *c.maintenance.unit.tolist(), *network.elements.units.indices.tolist()}
    firm_mw: dict[int, Floats] = {}
    profiles = {}
    for unit, mw in c.capacity_profiles.items():
        if unit in can_be_out or c.outage_rate(unit).any():
            profiles[unit] = mw
        else:
            bus = int(network.unit_bus[unit])
            firm_mw[bus] = firm_mw.get(bus, 0.0) + mw
    steady = np.setdiff1d(np.arange(len(c.fleet)), [*c.capacity_profiles, *held])
    steady = steady[np.argsort(network.unit_bus[steady], kind="stable")]
    return Units(
        capacity_mw=Profiled.of(c.fleet.capacity_mw, profiles),
        bus=unsigned(network.unit_bus),
        firm_mw=Profiled.of(np.zeros(network.size), firm_mw),
        varying=np.array(sorted(profiles.keys() - held), dtype=np.int64),
        steady=unsigned(steady),
        first=unsigned(np.searchsorted(network.unit_bus[steady], np.arange(network.size + 1))),
        run=run,
        serving=serving,
        added_mw=np.zeros(network.size),
    )


def _runs(network: Network) -> tuple[Ints, Bools]:
    """The run of each step, and which units and then branches are off maintenance in each run."""
    system = network.system
    plan = system.maintenance
    windows: list[Windows | BranchWindows] = [plan, network.maintenance]
    if system.energy_limits:
        windows.append(system.energy_limits.windows)
    ends = [np.r_[own.start, own.end] for own in windows]
    edges = np.unique(np.concatenate([[0, system.timeline.steps], *ends]))
    run = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    serving = np.ones((len(edges) - 1, len(system.fleet)), dtype=bool)
    for unit, start, end in zip(plan.unit, plan.start, plan.end, strict=True):
        serving[run[start] : run[end - 1] + 1, unit] = False
    return run, np.hstack([serving, ~network.on_maintenance(edges[:-1])])
