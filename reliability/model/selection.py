"""The tables of a system that keeps only some of its units and stores."""

from collections.abc import Mapping
from itertools import compress

import numpy as np
import pandas as pd

from reliability.model.arguments import Label
from reliability.model.arrays import Bools
from reliability.model.checked import Checked
from reliability.model.fleet import Fleet
from reliability.model.input_table import Names
from reliability.model.profiles import PROFILES


def tables_for_selection(
    system: Checked, tables: Mapping[str, pd.DataFrame], unit_rows: Bools, stores: Bools
) -> dict[str, pd.DataFrame]:
    """The tables that change. Whatever refers to a unit or a store that goes, goes with it."""
    fleet = system.fleet
    kept = unit_rows[fleet.row]
    changes = {"units": tables["units"][unit_rows]}
    # By table, the labels that a column of a profile can still have.
    labels = {"units": _unit_labels(fleet, unit_rows)}
    if system.storage:
        changes["storage"] = tables["storage"][stores]
        labels["storage"] = list(changes["storage"]["name"])
    for name, table in tables.items():
        if PROFILES.get(name) in labels:
            names = Names(labels[PROFILES[name]], "")
            changes[name] = table.loc[:, [column in names for column in table.columns]]
    if "maintenance" in system.tables:
        unit = system.tables["maintenance"].references("unit", fleet.names, required=False)
        # The rows of branches have the unit -1, and stay.
        changes["maintenance"] = tables["maintenance"][np.append(kept, True)[unit]]
    if "energy_limits" in system.tables:
        unit = system.tables["energy_limits"].references("unit", fleet.names)
        changes["energy_limits"] = tables["energy_limits"][kept[unit]]
    if events := system.common_outages:
        members = [[fleet.names.labels[u] for u in units if kept[u]] for units in events.units]
        has_members = [
            len(units) + len(branches) + len(loads) > 0
            for units, branches, loads in zip(members, events.branches, events.loads, strict=True)
        ]
        table = tables["common_outages"]
        table = table.assign(units=pd.Series(members, table.index, dtype=object))
        changes["common_outages"] = table[has_members]
    return changes


def _unit_labels(fleet: Fleet, unit_rows: Bools) -> list[Label]:
    """All that names a unit of these rows: its own name, its row's and its group's."""
    kept = unit_rows[fleet.row]
    labels = [*compress(fleet.names.labels, kept), *compress(fleet.row_names.labels, unit_rows)]
    groups = [fleet.groups.labels[group] for group in np.unique(fleet.group[kept]) if group >= 0]
    # A name that is also a unit's or a row's stands for that, and not for the group.
    return labels + [g for g in groups if g not in fleet.names and g not in fleet.row_names]
