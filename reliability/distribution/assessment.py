"""The reliability that customers see (Rouina 2012, section 1.5 and chapter 4; IEEE 1366)."""

import numpy as np

from reliability.distribution.bulk_supply import bulk_supply, subtransmission_outages
from reliability.distribution.checks import refuse_unused_input
from reliability.distribution.costs import cost_of_means
from reliability.distribution.customer_indices import COUNTS, FAULT_LEVELS
from reliability.distribution.fault_study import FaultStudy
from reliability.distribution.faults import (
    Faults,
    faults_of,
    join_faults,
)
from reliability.distribution.overloads import shed_always
from reliability.distribution.plans import COMPLETE, CUT_SHORT
from reliability.distribution.restoration import MAX_UNCERTAIN
from reliability.distribution.result import DistributionResult
from reliability.model.arguments import TableLike
from reliability.model.arrays import HOURS_PER_YEAR, Floats, Ints
from reliability.model.distribution_system import DistributionSystem, feeders_of
from reliability.model.errors import number, quote_all, warn
from reliability.model.feeders import Feeders
from reliability.model.omissions import LeaveOut, Omissions
from reliability.results.open_bounds import WITHIN_A_TWENTIETH
from reliability.results.result import Result


def assess(
    grid: DistributionSystem,
    supply: Result | None = None,
    *,
    subtransmission: TableLike | None = None,
    momentary_h: float = 5 / 60,
    leave_out: LeaveOut = (),
) -> DistributionResult:
    """SAIFI, SAIDI, CAIDI, ASAI, EENS, MAIFI-E, CEMI and the cost for a year, with their breakdowns.

    Parameters
    ----------
    grid : DistributionSystem
        The feeders.
    supply : Result, optional
        The result of a composite study, which adds that level. Its mean year counts.
    subtransmission : table, optional
        A table of ``source``, ``failure_rate_per_yr`` and ``repair_h``, which adds that level. A row
        without a source cuts off all the main ones.
    momentary_h : float, default 5 / 60
        An interruption of at most this many hours counts in MAIFI-E and in the cost, and in nothing else.
    leave_out : list of str, optional
        What the study may do without, where it would otherwise refuse: "peak_overloads", the load shed
        where the peak exceeds a capacity; "better_plans" of restoration than the search has found.

    Returns
    -------
    DistributionResult
        The indices of faults. Planned work is reported apart.

    Raises
    ------
    InputError
        If ``supply`` or ``subtransmission`` does not match the sources, a column that was meant to
        count has no effect, or what ``leave_out`` may name could change the figures.

    Notes
    -----
    The time is linear in the number of components for each distinct switching time. Where capacities
    bind, or a source has ``energy_mwh``, each fault also costs a search among plans.

    References
    ----------
    Rouina 2012, section 1.5 and chapter 4. The indices are those of IEEE 1366.

    Examples
    --------
    >>> import reliability as rel
    >>> round(rel.distribution.assess(rel.cases.rbts_feeders(4)).saidi, 2)
    3.47
    """
    feeders = feeders_of(grid)
    refuse_unused_input(feeders)
    omissions = Omissions("the feeders", leave_out, ("peak_overloads", "better_plans"))
    study = FaultStudy(feeders, number(momentary_h, "momentary_h"))
    notes = []
    if study.mesh:
        notes.append(
            "Parallel paths are closed, so outages of two of their parts at once count too."
        )

    # The levels above the feeders.
    levels = {}
    if supply is not None:
        levels["supply"] = np.zeros((len(feeders.root), 3))
        levels["supply"][:, :2] = bulk_supply(feeders, supply)[feeders.source]
        if not supply.exact:
            notes.append(f"The supply's figures are those of a {supply.method} that is not exact.")
    outages = subtransmission_outages(feeders, subtransmission)
    if subtransmission is not None:
        levels["subtransmission"], _ = study.forced_effects(study.source_faults(*outages))
    if (feeders.sources.availability[feeders.sources.main] < 1).any():
        _warn_of_availability(feeders, notes)
        levels["availability"] = study.unavailability_effects()
    of_sources = _outages_by_source(feeders, *outages)

    # The feeders' own faults, and their planned work.
    components = feeders.components
    permanent = faults_of(feeders, components.rate_per_yr, components.repair_h)
    work = faults_of(feeders, components.planned_rate_per_yr, components.planned_h)
    faults = [study.clear(permanent), study.temporary_faults()]
    if study.mesh:
        from reliability.distribution.overlaps import Outages, overlapping_outages

        faults.append(overlapping_outages(study.mesh, Outages(permanent, work, of_sources)))
    levels["distribution"], by_component = study.forced_effects(join_faults(faults))
    planned = study.planned_effects(work)

    _add_overloads(study, permanent, of_sources, levels, notes, omissions)
    _note_searches(study, levels, notes, omissions)
    omissions.refuse("the study")
    _price_mean_levels(feeders, levels, notes)
    _warn_of_unpriced_loads(feeders, notes)
    if "availability" in levels:
        _withhold_counts(levels["availability"])
    return DistributionResult(
        feeders=feeders,
        levels=levels,
        blame=by_component,
        notes=notes,
        doubt_mwh=study.doubt_mwh,
        planned=planned,
        _faults=study.sustained,
        _repeats=study.repeats,
    )


