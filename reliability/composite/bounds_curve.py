"""A system's risk by enumeration, as load or capacity is added."""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from reliability.composite.assessment import result_of
from reliability.composite.study import BUDGET_S, run_study
from reliability.model.changes import with_firm_capacity, with_load
from reliability.model.checked import ANY_ORDER
from reliability.network.topology import Network
from reliability.results.curves import NO_CHANGE, Change, Pockets, RiskCurve
from reliability.results.indices import Figure
from reliability.results.result import Result, figure_of

_KEPT = 1


class BoundsCurve(RiskCurve):
    """The forecast is certain, so added load is part of it."""

    def __init__(
        self,
        network: Network,
        flow: str,
        index: str,
        bus: int | None,
        tolerance: float,
        executor: Executor | None,
    ) -> None:
        self.index = index
        self._network = network
        self._flow = flow
        self._bus = None if bus is None else network.buses.labels[bus]
        # The tolerance holds for the system alone, so a bus needs every state solved.
        self._tolerance = tolerance if bus is None else 0.0
        self._executor = executor
        self._risks: dict[Change, Figure] = {}
        self._results: dict[Change, Result] = {}

    def risk(self, change: Change = NO_CHANGE) -> Figure:
        if change not in self._risks:
            self._risks[change] = self.index_after(change, self.index)
        return self._risks[change]

    def index_after(self, change: Change, index: str) -> Figure:
        return figure_of(self._result(change), index, self._bus)

    def pockets(self, change: Change = NO_CHANGE) -> Pockets:
        """Enumeration keeps no prices by bus, so each bus that loses load counts as a pocket."""
        network = self._network
        buses = self._result(change).buses
        hours, mwh = (
            buses.get(f"{name}_lower", buses[name]).to_numpy() for name in ("hlole", "eens")
        )
        counts = (hours > 0) & (mwh > 0)
        if self._bus is not None:
            counts &= [label == self._bus for label in buses.index]
        price = np.eye(network.size)[network.load_buses[counts]]
        return Pockets(price, hours[counts], mwh[counts], price.sum(axis=0) > 0)

    def _result(self, change: Change) -> Result:
        if change not in self._results:
            # A result is large, and a search comes back only to its latest trials.
            self._results = dict(list(self._results.items())[-_KEPT:])
            self._results[change] = self._enumerate(change)
        return self._results[change]

    def _enumerate(self, change: Change) -> Result:
        share = change.share_or(self._network.peak_share)
        system = with_load(self._network.system, change.load_scale, change.load_mw, share)
        if change.capacity_mw:
            system = with_firm_capacity(system, change.capacity_mw, share)
        if self._bus is None:
            # Who is short does not change the system's risk, and this rule is the quickest.
            system = replace(system, sharing=ANY_ORDER)
        return result_of(run_study(system, self._tolerance, self._flow, BUDGET_S, self._executor))
