"""When proven bounds are too far apart to give a value, and how a sample then gives one.

A figure that its bounds leave open is *withheld*: it keeps those bounds, and its value is NaN.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reliability.model.arrays import Bools, Floats
from reliability.results.indices import Figure, Figures, ratio

# A bus, month or step with less than this share of the whole risk is judged as if it had this share.
# No decision turns on the digits of a smaller part, and neither bounds nor samples could give them.
SLIGHT_SHARE = 0.01


class Closeness(NamedTuple):
    """A value stands if both of its bounds lie within a ``share`` of it.

    For a part of some whole, that share is of the ``least_part`` of the whole if this is more.
    """

    share: float
    least_part: float = SLIGHT_SHARE

    def leaves_open(
        self, value: ArrayLike, lower: ArrayLike, upper: ArrayLike, whole: float = 0.0
    ) -> Bools:
        """Whether each value may be too far from the truth. A ``whole`` that is NaN is left out."""
        size = np.fmax(np.abs(value), self.least_part * whole)
        with np.errstate(invalid="ignore"):
            doubt = np.maximum(np.subtract(upper, value), np.subtract(value, lower))
            return np.asarray(doubt > self.share * size)

    def judge(self, figure: Figure, whole: float = 0.0) -> Figure:
        """The figure as it is, or withheld."""
        if figure.upper > figure.lower and self.leaves_open(*figure[:3], whole):
            return figure._replace(value=math.nan)
        return figure

    def judge_all(self, figures: Mapping[str, Figure]) -> dict[str, Figure]:
        """Each figure on its own bounds."""
        return {name: self.judge(figure) for name, figure in figures.items()}


# For a call that only computes. The truth can lie anywhere between such bounds, even at the far one.
WITHIN_A_TWENTIETH = Closeness(0.05)
# For a search, which reads the bounds themselves and shows no value.
NEVER_OPEN = Closeness(math.inf)


def is_withheld(figure: Figure) -> bool:
    """Whether a figure has bounds but no value. One that the input cannot give has neither."""
    return math.isnan(figure.value) and not math.isnan(figure.lower)


def is_sampled(figure: Figure) -> bool:
    """Whether a figure that stands among proven ones was sampled."""
    return figure.std_error != 0


def kept_within(sampled: Floats, lower: ArrayLike, upper: ArrayLike) -> Floats:
    """Sampled values, limits and standard errors, as four rows, brought within proven bounds."""
    value, least, most, error = sampled
    # The truth is within the bounds. So a value that is moved into them comes no farther from it,
    # and an interval that is cut to them holds it as often as before.
    kept = np.clip(value, lower, upper)
    # An interval that barely reaches the bounds would be cut to a point. It moves with its value.
    least = np.minimum(least, least + kept - value)
    most = np.maximum(most, most + kept - value)
    # A sample with no interval of its own has the bounds, which always hold.
    has_interval = sampled[2] > sampled[1]
    least = np.where(has_interval, np.fmax(least, lower), lower)
    most = np.where(has_interval, np.fmin(most, upper), upper)
    # Nothing that stays within a range has a standard deviation above half of it (Popoviciu).
    error = np.where(
        error == 0, (most - least) / 2, np.minimum(error, np.subtract(upper, lower) / 2)
    )
    return np.array([kept, least, most, np.where(np.isnan(kept), 0.0, error)])


def filled(figure: Figure, sampled: Figure) -> Figure:
    """A withheld figure with the value of a sample."""
    return Figure(*kept_within(np.array(sampled), figure.lower, figure.upper).tolist())


class BoundedFigures(Figures):
    """Figures of which some may be withheld or sampled, and so may their ratios."""

    def ratio(self, above: str, below: str) -> Figure:
        one = self[above]
        other = self[below]
        if is_withheld(one) or is_withheld(other):
            if math.isnan(one.lower + other.lower):
                return one.over(other)
            upper = one.upper / other.lower if other.lower else math.inf
            return Figure(math.nan, ratio(one.lower, other.upper) if other.upper else 0.0, upper)
        figure = one.over(other)
        if math.isnan(figure.value) or not (is_sampled(one) or is_sampled(other)):
            return figure
        # Indices of one sample rise and fall together, so to take them as independent is safe.
        error = math.inf
        if other.value:
            error = math.hypot(one.std_error, figure.value * other.std_error) / other.value
        return figure._replace(std_error=error)
