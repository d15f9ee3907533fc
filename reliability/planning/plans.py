"""The outcome of the planner's whole study, and how it is printed."""

import json
import math
import textwrap
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import pandas as pd

from reliability.model.arrays import Floats
from reliability.model.checked import Checked
from reliability.model.errors import warn
from reliability.planning.answers import Answer
from reliability.planning.capacity import as_peak
from reliability.planning.credit_study import CreditStudy
from reliability.planning.credits import margin_over
from reliability.planning.judgement import MET, Judgement
from reliability.planning.peaks import peak_mw
from reliability.planning.places import places_text
from reliability.planning.study import Study
from reliability.planning.targets import Target
from reliability.results.frames import figures_frame
from reliability.results.indices import UNKNOWN, Figure
from reliability.results.result import Result
from reliability.results.text import WIDTH, align_columns, figure_text, frame_figure
from reliability.runtime.budget import OutOfTime

_ANSWERS = ("capacity_needed", "spare_load", "peak_carrying_capability", "reserve_margin")
# A marginal credit that is this far below the local one is worth showing beside it.
_TELLING_GAP = 0.1
LOCAL_CREDITS = (
    "The network keeps some power from where load is lost. Marginal and average credits are against "
    "firm capacity where it helps most. Local credits, and so the accredited capacity, are against firm "
    "capacity at the group's own buses. The margin needed is for today's plants where they stand, with "
    "every load scaled alike, so the gap between the margins can be several times the capacity needed."
)


class Workings(NamedTuple):
    """What a plan was made from, and may go on from. ``share`` is each bus's of the capacity needed."""

    judgements: list[Judgement]
    needed: list[Answer]
    study: Study
    credits: CreditStudy | None
    at_target: CreditStudy | None
    share: Floats


