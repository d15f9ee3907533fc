"""The search of a rising risk for a target. Every engine's planning answers come from here."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from reliability.results.curves import NO_CHANGE, Change, RiskCurve
from reliability.results.indices import Figure

# Searches on exact tables end on a grid of one watt.
WATT_MW = 1e-6
# Answers are rounded to a milliwatt, far below any grid, to be rid of float noise.
_MW_DECIMALS = 9
# A risk that passes its target by no more than this share ties with it, but for rounding.
_TIE = 1e-11
# Over so many points of a grid, the logarithm of a sampled risk is taken to be straight.
_NEAR = 12
# After so many steps of false position the risk is not smooth, and halving does better.
_SMOOTH_STEPS = 12

# From a start whose log risk is this far within the target, the second trial is of more load.
_FAR_INSIDE = 0.1
_STRAIGHT_TRIALS = 6
# The slope of a smooth log risk may change by this many times itself in a unit of rise, as it does when
# load leaves one of several areas. A line through two trials may err by this share of the interval.
_CURVATURE = 3.0
_LINE_ERROR = 0.15

_Side = Literal["value", "lower", "upper"]


class Grid(NamedTuple):
    """Where to search: from ``start_mw`` in growing strides, on points ``step_mw`` apart.

    If the grid ``is_whole``, as of units, nothing lies between its points. If it
    ``allows_line``, a smooth sampled risk may be read off a line through two trials.
    """

    start_mw: float
    stride_mw: float
    least_mw: float
    most_mw: float
    step_mw: float = WATT_MW
    is_whole: bool = False
    allows_line: bool = False


class Limit(NamedTuple):
    """The most MW at which a risk is within its target; infinite if that lies beyond the grid.

    At ``lower`` the risk is surely within, and at ``upper`` surely not, unless all three are equal.
    ``relative_error`` is the risk's standard error over its value there. ``start_ratio`` is the
    risk at the start of the search over the target.
    """

    value: float
    lower: float
    upper: float
    relative_error: float = 0.0
    start_ratio: float = 1.0
    # The MW over which the risk grows by a factor of e, if it was found to be smooth.
    e_fold_mw: float | None = None
    # Whether no loss was sampled within the limit, in samples too few to show a risk like the target.
    is_unresolved: bool = False


def is_within(risk: float, target: float) -> bool:
    return risk <= target * (1 + _TIE)


def find_limit(
    risk: Callable[[float], Figure],
    target: float,
    grid: Grid,
    is_smooth: Callable[[], bool] | None = None,
) -> Limit:
    """Where a risk meets a target.

    An interval that holds the true risk with some confidence gives one for the MW with the same: the
    true limit lies outside it only if the risk's interval misses the target there. If the risk
    ``is_smooth``, as far as its first trial shows, two trials may do.
    """
    search = _Search(risk, target, grid)
    start = search.figure_at(search.start)
    start_ratio = start.value / target if target else math.inf
    may_be_straight = grid.allows_line and is_smooth is not None and is_smooth()
    if may_be_straight and (found := search.along_straight_line()):
        return found._replace(start_ratio=start_ratio)
    if start.std_error == 0:
        value = search.last_within("value")
        lower = upper = value
        if any(figure.upper > figure.lower for figure in search.around(value)):
            lower = search.last_within("upper")
            upper = search.last_within("lower") + search.past
    else:
        # The trials that find the ends of the interval mostly suffice for the value as well.
        upper = search.last_within("lower") + search.past
        lower = search.last_within("upper")
        value = search.last_within("value")
    errors = [f.std_error / f.value if f.value else math.inf for f in search.around(value)]
    return Limit(
        value=search.mw_at(value),
        lower=search.mw_at(min(lower, value)),
        upper=search.mw_at(max(upper, value)),
        relative_error=max(errors, default=math.inf),
        start_ratio=start_ratio,
        is_unresolved=_is_unresolved(search.around(value), target),
    )


def _is_unresolved(around: list[Figure], target: float) -> bool:
    """A typical sample with loss adds ``std_error ** 2 / value`` to a risk, and three may go unseen."""
    if len(around) < 2:
        return False
    inside, outside = around
    is_unseen = inside.value == 0 and inside.std_error != 0
    return is_unseen and outside.value > 0 and 3 * outside.std_error**2 / outside.value > target


def straight_rise(width: float) -> float:
    """The rise of a log risk over which it is straight enough, beside an interval of this log ``width``."""
    return max(math.sqrt(8 * _LINE_ERROR * width / _CURVATURE), width / 2)


def find_value(risk: Callable[[float], float], target: float, grid: Grid) -> float:
    """The same for a risk that is taken as exact."""
    search = _Search(lambda mw: Figure.exactly(risk(mw)), target, grid)
    return search.mw_at(search.last_within("value"))


def find_gain(
    reference: RiskCurve,
    other: RiskCurve,
    grid: Grid,
    plateau: RiskCurve | None = None,
    change_at: Callable[[float], Change] = Change,
) -> Limit:
    """The flat load that one system carries beyond a reference, at the reference's risk.

    An index other than EENS rises in steps, so the reference itself may carry some more at that
    risk, which is taken off. ``plateau`` may give that part more precisely than the reference does.
    ``change_at`` is what so many MW do to the other. The value is NaN if the reference has no risk.
    """
    base = reference.risk()
    if not base.value:
        return Limit(math.nan, -math.inf, math.inf, relative_error=math.inf, start_ratio=math.inf)

    def risk(mw: float) -> Figure:
        return other.risk_beside(change_at(mw), reference, NO_CHANGE)

    found = find_limit(risk, base.value, grid, other.is_smooth)
    slack = Limit(0.0, 0.0, 0.0)
    if reference.index != "eens":
        slack = _plateau_end(plateau or reference, grid, change_at)
    return found._replace(
        value=round(found.value - slack.value, _MW_DECIMALS),
        lower=round(found.lower - slack.upper, _MW_DECIMALS),
        upper=round(found.upper - slack.lower, _MW_DECIMALS),
        relative_error=base.std_error / base.value,
    )


def _plateau_end(curve: RiskCurve, grid: Grid, change_at: Callable[[float], Change]) -> Limit:
    """The most load that can be added with no rise in the risk."""
    base = curve.risk()
    own = grid._replace(start_mw=0.0, stride_mw=grid.stride_mw / 100, least_mw=0.0)
    if base.std_error == 0:
        mw = find_value(lambda mw: curve.risk(change_at(mw)).value, base.value, own)
        return Limit(mw, mw, mw)
    # Samples cannot show that a risk is level, only where it has surely risen. Their own value
    # creeps up along a plateau, so that is no guide to its end.
    end_mw = find_value(
        lambda mw: curve.risk_beside(change_at(mw), curve, NO_CHANGE).lower, base.value, own
    )
    return Limit(end_mw, 0.0, end_mw + grid.step_mw)


class _Search:
    """The risk at the points of a grid that have been tried, which are numbered from 0 MW."""

    def __init__(self, risk: Callable[[float], Figure], target: float, grid: Grid) -> None:
        self._risk = risk
        self._target = target
        self._grid = grid
        self._least = math.ceil(round(grid.least_mw / grid.step_mw, 3))
        self._most = math.floor(round(grid.most_mw / grid.step_mw, 3))
        self._seen: dict[int, Figure] = {}
        self.start = min(max(round(grid.start_mw / grid.step_mw), self._least), self._most)
        # A limit lies short of the next point, unless there is nothing between the points.
        self.past = 0 if grid.is_whole else 1

    def mw_at(self, point: float) -> float:
        # Adding 0 turns -0.0 into 0.0.
        return round(point * self._grid.step_mw, _MW_DECIMALS) + 0.0

    def figure_at(self, point: int) -> Figure:
        if point not in self._seen:
            self._seen[point] = self._risk(self.mw_at(point))
        return self._seen[point]

    def around(self, point: float) -> list[Figure]:
        """The risks that were found nearest to a point, at or below it and above it."""
        below = [seen for seen in self._seen if seen <= point]
        above = [seen for seen in self._seen if seen > point]
        nearest = [*sorted(below)[-1:], *sorted(above)[:1]]
        return [self._seen[seen] for seen in nearest]

    def along_straight_line(self) -> Limit | None:
        """The limit and its interval, read off the line through two trials near it; if that holds."""
        if self.start == self._most and self._is_within(self.start, "upper"):
            return None
        stride = max(1, round(self._grid.stride_mw / self._grid.step_mw))
        is_far_inside = self._log_excess(self.start, "value") < -_FAR_INSIDE
        pair = [self.start, self.start + stride if is_far_inside else self.start - stride]
        for _ in range(_STRAIGHT_TRIALS):
            low, high = sorted(min(max(point, self._least), self._most) for point in pair)
            figures = [self.figure_at(high), self.figure_at(low)]
            if not all(figure.lower > 0 and figure.upper < math.inf for figure in figures):
                return None
            below = self._log_excess(low, "value")
            above = self._log_excess(high, "value")
            if not above > below:
                return None
            e_fold = (high - low) / (above - below)
            crossing = low - below * e_fold
            # How far the interval reaches above the risk and below it, in logarithms.
            up = sum(math.log(figure.upper / figure.value) for figure in figures) / 2
            down = sum(math.log(figure.value / figure.lower) for figure in figures) / 2
            width = up + down
            # The line must pass near enough to the target, and have the slope that holds there.
            is_near = _CURVATURE * abs(below * above) / 2 <= _LINE_ERROR * width
            has_slope = width / 4 <= above - below <= max(math.sqrt(width), 1.5 * width)
            if is_near and has_slope and min(abs(below), abs(above)) <= above - below:
                return Limit(
                    value=self.mw_at(crossing),
                    lower=self.mw_at(crossing - up * e_fold),
                    upper=self.mw_at(crossing + down * e_fold),
                    relative_error=max(figure.std_error / figure.value for figure in figures),
                    e_fold_mw=e_fold * self._grid.step_mw,
                )
            pair = self._next_pair(crossing, straight_rise(width) * e_fold, width / 4 * e_fold)
        return None

    def _next_pair(self, crossing: float, span: float, least_span: float) -> list[int]:
        """Two points around a crossing, about a ``span`` apart; if it can be, one is tried already."""
        nearest = min(self._seen, key=lambda point: abs(point - crossing))
        distance = abs(nearest - crossing)
        if distance > 1.5 * span:
            return [round(crossing + span / 2), round(crossing - span / 2)]
        # The new trial goes just past the crossing, where the line can least err.
        reach = max(distance + span / 8, 2 * least_span, 1)
        return [nearest, round(nearest + math.copysign(reach, crossing - nearest))]

    def last_within(self, side: _Side) -> float:
        """The last point at which one side of the risk's interval is within the target."""
        self.figure_at(self.start)
        stride = max(1, round(self._grid.stride_mw / self._grid.step_mw))
        while True:
            outside = [point for point in self._seen if not self._is_within(point, side)]
            high = min(outside, default=math.inf)
            inside = [point for point in self._seen if point < high]
            if inside and outside:
                return self._close_in(max(inside), int(high), side)
            # All trials lie on one side. Strides grow with the way gone, but not past the likely crossing.
            farthest = max(self._seen) if inside else min(self._seen)
            ahead = min(stride + abs(farthest - self.start) // 2, self._foreseen(side))
            if inside:
                if max(inside) == self._most:
                    return math.inf
                self.figure_at(min(max(inside) + ahead, self._most))
            else:
                if high == self._least:
                    return -math.inf
                self.figure_at(max(int(high) - ahead, self._least))

    def _is_within(self, point: int, side: _Side) -> bool:
        figure = self._seen[point]
        # Where sampling saw no loss, the upper limit is a formality that says nothing of this point.
        is_unseen = figure.value == 0 and figure.std_error != 0
        return is_unseen or is_within(getattr(figure, side), self._target)

    def _log_excess(self, point: int, side: _Side) -> float:
        """The logarithm of the risk over the target; infinite, with the right sign, if either is 0."""
        figure = self._seen[point]
        risk: float = getattr(figure, side)
        if risk > 0 and self._target > 0 and figure.value > 0:
            return math.log(risk / self._target)
        return -math.inf if self._is_within(point, side) else math.inf

    def _foreseen(self, side: _Side) -> int:
        """How far beyond the points seen a sampled risk should have crossed, by extrapolation."""
        first = min(self._seen)
        last = max(self._seen)
        rise = self._log_excess(last, side) - self._log_excess(first, side)
        if self._seen[first].std_error == 0 or not 0 < rise < math.inf:
            return self._most - self._least
        lacking = min(abs(self._log_excess(end, side)) for end in (first, last))
        return 1 + int(1.1 * lacking / rise * (last - first))

    def _close_in(self, low: int, high: int, side: _Side) -> float:
        """False position on the logarithm of the risk, which is nearly straight.

        It follows the Illinois rule (Dowell and Jarratt 1971).
        """
        is_sampled = self._seen[high].std_error != 0 and not self._grid.is_whole
        below = self._log_excess(low, side)
        above = self._log_excess(high, side)
        last_moved = None
        steps = 0
        while high - low > 1:
            if is_sampled and (point := self._without_trial(low, high, side)) is not None:
                return point
            share = 0.5
            if steps < _SMOOTH_STEPS and 0 < above - below < math.inf:
                share = min(max(-below / (above - below), 0.0), 1.0)
            guess = low + share * (high - low)
            # The ends of an interval are wanted on their safe sides.
            middle = math.ceil(guess) if side == "lower" else math.floor(guess)
            middle = min(max(middle, low + 1), high - 1)
            self.figure_at(middle)
            if self._is_within(middle, side):
                low = middle
                below = self._log_excess(low, side)
                if last_moved == "low":
                    above /= 2
                last_moved = "low"
            else:
                high = middle
                above = self._log_excess(high, side)
                if last_moved == "high":
                    below /= 2
                last_moved = "high"
            steps += 1
        return low

    def _without_trial(self, low: int, high: int, side: _Side) -> float | None:
        """The answer, if the sampled trials at ``low`` and ``high`` are near enough to give it.

        A value is read off between them. An end of the interval must have been tried, but may lie a
        little further out than it need.
        """
        below = self._log_excess(low, side)
        above = self._log_excess(high, side)
        if not 0 < above - below < math.inf:
            return None
        guess = low - below / (above - below) * (high - low)
        if side == "value":
            return round(guess, 1) if high - low <= _NEAR else None
        if high - low > 4 * _NEAR:
            return None
        if side == "upper":
            return low if guess - low < 1.5 else None
        return high - 1 if high - guess < 1.5 else None
