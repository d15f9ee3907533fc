"""What each command does."""

import argparse
import json
import re
import sys
import textwrap
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

import reliability as rel
from reliability.cli.arguments import METHODS, TARGET_FLAGS, flag, given, parser, refuse
from reliability.cli.files import describe_reading, with_flags
from reliability.cli.opening import Case, open_case
from reliability.io.options import Log
from reliability.model.errors import InputError
from reliability.model.summary import summary
from reliability.model.system import arrays_of
from reliability.results.text import WIDTH, align_columns
from reliability.runtime.compiling import always_announce_progress
from reliability.runtime.extras import MissingExtra

_OPTIONS = list(dict.fromkeys(name for names in METHODS.values() for name in names))
_PLANNING = ("plan", "outlook")
# An argument of a study, as a message names it.
_ARGUMENT = re.compile(
    r'\b(time_limit_s|max_samples|voll_per_mwh|peak(?==)|targets(?==))(?:="?(\w*)"?)?'
)
# Gives the library's warnings so far.
Warned = Callable[[], list[str]]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    argv : sequence of str, optional
        The words after ``reliability``; by default, those of the process.

    Returns
    -------
    int
        The exit status. Bad input gives one message on stderr and status 2.

    Examples
    --------
    >>> main(["check", "rbts"])
    11 units, 240 MW; ...
    0
    """
    arguments = parser().parse_args(argv)
    always_announce_progress()
    # The command owns its process and has one thread, so it may collect the warnings.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rel.ReliabilityWarning)

        def warnings_so_far() -> list[str]:
            ours = [own for own in caught if own.category is rel.ReliabilityWarning]
            return list(dict.fromkeys(str(own.message) for own in ours))

        try:
            _run(arguments, warnings_so_far)
        except (InputError, MissingExtra) as error:
            print(f"reliability: {_in_flags(str(error))}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            return 130
    return 0


def _in_flags(message: str) -> str:
    """A message, with the arguments that it names spelled as flags."""
    return _ARGUMENT.sub(
        lambda name: f"{flag(name[1])} {name[2] or ''}".rstrip(), with_flags(message)
    )


def _run(arguments: argparse.Namespace, warned: Warned) -> None:
    if arguments.command == "compile":
        from reliability.cli.compiling import compile_kernels

        compile_kernels()
        return
    if arguments.command == "example":
        _write_example(Path(arguments.folder))
        return
    log = Log()
    case = open_case(arguments, log)
    if arguments.command == "check":
        print(_wrap(summary(case)), *describe_reading(log, warned()), sep="\n")
        return
    if not isinstance(case, rel.System):
        if arguments.command in _PLANNING:
            raise InputError(
                f"{arguments.command} is for generation and transmission; assess takes a distribution case"
            )
        _assess(case, arguments, warned)
    elif arguments.command == "outlook":
        _outlook(case, arguments, warned)
    elif given(arguments, ("candidates", "voll_per_mwh")):
        _least_cost(case, arguments, warned)
    elif _makes_plan(case, arguments):
        _plan(case, arguments, warned)
    else:
        _assess(case, arguments, warned)


def _write_example(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is there already; give a new or empty folder")
    rel.io.write_case(rel.cases.example(), folder)
    candidates = folder / "candidates.csv"
    rel.cases.example_candidates().to_csv(candidates, index=False, float_format="%g")
    print(f"Wrote a made-up system to {folder}. Put your own figures in its tables, and run:")
    print(f"reliability plan {folder} -o report.html")
    print(f"reliability plan {folder} --candidates {candidates}")


def _method_of(system: rel.System, arguments: argparse.Namespace) -> str:
    if arguments.command in _PLANNING:
        return "auto"
    if arguments.method is not None:
        return str(arguments.method)
    if arguments.flow == "ac" or arrays_of(system).needs_time_order:
        return "auto"
    return "generation"


def _options_of(system: rel.System, arguments: argparse.Namespace) -> dict[str, object]:
    options = given(arguments, _OPTIONS)
    method = _method_of(system, arguments)
    refuse([name for name in options if name not in METHODS[method]], f"--method {method}")
    if options.get("flow") == "ac" and (method != "auto" or arguments.command in _PLANNING):
        raise InputError("--flow ac is only for assess and report, by --method auto")
    if options.get("flow") == "none":
        options["flow"] = None
    return options


def _makes_plan(system: rel.System, arguments: argparse.Namespace) -> bool:
    """A report by the best method is of a whole plan, if there is a year to judge or a target.

    Under AC flow there are no plans, so its report is of one assessment.
    """
    if arguments.command == "report" and _method_of(system, arguments) == "auto":
        return arguments.flow != "ac" and bool(system.years or given(arguments, TARGET_FLAGS))
    return bool(arguments.command == "plan")


def _plan(system: rel.System, arguments: argparse.Namespace, warned: Warned) -> None:
    from reliability.planning.options import options_of
    from reliability.planning.study import Study
    from reliability.planning.targets import targets_of
    from reliability.planning.verdict import make_plan

    def announce(verdict: str) -> None:
        if not as_json:
            print(_wrap(verdict), flush=True)

    as_json = getattr(arguments, "json", False)
    limits = given(arguments, TARGET_FLAGS)
    standard = targets_of(arrays_of(system), limits.pop("targets", None), limits)
    study = Study.of(system, options_of(**_options_of(system, arguments)))  # type: ignore[arg-type]
    plan = make_plan(system, study, standard, announce=announce, at=getattr(arguments, "at", None))
    if as_json:
        print(_wrap(summary(system)), file=sys.stderr)
        print(json.dumps(plan.to_dict(), indent=2))
    else:
        print(plan._details(), _wrap(summary(system)), sep="\n", flush=True)
    _write(system, plan, arguments, warned)
    _print_warnings(warned())


def _least_cost(system: rel.System, arguments: argparse.Namespace, warned: Warned) -> None:
    candidates = arguments.candidates
    if candidates is None:
        raise InputError("voll_per_mwh needs --candidates")
    refuse(list(given(arguments, ["at"])), "--candidates, which have their own buses")
    if candidates == "example" and not Path(candidates).is_file():
        candidates = rel.cases.example_candidates()
    stated = given(arguments, (*TARGET_FLAGS, "voll_per_mwh")) | _options_of(system, arguments)
    best = rel.planning.least_cost(system, candidates, **stated)  # type: ignore[arg-type]
    if arguments.json:
        print(_wrap(summary(system)), file=sys.stderr)
        print(json.dumps(best.to_dict(), indent=2))
    else:
        print(best, _wrap(summary(system)), sep="\n", flush=True)
    _write(system, best, arguments, warned)
    _print_warnings(warned())


def _outlook(system: rel.System, arguments: argparse.Namespace, warned: Warned) -> None:
    from reliability.planning.study_years import outlook_cells

    peaks_mw = {}
    for word in arguments.peaks:
        year, _, mw = word.partition("=")
        try:
            peaks_mw[int(year)] = float(mw)
        except ValueError:
            cause = (
                f"{word!r} is not a year and its MW, such as 2030=9100; put CASE before this flag"
            )
            raise InputError(f"--peaks: {cause}") from None
    stated = given(arguments, (*TARGET_FLAGS, "peak", "at"))
    table = rel.planning.outlook(system, peaks_mw, **stated, **_options_of(system, arguments))  # type: ignore[arg-type]
    _write(system, table, arguments, warned)
    _print_warnings(warned())
    if arguments.json:
        print(table.reset_index().to_json(orient="records", indent=2, double_precision=15))
    else:
        standard = _wrap(f"The standard, per year: {'; '.join(table.attrs['standard'])}")
        print(standard, *align_columns(outlook_cells(table)), _wrap(summary(system)), sep="\n")


def _assess(case: Case, arguments: argparse.Namespace, warned: Warned) -> None:
    if isinstance(case, rel.System):
        result = _assess_system(case, arguments)
    else:
        refuse(list(given(arguments, ["method", *_OPTIONS, *TARGET_FLAGS])), "a distribution case")
        result = rel.distribution.assess(case)
    _write(case, result, arguments, warned)
    _print_warnings(warned())
    if getattr(arguments, "json", False):
        print(_wrap(summary(case)), *map(_wrap, result.notes), sep="\n", file=sys.stderr)
        print(json.dumps(result.to_dict(), indent=2))
    else:
        print(_wrap(summary(case)), result, sep="\n")


def _assess_system(system: rel.System, arguments: argparse.Namespace) -> rel.Result:
    method = _method_of(system, arguments)
    options = _options_of(system, arguments)
    if method == "generation":
        result = rel.generation.assess(system)
        result.notes = (*result.notes, *arrays_of(system).network_left_out("--method auto"))
        return result
    if method == "auto":
        return rel.assess(system, **options)  # type: ignore[arg-type]
    if str(arguments.case).lower().endswith(".pras"):
        options.setdefault("flow", "transport")
    if method == "composite":
        return rel.composite.assess(system, **options)  # type: ignore[arg-type]
    return rel.simulation.sequential(system, **options)  # type: ignore[arg-type]


def _write(
    case: Case,
    answer: "rel.Result | rel.planning.Plan | rel.planning.Portfolio | pd.DataFrame",
    arguments: argparse.Namespace,
    warned: Warned,
) -> None:
    if not arguments.output:
        return
    is_table = Path(arguments.output).suffix.lower() in (".xlsx", ".csv", ".json")
    if arguments.command == "assess" or (is_table and arguments.command != "report"):
        rel.io.write_result(answer, arguments.output)
        return
    name = Path(arguments.case or arguments.units[0]).resolve().name
    standard = given(arguments, TARGET_FLAGS) if isinstance(answer, rel.Result) else {}
    title = f"Reliability of {name}"
    rel.report.write(case, answer, arguments.output, title=title, notes=warned(), **standard)


def _print_warnings(texts: list[str]) -> None:
    for text in texts:
        print(f"reliability: warning: {_in_flags(text)}", file=sys.stderr)


def _wrap(text: str) -> str:
    return textwrap.fill(text, WIDTH)
