"""Networks of pandapower, as transmission systems or as feeders."""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reliability.io.foreign import LeftOut
from reliability.io.transmission import Transmission
from reliability.model.arguments import Label, NumbersByName, TableLike
from reliability.model.distribution_system import DistributionSystem
from reliability.model.errors import InputError, listed, shown, warn
from reliability.model.grid import BASE_MVA
from reliability.model.input_table import Table
from reliability.model.load import LoadLike
from reliability.model.system import System
from reliability.runtime.extras import extra

_UNITS = ("ext_grid", "gen", "sgen")
_DEMAND = ("load", "motor", "ward", "xward", "shunt", "asymmetric_load")
_NOT_READ = ("storage", "asymmetric_sgen", "tcsc", "vsc", "line_dc")
_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "dcline": ("from_bus", "to_bus"),
}
_WINDINGS = ("hv", "mv", "lv")
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
# pandapower's load flow splits a switch's impedance so that its resistance is twice its reactance.
_SWITCH_X_PER_Z = 5**-0.5
# Columns of MATPOWER's branch table.
_X, _TAP, _SHIFT = 3, 8, 9


class _InService(NamedTuple):
    """The rows of each table that count, and what was left out."""

    tables: dict[str, pd.DataFrame]
    left: LeftOut


def from_pandapower(
    net: Any,
    *,
    unit_outages: TableLike | None = None,
    branch_outages: TableLike | None = None,
    load: LoadLike | None = None,
) -> System:
    """A transmission system. Elements are named by table and index, such as "gen 3"; buses by index.

    The arguments are as for :func:`read_matpower`. Generators and external grids give ``max_p_mw``, or
    generators that are no slack else their set-point. Reactances and phase shifts are those of
    pandapower's own load flow, at the present taps. A closed switch between buses is a branch that
    never fails. A three-winding transformer is three branches, such as "trafo3w 0 hv", that meet at a
    bus "trafo3w 0".
    """
    live, left = _in_service(net)
    unit_names, branch_names = (
        [name for kind in kinds for name in _names(kind, net[kind])]
        for kinds in (_UNITS, ("line", "trafo", "impedance"))
    )
    grid = Transmission(left, unit_names, branch_names)
    grid.add_buses(live["bus"].index, live["bus"]["vn_kv"])
    grid.add_buses(_names("trafo3w", live["trafo3w"]), live["trafo3w"]["vn_hv_kv"])
    for kind in _UNITS:
        table, mw = live[kind], _capacity_mw(kind, live[kind])
        grid.add_demand(table["bus"][mw < 0], -mw[mw < 0])
        units = {"name": _names(kind, table), "bus": table["bus"].astype(np.int64)}
        grid.add_units(pd.DataFrame(units | {"capacity_mw": mw.clip(lower=0)}))
    for kind in _DEMAND:
        grid.add_demand(live[kind]["bus"], _demand_mw(net, kind, live[kind]))

    branches, switches = _branches(net, live), live["switch"]
    branches = branches.astype({"name": object}).join(_reactances(net), on="name")
    places = dict(iter(switches.groupby(["kind", "element", "bus"])))
    opened = pd.Series(False, branches.index)
    for row in branches.itertuples() if places else ():
        for bus in (row.from_bus, row.to_bus):
            if (own := places.get((row.kind, row.element, bus))) is not None:
                opened[row.Index] |= not own["closed"].all()
                limit_mw = min(branches.at[row.Index, "rating_mw"], own["rating_mw"].min())
                branches.at[row.Index, "rating_mw"] = limit_mw
    left.note("branches behind an open switch", branches["name"][opened])
    left.note("separate outages of parallel circuits", branches["name"][branches["parallel"] > 1])
    grid.add_branches(branches[~opened].drop(columns=["kind", "element", "parallel", "length_km"]))

    links = live["dcline"]
    left.note("the losses of DC lines", _names("dcline", links))
    link_mw = _column(links, "max_p_mw", np.nan).fillna(links["p_mw"].abs())
    grid.add_branches(
        _between("dcline", links).assign(
            rating_mw=link_mw, reverse_rating_mw=0.0, controllable=True
        )
    )
    ties = switches[(switches["kind"] == "bus") & switches["closed"]]
    ohm, kv = _column(ties, "z_ohm", 0) * _SWITCH_X_PER_Z, ties["bus"].map(net["bus"]["vn_kv"])
    ends = {"name": _names("switch", ties), "from_bus": ties["bus"], "to_bus": ties["element"]}
    grid.add_switches(
        pd.DataFrame(ends).assign(reactance_pu=ohm * BASE_MVA / kv**2, rating_mw=ties["rating_mw"])
    )
    return grid.system(unit_outages, branch_outages, load)


