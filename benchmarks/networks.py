"""Large networks and hourly profiles, as calls of pandapower's rundcopp. Takes about twenty minutes.

Give the folder of RTS-GMLC to include the cases that need it.
"""

import sys
from functools import partial

from large import rts_gmlc, rts_with_wind_and_sun, synthetic_grid
from peers import rundcopp_seconds
from timing import record, with_bounds, with_error

import reliability as rel


def plain_states(system, samples=100_000):
    return with_error(rel.simulation.sample_states(system, samples=samples))


def single_outages(system):
    return f"{len(rel.composite.contingencies(system, max_branches_out=1)):,} rows"


def sampled(system, precision):
    return with_error(rel.assess(system, precision, time_limit_s=300))


def bounds(system):
    return with_bounds(rel.composite.assess(system, tolerance=0.02, time_limit_s=120))


if __name__ == "__main__":
    run = partial(record, call_s=rundcopp_seconds())
    run("2,000 buses, 100,000 states", synthetic_grid, plain_states)
    run("2,000 buses, each branch out", synthetic_grid, single_outages)
    run("2,000 buses, a year", partial(synthetic_grid, year=True), partial(sampled, precision=0.05))
    run(
        "10,000 buses, 500 states",
        partial(synthetic_grid, "10k"),
        partial(plain_states, samples=500),
    )
    run("RTS with maintenance", partial(rel.cases.ieee_rts, maintenance=True), bounds)
    for folder in sys.argv[1:]:
        run("RTS with wind and sun", partial(rts_with_wind_and_sun, folder), bounds)
        run(
            "RTS-GMLC, load up 15 %",
            partial(rts_gmlc, folder, 1.15),
            partial(sampled, precision=0.02),
        )
        run("RTS-GMLC, bounds", partial(rts_gmlc, folder), bounds)
