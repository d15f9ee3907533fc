import os
import random
import re

import pandas as pd
import pytest

import reliability as rel
from reliability import InputError, distribution

dss = pytest.importorskip("opendssdirect")
pytestmark = pytest.mark.filterwarnings("ignore::reliability.ReliabilityWarning")

HEAD = "Clear\nNew Circuit.c bus1=b0 basekv=12.47\n"
QUICK = [{"type": "switch", "switching_h": 1}]
LINES = [{"type": "line", "failure_rate_per_yr": 0.1}]
PER_KM = [{"type": "line", "failure_rate_per_km_yr": 0.1, "repair_h": 4}]


def read(folder, text, **options):
    (folder / "Master.dss").write_text(HEAD + text)
    return rel.io.read_opendss(folder / "Master.dss", **options)


@pytest.mark.parametrize("seed", range(8))
def test_saifi_equals_that_of_relcalc(tmp_path, seed):
    rng, lines = random.Random(seed), []
    for i in range(1, 40):
        above = rng.randrange(max(1, i - 4), i) if i > 1 else 0
        lines.append(
            f"New Line.l{i} bus1=b{above} bus2=b{i} length={rng.uniform(0.1, 3):.3f} "
            f"faultrate={rng.uniform(0, 0.3):.3f} pctperm={rng.choice([20, 100])} repair=4"
        )
        if device := "Relay" if i == 1 else rng.choice(["", "", "Fuse", "Recloser"]):
            lines.append(f"New {device}.d{i} MonitoredObj=Line.l{i} MonitoredTerm=1")
        lines.append(f"New Load.p{i} bus1=b{i} kV=12.47 kW=1 NumCust={rng.randrange(1, 90)}")
    text = "\n".join([*lines, "New EnergyMeter.m Line.l1 1", "Solve", "RelCalc"])
    peer = dss.NewContext()
    for line in (HEAD + text).splitlines():
        peer.Text.Command(line)
    peer.Meters.First()
    grid = read(tmp_path, text, leave_out=["temporary_faults"])
    assert distribution.assess(grid).saifi == pytest.approx(peer.Meters.SAIFI())


FEEDER = """
New Line.near b0 b1 length=2 units=km faultrate=0.5 pctperm=20 repair=4
New Recloser.r MonitoredObj=Line.near
New Line.sw b1 b2 switch=yes faultrate=0
New Line.far b2 b3 length=1 units=km
~ faultrate=0.3 pctperm=100 repair=5
New Line.other b0 b4 faultrate=0
New Relay.cb MonitoredObj=Line.other
New Line.tie b3 b4 switch=yes faultrate=0 {tie}
New Load.a bus1=b1 kW=500 NumCust=10
New Load.b bus1=b3.1 phases=1 kW=250 NumCust=30
"""


@pytest.mark.parametrize(
    "tie",
    ["enabled=no", "\nOpen Line.tie 1", "\nNew SwtControl.s SwitchedObj=Line.tie Normal=open"],
)
def test_switches_ties_and_temporary_faults_by_hand(tmp_path, tie):
    result = distribution.assess(read(tmp_path, FEEDER.format(tie=tie), defaults=QUICK))
    hours = {"a": 0.2 * 4 + 0.3 * 1, "b": 0.2 * 1 + 0.3 * 5}
    assert result.load_points["outage_h_per_yr"].to_dict() == pytest.approx(hours)
    assert (result.saifi, result.maifi_e) == pytest.approx((0.5, 0.8))
    assert result.eens == pytest.approx(0.5 * 1.1 + 0.25 * 1.7)


def test_defaults_hold_where_the_script_is_silent(tmp_path):
    text = """
    New Line.a b0 b1 length=500 units=m
    New Line.b b1 b2 length=1 faultrate=0.3 pctperm=100
    New Load.p bus1=b2 kW=1
    New Load.q bus1=b2 kW=1 NumCust=4"""
    defaults = [{"type": "line", "failure_rate_per_km_yr": 0.2, "repair_h": 6}]
    grid = read(tmp_path, text, defaults=defaults, customers={"P": 7})
    assert distribution.assess(grid).saidi == pytest.approx((0.1 + 0.3) * 6)
    assert grid.loads["customers"].tolist() == [7, 4]
    with pytest.raises(InputError, match="customers.*no load"):
        read(tmp_path, text, defaults=defaults, customers={"r": 7})


