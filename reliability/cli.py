"""The ``reliability`` command."""

import argparse
import json
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import reliability as rel
from reliability.model.errors import InputError, listed, suggestion
from reliability.runtime.extras import MissingExtra

_OPTIONS = {
    "generation": (),
    "composite": ("flow", "tolerance", "time_limit_s"),
    "simulation": ("flow", "years", "seed"),
}
_READING = ("units", "load", "decimal", "dayfirst", "timezone", "encoding", "load_column")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Bad input gives one message on stderr and status 2."""
    arguments = _parser().parse_args(argv)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rel.ReliabilityWarning)
        try:
            case = _case(arguments)
            result = _assess(case, arguments)
            notes = [str(w.message) for w in caught if w.category is rel.ReliabilityWarning]
            if arguments.command == "report":
                title = Path(arguments.case or arguments.units).resolve().name
                rel.report.write(
                    case, result, arguments.output, title=f"Reliability of {title}", notes=notes
                )
            elif arguments.output:
                rel.io.write_result(result, arguments.output)
        except (InputError, MissingExtra) as error:
            print(f"reliability: {error}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            return 130
    for note in notes:
        print(f"reliability: warning: {note}", file=sys.stderr)
    print(json.dumps(result.to_dict(), indent=2) if getattr(arguments, "json", False) else result)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="reliability", description="Power system reliability.")
    commands = parser.add_subparsers(dest="command", required=True)
    assess = commands.add_parser("assess", help="print the reliability indices of a case")
    assess.add_argument("--json", action="store_true", help="print every index as JSON")
    assess.add_argument("-o", "--output", help="also save the result as .csv, .json or .xlsx")
    report = commands.add_parser("report", help="write the study as one page of HTML")
    report.add_argument("-o", "--output", default="report.html", help="default: report.html")
    for command in (assess, report):
        add = command.add_argument
        add(
            "case",
            metavar="CASE",
            nargs="?",
            help="a folder, an .xlsx, .pras or .graphml file, or a bundled name such as ieee_rts",
        )
        add(
            "--method",
            choices=list(_OPTIONS),
            help="default: generation; a distribution case needs none",
        )
        add(
            "--flow",
            choices=["dc", "transport", "connectivity"],
            help="default: dc, or transport for .pras",
        )
        add("--tolerance", type=float, help="for composite; default: 0.01")
        add("--time-limit-s", type=float, help="for composite; default: 120")
        add("--years", type=int, help="for simulation; default: 1000")
        add("--seed", type=int, help="for simulation; default: 0")
        add = command.add_argument_group("files").add_argument
        add("--units", metavar="FILE", help="a single file of units")
        add("--load", metavar="FILE", help="a single file of load")
        add("--load-column", metavar="NAME", help="the column that holds the load")
        add("--decimal", choices=[".", ","], metavar="SIGN", help="the decimal sign: . or ,")
        add(
            "--dayfirst",
            action=argparse.BooleanOptionalAction,
            help="whether 01/02 is the first of February",
        )
        add("--timezone", metavar="ZONE", help="such as Europe/Berlin")
        add("--encoding", help="such as cp1250")
    return parser


def _given(arguments: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _refuse(options: Sequence[str], what: str) -> None:
    if options:
        raise InputError(f"--{options[0].replace('_', '-')} has no meaning for {what}")


def _assess(case: Any, arguments: argparse.Namespace) -> "rel.Result":
    options = _given(arguments, [name for names in _OPTIONS.values() for name in names])
    if not isinstance(case, rel.System):
        _refuse([*_given(arguments, ["method"]), *options], "a distribution case")
        return rel.distribution.assess(case)
    method = arguments.method or "generation"
    _refuse([name for name in options if name not in _OPTIONS[method]], f"--method {method}")
    if method == "generation":
        return rel.generation.assess(case)
    if str(arguments.case).lower().endswith(".pras"):
        options.setdefault("flow", "transport")
    return (
        rel.composite.assess(case, **options)
        if method == "composite"
        else rel.simulation.sequential(case, **options)
    )


def _case(arguments: argparse.Namespace) -> Any:
    name, options = arguments.case, _given(arguments, _READING)
    if name is None and not (arguments.units and arguments.load):
        raise InputError("give a CASE, or both --units and --load")
    if name is None or Path(name).exists():
        reader = _foreign_reader(Path(name)) if name else None
        if reader is None:
            return rel.io.read_case(name, **options)
        case = reader(name)
    else:
        case = _bundled(name)
    files = {
        table: options.pop(table)
        for table in ("units", "load")
        if table in options and isinstance(case, rel.System)
    }
    _refuse([] if files else list(options), name)
    return (
        case.replace(
            **{table: rel.io.read_table(file, table, **options) for table, file in files.items()}
        )
        if files
        else case
    )


def _foreign_reader(path: Path) -> Any:
    from reliability.io.rts_gmlc import source_folder

    if path.suffix.lower() == ".m":
        raise InputError(
            f"{path}: a MATPOWER case has no outage data; add it with "
            "io.read_matpower, and save that with io.write_case"
        )
    readers = {".pras": rel.io.read_pras, ".graphml": rel.io.read_graphml}
    return rel.io.read_rts_gmlc if source_folder(path) else readers.get(path.suffix.lower())


def _bundled(name: str) -> Any:
    feeders = {f"rbts_bus{bus}": bus for bus in range(2, 7)}
    names = [*(case for case in rel.cases.__all__ if case != "rbts_feeders"), *feeders]
    if name not in names:
        raise InputError(
            f"{name!r} is not a file, a folder or a bundled case "
            f"({listed(names, 20)}){suggestion(name, names)}"
        )
    return rel.cases.rbts_feeders(feeders[name]) if name in feeders else getattr(rel.cases, name)()
