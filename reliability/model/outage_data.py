"""Forced outage rates and repair times, from any of the columns that can state them."""

from collections.abc import Iterator

import numpy as np

from reliability.model.arrays import HOURS_PER_YEAR, Bools, Floats, frozen
from reliability.model.errors import quote, warn
from reliability.model.findings import Finding
from reliability.model.input_table import Table

_AGREEMENT = 0.05
# An equivalent rate may be a few times the one that a unit's times give. This factor is a slip of units.
_CONTRADICTION = 10
_TIMES_TO_FAILURE = ("mttf_h", "failure_rate_per_yr")


def outage_data(table: Table, *, exempt: Bools | None = None) -> tuple[Floats, Floats]:
    """Each row's forced outage rate and mean time to repair in hours, NaN if not known.

    Any two of the outage rate, the repair time and the time to failure (or failure rate) give the
    third. Rows marked ``exempt`` may state none.
    """
    rate = table.numbers("forced_outage_rate", 0, 1, default=np.nan).copy()
    mttr_h = table.numbers("mttr_h", default=np.nan).copy()
    for column in _TIMES_TO_FAILURE:
        if column not in table:
            continue
        mttf_h, implied = _implied_rate(table, column, mttr_h)
        with np.errstate(divide="ignore", invalid="ignore"):
            implied_mttr_h = mttf_h * rate / (1 - rate)
        table.refuse((mttf_h == 0) & np.isnan(rate), column, "{} is not above zero")
        _warn_of_disagreement(table, column, rate, implied)
        usable = np.isnan(mttr_h) & np.isfinite(implied_mttr_h) & (implied_mttr_h > 0)
        mttr_h[usable] = implied_mttr_h[usable]
        rate = np.where(np.isnan(rate), implied, rate)
    missing = np.isnan(rate) if exempt is None else np.isnan(rate) & ~exempt
    table.refuse(
        missing,
        "forced_outage_rate",
        "the value is missing (nan); give it, or mttr_h with mttf_h or failure_rate_per_yr",
    )
    table.refuse((mttr_h == 0) & (rate > 0), "mttr_h", "{} is not above zero, yet outages occur")
    mttr_h[mttr_h == 0] = np.nan
    return frozen(rate), frozen(mttr_h)


def _implied_rate(table: Table, column: str, mttr_h: Floats) -> tuple[Floats, Floats]:
    """The mean time to failure that a column states, and the outage rate that follows from it."""
    values = table.numbers(column, default=np.nan, infinite=column == "mttf_h")
    with np.errstate(divide="ignore", invalid="ignore"):
        mttf_h = values if column == "mttf_h" else HOURS_PER_YEAR / values
        return mttf_h, np.where(np.isinf(mttf_h), 0.0, mttr_h / (mttr_h + mttf_h))


def contradicted_rates(table: Table) -> Iterator[Finding]:
    """The rows whose outage rate is of another order than their times to failure and repair give."""
    for column in _TIMES_TO_FAILURE:
        if column not in table.known or column not in table.frame:
            continue
        rate = table.numbers("forced_outage_rate", default=np.nan)
        _, implied = _implied_rate(table, column, table.numbers("mttr_h", default=np.nan))
        low, high = np.minimum(rate, implied), np.maximum(rate, implied)
        # Rates of 0 and 1 are ways to switch a row's outages off, or the row itself.
        rows = np.flatnonzero((low > 0) & (high > _CONTRADICTION * low) & (rate < 1))
        if len(rows):
            cause = (
                f"{column} and mttr_h give an outage rate of {implied[rows[0]]:.3g}, but "
                f"forced_outage_rate is {quote(rate[rows[0]])}"
            )
            remedy = "check their units of measure, or remove the column that is wrong"
            yield Finding(table.place(rows), cause, remedy, "outage_rates")


def failure_frequency_per_h(rate: Floats, mttr_h: Floats) -> Floats:
    """How often a two-state component fails. One that is always in, or always out, never does."""
    return np.where((rate == 0) | (rate == 1), 0.0, rate / mttr_h)


def _warn_of_disagreement(table: Table, column: str, rate: Floats, implied: Floats) -> None:
    apart = np.flatnonzero(np.abs(implied - rate) > _AGREEMENT * rate)
    if len(apart):
        row = int(apart[0])
        more = f" ({len(apart) - 1} more rows disagree)" if len(apart) > 1 else ""
        cause = (
            f"with mttr_h this gives an outage rate of {implied[row]:.6g}, "
            f"not {quote(rate[row])}; the latter is used{more}"
        )
        warn(str(table.error(row, column, cause)))
