"""PSS/E RAW files."""

from collections import Counter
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
from reliability.io.formats.psse.branches import Branch, BranchReader
from reliability.io.formats.psse.buses import Buses
from reliability.io.formats.psse.records import Record
from reliability.io.formats.psse.sections import RawFile
from reliability.io.formats.transmission import DC_LINE_LOSSES, STAR_LIMITS, Transmission
from reliability.io.options import PathLike
from reliability.model.arguments import Label, TableLike
from reliability.model.errors import choice, quote_all, warn
from reliability.model.load import LoadLike
from reliability.model.system import System

# The type of the swing bus.
_SWING = 3
# PSS/E's default for PT is 9999. Other tools write more nines, or round them up to a power of ten.
_NO_LIMITS_MW = [(10.0**digits - 1, 10.0**digits) for digits in range(4, 11)]
# By section, the type that an element's terminal has in the substation data.
_TERMINAL_TYPES = {"load": "L", "fixed shunt": "F", "switched shunt": "S", "generator": "M"}
_KINDS = {
    **MISSING_OUTAGES,
    **UNLIMITED_UNITS,
    **DC_LINE_LOSSES,
    "multi_terminal_dc": Unmodelled("multi-terminal DC lines"),
    "series_facts": Unmodelled("FACTS devices between two buses", "state each as a branch"),
    "gne_devices": Unmodelled("GNE devices"),
    "induction_machines": Unmodelled("induction machines", "state each as a load or a generator"),
    "impedance_correction": Unmodelled(
        "the impedance correction tables of transformers",
        "state the corrected impedance, with a table number of 0",
    ),
    "substation_ratings": Unmodelled("the ratings of closed devices within a bus"),
}


