"""What a published list of plants needs before it is a fleet."""

import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from reliability.io.cells.sheets import NUMBER, Sheet
from reliability.io.options import FileOptions, Log
from reliability.io.tabular import headers
from reliability.io.tabular.numerals import numbers
from reliability.model import plant_list
from reliability.model.arguments import TableLike
from reliability.model.errors import InputError, quote_all
from reliability.model.input_table import Table, blank, key

# Headers that mean one thing in some lists and another in others.
_AMBIGUOUS = {
    "count": (r"number|units|nr|no|num|n", "a count of units or only a label"),
    "mttr_h": (r"duration(h|hr|hrs|hours)?", "a repair time or how long a store lasts"),
}
# Headers that are a unit's size in some lists, and a whole plant's in others.
_PLANT_SIZE = re.compile(r"total|installed|nameplate|plant|site|station")
# A plant's printed capacity is the sum of sizes that were rounded afterwards.
_ROUNDING_OF_SIZES = 0.02


def check_ambiguous_headers(
    sheet: Sheet, found: Mapping[str, object], unread: list[str], options: FileOptions
) -> None:
    """Refuse to guess at a header that has two meanings."""
    for column, (pattern, doubt) in _AMBIGUOUS.items():
        if column in found or column in options.columns:
            continue
        for header in [h for h in unread if re.fullmatch(pattern, headers.fold_header(h))]:
            values = pd.to_numeric(sheet.cells[header].str.strip(NUMBER), errors="coerce")
            if values.notna().any() and not (column == "count" and (values == 1).all()):
                cause = (
                    f"this may be {doubt}; give columns={{{column!r}: {header!r}}} if it is "
                    f"the former, else columns={{{column!r}: None}}"
                )
                raise sheet.error(None, header, cause)


def check_capacity_is_of_one_unit(
    sheet: Sheet,
    units: pd.DataFrame,
    header_of: Mapping[str, str],
    decimal: str,
    options: FileOptions,
) -> None:
    """Beside a count, a capacity that is the total of a row would be multiplied a second time."""
    if "count" not in units or "capacity_mw" not in units or "capacity_mw" in options.columns:
        return
    several = (units["count"] > 1).to_numpy()
    if not several.any():
        return
    header = header_of["capacity_mw"]
    each_mw = (units["capacity_mw"] / units["count"])[several]
    for other in sheet.cells.columns.difference(list(header_of.values()), sort=False):
        with suppress(InputError):
            factor = headers.stated_factor(other, "units", "capacity_mw")
            mw = numbers(sheet, other, decimal, factor, headers.units_of("power"))
            if np.isclose(mw[several], each_mw, rtol=_ROUNDING_OF_SIZES).mean() > 0.5:
                break
    else:
        if _PLANT_SIZE.search(headers.fold_header(header)):
            cause = (
                f"this may be the total of the {header_of['count']!r}, or the size of each; give "
                f"columns={{'count': None}} if it is the former, else columns={{'capacity_mw': {header!r}}}"
            )
            raise sheet.error(None, header, cause)
        return
    cause = (
        f"this is {header_of['count']!r} times {other!r}, so it is not the size of one unit; give "
        f"columns={{'capacity_mw': {other!r}}}"
    )
    raise sheet.error(None, header, cause)


def without_repeats(units: pd.DataFrame, repeats: str, source: str, log: Log) -> pd.DataFrame:
    """One row for each unit: its first, its last, or its first with the means of our numbers."""
    again = plant_list.repeated_rows(units)
    if not again.any():
        return units
    labels = plant_list.identities(units)
    unit = labels.groupby(list(labels.columns), sort=False).ngroup()
    # Rows without any label are not known to be one unit.
    unit = unit.where((labels != "").any(axis=1), pd.Series(-1 - np.arange(len(units)), unit.index))
    if repeats == "mean":
        sizes = [c for c in ("capacity_mw", *headers.OUTAGE_COLUMNS) if c in units]
        units = units.assign(**units[sizes].groupby(unit).transform("mean"))
    log.warn(
        source,
        f"{again.sum():,} rows repeat the {quote_all(labels.columns)} of another, and the {repeats} counts",
    )
    is_dropped: pd.Series[bool] = unit.duplicated("last" if repeats == "last" else "first")
    return units[~is_dropped]


def with_rates(
    units: pd.DataFrame, rates: TableLike, header_of: Mapping[str, str], source: str, log: Log
) -> pd.DataFrame:
    """Fill blank outage data from one dict for all units, or from a table by a column of theirs."""
    is_for_all = isinstance(rates, Mapping) and all(
        name in headers.OUTAGE_COLUMNS for name in rates
    )
    if isinstance(rates, Mapping) and all(map(np.isscalar, rates.values())):
        rates = [rates]
    table = Table("unit_outages", rates)
    data = [column for column in table.frame if column in headers.OUTAGE_COLUMNS]
    stated = units.reindex(columns=["forced_outage_rate", "mttf_h", "failure_rate_per_yr"])
    lacking = stated.isna().all(axis=1)
    if is_for_all and len(table) == 1:
        row = np.zeros(len(units), dtype=np.int64)
        log.note(source, f"{lacking.sum()} rows take their outage data from unit_outages")
    else:
        theirs, ours = _shared_column(table, units, data)
        labels = pd.Index([key(cell).lower() for cell in table.cells(theirs, required=True)])
        table.refuse(labels.duplicated(), theirs, "{} appears twice")
        row = labels.get_indexer(pd.Index([key(cell).lower() for cell in units[ours]]))
        if (unknown := lacking & (row < 0)).any():
            kinds = ["" if blank(cell) else key(cell) for cell in units[ours][unknown].unique()]
            header = header_of.get(ours, ours)
            cause = (
                f"it has no row for {quote_all(kinds)} of {source}; add them, or give "
                f"drop={{{header!r}: {kinds}}}"
            )
            raise InputError(cause, table="unit_outages")
        log.note(source, f"{lacking.sum()} rows take their outage data by {ours!r}")
        if "group" not in units:
            units = units.assign(group=units[ours])
    for column in data:
        values = np.where(row >= 0, table.numbers(column, default=np.nan)[row], np.nan)
        filling = pd.Series(values, units.index)
        # A repair time completes a rate that is given. A second rate would contradict it.
        if column != "mttr_h":
            filling = filling.where(lacking)
        if column in units:
            filling = units[column].fillna(filling)
        units = units.assign(**{column: filling})
    return units


def _shared_column(rates: Table, units: pd.DataFrame, data: list[str]) -> tuple[str, str]:
    """The one column besides outage data that both tables have, as each of them spells it."""
    spellings = {headers.fold_header(column): column for column in reversed(units.columns)}
    shared = [
        c for c in rates.frame.columns if c not in data and headers.fold_header(c) in spellings
    ]
    if len(shared) != 1 or not data:
        raise InputError(
            "it needs outage data, and one column that the units have too, such as group or Technology",
            table="unit_outages",
        )
    return shared[0], spellings[headers.fold_header(shared[0])]
