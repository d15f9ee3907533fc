"""What a system's resources are worth, and the reserve margins that follow from it."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace

import pandas as pd

from reliability.model.arguments import names_unknown_arguments
from reliability.model.errors import InputError, choice, warn
from reliability.model.system import System, arrays_of
from reliability.planning.answers import SAMPLED, Answer
from reliability.planning.capacity import as_peak, highest_peak, installed_mw, limits_of
from reliability.planning.comparison import INDICES
from reliability.planning.credit_study import CreditStudy
from reliability.planning.groups import groups_of
from reliability.planning.options import options_of
from reliability.planning.peaks import peak_mw
from reliability.planning.study import Study
from reliability.planning.targets import Standard, read_months, targets_of
from reliability.results.indices import Figure
from reliability.runtime.budget import OutOfTime


@names_unknown_arguments
def group_credits(
    system: System,
    index: str = "eens",
    *,
    months: object = None,
    lole_per_year: float | None = None,
    lold_per_year: float | None = None,
    hlole_per_year: float | None = None,
    eens_per_year: float | None = None,
    flol_per_year: float | None = None,
    neens: float | None = None,
    targets: Standard | None = None,
    precision: float = 0.02,
    seed: int = 0,
    flow: str | None = "auto",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
    max_samples: int | None = None,
) -> pd.DataFrame:
    """The capacity credit of each ``group`` of units, stores, shiftable demand or load relief.

    Each is measured in firm MW, placed where they help most. So a plant behind full ties is worth nothing.

    Parameters
    ----------
    system : System
        Rows without a group are "ungrouped units", "storage", "shiftable demand" and "load relief".
    index : {"eens", "lole", "hlole", "lolp", "lold"}
        The risk that is held equal.
    months : list of int, optional
        Count only the losses in these months, from 1 to 12.
    lole_per_year, lold_per_year, hlole_per_year, eens_per_year, flol_per_year, neens, targets
        With a standard, as for :func:`capacity_needed`, the load is first scaled until that is
        just met. Without one, the credits are at the system's present risk.
    precision : float
        A sampled marginal credit is narrowed to this either side, and an average one to 1.5 times it.
    seed, flow, time_limit_s, executor, max_samples
        As for :func:`assess`. The time limit is for all groups together; average credits come last.

    Returns
    -------
    pandas.DataFrame
        A row for each group. A credit that is too uncertain to use is NaN. Intervals stand in
        ``marginal_lower`` and the like.

        ``capacity_mw``
            The units' capacity and the stores' power.
        ``average_mw``, ``average``
            The least firm MW that could stand in for the whole group; and those over its capacity.
            Groups complement or crowd each other, so these do not add up to the whole.
        ``marginal``
            The risk that a small new plant like the group removes, over that which as much firm
            capacity removes at the best bus. The plant has its own forced outages, and shares the
            group's buses, weather, common outages and wet or dry years.
        ``marginal_local``
            The same, over firm capacity at the group's own buses.
        ``loss_hours``
            The share of the group's capacity that is available, on average, while load is lost.
            For stores and units with an energy limit, the share that is delivered.

    Raises
    ------
    InputError
        If the system has no risk to match, or the standard cannot be reached.

    Examples
    --------
    >>> import reliability as rel
    >>> town = rel.System([rel.Unit(50, 0.1)] * 2, [80] * 8760)
    >>> group_credits(town)[["average", "marginal", "loss_hours"]].round(2).iloc[0].to_dict()
    {'average': 0.74, 'marginal': 0.9, 'loss_hours': 0.47}
    """
    options = options_of(precision, seed, flow, time_limit_s, executor, max_samples)
    limits = limits_of(
        lole_per_year, lold_per_year, hlole_per_year, eens_per_year, flol_per_year, neens
    )
    choice(index, "index", INDICES)
    study = Study.of(system, options)
    counted_months = read_months(study.system, months)
    if targets is not None or any(limit is not None for limit in limits.values()):
        study = at_peak(
            system, study, highest_peak(study, targets_of(study.system, targets, limits))
        )
    study = study.within(counted_months)
    credits = CreditStudy(study, groups_of(study.system), index)
    finish_credits(credits, credits.find_marginals(), "marginal credits")
    if options.budget.stopped_at is None:
        finish_credits(credits, credits.find_averages(must_answer=False), "average credits")
    return credits.table()


def at_peak(system: System, study: Study, highest: Answer) -> Study:
    """The study with the load scaled to a highest peak."""
    if math.isnan(highest.value):
        raise InputError(
            "the load at which the standard is just met was not found in the time allowed"
        )
    return study.variant(arrays_of(system.with_peak_load(highest.value)))


def finish_credits(credits: CreditStudy, rounds: Iterator[None], what: str) -> None:
    budget = credits.study.options.budget
    try:
        with budget.shown_as(what):
            for _ in rounds:
                pass
    except OutOfTime:
        warn(f"The time limit ended the work at the {what}. {budget.how_to_repeat}")


@names_unknown_arguments
def reserve_margin(
    system: System,
    lole_per_year: float | None = None,
    *,
    peak: str = "highest",
    capacity: str = "installed",
    lold_per_year: float | None = None,
    hlole_per_year: float | None = None,
    eens_per_year: float | None = None,
    flol_per_year: float | None = None,
    neens: float | None = None,
    targets: Standard | None = None,
    precision: float = 0.02,
    seed: int = 0,
    flow: str | None = "auto",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
    max_samples: int | None = None,
) -> Answer:
    """The margin that a standard calls for: the capacity over the peak that it can carry, less 1.

    Parameters
    ----------
    system : System
        The system as it is.
    peak : {"highest", "median"}
        Which peak of a load of several years the margin is over.
    capacity : {"installed", "accredited"}
        The units' ``capacity_mw`` and the storage's ``power_mw``; or each group's capacity times
        its local marginal credit, with the load at which the standard is just met.
    lole_per_year, lold_per_year, hlole_per_year, eens_per_year, flol_per_year, neens, targets
        The standard, as for :func:`capacity_needed`.
    precision, seed, flow, time_limit_s, executor, max_samples
        As for :func:`peak_carrying_capability`.

    Returns
    -------
    Answer
        In percent.

    Raises
    ------
    InputError
        If no peak meets the standard, or every peak does.

    Examples
    --------
    >>> import reliability as rel
    >>> round(reserve_margin(rel.cases.ieee_rts(), flow=None).value, 1)
    37.1
    """
    options = options_of(precision, seed, flow, time_limit_s, executor, max_samples)
    limits = limits_of(
        lole_per_year, lold_per_year, hlole_per_year, eens_per_year, flol_per_year, neens
    )
    choice(capacity, "capacity", ("installed", "accredited"))
    study = Study.of(system, options)
    standard = targets_of(study.system, targets, limits)
    peak_mw(study.system, peak)
    highest = highest_peak(study, standard)
    capacity_mw = Figure.exactly(installed_mw(study.system))
    if capacity == "accredited":
        scaled = at_peak(system, study, highest)
        credits = CreditStudy(scaled, groups_of(scaled.system), credit_index(scaled))
        finish_credits(credits, credits.find_marginals(), "marginal credits")
        capacity_mw = credits.accredited_mw()
    return margin_over(capacity_mw, as_peak(study.system, highest, peak))


def credit_index(study: Study) -> str:
    """EENS, unless the load is known by its daily peaks alone."""
    summary = study.system.demand.summary
    has_hours = summary is None or getattr(summary, "exceeded_h", None) is not None
    return "eens" if has_hours else "lole"


def margin_over(capacity_mw: Figure, peak: Answer) -> Answer:
    """A capacity over a peak, less 1, in percent."""

    def percent(mw: float, over_mw: float) -> float:
        return math.inf if over_mw <= 0 else 100 * (mw / over_mw - 1)

    is_widened = capacity_mw.upper > capacity_mw.lower and peak.basis == "exact"
    return replace(
        peak,
        value=percent(capacity_mw.value, peak.value),
        lower=percent(capacity_mw.lower, peak.upper),
        upper=percent(capacity_mw.upper, peak.lower),
        unit="%",
        basis=SAMPLED if is_widened else peak.basis,
    )
