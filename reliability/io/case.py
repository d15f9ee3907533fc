"""Reading a case: a folder of CSV files, a workbook, or single files of units and load."""

import json
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from reliability.io.columns import SERIES, score_for
from reliability.io.headers import COLUMNS, table_named
from reliability.io.sheets import WORKBOOKS, Score, Sheet, Workbook, read_csv, text_of
from reliability.io.tables import Options, table_of
from reliability.model import distribution_system
from reliability.model.distribution_system import DistributionSystem
from reliability.model.errors import InputError, choice, listed, suggestion, warn
from reliability.model.input_table import key
from reliability.model.load import DailyPeaks, DurationCurve
from reliability.model.system import System

FORMAT_VERSION = 1
MANIFEST = "case"
PathLike = str | os.PathLike[str]
Opener = Callable[[Score], Sheet]


def read_case(
    path: PathLike | None = None,
    *,
    units: PathLike | None = None,
    load: PathLike | None = None,
    **options: Any,
) -> Any:
    """The ``System`` or ``DistributionSystem`` in a folder of CSV files or in a workbook.

    ``units`` and ``load`` are single files that stand in for those tables, or make a case alone.
    Files may be as people save them; see docs/files.md. Where one has two readings, the error names the
    option that settles it: ``decimal``, ``dayfirst``, ``timezone``, ``encoding`` or ``load_column``.
    """
    settled = Options(**options)
    openers, manifest = _contents(Path(path), settled) if path is not None else ({}, {})
    written = dict(manifest.get("tables", {}))
    for name, file in (("units", units), ("load", load)):
        if file is not None:
            openers[name] = _opener(Path(file), name, settled)
            written.pop(name, None)
    feeders = "components" in openers
    needed = distribution_system.TABLES[:3] if feeders else ("units", "load")
    if not feeders and "loads" in openers and "load" not in openers:
        openers["load"] = openers.pop("loads")
    for name in (*needed, *written):
        if name not in openers:
            raise InputError(
                f"{path or 'the case'}: the table {name} is missing ({name}.csv, or a sheet of that name)"
            )
    if strays := [name for name in openers if (name in distribution_system.TABLES) != feeders]:
        raise InputError(f"{path}: {listed(strays)} cannot be in one case with {listed(needed)}")
    tables: dict[str, Any] = {}
    sources = {}
    for name in sorted(openers, key=SERIES.__contains__):
        names = _names(tables.get("buses" if name == "load" else "units")) if name in SERIES else ()
        hints = written.get(name)
        names = [*names, *map(key, hints["labels"])] if hints and "labels" in hints else names
        sheet = openers[name](score_for(name, names))
        own = (
            replace(settled, timezone=settled.timezone or hints.get("timezone"))
            if hints
            else settled
        )
        tables[name], sources[name] = (
            table_of(sheet, name, own, names, hints["text"] if hints else None),
            sheet.source,
        )
        if hints and "labels" in hints:
            tables[name] = tables[name].rename(
                columns={key(label): label for label in hints["labels"]}
            )
    with naming_files(sources):
        if feeders:
            return DistributionSystem(**tables)
        tables["load"], uncertainty = _load(tables["load"]), manifest.get("load_uncertainty")
        # Timestamps tell the step themselves, unless there is only one.
        frame = tables["load"]
        untimed = isinstance(frame, pd.DataFrame) and ("timestamp" not in frame or len(frame) == 1)
        step_h = manifest.get("step_h") if untimed and load is None else None
        return System(
            **tables,
            step_h=step_h,
            load_uncertainty=dict(uncertainty) if isinstance(uncertainty, list) else uncertainty,
        )


def read_table(path: PathLike, table: str, **options: Any) -> pd.DataFrame:
    """One file as the table named, such as "units" or "load", under the library's columns and units."""
    settled, table = Options(**options), choice(table, "table", list(COLUMNS))
    frame = table_of(_opener(Path(path), table, settled)(score_for(table, ())), table, settled)
    return frame.reset_index(drop=True)


@contextmanager
def naming_files(sources: Mapping[str, str]) -> Iterator[None]:
    """Let an error about a table name the file that it came from."""
    try:
        yield
    except InputError as error:
        if error.table and error.table in sources:
            error.args = (sources[error.table] + str(error).removeprefix(error.table),)
        raise


def _names(table: pd.DataFrame | None) -> Collection[str]:
    return set(map(key, table["name"])) if table is not None and "name" in table else ()


def _opener(file: Path, table: str, options: Options) -> Opener:
    if file.suffix.lower() not in WORKBOOKS:
        return partial(read_csv, file, encoding=options.encoding)
    book = Workbook(file)
    names = [name for name in book.names if table_named(name) == table] or book.names
    if len(names) != 1:
        raise InputError(f"{file}: of its sheets {listed(book.names)}, one must be named {table}")
    return partial(book.sheet, names[0])


def _contents(path: Path, options: Options) -> tuple[dict[str, Opener], dict[str, Any]]:
    """A way to open each table of a case, and its manifest if the library wrote it."""
    text = ""
    if path.is_dir():
        files = [
            f
            for f in sorted(path.iterdir())
            if f.suffix.lower() in (".csv", ".tsv", ".txt", *WORKBOOKS) and f.name[0] not in ".~"
        ]
        files = [f for f in files if f.suffix.lower() == ".csv" or table_named(f.stem)]
        found = [(f.stem, str(f), _opener(f, table_named(f.stem) or "", options)) for f in files]
        text = text_of(path / f"{MANIFEST}.json") if (path / f"{MANIFEST}.json").exists() else ""
    elif path.suffix.lower() in WORKBOOKS:
        book = Workbook(path)
        found = [
            (name, f"{path}, sheet {name!r}", partial(book.sheet, name))
            for name in book.names
            if name != MANIFEST
        ]
        text = (
            "".join(book.sheet(MANIFEST, lambda row: "json" in row).cells.get("json", [])).replace(
                "\u2423", " "
            )
            if MANIFEST in book.names
            else ""
        )
    else:
        cause = (
            "a case is a folder or an .xlsx workbook; give single files as units and load"
            if path.exists()
            else "no such file or folder"
        )
        raise InputError(f"{path}: {cause}")
    openers: dict[str, Opener] = {}
    for name, source, opener in found:
        if (table := table_named(name)) is None:
            warn(f"{source} is not a table of a case, and is not read{suggestion(name, COLUMNS)}")
        elif openers.setdefault(table, opener) is not opener:
            raise InputError(f"{source}: the case has the table {table} twice")
    return openers, _manifest(path, text) if text else {}


def _manifest(path: Path, text: str) -> dict[str, Any]:
    try:
        manifest: dict[str, Any] = json.loads(text)
        newer = manifest["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path}: its {MANIFEST}.json is not JSON with a format_version ({error})"
        ) from None
    if newer:
        raise InputError(
            f"{path}: its format version {manifest['format_version']} "
            f"needs a newer release; this reads {FORMAT_VERSION}"
        )
    for name in manifest.keys() - {"format_version", "step_h", "load_uncertainty", "tables"}:
        raise InputError(f"{path}: {MANIFEST}.json has the unknown entry {name!r}")
    return manifest


def _load(frame: pd.DataFrame) -> Any:
    if "daily_peak_mw" in frame:
        return DailyPeaks(frame.rename(columns={"daily_peak_mw": "load_mw"}))
    times = {name: frame[name] for name in ("exceeded_h", "exceeded_days") if name in frame}
    return DurationCurve(frame["load_mw"], **times) if times and "load_mw" in frame else frame
