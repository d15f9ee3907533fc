"""Networks of pandapower as transmission systems."""

import copy
from collections.abc import Iterable
from itertools import chain
from typing import cast

import numpy as np
import pandas as pd

from reliability.io.formats.capacities import at_their_output, without_profile
from reliability.io.formats.foreign import MISSING_OUTAGES, LeftOut, Unmodelled, join_tables
from reliability.io.formats.pandapower.compensators import add_compensators
from reliability.io.formats.pandapower.elements import (
    COMPENSATORS,
    DEMAND,
    KINDS_NOT_READ,
    NOT_READ,
    SOURCE,
    UNITS,
    WINDINGS,
    Net,
    branch_ends,
    column_of,
    demand_mvar,
    demand_mw,
    in_service,
    names_of,
    rated_branches,
    shunt_mvar,
)
from reliability.io.formats.transmission import DC_LINE_LOSSES, STAR_LIMITS, Transmission
from reliability.model.arguments import TableLike
from reliability.model.errors import InputError
from reliability.model.grid import BASE_MVA
from reliability.model.load import LoadLike
from reliability.model.plant_list import needs_profile
from reliability.model.system import System
from reliability.runtime.extras import extra

# pandapower's load flow splits a switch's impedance so that its resistance is twice its reactance.
_SWITCH_X_PER_Z = 5**-0.5
_SWITCH_R_PER_X = 2
# Columns of MATPOWER's branch table.
_R, _X, _B, _TAP, _SHIFT = 2, 3, 4, 8, 9
# What pandapower adds to that table for an impedance that differs by direction.
_ASYMMETRIES = ("branch_r_asym", "branch_x_asym", "branch_g_asym", "branch_b_asym")
# These values of a generator's type say how it is connected, and not what it runs on.
_CONNECTIONS = ("", "wye", "delta")
_KINDS = {
    **MISSING_OUTAGES,
    **DC_LINE_LOSSES,
    **KINDS_NOT_READ,
    "fixed_ssc": Unmodelled("STATCOMs with a fixed internal voltage", "make them controllable"),
}


def from_pandapower(
    net: Net,
    *,
    unit_outages: TableLike | None = None,
    branch_outages: TableLike | None = None,
    load: LoadLike | None = None,
    unit_capacity_factor: TableLike | None = None,
    leave_out: Iterable[str] | None = None,
) -> System:
    """A pandapower network as a transmission system.

    Parameters
    ----------
    net : pandapowerNet
        The network.
    unit_outages, branch_outages : dict or table
        The outage data, as for :func:`read_matpower`. A unit's ``group`` is its ``type``, or else the
        name of its table.
    load : array_like, optional
        The total MW in each step. By default there is one step, at the network's load.
    unit_capacity_factor : table, optional
        The share of its ``max_p_mw``, or else of its ``p_mw``, that a unit can give in each step, with a
        column for each unit or group that varies. Wind, solar and stores that have none count at their
        set-point.
    leave_out : list of str, optional
        The kinds of part to leave out, though they can change the shortfall. The error names them.

    Returns
    -------
    System
        Elements are named by table and index, such as "gen 3", and buses by index. A closed switch
        between buses is a branch that never fails. A three-winding transformer is three branches, such
        as "trafo3w 0 hv", that meet at a bus "trafo3w 0". Circuits in ``parallel`` fail separately,
        and have names such as "line 3" and "line 3 circuit 2".

    Raises
    ------
    InputError
        If an external grid or a slack generator has no ``max_p_mw``, or a part that can change the
        shortfall is not modelled and not in ``leave_out``.

    Notes
    -----
    Generators and external grids give ``max_p_mw``, or generators that are no slack else their
    set-point. Impedances and phase shifts are those of pandapower's own load flow, at the present taps.
    AC flow needs the limits of the buses' voltages, and of the generators' reactive power.

    Examples
    --------
    >>> import pandapower.networks
    >>> outages = {"forced_outage_rate": 0.01, "mttr_h": 10}
    >>> from_pandapower(pandapower.networks.case9(), unit_outages=outages, branch_outages=outages)
    <System: 3 units, 820 MW; peak load 315 MW over 1 h; 9 buses, 9 branches>
    """
    left = LeftOut(SOURCE, leave_out, _KINDS)
    live = in_service(net, left)
    unit_names = _all_names(net, UNITS)
    branch_names = _all_names(net, ("line", "trafo", "impedance"))
    grid = Transmission(left, unit_names, branch_names)
    grid.add_buses(
        live["bus"].index,
        live["bus"]["vn_kv"],
        min_voltage_pu=column_of(live["bus"], "min_vm_pu", np.nan),
        max_voltage_pu=column_of(live["bus"], "max_vm_pu", np.nan),
    )
    stars = live["trafo3w"]
    grid.add_buses(names_of("trafo3w", stars), stars["vn_hv_kv"], **STAR_LIMITS)
    _add_units(grid, live, unit_capacity_factor)
    add_compensators(grid, net, live)
    for kind in DEMAND:
        table = live[kind]
        mw = demand_mw(net, kind, table)
        grid.add_demand(table["bus"], mw, demand_mvar(kind, table), shunt_mvar(net, kind, table))
    grid.add_branches(_ac_branches(net, live, left))
    grid.add_branches(_dc_lines(live["dcline"], left))
    grid.add_switches(_bus_couplers(net, live["switch"]))
    further = {"unit_capacity_factor": unit_capacity_factor}
    return grid.system(unit_outages, branch_outages, load, further)


