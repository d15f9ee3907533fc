"""What a report rests on: the method, its definitions and limits, and the inputs."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from reliability import generation, plot
from reliability.model import distribution_system, system
from reliability.model.checked import Checked
from reliability.model.distribution_system import DistributionSystem
from reliability.model.profiles import PROFILES
from reliability.model.system import System, arrays_of
from reliability.planning.groups import groups_of, peaks_at_mw
from reliability.planning.peaks import peak_mw
from reliability.report import markup
from reliability.results.bus_table import SAMPLED_MARK
from reliability.results.result import Result

_NOTHING_SAMPLED = " Nothing in the indices is sampled."
_METHODS = {
    "generation adequacy": "Capacity outage tables, built by recursion, with the network taken as "
    f"one bus.{_NOTHING_SAMPLED}",
    "composite adequacy": "Enumeration of unit and branch outages, with the least curtailment in "
    "each state. Figures in brackets are proven bounds: states that were not reached count at "
    "their worst.",
    "distribution reliability": "Each fault in turn, with protection, switching and restoration.",
    "steered sequential simulation": "Monte Carlo simulation in time order. Risky days and outages "
    "are drawn more often and weighted down to match, which leaves the means unchanged.",
}
_DEFINITIONS = {
    "LOLE and LOLD": "LOLE adds up, over the days of a year, the chance of a shortfall at each "
    "day's riskiest time. LOLD counts the days with a shortfall at any time, and is never smaller.",
    "Capacity needed": "The least firm capacity, which never fails, with which every target is met. "
    "Unless a place was stated, it stands where it helps most.",
    "Reserve margin": "Capacity above a peak load, in percent of that peak. The median peak is the "
    "50/50 peak of the weather years. The margin needed is that of today's fleet over the peak at "
    "which it just meets the standard.",
    "Installed and accredited capacity": "Installed capacity counts every resource at its "
    "nameplate. Accredited capacity counts each at its local marginal credit at the standard.",
    "Marginal credit": "The risk that a small new plant like the group removes, over that which as "
    "much firm capacity removes where it helps most. The local credit is over firm capacity at the "
    "group's own buses. At the standard, the load is first scaled until the standard is just met.",
    "Average credit": "The least firm capacity that could stand in for the whole group at unchanged "
    "risk, over the group's capacity.",
    "Credit in loss hours": "What the group has available while load is lost, over its capacity.",
}
_MOST_TABLE_ROWS = 2_000_000
_INPUT_DIGITS = 10


def method_text(result: Result) -> str:
    text = _METHODS.get(result.method, "Monte Carlo sampling.")
    if "simulation" in result.method or result.method not in _METHODS:
        text += " Figures in brackets are 95 % confidence intervals, not proofs."
    elif result._is_partly_sampled:
        text = text.replace(_NOTHING_SAMPLED, "")
        text += (
            f" What the bounds leave open is sampled instead. It is marked {SAMPLED_MARK} or has a "
            "standard error, and its brackets are a 95 % confidence interval."
        )
    return text


def definitions() -> Iterator[str]:
    yield markup.heading("Definitions", level=3)
    yield markup.definitions(_DEFINITIONS)


def left_out(case: System | DistributionSystem, result: Result | None) -> Iterator[str]:
    yield markup.heading("What the model leaves out", level=3)
    if isinstance(case, System):
        yield markup.bullets(_left_out_of_supply(case, result))
    else:
        texts = [
            "Faults that overlap in time, storms and other major events.",
            "Voltage limits and losses.",
        ]
        yield markup.bullets(texts)


def _left_out_of_supply(case: System, result: Result | None) -> Iterator[str]:
    own = arrays_of(case)
    yield "Start-up times, ramp rates and errors in short-term forecasts."
    if result is not None and hasattr(result, "dc_eens"):
        yield "Stability, and faults in distribution."
    else:
        yield "Voltage, stability, network losses and faults in distribution."
    yield "Weather that is worse than any in the load and profiles given."
    if not own.branches or (result is not None and not result.has_buses):
        yield "Limits of transmission: all supply can reach all load."
    if not case.load_uncertainty:
        yield "Error in the forecast of the load, beyond its weather years."
    if not own.common_outages:
        yield "Outages of many units from one cause, such as a loss of fuel."
    if not own.has_maintenance:
        yield "Planned maintenance, unless it is in the units' rates or profiles."
    if case.reserve_mw is None or not np.any(case.reserve_mw):
        yield "Operating reserve: load is lost only when all supply is used."
    if not own.load_relief:
        yield "Emergency procedures and contracted demand response."
    if own.storage:
        yield "Foresight and trade by stores: they are dispatched for reliability alone."


def inputs(case: System | DistributionSystem) -> Iterator[str]:
    yield markup.heading("Inputs")
    if isinstance(case, System):
        own = arrays_of(case)
        yield markup.table(_load_and_resource_cells(own))
        if own.buses and len(own.buses.names) > 1:
            yield markup.table(_area_cells(own))
        if case.load_uncertainty:
            yield markup.paragraph(f"Load forecast uncertainty: {case.load_uncertainty}")
        if own.timeline.year_weights is not None:
            weights = ", ".join(f"{weight:.4g}" for weight in own.timeline.year_weights)
            yield markup.paragraph(f"Weights of the years: {weights}.")
        if case.reserve_mw is not None and np.any(case.reserve_mw):
            most_mw = np.max(case.reserve_mw)
            yield markup.paragraph(f"An operating reserve of up to {most_mw:,.6g} MW is kept.")
    for name in system.TABLES if isinstance(case, System) else distribution_system.TABLES:
        table = getattr(case, name)
        if table is None:
            continue
        if name in PROFILES and table.size:
            table = table.agg(["min", "mean", "max"]).T.round(3)
        yield markup.collapsible(name.replace("_", " ").capitalize(), table, _INPUT_DIGITS)


def _load_and_resource_cells(own: Checked) -> list[list[str]]:
    rows = [(str(group.name), group.capacity_mw) for group in groups_of(own, by_duration=True)]
    rows.append(("All resources", sum(mw for _, mw in rows)))
    if own.timeline.year_of_step().any():
        rows.append(("Median peak load", peak_mw(own, "median")))
        rows.append(("Highest peak load", peak_mw(own, "highest")))
    else:
        rows.append(("Peak load", peak_mw(own, "highest")))
    return [["Loads and resources", "MW"], *([name, _mw_text(mw)] for name, mw in rows)]


def _area_cells(own: Checked) -> list[list[str]]:
    assert own.buses is not None
    loads_mw = peaks_at_mw(own, np.arange(len(own.buses.names)))
    share = loads_mw / (loads_mw.sum() or 1)
    resources_mw = sum((group.by_bus_mw(share) for group in groups_of(own)), np.zeros(len(share)))
    cells = [["Area or bus", "Highest load, MW", "Resources, MW"]]
    names = own.buses.names.labels
    for name, load_mw, resource_mw in zip(names, loads_mw, resources_mw, strict=True):
        cells.append([str(name), _mw_text(load_mw), _mw_text(resource_mw)])
    return cells


def _mw_text(mw: float) -> str:
    return f"{mw:,.0f}" if mw >= 1000 else f"{mw:.4g}"


def fleet_pictures(case: System, result: Result) -> Iterator[str]:
    own = arrays_of(case)
    pictures = []
    if result.method == "generation adequacy":
        if case.peak_load_mw > 0:
            index = "hlole" if np.isnan(result.lole) else "lole"
            draw = partial(plot.risk_curve, case, index=index)
            # That picture has totals over all the years, which would clash with figures per year.
            if case.years in (None, 1):
                pictures.append(markup.picture("Risk against peak load", draw))
        rows = own.fleet.capacity_mw.sum() / own.fleet.step_mw if own.fleet.step_mw else 0
        if 0 < rows < _MOST_TABLE_ROWS:
            table = generation.outage_table(case.units)
            pictures.append(
                markup.picture("Capacity outage table", partial(plot.outage_table, table))
            )
    if own.has_maintenance:
        draw_plan = partial(plot.maintenance_plan, case)
        pictures.append(markup.picture("Maintenance plan", draw_plan, 6))
    yield markup.side_by_side(pictures)
