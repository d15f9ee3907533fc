"""Areas with ties and stores, as calls of pandapower's rundcopp. Takes about four minutes."""

from functools import partial

from large import areas
from peers import rundcopp_seconds
from timing import record, with_bounds, with_error

import reliability as rel


def thousand_years(system):
    return with_error(rel.simulation.sequential(system, years=1000, flow="transport"))


def bounds(system):
    return with_bounds(rel.composite.assess(system, flow="transport", tolerance=0.01))


if __name__ == "__main__":
    call_s = rundcopp_seconds()
    for size in ((3, 50), (10, 100), (30, 100), (100, 50)):
        record("{} areas of {} units".format(*size), partial(areas, *size), thousand_years, call_s)
    for count in (2, 3, 10):
        record(f"bounds for {count} areas", partial(areas, count, 50, stores=False), bounds, call_s)
