"""Where firm capacity helps most: each bus's share of the least MW that meet some goals.

Only the shares are found here, on few samples. Near the best shares the total hardly depends on them, so
the search for the total, which follows, is what must be precise. That is not so where goals in several
places bind at once, or where few components make the risk fall in jumps; there the samples grow.
docs/methods.md, "Placing firm capacity", has the method.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import linprog

from reliability.model.arrays import Floats, Ints
from reliability.planning.pocket_model import FittedModel, PocketModel, next_firm_mw
from reliability.planning.study import Study
from reliability.results.curves import Change, Pockets, RiskCurve, firm_capacity
from reliability.results.indices import Figure
from reliability.results.search import Grid, find_value, is_within
from reliability.runtime.budget import OutOfTime

# The model of the pockets has at most so many buses, and takes at most so many steps.
_MOST_BUSES = 150
_MOST_STEPS = 10
# It has settled once a step moves this share of the MW, and changes their total by this share of a depth.
_SETTLED = 0.05
_SETTLED_DEPTHS = 0.25
# Samples are drawn again once the risk that they show has a standard error of this share of it.
_NOISY = 0.15
# Slopes are measured at so many buses at most, in so many rounds, over a step of this share of a depth.
_MOST_MEASURED = 8
_MOST_ROUNDS = 12
_SLOPE_STEP = 0.25
# The EENS has no jumps, so its slope at the first MW is measured over less.
_EENS_STEP = 0.02
# With few components that can fail, the risk falls in jumps, which no slope shows. A grid of up to so
# many placements is then tried, whose shares are whole parts of no more than so many.
_GRID_PLACEMENTS = 40
_MOST_PARTS = 12
# Totals that differ by less than this share are alike: if sampled, and if computed.
_SAMPLED_TOLERANCE = 0.015
_COMPUTED_TOLERANCE = 0.002
# For the sake of a plainer placement, that share is given up of so many depths at most.
_MOST_ADDED_DEPTHS = 3.0


class Placement(NamedTuple):
    """Each bus's ``share`` of some firm MW, and about how many those are, if that is known.

    One that ``is_stated`` is the user's choice.
    """

    share: Floats
    total_mw: float = 0.0
    is_stated: bool = False


class Goal(Protocol):
    """A limit on one ``index``, of the system or of a ``bus``. Sampled, its trials share their draws."""

    @property
    def index(self) -> str: ...

    @property
    def bus(self) -> int | None: ...

    def excess(self, change: Change, aim: Change) -> Figure:
        """The risk over its limit after a change, from samples that suit the ``aim``."""

    def pockets(self, change: Change, aim: Change) -> Pockets:
        """The pockets in which that risk lies."""

    def sample_more(self, growth: float) -> None:
        """Use so many times the samples from now on."""


def best_placement(
    study: Study,
    goals: Sequence[Goal],
    start_mw: Floats | None = None,
    *,
    is_thorough: bool = False,
    is_for_load: bool = False,
    total_mw: float | None = None,
) -> Placement:
    """Where the least firm MW meet all the goals, or where a ``total_mw`` does the most.

    Where placements are alike, it is the even one. The search begins at ``start_mw``, by bus. If it
    ``is_thorough``, it also measures the slopes. Shares that are for load go only to buses that have some.
    """
    if not study.has_network:
        return Placement(np.ones(1))
    search = _Search(study, goals, start_mw, is_for_load)
    firm_mw = search.follow_pockets(total_mw)
    if not firm_mw.any():
        return Placement(search.even_share)
    if is_thorough:
        # The model's answer stands if the time runs out.
        with suppress(OutOfTime):
            for better_mw in search.improve(firm_mw):
                firm_mw = better_mw
    return Placement(search.plainest_share(firm_mw), float(firm_mw.sum()))


def best_bus(study: Study, curve: RiskCurve) -> int:
    """The bus at which the first firm MW lower a risk the most."""
    pockets = curve.pockets()
    buses = _candidates(study, pockets, is_for_load=curve.index != "eens")
    buses = buses[np.argsort(-pockets.worth[buses], kind="stable")]
    if study.search_method.is_sampled:
        # Buses that are in the very same pockets are alike.
        buses = buses[np.sort(np.unique(pockets.price[:, buses], axis=1, return_index=True)[1])]
    if len(buses) == 1 or (study.search_method.engine == "states" and curve.index == "eens"):
        return int(buses[0])
    step_mw = pockets.depth_mw * (_EENS_STEP if curve.index == "eens" else _SLOPE_STEP)
    buses = buses[:_MOST_MEASURED]
    risks = [curve.risk(firm_capacity(step_mw * study.share_at(bus))).value for bus in buses]
    return int(buses[np.argmin(risks)])


def _candidates(study: Study, pockets: Pockets, is_for_load: bool) -> Ints:
    """The buses at which capacity may stand. Under DC flow, those that lose load."""
    network = study.network
    if study.flow == "dc" and pockets.loses.any():
        return np.flatnonzero(pockets.loses)
    return network.load_buses if is_for_load or study.flow == "dc" else np.arange(network.size)


class _Search:
    """MW are by bus of the network throughout."""

    def __init__(
        self, study: Study, goals: Sequence[Goal], start_mw: Floats | None, is_for_load: bool
    ) -> None:
        self._study = study
        self._goals = goals
        self._start_mw = np.zeros(study.network.size) if start_mw is None else start_mw
        self._aim = firm_capacity(self._start_mw)
        by_goal = [goal.pockets(self._aim, self._aim) for goal in goals]
        pockets = Pockets.join(by_goal)
        self._depth_mw = pockets.depth_mw or study.peak_mw / 50
        self._is_sampled = any(own.std_error != 0 for own in self._figures(self._start_mw))
        self._tolerance = _SAMPLED_TOLERANCE if self._is_sampled else _COMPUTED_TOLERANCE

        named = [goal.bus for goal in goals if goal.bus is not None]
        buses = _candidates(study, pockets, is_for_load)
        self.even_share = np.zeros(study.network.size)
        even = named if len(named) == len(goals) else np.union1d(buses, named).astype(np.int64)
        self.even_share[even] = study.network.peak_mw[even]
        self.even_share /= self.even_share.sum() or 1.0
        self._worth = pockets.worth
        self._worth[named] = np.inf
        buses = np.union1d(buses, named).astype(np.int64)
        self._buses = buses[np.argsort(-self._worth[buses], kind="stable")]
        self._fits: dict[int, FittedModel] = {}

    def _figures(self, firm_mw: Floats) -> list[Figure]:
        return [goal.excess(firm_capacity(firm_mw), self._aim) for goal in self._goals]

    def _excess(self, firm_mw: Floats) -> Floats:
        return np.array([figure.value for figure in self._figures(firm_mw)])

    def follow_pockets(self, total_mw: float | None) -> Floats:
        """Step to where a model of the pockets meets the goals, and fit it anew, until that settles."""
        buses = self._buses[:_MOST_BUSES]
        firm_mw = self._start_mw
        last_mw = np.zeros(len(firm_mw))
        for _ in range(_MOST_STEPS):
            figures = self._aimed_figures(firm_mw)
            # Buses beyond those of the model keep no capacity, so the first step moves theirs.
            own_mw = firm_mw[buses]
            for place, (goal, figure) in enumerate(zip(self._goals, figures, strict=True)):
                pockets = goal.pockets(firm_capacity(firm_mw), self._aim)
                if figure.value > 0 and len(pockets.hours):
                    model = PocketModel.of(pockets, goal.index, buses, own_mw)
                    if place in self._fits:
                        fit = self._fits[place].refitted(model, own_mw, figure.value)
                    else:
                        fit = FittedModel(model.through(own_mw, figure.value), own_mw)
                    self._fits[place] = fit
            models = [fit.model for fit in self._fits.values()]
            if not models:
                return last_mw
            following_mw = np.zeros(len(firm_mw))
            if any(figure.value for figure in figures):
                following_mw[buses] = next_firm_mw(models, own_mw, self._depth_mw, total_mw)
                last_mw = firm_mw
            else:
                # No loss is left to steer by, so the step went too far.
                following_mw = (firm_mw + last_mw) / 2
            if not following_mw.any():
                return self._first_mw(models, buses)
            moved_mw = np.abs(following_mw - firm_mw).sum()
            added_mw = (following_mw - firm_mw).sum()
            firm_mw = following_mw
            is_near = abs(added_mw) <= _SETTLED_DEPTHS * self._depth_mw
            if is_near and moved_mw <= _SETTLED * max(firm_mw.sum(), self._depth_mw):
                break
        return firm_mw

    def _aimed_figures(self, firm_mw: Floats) -> list[Figure]:
        """Each goal's excess, from samples that are drawn anew if those so far show too little of it."""
        figures = self._figures(firm_mw)
        worst = max(figures, key=lambda figure: figure.value)
        if self._is_sampled and not worst.std_error <= _NOISY * worst.value:
            self._aim = firm_capacity(firm_mw)
            return self._figures(firm_mw)
        return figures

    def _first_mw(self, models: list[PocketModel], buses: Ints) -> Floats:
        """Where the goals seem to be met as it is: the best place for a little capacity all the same."""
        firm_mw = np.zeros(len(self._start_mw))
        little_mw = _SLOPE_STEP * self._depth_mw
        firm_mw[buses] = next_firm_mw(models, firm_mw[buses], self._depth_mw, little_mw)
        return firm_mw

    def improve(self, firm_mw: Floats) -> Iterator[Floats]:
        """Ever smaller MW that meet the goals, by linear programmes on slopes that are measured.

        Prices show neither what capacity saves in the stores before a shortfall, nor who bears one.
        """
        from reliability.composite.suitability import FEW_COMPONENTS, failing_components

        best_mw = self._enough(firm_mw)
        if best_mw is None:
            return
        has_jumps = failing_components(self._study.network) <= FEW_COMPONENTS
        if self._is_sampled and (has_jumps or len({goal.bus for goal in self._goals}) > 1):
            self._sample_more(best_mw)
            best_mw = self._enough(firm_mw)
        if best_mw is None or not best_mw.any():
            return
        yield best_mw
        funded = np.flatnonzero(best_mw > self._tolerance * best_mw.sum())
        is_of_system = len(self._goals) == 1 and self._goals[0].bus is None
        prices_suffice = self._study.search_method.engine == "states" and is_of_system
        if len(funded) > _MOST_MEASURED or (prices_suffice and not has_jumps):
            return
        buses = np.r_[funded, self._buses[~np.isin(self._buses, funded)]][:_MOST_MEASURED]
        has_jumps |= not self._is_sampled
        if has_jumps:
            for share in _grid_of_shares(buses, len(best_mw)):
                best_mw = self._better(share, best_mw)
            yield best_mw

        reach_mw = max(best_mw.sum() / 3, self._depth_mw)
        for _ in range(_MOST_ROUNDS):
            # The curves keep their trials, so slopes that were measured before cost nothing.
            cuts = self._cuts(best_mw, buses, reach_mw)
            proposed_mw = _least_above_cuts(cuts, best_mw, buses, reach_mw)
            if proposed_mw.sum() >= (1 - self._tolerance) * best_mw.sum():
                break
            better_mw = self._better(proposed_mw, best_mw)
            if better_mw is best_mw:
                reach_mw = min(reach_mw, np.abs(proposed_mw - best_mw).max()) / 2
            else:
                best_mw = better_mw
                yield best_mw
        if has_jumps:
            yield self._trimmed(best_mw)

    def _sample_more(self, firm_mw: Floats) -> None:
        """Give each goal samples enough for the study's precision, near these MW."""
        for goal, figure in zip(self._goals, self._aimed_figures(firm_mw), strict=True):
            if math.isfinite(figure.std_error):
                goal.sample_more(max(figure.std_error / self._study.options.precision, 1.0) ** 2)

    def _enough(self, firm_mw: Floats) -> Floats | None:
        """The MW scaled to meet the goals or, if no amount of them does, MW that are spread wider."""
        most_mw = 4 * (firm_mw.sum() + self._study.peak_mw)
        for share in (firm_mw, self.even_share, self._study.network.peak_share):
            scaled_mw = self._scaled(share, firm_mw.sum(), most_mw)
            if scaled_mw is not None:
                return scaled_mw
        return None

    def _scaled(self, share: Floats, start_mw: float, most_mw: float) -> Floats | None:
        """The least MW in the proportions of ``share`` that meet the goals, if up to ``most_mw`` do."""
        share = share / share.sum()
        least_mw = self._least_mw(lambda mw: mw * share, start_mw, most_mw)
        return None if least_mw is None else least_mw * share

    def _least_mw(
        self, firm_at: Callable[[float], Floats], start_mw: float, most_mw: float
    ) -> float | None:
        # The search is for a risk that rises, so it runs over minus the MW.
        step_mw = self._tolerance * start_mw / 2
        grid = Grid(-start_mw, max(start_mw / 20, step_mw), -most_mw, 0.0, step_mw)
        found_mw = find_value(lambda mw: float(self._excess(firm_at(0 - mw)).max()), 1.0, grid)
        return None if found_mw == -math.inf else max(0 - found_mw, 0.0)

    def _better(self, share: Floats, best_mw: Floats) -> Floats:
        """The least MW in other proportions, if those are fewer than the best so far; else the best."""
        most_mw = (1 - self._tolerance / 2) * best_mw.sum()
        scaled_mw = self._scaled(share, most_mw, most_mw) if share.any() else None
        return scaled_mw if scaled_mw is not None and scaled_mw.any() else best_mw

    def _cuts(self, firm_mw: Floats, buses: Ints, reach_mw: float) -> tuple[Floats, Floats]:
        """For each goal that has any risk, the log of its excess, and the slopes of that by bus."""
        step_mw = _SLOPE_STEP * (self._depth_mw if self._is_sampled else reach_mw)
        # A count that has just jumped is level from here on, so a computed slope reaches back over that.
        base_mw = firm_mw if self._is_sampled else firm_mw * max(1 - step_mw / 2 / firm_mw.sum(), 0)
        before = self._excess(base_mw)
        steps_mw = step_mw * (np.arange(len(firm_mw)) == buses[:, None])
        after = np.array([self._excess(base_mw + own_mw) for own_mw in steps_mw]).T
        has_risk = before > 0
        # A risk that the step removes altogether counts as falling to a hundredth.
        left = np.maximum(after[has_risk] / before[has_risk, None], 0.01)
        slopes = np.log(left) / step_mw
        return np.minimum(np.log(before[has_risk]) + slopes @ (firm_mw - base_mw)[buses], 0), slopes

    def _trimmed(self, firm_mw: Floats) -> Floats:
        """With each bus in turn at the least that the others allow."""
        for bus in np.argsort(firm_mw)[np.count_nonzero(firm_mw == 0) :]:
            firm_at = partial(_with_bus_at, firm_mw, bus)
            own_mw = self._least_mw(firm_at, firm_mw[bus], firm_mw[bus])
            if own_mw is not None and firm_at(own_mw).any():
                firm_mw = firm_at(own_mw)
        return firm_mw

    def plainest_share(self, firm_mw: Floats) -> Floats:
        """The even share, that of the start, or that of the MW without its crumbs, if they do as well."""
        total_mw = firm_mw.sum()
        margin_mw = self._tolerance * min(total_mw, _MOST_ADDED_DEPTHS * self._depth_mw)
        risk = max(self._excess(firm_mw).max(), np.finfo(float).tiny)
        without_crumbs_mw = np.where(firm_mw > self._tolerance * total_mw, firm_mw, 0.0)
        for share in (self.even_share, self._start_mw, without_crumbs_mw):
            if not share.any():
                continue
            share = share / share.sum()
            if np.allclose(share * total_mw, firm_mw):
                return np.asarray(share)
            tried_mw = (total_mw + margin_mw) * share
            if self._seems_as_good(tried_mw, firm_mw) and is_within(
                self._excess(tried_mw).max(), risk
            ):
                return np.asarray(share)
        return np.asarray(firm_mw / total_mw)

    def _seems_as_good(self, tried_mw: Floats, firm_mw: Floats) -> bool:
        """By the models. A sampled count alone is so noisy that a worse placement could pass."""
        if not self._is_sampled or all(goal.index == "eens" for goal in self._goals):
            return True
        buses = self._buses[:_MOST_BUSES]
        tried, found = (
            max(fit.model.log_risk(mw[buses]) for fit in self._fits.values())
            for mw in (tried_mw, firm_mw)
        )
        return tried <= found


