import re

import pytest

import reliability as rel

pytestmark = pytest.mark.filterwarnings("ignore:.*left out")
OUTAGES = {"forced_outage_rate": 0.1, "mttr_h": 10}
BOTH = {"unit_outages": OUTAGES, "branch_outages": OUTAGES}
NETWORK = ["bus", "load", "shunt", "generator", "branch", "transformer", "area", "dc", "vsc"]
LATER = ["correction", "multi_terminal", "multi_section", "zone", "transfer", "owner", "facts"]
ORDER = {
    30: [*NETWORK[:2], *NETWORK[3:], "switched", *LATER],
    33: [*NETWORK, *LATER, "switched", "gne", "induction"],
    34: ["settings", *NETWORK[:5], "switch", *NETWORK[5:], *LATER, "switched", "gne", "induction"],
}


def generator(limit_mw, name="1"):
    return f"1,'{name}',90,0,9,-9,1,0,100,0,1,0,0,1,1,100,{limit_mw},0"


def read(folder, version=33, header=None, options=(), **sections):
    """Two buses with a line between them, in a file whose closing zeros have no comments."""
    sections = {
        "bus": ["1,'O''Hare',230,3", "2,'town',230,1"],
        "load": ["2,'1',1,1,1,50"],
        "generator": [generator(150)],
        "branch": ["1,2,'1',0,0.1"],
    } | sections
    lines = [header or f"0, 100, {version}", "", ""]
    for name in ORDER[version]:
        lines += [*sections.get(name, []), "0"]
    lines += [*sections.get("substation", []), "0", "Q"]
    (folder / "case.raw").write_text("\n".join(lines))
    return rel.io.read_psse(folder / "case.raw", **BOTH, **dict(options))


@pytest.mark.parametrize("header", ["0, 100, 30", "0, 100.00 / PSS/E-30.3 MON, JAN 01 2007"])
def test_version_30_has_its_shunts_in_the_buses(tmp_path, header):
    with pytest.warns(rel.ReliabilityWarning, match=r"FACTS devices.* \('7'\)"):
        system = read(
            tmp_path,
            30,
            header,
            bus=["1,'A',230,3,0,0", "2,'B',230,1,4,-600"],
            switched=["2,1,1.04,0.95"],
            facts=["7,2,1,1"],
            options={"leave_out": ["series_facts"]},
        )
    assert system.buses["peak_load_mw"].tolist() == [0, 54]
    assert system.units["capacity_mw"].tolist() == [150]


@pytest.mark.parametrize(
    ("header", "message"), [("0, 100, 29", "version 29.*save"), ("0, 100", "third field")]
)
def test_another_version_is_refused_with_a_way_forward(tmp_path, header, message):
    with pytest.raises(rel.InputError, match=f"line 1.*{message}"):
        read(tmp_path, header=header)


def test_a_case_that_says_it_adds_to_another_is_read_only_if_whole(tmp_path):
    with pytest.warns(rel.ReliabilityWarning, match="read as whole"):
        assert read(tmp_path, header="1, 100, 33").peak_load_mw == 50
    with pytest.raises(rel.InputError, match="no bus 9.*adds to another case"):
        read(tmp_path, header="1, 100, 33", load=["9,'1',1,1,1,50"])
    with pytest.raises(rel.InputError, match="no swing bus"):
        read(tmp_path, header="1, 100, 33", bus=["1,'A',230,2", "2,'B',230,1"])


def test_branches_that_share_a_name_all_count(tmp_path):
    with pytest.warns(rel.ReliabilityWarning, match="share a name"):
        system = read(
            tmp_path,
            branch=["1,2,'1',0,0.1,0,10,0,0,0,0,0,0,0", "1,2,'1',0,0.1,0,30", "1,2,'1',0,0.1,0,40"],
            dc=["'link',1,0,20,500", "1", "2"],
            vsc=["'link',1", "1,1,1,0,1,0,0,0,15", "2,2,1,0,1,0,0,0,15"],
        )
    ratings = dict(zip(system.branches["name"], system.branches["rating_mw"], strict=True))
    assert ratings == {"1-2-1": 30, "1-2-1 (2)": 40, "link": 20, "link (2)": 15}


@pytest.mark.filterwarnings("ignore:.*(far from the capacity|dwarf the load)")
@pytest.mark.parametrize("limit_mw", [9999, 9999.9, 10000, 99999])
def test_a_pt_that_means_no_limit_is_not_capacity(tmp_path, limit_mw):
    case = {
        "generator": [generator(limit_mw), generator(12613, "lumped")],
        "load": ["2,1,1,1,1,9000"],
    }
    with pytest.raises(rel.InputError, match="no upper limit.*'1-1'.*unlimited_mw"):
        read(tmp_path, **case)
    as_solved = read(tmp_path, options={"leave_out": ["unlimited_capacity"]}, **case)
    assert as_solved.units["capacity_mw"].tolist() == [90, 12613]
    stated = read(tmp_path, options={"unlimited_mw": 10000}, **case)
    assert stated.units["capacity_mw"].tolist() == [10000, 12613]


