"""The outcome of a search for the least cost, and how it is printed."""

import math
import textwrap
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from reliability.model.arrays import Floats
from reliability.model.errors import InputError, warn
from reliability.model.system import System
from reliability.planning.credits import credit_index
from reliability.planning.expansion.credits import marginal_credits
from reliability.planning.expansion.portfolios import Path
from reliability.planning.expansion.problem import Problem
from reliability.planning.judgement import (
    Judgement,
    all_met,
    judgements_table,
    verdict_on,
)
from reliability.planning.plans import for_json, per_year_if_known
from reliability.planning.standard import Criterion
from reliability.planning.targets import Target
from reliability.results.curves import NO_CHANGE
from reliability.results.frames import figures_frame
from reliability.results.indices import UNKNOWN, Figure
from reliability.results.result import Result, figure_of
from reliability.results.text import WIDTH, align_columns, figure_text

# The cost is set against the risk at these shares of the portfolio, which is sampled this roughly.
_CURVE_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0, 1.25)
_CURVE_PRECISION = 0.05
_IMPLIED = ("lole", "hlole", "eens")


class Choice(NamedTuple):
    """What a search chose, the ``path`` of its mix, and the place of the target that binds.

    It is to be judged at a ``precision``. If it is not enough, it is all that can be built.
    """

    build_mw: Floats
    path: Path
    gap: float
    binding: int
    precision: float
    is_enough: bool
    notes: list[str]


