"""Composite adequacy and stations beside pandapower's rundcopp. Takes about two minutes."""

from functools import partial

from peers import rundcopp_seconds
from timing import best, seconds

import reliability as rel
from reliability import stations

BREAKER, BUSBAR = stations.Equipment(0.0066, 0.0005, 72, 1), stations.Equipment(0.022, 0, 10, 1)


def study(case, tolerance):
    return rel.composite.assess(case(), tolerance=tolerance)


if __name__ == "__main__":
    call_s = rundcopp_seconds()
    print(f"rundcopp: {call_s:.3g} s")
    took = best(partial(study, rel.cases.rbts, 1e-6))
    print(f"RBTS to 1e-6: {took:.3g} s, {took / call_s:.3g} calls")
    for tolerance in (0.1, 0.01, 0.003, 0.001):
        took = seconds(partial(study, rel.cases.ieee_rts, tolerance))
        print(f"RTS to {tolerance}: {took:.3g} s, {took / call_s:.3g} calls", flush=True)

    for layout in (stations.ring, stations.breaker_and_a_half):
        for size in (4, 15, 30, 60):
            station = layout([f"T{i}" for i in range(size)], BREAKER, BUSBAR)
            print(
                f"{layout.__name__}, {size}: {seconds(partial(stations.cut_sets, station)):.3g} s"
            )
    attach = partial(stations.attach_all, rel.cases.ieee_rts(), stations.ring, BREAKER, BUSBAR)
    attach_s, study_s = seconds(attach), seconds(partial(rel.composite.assess, attach()))
    print(f"RTS with rings: attach {attach_s:.3g} s, study {study_s:.3g} s", flush=True)
