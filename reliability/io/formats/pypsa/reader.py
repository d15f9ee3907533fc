"""Networks of PyPSA, with their time series and stores."""

import os
from collections.abc import Iterable

import pandas as pd

from reliability.io.formats.foreign import LeftOut
from reliability.io.formats.pypsa.branches import line_rows, link_rows, move_losses_to_plants
from reliability.io.formats.pypsa.carriers import demand_mw, demand_of_links, units_from_fuel
from reliability.io.formats.pypsa.components import SOURCE, Components, Network
from reliability.io.formats.pypsa.kinds import KINDS
from reliability.io.formats.pypsa.operation import (
    note_forced_operation,
    note_if_meshed,
    note_limits_in_time,
)
from reliability.io.formats.pypsa.scenarios import in_scenario
from reliability.io.formats.pypsa.shedding import shedding_generators
from reliability.io.formats.pypsa.stores import storage_table, store_sites
from reliability.io.formats.pypsa.units import energy_limits, generator_units
from reliability.io.formats.transmission import Transmission
from reliability.io.options import PathLike
from reliability.model.arguments import TableLike
from reliability.model.errors import InputError, quote, quote_all
from reliability.model.system import System
from reliability.runtime.extras import extra

_ELECTRIC = {"", "ac", "dc", "electricity", "low voltage"}
# More than of other things are listed, so that a plant which was taken for one can be seen.
_MOST_SHEDDING_LISTED = 50
# These types of global constraint limit only what is built.
_OF_EXPANSION = (
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
    "tech_capacity_expansion_limit",
)


def from_pypsa(
    network: Network | PathLike,
    *,
    unit_outages: TableLike | None = None,
    branch_outages: TableLike | None = None,
    shedding: Iterable[str] | None = None,
    investment_period: int | None = None,
    scenario: str | None = None,
    leave_out: Iterable[str] | None = None,
) -> System:
    """The electric part of a PyPSA network.

    Parameters
    ----------
    network : pypsa.Network, str or path
        A network, solved or not, or the file or folder that it was exported to.
    unit_outages, branch_outages : dict or table
        The outage data, as for :func:`read_matpower`. Those of units are also for the stores, and may be
        a table by ``group``, which is the carrier.
    shedding : iterable of str, optional
        The generators that stand for load shedding. They are left out, as they would hide it. By
        default they are known by their carrier, cost, size and name, and a warning lists them.
    investment_period : int, optional
        The period to read, if the network has several.
    scenario : str, optional
        The scenario to read, if the network is stochastic.
    leave_out : list of str, optional
        The kinds of part to leave out, though they can change the shortfall. The error names them.

    Returns
    -------
    System
        What is extendable has its optimal size if the network is solved. Links are controllable
        branches, and a link from a bus of fuel is a unit. A store on a bus of its own, with links to one
        other bus, becomes storage there, and the generators beside it are its inflow. What generators and
        links to other carriers must draw is load.

    Raises
    ------
    InputError
        If the snapshots differ in weight, a time series has gaps, there is no electric load, or a part
        that can change the shortfall is not modelled and not in ``leave_out``.

    Notes
    -----
    Where there is storage, a step is as long as the snapshots' weighting for stores. If they weigh more
    for generators, as a typical week does, they are repeated until they have that weight.

    Examples
    --------
    >>> import pypsa
    >>> network = pypsa.Network()
    >>> _ = network.add("Bus", "A")
    >>> _ = network.add("Load", "town", bus="A", p_set=80)
    >>> _ = network.add("Generator", "gas", bus="A", p_nom=100)
    >>> from_pypsa(network, unit_outages={"forced_outage_rate": 0.05})
    <System: 1 units, 100 MW; peak load 80 MW over 1 h; 1 buses>
    """
    left = LeftOut(SOURCE, leave_out, KINDS)
    network = in_scenario(_network_of(network), scenario)
    parts = Components(network, investment_period, left)
    electric = _electric_buses(parts)
    _drop_unconnected_carriers(parts, electric)
    _drop_shedding(parts, electric, shedding)
    _note_unmodelled(network, parts)

    net_of_losses = move_losses_to_plants(parts, electric)
    sites = store_sites(parts, electric.difference(net_of_losses))
    electric = electric[~electric.isin([site.bus for site in sites.values()])]
    links = parts.active["links"].drop([name for site in sites.values() for name in site.links])
    takes = links["bus0"].isin(electric)
    gives = links["bus1"].isin(electric)
    generators = parts.active["generators"]

    load_mw = demand_of_links(parts, links[takes & ~gives], demand_mw(parts, electric))
    if load_mw.empty:
        left.refuse()
        raise InputError(
            f"{SOURCE}: no load is on an electric bus, of {quote_all(sorted(_ELECTRIC))}"
        )
    note_if_meshed(parts, "least_outputs", load_mw.columns[(load_mw < 0).any()])
    units = _join(
        generator_units(parts, generators[generators["bus"].isin(electric)]),
        units_from_fuel(parts, links[gives & ~takes]),
    )
    branches = _join(
        line_rows(parts, "lines"),
        line_rows(parts, "transformers"),
        link_rows(parts, links[takes & gives], net_of_losses),
    )

    grid = Transmission(left, list(units.index), list(branches.index))
    grid.add_buses(electric, parts.buses["v_nom"][electric])
    idle = [
        name for name, default in (("count", 1), ("firm", False)) if units[name].eq(default).all()
    ]
    grid.add_units(units.drop(columns=["budget_mwh", *idle]).reset_index(names="name"))
    grid.set_storage(storage_table(parts, electric, sites))
    grid.add_branches(branches.reset_index(names="name"))
    grid.add_demand(load_mw.columns, load_mw.max().clip(lower=0))
    further = {"step_h": parts.step_h, "energy_limits": energy_limits(units), **parts.profiles}
    return grid.system(unit_outages, branch_outages, load_mw, further)


