"""What capacity is worth in load, and how much of it a target needs.

LOLE, HLOLE and LOLP rise in steps, so a whole range of loads can share one value. Every search here
takes the end of that range: the highest load, to the watt, whose risk is within the target.
"""

import math

import numpy as np

from reliability.generation.value.table_curve import WATT_DECIMALS, TableCurve, unreachable
from reliability.model.arguments import names_unknown_arguments
from reliability.model.errors import InputError, number, quote
from reliability.model.fleet import MAX_UNITS, read_fleet
from reliability.model.system import System, arrays_of, studied
from reliability.model.unit import Unit
from reliability.results.curves import Change, require_same_period
from reliability.results.search import Grid, find_gain, find_value, is_within

# No peak load is sought above this, or accepted below that.
_HIGHEST_PEAK_MW = 1e12
_LOWEST_PEAK_MW = 1e-3


def _target(system: System, **limits: float | None) -> tuple[str, float]:
    """The one index that has a limit, and that limit."""
    targets = {index: limit for index, limit in limits.items() if limit is not None}
    if len(targets) > 1:
        raise InputError(f"give one target, not {' and '.join(targets)}")
    index, value = next(iter(targets.items()), ("lole", 0.1))
    value = number(value, index)
    years = arrays_of(system).timeline.years or 1
    if years > 1 and index != "lolp":
        raise InputError(
            f"{index}: {value:g} would be the total of the load's {years:g} years; call the same in "
            f"reliability.planning, with {index}_per_year"
        )
    return index, value


@names_unknown_arguments
def peak_carrying_capability(
    system: System,
    lole: float | None = None,
    *,
    lolp: float | None = None,
    hlole: float | None = None,
    eens: float | None = None,
    flol: float | None = None,
) -> float:
    """The highest peak load that meets a target when the whole load is scaled with it.

    Parameters
    ----------
    system : System
        Its network is taken as a single bus.
    lole : float, optional
        The target in days, over the load's whole period. It is 0.1 if no target is given.
    lolp, hlole, eens, flol : float, optional
        A target on one of these in its place: a probability, hours, MWh or occurrences.

    Returns
    -------
    float
        The peak load in MW.

    Raises
    ------
    InputError
        If there are several targets, or the target cannot be reached.

    Examples
    --------
    >>> import reliability as rel
    >>> round(peak_carrying_capability(rel.cases.ieee_rts(), lole=0.1), 1)
    2483.3
    """
    index, value = _target(system, lole=lole, lolp=lolp, hlole=hlole, eens=eens, flol=flol)
    curve = TableCurve(studied(system), index)
    peak_mw = system.peak_load_mw
    if peak_mw <= 0:
        raise InputError("the load has no peak above zero to scale", table="load")

    def risk(mw: float) -> float:
        return curve.risk(Change(load_scale=mw / peak_mw)).value

    grid = Grid(start_mw=0.0, stride_mw=curve.reach_mw / 16, least_mw=0.0, most_mw=_HIGHEST_PEAK_MW)
    found_mw = find_value(risk, value, grid)
    if found_mw == math.inf:
        raise unreachable(index, value, "no peak is high enough to exceed it")
    if found_mw < _LOWEST_PEAK_MW:
        cause = f"even a peak of 1 kW has {index} = {risk(_LOWEST_PEAK_MW):.6g}"
        raise unreachable(index, value, cause)
    return found_mw


def elcc(base: System, upgraded: System, index: str = "eens") -> float:
    """Effective load carrying capability: the flat load that an upgrade adds at equal risk.

    It is the most load that ``upgraded`` can add within the risk of ``base``, less the most that
    ``base`` itself can. The second term is 0 for EENS; for a stepped index it makes a firm unit worth
    exactly its capacity.

    Parameters
    ----------
    base, upgraded : System
        The systems to compare, over the same period.
    index : {"eens", "lole", "hlole", "lolp", "flol"}
        The risk to match.

    Returns
    -------
    float
        The load in MW. A change for the worse gives a negative value.

    Raises
    ------
    InputError
        If the periods differ, or no load gives the same risk.

    Examples
    --------
    >>> import reliability as rel
    >>> rts = rel.cases.ieee_rts()
    >>> elcc(rts, rts.with_units([Unit(100, 0.0)]), index="lole")
    100.0
    """
    studied(base)
    studied(upgraded)
    before, after = _curves(base, upgraded, index)
    return _gain_mw(before, after)


def equivalent_firm_capacity(base: System, upgraded: System, index: str = "eens") -> float:
    """The capacity that never fails and lowers the risk of ``base`` as far as an upgrade does.

    Parameters
    ----------
    base, upgraded : System
        The systems to compare, over the same period.
    index : {"eens", "lole", "hlole", "lolp", "flol"}
        The risk to match.

    Returns
    -------
    float
        The capacity in MW.

    Raises
    ------
    InputError
        If the periods differ, or no capacity gives the same risk.

    Examples
    --------
    >>> import reliability as rel
    >>> rts = rel.cases.ieee_rts()
    >>> round(equivalent_firm_capacity(rts, rts.with_units([rel.Unit(400, 0.12)])))
    225
    """
    studied(base)
    studied(upgraded)
    before, after = _curves(base, upgraded, index)
    return 0.0 - _gain_mw(after, before)  # A plain minus would turn 0.0 into -0.0.


