"""Finding the load at which a rising risk meets a target."""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from reliability.model.errors import InputError
from reliability.results.indices import Figure

# Searches on exact tables end on a grid of one watt.
_PER_MW = 1_000_000
# Over so many points of a grid, the logarithm of a sampled risk is taken to be straight.
_NEAR = 12


class Grid(NamedTuple):
    """Where to search: from a start in growing strides, on ``per_mw`` points to the MW.

    The search keeps within ``limit_mw`` of 0, and from ``least_mw`` to ``most_mw``. If the grid is
    ``whole``, as of units, nothing lies between its points.
    """

    start_mw: float
    stride_mw: float
    limit_mw: float
    per_mw: float
    most_mw: float = math.inf
    least_mw: float = -math.inf
    whole: bool = False


class Crossing(NamedTuple):
    """The most MW at which a risk's value is within a target, and what its intervals say of that.

    At ``lower`` it is surely within, and at ``upper`` surely not, unless all three are equal. ``error``
    is the risk's standard error over its value there.
    """

    value: float
    lower: float
    upper: float
    error: float


class Curve(ABC):
    """One index of a system, as its load changes."""

    index: str

    @abstractmethod
    def risk(self, added_mw: float = 0.0, scale: float = 1.0) -> Figure:
        """With the load times ``scale``, plus a flat and certain ``added_mw``."""

    def against(self, reference: "Curve") -> Callable[[float], Figure]:
        """The risk by added MW, with an interval that also covers the doubt in the reference's."""
        base = reference.risk()

        def risk(added_mw: float) -> Figure:
            own = self.risk(added_mw)
            return Figure(
                own.value,
                own.lower - (base.upper - base.value),
                own.upper + (base.value - base.lower),
            )

        return risk


def located(risk: Callable[[float], Figure], target: float, grid: Grid) -> Crossing:
    """Where a risk meets a target. A search that finds no crossing ends at the edge of the grid.

    An interval that holds the true risk with some confidence gives one for the MW with the same: the
    true crossing lies outside it only if the risk's interval misses the target there.
    """
    least = math.ceil(max(grid.least_mw, -grid.limit_mw) * grid.per_mw - 1e-6)
    most = math.floor(min(grid.most_mw, grid.limit_mw) * grid.per_mw + 1e-6)
    seen: dict[int, Figure] = {}

    def at(point: int) -> Figure:
        if point not in seen:
            seen[point] = risk(point / grid.per_mw)
        return seen[point]

    def last(side: int) -> int:
        """The last point at which the value (0), the lower (1) or the upper (2) limit is within."""
        stride, first_try = max(1, round(grid.stride_mw * grid.per_mw)), True
        while True:
            # Where no loss was seen, the upper limit is a formality that says nothing of this point.
            beyond = [
                p for p, f in seen.items() if not within(f[side], target) and (f.value or side < 2)
            ]
            inside = [
                p
                for p, f in seen.items()
                if within(f[side], target) and p < min(beyond, default=most + 1)
            ]
            if inside and beyond:
                low, high = max(inside), min(beyond)
                if grid.whole or not (seen[low].std_error > 0 and seen[low][side] > 0):
                    return round(crossing(lambda p: at(round(p))[side], target, low, high, 1))
                # A sampled point is costly. One on the safe side of the limit will do, if by
                # interpolation it is next to the crossing.
                share = math.log(target / seen[low][side]) / math.log(
                    seen[high][side] / seen[low][side]
                )
                guess = min(low + max(int(share * (high - low)), 0), high - 1)
                if high - low <= _NEAR and guess == (high - 1 if side == 1 else low):
                    return guess
                margin = 1 if high - low <= _NEAR else (high - low) // 10
                at(min(max(guess + (side == 1), low + margin), high - margin))
                continue
            if inside and max(seen) == most:
                return most
            if not inside and (min(seen) == least or not seen[min(seen)].value):
                return least - 1
            ahead = min(stride, _points_ahead(seen, side, target)) if first_try else stride
            at(min(max(seen) + ahead, most) if inside else max(min(seen) - ahead, least))
            stride, first_try = 2 * stride, False

    at(min(max(round(grid.start_mw * grid.per_mw), least), most))
    value = last(0)
    near = [
        seen[p] for p in (value, min((p for p in seen if p > value), default=value)) if p in seen
    ]
    error = max(f.std_error / f.value if f.value else math.inf for f in near)
    if not any(f.upper > f.lower for f in near):
        lower = upper = value
    else:
        lower, upper = min(last(2), value), min(max(last(1), value) + (not grid.whole), most)

    def mw(point: int) -> float:
        return (
            grid.limit_mw
            if point >= grid.limit_mw * grid.per_mw - 1
            else round(point / grid.per_mw, 9)
        )

    return Crossing(mw(value), mw(lower), mw(upper), error)


def _points_ahead(seen: dict[int, Figure], side: int, target: float) -> int:
    """How far beyond the points seen a sampled risk should have crossed, by extrapolation."""
    first, last = seen[min(seen)], seen[max(seen)]
    if not (first.std_error > 0 and 0 < first[side] < last[side] < math.inf and target > 0):
        return sys.maxsize
    slope = math.log(last[side] / first[side]) / (max(seen) - min(seen))
    return 1 + int(min(abs(math.log(target / end[side])) for end in (first, last)) / slope)


def carried_gain(reference: Curve, other: Curve, grid: Grid) -> Crossing:
    """The load that one system carries beyond another, at the other's risk; NaN if that is nil.

    An index other than EENS rises in steps, so the reference itself may carry some more at that risk.
    """
    base = reference.risk()
    if not base.value:
        return Crossing(math.nan, -grid.limit_mw, grid.limit_mw, math.inf)
    found, slack_mw = located(other.against(reference), base.value, grid), 0.0
    if reference.index != "eens":
        own = Grid(0.0, grid.stride_mw / 100, grid.limit_mw, grid.per_mw, least_mw=0.0)
        slack_mw = located(
            lambda mw: Figure.exactly(reference.risk(mw).value), base.value, own
        ).value
    value, lower, upper = (round(mw - slack_mw, 9) for mw in found[:3])
    return Crossing(value, lower, upper, base.std_error / base.value)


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
