"""The components of a PyPSA network that count, with their values in each step."""

import math
from importlib.metadata import version
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from reliability.io.formats.foreign import LeftOut
from reliability.model.arrays import HOURS_PER_YEAR
from reliability.model.errors import InputError, quote, quote_all, warn

SOURCE = "PyPSA network"
# By kind of component, the column of its size.
_SIZES = {
    "generators": "p_nom",
    "links": "p_nom",
    "storage_units": "p_nom",
    "stores": "e_nom",
    "lines": "s_nom",
    "transformers": "s_nom",
}
# Weights such as 8760 / 24 may have been saved with only six digits.
_WEIGHT_TOLERANCE = 1e-5
_MOST_REPEATS = HOURS_PER_YEAR
# A solver leaves a size within this share of a whole number of modules.
_MODULE_TOLERANCE = 1e-5


class Network(Protocol):
    """What is used of a ``pypsa.Network``, besides the tables that are fetched by their kind."""

    snapshots: pd.Index
    snapshot_weightings: pd.DataFrame
    buses: pd.DataFrame
    lines: pd.DataFrame
    line_types: pd.DataFrame
    transformers: pd.DataFrame
    transformer_types: pd.DataFrame

    def add(self, class_name: str, name: pd.Index, **columns: pd.Series) -> object: ...

    def calculate_dependent_values(self) -> None: ...


class _Steps(NamedTuple):
    """``snapshots`` has the snapshot of each step, and ``labels`` its time or its number."""

    step_h: float
    snapshots: pd.Index
    labels: pd.Index


class Components:
    """``active`` has a table for each kind, with a column ``size``. The network is not changed.

    ``unsolved`` has the names, by kind, of what is extendable in a network that is not solved.
    ``profiles`` gathers the system's tables of values that vary.
    """

    def __init__(self, network: Network, investment_period: int | None, left: LeftOut) -> None:
        self._network = network
        self._period = investment_period
        self.left = left
        self.buses: pd.DataFrame = network.buses
        self.profiles: dict[str, pd.DataFrame] = {}
        self.unsolved: dict[str, pd.Index] = {}
        self._is_before_version_1 = version("pypsa").startswith("0.")
        snapshots = _snapshots_of(network, investment_period)
        tables = {kind: getattr(network, kind) for kind in ("loads", *_SIZES)}
        solved = any(tables[kind][f"{size}_opt"].any() for kind, size in _SIZES.items())
        if len(network.lines) or len(network.transformers):
            tables |= _with_impedances(network)
        self.active = {
            kind: self._active_rows(kind, table, solved) for kind, table in tables.items()
        }
        self._steps = self._timeline(snapshots)
        self.step_h = self._steps.step_h
        self.repeats = len(self._steps.snapshots) // len(snapshots)

    def _active_rows(self, kind: str, table: pd.DataFrame, solved: bool) -> pd.DataFrame:
        """The rows that count in this period. What is extendable has its optimal size once solved."""
        active = pd.Series(table.get("active", True), table.index, dtype=bool)
        if self._period is not None and "build_year" in table:
            age_yr = self._period - table["build_year"]
            active &= (age_yr >= 0) & (age_yr < table["lifetime"])
        self.left.note(f"inactive {kind}", table.index[~active])
        table = table[active].rename_axis("name").copy()
        if kind not in _SIZES:
            return table
        size = _SIZES[kind]
        extendable = table[f"{size}_extendable"].astype(bool)
        if solved:
            return table.assign(size=table[size].mask(extendable, table[f"{size}_opt"]))
        self.unsolved[kind] = table.index[extendable]
        return table.assign(size=table[size])

    def _timeline(self, snapshots: pd.Index) -> _Steps:
        """A snapshot lasts as long as the stores count it, and recurs until it has its weight."""
        weights = self._network.snapshot_weightings.loc[snapshots]
        weight_h = _even_weight(weights, "generators")
        step_h = weight_h
        if len(self.active["storage_units"]) or len(self.active["stores"]):
            step_h = _even_weight(weights, "stores")
        repeats = _repeats(weight_h, step_h)
        stamps = snapshots.get_level_values(-1).rename(None)
        if isinstance(stamps, pd.DatetimeIndex):
            if repeats == 1 and np.allclose(np.diff(stamps) / np.timedelta64(1, "h"), step_h):
                return _Steps(step_h, snapshots, stamps)
            self.left.note(
                f"the timestamps, which are not {weight_h:g} h apart as their weights say"
            )
        in_turn = snapshots[np.tile(np.arange(len(snapshots)), repeats)]
        return _Steps(step_h, in_turn, pd.RangeIndex(len(in_turn)))

    def series(self, kind: str, column: str, table: pd.DataFrame) -> pd.DataFrame:
        """By step and row, whether it varies or not. A gap is refused."""
        values = self.optional_series(kind, column, table)
        gaps = np.argwhere(values.isna().to_numpy())
        if len(gaps):
            step, row = gaps[0]
            raise InputError(
                f"{SOURCE}: {column} of the {kind} {quote_all(table.index[values.isna().any()], 4)} is "
                f"missing (NaN), first for {quote(table.index[row])} in the snapshot "
                f"{self._steps.snapshots[step]}; fill the gaps, as with pandas's interpolate or fillna"
            )
        return values

    def optional_series(self, kind: str, column: str, table: pd.DataFrame) -> pd.DataFrame:
        """By step and row, with NaN where nothing is stated."""
        constant = table.get(column, pd.Series(np.nan, table.index)).astype(float)
        if self._is_before_version_1 and column == "p_set" and kind != "loads":
            # There, a constant set point is 0 by default, and only the load flow heeds it.
            constant = constant * np.nan
        varying = self.varying(kind, column)
        by_step = varying.reindex(self._steps.snapshots, columns=table.index).to_numpy(dtype=float)
        values = np.where(table.index.isin(varying.columns), by_step, constant)
        return pd.DataFrame(values, self._steps.labels, table.index)

    def varying(self, kind: str, column: str) -> pd.DataFrame:
        """The time series that the network has for a column."""
        series: pd.DataFrame = getattr(self._network, f"{kind}_t").get(column, pd.DataFrame())
        return series

    def at(self, kind: str, bus: object, column: str = "bus") -> pd.DataFrame:
        """The active components of one kind at a bus."""
        table = self.active[kind]
        return table[table[column] == bus]

    def modules(self, kind: str, table: pd.DataFrame) -> pd.Series:
        """The number of equal modules that each component has."""
        module = table.get(f"{_SIZES[kind]}_mod", pd.Series(0.0, table.index))
        count = (
            (table["size"] / module.where(module > 0)).replace(np.inf, 1).fillna(1).clip(lower=1)
        )
        is_whole = (count - count.round()).abs() <= _MODULE_TOLERANCE * count
        self.left.unmodelled("modules", table.index[~is_whole])
        return count.round().where(is_whole, 1).astype(np.int64)

    def is_cyclic(self, table: pd.DataFrame, cyclic: str, initial: str) -> pd.Series:
        """Which stores end as they start. The others start with what their column ``initial`` has."""
        is_cyclic = table[cyclic].astype(bool)
        if self._period is not None:
            periods = self._network.snapshots.unique(0)
            by_period = table[f"{cyclic}_per_period"].astype(bool)
            if self._is_before_version_1:
                by_period &= is_cyclic
            starts_anew = table[f"{initial}_per_period"].astype(bool)
            is_new = table["build_year"] > max(periods[periods < self._period], default=-np.inf)
            stands_alone = by_period | starts_anew | (is_new & ~is_cyclic) | (len(periods) == 1)
            self.left.unmodelled("initial_energy", table.index[~stands_alone])
            is_cyclic = by_period | (is_cyclic & ~starts_anew)
        if self.repeats > 1:
            self.left.unmodelled("initial_energy", table.index[~is_cyclic])
        return is_cyclic

    def highest(self, profile: str, values: pd.DataFrame) -> pd.Series:
        """The highest values. The columns that vary also join a profile."""
        varying = values.loc[:, values.max() > values.min()]
        if varying.size:
            self.profiles[profile] = pd.concat([self.profiles.get(profile), varying], axis=1)
        return values.max()

    def mean(self, kind: str, column: str, table: pd.DataFrame) -> pd.Series:
        """A value that the model holds constant."""
        values = self.series(kind, column, table)
        varying = values.max() > values.min()
        self.left.unmodelled("variation", table.index[varying])
        return values.mean().where(varying, values.max())


