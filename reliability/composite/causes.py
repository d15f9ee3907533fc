"""The systems whose risks make up a split by cause, and how its rows follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from reliability.generation.period.common_outages import with_blocks
from reliability.model.checked import Checked
from reliability.model.errors import InputError
from reliability.model.fleet import STATE_COLUMNS
from reliability.model.system import System, arrays_of
from reliability.network.topology import network_as_stated

_OUTAGE_COLUMNS = ["mttf_h", "failure_rate_per_yr", *STATE_COLUMNS]
_LIMITS = (
    "interfaces",
    "branch_rating_mw",
    "branch_reverse_rating_mw",
    "interface_limit_mw",
    "interface_reverse_limit_mw",
)


@dataclass(frozen=True, eq=False)
class Part:
    """A system to study under a flow model. Where two parts would be the same, they are one object."""

    system: System
    flow: str | None

    @property
    def has_memory(self) -> bool:
        """Whether it has stores, budgets or load relief, whose use depends on a rule of dispatch."""
        own = arrays_of(self.system)
        return bool(own.needs_time_order or own.energy_limits or own.load_relief)


class Split(NamedTuple):
    """Each row is a sum of the risks of some parts, each taken with the sign 1 or -1.

    ``one_bus`` is the part whose network neither limits nor fails, if outage tables can give its risk.
    Each pair in ``ordered`` has a part that in no state loses more than the other, and then that other.
    """

    total: Part
    rows: Mapping[str, Mapping[Part, int]]
    one_bus: Part | None = None
    ordered: tuple[tuple[Part, Part], ...] = ()

    @property
    def parts(self) -> list[Part]:
        """Those to study, the total first."""
        return list(
            dict.fromkeys([self.total, *(part for row in self.rows.values() for part in row)])
        )


def split_of(system: System, flow: str | None, by_bus: bool, by_equipment: bool) -> Split:
    """The split into generation, limits and outages; or ``by_equipment``, that of Li 2003, chapter 5."""
    if by_bus and flow is None:
        raise InputError("by_bus needs the network; give buses, branches and a flow")
    total = Part(system, flow)
    if by_equipment:
        return _split_by_equipment(total)
    intact = _intact(total)
    generation = _unlimited(intact)
    rows = {
        "total": {total: 1},
        "generation": {generation: 1},
        "limits": _less(intact, generation),
        "outages": _less(total, intact),
    }
    if by_bus or total.has_memory:
        return Split(total, rows)
    # Under DC flow an outage can help, as it may take a weak line out of a loop.
    ordered = ((generation, intact), (generation if flow == "dc" else intact, total))
    return Split(total, rows, generation if _suits_tables(generation) else None, ordered)


def _less(one: Part, other: Part) -> dict[Part, int]:
    return {} if one is other else {one: 1, other: -1}


def _suits_tables(part: Part) -> bool:
    try:
        with_blocks(arrays_of(part.system))
    except InputError:
        return False
    return True


def _intact(part: Part) -> Part:
    """The part with no forced outages of branches. A common outage takes out its units and no more."""
    system = part.system
    own = arrays_of(system)
    branches_fail = own.branches is not None and own.branches.outage_rate.any()
    if part.flow is None or not (branches_fail or any(_hits_network(own))):
        return part
    events = None
    if own.common_outages:
        has_units = [len(units) > 0 for units in own.common_outages.units]
        events = _events(system, has_units)
    if events is not None:
        events = events.drop(columns=["branches", "loads"], errors="ignore")
    return Part(system.replace(branches=_firm_branches(system), common_outages=events), part.flow)


def _unlimited(intact: Part) -> Part:
    """The intact part with every bus tied to the first by a branch without a limit.

    That is one bus for the system's indices, while each bus keeps its load and its place in the sharing.
    """
    if intact.flow is None:
        return intact
    system = intact.system
    network = network_as_stated(system, intact.flow)
    is_connected = not network.islands(np.ones(len(network.from_bus), dtype=bool)).any()
    if is_connected and not network.maintenance and np.isinf(network.limits.lowest_mw).all():
        return intact
    hub, *others = network.buses.labels
    tie = {"from_bus": hub, "rating_mw": np.inf, "forced_outage_rate": 0.0}
    unlimited = system.replace(
        branches=[tie | {"name": f"unlimited tie to {bus}", "to_bus": bus} for bus in others],
        maintenance=_work_on_units(system),
        **dict.fromkeys(_LIMITS),
    )
    return Part(unlimited, "transport")


def _work_on_units(system: System) -> pd.DataFrame | None:
    table = system.maintenance
    if table is None or "branch" not in table or table.empty:
        return table
    of_unit = [cell is None for cell in arrays_of(system).tables["maintenance"].cells("branch")]
    return table.loc[of_unit].drop(columns="branch") if any(of_unit) else None


def _split_by_equipment(total: Part) -> Split:
    """In "generation" no branch has forced outages, and in "transmission" no unit."""
    system = total.system
    of_network = _hits_network(arrays_of(system))
    of_units = _events(system, [not hits for hits in of_network])
    firm_network = system.replace(branches=_firm_branches(system), common_outages=of_units)
    firm_units = system.replace(
        units=_firm_units(system), unit_outage_rate=None, common_outages=_events(system, of_network)
    )
    generation = Part(firm_network, total.flow)
    transmission = Part(firm_units, total.flow)
    rows = {
        "total": {total: 1},
        "generation": {generation: 1},
        "transmission": {transmission: 1},
        "overlap": {total: 1, generation: -1, transmission: -1},
    }
    return Split(total, rows)


def _hits_network(system: Checked) -> list[bool]:
    """Whether each common outage takes out a branch or a load."""
    events = system.common_outages
    members = zip(events.branches, events.loads, strict=True) if events else ()
    return [len(branches) + len(loads) > 0 for branches, loads in members]


def _events(system: System, kept: list[bool]) -> pd.DataFrame | None:
    """Some of the common outages. They keep their names, by which they draw their histories."""
    events = arrays_of(system).common_outages
    table = system.common_outages
    if events is None or table is None or not any(kept):
        return None
    return table.assign(name=pd.Series(events.names.labels, table.index, dtype=object)).loc[kept]


def _firm_branches(system: System) -> pd.DataFrame | None:
    return None if system.branches is None else _without_outages(system.branches)


def _without_outages(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=_OUTAGE_COLUMNS, errors="ignore").assign(forced_outage_rate=0.0)


def _firm_units(system: System) -> pd.DataFrame:
    """The table of units with no forced outages."""
    fleet = arrays_of(system).fleet
    units = _without_outages(system.units)
    # A unit of many states may have had its capacity only in the columns that were dropped.
    by_row_mw = pd.Series(fleet.capacity_mw, fleet.row).groupby(level=0).first()
    units["firm"] = True
    units["capacity_mw"] = by_row_mw.reindex(units.index, fill_value=0)
    return units
