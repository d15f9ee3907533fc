"""The usual layouts, for any number of terminals.

Terminals are placed in the order given. ``sources`` names those at which supply enters.
"""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import pairwise

from reliability.model.arguments import Label
from reliability.model.errors import InputError, shown
from reliability.model.input_table import Names
from reliability.stations.station import Equipment, Station


def _components(
    busbars: list[str], links: list[tuple[str, str]], breaker: Equipment, busbar: Equipment
) -> list[dict[str, object]]:
    for name, data in (("breaker", breaker), ("busbar", busbar)):
        if not isinstance(data, Equipment):
            raise InputError(f"{name}: {shown(data)} is not an Equipment")
    return [
        {"name": name, "kind": "busbar", "from_node": name, "to_node": None} | asdict(busbar)
        for name in busbars
    ] + [
        {"name": f"CB{i}", "kind": "breaker", "from_node": a, "to_node": b} | asdict(breaker)
        for i, (a, b) in enumerate(links, start=1)
    ]


def _terminals(
    names: Sequence[Label], nodes: list[str], sources: Sequence[Label]
) -> dict[str, object]:
    known = Names(list(names), "terminal")
    entering = {
        known.find(name, "sources") for name in ([sources] if isinstance(sources, str) else sources)
    }
    marks = {"source": [i in entering for i in range(len(nodes))]} if entering else {}
    return {"name": list(names), "node": nodes} | marks


def _numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{i + 1}" for i in range(count)]


def _in_bays(
    terminals: Sequence[Label],
    each: int,
    breaker: Equipment,
    busbar: Equipment,
    sources: Sequence[Label],
) -> Station:
    nodes = _numbered("N", len(terminals))
    # A lone bay would leave no second path between its terminals.
    each = max(1, min(each, len(nodes) - 1))
    links = [
        link
        for i in range(0, len(nodes), each)
        for link in pairwise(["BB1", *nodes[i : i + each], "BB2"])
    ]
    return Station(
        _components(["BB1", "BB2"], links, breaker, busbar), _terminals(terminals, nodes, sources)
    )


def single_bus(
    terminals: Sequence[Label], breaker: Equipment, busbar: Equipment, sources: Sequence[Label] = ()
) -> Station:
    """One busbar, with a breaker to each terminal. ``sources`` names those at which supply enters."""
    nodes = _numbered("N", len(terminals))
    parts = _components(["BB1"], [("BB1", node) for node in nodes], breaker, busbar)
    return Station(parts, _terminals(terminals, nodes, sources))


def ring(
    terminals: Sequence[Label], breaker: Equipment, busbar: Equipment, sources: Sequence[Label] = ()
) -> Station:
    """A bus section for each terminal, and a breaker from each section to the next."""
    sections = _numbered("BB", len(terminals))
    links = list(pairwise(sections + sections[:1])) if len(sections) > 1 else []
    return Station(
        _components(sections, links, breaker, busbar), _terminals(terminals, sections, sources)
    )


def double_bus_double_breaker(
    terminals: Sequence[Label], breaker: Equipment, busbar: Equipment, sources: Sequence[Label] = ()
) -> Station:
    """Two busbars, with a breaker from each to every terminal."""
    return _in_bays(terminals, 1, breaker, busbar, sources)


def breaker_and_a_half(
    terminals: Sequence[Label], breaker: Equipment, busbar: Equipment, sources: Sequence[Label] = ()
) -> Station:
    """Two busbars, joined by bays of three breakers and two terminals. The last bay may be short."""
    return _in_bays(terminals, 2, breaker, busbar, sources)


def breaker_and_a_third(
    terminals: Sequence[Label], breaker: Equipment, busbar: Equipment, sources: Sequence[Label] = ()
) -> Station:
    """Two busbars, joined by bays of four breakers and three terminals. The last bay may be short."""
    return _in_bays(terminals, 3, breaker, busbar, sources)
