"""Checks that a system is what was meant. A study refuses one that fails any, as its figures would mislead.

A system itself may fail them, so that it can be built in steps, saved and looked at.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from reliability.model import plant_list
from reliability.model.arrays import Bools, Floats
from reliability.model.checked import Checked
from reliability.model.errors import quote, quote_all
from reliability.model.findings import Finding
from reliability.model.load import DurationCurve
from reliability.model.outage_data import contradicted_rates
from reliability.model.profiles import PROFILES
from reliability.model.service_years import limited_service
from reliability.model.unused_columns import misnamed_columns

# The peak load over the installed capacity. Fleets that are mostly wind and solar come to about 0.2.
_USUAL_PEAK_SHARES = (0.1, 3.0)
# One unit often stands in for a fleet.
_PEAK_SHARES_OF_ONE_UNIT = (0.01, 100.0)
# Cables with long repairs are out for up to about a tenth of the time.
_HIGHEST_BRANCH_OUTAGE_RATE = 0.2
# A unit that is out more often than this is not meant as firm.
_HIGHEST_UNIT_OUTAGE_RATE = 0.5
# No real unit is this many times as large as both the peak load and all the other units.
_OUTSIZED = 10
# Output may pass the nameplate, as in the cold, but not by this factor.
_MOST_OVER_NAMEPLATE = 5
_NINES = re.compile(r"9{4,}(\.9+)?")
_FEWEST_VALUES = 24
# The start of the day matters if another start could lower the LOLE by this share.
_SAME_LOLE = 0.03
# At the risk of real systems, about this share of the outages' standard deviation multiplies it by e.
_SLOPE_PER_DEVIATION = 0.4


def findings_of_plants(system: Checked) -> list[Finding]:
    """The findings that concern even a study of one moment."""
    found = [
        *plant_list.findings_of(system.fleet.table, _rows_without_profile(system)),
        *_service_years(system),
        *_placeholders(system),
        *_profiles_in_other_units(system),
    ]
    for table in (system.fleet.table, *system.tables.values()):
        if table.title not in PROFILES:
            found += misnamed_columns(table)
            found += contradicted_rates(table)
    if not is_worked_example(system):
        found += [*_outsized_unit(system), *_fleet_mostly_out(system), *_branches_often_out(system)]
    return [finding for finding in found if finding.check not in system.confirmed]


def findings_of(system: Checked) -> list[Finding]:
    """Every finding that has not been confirmed."""
    found = [*_unscheduled_maintenance(system), *_budgets_of_all_years(system), *_utc_days(system)]
    if not is_worked_example(system):
        found += _peak_far_from_capacity(system)
    return findings_of_plants(system) + [own for own in found if own.check not in system.confirmed]


def is_worked_example(system: Checked) -> bool:
    """Whether the load is flat, or a few values only. Such systems get extreme figures on purpose."""
    demand = system.demand
    mw = demand.summary.load_mw if isinstance(demand.summary, DurationCurve) else demand.total_mw
    return len(mw) < _FEWEST_VALUES or not np.ptp(mw)


def _rows_without_profile(system: Checked) -> Bools:
    """The rows of units that count at their full capacity, but for forced outages."""
    fleet = system.fleet
    described = [*system.profiled_units, *fleet.multi_state]
    described += [
        u for u, rate in system.rate_profiles.items() if rate.max() >= _HIGHEST_UNIT_OUTAGE_RATE
    ]
    if "energy_limits" in system.tables:
        described += system.tables["energy_limits"].references("unit", fleet.names).tolist()
    is_full = (fleet.capacity_mw > 0) & (fleet.outage_rate < _HIGHEST_UNIT_OUTAGE_RATE)
    is_full[described] = False
    return np.isin(np.arange(len(fleet.table)), fleet.row[is_full])


def _service_years(system: Checked) -> Iterator[Finding]:
    for part in (system.fleet, system.storage):
        if part is not None and limited_service(part.table):
            cause = "what is in service depends on the year, by first_year and last_year"
            yield Finding(part.table.title, cause, "choose one with system.for_year(...)")
            return


def _unscheduled_maintenance(system: Checked) -> Iterator[Finding]:
    fleet = system.fleet
    is_waiting = fleet.needs_maintenance.copy()
    if "maintenance" in system.tables:
        unit = system.tables["maintenance"].references("unit", fleet.names, required=False)
        is_waiting[unit[unit >= 0]] = False
    if not is_waiting.any():
        return
    place = fleet.table.place(np.unique(fleet.row[is_waiting]))
    cause = "maintenance_weeks has no effect without rows in the maintenance table"
    if "maintenance" in system.tables:
        remedy = "add theirs with maintenance=generation.plan_maintenance(system)"
        yield Finding(place, cause, remedy, "maintenance")
    elif "maintenance" not in system.confirmed:
        remedy = 'give the system maintenance="plan" to schedule them, or maintenance=[] for none'
        yield Finding(place, cause, remedy)


def _budgets_of_all_years(system: Checked) -> Iterator[Finding]:
    """A budget with no window covers the whole load, which is seldom meant if that is several years."""
    years = system.timeline.years or system.timeline.period_h / 8760
    table = system.tables.get("energy_limits")
    if table is None or years <= 1:
        return
    is_open = ~np.isnan(table.numbers("energy_mwh", default=np.nan))
    for column in ("start", "end", "start_h", "end_h"):
        is_open &= [cell is None for cell in table.cells(column)]
    if is_open.any():
        units = quote_all(dict.fromkeys(np.array(table.cells("unit"), dtype=object)[is_open]))
        cause = f"the energy_mwh of {units} has no window, and the load has {years:.3g} years"
        remedy = (
            "for each year, name the column energy_mwh_per_yr; for all years together, give the rows "
            "a start_h of 0"
        )
        yield Finding("energy_limits", cause, remedy)


def _utc_days(system: Checked) -> Iterator[Finding]:
    """Days that end in the midst of the risky hours count one peak twice.

    The risk is about exponential in the net load, which shows whether the days' start matters.
    """
    timeline = system.timeline
    times = timeline.timestamps
    if times is None or times.tz is None or timeline.step_h > 12 or not _is_utc(times):
        return
    fleet = system.fleet
    net_load_mw = system.demand.total_mw - system.expected_mw()
    variance = (fleet.capacity_mw**2 * fleet.outage_rate * (1 - fleet.outage_rate)).sum()
    slope_mw = max(_SLOPE_PER_DEVIATION * np.sqrt(variance), np.ptp(net_load_mw) / 100, 1e-9)
    risk = np.exp((net_load_mw - net_load_mw.max()) / slope_mw)
    starts = timeline.days[0]
    shifts = np.unique(np.rint(np.arange(24) / timeline.step_h).astype(int))
    by_shift = [_sum_of_maxima(np.roll(risk, -shift), starts) for shift in shifts]
    if min(by_shift) < (1 - _SAME_LOLE) * by_shift[0]:
        cause = "midnight in UTC lies in the hours of risk, so one peak would count on two days"
        remedy = (
            "read its file with the local zone, such as timezone='America/Chicago', or give System "
            "a load that has been converted, as by load.tz_convert('America/Chicago')"
        )
        yield Finding("load", cause, remedy, "utc_days")


def _is_utc(times: pd.DatetimeIndex) -> bool:
    """Whether the zone is UTC itself, and no place that keeps the same time."""
    return str(times.tz).upper().removeprefix("ETC/") in ("UTC", "TZUTC()", "GMT", "UTC+00:00")


def _sum_of_maxima(risk: Floats, starts: np.ndarray) -> float:
    return float(np.maximum.reduceat(risk, starts).sum())


def _peak_far_from_capacity(system: Checked) -> Iterator[Finding]:
    peak_mw = float(system.demand.total_mw.max())
    capacity_mw = float(system.fleet.capacity_mw.sum())
    if system.storage:
        capacity_mw += float(system.storage.power_mw.highest().sum())
    lowest, highest = _PEAK_SHARES_OF_ONE_UNIT if len(system.fleet) == 1 else _USUAL_PEAK_SHARES
    if peak_mw > highest * capacity_mw:
        # A profile may pass the nameplate. Only now is it worth the time to look.
        for unit, mw in system.capacity_profiles.items():
            capacity_mw += max(float(mw.max()) - system.fleet.capacity_mw[unit], 0)
    if min(peak_mw, capacity_mw) <= 0 or lowest <= peak_mw / capacity_mw <= highest:
        return
    if peak_mw < capacity_mw and _has_unlimited_source(system):
        return
    # Units of measure differ by powers of ten: try the one that brings the peak just below the fleet.
    factor = 10.0 ** np.floor(np.log10(1.5 * capacity_mw / peak_mw))
    cause = f"its peak of {peak_mw:,.6g} MW is far from the capacity of {capacity_mw:,.6g} MW"
    remedy = (
        "check that both are in MW and cover the same area. To convert a file's load, give "
        f"scale={{'load_mw': {factor:g}}}, or whichever factor turns its numbers into MW; for its "
        "units, scale capacity_mw"
    )
    yield Finding("load", cause, remedy, "peak")


def _has_unlimited_source(system: Checked) -> bool:
    """Whether one unit has most of the capacity, as one that stands for a neighbouring grid does."""
    capacity_mw = system.fleet.capacity_mw
    return len(capacity_mw) > 1 and bool(capacity_mw.max() > capacity_mw.sum() / 2)


def _placeholders(system: Checked) -> Iterator[Finding]:
    fleet = system.fleet
    sizes_mw = [mw for mw in np.unique(fleet.capacity_mw) if _NINES.fullmatch(quote(mw))]
    rows = np.unique(fleet.row[np.isin(fleet.capacity_mw, sizes_mw) & ~fleet.is_stated_firm])
    if len(rows):
        cause = f"a capacity of {quote_all(sizes_mw)} MW looks like a placeholder"
        remedy = "give the real capacity, or leave the rows out with drop"
        yield Finding(fleet.table.place(rows), cause, remedy, "placeholders")


def _outsized_unit(system: Checked) -> Iterator[Finding]:
    """On a network, such a unit is the usual way to give a neighbour whose ties limit its help."""
    fleet = system.fleet
    if len(fleet) < 2 or system.branches is not None:
        return
    largest = fleet.capacity_mw.argmax()
    size_mw = fleet.capacity_mw[largest]
    others_mw = fleet.capacity_mw.sum() - size_mw
    if fleet.is_stated_firm[largest] or _NINES.fullmatch(quote(size_mw)):
        return
    if 0 < _OUTSIZED * max(others_mw, system.demand.total_mw.max()) < size_mw:
        cause = f"its {size_mw:,.6g} MW dwarf the load and all other units, as a placeholder would"
        remedy = "give the real capacity, or leave the row out with drop"
        yield Finding(fleet.table.place(fleet.row[[largest]]), cause, remedy, "placeholders")


def _fleet_mostly_out(system: Checked) -> Iterator[Finding]:
    fleet = system.fleet
    rows = np.unique(fleet.row[fleet.outage_rate > _HIGHEST_UNIT_OUTAGE_RATE])
    if len(rows) > 1 and len(rows) == len(np.unique(fleet.row)):
        remedy = (
            "if these figures are availabilities, forced_outage_rate is 1 minus each, and if they are "
            "percentages, give scale={'forced_outage_rate': 0.01}"
        )
        yield Finding(
            fleet.table.place(rows), "every unit is out most of the time", remedy, "outage_rates"
        )


def _branches_often_out(system: Checked) -> Iterator[Finding]:
    branches = system.branches
    if branches is None:
        return
    # A rate of 1 is the way to say that a branch is out of service.
    rate = branches.outage_rate
    rows = np.flatnonzero((rate > _HIGHEST_BRANCH_OUTAGE_RATE) & (rate < 1))
    if len(rows):
        cause = f"out for up to {100 * rate[rows].max():.3g} % of the time, which no line is"
        remedy = "if the figures are outages a year, give them as failure_rate_per_yr, with mttr_h in hours"
        yield Finding(branches.table.place(rows), cause, remedy, "outage_rates")


def _profiles_in_other_units(system: Checked) -> Iterator[Finding]:
    """The first profile that cannot be its unit's MW, and what it is likely to be."""
    if "unit_capacity_mw" not in system.tables:
        return
    fleet = system.fleet
    for unit in sorted(system.profiled_units):
        mw = system.capacity_profiles[unit]
        peak = float(mw.max())
        nameplate_mw = float(fleet.capacity_mw[unit])
        if len(mw) < _FEWEST_VALUES and max(peak, nameplate_mw) <= 100:
            # A few steps of a small unit show nothing.
            continue
        if 0 < peak <= 1 and nameplate_mw >= _MOST_OVER_NAMEPLATE:
            remedy = "if these are shares of it, give them as unit_capacity_factor"
        elif peak > 100 * nameplate_mw > 0:
            remedy = "if these are in kW, divide them by 1,000"
        elif peak > _MOST_OVER_NAMEPLATE * nameplate_mw > 0:
            remedy = "for percentages, or the total of several units, give shares as unit_capacity_factor"
        else:
            continue
        place = f"unit_capacity_mw, unit {fleet.names.labels[unit]!r}"
        cause = f"the highest value is {peak:,.6g}, but capacity_mw is {nameplate_mw:,.6g}"
        yield Finding(place, cause, remedy, "profiles")
        return
