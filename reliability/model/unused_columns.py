"""Columns of a user's table that have no effect."""

import difflib
from collections.abc import Iterator

from reliability.model.errors import quote
from reliability.model.findings import Finding
from reliability.model.input_table import Table, fold_header

# A header that is this much like one of ours, of 1, is taken for a misspelling of it.
_MISSPELT = 0.8
# A list of plants has many columns of its own, and some are near ours by chance.
_MISSPELT_AMONG_PLANTS = 0.88
_PLACES = ("county", "country")
_LIMITS_ON_CALLS = ("max_calls_per_year", "max_hours_per_call")
# The units of measure that end our names, and that people leave off.
_ENDINGS = ("_mw", "_mwh", "_h", "_pu", "_deg")


def _meant_column(table: Table, column: object) -> str | None:
    """The column of ours that the table lacks, and that a header all but names."""
    if fold_header(column) in _PLACES:
        return None
    spellings = {}
    for ours in sorted(map(str, table.known - set(table.frame.columns))):
        spellings[fold_header(ours)] = ours
        for ending in _ENDINGS:
            spellings.setdefault(fold_header(ours.removesuffix(ending)), ours)
    likeness = _MISSPELT_AMONG_PLANTS if table.title == "units" else _MISSPELT
    close = difflib.get_close_matches(fold_header(column), list(spellings), 1, likeness)
    return spellings[close[0]] if close else None


def misnamed_columns(table: Table) -> Iterator[Finding]:
    """Those that were surely meant to have an effect."""
    for column in table.unused_columns():
        place = f"{table.title}, column {quote(column)}"
        if column in _LIMITS_ON_CALLS:
            cause = "it has no effect, as only load_relief has limits on calls"
            yield Finding(place, cause, "list such rows there", "columns")
        elif ours := _meant_column(table, column):
            remedy = f"if it is {ours}, rename it to that"
            yield Finding(place, "it has no effect", remedy, "columns")


def other_unused_columns(table: Table) -> list[str]:
    """A warning for each of the rest."""
    return [
        f"{table.title}, column {quote(column)}: it has no effect, so remove it, or say which of ours it "
        "is with columns"
        for column in table.unused_columns()
        if column not in _LIMITS_ON_CALLS and not _meant_column(table, column)
    ]
