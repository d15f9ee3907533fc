"""Sampling beside assetra and pandapower."""

import sys

from peers import assetra_study, rundcopp_seconds
from timing import best, compare, first_run_seconds

import reliability as rel

if __name__ == "__main__":
    rts = rel.cases.ieee_rts()
    run = assetra_study(rts)
    ours = best(lambda: rel.simulation.sequential(rts, years=100_000, flow=None), 3) / 100_000
    compare("RTS, a sequential year", ours, "assetra", best(lambda: run(1000), 1) / 1000)
    print(
        f"with the network: {best(lambda: rel.simulation.sequential(rts, years=5000), 1) / 5000:.3g} s"
    )
    ours = best(lambda: rel.simulation.sample_states(rts, samples=2_000_000), 2) / 2e6
    compare("RTS, a state with the DC network", ours, "rundcopp", rundcopp_seconds())
    for study in ("composite.assess(s)", "simulation.sequential(s, years=100)"):
        script = f"import reliability as rel; s = rel.cases.rbts(); rel.{study}"
        print(f"a first {study}: {first_run_seconds(sys.executable, '-c', script):.3g} s")