def test_devices_that_are_not_read_are_refused_though_the_zeros_have_no_comments(tmp_path):
    case = {
        "multi_terminal": ["'star',1,1,1,1", "1,4", "1,1", "1,2"],
        "zone": ["0,'nowhere'"],
        "facts": ["'UPFC',1,2,1", "'idle',1,2,0"],
        "gne": ["'box','model',1,2,1,0,3", "1,1,2", "0.5", "'a','b','c'"],
        "induction": ["2,'M1',1", "2,'M2',0"],
    }
    kinds = ["multi_terminal_dc", "series_facts", "gne_devices", "induction_machines"]
    with pytest.raises(rel.InputError) as error:
        read(tmp_path, **case)
    assert re.findall(r"\('(.*)'\)", str(error.value)) == ["star", "UPFC", "box", "2-M1"]
    assert str(error.value).endswith(f"leave_out={kinds}")
    assert read(tmp_path, options={"leave_out": kinds}, **case).peak_load_mw == 50


@pytest.mark.parametrize(
    ("kind", "case"),
    [
        ("dc_line_losses", {"dc": ["'link',1,5,20,500", "1", "2"]}),
        ("dc_line_losses", {"vsc": ["'link',1", "1,1,1,0,1,100,0,0,15", "2,2,1,0,1,0,0,0,15"]}),
        (
            "impedance_correction",
            {"transformer": ["1,2,0,'T'", "0,0.1", "1,0,0,0,0,0,0,0,1.1,0.9,1.1,0.9,33,4", "1"]},
        ),
    ],
)
def test_losses_and_correction_tables_are_refused_until_they_are_left_out(tmp_path, kind, case):
    with pytest.raises(rel.InputError, match=rf"leave_out=\['{kind}'\]"):
        read(tmp_path, **case)
    assert len(read(tmp_path, options={"leave_out": [kind]}, **case).branches) == 2


def test_a_line_s_conductance_is_load_and_a_statcom_is_a_compensator(tmp_path):
    system = read(
        tmp_path, branch=["1,2,'1',0,0.1,0,0,0,0,0.01,0,0.02,0"], facts=["'S',2,0,1,0,0,1,40"]
    )
    columns = ["peak_load_mw", "min_mvar", "max_mvar"]
    assert system.buses[columns].to_numpy().tolist() == [[1, 0, 0], [52, -40, 40]]


def test_a_wind_machine_counts_at_its_output_unless_it_has_a_profile(tmp_path):
    machines = [generator(150), generator(200, "W") + ",1,1,0,1,0,1,0,1,2,0.95"]
    assert read(tmp_path, generator=machines).units["capacity_mw"].tolist() == [150, 90]
    profile = {"unit_capacity_factor": {"renewable": [0.1]}}
    system = read(tmp_path, generator=machines, options=profile)
    assert rel.generation.assess(system).eens == pytest.approx(0.1 * (50 - 0.9 * 20))


def double_busbar(folder, coupler=1, feeder=1, rating=0):
    """At bus 2, each busbar has a line and a load. The second load is behind a breaker."""
    return read(
        folder,
        34,
        load=["2,'1',1,1,1,50", "2,'2',1,1,1,20"],
        branch=["1,2,'1',0,0.1", "1,2,'2',0,0.1"],
        substation=[
            *["1,'station',0,0,0.1", "1,'bar',2,1", "2,'bar',2,1", "3,'bay',2,1", "0"],
            *[
                f"1,2,'1','coupler',2,{coupler},1,0.0001,{rating}",
                f"2,3,'1','feeder',2,{feeder},1",
                "0",
            ],
            *["2,1,'B',1,'1'", "2,2,'B',1,'2'", "2,1,'L','1'", "2,3,'L','2'", "0"],
        ],
    )


def test_an_open_breaker_in_a_substation_splits_its_bus(tmp_path):
    closed = double_busbar(tmp_path)
    with pytest.warns(rel.ReliabilityWarning, match="split off the buses '2 node 2'"):
        split = double_busbar(tmp_path, coupler=0)
    assert split.buses["peak_load_mw"].tolist() == [0, 50, 20]
    for system, shed_mw in ((closed, 0), (split, 20)):
        state = rel.network.least_curtailment(system, out=["1-2-2"])
        assert state["curtailed_mw"].sum() == pytest.approx(shed_mw)


def test_a_load_behind_an_open_breaker_is_out_of_service(tmp_path):
    with pytest.warns(rel.ReliabilityWarning, match=r"loads out of service \('2-2'\)"):
        assert double_busbar(tmp_path, feeder=0).peak_load_mw == 50


def test_the_rating_of_a_device_within_a_bus_is_refused(tmp_path):
    with pytest.raises(rel.InputError, match="substation_ratings.*'bus 2, nodes 1-2'"):
        double_busbar(tmp_path, rating=10)
