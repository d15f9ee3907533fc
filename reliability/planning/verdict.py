"""The planner's whole study: is the standard met, by how much, and what is each resource worth."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress

import pandas as pd

from reliability.model.arguments import Label, names_unknown_arguments
from reliability.model.errors import InputError, warn
from reliability.model.system import System, arrays_of
from reliability.planning.answers import Answer, clip, negate, not_found, place_of_least
from reliability.planning.assessment import assess_study
from reliability.planning.capacity import (
    installed_mw,
    least_of,
    limits_of,
    peak_within_all,
    placement_for,
)
from reliability.planning.credit_study import CreditStudy
from reliability.planning.credits import at_peak, credit_index, margin_over
from reliability.planning.groups import groups_of
from reliability.planning.judgement import (
    Judgement,
    all_met,
    days_counted_otherwise,
    judge,
    judgements_table,
    verdict_on,
    within_verdict,
)
from reliability.planning.options import (
    DEFAULT_LIMIT_S,
    DEFAULT_PRECISION,
    options_of,
)
from reliability.planning.placement import Placement
from reliability.planning.places import stated_share, with_buses
from reliability.planning.plans import Plan, Workings, margins_table
from reliability.planning.standard import Criterion, Unreachable, spare_load
from reliability.planning.study import Study
from reliability.planning.targets import Standard, Target, targets_of
from reliability.results.indices import UNKNOWN, Figure
from reliability.results.result import Result
from reliability.runtime.budget import OutOfTime

_NO_TIME = "The time limit came first."
# About the samples that one average credit replays.
_SAMPLES_PER_AVERAGE = 4000
# The spare load and the peak that can be carried get no further round once they have had this long.
_LESSER_QUESTION_S = 1.0


@names_unknown_arguments
def plan(
    system: System,
    lole_per_year: float | None = None,
    *,
    at: Label | None = None,
    lold_per_year: float | None = None,
    hlole_per_year: float | None = None,
    eens_per_year: float | None = None,
    flol_per_year: float | None = None,
    neens: float | None = None,
    targets: Standard | None = None,
    precision: float = 0.02,
    seed: int = 0,
    flow: str | None = "auto",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
    max_samples: int | None = None,
) -> Plan:
    """The verdict against a standard, the capacity needed, the reserve margins and the credits.

    Parameters
    ----------
    system : System
        The system as it is.
    at, lole_per_year, lold_per_year, hlole_per_year, eens_per_year, flol_per_year, neens, targets
        Where capacity goes, and the standard, as for :func:`capacity_needed`.
    precision : float
        As for :func:`assess`, :func:`capacity_needed` and :func:`group_credits`.
    time_limit_s : float, optional
        For the whole plan; by default 120. The verdict comes first and the average credits last.
        With no limit given, parts that are far too large for the default are not begun.
    seed, flow, executor, max_samples
        As for :func:`assess`.

    Returns
    -------
    Plan
        Print it, or write it with ``report.write`` or ``io.write_result``.

    Raises
    ------
    InputError
        If a target does not suit the system. One that no capacity can meet is noted in the plan.

    Examples
    --------
    >>> import reliability as rel
    >>> plan(rel.cases.ieee_rts(), flow=None).capacity_needed
    334.5 MW (exact)
    """
    options = options_of(precision, seed, flow, time_limit_s, executor, max_samples)
    limits = limits_of(
        lole_per_year, lold_per_year, hlole_per_year, eens_per_year, flol_per_year, neens
    )
    standard = targets_of(arrays_of(system), targets, limits)
    return make_plan(system, Study.of(system, options), standard, at=at)


def make_plan(
    system: System,
    study: Study,
    standard: Sequence[Target],
    result: Result | None = None,
    announce: Callable[[str], object] | None = None,
    at: Label | None = None,
) -> Plan:
    """The plan. ``announce`` is told the verdict as soon as it is known."""
    criteria = [Criterion(study, target) for target in standard]
    stated_share(study, at)  # It refuses an unknown bus before the long work begins.
    budget = study.options.budget
    if result is None:
        result = assess_study(system, study)
    with budget.shown_as("verdict"):
        judgements = [judge(criterion, result) for criterion in criteria]
    if announce is not None:
        announce(verdict_on(judgements))

    parts = _Parts(system, study, criteria, judgements, at)
    for criterion, judgement in zip(criteria, judgements, strict=True):
        parts.notes += days_counted_otherwise(criterion, judgement, result)
    parts.work_through()
    return parts.plan(result)


class _Parts:
    """The parts of a plan that follow its verdict, each with the best figures so far."""

    def __init__(
        self,
        system: System,
        study: Study,
        criteria: list[Criterion],
        judgements: list[Judgement],
        at: Label | None,
    ) -> None:
        self._at = at
        self._system = system
        self._study = study
        self._criteria = criteria
        self._judgements = judgements
        self.notes: list[str] = []
        self._placement = Placement(study.share_at(None))
        # For each target: with the capacity where it meets them all, and where it meets that one alone.
        self._spare = [not_found("MW", _NO_TIME)] * len(criteria)
        self._spare_alone: dict[int, Answer] = {}
        self._peak: Answer | None = not_found("MW", _NO_TIME)
        self._credits: CreditStudy | None = CreditStudy(
            study, groups_of(study.system), credit_index(study)
        )
        self._at_target: CreditStudy | None = None

    def work_through(self) -> None:
        """Give the main parts a first figure each, and then make them precise in order of importance."""
        first = "spare load" if all_met(self._judgements) else "capacity needed"
        main = {
            first: self._find_spare_loads(),
            "marginal credits": self._find_marginals(),
            "reserve margin": self._find_peak(),
        }
        budget = self._study.options.budget
        what = ""
        try:
            for what, part in main.items():
                with budget.shown_as(what):
                    next(part, None)
            later = {
                "capacity of each target": self._find_spare_loads_alone(),
                "accredited margin": self._find_accredited(),
                "average credits": self._find_averages(),
            }
            for what, part in (main | later).items():
                with budget.shown_as(what):
                    for _ in part:
                        pass
        except OutOfTime:
            self.notes.append(
                f"The time limit ended the work at the {what}. {budget.how_to_repeat}"
            )
            warn(self.notes[-1])

    def _find_spare_loads(self) -> Iterator[None]:
        """A target that is met needs a search only if it may be the first to fail as load is added."""
        searches: dict[int, Iterator[Answer]] = {}
        is_missed = all_met(self._judgements) is False
        if self._open_criteria:
            self._placement = placement_for(list(self._open_criteria.values()), self._at)
        for i in sorted(
            range(len(self._criteria)), key=lambda i: self._criteria[i].target.needs_whole_years
        ):
            most_mw = min((self._spare[other].upper for other in searches), default=math.inf)
            if is_missed or most_mw < 0:
                most_mw = 0.0
            if self._judgements[i].is_met and most_mw == 0:
                self._spare[i] = Answer(0.0, 0.0, 0.0, "MW", self._criteria[i].basis)
                continue
            placement = self._placement
            if self._judgements[i].is_met:
                placement = placement._replace(total_mw=0.0)
            search = spare_load(self._criteria[i], most_mw, placement)
            searches[i] = self._reachable(i, search)
            self._spare[i] = next(searches[i])
        yield
        for i, search in searches.items():
            is_needed = self._spare[i].lower < 0
            for answer in search if is_needed else self._while_cheap(search):
                self._spare[i] = answer
                yield

    @property
    def _open_criteria(self) -> dict[int, Criterion]:
        """The targets that are not surely met, by their place."""
        places = [i for i, judgement in enumerate(self._judgements) if not judgement.is_met]
        return {i: self._criteria[i] for i in places}

    def _find_spare_loads_alone(self) -> Iterator[None]:
        """Where targets are of different buses, each alone would have its capacity elsewhere."""
        criteria = self._open_criteria
        if self._at is not None or len({own.bus for own in criteria.values()}) < 2:
            return
        self._spare_alone = dict.fromkeys(criteria, not_found("MW", _NO_TIME))
        for i, criterion in criteria.items():
            with suppress(Unreachable):
                for answer in spare_load(criterion, 0.0, placement_for([criterion], None)):
                    self._spare_alone[i] = answer
                    yield

    def _reachable(self, i: int, search: Iterator[Answer]) -> Iterator[Answer]:
        """The answers of a search for spare load, with a last one if it finds no limit."""
        try:
            yield from search
        except Unreachable as error:
            if self._judgements[i].is_met:
                basis = self._criteria[i].basis
                yield Answer(math.inf, 0.0, math.inf, unit="MW", basis=basis, notes=(str(error),))
            else:
                self.notes.append(f"No capacity is enough: {error}.")
                yield not_found("MW", str(error))

    def _find_peak(self) -> Iterator[None]:
        try:
            wanted_share = self._study.options.precision / 2
            search = peak_within_all(self._criteria, wanted_share, must_answer=False)
            for answer in self._while_cheap(search):
                self._peak = answer
                yield
        except InputError as error:
            self._peak = None
            self.notes.append(f"There is no reserve margin: {error}.")

    def _find_marginals(self) -> Iterator[None]:
        assert self._credits is not None
        try:
            yield from self._credits.find_marginals(must_answer=False)
        except InputError as error:
            self._credits = None
            self.notes.append(f"There are no credits: {error}.")

    def _find_accredited(self) -> Iterator[None]:
        if self._peak is None or math.isnan(self._peak.value):
            return
        scaled = at_peak(self._system, self._study, self._peak)
        self._at_target = CreditStudy(scaled, groups_of(scaled.system), credit_index(scaled))
        try:
            # The sum over the groups is wanted here, and a first round gives that closely enough.
            next(self._at_target.find_marginals(must_answer=False), None)
            yield
        except InputError as error:
            self._at_target = None
            self.notes.append(f"There is no accredited margin: {error}.")

    def _find_averages(self) -> Iterator[None]:
        if self._credits is None:
            return
        options = self._study.options
        has_limit = options.time_limit_s is not None or options.max_samples is not None
        samples = len(self._credits.groups) * _SAMPLES_PER_AVERAGE
        if not has_limit and self._seconds_for(samples) > DEFAULT_LIMIT_S:
            self.notes.append(
                "The average credits of so many groups would take too long, and are left out. Give "
                "time_limit_s to have them."
            )
            return
        try:
            yield from self._credits.find_averages(must_answer=False)
        except InputError as error:
            self.notes.append(f"There are no average credits: {error}.")

    def _while_cheap(self, search: Iterator[Answer]) -> Iterator[Answer]:
        """The answers to a lesser question, until they have taken their share of the default time."""
        budget = self._study.options.budget
        spent = 0
        allowed_s = _LESSER_QUESTION_S * (DEFAULT_PRECISION / self._study.options.precision) ** 2
        while self._seconds_for(spent) <= allowed_s:
            before = budget.samples
            answer = next(search, None)
            if answer is None:
                return
            spent += budget.samples - before
            yield answer

    def _seconds_for(self, samples: float) -> float:
        """About how long so many steered days take; 0 for any other method.

        It goes by work and not by the clock, so that it is the same on every machine.
        """
        if self._study.search_method.engine != "years":
            return 0.0

        from reliability.simulation.time_order.passes import WORK_PER_S

        sampler = self._study.sampler()
        return samples * sampler.work / WORK_PER_S if sampler.unit == "days" else 0.0

    def plan(self, result: Result) -> Plan:
        study = self._study
        is_met = all_met(self._judgements)
        spare = within_verdict(least_of(self._spare), 0.0, is_met)
        needed = []
        for i, judgement in enumerate(self._judgements):
            own = within_verdict(self._spare_alone.get(i, self._spare[i]), 0.0, judgement.is_met)
            needed.append(clip(negate(own), 0.0, math.inf))
        in_all = clip(negate(spare), 0.0, math.inf)
        binding = place_of_least(self._spare)
        capacity_mw = Figure.exactly(installed_mw(study.system))
        accredited_mw = self._at_target.accredited_mw() if self._at_target else UNKNOWN
        peak_mw = self._system.peak_load_mw
        peak = self._peak and within_verdict(self._peak, peak_mw, is_met)
        return Plan(
            target=self._criteria[binding].target,
            verdict=verdict_on(self._judgements),
            meets_target=is_met,
            result=result,
            capacity_needed=with_buses(in_all, study, self._placement.share, self._at),
            spare_load=spare,
            peak_carrying_capability=peak,
            reserve_margin=None if peak is None else margin_over(capacity_mw, peak),
            reserve_percent=100 * (capacity_mw.value / peak_mw - 1) if peak_mw > 0 else math.nan,
            credits=self._credits.table() if self._credits else pd.DataFrame(),
            notes=tuple(self.notes),
            targets=_targets_table(self._judgements, needed, binding),
            reserve_margins=margins_table(study.system, peak, capacity_mw, accredited_mw),
            seed=study.options.seed,
            samples=study.options.budget.samples if study.is_sampled else 0,
            _workings=Workings(
                self._judgements,
                needed,
                study,
                self._credits,
                self._at_target,
                self._placement.share,
            ),
        )


def _targets_table(judgements: list[Judgement], needed: list[Answer], binding: int) -> pd.DataFrame:
    return judgements_table(judgements).assign(
        capacity_needed_mw=[answer.value for answer in needed],
        capacity_needed_mw_lower=[answer.lower for answer in needed],
        capacity_needed_mw_upper=[answer.upper for answer in needed],
        binds=[place == binding for place in range(len(needed))],
    )
