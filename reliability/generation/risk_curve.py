"""A system's risk as its load is scaled or shifted, and the load at which it meets a target."""

import math
from collections.abc import Callable
from copy import copy

import numpy as np

from reliability.generation.assessment import curve_figures, figures_of
from reliability.generation.energy_limits import dispatched_risk
from reliability.generation.supply import Supply, forecast_mw
from reliability.model.arrays import Floats
from reliability.model.errors import InputError, choice
from reliability.model.load import DurationCurve
from reliability.model.system import Checked
from reliability.results.indices import MAIN, Figure

# Searches end on a grid of one watt.
_PER_MW = 1_000_000


class RiskCurve:
    """The tables are built once, and serve every load."""

    def __init__(self, system: Checked, index: str) -> None:
        self.system, self.index = system, choice(index, "index", MAIN)
        self.frequency = index == "flol" and system.demand.summary is None
        self.supply = None if system.energy_limits else Supply(system, frequency=self.frequency)
        self.load_mw = forecast_mw(system)
        # One table for all steps makes the order of the loads irrelevant, which saves most work.
        self.unordered = (
            self.supply is not None
            and self.supply.variation is None
            and index != "flol"
            and system.demand.summary is None
        )
        timeline = system.timeline
        levels_mw = timeline.daily_max(self.load_mw) if index == "lole" else self.load_mw
        order = np.argsort(-levels_mw, axis=None)
        each = {"lole": 1, "lolp": 1 / timeline.steps}.get(index, timeline.step_h)
        self._falling_mw = levels_mw.ravel()[order]
        self._rising_mw = self._falling_mw[::-1].copy()
        self._weights = system.weights[order // levels_mw.shape[1]] * each

    def of(self, supply: Supply) -> "RiskCurve":
        """The same curve for a part of the fleet."""
        curve = copy(self)
        curve.supply = supply
        return curve

    def less(self, relief_mw: Floats) -> "RiskCurve":
        """The same curve with a lower load in each step."""
        curve = copy(self)
        curve.load_mw, curve.unordered = self.load_mw - relief_mw, False
        return curve

    def figures(self, added_mw: float = 0.0, scale: float = 1.0) -> dict[str, Figure]:
        """The main indices with the load times ``scale``, plus a flat and certain ``added_mw``."""
        system, load_mw = self.system, self.load_mw * scale + added_mw
        if self.supply is None:
            risk = dispatched_risk(system, load_mw, self.frequency)[1]
        elif isinstance(system.demand.summary, DurationCurve):
            return curve_figures(system, self.supply, system.demand.summary, scale, added_mw)
        else:
            risk = self.supply.risk(load_mw)
        return figures_of(system, risk.steps(system))

    def __call__(self, added_mw: float = 0.0, scale: float = 1.0) -> float:
        """The value of the curve's index."""
        if not (self.supply and self.unordered and scale):
            value = self.figures(added_mw, scale)[self.index].value
            if math.isnan(value):
                raise InputError(f"index: this system gives no {self.index}; assess says why")
            return value
        tables, value = self.supply.only_tables(), 0.0
        for table in tables:
            spare_mw = table.installed_mw - added_mw
            safe = self._rising_mw.searchsorted((spare_mw - table.edges_mw[-1]) / scale)
            exposed = slice(len(self._weights) - safe)
            reserve_mw = spare_mw - scale * self._falling_mw[exposed]
            if self.index == "eens":
                value += table.beyond(reserve_mw, self.supply.tie)[0] @ self._weights[exposed]
            else:
                value += table.chance_beyond(reserve_mw, self.supply.tie) @ self._weights[exposed]
        return float(value) / len(tables)

    @property
    def reach_mw(self) -> float:
        """A change of load beyond which every step is short, or none is."""
        profiles_mw = sum(mw.max() for mw in self.system.capacity_profiles.values())
        curve = self.system.demand.summary
        ends_mw = (
            curve.load_mw * self.system.multipliers.max()
            if isinstance(curve, DurationCurve)
            else self.load_mw
        )
        return float(self.system.fleet.capacity_mw.sum() + profiles_mw + np.abs(ends_mw).max() + 1)

    def carried_mw(self, target: float, start_mw: float = 0, stride_mw: float = 0) -> float:
        """The most flat load that can be added, or the least to take off, to stay within ``target``."""
        limit_mw = self.reach_mw + (
            target / self.system.timeline.period_h if self.index == "eens" else 0
        )
        found = last_within(
            lambda mw: self(start_mw + mw),
            target,
            stride_mw or self.reach_mw / 256,
            limit_mw + abs(start_mw),
        )
        if found is None:
            raise unreachable(self.index, target, "no load is high enough to exceed it")
        return round(start_mw + found, 6)


def unreachable(index: str, target: float, cause: str) -> InputError:
    return InputError(f"the target {index} = {target:.6g} cannot be reached: {cause}")


def last_within(
    risk: Callable[[float], float],
    target: float,
    stride_mw: float,
    limit_mw: float,
    per_mw: int = _PER_MW,
) -> float | None:
    """The largest MW at which a rising ``risk`` is within ``target``, searching out from 0.

    ``None`` if the risk is still within it at ``limit_mw``.
    """
    inner, outer, stride_mw = 0.0, 0.0, max(stride_mw, 1e-3)
    inside = within(risk(0.0), target)
    while within(risk(outer), target) == inside:
        if abs(outer) >= limit_mw:
            return None
        inner, outer = outer, outer * 1.5 + (stride_mw if inside else -stride_mw)
    return crossing(risk, target, min(inner, outer), max(inner, outer), per_mw)


def within(risk: float, target: float) -> bool:
    """Whether a risk meets a target. Float noise does not break a tie."""
    return risk <= target * (1 + 1e-11)


def crossing(
    risk: Callable[[float], float],
    target: float,
    low_mw: float,
    high_mw: float,
    per_mw: int = _PER_MW,
) -> float:
    """The last point of a grid that is within ``target``. ``low_mw`` must be."""
    low, high = math.floor(low_mw * per_mw + 1e-3), math.ceil(high_mw * per_mw - 1e-3)

    def excess(point: int) -> float:
        value = risk(point / per_mw)
        size = abs(math.log(value / target)) if value > 0 < target else math.inf
        return -size if within(value, target) else size

    below, above, last = excess(low), excess(high), 0
    if math.copysign(1, above) < 0:
        return high / per_mw
    # False position on the logarithm, which is nearly straight; halving where it is not.
    for attempt in range(400):
        if high - low <= 1:
            break
        straight = attempt < 12 and 0 < above - below < math.inf
        share = min(max(-below / (above - below), 0), 1) if straight else 0.5
        middle = min(max(low + round(share * (high - low)), low + 1), high - 1)
        value = excess(middle)
        side = int(math.copysign(1, value))
        if side < 0:
            low, below, above = middle, value, above / (2 if last < 0 else 1)
        else:
            high, above, below = middle, value, below / (2 if last > 0 else 1)
        last = side
    return low / per_mw
