"""Finding and reading the case that a command names."""

import argparse
import glob
from collections.abc import Callable
from pathlib import Path

import reliability as rel
from reliability.cli.arguments import given, refuse
from reliability.cli.files import reading_options
from reliability.io.assembly import read_changes, read_logged
from reliability.io.formats.rts_gmlc import source_folder
from reliability.io.options import FileOptions, Log
from reliability.model import DistributionSystem, InputError, System
from reliability.model.arguments import one_or_more
from reliability.model.errors import quote_all, suggestion
from reliability.model.omissions import OptionNeeded

Case = System | DistributionSystem
# Of ``rel.cases``, one gives a table, and one needs the number of a bus.
_NOT_CASES = ("example_candidates", "rbts_feeders")


def open_case(arguments: argparse.Namespace, log: Log) -> Case:
    """The case that the arguments name, with the changes that its flags make."""
    case = _read(arguments, log)
    changes = given(
        arguments, ("load_years", "sharing", "reserve_mw", "study_year", "maintenance", "confirmed")
    )
    if changes.get("maintenance") == "none":
        changes["maintenance"] = []
    if not isinstance(case, System):
        refuse(list(changes), "a distribution case")
        return case
    if (year := changes.pop("study_year", None)) is not None:
        case = case.for_year(year)
    if changes:
        case = case.replace(
            **{name.removeprefix("load_"): value for name, value in changes.items()}
        )
    return case


def require_other_output(arguments: argparse.Namespace) -> None:
    """Refuse to write over a file that the command reads."""
    output = Path(getattr(arguments, "output", None) or "")
    named = given(arguments, ("case", "units", "load", "unit_outages", "targets", "candidates"))
    for pattern in (word for words in named.values() for word in one_or_more(words)):
        for path in map(Path, [str(pattern), *glob.glob(str(pattern))]):
            if output.is_file() and path.is_file() and path.samefile(output):
                raise InputError(f"{output} is an input, and would be lost; choose another name")


def _read(arguments: argparse.Namespace, log: Log) -> Case:
    name = arguments.case
    files = given(arguments, ("units", "load"))
    options = reading_options(arguments)
    if name is None:
        if len(files) < 2:
            raise InputError("give a CASE, or both --units and --load")
        return read_logged(None, files, FileOptions(**options), log)
    reader = _foreign_reader(Path(name)) if Path(name).exists() else _bundled_case
    if reader is None:
        return read_logged(name, files, FileOptions(**options), log)
    try:
        case = reader(name)
    except OptionNeeded as error:
        raise InputError(
            f"{error}\nThese options are the reader's, in reliability.io. Read the file in Python, save "
            "it with io.write_case, and give the command that case"
        ) from None
    if not files or not isinstance(case, System):
        refuse([*files, *options], name)
        return case
    return read_changes(case, files, FileOptions(**options), log)


def _foreign_reader(path: Path) -> Callable[[str], Case] | None:
    suffix = path.suffix.lower()
    without_outages = {".m": ("MATPOWER", "read_matpower"), ".raw": ("PSS/E", "read_psse")}
    if suffix in without_outages:
        form, reader = without_outages[suffix]
        raise InputError(
            f"{path}: a {form} case has no outage data; add it with io.{reader}, and "
            "save that with io.write_case"
        )
    readers: dict[str, Callable[[str], Case]] = {
        ".pras": rel.io.read_pras,
        ".dss": rel.io.read_opendss,
        ".graphml": rel.io.read_graphml,
    }
    return rel.io.read_rts_gmlc if source_folder(path) else readers.get(suffix)


def _bundled_case(name: str) -> Case:
    feeders = {f"rbts_bus{bus}": bus for bus in range(2, 7)}
    names = [case for case in rel.cases.__all__ if case not in _NOT_CASES] + list(feeders)
    if name not in names:
        raise InputError(
            f"{name!r} is not a file, a folder or a bundled case "
            f"({quote_all(names, 20)}){suggestion(name, names)}"
        )
    if name in feeders:
        return rel.cases.rbts_feeders(feeders[name])
    case: Case = getattr(rel.cases, name)()
    return case
