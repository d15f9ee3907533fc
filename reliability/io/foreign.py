"""What the readers of other tools' formats share."""

from collections.abc import Mapping, Sized
from typing import Any

import pandas as pd

from reliability.model.errors import InputError, listed, warn
from reliability.model.input_table import Table, key


class LeftOut:
    """What a reader does not carry over. It is reported in one warning."""

    def __init__(self, source: object) -> None:
        self.source, self.items = source, list[str]()

    def note(self, what: str, which: Any = True) -> None:
        """``which`` lists those concerned, or says whether there are any."""
        if isinstance(which, Sized) and len(which):
            self.items.append(f"{what} ({listed(list(which), 4)})")  # type: ignore[call-overload]
        elif not isinstance(which, Sized) and which:
            self.items.append(what)

    def report(self) -> None:
        if self.items:
            warn(f"{self.source}: left out: {'; '.join(self.items)}")


def with_outages(
    table: pd.DataFrame, outages: Any, argument: str, every_name: list[Any]
) -> pd.DataFrame:
    """Add outage data: one dict for all rows, a table by ``name``, or one with a row for each of
    ``every_name``.
    """
    if not len(table):
        return table
    if outages is None:
        raise InputError(
            f"{argument}: this format has no outage data; give it as a table, or for all rows as "
            "{'forced_outage_rate': ..., 'mttr_h': ...}"
        )
    if isinstance(outages, Mapping) and all(map(pd.api.types.is_scalar, outages.values())):
        return table.assign(**outages)
    given = Table(argument, outages)
    if "name" in given:
        names = given.names("row").labels
    elif len(given) == len(every_name):
        names = every_name
    else:
        raise InputError(
            f"it needs a name column, or a row for each of the {len(every_name)} in the file",
            table=argument,
        )
    data = given.frame.set_axis([key(name) for name in names]).drop(
        columns=table.columns, errors="ignore"
    )
    own = table["name"].map(key)
    for wrong, cause in (
        (set(own) - set(data.index), "has no row for"),
        (set(data.index) - set(map(key, every_name)), "names the unknown"),
    ):
        if wrong:
            raise InputError(f"it {cause} {listed(sorted(wrong))}", table=argument)
    return table.join(data.loc[own].set_axis(table.index))


def firm_rows(table: pd.DataFrame, firm: pd.DataFrame) -> pd.DataFrame:
    """The table with more rows, which never fail."""
    return (
        pd.concat([table, firm.assign(forced_outage_rate=0.0)], ignore_index=True)
        if len(firm)
        else table
    )
