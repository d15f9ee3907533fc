"""Judging a system by one target, and searching for the load or capacity at which it is just met."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from reliability.model.arrays import Floats
from reliability.model.errors import InputError, quote_all, warn
from reliability.model.timeline import required_years
from reliability.planning.answers import SAMPLED, Answer
from reliability.planning.methods import Method, cuts_off_load, has_repair_times, sampler_for
from reliability.planning.narrowing import Question, first_samples, narrow, reach_mw
from reliability.planning.placement import Placement
from reliability.planning.study import Effort, Measure, Study, curve_of
from reliability.planning.targets import Target
from reliability.results.curves import NO_CHANGE, Change, Pockets, RiskCurve
from reliability.results.indices import Figure, demanded_mwh
from reliability.results.search import Grid, Limit, find_limit
from reliability.runtime.budget import OutOfTime

LOWEST_PEAK_MW = 1e-3
# A sampled interval of MW that is wider than this share of the peak load is of no use.
_USABLE_SHARE = 0.1
# Only whole years show a bad one, so a share of them is known this many times less precisely.
_WHOLE_YEARS_FACTOR = 5
# A figure that is clear of its limit may be this many times less precise.
_ROUGH = 2.5
_MOST_GROWTH = 10
# Samples that are all alike say nothing of their error, so their interval must be so many times narrower.
_NARROWER_IF_ALIKE = 20
# A standard error under this share of its value comes from rounding alone.
_ROUNDING = 1e-7
# The first samples for a limit on bad years hold so many of those, if the limit is just met. A search
# simulates them about so many times over.
_LEAST_BAD_YEARS = 10
_TRIALS_OF_ALL_PASSES = 3
# Firm capacity is placed on so many times the first samples of a search.
_PLACING_FACTOR = 3
# A limit of 0 is met only by a risk that is nil. This stands for it in a ratio.
_NIL = 1e-30
_PASSES = "passes of the load"


class Unreachable(InputError):
    """No amount of load or capacity meets a target."""

    def __init__(self, target: Target, cause: str) -> None:
        super().__init__(f"the target, {target}, cannot be reached: {cause}")
        self.target = target
        self._arguments = (target, cause)

    def __reduce__(self) -> tuple[type, tuple[Target, str]]:
        return type(self), self._arguments


class Criterion:
    """A target, applied to a study."""

    def __init__(self, study: Study, target: Target) -> None:
        self.target = target
        self.study = study.within(target.months)
        self.bus = study.find_bus(target.bus)
        self.method = self._method()
        self._curves: dict[Change, RiskCurve] = {}
        self._placing_growth = 1.0
        self._per_period = self._scale()
        if target.per_year == 0 and target.exceedance is None and self.method.is_sampled:
            raise Unreachable(
                target, "sampling cannot show that a risk is nil; give a target above 0"
            )
        if target.exceedance is not None:
            self._require_time_for_bad_years(target.exceedance)

    def _require_time_for_bad_years(self, exceedance: float) -> None:
        """It goes by work and not by the clock, so that it is the same on every machine."""
        from reliability.simulation.time_order.passes import WORK_PER_S, Passes

        budget = self.study.options.budget
        passes = self.first_samples()
        if passes <= _WHOLE_YEARS_FACTOR**2 * first_samples(self.study, _PASSES):
            return
        needed_s = (
            _TRIALS_OF_ALL_PASSES * passes * Passes.of(self.study.simulator).work / WORK_PER_S
        )
        if needed_s > budget.deadline.limit_s or passes > budget.max_samples:
            cause = (
                f"so few bad years show only in {_LEAST_BAD_YEARS / exceedance:,.0f} simulated years; "
                f"give a larger share, or time_limit_s={math.ceil(3 * needed_s)} and no max_samples"
            )
            raise InputError(cause, table="targets", column="exceedance")

    def _method(self) -> Method:
        study = self.study
        method = study.search_method
        if self.target.index == "lold" or self.target.needs_whole_years:
            if method.engine != "years":
                method = Method("years", study.flow, f"{self.target.name} needs time order")
        elif self.target.index == "flol" and not has_repair_times(study.system, study.flow):
            raise InputError(
                "a target for flol needs a load for each step, and repair times (mttr_h)"
            )
        elif self.bus is not None and method.engine == "bounds" and study.network.share is None:
            method = sampler_for(study.system, study.flow, "enumeration is slow to divide the loss")
        return method

    def _scale(self) -> float:
        """What turns a total over the load's period into the target's unit."""
        system = self.study.system
        timeline = system.timeline
        if self.target.index != "neens":
            return 1 / required_years(timeline.years, timeline.period_h)
        system.require_series("a target for neens")
        return 1e6 / (demanded_mwh(system, self._load_mw()) or 1)

    def _load_mw(self) -> Floats:
        if self.bus is None:
            return self.study.system.demand.total_mw
        return self.study.network.load_mw()[:, self.bus]

    @property
    def wanted_error(self) -> float:
        """The standard error, over its value, to which the risk is sampled."""
        precision = self.study.options.precision
        return precision * _WHOLE_YEARS_FACTOR if self.target.needs_whole_years else precision

    def unit_at(self, aim: Change) -> str:
        """What the samples for an aim are called."""
        if self.method.engine == "states":
            return "states"
        if self.target.needs_whole_years or self.study.sampler(aim, self.bus).unit != "days":
            return _PASSES
        return "days"

    def curve(self, effort: Effort, aim: Change = NO_CHANGE) -> RiskCurve:
        """The curves are kept, so that a later search starts with what earlier trials found."""
        is_aimed = self.method.engine == "years" and not self.target.needs_whole_years
        key = aim if is_aimed else NO_CHANGE
        if key not in self._curves:
            self._curves[key] = self._new_curve(effort, aim)
        self._curves[key] = self._curves[key].with_samples(*effort)
        return self._curves[key]

    def _new_curve(self, effort: Effort, aim: Change) -> RiskCurve:
        study = self.study
        target = self.target
        if not target.needs_whole_years:
            return curve_of(study, Measure(target.summed_index, self.method, self.bus), effort, aim)

        from reliability.simulation.replays.bad_years import BadYearCurve, YearLimit

        limit = YearLimit(target.index, None if target.exceedance is None else target.per_year)
        return BadYearCurve(study.simulator, limit, study.run(*effort), self.bus)

    def find(
        self, grid: Grid, effort: Effort, aim: Change, change_at: Callable[[float], Change]
    ) -> Limit:
        curve = self.curve(effort, aim)

        def risk(mw: float) -> Figure:
            return self.risk(curve, change_at(mw))

        return find_limit(risk, self.threshold, grid, curve.is_smooth)

    @property
    def threshold(self) -> float:
        """The most that :meth:`risk` may be."""
        return self.target.per_year if self.target.exceedance is None else self.target.exceedance

    def risk(self, curve: RiskCurve, change: Change) -> Figure:
        """The index in the target's unit or, with an exceedance, the share of years beyond the limit."""
        if self.target.needs_whole_years:
            return curve.risk(change)
        # The energy demanded, by which NEENS is divided, grows with a scaled load too.
        demand = change.load_scale if self.target.index == "neens" else 1.0
        return curve.risk(change).times(self._per_period / demand)

    @property
    def index(self) -> str:
        return self.target.summed_index

    def excess(self, change: Change, aim: Change) -> Figure:
        """The risk over any limit, on the few samples that firm capacity is placed with."""
        limit = (self.threshold or _NIL) if math.isfinite(self.threshold) else 1.0
        return self.risk(self._placing_curve(aim), change).times(1 / limit)

    def pockets(self, change: Change, aim: Change) -> Pockets:
        return self._placing_curve(aim).pockets(change)

    def _placing_curve(self, aim: Change) -> RiskCurve:
        samples = self.first_samples(aim) if self.method.is_sampled else 0
        if samples > 1 and self.method.engine == "years" and not self.target.needs_whole_years:
            samples *= _PLACING_FACTOR
        return self.curve(Effort(int(samples * self._placing_growth), must_finish=True), aim)

    def sample_more(self, growth: float) -> None:
        # Whole years are so costly that the time is better left to the search for the total.
        if not self.target.needs_whole_years:
            self._placing_growth *= growth

    def judge(self) -> tuple[Figure, bool | None]:
        """The index as it is now, and whether the target is met."""
        try:
            curve = self.precise_curve(NO_CHANGE)
        except OutOfTime:
            how_to_repeat = self.study.options.budget.how_to_repeat
            warn(f"The time limit came before {self.target.name} was found. {how_to_repeat}")
            return Figure(math.nan, 0.0, math.inf), None
        risk = self.risk(curve, NO_CHANGE)
        if self.target.exceedance is None:
            return risk, self._is_within(risk)

        from reliability.simulation.replays.bad_years import BadYearCurve

        assert isinstance(curve, BadYearCurve)
        return curve.quantile(1 - self.target.exceedance), self._is_within(risk)

    def _is_within(self, risk: Figure) -> bool | None:
        return replace(self.target, per_year=self.threshold).is_met(risk)

    def precise_curve(self, change: Change) -> RiskCurve:
        """A curve with samples enough for the risk after a change, or with all that time allows."""
        if not self.method.is_sampled:
            return self.curve(Effort())
        samples = used = self.first_samples(change)
        curve = self.curve(Effort(samples, must_finish=True), change)
        curve.risk(change)
        try:
            while (growth := self._growth(self.risk(curve, change), change)) > 1:
                samples = int(samples * min(max(1.2 * growth, 1.5), _MOST_GROWTH))
                larger = self.curve(Effort(samples), change)
                larger.risk(change)
                curve = larger
                used = samples
        except OutOfTime:
            pass
        return curve.with_samples(used, must_finish=True)

    def _growth(self, risk: Figure, change: Change) -> float:
        """How many times more samples the risk needs. A clear verdict needs only a rough figure."""
        has_verdict = math.isfinite(self.threshold)
        is_clear = has_verdict and self._is_within(risk) is not None
        if risk.upper == risk.lower:
            return 0.0
        if not risk.value:
            # Steered days that show no loss have looked where it would be.
            return 0.0 if is_clear or self.unit_at(change) == "days" else _MOST_GROWTH
        scale = max(risk.value, self.threshold / 2) if has_verdict else risk.value
        allowed = self.wanted_error * (_ROUGH if is_clear else 1.0) * scale
        if risk.std_error <= _ROUNDING * risk.value:
            return _NARROWER_IF_ALIKE * (risk.upper - risk.lower) / allowed
        return (risk.std_error / allowed) ** 2

    def like(self, effort: Effort, other: "Criterion") -> Effort:
        """As much effort as another criterion's, whose samples may be of another kind."""
        if not self.method.is_sampled:
            return effort
        share = effort.samples / other.first_samples() if other.method.is_sampled else 1.0
        return effort._replace(samples=int(max(share, 1) * self.first_samples()))

    @property
    def basis(self) -> str:
        return SAMPLED if self.method.is_sampled and self.first_samples() > 1 else "exact"

    @property
    def cut_off_hint(self) -> str:
        """Why capacity may not help, as the end of a sentence."""
        events = self.study.system.common_outages
        if events is None or not cuts_off_load(self.study.system):
            return ""
        names = [
            name
            for name, loads in zip(events.names.labels, events.loads, strict=True)
            if len(loads)
        ]
        return (
            f": the common outage {quote_all(names, 3)} cuts load off, which no capacity can reach"
        )

    def first_samples(self, aim: Change = NO_CHANGE) -> int:
        samples = first_samples(self.study, self.unit_at(aim))
        if samples == 1 or not self.target.needs_whole_years:
            return samples
        years = _LEAST_BAD_YEARS / (self.target.exceedance or 1.0)
        passes = math.ceil(years / (self.study.system.timeline.years or 1))
        return max(samples * _WHOLE_YEARS_FACTOR**2 // 2, passes)


def load_or_capacity(mw: float, share: Floats | None = None) -> Change:
    """Flat load above 0 MW, and firm capacity below. The risk rises through both."""
    return (Change(load_mw=mw) if mw > 0 else Change(capacity_mw=0 - mw)).at(share)


def spare_load(criterion: Criterion, most_mw: float, placement: Placement) -> Iterator[Answer]:
    """The flat load that can be added within a target, up to ``most_mw``.

    The load is at the target's bus, or else like the peaks. If the target is not met, the answer is
    minus the firm capacity that is needed, where the ``placement`` has it.
    """
    study = criterion.study
    reach = reach_mw(study)
    load_share = None if criterion.bus is None else study.share_at(criterion.bus)

    def change_at(mw: float) -> Change:
        return load_or_capacity(mw, load_share if mw > 0 else placement.share)

    def search(grid: Grid, effort: Effort, aim_mw: float) -> Limit:
        found = criterion.find(grid, effort, change_at(aim_mw), change_at)
        if found.upper == -math.inf:
            where = " there" if placement.is_stated else ""
            cause = f"load is lost however much capacity is added{where}{criterion.cut_off_hint}"
            raise Unreachable(criterion.target, cause)
        if found.lower == math.inf and most_mw > reach:
            raise Unreachable(
                criterion.target, "no load is high enough to exceed it; give a stricter one"
            )
        return _up_to(found, grid.most_mw)

    def unit_at(aim_mw: float) -> str:
        return criterion.unit_at(change_at(aim_mw))

    start_mw = 0.0 if most_mw > reach else most_mw
    if placement.total_mw:
        start_mw = 0 - placement.total_mw
    question = Question(
        search=search,
        unit_at=unit_at,
        first_samples=lambda mw: criterion.first_samples(change_at(mw)),
        method=criterion.method,
        start_mw=start_mw,
        least_mw=-reach,
        most_mw=min(most_mw, reach),
        wanted_mw=wanted_mw(criterion),
        wanted_error=_search_error(criterion),
        usable_mw=_USABLE_SHARE * study.peak_mw,
        turning_mw=0.0,
        # Capacity that is put back is judged by a study of this precision, so is found as precisely.
        most_error=math.inf if _is_costly(criterion) else criterion.wanted_error,
    )
    return narrow(study, question)


def carried_peak(
    criterion: Criterion, most_mw: float, wanted_share: float, must_answer: bool = True
) -> Iterator[Answer]:
    """The highest peak, up to ``most_mw``, that meets a target when the whole load is scaled with it."""
    study = criterion.study
    peak_mw = float(study.system.demand.total_mw.max())
    if peak_mw <= 0:
        raise InputError("the load has no peak above zero to scale", table="load")
    reach = reach_mw(study)

    def change_to_peak(mw: float) -> Change:
        return Change(load_scale=mw / peak_mw)

    def search(grid: Grid, effort: Effort, aim_mw: float) -> Limit:
        grid = grid._replace(least_mw=max(grid.least_mw, grid.step_mw))
        found = criterion.find(grid, effort, change_to_peak(aim_mw), change_to_peak)
        if found.upper == -math.inf:
            cause = f"even a peak of {grid.least_mw:g} MW has more risk; give a milder one"
            raise Unreachable(criterion.target, cause)
        if found.lower == math.inf and most_mw > reach:
            raise Unreachable(
                criterion.target, "no peak is high enough to exceed it; give a stricter one"
            )
        return _up_to(found._replace(lower=max(found.lower, 0.0)), grid.most_mw)

    def unit_at(aim_mw: float) -> str:
        return criterion.unit_at(change_to_peak(aim_mw))

    question = Question(
        search=search,
        unit_at=unit_at,
        first_samples=lambda mw: criterion.first_samples(change_to_peak(mw)),
        method=criterion.method,
        start_mw=peak_mw if most_mw > reach else most_mw,
        least_mw=LOWEST_PEAK_MW,
        most_mw=min(most_mw, reach),
        wanted_mw=wanted_share * peak_mw,
        wanted_error=_search_error(criterion),
        usable_mw=_USABLE_SHARE * peak_mw,
        turning_mw=peak_mw,
    )
    return narrow(study, question, must_answer)


def _up_to(found: Limit, most_mw: float) -> Limit:
    return found._replace(
        value=min(found.value, most_mw),
        lower=min(found.lower, most_mw),
        upper=min(found.upper, most_mw),
    )


def wanted_mw(criterion: Criterion) -> float:
    """The width of a sampled interval of capacity."""
    study = criterion.study
    share = study.options.precision / (4 if _is_costly(criterion) else 10)
    return share * study.peak_mw


def _search_error(criterion: Criterion) -> float:
    return criterion.wanted_error if _is_costly(criterion) else criterion.wanted_error / 2


def _is_costly(criterion: Criterion) -> bool:
    """Whole years, and samples under DC flow, cost far more than others."""
    return criterion.target.needs_whole_years or criterion.study.flow == "dc"
