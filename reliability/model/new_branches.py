"""Branches that might be built, and a checked system with some of them."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from reliability.model.arguments import Label
from reliability.model.arrays import Ints
from reliability.model.checked import Checked
from reliability.model.errors import InputError, quote, quote_all, warn
from reliability.model.findings import refuse
from reliability.model.grid import Branches, Interfaces, read_branches
from reliability.model.input_table import Names, Table
from reliability.model.profiles import Profiled, Profiles
from reliability.model.unused_columns import misnamed_columns


class NewBranches(NamedTuple):
    """Some ``rows`` of a table of branches, to be built together.

    Rows of the system's own table are twins. A twin has its branch's ratings, and counts in the same
    interfaces. It fails on its own, and has no part in common outages or maintenance.
    """

    source: Branches
    rows: Ints


def twins(system: Checked) -> dict[Label, NewBranches]:
    """A twin of each branch, under that branch's name."""
    branches = system.branches
    if branches is None:
        return {}
    labels = branches.names.labels
    return {label: NewBranches(branches, np.array([row])) for row, label in enumerate(labels)}


def rows_of_candidate(
    name: Label, candidate: object
) -> pd.DataFrame | list[object] | dict[Label, object]:
    """A candidate's branches as a table. One alone may be given as a dict."""
    if isinstance(candidate, Mapping) and not any(map(is_list_like, candidate.values())):
        return [candidate]
    if isinstance(candidate, Mapping):
        return dict(candidate)
    if isinstance(candidate, list | pd.DataFrame):
        return candidate
    raise InputError(f"candidate {quote(name)} is neither a System nor branches to add")


def read_new_branches(system: Checked, name: Label, candidate: object) -> NewBranches:
    """Check a candidate's branches against the system's buses."""
    table = Table(f"candidate {quote(name)}", rows_of_candidate(name, candidate))
    if not table.frame.size:
        raise InputError("it has no branches", table=table.title)
    bus_names = system.buses.names if system.buses else Names([], "bus")
    branches = read_branches(table, bus_names, Profiles({}, system.timeline))
    known = system.branches.table.frame.columns if system.branches else ()
    table.accept_columns(known)
    refuse([found._replace(check=None) for found in misnamed_columns(table)])
    if unused := table.unused_columns():
        warn(f"{table.title}: these columns have no effect: {quote_all(unused)}")
    return NewBranches(branches, np.arange(len(table)))


def with_branches(system: Checked, additions: Sequence[NewBranches]) -> Checked:
    """The system with more branches, which come after its own in the order given."""
    own = system.branches
    parts = list(additions)
    if own is not None:
        parts.insert(0, NewBranches(own, np.arange(len(own.names))))
    columns: dict[str, object] = {}
    for field in fields(Branches):
        by_part = [(getattr(part.source, field.name), part.rows) for part in parts]
        kind = type(by_part[0][0])
        if kind is Profiled:
            columns[field.name] = Profiled.join(*(values.take(rows) for values, rows in by_part))
        elif kind is np.ndarray:
            columns[field.name] = np.concatenate([values[rows] for values, rows in by_part])
    names = own.names if own else Names([], "branch")
    columns["names"] = names.with_more(sum(len(part.rows) for part in additions))
    branches = replace(parts[0].source, **columns)  # type: ignore[arg-type]
    interfaces = system.interfaces
    if interfaces:
        twin_of = [np.where(part.source is own, part.rows, -1) for part in additions]
        interfaces = _with_twins(interfaces, np.concatenate(twin_of), len(names))
    return replace(system, branches=branches, interfaces=interfaces)


def _with_twins(interfaces: Interfaces, twin_of: Ints, first_new: int) -> Interfaces:
    """The interfaces, with each new branch wherever the one that it is the ``twin_of`` counts."""
    members = []
    directions = []
    for branches, direction in zip(interfaces.branches, interfaces.direction, strict=True):
        new, place = np.nonzero(twin_of[:, None] == branches)
        members.append(np.r_[branches, first_new + new])
        directions.append(np.r_[direction, direction[place]])
    return replace(interfaces, branches=members, direction=directions)
