"""Estimates, standard errors and 95 % intervals from the sums over replicates."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from reliability.generation.supply import Supply, forecast_mw
from reliability.model.arrays import Floats, Ints
from reliability.model.errors import InputError
from reliability.model.system import Checked
from reliability.network.load_points import iear_per_kwh
from reliability.results.indices import UNKNOWN, Figure, Figures, Steps
from reliability.simulation.components import mean_transitions_per_h
from reliability.simulation.setting import Setting
from reliability.simulation.sums import CONTROLLED, FOLDS, QUANTITIES, Sums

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


def estimate(value: float, error: float, replicates: int) -> Figure:
    """Losses are skewed, so the interval is even about the logarithm, which covers better."""
    if replicates < 2:
        return Figure(value, 0.0, math.inf, math.inf)
    half = float(stdtrit(replicates - 1, 0.975)) * error
    if not 0 < half < value:
        return Figure(value, max(value - half, 0.0), value + half * (math.e - 1), error)
    return Figure(value, value * math.exp(-half / value), value * math.exp(half / value), error)


def unseen(worst: float, replicates: int, value: float = 0.0) -> Figure:
    """What no replicate showed: 95 % sure to be rarer than this, and counted at its worst.

    The error is that of having seen it once.
    """
    return Figure(
        value, value, value - worst * math.expm1(math.log(0.05) / replicates), worst / replicates
    )


class Sampled(Figures):
    """``covariance`` is that of the means of the ``QUANTITIES``."""

    covariance: Floats
    replicates: int

    def ratio(self, above: str, below: str) -> Figure:
        a, b = self[above].value, self[below].value
        if not (a > 0 and b > 0):
            return UNKNOWN
        slope = np.zeros(len(QUANTITIES))
        slope[QUANTITIES.index(above)], slope[QUANTITIES.index(below)] = 1 / b, -a / b**2
        return estimate(
            a / b, math.sqrt(max(float(slope @ self.covariance @ slope), 0)), self.replicates
        )


def single_bus_steps(system: Checked, frequency: bool) -> Steps:
    """The exact risk of the units alone, with nothing held back or failing together."""
    plain = replace(
        system, common_outages=None, storage=None, energy_limits=None, shiftable_demand=None
    )
    return Supply(plain, frequency=frequency).risk(forecast_mw(plain)).steps(plain)


def riskiest_steps(setting: Setting) -> tuple[Floats, bool]:
    """For each step, the days on which it is the riskiest, and whether that is certain."""
    c = setting.network.system
    first, last = c.timeline.days
    steady = (
        not (c.capacity_profiles or c.rate_profiles)
        and (setting.plant.run[first] == setting.plant.run[last]).all()
    )
    risk = c.demand.total_mw if steady else single_bus_steps(c, False).probability[0]
    rank = np.argsort(order := np.lexsort((c.demand.total_mw - c.expected_mw(), risk))).astype(
        float
    )
    days = np.bincount(
        order[c.timeline.daily_max(rank).astype(np.int64)], minlength=len(rank)
    ).astype(float)
    plain = setting.single_bus and not c.common_outages
    certain = (plain or (steady and setting.network.share is not None)) and not len(
        setting.reserves.kind
    )
    return days, bool(certain or (first == last).all())


class Estimator:
    """``reach`` is the most that a replicate can be weighted; a ``control`` holds the exact figures."""

    def __init__(
        self, setting: Setting, control: bool, reach: float = 1.0, one_step: bool = False
    ) -> None:
        self.setting, self.reach, self.one_step = setting, reach, one_step
        c = setting.network.system
        self.days, self.certain = riskiest_steps(setting)
        self.progress: dict[int, Figure] = {}
        self.control = None
        if control:
            if len(setting.reserves.kind) or len(setting.plant.cut_units):
                raise InputError(
                    "variance_reduction: the exact tables are no control for storage, energy limits or "
                    "common outages of units"
                )
            self.control = single_bus_steps(c, True).totals()
            if any(figure.gap > 1e-3 for figure in self.control.values()):
                raise InputError(
                    "variance_reduction: this fleet's tables give only bounds, so they are no control"
                )

    def figures(self, sums: Sums, channel: int) -> Sampled:
        """The basic indices of a load bus or, for a ``channel`` of -2, of the system."""
        network, n = self.setting.network, sums.replicates
        controlled = self.control is not None and channel == -2
        row = -1 if controlled else channel
        mean = sums.first[row] / n
        spread = sums.second[row] / n - np.outer(mean, mean)
        spread[np.abs(spread) <= 1e-13 * np.abs(np.outer(mean, mean))] = 0
        figures = Sampled()
        figures.covariance, figures.replicates = spread / max(n - 1, 1), n
        errors = np.sqrt(figures.covariance.diagonal().clip(0)).tolist()
        for i, (name, value, error) in enumerate(
            zip(QUANTITIES, mean.tolist(), errors, strict=True)
        ):
            known = (
                self.control[name].value if self.control and controlled and i < CONTROLLED else 0.0
            )
            if known and self.setting.single_bus:
                figures[name] = Figure.exactly(known)
            elif error or (value and sums.hits[row]):
                figures[name] = estimate(max(value + known, 0), error, n)
            else:
                figures[name] = unseen(self._worst(name, channel), n, known)
        if channel == -2 and not self.certain and sums.hits[channel]:
            figures["lole"] = self._lole(sums)
        figures["lolp"] = figures["hlole"].times(1 / network.system.timeline.period_h)
        names = ("max_load_curtailed_mw", "max_energy_curtailed_mwh", "max_duration_h")
        for name, most in zip(names, sums.maxima[:, channel].tolist(), strict=True):
            figures[name] = Figure(most, most, math.inf, math.nan)
        for name in _NEED_RATES if self.setting.without_rates else ():
            figures[name] = UNKNOWN
        if np.isnan(iear_per_kwh(network)).any():
            figures["edc"] = UNKNOWN
        if channel == -2:
            for name in QUANTITIES[-4:]:
                del figures[name]
        return figures

    def _worst(self, name: str, channel: int) -> float:
        """The most that one replicate can show. For counts, that is taken as one each transition."""
        network = self.setting.network
        c = network.system
        timeline, own = c.timeline, slice(None) if channel == -2 else channel
        peak_mw = float(network.peak_mw[network.load_buses][own].sum() * c.multipliers.max())
        changes = timeline.steps + mean_transitions_per_h(self.setting.chains) * timeline.period_h
        mwh = peak_mw * timeline.period_h
        worst = {
            "hlole": timeline.period_h,
            "eens": mwh,
            "lole": self.days.max() * timeline.steps if self.one_step else self.days.sum(),
            "elc": changes * peak_mw,
            "edc": mwh * np.nan_to_num(iear_per_kwh(network)).max(initial=0),
        }
        return float(worst.get(name.removeprefix("isolation_"), changes) * self.reach)

    def _lole(self, sums: Sums) -> Figure:
        """LOLE where the riskiest step of a day must be found from the samples.

        Taking each day's highest sampled risk errs upwards. Letting the other folds pick the step
        for each fold errs downwards. The interval spans both.
        """
        timeline, n = self.setting.network.system.timeline, sums.replicates
        hours = sums.by_step[:FOLDS] / timeline.step_h
        folds, total = min(n, FOLDS), hours.sum(axis=0)

        def at_peak(risk: Floats) -> Ints:
            order = np.lexsort((self.days, risk))
            return order[timeline.daily_max(np.argsort(order).astype(float)).astype(np.int64)]

        size = np.bincount(np.arange(n) % FOLDS) if n < 10_000 else np.full(FOLDS, n / FOLDS)
        high = hours[:folds, at_peak(total)].sum(axis=1)
        low = np.array([hours[f, at_peak(total - hours[f])].sum() for f in range(folds)])
        upper, lower = (
            estimate(
                float(v.sum() / n), float((v / size).std() / math.sqrt(max(folds - 1, 1))), folds
            )
            for v in (high, low)
        )
        return upper._replace(lower=min(lower.lower, upper.lower))
