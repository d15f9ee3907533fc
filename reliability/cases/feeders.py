"""The distribution systems of the Roy Billinton Test System."""

from reliability.cases.bulk import tables
from reliability.model.distribution_system import DistributionSystem
from reliability.model.errors import whole

# Each feeder of bus 3: the km of each main section, with the km of the laterals at its end.
_BUS_3 = (
    ((0.6, [0.6]), (0.9, [0.8]), (0.8, [0.6]), (0.9, [0.9, 0.8]), (0.6, [0.6, 0.6])),
    ((0.9, [0.9]), (0.8, [0.6]), (0.9, [0.8])),
    ((0.6, [0.6]), (0.9, [0.9]), (0.8, [0.8, 0.9]), (0.9, [0.6]), (0.6, [0.8, 0.8])),
    ((0.6, [0.8]), (0.6, [0.9]), (0.9, [0.8, 0.6]), (0.8, [0.9]), (0.9, [0.8, 0.6])),
    ((0.9, [0.8]), (0.9, [0.8]), (0.6, [0.6]), (0.6, [0.8, 0.8]), (0.9, [0.9, 0.6])),
    ((0.8, [0.6, 0.9]), (0.8, [0.6, 0.8]), (0.9, [0.6]), (0.8, [0.6, 0.9])),
    ((0.9, [0.6]), (0.8, [0.9]), (0.6, [0.8])),
    ((0.6, [0.9]), (0.9, [0.8]), (0.6, [0.8])),
)
# Load points, customers at each, peak MW, and whether the utility owns a transformer there.
_CLASSES = (
    ((1, *range(4, 8), *range(20, 25), *range(32, 37)), 250, 0.8367, True),
    ((11, 12, 13, 18, 25), 230, 0.85, True),
    ((2, 15, 26, 30), 190, 0.775, True),
    ((3, 16, 17, 19, 28, 29, 31, 37, 38), 15, 0.5222, True),
    ((14, 27), 1, 0.925, True),
    ((8, 9, 10), 1, 1.0167, False),
    ((39, 40, 44), 1, 6.9167, False),
    ((41, 42, 43), 1, 11.5833, False),
)
_LOAD_FACTOR = 0.6144


def rbts_feeders(bus: int) -> DistributionSystem:
    """The feeders at bus 2, 3, 4, 5 or 6 of the RBTS. The source's ``bus`` matches :func:`rbts`.

    Buses 2 and 4 are from Allan and others (1991), 5 and 6 from Billinton and Jonnavithula (1996).

    Bus 3 is Rouina's (2012) variant: switching takes half an hour, each main section has a switch at
    both ends, there are no ties, and each feeder's head has 0.004 faults a year of 4 hours. Feeders 1
    to 6 are worked back from the thesis's segment tables. The rest is assumed: feeders 7 and 8 take
    sections 66 to 77 of its Table 2.14 as mains and laterals in turn; the peaks are by customer class
    and sum to the bus's 85 MW; and every load has the RBTS load factor. Only EENS and AENS depend on
    the last two.
    """
    bus = whole(bus, "bus", 2, 6)
    case = _bus_3() if bus == 3 else tables(f"feeders/bus{bus}")
    case["sources"] = [{"name": "substation", "node": "supply", "kind": "main", "bus": bus}]
    return DistributionSystem(**case)


def _bus_3() -> dict[str, object]:
    kinds = {point: row[1:] for row in _CLASSES for point in row[0]}
    components: list[dict[str, object]] = []
    loads: list[dict[str, object]] = []

    def add(
        name: str, kind: str, start: str, end: str, rate: float = 0, repair_h: float = 0
    ) -> str:
        components.append(
            {
                "name": name,
                "kind": kind,
                "from_node": start,
                "to_node": end,
                "failure_rate_per_yr": rate,
                "repair_h": repair_h,
                "switching_h": 0.5,
                "normally_open": False,
            }
        )
        return end

    for feeder, sections in enumerate(_BUS_3, start=1):
        node = add(f"CB-F{feeder}", "breaker", "supply", f"F{feeder}.0")
        node = add(f"HEAD-F{feeder}", "busbar", node, f"F{feeder}.1", 0.004, 4)
        for number, (km, laterals) in enumerate(sections, start=1):
            main = f"F{feeder}M{number}"
            node = add(f"D-{main}a", "switch", node, f"{main}.1") if number > 1 else node
            node = add(
                f"D-{main}b",
                "switch",
                add(main, "line", node, f"{main}.2", 0.065 * km, 5),
                f"B-{main}",
            )
            for lateral_km in laterals:
                point = f"LP{len(loads) + 1}"
                customers, peak_mw, transformer = kinds[len(loads) + 1]
                end = add(f"F-{point}", "fuse", node, f"{point}.1")
                end = add(
                    f"S-{point}",
                    "line",
                    end,
                    f"{point}.2" if transformer else point,
                    0.065 * lateral_km,
                    5,
                )
                if transformer:
                    add(f"T-{point}", "transformer", end, point, 0.015, 200)
                loads.append(
                    {
                        "name": point,
                        "node": point,
                        "customers": customers,
                        "average_mw": round(_LOAD_FACTOR * peak_mw, 4),
                        "peak_mw": peak_mw,
                    }
                )
    return {"components": components, "loads": loads}
