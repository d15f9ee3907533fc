"""Tables of results: risk against load and capacity, and the energy of each unit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reliability.generation.period.supply import Supply
from reliability.generation.value.capacity_value import with_copies
from reliability.generation.value.table_curve import TableCurve
from reliability.model.arguments import Label
from reliability.model.arrays import Ints
from reliability.model.errors import InputError, numbers, quote, quote_all
from reliability.model.fleet import Fleet
from reliability.model.system import System, arrays_of, studied
from reliability.model.unit import Unit
from reliability.results.frames import bounded_frame, with_period

# An amount within this share of a whole number of copies differs from it by rounding alone.
_ROUNDING = 1e-12


def risk_by_peak_load(system: System, peaks_mw: ArrayLike) -> pd.DataFrame:
    """The main indices with the load scaled to each peak (Allan 1986, Table VI).

    Parameters
    ----------
    system : System
        Its network is taken as a single bus.
    peaks_mw : array_like
        The peak loads, in MW.

    Returns
    -------
    pandas.DataFrame
        A row for each peak, with ``lolp``, ``lole``, ``hlole``, ``eens`` and ``flol`` over the period.

    Examples
    --------
    >>> import reliability as rel
    >>> risk_by_peak_load(rel.cases.ieee_rts(), [2850, 3135])["lole"].round(2).tolist()
    [1.37, 6.68]
    """
    peaks = np.atleast_1d(numbers(peaks_mw, "peaks_mw"))
    curve = TableCurve(studied(system), "flol")
    if system.peak_load_mw <= 0:
        raise InputError("the load has no peak above zero to scale", table="load")
    rows = [curve.figures(scale=peak / system.peak_load_mw) for peak in peaks]
    return with_period(bounded_frame(rows, pd.Index(peaks, name="peak_load_mw")), system.years)


def risk_by_added_capacity(
    system: System, added_mw: ArrayLike, unit: Unit | None = None
) -> pd.DataFrame:
    """The main indices with each amount of capacity added (Allan 1986, Table VII).

    Parameters
    ----------
    system : System
        Its network is taken as a single bus.
    added_mw : array_like
        The amounts of capacity, in MW.
    unit : Unit, optional
        The capacity comes as whole copies of this unit. By default it never fails.

    Returns
    -------
    pandas.DataFrame
        A row for each amount, with ``lolp``, ``lole``, ``hlole``, ``eens`` and ``flol`` over the period.

    Raises
    ------
    InputError
        If an amount is not a whole number of copies of ``unit``.

    Examples
    --------
    >>> import reliability as rel
    >>> risk_by_added_capacity(rel.cases.ieee_rts(), [0, 100])["lole"].round(2).tolist()
    [1.37, 0.67]
    """
    amounts_mw = np.atleast_1d(numbers(added_mw, "added_mw"))
    index = pd.Index(amounts_mw, name="added_mw")
    if unit is None:
        curve = TableCurve(studied(system), "flol")
        return bounded_frame([curve.figures(added_mw=-mw) for mw in amounts_mw], index)

    copies = np.rint(amounts_mw / (unit.capacity_mw or 1))
    is_odd = ~np.isclose(copies * unit.capacity_mw, amounts_mw, rtol=_ROUNDING)
    if is_odd.any():
        raise InputError(
            f"added_mw: {quote(amounts_mw[is_odd][0])} is not a whole number of {unit}"
        )
    rows = []
    for count in copies:
        larger = with_copies(system, unit, int(count))
        rows.append(TableCurve(arrays_of(larger), "flol").figures())
    return bounded_frame(rows, index)


def expected_energy(system: System, merit_order: Sequence[Label] | None = None) -> pd.DataFrame:
    """The energy that each unit is expected to supply (Allan 1986, Table VIII).

    It is the fall of the EENS when the unit joins those before it.

    Parameters
    ----------
    system : System
        Its network is taken as a single bus.
    merit_order : sequence of str, optional
        The name of every unit, cheapest first. The default is the order of the units table.

    Returns
    -------
    pandas.DataFrame
        By unit name: its ``energy_mwh`` and ``capacity_factor``, and the ``eens`` that remains after it.

    Raises
    ------
    InputError
        If a unit is not named exactly once, or the system has a reserve, load relief or only daily peaks.

    Examples
    --------
    >>> import reliability as rel
    >>> system = rel.System([rel.Unit(100, 0.1), rel.Unit(50, 0.2)], [120])
    >>> expected_energy(system)["energy_mwh"].round(6).tolist()
    [90.0, 18.4]
    """
    model = studied(system)
    if model.reserve_mw is not None or model.load_relief:
        raise InputError(
            "expected_energy counts only the load; leave out reserve_mw and load_relief"
        )
    fleet = model.fleet
    order = _loading_order(fleet, merit_order)
    supply = Supply(model, frequency=False)
    curve = TableCurve(model, "eens")

    # With no units, all the energy of the load is left unserved.
    no_units = System(
        [],
        system.load,
        step_h=system.step_h,
        load_uncertainty=system.load_uncertainty,
        years=system.years,
        year_weights=system.year_weights,
    )
    eens_before = TableCurve(arrays_of(no_units), "eens").figures()["eens"]
    if np.isnan(eens_before.value):
        raise InputError("energy needs the load of every hour, not daily peaks", table="load")

    rows = []
    for unit, units_so_far in zip(order, supply.unit_by_unit(order), strict=True):
        eens_after = curve.of(units_so_far).figures()["eens"]
        energy = eens_before.less(eens_after)
        most_mwh = fleet.capacity_mw[unit] * system.period_h
        factor = energy.times(1 / most_mwh if most_mwh else np.nan)
        rows.append({"energy_mwh": energy, "capacity_factor": factor, "eens": eens_after})
        eens_before = eens_after
    names = pd.Index([fleet.names.labels[unit] for unit in order], name="unit")
    return with_period(bounded_frame(rows, names), system.years)


def _loading_order(fleet: Fleet, merit_order: Sequence[Label] | None) -> Ints:
    """The place of each unit in the fleet, cheapest first. A row's name stands for all its copies."""
    if merit_order is None:
        return np.arange(len(fleet))
    units: list[int] = []
    for name in merit_order:
        if name not in fleet.row_names:
            fleet.names.find(name, "merit_order")  # Raises if no unit has this name either.
        units.extend(fleet.with_name(name))
    order = np.array(units, dtype=np.int64)
    times_named = np.bincount(order, minlength=len(fleet))
    if (times_named != 1).any():
        wrong = quote_all(fleet.names.labels[unit] for unit in np.flatnonzero(times_named != 1))
        raise InputError(f"merit_order: each unit must be named once; that fails for {wrong}")
    return order