def feeders_from_pandapower(
    net: Any, *, defaults: TableLike, customers: ArrayLike | NumbersByName | None = None
) -> DistributionSystem:
    """A distribution system. ``defaults`` gives outage data by kind, as for ``DistributionSystem``.

    Switches of type "CB" are breakers. Open switches, and lines out of service, are ties; such a line
    takes the switching time of a switch unless lines have their own. External grids are the main
    sources, up to ``max_p_mw``. ``customers`` is one number for all loads or one for each, unless
    ``net.load`` has that column. Circuits in ``parallel`` have no breakers of their own, so a fault on
    any takes out all: they are in series here, each with the capacity of all.
    """
    live, left = _in_service(net, idle_lines=True)
    loads, grids = live["load"], live["ext_grid"]
    if customers is None and "customers" not in loads:
        raise InputError(
            "customers: pandapower has none; give a number for all loads, or one for each"
        )
    rows, behind = _switch_rows(live["switch"])
    branches, idle = _branches(net, live), set(net["line"].index[~net["line"]["in_service"]])
    for branch in branches.itertuples():
        one, other = (
            behind.get((branch.kind, branch.element, bus), bus)
            for bus in (branch.from_bus, branch.to_bus)
        )
        names = [
            branch.name,
            *(f"{branch.name} circuit {k + 1}" for k in range(1, branch.parallel)),
        ]
        nodes = [one, *(f"before {name}" for name in names[1:]), other]
        own = {
            "kind": "transformer" if "trafo" in branch.kind else "line",
            "length_km": branch.length_km,
            "capacity_mw": branch.rating_mw,
        }
        rows += [
            own | {"name": name, "from_node": nodes[k], "to_node": nodes[k + 1]}
            for k, name in enumerate(names)
        ]
        if branch.kind == "line" and branch.element in idle:
            rows[-1] |= {"normally_open": True, "switching_h": _tie_switching_h(defaults)}
    if (doubled := branches["name"][branches["parallel"] > 1]).size:
        warn(
            f"pandapower network: a fault on one circuit of {listed(doubled, 4)} takes out all that are "
            "parallel to it; model each with its own breakers if it does not"
        )
    for kind in ("gen", "sgen"):
        left.note("generators, which may not be able to run an island", _names(kind, live[kind]))
    for kind in ("dcline", *_DEMAND[1:]):
        drawing = (
            live[kind] if kind == "dcline" else live[kind][_demand_mw(net, kind, live[kind]) != 0]
        )
        left.note("elements with no counterpart", _names(kind, drawing))
    count = loads["customers"] if customers is None else pd.Series(customers, net["load"].index)
    grid = DistributionSystem(
        rows,
        {
            "name": _names("load", loads),
            "node": loads["bus"],
            "customers": count[loads.index],
            "average_mw": _demand_mw(net, "load", loads),
        },
        {
            "name": _names("ext_grid", grids),
            "node": grids["bus"],
            "kind": "main",
            "capacity_mw": _column(grids, "max_p_mw", np.inf),
        },
        defaults=defaults,
    )
    left.report()
    return grid


