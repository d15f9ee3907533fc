"""The cells of a CSV file or a workbook, as text, before any meaning is given to them."""

import codecs
import csv
import datetime
import io
import re
import statistics
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, repeat, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reliability.io import headers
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
# How much a row looks like a header, or that it holds data.
Score = Callable[[Sequence[str]], int]
DATA_ROW = -1
_BLANKS = " \t\r\n\xa0\u200b\ufeff"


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
    """The table in a text file."""
    text = text_of(path, encoding).replace("\0", "").rstrip("\x1a")
    try:
        tries = []
        for delimiter in ",;\t|":
            head = list(islice(_csv_rows(text[:400_000], delimiter), _TITLE_ROWS))
            at, named = _header_row([row for _, row in head], score)
            row = head[at][1] if head else []
            headed = named and len(row) > 1
            tries.append((score(row) if headed else 0, headed, len(row), delimiter))
        *_, width, delimiter = max(tries, key=lambda found: found[:3])
        # In a single column, a comma belongs to its number.
        delimiter = delimiter if width > 1 and not _is_one_column(text, delimiter) else "\0"
        head = list(islice(_csv_rows(text[:400_000], delimiter), _TITLE_ROWS))
        if not head:
            return Sheet(str(path), pd.DataFrame(), delimiter)
        at, named = _header_row([row for _, row in head], score)
        header, skipped = head[at][1] if named else [], head[at][0] - (not named)
        body = _plain_body(text, delimiter, skipped, len(head[at][1]))
        return _sheet(
            str(path),
            header,
            body or _body(list(_csv_rows(text, delimiter))[at + named :]),
            delimiter,
        )
    except csv.Error as error:
        raise InputError(f"{path}: {error}") from None


def _is_one_column(text: str, delimiter: str) -> bool:
    """Whether commas stand only in numbers under a header of one word, or under none."""
    lines = [line for line in text[:2000].splitlines()[:-1] if line.strip()]
    numbers = [bool(re.fullmatch(r"\s*-?\d+(,\d+)?\s*", line)) for line in lines]
    return delimiter == "," and len(lines) > 1 and "," not in lines[0] and all(numbers[1:])


def _csv_rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader)


class _Body(NamedTuple):
    """The cells by column, and the line of each row."""

    lines: Sequence[int]
    columns: list[Sequence[str]]


def _body(numbered: list[tuple[int, list[str]]]) -> _Body:
    columns = zip_longest(*(row for _, row in numbered), fillvalue="")
    return _Body([line for line, _ in numbered], list(columns))


def _plain_body(text: str, delimiter: str, skipped: int, width: int) -> _Body | None:
    """The same, several times sooner, if nothing is quoted and all rows are equally wide."""
    text = text.replace("\r\n", "\n") if "\r" in text else text
    parts = text.split("\n", skipped)
    body = parts[-1].removesuffix("\n")
    if '"' in body or "\r" in text or len(parts) <= skipped or not body:
        return None
    cells, rows = (
        body.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter),
        body.count("\n") + 1,
    )
    if len(cells) != rows * (width + 1) - 1 or cells[width :: width + 1].count("\n") != rows - 1:
        return None
    return _Body(
        range(skipped + 1, skipped + 1 + rows), [cells[i :: width + 1] for i in range(width)]
    )


def _header_row(rows: Sequence[Sequence[str]], score: Score) -> tuple[int, bool]:
    """The header and ``True``; or the first row of data and ``False``, if no header stands above it.

    The header is the row with the most known names or, without any, the last of the widest, among
    those above the data. Narrower rows of data, such as a report's date, belong to the title.
    """
    scores, widths = (
        list(map(score, rows)),
        [sum(bool(cell.strip()) for cell in row) for row in rows],
    )
    data = [i for i, own in enumerate(scores) if own == DATA_ROW]
    usual = statistics.mode(widths[i] for i in data) if data else 0
    best = max(scores, default=0)
    first = next(
        (i for i in data if widths[i] >= usual and (best < 2 or i > scores.index(best))), len(rows)
    )
    above = [
        i
        for i in range(first)
        if scores[i] > 0 or (scores[i] == 0 and widths[i] > max(usual - 2, usual // 2, 0))
    ]
    above = [i for i in above if not _states_units(rows[i]) or i == above[0]]
    if not above:
        return (first, False) if first < len(rows) else (0, True)
    return max(
        above, key=lambda i: (scores[i], widths[i], -i if scores[i] or not data else i)
    ), True


def _states_units(row: Sequence[str]) -> bool:
    """Whether a row has units of measure and no numbers, as the second row of some headers does."""
    cells = [cell for cell in row if cell.strip()]
    units = sum(map(headers.is_unit, cells))
    return (
        bool(units)
        and 2 * units >= len(cells) - 1
        and not any(re.search(r"\d", cell) for cell in cells)
    )


def _sheet(source: str, header: Sequence[str], body: _Body, delimiter: str) -> Sheet:
    lines, count = pd.Index(body.lines), len(body.lines)
    columns = [list(map(str.strip, cells, repeat(_BLANKS))) for cells in body.columns]
    columns += [[""] * count] * (len(header) - len(columns))
    names = [cell.strip(_BLANKS).strip(NUMBER) for cell in header] or [
        f"column {i + 1}" for i in range(len(columns))
    ]
    names += [""] * (len(columns) - len(names))
    if header and count and _states_units(units := [cells[0] for cells in columns]):
        names = [
            f"{name} ({unit.strip('[]()')})"
            if name
            and headers.is_unit(unit)
            and not headers.folded(name).endswith(headers.folded(unit))
            else name
            for name, unit in zip(names, units, strict=True)
        ]
        lines, columns = lines[1:], [cells[1:] for cells in columns]
    for i in [i for i, name in enumerate(names) if not name]:
        used = pd.Series(columns[i], lines, dtype=object).loc[lambda cells: cells != ""]
        # An unnamed first column that counts the rows is what pandas and R write.
        counter = pd.to_numeric(used.str.strip(NUMBER), errors="coerce")
        if i == 0 and len(used) and counter.isna().all():
            names[0] = "(first column)"
        elif len(used) and not (
            i == 0 and (counter.diff()[1:] == 1).all() and counter.iloc[0] in (0, 1)
        ):
            cause = (
                f"{used.iloc[0]!r} stands in a column with no name; is there a stray {delimiter!r}?"
            )
            raise InputError(cause, table=source, row=used.index[0])
    named = {i: np.array(columns[i], dtype=object) for i, name in enumerate(names) if name}
    return Sheet(
        source,
        pd.DataFrame(named, lines, dtype=object).set_axis([names[i] for i in named], axis=1),
        delimiter,
    )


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
        numbered = [(i, list(map(_cell_text, row))) for i, row in enumerate(rows, start=1)]
        if not numbered:
            return Sheet(source, pd.DataFrame())
        at, named = _header_row([row for _, row in numbered[:_TITLE_ROWS]], score)
        return _sheet(source, numbered[at][1] if named else [], _body(numbered[at + named :]), "")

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