def _add_units(
    grid: Transmission, live: dict[str, pd.DataFrame], capacity_factor: TableLike | None
) -> None:
    units = join_tables([_units(kind, live[kind]) for kind in UNITS])
    drawing = units[units["capacity_mw"] < 0]
    grid.add_demand(drawing["bus"], -drawing["capacity_mw"])
    everything = pd.Series(True, units.index)
    constant = without_profile(units, everything, capacity_factor)
    # A profile takes the place of the scaling.
    units["capacity_mw"] = units["capacity_mw"].where(constant, units["rated_mw"]).clip(lower=0)
    held = constant & units["group"].map(needs_profile).astype(bool)
    units = at_their_output(units, held, units["set_mw"].fillna(units["capacity_mw"]), grid.left)
    grid.add_units(units.drop(columns=["rated_mw", "set_mw"]))


def _units(kind: str, table: pd.DataFrame) -> pd.DataFrame:
    """A static generator without reactive limits can give up to its set-point; others must have them."""
    if kind == "asymmetric_sgen":
        table = table.assign(
            p_mw=table.filter(regex="^p_[abc]_mw$").sum(axis=1),
            q_mvar=table.filter(regex="^q_[abc]_mvar$").sum(axis=1),
        )
    scaling = column_of(table, "scaling", 1)
    set_mvar = column_of(table, "q_mvar", np.nan) * scaling
    types = table.get("type", pd.Series("", table.index)).astype(object)
    units = {
        "name": names_of(kind, table),
        "bus": table["bus"].astype(np.int64),
        "group": types.where(types.notna() & ~types.isin(_CONNECTIONS), kind).map(str),
        "capacity_mw": _capacity_mw(kind, table),
        "rated_mw": column_of(table, "max_p_mw", np.nan).fillna(column_of(table, "p_mw", np.nan)),
        "set_mw": column_of(table, "p_mw", np.nan) * scaling,
        "min_mvar": column_of(table, "min_q_mvar", np.nan).fillna(set_mvar.clip(upper=0)),
        "max_mvar": column_of(table, "max_q_mvar", np.nan).fillna(set_mvar.clip(lower=0)),
    }
    return pd.DataFrame(units)


def _all_names(net: Net, kinds: tuple[str, ...]) -> list[str]:
    """Those of the elements of some kinds, in service or not."""
    return [name for kind in kinds for name in names_of(kind, net[kind])]


def _ac_branches(net: Net, live: dict[str, pd.DataFrame], left: LeftOut) -> pd.DataFrame:
    """An open switch at either end takes a branch out, and a closed one limits its rating."""
    branches = rated_branches(net, live).astype({"name": object}).join(_impedances(net), on="name")
    switches_at = dict(iter(live["switch"].groupby(["kind", "element", "bus"])))
    is_open = np.zeros(len(branches), dtype=bool)
    rating_mw = branches["rating_mw"].to_numpy(copy=True)
    for place, branch in enumerate(branches.to_dict("records")):
        for bus in (branch["from_bus"], branch["to_bus"]):
            switches = switches_at.get((branch["kind"], branch["element"], bus))
            if switches is None:
                continue
            if not switches["closed"].all():
                is_open[place] = True
            rating_mw[place] = min(rating_mw[place], switches["rating_mw"].min())
    branches["rating_mw"] = rating_mw
    left.note("branches behind an open switch", branches["name"][is_open])
    branches = branches.rename(columns={"parallel": "circuits"})
    return branches[~is_open].drop(columns=["kind", "element", "length_km"])


