"""The commands and their flags."""

import argparse
from collections.abc import Sequence
from typing import Any

from reliability.cli.files import add_file_flags
from reliability.model.errors import InputError
from reliability.model.findings import CONFIRMABLE

# The flags that each method takes.
METHODS = {
    "generation": (),
    "composite": ("flow", "tolerance", "time_limit_s"),
    "simulation": ("flow", "years", "seed"),
    "auto": ("flow", "precision", "seed", "time_limit_s", "max_samples"),
}
# The flags that each state a target, and what they take.
_TARGET_UNITS = {
    "lole_per_year": "DAYS",
    "lold_per_year": "DAYS",
    "hlole_per_year": "HOURS",
    "eens_per_year": "MWH",
    "flol_per_year": "EVENTS",
    "neens": "PPM",
}
TARGET_FLAGS = (*_TARGET_UNITS, "targets")


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="reliability", description="Power system reliability.")
    commands = top.add_subparsers(dest="command", required=True)

    plan = commands.add_parser(
        "plan", help="the verdict against a standard, the margins and the credits"
    )
    plan.add_argument(
        "--candidates",
        metavar="FILE",
        help="find the cheapest of these resources that meet the standard; 'example' has some",
    )
    plan.add_argument(
        "--voll-per-mwh",
        type=float,
        metavar="VALUE",
        help="with --candidates and no standard: build what pays, at this value of lost load",
    )
    _add_planning_output(plan)

    outlook = commands.add_parser(
        "outlook", help="the verdict and the MW needed in each year to come"
    )
    outlook.add_argument(
        "--peaks",
        required=True,
        action="extend",
        nargs="+",
        metavar="YEAR=MW",
        help="the forecast, such as 2030=9100 2031=9300",
    )
    outlook.add_argument(
        "--peak",
        choices=["median", "highest"],
        help="which peak of the load is forecast; median for 50/50",
    )
    _add_planning_output(outlook)

    assess = commands.add_parser("assess", help="print the reliability indices of a case")
    assess.add_argument("--json", action="store_true", help="print every index as JSON")
    assess.add_argument("-o", "--output", help="also save the result as .csv, .json or .xlsx")
    report = commands.add_parser("report", help="write the study as one page of HTML")
    report.add_argument("-o", "--output", default="report.html", help="default: report.html")
    check = commands.add_parser("check", help="show how the files of a case are read")
    example = commands.add_parser("example", help="write out the made-up example, as a template")
    example.add_argument("folder", metavar="FOLDER", help="a new or empty folder")
    commands.add_parser("compile", help="compile every kernel now, so that no study has to wait")

    for command in (assess, report):
        _add_method(command)
    for command in (plan, outlook, assess, report):
        _add_sampling(command)
    for command in (plan, outlook, report):
        _add_targets(command)
    for command in (plan, outlook):
        command.add_argument(
            "--at",
            metavar="BUS",
            help="where capacity goes: a bus, or peaks; default: where it helps most",
        )
    for command in (plan, outlook, assess, report, check):
        _add_case(command)
    return top


def _add_planning_output(command: argparse.ArgumentParser) -> None:
    command.add_argument("--json", action="store_true", help="print it all as JSON")
    command.add_argument("-o", "--output", help="also write a page of HTML, or a workbook (.xlsx)")


def _add_method(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--method",
        choices=list(METHODS),
        help="default: auto; generation leaves the network out; a distribution case needs none",
    )
    add("--tolerance", type=float, help="for composite; default: 0.01")
    add("--years", type=int, help="for simulation; default: 1000")


def _add_sampling(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--flow",
        choices=["dc", "transport", "connectivity", "ac", "none"],
        help="default: dc; transport for .pras, and for auto without reactances; none: one bus; "
        "ac: for assess and report",
    )
    add("--precision", type=float, help="for auto and plan; default: 0.02")
    add("--time-limit-s", type=float, help="for composite, auto and plan; default: 120")
    add("--max-samples", type=int, help="for auto and plan: repeats a run that the clock cut short")
    add("--seed", type=int, help="for sampling; default: 0")


def _add_targets(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("standard", "one of these; default: --lole-per-year 0.1")
    for name, unit in _TARGET_UNITS.items():
        group.add_argument(flag(name), type=float, metavar=unit)
    group.add_argument(
        "--targets",
        metavar="FILE",
        help="a row for each target: index, limit, months, bus, exceedance",
    )


def _add_case(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "case",
        metavar="CASE",
        nargs="?",
        help="a folder, an .xlsx, .pras, .dss or .graphml file, or a bundled name such as example",
    )
    add("--load-years", type=float, metavar="N", help="how many years the load stands for")
    add("--study-year", type=int, metavar="YEAR", help="keep what is in service in this year")
    add(
        "--maintenance",
        choices=["plan", "none"],
        help="schedule the units' maintenance_weeks, or state that there is none",
    )
    add(
        "--confirmed",
        action="extend",
        nargs="+",
        choices=list(CONFIRMABLE),
        metavar="CHECK",
        help="checks whose findings are meant; the error names them",
    )
    add("--reserve-mw", type=float, metavar="MW", help="kept even while load is shed")
    add("--sharing", choices=["priority", "own_first", "proportional"], help="who sheds")
    add_file_flags(command)


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def given(arguments: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    """Those of some flags that were given, by name."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def refuse(names: Sequence[str], what: str) -> None:
    if names:
        raise InputError(f"{flag(names[0])} has no meaning for {what}")