@dataclass(frozen=True, eq=False)
class Portfolio:
    """The outcome of :func:`least_cost`.

    Attributes
    ----------
    verdict : str
        What to build and what that achieves, in a few sentences.
    meets_target : bool or None
        Whether fresh samples show every target as met. It is ``None`` if that is too close to call,
        or if there is a value of lost load and no standard.
    build_mw : pandas.Series
        The MW of each candidate.
    cost_per_yr : float
        The yearly cost of what is built. It leaves out the value of lost load.
    lost_load_per_yr : float or None
        The value of the load that is still lost in a year, if ``voll_per_mwh`` was given.
    gap : float
        The share of the cost, with any lost load, that the best portfolio might save. It is an
        estimate and no bound; the notes say what it rests on. It is NaN if it was not found.
    system : System
        The system with the portfolio built. Each candidate is a group, called "new" and its name.
    result : Result
        That system, assessed afresh.
    targets : pandas.DataFrame
        A row for each target: its ``limit``, the index's ``value``, ``lower`` and ``upper``, and
        whether it is ``met``. With a value of lost load, the rows are the standard that this
        implies: the LOLE, HLOLE and EENS of a year, each with its value as its limit.
    notes : tuple of str
        What a reader should know.
    seed, samples : int
        The seed, and the samples that were drawn or replayed in all.
    """

    verdict: str
    meets_target: bool | None
    build_mw: pd.Series
    cost_per_yr: float
    lost_load_per_yr: float | None
    gap: float
    system: System
    result: Result
    targets: pd.DataFrame
    notes: tuple[str, ...]
    seed: int
    samples: int
    _problem: Problem = field(repr=False)
    _choice: Choice = field(repr=False)
    _judgements: list[Judgement] = field(repr=False)

    @cached_property
    def credits(self) -> pd.DataFrame:
        """The marginal credit of each candidate ``before`` anything is built, and ``after``.

        It is worked out when it is first asked for, within a time limit of its own.
        """
        problem = self._problem
        study = problem.study.for_later()
        columns = {}
        for name, share in (("before", 0.0), ("after", 1.0)):
            build_mw = share * self._choice.build_mw
            try:
                credits = marginal_credits(study, problem.portfolios, build_mw, credit_index(study))
                columns[name] = [own["marginal"] for own in credits]
            except InputError as error:
                warn(f"There are no credits {name} the portfolio is built: {error}.")
                columns[name] = [UNKNOWN] * len(build_mw)
        rows = [
            {"before": before, "after": after}
            for before, after in zip(columns["before"], columns["after"], strict=True)
        ]
        return figures_frame(rows, problem.portfolios.index)

    @cached_property
    def cost_curve(self) -> pd.DataFrame:
        """The ``cost_per_yr`` and the ``risk`` of the same mix at other sizes, by its total MW.

        The risk is that of the target that binds, in its unit; with an exceedance, the share of years
        beyond the limit. At another size another mix may be cheaper. The curve is worked out when
        it is first asked for, within a time limit of its own.
        """
        problem = replace(self._problem, study=self._problem.study.for_later(_CURVE_PRECISION))
        path = self._choice.path
        built_mw = self._choice.build_mw.sum()
        # The portfolio's own risk is that by which it was judged, so that it has one figure.
        has_judged_risk = bool(self._judgements) and self._binding_target.exceedance is None
        sizes_mw = np.multiply(_CURVE_SHARES, built_mw)
        sizes_mw = np.unique(sizes_mw.clip(max=path.length_mw))
        rows = []
        with problem.study.options.budget.shown_as("cost against risk"):
            for total_mw in sizes_mw.tolist():
                build_mw = path.at(total_mw)
                if total_mw == built_mw and has_judged_risk:
                    risk = self._judgements[self._choice.binding].figure
                else:
                    criterion = Criterion(problem.study_of(build_mw), self._binding_target)
                    risk = criterion.risk(criterion.precise_curve(NO_CHANGE), NO_CHANGE)
                cost = Figure.exactly(problem.cost_per_yr(build_mw))
                rows.append({"cost_per_yr": cost, "risk": risk})
        return figures_frame(rows, pd.Index(sizes_mw, name="total_mw"))

    @property
    def _binding_target(self) -> Target:
        return self._problem.targets[self._choice.binding]

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of the portfolio. Its credits and its cost curve are worked out for this.

        Returns
        -------
        dict of pandas.DataFrame
            The portfolio's tables by name, and then those of its result, per year.
        """
        own = {
            "portfolio": self._table(),
            "targets": self.targets,
            "credits": self.credits,
            "cost_curve": self.cost_curve,
        }
        return own | per_year_if_known(self.result).tables(by_step=False)

    def _table(self) -> pd.DataFrame:
        portfolios = self._problem.portfolios
        columns = {
            "build_mw": self.build_mw,
            "max_mw": portfolios.max_mw,
            "cost_per_mw_yr": portfolios.cost_per_mw_yr,
            "cost_per_yr": self.build_mw * portfolios.cost_per_mw_yr,
        }
        return pd.DataFrame(columns)

    def to_dict(self) -> dict[str, object]:
        """The portfolio, fit for JSON.

        Returns
        -------
        dict
            The verdict, the MW, the costs, the targets and the indices. What is not finite is ``None``.
        """
        targets = self.targets.astype(object)
        targets[self.targets.isna()] = None
        content = {
            "verdict": self.verdict,
            "meets_target": self.meets_target,
            "portfolio": self._table().reset_index().to_dict("records"),
            "cost_per_yr": self.cost_per_yr,
            "lost_load_per_yr": self.lost_load_per_yr,
            "gap": self.gap,
            "targets": targets.to_dict("records"),
            "notes": self.notes,
            "per_year": per_year_if_known(self.result).to_dict(),
            "seed": self.seed,
            "samples": self.samples,
        }
        return for_json(content)

    def __repr__(self) -> str:
        return f"{self._summary()}\n\n{per_year_if_known(self.result)!r}"

    def _summary(self) -> str:
        lines = [*textwrap.wrap(self.verdict, WIDTH), "", *align_columns(build_cells(self)), ""]
        if len(self._judgements) > 1:
            lines += [f"{judgement.text}." for judgement in self._judgements]
        for note in self.notes:
            lines += textwrap.wrap(note, WIDTH)
        return "\n".join(lines)


def portfolio_of(
    problem: Problem, choice: Choice, built: System, result: Result, judgements: list[Judgement]
) -> Portfolio:
    """The outcome of a choice, whose system has been judged."""
    options = problem.study.options
    cost_per_yr = problem.cost_per_yr(choice.build_mw)
    opening = f"Build {choice.build_mw.sum():,.5g} MW, at {money_text(cost_per_yr)} a year."
    if not choice.build_mw.any():
        opening = "Build nothing."
    lost_load_per_yr = None
    meets_target = None
    if problem.voll_per_mwh is None:
        meets_target = all_met(judgements)
        verdict = f"{opening} {verdict_on(judgements)}"
    else:
        judgements = _implied_standard(result)
        lost_load_per_yr = problem.voll_per_mwh * result.per_year.eens
        figures = [
            f"{target.name} {figure_text(Figure.exactly(target.per_year), 3)} {target.unit}"
            for target in (own.target for own in judgements)
        ]
        verdict = (
            f"{opening} The load that is still lost is worth {money_text(lost_load_per_yr)} a year. "
            f"The standard that this implies: {'; '.join(figures)}."
        )
    if not choice.is_enough and not meets_target:
        meets_target = False
        verdict = (
            "No portfolio of these candidates meets the standard. With all that can be built, at "
            f"{money_text(cost_per_yr)} a year, {judgements[choice.binding].text}."
        )
    is_sampled = problem.study.is_sampled
    notes = [*_gap_notes(problem, choice), *choice.notes]
    if is_sampled:
        notes.append(
            f"The portfolio was judged afresh; any samples came from seed {options.seed + 1}."
        )
    return Portfolio(
        verdict=verdict,
        meets_target=meets_target,
        build_mw=pd.Series(choice.build_mw, problem.portfolios.index, name="build_mw"),
        cost_per_yr=cost_per_yr,
        lost_load_per_yr=lost_load_per_yr,
        gap=choice.gap,
        system=built,
        result=result,
        targets=judgements_table(judgements),
        notes=tuple(notes),
        seed=options.seed,
        samples=options.budget.samples if is_sampled else 0,
        _problem=problem,
        _choice=choice,
        _judgements=judgements if problem.voll_per_mwh is None else [],
    )


def _implied_standard(result: Result) -> list[Judgement]:
    figures = {index: figure_of(result.per_year, index) for index in _IMPLIED}
    return [
        Judgement(Target(index, figure.value), figure, None)
        for index, figure in figures.items()
        if not math.isnan(figure.value)
    ]


def _gap_notes(problem: Problem, choice: Choice) -> list[str]:
    if not choice.is_enough or (choice.gap == 0 and not choice.build_mw.any()):
        return []
    if math.isnan(choice.gap):
        return ["How much another portfolio might save was not found."]
    grounds = "EENS is convex in the MW built, as it is for units and nearly is for stores"
    if not problem.is_convex:
        grounds = "the portfolios that meet the standard form a convex set, which only EENS assures"
    if problem.is_sampled:
        grounds += ", and it allows for the error of sampling"
    per_percent = 100 if choice.gap < 0.01 else 10
    percent = math.ceil(100 * choice.gap * per_percent) / per_percent
    return [
        f"Another portfolio might save up to {percent:g} %. This estimate assumes that {grounds}."
    ]


def money_text(amount: float) -> str:
    """An amount in the user's currency, to about four digits."""
    if amount >= 1e6:
        return f"{amount / 1e6:,.{1 if amount >= 1e8 else 2}f} million"
    return f"{amount:,.0f}" if amount >= 1e3 else f"{amount:.4g}"


def build_cells(portfolio: Portfolio) -> list[list[str]]:
    """What is built as rows of text, under a header."""
    cells = [["Candidate", "Build, MW", "Limit, MW", "Cost a year"]]
    for name, row in portfolio._table().iterrows():
        limit = "" if math.isinf(row["max_mw"]) else f"{row['max_mw']:,.6g}"
        mw = figure_text(Figure.exactly(row["build_mw"]), 4)
        cells.append([str(name), mw, limit, f"{row['cost_per_yr']:,.0f}"])
    return cells
