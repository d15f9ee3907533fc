"""The sheets of Excel files, new and old."""

import datetime
import io
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from reliability.io.cells.header_rows import HeaderSearch, body_of, header_at, sheet_of
from reliability.io.cells.sheets import NUMBER, WORKBOOKS, Sheet, check_unpacked_size
from reliability.model.errors import InputError
from reliability.runtime.extras import MissingExtra, extra

SUFFIXES = (*WORKBOOKS, ".xls")
# Stands in the cell of a formula that has no saved value, before the cell's address.
_UNSAVED = "\x1eformula "


class Workbook(ABC):
    """The sheets of a file, read when they are asked for."""

    source: str
    names: list[str]

    @abstractmethod
    def _rows(self, name: str) -> list[list[str]]:
        """The cells of a sheet, as text."""

    @abstractmethod
    def values(self, name: str) -> Iterable[Sequence[object]]:
        """The rows of a sheet, as it holds them."""

    def sheet(self, name: str, search: HeaderSearch) -> Sheet:
        rows = list(enumerate(self._rows(name), start=1))
        header = search.find(rows[: search.depth])
        if (stated := search.stated_row(rows, header)) is not None:
            header = header_at(rows, stated)
        body = body_of(rows[header.body_at :])
        sheet = sheet_of(f"{self.source}, sheet {name!r}", header, body, "")
        faults = {}
        for column in sheet.cells.columns:
            cells = sheet.cells[column]
            if _UNSAVED in "".join(cells):
                unsaved = cells[cells.str.startswith(_UNSAVED)]
                cause = (
                    f"the formula in {unsaved.iloc[0].removeprefix(_UNSAVED)} has no saved value; "
                    "open the file and save it again"
                )
                faults[column] = sheet.error(unsaved.index[0], None, cause)
        if faults:
            blanked = {
                c: sheet.cells[c].replace(f"^{_UNSAVED}.*", "#N/A", regex=True) for c in faults
            }
            sheet = sheet.with_columns(blanked)
        return replace(sheet, faults=faults)


def open_workbook(data: bytes, source: str) -> Workbook:
    """A workbook of the kind that its content shows, as publishers mix up the endings."""
    try:
        return _NewWorkbook(data, source) if data.startswith(b"PK") else _OldWorkbook(data, source)
    except (InputError, MissingExtra):
        raise
    except Exception as error:  # The libraries raise all kinds for a damaged file.
        raise InputError(f"{source}: this is not a workbook that can be read ({error})") from None


class _NewWorkbook(Workbook):
    def __init__(self, data: bytes, source: str) -> None:
        self.source = source
        self._data = data
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        check_unpacked_size(source, size, len(data))
        self._book = self._open(values=False)
        self.names = [sheet.title for sheet in self._book.worksheets]

    def _open(self, values: bool) -> Any:
        openpyxl = extra("openpyxl", "excel")
        return openpyxl.load_workbook(io.BytesIO(self._data), read_only=True, data_only=values)

    def values(self, name: str) -> Iterable[Sequence[object]]:
        return ([cell.value for cell in row] for row in _cells(self._book[name]))

    def _rows(self, name: str) -> list[list[str]]:
        rows = _cells(self._book[name])
        formulas = [
            (i, j) for i, row in enumerate(rows) for j, c in enumerate(row) if c.data_type == "f"
        ]
        values = _cells(self._open(values=True)[name]) if formulas else rows
        texts = [[_text(cell.value, cell.number_format) for cell in row] for row in values]
        for i, j in formulas:
            if values[i][j].value is None and values[i][j].data_type != "str":
                texts[i][j] = _UNSAVED + rows[i][j].coordinate
        return texts


def _cells(sheet: Any) -> list[Any]:
    # Some programs state the size of a sheet wrongly.
    sheet.reset_dimensions()
    return list(sheet.iter_rows())


class _OldWorkbook(Workbook):
    def __init__(self, data: bytes, source: str) -> None:
        self.source = source
        self._xlrd = extra("xlrd", "excel")
        self._book = self._xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self.names = self._book.sheet_names()

    def values(self, name: str) -> Iterable[Sequence[object]]:
        return ([cell.value for cell in row] for row in self._book.sheet_by_name(name).get_rows())

    def _rows(self, name: str) -> list[list[str]]:
        rows = self._book.sheet_by_name(name).get_rows()
        return [[self._cell_text(cell) for cell in row] for row in rows]

    def _cell_text(self, cell: Any) -> str:
        xlrd = self._xlrd
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            form = self._book.format_map.get(self._book.xf_list[cell.xf_index].format_key)
            return _text(cell.value, form.format_str if form else "")
        if cell.ctype == xlrd.XL_CELL_DATE and cell.value <= 1:
            return _text(datetime.timedelta(days=cell.value), "")
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _text(xlrd.xldate_as_datetime(cell.value, self._book.datemode), "")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        return str(cell.value)


def _text(value: object, number_format: str | None) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A percent sign in quotes, or after a backslash, is only printed beside the number.
        if "%" in (number_format or "").replace('"%"', "").replace("\\%", ""):
            return f"{NUMBER}{value * 100:.15g}%"
        return NUMBER + repr(value).removesuffix(".0")
    if isinstance(value, datetime.datetime):
        return str(pd.Timestamp(value).round("s"))
    if isinstance(value, datetime.timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02}"
    return "" if value is None else str(value)