def _grid_of_shares(buses: Ints, size: int) -> Iterator[Floats]:
    """Shares of some buses, among so many, in the finest equal parts that make few enough placements."""
    parts = max(
        own
        for own in range(1, _MOST_PARTS + 1)
        if math.comb(own + len(buses) - 1, own) <= _GRID_PLACEMENTS
    )
    for chosen in itertools.combinations_with_replacement(buses.tolist(), parts):
        yield np.bincount(chosen, minlength=size) / parts


def _with_bus_at(firm_mw: Floats, bus: int, mw: float) -> Floats:
    return np.where(np.arange(len(firm_mw)) == bus, mw, firm_mw)


def _least_above_cuts(
    cuts: tuple[Floats, Floats], firm_mw: Floats, buses: Ints, reach_mw: float
) -> Floats:
    """The least MW, within reach of those given, at which no goal's tangent is above its limit."""
    log_excess, slopes = cuts
    bounds = np.column_stack(
        [np.maximum(-firm_mw[buses], -reach_mw), np.full(len(buses), reach_mw)]
    )
    solved = linprog(np.ones(len(buses)), slopes, -log_excess, bounds=bounds)
    proposed_mw = firm_mw.copy()
    proposed_mw[buses] += solved.x
    return proposed_mw.clip(0)
