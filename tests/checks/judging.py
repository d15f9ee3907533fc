"""Holding figures against the truth: each on its own, and the sampled ones together."""

import math
from collections import Counter
from typing import NamedTuple

import pytest
from hypothesis import settings

# The brute force and the library both solve linear programmes, to about this share of a figure.
ROUNDING = 1e-6
# No sampled figure may miss by more than so many times the reach of its 95 % interval, which is about
# six standard errors. The thorough form judges a million figures.
FARTHEST = 3
# A value that stands on proven bounds is this near to the truth, as a share of the system's figure.
NEAR = 0.05
# The figures of one study hold or miss together, so the share that hold varies more than a binomial one.
LEAST_COVERAGE = 0.9
# The studies are rougher than by default, so that more systems can be tried. A count of samples stands in
# for the time limit, as it is the same on every machine. It is about what that limit allows, scaled to this
# precision. A study that reaches it warns, which fails the check.
PRECISION = 0.05
MOST_SAMPLES = 3_000_000
# So many systems are judged together.
BATCH = 50


class Figure(NamedTuple):
    value: float
    lower: float
    upper: float
    is_sampled: bool

    @classmethod
    def of_result(cls, result, index):
        return cls(
            getattr(result, index),
            *result.bounds(index),
            is_sampled(result) or result.std_error(index) > 0,
        )

    @classmethod
    def of_row(cls, row, column, is_sampled=False):
        ends = (row.get(f"{column}_{end}", row[column]) for end in ("lower", "upper"))
        return cls(row[column], *ends, is_sampled or row.get(f"{column}_std_error", 0) > 0)

    @classmethod
    def of_answer(cls, answer):
        return cls(answer.value, answer.lower, answer.upper, "interval" in answer.basis)

    def widened(self):
        middle = (self.lower + self.upper) / 2 if math.isnan(self.value) else self.value
        return (middle + FARTHEST * (end - middle) for end in (self.lower, self.upper))


def is_sampled(result):
    return hasattr(result, "replicates")


class Tally:
    """The faults so far, and how many sampled intervals were judged and have missed."""

    def __init__(self):
        self.faults = []
        self.judged = 0
        self.missed_by_seed = Counter()
        self.seed = None

    @property
    def options(self):
        return {"precision": PRECISION, "seed": self.seed, "max_samples": MOST_SAMPLES}

    def require(self, is_true, *what):
        if not is_true:
            self.faults.append((self.seed, *what))

    def judge(self, figure, holds, *what):
        """``holds`` says whether the truth lies between two ends."""
        is_held = holds(figure.lower, figure.upper)
        if figure.is_sampled and figure.upper > figure.lower:
            self.judged += 1
            self.missed_by_seed[self.seed] += not is_held
            is_held = is_held or holds(*figure.widened())
        self.require(is_held, *what, figure)

    def compare(self, figure, truth, *what, whole=None, slack=0.0):
        """A figure that the input cannot give, or that the brute force does not have, is passed over."""
        if math.isnan(figure.lower + truth):
            return
        whole = max(abs(truth), whole or 0.0)
        slack += ROUNDING * whole + 1e-12
        self.judge(
            figure, lambda lower, upper: lower - slack <= truth <= upper + slack, *what, truth
        )
        is_far = not figure.is_sampled and abs(figure.value - truth) > NEAR * whole + slack
        self.require(not is_far, *what, "an open bound is no value", truth, figure)

    def close(self):
        assert not self.faults, "\n".join(map(str, self.faults))
        # One study in twenty misses, and then many of its figures do. So one system is not counted.
        missed = sorted(self.missed_by_seed.values())[:-1]
        assert sum(missed) <= (1 - LEAST_COVERAGE) * self.judged


def on_systems(quick, thorough):
    """Make a test of a check that takes a seed and a tally, for so many seeds in either form."""
    count = thorough if settings.default is settings.get_profile("thorough") else quick
    batches = [range(first, min(first + BATCH, count)) for first in range(0, count, BATCH)]

    def as_test(check):
        @pytest.mark.parametrize("seeds", batches, ids=str)
        def test(seeds):
            tally = Tally()
            for tally.seed in seeds:
                check(tally.seed, tally)
            tally.close()

        test.check = check
        return test

    return as_test