def _curves(base: System, upgraded: System, index: str) -> tuple[TableCurve, TableCurve]:
    before = arrays_of(base)
    after = arrays_of(upgraded)
    require_same_period(base.period_h, upgraded.period_h)
    return TableCurve(before, index), TableCurve(after, index)


def _gain_mw(reference: TableCurve, other: TableCurve) -> float:
    """The load that one system carries beyond a reference, at the reference's risk."""
    target = reference.value()
    if target == 0:
        # Each then carries load up to where its first loss becomes possible.
        return round(other.carried_mw(0.0) - reference.carried_mw(0.0), WATT_DECIMALS)
    start_mw = 0.0
    if reference.index == "flol":
        # FLOL can dip as load grows, and cross its target more than once. Setting out from equal
        # EENS finds the crossings that correspond.
        start_mw = TableCurve(other.system, "eens").carried_mw(reference.figures()["eens"].value)
    reach_mw = reference.reach_mw + other.reach_mw
    grid = Grid(
        start_mw=start_mw, stride_mw=reference.stride_mw, least_mw=-reach_mw, most_mw=reach_mw
    )
    found_mw = find_gain(reference, other, grid).value
    if not math.isfinite(found_mw):
        raise unreachable(reference.index, target, "no load is high enough to exceed it")
    return round(found_mw, WATT_DECIMALS)


@names_unknown_arguments
def capacity_needed(
    system: System,
    lole: float | None = None,
    *,
    unit: Unit | None = None,
    lolp: float | None = None,
    hlole: float | None = None,
    eens: float | None = None,
    flol: float | None = None,
) -> float:
    """The least capacity to add to meet a target.

    Parameters
    ----------
    system : System
        Its network is taken as a single bus.
    lole : float, optional
        The target in days, over the load's whole period. It is 0.1 if no target is given.
    unit : Unit, optional
        The capacity comes as whole copies of this unit. By default it never fails.
    lolp, hlole, eens, flol : float, optional
        A target on one of these in its place: a probability, hours, MWh or occurrences.

    Returns
    -------
    float
        The capacity in MW; 0 if the target is met.

    Raises
    ------
    InputError
        If there are several targets, or the target cannot be reached.

    Examples
    --------
    >>> import reliability as rel
    >>> capacity_needed(rel.cases.ieee_rts(), lole=0.1, unit=rel.Unit(100, 0.04))
    400.0
    """
    index, value = _target(system, lole=lole, lolp=lolp, hlole=hlole, eens=eens, flol=flol)
    curve = TableCurve(studied(system), index)
    if is_within(curve.value(), value):
        return 0.0
    if unit is None:
        return -curve.carried_mw(value)

    def risk(mw: float) -> float:
        # The search needs a risk that rises, so added capacity counts as negative MW.
        larger = with_copies(system, unit, round(-mw / unit.capacity_mw))
        return TableCurve(arrays_of(larger), index).value()

    if cause := why_copies_fail(unit, value):
        raise unreachable(index, value, cause)
    most = MAX_UNITS - len(arrays_of(system).fleet)
    found_mw = find_value(risk, value, grid_of_copies(unit, most))
    if found_mw == -math.inf:
        raise unreachable(index, value, f"{most:,} copies of {unit} are too few")
    return round(-found_mw / unit.capacity_mw) * unit.capacity_mw


def why_copies_fail(unit: Unit, target: float) -> str | None:
    """Why no number of copies of a unit can meet a target, if that is so."""
    if not isinstance(unit, Unit):
        raise InputError(f"unit: {quote(unit)} is not a Unit")
    possible_mw = np.compress(np.array(unit.state_probabilities) > 0, unit.state_capacities_mw)
    if max(possible_mw) == 0 or (target == 0 and min(possible_mw) == 0):
        return f"every copy of {unit} can be out at once"
    return None


def grid_of_copies(unit: Unit, most: int) -> Grid:
    """A search over whole copies of a unit. Their capacity counts as negative MW, as risk must rise."""
    return Grid(
        start_mw=0.0,
        stride_mw=unit.capacity_mw,
        least_mw=-most * unit.capacity_mw,
        most_mw=0.0,
        step_mw=unit.capacity_mw,
        is_whole=True,
    )


def with_copies(system: System, unit: Unit, count: int) -> System:
    """The system with some copies of a unit."""
    if not isinstance(unit, Unit):
        raise InputError(f"unit: {quote(unit)} is not a Unit")
    return system.with_units(read_fleet(unit).table.frame.assign(count=count, name=None))
