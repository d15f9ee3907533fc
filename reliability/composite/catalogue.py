"""Choosing contingencies: by order, by probability, or from a list."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from reliability.composite.plants import chain_of
from reliability.composite.topologies import rates_per_h
from reliability.model.arguments import Label
from reliability.model.arrays import Floats
from reliability.model.errors import InputError, number, whole
from reliability.network.topology import Snapshot, named

MAX_CONTINGENCIES = 1_000_000
# A contingency is the outages that it takes, by number.
Contingency = tuple[int, ...]


class Outage(NamedTuple):
    """One way for a component to be out, or derated to a ``share`` of its capacity."""

    component: int
    label: Label
    share: float
    probability: float
    departure_per_h: float
    repair_per_h: float


class Catalogue:
    """The components are the elements, then the units. Rates that are not known are NaN."""

    def __init__(self, base: Snapshot, step: int) -> None:
        self.base, network = base, base.network
        c, elements = network.system, network.elements
        rate = elements.outage_rate
        known = np.where(np.isnan(elements.mttr_h) & (rate > 0) & (rate < 1), np.nan, 1)
        failure, repair = (rates * known for rates in rates_per_h(elements))
        self.outages = [
            Outage(i, name, 0, rate[i], repair[i], repair[i])
            for i, name in enumerate(elements.labels)
        ]
        self.usual_probability = np.r_[1 - rate, np.ones(len(c.fleet))]
        self.usual_departure = np.r_[failure, np.zeros(len(c.fleet))]
        for unit in np.flatnonzero(base.unit_mw).tolist():
            chain, name = chain_of(c, unit, step, 1.0), c.fleet.names.labels[unit]
            unknown = not chain.flow.any() and np.count_nonzero(chain.probability) > 1
            rates = (
                chain.flow
                / np.maximum(chain.probability, 1e-300)[:, None]
                * (np.nan if unknown else 1)
            )
            component = len(elements) + unit
            self.usual_probability[component], self.usual_departure[component] = (
                chain.probability[0],
                rates[0].sum(),
            )
            for i, share in enumerate(chain.mw[1:], start=1):
                label = f"{name} at {share * base.unit_mw[unit]:g} MW" if share else name
                self.outages.append(
                    Outage(
                        component,
                        label,
                        share,
                        chain.probability[i],
                        rates[i].sum(),
                        rates[i, :i].sum(),
                    )
                )

    def state(self, contingency: Contingency) -> Snapshot:
        count, taken = len(self.base.network.elements), [self.outages[i] for i in contingency]
        units = [
            (outage.component - count, outage.share)
            for outage in taken
            if outage.component >= count
        ]
        return self.base.after(
            [outage.component for outage in taken if outage.component < count], units
        )

    def chance(self, contingency: Contingency) -> tuple[float, float, float]:
        """The probability of exactly this state, its rate of departure, and of repair."""
        probability, departure = self.usual_probability.copy(), self.usual_departure.copy()
        for outage in (self.outages[i] for i in contingency):
            probability[outage.component], departure[outage.component] = (
                outage.probability,
                outage.departure_per_h,
            )
        repair = sum(self.outages[i].repair_per_h for i in contingency)
        return float(probability.prod()), float(departure.sum()), float(repair)

    def listed(self, outages: Iterable[Label | Iterable[Label]]) -> list[Contingency]:
        """The contingencies that the user names. A named unit is fully out."""
        network, chosen = self.base.network, []
        fully_out = {
            outage.component: i for i, outage in enumerate(self.outages) if not outage.share
        }
        for out in [outages] if isinstance(outages, str) else outages:
            elements, units = named(network, out)
            for unit in units:
                if len(network.elements) + unit not in fully_out:
                    name = network.system.fleet.names.labels[unit]
                    raise InputError(
                        f"outages: unit {name!r} has no capacity in this step, or no state of 0 MW"
                    )
            chosen.append((*elements, *(fully_out[len(network.elements) + unit] for unit in units)))
        return chosen

    def chosen(
        self, max_branches_out: int | None, max_units_out: int | None, min_probability: float
    ) -> list[Contingency]:
        """All contingencies within these limits, the fewest outages first."""
        least = number(min_probability, "min_probability", 0, 1)
        limits = [
            len(self.outages) if limit is None else whole(limit, name)
            for name, limit in (
                ("max_branches_out", max_branches_out),
                ("max_units_out", max_units_out),
            )
        ]
        found = []
        for contingency in self._depth_first(limits, least):
            found.append(contingency)
            if len(found) > MAX_CONTINGENCIES:
                raise InputError(
                    f"more contingencies than the limit of {MAX_CONTINGENCIES:,}: "
                    "lower the orders, or raise min_probability"
                )
        return sorted(found, key=len)

    def _depth_first(self, limits: list[int], least: float) -> Iterator[Contingency]:
        component = np.array([outage.component for outage in self.outages], dtype=np.int64)
        chance: Floats = np.array([outage.probability for outage in self.outages])
        is_unit, usual = component >= len(self.base.network.elements), self.usual_probability
        likeliest = usual.copy()
        np.maximum.at(likeliest, component, chance)
        best_rest, usual_rest = (np.append(p[::-1].cumprod()[::-1], 1) for p in (likeliest, usual))
        stack: list[tuple[Contingency, int, float, int]] = [((), 0, 1.0, 0)]
        while stack:
            taken, first, probability, units = stack.pop()
            if probability * usual_rest[first] >= least:
                yield taken
            room = np.array([len(taken) - units < limits[0], units < limits[1]])
            more = (
                np.flatnonzero(room[is_unit * 1] & (component >= first))
                if room.any()
                else component[:0]
            )
            if len(more):
                between = np.r_[1, usual[first:].cumprod()][component[more] - first]
                reached = probability * between * chance[more]
                open_ = reached * best_rest[component[more] + 1] >= least
                for i, p in zip(
                    more[open_][::-1].tolist(), reached[open_][::-1].tolist(), strict=True
                ):
                    stack.append(((*taken, i), int(component[i]) + 1, p, units + int(is_unit[i])))
