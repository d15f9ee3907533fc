"""The elements of a pandapower network that are in service, with their demands and ratings."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from reliability.io.formats.foreign import LeftOut, Unmodelled, join_tables
from reliability.model.errors import InputError, quote

# A ``pandapowerNet``, which is a dict of tables.
Net = Mapping[str, pd.DataFrame]
SOURCE = "pandapower network"
UNITS = ("ext_grid", "gen", "sgen", "asymmetric_sgen")
DEMAND = ("load", "motor", "ward", "xward", "shunt", "asymmetric_load")
COMPENSATORS = ("svc", "ssc")
# By the kind of part that ``leave_out`` names, the tables that are not read.
NOT_READ = {
    "storage": ("storage",),
    "tcsc": ("tcsc",),
    "dc_grids": ("vsc", "vsc_stacked", "vsc_bipolar", "line_dc", "load_dc", "source_dc"),
}
KINDS_NOT_READ = {
    "storage": Unmodelled(
        "stores", "leave them out, and add them with system.replace(storage=...)"
    ),
    "tcsc": Unmodelled("controlled series capacitors", "state each as an impedance"),
    "dc_grids": Unmodelled("converters and DC grids", "state each link as a dcline"),
}
_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "dcline": ("from_bus", "to_bus"),
}
WINDINGS = ("hv", "mv", "lv")
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}


def names_of(kind: str, table: pd.DataFrame) -> list[str]:
    """Our names of some elements, such as "line 3"."""
    return [f"{kind} {index}" for index in table.index]


def column_of(table: pd.DataFrame, name: str, default: float) -> pd.Series:
    """A column of numbers, with a default for its gaps, or for all of it if it is missing."""
    if name not in table:
        return pd.Series(default, table.index, dtype=float)
    return table[name].astype(float).fillna(default)


def in_service(net: Net, left: LeftOut, idle_lines: bool = False) -> dict[str, pd.DataFrame]:
    """The rows of each table that count. With ``idle_lines``, lines that are out of service do too."""
    if not isinstance(net, Mapping) or "bus" not in net:
        raise InputError(f"expected a pandapower network, got {quote(net)}")
    live = {}
    buses = net["bus"].index[net["bus"]["in_service"].astype(bool)].tolist()
    for kind in ("bus", *UNITS, *DEMAND, *COMPENSATORS, *_ENDS, "trafo3w"):
        table = net.get(kind, pd.DataFrame(columns=["bus", "in_service"]))
        on = table["in_service"].astype(bool)
        if idle_lines and kind == "line":
            on = pd.Series(True, table.index)
        # A winding at a bus that is out of service is left out later, on its own.
        if kind not in ("bus", "trafo3w"):
            on &= table[list(_ENDS.get(kind, ["bus"]))].isin(buses).all(axis=1)
        left.note("out of service", names_of(kind, table[~on]))
        live[kind] = table[on]
    switches = net["switch"].assign(kind=net["switch"]["et"].map(_SWITCHED))
    attached = [row["element"] in live[row["kind"]].index for row in switches.to_dict("records")]
    switches = switches[np.array(attached, dtype=bool) & switches["bus"].isin(buses)]
    mw_per_ka = np.sqrt(3) * switches["bus"].map(net["bus"]["vn_kv"])
    live["switch"] = switches.astype({"closed": bool}).assign(
        rating_mw=mw_per_ka * column_of(switches, "in_ka", np.inf)
    )
    for part, kinds in NOT_READ.items():
        for kind in kinds:
            table = net.get(kind, pd.DataFrame())
            left.unmodelled(part, names_of(kind, table[column_of(table, "in_service", 1) > 0]))
    return live


def demand_mw(net: Net, kind: str, table: pd.DataFrame) -> pd.Series:
    """What an element draws at nominal voltage."""
    if kind == "shunt":
        return table["p_mw"] * _shunt_factor(net, table)
    if kind == "motor":
        mw = _motor_mw(table)
    else:
        mw = table.filter(["p_mw", "ps_mw", "pz_mw", "p_a_mw", "p_b_mw", "p_c_mw"]).sum(axis=1)
    return mw * column_of(table, "scaling", 1)


def demand_mvar(kind: str, table: pd.DataFrame) -> pd.Series:
    """The reactive power that an element draws whatever the voltage."""
    if kind == "shunt":
        return pd.Series(0.0, table.index)
    mvar: pd.Series
    if kind == "motor":
        mvar = _motor_mw(table) * np.tan(np.arccos(column_of(table, "cos_phi", np.nan)))
    else:
        mvar = table.filter(["q_mvar", "qs_mvar", "q_a_mvar", "q_b_mvar", "q_c_mvar"]).sum(axis=1)
    return mvar * column_of(table, "scaling", 1)


def shunt_mvar(net: Net, kind: str, table: pd.DataFrame) -> pd.Series:
    """What an element's susceptance supplies at nominal voltage."""
    if kind == "shunt":
        return -table["q_mvar"] * _shunt_factor(net, table)
    return -column_of(table, "qz_mvar", 0)


def _motor_mw(motors: pd.DataFrame) -> pd.Series:
    return motors["pn_mech_mw"] * motors["loading_percent"] / motors["efficiency_percent"]


def _shunt_factor(net: Net, shunts: pd.DataFrame) -> pd.Series:
    """A shunt's power is stated for one step, at its own rated voltage and not that of its bus."""
    ratio = shunts["bus"].map(net["bus"]["vn_kv"]) / column_of(shunts, "vn_kv", np.nan)
    return shunts["step"] * ratio.fillna(1) ** 2


def branch_ends(kind: str, table: pd.DataFrame) -> pd.DataFrame:
    """The ``name``, ``from_bus`` and ``to_bus`` of some elements between two buses."""
    one, other = (table[end].astype(np.int64) for end in _ENDS[kind])
    return pd.DataFrame({"name": names_of(kind, table), "from_bus": one, "to_bus": other})


def rated_branches(net: Net, live: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Lines, transformers, impedances and windings, with their ends and ratings."""

    def with_ratings(ends: pd.DataFrame, kind: str, nominal_mw: pd.Series) -> pd.DataFrame:
        table = live[kind]
        parallel = column_of(table, "parallel", 1)
        percent = column_of(table, "max_loading_percent", 100)
        share = parallel * column_of(table, "df", 1) * percent.replace(0, np.inf) / 100
        return ends.assign(
            kind=kind,
            element=table.index,
            parallel=parallel.astype(np.int64),
            length_km=column_of(table, "length_km", np.nan),
            rating_mw=(nominal_mw * share).fillna(np.inf),
        )

    lines = live["line"]
    threes = live["trafo3w"]
    line_mw = np.sqrt(3) * lines["from_bus"].map(net["bus"]["vn_kv"]) * lines["max_i_ka"]
    parts = [with_ratings(branch_ends("line", lines), "line", line_mw)]
    for kind in ("trafo", "impedance"):
        parts.append(with_ratings(branch_ends(kind, live[kind]), kind, live[kind]["sn_mva"]))
    for side in WINDINGS:
        star = names_of("trafo3w", threes)
        bus = threes[f"{side}_bus"].astype(np.int64)
        one, other = (bus, star) if side == "hv" else (star, bus)
        ends = {"name": [f"{name} {side}" for name in star], "from_bus": one, "to_bus": other}
        windings = with_ratings(pd.DataFrame(ends), "trafo3w", threes[f"sn_{side}_mva"])
        parts.append(windings[bus.isin(live["bus"].index)])
    return join_tables(parts)
