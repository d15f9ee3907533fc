"""The risk of a large fleet whose outage rates change from step to step.

A Chernoff bound shows that most steps carry next to no risk. The others are computed, the riskiest
first, until the bounds of the rest no longer matter. Those bounds stay in the result's upper bound.
"""

from collections.abc import Sequence

import numpy as np

from reliability.generation import inversion, onset, stepwise
from reliability.generation.outage_distribution import CHANCE, FLOW, SHORTFALL, nothing
from reliability.generation.variation import Variation
from reliability.model.arrays import Floats, Ints
from reliability.model.checked import Checked
from reliability.model.unit_states import PROBABILITY, SPLIT_FLOW, States, common_step_mw

# Above this many steps times units times MW, an exact table for every step takes too long.
_EXACT_WORK = 5e9
# The share of the risk that may be left to the bounds. LOLE may be 24 times as sensitive.
_UNCOMPUTED = 1e-5
_SLOPES = 64
_CELLS_AT_ONCE = 400_000


def is_large(system: Checked) -> bool:
    """Whether the outage rates vary too much for a table in every step."""
    units = list(system.rate_profiles)
    work = system.timeline.steps * len(units) * system.fleet.capacity_mw[units].sum() / 2
    return bool(work > _EXACT_WORK)


class WeatherRisk:
    """The units that can fail, and the upper bound on their cumulant function in every step."""

    def __init__(
        self,
        variation: Variation,
        tie_mw: float,
        frequency: bool,
        absent: Sequence[int] | Ints = (),
    ) -> None:
        self.variation, self.tie_mw, self.frequency = variation, tie_mw, frequency
        system = variation.system
        self.units = variation.by_size(
            np.setdiff1d(np.arange(len(system.fleet)), [*variation.firm, *absent])
        )
        self.installed_mw = system.installed_mw(absent)
        self.size = max(16, _CELLS_AT_ONCE // max(len(self.units), 1))
        highest_mw = system.fleet.capacity_mw.copy()
        for unit, mw in system.capacity_profiles.items():
            highest_mw[unit] = mw.max()
        self.worst_mw = highest_mw[self.units].sum()
        spread_mw = np.sqrt(np.sum(highest_mw[self.units] ** 2)) + 1e-9
        self.slopes = np.geomspace(
            0.5 / spread_mw, 20 / highest_mw[self.units].max(initial=1e-9), _SLOPES
        )
        self.cumulant = self._cumulant_bound(highest_mw)
        varying = list({*system.rate_profiles, *system.capacity_profiles})
        repairs = np.nansum(1 / system.fleet.mttr_h[varying])
        self.rate_per_h = repairs + float(
            np.nan_to_num(inversion.highest_rate_per_h(system.fleet.states))
        )

    def _cumulant_bound(self, highest_mw: Floats) -> Floats:
        """By step and slope, at least ``log E exp(slope * outage)``.

        Each unit counts at its highest capacity. Its term is concave in its outage rate, and so lies
        below the tangent at its mean rate; that makes the sum a product of two small matrices.
        """
        system, fleet = self.variation.system, self.variation.system.fleet
        alike: dict[int, list[int]] = {}
        for unit in np.intersect1d(self.units, list(system.rate_profiles)).tolist():
            alike.setdefault(id(system.rate_profiles[unit]), []).append(unit)
        states = fleet.states.take(others := np.setdiff1d(self.units, list(system.rate_profiles)))
        scale = (highest_mw[others] / np.maximum(states.capacity_mw, 1e-300)).repeat(states.count)
        # A two-state unit of no stated capacity has it all in its profile.
        outage_mw = np.where(
            states.capacity_mw.repeat(states.count) > 0,
            states.outage_mw * scale,
            highest_mw[others].repeat(states.count),
        )
        terms = states.weights[:, :1] * np.exp(np.outer(outage_mw, self.slopes))
        constant = (
            np.log(np.add.reduceat(terms, states.start[:-1])).sum(axis=0) if len(others) else 0.0
        )
        bound = np.zeros((system.timeline.steps, _SLOPES))
        for first in range(0, len(alike), 64):
            groups = list(alike.values())[first : first + 64]
            rates, tangents = (
                np.column_stack([system.rate_profiles[units[0]] for units in groups]),
                [],
            )
            for units, mean in zip(groups, rates.mean(axis=0), strict=True):
                growth = np.expm1(np.outer(highest_mw[units], self.slopes))
                tangents.append((growth / (1 + mean * growth)).sum(axis=0))
                constant = constant + np.log1p(mean * growth).sum(axis=0) - mean * tangents[-1]
            bound += rates @ np.array(tangents)
        return bound + constant

    def tail_sums(self, load_mw: Floats) -> Floats:
        """By bound, kind of sum, load level and step: as :meth:`Distribution.beyond` gives them."""
        sums = np.zeros((2, 2 + self.frequency, *load_mw.shape))
        for level, own_mw in enumerate(load_mw):
            reserve_mw = self.installed_mw - own_mw
            exponent = self.cumulant - np.outer(reserve_mw, self.slopes)
            slope = self.slopes[exponent.argmin(axis=1)]
            chernoff = np.exp(np.minimum(exponent.min(axis=1), 600)) * (
                reserve_mw + self.tie_mw < self.worst_mw
            )
            lower, upper = sums[:, :, level]
            # y > 0 implies y <= exp(slope * y) / (slope * e), which bounds the shortfall.
            upper[SHORTFALL], upper[CHANCE] = chernoff / (slope * np.e), np.minimum(chernoff, 1)
            upper[FLOW:] = upper[CHANCE] * self.rate_per_h
            order, done = np.argsort(-chernoff, kind="stable"), 0
            rest = upper[:FLOW, order[::-1]].cumsum(axis=1)[:, ::-1]
            while (
                done < len(order) and (rest[:, done] > _UNCOMPUTED * lower[:FLOW].sum(axis=1)).any()
            ):
                # In order of time, as units on maintenance damp nothing in steps that span its ends.
                batch = np.sort(order[done : done + max(self.size, done // 4)])
                for steps in np.array_split(batch, -(-len(batch) // self.size)):
                    units = self.variation.at(self.units, steps, flows=self.frequency)
                    lower[:, steps], upper[:, steps] = self._sums(
                        units, reserve_mw[steps], slope[steps]
                    )
                done += len(batch)
        return sums

    def _sums(self, units: States, reserve_mw: Floats, slope: Floats) -> Floats:
        sums = inversion.tail_sums(units, reserve_mw, slope, self.tie_mw)
        if sums is not None:
            return sums
        rows = PROBABILITY if units.weights.shape[-1] == 1 else SPLIT_FLOW
        step_mw = common_step_mw(np.unique(units.outage_mw), units.capacity_mw.max())
        exact = stepwise.affordable(self.worst_mw, step_mw, len(self.units), len(reserve_mw))
        found = stepwise.risk(
            [nothing(rows)], units, reserve_mw[None], self.tie_mw, step_mw if exact else None
        )
        sums = found[[0, -1], :, 0]
        if rows == SPLIT_FLOW:
            sums[:, FLOW] = (sums[:, FLOW] - sums[::-1, FLOW + 1]).clip(0)
        return sums[:, : FLOW + 1]

    def onset(self, load_mw: Floats, chance: Floats) -> Floats:
        """Bounds on the chance that a shortfall begins at the edge of each step; see :mod:`onset`."""
        before = np.roll(chance, 1, axis=-1)
        bounds = np.array([onset.rise(before, chance)[0], np.minimum(chance[1], 1 - before[0])])
        for level, own_mw in enumerate(load_mw):
            reserve_mw, order = self.installed_mw - own_mw, np.argsort(chance[1, level])
            # Edges that hold a thousandth of the risk between them keep the plainest bound.
            risk = chance[1, level, order].cumsum()
            risky: Ints = np.sort(order[risk > 1e-3 * risk[-1]])
            for steps in np.array_split(risky, -(-len(risky) // self.size)) if len(risky) else ():
                sides = (
                    self.variation.at(self.units, at, flows=False) for at in (steps - 1, steps)
                )
                edge = onset.Edge(
                    next(sides), next(sides), reserve_mw[None, steps - 1], reserve_mw[None, steps]
                )
                most = onset.rise(before, chance)[1, level, steps]
                if (mixed := np.flatnonzero(~onset.one_way(edge)[0])).size:
                    units, least_mw = onset.worst_of_both(edge)
                    units = States(
                        units.capacity_mw[mixed],
                        units.start,
                        units.outage_mw[mixed],
                        units.weights[mixed],
                    )
                    exponent = self.cumulant[steps[mixed]] - np.outer(
                        least_mw[0, mixed], self.slopes
                    )
                    either = self._sums(
                        units, least_mw[0, mixed], self.slopes[exponent.argmin(axis=1)]
                    )
                    most[mixed] = either[1, CHANCE] - before[0, level, steps[mixed]]
                bounds[1, level, steps] = np.clip(most, *bounds[:, level, steps])
        return bounds
