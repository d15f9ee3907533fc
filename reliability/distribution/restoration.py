"""What comes back after a fault on any network: with loops, with limits, or without its main source.

For each event and each switching time: find the dead zone, find the gates, and for each combination of
the sources that may be down, search for the best plans.
"""

from typing import NamedTuple

import numpy as np

from reliability.distribution.faults import Faults, Trips
from reliability.distribution.graph import GROUND, Graph, Links, count_below
from reliability.distribution.plans import (
    CUT_SHORT,
    NORMAL,
    Effort,
    Outage,
    Search,
    best_plans,
    can_feed,
    forget_plans,
    is_fixed,
    is_live,
)
from reliability.model.arrays import Floats, Ints
from reliability.runtime.compiling import borrowed, compiled

MAX_UNCERTAIN = 12


class Restored(NamedTuple):
    """The outcome, and working space.

    ``back`` has by node the rate that is only momentary, and the hours that are saved; ``fed`` has by
    fault the same in customers, and the MWh saved. ``worst`` has how far the searches got, and
    ``doubt_mwh`` what better plans could save. The ``gates`` are rows of edge, origin, target and the bit
    of their source among the ``uncertain`` ones. The nodes ``touched`` are fed with some ``chance`` in the
    present stage, and those ``spared`` with the chance ``so_far`` in every stage.
    """

    back: Floats
    fed: Floats
    worst: Ints
    doubt_mwh: Floats
    gates: Ints
    uncertain: Ints
    dead: Ints
    touched: Ints
    chance: Floats
    spared: Ints
    so_far: Floats


def restored_for(graph: Graph, faults: int) -> Restored:
    nodes = len(graph.trees.end)
    dead, touched, spared = np.zeros((3, nodes), dtype=np.int64)
    return Restored(
        back=np.zeros((nodes, 2)),
        fed=np.zeros((faults, 3)),
        worst=np.zeros(1, dtype=np.int64),
        doubt_mwh=np.zeros(1),
        gates=np.zeros((2 * len(graph.edges.closed), 4), dtype=np.int64),
        uncertain=np.zeros(MAX_UNCERTAIN, dtype=np.int64),
        dead=dead,
        touched=touched,
        chance=np.zeros(nodes),
        spared=spared,
        so_far=np.zeros(nodes),
    )


class FaultCases(NamedTuple):
    """The faults from each ``first`` on have the same trip and sites. Stages begin at ``times_h``."""

    faults: Faults
    trips: Trips
    first: Ints
    times_h: Floats


@compiled
def restore(
    graph: Graph, links: Links, events: FaultCases, effort: Effort, s: Search, out: Restored
) -> None:
    graph, links, events, s, out = borrowed((graph, links, events, s, out))
    faults, trips, times_h, sums = events.faults, events.trips, events.times_h, graph.trees.sums
    for event in range(len(events.first) - 1):
        rows = range(events.first[event], events.first[event + 1])
        trip, spared = faults.trip[events.first[event]], 0
        spans = slice(trips.first_span[trip], trips.first_span[trip + 1])
        opened = trips.edge[trips.first_edge[trip] : trips.first_edge[trip + 1]]
        for k, edge in enumerate(opened):
            s.status[edge] = trips.status[trips.first_edge[trip] + k]
        for stage in range(len(times_h) - 1):
            since_h, rate, hours = times_h[stage] if stage else 0.0, 0.0, 0.0
            for row in rows:
                rate += faults.rate_per_yr[row] * (faults.repair_h[row] > since_h)
                hours += _hours(faults, row, since_h, times_h[stage + 1])
            if not rate:
                break
            outage = Outage(trips.start[spans], trips.stop[spans], times_h[stage])
            dead = _mark_dead_zone(graph, links, s, out, outage, faults.sites[events.first[event]])
            touched, doubt_mw = _feed_from_gates(graph, links, s, out, outage, opened, effort)
            out.doubt_mwh[0] += hours * doubt_mw

            # An interruption is momentary where the supply is back in the first stage, and stays.
            customers = mw = gained = 0.0
            for node in out.touched[: touched * (stage == 0)]:
                out.spared[spared], spared = node, spared + 1
            for node in out.spared[:spared]:
                now = min(out.so_far[node], out.chance[node]) if stage else out.chance[node]
                change, out.so_far[node] = now - out.so_far[node] * (stage > 0), now
                out.back[node, 0] += rate * change
                gained += change * (sums[node + 1, 0] - sums[node, 0])
            for node in out.touched[:touched]:
                chance, out.chance[node] = out.chance[node], 0.0
                out.back[node, 1] += hours * chance
                customers += chance * (sums[node + 1, 0] - sums[node, 0])
                mw += chance * (sums[node + 1, 1] - sums[node, 1])
            for row in rows:
                own_h = _hours(faults, row, since_h, times_h[stage + 1])
                out.fed[row, 0] += (
                    faults.rate_per_yr[row] * gained * (faults.repair_h[row] > since_h)
                )
                out.fed[row, 1] += own_h * customers
                out.fed[row, 2] += own_h * mw
            for node in out.dead[:dead]:
                s.dead[node] = False
        for edge in opened:
            s.status[edge] = NORMAL


@compiled
def _hours(faults: Faults, row: int, since_h: float, until_h: float) -> float:
    return float(faults.rate_per_yr[row] * max(min(faults.repair_h[row], until_h) - since_h, 0.0))


