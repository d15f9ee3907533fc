"""Writing cases and results. A file or folder appears whole or not at all."""

import csv
import json
import math
import os
import re
import shutil
import tempfile
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from reliability.io.cells.sheets import WORKBOOKS
from reliability.io.cells.workbooks import open_workbook
from reliability.io.options import PathLike
from reliability.io.saved.contents import FORMAT_VERSION, MANIFEST, Manifest, manifest_in
from reliability.io.saved.digests import digest_of_file, digest_of_rows
from reliability.io.tabular.headers import SERIES, table_named
from reliability.model import distribution_system, system
from reliability.model.errors import InputError, choice, quote, quote_all
from reliability.model.input_table import ACCEPTED, blank
from reliability.model.load import DailyPeaks, DurationCurve, LoadAsGiven
from reliability.results.result import Result, as_shown
from reliability.runtime.extras import extra

if TYPE_CHECKING:
    from reliability.planning import Plan, Portfolio

_ABOUT = "about"
_EXCEL_ROWS = 1_048_575
_EXCEL_COLUMNS = 16_384
_LOAD_COLUMNS = ("load_mw", "daily_peak_mw", "exceeded_h", "exceeded_days")


def write_case(
    case: system.System | distribution_system.DistributionSystem, path: PathLike
) -> None:
    """Save a system, so that :func:`read_case` gives it back.

    Parameters
    ----------
    case : System or DistributionSystem
        The system to save.
    path : str or path-like
        A folder for CSV files, or a workbook if it ends in .xlsx. An earlier case there is replaced;
        other files in its folder stay. A workbook with other sheets is refused. If it ends in .pras,
        this is :func:`write_pras`.

    Raises
    ------
    InputError
        If ``case`` is not a system, or the format cannot hold it.

    Examples
    --------
    >>> import tempfile
    >>> import reliability as rel
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_case(rel.System([rel.Unit(100, 0.05)], [60, 80]), f"{folder}/town")
    ...     rel.io.read_case(f"{folder}/town")
    <System: 1 units, 100 MW; peak load 80 MW over 2 h>
    """
    if Path(path).suffix.lower() == ".pras":
        from reliability.io.formats.pras.writer import write_pras

        if not isinstance(case, system.System):
            raise InputError(f"{path}: a PRAS file holds a System, not {quote(case)}")
        write_pras(case, path)
        return
    manifest: Manifest = {"format_version": FORMAT_VERSION}
    if isinstance(case, system.System):
        tables = _tables_of_system(case)
        manifest |= _settings_of(case)
    elif isinstance(case, distribution_system.DistributionSystem):
        tables = _given_tables(case, distribution_system.TABLES)
    else:
        raise InputError(f"expected a System or a DistributionSystem, got {quote(case)}")
    manifest["tables"] = {name: _hints(name, table) for name, table in tables.items()}
    for name, table in tables.items():
        if name in SERIES and isinstance(table.index, pd.DatetimeIndex):
            tables[name] = table.rename_axis("timestamp").reset_index()
    with whole_or_nothing(Path(path)) as draft:
        if Path(path).suffix.lower() in WORKBOOKS:
            _require_saved_workbook_at(Path(path))
            for name, table in tables.items():
                manifest["tables"][name]["digest"] = digest_of_rows(
                    _workbook_rows(table, exact=True)
                )
            lines = json.dumps(manifest, indent=2, default=_native).splitlines()
            lines = [line.strip().replace(" ", "\u2423") for line in lines]
            _workbook(draft, {**tables, MANIFEST: pd.DataFrame({"json": lines})}, exact=True)
            return
        _folder_like(Path(path), draft)
        for name, table in tables.items():
            _csv(draft / f"{name}.csv", table)
            manifest["tables"][name]["digest"] = digest_of_file(
                (draft / f"{name}.csv").read_bytes()
            )
        document = json.dumps(manifest, indent=2, default=_native)
        (draft / f"{MANIFEST}.json").write_text(document + "\n", encoding="utf-8")


