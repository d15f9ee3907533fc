"""Estimates, standard errors and 95 % intervals from the sums over replicates."""

import math
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliability.generation.assessment import single_bus_steps
from reliability.model.arrays import Floats, Ints
from reliability.model.errors import InputError
from reliability.network.load_points import iear_per_kwh
from reliability.results.indices import UNKNOWN, Figure, Figures, Steps, total
from reliability.simulation.components import mean_transitions
from reliability.simulation.inputs import Inputs
from reliability.simulation.intervals import Z, estimate, from_folds, shifted, unseen
from reliability.simulation.sums import ADDED, QUANTITIES, SYSTEM, Rules, Totals

_NEED_RATES = (
    "flol",
    "enlc",
    "elc",
    "departures",
    "isolation_enlc",
    "isolation_elc",
    "max_energy_curtailed_mwh",
    "max_duration_h",
)
_MAXIMA = ("max_load_curtailed_mw", "max_energy_curtailed_mwh", "max_duration_h")
# Fewer replicates with a loss than this say little about their own error.
LEAST_HITS = 30
_HLOLE, _LOLE, _FLOL = (QUANTITIES.index(name) for name in ("hlole", "lole", "flol"))
_NOTHING = Figure.exactly(0)


class SampledFigures(Figures):
    """``covariance`` is that of the means of the ``QUANTITIES``."""

    covariance: Floats
    replicates: int

    def ratio(self, above: str, below: str) -> Figure:
        a, b = self[above].value, self[below].value
        if not (a > 0 and b > 0):
            return UNKNOWN
        slope = np.zeros(len(QUANTITIES))
        slope[QUANTITIES.index(above)], slope[QUANTITIES.index(below)] = 1 / b, -a / b**2
        error = math.sqrt(max(float(slope @ self.covariance @ slope), 0))
        return estimate(a / b, error, self.replicates)


class DailyRisk(NamedTuple):
    """Two sums of each day's highest risk, by fold and day. The truth lies between their means.

    Taking each day's highest sampled risk errs upwards. Letting the other folds pick the step for
    each fold errs downwards. They are the same where the riskiest step is known.
    """

    low: Floats
    high: Floats

    @property
    def middle(self) -> Floats:
        return (self.low + self.high) / 2


