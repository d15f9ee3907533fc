"""Emergency operating procedures that are given beside a system."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from reliability.generation.assessment import figures_of
from reliability.generation.period.energy_limits import dispatched_risk
from reliability.generation.period.risk import forecast_mw
from reliability.model.arguments import TableLike
from reliability.model.arrays import Floats, Ints
from reliability.model.checked import Checked
from reliability.model.errors import InputError
from reliability.model.input_table import Table
from reliability.model.load import DurationCurve
from reliability.model.system import System, studied
from reliability.model.unit import Unit
from reliability.results.frames import bounded_frame
from reliability.results.indices import Figure


class _Procedure(NamedTuple):
    relief_mw: float
    share_of_load: float
    share_of_capacity: float
    # The units whose capacity it raises. Empty means all.
    units: Ints


def emergency_procedures(system: System, procedures: TableLike) -> pd.DataFrame:
    """How much each emergency operating procedure is used (EPRI EL-1773, equation 3-69).

    Parameters
    ----------
    system : System
        A system without stores or ``load_relief``.
    procedures : table
        The procedures in the order of use. A row's relief is the sum of ``relief_mw``,
        ``share_of_load``, and ``share_of_capacity`` of whatever its ``units`` (default: all) have
        available. A negative ``relief_mw`` holds a reserve back from the rows that follow.

    Returns
    -------
    pandas.DataFrame
        For each procedure, the days (``lole``), hours (``hlole``) and times (``flol``) that it is called
        on, and the ``energy_mwh`` that it gives. The last row, "load shedding", is what remains.

    Raises
    ------
    InputError
        If a row gives no relief, or the system has stores or ``load_relief``.

    Examples
    --------
    >>> import reliability as rel
    >>> town = rel.System([rel.Unit(50, 0.02, mttr_h=20)] * 3, [60] * 20 + [110] * 4)
    >>> use = emergency_procedures(town, {"name": ["appeals"], "relief_mw": [10]})
    >>> use["hlole"].round(3).to_dict()
    {'appeals': 0.259, 'load shedding': 0.005}
    """
    model = studied(system)
    table = Table("procedures", procedures)
    if model.needs_time_order or model.load_relief:
        raise InputError(
            "emergency_procedures takes no stores or load_relief; give the procedures as "
            "System(load_relief=...), and read rel.assess(system).load_relief"
        )
    if isinstance(model.demand.summary, DurationCurve):
        model.require_series("emergency_procedures")
    names = table.names("procedure", "procedure ")
    in_order = _read_procedures(table, model)

    # A procedure is called on whenever the system is short with only those before it.
    relievable_mw = np.maximum(model.multipliers[:, None] * model.demand.total_mw, 0)
    load_mw = forecast_mw(model)
    uprating = np.ones(len(model.fleet))
    rows = [_figures_with(model, load_mw, uprating)]
    for procedure in in_order:
        load_mw = load_mw - procedure.relief_mw - procedure.share_of_load * relievable_mw
        if len(procedure.units):
            uprating[procedure.units] += procedure.share_of_capacity
        else:
            uprating += procedure.share_of_capacity
        rows.append(_figures_with(model, load_mw, uprating))

    # It gives the energy by which it lowers the EENS. Load shedding, the last, leaves none.
    eens = [row.pop("eens") for row in rows] + [Figure.exactly(0)]
    for place, row in enumerate(rows):
        row["energy_mwh"] = eens[place].less(eens[place + 1])
    return bounded_frame(rows, pd.Index([*names.labels, "load shedding"], name="procedure"))


def _read_procedures(table: Table, system: Checked) -> list[_Procedure]:
    relief_mw = table.numbers("relief_mw", -np.inf, default=np.nan)
    share_of_load = table.numbers("share_of_load", 0, 1, default=np.nan)
    share_of_capacity = table.numbers("share_of_capacity", 0, 1, default=np.nan)
    amounts = np.array([relief_mw, share_of_load, share_of_capacity])
    cause = "no relief is given: fill in relief_mw, share_of_load or share_of_capacity"
    table.refuse(np.isnan(amounts).all(axis=0), None, cause)

    members = table.members("units", system.fleet.names)
    names_units = np.array([len(units) > 0 for units in members], dtype=bool)
    cause = "units are named, but no share_of_capacity"
    table.refuse(names_units & np.isnan(share_of_capacity), "units", cause)
    return [_Procedure(*row) for row in zip(*np.nan_to_num(amounts), members, strict=True)]


def _figures_with(system: Checked, load_mw: Floats, uprating: Floats) -> dict[str, Figure]:
    """The main indices against another load, with each unit's capacity times its ``uprating``."""
    fleet = system.fleet
    multi_state = {
        i: Unit.multi_state(
            np.multiply(unit.state_capacities_mw, uprating[i]),
            unit.state_probabilities,
            unit.state_rates_per_h,
        )
        for i, unit in fleet.multi_state.items()
    }
    uprated = replace(
        system,
        fleet=replace(fleet, capacity_mw=fleet.capacity_mw * uprating, multi_state=multi_state),
        capacity_profiles={i: mw * uprating[i] for i, mw in system.capacity_profiles.items()},
    )
    _, risk = dispatched_risk(uprated, load_mw, frequency=system.demand.summary is None)
    return figures_of(system, risk.steps(system))
