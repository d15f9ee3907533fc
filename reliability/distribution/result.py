"""The result of a study of feeders: its indices, and the tables that break them down."""

from functools import cached_property
from typing import overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reliability.distribution.compound_poisson import quantiles
from reliability.distribution.customer_indices import (
    COUNTS,
    FAULT_LEVELS,
    Findings,
    cost_by_load,
    customer_indices,
)
from reliability.distribution.faults import segment_of
from reliability.distribution.single_years import SustainedFaults
from reliability.distribution.traces import feeder_of, head_names
from reliability.model.arguments import Label
from reliability.model.arrays import HOURS_PER_YEAR, Floats, Ints
from reliability.model.errors import InputError, choice, numbers, quote_all, whole
from reliability.model.feeders import Feeders
from reliability.model.input_table import Names
from reliability.results.indices import Figure
from reliability.results.result import Result

# In the order of the columns of an event's size.
_SUMMED_BY_YEAR = ("saifi", "saidi", "eens")
# Beyond this, the rounding of floats would show in a quantile.
_HIGHEST_PROBABILITY = 1 - 1e-7


class DistributionResult(Result):
    """The indices of a distribution system, with tables that break them down.

    It is made by :func:`assess`. ``ecost`` is NaN unless every load has costs. Planned
    work is in none of the indices but ``planned_saifi``, ``planned_saidi`` and ``planned_eens``.

    Parameters
    ----------
    feeders : Feeders
        The checked tables of the system.
    levels : dict of str to ndarray
        By cause and node: the sustained interruptions a year, their hours, the momentary ones, and the
        cost per kW for each class of customer.
    blame : ndarray
        By component: the customer interruptions, customer hours and MWh a year.
    notes : list of str
        What the reader should know of these figures.
    doubt_mwh : float, default 0
        The most that better plans of restoration could save, in MWh a year.
    planned : Findings, optional
        The same figures for planned work.
    _faults : SustainedFaults, optional
        The single events, for :meth:`quantile`.
    _repeats : ndarray, default 0
        By node, the interruptions a year that are not the first of their fault, for :meth:`cemi`.

    References
    ----------
    IEEE 1366 defines the indices, with minutes in place of hours.

    Examples
    --------
    >>> import reliability as rel
    >>> result = rel.distribution.assess(rel.cases.rbts_feeders(4))
    >>> round(result.saifi, 2), len(result.feeders), len(result.load_points)
    (0.3, 7, 38)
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
        *,
        _faults: SustainedFaults | None = None,
        _repeats: Floats | float = 0.0,
    ) -> None:
        self._feeders = feeders
        self._levels = levels
        self._blame = blame
        self._planned = planned
        self._faults = _faults
        self._repeats = np.broadcast_to(_repeats, len(feeders.root))
        self._total: Floats = sum(levels.values(), np.zeros(1))
        printed = {
            name: Figure.exactly(value) for name, value in self._system_indices(self._total).items()
        }
        eens = printed["eens"].value
        printed["eens"] = Figure(value=eens, lower=max(eens - doubt_mwh, 0.0), upper=eens)
        # What the input says nothing of is there when asked for, but is not printed.
        quiet: dict[str, Figure] = {}
        if planned:
            of_work = self._system_indices(planned.levels["planned"])
            figures = {f"planned_{name}": Figure.exactly(of_work[name]) for name in _SUMMED_BY_YEAR}
            if of_work["saifi"]:
                printed |= figures
            else:
                quiet |= figures
        if np.isnan(printed["ecost"].value):
            quiet["ecost"] = printed.pop("ecost")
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

        Parameters
        ----------
        n : int
            The number of interruptions, at least 1.

        Returns
        -------
        float
            A share between 0 and 1.

        Raises
        ------
        InputError
            If ``n`` is not a whole number above 0.

        Notes
        -----
        Faults come independently, so the number that reach a load point follows Poisson's law. A fault
        counts twice where a source restores the load and then runs out of energy.

        Examples
        --------
        >>> import reliability as rel
        >>> round(rel.distribution.assess(rel.cases.rbts_feeders(4)).cemi(2), 2)
        0.04
        """
        from scipy.stats import poisson

        loads = self._feeders.loads
        least = whole(n, "n", 1)
        twice_per_yr = self._repeats[loads.node]
        once_per_yr = (self._total[loads.node, 0] - 2 * twice_per_yr).clip(0)
        # Sum over the numbers of double interruptions that are too few by themselves; then add the rest.
        doubles = np.arange((least + 1) // 2 if twice_per_yr.any() else 1)[:, None]
        enough_singles = poisson.sf(least - 2 * doubles - 1, once_per_yr)
        chance = (poisson.pmf(doubles, twice_per_yr) * enough_singles).sum(axis=0)
        chance += poisson.sf(doubles.max(), twice_per_yr)
        return float(chance @ loads.customers / loads.customers.sum())

    @overload
    def quantile(self, index: str, probability: float, *, feeder: Label | None = None) -> float: ...

    @overload
    def quantile(
        self, index: str, probability: Floats | list[float], *, feeder: Label | None = None
    ) -> Floats: ...

    def quantile(
        self, index: str, probability: ArrayLike, *, feeder: Label | None = None
    ) -> float | Floats:
        """The value that a single year's index stays at or below, with some probability.

        Parameters
        ----------
        index : {"saifi", "saidi", "eens"}
            The index.
        probability : float or array_like
            One or several, below 1. With 0.9, one year in ten is worse.
        feeder : label, optional
            A name in ``feeders``. By default the index is the whole system's.

        Returns
        -------
        float or ndarray
            In the index's unit: interruptions, hours or MWh.

        Raises
        ------
        InputError
            For planned work, and if the result has a level of which only means are known.

        Notes
        -----
        Faults come as independent Poisson processes, and each repair takes just its ``repair_h``. Repair
        times that vary, and storms, make bad years worse than this. The sum of a year is computed, not
        sampled: exactly where the faults' sizes have a common step, and otherwise to about 0.01 %.

        Examples
        --------
        >>> import reliability as rel
        >>> result = rel.distribution.assess(rel.cases.rbts_feeders(4))
        >>> round(result.saidi, 1), round(result.quantile("saidi", 0.9), 1)
        (3.5, 9.9)
        """
        column = _SUMMED_BY_YEAR.index(choice(index, "index", _SUMMED_BY_YEAR))
        probabilities = numbers(probability, "probability", 0, 1)
        if (probabilities > _HIGHEST_PROBABILITY).any():
            raise InputError(
                f"probability: there is no worst year; give at most {_HIGHEST_PROBABILITY}"
            )
        if self._faults is None:
            raise InputError("planned work does not come at random, so it has no quantiles")
        others = [level for level in self._levels if level not in FAULT_LEVELS]
        if others:
            raise InputError(
                f"of the level {quote_all(others)} only the mean is known, and not the single events; "
                "assess without it, or give its outages as subtransmission"
            )
        feeders = self._feeders
        counted = np.ones(len(feeders.root), dtype=bool)
        if feeder is not None:
            head_of = feeder_of(feeders)
            heads = np.unique(head_of[feeders.loads.node])
            names = Names(list(head_names(feeders, heads)), "feeder")
            counted = head_of == heads[names.find(feeder, "feeder")]
        rate_per_yr, size = self._faults.event_sizes(counted)
        values = quantiles(rate_per_yr, size[:, column], probabilities.ravel())
        if index != "eens":
            customers = feeders.loads.customers[counted[feeders.loads.node]].sum()
            values = values / (customers or np.nan)
        if probabilities.ndim == 0:
            return float(values[0])
        return values.reshape(probabilities.shape)

    def _system_indices(self, by_node: Floats) -> dict[str, float]:
        """The indices of all load points together."""
        together = np.zeros(len(self._feeders.loads.node), dtype=np.int64)
        indices = customer_indices(self._feeders, by_node, together, 1)
        return {name: float(values[0]) for name, values in indices.items()}

    def _point_table(
        self, nodes: Ints, index: pd.Index, customers: Floats, average_mw: Floats
    ) -> pd.DataFrame:
        """The table of some load points or segments, which lie at ``nodes``."""
        feeders = self._feeders
        rate, hours, momentary = self._total[nodes, :COUNTS].T
        feeder = feeder_of(feeders)
        by_feeder = customer_indices(feeders, self._total, feeder[feeders.loads.node], len(feeder))
        table = pd.DataFrame({"failure_rate_per_yr": rate, "outage_h_per_yr": hours}, index)
        table["duration_h"] = table["outage_h_per_yr"] / table["failure_rate_per_yr"]
        table["eens"] = hours * average_mw
        table["relative_caidi"] = by_feeder["caidi"][feeder[nodes]] / table["duration_h"]
        if len(self._levels) > 1:
            for level, by_node in self._levels.items():
                table[f"{level}_failure_rate_per_yr"] = by_node[nodes, 0]
                table[f"{level}_outage_h_per_yr"] = by_node[nodes, 1]
        table["customers"] = customers
        table["feeder"] = head_names(feeders, feeder[nodes])
        table["momentary_rate_per_yr"] = momentary
        return table

    @property
    def load_points(self) -> pd.DataFrame:
        """By name: ``failure_rate_per_yr``, ``outage_h_per_yr``, ``duration_h``, ``eens`` and more.

        ``relative_caidi`` is the feeder's CAIDI over the point's: below 1, its outages last longer. With
        levels above, the first two are also split by level.
        """
        loads = self._feeders.loads
        index = pd.Index(loads.names.labels, name="load")
        table = self._point_table(loads.node, index, loads.customers, loads.average_mw)
        cost = cost_by_load(self._feeders, self._total)
        if not np.isnan(cost).all():
            table["ecost"] = cost
        return table

    @property
    def segments(self) -> pd.DataFrame:
        """The columns of ``load_points`` for each segment, named after the device at its head."""
        feeders = self._feeders
        segment = segment_of(feeders)
        heads = np.unique(segment[feeders.live])
        of_load = segment[feeders.loads.node]
        customers = np.bincount(of_load, feeders.loads.customers, len(segment)).astype(float)
        average_mw = np.bincount(of_load, feeders.loads.average_mw, len(segment)).astype(float)
        index = pd.Index(head_names(feeders, heads), name="segment")
        return self._point_table(heads, index, customers[heads], average_mw[heads])

    @property
    def feeders(self) -> pd.DataFrame:
        """The indices of each feeder, named after the protective device at its head."""
        feeders = self._feeders
        heads, group = np.unique(feeder_of(feeders)[feeders.loads.node], return_inverse=True)
        return pd.DataFrame(
            customer_indices(feeders, self._total, group, len(heads)),
            pd.Index(head_names(feeders, heads), name="feeder"),
        )

    @property
    def levels(self) -> pd.DataFrame:
        """The indices by cause: the distribution system, and any levels above it or overloads."""
        return pd.DataFrame(
            [self._system_indices(by_node) for by_node in self._levels.values()],
            pd.Index(list(self._levels), name="level"),
        )

    @property
    def components(self) -> pd.DataFrame:
        """What each component's faults add to ``saifi``, ``saidi`` and ``eens``, the most SAIDI first."""
        feeders = self._feeders
        table = pd.DataFrame(
            self._blame,
            pd.Index(feeders.components.names.labels, name="component"),
            ["saifi", "saidi", "eens"],
        )
        table[["saifi", "saidi"]] /= feeders.loads.customers.sum()
        for name in ("saifi", "saidi", "eens"):
            table[f"{name}_share"] = table[name] / getattr(self, name)
        return table.sort_values("saidi", ascending=False, kind="stable")

    @property
    def buses(self) -> pd.DataFrame:
        """Not for feeders: this raises, and names the tables that there are."""
        raise InputError("a distribution system has load_points, segments and feeders, not buses")
