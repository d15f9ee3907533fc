"""From what a user gives for a table (files, patterns, archives or DataFrames) to its sheets."""

import fnmatch
import glob
import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePath
from typing import NamedTuple

import pandas as pd

from reliability.io.cells import sheets, workbooks
from reliability.io.cells.data_frames import read_parquet, sheet_of_frame
from reliability.io.cells.header_rows import HeaderSearch
from reliability.io.cells.sheets import Sheet, bytes_of, check_unpacked_size, decode
from reliability.io.cells.text_files import read_text
from reliability.io.options import FileOptions, Log, Source
from reliability.io.tabular.headers import SERIES, table_named
from reliability.model.errors import InputError, quote, quote_all

_TEXT = (".csv", ".tsv", ".txt")
_PARQUET = (".parquet", ".pq")
TABLE_SUFFIXES = (*_TEXT, *_PARQUET, *workbooks.SUFFIXES)


class File(NamedTuple):
    """A file on disk or in an archive. Its ``name`` has no folder, and no .gz."""

    source: str
    name: str
    read: Callable[[], bytes]

    @property
    def stem(self) -> str:
        """The name without its ending, or both endings of one like load.csv.zip."""
        stem = PurePath(PurePath(self.name).stem)
        return stem.stem if stem.suffix.lower() in TABLE_SUFFIXES else stem.name

    @property
    def suffix(self) -> str:
        return PurePath(self.name).suffix.lower()


def file_at(path: Path) -> File:
    if path.suffix.lower() == ".gz":
        return File(str(path), path.stem, partial(_gunzip, path))
    return File(str(path), path.name, partial(bytes_of, path))


@contextmanager
def _errors_of_archive(source: object) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{source}: it cannot be unpacked ({error})") from None


def _gunzip(path: Path) -> bytes:
    packed = bytes_of(path)
    with _errors_of_archive(path), gzip.open(io.BytesIO(packed)) as stream:
        # The size that the file states need not be true, so no more than the limit is unpacked.
        data = stream.read(sheets.most_unpacked_bytes(len(packed)) + 1)
    check_unpacked_size(path, len(data), len(packed))
    return data


def files_in_zip(file: File) -> list[File]:
    """The files in an archive, in order of their names, without those that systems hide."""
    packed = file.read()
    with _errors_of_archive(file.source):
        archive = zipfile.ZipFile(io.BytesIO(packed))
    # zipfile unpacks no more of an entry than the size that is stated for it.
    check_unpacked_size(
        file.source, sum(entry.file_size for entry in archive.infolist()), len(packed)
    )

    def read(name: str) -> bytes:
        with _errors_of_archive(file.source), archive.open(name) as stream:
            return stream.read(archive.getinfo(name).file_size)

    return [
        File(f"{file.source}/{name}", PurePath(name).name, partial(read, name))
        for name in sorted(archive.namelist(), key=_natural_order)
        if not name.endswith("/") and not PurePath(name).name.startswith((".", "~"))
    ]


def _natural_order(name: str) -> list[str]:
    """A key that puts load_9 before load_10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def sheets_of(source: Source, search: HeaderSearch, options: FileOptions) -> list[Sheet]:
    """A sheet for each file or DataFrame of a table."""
    parts = source if isinstance(source, list | tuple) else [source]
    if not parts:
        raise InputError("the list of files is empty", table=search.table)
    found = []
    for number, part in enumerate(parts, start=1):
        if isinstance(part, pd.DataFrame | pd.Series):
            name = search.table if len(parts) == 1 else f"{search.table}, part {number}"
            if isinstance(part, pd.Series):
                part = part.to_frame("load_mw" if part.name is None else part.name)
            found.append(sheet_of_frame(part, name))
        elif isinstance(part, str | os.PathLike):
            for path in _paths(part):
                found += sheets_in(file_at(path), search, options)
        else:
            cause = f"{quote(part)} is neither a file nor a DataFrame"
            raise InputError(cause, table=search.table)
    return found


def _paths(pattern: str | os.PathLike[str]) -> list[Path]:
    text = os.fspath(pattern)
    if Path(text).exists() or not re.search(r"[*?\[]", text):
        return [Path(text)]
    if not (names := glob.glob(text)):
        raise InputError(f"{text}: no such file, and none that fits this pattern")
    return [Path(name) for name in sorted(names, key=_natural_order)]


def sheets_in(file: File, search: HeaderSearch, options: FileOptions) -> list[Sheet]:
    if file.suffix == ".zip":
        members = _chosen_members(file, search.table, options, search.log)
        return [sheet for member in members for sheet in sheets_in(member, search, options)]
    if file.suffix in workbooks.SUFFIXES:
        book = workbooks.open_workbook(file.read(), file.source)
        return [book.sheet(_chosen_sheet(book, search.table, options, search.log), search)]
    if file.suffix in _PARQUET:
        return [read_parquet(file.read(), file.source)]
    return [read_text(decode(file.read(), file.source, options.encoding), file.source, search)]


def _wanted_sheet(table: str, options: FileOptions) -> str | None:
    return options.sheet.get(table) if isinstance(options.sheet, Mapping) else options.sheet


def _chosen_sheet(book: workbooks.Workbook, table: str, options: FileOptions, log: Log) -> str:
    wanted = _wanted_sheet(table, options)
    if wanted is not None and wanted in book.names:
        log.use("sheet")
        if table_named(wanted) in (None, table):
            return wanted
    names = [name for name in book.names if table_named(name) == table] or book.names
    if len(names) != 1:
        raise _which_sheet(book.source, "sheets", names, table)
    return names[0]


def _chosen_members(archive: File, table: str, options: FileOptions, log: Log) -> list[File]:
    """The files that ``sheet`` names, or that are named for the table; else all, if it is a series."""
    members = files_in_zip(archive)
    tables = [member for member in members if member.suffix in TABLE_SUFFIXES]
    if not tables:
        cause = f"it holds no table, only {quote_all(m.name for m in members) or 'nothing'}"
        raise InputError(f"{archive.source}: {cause}")
    pattern = _wanted_sheet(table, options) or ""
    chosen = [m for m in tables if m.name == pattern or fnmatch.fnmatchcase(m.name, pattern)]
    if chosen:
        log.use("sheet")
    else:
        # Beside other tables, a .txt file is likely to be a note.
        chosen = [member for member in tables if table_named(member.stem) == table]
        chosen = chosen or [member for member in tables if member.suffix != ".txt"] or tables
        # The parts of one series differ only in the numbers in their names.
        kinds = {re.sub(r"\d+", "", member.name) for member in chosen}
        if len(chosen) > 1 and (table not in SERIES or len(kinds) > 1):
            raise _which_sheet(archive.source, "files", [member.name for member in chosen], table)
    if others := [member.name for member in members if member not in chosen]:
        log.note(archive.source, f"the files {quote_all(others)} are not read")
    return chosen


def _which_sheet(source: str, kind: str, names: list[str], table: str) -> InputError:
    remedy = f"give sheet={{{table!r}: {names[0]!r}}}, or whichever holds the {table}"
    if kind == "files":
        remedy += "; a pattern such as '*.csv' takes several"
    return InputError(f"{source}: it has the {kind} {quote_all(names, 20)}; {remedy}")