def _require_saved_workbook_at(path: Path) -> None:
    """Refuse to replace a workbook that has any sheet which ``write_case`` did not write."""
    if not path.is_file() or not path.stat().st_size:
        return
    book = open_workbook(path.read_bytes(), str(path))
    saved = [MANIFEST, *manifest_in(book).get("tables", ())] if MANIFEST in book.names else []
    if foreign := [name for name in book.names if name not in saved]:
        raise InputError(
            f"{path}: its sheets {quote_all(foreign)} were not saved by write_case, and would be lost; "
            "choose another file"
        )


def _given_tables(case: object, names: Iterable[str]) -> dict[str, pd.DataFrame]:
    tables = {name: getattr(case, name) for name in names}
    return {name: table for name, table in tables.items() if table is not None}


def _tables_of_system(case: system.System) -> dict[str, pd.DataFrame]:
    tables = _given_tables(case, system.TABLES)
    tables["load"] = _load_table(case.load)
    if case.year_weights is not None:
        tables["year_weights"] = case.year_weights.reset_index()
    if isinstance(case.reserve_mw, pd.Series):
        tables["reserve_mw"] = case.reserve_mw.to_frame()
    return tables


def _settings_of(case: system.System) -> Manifest:
    """The arguments of a system that are not tables."""
    settings: Manifest = {}
    if isinstance(case.reserve_mw, float):
        settings["reserve_mw"] = case.reserve_mw
    if case.confirmed:
        settings["confirmed"] = case.confirmed
    if system.plans_maintenance(case):
        settings["maintenance"] = system.PLAN
    spread = case.load_uncertainty
    return settings | {
        "step_h": case.step_h,
        "years": system.arrays_of(case).timeline.stated_years,
        "sharing": case.sharing,
        "load_uncertainty": list(spread.items()) if isinstance(spread, dict) else spread,
    }


def _hints(name: str, table: pd.DataFrame) -> Manifest:
    """What a reader cannot tell from a table's cells: which are text, its labels' types, its zone."""
    text = []
    for column, cells in table.items():
        if cells.dtype.kind == "O" and any(isinstance(cell, str) for cell in cells):
            text.append(str(column))
    hints: Manifest = {"text": text, "rows": len(table)}
    if ACCEPTED in table.attrs:
        hints["accepted"] = table.attrs[ACCEPTED]
    if name in SERIES:
        ours = _LOAD_COLUMNS if name == "load" else ()
        hints["labels"] = [column for column in table if column not in ours]
        if isinstance(table.index, pd.DatetimeIndex):
            zone = table.index.tz
            hints["timezone"] = getattr(zone, "key", getattr(zone, "zone", None))
    return hints


def write_result(result: "Result | Plan | Portfolio | pd.DataFrame", path: PathLike) -> None:
    """Save a result, a plan, a portfolio or an outlook. Its figures are per year, if it has years.

    Parameters
    ----------
    result : Result, Plan, Portfolio or pandas.DataFrame
        What a study returned.
    path : path
        A file ending in .xlsx gets a sheet for each table, and one in .json a list of rows for each.
        One in .csv gets the main table: a result's indices, a plan's targets, or what to build.

    Raises
    ------
    InputError
        If the ending is another, or the file cannot be written, or it holds a case or other data.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import reliability as rel
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rbts.csv")
    ...     write_result(rel.generation.assess(rel.cases.rbts()), path)
    ...     print(path.read_text(encoding="utf-8-sig").splitlines()[0])
    index,value,lower,upper,unit,period
    """
    suffix = choice(Path(path).suffix.lower(), f"{path}: the ending", (".csv", ".json", ".xlsx"))
    _require_no_input_at(Path(path))
    tables, about = _tables_of(result, main_only=suffix == ".csv")
    with whole_or_nothing(Path(path)) as draft:
        if suffix == ".csv":
            _csv(draft, next(iter(tables.values())).reset_index())
        elif suffix == ".xlsx":
            sheets = {name: table.reset_index() for name, table in tables.items()}
            facts = {
                name: " ".join(own) if isinstance(own, list) else own for name, own in about.items()
            }
            _workbook(draft, sheets | {_ABOUT: pd.DataFrame([facts])}, exact=False)
        else:
            content = about | {name: _json_rows(table) for name, table in tables.items()}
            if isinstance(result, Result):
                content["indices"] = as_shown(result).to_dict()
            draft.write_text(json.dumps(content, indent=1, default=_native), encoding="utf-8")


