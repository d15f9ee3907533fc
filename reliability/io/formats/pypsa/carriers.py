"""The links between electricity and other carriers: plants that burn fuel, and loads like heat pumps."""

import numpy as np
import pandas as pd

from reliability.io.formats.pypsa.components import Components
from reliability.io.formats.pypsa.operation import budget_mwh, note_if_meshed, range_of
from reliability.io.formats.pypsa.units import units_of

# A sum of flows may pass an equal supply by this share through rounding.
_ROUNDING_OF_SUPPLY = 1e-9


def demand_mw(parts: Components, buses: pd.Index) -> pd.DataFrame:
    """By step and bus, what the loads draw and what the generators must, at those buses that have any."""
    loads, generators = (
        parts.active[kind][parts.active[kind]["bus"].isin(buses)]
        for kind in ("loads", "generators")
    )
    drawn_mw = -range_of(parts, "generators", generators).most_mw.clip(upper=0)
    drawn_mw = drawn_mw.loc[:, drawn_mw.any()]
    by_part_mw = pd.concat(
        [parts.series("loads", "p_set", loads) * -loads["sign"], drawn_mw], axis=1
    )
    places = [*loads["bus"], *generators["bus"][drawn_mw.columns]]
    return by_part_mw.set_axis(places, axis=1).T.groupby(level=0).sum().T


def supply_mw(parts: Components, generators: pd.DataFrame) -> pd.Series:
    """By step, the most that some generators can give together."""
    return range_of(parts, "generators", generators).most_mw.clip(lower=0).sum(axis=1)


def fuel_is_ample(parts: Components, bus: str) -> bool:
    """Whether a bus can supply its own demand and all of its links at their limits, from start to end."""
    if not _stores_are_idle(parts, bus):
        return False
    outward = range_of(parts, "links", parts.at("links", bus, "bus0"))
    inward = parts.at("links", bus, "bus1")
    returned_mw = -range_of(parts, "links", inward).least_mw.clip(upper=0)
    needed_mw = outward.most_mw.clip(lower=0).sum(axis=1)
    needed_mw += (returned_mw * parts.series("links", "efficiency", inward)).sum(axis=1)
    needed_mw += demand_mw(parts, pd.Index([bus])).sum(axis=1)
    generators = parts.at("generators", bus)
    lasting = generators[budget_mwh(generators) >= needed_mw.sum() * parts.step_h]
    lacking_mw = needed_mw - supply_mw(parts, lasting) * (1 + _ROUNDING_OF_SUPPLY)
    stores = parts.at("stores", bus)
    keeps = ~parts.series("stores", "standing_loss", stores).any() & ~stores["e_cyclic"].astype(
        bool
    )
    floor = parts.series("stores", "e_min_pu", stores).max()
    stock_mwh = (stores["e_initial"] - (floor * stores["size"]).where(floor != 0, 0)) * stores[
        "sign"
    ]
    return bool(lacking_mw.clip(lower=0).sum() * parts.step_h <= stock_mwh[keeps].sum())


def _stores_are_idle(parts: Components, bus: str) -> bool:
    """Whether the stores at a bus may all be left alone, and so need no energy."""
    stores = parts.at("stores", bus)
    is_set = [parts.optional_series("stores", c, stores).notna() for c in ("p_set", "e_set")]
    has_floor = parts.series("stores", "e_min_pu", stores) > 0
    is_bound = any(flags.any(axis=None) for flags in (*is_set, has_floor))
    return not is_bound and not len(parts.at("storage_units", bus))


def _is_only_link(parts: Components, bus: str) -> bool:
    """Whether a bus has one link and no stores."""
    links = len(parts.at("links", bus, "bus0")) + len(parts.at("links", bus, "bus1"))
    return links == 1 and not len(parts.at("stores", bus)) + len(parts.at("storage_units", bus))


def units_from_fuel(parts: Components, links: pd.DataFrame) -> pd.DataFrame:
    """A link that has its fuel to itself gives what that allows. Links that share theirs need enough."""
    least_mw, intake_mw = range_of(parts, "links", links)
    efficiency = parts.series("links", "efficiency", links)
    table = links.assign(
        bus=links["bus1"],
        size=links["size"] * efficiency.max(),
        count=parts.modules("links", links),
        budget_mwh=np.inf,
        firm=False,
    )
    for bus, own in links.groupby("bus0").groups.items():
        if fuel_is_ample(parts, str(bus)):
            continue
        generators = parts.at("generators", bus)
        fuel_mwh = budget_mwh(generators)
        has_budget = np.isfinite(fuel_mwh).any()
        name = own[0]
        is_one_budget = len(generators) == 1 and efficiency[name].nunique() == 1
        is_plain = _is_only_link(parts, str(bus)) and demand_mw(parts, pd.Index([bus])).empty
        if not is_plain or (has_budget and not is_one_budget):
            parts.left.unmodelled("fuel_limits", own)
            continue
        intake_mw[name] = np.minimum(intake_mw[name], supply_mw(parts, generators))
        parts.left.unmodelled("modules", own[table["count"][own] > 1])
        table.loc[name, "count"] = 1
        if has_budget:
            table.loc[name, "budget_mwh"] = fuel_mwh.item() * efficiency[name].max()
            parts.left.unmodelled("least_outputs", own[(least_mw[own] > 0).any()])
    note_if_meshed(parts, "least_outputs", links.index[(least_mw > 0).any()])
    note_if_meshed(parts, "flexible_demand", links.index[(least_mw < 0).any()])
    taken = parts.active["generators"].index
    names = [f"link {name}" if name in taken else name for name in links.index]
    output_mw = (intake_mw * efficiency).set_axis(names, axis=1)
    return units_of(parts, table.set_axis(names), output_mw)


def demand_of_links(parts: Components, links: pd.DataFrame, load_mw: pd.DataFrame) -> pd.DataFrame:
    """The load by bus, with that of each link which is the only supply of another carrier's demand."""
    most_mw = range_of(parts, "links", links).most_mw
    efficiency = parts.series("links", "efficiency", links)
    load_mw = load_mw.copy()
    for name, source, bus in zip(links.index, links["bus0"], links["bus1"], strict=True):
        wanted_mw = demand_mw(parts, pd.Index([bus])).sum(axis=1)
        is_alone = _is_only_link(parts, bus) and not len(parts.at("generators", bus))
        is_dead_end = not len(parts.at("links", bus, "bus0")) and _stores_are_idle(parts, bus)
        if is_alone and (efficiency[name] > 0).all() and (wanted_mw >= 0).all():
            drawn_mw = np.minimum(wanted_mw / efficiency[name], most_mw[name].clip(lower=0))
            load_mw[source] = load_mw.get(source, 0) + drawn_mw
        elif is_dead_end and _is_optional(parts, bus) and not wanted_mw.any():
            note_if_meshed(parts, "flexible_demand", pd.Index([name]))
        else:
            parts.left.unmodelled("other_carriers", [name])
    return load_mw


def _is_optional(parts: Components, bus: str) -> bool:
    """Whether nothing makes the links to a bus run, and none can run backwards."""
    least_mw = range_of(parts, "links", parts.at("links", bus, "bus1")).least_mw
    return not least_mw.any(axis=None) and bool(
        (budget_mwh(parts.at("generators", bus)) >= 0).all()
    )