class Estimator:
    """Turns sums into figures.

    ``single_bus`` is the exact risk of the units alone, where no store makes it a bound no longer.
    With a ``control`` only what the network adds to it is sampled. ``reach`` is the most that a
    replicate can be weighted, and with ``one_step`` a replicate sees one step at a time.
    """

    def __init__(
        self, inputs: Inputs, control: bool, reach: float = 1.0, one_step: bool = False
    ) -> None:
        self.inputs, self.reach, self.one_step = inputs, reach, one_step
        self.timeline = inputs.network.system.timeline
        self.single_bus: Steps | None = None
        if not len(inputs.stores.kind):
            with suppress(InputError):
                self.single_bus = single_bus_steps(inputs.network.system, control)
        self.control = self._control() if control else {}
        self.days, self.certain = self._riskiest_steps()
        self.progress: dict[int, Figure] = {}

    def _control(self) -> dict[str, Figure]:
        if self.single_bus is None:
            cause = "the exact tables cannot hold this system's stores or events, so they are no control"
            raise InputError(f"variance_reduction: {cause}")
        exact = self.single_bus.totals()
        if exact["flol"].gap > 1e-3 or math.isnan(exact["flol"].value):
            del exact["flol"]
        return exact

    def _riskiest_steps(self) -> tuple[Floats, bool]:
        """For each step, the days on which it is likely the riskiest, and whether that is certain."""
        network, run = self.inputs.network, self.inputs.bulk.units.run
        c, (first, last) = network.system, self.timeline.days
        net_mw = c.demand.total_mw - c.expected_mw()
        risk = net_mw if self.single_bus is None else self.single_bus.probability[0]
        self._order = np.lexsort((net_mw, risk))
        self._rank = np.argsort(self._order)
        days = np.bincount(self._peaks(np.zeros(len(risk))), minlength=len(risk)).astype(float)
        steady = not (c.capacity_profiles or c.rate_profiles or network.limits.vary)
        scales = steady and (run[first] == run[last]).all() and network.share is not None
        certain = self.single_bus is not None and (self.inputs.single_bus or scales)
        return days, bool(certain or (first == last).all())

    def _peaks(self, risk: Floats) -> Ints:
        """The step of each day with the highest risk; among equals, the likeliest to be that."""
        risky = np.flatnonzero(risk > 0)
        order = np.r_[self._order, risky[np.lexsort((self._rank[risky], risk[risky]))]]
        rank = self._rank.astype(float)
        rank[order[len(rank) :]] = np.arange(len(rank), len(order))
        return np.asarray(order[self.timeline.daily_max(rank).astype(np.int64)])

    @property
    def rules(self) -> Rules:
        return Rules(self.days, "flol" in self.control)

    def totals(self) -> Totals:
        return Totals(self.timeline, ADDED if self.control else SYSTEM)

    def figures(self, totals: Totals, channel: int = SYSTEM) -> SampledFigures:
        """The basic indices of a load bus or of the system, with LOLE at the likely riskiest steps."""
        network, n, by_channel = self.inputs.network, totals.replicates, totals.by_channel
        control = self.control if channel == SYSTEM else {}
        row = ADDED if control else channel
        mean = by_channel.first[row] / n
        spread = by_channel.second[row] / n - np.outer(mean, mean)
        spread[np.abs(spread) <= 1e-13 * np.abs(np.outer(mean, mean))] = 0
        figures = SampledFigures()
        figures.covariance, figures.replicates = spread / max(n - 1, 1), n
        errors = np.sqrt(figures.covariance.diagonal().clip(0)).tolist()
        largest = by_channel.largest[row] / n
        if self.one_step and self.timeline.steps > 1:
            # Any short sample might have begun at the edge of its step, or have fallen on the
            # riskiest step of a day. Either counts for much, and may not have been seen yet.
            steps = largest[_HLOLE] / self.timeline.step_h
            largest[_FLOL] = max(largest[_FLOL], steps)
            largest[_LOLE] = max(largest[_LOLE], steps * self.days.max())
        for i, (name, value, error) in enumerate(
            zip(QUANTITIES, mean.tolist(), errors, strict=True)
        ):
            if name in control and self.inputs.single_bus:
                sampled = _NOTHING
            elif name == "flol" and name in control and error:
                # A network can also join shortfalls, so what it adds to their number has either sign.
                half = Z * error + largest[i]
                sampled = Figure(value, value - half, value + half, error)
            elif error or (value and by_channel.hits[row]):
                sampled = estimate(value, error, n, largest[i])
            elif name in control and by_channel.hits[SYSTEM] >= LEAST_HITS:
                # The network added to none of the many losses seen: under 3 in as many are different.
                more = 3 * max(control[name].value / by_channel.hits[SYSTEM], largest[i])
                sampled = Figure(0.0, 0.0, more, more / 3)
            else:
                sampled = unseen(self.worst(name, channel), n)
            figures[name] = shifted(sampled, control[name]) if name in control else sampled
        figures["lolp"] = figures["hlole"].times(1 / self.timeline.period_h)
        for name, most in zip(_MAXIMA, by_channel.maxima[:, channel].tolist(), strict=True):
            figures[name] = Figure(most, most, math.inf, math.nan)
        for name in _NEED_RATES if self.inputs.without_rates else ():
            figures[name] = UNKNOWN
        if np.isnan(iear_per_kwh(network)).any():
            figures["edc"] = UNKNOWN
        for name in QUANTITIES[-4:] if channel == SYSTEM else ():
            del figures[name]
        return figures

    def worst(self, name: str, channel: int = SYSTEM) -> float:
        """The most that one replicate can show. For counts, that is taken as one each transition."""
        network, timeline = self.inputs.network, self.timeline
        buses = network.load_buses if channel == SYSTEM else network.load_buses[channel]
        peak_mw = float(network.peak_mw[buses].sum() * network.system.multipliers.max())
        name = name.removeprefix("isolation_")
        if name in ("hlole", "eens", "edc"):
            price = np.nan_to_num(iear_per_kwh(network)).max(initial=0) if name == "edc" else 1
            worst = timeline.period_h * (1 if name == "hlole" else peak_mw * price)
        elif name == "lole":
            worst = self.days.max() * timeline.steps if self.one_step else self.days.sum()
        else:
            worst = (timeline.steps + self._transitions) * (peak_mw if name == "elc" else 1)
        return float(worst * self.reach)

    @cached_property
    def _transitions(self) -> float:
        return mean_transitions(self.inputs.bulk.chains, self.timeline.period_h)

    def daily_risk(self, totals: Totals) -> DailyRisk:
        sizes = totals.fold_sizes
        risk = totals.hours[: len(sizes)] / self.timeline.step_h
        if self.control and self.single_bus:
            risk += np.outer(sizes, self.single_bus.probability.mean(axis=0))
        if self.certain:
            known = risk[:, self._peaks(np.zeros(risk.shape[1]))]
            return DailyRisk(known, known)
        summed = risk.sum(axis=0)
        high = risk[:, self._peaks(summed)]
        low = np.array([own[self._peaks(summed - own)] for own in risk]) if len(risk) > 1 else high
        return DailyRisk(low, high)

    def lole(
        self, totals: Totals, at_likely_peaks: Figure, daily: DailyRisk
    ) -> tuple[Figure, Floats]:
        """The LOLE, and each day's part of it. It is never below the exact single-bus figure."""
        figure, by_day = at_likely_peaks, daily.middle.sum(axis=0) / totals.replicates
        if not self.certain and totals.by_channel.hits[ADDED if self.control else SYSTEM]:
            figure = between_folds(daily.low.sum(axis=1), daily.high.sum(axis=1), totals.fold_sizes)
            # The riskiest steps have at least the risk of the likely ones.
            figure = figure._replace(upper=max(figure.upper, at_likely_peaks.upper))
        if self.single_bus is None:
            return figure, by_day
        least = self.single_bus.daily_risk()[:1]
        floor = total(least).value
        if figure.value >= floor:
            return figure._replace(lower=max(figure.lower, floor)), by_day
        return Figure(floor, floor, figure.upper + floor - figure.value, figure.std_error), least[0]


def between_folds(low: Floats, high: Floats, sizes: Ints) -> Figure:
    """The middle of two estimates by fold that err opposite ways, with an interval that spans both."""
    below, middle, above = (from_folds(sums, sizes) for sums in (low, (low + high) / 2, high))
    return middle._replace(
        lower=min(below.lower, middle.lower), upper=max(above.upper, middle.upper)
    )
