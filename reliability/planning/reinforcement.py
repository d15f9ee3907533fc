"""Which line is worth building: the energy that each candidate saves."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from reliability.generation.value.table_curve import TableCurve
from reliability.model.arguments import Label, TableLike, names_unknown_arguments
from reliability.model.checked import Checked
from reliability.model.errors import InputError, quote, warn
from reliability.model.new_branches import NewBranches, read_new_branches, twins, with_branches
from reliability.model.system import System, arrays_of
from reliability.planning.methods import Method, flow_for, most_general, search_method_for
from reliability.planning.options import options_of
from reliability.planning.study import Study
from reliability.results.curves import require_same_period
from reliability.results.frames import for_mean_year
from reliability.results.indices import Figure

if TYPE_CHECKING:
    from reliability.simulation.savings.rounds import Group

# Whole systems are tried so many at a time, and share the work on the system as it is.
_GROUP_SIZE = 8
# More candidates than this are too many to simulate one by one, if sampling states will do.
_MOST_SIMULATED = 100
# A saving is a small difference of two studies, whose bounds must be this much closer than it need be.
_CLOSER_BOUNDS = 100

Candidate = Checked | NewBranches
_Name = TypeVar("_Name", bound=Label)


class _Outcome(NamedTuple):
    """Each candidate's saving, in order, and whether they are all as precise as was asked for."""

    savings: list[Figure]
    is_precise: bool


@names_unknown_arguments
def reinforcements(
    system: System,
    candidates: Mapping[_Name, System | TableLike] | None = None,
    *,
    precision: float = 0.02,
    seed: int = 0,
    flow: str | None = "auto",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
    max_samples: int | None = None,
) -> pd.DataFrame:
    """The energy that each candidate saves, if it alone is built.

    A small system gets proven bounds. Any other is sampled, and solved with and without a candidate in
    the same samples, so that most of the noise cancels.

    Parameters
    ----------
    system : System
        The system as it is.
    candidates : mapping, optional
        By name: the branches to add, one as a dict or several as a table; or a whole ``System``, such as
        one with higher ratings or more units. By default, a twin of each branch, under that branch's
        name. A twin has the branch's ratings and counts in its interfaces, but fails on its own.
    precision : float
        Each interval is narrowed until it reaches no farther from its value than this share of the EENS.
    seed, flow, time_limit_s, executor, max_samples
        As for :func:`assess`.

    Returns
    -------
    DataFrame
        A row for each candidate, the greatest saving first. ``eens_saved`` is in MWh over the load's
        period, and negative for a candidate that does harm, as a line can under DC flow.
        ``eens_saved_lower`` and ``eens_saved_upper`` are proven bounds or, where the table has
        ``eens_saved_std_error``, a 95 % interval. ``attrs["notes"]`` names the method.

    Raises
    ------
    InputError
        If there is nothing to try, or a candidate does not fit the system.

    Warns
    -----
    ReliabilityWarning
        If the time runs out first. A saving of which nothing is known by then is NaN.

    Examples
    --------
    >>> import reliability as rel
    >>> table = reinforcements(rel.cases.rbts())
    >>> table.index[0], round(table["eens_saved"].iloc[0])
    ('L9', 122)
    """
    options = options_of(precision, seed, flow, time_limit_s, executor, max_samples)
    study = Study.of(system, options)
    by_name = _read_candidates(study, candidates)
    listed = list(by_name.values())
    method = _method(study, listed)
    notes = [method.note]
    with options.budget.shown_as("reinforcements"):
        find = _sample if method.is_sampled else _compute
        outcome = find(study, method, listed)
    if not outcome.is_precise:
        remedy = options.budget.how_to_repeat if method.is_sampled else "Raise time_limit_s."
        notes.append(
            f"The study ended before the savings were sure to be within {precision:g} of the EENS. {remedy}"
        )
        warn(notes[-1])

    columns = ["eens_saved", "eens_saved_lower", "eens_saved_upper", "eens_saved_std_error"]
    index = pd.Index(list(by_name), name="candidate")
    table = pd.DataFrame(outcome.savings, index, columns, dtype=float)
    if not method.is_sampled:
        table = table.drop(columns="eens_saved_std_error")
    table = table.sort_values("eens_saved", ascending=False, kind="stable")
    table = for_mean_year(table, study.system.timeline, "MWh")
    table.attrs["notes"] = tuple(notes)
    return table


