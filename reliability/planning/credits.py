"""What resources are worth in load."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from reliability.generation.root_finding import Crossing, Grid, carried_gain
from reliability.model.arguments import Label
from reliability.model.arrays import Bools, Floats, Ints
from reliability.model.checked import Checked
from reliability.model.errors import InputError, ReliabilityWarning, choice, warn
from reliability.model.fleet import with_units
from reliability.model.input_table import Names, key
from reliability.model.profiles import PROFILES
from reliability.model.system import System, checked, keeping
from reliability.planning.capacity import installed_mw
from reliability.planning.curves import OUT_OF_TIME, curve_of, refined, search_method
from reliability.planning.methods import Options, method_for, sampler_for
from reliability.planning.targets import Answer, options_of
from reliability.results.frames import figures_frame
from reliability.results.indices import UNKNOWN, Figure

_INDICES = ("eens", "lole", "hlole", "lolp")
# A marginal addition is a tenth of its group, but at most this share of the peak load.
_INCREMENT = 0.002
_STORE_SIZES = [
    "power_mw",
    "charge_mw",
    "energy_mwh",
    "initial_mwh",
    "reservoir_charge_mw",
    "reservoir_discharge_mw",
]


def elcc(base: System, upgraded: System, index: str = "eens", **options: Any) -> Answer:
    """Effective load carrying capability: the flat load, in MW, that an upgrade adds at equal risk.

    It is defined as for ``generation.elcc``, and the load is shared among the buses like their peaks.
    ``options`` are those of :func:`assess`. Where the systems are sampled, components of the same name
    have the same history in both, and the interval is narrowed to five times ``precision`` of the
    change in installed capacity.

    Examples
    --------
    >>> import reliability as rel
    >>> rts = rel.cases.ieee_rts()
    >>> elcc(rts, rts.with_units([rel.Unit(100, 0.0)]), flow=None)
    100 MW (exact)
    """
    unused = checked(base).unused_input() or checked(upgraded).unused_input()
    found = _elcc(base, upgraded, choice(index, "index", _INDICES), options_of(options))
    return replace(found, notes=(*found.notes, *unused))


def _elcc(
    base: System,
    upgraded: System,
    index: str,
    options: Options,
    backwards: bool = False,
    place: Floats | None = None,
) -> Answer:
    """``backwards``, it is the load that ``base`` must give up to have the risk of ``upgraded``.

    Among areas, the load is shared like ``place``.
    """
    if not math.isclose(base.period_h, upgraded.period_h):
        raise InputError(
            f"the systems cover {base.period_h:g} h and {upgraded.period_h:g} h, so "
            "their risks cannot be compared"
        )
    method = search_method(options, base, upgraded)
    if place is not None and method.engine == "bounds" and base.load.ndim == 1:
        method = sampler_for(upgraded, method.flow, "the load is added in some areas only")
    systems, sign = ((upgraded, base), -1) if backwards else ((base, upgraded), 1)

    def search(replicates: int, grid: Grid) -> Crossing:
        reference, other = (
            curve_of(system, index, method, options, replicates, place) for system in systems
        )
        return carried_gain(
            reference, other, grid._replace(start_mw=grid.start_mw or sign * change_mw / 2)
        )

    change_mw = installed_mw(upgraded) - installed_mw(base)
    wanted_mw = 5 * options.precision * (abs(change_mw) or base.peak_load_mw / 50)
    found = refined(upgraded, method, options, wanted_mw, search)
    if not math.isfinite(found.value):
        raise InputError(
            f"the {index} is nil or was never sampled, so there is no risk to match; raise the load"
        )
    low, high = sorted((sign * found.lower, sign * found.upper))
    return replace(found, value=sign * found.value + 0.0, lower=low + 0.0, upper=high + 0.0)


def group_credits(system: System, index: str = "eens", **options: Any) -> pd.DataFrame:
    """The capacity credit of each ``group`` of units or stores, at the system's present risk.

    ``capacity_mw``
        The units' capacity and the stores' power.
    ``average_mw``, ``average``
        The flat load that would have to go with the whole group; and that over its capacity. Groups
        complement or crowd each other, so these do not add up to the whole.
    ``marginal``
        The ELCC of a small addition like the group, over its capacity. For units that is a plant with
        the group's mean available output in each step; stores and energy-limited units are enlarged.

    Among areas, the load comes or goes where the group is, in proportion to its capacity there.
    Rows without a group are "ungrouped units" and "storage". The arguments are as for :func:`elcc`,
    and the time limit is for all the groups together.
    """
    checked(system).unused_input()
    return credits_of(system, choice(index, "index", _INDICES), options_of(options))


def credits_of(system: System, index: str, options: Options) -> pd.DataFrame:
    groups, rows, cut_short = _groups(checked(system)), [], []
    for i, (name, (unit_rows, stores)) in enumerate(groups.items()):
        own = replace(options, time_limit_s=options.left_s / (len(groups) - i) / 2)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", OUT_OF_TIME, ReliabilityWarning)
            row, notes = _credit(system, unit_rows, stores, index, own)
        rows.append(row)
        cut_short += [str(name)] * any(note.startswith(OUT_OF_TIME) for note in notes)
    if cut_short:
        warn(f"{OUT_OF_TIME} only wide intervals for {', '.join(cut_short)}. Raise time_limit_s.")
    return figures_frame(rows, pd.Index(list(groups), name="group"))


def _credit(
    system: System, unit_rows: Bools, stores: Bools, index: str, options: Options
) -> tuple[dict[str, Figure], tuple[str, ...]]:
    """One group's row, and the notes of its searches."""
    c = checked(system)
    units = unit_rows[c.fleet.row]
    bus, mw = c.unit_bus[units], c.fleet.capacity_mw[units]
    if c.storage:
        bus, mw = np.r_[bus, c.storage.bus[stores]], np.r_[mw, c.storage.power_mw.constant[stores]]
    capacity_mw = float(mw.sum())
    row = {"capacity_mw": Figure.exactly(capacity_mw)}
    if not capacity_mw:
        return row | dict.fromkeys(("average_mw", "average", "marginal"), UNKNOWN), ()
    among_areas = method_for(system, options).flow == "transport"
    place = _place(system, bus, mw / capacity_mw) if among_areas else None
    share = min(0.1, _INCREMENT * system.peak_load_mw / capacity_mw)
    without = system.replace(**keeping(system, ~unit_rows, ~stores))
    larger = _enlarged(system, unit_rows, stores, share)
    average = _elcc(without, system, index, options.renewed(), True, place)
    marginal = _elcc(system, larger, index, options.renewed(), False, place)
    row["average_mw"] = Figure(average.value, average.lower, average.upper)
    row["average"] = row["average_mw"].times(1 / capacity_mw)
    marginal_mw = Figure(marginal.value, marginal.lower, marginal.upper)
    row["marginal"] = marginal_mw.times(1 / (share * capacity_mw))
    return row, average.notes + marginal.notes


