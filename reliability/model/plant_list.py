"""What the other columns of a published list of plants say about the fleet."""

import re
from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from reliability.model.arrays import Bools, Floats
from reliability.model.errors import quote, quote_all
from reliability.model.findings import Finding
from reliability.model.input_table import Table, fold_header, key

_STATUS = re.compile(r"status|^state$|inservice$|^active$|^operational$")
_RUNNING = re.compile(
    r"op|\(op\).*|operating|operational|in ?service|in operation|in betrieb|commissioned|"
    r"active|existing|online|available|yes|y|true|1",
    re.IGNORECASE,
)
_CLOSING = re.compile(
    r"retir|decommission|shutdown|clos(ure|ing|ed)|endoflife|expir|stilllegung"
    r"|^(date|year)(out|end|off)$|^(out|end|exit|offline)(date|year)$"
)
_OPENING = re.compile(
    r"commission|operatingyear|inbetriebnahme|^cod$"
    r"|^(date|year)(in|start|on)$|^in(date|year)$|(start|entry|online|inservice)(date|year)"
)
_KIND = re.compile(r"fuel|type|tech|source|carrier|categor|kind|class|group|mover")
# Words that may stand anywhere in a cell, and then the codes of EIA-860 and others that fill one.
_WIND_OR_SOLAR = re.compile(
    r"(?<![a-z])((on|off)?(shore)?wind(farm|park|power|kraft\w*|energ\w+|turbine)?s?|wnd|wtg?|vind\w*|"
    r"solar(e|es|park|farm|energ\w+)?|solaire|(u|d|rt|dist)?pv|csp|[eé][oó]li(en|c)\w*)(?![a-z])"
    r"|(ph|f)otovolta|^(sun|sol|ws|wp|cp)$",
    re.IGNORECASE,
)
_STORE = re.compile(
    r"batter(y|i|í)|bater[ií]a|(?<![a-z])(bess|phs|psh|caes)(?![a-z])|energy[ _-]?storage|^storage\b|"
    r"pumped|pumpspeicher|flywheel|li(thium)?[ -]ion|^(ba|ps|fw|ce|es|ess|mwh|speicher)$",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"\b((sub-?)?totals?|summe|gesamt)\b", re.IGNORECASE)
# A printed total is the sum of sizes that were rounded afterwards.
_ROUNDING_OF_TOTALS = 0.01
# Among fewer rows, one may well equal the sum of the others by chance.
_FEWEST_ROWS_WITH_TOTAL = 7
_UNIT_LABEL = re.compile(r"(unit|generator|gen|block)(id|name|code)|^(duid|generator)$")
# What rows without a name are called.
_NUMBERED = re.compile(r"G\d+'*")
_PLANT_LABEL = re.compile(r"(plant|station|site|facility)(id|name|code|$)")
_REPORT = re.compile(r"report|snapshot|asof|^(year|date|month|period)$")


def findings_of(units: Table, rows_without_profile: Bools) -> Iterator[Finding]:
    """What the words in a list of plants show to be amiss."""
    is_unstated = ~units.flags("firm")
    as_firm = "rows that do have their full capacity at all times take True in a column firm"
    wind = np.flatnonzero(rows_without_profile & is_unstated & _mentions(units, _WIND_OR_SOLAR))
    if len(wind):
        cause = "wind or solar without a profile would count at full capacity in every step"
        remedy = f"give unit_capacity_factor or unit_capacity_mw, or drop the rows; {as_firm}"
        yield Finding(units.place(wind), cause, remedy, "firm")
    stores = np.flatnonzero(rows_without_profile & is_unstated & _mentions(units, _STORE))
    if len(stores):
        cause = "these look like stores, but would count as units that never run out of energy"
        remedy = f"leave them out with keep or drop, and list them in the storage table; {as_firm}"
        yield Finding(units.place(stores), cause, remedy, "firm")
    yield from _listed_twice(units)
    yield from list(_subtotals(units)) or _unnamed_total(units)
    for column in units.unused_columns():
        yield from _out_of_service(units, column)


def is_variable_or_limited(name: str) -> bool:
    """Whether a name is that of wind, solar or a store."""
    return bool(_WIND_OR_SOLAR.search(name) or _STORE.search(name))


def _mentions(units: Table, words: re.Pattern[str]) -> Bools:
    """Which rows have one of the words in a column for the kind of plant or, without one, in any.

    A kind says more than a name: the gas turbine at Wind Point is not a wind farm.
    """
    frame = units.frame
    texts = [c for c in frame.columns if frame[c].dtype.kind == "O" and "bus" not in fold_header(c)]
    kinds = [column for column in texts if _KIND.search(fold_header(column))]
    if kinds == ["group"]:
        # A group may be an owner or a region, so the names count too.
        kinds = texts
    found = np.zeros(len(units), dtype=bool)
    for column in kinds or texts:
        code, cells = pd.factorize(frame[column].map(str))
        found |= np.array([bool(words.search(cell.strip())) for cell in cells], dtype=bool)[code]
    return found


def needs_profile(kind: str) -> bool:
    """Whether the words for a kind of plant say that it is wind, solar or a store."""
    return bool(_WIND_OR_SOLAR.search(kind.strip()) or _STORE.search(kind.strip()))


def years_in(cells: pd.Series) -> pd.Series:
    """The year in each cell, which may be a whole date."""
    return pd.to_numeric(cells.str.extract(r"(?<!\d)(\d{4})(?:\d{4})?(?!\d)")[0])


