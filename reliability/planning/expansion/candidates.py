"""The table of resources that could be built."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliability.model.arguments import Label, TableLike
from reliability.model.checked import Checked
from reliability.model.errors import InputError, quote, quote_all, suggestion, warn
from reliability.model.input_table import Names, Table
from reliability.model.plant_list import is_variable_or_limited
from reliability.model.unit import MAX_MW
from reliability.planning.groups import Group, groups_of

CandidateTable = TableLike | str | os.PathLike[str]
_COLUMNS = ("name", "cost_per_mw_yr", "max_mw", "bus", "like", "duration_h", "efficiency")
_NUMERIC = ("cost_per_mw_yr", "max_mw", "duration_h", "efficiency")


@dataclass(frozen=True)
class Candidate:
    """A resource that can be built in any size up to ``max_mw``.

    It is ``like`` a group, or it is a store of ``duration_h``, or else it never fails. ``bus`` is a
    place among the system's buses. ``cost_per_mw_yr`` is NaN where it is not needed and not given.
    """

    name: Label
    cost_per_mw_yr: float
    max_mw: float
    bus: int | None
    like: Group | None
    duration_h: float | None
    efficiency: float


def read_candidates(system: Checked, given: CandidateTable, needs_costs: bool) -> list[Candidate]:
    """Check a table of candidates, or a file of them, against a system."""
    table = _table_of(given)
    names = table.names("candidate")
    cost_per_mw_yr = table.numbers("cost_per_mw_yr", default=None if needs_costs else np.nan)
    max_mw = table.numbers("max_mw", default=np.inf, infinite=True)
    table.refuse(
        np.isfinite(max_mw) & (max_mw > MAX_MW), "max_mw", "{} is too large; leave it blank"
    )
    if needs_costs:
        is_boundless = (cost_per_mw_yr == 0) & np.isinf(max_mw)
        table.refuse(is_boundless, "max_mw", "a candidate that costs nothing needs a limit")

    like = _groups(table, system)
    duration_h = table.numbers("duration_h", default=np.nan)
    efficiency = table.numbers("efficiency", 0, 1, default=np.nan)
    is_store = ~np.isnan(duration_h)
    is_like = np.array([group is not None for group in like])
    has_efficiency = ~np.isnan(efficiency)
    table.refuse(duration_h == 0, "duration_h", "{} is not above zero")
    table.refuse(efficiency == 0, "efficiency", "{} is not above zero")
    table.refuse(is_store & is_like, "duration_h", "give either this or like, but not both")
    table.refuse(has_efficiency & ~is_store, "efficiency", "only a store, with duration_h, has one")
    table.refuse(
        is_store & ~has_efficiency, "efficiency", "a store needs its round-trip efficiency"
    )
    is_not_firm = np.array([is_variable_or_limited(str(name)) for name in names.labels])
    table.refuse(
        is_not_firm & ~is_store & ~is_like,
        "name",
        "{} would count as firm capacity; give it like or duration_h or, if it is firm, another name",
    )

    bus_names = system.buses.names if system.buses else Names([], "bus")
    bus = table.references("bus", bus_names, required=False)
    return [
        Candidate(
            name=names.labels[row],
            cost_per_mw_yr=float(cost_per_mw_yr[row]),
            max_mw=float(max_mw[row]),
            bus=int(bus[row]) if bus[row] >= 0 else None,
            like=like[row],
            duration_h=float(duration_h[row]) if is_store[row] else None,
            efficiency=float(efficiency[row]),
        )
        for row in range(len(table))
    ]


def unused_buses(candidates: Sequence[Candidate], flow: str | None) -> list[str]:
    """A note, which is also given as a warning, if the study cannot tell the buses apart."""
    placed = {one.bus for one in candidates if one.bus is not None and one.like is None}
    if flow is not None or len(placed) < 2:
        return []
    note = "The network is left out, so it makes no difference at which bus a candidate stands."
    warn(note)
    return [note]


def _table_of(given: CandidateTable) -> Table:
    if isinstance(given, str | os.PathLike):
        from reliability.io.tabular.study_tables import read_study_table

        given = read_study_table(given, "candidates", _COLUMNS, _NUMERIC)
    table = Table("candidates", given)
    if not len(table):
        raise InputError("the table has no rows", table="candidates")
    for column in table.frame.columns:
        if column not in _COLUMNS:
            hint = suggestion(column, _COLUMNS) or f"; the columns are {quote_all(_COLUMNS, 7)}"
            raise InputError(f"unknown column{hint}", table="candidates", column=column)
    return table


def _groups(table: Table, system: Checked) -> list[Group | None]:
    """The group that each candidate is like."""
    groups = groups_of(system)
    names = Names([group.name for group in groups], "group")
    like: list[Group | None] = []
    for row, place in enumerate(table.references("like", names, required=False).tolist()):
        if place < 0:
            like.append(None)
            continue
        group = groups[place]
        if obstacle := _obstacle_to_copying(group):
            raise table.error(row, "like", f"the group {quote(group.name)} {obstacle}")
        like.append(group)
    return like


def _obstacle_to_copying(group: Group) -> str | None:
    """Why a system's tables cannot hold a new plant like a group."""
    system = group.system
    if group.capacity_mw == 0:
        return "has no capacity to scale"
    limits = system.energy_limits
    if limits and (limits.probability[group.units[limits.windows.unit]] < 1).any():
        return "has wet and dry years, which a system's tables cannot share with a new plant"
    if system.load_relief and system.load_relief.share[group.relief].any():
        return "relieves a share of the load, which cannot be built by the MW"
    return None
