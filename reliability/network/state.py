"""Questions about one state of a network: what is out is given, and nothing is random."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from reliability.model.arguments import Label, NumbersByName, one_or_more
from reliability.model.arrays import Floats
from reliability.model.errors import InputError, choice, number
from reliability.model.input_table import Names
from reliability.model.system import System, studied
from reliability.network.ac.dispatch import ac_dispatch
from reliability.network.ac.grid import ac_network_of
from reliability.network.flows import Flows, cut_off_by
from reliability.network.programme import Dispatch, Programme
from reliability.network.sharing import shed_by_rule
from reliability.network.tolerances import RELATIVE_ROUNDING
from reliability.network.topology import (
    FLOWS,
    Network,
    Snapshot,
    find_components,
    network_of,
    snapshot_of,
)


def _snapshot(
    system: System, out: Label | Iterable[Label], flow: str, step: int | None = None
) -> Snapshot:
    return _with_outages(network_of(system, flow), out, step)


def _with_outages(network: Network, out: Label | Iterable[Label], step: int | None) -> Snapshot:
    elements, units = find_components(network, out)
    return snapshot_of(network, step).after(elements, [(unit, 0) for unit in units])


def _branch_index(state: Snapshot) -> pd.Index:
    return pd.Index(state.network.elements.labels[: len(state.in_service)], name="branch")


def by_name(values: NumbersByName, names: Names, what: str) -> Floats:
    """Numbers given by name, as an array with zeros for the rest."""
    array = np.zeros(len(names))
    for name, value in dict(values).items():
        array[names.find(name, what)] += number(value, f"{what}, {name!r}", -np.inf)
    return array


def islands(system: System, out: Label | Iterable[Label] = ()) -> list[list[Label]]:
    """The connected parts of the network.

    Parameters
    ----------
    system : System
        A system with buses and branches.
    out : name or iterable of names, optional
        The units, branches and common outages that are out.

    Returns
    -------
    list of list
        The names of the buses in each island.

    Raises
    ------
    InputError
        If a name is unknown, or the system has stores or energy limits.

    Examples
    --------
    >>> import reliability as rel
    >>> islands(rel.cases.rbts(), out="L9")
    [[1, 2, 3, 4, 5], [6]]
    """
    state = _snapshot(system, out, "connectivity")
    island = state.network.islands(state.in_service)
    labels = state.network.buses.labels
    members = pd.Series(island).groupby(island).indices.values()
    return [[labels[bus] for bus in buses] for buses in members]


def dc_flow(
    system: System, injection_mw: Mapping[Label, float], out: Label | Iterable[Label] = ()
) -> pd.Series:
    """The DC power flow for given injections.

    Phase shifts count. A controllable branch carries nothing, so give its transfer as injections.

    Parameters
    ----------
    system : System
        A system whose branches have ``reactance_pu``.
    injection_mw : mapping
        Generation less load in MW, by bus name. A bus that is left out has none.
    out : name or iterable of names, optional
        The branches and common outages that are out.

    Returns
    -------
    Series
        The MW on each branch, positive away from its ``from_bus``. Ratings are not enforced.

    Raises
    ------
    InputError
        If a name is unknown, the injections of an island do not sum to zero, or the reactances round
        a loop do.

    Examples
    --------
    >>> import reliability as rel
    >>> flow_mw = dc_flow(rel.cases.rbts(), {1: 20, 6: -20})
    >>> print(flow_mw["L9"].round(6))
    20.0
    """
    state = _snapshot(system, out, "dc")
    network = state.network
    mw = by_name(injection_mw, network.buses, "injection_mw")
    flows = Flows(network, state.in_service & ~network.controllable)
    excess_mw = np.bincount(flows.island, mw)
    worst = int(np.abs(excess_mw).argmax())
    if abs(excess_mw[worst]) > RELATIVE_ROUNDING * max(np.abs(mw).sum(), 1):
        bus = network.buses.labels[int((flows.island == worst).argmax())]
        raise InputError(
            f"injection_mw: the island of bus {bus!r} sums to {excess_mw[worst]:.6g}, not 0"
        )
    return pd.Series(flows.with_shifts(mw), _branch_index(state), name="flow_mw")


def outage_distribution_factors(system: System, out: Label | Iterable[Label] = ()) -> pd.DataFrame:
    """The share of a lost branch's flow that each other branch takes on, under DC flow.

    Parameters
    ----------
    system : System
        A system whose branches have ``reactance_pu``.
    out : name or iterable of names, optional
        The branches and common outages that are out already.

    Returns
    -------
    DataFrame
        A column for each branch that is lost, and a row for each that takes on its flow. A column is
        NaN if the branch is out already or controllable, or if losing it splits an island.

    Raises
    ------
    InputError
        If a name is unknown, or the reactances round a loop sum to zero.

    Examples
    --------
    >>> import reliability as rel
    >>> factors = outage_distribution_factors(rel.cases.rbts())
    >>> print(factors.loc["L6", "L1"].round(2))  # the twin takes most of it
    0.83
    """
    state = _snapshot(system, out, "dc")
    network = state.network
    live = state.in_service & ~network.controllable
    is_bridge = ~np.isnan(cut_off_by(network, live, np.zeros(network.size)))
    meshed = np.flatnonzero(live & ~is_bridge)
    factors = np.full((len(live), len(live)), np.nan)
    factors[:, meshed] = Flows(network, live).after_losing(meshed)
    return pd.DataFrame(factors, _branch_index(state), _branch_index(state).rename("out"))


def least_curtailment(
    system: System, out: Label | Iterable[Label] = (), *, flow: str = "dc", step: int | None = None
) -> pd.DataFrame:
    """The dispatch that sheds the least load in one state.

    Where the least total can fall in several ways, the system's ``sharing`` says who sheds.

    Under AC flow, the dispatch solves the power flow equations within all limits. So its curtailment
    is enough, though perhaps not the least.

    Parameters
    ----------
    system : System
        A system with buses and branches.
    out : name or iterable of names, optional
        The units, branches and common outages that are out.
    flow : {"dc", "transport", "connectivity", "ac"}, default "dc"
        Flows follow the reactances; or take any path within the ratings; or ignore the ratings too.
        AC flow has losses, ratings in MVA, and limits on voltages and reactive power.
    step : int, optional
        The step of the load, counted from 0. By default, that of the peak.

    Returns
    -------
    DataFrame
        ``load_mw``, ``generation_mw`` and ``curtailed_mw`` by bus. AC flow adds these columns.

        ``generation_mvar``, ``shunt_mvar``, ``voltage_pu``, ``angle_deg``
            The rest of the dispatch. The shunt is what is switched in, at 1 per unit.
        ``dc_curtailed_mw``
            The curtailment under DC flow.
        ``added_by_losses_mw``, ``added_by_ratings_mw``, ``added_by_voltage_mw``
            What AC flow adds to the total, by cause, at the buses that shed more.
        ``import_mw``
            What controllable branches bring to the bus, if there are any.

    Raises
    ------
    InputError
        If a name is unknown, the system has stores or energy limits, or AC flow lacks its data.
    SolverError
        If no dispatch is found, as when phase shifts alone overload a branch.

    References
    ----------
    Li 2003, section 2.4.

    Examples
    --------
    >>> import reliability as rel
    >>> dispatch = least_curtailment(rel.cases.rbts(), out="L9")
    >>> print(dispatch.loc[6, "curtailed_mw"].round(6))
    20.0
    """
    studied(system, one_moment=True)
    if choice(flow, "flow", (*FLOWS, "ac")) == "ac":
        state = _with_outages(ac_network_of(system), out, step)
        return ac_dispatch(state, curtailment_of(Programme(state), state))
    state = _snapshot(system, out, flow, step)
    dispatch = curtailment_of(Programme(state), state)
    connected_mw = state.demand_mw * state.connected
    if not state.network.sheds_in_order and (dispatch.served_mw < connected_mw).any():
        # The rule says who is served. The programme then only finds the generation that does it.
        served_mw = connected_mw - shed_by_rule(state)
        dispatch = Programme(state).least_curtailment(
            state.in_service, state.capacity_mw, served_mw
        )
    columns = {
        "load_mw": state.demand_mw,
        "generation_mw": dispatch.generation_mw + 0.0,  # turns the solver's -0.0 into 0.0
        "curtailed_mw": state.demand_mw - dispatch.served_mw,
    }
    return pd.DataFrame(columns, pd.Index(state.network.buses.labels, name="bus"))


def curtailment_of(programme: Programme, state: Snapshot) -> Dispatch:
    return programme.least_curtailment(
        state.in_service, state.capacity_mw, state.demand_mw * state.connected
    )


def load_supplying_capability(
    system: System, out: Label | Iterable[Label] = (), *, flow: str = "dc", step: int | None = None
) -> float:
    """The highest total load that can be served with every bus keeping its share.

    Parameters
    ----------
    system : System
        A system with buses and branches. Its generation is redispatched freely.
    out : name or iterable of names, optional
        The units, branches and common outages that are out.
    flow : {"dc", "transport", "connectivity"}, default "dc"
        Flows follow the reactances; or take any path within the ratings; or ignore the ratings too.
    step : int, optional
        The step, counted from 0, whose capacities and shares count. By default, that of the peak load.

    Returns
    -------
    float
        The load in MW. It is 0 if any load is cut off from all supply.

    Raises
    ------
    InputError
        If a name is unknown, no bus has load, or the system has stores or energy limits.
    SolverError
        If no dispatch is found.

    References
    ----------
    EPRI EL-1773, section 4.2.6.

    Examples
    --------
    >>> import reliability as rel
    >>> round(load_supplying_capability(rel.cases.epri_six_bus(), out=["L11"]), 2)
    648.55
    """
    studied(system, one_moment=True)
    state = _snapshot(system, out, flow, step)
    return float(capability_of(Programme(state), state).served_mw.sum())


def load_shape(state: Snapshot) -> Floats:
    """Each bus's share of the load."""
    shape = state.demand_mw if state.network.share is None else state.network.share
    if not shape.any():
        raise InputError(
            "no bus has load in this step, so there are no shares to keep", table="load"
        )
    return np.asarray(shape / shape.sum())


