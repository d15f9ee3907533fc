"""Signs that a system is not what was meant. Each names the rows and the remedy."""

import re

import numpy as np

from reliability.model import plant_list
from reliability.model.checked import Checked
from reliability.model.errors import quote, quote_all, suggestion
from reliability.model.input_table import Table
from reliability.model.load import DurationCurve
from reliability.model.profiles import PROFILES

# The peak load over the installed capacity. Fleets that are mostly wind and solar come to about 0.2.
_USUAL_PEAK_SHARES = (0.1, 3.0)
# One unit often stands in for a fleet, and a few steps need not hold the peak.
_WIDEST_PEAK_SHARES = (0.01, 100.0)
# Cables with long repairs are out for up to about a tenth of the time.
_HIGHEST_BRANCH_OUTAGE_RATE = 0.2
# A unit that is out more often than this is not meant as firm.
_HIGHEST_UNIT_OUTAGE_RATE = 0.5
# No real unit is this many times as large as both the peak load and all the other units.
_OUTSIZED = 10
_NINES = re.compile(r"9{4,}(\.9+)?")
_FEWEST_VALUES = 24
_LIMITS_ON_CALLS = ("max_calls_per_year", "max_hours_per_call")


def doubts_of(system: Checked) -> dict[str, str]:
    """Every doubt about a system, by its kind."""
    return doubts_of_tables(system) | doubts_of_figures(system)


def doubts_of_tables(system: Checked) -> dict[str, str]:
    """The doubts that the words and the columns of the tables raise."""
    fleet = system.fleet
    described = [*system.profiled_units, *system.rate_profiles, *fleet.multi_state]
    if "energy_limits" in system.tables:
        described += system.tables["energy_limits"].references("unit", system.fleet.names).tolist()
    is_firm = (fleet.capacity_mw > 0) & (fleet.outage_rate < _HIGHEST_UNIT_OUTAGE_RATE)
    is_firm[described] = False
    firm_rows = np.zeros(len(fleet.table), dtype=bool)
    firm_rows[fleet.row[is_firm]] = True
    found = plant_list.doubts_of_plants(fleet.table, firm_rows)
    found["firm wind"] = plant_list.firm_wind_and_solar(fleet.table, firm_rows)
    found["placeholders"] = _placeholder_capacities(system)
    found["energy limits"] = _limits_over_several_years(system)
    if beside := system.demand.unused_columns:
        found["load, columns"] = (
            f"load: beside load_mw, {quote_all(beside)} has no effect; times belong in the index, or in "
            "a column 'timestamp'"
        )
    for table in system.tables.values():
        if table.title not in PROFILES:
            found |= unused_columns(table)
    return {kind: text for kind, text in found.items() if text}


def doubts_of_figures(system: Checked) -> dict[str, str]:
    """The doubts that sizes and rates raise."""
    found = {
        "peak": _peak_far_from_capacity(system),
        "outsized": _outsized_unit(system),
        "unit rates": _fleet_mostly_out(system),
        "branch rates": _branches_often_out(system),
    }
    return {kind: text for kind, text in found.items() if text}


def is_worked_example(system: Checked) -> bool:
    """Whether the load is flat, or a few values only. Such systems get extreme figures on purpose."""
    demand = system.demand
    mw = demand.summary.load_mw if isinstance(demand.summary, DurationCurve) else demand.total_mw
    return len(mw) < _FEWEST_VALUES or not np.ptp(mw)


def _peak_far_from_capacity(system: Checked) -> str:
    peak_mw = float(system.demand.total_mw.max())
    capacity_mw = float(system.fleet.capacity_mw.sum())
    if system.storage:
        capacity_mw += float(system.storage.power_mw.highest().sum())
    lowest, highest = _USUAL_PEAK_SHARES
    if len(system.fleet) == 1 or is_worked_example(system):
        lowest, highest = _WIDEST_PEAK_SHARES
    if peak_mw > highest * capacity_mw:
        # A profile may pass the nameplate. Only now is it worth the time to look.
        for unit, mw in system.capacity_profiles.items():
            capacity_mw += max(float(mw.max()) - system.fleet.capacity_mw[unit], 0)
    if min(peak_mw, capacity_mw) <= 0 or lowest <= peak_mw / capacity_mw <= highest:
        return ""
    # Units of measure differ by powers of ten: try the one that brings the peak just below the fleet.
    factor = 10.0 ** np.floor(np.log10(1.5 * capacity_mw / peak_mw))
    return (
        f"load: its peak of {peak_mw:,.6g} MW is far from the capacity of {capacity_mw:,.6g} MW; "
        "check that both are in MW and cover the same area. To convert a file's load, give "
        f"scale={{'load_mw': {factor:g}}}, or whichever factor turns its numbers into MW; for its "
        "units, scale capacity_mw"
    )


