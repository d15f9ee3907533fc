"""Proven bounds for areas under transport flow, from each area's own outage table.

A tree of areas folds up exactly, and three areas in a ring are a star for each state of their ties.
A larger mesh lies between two trees: a star that gives every area all its ties to one hub, and a
spanning tree without the other ties. docs/methods.md has the proofs.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

import networkx as nx
import numpy as np

from reliability.composite.areas.folding import ROUNDING, Margin, Node, Rounding, Tie, fold
from reliability.composite.gaps import widest_gap
from reliability.generation.period.risk import forecast_mw
from reliability.generation.period.supply import Supply
from reliability.generation.tables.lattice import round_step_mw
from reliability.generation.tables.outage_distribution import Distribution
from reliability.generation.tables.recursion import recursions
from reliability.model.arrays import Floats, Ints, tie_mw
from reliability.model.checked import Checked
from reliability.model.input_table import Names
from reliability.model.load import Demand
from reliability.model.schedule import Windows
from reliability.model.unit_states import PROBABILITY, States
from reliability.network.maximum_flow import arcs_of
from reliability.network.tolerances import TINY
from reliability.network.topology import Network
from reliability.results.indices import Steps
from reliability.runtime.budget import Deadline

MAX_AREAS = 200
_MAX_TICKS = 200_000
# The trees around a mesh are far apart, so they need not be known well themselves.
_MESH_TOLERANCE = 0.05
_CELLS_AT_ONCE = 60_000
_MOST_KEPT_TABLES = 2000
# It stands for an unlimited tie where ties are compared.
_UNLIMITED_MW = 1e12
# The ticks of the first grid in the largest unit or an area's ties, and how much finer each next one is.
_FIRST_TICKS = 64
_FINER = 4
# The ties between each pair of areas, as the later of the two sees them.
Corridors = dict[tuple[int, int], Tie]
# Each node with its parent and its tie. A node is an area or, after those, the hub.
Tree = list[tuple[int, int, Tie]]
Trees = Iterator[tuple[float, Tree]]
_T = TypeVar("_T")


def can_fold(network: Network) -> bool:
    """Whether the network is areas whose units and ties all fail independently."""
    independent = not network.elements.outage_rate[len(network.from_bus) :].any()
    return independent and 1 < network.size <= MAX_AREAS and arcs_of(network) is not None


def closes(network: Network) -> bool:
    """Whether the bounds can be made as close as is wished."""
    return can_fold(network) and (network.size == 3 or nx.is_forest(_graph(network)))


def _graph(network: Network) -> nx.Graph:
    """The areas, with the highest MW that each pair can exchange."""
    graph = nx.empty_graph(network.size)
    limits = network.limits
    most_mw = np.minimum(limits.forward_mw.highest() + limits.reverse_mw.highest(), _UNLIMITED_MW)
    for a, b, mw in zip(network.from_bus.tolist(), network.to_bus.tolist(), most_mw, strict=False):
        if mw > 0:
            graph.add_edge(a, b, weight=graph.get_edge_data(a, b, {"weight": 0})["weight"] + mw)
    return graph


class Area:
    """One bus as a system of its own."""

    def __init__(self, network: Network, bus: int, load_mw: Floats) -> None:
        self.system = _system_at(network, bus, load_mw)
        self.supply = Supply(self.system, frequency=False)
        self.load_mw = forecast_mw(self.system)
        self.reserve_mw = self.system.installed_mw() - self.load_mw
        self._tables: dict[bytes, Sequence[Distribution]] = {}

    def risk(self, help_mw: Floats | float) -> Steps:
        """With some help that never fails."""
        return self.supply.risk(self.load_mw - help_mw).steps(self.system)

    def tables(self, step: int) -> Sequence[Distribution]:
        """The outage table in a step, or its two bounds."""
        variation = self.supply.variation
        if variation is None or not (len(variation.seldom) or len(variation.hourly)):
            return self.supply.only_tables()
        every_unit = np.r_[variation.steady, variation.seldom, variation.hourly]
        units = variation.at(every_unit, np.array([step]), flows=False)
        content = units.outage_mw.tobytes() + units.weights.tobytes()
        if content not in self._tables:
            if len(self._tables) > _MOST_KEPT_TABLES:
                self._tables.clear()
            states = States(units.capacity_mw[0], units.start, units.outage_mw[0], units.weights[0])
            self._tables[content] = [
                recursion.build() for recursion in recursions(states, PROBABILITY)
            ]
        return self._tables[content]


def _system_at(network: Network, bus: int, load_mw: Floats) -> Checked:
    """The units and the load of one bus, with the units numbered afresh."""
    whole = network.system
    units = np.flatnonzero(network.unit_bus == bus)
    place = {unit: i for i, unit in enumerate(units.tolist())}

    def own(by_unit: Mapping[int, _T]) -> dict[int, _T]:
        return {place[unit]: value for unit, value in by_unit.items() if unit in place}

    fleet = whole.fleet
    own_fleet = replace(
        fleet,
        row=fleet.row[units],
        names=Names([fleet.names.labels[unit] for unit in place], fleet.names.noun),
        capacity_mw=fleet.capacity_mw[units],
        outage_rate=fleet.outage_rate[units],
        mttr_h=fleet.mttr_h[units],
        multi_state=own(fleet.multi_state),
        group=fleet.group[units],
        blocks=own(fleet.blocks),
    )
    windows = whole.maintenance
    kept = np.isin(windows.unit, units)
    return Checked(
        fleet=own_fleet,
        demand=Demand(whole.timeline, np.ascontiguousarray(load_mw)),
        multipliers=whole.multipliers,
        weights=whole.weights,
        maintenance=Windows(
            unit=np.searchsorted(units, windows.unit[kept]),
            start=windows.start[kept],
            end=windows.end[kept],
        ),
        capacity_profiles=own(whole.capacity_profiles),
        rate_profiles=own(whole.rate_profiles),
        unit_bus=np.full(len(units), -1),
        buses=None,
        branches=None,
        interfaces=None,
        common_outages=None,
        storage=None,
        energy_limits=None,
        shiftable_demand=None,
        sharing=whole.sharing,
    )


class AreaBounds(NamedTuple):
    """``system`` bounds the risk of each step. ``least`` gives what each bus sheds in any case."""

    system: Steps
    least: Callable[[int], Steps]


def area_bounds(
    network: Network, tolerance: float, deadline: Deadline, whole: Mapping[str, float] | None = None
) -> AreaBounds:
    """Bounds that are within the tolerance if the network :func:`closes` and the time suffices.

    ``whole`` has the indices of which these are a part, if any.
    """
    system = network.system
    load_mw = network.load_mw()
    areas = [Area(network, bus, load_mw[:, bus]) for bus in range(network.size)]
    # The system is short only if some area is short on its own, and by no more than they all are.
    alone = [area.risk(0.0) for area in areas]
    most_chance = np.minimum(sum(steps.probability[-1] for steps in alone), 1)
    most = np.array([most_chance, sum(steps.shortfall_mw[-1] for steps in alone)])
    ties = _Ties(network, float(load_mw.clip(0).sum(axis=1).max() * system.multipliers.max()))

    def bounds_on(trees: Callable[[Ints], Trees], tolerance: float, deadline: Deadline) -> Floats:
        return _Refinement(network, areas, ties, trees, most).bounds(
            tolerance, deadline, whole or {}
        )

    if closes(network):
        bounds = bounds_on(ties.exact_trees, tolerance, deadline)
    else:
        tolerance = max(tolerance, _MESH_TOLERANCE)
        lower, _ = bounds_on(ties.star, tolerance, Deadline(deadline.left_s / 2))
        _, upper = bounds_on(ties.spanning_tree, tolerance, deadline)
        bounds = np.array([lower, upper])
    receiving = np.r_[network.to_bus, network.from_bus]
    imports_mw = np.bincount(receiving, ties.highest_mw.ravel(), network.size).astype(float)
    steps = Steps(
        timeline=system.timeline,
        load_mw=system.demand.total_mw,
        probability=bounds[:, 0],
        shortfall_mw=bounds[:, 1],
        events=None,
    )
    return AreaBounds(system=steps, least=partial(_least_risk, areas, imports_mw))


def _least_risk(areas: list[Area], imports_mw: Floats, bus: int) -> Steps:
    return areas[bus].risk(imports_mw[bus])


class _Ties:
    """The ties between each pair of areas, and the trees that they make. None need exceed ``most_mw``."""

    def __init__(self, network: Network, most_mw: float) -> None:
        self.network = network
        self.most_mw = most_mw
        self.graph = _graph(network)
        limits = network.limits
        arcs = arcs_of(network)
        assert arcs is not None
        both = np.array([limits.forward_mw.highest(), limits.reverse_mw.highest()])
        self.highest_mw = np.minimum(both[:, : len(network.from_bus)], most_mw)
        # The limits of each pair of opposite arcs, and whether each counts from the lower area.
        self._bundles: dict[int, list[tuple[int, bool]]] = {}
        self._ends: dict[int, tuple[int, int]] = {}
        for limit, arc in enumerate(arcs.of_limit.tolist()):
            start = int(arcs.head[arcs.opposite[arc]])
            end = int(arcs.head[arc])
            upward = arc if start < end else int(arcs.opposite[arc])
            self._bundles.setdefault(upward, []).append((limit, start < end))
            self._ends[upward] = min(start, end), max(start, end)

    def at(self, steps: Ints) -> Corridors:
        """The states of the ties between each pair of areas, in some steps."""
        corridors: Corridors = {}
        for arc, limits in self._bundles.items():
            bundle = self._bundle(limits, steps)
            ends = self._ends[arc]
            corridors[ends] = _in_parallel(corridors[ends], bundle) if ends in corridors else bundle
        return corridors

    def _bundle(self, limits: list[tuple[int, bool]], steps: Ints) -> Tie:
        """Branches add up. An interface comes after its branches, and caps their sum."""
        network = self.network
        bundle = _no_tie(len(steps))
        for limit, upward in limits:
            in_mw = np.minimum(network.usable_limits.forward_mw.of_row(limit, steps), self.most_mw)
            out_mw = np.minimum(network.usable_limits.reverse_mw.of_row(limit, steps), self.most_mw)
            if not upward:
                in_mw, out_mw = out_mw, in_mw
            if limit < len(network.from_bus):
                rate = network.elements.outage_rate[limit]
                branch = Tie(
                    probability=np.array([1 - rate, rate]),
                    import_mw=np.outer([1, 0], in_mw),
                    export_mw=np.outer([1, 0], out_mw),
                )
                bundle = _in_parallel(bundle, branch)
            else:
                bundle = bundle._replace(
                    import_mw=np.minimum(bundle.import_mw, in_mw),
                    export_mw=np.minimum(bundle.export_mw, out_mw),
                )
        return bundle

    def exact_trees(self, steps: Ints) -> Trees:
        """The forest itself; or for a ring of three, a star for each state of its ties."""
        if nx.is_forest(self.graph):
            yield from self.spanning_tree(steps)
            return
        corridors = self.at(steps)
        for states in np.ndindex(*(len(tie.probability) for tie in corridors.values())):
            chosen = dict(zip(corridors, states, strict=True))
            probability = math.prod(
                corridors[ends].probability[state] for ends, state in chosen.items()
            )
            mw = {ends: corridors[ends].limits_mw[state] for ends, state in chosen.items()}
            yield probability, self._star(mw, len(steps))

    def star(self, steps: Ints) -> Trees:
        """A tree that can carry all that the mesh can, and so has no more risk."""
        highest_mw = {ends: tie.limits_mw.max(axis=0) for ends, tie in self.at(steps).items()}
        yield 1.0, self._star(highest_mw, len(steps))

    def _star(self, mw: dict[tuple[int, int], Floats], steps: int) -> Tree:
        """Each area's arm has all its ties. The hub hangs on the last area, which spares a convolution."""
        hub = self.network.size
        # By area, import or export, the one state, and step.
        arms_mw = np.zeros((self.network.size, 2, 1, steps))
        for (first, second), own_mw in mw.items():
            arms_mw[first, :, 0] += own_mw[::-1]
            arms_mw[second, :, 0] += own_mw
        arms = [Tie(np.ones(1), *own_mw) for own_mw in arms_mw]
        leaves = [(area, hub, arms[area]) for area in range(hub - 1)]
        return [*leaves, (hub, hub - 1, arms[-1].from_other_end()), (hub - 1, -1, _no_tie(steps))]

    @cached_property
    def _spanning(self) -> list[tuple[int, int]]:
        """Each area and its parent on the strongest spanning forest, children first."""
        forest = nx.maximum_spanning_tree(self.graph)
        pairs = []
        for part in nx.connected_components(forest):
            pairs += [(min(part), -1), *nx.bfs_predecessors(forest, min(part))]
        return pairs[::-1]

    def spanning_tree(self, steps: Ints) -> Trees:
        """The mesh less some of its ties, which so has no less risk."""
        corridors = self.at(steps)
        tree = []
        for area, parent in self._spanning:
            tie = corridors.get((min(area, parent), max(area, parent))) or _no_tie(len(steps))
            tree.append((area, parent, tie.from_other_end() if area < parent else tie))
        yield 1.0, tree


