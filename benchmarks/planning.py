"""A planner's questions over ten weather years, as calls of pandapower's rundcopp."""

from functools import partial

from large import areas
from peers import rundcopp_seconds
from timing import record, with_bounds

import reliability as rel


def indices(system):
    result = rel.generation.assess(system)
    return with_bounds(result) + ", flol {:.4g} to {:.4g}".format(*result.bounds("flol"))


def unit_credits(system):
    return f"{len(rel.generation.unit_credits(system))} credits"


def capacity_needed(system):
    answer = rel.planning.capacity_needed(system)
    return f"{answer}, {(answer.upper - answer.lower) / system.peak_load_mw:.2%} of the peak"


if __name__ == "__main__":
    call_s = rundcopp_seconds()
    fleet = partial(areas, 14, 100, 10, stores=False, pooled=True)
    record("1,400 units, rates that follow the cold", partial(fleet, cold=True), indices, call_s)
    record("1,400 units, the credit of each", fleet, unit_credits, call_s)
    record("3 areas with stores", partial(areas, 3, 50, 10, pooled=True), capacity_needed, call_s)