def _snapshots_of(network: Network, investment_period: int | None) -> pd.Index:
    snapshots = network.snapshots
    if not isinstance(snapshots, pd.MultiIndex):
        if investment_period is not None:
            raise InputError(f"investment_period: the {SOURCE} has no investment periods")
        return snapshots
    periods = snapshots.get_level_values(0)
    if investment_period is None:
        raise InputError(
            f"{SOURCE}: it has the investment periods {quote_all(periods.unique())}; choose one, as "
            f"with investment_period={periods[0]}"
        )
    if investment_period not in periods:
        cause = f"{quote(investment_period)} is not one of {quote_all(periods.unique())}"
        raise InputError(f"investment_period: {cause}")
    return snapshots[periods == investment_period]


def _with_impedances(network: Network) -> dict[str, pd.DataFrame]:
    """The lines and transformers, with the values per unit that PyPSA works out.

    That is done in a network of these alone, since PyPSA refuses to copy one that it has solved.
    """
    wires = type(network)()
    wires.line_types = network.line_types.copy()
    wires.transformer_types = network.transformer_types.copy()
    for component, table in (
        ("Bus", network.buses[["v_nom", "carrier"]]),
        ("Line", network.lines),
        ("Transformer", network.transformers),
    ):
        if len(table):
            wires.add(component, table.index, **table)
    wires.calculate_dependent_values()
    return {"lines": wires.lines, "transformers": wires.transformers}


def _even_weight(weights: pd.DataFrame, column: str) -> float:
    hours = weights[column].to_numpy()
    if hours[0] <= 0 or not np.allclose(hours, hours[0], rtol=_WEIGHT_TOLERANCE):
        raise InputError(
            f"{SOURCE}: its snapshots have weights from {hours.min():g} to {hours.max():g} for "
            f"{column}, so they are not even steps; give the network with its whole time series"
        )
    return float(hours[0])


def _repeats(weight_h: float, step_h: float) -> int:
    """How often the snapshots must recur for each to count as long as its weight."""
    repeats = round(weight_h / step_h)
    whole = math.isclose(repeats * step_h, weight_h, rel_tol=_WEIGHT_TOLERANCE)
    weights = f"a snapshot weighs {weight_h:g} h for generators and {step_h:g} h for stores"
    if not whole or repeats > _MOST_REPEATS:
        raise InputError(
            f"{SOURCE}: {weights}, which is no whole number of repeats up to {_MOST_REPEATS:g}; to "
            f"study the snapshots once, set snapshot_weightings['generators'] = {step_h:g}"
        )
    if repeats > 1:
        warn(f"{SOURCE}: {weights}, so the snapshots are repeated {repeats} times, end to end")
    return repeats
