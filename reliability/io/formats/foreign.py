"""What the readers of other tools' formats share."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from reliability.model.arguments import Label, TableLike, one_or_more
from reliability.model.errors import InputError, quote_all, warn
from reliability.model.input_table import Table, key
from reliability.model.omissions import Omissions
from reliability.model.system import System


class Unmodelled(NamedTuple):
    """A kind of part that a reader cannot model, and what a user can do other than leave it out."""

    what: str
    remedy: str = ""


# Every reader that calls ``with_outages`` has this kind.
MISSING_OUTAGES = {
    "missing_outages": Unmodelled(
        "the outages of rows that the outage data do not name",
        "give them rows, with a forced_outage_rate of 0 if they never fail",
    )
}


class LeftOut:
    """What a reader does not carry over.

    What cannot change the shortfall is noted, and reported in one warning. Anything else is one of the
    reader's ``kinds``, and is refused unless the user has named that kind in ``leave_out``.
    """

    def __init__(
        self,
        source: object,
        leave_out: str | Iterable[str] | None = None,
        kinds: Mapping[str, Unmodelled] | None = None,
    ) -> None:
        self.source = source
        self.items: list[str] = []
        self._kinds = kinds or {}
        self._leave_out = [] if leave_out is None else list(map(str, one_or_more(leave_out)))
        self.allowed = self._omissions().allowed
        self._unmodelled: dict[str, list[object]] = {}

    def unmodelled(self, kind: str, which: Iterable[object]) -> None:
        """Record the names of some parts that are not modelled, and could change the shortfall."""
        if names := list(which):
            self._unmodelled[kind] = list(dict.fromkeys([*self._unmodelled.get(kind, []), *names]))

    def refuse(self) -> None:
        """Raise one error for all the kinds that were found and may not be left out."""
        omissions = self._omissions()
        for kind, names in self._unmodelled.items():
            what, remedy = self._kinds[kind]
            cause = f"{what} ({quote_all(names, 4)}) can change the shortfall"
            omissions.add(kind, f"{cause}; {remedy}" if remedy else cause)
        omissions.refuse("the reader")

    def _omissions(self) -> Omissions:
        return Omissions(self.source, self._leave_out, sorted(self._kinds))

    def note(
        self, what: str, which: Collection[object] | bool | np.bool_ = True, most: int = 4
    ) -> None:
        """``which`` has those concerned, of which ``most`` are listed, or says if there are any."""
        if not isinstance(which, Collection):
            if which:
                self.items.append(what)
        elif len(which):
            self.items.append(f"{what} ({quote_all(which, most)})")

    def report(self) -> None:
        """Refuse what may not be left out, and warn of the rest, if there is any."""
        self.refuse()
        for kind, names in self._unmodelled.items():
            self.note(self._kinds[kind].what, names)
        if self.items:
            warn(f"{self.source}: left out: {'; '.join(self.items)}")


def with_outages(
    table: pd.DataFrame,
    outages: TableLike | None,
    argument: str,
    every_name: Sequence[Label],
    left: LeftOut,
) -> pd.DataFrame:
    """Add outage data to the units or branches of another tool.

    ``outages`` is one dict for all rows, or a table by ``name``, by ``group``, or with a row for each of
    ``every_name``. A row that is not among those and has no data is of the kind ``missing_outages``.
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
    # What each row of the table goes by, and which of those keys the outage data must have.
    keys = table["name"].map(key)
    required = set(map(key, every_name))
    if "name" in given:
        names = given.names("row").labels
    elif "group" in given and "group" in table:
        names = given.cells("group", required=True)
        given.refuse(pd.Index(names).duplicated(), "group", "{} appears twice")
        keys = table["group"].map(key)
        required = {*keys, *map(key, names)}
    elif len(given) == len(every_name):
        names = list(every_name)
    else:
        raise InputError(
            f"it needs a name column, or a row for each of the {len(every_name)} in the file",
            table=argument,
        )
    data = given.frame.set_axis([key(name) for name in names])
    missing = (set(keys) & required) - set(data.index)
    if missing:
        raise InputError(f"it has no row for {quote_all(sorted(missing))}", table=argument)
    unknown = set(data.index) - required - set(keys)
    if unknown:
        raise InputError(f"it names the unknown {quote_all(sorted(unknown))}", table=argument)

    firm = ~keys.isin(data.index)
    data = data.drop(columns=table.columns, errors="ignore").reindex(keys).set_axis(table.index)
    if firm.any():
        left.unmodelled("missing_outages", keys[firm])
        data.loc[firm, "forced_outage_rate"] = 0.0
    return table.join(data)


def warn_of_congestion(system: System, source: object) -> None:
    """Warn if the network sheds load at the peak with nothing out, which often shows bad ratings."""
    from reliability.network.congestion import intact_shedding

    if cause := intact_shedding(system):
        warn(f"{source}: {cause}")


def join_tables(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The rows of all. Empty tables are passed over, as they would change the types of the columns."""
    filled = [table for table in tables if len(table)]
    if filled:
        return pd.concat(filled, ignore_index=True)
    if tables:
        return tables[0].reset_index(drop=True)
    return pd.DataFrame()
