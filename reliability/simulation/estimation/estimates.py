"""Estimates, standard errors and 95 % intervals from the sums over replicates."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from reliability.generation.assessment import single_bus_steps
from reliability.model.arrays import Floats
from reliability.model.errors import InputError
from reliability.network.load_points import iear_per_kwh
from reliability.network.topology import Network
from reliability.results.indices import UNKNOWN, Figure, Figures, Steps, total
from reliability.simulation.estimation.intervals import (
    NONE_SEEN,
    Z,
    estimate,
    estimate_length,
    estimate_ratio,
    most_mean_over_seen,
    plus_known,
    unseen,
)
from reliability.simulation.estimation.peak_steps import (
    DailyRisk,
    daily_risk,
    known_daily_risk,
    likeliest_steps,
    net_loads_mw,
)
from reliability.simulation.estimation.sums import ADDED, QUANTITIES, SYSTEM, Rules, Totals
from reliability.simulation.inputs import Inputs

_NEED_RATES = (
    "flol",
    "enlc",
    "elc",
    "isolation_enlc",
    "isolation_elc",
    "max_energy_curtailed_mwh",
    "max_duration_h",
)
_MAXIMA = ("max_load_curtailed_mw", "max_energy_curtailed_mwh", "max_duration_h")
_GROWING_WITH_LENGTH = ("hlole", "eens", "edc", "lold")
# Fewer replicates with a loss than this say little about their own error.
LEAST_HITS = 30
# A variance this small beside the square of its mean is rounding error.
_ROUNDING = 1e-13
# Bounds on the single bus's FLOL that are further apart than this share could outweigh the sampling error.
_WIDEST_CONTROL_GAP = 1e-3
_HLOLE, _EENS, _FLOL, _LOLE, _LOLD = map(
    QUANTITIES.index, ("hlole", "eens", "flol", "lole", "lold")
)
# A LOLE has no value if more than this share of it is a correction.
_MOST_ADDED = 0.05
# A LOLE is wanted within this many times the standard error that is wanted of the EENS.
_LOLE_OVER_EENS = 2.0
_OF_BUSES_ONLY = [name for name in QUANTITIES if name.startswith("isolation_")]
_NOTHING = Figure.exactly(0)


class SampledFigures(Figures):
    """``covariance`` is that of the means of the ``QUANTITIES``.

    If it ``has_few_events``, their lengths were drawn in time order, and may all be short by chance.
    """

    covariance: Floats
    replicates: int
    has_few_events: bool = False
    is_exact: bool = False

    def ratio(self, above: str, below: str) -> Figure:
        if self.is_exact:
            return super().ratio(above, below)
        pair = [QUANTITIES.index(above), QUANTITIES.index(below)]
        means = np.array([self[above].value, self[below].value])
        covariance = self.covariance[np.ix_(pair, pair)]
        if self.has_few_events and above in _GROWING_WITH_LENGTH and below in ("flol", "enlc"):
            return estimate_length(means, covariance, self.replicates)
        return estimate_ratio(means, covariance, self.replicates)


class Lole(NamedTuple):
    """A sampled LOLE, of which so much was ``added`` for the risk that the chosen steps miss."""

    figure: Figure
    added: float

    @property
    def shown(self) -> Figure:
        """The figure, with no value if that rests more on the correction than its noise excuses."""
        figure = self.figure
        if self.added > max(_MOST_ADDED * figure.value, Z * figure.std_error):
            return figure._replace(value=math.nan)
        return figure

    def excess(self, precision: float) -> float:
        """How many times too uncertain it is, beside an EENS whose standard error is this share of it."""
        doubt = max(Z * self.figure.std_error, self.added)
        return (
            doubt / (_LOLE_OVER_EENS * precision * self.figure.value) if self.figure.value else 0.0
        )


class Sampling(NamedTuple):
    """What a replicate sees: whole ``"passes"`` of the load, one of its ``"days"``, or ``"steps"``.

    ``reach`` is the most that a replicate can be weighted. ``unseen_weight`` is the weight of one
    with so many branches out that not all such outages can have been tried.
    """

    span: Literal["passes", "days", "steps"]
    reach: float = 1.0
    unseen_weight: float = 0.0


def single_bus_risk(inputs: Inputs, frequency: bool) -> Steps | None:
    """The exact risk of the units on one bus, unless it has stores or relief, or tables cannot give it."""
    if len(inputs.stores.kind) or inputs.relief is not None:
        return None
    try:
        return single_bus_steps(inputs.network.system, frequency)
    except InputError:
        return None


def typical_loss_mw(network: Network) -> float:
    """What an outage of a kind not yet seen is taken to lose: a mean bus, or a tenth of the load."""
    return float(network.peak_mw.sum()) / max(len(network.load_buses), 10)


class Estimator:
    """Turns sums into figures.

    ``single_bus`` is the exact risk of the units alone, where no store makes it a bound no longer.
    With a ``control`` only what the network adds to it is sampled.
    """

    def __init__(self, inputs: Inputs, control: bool, sampling: Sampling) -> None:
        self.inputs = inputs
        self.sampling = sampling
        self.timeline = inputs.network.system.timeline
        self.single_bus = single_bus_risk(inputs, frequency=control)
        self.control = self._control() if control else {}
        [net_load_mw] = net_loads_mw(inputs.network, None)
        likely_risk = net_load_mw if self.single_bus is None else self.single_bus.probability[0]
        self._likely_peaks = likeliest_steps(self.timeline, net_load_mw, likely_risk)
        # For each step, the days on which it is likely to be the riskiest.
        self.days = np.bincount(self._likely_peaks, minlength=self.timeline.steps).astype(float)
        self.knows_peaks = self._knows_peaks()
        self._counted_h = float(self.timeline.step_weight.sum()) * self.timeline.step_h
        self._counted_days = float(self.timeline.day_weight.sum())
        self.is_exact = inputs.is_certain and sampling.span == "passes"
        self.progress: dict[int, Figure] = {}

    def _control(self) -> dict[str, Figure]:
        if self.single_bus is None:
            cause = "the exact tables cannot hold this system's stores or events, so they are no control"
            raise InputError(f"variance_reduction: {cause}")
        exact = self.single_bus.totals()
        if exact["flol"].gap > _WIDEST_CONTROL_GAP or math.isnan(exact["flol"].value):
            del exact["flol"]
        return exact

    def _knows_peaks(self) -> bool:
        """Whether each day's likeliest step is sure to be its riskiest."""
        network = self.inputs.network
        system = network.system
        run = self.inputs.bulk.units.run
        first, last = self.timeline.days
        if (first == last).all():
            return True
        is_steady = not (system.capacity_profiles or system.rate_profiles or network.limits.vary)
        only_scales = is_steady and (run[first] == run[last]).all() and network.share is not None
        return self.single_bus is not None and bool(self.inputs.single_bus or only_scales)

    @property
    def rules(self) -> Rules:
        return Rules(self.days, self.knows_peaks, "flol" in self.control)

    def _sampled_row(self, channel: int) -> int:
        """Where the sums of a channel are. With a control, the system's are what its network adds."""
        return ADDED if self.control and channel == SYSTEM else channel

    def totals(self) -> Totals:
        return Totals(self.timeline, self._sampled_row(SYSTEM))

    def figures(self, totals: Totals, channel: int = SYSTEM) -> SampledFigures:
        """The basic indices of a load bus or of the system. :meth:`lole` improves on their LOLE."""
        count = totals.replicates
        by_channel = totals.by_channel
        control = self.control if channel == SYSTEM else {}
        row = self._sampled_row(channel)
        mean = by_channel.first[row] / count
        spread = by_channel.second[row] / count - np.outer(mean, mean)
        spread[np.abs(spread) <= _ROUNDING * np.abs(np.outer(mean, mean))] = 0
        figures = SampledFigures()
        figures.covariance = spread / max(count - 1, 1)
        figures.replicates = count
        figures.has_few_events = self._has_few_events(totals, row)
        errors = np.sqrt(figures.covariance.diagonal().clip(0)).tolist()
        one_more = self._one_more(totals, row).tolist()
        for name, value, error, more in zip(
            QUANTITIES, mean.tolist(), errors, one_more, strict=True
        ):
            if name in control and self.inputs.single_bus:
                sampled = _NOTHING
            elif name == "flol" and name in control and error:
                # A network can also join shortfalls, so what it adds to their number has either sign.
                half = Z * error + more
                sampled = Figure(value, value - half, value + half, error)
            elif error or (value and by_channel.hits[row]):
                sampled = estimate(value, error, count, more)
            elif name in control and by_channel.hits[SYSTEM] >= LEAST_HITS:
                # The network added to none of the many losses seen, so under 3 in as many differ.
                # Nor was any loss seen that the network alone causes.
                most = NONE_SEEN * max(control[name].value / by_channel.hits[SYSTEM], more)
                sampled = Figure(0.0, 0.0, most, most / NONE_SEEN)
            else:
                sampled = self.unseen(totals, name, channel)
            figures[name] = plus_known(sampled, control[name]) if name in control else sampled
        # Weighted samples can add up to more time than there is.
        figures["hlole"] = figures["hlole"].within(0.0, self._counted_h)
        figures["lole"] = figures["lole"].within(0.0, self._counted_days)
        figures["lold"] = self._raised_to_least_days(figures["lold"], figures["hlole"], channel)
        figures["lolp"] = figures["hlole"].times(1 / self.timeline.period_h)
        for name, most in zip(_MAXIMA, by_channel.maxima[:, channel].tolist(), strict=True):
            figures[name] = Figure(most, most, math.inf, math.nan)

        figures.update(self.settled(figures))
        figures.is_exact = self.is_exact
        if self.inputs.without_rates:
            figures.update(dict.fromkeys(_NEED_RATES, UNKNOWN))
        if np.isnan(iear_per_kwh(self.inputs.network)).any():
            figures["edc"] = UNKNOWN
        if self.sampling.span == "steps":
            del figures["lold"]
        if channel == SYSTEM:
            for name in _OF_BUSES_ONLY:
                del figures[name]
        return figures

    def settled(self, figures: Mapping[str, Figure]) -> dict[str, Figure]:
        """The figures, with no intervals if every sample is the same."""
        if not self.is_exact:
            return dict(figures)
        return {name: Figure.exactly(figure.value) for name, figure in figures.items()}

    def _has_few_events(self, totals: Totals, row: int) -> bool:
        return self.sampling.span == "passes" and 0 < totals.by_channel.hits[row] < LEAST_HITS

    def _one_more(self, totals: Totals, row: int) -> Floats:
        """By quantity, what one more replicate might add to the mean, for all that has been seen."""
        more: Floats = totals.by_channel.largest[row] / totals.replicates
        buses = self.inputs.network.load_buses
        if totals.by_channel.hits[row] < LEAST_HITS:
            # A bus that has seldom lost load may yet bear the system's largest loss, up to its own load.
            # Likewise, a network that has seldom added to a loss may yet cause one as large.
            of_system = totals.by_channel.largest[SYSTEM] / totals.replicates
            if 0 <= row < len(buses):
                most_mwh = of_system[_HLOLE] * self.inputs.network.peak_mw[buses[row]]
                of_system[_EENS] = min(of_system[_EENS], most_mwh)
            more[: _LOLD + 1] = np.maximum(more, of_system)[: _LOLD + 1]
        if self._has_few_events(totals, row):
            # The next shortfall may be longer than any of the few that were seen (equation U1).
            hits = int(totals.by_channel.hits[row])
            lasting = [QUANTITIES.index(name) for name in _GROWING_WITH_LENGTH]
            mean_of_hit = totals.by_channel.first[row, lasting] / hits / totals.replicates
            more[lasting] = np.maximum(more[lasting], mean_of_hit * most_mean_over_seen(hits))
        if self.sampling.unseen_weight and row in (SYSTEM, ADDED):
            # Losses of generation, however many, say nothing of one that only the network causes.
            hours = self.sampling.unseen_weight * self.timeline.period_h / totals.replicates
            more[_HLOLE] = max(more[_HLOLE], hours)
            more[_EENS] = max(more[_EENS], hours * typical_loss_mw(self.inputs.network))
        if self.sampling.span == "steps" and self.timeline.steps > 1:
            # Any short sample might have begun at the edge of its step, or have fallen on the
            # riskiest step of a day. Either counts for much, and may not have been seen yet.
            steps = more[_HLOLE] / self.timeline.step_h
            more[_FLOL] = max(more[_FLOL], steps)
            more[_LOLE] = max(more[_LOLE], steps * self.days.max())
        return more

    def one_more_in_part(self, totals: Totals, weight: float) -> dict[str, float]:
        """The same for a month or a year of this weight. A loss that any month had may come in it too."""
        hours, mwh, onsets, days = (weight * totals.largest_in_month / totals.replicates).tolist()
        row = self._sampled_row(SYSTEM)
        if self._has_few_events(totals, row):
            # The next shortfall may be longer in a part by as much as in the whole.
            longest_h = totals.by_channel.largest[row, _HLOLE] / totals.replicates
            growth = self._one_more(totals, row)[_HLOLE] / longest_h if longest_h else 1.0
            hours *= growth
            mwh *= growth
        if self.sampling.span == "steps":
            steps = hours / self.timeline.step_h
            onsets = max(onsets, steps)
            days = steps * self.days.max()
        return {"lole": days, "hlole": hours, "eens": mwh, "flol": onsets}

    def unseen(self, totals: Totals, name: str, channel: int = SYSTEM, parts: int = 1) -> Figure:
        """An index that no replicate added to: of a bus, or of one of so many ``parts`` of the period."""
        largest = totals.by_channel.largest[SYSTEM, QUANTITIES.index(name)]
        # Where the system has lost load, the error is that of having seen one such loss here.
        error = float(largest) / totals.replicates
        if self.sampling.span == "days" and largest:
            # Every bus and every year is aimed at for its risk, so their weights are of one size.
            return unseen(float(largest), totals.replicates, error)
        worst = self._worst(name, channel)
        if self.sampling.span == "passes":
            # A pass meets every part. Any other replicate that meets one stands for them all.
            worst /= parts
        return unseen(worst, totals.replicates, error)

    def _worst(self, name: str, channel: int) -> float:
        """The most that one replicate can show. For counts, that is taken as one each transition."""
        network = self.inputs.network
        timeline = self.timeline
        buses = network.load_buses
        if 0 <= channel < len(buses):
            buses = buses[channel]
        peak_mw = float(network.peak_mw[buses].sum() * network.system.multipliers.max())
        changes = timeline.steps + self.inputs.transitions
        days = len(timeline.days[0])
        reach = self.sampling.reach * timeline.step_weight.max()
        highest_price = np.nan_to_num(iear_per_kwh(network)).max(initial=0)
        worst = {
            "hlole": timeline.period_h,
            "eens": timeline.period_h * peak_mw,
            "edc": timeline.period_h * peak_mw * highest_price,
            "lole": self.days.max() * timeline.steps if self.sampling.span == "steps" else days,
            "lold": days,
            "elc": changes * peak_mw,
        }
        return float(worst.get(name.removeprefix("isolation_"), changes) * reach)

    def daily_risk(self, totals: Totals, channel: int = SYSTEM) -> DailyRisk:
        """Each day's risk at its riskiest step, for the system or, if that step is not known, a bus."""
        exact = None
        if channel == SYSTEM and self.control and self.single_bus:
            exact = np.outer(totals.fold_sizes, self.single_bus.probability.mean(axis=0))
        risk = totals.risk(channel if exact is None else ADDED)
        if self.knows_peaks:
            return known_daily_risk(risk, self._likely_peaks, exact)
        network = self.inputs.network
        bus = None if channel == SYSTEM else int(network.load_buses[channel])
        return daily_risk(self.timeline, risk, net_loads_mw(network, bus), exact)

    def lole(self, totals: Totals, figures: Figures, channel: int = SYSTEM) -> Lole:
        """The LOLE of a load bus or of the system, whose other ``figures`` are known."""
        figure = figures["lole"]
        added = 0.0
        row = self._sampled_row(channel)
        if not self.knows_peaks and totals.by_channel.hits[row]:
            daily = self.daily_risk(totals, channel).weighed(self.timeline.day_weight)
            figure = daily.figure(totals.fold_sizes, self._one_more_day(totals, channel))
            added = daily.missed(-1.0) / totals.replicates
        figure = self.settled({"lole": figure})["lole"]
        return Lole(self._within_reason(figure, figures, channel), added)

    def by_fold(self, totals: Totals, index: str) -> Floats:
        """A main index of the system, as each fold of the replicates has it, but for a constant."""
        sizes = totals.fold_sizes
        if index == "lole":
            daily = self.daily_risk(totals).weighed(self.timeline.day_weight)
            return np.asarray(daily.corrected().sum(axis=1) / sizes)
        column = {"lolp": 0, "hlole": 0, "eens": 1, "flol": 2}[index]
        sums = totals.by_fold[: len(sizes), column]
        return np.asarray(sums / sizes / (self.timeline.period_h if index == "lolp" else 1))

    def _one_more_day(self, totals: Totals, channel: int = SYSTEM) -> float:
        """What one more replicate might add to the LOLE."""
        row = self._sampled_row(channel)
        return float(self._one_more(totals, row)[_LOLE if self.sampling.span == "steps" else _LOLD])

    def _within_reason(self, lole: Figure, figures: Figures, channel: int) -> Figure:
        """A day's highest risk is at most that of any loss in the day."""
        lole = self._raised_to_least_days(lole, figures["hlole"], channel)
        return lole.at_most(figures["lold"]) if "lold" in figures else lole

    def _raised_to_least_days(self, days: Figure, hlole: Figure, channel: int) -> Figure:
        """LOLE or LOLD. A day's highest risk is at least its mean risk.

        Nor does a network ever lose load in less time than a single bus does.
        """
        first, last = self.timeline.days
        day_h = float((last - first).max() + 1) * self.timeline.step_h
        if self.timeline.step_h <= 24:
            days = days.at_least(hlole.times(1 / day_h))
        if self.single_bus is not None and channel == SYSTEM:
            floor = total(self.timeline.weigh_days(self.single_bus.daily_risk()[:1])).value
            days = days.at_least(Figure.exactly(floor))
        return days.within(0.0, self._counted_days)