def test_single_phases_in_parallel_are_one_component(tmp_path):
    bank = "".join(
        f"New Transformer.t{k} phases=1 buses=[b0.{k} b1.{k}] faultrate=0.01 pctperm=100 repair={k}\n"
        f"New Fuse.f{k} MonitoredObj=Transformer.t{k}\n"
        for k in (1, 2, 3)
    )
    grid = read(tmp_path, bank + "New Load.p bus1=b1 kW=1", defaults=QUICK)
    result = distribution.assess(grid)
    assert grid.components["kind"].tolist() == ["fuse", "transformer"]
    assert (result.saifi, result.saidi) == pytest.approx((0.03, 0.06))


def test_reading_runs_and_writes_nothing(tmp_path):
    (tmp_path / "Parts").mkdir()
    (tmp_path / "Parts" / "Lines.DSS").write_text("New Line.a b0 b1\nBusCoords xy.csv")
    (tmp_path / "Parts" / "xy.csv").write_text("B0, 1, 2\nb1 3 4 ! the end\n")
    text = f"""
    redirect parts\\lines.dss
    /* New Line.never b1 b9
    */
    New Loadshape.s npts=2 mult=[1 2]
    ~ action=dblsave
    New Load.p bus1=b1 kW=1 daily=s
    Load.p.kW=2000
    Set loadmult=2
    Solve
    DOScmd touch {tmp_path}/ran
    command=export currents {tmp_path}/i.csv
    Export voltages {tmp_path}/v.csv
    Show voltages
    Save circuit dir={tmp_path}/saved
    FileEdit Master.dss"""
    before, folder = set(tmp_path.rglob("*")), os.getcwd()
    grid = read(tmp_path, text, defaults=LINES)
    assert set(tmp_path.rglob("*")) - before == {tmp_path / "Master.dss"} and os.getcwd() == folder
    assert grid.components["name"].tolist() == ["Line.a"]
    assert grid.loads["average_mw"].tolist() == [2 * 2 * 1.5]
    assert grid.coordinates.to_numpy().tolist() == [["b0", 1, 2], ["b1", 3, 4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("New Line.a b0 b1 lenght=3", "Master.dss, line 3.*lenght"),
        ("\nNew Lin.a b0 b1", "line 4.*Lin.a"),
        ("Frobnicate", "line 3.*Frobnicate"),
        ("Redirect nowhere.dss", "line 3.*nowhere"),
        ("Redirect Master.dss", "without end"),
        ("New Line.a b0 b1\nNew Line.b b1 b2\nNew Line.c b2 b0", "loop.*Line.a"),
        ("New Line.a b0 b1\nNew Load.p bus1=b7", "b7"),
    ],
)
def test_bad_scripts_name_the_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def solved_kw(text):
    """By load, what it draws in each of two hours of OpenDSS's own yearly simulation."""
    peer = dss.NewContext()
    for line in (HEAD + text + "\nSet mode=yearly number=1 stepsize=1h").splitlines():
        peer.Text.Command(line)
    found = {name: [] for name in peer.Loads.AllNames()}
    for _ in range(2):
        peer.Text.Command("Solve")
        for name, kw in found.items():
            peer.Loads.Name(name)
            kw.append(sum(peer.CktElement.Powers()[::2]))
    return pd.DataFrame(found)