def _read_candidates(
    study: Study, candidates: Mapping[_Name, System | TableLike] | None
) -> dict[Label, Candidate]:
    if candidates is None:
        if study.flow is None or study.system.branches is None:
            raise InputError("there is no network whose branches could have twins; give candidates")
        return dict(twins(study.system))
    if not isinstance(candidates, Mapping) or not candidates:
        raise InputError("candidates: expected a dict of one or more systems or branches, by name")
    by_name: dict[Label, Candidate] = {}
    for name, candidate in candidates.items():
        if isinstance(candidate, System):
            _require_comparable(study, name, candidate)
            by_name[name] = arrays_of(candidate)
        else:
            by_name[name] = _read_branches(study, name, candidate)
    return by_name


def _require_comparable(study: Study, name: Label, candidate: System) -> None:
    own = study.system
    other = arrays_of(candidate)
    require_same_period(own.timeline.period_h, other.timeline.period_h)
    pairs = {
        "steps or year_weights": (own.timeline.step_weight, other.timeline.step_weight),
        "load_uncertainty": (
            np.r_[own.multipliers, own.weights],
            np.r_[other.multipliers, other.weights],
        ),
    }
    for what, (one, two) in pairs.items():
        if not np.array_equal(one, two):
            raise InputError(f"candidate {quote(name)} differs from the system in its {what}")
    its_flow = flow_for(candidate, study.options.flow)
    if its_flow != study.flow:
        raise InputError(
            f"candidate {quote(name)} comes to flow={its_flow!r}, and the system to "
            f"flow={study.flow!r}; give both a branches table, and name one flow"
        )


def _read_branches(study: Study, name: Label, candidate: TableLike) -> NewBranches:
    new = read_new_branches(study.system, name, candidate)
    branches = new.source
    if study.flow is None:
        cause = (
            "a branch needs the network; give a flow, and a branches table, if only an empty one"
        )
        raise InputError(cause, table=branches.table.title)
    if study.flow == "dc":
        lacking = np.isnan(branches.reactance_pu) & ~branches.controllable
        branches.table.refuse(lacking, "reactance_pu", "the value is missing, and DC flow needs it")
    return new


def _system_with(study: Study, candidate: Candidate) -> Checked:
    if isinstance(candidate, NewBranches):
        return with_branches(study.system, [candidate])
    return candidate


def _method(study: Study, candidates: list[Candidate]) -> Method:
    """One method for the system and all its candidates."""
    # A twin brings nothing that the system lacks, and there may be thousands.
    others = [
        _system_with(study, candidate)
        for candidate in candidates
        if isinstance(candidate, Checked) or candidate.source is not study.system.branches
    ]
    methods = [search_method_for(other, study.flow) for other in others]
    method = most_general(study.search_method, *methods)
    if method.engine != "years" or any(map(_has_memory, [study.system, *others])):
        return method
    if len(candidates) > _MOST_SIMULATED:
        return Method("states", study.flow, "the candidates are many")
    if any(own.engine == "states" for own in (study.search_method, *methods)):
        return Method("states", study.flow, "not all of the systems can be simulated in time order")
    return method


def _has_memory(system: Checked) -> bool:
    """Whether what a step loses may depend on the steps before it."""
    return bool(system.needs_time_order or system.energy_limits or system.load_relief)


