"""The opening of a report: the standard, met or not, the MW needed and the margins."""

import math
from collections.abc import Hashable, Iterator

import pandas as pd

from reliability.planning.answers import figure_of
from reliability.planning.judgement import Judgement, verdict_on
from reliability.planning.places import places_text
from reliability.planning.plans import (
    LOCAL_CREDITS,
    Plan,
    margin_cells,
    network_lowers_credits,
    target_cells,
)
from reliability.planning.study_years import outlook_cells
from reliability.planning.targets import Target, is_on_system_mean
from reliability.report import markup
from reliability.results.result import Result
from reliability.results.text import figure_text, frame_figure

# A limit on one of these means the same for a part of a system as for the whole.
_COMPARABLE_BY_AREA = ("lole", "lold", "hlole", "flol", "neens")
_MOST_NAMES = 12


def of_plan(plan: Plan) -> Iterator[str]:
    yield markup.heading("The standard")
    lines = [plan.verdict, _capacity_line(plan)]
    network_binds = not plan.credits.empty and network_lowers_credits(plan.credits)
    if len(plan._capacity_by_bus):
        lines.append(f"Where it goes: {places_text(plan._capacity_by_bus)}.")
        if network_binds:
            lines.append(
                "The network keeps some power from there, so stronger lines may serve in its place."
            )
    if len(plan.targets) == 1:
        lines += _areas_that_fail(plan.result, plan.target)
    yield markup.verdict(lines, plan.meets_target)
    if len(plan.targets) > 1:
        yield markup.table(target_cells(plan))
        yield markup.paragraph(f"The target that binds is {plan.target}.")
    if len(plan.reserve_margins):
        yield markup.heading("Reserve margins", level=3)
        yield markup.table(margin_cells(plan.reserve_margins))
        if network_binds:
            yield markup.paragraph(LOCAL_CREDITS)
    peak = plan.peak_carrying_capability
    if peak is not None and math.isfinite(peak.value):
        mw = figure_text(figure_of(peak), most_digits=5)
        yield markup.paragraph(f"The standard holds up to a highest peak load of {mw} MW.")


def _capacity_line(plan: Plan) -> str:
    needed = plan.capacity_needed
    if math.isnan(needed.value):
        return "The capacity needed was not found; the notes below say why."
    if needed.upper > 0:
        mw = figure_text(figure_of(needed), most_digits=5)
        return f"Capacity needed: {mw} MW of firm capacity, which never fails."
    if 0 < plan.spare_load.value < math.inf:
        mw = figure_text(figure_of(plan.spare_load), most_digits=5)
        return f"No capacity is needed. A flat load of {mw} MW could be added."
    return "No capacity is needed."


def of_result(result: Result, judgement: Judgement) -> Iterator[str]:
    """The verdict alone, for a result that came without a plan."""
    yield markup.heading("The standard")
    lines = [verdict_on([judgement]), *_areas_that_fail(result, judgement.target)]
    yield markup.verdict(lines, judgement.is_met)
    yield markup.paragraph("The capacity needed, the margins and the credits were not asked for.")


def _areas_that_fail(result: Result, target: Target) -> list[str]:
    """A sentence on the areas whose own risk is above a limit that is set for the whole system."""
    if not (is_on_system_mean(target) and target.index in _COMPARABLE_BY_AREA and result.has_buses):
        return []
    areas = result.per_year.buses
    if len(areas) < 2 or target.index not in areas:
        return []
    verdicts = {
        area: target.is_met(frame_figure(row, target.index)) for area, row in areas.iterrows()
    }
    failing = [area for area, is_met in verdicts.items() if is_met is False]
    close = [area for area, is_met in verdicts.items() if is_met is None]
    sentences = []
    if failing:
        sentences.append(f"Areas above this limit, though their ties help: {_names(failing)}.")
    if close:
        sentences.append(f"Areas too close to it to call: {_names(close)}.")
    return [" ".join(sentences) or "No single area is above this limit."]


def _names(areas: list[Hashable]) -> str:
    more = f" and {len(areas) - _MOST_NAMES} more" if len(areas) > _MOST_NAMES else ""
    return ", ".join(map(str, areas[:_MOST_NAMES])) + more


def of_outlook(outlook: pd.DataFrame) -> Iterator[str]:
    yield markup.heading("The standard")
    verdicts = outlook["meets_target"]
    missed = outlook.index[verdicts.eq(False).fillna(False).to_numpy(bool)]
    close = outlook.index[verdicts.isna().to_numpy()]
    lines = []
    if len(missed):
        mw = figure_text(frame_figure(outlook.loc[missed[0]], "capacity_needed_mw"), most_digits=5)
        lines.append(f"The standard is not met in {', '.join(map(str, missed))}.")
        lines.append(f"Capacity needed in {missed[0]}: {mw} MW that never fails.")
    if len(close):
        lines.append(f"It is too close to call in {', '.join(map(str, close))}.")
    is_met: bool | None = True
    if len(missed):
        is_met = False
    elif len(close):
        is_met = None
    yield markup.verdict(lines or ["The standard is met in every study year."], is_met)
    yield markup.bullets(outlook.attrs.get("standard", ()))
    yield markup.heading("Study years")
    yield markup.table(outlook_cells(outlook))
    peak = outlook.attrs.get("peak", "highest")
    yield markup.paragraph(
        f"Each forecast is taken as the {peak} peak of the weather years. The margin is installed "
        "capacity over that peak. Risks are per year."
    )
    yield markup.collapsible("All figures", outlook)