def _require_no_input_at(path: Path) -> None:
    """Refuse to replace a table of a case, or a workbook that is not an earlier result."""
    if not path.is_file() or not path.stat().st_size:
        return
    if path.suffix.lower() == ".xlsx":
        names = open_workbook(path.read_bytes(), str(path)).names
        is_input = names[-1] != _ABOUT
    else:
        is_input = bool(table_named(path.stem)) or path.name == f"{MANIFEST}.json"
    if is_input:
        raise InputError(
            f"{path} holds data that are no result, and would be lost; choose another name"
        )


def _tables_of(
    result: "Result | Plan | Portfolio | pd.DataFrame", main_only: bool
) -> tuple[dict[str, pd.DataFrame], dict[str, object]]:
    """The tables of a study, the main one first; and what is said of them."""
    if isinstance(result, Result):
        shown = as_shown(result)
        tables = {"indices": shown.to_frame()} if main_only else shown.tables()
        if "hourly" in tables:
            tables["hourly"] = result.hourly
        return tables, {
            "method": result.method,
            "figures": shown.title,
            "period_h": result.period_h,
            "notes": list(result.notes),
        }
    if isinstance(result, pd.DataFrame):
        name = "outlook" if "standard" in result.attrs else "table"
        if "period" in result.attrs:
            result = result.assign(period=result.attrs["period"])
        return {name: _with_joined_lists(result)}, {str(k): v for k, v in result.attrs.items()}

    from reliability.planning import Plan, Portfolio

    if not isinstance(result, Plan | Portfolio):
        raise InputError(f"expected a result, a plan or an outlook, got {quote(result)}")
    about: dict[str, object] = {
        "verdict": result.verdict,
        "method": result.result.method,
        "seed": result.seed,
        "notes": [*result.notes, *result.result.notes],
    }
    if not main_only:
        tables = result.tables()
    elif isinstance(result, Portfolio):
        tables = {"portfolio": result._table()}
    else:
        tables = {"targets": result.targets}
    return {name: _with_joined_lists(table) for name, table in tables.items()}, about


def _with_joined_lists(table: pd.DataFrame) -> pd.DataFrame:
    """A target's months as one cell of text, as a file of targets has them."""
    if "months" not in table:
        return table
    return table.assign(months=[own and " ".join(map(str, own)) for own in table["months"]])


def _json_rows(table: pd.DataFrame) -> list[dict[Hashable, object]]:
    """The rows of a table, with ``None`` for what is missing or not finite."""

    def finite(cell: object) -> object:
        is_missing = cell is pd.NA or (isinstance(cell, float) and not math.isfinite(cell))
        return None if is_missing else cell

    rows = table.reset_index().to_dict("records")
    return [{column: finite(cell) for column, cell in row.items()} for row in rows]


@contextmanager
def whole_or_nothing(path: Path) -> Iterator[Path]:
    """A place to write a draft, which takes the place of ``path`` only when it is complete."""
    try:
        path = path.resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=path.parent) as scratch:
            draft = Path(scratch, f"new{path.suffix}")
            old = Path(scratch, "old")
            yield draft
            if draft.is_dir() and path.is_dir():
                path.rename(old)
            try:
                os.replace(draft, path)
            except BaseException:
                if old.exists():
                    old.rename(path)
                raise
    except OSError as error:
        raise InputError(f"{path} could not be written: {error.strerror or error}") from error


def _folder_like(path: Path, draft: Path) -> None:
    """Start the draft with all that is in the folder, but for the tables of a case saved there."""
    if not path.is_dir():
        draft.mkdir()
        return
    tables = [file.name for file in path.iterdir() if file.is_file() and table_named(file.stem)]
    manifest = path / f"{MANIFEST}.json"
    saved = (
        [f"{name}.csv" for name in json.loads(manifest.read_bytes()).get("tables", ())]
        if manifest.exists()
        else []
    )
    if foreign := sorted(set(tables) - set(saved)):
        raise InputError(
            f"{path / foreign[0]} was not saved by write_case, and would be lost; choose another folder"
        )
    shutil.copytree(
        path, draft, symlinks=True, ignore=lambda folder, _: tables if Path(folder) == path else []
    )


