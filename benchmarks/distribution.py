"""How the time and memory of a distribution study grow, and OpenDSS beside it. Takes two minutes."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import opendssdirect
import pandas as pd
from timing import best, compare, in_own_process

import reliability as rel


def tables(feeders, sections, outside_tie=False):
    """Each section is a switch, a main line, a fuse and a lateral. Ties join the feeders in pairs.

    All feeders leave one busbar, which may have a tie to another source.
    """
    i = np.arange(feeders * sections)
    head, (a, b, c, d) = i % sections == 0, (4 * i + k for k in (1, 2, 3, 4))
    ends = b[sections - 1 :: sections]
    parts = [
        (np.where(head, "breaker", "switch"), np.where(head, 0, b - 4), a, 0.002, False),
        ("line", a, b, 0.05, False),
        ("fuse", b, c, 0.0, False),
        ("line", c, d, 0.04, False),
        ("switch", ends[:-1:2], ends[1::2], 0.0, True),
    ]
    columns = ("kind", "from_node", "to_node", "failure_rate_per_yr", "normally_open")
    components = pd.concat(pd.DataFrame(dict(zip(columns, part, strict=True))) for part in parts)
    sources = [{"name": "substation", "node": 0, "kind": "main"}]
    sources += [
        {"name": "next", "node": ends[0], "kind": "alternate", "switching_h": 1}
    ] * outside_tie
    return (
        components.assign(name=np.arange(len(components)), repair_h=5, switching_h=1),
        pd.DataFrame({"name": i, "node": d, "customers": 50, "average_mw": 0.1}),
        sources,
    )


def study(*shape):
    given = tables(*shape)
    return best(lambda: rel.distribution.assess(rel.DistributionSystem(*given)), 3)


def script(sections):
    """A main line with a fused lateral on each section."""
    yield "New Circuit.c bus1=m0"
    for i in range(1, sections + 1):
        yield f"New Line.m{i} m{i // 2} m{i} length=0.01 faultrate=0.1 pctperm=100"
        yield f"New Line.t{i} m{i} t{i} length=0.4 faultrate=0.1 pctperm=100"
        yield f"New Fuse.f{i} MonitoredObj=Line.t{i}"
        yield f"New Load.p{i} bus1=t{i} kW=0.1 NumCust=5"
    yield from ("New Relay.r MonitoredObj=Line.m1", "New EnergyMeter.e Line.m1", "Solve")


def beside_relcalc(sections):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        file, peer = Path(folder, "feeder.dss"), opendssdirect.NewContext()
        file.write_text("\n".join(script(sections)))
        grid = rel.io.read_opendss(file)

        def theirs():
            peer.Text.Commands(["Clear", *script(sections), "RelCalc"])

        both_s = best(lambda: rel.distribution.assess(rel.io.read_opendss(file)), 3)
        compare(f"{2 * sections:,} lines, from the script", both_s, "OpenDSS", best(theirs, 3))
    ours_s = best(lambda: rel.distribution.assess(grid))
    compare("the study alone", ours_s, "RelCalc", best(lambda: peer.Text.Command("RelCalc")))
    peer.Meters.First()
    assert np.isclose(rel.distribution.assess(grid).saifi, peer.Meters.SAIFI())


if __name__ == "__main__":
    for shapes in (
        [(1000, 25), (10_000, 25)],
        [(1000, 25, True), (10_000, 25, True)],
        [(1, 25_000), (1, 250_000)],
    ):
        (small_s, _), (large_s, peak_mb) = (in_own_process(study, *shape) for shape in shapes)
        print(
            f"a million components, {shapes[1]}: {large_s:.3g} s, {peak_mb:.0f} MB; "
            f"{large_s / small_s:.1f} times a tenth of them",
            flush=True,
        )
    beside_relcalc(5000)