def _switch_rows(switches: pd.DataFrame) -> tuple[list[dict[str, object]], dict[Label, Any]]:
    """Switches as components, and the node at which a branch now ends for each place that has some."""
    rows: list[dict[str, object]] = []
    behind: dict[Label, Any] = {}
    for switch in switches.itertuples():
        place, between_buses = (switch.kind, switch.element, switch.bus), switch.kind == "bus"
        far = switch.element if between_buses else f"behind switch {switch.Index}"
        rows.append(
            {
                "name": f"switch {switch.Index}",
                "kind": "breaker" if switch.type == "CB" else "switch",
                "normally_open": not switch.closed,
                "from_node": switch.bus if between_buses else behind.get(place, switch.bus),
                "to_node": far,
                "capacity_mw": switch.rating_mw,
            }
        )
        behind[place] = far
    return rows, behind


def _tie_switching_h(defaults: TableLike) -> Any:
    table = Table("defaults", defaults)
    times_h = dict(
        zip(table.cells("type"), table.numbers("switching_h", default=np.nan), strict=True)
    )
    line_h = times_h.get("line", np.nan)
    return times_h.get("switch", np.nan) if np.isnan(line_h) else line_h


def _names(kind: str, table: pd.DataFrame) -> list[str]:
    return [f"{kind} {index}" for index in table.index]


def _column(table: pd.DataFrame, name: str, default: float) -> pd.Series:
    if name not in table:
        return pd.Series(default, table.index, dtype=float)
    return table[name].astype(float).fillna(default)


def _in_service(net: Any, idle_lines: bool = False) -> _InService:
    if not isinstance(net, Mapping) or "bus" not in net:
        raise InputError(f"expected a pandapower network, got {shown(net)}")
    left, live = LeftOut("pandapower network"), {}
    buses = net["bus"].index[net["bus"]["in_service"].astype(bool)].tolist()
    for kind in ("bus", *_UNITS, *_DEMAND, *_ENDS, "trafo3w"):
        # A winding at a bus that is out of service is left out later, on its own.
        table, ends = net[kind], () if kind in ("bus", "trafo3w") else _ENDS.get(kind, ("bus",))
        on = table["in_service"].astype(bool) | (idle_lines and kind == "line")
        on &= table[list(ends)].isin(buses).all(axis=1)
        left.note("out of service", _names(kind, table[~on]))
        live[kind] = table[on]
    switches = net["switch"].assign(kind=net["switch"]["et"].map(_SWITCHED))
    attached = [row.element in live[row.kind].index for row in switches.itertuples()]
    switches = switches[np.array(attached, dtype=bool) & switches["bus"].isin(buses)]
    mw_per_ka = np.sqrt(3) * switches["bus"].map(net["bus"]["vn_kv"])
    live["switch"] = switches.astype({"closed": bool}).assign(
        rating_mw=mw_per_ka * _column(switches, "in_ka", np.inf)
    )
    for kind in _NOT_READ:
        left.note("elements with no counterpart", _names(kind, net[kind]) if kind in net else [])
    return _InService(live, left)


def _capacity_mw(kind: str, table: pd.DataFrame) -> pd.Series:
    set_mw = _column(table, "p_mw", np.nan) * _column(table, "scaling", 1)
    # A slack supplies what the rest leave, so its set-point says nothing of its capacity.
    mw = _column(table, "max_p_mw", np.nan).fillna(set_mw.mask(_column(table, "slack", 0) > 0))
    for row in mw.index[mw.isna()][:1]:
        raise InputError("the capacity is missing", table=f"net.{kind}", row=row, column="max_p_mw")
    return mw.mask((mw == 0) & (set_mw < 0), set_mw)