@pytest.mark.parametrize(
    "edits",
    [
        "Set object=Load.p\n~ kW=70",
        "Set class=Load\nSet element=p\nkW=70",
        "Set loadmult=2\nEdit Load.p status=fixed",
        "New Loadshape.s npts=2 mult=[10 30] useactual=yes\nEdit Load.p yearly=s",
        "New Loadshape.s 2 1 (10, 30)\n~ use=true\nEdit Load.p daily=s\nEdit Load.q duty=s kW=4",
        "New Loadshape.s 2 1 [10 30]\nNew Loadshape.t like=s useactual=y\nEdit Load.p daily=t",
        "New Loadshape.s npts=2 mult=[10 30]\nEdit Load.p yearly=s",
        "New Loadshape.s npts=2 mult=[1 4] action=normalize\nSet loadmult=2\nEdit Load.p daily=s",
        "New Loadshape.s 2 1 [1 4]\nNew Loadshape.t like=s\nBatchEdit Load..* yearly=t",
        "New Loadshape.s 2 1 [1 4]\nBatchEdit Load..* yearly=s\nEdit Load.p status=fixed",
        "New Loadshape.s 2 1 [1 4] useactual=y\nSet loadmult=2\nEdit Load.p yearly=s",
    ],
)
def test_loads_have_the_kw_that_opendss_solves_for(tmp_path, edits):
    text = "New Line.a b0 b1\nNew Load.p bus1=b1 kW=5\nNew Load.q bus1=b1 kW=8\n" + edits
    loads = read(tmp_path, text, defaults=LINES).loads.set_index("name")
    kw = solved_kw(text)
    # OpenDSS iterates to a tolerance of 1e-4.
    assert (1000 * loads["average_mw"]).to_dict() == pytest.approx(kw.mean().to_dict(), rel=1e-4)
    assert (1000 * loads["peak_mw"]).to_dict() == pytest.approx(kw.max().to_dict(), rel=1e-4)


def test_a_shape_in_kw_is_read_from_its_file_and_saves_none(tmp_path):
    (tmp_path / "Day.csv").write_text("10\n30\n")
    text = """
    New Line.a b0 b1
    New Loadshape.unused npts=2 csvfile=missing.csv
    New Loadshape.s npts=2 mult=(file=day.csv) useactual=yes act=dblsave
    ~ action=sngsave npts=2 csvfile=day.csv
    New Load.p bus1=b1 kW=1 yearly=s"""
    beside = set(os.listdir())
    assert read(tmp_path, text, defaults=LINES).loads["average_mw"].tolist() == [0.02]
    assert set(os.listdir()) == beside
    assert sorted(os.listdir(tmp_path)) == ["Day.csv", "Master.dss"]


LATERALS = "New Line.trunk b0 b1 faultrate=0.1 pctperm=100\n" + "".join(
    f"New Line.l{k} b1.{k} b2.{k} phases=1 faultrate={k} pctperm=100\n"
    f"New Fuse.f{k} MonitoredObj=Line.l{k}\n"
    f"New Load.p{k} bus1=b2.{k} phases=1 kW=1\n"
    for k in (1, 2)
)


def test_fused_laterals_of_one_phase_each_fail_apart(tmp_path):
    grid = read(tmp_path, LATERALS + "SetBusXY b2 3 4", defaults=QUICK)
    rates = distribution.assess(grid).load_points["failure_rate_per_yr"]
    assert rates.to_dict() == pytest.approx({"p1": 1.1, "p2": 2.1})
    assert grid.coordinates["node"].tolist() == ["b2.1", "b2.2"]


def test_a_load_across_two_laterals_makes_them_one_supply(tmp_path):
    text = LATERALS + "New Load.both bus1=b2.1.2 phases=1 conn=delta kW=1"
    with pytest.raises(InputError, match="single_phase_switching: 'Fuse.f1'"):
        read(tmp_path, text, defaults=QUICK)
    result = distribution.assess(read(tmp_path, text, leave_out=["single_phase_switching"]))
    assert result.load_points["failure_rate_per_yr"]["both"] == pytest.approx(3.1)


@pytest.mark.parametrize("element", ["Line.{} b0 b1", "Transformer.{} buses=[b0 b1]"])
def test_three_phase_elements_side_by_side_without_devices_fail_together(tmp_path, element):
    text = "".join(
        f"New {element.format(name)} faultrate=0.1 pctperm=100 repair={hours}\n"
        for name, hours in (("a", 4), ("b", 6))
    )
    with pytest.warns(rel.ReliabilityWarning, match="in parallel that have no devices"):
        result = distribution.assess(read(tmp_path, text + "New Load.p bus1=b1"))
    assert (result.saifi, result.saidi) == pytest.approx((0.2, 1.0))