def _place(system: System, bus: Ints, share: Floats) -> Floats | None:
    """Shares summed by bus, if there are several buses and all that have a share have load.

    Load that was spread over all the areas would credit a plant in a short area with more than its
    capacity, since most of that load would fall where there is power to spare.
    """
    from reliability.network.topology import network_of

    buses = checked(system).buses
    if not buses or len(buses.names) < 2 or (bus < 0).any():
        return None
    if not np.isin(bus, network_of(system, "transport").load_buses).all():
        return None
    return np.bincount(bus, share, len(buses.names)).astype(float)


def _groups(system: Checked) -> dict[Label, tuple[Bools, Bools]]:
    """By group, its rows of the units table and of the storage table."""
    units = [
        "ungrouped units" if name is None else name for name in system.fleet.table.cells("group")
    ]
    stores = (
        ["storage" if name is None else name for name in system.storage.table.cells("group")]
        if system.storage
        else []
    )
    labels = {key(name): name for name in (*units, *stores)}
    return {
        label: (
            np.array([key(n) == own for n in units], dtype=bool),
            np.array([key(n) == own for n in stores], dtype=bool),
        )
        for own, label in labels.items()
    }


def _enlarged(system: System, unit_rows: Bools, stores: Bools, share: float) -> System:
    """The system with a share more of some units and stores."""
    c = checked(system)
    if stores.any():
        system = _with_larger_stores(system, stores, 1 + share)
    chosen = unit_rows[c.fleet.row]
    limited = set(c.energy_limits.windows.unit.tolist()) if c.energy_limits else set()
    free = chosen & ~np.isin(np.arange(len(chosen)), list(limited))
    # Each addition stands for some units: those of one bus, or one with an energy limit.
    parts = [np.flatnonzero(free & (c.unit_bus == bus)) for bus in np.unique(c.unit_bus[free])]
    parts += [np.array([unit]) for unit in sorted(limited) if chosen[unit]]
    taken = Names(
        [*c.fleet.names.labels, *c.fleet.row_names.labels, *c.fleet.groups.labels], "unit"
    )
    names = [name for i in range(len(taken) + len(parts)) if (name := f"addition {i}") not in taken]
    added, profiles, limits = [], {}, [system.energy_limits]
    for name, units in zip(names, parts, strict=False):
        bus = (
            c.buses.names.labels[c.unit_bus[units[0]]]
            if c.buses and c.unit_bus[units[0]] >= 0
            else None
        )
        capacity_mw = share * float(c.fleet.capacity_mw[units].sum())
        if c.demand.summary is not None and not (
            c.capacity_profiles or c.rate_profiles or c.maintenance
        ):
            capacity_mw = share * float(
                c.expected_mw(np.setdiff1d(np.arange(len(chosen)), units).tolist())[0]
            )
        else:
            output_mw = share * c.expected_mw(np.setdiff1d(np.arange(len(chosen)), units).tolist())
            capacity_mw = max(capacity_mw, float(output_mw.max()))
            profiles[name] = output_mw / (capacity_mw or 1)
        added.append(
            {"name": name, "bus": bus, "capacity_mw": capacity_mw, "forced_outage_rate": 0.0}
        )
        if c.energy_limits and units[0] in limited:
            own = system.energy_limits[c.energy_limits.windows.unit == units[0]]
            limits.append(
                own.assign(
                    unit=name,
                    energy_mwh=share
                    * c.energy_limits.energy_mwh[c.energy_limits.windows.unit == units[0]],
                )
            )
    if not added:
        return system
    factors = (
        pd.DataFrame(profiles)
        if system.unit_capacity_factor is None
        else system.unit_capacity_factor.assign(**profiles)
    )
    with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):
        return system.replace(
            units=with_units(c.fleet, added),
            unit_capacity_factor=factors,
            energy_limits=pd.concat(limits, ignore_index=True) if len(limits) > 1 else limits[0],
        )


def _with_larger_stores(system: System, stores: Bools, factor: float) -> System:
    table, storage = system.storage, checked(system).storage
    assert storage is not None
    for column in table.columns.intersection(_STORE_SIZES):
        table[column] = storage.table.numbers(column, default=np.nan, infinite=True) * np.where(
            stores, factor, 1
        )
    changes = {"storage": table}
    for name in (name for name, own in PROFILES.items() if own == "storage"):
        if (profile := getattr(system, name)) is not None:
            changes[name] = profile * [
                factor if stores[storage.names.find(c, name)] else 1 for c in profile
            ]
    return system.replace(**changes)