def _dc_lines(links: pd.DataFrame, left: LeftOut) -> pd.DataFrame:
    """Each carries power the way of its set-point, up to its limit or else that set-point."""
    lossy = (column_of(links, "loss_percent", 0) != 0) | (column_of(links, "loss_mw", 0) != 0)
    left.unmodelled("dc_line_losses", names_of("dcline", links[lossy]))
    rating_mw = column_of(links, "max_p_mw", np.nan).fillna(links["p_mw"]).abs()
    backward = links["p_mw"] < 0
    return branch_ends("dcline", links).assign(
        rating_mw=rating_mw.mask(backward, 0.0),
        reverse_rating_mw=rating_mw.where(backward, 0.0),
        controllable=True,
    )


def _bus_couplers(net: Net, switches: pd.DataFrame) -> pd.DataFrame:
    """The closed switches between two buses."""
    ties = switches[(switches["kind"] == "bus") & switches["closed"]]
    reactance_ohm = column_of(ties, "z_ohm", 0) * _SWITCH_X_PER_Z
    kv = ties["bus"].map(net["bus"]["vn_kv"])
    ends = {"name": names_of("switch", ties), "from_bus": ties["bus"], "to_bus": ties["element"]}
    reactance_pu = reactance_ohm * BASE_MVA / kv**2
    return pd.DataFrame(ends).assign(
        reactance_pu=reactance_pu,
        rating_mw=ties["rating_mw"],
        resistance_pu=_SWITCH_R_PER_X * reactance_pu,
    )


def _capacity_mw(kind: str, table: pd.DataFrame) -> pd.Series:
    set_mw = column_of(table, "p_mw", np.nan) * column_of(table, "scaling", 1)
    # A slack supplies what the rest leave, so its set-point says nothing of its capacity.
    mw = column_of(table, "max_p_mw", np.nan).fillna(set_mw.mask(column_of(table, "slack", 0) > 0))
    if mw.isna().any():
        row = mw.index[mw.isna()].tolist()[0]
        raise InputError("the capacity is missing", table=f"net.{kind}", row=row, column="max_p_mw")
    # One that cannot give power, and is set to draw it, is a load.
    return mw.mask((mw == 0) & (set_mw < 0), set_mw)


def _impedances(net: Net) -> pd.DataFrame:
    """By branch, the pi section and its transformer. The reactance has the ratio folded in.

    pandapower works them out, since it has many kinds of tap changer. It is given a copy with all in
    service and no switches, so that each element has its row.
    """
    pandapower = extra("pandapower", "pandapower")
    whole = cast(dict[str, pd.DataFrame], copy.deepcopy(net))
    for kind in (
        "switch",
        "dcline",
        "ext_grid",
        "gen",
        "xward",
        *COMPENSATORS,
        *chain(*NOT_READ.values()),
    ):
        if kind in whole:
            whole[kind] = whole[kind].iloc[:0]
    for kind in ("bus", "line", "trafo", "trafo3w", "impedance"):
        whole[kind]["in_service"] = True
    # The order in which pandapower lists the branches.
    names = _all_names(net, ("line", "trafo"))
    names += [f"{name} {side}" for side in WINDINGS for name in names_of("trafo3w", net["trafo3w"])]
    names += names_of("impedance", net["impedance"])
    to_ppc = extra("pandapower.converter.pypower.to_ppc", "pandapower").to_ppc
    try:
        pandapower.create_ext_grid(whole, whole["bus"].index[0])
        case = to_ppc(whole, trafo_model="pi", init="flat", check_connectivity=False, mode="pf")
    except (ArithmeticError, LookupError, UserWarning, ValueError) as error:
        raise InputError(f"pandapower cannot work out the network's reactances: {error}") from error
    table = case["branch"].real
    to_our_base = BASE_MVA / case["baseMVA"]
    # No pi section stands for an asymmetric branch. Without a resistance, AC flow refuses it by name.
    is_asymmetric = sum(np.abs(case.get(name, 0)) for name in _ASYMMETRIES) > 0
    columns = {
        "reactance_pu": table[:, _X] * table[:, _TAP] * BASE_MVA / case["baseMVA"],
        "phase_shift_deg": table[:, _SHIFT],
        "resistance_pu": np.where(is_asymmetric, np.nan, table[:, _R] * to_our_base),
        "charging_pu": table[:, _B] / to_our_base,
        "conductance_pu": np.real(case.get("branch_g", 0)) / to_our_base,
        "tap": table[:, _TAP],
        "reactance_includes_tap": True,
    }
    return pd.DataFrame(columns, pd.Index(names, dtype=object))
