"""The names under which tables and columns turn up, and the units that a header may state."""

import re
from functools import cache

from reliability.model.input_table import fold_header as fold_header
from reliability.model.profiles import PROFILES

TEXT, FLAG, LIST, TIME, YEAR = "text", "flag", "list", "time", "year"
# The kinds of value that are not numbers with a unit.
WORDS = (TEXT, FLAG, LIST, TIME, YEAR)
_SCALES: dict[str, dict[str, float]] = {
    "power": {"mw": 1, "mwe": 1, "mva": 1, "kw": 1e-3, "gw": 1e3},
    "energy": {"mwh": 1, "kwh": 1e-3, "gwh": 1e3},
    "hours": {
        "h": 1,
        "hr": 1,
        "hrs": 1,
        "hour": 1,
        "hours": 1,
        "d": 24,
        "day": 24,
        "days": 24,
        "min": 1 / 60,
        "minutes": 1 / 60,
    },
    "share": {"pu": 1, "fraction": 1, "%": 0.01, "pct": 0.01, "percent": 0.01},
}
_NUMERALS = {"百万": 1e6, "万": 1e4, "萬": 1e4, "千": 1e3}
_MULTIPLE = re.compile(
    rf"({'|'.join(_NUMERALS)})(?=\s*[kmg]w)|thousand|million|'000|(?<![a-z])[x*\u00d7]\s?10"
    r"|[(\[]\s*(in )?(10[\d^ ²³⁴⁶]*|1[,.]000|0\.0*1|000)\s*[kmg]w",
    re.IGNORECASE,
)
_POWER = re.compile(
    rf"[\s(\[]*((in|en|em|avg|average|mean|net|gross|1[0,.]*) |{'|'.join(_NUMERALS)})?[kmg]wh?"
    r"( (avg|average|mean|net|gross))?[\s)\]]*",
    re.IGNORECASE,
)
_BUS = {"bus": (TEXT, "busid busno busnumber busname node area zone region")}
_OUTAGES = {
    "forced_outage_rate": (
        "share",
        "for efor eford dafor wefor outagerate unavailability equivalentforcedoutagerate",
    ),
    "mttr_h": ("hours", "mttr repairtime repair meantimetorepair outageduration"),
    "mttf_h": ("hours", "mttf meantimetofailure"),
    "failure_rate_per_yr": (
        "",
        "failurerateperyear failuresperyear failureratefyr failurerate1yr permoutrate",
    ),
}
_WINDOW = {
    "unit": (TEXT, "unitname generator name"),
    "start_h": ("hours", "starthour"),
    "end_h": ("hours", "endhour"),
    "start": (TIME, "from startdate"),
    "end": (TIME, "enddate"),
}
_SERVICE = {"group": (TEXT, ""), "first_year": (YEAR, ""), "last_year": (YEAR, "")}
_REACTIVE_RANGE = {"min_mvar": ("", "qmin qminmvar"), "max_mvar": ("", "qmax qmaxmvar")}
OUTAGE_COLUMNS = tuple(_OUTAGES)
_SIZE = {
    "name": (TEXT, "id"),
    "power_mw": ("power", "power capacity pmax rating"),
    "energy_mwh": ("energy", "energy"),
    **_BUS,
}
TIMES = {
    "timestamp": (
        TIME,
        "datetime time timestamplocal localtime datetimelocal intervalstart "
        "starttime periodstart start (firstcolumn) firstcolumn",
    ),
    "timestamp_utc": (TIME, "datetimeutc timeutc utctimestamp utctime utc"),
    "timestamp_end": (TIME, "intervalend intervalending endtime periodend timeending end"),
    "date": (TIME, "datum fecha operatingday operday deliverydate tradedate settlementdate"),
    "hour": (TIME, "hr hourbeginning hb hourofday hourofyear step hours hora heure stunde"),
    "hour_ending": (TIME, "he hrend hourend deliveryhour"),
    "period": (TIME, "interval settlementperiod"),
    "year": (TIME, ""),
    "month": (TIME, ""),
    "day": (TIME, ""),
    "minute": (TIME, ""),
}
# By table and column: its kind of value, and its other names in lower case without punctuation.
COLUMNS: dict[str, dict[str, tuple[str, str]]] = {
    "units": {
        "name": (TEXT, "unit unitname unitid generator generatorname genuid gen plant id"),
        "capacity_mw": (
            "power",
            "capacity pmax maxcapacity installedcapacity nameplate "
            "nameplatecapacity size unitsize rating cap icap pnom mw",
        ),
        "count": ("", "quantity numberofunits noofunits unitcount"),
        **_SERVICE,
        "firm": (FLAG, ""),
        "maintenance_weeks": ("", "scheduledmaintweeks maintweeks"),
        **_REACTIVE_RANGE,
        **dict.fromkeys(
            ("state_capacities_mw", "state_probabilities", "state_rates_per_h", "state_hours"),
            (LIST, ""),
        ),
        **_OUTAGES,
        **_BUS,
    },
    "load": {
        "load_mw": (
            "power",
            "load demand systemload totalload mwload systemdemand totaldemand actualload netload mw",
        ),
        "daily_peak_mw": ("power", "dailypeak"),
        "exceeded_h": ("hours", ""),
        "exceeded_days": ("", ""),
        **TIMES,
    },
    "buses": {
        "name": (TEXT, "bus busid busno busnumber id"),
        "peak_load_mw": ("power", "peakload peak load mwload pd"),
        "priority": ("", ""),
        "iear_per_kwh": ("", "iear"),
        "customers": ("", "numberofcustomers"),
        "customer_class": (TEXT, ""),
        "rotation_h": ("hours", ""),
        "voltage_kv": ("", "voltage basekv kv"),
        "peak_load_mvar": ("", "loadmvar mvarload qd"),
        "shunt_mvar": ("", ""),
        "min_voltage_pu": ("", "vminpu"),
        "max_voltage_pu": ("", "vmaxpu"),
        **_REACTIVE_RANGE,
    },
    "branches": {
        "name": (TEXT, "id uid line branch"),
        "from_bus": (TEXT, "from fbus"),
        "to_bus": (TEXT, "to tbus"),
        "rating_mw": ("power", "rating ratea contrating capacity limit"),
        "reverse_rating_mw": ("power", "backwardrating"),
        "reactance_pu": ("", "reactance x xpu"),
        "resistance_pu": ("", "rpu"),
        "charging_pu": ("", ""),
        "conductance_pu": ("", ""),
        "base_mva": ("", ""),
        "tap": ("", "tapratio"),
        "reactance_includes_tap": (FLAG, ""),
        "phase_shift_deg": ("", ""),
        "controllable": (FLAG, ""),
        **_OUTAGES,
        "mttr_h": ("hours", f"{_OUTAGES['mttr_h'][1]} duration"),
    },
    "interfaces": {
        "name": (TEXT, "id interface"),
        "branches": (LIST, "lines"),
        "limit_mw": ("power", ""),
        "reverse_limit_mw": ("power", ""),
    },
    "maintenance": {
        **_WINDOW,
        "branch": (TEXT, "branchname line linename"),
        "unavailable_mw": ("power", "unavailablecapacity mwout"),
    },
    "energy_limits": {
        **_WINDOW,
        "energy_mwh": ("energy", "energy"),
        "energy_mwh_per_yr": ("energy", ""),
        "probability": ("share", ""),
    },
    **dict.fromkeys(PROFILES, TIMES),
    "common_outages": {
        "name": (TEXT, "id"),
        **dict.fromkeys(("units", "branches", "loads"), (LIST, "")),
        **_OUTAGES,
    },
    "storage": {
        **_SIZE,
        "efficiency": ("share", "roundtripefficiency rte"),
        "initial_mwh": ("energy", "initial"),
        "warm_up_h": ("hours", ""),
        "duration_h": ("hours", "hours maxhours storageduration"),
        **dict.fromkeys(
            ("charge_mw", "reservoir_charge_mw", "reservoir_discharge_mw"), ("power", "")
        ),
        **dict.fromkeys(("charge_efficiency", "discharge_efficiency", "carry_over"), ("share", "")),
        **_SERVICE,
        **_OUTAGES,
    },
    "shiftable_demand": {
        **_SIZE,
        "group": (TEXT, ""),
        "max_delay_h": ("hours", "maxdelay"),
        "payback_mw": ("power", ""),
        **dict.fromkeys(
            ("borrow_efficiency", "payback_efficiency", "interest_per_h"), ("share", "")
        ),
        **_OUTAGES,
    },
    "load_relief": {
        "name": (TEXT, "id procedure"),
        "relief_mw": ("power", ""),
        "relief_share": ("share", ""),
        "order": ("", ""),
        "max_calls_per_year": ("", ""),
        "max_hours_per_call": ("hours", ""),
        "group": (TEXT, ""),
        **_BUS,
    },
    "year_weights": {"year": ("", ""), "weight": ("share", "probability")},
    "reserve_mw": TIMES,
    "components": {
        "name": (TEXT, "id component"),
        "kind": (TEXT, ""),
        "type": (TEXT, ""),
        "from_node": (TEXT, "from frombus"),
        "to_node": (TEXT, "to tobus"),
        "failure_rate_per_yr": _OUTAGES["failure_rate_per_yr"],
        "failure_rate_per_km_yr": ("", ""),
        "length_km": ("", ""),
        "repair_h": ("hours", "repair repairtime mttr"),
        "switching_h": ("hours", "switching switchingtime"),
        "normally_open": (FLAG, "open"),
        "capacity_mw": ("power", "capacity rating"),
        "fail_to_clear": ("share", ""),
        "temporary_rate_per_yr": ("", ""),
        "fuse_saving": (FLAG, ""),
        "planned_rate_per_yr": ("", ""),
        "planned_h": ("hours", ""),
    },
    "loads": {
        "name": (TEXT, "id loadpoint"),
        "node": (TEXT, "bus"),
        "customers": ("", "numberofcustomers"),
        "average_mw": ("power", "average averageload"),
        "peak_mw": ("power", "peak peakload"),
        "cost_per_kw": ("", ""),
        "cost_per_kwh": ("", ""),
        "customer_class": (TEXT, ""),
    },
    "damage": {
        "customer_class": (TEXT, "class"),
        "duration_h": ("hours", "duration"),
        "cost_per_kw": ("", ""),
    },
    "coordinates": {"node": (TEXT, "bus"), "x": ("", "longitude lon"), "y": ("", "latitude lat")},
    "sources": {
        "name": (TEXT, "id"),
        "node": (TEXT, ""),
        "kind": (TEXT, ""),
        "bus": (TEXT, ""),
        "capacity_mw": ("power", "capacity"),
        "energy_mwh": ("energy", ""),
        "availability": ("share", ""),
        "switching_h": ("hours", "switching switchingtime"),
    },
}
COLUMNS["defaults"] = {
    name: kind
    for name, kind in COLUMNS["components"].items()
    if name == "type" or name.endswith(("_yr", "_h"))
}
_KIND_BY_ENDING = {"mwh": "energy", "mw": "power"}
# The tables with a row for each step, and the kind of their values.
SERIES = {"load": "power", "reserve_mw": "power"} | {
    name: _KIND_BY_ENDING.get(name.rpartition("_")[2], "share") for name in PROFILES
}
_OTHER_TABLES = {
    "generators": "units",
    "demand": "load",
    "lines": "branches",
    "bus": "buses",
    "branch": "branches",
}


