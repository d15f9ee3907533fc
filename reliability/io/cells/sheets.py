"""The cells of a table as text, before any meaning is given to them; and the limit on a file's size."""

import codecs
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from reliability.model.arrays import Bools
from reliability.model.errors import InputError, warn

# A packed file may unpack to so many bytes, or to so many times its size, which real data stay within.
MAX_BYTES = 256_000_000
_MOST_PACKING = 100
# The workbooks that can be written as well as read.
WORKBOOKS = (".xlsx", ".xlsm")
# A number that a workbook holds as such is marked, as no decimal sign can be in doubt there.
NUMBER = "\x1f"
BLANKS = " \t\r\n\xa0\u200b\ufeff"
ONE_BY_ONE = "where files differ, read each with read_table, and give the list of those tables"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1")


@dataclass(frozen=True, eq=False)
class Sheet:
    """``cells`` has the header as its columns, and the row numbers of the file as its index."""

    source: str
    cells: pd.DataFrame
    delimiter: str = ""
    # The row of the header, or 0 if there is none.
    header_row: int = 0
    # By header, what is wrong with a column. It matters only if the column is used.
    faults: Mapping[str, InputError] = field(default_factory=dict)
    # For a header that appears again with other values, the name that the other column was given.
    twins: Mapping[str, str] = field(default_factory=dict)
    # The columns that have no header, and may hold what a stray delimiter pushed aside.
    strays: Sequence[str] = ()
    # For several files in one sheet: each one's name, by what was added to the numbers of its rows.
    parts: Mapping[int, str] = field(default_factory=dict)
    # Whether an empty row may be there only for the eye.
    has_spacers: bool = True
    # What a DataFrame or a saved case knows beyond its cells.
    timezone: str | None = None
    step_h: float | None = None
    years: float | None = None

    def error(self, row: object, column: object, cause: str) -> InputError:
        source, row = self.locate(row)
        return InputError(cause, table=source, row=row, column=column)

    def locate(self, row: object) -> tuple[str, object]:
        """The file that a row comes from, and its number there."""
        if not self.parts or not isinstance(row, int | np.integer):
            return self.source, row
        offset = max(offset for offset in self.parts if offset <= row)
        return self.parts[offset], row - offset

    def check_column(self, header: str, named: Sequence[str], option: str) -> None:
        """Raise if a column that is about to be used has a fault.

        Of two with one header, it must be ``named``. ``option`` would do so, with ``{}`` for a header.
        """
        if header in self.faults:
            raise self.faults[header]
        if header in self.twins and header not in named:
            first, second = (
                option.replace("{}", repr(own)) for own in (header, self.twins[header])
            )
            cause = f"the column appears twice; give {first} for the first, or {second}"
            raise self.error(None, header, cause)

    def with_rows(self, rows: Bools) -> "Sheet":
        return self if rows.all() else replace(self, cells=self.cells[rows])

    def with_columns(self, columns: Mapping[str, object]) -> "Sheet":
        cells = self.cells.copy()
        for header, values in columns.items():
            cells[header] = np.asarray(values, dtype=object)
        return replace(self, cells=cells)

    def sample(self, header: str) -> list[str]:
        """Some filled cells of a column, from its start and its end."""
        cells = self.cells[header].to_numpy()
        ends = cells if len(cells) <= 205 else np.r_[cells[:200], cells[-5:]]
        filled = ends[ends != ""]
        if not len(filled):
            filled = cells[cells != ""][:200]
        return [cell.strip(NUMBER) for cell in filled]


def distinct_columns(
    names: Sequence[str], columns: Sequence[Sequence[str]], rows: pd.Index
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The cells under distinct headers, and the ``twins``. A second Flag is called "#2 Flag"."""
    cells = {}
    twins: dict[str, str] = {}
    seen = Counter[str]()
    for name, column in zip(names, columns, strict=True):
        seen[name] += 1
        header = name
        if seen[name] > 1:
            header = f"#{seen[name]} {name}"
            twins.setdefault(name, header)
        cells[header] = np.asarray(column, dtype=object)
    return pd.DataFrame(cells, rows, dtype=object), twins


def join_sheets(sheets: Sequence[Sheet]) -> Sheet:
    """The rows of several sheets in one. Their headers are matched in any order and letter case."""
    if len(sheets) == 1:
        return sheets[0]
    spellings: dict[str, str] = {}
    frames = []
    parts = {}
    offset = 0
    for sheet in sheets:
        names = [spellings.setdefault(header.lower(), header) for header in sheet.cells.columns]
        if len(set(names)) < len(names):
            names = list(sheet.cells.columns)
        frames.append(sheet.cells.set_axis(names, axis=1).set_axis(sheet.cells.index + offset))
        parts[offset] = sheet.source
        offset += int(sheet.cells.index.to_numpy().max(initial=0)) + 1
    cells = pd.concat(frames)
    faults: dict[str, InputError] = {}
    twins: dict[str, str] = {}
    for sheet, frame in zip(sheets, frames, strict=True):
        faults |= {spellings.get(header.lower(), header): e for header, e in sheet.faults.items()}
        twins |= {spellings.get(header.lower(), header): t for header, t in sheet.twins.items()}
        for header in cells.columns.difference(frame.columns):
            cause = f"the other files have this column, and this one does not; {ONE_BY_ONE}"
            faults[header] = InputError(cause, table=sheet.source, column=header)
    # Marks of numbers are looked for only where there is no delimiter.
    delimiters = [sheet.delimiter for sheet in sheets]
    return replace(
        sheets[0],
        source=f"{sheets[0].source} and {len(sheets) - 1} more",
        cells=cells.where(cells.notna(), ""),
        delimiter=delimiters[0] if all(delimiters) else "",
        faults=faults,
        twins=twins,
        parts=parts,
        years=None,
    )


def most_unpacked_bytes(packed_bytes: int) -> int:
    return max(MAX_BYTES, _MOST_PACKING * packed_bytes)


def check_unpacked_size(source: object, size: int, packed_bytes: int) -> None:
    """Raise if a small file would unpack to fill the memory."""
    if size > (limit := most_unpacked_bytes(packed_bytes)):
        raise InputError(
            f"{source}: it unpacks to a size above the limit of {limit // 10**6:,} MB; if you trust it, "
            "unpack it first"
        )


def checked_file(path: Path) -> Path:
    """The path, if it is a file."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    return path


def bytes_of(path: Path) -> bytes:
    try:
        return checked_file(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def text_of(path: Path, encoding: str | None = None) -> str:
    """The text of a file, in the encoding that it marks or shows."""
    return decode(bytes_of(path), str(path), encoding)


def decode(data: bytes, source: str, encoding: str | None) -> str:
    """Bytes as text, in the encoding that they mark or show."""
    if data.startswith(_NOT_TEXT):
        cause = "this is not text; give it the ending of its kind, such as .xlsx or .zip"
        raise InputError(f"{source}: {cause}")
    name = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    head = data[:400]
    if name is None and head.count(0) > len(head) // 4:
        name = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(name or "utf-8").lstrip("\ufeff")
    except (UnicodeDecodeError, LookupError) as error:
        if name:
            raise InputError(f"{source}: it cannot be read as {name}: {error}") from None
    warn(
        f"{source} is not UTF-8, so its names are read as Windows-1252; for another code page, "
        "give it, such as encoding='cp1250'"
    )
    # The five bytes that Windows-1252 leaves undefined stand for themselves.
    undefined = {0xDC00 + byte: byte for byte in range(128, 256)}
    return data.decode("cp1252", errors="surrogateescape").translate(undefined)
