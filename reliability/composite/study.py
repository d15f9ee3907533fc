"""A composite study: the risk on one bus, then what the network adds, between proven bounds.

The formulas are those of docs/methods.md, "Composite bounds".
"""

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from reliability.composite.areas.bounds import AreaBounds, area_bounds, closes
from reliability.composite.enumeration.losses import SINGLE, SYSTEM
from reliability.composite.enumeration.refinement import Budget, refine
from reliability.composite.enumeration.tally import Tally
from reliability.composite.gaps import lower_totals, widest_gap
from reliability.composite.suitability import check_size, is_enumerable, is_one_bus, suits_areas
from reliability.generation.period.risk import forecast_mw
from reliability.generation.period.supply import Supply
from reliability.model.arguments import Label
from reliability.model.arrays import Floats
from reliability.model.checked import Checked
from reliability.model.errors import check_executor, number
from reliability.model.system import System
from reliability.network.topology import Network, network_of, snapshot_of
from reliability.results.indices import Figure, Steps
from reliability.runtime.budget import Deadline

BUDGET_S = 120.0
# Where the system's indices are known already, enumeration only divides them among the buses.
_DIVIDING_S = 10.0


@dataclass(frozen=True, eq=False)
class Study:
    """What a study has found. :mod:`indices` makes figures of it."""

    network: Network
    budget: Budget
    # The closest bounds that are known on each step.
    steps: Steps
    # The risk without the network. It holds for the ``single_bus_share`` of the time in which no common
    # outage takes out a unit.
    single_bus: Steps
    single_bus_share: float
    # Whether the network adds nothing, so that the single bus gives the system's indices exactly.
    unconstrained: bool
    areas: AreaBounds | None
    # The deepest round of enumeration, and the deepest that also counted transitions.
    tally: Tally
    frequency_tally: Tally
    # The components that have no repair times. If there are any, no frequency is known.
    without_rates: list[Label]
    # The EENS after each round, by the number of states solved.
    progress: dict[int, Figure]


def run_study(
    system: System | Checked,
    tolerance: float,
    flow: str,
    time_limit_s: float | None,
    executor: Executor | None,
    *,
    by_areas: bool = True,
    must_divide: bool = True,
    whole: Mapping[str, float] | None = None,
) -> Study:
    """Bound the risk of a system. Without ``by_areas``, enumeration is the only method.

    Unless it ``must_divide`` the risk among the buses, a large network that limits nothing is not
    enumerated. ``whole`` has the indices of which this system's are a part, if any.
    """
    budget = _budget_of(tolerance, time_limit_s, executor, whole or {})
    network = network_of(system, flow)
    _check_supported(network)
    parts = network.system
    elements = network.elements

    supply = Supply(replace(parts, common_outages=None))
    single_bus = supply.risk(forecast_mw(parts)).steps(parts)
    takes_out_units = np.diff(elements.units.indptr) > 0
    single_bus_share = float(np.prod(1 - elements.outage_rate[takes_out_units]))
    unrated = [elements.labels[i] for i in np.flatnonzero(elements.lacks_repair_time)]
    without_rates = [*supply.without_rates, *unrated]

    unconstrained = is_one_bus(network) and single_bus.totals()["eens"].gap == 0
    may_fold = by_areas and isinstance(system, System) and not network.stated
    areas = None
    enumeration_s = budget.limit_s
    if unconstrained:
        if time_limit_s is None:
            enumeration_s = _DIVIDING_S
    elif may_fold and suits_areas(network):
        deadline = Deadline(budget.limit_s)
        areas = area_bounds(network, budget.tolerance, deadline, budget.whole)
        enumeration_s = min(deadline.left_s, _DIVIDING_S)

    tally = frequency_tally = Tally.of_nothing_solved(network)
    bounds = _ClosestBounds(single_bus, single_bus_share, tally)
    is_known = areas is not None or (unconstrained and not must_divide)
    if areas is not None and must_divide and closes(network):
        # The areas' tables carry a rounding error, below which only enumeration can see.
        is_known = widest_gap(areas.system.totals(), budget.whole) <= budget.tolerance
    if not is_known or is_enumerable(network):
        tally, frequency_tally = refine(
            network,
            bounds.add_round,
            budget._replace(limit_s=enumeration_s),
            rates_known=not without_rates,
        )
    if without_rates:
        frequency_tally = tally

    if unconstrained:
        steps = single_bus._replace(events=None)
    elif areas is not None:
        steps = _intersection(bounds.steps, areas.system)
    else:
        steps = bounds.steps
    return Study(
        network=network,
        budget=budget,
        steps=steps,
        single_bus=single_bus,
        single_bus_share=single_bus_share,
        unconstrained=unconstrained,
        areas=areas,
        tally=tally,
        frequency_tally=frequency_tally,
        without_rates=without_rates,
        progress=bounds.progress | {tally.solved: lower_totals(steps)["eens"]},
    )


