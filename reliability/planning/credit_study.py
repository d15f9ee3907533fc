"""The credits of a system's groups, found part by part so that a time limit can cut in anywhere."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from reliability.generation.value.loss_hours import available_in_loss_mw, relief_in_loss_mw
from reliability.model.arrays import Floats
from reliability.planning.answers import Answer
from reliability.planning.comparison import Comparison, gain, no_risk
from reliability.planning.groups import Group, local_range
from reliability.planning.narrowing import first_samples
from reliability.planning.placement import best_bus
from reliability.planning.study import Effort, Measure, Study, curve_of
from reliability.results.curves import firm_capacity
from reliability.results.frames import figures_frame
from reliability.results.indices import UNKNOWN, Figure
from reliability.runtime.budget import OutOfTime

if TYPE_CHECKING:
    from reliability.planning.replayed_credits import ReplayedCredits

# A small plant whose worth is searched for, or is a difference of proven bounds, is at most
# this share of the peak.
_PLANT_SHARE = 0.002
# The best bus is found on so many times the first samples of a search.
_PLACING_FACTOR = 2
# Intervals are narrowed to these many times the precision, either side of a credit.
_MARGINAL_PRECISION = 1.0
_AVERAGE_PRECISION = 1.5
# A credit whose interval is wider than this is of no use.
_USABLE_WIDTH = 0.3
_STATES = 100_000


class CreditStudy:
    """``marginal``, ``marginal_local``, ``average`` and ``loss_hours`` have the best figures so far.

    Groups that are not yet built have no ``loss_hours``.
    """

    def __init__(
        self, study: Study, groups: Sequence[Group], index: str, are_built: bool = True
    ) -> None:
        self.are_built = are_built
        self.study = study
        self.groups = groups
        self.index = index
        self.marginal = [UNKNOWN] * len(groups)
        self.marginal_local = [UNKNOWN] * len(groups)
        self.average = [UNKNOWN] * len(groups)
        self.loss_hours = [UNKNOWN] * len(groups)
        self._sized = [i for i, group in enumerate(groups) if group.capacity_mw > 0]

    def place_of(self, group: Group) -> Floats:
        """Each bus's share of a group's capacity."""
        if not self.study.has_network:
            return np.ones(1)
        by_bus_mw = group.by_bus_mw(self.study.network.peak_share)
        return np.asarray(by_bus_mw / by_bus_mw.sum())

    @cached_property
    def best_place(self) -> Floats:
        """The shares of firm capacity that stands at the bus where it helps most."""
        study = self.study
        if not study.has_network:
            return np.ones(1)
        method = study.search_method
        if self.index == "lold":
            method = method._replace(engine="years")
        effort = Effort()
        if method.is_sampled:
            unit = "states" if method.engine == "states" else study.sampler().unit
            samples = first_samples(study, unit)
            effort = Effort(samples if samples == 1 else _PLACING_FACTOR * samples)
        return study.share_at(best_bus(study, curve_of(study, Measure(self.index, method), effort)))

    def marginal_range(self, group: Group) -> tuple[float, float]:
        """What is possible. Only under DC flow can a MW save more than a firm one does at the best bus."""
        least, most = local_range(group)
        if not self.study.has_network:
            return least, most
        return 0.0, math.inf if self.study.flow == "dc" else most

    def fill_certain_credits(self) -> list[int]:
        """On one bus, a plant with one mean output is worth that. Returns the other groups."""
        waiting = []
        for i in self._sized:
            least, most = self.marginal_range(self.groups[i])
            if least == most:
                self.marginal[i] = self.marginal_local[i] = Figure.exactly(least)
            else:
                waiting.append(i)
        return waiting

    def set_marginals(self, i: int, saved_mwh: Floats, is_exact: bool = False) -> None:
        """From rows of what each sample saves: by a MW of the plant, and of firm capacity at the
        group's own buses and at the best one.
        """
        from reliability.simulation.replays.gradients import ratio_of_sums

        by_plant, by_local, by_best = saved_mwh
        group = self.groups[i]
        self.marginal[i] = ratio_of_sums(by_plant, by_best, *self.marginal_range(group), is_exact)
        self.marginal_local[i] = ratio_of_sums(by_plant, by_local, *local_range(group), is_exact)

    def find_marginals(self, must_answer: bool = True) -> Iterator[None]:
        """Improve ``marginal`` and ``loss_hours``, pausing once each has a first figure."""
        if self.study.search_method.engine == "years" or self.index == "lold":
            rounds = self._replayed_credits.rounds(self.index == "eens", must_answer)
            for _ in rounds:
                if self.index == "eens":
                    yield
            if self.index == "eens":
                return
        elif self.are_built:
            self._find_loss_hours(must_answer)
        if self.study.search_method.engine == "states" and self.index == "eens":
            yield from self._marginals_of_states(must_answer)
            return
        waiting = self.fill_certain_credits()
        if self.study.has_network and self.index == "eens":
            self._marginals_of_bounds(waiting, must_answer)
            yield
            return
        searches = {i: self._marginal_search(i, False, must_answer) for i in waiting}
        for _ in self._in_turn(searches, self.marginal, must_answer):
            if not self.study.has_network:
                self.marginal_local = self.marginal
            yield
        if self.study.has_network:
            searches = {i: self._marginal_search(i, True, must_answer) for i in waiting}
            yield from self._in_turn(searches, self.marginal_local, must_answer)

    def find_averages(self, must_answer: bool = True) -> Iterator[None]:
        """Improve ``average``, the largest groups first."""
        for i in sorted(self._sized, key=lambda i: -self.groups[i].capacity_mw):
            # One group at a time, as each holds a whole variant of the system.
            yield from self._in_turn(
                {i: self._average_search(i, must_answer)}, self.average, must_answer
            )

    def _in_turn(
        self, searches: dict[int, Iterator[Figure]], figures: list[Figure], must_answer: bool
    ) -> Iterator[None]:
        budget = self.study.options.budget
        while searches:
            for i, search in list(searches.items()):
                budget.mark()
                if not must_answer and budget.is_spent():
                    raise OutOfTime
                figure = next(search, None)
                if figure is None:
                    del searches[i]
                else:
                    figures[i] = figure
            yield

    @cached_property
    def _replayed_credits(self) -> "ReplayedCredits":
        from reliability.planning.replayed_credits import ReplayedCredits

        return ReplayedCredits(self, _MARGINAL_PRECISION * self.study.options.precision)

    def _marginals_of_states(self, must_answer: bool) -> Iterator[None]:
        from reliability.planning.state_credits import marginals_of_states

        wanted = _MARGINAL_PRECISION * self.study.options.precision
        if waiting := self.fill_certain_credits():
            yield from marginals_of_states(self, waiting, wanted, must_answer)

    def _marginals_of_bounds(self, waiting: list[int], must_answer: bool) -> None:
        """The energy that a small plant saves, over that which as many firm MW save."""
        study = self.study
        budget = study.options.budget
        measure = Measure("eens", study.search_method)
        curve = curve_of(study, measure, Effort())
        lost_mwh = curve.risk()
        if not lost_mwh.value:
            raise no_risk("eens")
        size_mw = _PLANT_SHARE * study.peak_mw
        for i in waiting:
            budget.mark()
            if not must_answer and budget.is_spent():
                raise OutOfTime
            group = self.groups[i]
            larger = study.variant(group.with_new_plant(size_mw))
            by_plant = _saving(lost_mwh, curve_of(larger, measure, Effort()).risk())
            for figures, place, (least, most) in (
                (self.marginal, self.best_place, self.marginal_range(group)),
                (self.marginal_local, self.place_of(group), local_range(group)),
            ):
                credit = by_plant.over(
                    _saving(lost_mwh, curve.risk(firm_capacity(size_mw * place)))
                )
                if math.isnan(credit.value) or least == most:
                    credit = Figure(least if least == most else math.nan, least, most)
                figures[i] = credit.within(least, most)

    def _find_loss_hours(self, must_answer: bool) -> None:
        study = self.study
        if study.search_method.engine == "tables":
            available_mw = available_in_loss_mw(study.system)
            if available_mw is not None:
                relief_mw = relief_in_loss_mw(study.system)
                for i in self._sized:
                    group = self.groups[i]
                    self.loss_hours[i] = Figure.exactly(
                        (available_mw[group.units].sum() + relief_mw[group.relief].sum())
                        / group.capacity_mw
                    )
                return
        system = study.system
        if system.demand.summary is None and not (system.energy_limits or system.load_relief):
            from reliability.planning.replayed_credits import loss_hours_of_states

            self.loss_hours = loss_hours_of_states(
                study, self.groups, study.run(_STATES, must_answer)
            )

    def _marginal_search(self, i: int, is_local: bool, must_answer: bool) -> Iterator[Figure]:
        study = self.study
        group = self.groups[i]
        least, most = local_range(group) if is_local else self.marginal_range(group)
        if least == most:
            yield Figure.exactly(least)
            return
        size_mw = min(group.largest_small_plant_mw, _PLANT_SHARE * study.peak_mw)
        larger = study.variant(group.with_new_plant(size_mw))
        place = self.place_of(group) if is_local else self.best_place
        if study.has_network and not study.network.peak_mw[place > 0].all():
            # These indices are matched by load, and none can be added at a bus that has none.
            return
        comparison = self._comparison(larger, place, size_mw / 2, size_mw, _MARGINAL_PRECISION)
        for answer in gain(comparison, must_answer):
            yield self._credit(answer, size_mw, least, most)

    def _average_search(self, i: int, must_answer: bool) -> Iterator[Figure]:
        group = self.groups[i]
        if (figure := self._average_of_small_group(i)) is not None:
            yield figure
            return
        marginal = self.marginal[i].value
        guess_mw = group.capacity_mw * (0.5 if math.isnan(marginal) else min(max(marginal, 0), 1))
        without = self.study.variant(group.without_group())
        comparison = self._comparison(
            without, self.place_of(group), -guess_mw, group.capacity_mw, _AVERAGE_PRECISION
        )
        comparison = replace(comparison, adds_capacity=True).placed(is_thorough=False)
        for answer in gain(comparison, must_answer):
            yield self._credit(answer, -group.capacity_mw, *_average_range(group))

    def _average_of_small_group(self, i: int) -> Figure | None:
        """A group too small for a sampled search is itself a small plant, so has its marginal credit.

        The two differ by about its capacity over the MW that change the risk by a factor of e.
        """
        study = self.study
        if study.search_method.engine != "years" or self.index != "eens":
            return None
        size = self.groups[i].capacity_mw / min(study.sampler().e_fold_mw, study.peak_mw / 50)
        if size > study.options.precision or math.isnan(self.marginal[i].value):
            return None
        least, most = _average_range(self.groups[i])
        value, lower, upper, _ = self.marginal[i]
        return Figure(value, lower - size, upper + size).within(least, most)

    def _comparison(
        self, other: Study, place: Floats, guess_mw: float, size_mw: float, precision: float
    ) -> Comparison:
        return Comparison(
            reference=self.study,
            other=other,
            index=self.index,
            share=place,
            guess_mw=guess_mw,
            size_mw=size_mw,
            wanted_mw=2 * precision * self.study.options.precision * size_mw,
        )

    def _credit(self, answer: Answer, per_mw: float, least: float, most: float) -> Figure:
        """An answer over a capacity, within what is possible."""
        if math.isinf(answer.lower) and math.isinf(answer.upper):
            raise no_risk(self.index)
        lower, upper = sorted((answer.lower / per_mw, answer.upper / per_mw))
        value, lower, upper = np.clip([answer.value / per_mw, lower, upper], least, most) + 0.0
        return Figure(float(value), float(lower), float(upper))

    def marginals_of(self, i: int) -> dict[str, Figure]:
        figures = {"marginal": self.marginal[i], "marginal_local": self.marginal_local[i]}
        return {name: if_usable(own)._replace(std_error=0.0) for name, own in figures.items()}

    def table(self) -> pd.DataFrame:
        """The figures so far. One that is too uncertain to use is NaN, beside its interval."""
        rows = []
        for i, group in enumerate(self.groups):
            average = if_usable(self.average[i])
            row = {
                "capacity_mw": Figure.exactly(group.capacity_mw),
                "average_mw": average.times(group.capacity_mw),
                "average": average,
                **self.marginals_of(i),
                "loss_hours": if_usable(self.loss_hours[i])._replace(std_error=0.0),
            }
            rows.append(row)
        return figures_frame(rows, pd.Index([group.name for group in self.groups], name="group"))

    def accredited_mw(self) -> Figure:
        """The sum of capacity times local marginal credit. Its interval adds up those of the credits.

        A group at whose buses firm capacity saves too little to tell counts by its ``loss_hours``.
        """
        parts = []
        for i in self._sized:
            credit = if_usable(self.marginal_local[i])
            if math.isnan(credit.value) and self.study.has_network:
                credit = if_usable(self.loss_hours[i])
            parts.append(credit.times(self.groups[i].capacity_mw))
        value, lower, upper, _ = np.sum([Figure.exactly(0), *parts], axis=0).tolist()
        return Figure(value, lower, upper)


def _average_range(group: Group) -> tuple[float, float]:
    """Firm capacity in a group's own place does all that it does, so never more than that is needed."""
    return 0.0, max(group.highest_mean_share, group.highest_share)


def _saving(before: Figure, after: Figure) -> Figure:
    """The fall of a risk with proven bounds. Its value is that of the two values, which err alike."""
    return before.less(after)._replace(value=before.value - after.value).within(0.0, math.inf)


def if_usable(credit: Figure) -> Figure:
    return (
        credit._replace(value=math.nan) if credit.upper - credit.lower > _USABLE_WIDTH else credit
    )