def _no_tie(steps: int) -> Tie:
    return Tie(np.ones(1), np.zeros((1, steps)), np.zeros((1, steps)))


def _in_parallel(one: Tie, other: Tie) -> Tie:
    """The states of two independent sets of ties together, likeliest first."""
    chances = np.outer(one.probability, other.probability).ravel()
    summed_mw = one.limits_mw[:, None] + other.limits_mw
    # Pairs of states with the same limits in every step are one state.
    chance_of: dict[bytes, float] = {}
    limits_of: dict[bytes, Floats] = {}
    for chance, mw in zip(chances, summed_mw.reshape(len(chances), 2, -1), strict=True):
        state = mw.tobytes()
        chance_of[state] = chance_of.get(state, 0.0) + chance
        limits_of[state] = mw
    states = [state for state, chance in chance_of.items() if chance > 0]
    states.sort(key=lambda state: -chance_of[state])
    return Tie(
        probability=np.array([chance_of[state] for state in states]),
        import_mw=np.array([limits_of[state][0] for state in states]),
        export_mw=np.array([limits_of[state][1] for state in states]),
    )


class _Refinement:
    """Bounds on the risk of some trees: by bound, probability and shortfall, and step."""

    def __init__(
        self,
        network: Network,
        areas: list[Area],
        ties: _Ties,
        trees: Callable[[Ints], Trees],
        most: Floats,
    ) -> None:
        self.system = network.system
        self.areas = areas
        self.ties = ties
        self.trees = trees
        self.most = most
        self.tie_mw = tie_mw(float(network.most_mw.sum()))
        self.all_ties_mw = float(ties.highest_mw.sum())
        widest_mw = max(
            self.all_ties_mw / len(areas), float(self.system.fleet.capacity_mw.max(initial=1))
        )
        self.first_mw = widest_mw / _FIRST_TICKS
        self.finest_mw = widest_mw / _MAX_TICKS

    def bounds(self, tolerance: float, deadline: Deadline, whole: Mapping[str, float]) -> Floats:
        """Give the steps that keep the bounds apart ever finer grids."""
        timeline = self.system.timeline
        bounds = np.array([np.zeros_like(self.most), self.most])
        lower, upper = bounds
        next_mw = np.full(timeline.steps, self.first_mw)
        while True:
            # The totals do not depend on the load, for which the grids stand in.
            totals = Steps(timeline, next_mw, bounds[:, 0], bounds[:, 1], None).totals()
            width = widest_gap(totals, whole)
            if width <= tolerance:
                return bounds
            # Each step's part of the relative gaps, as far as a finer grid is allowed.
            chance_size = min(totals["lole"].upper, upper[0].sum())
            sizes = np.maximum([[chance_size], [upper[1].sum()]], TINY)
            gap = ((upper - lower) / sizes).sum(axis=0)
            gap[next_mw < self.finest_mw] = 0
            if not gap.any():
                return bounds
            # The farther off the tolerance is, the more of the gap is worked on at once.
            order = np.argsort(-gap, kind="stable")
            share = min(0.7, 0.03 + 1.2 * (1 - tolerance / width))
            widest = order[: 1 + gap[order].cumsum().searchsorted(share * gap.sum())]
            for wanted_mw in np.unique(next_mw[widest])[::-1]:
                chosen = widest[next_mw[widest] == wanted_mw]
                step_mw = round_step_mw(wanted_mw)
                at_once = 1 + int(_CELLS_AT_ONCE / (1 + self.all_ties_mw / step_mw))
                for steps in np.array_split(chosen, math.ceil(len(chosen) / at_once)):
                    if deadline.has_passed:
                        return bounds
                    # The bounds of every grid hold, so the closest are kept.
                    own_lower, own_upper = self._steps(steps, step_mw, tolerance)
                    upper[:, steps] = np.minimum(upper[:, steps], own_upper)
                    lower[:, steps] = np.maximum(lower[:, steps], own_lower)
                    lower[:, steps] = np.minimum(lower[:, steps], upper[:, steps])
            next_mw[widest] /= _FINER

    def _steps(self, steps: Ints, step_mw: float, tolerance: float) -> Floats:
        """The bounds on some steps, from one grid."""
        tables = [[area.tables(step) for step in steps.tolist()] for area in self.areas]
        bounds = np.zeros((2, 2, len(steps)))
        most = self.most[:, steps]
        negligible_share = min(tolerance, 0.1) / 50
        for probability, tree in self.trees(steps):
            if (probability * most.sum(axis=1) <= negligible_share * bounds[0].sum(axis=1)).all():
                # So unlikely a state of the ties may as well count as none at all.
                bounds[1] += probability * most
                continue
            place = {node: i for i, (node, _, _) in enumerate(tree)} | {-1: -1}
            for level, weight in enumerate(self.system.weights):
                # An area's first table bounds its risk from below, and its last from above.
                for bound in (0, -1):
                    margins: list[Margin | None] = [
                        Margin([pair[bound] for pair in own], area.reserve_mw[level, steps])
                        for own, area in zip(tables, self.areas, strict=True)
                    ]
                    margins.append(None)  # the hub's
                    nodes = [Node(margins[node], place[parent], tie) for node, parent, tie in tree]
                    grid = Rounding(step_mw=step_mw, optimistic=bound == 0, tie_mw=self.tie_mw)
                    bounds[bound] += probability * weight * fold(nodes, grid)
        # Each area's convolution adds its rounding error to the probability, and so to the shortfall.
        error = ROUNDING * len(self.areas) * np.array([[1], [self.ties.most_mw]])
        bounds[0] -= error
        bounds[1] += error
        return bounds
