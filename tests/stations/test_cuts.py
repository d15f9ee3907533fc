import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reliability import InputError, stations
from reliability.stations import Equipment, Station

BREAKER, BUSBAR = Equipment(0.0066, 0.0005, 72, 1), Equipment(0.022, 0, 10, 1)


def lost(station, events):
    """Inject faults one station at a time. ``events`` maps components to modes."""
    parts, ends = station.components.to_dict("records"), station.terminals
    graph, zones = nx.MultiGraph(), nx.MultiGraph()
    for g in (graph, zones):
        g.add_nodes_from(
            node
            for part in parts
            for node in (part["from_node"], part["to_node"])
            if node == node and node
        )
    gone = {
        p["from_node"]
        for p in parts
        if p["kind"] == "busbar" and events.get(p["name"]) in ("out", "maintenance")
    }
    for p in parts:
        if (
            p["kind"] != "busbar"
            and events.get(p["name"]) not in ("out", "maintenance")
            and not gone & {p["from_node"], p["to_node"]}
        ):
            graph.add_edge(p["from_node"], p["to_node"])
            if p["kind"] != "breaker" or events.get(p["name"]) == "stuck":
                zones.add_edge(p["from_node"], p["to_node"])
    for p in parts:
        for node in (p["from_node"], p["to_node"]) if events.get(p["name"]) == "active" else ():
            gone |= nx.node_connected_component(zones, node) if node in zones else set()
    graph.remove_nodes_from(gone)
    groups = [
        [i for i, node in enumerate(ends.node) if node in nodes]
        for nodes in nx.connected_components(graph)
    ]
    most = max(map(len, groups), default=0)
    largest = [g for g in groups if len(g) == most > 1]
    main = largest[0] if len(largest) == 1 else []
    return set(ends.name) - set(ends.name[main])


@st.composite
def layouts(draw):
    size = draw(st.integers(2, 5))
    links = [(draw(st.integers(0, i - 1)), i) for i in range(1, size)]
    links += draw(st.lists(st.permutations(range(size)).map(lambda p: p[:2]), max_size=3))
    data = {
        "active_rate_per_yr": 0.01,
        "passive_rate_per_yr": 0.01,
        "repair_h": 10,
        "switching_h": 1,
        "maintenance_h": 5,
    }
    rows = [
        {"name": f"B{n}", "kind": "busbar", "from_node": f"n{n}", "to_node": None} | data
        for n in draw(st.sets(st.integers(0, size - 1), max_size=3))
    ]
    for i, (a, b) in enumerate(links):
        kind = draw(
            st.sampled_from(["breaker", "breaker", "breaker", "disconnector", "transformer"])
        )
        more = {
            "stuck_probability": 0.05 * (kind == "breaker"),
            "maintenance_rate_per_yr": draw(st.sampled_from([0, 0, 1])),
        }
        rows.append(
            {"name": f"C{i}", "kind": kind, "from_node": f"n{a}", "to_node": f"n{b}"} | data | more
        )
    nodes = draw(st.lists(st.integers(0, size - 1), min_size=2, max_size=5))
    return Station(
        rows, {"name": [f"T{i}" for i in range(len(nodes))], "node": [f"n{n}" for n in nodes]}
    )


@given(layouts())
def test_cut_sets_equal_those_of_exhaustive_fault_injection(station):
    modes = {
        p.name: ["out", "active"]
        + ["maintenance"] * (p.maintenance_rate_per_yr > 0)
        + ["stuck"] * (p.stuck_probability > 0)
        for p in station.components.itertuples()
    }
    sets = [
        frozenset(zip(names, chosen, strict=True))
        for size in (1, 2)
        for names in itertools.combinations(modes, size)
        for chosen in itertools.product(*(modes[name] for name in names))
    ]
    effect, expected = {s: lost(station, dict(s)) for s in sets}, {}
    for events in sets:
        milder = events | {(name, "out") for name, mode in events if mode == "active"}
        own = effect[events].difference(
            *(effect[other] for other in sets if other != events and other <= milder)
        )
        if own and [mode for _, mode in events].count("maintenance") < 2:
            expected[events] = own
    assert {
        frozenset(c.events): set(c.terminals) for c in stations.cut_sets(station).itertuples()
    } == expected


@pytest.mark.parametrize("layout", [stations.ring, stations.breaker_and_a_half])
def test_rates_agree_with_the_full_markov_chain(layout):
    station = layout(
        "ABC" if layout is stations.ring else "AB",
        Equipment(0.1, 0.1, 100, 1),
        Equipment(0, 0.2, 50, 1),
    )
    parts = station.components.to_dict("records")
    chains = []
    for p in parts:
        # Up; shorted; being repaired after that; being repaired after a passive failure.
        q = np.zeros((4, 4))
        q[0, 1], q[0, 3] = p["active_rate_per_yr"] / 8760, p["passive_rate_per_yr"] / 8760
        q[1, 2], q[2, 0], q[3, 0] = (
            1 / p["switching_h"],
            1 / (p["repair_h"] - p["switching_h"]),
            1 / p["repair_h"],
        )
        weight = np.array([1, q[0, 1] / q[1, 2], q[0, 1] / q[2, 0], q[0, 3] / q[3, 0]])
        chains.append((weight / weight.sum(), q))
    states = list(itertools.product(*(np.flatnonzero(p).tolist() for p, _ in chains)))
    out = {
        s: "A"
        in lost(
            station,
            {p["name"]: (None, "active", "out", "out")[i] for p, i in zip(parts, s, strict=True)},
        )
        for s in states
    }
    hours = rate = 0
    for s in filter(out.get, states):
        chance = 8760 * np.prod([p[i] for (p, _), i in zip(chains, s, strict=True)])
        hours += chance
        for k, (_, q) in enumerate(chains):
            rate += chance * sum(
                q[s[k], j] for j in np.flatnonzero(q[s[k]]) if not out[(*s[:k], j, *s[k + 1 :])]
            )
    found = stations.terminal_indices(station, order=3).loc["A"]
    # The equations neglect terms of the size of one unavailability, here 0.002, for each of five parts.
    assert (found.failure_rate_per_yr, found.outage_h_per_yr) == pytest.approx(
        (rate, hours), rel=0.01
    )
    assert stations.terminal_indices(station, order=1).outage_h_per_yr["A"] < found.outage_h_per_yr


