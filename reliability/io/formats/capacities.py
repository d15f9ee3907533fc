"""The capacity of those units of a power flow case whose upper limit is not what they can give."""

import pandas as pd

from reliability.io.formats.foreign import LeftOut, Unmodelled
from reliability.model.arguments import TableLike
from reliability.model.errors import number
from reliability.model.input_table import Table, key

UNLIMITED_UNITS = {
    "unlimited_capacity": Unmodelled(
        "what units with no upper limit can give beyond their output in the case",
        "give their capacity as unlimited_mw",
    )
}


def with_finite_capacity(
    units: pd.DataFrame, unlimited: pd.Series, unlimited_mw: float | None, left: LeftOut
) -> pd.DataFrame:
    """Give the ``unlimited`` units a ``pmax``: as stated, or else their output ``pg``."""
    if unlimited_mw is not None:
        return units.assign(
            pmax=units["pmax"].mask(unlimited, number(unlimited_mw, "unlimited_mw"))
        )
    left.unmodelled("unlimited_capacity", units["name"][unlimited])
    return units.assign(
        pmin=units["pmin"].mask(unlimited, units["pg"]),
        pmax=units["pmax"].mask(unlimited, units["pg"]),
    )


def without_profile(
    units: pd.DataFrame, variable: pd.Series, capacity_factor: TableLike | None
) -> pd.Series:
    """Which of the ``variable`` units have no column in a profile, by their name or their group."""
    if capacity_factor is None:
        return variable
    columns = set(map(key, Table("unit_capacity_factor", capacity_factor).frame.columns))
    return variable & ~units.filter(["name", "group"]).map(key).isin(columns).any(axis=1)


def at_their_output(
    units: pd.DataFrame, held: pd.Series, output_mw: pd.Series, left: LeftOut
) -> pd.DataFrame:
    """Hold some units at their output in the case, which is all that it says of the wind or the sun."""
    if not held.any():
        return units
    capacity_mw = units["capacity_mw"].mask(held, output_mw.clip(0, units["capacity_mw"]))
    left.note(
        "the variation of wind, solar and stores with no unit_capacity_factor, which count in every step "
        f"at their output in the case, {capacity_mw[held].sum():,.6g} MW in all",
        units["name"][held],
    )
    return units.assign(capacity_mw=capacity_mw, firm=held)
