"""Which columns of a load or a profile hold its values, and in what unit."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import pandas as pd

from reliability.io.cells.sheets import Sheet
from reliability.io.options import FileOptions, Log
from reliability.io.tabular import headers
from reliability.io.tabular.columns import multiple_of
from reliability.io.tabular.numerals import NO_VALUE, numbers
from reliability.model.arrays import Floats
from reliability.model.errors import InputError, quote_all, suggestion

SUMMARIES = ("daily_peak_mw", "exceeded_h", "exceeded_days")
_UNIT = re.compile(r"(?<![a-z])([kmg]w)(h?)(?![a-z])")
_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")
_START_OF_NUMBER = re.compile(
    r"""[='"]*[+\u2212-]?[\d.,\u221e]|inf(inity)?$|unlimited$""", re.IGNORECASE
)
_LABEL = re.compile(r"(^|[^a-z])(id|index|row|nr|no|number|code)$")
# These only order the columns that a message suggests.
_LIKE_LOAD = re.compile(r"load|demand|consum|consom|carga|verbrauch|last\b|actual")
_UNLIKE_LOAD = re.compile(r"forecast|pr[eé]vis|progno|residual|price")


def with_stated_names(
    sheet: Sheet, table: str, names: Collection[str], options: FileOptions, log: Log
) -> Sheet:
    """Head a column by the unit or bus that ``columns`` gives it to, or leave it out for ``None``."""
    cells = sheet.cells
    for ours, theirs in options.columns.items():
        is_name = ours in names or (table != "load" and not headers.is_column(ours))
        if theirs is None and ours in cells and ours != "timestamp":
            log.note(sheet.source, f"the column {ours!r} is not read")
            cells = cells.drop(columns=ours)
        elif theirs is not None and theirs in cells.columns and is_name:
            sheet.check_column(theirs, options.headers, "")
            log.use("columns", ours)
            log.note(sheet.source, f"{theirs!r} is {ours!r}")
            cells = cells.drop(columns={ours} - {theirs}, errors="ignore")
            cells = cells.rename(columns={theirs: ours})
            sheet = replace(sheet, twins={h: t for h, t in sheet.twins.items() if h != ours})
    return replace(sheet, cells=cells)


def profile_columns(sheet: Sheet, rest: list[str], names: Collection[str]) -> dict[str, str]:
    """Every column but those of words, such as a flag. The system refuses a name that it lacks."""
    owners = {header: _owner(header, names) for header in rest}
    return {
        header: owner
        for header, owner in owners.items()
        if owner in names or has_numbers(sheet, header) or not sheet.sample(header)
    }


def _owner(header: str, names: Collection[str]) -> str:
    """Whose column it is: its header, without a unit in brackets unless that is part of a name."""
    found = re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", header)
    if header not in names and found and found[1] in names and headers.is_unit(found[2]):
        return found[1]
    return header


def load_columns(
    sheet: Sheet, rest: list[str], buses: Collection[str], options: FileOptions, log: Log
) -> dict[str, str]:
    """The headers that hold the load, and the column that each goes to. Those of one column are summed."""
    meanings = headers.meanings("load")
    stated = {}
    for ours in ("load_mw", *SUMMARIES):
        if (header := options.columns.get(ours)) in rest:
            log.use("columns", ours)
            stated[str(header)] = ours
    for header in options.load_columns:
        if header not in rest:
            cause = f"load_column: {header!r} is not one of {quote_all(rest, 30)}"
            raise InputError(cause + suggestion(header, rest), table=sheet.source)
        stated[header] = "load_mw"
    numeric = [header for header in rest if may_be_load(sheet, header)]
    known = {
        header: meanings[headers.fold_header(header)][0]
        for header in rest
        if headers.fold_header(header) in meanings and header not in buses
    }
    known = {h: c for h, c in known.items() if c in ("load_mw", *SUMMARIES)}
    if numeric:
        known = {header: ours for header, ours in known.items() if has_numbers(sheet, header)}
    numeric = numeric or rest
    year_of = {header: year[0] for header in rest if (year := _YEAR.search(header))}
    years = sorted(year_of, key=year_of.__getitem__)
    if not rest:
        raise InputError("it has times, but no column of load", table=sheet.source)
    if options.weather_years:
        return {header: header for header in options.load_columns or years or numeric}
    if stated:
        return stated
    if known and len(set(known.values())) == len(known):
        return known
    if all(_owner(header, buses) in buses for header in numeric):
        return {header: bus for header in rest if (bus := _owner(header, buses)) in buses}
    if len(numeric) == 1:
        return {numeric[0]: "load_mw"}
    if len(others := [h for h in numeric if _owner(h, buses) not in buses]) < len(numeric) - 1:
        cause = (
            f"its columns are the loads of buses, but no bus is named {quote_all(others)}; delete what "
            f"is no load, or give columns={dict.fromkeys(others)}, or else add the bus"
        )
        raise InputError(cause, table=sheet.source)
    candidates = list(known or numeric)
    remedy = f"load_column={max(candidates, key=_likeness_to_load)!r}, or a list to be summed"
    if len(years) > max(1, len(numeric) / 2):
        remedy = f"weather_years=True if each is a year, or else {remedy}"
    cause = f"each of the columns {quote_all(candidates, 12)} could be the load; give {remedy}"
    raise InputError(cause + header_row_hint(sheet), table=sheet.source)


