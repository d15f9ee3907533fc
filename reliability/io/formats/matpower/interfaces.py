"""The limits on the flows of interfaces, which a MATPOWER case has in ``mpc.if``."""

import numpy as np
import pandas as pd

from reliability.io.formats.foreign import LeftOut
from reliability.model.arrays import Floats
from reliability.model.errors import InputError


def interfaces_of(
    fields: dict[str, Floats], in_service: pd.Series, branch_count: int, left: LeftOut
) -> pd.DataFrame | None:
    """The interfaces that have limits. ``in_service`` has the names of those branches, by row from 1.

    A row of ``if.map`` has an interface and a branch, which is negative if it counts in reverse. A row of
    ``if.lims`` has an interface, and its lowest and highest flow.
    """
    limits = fields.get("if.lims", np.zeros(0))
    if not limits.size:
        return None
    members = fields.get("if.map", np.zeros((0, 0)))
    if members.shape[1] < 2 or limits.shape[1] < 3:
        raise InputError(f"{left.source}: if.map needs 2 columns, and if.lims 3")
    rows = []
    for number, lowest_mw, highest_mw in limits[:, :3]:
        name = f"I{number:g}"
        signed = members[members[:, 0] == number, 1]
        if not len(signed) or not np.isin(np.abs(signed), range(1, branch_count + 1)).all():
            raise InputError(
                f"{left.source}: if.map must give interface {number:g} branches, from 1 to {branch_count}"
            )
        if lowest_mw > 0 or highest_mw < 0:
            left.unmodelled("least_transfers", [name])
        branches = [
            in_service[row] if row > 0 else f"-{in_service[-row]}"
            for row in signed.astype(int).tolist()
            if abs(row) in in_service.index
        ]
        if branches:
            rows.append((name, branches, max(highest_mw, 0), max(-lowest_mw, 0)))
    columns = ["name", "branches", "limit_mw", "reverse_limit_mw"]
    return pd.DataFrame(rows, columns=columns) if rows else None
