"""What each unit is worth to a system, from the tables without it."""

import math

import numpy as np
import pandas as pd

from reliability.generation.period.supply import Supply
from reliability.generation.tables.lattice import FLOOR
from reliability.generation.value.table_curve import WATT_DECIMALS, TableCurve
from reliability.model.arrays import Floats
from reliability.model.checked import Checked
from reliability.model.errors import choice
from reliability.model.system import System, studied
from reliability.results.indices import MAIN
from reliability.results.search import Grid, find_value

# Table entries below this share of the loss probability cannot move any credit by a watt.
_NEGLIGIBLE_SHARE = 1e-16
_COLUMNS = ["capacity_mw", "credit_mw", "risk_without", "risk_contribution"]


def unit_credits(system: System, index: str = "eens") -> pd.DataFrame:
    """Every unit's marginal credit and its contribution to the risk.

    The tables without each unit share their partial products: about ``log2(units)`` builds in all.

    Parameters
    ----------
    system : System
        A system of independent units, without stores or energy limits.
    index : {"eens", "lole", "hlole", "lolp"}
        The measure of risk.

    Returns
    -------
    pandas.DataFrame
        By unit name, its ``capacity_mw`` and:

        ``credit_mw``, ``credit_share``
            Its ELCC as the last unit added, and that over its capacity.
        ``risk_without``
            The index if it were retired.
        ``risk_contribution``
            The fall of the index if it were never on forced outage. Outages overlap, so these sum
            to more than the index.

    Examples
    --------
    >>> import reliability as rel
    >>> credits = unit_credits(rel.cases.ieee_rts())
    >>> credits.loc[["U50-1", "U400-1"], "credit_share"].round(2).tolist()
    [0.99, 0.58]
    """
    model = studied(system)
    supply = Supply(model, frequency=False)
    curve = TableCurve(model, choice(index, "index", MAIN[:4])).of(supply)
    risk = curve.value()
    # A stepped index lets the load rise by this much before the risk does.
    slack_mw = curve.carried_mw(risk)
    varying = {*model.capacity_profiles, *model.maintenance.unit.tolist()}

    # For speed, the tables leave out what no search below can reach.
    floor = FLOOR
    least_reserve_mw = -math.inf
    if curve.unordered:
        floor = max(FLOOR, _NEGLIGIBLE_SHARE * curve.figures()["lolp"].lower)
        least_reserve_mw = _least_reserve_mw(model, curve.load_mw) - max(slack_mw, 0) - 1

    rows = []
    for unit, rest in enumerate(supply.without_each(floor, least_reserve_mw)):
        without = curve.of(rest)
        # A unit that never fails is as good as so much less load.
        if unit in varying:
            full_mw = model.capacity_mw(unit)
            capacity_mw = float(full_mw.max())
            risk_if_firm = without.less(full_mw).value()
        else:
            capacity_mw = float(model.fleet.capacity_mw[unit])
            risk_if_firm = without.value(-capacity_mw)
        credit_mw = _credit_mw(without, risk, slack_mw, capacity_mw)
        rows.append((capacity_mw, credit_mw, without.value(), max(risk - risk_if_firm, 0)))

    names = pd.Index(model.fleet.names.labels, name="unit")
    frame = pd.DataFrame(rows, index=names, columns=_COLUMNS, dtype=float)
    frame.insert(2, "credit_share", frame["credit_mw"] / frame["capacity_mw"])
    return frame


def _least_reserve_mw(system: Checked, load_mw: Floats) -> float:
    """The smallest reserve of any step, even without the largest of the units with profiles."""
    steady_mw = system.installed_mw(leaving_out=system.capacity_profiles)
    profiled_mw = system.installed_mw() - steady_mw
    largest_mw = np.max([np.zeros_like(steady_mw), *system.capacity_profiles.values()], axis=0)
    return float((steady_mw - load_mw + (profiled_mw - largest_mw)).min())


def _credit_mw(without: TableCurve, risk: float, slack_mw: float, capacity_mw: float) -> float:
    """The load that a system loses with a unit, at equal risk: between nothing and its capacity."""
    least_mw = slack_mw - capacity_mw
    grid = Grid(start_mw=least_mw, stride_mw=capacity_mw, least_mw=least_mw, most_mw=slack_mw)
    lost_mw = slack_mw - find_value(without.value, risk, grid)
    return round(min(max(lost_mw, 0.0), capacity_mw), WATT_DECIMALS)