def test_bad_coordinates_and_a_relay_on_a_generator_do_not_stop_a_study(tmp_path):
    (tmp_path / "xy.csv").write_text("bus,x,y\nb0,1,2\nb1\nb1,nan,2\n")
    text = """
    New Line.a b0 b1 faultrate=0.3 pctperm=100
    New Load.p bus1=b1
    New Generator.g bus1=b1 kW=100
    New Relay.r MonitoredObj=Generator.g type=voltage
    BusCoords xy.csv
    BusCoords missing.csv"""
    message = "xy.csv, line 3.*missing.csv.*devices on nothing.*Relay.r"
    with pytest.warns(rel.ReliabilityWarning, match=message):
        grid = read(tmp_path, text, leave_out=["generators"])
    assert grid.coordinates["node"].tolist() == ["b0"]
    assert distribution.assess(grid).saifi == pytest.approx(0.3)


@pytest.mark.parametrize("remedy", ["Open", "New Relay"])
def test_the_advice_on_a_loop_can_be_pasted_into_the_script(tmp_path, remedy):
    text = "New Line.a b0 b1\nNew Line.s b1 b2 switch=y\nNew Line.c b2 b0\nNew Load.p bus1=b2\n"
    with pytest.raises(InputError, match="Master.dss, components: a closed loop") as refusal:
        read(tmp_path, text)
    [command] = re.findall(f"`({remedy}[^`]*Line.s[^`]*)`", str(refusal.value))
    assert distribution.assess(read(tmp_path, text + command, defaults=QUICK + LINES)).saifi > 0


@pytest.mark.filterwarnings("error::reliability.ReliabilityWarning")
def test_the_placeholder_fault_rate_is_refused_until_a_rate_is_given(tmp_path):
    text = "New Line.a b0 b1 length=2000 units=ft\nNew Load.p bus1=b1"
    with pytest.raises(InputError, match="'Line.a' state no faultrate.*defaults="):
        read(tmp_path, text)
    grid = read(tmp_path, text, defaults=[{"type": "line", "failure_rate_per_km_yr": 0.1}])
    assert distribution.assess(grid).saifi == pytest.approx(0.1 * 0.6096)


def test_shapes_may_come_before_the_circuit(tmp_path):
    shape = "New Loadshape.s npts=2 mult=[10 30] useactual=yes\n"
    rest = "New Circuit.c bus1=b0\nNew Line.a b0 b1\nNew Load.p bus1=b1 yearly=s"
    (tmp_path / "Master.dss").write_text(shape + rest)
    assert rel.io.read_opendss(tmp_path / "Master.dss", LINES).loads["peak_mw"].tolist() == [0.03]


def test_a_series_reactor_takes_no_rate_per_km(tmp_path):
    text = "New Reactor.x bus1=b0 bus2=b1\nNew Line.a b1 b2 length=2 units=km\nNew Load.p bus1=b2"
    # It has OpenDSS's own 0.0005 a year.
    assert distribution.assess(read(tmp_path, text, defaults=PER_KM)).saifi == pytest.approx(0.2005)


@pytest.mark.parametrize(
    ("line", "km"),
    [
        ("New Line.a b0 b1 length=2 units=km r1=0.1 x1=0.3", 2),
        ("New Line.a b0 b1 length=2 Unit=mi\n~ rmatrix=[1|0 1|0 0 1]", 2 * 1.609344),
        ("New Line.z b0 b9 length=500 units=m r1=1\nNew Line.a like=z bus1=b0 bus2=b1", 2 * 0.5),
        ("New Linecode.k r1=1 units=kft\nNew Line.a b0 b1 linecode=k length=10", 3.048),
        ("New Linecode.k r1=1 units=kft\nNew Line.a b0 b1 linecode=k length=10 units=m", 0.01),
    ],
)
def test_a_length_has_the_unit_that_the_script_gives_it(tmp_path, line, km):
    grid = read(tmp_path, line + "\nNew Load.p bus1=b1", defaults=PER_KM, length_unit="cm")
    assert distribution.assess(grid).saifi == pytest.approx(0.1 * km)


