"""The cells of a CSV file or a workbook, as text, before any meaning is given to them."""

import codecs
import csv
import datetime
import io
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from reliability.model.errors import InputError, warn
from reliability.runtime.extras import extra

MAX_BYTES = 256_000_000
WORKBOOKS = (".xlsx", ".xlsm")
_TITLE_ROWS = 60
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A number that a workbook holds as such is marked, as no decimal sign can be in doubt there.
NUMBER = "\x1f"
Score = Callable[[Sequence[str]], int]


@dataclass(frozen=True, eq=False)
class Sheet:
    """``cells`` has the header as its columns, and the row numbers of the file as its index."""

    source: str
    cells: pd.DataFrame
    delimiter: str = ""

    def error(self, row: object, column: object, cause: str) -> InputError:
        return InputError(cause, table=self.source, row=row, column=column)


def checked_file(path: Path) -> Path:
    """The path, if it is a file within the size limit."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    if (size := path.stat().st_size) > MAX_BYTES:
        raise InputError(
            f"{path}: its {size / 1e6:,.0f} MB are above the limit of {MAX_BYTES // 10**6} MB"
        )
    return path


def text_of(path: Path, encoding: str | None = None) -> str:
    """The text of a file, in the encoding that it marks or shows."""
    try:
        data = checked_file(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{path}: this is not text; save it as CSV or as .xlsx")
    name = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if name is None and data[:400].count(0) > len(data[:400]) // 4:
        name = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        return data.decode(name or "utf-8").lstrip("\ufeff")
    except (UnicodeDecodeError, LookupError) as error:
        if name:
            raise InputError(f"{path}: it cannot be read as {name}: {error}") from None
    warn(
        f"{path} is not UTF-8, so its names are read as Windows-1252; for another code page, give encoding"
    )
    return data.decode("cp1252", errors="surrogateescape").translate(
        {0xDC00 + b: b for b in range(128, 256)}
    )


def read_csv(path: Path, score: Score, encoding: str | None = None) -> Sheet:
    """The table in a text file. ``score`` counts the known column names in a row."""
    text = text_of(path, encoding).replace("\0", "").rstrip("\x1a")
    try:
        tries = []
        for delimiter in ",;\t|":
            head = list(
                islice(
                    csv.reader(
                        io.StringIO(text[:400_000], newline=""),
                        delimiter=delimiter,
                        skipinitialspace=True,
                    ),
                    _TITLE_ROWS,
                )
            )
            at = _header_row(head, score)
            tries.append((score(head[at]), len(head[at]), delimiter) if head else (0, 0, delimiter))
        _, width, delimiter = max(tries, key=lambda found: found[:2])
        # In a single column, a comma belongs to its number.
        delimiter = delimiter if width > 1 else "\0"
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        numbered = [(reader.line_num, row) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}: {error}") from None
    return _sheet(str(path), numbered, score, delimiter)


def _header_row(rows: Sequence[Sequence[str]], score: Score) -> int:
    """The row with the most known names or, without any, the first of the widest."""
    rank = [
        (score(row), 0 if score(row) else sum(bool(cell.strip()) for cell in row), -i)
        for i, row in enumerate(rows)
    ]
    return -max(rank)[2] if rank else 0


def _sheet(
    source: str, numbered: list[tuple[int, list[str]]], score: Score, delimiter: str
) -> Sheet:
    if not numbered:
        return Sheet(source, pd.DataFrame(), delimiter)
    at = _header_row([row for _, row in numbered[:_TITLE_ROWS]], score)
    header, body = [cell.strip().strip(NUMBER) for cell in numbered[at][1]], numbered[at + 1 :]
    width = max(len(row) for _, row in numbered[at:])
    rows = [row + [""] * (width - len(row)) for _, row in body]
    cells = pd.DataFrame(rows, [line for line, _ in body], range(width), dtype=object)
    blank = " \t\r\n\xa0\u200b\ufeff"
    cells = pd.DataFrame(
        {i: [c.strip(blank) for c in cells[i].tolist()] for i in cells},
        cells.index,
        dtype=object,
    )
    header += [""] * (cells.shape[1] - len(header))
    for i in [i for i, name in enumerate(header) if not name]:
        used = cells[i] != ""
        # An unnamed first column that counts the rows is what pandas and R write.
        counter = pd.to_numeric(cells[i][used].str.strip(NUMBER), errors="coerce")
        if i == 0 and used.any() and counter.isna().all():
            header[0] = "(first column)"
        elif used.any() and not (
            i == 0 and (counter.diff()[1:] == 1).all() and counter.iloc[0] in (0, 1)
        ):
            cause = (
                f"{cells[i][used].iloc[0]!r} stands in a column with "
                f"no name; is there a stray {delimiter!r}?"
            )
            raise InputError(cause, table=source, row=used.idxmax())
    named = [i for i, name in enumerate(header) if name]
    return Sheet(source, cells[named].set_axis([header[i] for i in named], axis=1), delimiter)


class Workbook:
    """The sheets of an Excel file, read when they are asked for."""

    def __init__(self, path: Path) -> None:
        self.path, self._openpyxl = checked_file(path), extra("openpyxl", "excel")
        try:
            with zipfile.ZipFile(path) as archive:
                size = sum(entry.file_size for entry in archive.infolist())
            if size <= 2 * MAX_BYTES:
                self._book = self._opened(values=False)
        except Exception as error:  # openpyxl raises all kinds for a damaged file.
            raise InputError(f"{path}: this is not a workbook that can be read ({error})") from None
        if size > 2 * MAX_BYTES:
            raise InputError(
                f"{path}: it unpacks to {size / 1e6:,.0f} MB, above "
                f"the limit of {2 * MAX_BYTES // 10**6} MB"
            )
        self.names: list[str] = [sheet.title for sheet in self._book.worksheets]

    def _opened(self, values: bool) -> Any:
        return self._openpyxl.load_workbook(
            io.BytesIO(self.path.read_bytes()), read_only=True, data_only=values
        )

    def sheet(self, name: str, score: Score) -> Sheet:
        source, rows = f"{self.path}, sheet {name!r}", self._rows(self._book, name)
        if any(cell.data_type == "f" for row in rows for cell in row):
            formulas, rows = rows, self._rows(self._opened(values=True), name)
            for cell, value in (
                pair
                for both in zip(formulas, rows, strict=False)
                for pair in zip(*both, strict=False)
            ):
                if cell.data_type == "f" and value.value is None and value.data_type != "str":
                    cause = (
                        f"the formula in {cell.coordinate} has no saved "
                        "value; open the file and save it again"
                    )
                    raise InputError(cause, table=source, row=cell.row)
        return _sheet(
            source,
            [(i, list(map(_cell_text, row))) for i, row in enumerate(rows, start=1)],
            score,
            "",
        )

    @staticmethod
    def _rows(book: Any, name: str) -> list[Any]:
        book[name].reset_dimensions()
        return list(book[name].iter_rows())


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        percent = "%" in cell.number_format.replace('"%"', "").replace("\\%", "")
        return f"{NUMBER}{value * 100:.15g}%" if percent else f"{NUMBER}{value!r}"
    if isinstance(value, datetime.datetime):
        return str(pd.Timestamp(value).round("s"))
    if isinstance(value, datetime.timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02}"
    return "" if value is None else str(value)
