"""The tables that a folder, an archive or a workbook holds, and the manifest of a saved case."""

import difflib
import json
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from reliability.io.cells import workbooks
from reliability.io.cells.header_rows import HeaderSearch
from reliability.io.cells.sheets import Sheet, decode
from reliability.io.cells.sources import TABLE_SUFFIXES, File, file_at, files_in_zip, sheets_in
from reliability.io.options import FileOptions, Log
from reliability.io.saved.digests import digest_of_file, digest_of_rows
from reliability.io.tabular.headers import COLUMNS, table_named
from reliability.model.errors import InputError, suggestion

FORMAT_VERSION = 4
MANIFEST = "case"
_ENTRIES = {
    "format_version",
    "step_h",
    "load_uncertainty",
    "years",
    "sharing",
    "reserve_mw",
    "confirmed",
    "maintenance",
    "tables",
}
# A name that is this much like a table's, of 1, is taken for a misspelling of it.
_MISSPELT = 0.8
# Gives the sheets of a table, once it is known what its header may hold.
Opener = Callable[[HeaderSearch], list[Sheet]]
# As JSON gives it.
Manifest = dict[str, Any]


class _Part(NamedTuple):
    name: str
    source: str
    opener: Opener
    digest: Callable[[], str]


def contents_of(path: Path, options: FileOptions, log: Log) -> tuple[dict[str, Opener], Manifest]:
    """A way to open each table of a case, and its manifest if the library wrote it.

    There, a table that has been changed since has ``"is_changed"`` among its hints.
    """
    file = file_at(path)
    if path.is_dir():
        paths = [own for own in sorted(path.iterdir()) if own.name[0] not in ".~"]
        parts, manifest = _parts_of_files(path, [file_at(own) for own in paths], options)
    elif not path.exists():
        raise InputError(f"{path}: no such file or folder")
    elif file.suffix == ".zip":
        parts, manifest = _parts_of_files(path, files_in_zip(file), options)
    elif file.suffix in workbooks.SUFFIXES:
        parts, manifest = _parts_of_workbook(file, options, log)
    else:
        cause = "a case is a folder, a .zip or a workbook; give single files as units and load"
        raise InputError(f"{path}: {cause}")
    openers: dict[str, Opener] = {}
    for name, source, opener, digest in parts:
        table = table_named(name)
        if table is None and name.strip().lower() == "candidates":
            log.note(source, "it is no part of the case; a plan reads it with --candidates")
        elif table is None:
            _leave_out(name, source, {table_named(part.name) for part in parts}, log)
        elif openers.setdefault(table, opener) is not opener:
            raise InputError(f"{source}: the case has the table {table} twice; remove one")
        hints = manifest.get("tables", {}).get(table, {})
        if "digest" in hints and hints["digest"] != digest():
            hints["is_changed"] = True
            log.note(
                source, "it has been changed since it was saved, and is read as any other file"
            )
    return openers, manifest


def _leave_out(name: str, source: str, found: set[str | None], log: Log) -> None:
    """Warn of a file that is no table, unless it is surely meant as one that the case lacks."""
    absent = [table for table in COLUMNS if table not in found]
    if meant := difflib.get_close_matches(name.lower(), absent, 1, _MISSPELT):
        raise InputError(
            f"{source}: it would not be read; if it is the table {meant[0]}, give it that name, and "
            "else one less like it"
        )
    log.warn(source, f"it is not a table of a case, and is not read{suggestion(name, COLUMNS)}")


def _parts_of_files(
    path: Path, files: list[File], options: FileOptions
) -> tuple[list[_Part], Manifest]:
    def digest(file: File) -> str:
        return digest_of_file(file.read())

    parts = []
    manifest = {}
    for file in files:
        is_named = file.suffix in (*TABLE_SUFFIXES, ".zip") and table_named(file.stem)
        if file.name == f"{MANIFEST}.json":
            manifest = _manifest(path, decode(file.read(), file.source, None))
        elif file.suffix in (".csv", ".parquet") or is_named:
            opener = partial(sheets_in, file, options=options)
            parts.append(_Part(file.stem, file.source, opener, partial(digest, file)))
    return parts, manifest


def _parts_of_workbook(file: File, options: FileOptions, log: Log) -> tuple[list[_Part], Manifest]:
    book = workbooks.open_workbook(file.read(), file.source)

    def open_sheet(name: str, search: HeaderSearch) -> list[Sheet]:
        return [book.sheet(name, search)]

    def digest(name: str) -> str:
        return digest_of_rows(book.values(name))

    stated = options.sheet if isinstance(options.sheet, Mapping) else {}
    table_of = {sheet: table for table, sheet in stated.items() if sheet in book.names}
    if table_of:
        log.use("sheet")
    parts = [
        _Part(
            table_of.get(name, name),
            f"{file.source}, sheet {name!r}",
            partial(open_sheet, name),
            partial(digest, name),
        )
        for name in book.names
        if name != MANIFEST
    ]
    return parts, manifest_in(book) if MANIFEST in book.names else {}


def manifest_in(book: workbooks.Workbook) -> Manifest:
    lines: Iterable[str] = book.sheet(MANIFEST, HeaderSearch(MANIFEST, header_row=1)).cells.get(
        "json", []
    )
    # Cells are stripped, so the writer stands this sign for a space.
    text = "".join(lines).replace("\u2423", " ")
    return _manifest(book.source, text) if text else {}


def _manifest(path: Path | str, text: str) -> Manifest:
    try:
        manifest: Manifest = json.loads(text)
        is_newer = manifest["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError) as error:
        cause = f"its {MANIFEST}.json is not JSON with a format_version ({error})"
        raise InputError(f"{path}: {cause}") from None
    if is_newer:
        raise InputError(
            f"{path}: its format version {manifest['format_version']} "
            f"needs a newer release; this reads {FORMAT_VERSION}"
        )
    if unknown := sorted(manifest.keys() - _ENTRIES):
        raise InputError(f"{path}: {MANIFEST}.json has the unknown entry {unknown[0]!r}")
    return manifest
