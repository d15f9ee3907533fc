"""What a file leaves in doubt, and the record of how it was read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from reliability.model.arguments import TableLike
from reliability.model.errors import InputError, choice, shown, warn


@dataclass
class Log:
    """What was done to each file, by its name; and which entries of the options found their column."""

    lines: dict[str, list[str]] = field(default_factory=dict)
    used: set[tuple[str, str]] = field(default_factory=set)

    def note(self, source: str, what: str) -> None:
        self.lines.setdefault(source, []).append(what)

    def warn(self, source: str, what: str) -> None:
        """Note something that could make a result wrong, and warn of it."""
        self.note(source, what)
        warn(f"{source}: {what}")


@dataclass(frozen=True)
class FileOptions:
    """The options of ``read_case`` and ``read_table``; docs/files.md describes them."""

    decimal: str | None = None
    dayfirst: bool | None = None
    timezone: str | None = None
    encoding: str | None = None
    load_column: str | Sequence[str] | None = None
    columns: Mapping[str, str | None] = field(default_factory=dict)
    keep: Mapping[str, Any] = field(default_factory=dict)
    sheet: str | Mapping[str, str] | None = None
    time_column: str | None = None
    zone_column: str | None = None
    weather_years: bool = False
    stamps: str | None = None
    fill: str | None = None
    unit_outages: TableLike | None = None

    def __post_init__(self) -> None:
        choice(self.decimal or ".", "decimal", (".", ","))
        choice(self.stamps or "end", "stamps", ("start", "end"))
        choice(self.fill or "interpolate", "fill", ("interpolate",))
        for name in ("columns", "keep"):
            given = getattr(self, name) or {}
            if not isinstance(given, Mapping):
                raise InputError(f"{name}: {shown(given)} is not a dict by column")
            object.__setattr__(self, name, {str(column): value for column, value in given.items()})

    @property
    def load_columns(self) -> list[str]:
        given = self.load_column
        return (
            []
            if not given
            else [str(given)]
            if isinstance(given, str | int)
            else list(map(str, given))
        )

    @property
    def headers(self) -> list[str]:
        """The headers that the options name, by which a header row is known too."""
        named = [
            *self.columns.values(),
            *self.keep,
            *self.load_columns,
            self.time_column,
            self.zone_column,
        ]
        return [str(header) for header in named if header is not None]

    def check_used(self, log: Log) -> None:
        """Raise if an option named something that no file had."""
        wanted = [
            ("columns", name, header) for name, header in self.columns.items() if header is not None
        ]
        wanted += [("keep", name, name) for name in self.keep]
        wanted += [
            (name, "", getattr(self, name)) for name in ("time_column", "zone_column", "sheet")
        ]
        for option, entry, header in wanted:
            if header is not None and (option, entry) not in log.used:
                what = (
                    "a sheet"
                    if option == "sheet"
                    else f"a column {'' if option != 'columns' else f'for {entry} '}".rstrip()
                )
                raise InputError(f"{option}: no file has {what} called {shown(header)}")