def _budget_of(
    tolerance: float,
    time_limit_s: float | None,
    executor: Executor | None,
    whole: Mapping[str, float],
) -> Budget:
    check_executor(executor)
    tolerance = number(tolerance, "tolerance")
    return Budget(tolerance, checked_limit_s(time_limit_s), executor, whole)


def checked_limit_s(time_limit_s: float | None) -> float:
    """The seconds that a user's ``time_limit_s`` allows."""
    if time_limit_s is None:
        return BUDGET_S
    return time_limit_s if time_limit_s == math.inf else number(time_limit_s, "time_limit_s")


def _check_supported(network: Network) -> None:
    network.system.require_series("composite.assess")
    network.system.refuse_storage("composite.assess")
    snapshot_of(network)  # It refuses energy limits, which no single state can honour.
    check_size(network)


class _ClosestBounds:
    """The bounds on each step. Those of every round hold, so the closest of all are kept."""

    def __init__(self, single_bus: Steps, single_bus_share: float, start: Tally) -> None:
        self._single_bus = single_bus
        self._single_bus_share = single_bus_share
        self.steps = self._of_round(start)
        self.progress: dict[int, Figure] = {}

    def add_round(self, tally: Tally) -> dict[str, Figure]:
        """Take in a round, and return the totals so far."""
        own = self._of_round(tally)
        # An exact answer stands alone: rounding in an earlier bound must not move it.
        self.steps = own if tally.complete else _intersection(own, self.steps)
        figures = lower_totals(self.steps)
        self.progress[tally.solved] = figures["eens"]
        return figures

    def _of_round(self, tally: Tally) -> Steps:
        single = self._single_bus
        return single._replace(
            probability=self._bounds(tally.chance, tally.open_chance, single.probability[0], 1),
            shortfall_mw=self._bounds(
                tally.shortfall_mw, tally.open_mw, single.shortfall_mw[0], np.inf
            ),
            events=None,
        )

    def _bounds(
        self, solved: Floats, unsolved_at_most: Floats, single_bus: Floats, most: float
    ) -> Floats:
        # Upper bound: a state that is not solved loses no more than the search allows.
        upper = np.minimum(solved[SYSTEM] + unsolved_at_most, most)
        # Lower bound: it loses no less than on a single bus. What all such states lose there is the
        # exact single-bus loss, less that of the solved states.
        unsolved_at_least = np.maximum(self._single_bus_share * single_bus - solved[SINGLE], 0)
        lower = solved[SYSTEM] + unsolved_at_least
        return np.array([np.minimum(lower, upper), upper])


def _intersection(one: Steps, other: Steps) -> Steps:
    """The higher of two lower bounds and the lower of two upper bounds, in each step."""

    def closer(a: Floats, b: Floats) -> Floats:
        lower = np.maximum(a[0], b[0])
        upper = np.minimum(a[-1], b[-1])
        return np.array([np.minimum(lower, upper), upper])

    return one._replace(
        probability=closer(one.probability, other.probability),
        shortfall_mw=closer(one.shortfall_mw, other.shortfall_mw),
    )