def service_column(header: object) -> str | None:
    """ "first_year" or "last_year", if a header says when units open or close."""
    if _CLOSING.search(fold_header(header)):
        return "last_year"
    return "first_year" if _OPENING.search(fold_header(header)) else None


def _out_of_service(units: Table, column: Hashable) -> Iterator[Finding]:
    """What a column of states or dates says of units that are not in service."""
    header = fold_header(column)
    ours = service_column(column)
    if ours is None and not _STATUS.search(header):
        return
    cells = units.frame[column].map(key).where(units.frame[column].notna(), "").astype(object)
    given = cells != ""
    if ours is not None:
        dated = given if ours == "last_year" else years_in(cells) > pd.Timestamp.now().year
        if dated.any():
            cause = f"{quote(column)} is not used, so all rows would count as in service"
            remedy = (
                f"give columns={{{ours!r}: {column!r}}} and choose a year with system.for_year(...), "
                "or choose rows with keep"
            )
            yield Finding(units.place(np.flatnonzero(dated)), cause, remedy, "status")
        return
    running = cells.map(_RUNNING.fullmatch).notna()
    stopped = given & ~running
    # A state in which nothing runs is a place.
    if stopped.any() and (header != "state" or running.any()):
        values = cells[running].unique().tolist() or cells.unique().tolist()[:1]
        others = quote_all(cells[stopped].unique())
        cause = f"{quote(column)} is {others}, yet all rows would count as in service"
        remedy = f"give keep={{{column!r}: {values}}} with the values that are"
        yield Finding(units.place(np.flatnonzero(stopped)), cause, remedy, "status")


def identities(units: pd.DataFrame) -> pd.DataFrame:
    """The columns that tell one unit from another, in lower case. There may be none.

    The name of a plant does so only beside the date of a report, as a plant can have equal units.
    """
    labels = [column for column in units.columns if _UNIT_LABEL.search(fold_header(column))]
    if "name" in units and not all(_NUMBERED.fullmatch(key(name)) for name in units["name"]):
        labels.append("name")
    plants = [column for column in units.columns if _PLANT_LABEL.search(fold_header(column))]
    if not labels and not (plants and _report_columns(units)):
        return units[[]]
    columns = units[list(dict.fromkeys([*labels, *plants]))]
    return columns.map(lambda cell: " ".join(key(cell).lower().split())).where(columns.notna(), "")


def _report_columns(units: pd.DataFrame) -> list[Hashable]:
    return [
        c
        for c in units.columns
        if _REPORT.search(fold_header(c)) and units[c].map(key).nunique() > 1
    ]


def repeated_rows(units: pd.DataFrame) -> Bools:
    """Which rows are a unit that an earlier row has listed."""
    labels = identities(units)
    if labels.empty:
        return np.zeros(len(units), dtype=bool)
    return np.asarray(labels.duplicated() & (labels != "").any(axis=1))


def _listed_twice(units: Table) -> Iterator[Finding]:
    rows = np.flatnonzero(repeated_rows(units.frame))
    if not len(rows):
        return
    remedy = "repeats='last'"
    if reports := _report_columns(units.frame):
        latest = key(units.frame[reports[0]].iloc[-1])
        remedy = f"keep={{{reports[0]!r}: [{latest!r}]}}, or {remedy}"
    cause = (
        f"an earlier row has the same {quote_all(identities(units.frame))}, so these units would count "
        "more than once"
    )
    yield Finding(units.place(rows), cause, f"give {remedy}", "repeats")


def _capacities_mw(units: Table) -> tuple[Floats, Floats]:
    """By row: the capacity as it is stated, and that times the count."""
    mw = np.nan_to_num(units.numbers("capacity_mw", default=np.nan))
    return mw, mw * units.numbers("count", default=1)


def _subtotals(units: Table) -> Iterator[Finding]:
    """The rows that are called totals, if one sums the rows above it, below it, or all the others."""
    frame = units.frame
    for column in [column for column in frame.columns if frame[column].dtype.kind == "O"]:
        cells = frame[column].map(str)
        rows = np.flatnonzero([bool(_TOTAL.search(cell)) for cell in cells])
        if not len(rows):
            continue
        mw, others_mw = _capacities_mw(units)
        others_mw[rows] = 0
        between_mw = np.add.reduceat(others_mw, np.r_[0, rows])
        sums_mw = np.array([between_mw[:-1], between_mw[1:], np.full(len(rows), others_mw.sum())])
        if (np.isclose(mw[rows], sums_mw, rtol=_ROUNDING_OF_TOTALS) & (mw[rows] > 0)).any():
            cause = "these look like totals of other rows, but would count as units"
            remedy = f"give drop={{{column!r}: {cells.iloc[rows].unique().tolist()}}}"
            yield Finding(units.place(rows), cause, remedy, "totals")
            return


def _unnamed_total(units: Table) -> Iterator[Finding]:
    """A first or last row that sums all the others, whatever it is called."""
    if len(units) < _FEWEST_ROWS_WITH_TOTAL:
        return
    mw, all_mw = _capacities_mw(units)
    for row in (0, len(units) - 1):
        others_mw = all_mw.sum() - all_mw[row]
        if mw[row] > 0 and np.isclose(mw[row], others_mw, rtol=_ROUNDING_OF_TOTALS):
            cause = "this looks like the total of the other rows, but would count as a unit"
            remedy = "delete the row, or leave it out with drop"
            yield Finding(units.place(np.array([row])), cause, remedy, "totals")
