"""The verdict on each target, and on a standard as a whole."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from reliability.planning.answers import Answer, clip, negate
from reliability.planning.methods import has_repair_times
from reliability.planning.standard import Criterion
from reliability.planning.targets import Target
from reliability.results.indices import Figure
from reliability.results.result import Result, figure_of
from reliability.results.text import figure_text

MET = {True: "met", False: "not met", None: "too close"}
_OPENINGS = {True: "is met", False: "is not met", None: "is too close to call"}
# A limit that a verdict puts below the present load is below it by this share of its interval.
_LEAST_SHARE = 0.01


class Judgement(NamedTuple):
    """An index in its target's unit, and whether that is met: ``None`` if it is too close to call."""

    target: Target
    figure: Figure
    is_met: bool | None

    @property
    def lacks_samples(self) -> bool:
        """Whether it is open because the samples say nothing of their own error."""
        return self.is_met is None and math.isinf(self.figure.std_error)

    @property
    def text(self) -> str:
        value = figure_text(self.figure, most_digits=4)
        return f"{self.target.name} is {value}, against {self.target.limit}"


def judge(criterion: Criterion, result: Result) -> Judgement:
    """The result's own figure is taken wherever it serves, so that each index has one figure."""
    target = criterion.target
    if target.months is None and not target.needs_whole_years:
        if target.bus is None or criterion.bus is None:
            return judge_result(result, target)
        if target.index in result._bus_table:
            judgement = judge_result(result, target)
            if judgement.is_met is not None:
                return judgement
    return Judgement(target, *criterion.judge())


def judge_result(result: Result, target: Target) -> Judgement:
    """By a result alone, which has no figures for some months or for bad years."""
    mean_year = result if target.index == "neens" else result.per_year
    has_buses = target.bus is not None and result.has_buses and len(result._bus_table) > 1
    figure = figure_of(mean_year, target.index, target.bus if has_buses else None)
    return Judgement(target, figure, target.is_met(figure))


def all_met(judgements: Sequence[Judgement]) -> bool | None:
    verdicts = [judgement.is_met for judgement in judgements]
    if False in verdicts:
        return False
    return None if None in verdicts else True


def within_verdict(limit: Answer, present_mw: float, is_met: bool | None) -> Answer:
    """The most MW of load that meet a standard, in agreement with the verdict on the ``present_mw``.

    The two come from different samples. A clear verdict says on which side the limit lies, and one that
    is too close to call leaves both sides open.
    """
    if limit.basis == "exact":
        return limit
    if is_met is None:
        return replace(
            limit, lower=min(limit.lower, present_mw), upper=max(limit.upper, present_mw)
        )
    if is_met:
        return clip(limit, present_mw, math.inf)
    # The limit is then below the present load, if only by a little.
    below_mw = present_mw - _LEAST_SHARE * (limit.upper - limit.lower)
    return clip(limit, -math.inf, below_mw if math.isfinite(below_mw) else present_mw)


def needed_by_verdict(needed: Answer, is_met: bool | None) -> Answer:
    """The same for the capacity that is needed. Its buses keep their shares."""
    agreed = negate(within_verdict(negate(needed), 0.0, is_met))
    if needed.by_bus is not None and agreed.value == 0:
        return replace(agreed, by_bus=pd.Series(0.0, needed.by_bus.index))
    if needed.by_bus is None or not needed.value > 0:
        return agreed
    return replace(agreed, by_bus=needed.by_bus * agreed.value / needed.value)


def judgements_table(judgements: Sequence[Judgement]) -> pd.DataFrame:
    """A row for each target: its terms, its index, and whether it is met."""
    rows = []
    for target, figure, is_met in judgements:
        row = {
            "index": target.index,
            "limit": target.per_year,
            "months": target.months,
            "bus": target.bus,
            "exceedance": math.nan if target.exceedance is None else target.exceedance,
            "value": figure.value,
            "lower": figure.lower,
            "upper": figure.upper,
            "met": is_met,
        }
        rows.append(row)
    return pd.DataFrame(rows).astype({"met": "boolean"}).rename_axis("target")


def verdict_on(judgements: Sequence[Judgement]) -> str:
    """One sentence. For several targets it names those that are missed, and so the areas that fail."""
    is_met = all_met(judgements)
    opening = _OPENINGS[is_met]
    if is_met is None and any(own.lacks_samples for own in judgements):
        opening = "cannot be judged from so few samples"
    if len(judgements) == 1:
        return f"The target {opening}: {judgements[0].text}."
    missed = [judgement.target.name for judgement in judgements if judgement.is_met is False]
    close = [judgement.target.name for judgement in judgements if judgement.is_met is None]
    count = len(judgements)
    if missed:
        return f"The standard {opening}. Of its {count} targets it misses: {'; '.join(missed)}."
    if close:
        return f"The standard {opening}. Of its {count} targets it may miss: {'; '.join(close)}."
    return f"The standard {opening}: all of its {count} targets hold."


def days_counted_otherwise(criterion: Criterion, judgement: Judgement, result: Result) -> list[str]:
    """A note, if the same limit on the other count of days would give another verdict.

    A day with any loss is at least as likely as a loss at its riskiest time. So LOLD can only fail
    where LOLE holds, and LOLE can only hold where LOLD fails.
    """
    target = judgement.target
    study = criterion.study
    if target.exceedance is not None:
        return []
    if target.index == "lole" and judgement.is_met is not False:
        if not has_repair_times(study.system, study.flow) or _days_are_surely_within(
            result, target
        ):
            return []
        index = "lold"
    elif target.index == "lold" and judgement.is_met is not True:
        index = "lole"
    else:
        return []
    other_target = Target(index, target.per_year, target.months, target.bus)
    other = judge(Criterion(study, other_target), result)
    if other.is_met == judgement.is_met:
        return []
    meaning = {"lold": "days with any loss", "lole": "the riskiest time of each day"}[index]
    return [f"Counted by {meaning}, the target {_OPENINGS[other.is_met]}: {other.text}."]


def _days_are_surely_within(result: Result, target: Target) -> bool:
    """A day with loss starts short, or has a shortfall begin in it. So LOLD is at most LOLE plus FLOL."""
    if result.method.endswith("sequential simulation"):
        return False
    most = sum(figure_of(result.per_year, index).upper for index in ("lole", "flol"))
    return not math.isnan(most) and most <= target.per_year