def read_psse(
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
    """The system in a PSS/E ``.raw`` file of version 30, or 32 to 35.

    Parameters
    ----------
    path : str or path
        The file.
    unit_outages, branch_outages : dict or table
        The outage data, as for :func:`read_matpower`.
    load : array_like, optional
        The total MW in each step. By default there is one step, at the case's load.
    rating : {"A", "B", "C"}, default "A"
        Which rate limits the branches.
    unlimited_mw : float, optional
        The capacity of units whose PT means no limit: 9999 to 10000, 99999 to 100000, and so on.
    unit_capacity_factor : table, optional
        The share of its PT that a unit can give in each step, with a column for each unit or group that
        varies. Machines with a WMOD are the group "renewable", and the others "conventional". A
        renewable one that has no column counts at its output in the case.
    leave_out : list of str, optional
        The kinds of part to leave out, though they can change the shortfall. The error names them.

    Returns
    -------
    System
        Buses are named by number. A unit is named by its bus and id, such as "101-1", and a branch by
        its buses and circuit, such as "101-102-1". A three-winding transformer is a star of three
        branches, such as "101-102-103-1 winding 2".

    Raises
    ------
    InputError
        If the file is of another version, is not a whole case, or has a bad line, which is named. Also
        if a part that can change the shortfall is not modelled and not in ``leave_out``.

    Notes
    -----
    Loads count at 1 per unit of voltage, less their distributed generation. A two-terminal DC line can
    carry up to its scheduled power, and a VSC line its converters' rating. An open device in a
    substation splits its bus. The data of AC flow are carried over, though before version 33 they lack
    the limits of voltage. What is left out is reported in a warning.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> lines = ["0, 100, 33", "", "", "1", "0", "1, '1', 1, 1, 1, 80", "0", "0", "1, 'G'", "Q"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "case.raw")
    ...     _ = path.write_text("\\n".join(lines))
    ...     read_psse(path, unit_outages={"forced_outage_rate": 0.05}, unlimited_mw=100)
    <System: 1 units, 100 MW; peak load 80 MW over 1 h; 1 buses>
    """
    choice(rating, "rating", ("A", "B", "C"))
    raw = RawFile(text_of(Path(path), "latin-1"), path)
    left = LeftOut(path, leave_out, _KINDS)
    sections = raw.sections
    buses = Buses(raw)
    reader = BranchReader(buses, raw.header["base_mva"], rating)
    ac_branches = [reader.line(record) for record in sections["branch"]]
    for record in sections["transformer"]:
        ac_branches += reader.transformer(record)
    dc_lines = [reader.dc_line(record) for record in sections["two-terminal dc"]]
    dc_lines += map(reader.vsc_line, sections["vsc dc"])
    switches = [reader.line(record) for record in sections["switching device"]]
    switches += map(reader.coupler, buses.couplers)
    _number_repeated_names([*ac_branches, *dc_lines, *switches], path)
    units = _at_buses(raw, buses, "generator", ["pg", "pmin", "pmax", "qmin", "qmax", "wind_mode"])

    grid = Transmission(left, list(units["name"]), [branch.name for branch in ac_branches])
    grid.add_buses(
        buses.live_kv,
        buses.live_kv.values(),
        min_voltage_pu=[record.numbers.get("vmin", np.nan) for record in buses.records.values()],
        max_voltage_pu=[record.numbers.get("vmax", np.nan) for record in buses.records.values()],
    )
    grid.add_buses(reader.stars, [np.nan] * len(reader.stars), **STAR_LIMITS)
    left.note("isolated buses, with their loads", buses.isolated)

    _add_loads(grid, raw, buses)
    _add_shunts(grid, raw, buses, reader.end_shunts)
    _add_units(grid, _in_service(units, "units", buses, left), unlimited_mw, unit_capacity_factor)
    if ac_branches:
        grid.add_branches(_in_service(_branch_table(ac_branches), "branches", buses, left))
    if dc_lines:
        grid.add_branches(_in_service(_branch_table(dc_lines), "DC lines", buses, left))
    if switches:
        grid.add_switches(_in_service(_branch_table(switches), "switching devices", buses, left))

    left.unmodelled("dc_line_losses", reader.lossy)
    left.unmodelled("impedance_correction", reader.with_correction_table)
    left.unmodelled("substation_ratings", [name for name, d in buses.inner_devices if d[rating]])
    for kind, names in raw.unread.items():
        left.unmodelled(kind, names)
    if buses.parts:
        warn(f"{path}: open devices in substations split off the buses {quote_all(buses.parts, 4)}")
    if raw.header["change"]:
        _check_whole_case(raw.header, sections["bus"])
    return grid.system(
        unit_outages, branch_outages, load, {"unit_capacity_factor": unit_capacity_factor}
    )


def _in_service(table: pd.DataFrame, what: str, buses: Buses, left: LeftOut) -> pd.DataFrame:
    """The rows that are in service and at no isolated bus."""
    isolated = table.filter(like="bus").isin(buses.isolated).any(axis=1)
    live = (table["status"] > 0) & ~isolated
    left.note(f"{what} out of service", table["name"][~live])
    return table[live].drop(columns="status")


def _add_loads(grid: Transmission, raw: RawFile, buses: Buses) -> None:
    """The loads of constant power, current and admittance, less their generation."""
    fields = ["pl", "ql", "ip", "iq", "yp", "yq", "dgenp", "dgenq", "dgenm"]
    loads = _in_service(_at_buses(raw, buses, "load", fields), "loads", buses, grid.left)
    generates = loads["dgenm"] == 1
    mw = loads["pl"] + loads["ip"] + loads["yp"] - loads["dgenp"].where(generates, 0.0)
    # YQ is a susceptance, and so negative for an inductive load.
    mvar = loads["ql"] + loads["iq"] - loads["yq"] - loads["dgenq"].where(generates, 0.0)
    grid.add_demand(loads["bus"], mw, mvar)


def _add_shunts(
    grid: Transmission, raw: RawFile, buses: Buses, end_shunts: list[tuple[Label, complex]]
) -> None:
    """Fixed shunts, switched ones at their present steps, those at the ends of lines, and STATCOMs."""
    fixed = _at_buses(raw, buses, "fixed shunt", ["gl", "bl"])
    fixed = _in_service(fixed, "fixed shunts", buses, grid.left)
    grid.add_demand(fixed["bus"], fixed["gl"], shunt_mvar=fixed["bl"])
    switched = _at_buses(raw, buses, "switched shunt", ["bl"])
    switched = switched[(switched["status"] > 0) & ~switched["bus"].isin(buses.isolated)]
    grid.add_demand(switched["bus"], 0, shunt_mvar=switched["bl"])
    at_ends = np.array([shunt for _, shunt in end_shunts], dtype=complex)
    grid.add_demand([bus for bus, _ in end_shunts], at_ends.real, shunt_mvar=at_ends.imag)
    statcoms = raw.sections["facts"]
    places = [buses.of_terminal(buses.number(r, "bus"), "A", (), r.id) for r in statcoms]
    most_mvar = np.array([record["most_mvar"] for record in statcoms])
    grid.add_compensators(places, -most_mvar, most_mvar)
    # Version 30 has the fixed shunts in the records of the buses.
    records = [r for r in raw.sections["bus"] if "gl" in r.numbers and r["bus"] in buses.live_kv]
    grid.add_demand(
        [int(record["bus"]) for record in records],
        [record["gl"] for record in records],
        shunt_mvar=[record["bl"] for record in records],
    )


def _add_units(
    grid: Transmission,
    units: pd.DataFrame,
    unlimited_mw: float | None,
    capacity_factor: TableLike | None,
) -> None:
    """A machine whose upper limit is negative draws that much."""
    unlimited = _means_no_limit(units["pmax"])
    units = with_finite_capacity(units, unlimited, unlimited_mw, grid.left)
    grid.add_demand(units["bus"], -units["pmax"].clip(upper=0))
    grid.left.note("least outputs of units", (units["pmin"] > 0).any())
    table = units[["name", "bus"]].assign(
        capacity_mw=units["pmax"].clip(lower=0), min_mvar=units["qmin"], max_mvar=units["qmax"]
    )
    renewable = units["wind_mode"] > 0
    if renewable.any():
        table["group"] = np.where(renewable, "renewable", "conventional")
    held = without_profile(table, renewable, capacity_factor)
    grid.add_units(at_their_output(table, held, units["pg"], grid.left))


def _check_whole_case(header: Record, buses: list[Record]) -> None:
    """PSS/E also marks a case with an IC of 1 when it is whole, and then it has a swing bus."""
    cause = "the header's IC of 1 says that this adds to another case"
    if not any(bus["type"] == _SWING for bus in buses):
        raise header.error(f"{cause}, and it has no swing bus; save both as one")
    warn(f"{header.source}: {cause}; it has a swing bus and all its buses, so it is read as whole")


def _means_no_limit(limit_mw: pd.Series) -> pd.Series:
    unlimited = pd.Series(False, limit_mw.index)
    for least_mw, most_mw in _NO_LIMITS_MW:
        unlimited |= limit_mw.between(least_mw, most_mw)
    return unlimited


def _at_buses(raw: RawFile, buses: Buses, section: str, fields: list[str]) -> pd.DataFrame:
    """The loads, shunts or machines, with their names and buses."""
    records = raw.sections[section]
    names = []
    places = []
    for record in records:
        bus = buses.number(record, "bus")
        names.append(f"{bus}-{record.id}")
        places.append(buses.of_terminal(bus, _TERMINAL_TYPES[section], (), record.id))
    table = pd.DataFrame([r.numbers for r in records], columns=["status", *fields], dtype=float)
    return table.assign(name=pd.Series(names, dtype=object), bus=pd.Series(places))


def _number_repeated_names(branches: list[Branch], source: object) -> None:
    """Make the names distinct. A branch in service has the first claim to its name."""
    seen: Counter[str] = Counter()
    renamed = []
    for branch in sorted(branches, key=lambda branch: not branch.in_service):
        seen[branch.name] += 1
        if seen[branch.name] > 1:
            branch.name += f" ({seen[branch.name]})"
            renamed.append(branch.name)
    if renamed:
        warn(
            f"{source}: some branches share a name; each counts, and the later are "
            f"{quote_all(renamed, 4)}"
        )


def _branch_table(branches: list[Branch]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "name": branch.name,
            "from_bus": branch.from_bus,
            "to_bus": branch.to_bus,
            "status": branch.in_service,
            **branch.columns,
        }
        for branch in branches
    )
