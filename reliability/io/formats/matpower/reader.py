"""MATPOWER case files. They are parsed, never run."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from reliability.io.cells.sheets import text_of
from reliability.io.formats.capacities import (
    UNLIMITED_UNITS,
    at_their_output,
    with_finite_capacity,
    without_profile,
)
from reliability.io.formats.foreign import MISSING_OUTAGES, LeftOut, Unmodelled
from reliability.io.formats.matpower.interfaces import interfaces_of
from reliability.io.formats.matpower.matlab import fields_of
from reliability.io.formats.transmission import DC_LINE_LOSSES, Transmission
from reliability.io.options import PathLike
from reliability.model.arguments import TableLike
from reliability.model.arrays import Floats
from reliability.model.errors import InputError, choice
from reliability.model.grid import BASE_MVA
from reliability.model.input_table import Table
from reliability.model.load import LoadLike
from reliability.model.plant_list import needs_profile
from reliability.model.system import System

# The leading columns of each table. A dash is one that is not read.
_COLUMNS = {
    "bus": "bus type pd qd gs bs - - - kv - vmax vmin",
    "gen": "bus pg - qmax qmin - - status pmax pmin",
    "branch": "from_bus to_bus r x b A B C tap shift status",
    "dcline": "from_bus to_bus status - - - - - - pmin pmax",
}
# The columns after those, which a case may lack. They are then 0.
_OPTIONAL_COLUMNS = {"branch": "angmin angmax", "dcline": "- - - - loss0 loss1"}
_KINDS = {
    **MISSING_OUTAGES,
    **UNLIMITED_UNITS,
    **DC_LINE_LOSSES,
    "least_transfers": Unmodelled("the flows that DC lines, interfaces or limits of angle force"),
    "angle_limits": Unmodelled("the limits of angle"),
    "user_constraints": Unmodelled(
        "the case's own linear constraints", "state those on flows as interfaces, in mpc.if"
    ),
    "three_phase": Unmodelled("the three-phase part of the network"),
}
# MATPOWER's own codes for wind turbines, and for the fuel of pumped storage.
_VARIABLE_CODES = ("W1", "W2", "W3", "W4", "HYDROPS")
# A Pmax of four or more nines stands for no limit.
_NINES_MW = [10.0**digits - 1 for digits in range(4, 11)]
# A limit of angle of this size, or of 0, is none.
_FULL_TURN_DEG = 360
# Only AC flow uses these, and it checks them.
_OF_AC_FLOW = ("qd", "bs", "vmax", "vmin", "qmax", "qmin", "r", "b")
# The type of a bus that is out of service.
_ISOLATED = 4
# The limits that may be infinite.
_LIMITS = ("pmin", "pmax", "A", "B", "C", "angmin", "angmax")
# Beyond this, a float no longer tells one bus number from the next.
_LARGEST_BUS = 1e15
_ENDS = ["name", "from_bus", "to_bus"]


def read_matpower(
    path: PathLike,
    *,
    unit_outages: TableLike | None = None,
    branch_outages: TableLike | None = None,
    load: LoadLike | None = None,
    rating: str = "A",
    unlimited_mw: float | None = None,
    unit_capacity_factor: TableLike | None = None,
    leave_out: Iterable[str] | None = None,
) -> System:
    """The system in a MATPOWER ``.m`` case. The file is parsed, and never run.

    Parameters
    ----------
    path : str or path
        The file.
    unit_outages, branch_outages : dict or table
        The outage data, which the format lacks: a dict for all rows, such as
        ``{"forced_outage_rate": 0.05, "mttr_h": 50}``, or a table by ``name`` or in the file's order.
        Those of units may also be a table by ``group``, which is the ``genfuel`` or else the ``gentype``.
    load : array_like, optional
        The total MW in each step. By default there is one step, at the case's load.
    rating : {"A", "B", "C"}, default "A"
        Which rate limits the branches. A rate of 0 is unlimited.
    unlimited_mw : float, optional
        The capacity in MW of a unit whose Pmax is infinite, or is 9999, 99999 and so on.
    unit_capacity_factor : table, optional
        The share of its Pmax that a unit can give in each step, with a column for each unit or group that
        varies. Wind, solar and stores that have none count at their output in the case.
    leave_out : list of str, optional
        The kinds of part to leave out, though they can change the shortfall. The error names them.

    Returns
    -------
    System
        Rows give the names: G1, G2, ... for units; L1, L2, ... for branches; DC1, DC2, ... for DC lines.

    Raises
    ------
    InputError
        If a statement is not understood, a table is missing or too narrow, outage data are missing, or a
        part that can change the shortfall is not modelled and not in ``leave_out``.

    Notes
    -----
    A tap ratio multiplies the reactance. Shunt conductances and dispatchable loads are load, and a
    negative load is a unit that never fails. A limit of angle lowers a branch's rating to the DC flow at
    that angle. ``mpc.if`` gives interfaces. The data of AC flow are carried over. What is left out is
    reported in a warning.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> bus = "mpc.bus = [1 3 80 0 0 0 1 1 0 230 1 1.1 0.9];"
    >>> gen = "mpc.gen = [1 80 0 0 0 1 100 1 100 0];"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "case.m")
    ...     _ = path.write_text(bus + gen + "mpc.branch = [];")
    ...     read_matpower(path, unit_outages={"forced_outage_rate": 0.05})
    <System: 1 units, 100 MW; peak load 80 MW over 1 h; 1 buses>
    """
    choice(rating, "rating", ("A", "B", "C"))
    left = LeftOut(path, leave_out, _KINDS)
    fields, texts = fields_of(text_of(Path(path), "latin-1"), path)
    bus = _table(fields, "bus", path)
    gen = _with_names(_table(fields, "gen", path), "G")
    gen = _with_kinds(gen, texts, path)
    branch = _with_names(_table(fields, "branch", path), "L")
    dcline = _with_names(_table(fields, "dcline", path), "DC")
    grid = Transmission(left, list(gen["name"]), list(branch["name"]))

    isolated = bus["bus"][bus["type"] == _ISOLATED]
    left.note("isolated buses, with their loads", isolated)

    def in_service(table: pd.DataFrame, what: str) -> pd.DataFrame:
        at_isolated_bus = table.filter(like="bus").isin(set(isolated)).any(axis=1)
        live = (table["status"] > 0) & ~at_isolated_bus
        left.note(f"{what} out of service", table["name"][~live])
        return table[live]

    branch_count = len(branch)
    bus = bus[bus["type"] != _ISOLATED]
    gen = in_service(gen, "units")
    branch = in_service(branch, "branches")
    dcline = in_service(dcline, "DC lines")

    grid.add_buses(bus["bus"], bus["kv"], min_voltage_pu=bus["vmin"], max_voltage_pu=bus["vmax"])
    grid.add_demand(bus["bus"], bus["pd"] + bus["gs"], bus["qd"], bus["bs"])
    unlimited = gen["pmax"].isin([np.inf, *_NINES_MW])
    gen = with_finite_capacity(gen, unlimited, unlimited_mw, left)
    _add_generators(grid, gen, unit_capacity_factor)
    base_mva = _base_mva(fields, branch, path)
    ac_branches = _ac_branches(branch, rating, base_mva)
    grid.add_branches(_within_angles(ac_branches, branch, base_mva or BASE_MVA, left))
    grid.add_branches(_dc_lines(dcline, left))
    _note_extensions(fields, left)
    further = {
        "interfaces": interfaces_of(fields, branch["name"], branch_count, left),
        "unit_capacity_factor": unit_capacity_factor,
    }
    return grid.system(unit_outages, branch_outages, load, further)


def _with_kinds(gen: pd.DataFrame, texts: dict[str, list[str]], path: PathLike) -> pd.DataFrame:
    """Add the ``group``, if the case has fuels or types, and whether a unit is ``variable``."""
    gen = gen.assign(variable=False)
    for field in ("gentype", "genfuel"):
        kinds = texts.get(field)
        if not kinds:
            continue
        if len(kinds) != len(gen):
            raise InputError(f"{path}: {field} has {len(kinds)} entries for {len(gen)} generators")
        varying = {k for k in set(kinds) if needs_profile(k) or k.upper() in _VARIABLE_CODES}
        gen["group"] = kinds
        gen["variable"] |= gen["group"].isin(varying)
    return gen


def _note_extensions(fields: dict[str, Floats], left: LeftOut) -> None:
    """What MATPOWER's extensions add to a case."""
    filled = [name for name, values in fields.items() if values.size]
    left.unmodelled("user_constraints", [name for name in filled if name == "A"])
    left.unmodelled("three_phase", [name for name in filled if name.endswith("3p")])
    left.note("reserves, which are given up before load is shed", "reserves.req" in filled)