def _join(*tables: pd.DataFrame) -> pd.DataFrame:
    """The rows of all, by name. Empty tables are passed over, as they would change the types."""
    return pd.concat([table for table in tables if len(table)] or tables[:1])


def _network_of(given: Network | PathLike) -> Network:
    if isinstance(given, str | os.PathLike):
        if not os.path.exists(given):
            raise InputError(f"{given}: there is no such file or folder")
        network: Network = extra("pypsa", "pypsa").Network(given)
        return network
    if not hasattr(given, "snapshot_weightings"):
        raise InputError(f"expected a PyPSA network, got {quote(given)}")
    return given


def _electric_buses(parts: Components) -> pd.Index:
    """Those with an electric carrier, or with a line."""
    buses = parts.buses
    electric = buses["carrier"].str.lower().isin(_ELECTRIC)
    for kind in ("lines", "transformers"):
        electric |= buses.index.isin(parts.active[kind][["bus0", "bus1"]].to_numpy().ravel())
    names: pd.Index = buses.index[electric]
    return names


def _drop_unconnected_carriers(parts: Components, electric: pd.Index) -> None:
    """Drop all that no chain of links joins to an electric bus."""
    links = parts.active["links"]
    ports = links.filter(regex=r"^bus\d+$")
    reached = set(electric)
    while True:
        is_joined = ports.isin(reached).any(axis=1)
        further = set(ports[is_joined].to_numpy().ravel()).intersection(parts.buses.index) - reached
        if not further:
            break
        reached |= further
    unconnected = parts.buses.index.difference(list(reached))
    parts.left.note("buses of other carriers that no link joins to electricity", unconnected)
    parts.active["links"] = links[is_joined]
    for kind in ("loads", "generators", "storage_units", "stores"):
        table = parts.active[kind]
        parts.active[kind] = table[~table["bus"].isin(unconnected)]


def _drop_shedding(parts: Components, electric: pd.Index, stated: Iterable[str] | None) -> None:
    names = shedding_generators(parts, demand_mw(parts, electric), stated)
    parts.left.note("generators that stand for load shedding", names, _MOST_SHEDDING_LISTED)
    parts.active["generators"] = parts.active["generators"].drop(names)


def _note_unmodelled(network: Network, parts: Components) -> None:
    """Record what has no counterpart, wherever in the network it is."""
    left = parts.left

    def in_use(kind: str) -> pd.DataFrame:
        table = getattr(network, kind, pd.DataFrame())
        return table[pd.Series(table.get("active", True), table.index, dtype=bool)]

    for kind, names in parts.unsolved.items():
        left.unmodelled("expansion", names.intersection(parts.active[kind].index))
    left.unmodelled("processes", in_use("processes").index)
    left.unmodelled("shunt_conductance", in_use("shunt_impedances").query("g != 0").index)
    constraints = in_use("global_constraints")
    left.unmodelled(
        "global_constraints", constraints.index[~constraints["type"].isin(_OF_EXPANSION)]
    )
    links = parts.active["links"]
    further_ports = links.filter(regex=r"^bus([2-9]|\d\d+)$").isin(set(parts.buses.index))
    left.unmodelled("further_ports", links.index[further_ports.any(axis=1)])
    left.unmodelled("link_delays", links.index[links.filter(["delay"]).any(axis=1)])
    note_limits_in_time(parts, "generators")
    note_limits_in_time(parts, "links")
    note_forced_operation(parts, parts.active["generators"])
