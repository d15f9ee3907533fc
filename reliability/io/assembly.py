"""From the tables of a case to a system of either kind."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import pandas as pd

from reliability.io.cells.sources import sheets_of
from reliability.io.formats.foreign import warn_of_congestion
from reliability.io.options import FileOptions, Log, PathLike, Source
from reliability.io.remedies import errors_in_terms_of_files
from reliability.io.saved.contents import Manifest, Opener, contents_of
from reliability.io.saved.migration import migrated
from reliability.io.table_reading import read_tables, warn_of_table
from reliability.model import distribution_system
from reliability.model.distribution_system import DistributionSystem
from reliability.model.errors import InputError, quote_all, warn
from reliability.model.findings import CONFIRMABLE
from reliability.model.load import DailyPeaks, DurationCurve, LoadLike
from reliability.model.system import PLAN, System, system_of_user, unused_input


def read_logged(
    path: PathLike | None, sources: Mapping[str, Source | None], options: FileOptions, log: Log
) -> System | DistributionSystem:
    """``read_case``, which also tells the ``log`` how it read each file."""
    openers, manifest = ({}, {}) if path is None else contents_of(Path(path), options, log)
    saved = dict(manifest.get("tables", {}))
    for name, source in sources.items():
        if source is not None:
            openers[name] = partial(sheets_of, source, options=options)
            saved.pop(name, None)
    if "components" not in openers and "loads" in openers and "load" not in openers:
        openers["load"] = openers.pop("loads")
    _check_tables(path, list(openers), list(saved))
    timing = manifest if sources.get("load") is None else {}
    readings = read_tables(openers, options, log, saved, timing)
    with errors_in_terms_of_files(readings, options):
        tables = {name: reading.frame for name, reading in readings.items()}
        if "components" in tables:
            return _feeders_of(tables, saved)
        system = _system_of(tables, migrated(manifest, tables), saved, path)
    for text in unused_input(system):
        warn(text)
    if "branches" in tables and not _is_unchanged(saved, "branches"):
        warn_of_congestion(system, path)
    return system


def _is_unchanged(saved: Mapping[str, Manifest], *tables: str) -> bool:
    return all(name in saved and not saved[name].get("is_changed") for name in tables)


def _feeders_of(
    tables: Mapping[str, pd.DataFrame], saved: Mapping[str, Manifest]
) -> DistributionSystem:
    feeders = DistributionSystem(**tables)
    for name, table in tables.items():
        if not _is_unchanged(saved, name):
            warn_of_table(name, table)
    return feeders


def _system_of(
    tables: Mapping[str, pd.DataFrame],
    manifest: Manifest,
    saved: Mapping[str, Manifest],
    path: PathLike | None,
) -> System:
    if "reserve_mw" in manifest and "reserve_mw" in tables:
        raise InputError(f"{path}: reserve_mw is given as a table and in case.json; remove one")
    uncertainty = manifest.get("load_uncertainty")
    if isinstance(uncertainty, list):
        uncertainty = dict(uncertainty)
    settings = {
        "load_uncertainty": uncertainty,
        "sharing": manifest.get("sharing", "priority"),
        "reserve_mw": manifest.get("reserve_mw"),
    }
    # What was confirmed or planned was so for the tables as they were saved.
    settings["confirmed"] = [
        check
        for check in manifest.get("confirmed", ())
        if _is_unchanged(
            saved, *(name for name in CONFIRMABLE.get(check, tables) if name in tables)
        )
    ]
    step_h = manifest.get("step_h") if _is_unchanged(saved, "load") else None
    arguments = {**settings, **tables, **_load_arguments(tables["load"], step_h)}
    is_planned = manifest.get("maintenance") == PLAN and _is_unchanged(saved, "maintenance")
    if is_planned and not _is_unchanged(saved, "units", "load"):
        arguments["maintenance"] = PLAN
    return system_of_user(arguments, is_planned)


def read_changes(
    system: System, sources: Mapping[str, Source], options: FileOptions, log: Log
) -> System:
    """A system with some tables read from files in place of its own."""
    openers: dict[str, Opener] = {
        name: partial(sheets_of, source, options=options) for name, source in sources.items()
    }
    readings = read_tables(openers, options, log, {}, {})
    changes: dict[str, object] = {name: reading.frame for name, reading in readings.items()}
    with errors_in_terms_of_files(readings, options):
        if "load" in changes:
            timing = _load_arguments(readings["load"].frame, None)
            changes |= {name: value for name, value in timing.items() if value is not None}
        return system.replace(**changes)


def _check_tables(path: PathLike | None, found: list[str], saved: list[str]) -> None:
    """Raise unless the tables are all that a case of one kind needs, and that its manifest lists."""
    is_feeders = "components" in found
    needed = distribution_system.TABLES[:3] if is_feeders else ("units", "load")
    for name in (*needed, *saved):
        if name not in found:
            raise InputError(
                f"{path or 'the case'}: the table {name} is missing ({name}.csv, or a sheet of that "
                f"name, or one that is named as in sheet={{{name!r}: 'Sheet1'}})"
            )
    # A damage table may be in a case of either kind.
    of_one_kind = [name for name in found if name != "damage"]
    misfits = [name for name in of_one_kind if (name in distribution_system.TABLES) != is_feeders]
    if misfits:
        raise InputError(
            f"{path}: {quote_all(misfits)} cannot be in one case with {quote_all(needed)}"
        )


def _load_arguments(frame: pd.DataFrame, saved_step_h: float | None) -> dict[str, object]:
    """The arguments of a ``System`` that a load table gives."""
    load = _load(frame)
    step_h = None
    # Timestamps tell the step themselves, unless there is only one.
    if isinstance(load, pd.DataFrame) and ("timestamp" not in frame or len(frame) == 1):
        step_h = frame.attrs.get("step_h", saved_step_h)
    return {"load": load, "step_h": step_h, "years": frame.attrs.get("years")}


def _load(frame: pd.DataFrame) -> LoadLike:
    if "daily_peak_mw" in frame:
        return DailyPeaks(frame.rename(columns={"daily_peak_mw": "load_mw"}))
    times = {name: frame[name] for name in ("exceeded_h", "exceeded_days") if name in frame}
    return DurationCurve(frame["load_mw"], **times) if times and "load_mw" in frame else frame