def _dc_lines(dcline: pd.DataFrame, left: LeftOut) -> pd.DataFrame:
    left.unmodelled("dc_line_losses", dcline["name"][dcline[["loss0", "loss1"]].any(axis=1)])
    left.unmodelled("least_transfers", dcline["name"][(dcline["pmin"] > 0) | (dcline["pmax"] < 0)])
    return dcline[_ENDS].assign(
        rating_mw=dcline["pmax"].clip(lower=0),
        reverse_rating_mw=(-dcline["pmin"]).clip(lower=0),
        controllable=True,
    )


def _within_angles(
    table: pd.DataFrame, branch: pd.DataFrame, base_mva: float, left: LeftOut
) -> pd.DataFrame:
    """Lower the ratings to the flows at the limits of angle. Under DC flow the two limits are the same."""
    lowest_deg = branch["angmin"].where(branch["angmin"] > -_FULL_TURN_DEG, -np.inf)
    highest_deg = branch["angmax"].where(branch["angmax"] < _FULL_TURN_DEG, np.inf)
    reactance_pu = branch["x"] * branch["tap"].replace(0, 1)
    is_limited = branch[["angmin", "angmax"]].any(axis=1) & (reactance_pu != 0)
    angles_deg = pd.concat([lowest_deg, highest_deg], axis=1).sub(branch["shift"], axis=0)
    # A negative reactance swaps the two ends of the range.
    flows_mw = angles_deg.mul(np.radians(base_mva) / reactance_pu, axis=0).where(is_limited, axis=0)
    forward_mw = table["rating_mw"].clip(upper=flows_mw.max(axis=1))
    reverse_mw = table["rating_mw"].clip(upper=-flows_mw.min(axis=1))
    if "angle_limits" in left.allowed:
        is_lowered = (forward_mw < table["rating_mw"]) | (reverse_mw < table["rating_mw"])
        left.unmodelled("angle_limits", branch["name"][is_lowered])
        return table
    left.unmodelled("least_transfers", branch["name"][(forward_mw < 0) | (reverse_mw < 0)])
    table = table.assign(rating_mw=forward_mw.clip(lower=0))
    if (forward_mw != reverse_mw).any():
        return table.assign(reverse_rating_mw=reverse_mw.clip(lower=0))
    return table


