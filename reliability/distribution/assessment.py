"""The reliability that customers see (Rouina 2012, section 1.5 and chapter 4)."""

from typing import Any

import numpy as np
import pandas as pd

from reliability.distribution.bulk_supply import bulk_supply, subtransmission_outages
from reliability.distribution.faults import effects_of, faults_of, net_of
from reliability.distribution.traces import feeder_of, head_names, segment_of
from reliability.model.arrays import HOURS_PER_YEAR, Floats, Ints
from reliability.model.distribution_system import DistributionSystem, feeders_of
from reliability.model.errors import InputError
from reliability.model.feeders import Feeders
from reliability.results.indices import Figure
from reliability.results.result import Result


def assess(
    grid: DistributionSystem, supply: Result | None = None, *, subtransmission: Any = None
) -> "DistributionResult":
    """SAIFI, SAIDI, CAIDI, ASAI, ASUI, EENS and AENS for a year, with their breakdowns.

    Faults are taken one at a time. The cost is linear in the number of components for each distinct
    switching time; with capacity limits, each fault also costs the size of what it restores.

    ``supply``, the result of a composite study, and ``subtransmission``, a table of ``source``,
    ``failure_rate_per_yr`` and ``repair_h``, add the levels above; the supply is scaled to 8,760 hours.

    Examples
    --------
    >>> import reliability as rel
    >>> round(assess(rel.cases.rbts_feeders(4)).saidi, 2)
    3.47
    """
    f = feeders_of(grid)
    faults = faults_of(f)
    effects = effects_of(f, net_of(f), faults)
    levels = {}
    if supply is not None:
        levels["supply"] = bulk_supply(f, supply)[f.source]
    if subtransmission is not None:
        levels["subtransmission"] = subtransmission_outages(f, subtransmission)[f.source]
    levels["distribution"] = np.column_stack(effects[:2])
    count = len(f.components.names)
    blame = np.column_stack(
        [np.bincount(faults.component, column, count) for column in effects.by_fault.T]
    )
    notes = (
        []
        if supply is None or supply.exact
        else [f"The supply's figures are those of a {supply.method} that is not exact."]
    )
    return DistributionResult(f, levels, blame.astype(float), notes)


def _customer_indices(f: Feeders, by_node: Floats, group: Ints, groups: int) -> dict[str, Floats]:
    """The indices of groups of load points, from the rate and the hours at each node."""
    loads = f.loads
    rate, hours = by_node[loads.node].T
    customers, interruptions, customer_h, eens = (
        np.bincount(group, values, groups).astype(float)
        for values in (
            loads.customers,
            rate * loads.customers,
            hours * loads.customers,
            hours * loads.average_mw,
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
        }


class DistributionResult(Result):
    """The indices of a distribution system, with tables that break them down."""

    _TABLES = ("feeders", "load_points", "segments", "components", "levels")

    def __init__(
        self, feeders: Feeders, levels: dict[str, Floats], blame: Floats, notes: list[str]
    ) -> None:
        self._feeders, self._levels, self._blame = feeders, levels, blame
        self._total: Floats = np.sum(list(levels.values()), axis=0)
        figures = {name: Figure.exactly(value) for name, value in self._whole(self._total).items()}
        super().__init__("distribution reliability", HOURS_PER_YEAR, figures, notes=notes)

    def _whole(self, by_node: Floats) -> dict[str, float]:
        together = np.zeros(len(self._feeders.loads.node), dtype=np.int64)
        return {
            name: float(values[0])
            for name, values in _customer_indices(self._feeders, by_node, together, 1).items()
        }

    def _points(
        self, nodes: Ints, index: pd.Index, customers: Floats, average_mw: Floats
    ) -> pd.DataFrame:
        f, (rate, hours) = self._feeders, self._total[nodes].T
        feeder = feeder_of(f)
        caidi = _customer_indices(f, self._total, feeder[f.loads.node], len(feeder))["caidi"][
            feeder[nodes]
        ]
        table = pd.DataFrame({"failure_rate_per_yr": rate, "outage_h_per_yr": hours}, index)
        table["duration_h"] = table["outage_h_per_yr"] / table["failure_rate_per_yr"]
        table["eens"], table["relative_caidi"] = hours * average_mw, caidi / table["duration_h"]
        for level, by_node in self._levels.items() if len(self._levels) > 1 else ():
            table[f"{level}_failure_rate_per_yr"], table[f"{level}_outage_h_per_yr"] = by_node[
                nodes
            ].T
        return table.assign(customers=customers, feeder=head_names(f, feeder[nodes]))

    @property
    def load_points(self) -> pd.DataFrame:
        """By name: ``failure_rate_per_yr``, ``outage_h_per_yr``, ``duration_h``, ``eens`` and more.

        ``relative_caidi`` is the feeder's CAIDI over the point's: below 1, its outages last longer. With
        levels above, the first two are also split by level.
        """
        loads = self._feeders.loads
        return self._points(
            loads.node, pd.Index(loads.names.labels, name="load"), loads.customers, loads.average_mw
        )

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
        """The indices that the supply, the sub-transmission and the distribution system each cause."""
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