def _limits_over_several_years(system: Checked) -> str:
    """A limit with no window covers the whole load, which is seldom meant if that is several years."""
    years = system.timeline.years or 1
    table = system.tables.get("energy_limits")
    if table is None or years <= 1:
        return ""
    is_open = ~np.isnan(table.numbers("energy_mwh", default=np.nan))
    for column in ("start", "end", "start_h", "end_h"):
        is_open &= [cell is None for cell in table.cells(column)]
    if not is_open.any():
        return ""
    units = quote_all(dict.fromkeys(np.array(table.cells("unit"), dtype=object)[is_open]))
    return (
        f"energy_limits: the limit of {units} has no window, so it is for all {years:g} years together; "
        "for each year, give energy_mwh_per_yr in place of energy_mwh"
    )


def _placeholder_capacities(system: Checked) -> str:
    fleet = system.fleet
    sizes_mw = [mw for mw in np.unique(fleet.capacity_mw) if _NINES.fullmatch(quote(mw))]
    if not sizes_mw:
        return ""
    rows = np.unique(fleet.row[np.isin(fleet.capacity_mw, sizes_mw)])
    return (
        f"{fleet.table.place(rows)}: a capacity of {quote_all(sizes_mw)} MW looks like a placeholder, "
        "but counts in full; give the real capacity, or leave the rows out with drop"
    )


def _outsized_unit(system: Checked) -> str:
    fleet = system.fleet
    if len(fleet) < 2:
        return ""
    largest = fleet.capacity_mw.argmax()
    size_mw = fleet.capacity_mw[largest]
    others_mw = fleet.capacity_mw.sum() - size_mw
    if not 0 < _OUTSIZED * max(others_mw, system.demand.total_mw.max()) < size_mw:
        return ""
    return (
        f"{fleet.table.place(fleet.row[[largest]])}: its {size_mw:,.6g} MW dwarf the load and all "
        "other units, as a placeholder would; give the real capacity, or leave the row out with drop"
    )


def _fleet_mostly_out(system: Checked) -> str:
    fleet = system.fleet
    rows = np.unique(fleet.row[fleet.outage_rate > _HIGHEST_UNIT_OUTAGE_RATE])
    if len(rows) < 2 or len(rows) < len(np.unique(fleet.row)):
        return ""
    return (
        f"{fleet.table.place(rows)}: every unit is out most of the time; if these figures are "
        "availabilities, forced_outage_rate is 1 minus each, and if they are percentages, give "
        "scale={'forced_outage_rate': 0.01}"
    )


def _branches_often_out(system: Checked) -> str:
    branches = system.branches
    if branches is None:
        return ""
    # A rate of 1 is the way to say that a branch is out of service.
    rate = branches.outage_rate
    rows = np.flatnonzero((rate > _HIGHEST_BRANCH_OUTAGE_RATE) & (rate < 1))
    if not len(rows):
        return ""
    return (
        f"{branches.table.place(rows)}: out for up to {100 * rate[rows].max():.3g} % of the time, "
        "which no line is; if the figures are outages a year, give them as failure_rate_per_yr, "
        "with mttr_h in hours"
    )


def unused_columns(table: Table) -> dict[str, str]:
    """Name each column that has no effect, with the nearest of ours that the table lacks."""
    absent = sorted(table.known - set(table.frame.columns), key=str)
    doubts = {}
    for column in table.unused_columns():
        if column in _LIMITS_ON_CALLS:
            remedy = "as only load_relief has limits on calls"
        else:
            nearest = suggestion(column, absent, cutoff=0.0)
            remedy = f"so remove it, or say which of ours it is with columns{nearest}"
        doubts[f"{table.title}, {column}"] = (
            f"{table.title}, column {quote(column)}: it has no effect, {remedy}"
        )
    return doubts
