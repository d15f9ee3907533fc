"""What capacity is worth in load, and how much of it a target needs.

LOLE, HLOLE and LOLP rise in steps, so a whole range of loads can share one value. Every search here
takes the end of that range: the highest load, to the watt, whose risk is within the target.
"""

import math

import numpy as np
import pandas as pd

from reliability.generation.lattice import FLOOR
from reliability.generation.risk_curve import RiskCurve
from reliability.generation.root_finding import crossing, last_within, unreachable, within
from reliability.generation.supply import Supply
from reliability.model.arrays import Floats
from reliability.model.errors import InputError, choice, number, shown, warn
from reliability.model.fleet import MAX_UNITS, Fleet, read_fleet
from reliability.model.system import System, checked
from reliability.model.unit import Unit
from reliability.results.indices import MAIN


def _target(system: System, lole: float | None, others: dict[str, float]) -> tuple[str, float]:
    targets = others if lole is None else {"lole": lole, **others}
    if len(targets) > 1:
        raise InputError(f"give one target, not {' and '.join(targets)}")
    index, value = next(iter(targets.items()), ("lole", 0.1))
    index, value = choice(index, "target", MAIN), number(value, index)
    years = checked(system).timeline.years or 1
    if years > 1 and index != "lolp":
        warn(
            f"the target {index} = {value:g} is for the whole period of {years:g} years, which is "
            f"{value / years:.3g} a year; reliability.planning takes targets per year"
        )
    return index, value


def peak_carrying_capability(system: System, lole: float | None = None, **target: float) -> float:
    """The highest peak load, in MW, that meets a target when the whole load is scaled with it.

    The target is ``lole=0.1`` unless it, or another main index such as ``eens=500``, is given. It
    applies to the load's whole period.

    Examples
    --------
    >>> import reliability as rel
    >>> round(peak_carrying_capability(rel.cases.ieee_rts(), lole=0.1), 1)
    2483.3
    """
    index, value = _target(system, lole, target)
    curve, peak_mw = RiskCurve(checked(system), index), system.peak_load_mw
    if peak_mw <= 0:
        raise InputError("the load has no peak above zero to scale", table="load")
    found = last_within(lambda mw: curve(scale=mw / peak_mw), value, curve.reach_mw / 16, 1e12)
    if found is None:
        raise unreachable(index, value, "no peak is high enough to exceed it")
    if found < 1e-3:
        least = curve(scale=1e-3 / peak_mw)
        raise unreachable(index, value, f"even a peak of 1 kW has {index} = {least:.6g}")
    return found


def elcc(base: System, upgraded: System, index: str = "eens") -> float:
    """Effective load carrying capability: the flat load, in MW, that an upgrade adds at equal risk.

    It is the most load that ``upgraded`` can add within the risk of ``base``, less the most that
    ``base`` itself can. The second term is 0 for EENS; for a stepped index it makes a firm unit worth
    exactly its capacity. A change for the worse gives a negative value.

    Examples
    --------
    >>> import reliability as rel
    >>> rts = rel.cases.ieee_rts()
    >>> elcc(rts, rts.with_units([Unit(100, 0.0)]), index="lole")
    100.0
    """
    curves = _curves(base, upgraded, index)
    return _gain_mw(*curves, curves[0])


def equivalent_firm_capacity(base: System, upgraded: System, index: str = "eens") -> float:
    """The capacity, in MW, that never fails and lowers the risk of ``base`` as far as the upgrade."""
    curves = _curves(base, upgraded, index)
    return _gain_mw(*curves, curves[1])


def _curves(base: System, upgraded: System, index: str) -> tuple[RiskCurve, RiskCurve]:
    one, other = checked(base), checked(upgraded)
    if not math.isclose(base.period_h, upgraded.period_h):
        raise InputError(
            f"the systems cover {base.period_h:g} h and {upgraded.period_h:g} h, so their risks "
            "cannot be compared"
        )
    return RiskCurve(one, index), RiskCurve(other, index)


def _gain_mw(base: RiskCurve, upgraded: RiskCurve, reference: RiskCurve) -> float:
    starts = [0.0, 0.0]
    if base.index == "flol":
        # FLOL can dip as load grows, and cross its target more than once. Setting out from equal
        # EENS finds the crossings that correspond.
        eens = reference.figures()["eens"].value
        starts = [RiskCurve(curve.system, "eens").carried_mw(eens) for curve in (base, upgraded)]
    target, stride_mw = reference(), base.reach_mw / 256
    before = base.carried_mw(target, starts[0], stride_mw)
    return round(upgraded.carried_mw(target, starts[1], stride_mw) - before, 6)


