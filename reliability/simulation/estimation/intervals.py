"""95 % intervals for the means of losses, which are skewed and often nil."""

import math

import numpy as np
from scipy.special import gammaincinv, stdtrit

from reliability.model.arrays import Floats, Ints
from reliability.results.indices import UNKNOWN, Figure

Z = 1.959963984540054
# Replicates are dealt out to folds, which give errors where a sum of squares would be too large.
FOLDS = 16
# What has not been seen once is 95 % sure to be expected fewer times than this.
NONE_SEEN = 3
# An error below this share of its value comes from rounding alone.
_ROUNDING = 1e-12


def estimate(
    value: float,
    error: float,
    replicates: int,
    largest: float | None = None,
    folds: int | None = None,
) -> Figure:
    """The gamma interval for a sum of rare contributions (Fay and Feuer 1997).

    Its upper limit allows for one more contribution as large as the ``largest`` seen, by default a
    typical one. That keeps the coverage when events are few, and vanishes when they are many.
    The ``error`` is from the spread of the replicates, or of so many ``folds`` of them.
    """
    if replicates < 2:
        return Figure(value, 0.0, math.inf, math.inf)
    spread = float(stdtrit((folds or replicates) - 1, 0.975)) / Z * error
    # Replicates that are all alike, or nearly, may hide a few that lose nothing or the most.
    least = value if largest is None else value * (1 - NONE_SEEN / replicates)
    if not (value > 0 and error > _ROUNDING * value):
        upper = value + Z * spread + NONE_SEEN * (largest or 0.0)
        return Figure(value, max(min(value - Z * spread, least), 0.0), upper, error)
    more = spread**2 / value if largest is None else largest

    def quantile(mean: float, variance: float, level: float) -> float:
        return float(gammaincinv(mean**2 / variance, level)) * variance / mean

    lower = max(min(quantile(value, spread**2, 0.025), least), 0.0)
    upper = quantile(value + more, spread**2 + more**2, 0.975)
    return Figure(value, lower, max(upper, value), error)


def standard_error(mean: float, squares: float, replicates: int) -> float:
    """That of a mean over so many replicates, from the sum of their ``squares``."""
    variance = max(squares / replicates - mean**2, 0.0)
    return math.sqrt(variance / max(replicates - 1, 1))


def estimate_ratio(means: Floats, covariance: Floats, replicates: int) -> Figure:
    """The first of two means over the second. ``covariance`` is that of the means."""
    above, below = means.tolist()
    if not (above > 0 and below > 0):
        return UNKNOWN
    slope = np.array([1 / below, -above / below**2])
    error = math.sqrt(max(float(slope @ covariance @ slope), 0))
    # A few losses may all be alike by chance, and one alone always is. So the error allows for one
    # more whose ratio is twice theirs; the count of losses is the square of the mean over its error.
    one_more = above / below * float(covariance[1, 1]) / below**2
    return estimate(above / below, math.hypot(error, one_more), replicates)


def estimate_length(means: Floats, covariance: Floats, replicates: int) -> Figure:
    """The mean length of events: :func:`estimate_ratio` of their hours to their number.

    A few events that are all short by chance also show little spread. So the upper limit is at least
    the one that is exact for as many exponential lengths (docs/methods.md, equation U1).
    """
    length = estimate_ratio(means, covariance, replicates)
    if not length.std_error > _ROUNDING * length.value:
        return length
    # Lengths that vary more than exponential ones count as fewer.
    relative_variance = max(
        float(covariance[1, 1] / means[1] ** 2), (length.std_error / length.value) ** 2
    )
    upper = length.value * most_mean_over_seen(1 / relative_variance)
    return length._replace(upper=max(length.upper, upper))


def most_mean_over_seen(events: float) -> float:
    """How many times the mean of so many exponential lengths their true mean may be (equation U1)."""
    return events / float(gammaincinv(events, 0.025))


def unseen(worst: float, replicates: int, error: float = 0.0) -> Figure:
    """What no replicate showed: 95 % sure to be rarer than this, and counted at its worst.

    The replicates have no spread, so the standard error is 0 unless something else suggests one.
    """
    upper = -worst * math.expm1(math.log(0.05) / replicates)
    return Figure(value=0.0, lower=0.0, upper=upper, std_error=error)


# A trial that saw no loss. All that a search makes of it is that the risk is too low to be seen.
NOTHING_SEEN = Figure(value=0.0, lower=0.0, upper=math.inf, std_error=math.nan)


def fold_sizes(replicates: int) -> Ints:
    """The replicates in each fold that has any."""
    folds = np.arange(min(FOLDS, replicates))
    return (replicates - folds + FOLDS - 1) // FOLDS


def fold_error(sums: Floats, sizes: Ints) -> Floats:
    """The standard error of a mean, from its sums by fold along the first axis."""
    means = (sums[: len(sizes)].T / sizes).T
    return np.asarray(means.std(axis=0) / math.sqrt(max(len(sizes) - 1, 1)))


def from_folds(sums: Floats, sizes: Ints, one_more: float, is_signed: bool = False) -> Figure:
    """A mean and its interval, from its sums by fold. One more replicate might add ``one_more``."""
    count = int(sizes.sum())
    value = float(sums.sum()) / count
    error = float(fold_error(sums, sizes))
    if is_signed and count > 1:
        half = float(stdtrit(len(sizes) - 1, 0.975)) * error + NONE_SEEN * one_more
        return Figure(value, value - half, value + half, error)
    return estimate(value, error, count, one_more, len(sizes))


def plus_known(sampled: Figure, known: Figure) -> Figure:
    """A sampled figure plus one with proven bounds."""
    value, lower, upper = (max(a + b, 0.0) for a, b in zip(sampled[:3], known[:3], strict=True))
    return Figure(value, lower, upper, sampled.std_error)