@dataclass(frozen=True)
class Plan:
    """The outcome of :func:`plan`.

    Attributes
    ----------
    verdict : str
        One sentence.
    meets_target : bool or None
        Whether every target is met; ``None`` if that is too close to call.
    targets : pandas.DataFrame
        A row for each target, in order: the index's ``value``, ``lower`` and ``upper``, whether it is
        ``met``, the ``capacity_needed_mw`` for it alone, and whether it ``binds``.
        With an exceedance, the value
        is what all but that share of years stay within.
    target : Target
        The one that binds: it needs the most capacity, or allows the least further load.
    result : Result
        The system as it is.
    capacity_needed, spare_load : Answer
        The least firm capacity that meets all the targets, with its MW ``by_bus``; and the flat load
        that could be added, which is minus that capacity if the standard is not met.
    peak_carrying_capability, reserve_margin : Answer or None
        The highest peak of all years that meets the standard, and the installed margin over it.
    reserve_percent : float
        The installed margin that the system has over its highest peak.
    reserve_margins : pandas.DataFrame
        By ``peak`` (median, highest) and ``capacity`` (accredited, installed): the ``peak_mw``, the
        ``capacity_mw``, and the margins that the system ``has_percent`` and ``needs_percent``.
    credits : pandas.DataFrame
        As :func:`group_credits` gives them, at the present risk.
    notes : tuple of str
        What a reader should know.
    seed, samples : int
        The seed, and the samples that were drawn or replayed in all.
    """

    target: Target
    verdict: str
    meets_target: bool | None
    result: Result
    capacity_needed: Answer
    spare_load: Answer
    peak_carrying_capability: Answer | None
    reserve_margin: Answer | None
    reserve_percent: float
    credits: pd.DataFrame
    notes: tuple[str, ...]
    targets: pd.DataFrame = field(default_factory=pd.DataFrame)
    reserve_margins: pd.DataFrame = field(default_factory=pd.DataFrame)
    seed: int = 0
    samples: int = 0
    _workings: Workings | None = field(default=None, compare=False)

    @cached_property
    def credits_at_target(self) -> pd.DataFrame:
        """As ``credits``, with the load scaled until the standard is just met.

        It is worked out when it is first asked for, within a time limit of its own.
        """
        at_target = self._workings and self._workings.at_target
        if not at_target:
            return pd.DataFrame()
        study = at_target.study.for_later()
        credits = CreditStudy(study, at_target.groups, at_target.index)
        try:
            with study.options.budget.shown_as("credits at the target"):
                for _ in chain(credits.find_marginals(), credits.find_averages(must_answer=False)):
                    pass
        except OutOfTime:
            warn("The time limit left some credits at the target imprecise. Raise time_limit_s.")
        return credits.table()

    def margins(self) -> dict[str, str]:
        """The answers as text.

        Returns
        -------
        dict of str
            Each answer with its unit, under a caption such as ``"Capacity needed"``.
        """
        answers = {
            "Capacity needed": self.capacity_needed,
            "Flat load that could be added": self.spare_load if self._has_room else None,
            "Peak carrying capability": self.peak_carrying_capability,
            "Reserve margin needed": self.reserve_margin,
        }
        lines = {name: repr(answer) for name, answer in answers.items() if answer is not None}
        return lines | {"Reserve margin installed": f"{self.reserve_percent:.4g} %"}

    @property
    def _has_room(self) -> bool:
        return 0 < self.spare_load.value < math.inf

    @property
    def _capacity_by_bus(self) -> pd.Series:
        """The MW of the buses that get any, if the network has a say in that."""
        by_bus_mw = self.capacity_needed.by_bus
        if by_bus_mw is None or not (self._workings and self._workings.study.has_network):
            return pd.Series(dtype=float)
        return by_bus_mw[by_bus_mw > 0]

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of the plan.

        Returns
        -------
        dict of pandas.DataFrame
            The plan's tables by name, and then those of its result, per year.
        """
        answers = {name: asdict(own) for name in _ANSWERS if (own := getattr(self, name))}
        summary = pd.DataFrame.from_dict(answers, orient="index").drop(columns=["notes", "by_bus"])
        own = {
            "targets": self.targets,
            "answers": summary.rename_axis("answer"),
            "capacity_by_bus": self._capacity_by_bus.to_frame("capacity_needed_mw"),
            "reserve_margins": self.reserve_margins,
            "credits": self.credits,
            "credits_at_target": self.credits_at_target,
        }
        filled = {name: table for name, table in own.items() if len(table)}
        return filled | per_year_if_known(self.result).tables(by_step=False)

    def to_dict(self) -> dict[str, object]:
        """The plan, fit for JSON.

        Returns
        -------
        dict
            The verdict, answers, targets, credits and indices. What is not finite is ``None``.
        """
        targets = self.targets.astype(object)
        targets[self.targets.isna()] = None
        content = {
            "target": asdict(self.target),
            "verdict": self.verdict,
            "meets_target": self.meets_target,
            "reserve_percent": self.reserve_percent,
            "notes": self.notes,
            **{name: _answer_dict(getattr(self, name)) for name in _ANSWERS},
            "targets": targets.to_dict("records"),
            "reserve_margins": self.reserve_margins.reset_index().to_dict("records"),
            "credits": self.credits.reset_index().to_dict("records"),
            "years": self.result.years,
            "per_year": self.result.per_year.to_dict() if self.result.years else None,
            "seed": self.seed,
            "samples": self.samples,
        }
        return for_json(content)

    def __repr__(self) -> str:
        return f"{textwrap.fill(self.verdict, WIDTH)}\n{self._details()}"

    def _details(self) -> str:
        """All that is printed after the verdict."""
        lines = self._answer_lines()
        if len(self.targets) > 1:
            lines += ["", *align_columns(target_cells(self))]
        if len(self.reserve_margins):
            lines += ["", *align_columns(margin_cells(self.reserve_margins))]
        if len(self.credits):
            lines += ["", *align_columns(credit_cells(self.credits))]
            if network_lowers_credits(self.credits):
                lines += textwrap.wrap(LOCAL_CREDITS, WIDTH)
        notes = list(self.notes)
        if self.samples:
            notes.append(f"Seed {self.seed}; {self.samples:,} samples drawn or replayed in all.")
        if notes:
            lines += ["", *(line for note in notes for line in textwrap.wrap(note, WIDTH))]
        return "\n".join([*lines, "", repr(per_year_if_known(self.result))])

    def _answer_lines(self) -> list[str]:
        lines = [f"Capacity needed: {self.capacity_needed!r}"]
        if len(self._capacity_by_bus):
            lines += textwrap.wrap(f"Where: {places_text(self._capacity_by_bus)}", WIDTH)
        if self._has_room:
            lines.append(f"Flat load that could be added: {self.spare_load!r}")
        if len(self.targets) > 1:
            lines += textwrap.wrap(f"The target that binds: {self.target}", WIDTH)
        if self.peak_carrying_capability is not None:
            has_years = self.reserve_margins.get("peak_mw", pd.Series()).nunique() > 1
            which = " (highest peak)" if has_years else ""
            lines.append(f"Peak carrying capability{which}: {self.peak_carrying_capability!r}")
        return lines


def _answer_dict(answer: Answer | None) -> dict[str, object] | None:
    if answer is None:
        return None
    content = asdict(answer)
    by_bus_mw = content.pop("by_bus")
    if by_bus_mw is not None:
        content["by_bus"] = {str(bus): mw for bus, mw in by_bus_mw.items()}
    return content


def per_year_if_known(result: Result) -> Result:
    return result.per_year if result.years else result


def for_json(content: Mapping[str, object]) -> dict[str, object]:
    """The content in JSON's own types, with ``None`` for what is not finite."""
    return dict(json.loads(json.dumps(content, default=str), parse_constant=lambda _: None))


