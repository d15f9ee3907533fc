"""The order of a report, and what each kind of answer contributes to it."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from reliability.io.options import PathLike
from reliability.io.saved.writing import whole_or_nothing
from reliability.model.arguments import names_unknown_arguments
from reliability.model.distribution_system import DistributionSystem
from reliability.model.errors import InputError, quote
from reliability.model.summary import summary
from reliability.model.system import System, arrays_of, unused_input
from reliability.planning.capacity import limits_of
from reliability.planning.expansion.outcome import Portfolio
from reliability.planning.judgement import judge_result
from reliability.planning.options import options_of
from reliability.planning.plans import Plan
from reliability.planning.study import Study
from reliability.planning.targets import Target, targets_of
from reliability.planning.verdict import make_plan
from reliability.report import basis, credits, events, markup, portfolio, risk, standards
from reliability.results.result import Result

Case = System | DistributionSystem
# A sentence that tells the one who runs a study how to run it for longer.
_ADVICE_ON_TIME = re.compile(r"(?<=\. )[^.]*\b(time_limit_s|max_samples)\b.*$")


@names_unknown_arguments
def write(
    case: Case,
    result: Result | Plan | Portfolio | pd.DataFrame,
    path: PathLike,
    *,
    title: str = "Reliability report",
    notes: Sequence[str] = (),
    lole_per_year: float | None = None,
    lold_per_year: float | None = None,
    hlole_per_year: float | None = None,
    eens_per_year: float | None = None,
    flol_per_year: float | None = None,
    neens: float | None = None,
) -> None:
    """Write a study as one page of HTML, which needs no other file, script or connection.

    The page of a plan opens with the standard and the MW needed. Then come when and where the risk
    lies, the credits, the events, the risk curve, the method and the inputs. Totals are per year.

    Parameters
    ----------
    case : System or DistributionSystem
        What was studied.
    result : Plan, Portfolio, pandas.DataFrame or Result
        That of ``planning.plan``, ``planning.least_cost``, ``planning.outlook`` or any assessment. A
        result of ``generation.assess`` over whole years is made into a plan; other results get a
        verdict alone.
    path : str or path
        The file. It is written whole or not at all.
    title : str, default "Reliability report"
        The heading of the page.
    notes : sequence of str, optional
        Further remarks to print on it.
    lole_per_year, lold_per_year, hlole_per_year, eens_per_year, flol_per_year, neens : float, optional
        The target for a ``Result``; by default an LOLE of 0.1 days a year.

    Raises
    ------
    InputError
        If a target is given with a plan, a portfolio or an outlook, which have their own.

    Examples
    --------
    >>> import tempfile
    >>> import reliability as rel
    >>> system = rel.cases.rbts()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write(system, rel.planning.plan(system, flow=None), f"{folder}/report.html")
    """
    limits = limits_of(
        lole_per_year, lold_per_year, hlole_per_year, eens_per_year, flol_per_year, neens
    )
    given = {name: limit for name, limit in limits.items() if limit is not None}
    is_outlook = isinstance(result, pd.DataFrame) and "meets_target" in result
    if not (is_outlook or isinstance(result, Plan | Portfolio | Result)):
        raise InputError(f"result: expected a plan, an outlook or a result, got {quote(result)}")
    if given and not isinstance(result, Result):
        kind = "outlook" if is_outlook else type(result).__name__.lower()
        raise InputError(f"{next(iter(given))}: the {kind} has its target already")
    if isinstance(case, System):
        notes = (*unused_input(case), *notes)

    if isinstance(result, pd.DataFrame):
        sections = _of_outlook(case, result, notes)
    elif isinstance(result, Plan):
        sections = _of_plan(case, result, notes)
    elif isinstance(result, Portfolio):
        sections = _of_portfolio(result, notes)
    else:
        sections = _of_result(case, result, given, notes)
    text = markup.document(title, [markup.paragraph(summary(case)), *sections])
    with whole_or_nothing(Path(path)) as draft:
        draft.write_text(text, encoding="utf-8")


def _of_plan(case: Case, plan: Plan, notes: Sequence[str]) -> Iterator[str]:
    result = _per_year(plan.result)
    tables = result.tables(by_step=False)
    yield from standards.of_plan(plan)
    yield from _notes((*plan.notes, *notes), result)
    yield from _risk(case, result, tables, plan.target)
    yield from credits.section(plan)
    yield from events.section(result)
    yield from risk.curve(plan)
    yield from _method(result, plan.seed if plan.samples else None)
    yield from basis.definitions()
    yield from _basis(case, result, tables)


def _of_portfolio(best: Portfolio, notes: Sequence[str]) -> Iterator[str]:
    result = _per_year(best.result)
    tables = result.tables(by_step=False)
    yield from portfolio.what_to_build(best)
    yield from _notes((*best.notes, *notes), result)
    yield from portfolio.cost_and_risk(best)
    has_standard = best.lost_load_per_yr is None
    yield from _risk(best.system, result, tables, best._binding_target if has_standard else None)
    yield from events.section(result)
    yield from _method(result, best.seed if best.samples else None)
    yield from basis.definitions()
    yield from _basis(best.system, result, tables)


def _of_result(
    case: Case, result: Result, limits: dict[str, float], notes: Sequence[str]
) -> Iterator[str]:
    target = None
    if isinstance(case, System) and (limits or (result.years and not math.isnan(result.lole))):
        [target] = targets_of(arrays_of(case), None, limits)
        if result.method == "generation adequacy" and not arrays_of(case).energy_limits:
            plan = make_plan(case, Study.of(case, options_of(flow=None)), [target], result)
            yield from _of_plan(case, plan, notes)
            return
        yield from standards.of_result(result, judge_result(result, target))
    result = _per_year(result)
    tables = result.tables(by_step=False)
    yield from _notes(notes, result)
    yield from _risk(case, result, tables, target)
    if isinstance(case, System):
        yield from events.section(result)
    yield from _method(result, None)
    yield from _basis(case, result, tables)


def _of_outlook(case: Case, outlook: pd.DataFrame, notes: Sequence[str]) -> Iterator[str]:
    yield from standards.of_outlook(outlook)
    yield from _notes(notes, None)
    yield markup.heading("Method")
    yield markup.paragraph(
        "Each study year has the units in service in it, and the load scaled to its forecast. "
        "Figures in brackets are 95 % confidence intervals where they were sampled, and proven "
        "bounds where outages were enumerated."
    )
    yield _version(outlook.attrs.get("seed") if "eens_std_error" in outlook else None)
    yield from basis.definitions()
    yield from basis.left_out(case, None)
    yield from basis.inputs(case)


def _per_year(result: Result) -> Result:
    return result.per_year if result.years not in (None, 1) else result


def _risk(
    case: Case, result: Result, tables: dict[str, pd.DataFrame], target: Target | None
) -> Iterator[str]:
    yield from risk.indices(result)
    if isinstance(case, System):
        yield from risk.when(case, result, target)
    yield from risk.where(case, result, tables)


def _notes(notes: Iterable[str], result: Result | None) -> Iterator[str]:
    """The warnings. A result's own notes stand under its method."""
    of_result = () if result is None else result.notes
    for note in dict.fromkeys(notes):
        if note not in of_result:
            yield markup.note(_for_reader(note))


def _for_reader(note: str) -> str:
    return _ADVICE_ON_TIME.sub("A longer run would do more.", note)


def _method(result: Result, seed: int | None) -> Iterator[str]:
    yield markup.heading("Method")
    yield markup.paragraph(f"{result.title}. {basis.method_text(result)}")
    yield from (markup.paragraph(_for_reader(note)) for note in dict.fromkeys(result.notes))
    yield _version(seed)


def _version(seed: int | None) -> str:
    text = f"Computed with reliability {version('power-reliability')}"
    return markup.paragraph(f"{text}." if seed is None else f"{text}, from seed {seed}.")


def _basis(case: Case, result: Result, tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    yield from basis.left_out(case, result)
    yield from risk.breakdown(tables)
    yield from basis.inputs(case)
    if isinstance(case, System):
        yield from basis.fleet_pictures(case, result)