def test_all_that_is_missing_is_named_at_once_and_each_remedy_works(tmp_path):
    text = """
    New Line.a b0 b1 length=2
    New Line.s b1 b2 switch=y faultrate=0
    New Line.b b2 b3 length=3
    New Storage.cells bus1=b3
    New Load.p bus1=b1"""
    with pytest.raises(InputError) as refusal:
        read(tmp_path, text, defaults=PER_KM)
    for part in (
        "'Line.a', 'Line.b' have no units",
        "length_unit=",
        "Storage.cells",
        "switching_h",
    ):
        assert part in str(refusal.value)
    assert str(refusal.value).endswith("leave_out=['storage', 'switching']")
    options = {"length_unit": "km", "leave_out": ["storage", "switching"]}
    slow = read(tmp_path, text, defaults=PER_KM, **options)
    assert distribution.assess(slow).saidi == pytest.approx(0.5 * 4)
    quick = read(tmp_path, text, defaults=PER_KM + QUICK, **options)
    assert distribution.assess(quick).saidi == pytest.approx(0.2 * 4 + 0.3 * 1)


SOUND = "New Line.a b0 b1 faultrate=0.3 pctperm=100\nNew Load.p bus1=b1 kW=10\n"


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("generators", "New Generator.g bus1=b1"),
        ("generators", "New PVSystem.g bus1=b1\n~ ControlMode=GFM"),
        ("induction_machines", "New IndMach012.m bus1=b1"),
        ("commands", "AllocateLoads"),
        ("load_growth", "Set year=5"),
        ("load_shapes", "New Loadshape.s npts=2 csvfile=missing.csv\nEdit Load.p yearly=s"),
        ("disabled_lines", "New Line.b b1 b2 faultrate=0\nNew Line.tie b2 b0 enabled=no"),
        ("missing_fault_rates", "New Line.b b1 b2"),
    ],
)
def test_what_could_change_the_shortfall_is_left_out_only_by_name(tmp_path, kind, text):
    with pytest.raises(InputError, match=re.escape(f"leave_out={[kind]}")):
        read(tmp_path, SOUND + text)
    grid = read(tmp_path, SOUND + text, leave_out=[kind])
    assert distribution.assess(grid).eens == pytest.approx(0.3 * 3 * 0.01)


def test_solar_that_follows_the_grid_stops_with_it_and_changes_nothing(tmp_path):
    with pytest.warns(rel.ReliabilityWarning, match="PVSystem.roof"):
        grid = read(tmp_path, SOUND + "New PVSystem.roof bus1=b1")
    assert distribution.assess(grid).saifi == pytest.approx(0.3)


def test_a_rate_per_mile_on_a_length_in_feet_is_refused(tmp_path):
    text = "New Line.a b0 b1 length=5280 units=ft faultrate=0.1\nNew Load.p bus1=b1"
    with pytest.raises(InputError, match="implausible_fault_rates: 'Line.a'"):
        read(tmp_path, text, defaults=PER_KM)
    grid = read(tmp_path, text, defaults=PER_KM, leave_out=["implausible_fault_rates"])
    assert distribution.assess(grid).saifi == pytest.approx(0.1609344)


def test_the_faults_of_a_transformer_are_permanent_and_need_a_repair_time(tmp_path):
    text = "New Load.p bus1=b1\nNew Transformer.t buses=[b0 b1] faultrate=0.02"
    with pytest.raises(InputError, match="'Transformer.t' fail, but state no repair"):
        read(tmp_path, text)
    assert distribution.assess(read(tmp_path, text + " repair=50")).saidi == pytest.approx(1)


TEMPORARY = """
New Line.a b0 b1 faultrate=0
New {device} MonitoredObj=Line.a
New Line.b b1 b2 faultrate=1 pctperm=20 repair=4
New Load.p bus1=b2"""