def _load_table(load: LoadAsGiven) -> pd.DataFrame:
    if isinstance(load, DailyPeaks):
        return load.peaks_mw.to_frame("daily_peak_mw")
    if not isinstance(load, DurationCurve):
        return pd.DataFrame(load)
    if load.exceeded_days is None:
        return pd.DataFrame({"load_mw": load.load_mw, "exceeded_h": load.exceeded_h})
    return pd.DataFrame({"load_mw": load.load_mw, "exceeded_days": load.exceeded_days})


def _native(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, set | frozenset):
        return list(value)
    return str(value)


def _rows(table: pd.DataFrame) -> Iterator[list[object]]:
    """The header and the rows, in numbers, booleans, text and ``None``."""

    def simple(cell: object) -> object:
        if isinstance(cell, list | tuple | set | np.ndarray):
            return json.dumps(cell, default=_native)
        cell = None if blank(cell) else cell
        return cell if cell is None or isinstance(cell, int | float | str) else _native(cell)

    yield [str(column) for column in table.columns]
    for row in zip(*(table.iloc[:, i].tolist() for i in range(table.shape[1])), strict=True):
        yield [simple(cell) for cell in row]


def _with_guard(cell: object, marks: str = "=+-@'") -> object:
    """Apostrophes keep a spreadsheet from running text as a formula, and a reader from trimming it."""
    if not isinstance(cell, str):
        return cell
    if cell != cell.strip() or cell.endswith("'"):
        return f"'{cell}'"
    return f"'{cell}" if cell.startswith(tuple(marks)) else cell


def _whole_numbers_kept(table: pd.DataFrame) -> pd.DataFrame:
    """A blank cell makes floats of whole numbers, and bus 1 must not be written as "1.0"."""
    table = table.copy()
    for i, (_, column) in enumerate(table.items()):
        if column.dtype.kind == "f" and column.isna().any():
            given = column.dropna()
            if ((given % 1 == 0) & (given.abs() < 2**53)).all():
                table.isetitem(i, column.astype("Int64").array)
    return table


def _csv(path: Path, table: pd.DataFrame) -> None:
    table = _whole_numbers_kept(table)
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(map(_with_guard, row) for row in _rows(table))


def _workbook(path: Path, tables: Mapping[str, pd.DataFrame], exact: bool) -> None:
    """With ``exact``, a number that needs more digits than a cell keeps goes in as text."""
    book = extra("openpyxl", "excel").Workbook(write_only=True)
    cells = extra("openpyxl.cell.cell", "excel")
    for name, table in tables.items():
        _check_fits_a_sheet(name, table, cells.ILLEGAL_CHARACTERS_RE)
    for name, table in tables.items():
        sheet = book.create_sheet(name)
        for row in _workbook_rows(table, exact):
            for i, value in enumerate(row):
                if isinstance(value, str):
                    cell = cells.WriteOnlyCell(sheet, value)
                    # Text that begins with "=" would otherwise become a formula.
                    cell.data_type = "s"
                    row[i] = cell
            sheet.append(row)
    book.save(path)


def _workbook_rows(table: pd.DataFrame, exact: bool) -> Iterator[list[object]]:
    for row in _rows(table):
        row = [repr(v) if isinstance(v, float) and _needs_text(v, exact) else v for v in row]
        yield [_with_guard(value, "'") for value in row] if exact else row


def _needs_text(value: float, exact: bool) -> bool:
    return math.isinf(value) or (exact and float(f"{value:.16g}") != value)


def _check_fits_a_sheet(name: str, table: pd.DataFrame, illegal: re.Pattern[str]) -> None:
    if len(table) > _EXCEL_ROWS or table.shape[1] > _EXCEL_COLUMNS:
        cause = f"{len(table):,} by {table.shape[1]:,} cells do not fit in a sheet; write CSV files"
        raise InputError(cause, table=name)
    for row in _rows(table):
        for cell in row:
            if isinstance(cell, str) and illegal.search(cell):
                cause = f"{quote(cell)} has a character that a workbook cannot hold"
                raise InputError(cause, table=name)