def _compute(study: Study, method: Method, candidates: list[Candidate]) -> _Outcome:
    """The savings as differences of exact or bounded studies."""
    options = study.options

    def eens(system: Checked) -> Figure:
        if method.engine == "tables":
            return TableCurve(system, "eens").risk()

        from reliability.composite.assessment import assess_quietly
        from reliability.results.result import figure_of

        tolerance = options.precision / _CLOSER_BOUNDS
        left_s = max(options.budget.deadline.left_s, 0)
        result = assess_quietly(system, tolerance, str(study.flow), left_s, options.executor)
        return figure_of(result, "eens")

    before = eens(study.system)
    savings = [before.less(eens(_system_with(study, candidate))) for candidate in candidates]
    is_precise = all(
        own.upper - own.value <= options.precision * max(before.upper, -own.value)
        for own in savings
    )
    return _Outcome(savings, is_precise)


def _sample(study: Study, method: Method, candidates: list[Candidate]) -> _Outcome:
    from reliability.simulation.savings.rounds import is_precise, sample_groups, savings_of

    make = _groups_of_states if method.engine == "states" else _groups_in_time_order
    plan = make(study, candidates)
    run = study.run(0)._replace(
        target_cv=study.options.precision, least_replicates=plan.least_samples
    )
    totals = sample_groups(plan.groups, plan.block_size, run)
    by_row: dict[int, Figure] = {}
    for group, rows, sums in zip(plan.groups, plan.rows, totals, strict=True):
        by_row.update(zip(rows, savings_of(group, sums, len(rows)), strict=True))
    return _Outcome(
        savings=[by_row[row] for row in range(len(candidates))],
        is_precise=all(is_precise(*pair, run) for pair in zip(plan.groups, totals, strict=True)),
    )


class _Grouping(NamedTuple):
    """The groups to sample, and for each the ``rows`` of its candidates among all."""

    groups: list["Group"]
    rows: list[list[int]]
    block_size: int
    least_samples: int


def _in_groups(rows: list[int]) -> list[list[int]]:
    return [rows[first : first + _GROUP_SIZE] for first in range(0, len(rows), _GROUP_SIZE)]


def _groups_of_states(study: Study, candidates: list[Candidate]) -> _Grouping:
    from reliability.simulation.savings.branches import MoreBranches
    from reliability.simulation.savings.states import OtherSystems, StateSampler

    sampler = StateSampler.of(study.state_inputs(), study.run(0).stream)
    systems = {row: own for row, own in enumerate(candidates) if isinstance(own, Checked)}
    branches = {row: own for row, own in enumerate(candidates) if isinstance(own, NewBranches)}
    rows = _in_groups(list(systems))
    groups: list[Group] = []
    for own_rows in rows:
        others = [study.variant(systems[row]).state_inputs() for row in own_rows]
        groups.append(OtherSystems(sampler, others))
    if branches:
        rows.append(list(branches))
        groups.append(MoreBranches.of(sampler, str(study.flow), list(branches.values())))
    return _Grouping(groups, rows, sampler.block_size, sampler.least_samples)


def _groups_in_time_order(study: Study, candidates: list[Candidate]) -> _Grouping:
    from reliability.simulation.savings.time_order import OtherHistories

    sampler = study.sampler()
    only_branches = all(isinstance(candidate, NewBranches) for candidate in candidates)
    # A branch whose flow can be steered may stay idle. But with it, a store may give what it would keep.
    is_harmless = only_branches and study.flow != "dc" and not _has_memory(study.system)
    rows = _in_groups(list(range(len(candidates))))
    groups: list[Group] = []
    for own_rows in rows:
        group = OtherHistories(
            simulator=study.simulator,
            sampler=sampler,
            flow=study.flow,
            others=[_system_with(study, candidates[row]) for row in own_rows],
            seed=study.options.seed,
            can_harm=not is_harmless,
        )
        groups.append(group)
    return _Grouping(groups, rows, sampler.block_size, least_samples=0)