def _demand_mw(net: Any, kind: str, table: pd.DataFrame) -> pd.Series:
    """What an element draws at nominal voltage."""
    if kind == "shunt":
        ratio = (table["bus"].map(net["bus"]["vn_kv"]) / _column(table, "vn_kv", np.nan)).fillna(1)
        return table["p_mw"] * table["step"] * ratio**2
    if kind == "motor":
        mw = table["pn_mech_mw"] * table["loading_percent"] / table["efficiency_percent"]
    else:
        mw = table.filter(["p_mw", "ps_mw", "pz_mw", "p_a_mw", "p_b_mw", "p_c_mw"]).sum(axis=1)
    return mw * _column(table, "scaling", 1)


def _between(kind: str, table: pd.DataFrame) -> pd.DataFrame:
    one, other = (table[end].astype(np.int64) for end in _ENDS[kind])
    return pd.DataFrame({"name": _names(kind, table), "from_bus": one, "to_bus": other})


def _branches(net: Any, live: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Lines, transformers, impedances and windings, with their ends and ratings."""

    def rated(ends: pd.DataFrame, kind: str, nominal_mw: pd.Series) -> pd.DataFrame:
        table = live[kind]
        parallel, percent = (
            _column(table, "parallel", 1),
            _column(table, "max_loading_percent", 100),
        )
        share = parallel * _column(table, "df", 1) * percent.replace(0, np.inf) / 100
        return ends.assign(
            kind=kind,
            element=table.index,
            parallel=parallel.astype(np.int64),
            length_km=_column(table, "length_km", np.nan),
            rating_mw=(nominal_mw * share).fillna(np.inf),
        )

    lines, threes = live["line"], live["trafo3w"]
    line_mw = np.sqrt(3) * lines["from_bus"].map(net["bus"]["vn_kv"]) * lines["max_i_ka"]
    parts = [rated(_between("line", lines), "line", line_mw)]
    parts += [rated(_between(k, live[k]), k, live[k]["sn_mva"]) for k in ("trafo", "impedance")]
    for side in _WINDINGS:
        star, bus = _names("trafo3w", threes), threes[f"{side}_bus"].astype(np.int64)
        one, other = (bus, star) if side == "hv" else (star, bus)
        ends = {"name": [f"{name} {side}" for name in star], "from_bus": one, "to_bus": other}
        windings = rated(pd.DataFrame(ends), "trafo3w", threes[f"sn_{side}_mva"])
        parts.append(windings[bus.isin(live["bus"].index)])
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def _reactances(net: Any) -> pd.DataFrame:
    """By branch, the reactance with the ratio folded in, and the phase shift.

    pandapower works them out, since it has many kinds of tap changer. It is given a copy with all in
    service and no switches, so that each element has its row.
    """
    pandapower = extra("pandapower", "pandapower")
    whole = copy.deepcopy(net)
    for kind in ("switch", "dcline", "ext_grid", "gen", "xward", *_NOT_READ):
        if kind in whole:
            whole[kind] = whole[kind].iloc[:0]
    for kind in ("bus", "line", "trafo", "trafo3w", "impedance"):
        whole[kind]["in_service"] = True
    names = [*_names("line", net["line"]), *_names("trafo", net["trafo"])]
    names += [f"{name} {side}" for side in _WINDINGS for name in _names("trafo3w", net["trafo3w"])]
    names += _names("impedance", net["impedance"])
    to_ppc = extra("pandapower.converter.pypower.to_ppc", "pandapower").to_ppc
    try:
        pandapower.create_ext_grid(whole, whole["bus"].index[0])
        case = to_ppc(whole, trafo_model="pi", init="flat", check_connectivity=False, mode="pf")
    except (ArithmeticError, LookupError, UserWarning, ValueError) as error:
        raise InputError(f"pandapower cannot work out the network's reactances: {error}") from error
    table = case["branch"].real
    columns = {
        "reactance_pu": table[:, _X] * table[:, _TAP] * BASE_MVA / case["baseMVA"],
        "phase_shift_deg": table[:, _SHIFT],
    }
    return pd.DataFrame(columns, pd.Index(names, dtype=object))
