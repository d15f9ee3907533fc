"""OpenDSS circuits as distribution systems."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reliability.io.formats.foreign import LeftOut
from reliability.io.formats.opendss.circuit import DEVICES, SERIES, Circuit, Load
from reliability.io.formats.opendss.components import JOINER, components_table
from reliability.io.formats.opendss.faults import Defaults, FaultRates
from reliability.io.formats.opendss.lengths import KM_PER_UNIT
from reliability.io.formats.opendss.nodes import Nodes
from reliability.io.formats.opendss.protection import (
    settle_fuse_saving,
    settle_single_phases,
    settle_switching_times,
    warn_of_temporary_faults,
)
from reliability.io.formats.opendss.ratings import capacities_mw
from reliability.io.formats.opendss.script import OMISSIONS, Script
from reliability.io.options import PathLike
from reliability.io.remedies import naming_files
from reliability.model.arguments import NumbersByName, TableLike
from reliability.model.distribution_system import TABLES, DistributionSystem, feeders_of
from reliability.model.errors import InputError, choice, quote_all
from reliability.model.feeders import LoopError
from reliability.model.input_table import Table
from reliability.model.omissions import LeaveOut, Omissions

_DEFAULT_COLUMNS = (
    "failure_rate_per_yr",
    "failure_rate_per_km_yr",
    "temporary_rate_per_yr",
    "repair_h",
    "switching_h",
    "planned_rate_per_yr",
    "planned_h",
)
_KINDS = (
    *OMISSIONS,
    *("missing_fault_rates", "implausible_fault_rates", "temporary_faults", "switching"),
    *("fuse_saving", "single_phase_switching", "disabled_lines", "load_shapes", "ratings"),
)


def read_opendss(
    path: PathLike,
    defaults: TableLike | None = None,
    customers: ArrayLike | NumbersByName | None = None,
    *,
    length_unit: str | None = None,
    leave_out: LeaveOut = (),
) -> DistributionSystem:
    """The feeders of an OpenDSS script.

    Only the definitions of the circuit are given to OpenDSS, so nothing is run, shown or written.

    Parameters
    ----------
    path : str or path
        The script, such as ``Master.dss``.
    defaults : table, optional
        Data by kind, as for ``DistributionSystem``. Its switching times are the only ones, since OpenDSS
        has none. Its rates and repair times hold where the script states none, in place of OpenDSS's own.
    customers : float, array_like or mapping, optional
        In place of ``NumCust``: one number, or one for each load, by name or in order.
    length_unit : {"km", "m", "mi", "kft", "ft", "in", "cm", "mm"}, optional
        The unit of the lengths for which neither the line nor its linecode states one.
    leave_out : list of str, optional
        The kinds of part to do without, by the names that the error shows. With "temporary_faults", the
        SAIFI is that of OpenDSS's ``RelCalc``.

    Returns
    -------
    DistributionSystem
        Components have names such as "Line.l1", and nodes are buses. A load's average and peak are
        those of its yearly or daily shape, or else its kW.

    Raises
    ------
    InputError
        For a bad line of the script, or a loop without protection, with the command that opens it.
        And for all that is missing or not modelled and could change the shortfall, such as fault rates,
        switching times and generators.

    Notes
    -----
    Fuses, reclosers, relays and switch controls sit at the terminal that they switch. Open elements and
    disabled switches are ties. A temporary fault lasts until its device closes again. Elements between the
    same buses are one component, unless each has three phases and devices of its own, or feeds a phase
    that nothing joins to the others.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> script = "New Circuit.c bus1=a\\nNew Line.l a b faultrate=0.1 pctperm=100\\nNew Load.p bus1=b"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "Master.dss")
    ...     _ = path.write_text(script)
    ...     read_opendss(path, customers=20)
    <DistributionSystem: 1 components, 1 load points, 20 customers>
    """
    left = LeftOut(path)
    by_kind = _by_kind(defaults)
    if length_unit is not None:
        choice(length_unit, "length_unit", list(KM_PER_UNIT))
    omissions = Omissions(path, leave_out, _KINDS)
    script = Script(Path(path), left, omissions)
    circuit = Circuit(script, left, omissions, length_unit)
    rates = FaultRates(by_kind, omissions)
    elements = circuit.elements(rates)
    if not elements:
        raise InputError(f"{path}: the circuit has no lines or transformers")
    loads = circuit.loads()
    sources = circuit.sources()
    nodes = Nodes(elements, [load.connection for load in loads], sources.values())
    components, ganged = components_table(elements, circuit.devices(), nodes, by_kind, left)
    used = {*components["from_node"], *components["to_node"]}
    coordinates = [
        {"node": node, "x": x, "y": y}
        for bus, (x, y) in script.coordinates.items()
        for node in nodes.of_bus.get(bus, [])
        if node in used
    ]
    mains = [{"name": name, "node": nodes.at(at), "kind": "main"} for name, at in sources.items()]
    # The system is made twice, as what matters depends on the layout of its trees.
    with naming_files({table: f"{path}, {table}" for table in TABLES}):
        try:
            grid = DistributionSystem(
                components.fillna({"switching_h": 0.0}),
                _loads(loads, nodes, customers),
                mains,
                coordinates=coordinates or None,
            )
        except LoopError as error:
            raise error.with_remedy(_loop_remedy(error, components)) from None
    feeders = feeders_of(grid)
    if not omissions.allows("ratings"):
        components["capacity_mw"] = capacities_mw(
            components, feeders, elements, circuit.source_kv(), _power_factor(loads)
        )
    if omissions.allows("temporary_faults"):
        components["temporary_rate_per_yr"] = 0.0
    settle_fuse_saving(components, feeders, omissions)
    settle_single_phases(ganged, loads, feeders, omissions)
    settle_switching_times(components, feeders, omissions)
    rates.report()
    omissions.refuse("read_opendss")
    rates.warn(path)
    warn_of_temporary_faults(components, feeders, path)
    left.report()
    return grid.replace(components=components)


def _power_factor(loads: list[Load]) -> float:
    """That of all the loads together, at their peaks."""
    mw = np.array([load.peak_mw for load in loads if load.power_factor])
    mvar = mw * np.tan(np.arccos([load.power_factor for load in loads if load.power_factor]))
    return float(mw.sum() / np.hypot(mw.sum(), mvar.sum())) if mw.any() else 1.0


def _by_kind(defaults: TableLike | None) -> Defaults:
    if defaults is None:
        return {}
    table = Table("defaults", defaults)
    kinds = sorted({*SERIES.values(), *DEVICES.values()})
    values = {column: table.numbers(column, default=np.nan) for column in _DEFAULT_COLUMNS}
    return {
        kinds[kind]: {column: own[row] for column, own in values.items() if not np.isnan(own[row])}
        for row, kind in enumerate(table.choices("type", kinds))
    }


def _loads(
    loads: list[Load], nodes: Nodes, customers: ArrayLike | NumbersByName | None
) -> pd.DataFrame:
    rows = [
        (load.name, nodes.at(load.connection), load.customers, load.average_mw, load.peak_mw)
        for load in loads
    ]
    table = pd.DataFrame(rows, columns=["name", "node", "customers", "average_mw", "peak_mw"])
    if customers is None:
        return table
    if isinstance(customers, Mapping | pd.Series):
        given = {str(name).lower().removeprefix("load."): n for name, n in dict(customers).items()}
        if unknown := given.keys() - set(table["name"]):
            raise InputError(f"customers: the circuit has no load {quote_all(sorted(unknown))}")
        return table.assign(customers=[given.get(load.name, load.customers) for load in loads])
    if np.ndim(customers) and np.size(customers) != len(loads):
        raise InputError(f"customers: give one number, or one for each of the {len(loads)} loads")
    return table.assign(customers=np.full(len(loads), customers))


def _loop_remedy(error: LoopError, components: pd.DataFrame) -> str:
    """Commands that part the loop, at a switch if it has one."""
    on_loop = components[components["name"].isin(error.components)]
    on_loop = on_loop[on_loop["name"].str.partition(".")[0].str.lower().isin(SERIES)]
    switches = on_loop[on_loop["kind"] == "switch"]
    candidates = switches if len(switches) else on_loop
    chosen = candidates["name"].iloc[-1]
    elements = chosen.partition(" winding ")[0].split(JOINER)
    opening = " and ".join(f"`Open {element} 1`" for element in elements)
    return (
        f"add to the script {opening} or the like for its open point, or if it runs closed, its "
        f"protection, such as `New Relay.r MonitoredObj={elements[0]}`"
    )
