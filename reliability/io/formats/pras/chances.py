"""PRAS's chances of failure and of repair in each step, and the outage rates that they give.

All arrays are by step and member.
"""

import numpy as np

from reliability.model.arrays import Bools, Floats


def varies(values: Floats) -> Bools:
    """By member, whether its value changes from step to step."""
    return np.asarray((values != values[0]).any(axis=0))


def outage_rates(failure: Floats, repair: Floats) -> Floats:
    """The probability of being out: of staying out, or else of failing in that step.

    PRAS starts in the steady state of the first step. What neither fails nor is repaired is never out.
    """
    rate = np.divide(failure, failure + repair, out=np.zeros_like(failure), where=failure > 0)
    lagging = varies(failure) | varies(repair)
    if lagging.any():
        out = rate[:, lagging]
        fails = failure[:, lagging]
        stays_out = 1 - repair[:, lagging]
        for step in range(1, len(out)):
            out[step] = out[step - 1] * stays_out[step] + (1 - out[step - 1]) * fails[step]
        rate[:, lagging] = out.clip(0, 1)
    return rate


def previous(rate: Floats) -> Floats:
    """The outage rate of the step before. The first step follows its own steady state."""
    return np.vstack([rate[:1], rate[:-1]])


def share_repaired(rate: Floats, repair: Floats) -> Floats:
    """The probability of a repair in each step, for a chain that is to follow ``rate``.

    It is as the chance of ``repair`` has it, but enough for a falling rate, and no more than failures
    can make up.
    """
    before = previous(rate)
    return np.asarray(np.minimum(repair.clip(max=1) * before, 1 - rate).clip(min=before - rate))