def _outages_by_source(
    feeders: Feeders, source: Ints, rate_per_yr: Floats, repair_h: Floats
) -> Floats:
    """By source, the outages a year that cut off it alone, and their hours."""
    sums = np.zeros((len(feeders.sources.node), 2))
    alone = source >= 0
    np.add.at(sums, source[alone], np.c_[rate_per_yr, rate_per_yr * repair_h][alone])
    return sums


def _add_overloads(
    study: FaultStudy,
    permanent: Faults,
    of_sources: Floats,
    levels: dict[str, Floats],
    notes: list[str],
    omissions: Omissions,
) -> None:
    """Add a level for the load that is shed because it cannot be carried, if there is any."""
    always = shed_always(study.feeders, study.graph, notes, omissions)
    in_outages = np.zeros((len(always), 2))
    if study.mesh:
        from reliability.distribution.loop_overloads import shed_on_loops

        on_loops, in_outages = shed_on_loops(study.mesh, permanent, of_sources, notes, omissions)
        always = np.maximum(always, on_loops)
    if not always.any() and not in_outages.any():
        return
    rate_per_yr, hours = in_outages.T
    # Load is shed only in the hours in which it is not out anyway.
    out_h = sum(by_node[:, 1] for by_node in levels.values()) + hours
    shed_h = always * (HOURS_PER_YEAR - out_h).clip(0) + hours
    levels["overload"] = np.column_stack([rate_per_yr, shed_h, np.zeros(len(always))])


def _warn_of_availability(feeders: Feeders, notes: list[str]) -> None:
    sources = feeders.sources
    uncertain = np.flatnonzero(sources.main & (sources.availability < 1))
    names = quote_all(sources.names.labels[source] for source in uncertain)
    notes.append(
        f"The availability of {names} gives hours, but not how often they fail. So SAIFI, CAIDI and "
        "costs by the interruption have no value; give their outages as subtransmission instead."
    )
    warn(notes[-1])


def _withhold_counts(by_node: Floats) -> None:
    """Where only the hours are known, the interruptions are not, nor their cost by length."""
    reached = by_node[:, 1] > 0
    by_node[reached, 0] = np.nan
    by_node[reached, COUNTS:] = np.nan


def _note_searches(
    study: FaultStudy, levels: dict[str, Floats], notes: list[str], omissions: Omissions
) -> None:
    outcome = study.outcome
    if outcome == CUT_SHORT:
        cause = (
            "search for the plan that restores most reached its limit, of work or of "
            f"{MAX_UNCERTAIN} sources that may be down"
        )
        notes.append(
            f"The {cause}. The figures are those of the best plans found, and the lower bound of eens "
            "allows for better ones."
        )
        loads = study.feeders.loads
        eens = sum(by_node[loads.node, 1] @ loads.average_mw for by_node in levels.values())
        if WITHIN_A_TWENTIETH.leaves_open(eens, eens - study.doubt_mwh, eens):
            omissions.add(
                "better_plans",
                f"the {cause}, so the EENS may be from {max(eens - study.doubt_mwh, 0):.3g} to "
                f"{eens:.3g} MWh; keep only the ties and sources that would be used",
            )
    elif outcome != COMPLETE:
        notes.append(
            "So many plans restore the most load that the search reached its limit. The EENS is exact, "
            "but the order of the names had a say in which loads come back."
        )


def _price_mean_levels(feeders: Feeders, levels: dict[str, Floats], notes: list[str]) -> None:
    """Add the cost by class to the levels that are no lists of faults."""
    damage = feeders.loads.damage
    names = [name for name in levels if name not in FAULT_LEVELS]
    if damage is None or not names:
        return
    for name in names:
        rate_per_yr, hours, _ = levels[name].T
        levels[name] = np.c_[levels[name], cost_of_means(rate_per_yr, hours, damage)]
    notes.append(
        f"The cost of the level {quote_all(names)} is that of interruptions of its mean length, as their "
        "own lengths are not known."
    )


def _warn_of_unpriced_loads(feeders: Feeders, notes: list[str]) -> None:
    loads = feeders.loads
    unpriced = np.flatnonzero(~loads.priced & (loads.average_mw > 0))
    if len(unpriced) and loads.priced.any():
        names = quote_all((loads.names.labels[load] for load in unpriced), 4)
        notes.append(
            f"ecost has no total, as the loads {names} have no costs; give each a customer_class of "
            "the damage table, or cost_per_kw or cost_per_kwh, if only as 0."
        )
        warn(notes[-1])
