"""The risk of a bad year: the chance of any loss, the value at risk, and the mean beyond it."""

import math

import numpy as np
from scipy.special import betaincinv

from reliability.model.arrays import Bools, Floats
from reliability.model.errors import InputError, number
from reliability.results.indices import Figure
from reliability.simulation.intervals import Z, estimate


def tail(mwh: Floats, level: float) -> tuple[float, float]:
    """The value at risk and the conditional value at risk of some years' unserved energy."""
    level = number(level, "level", 0, 1)
    if level == 1:
        raise InputError("level: 1 leaves no years in the tail")
    at_risk = float(np.quantile(mwh, level, method="inverted_cdf"))
    return at_risk, at_risk + float(np.maximum(mwh - at_risk, 0).mean()) / (1 - level)


def tail_indices(mwh: Floats, eens: Figure) -> dict[str, Figure]:
    """From unserved energy by independent pass, and by year within it.

    The years of a pass share its level of the forecast, so they count as fewer independent ones,
    by as much as the passes differ more than independent years would (Kish's design effect).
    """
    passes, root = len(mwh), math.sqrt(max(len(mwh) - 1, 1))
    at_risk, worst = tail(mwh, 0.95)
    share, count = float((mwh > 0).mean()), _independent_years(mwh > 0)
    hits = share * count
    # The Clopper-Pearson interval of a share, and the ranks between which a quantile lies.
    lower = float(betaincinv(hits, count - hits + 1, 0.025)) if share else 0.0
    upper = float(betaincinv(hits + 1, count - hits, 0.975)) if share < 1 else 1.0
    spread = Z * mwh.size * math.sqrt(0.95 * 0.05 / _independent_years(mwh > at_risk))
    ranks = [math.floor(0.95 * mwh.size - spread), math.ceil(0.95 * mwh.size + spread) + 1]
    low, high = np.r_[0, np.sort(mwh, axis=None), np.inf][np.clip(ranks, 0, mwh.size + 1)].tolist()
    beyond = np.maximum(mwh - at_risk, 0).mean(axis=1) / 0.05
    error = float((mwh > 0).mean(axis=1).std()) / root if share else 1 / mwh.size
    return {
        "any_loss": Figure(share, lower, upper, error),
        "var95": Figure(at_risk, low, high, (high - low) / (2 * Z)),
        "cvar95": estimate(worst, float(beyond.std()) / root, passes, float(beyond.max()) / passes)
        if share
        else eens.times(20),
    }


def _independent_years(marked: Bools) -> float:
    between, within = float(marked.mean(axis=1).var()), float(marked.var())
    return marked.size / max(1.0, between * marked.shape[1] / within) if within else len(marked)