@pytest.mark.parametrize("device", ["Fuse.f", "Relay.r shots=1"])
def test_a_recloser_that_is_placed_later_turns_temporary_faults_into_blinks(tmp_path, device):
    text = TEMPORARY.format(device=device)
    with pytest.raises(InputError, match="switching"):
        read(tmp_path, text)
    with pytest.warns(rel.ReliabilityWarning, match="RelCalc"):
        grid = read(tmp_path, text, defaults=QUICK)
    before = distribution.assess(grid)
    assert (before.saifi, before.saidi, before.maifi_e) == pytest.approx((1, 0.2 * 4 + 0.8, 0))
    best = distribution.place_switch(grid, "saifi", components=["Line.b"], kind="recloser").iloc[0]
    assert (best["saifi"], best["maifi_e"]) == pytest.approx((0.2, 0.8))


def test_a_relay_recloses_as_in_opendss_and_needs_no_switching_time(tmp_path):
    grid = read(tmp_path, TEMPORARY.format(device="Relay.r") + "\nNew Load.q bus1=b1")
    result = distribution.assess(grid)
    assert (result.saifi, result.saidi, result.maifi_e) == pytest.approx((0.2, 0.8, 0.8))
    # A switch that is placed later restores one of the two customers in its own hour.
    best = distribution.place_switch(grid, components=["Line.b"], switching_h=1).iloc[0]
    assert best["saidi"] == pytest.approx(0.2 * (4 + 1) / 2)


def test_a_recloser_below_a_loop_saves_fuses_and_one_on_it_is_named(tmp_path):
    text = """
    New Line.x b0 b1 faultrate=0
    New Line.y b0 b1 faultrate=0
    New Relay.y MonitoredObj=Line.y
    New {}.x MonitoredObj=Line.x
    New Line.a b1 b2 faultrate=0
    New {}.a MonitoredObj=Line.a
    New Line.b b2 b3 faultrate=1 pctperm=20
    New Fuse.f MonitoredObj=Line.b
    New Load.p bus1=b3"""
    grid = read(tmp_path, text.format("Relay", "Recloser"), defaults=QUICK)
    assert distribution.assess(grid).saifi == pytest.approx(0.2)
    above = "New Line.top b0 top faultrate=0\nNew Recloser.top MonitoredObj=Line.top"
    above += "\nNew Line.c top b4 faultrate=1 pctperm=20\nNew Fuse.c MonitoredObj=Line.c"
    text = above + text.format("Relay", "Recloser").replace("b0 b1", "top b1")
    with pytest.raises(InputError, match="fuse_saving.*'Recloser.top'"):
        read(tmp_path, text, defaults=QUICK)


@pytest.mark.parametrize(("amps", "hours"), [(11, 4), (12, 1)])
def test_a_back_feed_is_limited_by_the_ratings_that_the_script_states(tmp_path, amps, hours):
    text = FEEDER.format(tie="enabled=no") + f"Edit Line.other emergamps={amps}\n"
    text += "BatchEdit Load..* pf=1"
    # At 12.47 kV, the 250 kW of b are 11.6 A.
    for leave_out, wait_h in (([], hours), (["ratings"], 1)):
        result = distribution.assess(read(tmp_path, text, defaults=QUICK, leave_out=leave_out))
        assert result.load_points["outage_h_per_yr"]["b"] == pytest.approx(0.2 * wait_h + 0.3 * 5)


def test_an_exempt_load_follows_its_shape_but_not_loadmult(tmp_path):
    text = "New Loadshape.s 2 1 [0.2 1]\nSet loadmult=2\nEdit Load.p status=exempt yearly=s"
    assert read(tmp_path, SOUND + text).loads["average_mw"].tolist() == pytest.approx([0.006])


def test_the_mean_of_a_shape_with_uneven_times_is_weighted_by_them(tmp_path):
    text = "New Loadshape.s npts=3 interval=0 hour=[0 18 24] mult=[0.5 0.5 1]\nEdit Load.p daily=s"
    mean = (18 * 0.5 + 6 * 0.75) / 24
    assert read(tmp_path, SOUND + text).loads["average_mw"].tolist() == pytest.approx([0.01 * mean])
