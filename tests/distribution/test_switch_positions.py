"""Restoration within capacities, against a trial of every position of every switch."""

import itertools
import random

import networkx as nx
import numpy as np
import pytest

from reliability import DistributionSystem, distribution

DEVICES, TIMES = ("breaker", "fuse", "switch"), (0.1, 1, 1, 3)


def drawn(seed):
    """Two trees with ties and generators. Nothing is overloaded while all is in service."""
    rng, size = random.Random(seed), 8
    peak = [rng.choice([0, 0.3, 1, 1, 2]) for _ in range(size)]
    above = {node: rng.randrange(max(0, node - 3), node) for node in range(2, size)}
    carried = list(peak)
    for node in sorted(above, reverse=True):
        carried[above[node]] += carried[node]

    def spare():
        return rng.choice([np.inf, 0, 1, 1.3, 2, 3])

    links = [(a, b, False, carried[b] + spare()) for b, a in above.items()]
    links += [(*rng.sample(range(size), 2), True, spare()) for _ in range(rng.randint(1, 2))]
    parts = [
        {
            "name": f"C{i}",
            "kind": "switch" if is_open else rng.choice(["line", "line", "switch", *DEVICES]),
            "from_node": a,
            "to_node": b,
            "normally_open": is_open,
            "failure_rate_per_yr": 0 if is_open else rng.choice([0, 0.1, 0.3]),
            "repair_h": rng.choice([2, 8]),
            "switching_h": rng.choice(TIMES),
            "capacity_mw": mw,
        }
        for i, (a, b, is_open, mw) in enumerate(links)
    ]
    sources = [
        {
            "name": f"M{n}",
            "node": n,
            "kind": "main",
            "switching_h": 0,
            "capacity_mw": carried[n] + spare(),
        }
        for n in (0, 1)
    ]
    sources += [generator(rng, size) for _ in range(rng.randint(0, 1))]
    loads = [
        {"name": f"P{n}", "node": n, "customers": rng.randint(1, 3), "peak_mw": mw}
        | {"average_mw": mw * rng.choice([0.5, 1])}
        for n, mw in enumerate(peak)
    ]
    return parts, loads, sources


def generator(rng, size, name="G"):
    where = {"name": name, "node": rng.randrange(size), "kind": "generator"}
    return where | {"switching_h": rng.choice(TIMES), "capacity_mw": rng.choice([1, 2.3])}


def supplied(edges, loads, site):
    """The nodes that these closed edges feed; None if they close a loop, feed the fault or overload."""
    graph = nx.MultiGraph([(e["from_node"], e["to_node"], e) for e in edges])
    graph.add_node("ground")
    fed = nx.node_connected_component(graph, "ground")
    if site in fed or graph.subgraph(fed).number_of_edges() >= len(fed):
        return None
    flow = {node: 0 if node == "ground" else loads[node]["peak_mw"] for node in fed}
    for upper, lower in reversed(list(nx.bfs_edges(graph, "ground"))):
        flow[upper] += flow[lower]
        if flow[lower] > graph[upper][lower][0]["capacity_mw"] + 1e-9:
            return None
    return fed


def least_eens(parts, loads, sources):
    edges = parts + [
        s | {"from_node": "ground", "to_node": s["node"], "normally_open": s["kind"] != "main"}
        for s in sources
    ]
    feeding, eens = {e["to_node"]: e for e in edges if not e["normally_open"]}, 0
    tree = nx.DiGraph((e["from_node"], e["to_node"]) for e in feeding.values())
    for fault in (p for p in parts if p["failure_rate_per_yr"]):
        tripped = feeding[fault["from_node"]]
        while tripped["kind"] not in ("breaker", "fuse", "main"):
            tripped = feeding[tripped["from_node"]]
        out = nx.descendants(tree, tripped["to_node"]) | {tripped["to_node"]}
        for start, end in itertools.pairwise([0, *sorted(set(TIMES)), np.inf]):
            # What kept its supply is not switched.
            free = [
                e
                for e in edges
                if e["kind"] != "line" and e["switching_h"] <= start and e is not fault
                if e["normally_open"] or e["to_node"] in out
            ]
            fixed = [e for e in feeding.values() if e not in free and e is not tripped]
            plans = (
                supplied(fixed + list(itertools.compress(free, closed)), loads, fault["from_node"])
                for closed in itertools.product((0, 1), repeat=len(free))
            )
            mw = min(sum(loads[n]["average_mw"] for n in out - fed) for fed in plans if fed)
            eens += fault["failure_rate_per_yr"] * mw * max(min(end, fault["repair_h"]) - start, 0)
    return eens


def assessed(*tables):
    return distribution.assess(DistributionSystem(*tables), momentary_h=0)


@pytest.mark.parametrize("seeds", np.arange(40).reshape(4, -1).tolist())
def test_the_most_load_that_the_switches_allow_is_restored(seeds):
    for seed in seeds:
        assert assessed(*drawn(seed)).eens == pytest.approx(least_eens(*drawn(seed))), seed


def test_names_and_row_order_change_nothing():
    for seed in range(60):
        rng, (parts, loads, sources) = random.Random(seed), drawn(seed)
        before, label = assessed(parts, loads, sources), rng.sample(range(100), 8)
        parts = [
            p
            | {
                "name": rng.random(),
                "from_node": label[p["to_node"]],
                "to_node": label[p["from_node"]],
            }
            for p in rng.sample(parts, len(parts))
        ]
        loads, sources = (
            [r | {"node": label[r["node"]]} for r in rows[::-1]] for rows in (loads, sources)
        )
        after = assessed(parts, loads, sources).load_points.loc[before.load_points.index]
        for column in ("failure_rate_per_yr", "outage_h_per_yr"):
            assert after[column].tolist() == pytest.approx(before.load_points[column].tolist()), (
                seed
            )


def test_one_more_tie_generator_or_quicker_switch_never_raises_eens():
    for seed in range(60):
        rng, (parts, loads, sources) = random.Random(seed), drawn(seed)
        most = assessed(parts, loads, sources).eens + 1e-9
        one, other = rng.sample(range(8), 2)
        tie = parts[-1] | {"name": "new", "from_node": one, "to_node": other}
        quick = rng.choice([p for p in parts if p["kind"] != "line"])
        quicker = [p | {"switching_h": 0.05} if p is quick else p for p in parts]
        assert assessed([*parts, tie], loads, sources).eens <= most, seed
        assert assessed(parts, loads, [*sources, generator(rng, 8, "new")]).eens <= most, seed
        assert assessed(quicker, loads, sources).eens <= most, seed
