"""What a published list of plants may hold that would change the fleet."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from reliability.io import headers
from reliability.io.options import FileOptions, Log
from reliability.io.sheets import NUMBER, Sheet
from reliability.model.errors import InputError, listed
from reliability.model.input_table import Table, key

# Headers that mean one thing in some lists and another in others.
_AMBIGUOUS = {
    "count": (r"number|units|nr|no|num|n", "a count of units or only a label"),
    "mttr_h": (r"duration(h|hr|hrs|hours)?", "a repair time or how long a store lasts"),
}
_STATUS = re.compile(r"status|^state$|inservice|^active$|^operational$")
_RUNNING = re.compile(
    r"op|\(op\).*|operating|operational|in ?service|in operation|"
    r"active|existing|online|available|yes|y|true|1(\.0)?",
    re.IGNORECASE,
)
_SERVICE = {
    "last_year": re.compile(r"retir|decommission|shutdown|closure|closing|endoflife"),
    "first_year": re.compile(
        r"(?<!de)commission|operatingyear|online(date|year)|startyear|^cod$|inservice(date|year)"
    ),
}
_STORE = re.compile(
    r"batter|\bbess\b|(?:energy|pumped)[ _-]?storage|^storage\b|flywheel", re.IGNORECASE
)


def check_headers(
    sheet: Sheet, found: Collection[str], unread: list[str], options: FileOptions, log: Log
) -> None:
    """Refuse to guess at an ambiguous header, and report what would change the fleet if it were read."""
    for header in unread:
        cells, name = sheet.cells[header].str.strip(NUMBER), headers.folded(header)
        values, given = pd.to_numeric(cells, errors="coerce"), cells[cells != ""]
        for column, (pattern, doubt) in _AMBIGUOUS.items():
            matters = values.notna().any() and not (column == "count" and (values == 1).all())
            if re.fullmatch(pattern, name) and matters and column not in (*found, *options.columns):
                cause = (
                    f"this may be {doubt}; give columns={{{column!r}: {header!r}}} if it is "
                    f"the former, else columns={{{column!r}: None}}"
                )
                raise sheet.error(None, header, cause)
        if header in options.keep or not len(given):
            continue
        service = next(
            (column for column, pattern in _SERVICE.items() if pattern.search(name)), None
        )
        if service == "first_year" and not (years_in(given) > pd.Timestamp.now().year).any():
            continue
        if service:
            log.warn(
                sheet.source,
                f"{header!r} is not used, so all {len(cells)} rows count as in service; give "
                f"columns={{{service!r}: {header!r}}} and select a study year, or choose rows with keep",
            )
        elif (
            _STATUS.search(name)
            and (name != "state" or given.str.fullmatch(_RUNNING).any())
            and not given.str.fullmatch(_RUNNING).all()
        ):
            log.warn(
                sheet.source,
                f"{header!r} has the values {listed(given.unique())}, and all rows count as in service; "
                f"give keep={{{header!r}: [...]}} with those that are",
            )


def years_in(cells: pd.Series) -> pd.Series:
    """The year in each cell, which may be a whole date."""
    return pd.to_numeric(cells.str.extract(r"(?<!\d)(\d{4})(?!\d)")[0])


def warn_of_stores(sheet: Sheet, log: Log) -> None:
    looks = sheet.cells.apply(lambda cells: cells.str.contains(_STORE)).any(axis=1)
    if looks.any():
        log.warn(
            sheet.source,
            f"the rows {listed(looks.index[looks])} look like stores, but count as "
            "units that never run out of "
            "energy; leave them out with keep, and list them in the storage table",
        )


def with_rates(units: pd.DataFrame, rates: pd.DataFrame, source: str, log: Log) -> pd.DataFrame:
    """Fill blank outage data from a small table, joined on the one other column that both have."""
    data = [column for column in rates if column in headers.OUTAGE_COLUMNS]
    shared = [
        c
        for c in rates
        if c not in data and headers.folded(str(c)) in map(headers.folded, units.columns)
    ]
    if len(shared) != 1 or not data:
        raise InputError(
            "it needs outage data, and one column that the units have too, such as group or Technology",
            table="unit_outages",
        )
    own = next(c for c in units if headers.folded(c) == headers.folded(str(shared[0])))
    table = Table("unit_outages", rates)
    labels = pd.Index([key(cell).lower() for cell in table.cells(shared[0], required=True)])
    table.refuse(labels.duplicated(), shared[0], "{} appears twice")
    row = labels.get_indexer([key(cell).lower() for cell in units[own]])
    lacking = (
        units.reindex(columns=["forced_outage_rate", "mttf_h", "failure_rate_per_yr"])
        .isna()
        .all(axis=1)
    )
    if (unknown := lacking & (row < 0)).any():
        cause = (
            f"it has no row for {listed(units[own][unknown].unique())} of {source}; add them, "
            "or leave them out with keep"
        )
        raise InputError(cause, table="unit_outages")
    for column in data:
        filling = pd.Series(
            np.where(row >= 0, table.numbers(column, default=np.nan)[row], np.nan), units.index
        )
        filling = filling if column == "mttr_h" else filling.where(lacking)
        units = units.assign(
            **{column: units[column].fillna(filling) if column in units else filling}
        )
    log.note(source, f"{lacking.sum()} rows take their outage data by {own!r}")
    return units if "group" in units else units.assign(group=units[own])
