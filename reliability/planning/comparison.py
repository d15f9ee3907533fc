"""The search for the load, or the firm capacity, at which two systems have the same risk."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from reliability.generation.value.table_curve import TableCurve
from reliability.model.arrays import Floats
from reliability.model.changes import FirmUnit, with_firm_units
from reliability.model.errors import InputError
from reliability.planning.answers import Answer
from reliability.planning.methods import Method, most_general, sampler_for
from reliability.planning.narrowing import Question, first_samples, narrow, reach_mw
from reliability.planning.placement import best_placement
from reliability.planning.standard import load_or_capacity
from reliability.planning.study import Effort, Measure, Study, curve_of, samplers_in_common
from reliability.results.curves import NO_CHANGE, Change, Pockets, RiskCurve
from reliability.results.indices import Figure
from reliability.results.search import Grid, Limit, find_gain

if TYPE_CHECKING:
    from reliability.simulation.time_order.simulator import Sampler

INDICES = ("eens", "lole", "hlole", "lolp", "lold")
# A change of this many times the MW that multiply the risk by e leaves the same days risky.
_ALIKE = 2.0
# Firm capacity is placed on so many times the first samples of a search.
_PLACING_FACTOR = 2
_NEXT_TO_NONE = 1e-3


@dataclass(frozen=True, eq=False)
class Comparison:
    """What ``other`` carries beyond ``reference``, in load of which each bus takes its ``share``.

    The answer is near ``guess_mw``, and the systems differ by ``size_mw``. If it ``adds_capacity``,
    a negative answer is firm capacity to add, not load to take off.
    """

    reference: Study
    other: Study
    index: str
    share: Floats
    guess_mw: float
    size_mw: float
    wanted_mw: float
    adds_capacity: bool = False
    # The samplers and curves that have been made, which a comparison with other shares may use again.
    curves: "_Curves | None" = None

    def reversed(self) -> "Comparison":
        """What the reference carries beyond the other."""
        return replace(
            self, reference=self.other, other=self.reference, guess_mw=-self.guess_mw, curves=None
        )

    def placed(self, is_thorough: bool, is_for_load: bool = False) -> "Comparison":
        """With the shares at which the least firm MW give ``other`` the reference's risk.

        The search begins at the guess, in the present shares.
        """
        if not self.other.has_network:
            return self
        curves = self.curves or _Curves(self)
        placement = best_placement(
            self.other,
            [curves],
            max(-self.guess_mw, 0.0) * self.share,
            is_thorough=is_thorough or not curves.method.is_sampled,
            is_for_load=is_for_load or self.index != "eens",
        )
        guess_mw = -placement.total_mw or self.guess_mw
        return replace(self, share=placement.share, guess_mw=guess_mw, curves=curves)

    def placed_either_way(self, is_for_load: bool) -> "Comparison":
        """Placed as the firm MW that lift the worse of the two systems to the better one."""
        if not self.other.has_network:
            return self
        at_zero = replace(self, guess_mw=0.0)
        curves = _Curves(at_zero)
        if curves.excess(NO_CHANGE, NO_CHANGE).value >= 1:
            placed = replace(at_zero, curves=curves).placed(True, is_for_load)
            return replace(placed, curves=None)
        return at_zero.reversed().placed(True, is_for_load=True).reversed()


def gain(comparison: Comparison, must_answer: bool = True) -> Iterator[Answer]:
    """Ever better answers to a comparison."""
    reference = comparison.reference
    index = comparison.index
    curves = comparison.curves or _Curves(comparison)
    method = curves.method

    def change_at(mw: float) -> Change:
        if comparison.adds_capacity:
            return load_or_capacity(mw, comparison.share)
        return Change(load_mw=mw).at(comparison.share)

    plateau = None
    if (
        method.is_sampled
        and index not in ("eens", "lold")
        and reference.search_method.engine == "tables"
    ):
        plateau = TableCurve(reference.system, index)

    def search(grid: Grid, effort: Effort, aim_mw: float) -> Limit:
        found = find_gain(*curves.pair(effort, change_at(aim_mw)), grid, plateau, change_at)
        if not method.is_sampled and not math.isfinite(found.value):
            raise no_risk(index)
        return found

    def unit_at(aim_mw: float) -> str:
        return curves.unit(change_at(aim_mw))

    reach = max(reach_mw(reference), reach_mw(comparison.other))
    question = Question(
        search=search,
        unit_at=unit_at,
        first_samples=lambda mw: curves.first_samples(change_at(mw)),
        method=method,
        start_mw=comparison.guess_mw,
        least_mw=-reach,
        most_mw=reach,
        wanted_mw=comparison.wanted_mw,
        wanted_error=reference.options.precision / 2,
        usable_mw=max(reference.peak_mw / 2, comparison.size_mw),
        # The allowance for unseen losses falls faster than the noise, so a few more samples may do.
        most_growth=3,
        stride_mw=max(comparison.size_mw / 20, comparison.wanted_mw),
    )
    return narrow(reference, question, must_answer)


def no_risk(index: str) -> InputError:
    cause = f"the {index} is nil or was never sampled, so there is no risk to match; raise the load"
    return InputError(cause)


def _method(comparison: Comparison) -> Method:
    reference = comparison.reference
    method = most_general(reference.search_method, comparison.other.search_method)
    if comparison.index == "lold" and method.engine != "years":
        return Method("years", method.flow, "lold needs time order")
    adds_load = not comparison.adds_capacity or comparison.guess_mw > 0
    if method.engine == "bounds" and adds_load:
        # One series of load is shared in fixed parts, so enumeration cannot add to some buses only.
        fixed_share = reference.network.share
        if fixed_share is not None and not np.allclose(comparison.share, fixed_share):
            reason = "the load is added in some areas only"
            return sampler_for(comparison.other.system, method.flow, reason)
    return method


class _Curves:
    """The two systems' curves, on the same draws. As a goal, the other is to match the reference."""

    bus = None

    def __init__(self, comparison: Comparison) -> None:
        self.index = comparison.index
        self.method = _method(comparison)
        self._comparison = comparison
        self._placing_growth = 1.0
        self._samplers: dict[Change, tuple[Sampler, Sampler]] = {}
        self._pairs: dict[Change, tuple[RiskCurve, RiskCurve]] = {}

    def excess(self, change: Change, aim: Change) -> Figure:
        reference, other = self._placing_pair(aim)
        # Where the reference shows no risk, the goal is to leave next to none.
        limit = reference.risk().value or _NEXT_TO_NONE * other.risk().value
        if not limit:
            raise no_risk(self.index)
        return other.risk(change).times(1 / limit)

    def pockets(self, change: Change, aim: Change) -> Pockets:
        return self._placing_pair(aim)[1].pockets(change)

    def _placing_pair(self, aim: Change) -> tuple[RiskCurve, RiskCurve]:
        samples = self.first_samples(aim) if self.method.is_sampled else 0
        if samples > 1 and self.method.engine == "years":
            samples *= _PLACING_FACTOR
        return self.pair(Effort(int(samples * self._placing_growth), must_finish=True), aim)

    def sample_more(self, growth: float) -> None:
        self._placing_growth *= growth

    def first_samples(self, aim: Change) -> int:
        studies = (self._comparison.reference, self._comparison.other)
        return max(first_samples(study, self.unit(aim)) for study in studies)

    def _aim_like(self, aim: Change) -> Change:
        """An aim that there are samples for, if one differs from this by little more than its shares."""
        for known in self._samplers:
            gap_mw = abs(aim.load_mw - aim.capacity_mw - known.load_mw + known.capacity_mw)
            if known.share != aim.share and gap_mw <= self._comparison.size_mw / 10:
                return known
        return aim

    def unit(self, aim: Change) -> str:
        if self.method.engine == "states":
            return "states"
        return "days" if self._samplers_at(aim)[0].unit == "days" else "passes of the load"

    def _samplers_at(self, aim: Change) -> tuple["Sampler", "Sampler"]:
        comparison = self._comparison
        aim = self._aim_like(aim)
        if aim not in self._samplers:
            is_small = comparison.size_mw <= _ALIKE * comparison.reference.sampler().e_fold_mw
            # A second aim is asked for only if the first has missed.
            is_alike = is_small and not self._samplers
            self._samplers[aim] = samplers_in_common(
                comparison.reference, comparison.other, aim, is_alike
            )
        return self._samplers[aim]

    def pair(self, effort: Effort, aim: Change) -> tuple[RiskCurve, RiskCurve]:
        aim = self._aim_like(aim) if self.method.engine == "years" else NO_CHANGE
        if aim not in self._pairs:
            self._pairs[aim] = self._new_pair(effort, aim)
        first, second = self._pairs[aim]
        return first.with_samples(*effort), second.with_samples(*effort)

    def _new_pair(self, effort: Effort, aim: Change) -> tuple[RiskCurve, RiskCurve]:
        measure = Measure(self.index, self.method)
        reference = self._comparison.reference
        other = self._comparison.other
        if measure.method.engine == "states":
            count = max(len(reference.system.fleet), len(other.system.fleet))
            reference = _with_unit_count(reference, count)
            other = _with_unit_count(other, count)
        if measure.method.engine != "years":
            return curve_of(reference, measure, effort), curve_of(other, measure, effort)

        from reliability.simulation.replays.replay import ReplayCurve

        run = reference.run(*effort)
        first, second = self._samplers_at(aim)
        return (
            ReplayCurve(reference.simulator, first, measure.index, run),
            ReplayCurve(other.simulator, second, measure.index, run),
        )


def _with_unit_count(study: Study, count: int) -> Study:
    """The study with units of 0 MW after its own, up to a count.

    A sampled state takes a random number for each component in turn. So two systems share their draws
    only if they have as many components.
    """
    missing = count - len(study.system.fleet)
    if not missing:
        return study
    return study.variant(with_firm_units(study.system, [FirmUnit(bus=0, output_mw=0.0)] * missing))
