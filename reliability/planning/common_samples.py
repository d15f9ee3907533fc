"""The parts of a split, sampled with the common random numbers of its total."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtrit

from reliability.composite.causes import Part
from reliability.composite.split_table import signed_sum, unpaired
from reliability.results.indices import Figure
from reliability.results.result import figure_of
from reliability.simulation.estimation.intervals import FOLDS

if TYPE_CHECKING:
    from reliability.simulation.estimation.sampled_result import SampledResult

# What has not been seen once is 97.5 % sure to be expected fewer times than this.
_NONE_SEEN = -math.log(0.025)
# The mean of a few rare events is skewed. Room for so many more gives about the gamma interval.
_MORE_EVENTS = 2


def paired_sum(
    samples: "Mapping[Part, SampledResult]",
    total: Part,
    index: str,
    signs: Mapping[Part, int],
    figures: Mapping[Part, Figure],
) -> Figure:
    """A row's figure, where the ``samples`` of some of its parts are of the same histories.

    Each fold of the replicates then gives the signed sum once, and the spread of those is its error.
    """
    paired = {part: sign for part, sign in signs.items() if part in samples}
    apart = unpaired(index, paired, figures)
    replicates = samples[total].replicates
    if len(paired) < 2 or replicates < FOLDS or math.isnan(apart.value):
        return unpaired(index, signs, figures)
    by_fold = np.array([sign * samples[part]._by_fold(index) for part, sign in paired.items()])
    error = float(by_fold.sum(axis=0).std(ddof=1)) / math.sqrt(FOLDS)
    error_apart = math.sqrt(float(by_fold.var(axis=1, ddof=1).sum()) / FOLDS)
    # The parts' own intervals allow for skew, and for any bias of an LOLE. These shrink with the error.
    shrink = error / error_apart if error_apart else 0.0
    least = float(stdtrit(FOLDS - 1, 0.975)) * error
    below = max(shrink * (apart.value - apart.lower), least) if error else 0.0
    above = max(shrink * (apart.upper - apart.value), least) if error else 0.0

    # The parts may differ in a few replicates only, or in none so far.
    unseen = _NONE_SEEN * _one_replicate(figure_of(samples[total], index), replicates)
    more = _MORE_EVENTS * error * min(error / abs(apart.value), 1) if apart.value else 0.0
    below += max(unseen, more if apart.value < 0 else 0.0)
    above += max(unseen, more if apart.value > 0 else 0.0)
    # So that the figure still counts as sampled where no replicate differed.
    error = max(error, unseen / _NONE_SEEN)
    difference = Figure(apart.value, apart.value - below, apart.value + above, error)
    others = [(sign, figures[part]) for part, sign in signs.items() if part not in samples]
    return signed_sum([(1, difference), *others])


def _one_replicate(figure: Figure, replicates: int) -> float:
    """What one replicate with a loss adds to a mean: the mean of their losses, weighted by size."""
    if not figure.value > 0:
        return figure.upper / _NONE_SEEN
    return figure.std_error**2 / figure.value + figure.value / replicates
