"""The planner's whole study: is the target met, by how much, and what is each resource worth."""

import json
import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import pandas as pd

from reliability.model.errors import InputError
from reliability.model.system import System, checked
from reliability.planning.capacity import carried_peak, installed_mw, margin_over, spare_load
from reliability.planning.credits import credits_of
from reliability.planning.methods import Options, assessed
from reliability.planning.targets import Answer, Target, target_and_options
from reliability.results.frames import span_text
from reliability.results.result import Result, figures_of


@dataclass(frozen=True)
class Plan:
    """The outcome of :func:`plan`.

    ``meets_target`` is ``None`` if that is too close to call. ``spare_load`` is the flat load that could
    be added within the target, and negative by the ``capacity_needed`` if it is not met.
    ``reserve_percent`` is the margin that the system has, and ``reserve_margin`` the one it needs.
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

    def margins(self) -> dict[str, str]:
        """The answers as text, by what they are called."""
        answers = {
            "Capacity needed": self.capacity_needed,
            "Flat load that could be added": self.spare_load if self.spare_load.upper > 0 else None,
            "Peak carrying capability": self.peak_carrying_capability,
            "Reserve margin needed": self.reserve_margin,
        }
        lines = {name: repr(answer) for name, answer in answers.items() if answer is not None}
        return lines | {"Reserve margin installed": f"{self.reserve_percent:.4g} %"}

    def to_dict(self) -> dict[str, Any]:
        """All of it, fit for JSON: what is not finite is ``None``."""
        names = ("capacity_needed", "spare_load", "peak_carrying_capability", "reserve_margin")
        content = {
            "target": asdict(self.target),
            **{
                name: getattr(self, name)
                for name in ("verdict", "meets_target", "reserve_percent", "notes")
            },
            **{name: getattr(self, name) and asdict(getattr(self, name)) for name in names},
            "credits": self.credits.reset_index().to_dict("records"),
            "years": self.result.years,
            "per_year": self.result.per_year.to_dict() if self.result.years else None,
        }
        return dict(json.loads(json.dumps(content, default=str), parse_constant=lambda _: None))

    def __repr__(self) -> str:
        lines = [self.verdict, *(f"{name}: {text}" for name, text in self.margins().items())]
        if len(self.credits):
            lines += [
                "",
                "Capacity credits",
                self.credits.to_string(float_format="{:.4g}".format, na_rep=""),
            ]
        return "\n".join([*lines, *self.notes, "", repr(self.result)])


def plan(system: System, lole_per_year: float | None = None, **options: Any) -> Plan:
    """The verdict against a target, the capacity needed, the reserve margin and the credits by group.

    The arguments are as for :func:`capacity_needed`. Each part has the time limit to itself.
    """
    target, settled = target_and_options(lole_per_year, options)
    target.scale(checked(system))
    return plan_for(system, assessed(system, settled), target, settled)


def plan_for(system: System, result: Result, target: Target, options: Options) -> Plan:
    spare = spare_load(system, target, options.renewed())
    notes, peak, credits = [], None, pd.DataFrame()
    try:
        peak = carried_peak(system, target, options.renewed())
    except InputError as error:
        notes.append(f"There is no reserve margin: {error}.")
    try:
        index = "lole" if math.isnan(result.eens) else "eens"
        credits = credits_of(system, index, options.renewed())
    except InputError as error:
        notes.append(f"There are no credits: {error}.")
    value, upper, lower = (max(0.0, -mw) for mw in (spare.value, spare.lower, spare.upper))
    return Plan(
        target,
        *verdict_on(result, target),
        result,
        replace(spare, value=value, lower=lower, upper=upper),
        spare,
        peak,
        peak and margin_over(system, peak),
        100 * (installed_mw(system) / system.peak_load_mw - 1)
        if system.peak_load_mw > 0
        else math.nan,
        credits,
        tuple(notes),
    )


def verdict_on(result: Result, target: Target) -> tuple[str, bool | None]:
    """A sentence on whether a result meets a target, and the same as a yes, a no or ``None``."""
    figure = figures_of(result if target.index == "neens" else result.per_year, [target.index])[
        target.index
    ]
    met = target.is_met(figure)
    opening = {
        True: "The target is met",
        False: "The target is not met",
        None: "The target is too close to call",
    }[met]
    span = f" {span_text(figure.lower, figure.upper)}" if figure.upper > figure.lower else ""
    return (
        f"{opening}: {target.index.upper()} is {figure.value:.4g}{span}, against {target.limit}.",
        met,
    )