def table_named(name: str) -> str | None:
    """The table that a file or sheet of this name holds."""
    return ({fold_header(table): table for table in COLUMNS} | _OTHER_TABLES).get(fold_header(name))


def units_of(kind: str) -> dict[str, float]:
    return _SCALES.get(kind, {})


@cache
def meanings(table: str) -> dict[str, tuple[str, float]]:
    """For each folded header, its column and the factor to that column's unit."""
    found = {}
    for column, (kind, others) in COLUMNS.get(table, {}).items():
        own = [fold_header(column)]
        # A header may leave out the unit, but hours from the start are no start date.
        if column not in ("start_h", "end_h"):
            own.append(fold_header(re.sub(r"_(mwh?|h)$", "", column)))
        for name in (*own, *others.split()):
            found[name] = column, 1.0
            for unit, factor in units_of(kind).items():
                found.setdefault(name + unit, (column, factor))
                found.setdefault(f"{name}in{unit}", (column, factor))
    return found | {fold_header(column): (column, 1.0) for column in COLUMNS.get(table, {})}


def is_column(name: str) -> bool:
    """Whether any table has a column of this name."""
    return any(fold_header(name) in meanings(table) for table in COLUMNS)


def multiple_in(header: str) -> float | None:
    """What stands before a header's unit, such as 10,000 in "万kW"; ``None`` if it is not plain."""
    found = _MULTIPLE.search(header)
    return _NUMERALS.get(found[0]) if found else 1.0


def stated_factor(header: str, table: str, column: str) -> float:
    """The factor from a unit that a header ends with, such as "Summer (GW)", to the column's own."""
    unit = re.search(r"([a-z]+|%)\W*$", header.lower())
    return units_of(COLUMNS[table][column][0]).get(unit[1], 1.0) if unit else 1.0


def is_unit(cell: str) -> bool:
    """Whether a cell states a unit of measure, such as "h", "[kW]" or "in MW", and little else."""
    return any(fold_header(cell) in units for units in _SCALES.values()) or bool(
        _POWER.fullmatch(cell)
    )


def is_total(cell: str) -> bool:
    return bool(
        re.fullmatch(r"(grand|annual|system)?(totals?|sum|summe|gesamt)", fold_header(cell))
    )
