"""Networks of pandapower as distribution systems."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reliability.io.formats.foreign import LeftOut, Unmodelled
from reliability.io.formats.pandapower.elements import (
    DEMAND,
    KINDS_NOT_READ,
    SOURCE,
    Net,
    column_of,
    demand_mw,
    in_service,
    names_of,
    rated_branches,
)
from reliability.model.arguments import Label, NumbersByName, TableLike
from reliability.model.distribution_system import DistributionSystem
from reliability.model.errors import InputError, quote_all, warn
from reliability.model.input_table import Table

_LOADS = ("load", "asymmetric_load")
_AS_SOURCES = "leave them out, and add those that can run an island to the sources table"
_KINDS = {
    **KINDS_NOT_READ,
    "storage": Unmodelled("stores", _AS_SOURCES),
    "generators": Unmodelled("generators that hold a voltage", _AS_SOURCES),
    "dc_grids": Unmodelled("converters and DC grids"),
    "dc_lines": Unmodelled("DC lines"),
    "other_demand": Unmodelled("motors, wards and shunts that draw MW", "state each as a load"),
    "impedance_faults": Unmodelled(
        "the faults of impedances", "give defaults a row of the type 'impedance'"
    ),
}
_Row = dict[str, object]
# An end of a branch: the branch's table and index, and the bus.
_Place = tuple[str, int, Label]


def feeders_from_pandapower(
    net: Net,
    *,
    defaults: TableLike,
    customers: ArrayLike | NumbersByName | None = None,
    leave_out: Iterable[str] | None = None,
) -> DistributionSystem:
    """A pandapower network as feeders. Elements are named by table and index, such as "line 3".

    Parameters
    ----------
    net : pandapowerNet
        The network.
    defaults : table
        Outage data by kind, as for ``DistributionSystem``. An impedance has no length. It takes the row
        of the type "impedance", or else a line's yearly rate.
    customers : float, array_like or mapping, optional
        One number for all loads, or one for each: in the order of ``net.load`` and then
        ``net.asymmetric_load``, or by name, or by the index in ``net.load``. By default, the column
        ``customers`` of those tables.
    leave_out : list of str, optional
        The kinds of part to leave out, though they can change the interruptions. The error names them.

    Returns
    -------
    DistributionSystem
        Switches of type "CB" are breakers. Open switches, and lines out of service, are ties; such a line
        takes the switching time of a switch unless lines have their own. External grids are the main
        sources, up to ``max_p_mw``.

    Raises
    ------
    InputError
        If a load has no number of customers, or a component no outage data. Also if a part that can
        change the interruptions is not modelled and not in ``leave_out``.

    Notes
    -----
    Circuits in ``parallel`` have no breakers of their own, so a fault on any takes out all: they are in
    series here, each with the capacity of all.

    Examples
    --------
    >>> import pandapower.networks
    >>> lines = {"type": "line", "failure_rate_per_km_yr": 0.1, "repair_h": 4, "switching_h": 1}
    >>> feeders_from_pandapower(pandapower.networks.case33bw(), defaults=[lines], customers=10)
    <DistributionSystem: 37 components, 32 load points, 320 customers>
    """
    left = LeftOut(SOURCE, leave_out, _KINDS)
    live = in_service(net, left, idle_lines=True)
    loads = _loads(net, live, customers)
    rows, behind = _switch_rows(live["switch"])
    rows += _branch_rows(net, live, behind, Table("defaults", defaults), left)
    for kind in ("sgen", "asymmetric_sgen"):
        left.note("static generators, which stop when the supply does", names_of(kind, live[kind]))
    left.unmodelled("generators", names_of("gen", live["gen"]))
    left.unmodelled("dc_lines", names_of("dcline", live["dcline"]))
    for kind in DEMAND:
        if kind not in _LOADS:
            drawing = live[kind][demand_mw(net, kind, live[kind]) != 0]
            left.unmodelled("other_demand", names_of(kind, drawing))
    left.refuse()
    grids = live["ext_grid"]
    sources = {
        "name": names_of("ext_grid", grids),
        "node": grids["bus"],
        "kind": "main",
        "capacity_mw": column_of(grids, "max_p_mw", np.inf),
    }
    grid = DistributionSystem(rows, loads, sources, defaults=defaults)
    left.report()
    return grid


def _loads(
    net: Net, live: dict[str, pd.DataFrame], customers: ArrayLike | NumbersByName | None
) -> pd.DataFrame:
    rows: list[tuple[str, int, float]] = []
    for kind in _LOADS:
        table = live[kind]
        columns = names_of(kind, table), table["bus"], demand_mw(net, kind, table)
        rows += zip(*columns, strict=True)
    loads = pd.DataFrame(rows, columns=["name", "node", "average_mw"])
    loads.insert(2, "customers", loads["name"].map(_customers_by_name(net, customers)))
    missing = loads["customers"].isna()
    if missing.any():
        raise InputError(
            f"customers: pandapower has none for {quote_all(loads['name'][missing], 4)}; give a number "
            "for all loads, or one for each"
        )
    return loads


def _customers_by_name(net: Net, customers: ArrayLike | NumbersByName | None) -> pd.Series:
    names = [name for kind in _LOADS for name in names_of(kind, net[kind])]
    if customers is None:
        counts = [count for kind in _LOADS for count in column_of(net[kind], "customers", np.nan)]
        return pd.Series(counts, names)
    if isinstance(customers, Mapping | pd.Series):
        return pd.Series(customers).rename(lambda name: name if name in names else f"load {name}")
    if np.ndim(customers) and np.size(customers) != len(names):
        raise InputError(
            f"customers: give one number, or one for each of the {len(names)} loads and asymmetric loads"
        )
    return pd.Series(customers, names)


def _switch_rows(switches: pd.DataFrame) -> tuple[list[_Row], dict[_Place, Label]]:
    """Switches as components, and the node at which a branch now ends for each place that has some."""
    rows: list[_Row] = []
    behind: dict[_Place, Label] = {}
    for number, switch in switches.to_dict("index").items():
        near = switch["bus"]
        far = switch["element"]
        if switch["kind"] != "bus":
            place = (switch["kind"], switch["element"], switch["bus"])
            near = behind.get(place, switch["bus"])
            far = f"behind switch {number}"
            behind[place] = far
        rows.append(
            {
                "name": f"switch {number}",
                "kind": "breaker" if switch["type"] == "CB" else "switch",
                "normally_open": not switch["closed"],
                "from_node": near,
                "to_node": far,
                "capacity_mw": switch["rating_mw"],
            }
        )
    return rows, behind


def _branch_rows(
    net: Net,
    live: dict[str, pd.DataFrame],
    behind: dict[_Place, Label],
    defaults: Table,
    left: LeftOut,
) -> list[_Row]:
    branches = rated_branches(net, live)
    idle = set(net["line"].index[~net["line"]["in_service"]])
    of_impedances = _impedance_data(defaults, names_of("impedance", live["impedance"]), left)
    rows: list[_Row] = []
    for branch in branches.to_dict("records"):
        kind = branch["kind"]
        element = branch["element"]
        one = behind.get((kind, element, branch["from_bus"]), branch["from_bus"])
        other = behind.get((kind, element, branch["to_bus"]), branch["to_bus"])
        twins = [f"{branch['name']} circuit {k + 1}" for k in range(1, branch["parallel"])]
        nodes = [one, *(f"before {name}" for name in twins), other]
        shared: _Row = {
            "kind": "transformer" if "trafo" in kind else "line",
            "length_km": branch["length_km"],
            "capacity_mw": branch["rating_mw"],
        }
        if kind == "impedance":
            shared |= of_impedances
        for k, name in enumerate([branch["name"], *twins]):
            rows.append(shared | {"name": name, "from_node": nodes[k], "to_node": nodes[k + 1]})
        if kind == "line" and element in idle:
            rows[-1] |= {"normally_open": True, "switching_h": _tie_switching_h(defaults)}
    doubled = branches["name"][branches["parallel"] > 1]
    if len(doubled):
        warn(
            f"{left.source}: a fault on one circuit of {quote_all(doubled, 4)} takes out all that are "
            "parallel to it; model each with its own breakers if it does not"
        )
    return rows


def _default(defaults: Table, kind: str, column: str) -> float:
    """NaN if it is not given."""
    values = defaults.numbers(column, default=np.nan).tolist()
    return float(dict(zip(defaults.cells("type"), values, strict=True)).get(kind, np.nan))


def _impedance_data(defaults: Table, names: list[str], left: LeftOut) -> _Row:
    """The columns that give an impedance its outage data, though it has no length."""
    if "impedance" in defaults.cells("type"):
        return {"type": "impedance"}
    if not np.isnan(_default(defaults, "line", "failure_rate_per_yr")):
        return {}
    left.unmodelled("impedance_faults", names)
    return {"failure_rate_per_yr": 0.0, "temporary_rate_per_yr": 0.0}


def _tie_switching_h(defaults: Table) -> float:
    line_h = _default(defaults, "line", "switching_h")
    return _default(defaults, "switch", "switching_h") if np.isnan(line_h) else line_h
