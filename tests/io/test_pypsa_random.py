"""On random small networks we shed what PyPSA's own ``optimize`` does, or refuse.

A network has at most one resource that is limited in energy, and none if its lines form a loop. Dispatch
without foresight then loses as little as the optimum.
"""

import numpy as np
import pandas as pd
import pytest

import reliability as rel

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(left out|nothing out)", "ignore:No loss was sampled", "ignore::FutureWarning"
)
NEVER = {"forced_outage_rate": 0.0, "mttr_h": 10}
STEPS = 6


class Draw:
    """A network that is being drawn."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.n = pypsa.Network()
        step_h = self.one_of(1, 1, 2)
        self.n.set_snapshots(pd.date_range("2030-01-01", periods=STEPS, freq=f"{step_h}h"))
        self.n.snapshot_weightings.loc[:] = float(step_h)
        self.towns = list("ABC"[: self.one_of(1, 2, 3, 3)])
        self.count = 0

    def one_of(self, *options):
        return options[self.rng.integers(len(options))]

    def number(self, low, high):
        return round(self.rng.uniform(low, high), 2)

    def series(self, low, high):
        return pd.Series(self.rng.uniform(low, high, STEPS).round(2), self.n.snapshots)

    def share(self):
        return self.one_of(1.0, self.number(0.5, 1), self.series(0.3, 1))

    def efficiency(self):
        return self.one_of(1.0, self.number(0.5, 1))

    def town(self):
        return self.one_of(*self.towns)

    def add(self, component, **columns):
        self.count += 1
        name = f"X{self.count}"
        self.n.add(component, name, **columns)
        return name

    def link(self, bus0, bus1, **columns):
        usual = {"p_nom": self.number(10, 40), "p_max_pu": self.share()}
        self.add("Link", bus0=bus0, bus1=bus1, **(usual | columns))

    def plant(self, bus, **columns):
        usual = {"p_nom": self.number(5, 30), "p_max_pu": self.share()}
        self.add("Generator", bus=bus, **(usual | columns))


def set_point(d):
    d.plant(d.town(), p_nom=40, p_set=d.series(0, 10).mask(d.series(0, 1) < 0.3))


def must_run(d):
    d.plant(d.town(), p_min_pu=0.25, committable=d.one_of(False, False, True))


def exporter(d):
    draws = {"p_min_pu": -1, "p_max_pu": d.series(-0.3, 0.3)}
    d.plant(d.town(), **d.one_of(draws, {"sign": -1, "p_min_pu": 0.2}, {"sign": -1}))


def negative_load(d):
    d.add("Load", bus=d.town(), p_set=d.series(-35, 0))


def modules(d):
    d.plant(d.town(), p_nom=15, p_nom_mod=5, sign=d.one_of(1, 0.5))


def plants_behind_links(d):
    bus = d.add("Bus", carrier=d.one_of("AC", "gas"))
    for _ in range(d.one_of(1, 2)):
        d.plant(bus, p_nom=d.one_of(20, 300))
    efficiency = d.one_of(d.efficiency(), d.efficiency(), d.series(0.5, 1))
    for _ in range(d.one_of(1, 1, 2)):
        d.link(bus, d.town(), efficiency=efficiency, p_min_pu=d.one_of(0, 0, -1))


def heat_pump(d):
    bus = d.add("Bus", carrier="heat")
    if d.one_of(True, True, False):
        d.add("Load", bus=bus, p_set=d.series(0, 6))
    if d.one_of(False, False, True):
        d.add("Store", bus=bus, e_nom=10)
    d.link(d.town(), bus, efficiency=d.series(2, 3))


def slow_plant(d):
    d.plant(d.town(), ramp_limit_up=d.one_of(0.1, 1))


def storage_unit(d):
    pumps = d.one_of(0, -1, -d.series(0, 1))
    d.add(
        "StorageUnit",
        bus=d.town(),
        p_nom=20,
        p_nom_mod=d.one_of(0, 0, 10),
        max_hours=d.number(1, 3),
        p_max_pu=d.share(),
        p_min_pu=pumps,
        efficiency_store=d.efficiency(),
        efficiency_dispatch=d.efficiency(),
        standing_loss=d.one_of(0, 0.1),
        inflow=d.one_of(0, d.series(0, 8)),
        state_of_charge_initial=d.number(0, 20),
        cyclic_state_of_charge=d.one_of(True, False),
    )


def store(d, bus=None):
    d.add(
        "Store",
        bus=bus or d.town(),
        e_nom=50,
        e_initial=d.number(10, 40),
        e_min_pu=d.one_of(0, 0, 0, 0.2, d.series(0, 0.2)),
        e_max_pu=d.one_of(1, 0.8),
        e_cyclic=d.one_of(True, False),
        standing_loss=d.one_of(0, 0, 0.1),
    )


def store_behind_links(d):
    bus, town = d.add("Bus", carrier=d.one_of("AC", "battery", "water")), d.town()
    store(d, bus)
    if d.one_of(True, False):
        d.plant(bus, p_nom=10)
    out, back = (bus, town, 0), (town, bus, 0)
    for one, other, least in d.one_of([out], [out, back], [(bus, town, -1)], [(town, bus, -1)]):
        d.link(one, other, p_min_pu=least, efficiency=d.efficiency())


def budget(d):
    bus = d.one_of(None, "AC", "gas")
    if bus:
        bus = d.add("Bus", carrier=bus)
        d.link(bus, d.town(), efficiency=d.efficiency())
    d.plant(bus or d.town(), e_sum_max=d.number(5, 50))


PARTS = (set_point, must_run, exporter, negative_load, modules, heat_pump, slow_plant)
PARTS += (plants_behind_links,) * 3
LIMITED = (storage_unit, store, store_behind_links, store_behind_links, budget, None)


def random_network(seed):
    d = Draw(seed)
    for town in d.towns:
        d.n.add("Bus", town, v_nom=100)
        d.add("Load", bus=town, p_set=d.series(20, 110))
        d.plant(town, p_nom=d.number(40, 100))
    has_loop = len(d.towns) == 3 and d.one_of(True, False)
    for one, other in ("AB", "BC", "CA")[: len(d.towns) - 1 + has_loop]:
        if has_loop or d.one_of(True, False):
            sizes = {
                "s_nom": d.number(5, 30),
                "s_max_pu": d.share(),
                "num_parallel": d.one_of(1, 2),
            }
            d.add("Line", bus0=one, bus1=other, x=d.number(1, 5), **sizes)
        else:
            d.link(one, other, p_min_pu=d.one_of(0, -1), efficiency=d.one_of(1, 1, 1, 1, 0.9))
    for _ in range(2):
        d.one_of(*PARTS)(d)
    if not has_loop and (limited := d.one_of(*LIMITED)):
        limited(d)
    return d.n


def shed_by_pypsa_mwh(n, load_mw):
    """No bus may shed more than its load. The result is ``None`` if no dispatch is feasible."""
    names = [f"shed {bus}" for bus in load_mw]
    most = load_mw.clip(lower=0).set_axis(names, axis=1) / 1000
    n.add("Generator", names, bus=list(load_mw), p_nom=1000, p_max_pu=most, marginal_cost=1)
    status, _ = n.optimize(log_to_console=False, include_objective_constant=False)
    if status != "ok":
        return None
    return n.generators_t.p[names].sum(axis=1) @ n.snapshot_weightings["generators"]


def compare(seed):
    """Our shortfall and PyPSA's, or ``None`` if we refuse or it has no solution."""
    n = random_network(seed)
    try:
        system = rel.io.from_pypsa(n, unit_outages=NEVER, branch_outages=NEVER)
    except rel.InputError as error:
        assert "leave_out=" in str(error)
        return None
    theirs_mwh = shed_by_pypsa_mwh(n, system.load)
    if theirs_mwh is None:
        return None
    return rel.simulation.sequential(system, years=2).eens, theirs_mwh


def test_random_networks_shed_what_pypsa_does_or_are_refused():
    outcomes = {seed: compare(seed) for seed in range(30)}
    compared = {seed: pair for seed, pair in outcomes.items() if pair}
    assert len(compared) >= 10
    for seed, (ours_mwh, theirs_mwh) in compared.items():
        assert ours_mwh == pytest.approx(theirs_mwh, abs=1e-5), seed
