"""Finding a sheet's header row, and which of its columns are which of a table."""

import re
from collections.abc import Collection, Sequence

from reliability.io import headers
from reliability.io.clock import looks_like_time
from reliability.io.options import FileOptions, Log
from reliability.io.sheets import DATA_ROW, NUMBER, Score, Sheet
from reliability.model.errors import InputError, suggestion

_NUMBER = re.compile(r"[+-]?[\d.,' ]*\d[.,]?([eE][+-]?\d+)?\s*%?")


def score_for(table: str, names: Collection[str]) -> Score:
    """How many cells of a row are known headers or ``names``; or ``DATA_ROW`` if it holds data.

    Numbers can head columns only as names, as years, or as the hours of a day.
    """
    meaning = headers.meanings(table)

    def score(row: Sequence[str]) -> int:
        cells = [cell.strip().strip(NUMBER) for cell in row if cell.strip()]
        values = [
            c for c in cells if c not in names and (_NUMBER.fullmatch(c) or looks_like_time(c))
        ]
        labelled = len(values) < len(cells) and not any(map(looks_like_time, cells[:1]))
        years = len(values) > 1 and all(re.fullmatch(r"(19|20)\d\d", cell) for cell in values)
        counts = [
            int(cell.split(":")[0]) if re.fullmatch(r"\d\d?(:00)?", cell) else -1 for cell in values
        ]
        hours = counts in (list(range(24)), list(range(1, 25)))
        if years and not labelled:
            years = list(map(int, values)) == list(
                range(int(values[0]), int(values[0]) + len(values))
            )
        is_header = (
            table == "load" and (years or (hours and labelled)) and len(set(values)) == len(values)
        )
        if (values and not is_header) or (
            len(set(cells)) < len(cells) and set(cells) <= set(names)
        ):
            return DATA_ROW
        return sum(headers.folded(cell) in meaning or cell in names for cell in cells) + len(values)

    return score


def known_columns(
    sheet: Sheet, table: str, options: FileOptions, log: Log, exact: bool
) -> dict[str, tuple[str, float]]:
    """For each of the table's columns that is there, its header and its factor."""
    meaning, found = headers.meanings(table), dict[str, tuple[str, float]]()
    own = {headers.folded(column) for column in headers.COLUMNS[table]}
    settled = set()
    for name, header in {} if exact else options.columns.items():
        column, factor = meaning.get(headers.folded(name), (None, 1.0))
        if column is None and header in sheet.cells.columns and not headers.is_column(name):
            raise InputError(
                f"columns: {name!r} is not a column of {table}{suggestion(name, headers.COLUMNS[table])}"
            )
        if column is not None and (header is None or header in sheet.cells.columns):
            log.used.add(("columns", name))
            settled.add(column)
            if header is not None:
                found[column] = (
                    header,
                    factor if factor != 1 else headers.stated_factor(header, table, column),
                )
    free = [header for header in sheet.cells.columns if header not in dict(found.values())]
    for header in sorted(free, key=lambda header: headers.folded(header) not in own):
        column, factor = meaning.get(headers.folded(header), (None, 1.0))
        if column is None or column in settled or (exact and header != column):
            continue
        if column not in found:
            found[column] = header, factor
        elif headers.COLUMNS[table][column][0] != headers.TEXT and (
            headers.folded(found[column][0]) not in own or headers.folded(header) in own
        ):
            cause = (
                f"this column and {found[column][0]!r} could both be {column}; give "
                f"columns={{{column!r}: ...}}"
            )
            raise sheet.error(None, header, cause)
    for header in () if exact else free:
        column = meaning.get(headers.folded(re.sub(r"[(\[].*", "", header)), ("",))[0]
        if headers.folded(header) not in meaning and column and column not in (*found, *settled):
            cause = (
                f"the unit in this header is not known; if it is that of {column}, give "
                f"columns={{{column!r}: {header!r}}}"
            )
            raise sheet.error(None, header, cause)
    return found