def capability_of(programme: Programme, state: Snapshot) -> Dispatch:
    """The dispatch that serves the highest load in the buses' shares."""
    shape = load_shape(state)
    capacity_mw = state.capacity_mw
    if not state.connected[shape > 0].all():
        # A load that is disconnected keeps its share only if nothing is served at all.
        capacity_mw = np.zeros(len(capacity_mw))
    return programme.capability(state.in_service, capacity_mw, shape)


def interchange_capability(
    system: System,
    area: Label | Iterable[Label],
    out: Label | Iterable[Label] = (),
    *,
    flow: str = "dc",
    step: int | None = None,
) -> float:
    """The simultaneous interchange capability: the most that an area can import.

    All load is served, and the area's own units are backed off.

    Parameters
    ----------
    system : System
        A system with buses and branches.
    area : name or iterable of names
        The buses of the area.
    out : name or iterable of names, optional
        The units, branches and common outages that are out.
    flow : {"dc", "transport", "connectivity"}, default "dc"
        Flows follow the reactances; or take any path within the ratings; or ignore the ratings too.
    step : int, optional
        The step of the load, counted from 0. By default, that of the peak.

    Returns
    -------
    float
        The import in MW. It is negative if the area must export, and NaN if the load cannot be served.

    Raises
    ------
    InputError
        If a name is unknown, or the system has stores or energy limits.
    SolverError
        If no dispatch is found.

    References
    ----------
    EPRI EL-1773, equation 4-4.

    Examples
    --------
    >>> import reliability as rel
    >>> round(interchange_capability(rel.cases.rbts(), area=[5, 6]), 6)
    40.0
    """
    studied(system, one_moment=True)
    state = _snapshot(system, out, flow, step)
    return interchange_of(Programme(state), state, area)


def interchange_of(programme: Programme, state: Snapshot, area: Label | Iterable[Label]) -> float:
    inside = np.zeros(state.network.size, dtype=bool)
    for name in one_or_more(area):
        inside[state.network.buses.find(name, "area")] = True
    if (curtailment_of(programme, state).served_mw < state.demand_mw).any():
        return np.nan
    dispatch = programme.least_generation(
        state.in_service, state.capacity_mw, state.demand_mw, inside
    )
    return float((dispatch.served_mw - dispatch.generation_mw)[inside].sum())
