"""Rows that stand for several equal circuits or modules, each of which fails on its own."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class Parallel(NamedTuple):
    """How the rows of one table divide. Its ``column`` has the number of their parts."""

    column: str
    part: str
    shared: tuple[str, ...]
    multiplied: tuple[str, ...]
    profiles: tuple[str, ...]


# In parallel, ratings and shunt admittances add up, and series impedances divide.
CIRCUITS = Parallel(
    column="circuits",
    part="circuit",
    shared=("rating_mw", "reverse_rating_mw", "charging_pu", "conductance_pu"),
    multiplied=("reactance_pu", "resistance_pu"),
    profiles=("branch_rating_mw", "branch_reverse_rating_mw"),
)
STORAGE_MODULES = Parallel(
    column="modules",
    part="module",
    shared=("power_mw", "charge_mw", "energy_mwh", "initial_mwh"),
    multiplied=(),
    profiles=("storage_power_mw", "storage_charge_mw"),
)


def divided(
    table: pd.DataFrame, arguments: Mapping[str, Any], how: Parallel
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Give each part of a row a row of its own, and a column in the profiles among the ``arguments``.

    The first keeps the name, and the others have names such as "line 3 circuit 2". With all of them in
    service, they act as the whole did.
    """
    arguments = dict(arguments)
    if how.column not in table:
        return table, arguments
    parts = table[how.column].fillna(1).astype(np.int64)
    rows = table.drop(columns=how.column).loc[table.index.repeat(parts)]
    number = rows.groupby(level=0).cumcount() + 1
    count = parts.loc[rows.index].to_numpy()
    whole = rows["name"].to_numpy(copy=True)
    rows["name"] = [
        name if k == 1 else f"{name} {how.part} {k}" for name, k in zip(whole, number, strict=True)
    ]
    for column in rows.columns.intersection(list(how.shared)):
        rows[column] /= count
    for column in rows.columns.intersection(list(how.multiplied)):
        rows[column] *= count
    for name in arguments.keys() & how.profiles:
        varies = pd.Index(whole).isin(arguments[name].columns)
        shares = arguments[name][whole[varies]] / count[varies]
        arguments[name] = shares.set_axis(rows["name"][varies].tolist(), axis=1)
    return rows.reset_index(drop=True), arguments
