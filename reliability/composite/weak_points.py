"""Where the risk comes from, and what would lower it (Li 2003, chapter 5)."""

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import TypeVar

import pandas as pd

from reliability import generation
from reliability.composite.assessment import assess, result_with_warnings
from reliability.composite.causes import Part, split_of
from reliability.composite.indices import unsolved_loss
from reliability.composite.open_figures import is_deep
from reliability.composite.split_table import signed_sum, split_table, whole_of
from reliability.composite.study import checked_limit_s, run_study
from reliability.model.arguments import Label, TableLike
from reliability.model.new_branches import rows_of_candidate
from reliability.model.system import System, studied
from reliability.results.frames import figures_frame, with_period
from reliability.results.indices import Figure
from reliability.results.open_bounds import BoundedFigures
from reliability.results.result import Result, figures_of
from reliability.runtime.budget import Deadline

_Name = TypeVar("_Name", bound=Label)


def risk_split(
    system: System,
    *,
    by_bus: bool = False,
    by_equipment: bool = False,
    tolerance: float = 0.01,
    flow: str = "dc",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """The main indices in total, and split into generation, the network's limits and its outages.

    It enumerates. :func:`reliability.planning.risk_split` also takes large networks, and stores.

    Parameters
    ----------
    system : System
        A system with buses and branches.
    by_bus : bool
        Whether to split the indices of each load bus, in place of the system's.
    by_equipment : bool
        Whether to split by the kind of equipment that fails, as Li does: into "generation" with branches
        that never fail, "transmission" with units that never fail, and their "overlap". That is
        negative where the intact system already loses load. A common outage is then generation's if it
        takes out units alone, and ratings and maintenance stay in every part.
    tolerance, flow, executor
        As for :func:`assess`.
    time_limit_s : float, optional
        For the whole call; by default 120.

    Returns
    -------
    DataFrame
        The indices with their bounds, in four rows, or in four for each bus. The last three sum to the
        "total". "generation" is the risk with everything on one bus. "limits" is what the intact network
        adds, by its ratings, interfaces, planned work and want of connections. "outages" is what the
        forced loss of branches and of bus loads adds to that. A value is NaN where :func:`assess` leaves
        one of its terms open.

    Raises
    ------
    InputError
        As :func:`assess` does.

    References
    ----------
    Li 2003, chapter 5.

    Examples
    --------
    >>> import reliability as rel
    >>> eens = risk_split(rel.cases.rbts())["eens"]
    >>> print(eens.drop("total").idxmax())
    outages
    """
    studied(system)
    deadline = Deadline(checked_limit_s(time_limit_s))
    split = split_of(system, flow, by_bus, by_equipment)
    results: dict[Part, Result] = {}
    for done, part in enumerate(split.parts):
        if results and part is split.one_bus:
            results[part] = generation.assess(part.system)
            continue
        whole = whole_of(results[split.total]) if results else None
        limit_s = max(deadline.left_s, 0) / (len(split.parts) - done)
        study = run_study(
            part.system,
            tolerance,
            str(part.flow),
            limit_s,
            executor,
            must_divide=by_bus,
            whole=whole,
        )
        results[part] = result_with_warnings(study)
    return split_table(split, results, by_bus)


def component_ranking(
    system: System,
    tolerance: float = 0.01,
    flow: str = "dc",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """The units, branches and common outages by their share of the EENS, from one enumeration.

    Parameters
    ----------
    system : System
        A system with buses and branches.
    tolerance, flow, time_limit_s, executor
        As for :func:`assess`.

    Returns
    -------
    DataFrame
        A row for each component, the worst first, with its ``kind``. ``eens`` is the MWh lost while it
        is on forced outage or derated, and ``share`` is that over the system's; both have bounds.
        Outages overlap, so the shares can sum to more than 1. The values are NaN if the states that
        were not solved may hold over a tenth of the loss.

    Raises
    ------
    InputError
        As :func:`assess` does.

    References
    ----------
    Li 2003, chapter 5.

    Examples
    --------
    >>> import reliability as rel
    >>> component_ranking(rel.cases.rbts()).index[0]
    'L9'
    """
    studied(system)
    study = run_study(system, tolerance, flow, time_limit_s, executor, by_areas=False)
    total = figures_of(result_with_warnings(study), ("eens",))["eens"]
    network = study.network
    tally = study.tally
    # Any component might be out in all the states that were not solved.
    _, unsolved_mwh = unsolved_loss(study)
    has_values = is_deep(study)
    rows = []
    for mwh in tally.blame_mwh.tolist():
        eens = Figure(value=mwh, lower=mwh, upper=mwh + unsolved_mwh)
        # The solved states give a value only if they hold nearly all of the loss.
        pair = BoundedFigures(own=eens if has_values else eens._replace(value=math.nan), all=total)
        rows.append({"eens": pair["own"], "share": pair.ratio("own", "all")})

    units = network.system.fleet.names.labels
    table = figures_frame(rows, pd.Index([*units, *network.elements.labels], name="component"))
    branches = len(network.from_bus)
    events = len(network.elements) - branches
    table.insert(
        0, "kind", ["unit"] * len(units) + ["branch"] * branches + ["common outage"] * events
    )
    if rows:
        order = "eens" if has_values else "eens_lower"
        table = table.sort_values(order, ascending=False, kind="stable")
    return with_period(table, system.years)


def compare_reinforcements(
    system: System,
    candidates: Mapping[_Name, System | TableLike],
    *,
    tolerance: float = 0.01,
    flow: str = "dc",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """The EENS and the damage cost with each candidate, and what it saves.

    It takes an enumeration for each. :func:`reliability.planning.reinforcements` is quicker, and
    suits networks of any size.

    Parameters
    ----------
    system : System
        The system as it is.
    candidates : mapping
        By name: a whole ``System``, or the branches to add, one as a dict or several as a table.
    tolerance, flow, time_limit_s, executor
        As for :func:`assess`, for each study. A small saving needs a small tolerance.

    Returns
    -------
    DataFrame
        A row for each candidate, the greatest saving first: ``eens`` and ``eens_saved`` in MWh, and
        ``edc`` and ``edc_saved`` in thousands of the IEAR's currency. All have bounds.

    Raises
    ------
    InputError
        If a candidate is neither a system nor branches, or as :func:`assess` does.

    References
    ----------
    Li 2003, chapter 5.

    Examples
    --------
    >>> import reliability as rel
    >>> line = {"from_bus": 5, "to_bus": 6, "rating_mw": 71, "reactance_pu": 0.12}
    >>> line |= {"name": "L10", "failure_rate_per_yr": 1, "mttr_h": 10}
    >>> table = compare_reinforcements(rel.cases.rbts(), {"second line to bus 6": line})
    >>> print(table["eens_saved"].iloc[0].round(-1))
    120.0
    """
    studied(system)
    # Every candidate is checked before the first study begins.
    systems = {name: _with_candidate(system, name, own) for name, own in candidates.items()}

    def risk(variant: System) -> dict[str, Figure]:
        result = assess(variant, tolerance, flow, time_limit_s, executor)
        return figures_of(result, ("eens", "edc"))

    before = risk(system)
    rows = []
    for reinforced in systems.values():
        after = risk(reinforced)
        savings = {
            f"{name}_saved": signed_sum([(1, before[name]), (-1, after[name])]) for name in before
        }
        rows.append(after | savings)
    table = figures_frame(rows, pd.Index(list(systems), name="candidate"))
    if not rows:
        return table
    return table.sort_values("eens_saved", ascending=False, kind="stable")


def _with_candidate(system: System, name: Label, candidate: System | TableLike) -> System:
    if isinstance(candidate, System):
        return candidate
    new = pd.DataFrame(rows_of_candidate(name, candidate))
    branches = pd.concat([system.branches, new], ignore_index=True)
    return system.replace(branches=branches)
