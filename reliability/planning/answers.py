"""A planning figure, with its interval and how it was found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from reliability.results.indices import Figure
from reliability.results.text import rounded_text

SAMPLED = "95 % interval"
# A value still stands if a rival that has none widens its interval by no more than this share of it.
_NEAR_SHARE = 0.1


@dataclass(frozen=True)
class Answer:
    """A planning figure, such as the capacity that a target needs.

    Attributes
    ----------
    value : float
        In ``unit``. It is NaN if the figure was not found: if no amount would do, or if what
        was sampled in the time allowed is too uncertain to use.
    lower, upper : float
        Equal to the value where it is exact. Otherwise proven bounds or a 95 % interval.
    unit : str
        Such as ``"MW"``.
    basis : str
        ``"exact"``, ``"proven bounds"`` or ``"95 % interval"``.
    notes : tuple of str
        The method and, for a sampled answer, its seed and its number of samples.
    by_bus : pandas.Series or None
        For firm capacity, the MW at each bus, which add up to the value. For an ELCC, the load at each.
    """

    value: float
    lower: float
    upper: float
    unit: str
    basis: str
    notes: tuple[str, ...] = ()
    by_bus: pd.Series | None = field(default=None, compare=False)

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        if math.isnan(self.value):
            return "not found"
        value, lower, upper = rounded_text(self.value, self.lower, self.upper)
        span = f" [{lower}, {upper}]" if self.upper > self.lower else ""
        return f"{value} {self.unit}{span} ({self.basis})"


def not_found(unit: str, *notes: str) -> Answer:
    return Answer(math.nan, -math.inf, math.inf, unit=unit, basis=SAMPLED, notes=notes)


def figure_of(answer: Answer) -> Figure:
    return Figure(answer.value, answer.lower, answer.upper)


def place_of_least(answers: Sequence[Answer]) -> int:
    """Which answer is the least. One that was not found may be, if it reaches well below the others."""
    found = [answer.lower for answer in answers if not math.isnan(answer.value)]
    lowest = min((own - _NEAR_SHARE * abs(own) for own in found), default=math.inf)
    values = [
        (-math.inf if answer.lower < lowest else math.inf)
        if math.isnan(answer.value)
        else answer.value
        for answer in answers
    ]
    return values.index(min(values))


def negate(answer: Answer) -> Answer:
    # Unlike a minus sign, taking from 0 never gives -0.0.
    return replace(answer, value=0 - answer.value, lower=0 - answer.upper, upper=0 - answer.lower)


def clip(answer: Answer, least: float, most: float) -> Answer:
    """The answer within what is possible. If that leaves only one value, it is found."""
    value, lower, upper = (min(max(end, least), most) for end in figure_of(answer)[:3])
    return replace(answer, value=lower if lower == upper else value, lower=lower, upper=upper)


def with_notes(answer: Answer, *notes: str) -> Answer:
    return replace(answer, notes=(*answer.notes, *notes))