def margins_table(
    system: Checked, highest: Answer | None, installed_mw: Figure, accredited_mw: Figure
) -> pd.DataFrame:
    """The margins that a system has and needs. ``highest`` is the highest peak that it can carry."""
    if peak_mw(system, "median") <= 0:
        return pd.DataFrame()
    rows = {}
    for peak in ("median", "highest"):
        mw = peak_mw(system, peak)
        for capacity, capacity_mw in (("accredited", accredited_mw), ("installed", installed_mw)):
            needs = UNKNOWN
            if highest is not None:
                answer = margin_over(capacity_mw, as_peak(system, highest, peak))
                needs = Figure(answer.value, answer.lower, answer.upper)
            rows[peak, capacity] = {
                "peak_mw": Figure.exactly(mw),
                "capacity_mw": capacity_mw,
                "has_percent": capacity_mw.map(lambda own_mw, mw=mw: 100 * (own_mw / mw - 1)),  # type: ignore[misc]
                "needs_percent": needs,
            }
    index = pd.MultiIndex.from_tuples(list(rows), names=["peak", "capacity"])
    return figures_frame(list(rows.values()), index)


def target_cells(plan: Plan) -> list[list[str]]:
    """The targets as rows of text, under a header."""
    cells = [["Target", "Limit", "Value", "Verdict", "MW needed"]]
    if plan._workings is None:
        return cells
    for judgement, needed in zip(plan._workings.judgements, plan._workings.needed, strict=True):
        target = judgement.target
        name = target.name.removeprefix("the year's ")
        if target.exceedance is not None:
            name += f", {100 * (1 - target.exceedance):g} % of years"
        row = [
            name[0].upper() + name[1:],
            f"{target.per_year:,.10g} {target.unit.removesuffix(' a year')}",
            figure_text(judgement.figure, 4),
            MET[judgement.is_met],
            figure_text(Figure(needed.value, needed.lower, needed.upper), 5),
        ]
        cells.append(row)
    return cells


def margin_cells(margins: pd.DataFrame) -> list[list[str]]:
    """The same for the reserve margins. With one year there is one peak."""
    cells = [["Reserve margin over", "Capacity, MW", "Has, %", "Needs, %"]]
    has_one_peak = margins["peak_mw"].nunique() == 1
    for (peak, capacity), (_, row) in zip(margins.index, margins.iterrows(), strict=True):
        if has_one_peak and peak == "median":
            continue
        which = "the peak" if has_one_peak else f"the {peak} peak"
        capacity_mw = frame_figure(row, "capacity_mw").value
        size = "not found" if math.isnan(capacity_mw) else f"{capacity_mw:,.0f}"
        percents = [
            figure_text(frame_figure(row, name), decimals=1)
            for name in ("has_percent", "needs_percent")
        ]
        cells.append([f"{which} of {row['peak_mw']:,.0f} MW", f"{size} {capacity}", *percents])
    return cells


def credit_cells(credits: pd.DataFrame) -> list[list[str]]:
    """The same for the credits, in percent of each group's capacity."""
    headers = {"marginal": "Marginal, %", "average": "Average, %", "loss_hours": "In loss hours, %"}
    if network_lowers_credits(credits):
        headers = {"marginal": "Marginal, %", "marginal_local": "Local, %"} | headers
    cells = [["Capacity credits", "MW", *headers.values()]]
    for group, row in credits.iterrows():
        percents = [figure_text(frame_figure(row, name).times(100), decimals=1) for name in headers]
        cells.append([str(group), f"{row['capacity_mw']:,.6g}", *percents])
    return cells


def network_lowers_credits(credits: pd.DataFrame) -> bool:
    """Whether some group is worth much less than where it stands, as its power cannot reach the risk."""
    gap = credits["marginal_local"].fillna(credits["loss_hours"]) - credits["marginal"]
    return bool((gap > _TELLING_GAP).any())
