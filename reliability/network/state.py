"""Questions about one state of a network.

Every function takes ``out``, the names of the units, branches and common outages that are out, and
where the load matters, a ``step``: by default that of the peak load.
"""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from reliability.model.arguments import Label, NumbersByName, one_or_more
from reliability.model.arrays import Floats
from reliability.model.errors import InputError, number
from reliability.model.input_table import Names
from reliability.model.system import System
from reliability.network.flows import Flows, cut_off_by
from reliability.network.programme import Dispatch, Programme
from reliability.network.sharing import shed_by_rule
from reliability.network.topology import Snapshot, named, network_of, snapshot_of


def _snapshot(
    system: System, out: Label | Iterable[Label], flow: str, step: int | None = None
) -> Snapshot:
    network = network_of(system, flow)
    elements, units = named(network, out)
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
    """The names of the buses in each connected part of the network."""
    state = _snapshot(system, out, "connectivity")
    island, labels = state.network.islands(state.in_service), state.network.buses.labels
    return [
        [labels[bus] for bus in buses]
        for buses in pd.Series(island).groupby(island).indices.values()
    ]


def dc_flow(
    system: System, injection_mw: Mapping[Label, float], out: Label | Iterable[Label] = ()
) -> pd.Series:
    """The MW on each branch, from its ``from_bus``, for net injections given by bus name.

    The injections of each island must sum to zero. Phase shifts count. A controllable branch carries
    nothing, so give its transfer as injections.
    """
    state = _snapshot(system, out, "dc")
    network = state.network
    mw, flows = (
        by_name(injection_mw, network.buses, "injection_mw"),
        Flows(network, state.in_service & ~network.controllable),
    )
    excess_mw = np.bincount(flows.island, mw)
    worst = int(np.abs(excess_mw).argmax())
    if abs(excess_mw[worst]) > 1e-9 * max(np.abs(mw).sum(), 1):
        bus = network.buses.labels[int((flows.island == worst).argmax())]
        raise InputError(
            f"injection_mw: the island of bus {bus!r} sums to {excess_mw[worst]:.6g}, not 0"
        )
    return pd.Series(flows.with_shifts(mw), _branch_index(state), name="flow_mw")


def outage_distribution_factors(system: System, out: Label | Iterable[Label] = ()) -> pd.DataFrame:
    """The share of a lost branch's flow (a column) that each branch (a row) takes on.

    A column is NaN if the branch is already out, or if losing it splits an island.
    """
    state = _snapshot(system, out, "dc")
    network, live = state.network, state.in_service & ~state.network.controllable
    meshed = np.flatnonzero(live & np.isnan(cut_off_by(network, live, np.zeros(network.size))))
    moved = np.full((len(live), len(live)), np.nan)
    moved[:, meshed] = Flows(network, live).after_losing(meshed)
    return pd.DataFrame(moved, _branch_index(state), _branch_index(state).rename("out"))


def least_curtailment(
    system: System, out: Label | Iterable[Label] = (), *, flow: str = "dc", step: int | None = None
) -> pd.DataFrame:
    """The dispatch that sheds least: ``load_mw``, ``generation_mw`` and ``curtailed_mw`` by bus.

    Where the least total can fall in several ways, it falls on the buses of lowest ``priority``
    (the highest number), else of lowest ``iear_per_kwh``, else last in the table; or as the system's
    ``sharing`` says.
    """
    state = _snapshot(system, out, flow, step)
    dispatch = curtailment_of(Programme(state), state)
    if (
        system.sharing != "priority"
        and (dispatch.served_mw < state.demand_mw * state.connected).any()
    ):
        served_mw = state.demand_mw * state.connected - shed_by_rule(state)
        dispatch = Programme(state).least_curtailment(
            state.in_service, state.capacity_mw, served_mw
        )
    columns = {
        "load_mw": state.demand_mw,
        "generation_mw": dispatch.generation_mw + 0.0,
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
    """The highest total load, in MW, that can be served with every bus keeping its share.

    Generation is redispatched freely (EPRI EL-1773, section 4.2.6).

    Examples
    --------
    >>> import reliability as rel
    >>> round(load_supplying_capability(rel.cases.epri_six_bus(), out=["L11"]), 2)
    648.55
    """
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
    shape = load_shape(state)
    capacity_mw = state.capacity_mw * state.connected[shape > 0].all()
    return programme.capability(state.in_service, capacity_mw, shape)


def interchange_capability(
    system: System,
    area: Label | Iterable[Label],
    out: Label | Iterable[Label] = (),
    *,
    flow: str = "dc",
    step: int | None = None,
) -> float:
    """Simultaneous interchange capability: the most MW that the buses of ``area`` can import.

    All load is served, and the area's own units are backed off (EPRI EL-1773, equation 4-4). It is
    negative if the area must export, and NaN if the load cannot be served.
    """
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