@compiled
def _mark_dead_zone(
    graph: Graph, links: Links, s: Search, out: Restored, outage: Outage, sites: Ints
) -> int:
    count = done = 0
    for node in sites:
        if node >= 0 and not s.dead[node]:
            s.dead[node], out.dead[count], count = True, node, count + 1
    while done < count:
        node, done = out.dead[done], done + 1
        for link in range(links.first[node], links.first[node + 1]):
            beside = links.neighbour[link]
            if (
                beside != GROUND
                and not s.dead[beside]
                and is_fixed(graph, s, outage, links.edge[link])
            ):
                s.dead[beside], out.dead[count], count = True, beside, count + 1
    return count


@compiled
def _find_gates(graph: Graph, s: Search, out: Restored, outage: Outage, opened: Ints) -> int:
    """The edges that tripped, and the options of what is out or of the idle trees that those reach."""
    trees, options, count = graph.trees, graph.options, 0
    for edge in opened:
        one, other = graph.edges.one[edge], graph.edges.other[edge]
        origin, target = (one, other) if is_live(graph, outage, one) else (other, one)
        if is_live(graph, outage, origin) and can_feed(graph, s, outage, edge, target):
            out.gates[count, 0], out.gates[count, 1], out.gates[count, 2] = edge, origin, target
            count += 1
    s.counters[1] += 1
    span, spans, idle = 0, len(outage.start), 0
    while span < spans + idle:
        start = outage.start[span] if span < spans else s.queue[span - spans]
        stop, span = outage.stop[span] if span < spans else trees.end[start], span + 1
        for option in range(count_below(options.near, start), count_below(options.near, stop)):
            near, far, edge = options.near[option], options.far[option], options.edge[option]
            if not can_feed(graph, s, outage, edge, near):
                continue
            if is_live(graph, outage, far):
                out.gates[count, 0], out.gates[count, 1], out.gates[count, 2] = edge, far, near
                count += 1
            elif trees.main[far] < 0 and s.seen[trees.root[far]] != s.counters[1]:
                s.seen[trees.root[far]], s.queue[idle], idle = (
                    s.counters[1],
                    trees.root[far],
                    idle + 1,
                )
    return count


@compiled
def _set_room(graph: Graph, links: Links, s: Search, outage: Outage, origin: int) -> None:
    """The limits above a live node still carry their normal peak, less what was cut off behind them."""
    trees = graph.trees
    limit = s.limit[origin] = links.next_limit[origin]
    while limit >= 0:
        peak_mw = trees.sums[trees.end[limit], 2] - trees.sums[limit, 2]
        for span in range(len(outage.start)):
            start, stop = max(outage.start[span], limit), min(outage.stop[span], trees.end[limit])
            peak_mw -= max(trees.sums[stop, 2] - trees.sums[start, 2], 0.0)
        s.room_mw[limit] = links.limit_mw[limit] - peak_mw
        s.above[limit] = links.next_limit[trees.parent[limit]] if trees.parent[limit] >= 0 else -1
        limit = s.above[limit]


@compiled
def _feed_from_gates(
    graph: Graph,
    links: Links,
    s: Search,
    out: Restored,
    outage: Outage,
    opened: Ints,
    effort: Effort,
) -> tuple[int, float]:
    """Set the chance that each node is fed. Returns how many have any, and the MW that are in doubt."""
    gates, uncertain, touched, doubt_mw = (
        out.gates[: _find_gates(graph, s, out, outage, opened)],
        0,
        0,
        0.0,
    )
    for gate in gates:
        source = gate[0] if gate[1] == GROUND else graph.trees.main[gate[1]]
        if gate[1] != GROUND:
            _set_room(graph, links, s, outage, gate[1])
        gate[3] = 0
        # The feeder's own source was up when the fault came.
        own = graph.trees.main[outage.start[0]]
        if (
            graph.edges.availability[source] < 1
            and source != own
            and gate[0] != links.supply[gate[2]]
        ):
            place = 0
            while place < uncertain and out.uncertain[place] != source:
                place += 1
            if place == MAX_UNCERTAIN:
                out.worst[0], doubt_mw = CUT_SHORT, np.inf
            elif place == uncertain:
                out.uncertain[place], uncertain = source, uncertain + 1
            gate[3] = 1 << place
    own_effort = Effort(effort.work >> (uncertain // 2), effort.step_mw, effort.load_factor)
    for up in range((1 << uncertain) * (len(gates) > 0)):
        chance, size = 1.0, 0
        for place, source in enumerate(out.uncertain[:uncertain]):
            availability = graph.edges.availability[source]
            chance *= availability if up >> place & 1 else 1 - availability
        for gate in gates:
            if gate[3] & up == gate[3]:
                s.edge[size], s.origin[size], s.target[size], size = (
                    gate[0],
                    gate[1],
                    gate[2],
                    size + 1,
                )
        if not chance:
            continue
        plans, outcome, more_mw = best_plans(graph, links, s, outage, size, own_effort)
        out.worst[0], doubt_mw = max(out.worst[0], outcome), doubt_mw + chance * more_mw
        for node in s.listed[: s.counters[2]]:
            if not out.chance[node]:
                out.touched[touched], touched = node, touched + 1
            out.chance[node] += chance * s.plans[node] / plans
        forget_plans(s)
    return touched, doubt_mw