def capacity_needed(
    system: System, lole: float | None = None, *, unit: Unit | None = None, **target: float
) -> float:
    """The least capacity to add, in MW, to meet a target; 0 if it is met.

    The capacity never fails, unless it comes as whole copies of ``unit``. The target is given as for
    :func:`peak_carrying_capability`.
    """
    index, value = _target(system, lole, target)
    curve = RiskCurve(checked(system), index)
    if within(curve(), value):
        return 0.0
    if unit is None:
        return -curve.carried_mw(value)

    def enough(count: int) -> bool:
        return within(RiskCurve(checked(with_copies(system, unit, count)), index)(), value)

    most = MAX_UNITS - len(checked(system).fleet)
    always_adds = (
        min(np.compress(np.array(unit.state_probabilities) > 0, unit.state_capacities_mw)) > 0
    )
    if unit.capacity_mw * (1 - unit.forced_outage_rate) == 0 or (value == 0 and not always_adds):
        raise unreachable(index, value, f"every copy of {unit} can be out at once")
    low, high = 0, 1
    while not enough(high):
        if high >= most:
            raise unreachable(index, value, f"{most:,} copies of {unit} are too few")
        low, high = high, min(2 * high, most)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high * unit.capacity_mw


def with_copies(system: System, unit: Unit, count: int) -> System:
    """The system with some copies of a unit."""
    if not isinstance(unit, Unit):
        raise InputError(f"unit: {shown(unit)} is not a Unit")
    return system.with_units(read_fleet(unit).table.frame.assign(count=count, name=None))


def garver_slope(system: System, index: str = "lole") -> float:
    """Garver's slope m: the flat load, in MW, that multiplies the risk by e.

    It is measured over one such factor, centred on the system's present risk.
    """
    curve = RiskCurve(checked(system), index)
    risk = curve()
    if risk == 0:
        raise InputError(f"the system has {index} = 0, so its risk has no slope")
    return curve.carried_mw(risk * math.exp(0.5)) - curve.carried_mw(risk * math.exp(-0.5))


def effective_capability(unit: Unit, slope_mw: float) -> float:
    """Garver's estimate of a unit's ELCC: ``c - m ln(1 - r + r exp(c / m))``, over all its states.

    Examples
    --------
    >>> round(effective_capability(Unit(400, 0.12), slope_mw=150), 1)
    256.3
    """
    return float(effective_mw(read_fleet(unit), number(slope_mw, "slope_mw", positive=True))[0])


def effective_mw(fleet: Fleet, slope_mw: float) -> Floats:
    """The effective capability of every unit."""
    states = fleet.states
    with np.errstate(divide="ignore"):
        terms = np.log(states.weights[:, 0]) + states.outage_mw / slope_mw
    return np.asarray(
        states.capacity_mw - slope_mw * np.logaddexp.reduceat(terms, states.start[:-1])
    )


def unit_credits(system: System, index: str = "eens") -> pd.DataFrame:
    """Every unit's marginal credit and its contribution to the risk, by unit name.

    ``credit_mw``, ``credit_share``
        Its ELCC as the last unit added, and that over its capacity.
    ``risk_without``
        The index if it were retired.
    ``risk_contribution``
        The fall of the index if it were never on forced outage. Outages overlap, so these sum to
        more than the index.

    The tables without each unit share their partial products: about ``log2(units)`` builds in all.
    """
    c = checked(system)
    supply = Supply(c, frequency=False)
    curve = RiskCurve(c, choice(index, "index", MAIN[:4])).of(supply)
    varying = {*c.capacity_profiles, *c.maintenance.unit.tolist()}
    risk = curve()
    slack_mw = curve.carried_mw(risk)
    floor, needed_mw = FLOOR, -math.inf
    if curve.unordered:
        # Entries this far below the loss probability cannot move any credit by a watt.
        floor = max(FLOOR, 1e-16 * curve.figures()["lolp"].lower)
        least_firm_mw = c.installed_mw() - c.installed_mw(c.capacity_profiles)
        least_firm_mw -= np.max([0 * least_firm_mw, *c.capacity_profiles.values()], axis=0)
        needed_mw = (
            (c.installed_mw(c.capacity_profiles) - curve.load_mw + least_firm_mw).min()
            - max(slack_mw, 0)
            - 1
        )
    rows = []
    for unit, rest in enumerate(supply.without_each(floor, needed_mw)):
        without = curve.of(rest)
        full_mw = c.capacity_mw(unit) if unit in varying else c.fleet.capacity_mw[unit]
        most_mw = float(np.max(full_mw))
        firm = without.less(full_mw)() if unit in varying else without(-most_mw)
        credit_mw = slack_mw - crossing(without, risk, slack_mw - most_mw, slack_mw)
        rows.append((most_mw, round(credit_mw, 6), without(), max(risk - firm, 0)))
    columns = ["capacity_mw", "credit_mw", "risk_without", "risk_contribution"]
    frame = pd.DataFrame(rows, pd.Index(c.fleet.names.labels, name="unit"), columns, dtype=float)
    frame.insert(2, "credit_share", frame["credit_mw"] / frame["capacity_mw"])
    return frame