def header_row_hint(sheet: Sheet) -> str:
    """For a message about headers: the way out if columns have none."""
    if sheet.cells.empty or not sheet.cells.columns.str.fullmatch(r"column \d+").any():
        return ""
    return f". If the header is in another row, give it, such as header_row={sheet.cells.index[0]}"


def _likeness_to_load(header: str) -> tuple[bool, bool, bool]:
    text = header.lower()
    return not _UNLIKE_LOAD.search(text), bool(_LIKE_LOAD.search(text)), "total" in text


def has_numbers(sheet: Sheet, header: str) -> bool:
    """Whether at least half of a column's values begin as numbers do."""
    cells = [cell for cell in sheet.sample(header) if cell.lower() not in NO_VALUE]
    return 0 < len(cells) <= 2 * sum(1 for cell in cells if _START_OF_NUMBER.match(cell))


def may_be_load(sheet: Sheet, header: str) -> bool:
    """Whether a column holds numbers that are neither a count of the rows nor a label."""
    cells = sheet.sample(header)[:200]
    if not has_numbers(sheet, header) or _LABEL.search(header.lower()) or set(cells) == {header}:
        return False
    rises = pd.to_numeric(pd.Series(cells), errors="coerce").diff().iloc[1:]
    return not (len(cells) > 2 and cells[0] in ("0", "1") and (rises == 1).all())


def _factor_of_profile(sheet: Sheet, header: str, table: str) -> float:
    """The factor for the unit in the brackets at the end of a header."""
    unit = headers.fold_header(re.split(r"[(\[]", header)[-1])
    factor = headers.units_of(headers.SERIES[table]).get(unit)
    if factor is None:
        remedy = f"scale={{{table!r}: 1}}, or whichever factor turns its numbers into ours"
        raise sheet.error(None, header, f"this is not a unit of {table}; give {remedy}")
    return factor


def values_of(
    sheet: Sheet,
    meant: Mapping[str, str],
    table: str,
    decimal: str,
    plain: Collection[str],
    options: FileOptions,
    log: Log,
) -> tuple[pd.DataFrame, list[str]]:
    """The columns as numbers in our unit, and the headers that state energy.

    The ``plain`` headers are names, in which no unit is looked for.
    """
    values: dict[str, Floats] = {}
    energy = []
    for header, column in meant.items():
        option = "load_column={}" if column == "load_mw" else f"columns={{{column!r}: {{}}}}"
        sheet.check_column(header, options.headers, option)
        whole_table = "load_mw" if table == "load" and column not in SUMMARIES else table
        factor = options.factor(table, column, log) or options.factor(table, whole_table, log)
        if factor is None and table == "load" and header not in plain:
            factor = headers.meanings(table).get(headers.fold_header(header), ("", 1.0))[1]
            units = set(_UNIT.findall(header.lower()))
            if len({power for power, _ in units}) > 1:
                remedy = (
                    f"scale={{{whole_table!r}: 1}}, or whichever factor turns its numbers into MW"
                )
                raise sheet.error(None, header, f"this header states two units; give {remedy}")
            if units:
                power, hour = max(units)
                factor = headers.units_of("power")[power]
                if hour:
                    energy.append(header)
            factor *= multiple_of(sheet, header, whole_table)
        elif factor is None and table != "load" and header != column:
            factor = _factor_of_profile(sheet, header, table)
        if factor not in (None, 1):
            log.note(sheet.source, f"{header!r} is multiplied by {factor:g}")
        own = numbers(sheet, header, decimal, factor or 1, headers.units_of(headers.SERIES[table]))
        values[column] = values[column] + own if column in values else own
    if 0 < len(energy) < len(meant):
        power = [header for header in meant if header not in energy]
        cause = f"this is energy, and other columns are power; give load_column={power}, or others"
        raise sheet.error(None, energy[0], cause)
    return pd.DataFrame(values, sheet.cells.index), energy