def _add_generators(
    grid: Transmission, gen: pd.DataFrame, capacity_factor: TableLike | None
) -> None:
    """A generator that can only draw power is a dispatchable load, and counts at the most it draws."""
    drawing = (gen["pmax"] <= 0) & (gen["pmin"] < 0)
    least_mw = gen["pmin"].where(np.isfinite(gen["pmin"]), gen["pg"].clip(upper=0))
    # Such a load has one reactive limit at 0, and the other sets its power factor.
    has_power_factor = drawing & ((gen["qmin"] == 0) | (gen["qmax"] == 0))
    drawn_mvar = -(gen["qmin"] + gen["qmax"]).where(has_power_factor, 0.0)
    grid.add_demand(gen["bus"][drawing], -least_mw[drawing], drawn_mvar[drawing])
    grid.left.note("least outputs of units", (gen["pmin"] > 0).any())
    units = gen.filter(["name", "bus", "group"]).assign(
        capacity_mw=gen["pmax"].clip(lower=0),
        min_mvar=gen["qmin"].mask(has_power_factor, 0.0),
        max_mvar=gen["qmax"].mask(has_power_factor, 0.0),
    )
    held = without_profile(units, gen["variable"], capacity_factor)
    grid.add_units(at_their_output(units, held, gen["pg"], grid.left))


def _ac_branches(branch: pd.DataFrame, rating: str, base_mva: float | None) -> pd.DataFrame:
    """A case without a base has no resistances, as AC flow could make nothing of them."""
    # Without phase shifts, DC flow is the same on any base, and the impedances stay as they are.
    factor = BASE_MVA / base_mva if base_mva and branch["shift"].any() else 1.0
    tap = branch["tap"].replace(0, 1)
    table = branch[_ENDS].assign(
        reactance_pu=branch["x"] * tap * factor,
        rating_mw=branch[rating].replace(0, np.inf),
        phase_shift_deg=branch["shift"],
    )
    if base_mva is None:
        return table
    if factor == 1 and base_mva != BASE_MVA:
        table = table.assign(base_mva=base_mva)
    return table.assign(
        resistance_pu=branch["r"] * factor,
        charging_pu=branch["b"] / factor,
        tap=tap,
        reactance_includes_tap=True,
    )


def _base_mva(fields: dict[str, Floats], branch: pd.DataFrame, path: PathLike) -> float | None:
    """Only a case with phase shifts must have one."""
    base_mva = fields.get("baseMVA", np.zeros(0))
    if base_mva.size == 1 and 0 < base_mva.item() < np.inf:
        return float(base_mva.item())
    if branch["shift"].any():
        raise InputError(f"{path}: baseMVA must be one number above zero")
    return None


def _with_names(table: pd.DataFrame, prefix: str) -> pd.DataFrame:
    return table.assign(name=[f"{prefix}{row}" for row in table.index])


def _table(fields: dict[str, Floats], name: str, path: PathLike) -> pd.DataFrame:
    """The columns that are read, with rows that count from 1."""
    columns = _COLUMNS[name].split()
    values = fields.get(name)
    if values is None and name != "dcline":
        raise InputError(f"{path}: the case has no {name} table")
    if values is None or not len(values):
        values = np.zeros((0, len(columns)))
    if values.shape[1] < len(columns):
        cause = f"it has {values.shape[1]} columns, not {len(columns)} or more"
        raise InputError(cause, table=f"{path}, {name} table")
    columns += _OPTIONAL_COLUMNS.get(name, "").split()
    values = np.pad(values, [(0, 0), (0, max(len(columns) - values.shape[1], 0))])
    frame = pd.DataFrame(values[:, : len(columns)], range(1, len(values) + 1), columns)
    table = Table(f"{path}, {name} table", frame.drop(columns="-", errors="ignore"))
    for column in table.frame.columns.difference(list(_OF_AC_FLOW), sort=False):
        own = table.numbers(column, -np.inf, infinite=column in _LIMITS)
        if "bus" in column:
            table.refuse(
                (own % 1 != 0) | (np.abs(own) > _LARGEST_BUS), column, "{} is not a bus number"
            )
            table.frame[column] = own.astype(np.int64)
    return table.frame
