"""LOLE from samples. It needs each day's riskiest step, which samples show only with noise.

The highest sampled risk of each day would overstate it. So the step is chosen for each fold of the
samples by all the other folds (cross-validation), starting from what the net load suggests. The
equations are those of docs/methods.md, "The sampled LOLE".
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.signal import lfilter

from reliability.model.arrays import Bools, Floats, Ints
from reliability.model.timeline import Timeline
from reliability.network.topology import Network
from reliability.results.indices import Figure
from reliability.simulation.estimation.intervals import estimate, fold_error

# Stores delay the riskiest time. So the net load is also looked at smoothed over so many hours.
_SMOOTHING_H = (1.5, 3.5, 10.0)
# A sampled step replaces the suggested one if it leads by so many standard errors. Each is tried.
_LEADS = (1.5, 1.0, 0.5, 0.0)
# Risks that differ by this share of the day's highest are equal. Rounding error differs from one
# processor to another, so it must not pick the step.
_TIE = 1e-9


class DailyRisk(NamedTuple):
    """Sums of each day's risk, by fold and day, at three choices of its step. ``days`` are their numbers.

    The steps are those that the net load has ``suggested``, those that the other folds have ``chosen``,
    and those with the ``highest`` risk in all folds. The first two can only err downwards, and the last
    upwards.
    """

    days: Ints
    suggested: Floats
    chosen: Floats
    highest: Floats

    def weighed(self, day_weight: Floats) -> "DailyRisk":
        weight = day_weight[self.days]
        return DailyRisk(self.days, *(sums * weight for sums in self[1:]))

    def missed(self, errors: float) -> float:
        """The risk that the chosen steps miss, with their gain moved by so many standard errors (L1)."""
        gain = (self.chosen - self.suggested).sum(axis=1)
        error = math.sqrt(len(gain) * float(gain.var())) if len(gain) > 1 else 0.0
        seen_gain = float((self.highest - self.suggested).sum())
        best_gain = math.sqrt(max(gain.sum() + errors * error, 0.0) * max(seen_gain, 0.0))
        return max(min(best_gain, seen_gain) - float(gain.sum()), 0.0)

    def of_days(self, chosen: Bools) -> "DailyRisk":
        return DailyRisk(self.days[chosen], *(sums[:, chosen] for sums in self[1:]))

    def corrected(self) -> Floats:
        """The chosen risk, by fold and day, with what it surely misses spread over the days."""
        gap = self.highest - self.chosen
        missed = self.missed(-1.0)
        return self.chosen + missed / gap.sum() * gap if missed else self.chosen

    def figure(self, sizes: Ints, one_more: float) -> Figure:
        """The LOLE of all the days. One more sample might add ``one_more``."""
        count = int(sizes.sum())
        value = float(self.corrected().sum()) / count
        # Each fold has a say in the steps of the others, which doubles the variance of their gain.
        sums = np.column_stack(
            [self.chosen.sum(axis=1), (self.chosen - self.suggested).sum(axis=1)]
        )
        error = float(np.hypot(*fold_error(sums, sizes)))
        noise = estimate(value, error, count, one_more, len(sizes))
        added = self.missed(-1.0) / count
        may_miss = max(self.missed(1.0) / count - added, added / 2)
        return Figure(
            value=value,
            lower=max(value - math.hypot(value - noise.lower, added), 0.0),
            upper=value + math.hypot(noise.upper - value, may_miss),
            std_error=noise.std_error,
        )


def steps_by_day(timeline: Timeline) -> Ints:
    """A row for each day with its steps. A short day repeats its last."""
    first, last = timeline.days
    return np.minimum(first[:, None] + np.arange((last - first).max() + 1), last[:, None])


def net_loads_mw(network: Network, bus: int | None) -> list[Floats]:
    """The loads, less the mean supply, that may drive the risk of the system or of a bus."""
    system = network.system
    reserve_mw = 0.0 if system.reserve_mw is None else system.reserve_mw
    of_system_mw = system.demand.total_mw + reserve_mw - network.expected_mw
    if bus is None:
        return [of_system_mw]
    elsewhere = np.flatnonzero(network.unit_bus != bus).tolist()
    own_mw = network.bus_load_mw(bus) + reserve_mw * network.peak_share[bus]
    own_mw -= system.expected_mw(elsewhere)
    both = of_system_mw * own_mw.std() + own_mw * of_system_mw.std()
    return [of_system_mw, own_mw, both]


def likeliest_steps(timeline: Timeline, net_load_mw: Floats, risk: Floats) -> Ints:
    """Each day's step with the highest of an exact ``risk``, and among equals the highest net load."""
    steps = steps_by_day(timeline)
    order = np.lexsort((net_load_mw[steps], risk[steps]), axis=1)
    return np.take_along_axis(steps, order[:, -1:], axis=1).ravel()


