"""The marginal credits of resources that are not yet built."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reliability.model.arguments import names_unknown_arguments
from reliability.model.arrays import Floats
from reliability.model.changes import within_months
from reliability.model.checked import Checked
from reliability.model.errors import choice
from reliability.model.system import System
from reliability.planning.comparison import INDICES
from reliability.planning.credit_study import CreditStudy
from reliability.planning.credits import finish_credits
from reliability.planning.expansion.candidates import (
    CandidateTable,
    read_candidates,
    unused_buses,
)
from reliability.planning.expansion.portfolios import Portfolios
from reliability.planning.expansion.studies import PortfolioStudy
from reliability.planning.groups import Group
from reliability.planning.options import options_of
from reliability.planning.study import Study
from reliability.planning.targets import read_months
from reliability.results.frames import figures_frame
from reliability.results.indices import UNKNOWN, Figure


@names_unknown_arguments
def candidate_credits(
    system: System,
    candidates: CandidateTable,
    index: str = "eens",
    *,
    months: object = None,
    precision: float = 0.02,
    seed: int = 0,
    flow: str | None = "auto",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
    max_samples: int | None = None,
) -> pd.DataFrame:
    """The capacity credit of the first MW of each of some resources that could be built.

    In time order, all the credits come from one set of samples.

    Parameters
    ----------
    system : System
        The system as it is.
    candidates : table or path
        As for :func:`least_cost`, but ``cost_per_mw_yr`` may be left out. One whose ``max_mw`` is 0
        gets no credit.
    index : {"eens", "lole", "hlole", "lolp", "lold"}
        The risk that is held equal.
    months : list of int, optional
        Count only the losses in these months, from 1 to 12.
    precision : float
        A sampled credit is narrowed to this either side.
    seed, flow, time_limit_s, executor, max_samples
        As for :func:`assess`. The time limit is for all candidates together.

    Returns
    -------
    pandas.DataFrame
        A row for each candidate. Intervals stand in ``marginal_lower`` and the like.

        ``marginal``
            The risk that a small plant removes where it stands, over that which as much firm capacity
            removes at the best bus. It is NaN if it is too uncertain to use.
        ``marginal_local``
            The same, over firm capacity at the candidate's own bus.
        ``cost_per_credited_mw_yr``
            Where costs are given, the cost over ``marginal``.

    Raises
    ------
    InputError
        If a candidate fails a check, or the system has no risk to match.

    Examples
    --------
    >>> import reliability as rel
    >>> units = {"capacity_mw": [50, 50], "forced_outage_rate": 0.1, "group": "gas"}
    >>> town = rel.System(units, [80] * 8760)
    >>> candidates = [{"name": "import"}, {"name": "turbine", "like": "gas"}]
    >>> candidate_credits(town, candidates)["marginal"].round(2).to_dict()
    {'import': 1.0, 'turbine': 0.9}
    """
    options = options_of(precision, seed, flow, time_limit_s, executor, max_samples)
    choice(index, "index", INDICES)
    study = Study.of(system, options)
    counted_months = read_months(study.system, months)
    portfolios = Portfolios(system, read_candidates(study.system, candidates, needs_costs=False))
    unused_buses(portfolios.candidates, study.flow)
    if counted_months is not None:
        portfolios.template = within_months(portfolios.template, counted_months)

    nothing_mw = np.zeros(len(portfolios.candidates))
    rows = marginal_credits(study, portfolios, nothing_mw, index)
    if not np.isnan(portfolios.cost_per_mw_yr).all():
        for row, cost in zip(rows, portfolios.cost_per_mw_yr.tolist(), strict=True):
            row["cost_per_credited_mw_yr"] = _cost_over(cost, row["marginal"])
    return figures_frame(rows, portfolios.index)


def marginal_credits(
    study: Study, portfolios: Portfolios, build_mw: Floats, index: str
) -> list[dict[str, Figure]]:
    """The ``marginal`` and ``marginal_local`` credit of one more MW of each candidate, in a portfolio."""
    built = portfolios.with_build(build_mw)
    offered = np.flatnonzero(portfolios.max_mw).tolist()
    groups = [_CandidateGroup.of(portfolios, place, build_mw, built) for place in offered]
    of_portfolio = PortfolioStudy(built, study.variant(portfolios.template), shares_draws=False)
    credits = CreditStudy(of_portfolio, groups, index, are_built=False)
    finish_credits(credits, credits.find_marginals(), "candidates' credits")
    rows = [{"marginal": UNKNOWN, "marginal_local": UNKNOWN} for _ in build_mw]
    for i, place in enumerate(offered):
        rows[place] = credits.marginals_of(i)
    return rows


@dataclass(frozen=True, eq=False)
class _CandidateGroup(Group):
    """One MW of the candidate at a ``place``, to be added to the system that is ``built`` so far."""

    portfolios: Portfolios
    place: int
    build_mw: Floats
    built: Checked

    @classmethod
    def of(
        cls, portfolios: Portfolios, place: int, build_mw: Floats, built: Checked
    ) -> "_CandidateGroup":
        group = portfolios.groups[place]
        return cls(
            name=group.name,
            system=group.system,
            units=group.units,
            storage=group.storage,
            shiftable=group.shiftable,
            relief=group.relief,
            portfolios=portfolios,
            place=place,
            build_mw=build_mw,
            built=built,
        )

    @property
    def largest_small_plant_mw(self) -> float:
        return math.inf

    def with_new_plant(self, capacity_mw: float) -> Checked:
        if not self.has_stores:
            return self.with_mean_plants(self.built, capacity_mw)
        larger_mw = self.build_mw.copy()
        larger_mw[self.place] += capacity_mw
        return self.portfolios.with_build(larger_mw)


def _cost_over(cost_per_mw_yr: float, credit: Figure) -> Figure:
    def over(share: float) -> float:
        return math.inf if share <= 0 else cost_per_mw_yr / share

    if math.isnan(cost_per_mw_yr):
        return UNKNOWN
    return Figure(over(credit.value), over(credit.upper), over(credit.lower))
