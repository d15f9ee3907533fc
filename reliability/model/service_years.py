"""The years in which units and stores are in service."""

import numpy as np

from reliability.model.arrays import Bools, Floats
from reliability.model.input_table import Table

SERVICE_COLUMNS = ("first_year", "last_year")


def _service(table: Table) -> tuple[Floats, Floats]:
    first, last = (table.numbers(column, 0, 9999, default=np.nan) for column in SERVICE_COLUMNS)
    for column, years in zip(SERVICE_COLUMNS, (first, last), strict=True):
        table.refuse(years % 1 > 0, column, "{} is not a whole year")
    table.refuse(last < first, "last_year", "{} is before first_year")
    return first, last


def limited_service(table: Table) -> bool:
    """Whether any row has a first or a last year. Years that cannot be are refused."""
    return any(c in table for c in SERVICE_COLUMNS) and not np.isnan(_service(table)).all()


def in_service(table: Table, year: int) -> Bools:
    """Which rows are in service in a year. Both ends are included, and a blank is no limit."""
    first, last = _service(table)
    return ~((first > year) | (last < year))