def known_daily_risk(risk: sparse.csc_matrix, peak_steps: Ints, exact: Floats | None) -> DailyRisk:
    """Where each day's riskiest step is known. The arguments are as for :func:`daily_risk`."""
    sums = risk[:, peak_steps].toarray()
    if exact is not None:
        sums += exact[:, peak_steps]
    return DailyRisk(np.arange(len(peak_steps)), sums, sums, sums)


def daily_risk(
    timeline: Timeline, risk: sparse.csc_matrix, net_loads_mw: list[Floats], exact: Floats | None
) -> DailyRisk:
    """From the sums of the sampled ``risk`` by fold and step, and of any ``exact`` part of it."""
    steps = steps_by_day(timeline)
    days = np.arange(len(steps))
    if exact is None:
        days = np.flatnonzero(np.diff(risk.indptr)[steps].any(axis=1))
    steps = steps[days]
    # It is by fold, day and step.
    sums = risk[:, steps.ravel()].toarray().reshape(risk.shape[0], *steps.shape)
    scores = [score for mw in net_loads_mw for score in _smoothed(mw[steps], timeline.step_h)]
    if exact is not None:
        sums += exact[:, steps]
        scores.insert(0, exact[0, steps])
    noise = _TIE * np.abs(sums.sum(axis=0)).max(axis=1, keepdims=True)
    weight = timeline.day_weight[days]
    highest = _at(sums, _first_highest(sums.sum(axis=0), noise))
    if len(sums) == 1:
        return DailyRisk(days, highest, highest, highest)

    suggestions = np.array([score.argmax(axis=1) for score in scores])
    best = _best_by_other_folds(np.array([_at(sums, own) for own in suggestions]), weight)
    suggested = _at(sums, suggestions[best])
    choices = np.array([suggested, *_sampled_choices(sums, suggested, noise)])
    chosen = choices[_best_by_other_folds(choices, weight), np.arange(len(sums))]
    return DailyRisk(days, suggested, chosen, highest)


def _smoothed(net_load_mw: Floats, step_h: float) -> list[Floats]:
    """The net load by day and step, as it is and as running means through each day."""
    rise_mw = net_load_mw - net_load_mw[:, :1]
    kept_shares = [math.exp(-step_h / hours) for hours in _SMOOTHING_H]
    return [rise_mw, *(lfilter([1 - kept], [1, -kept], rise_mw) for kept in kept_shares)]


def _at(sums: Floats, place: Ints) -> Floats:
    """By fold and day, the sums at a place in each day, which may differ by fold."""
    place = np.broadcast_to(place, sums.shape[:2])
    return np.take_along_axis(sums, place[..., None], axis=2)[..., 0]


def _best_by_other_folds(sums: Floats, day_weight: Floats) -> Ints:
    """For each fold, the rule that finds the most risk in the others. Sums are by rule, fold and day."""
    by_fold = (sums * day_weight).sum(axis=2)
    in_others = (by_fold.sum(axis=1, keepdims=True) - by_fold).T
    return _first_highest(in_others, _TIE * np.abs(in_others).max(initial=0))


def _sampled_choices(sums: Floats, suggested: Floats, noise: Floats) -> list[Floats]:
    """For each of the ``_LEADS``, each fold's sums at the steps that the other folds choose."""
    excess = sums - suggested[..., None]
    lead = excess.sum(axis=0) - excess
    error = np.sqrt(np.maximum((excess**2).sum(axis=0) - excess**2, 0))
    choices = []
    for errors in _LEADS:
        score = lead - errors * error
        is_better = score.max(axis=2) > noise[:, 0]
        choices.append(np.where(is_better, _at(sums, _first_highest(score, noise)), suggested))
    return choices


def _first_highest(risk: Floats, noise: Floats | float) -> Ints:
    """Along the last axis, the first place whose risk is the highest but for ``noise``."""
    is_highest = risk >= risk.max(axis=-1, keepdims=True) - noise
    return np.asarray(is_highest.argmax(axis=-1))
