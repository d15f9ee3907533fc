"""Generation adequacy beside gen-adequacy and assetra. Takes about three minutes."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from peers import assetra_study, gen_adequacy_indices
from timing import best, compare, first_run_seconds, in_own_process, seconds

import reliability as rel

RTS = rel.cases.ieee_rts()


def fleet(size, years=1):
    """Units of 5 to 1,300 MW, and the RTS load shape with its peak at the edge of risk."""
    rng = np.random.default_rng(1)
    mw, rate = rng.integers(5, 1301, size), rng.uniform(0.02, 0.12, size)
    peak_mw = mw @ (1 - rate) - 2 * np.sqrt(mw**2 @ (rate * (1 - rate)))
    units = pd.DataFrame({"capacity_mw": mw, "forced_outage_rate": rate, "mttr_h": 50})
    return units, np.tile(RTS.load.to_numpy() / 2850 * peak_mw, years)


def indices(system):
    result = rel.generation.assess(system)
    return result.lolp, result.lole, result.hlole, result.eens, result.flol


def growth(size):
    indices(rel.System(*fleet(200)))
    units, load = fleet(size, years=40)
    return seconds(lambda: indices(rel.System(units, load)))


def main():
    units, load = RTS.units, RTS.load.to_numpy()
    ours, peer = [], []
    for _ in range(30):
        for system in [RTS.replace() for _ in range(5)]:
            ours.append(seconds(lambda system=system: indices(system)))
        peer.append(seconds(lambda: gen_adequacy_indices(units, load)))
    compare("RTS, median", np.median(ours), "gen-adequacy", np.median(peer))

    units, load = fleet(1000)
    plain_s = best(lambda: indices(rel.System(units, load)))
    compare(
        "1,000 units", plain_s, "gen-adequacy", seconds(lambda: gen_adequacy_indices(units, load))
    )
    large = rel.System(units, load)
    for index in ("eens", "lole"):
        credit_s = best(lambda index=index: rel.generation.unit_credits(large, index), 1)
        print(f"credit of 1,000 units on {index}: {credit_s / plain_s:.3g} assessments")

    for size in (100, 1000, 3000, 10_000):
        time_s, memory_mb = in_own_process(growth, size)
        print(f"{size:,} units, 40 years: {time_s:.3g} s, {memory_mb:.0f} MB")

    scale = np.random.default_rng(1).uniform(0.5, 1.5, (8736, 32))
    rates = pd.DataFrame(scale * RTS.units.forced_outage_rate.to_numpy(), columns=RTS.units.name)
    weather = RTS.replace(unit_outage_rate=rates)
    study = assetra_study(weather)
    compare(
        "hourly outage rates",
        best(lambda: indices(weather)),
        "assetra",
        best(lambda: study(1000), 1),
    )

    script = str(Path(sys.executable).with_name("reliability"))
    words = ("assess", "ieee_rts", "--method", "generation")
    ours = np.median([first_run_seconds(script, *words) for _ in range(7)])
    peer = np.median([first_run_seconds(sys.executable, "-c", "import pandas") for _ in range(7)])
    print(f"reliability assess ieee_rts on one bus: {ours / peer:.3g} times importing pandas")


if __name__ == "__main__":
    main()
