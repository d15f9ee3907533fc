"""The search through the plants' states, which sets aside all that cannot matter much.

A node fixes the first plants and leaves the rest at their least. Sharing the load among that
capacity in proportion is a feasible dispatch up to some load, and more capacity never hurts. So
every state below the node serves that load in full, and any higher load scaled down to it.
"""

import numpy as np

from reliability.composite.blocks import BINS
from reliability.composite.menus import Menus
from reliability.model.arrays import Bools, Floats, Ints
from reliability.network.tableau import Tableaus
from reliability.runtime.compiling import borrowed, compiled


@compiled
def search(
    some: Tableaus,
    menus: Menus,
    probability: Floats,
    departure: Floats,
    dead: Bools,
    share: Floats,
    stray: Floats,
    top_mw: float,
    stakes: Floats,
    thresholds: tuple[float, float],
    aside: Floats,
    leaves: Ints,
) -> int:
    """List the states to solve in ``leaves``, and return their number, or -1 if they do not fit.

    A leaf is its topology, its bin and a state of each plant. A node is opened, or a leaf listed, if
    its probability times what is at stake in its bin is above the threshold for either; ``stakes`` has a
    row for time and one for energy. The loads that are ``dead`` in a topology count as lost, and the
    search bounds the rest. What is set aside adds its probability and frequency to ``aside``, by bin:
    two rows for when it may be short, and two for how deeply.
    """
    some, menus, dead, aside = borrowed((some, menus, dead, aside))
    plants, lines, islands = len(menus.bus), some.loading.shape[2], some.island.max() + 1
    flow, capacity = np.zeros((plants + 1, lines)), np.zeros((plants + 1, islands))
    drawn, portion, scratch = np.zeros((2, lines)), np.zeros((2, islands)), np.zeros((2, islands))
    chance, rate, stake = np.zeros(plants + 1), np.zeros(plants + 1), np.zeros(plants + 1)
    state, bins = np.zeros(plants + 1, dtype=np.int64), np.zeros(plants + 1, dtype=np.int64)
    count = 0
    for t in range(len(probability)):
        loading, island, chosen = some.loading[t], some.island[t], menus.chosen[t]
        lost = _prepare(loading, island, dead[t], share, stray, drawn, portion)
        hopeless = lines > 0 and np.isnan(drawn[0, 0])
        always = stakes[0, 0] + lost * stakes[1, 0] if lost else 0.0
        _move(flow[0], flow[0], flow[0], 0.0, 0.0)
        _move(capacity[0], capacity[0], capacity[0], 0.0, 0.0)
        chance[0], rate[0] = probability[t], departure[t]
        for k in range(plants):
            _move(flow[0], flow[0], loading[menus.bus[k]], 1.0, menus.least_mw[chosen[k]])
            capacity[0, island[menus.bus[k]]] += menus.least_mw[chosen[k]]
            rate[0] += menus.rest_departure[menus.start[chosen[k]]]
        depth = 0
        while depth >= 0:
            # A new node stands at this depth.
            served_mw = _served_mw(
                flow[depth], capacity[depth], some.limit_island[t], drawn, portion, scratch
            )
            own = 0 if hopeless else int(min(served_mw / top_mw, 1.0) * BINS)
            bins[depth] = own = max(own, bins[depth - 1]) if depth else own
            stake[depth] = always + stakes[0, own] + stakes[1, own]
            if chance[depth] * stake[depth] <= thresholds[1 if depth == plants else 0]:
                _set_aside(aside, own, lost, chance[depth], chance[depth] * rate[depth])
                depth -= 1
            elif depth == plants:
                if count == len(leaves):
                    return -1
                leaves[count, 0], leaves[count, 1] = t, 0 if lost else own
                for k in range(plants):
                    leaves[count, 2 + k] = state[k]
                count, depth = count + 1, depth - 1
            else:
                state[depth] = menus.start[chosen[depth]] - 1
            while depth >= 0:
                state[depth] += 1
                s, menu = state[depth], chosen[depth]
                others = rate[depth] - menus.rest_departure[menus.start[menu]]
                if s < menus.start[menu + 1]:
                    if chance[depth] * menus.probability[s] * stake[depth] > thresholds[0]:
                        bus, more_mw = menus.bus[depth], menus.sure_mw[s] - menus.least_mw[menu]
                        _move(flow[depth + 1], flow[depth], loading[bus], 1.0, more_mw)
                        _move(capacity[depth + 1], capacity[depth], capacity[depth], 1.0, 0.0)
                        capacity[depth + 1, island[bus]] += more_mw
                        chance[depth + 1] = chance[depth] * menus.probability[s]
                        rate[depth + 1] = others + menus.departure[s]
                        depth += 1
                        break
                    frequency = chance[depth] * (others * menus.rest[s] + menus.rest_departure[s])
                    _set_aside(aside, bins[depth], lost, chance[depth] * menus.rest[s], frequency)
                depth -= 1
    return count


@compiled
def _move(new: Floats, old: Floats, column: Floats, keep: float, factor: float) -> None:
    for i in range(len(new)):
        new[i] = (old[i] + factor * column[i]) if keep else 0.0


@compiled
def _set_aside(aside: Floats, own: int, lost: float, chance: float, frequency: float) -> None:
    for row, value in enumerate((chance, frequency)):
        aside[row, 0 if lost else own] += value
        aside[2 + row, own] += value * (1 - lost)
        aside[2 + row, 0] += value * lost


@compiled
def _prepare(
    loading: Floats,
    island: Ints,
    dead: Bools,
    share: Floats,
    stray: Floats,
    drawn: Floats,
    portion: Floats,
) -> float:
    """The loading that a MW of load draws, and each island's portion of it, with how far they stray.

    Returns the largest share of the load that is dead.
    """
    drawn[:], portion[:], lost = 0.0, 0.0, 0.0
    for bus in range(len(share)):
        lost += (share[bus] + stray[bus]) * dead[bus]
        own, own_stray = share[bus] * (not dead[bus]), stray[bus] * (not dead[bus])
        portion[0, island[bus]] += own
        portion[1, island[bus]] += own_stray
        for line in range(loading.shape[1]):
            drawn[0, line] += own * loading[bus, line]
            drawn[1, line] += own_stray * abs(loading[bus, line])
    return min(lost, 1.0)


@compiled
def _served_mw(
    flow: Floats,
    capacity: Floats,
    line_island: Ints,
    drawn: Floats,
    portion: Floats,
    per_mw: Floats,
) -> float:
    """The highest load at which dispatch in proportion to capacity is sure to be feasible."""
    use = 0.0
    for i in range(len(capacity)):
        if capacity[i] <= 0 and portion[0, i] > 0:
            return 0.0
        each = 1 / max(capacity[i], 1e-300)
        per_mw[0, i], per_mw[1, i] = portion[0, i] * each, portion[1, i] * each
        use = max(use, per_mw[0, i] + per_mw[1, i])
    for line in range(len(flow)):
        own = np.uint64(line_island[line])
        loading = abs(flow[line] * per_mw[0, own] - drawn[0, line])
        loading += abs(flow[line]) * per_mw[1, own] + drawn[1, line]
        use = loading if loading > use else use
    return 1 / use