def test_the_ring_of_four_terminals():
    cuts = stations.cut_sets(stations.ring("ABCD", BREAKER, BUSBAR)).set_index("events")
    first = cuts[(cuts.order == 1) & cuts.terminals.map(lambda names: "A" in names)]
    assert first[["terminals", "failure_rate_per_yr", "duration_h"]].to_numpy().tolist() == [
        [("A",), 0.022, 10],
        [("A", "B"), 0.0066, 1],
        [("A", "D"), 0.0066, 1],
    ]
    cuts = cuts.to_dict("index")
    sections = cuts[("BB2", "out"), ("BB4", "out")]
    assert (sections["failure_rate_per_yr"], sections["duration_h"]) == pytest.approx(
        (0.022**2 * 20 / 8760, 5)
    )
    opposite = cuts[("CB2", "out"), ("CB4", "out")]
    assert opposite["split"] and opposite["terminals"] == ("A", "B", "C", "D")


def test_stuck_breakers_and_maintenance_by_hand():
    breaker = Equipment(
        0.01, 0, 50, 2, stuck_probability=0.1, maintenance_rate_per_yr=1, maintenance_h=20
    )
    cuts = (
        stations.cut_sets(stations.double_bus_double_breaker("ABC", breaker, BUSBAR))
        .set_index("events")
        .to_dict("index")
    )
    stuck, overlap = (
        cuts[("BB1", "active"), ("CB1", "stuck")],
        cuts[("BB2", "out"), ("CB1", "maintenance")],
    )
    assert (stuck["failure_rate_per_yr"], stuck["duration_h"]) == pytest.approx((0.0022, 1))
    assert (overlap["failure_rate_per_yr"], overlap["duration_h"]) == pytest.approx(
        (0.022 * 20 / 8760, 200 / 30)
    )


@pytest.mark.parametrize(
    ("layout", "breakers"),
    [
        (stations.single_bus, 7),
        (stations.ring, 7),
        (stations.double_bus_double_breaker, 14),
        (stations.breaker_and_a_half, 11),
        (stations.breaker_and_a_third, 10),
    ],
)
def test_layouts_have_their_number_of_breakers(layout, breakers):
    assert (layout(range(7), BREAKER, BUSBAR).components.kind == "breaker").sum() == breakers
    assert (
        stations.terminal_indices(layout(["only"], BREAKER, BUSBAR)).failure_rate_per_yr["only"] > 0
    )


def test_a_terminal_that_is_never_connected_is_named():
    ring = stations.ring("ABC", BREAKER, BUSBAR)
    with pytest.raises(InputError, match="'C'.*never connected"):
        Station(ring.components, ring.terminals.assign(node=["BB1", "BB2", "nowhere"]))
    with pytest.raises(InputError, match="terminal 'C' is never connected"):
        Station(ring.components[:4], ring.terminals)


def test_a_terminal_is_out_when_it_has_no_path_to_a_source():
    names, parts = ["IN", "F1", "F2", "F3"], (Equipment(0.01, 0, 50, 1), Equipment(0.02, 0, 10, 1))
    found = stations.terminal_indices(stations.ring(names, *parts, sources=["IN"]), order=1)
    assert found.loc["F2"].iloc[:2].tolist() == pytest.approx([0.08, 0.44])


def test_the_terminals_of_a_ring_are_alike():
    found = stations.terminal_indices(stations.ring("ABCD", BREAKER, BUSBAR)).to_numpy()
    assert found == pytest.approx(np.tile(found[0], (4, 1)))


def test_an_open_breaker_restores_supply_after_its_switching_time():
    data = {"active_rate_per_yr": 0, "passive_rate_per_yr": 0, "repair_h": 20, "switching_h": 2}
    ends = {"kind": "breaker", "from_node": "in", "to_node": "out"}
    parts = [
        data | ends | {"name": "duty", "passive_rate_per_yr": 0.1},
        data | ends | {"name": "spare", "normally_open": True},
    ]
    terminals = {"name": ["IN", "OUT"], "node": ["in", "out"], "source": [True, False]}
    found = stations.terminal_indices(Station(parts, terminals))
    assert found.loc["OUT"].iloc[:2].tolist() == pytest.approx([0.1, 0.2])


def test_a_line_fault_with_a_stuck_breaker_takes_out_the_next_terminal():
    ring = stations.ring(
        "ABCD", Equipment(0, 0, 50, 2, stuck_probability=0.05), Equipment(0, 0, 10, 1)
    )
    station = Station(ring.components, ring.terminals.assign(active_rate_per_yr=[0.4, 0, 0, 0]))
    found = stations.terminal_indices(station)["outage_h_per_yr"]
    assert found.tolist() == pytest.approx([0, 0.04, 0, 0.04])
