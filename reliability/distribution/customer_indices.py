"""The indices of IEEE 1366, from the interruptions at each node."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from reliability.distribution.traces import feeder_of, head_names, segment_of
from reliability.model.arrays import HOURS_PER_YEAR, Floats, Ints
from reliability.model.errors import InputError, whole
from reliability.model.feeders import Feeders
from reliability.results.indices import Figure
from reliability.results.result import Result


class Findings(NamedTuple):
    """``levels`` has by cause and node the sustained interruptions, their hours, and the momentary ones.

    ``by_component`` has customer interruptions, customer hours and MWh. Better plans of restoration
    could save at most ``doubt_mwh``.
    """

    levels: dict[str, Floats]
    by_component: Floats
    doubt_mwh: float = 0.0


def _cost(f: Feeders, by_node: Floats) -> Floats:
    """By load point, for a year."""
    loads, (rate, hours, momentary) = f.loads, by_node[f.loads.node].T
    per_kw = (rate + momentary) * loads.cost_per_kw + hours * loads.cost_per_kwh
    return np.asarray(1000 * loads.average_mw * per_kw)


def _customer_indices(f: Feeders, by_node: Floats, group: Ints, groups: int) -> dict[str, Floats]:
    """The indices of groups of load points, from the rate and the hours at each node."""
    loads = f.loads
    rate, hours, momentary = by_node[loads.node].T
    customers, interruptions, customer_h, eens, brief, ecost = (
        np.bincount(group, values, groups).astype(float)
        for values in (
            loads.customers,
            rate * loads.customers,
            hours * loads.customers,
            hours * loads.average_mw,
            momentary * loads.customers,
            _cost(f, by_node),
        )
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        saidi = customer_h / customers
        return {
            "saifi": interruptions / customers,
            "saidi": saidi,
            "caidi": customer_h / interruptions,
            "asai": 1 - saidi / HOURS_PER_YEAR,
            "asui": saidi / HOURS_PER_YEAR,
            "eens": eens,
            "aens": eens / customers,
            "maifi_e": brief / customers,
            "ecost": ecost,
        }


class DistributionResult(Result):
    """The indices of a distribution system, with tables that break them down.

    ``ecost`` is NaN unless the loads have costs. Planned work is in none of the indices but
    ``planned_saifi``, ``planned_saidi`` and ``planned_eens``.
    """

    _TABLES = ("feeders", "load_points", "segments", "components", "levels")

    def __init__(
        self,
        feeders: Feeders,
        levels: dict[str, Floats],
        blame: Floats,
        notes: list[str],
        doubt_mwh: float = 0.0,
        planned: Findings | None = None,
    ) -> None:
        self._feeders, self._levels, self._blame, self._planned = feeders, levels, blame, planned
        self._total: Floats = sum(levels.values(), np.zeros(1))
        figures = {name: Figure.exactly(value) for name, value in self._whole(self._total).items()}
        eens = figures["eens"].value
        figures["eens"] = Figure(eens, max(eens - doubt_mwh, 0.0), eens)
        of_work = self._whole(planned.levels["planned"]) if planned else {}
        apart = {
            f"planned_{name}": Figure.exactly(of_work[name])
            for name in ("saifi", "saidi", "eens")
            if planned
        }
        # What the input says nothing of is there when asked for, but is not printed.
        quiet = {} if of_work.get("saifi") else apart
        if np.isnan(figures["ecost"].value):
            quiet = quiet | {"ecost": figures["ecost"]}
        printed = {name: figure for name, figure in (figures | apart).items() if name not in quiet}
        super().__init__(
            "distribution reliability", HOURS_PER_YEAR, printed, notes=notes, more=quiet.copy
        )

    @cached_property
    def planned(self) -> "DistributionResult":
        """The same indices and tables for planned work."""
        if self._planned is None:
            raise InputError("this is already the result for planned work")
        levels, by_component, doubt_mwh = self._planned
        notes = ["These are the figures of planned work."]
        return DistributionResult(self._feeders, levels, by_component, notes, doubt_mwh)

    def cemi(self, n: int) -> float:
        """The share of the customers with ``n`` or more sustained interruptions in a year, on average.

        Faults come independently, so the number that reach a load point follows Poisson's law.
        """
        from scipy.special import gammainc

        loads = self._feeders.loads
        chance = gammainc(whole(n, "n", 1), self._total[loads.node, 0])
        return float(chance @ loads.customers / loads.customers.sum())

    def _whole(self, by_node: Floats) -> dict[str, float]:
        together = np.zeros(len(self._feeders.loads.node), dtype=np.int64)
        return {
            name: float(values[0])
            for name, values in _customer_indices(self._feeders, by_node, together, 1).items()
        }

    def _points(
        self, nodes: Ints, index: pd.Index, customers: Floats, average_mw: Floats
    ) -> pd.DataFrame:
        f, (rate, hours, momentary) = self._feeders, self._total[nodes].T
        feeder = feeder_of(f)
        caidi = _customer_indices(f, self._total, feeder[f.loads.node], len(feeder))["caidi"][
            feeder[nodes]
        ]
        table = pd.DataFrame({"failure_rate_per_yr": rate, "outage_h_per_yr": hours}, index)
        table["duration_h"] = table["outage_h_per_yr"] / table["failure_rate_per_yr"]
        table["eens"], table["relative_caidi"] = hours * average_mw, caidi / table["duration_h"]
        for level, by_node in self._levels.items() if len(self._levels) > 1 else ():
            table[f"{level}_failure_rate_per_yr"] = by_node[nodes, 0]
            table[f"{level}_outage_h_per_yr"] = by_node[nodes, 1]
        feeders = head_names(f, feeder[nodes])
        return table.assign(customers=customers, feeder=feeders, momentary_rate_per_yr=momentary)

    @property
    def load_points(self) -> pd.DataFrame:
        """By name: ``failure_rate_per_yr``, ``outage_h_per_yr``, ``duration_h``, ``eens`` and more.

        ``relative_caidi`` is the feeder's CAIDI over the point's: below 1, its outages last longer. With
        levels above, the first two are also split by level.
        """
        loads = self._feeders.loads
        index, cost = pd.Index(loads.names.labels, name="load"), _cost(self._feeders, self._total)
        table = self._points(loads.node, index, loads.customers, loads.average_mw)
        return table if np.isnan(cost).all() else table.assign(ecost=cost)

    @property
    def segments(self) -> pd.DataFrame:
        """The same for each segment."""
        f, segment = self._feeders, segment_of(self._feeders)
        heads = np.unique(segment[f.live])
        customers, mw = (
            np.bincount(segment[f.loads.node], v, len(segment)).astype(float)[heads]
            for v in (f.loads.customers, f.loads.average_mw)
        )
        return self._points(heads, pd.Index(head_names(f, heads), name="segment"), customers, mw)

    @property
    def feeders(self) -> pd.DataFrame:
        """The indices of each feeder, named after the protective device at its head."""
        f = self._feeders
        heads, group = np.unique(feeder_of(f)[f.loads.node], return_inverse=True)
        return pd.DataFrame(
            _customer_indices(f, self._total, group, len(heads)),
            pd.Index(head_names(f, heads), name="feeder"),
        )

    @property
    def levels(self) -> pd.DataFrame:
        """The indices by cause: the distribution system, and any levels above it or overloads."""
        return pd.DataFrame(
            [self._whole(by_node) for by_node in self._levels.values()],
            pd.Index(list(self._levels), name="level"),
        )

    @property
    def components(self) -> pd.DataFrame:
        """What each component's faults add to ``saifi``, ``saidi`` and ``eens``, the most SAIDI first."""
        f = self._feeders
        table = pd.DataFrame(
            self._blame,
            pd.Index(f.components.names.labels, name="component"),
            ["saifi", "saidi", "eens"],
        )
        table[["saifi", "saidi"]] /= f.loads.customers.sum()
        for name in ("saifi", "saidi", "eens"):
            table[f"{name}_share"] = table[name] / getattr(self, name)
        return table.sort_values("saidi", ascending=False, kind="stable")

    @property
    def buses(self) -> pd.DataFrame:
        raise InputError("a distribution system has load_points, segments and feeders, not buses")
