import h5py
import numpy as np
import pytest

import reliability as rel
from reliability.cli.commands import main

FIRM = {"failureprobability": 0, "repairprobability": 1}
LOSSLESS = {f"{way}efficiency": 1 for way in ("charge", "discharge", "carryover")}
AB = {"region_from": ["A"], "region_to": ["B"]}


def read(folder, load, version="v0.7.0", attributes=(), span=None, options=(), **groups):
    """Each group is its core and its series: one value for all, or a row for each step."""
    steps, regions = np.shape(load)
    groups["regions"] = {"name": list("AB"[:regions])}, {"load": load}
    with h5py.File(folder / "case.pras", "w") as file:
        file.attrs.update(pras_dataversion=version, start_timestamp="2030-01-01T00:00:00-07:00")
        file.attrs.update(timestep_count=steps, timestep_length=1, timestep_unit="h")
        file.attrs.update(power_unit="MW", energy_unit="MWh")
        file.attrs.update(attributes)
        for name, (core, series) in groups.items():
            rows = list(zip(*core.values(), strict=True))
            file[f"{name}/_core"] = np.array(rows, [(column, "S128") for column in core])
            for column, values in series.items():
                file[f"{name}/{column}"] = np.broadcast_to(values, (steps, len(rows)))
    return rel.io.read_pras(folder / "case.pras", span=span, **dict(options))


def in_a(name, **series):
    return {"name": [name], "category": ["any"], "region": ["A"]}, FIRM | series


def lost_mwh(system):
    return rel.simulation.sequential(system, years=2, flow="transport", stepped=True).eens


def test_regions_lines_and_an_interface(tmp_path):
    rates = {"failureprobability": 0.01, "repairprobability": 0.09}
    system = read(
        tmp_path,
        [[0, 50]] * 2,
        generators=in_a("G", capacity=100, **rates),
        interfaces=(AB, {"forwardcapacity": 40, "backwardcapacity": 40}),
        lines=({"name": ["L"], **AB}, {"forwardcapacity": 60, "backwardcapacity": 60, **rates}),
    )
    assert system.sharing == "own_first"
    result = rel.composite.assess(system, tolerance=0, flow="transport")
    assert result.eens == pytest.approx(2 * (0.81 * 10 + 0.19 * 50))


def test_a_tie_keeps_its_direction_and_its_hours(tmp_path):
    backwards = {"name": ["L"], "region_from": ["B"], "region_to": ["A"]}
    system = read(
        tmp_path,
        [[0, 50]] * 3,
        generators=in_a("G", capacity=100),
        interfaces=(AB, {"forwardcapacity": [[99], [99], [15]], "backwardcapacity": 0}),
        lines=(backwards, FIRM | {"forwardcapacity": 0, "backwardcapacity": [[50], [30], [50]]}),
    )
    assert lost_mwh(system) == pytest.approx(20 + 35)


def test_a_store_may_charge_more_slowly_than_it_discharges(tmp_path):
    store = in_a("S", chargecapacity=2, dischargecapacity=10, energycapacity=50, **LOSSLESS)
    system = read(
        tmp_path, [[0], [0], [0], [20]], generators=in_a("G", capacity=10), storages=store
    )
    assert system.storage["initial_mwh"].tolist() == [0]
    assert lost_mwh(system) == pytest.approx(10 - 3 * 2)


def test_a_generator_storage_holds_its_inflow_for_the_peak(tmp_path):
    limits = {"chargecapacity": 3, "dischargecapacity": 5, "energycapacity": 50, "inflow": 4}
    limits |= {"gridinjectioncapacity": 20, "gridwithdrawalcapacity": 0}
    hydro = in_a("H", **limits, **LOSSLESS)
    generators = in_a("G", capacity=10)
    system = read(tmp_path, [[0], [0], [25]], generators=generators, generatorstorages=hydro)
    # It has stored 6 MWh, of which it can release 5 MW beside the inflow of 4 MW.
    assert lost_mwh(system) == pytest.approx(15 - 9)


def test_demand_response_borrows_load_and_pays_it_back(tmp_path):
    limits = {"borrowcapacity": 4, "paybackcapacity": 4, "energycapacity": 9}
    response = in_a("D", **limits, allowablepaybackperiod=2)
    generators = in_a("G", capacity=10)
    system = read(
        tmp_path,
        [[15], [7], [10], [10], [0]],
        "v0.8.0",
        generators=generators,
        demandresponses=response,
    )
    # Of 5 MWh, 4 are borrowed, and only 3 are paid back in time.
    assert lost_mwh(system) == pytest.approx(2)


@pytest.mark.parametrize("version", ["v0.4.0", "v1.0.0", "latest"])
def test_a_version_that_is_not_known_is_refused(tmp_path, version):
    with pytest.raises(rel.InputError, match=f"{version}.*not known"):
        read(tmp_path, [[1]], version)


STARTS = np.array(["2030-01-01T00:00:00-07:00", "2030-07-01T00:00:00-07:00"], dtype="S25")
TWO_SPANS = {"n_slices": 2, "slice_start_timestamps": STARTS, "slice_lengths": [2, 3]}


def test_separate_spans_of_time_are_not_given_the_dates_of_one(tmp_path):
    case = {"load": [[11], [12], [13], [14], [15]], "generators": in_a("G", capacity=10)}
    with pytest.warns(rel.ReliabilityWarning, match="2 separate spans.*2030-07-01.*span=1"):
        both = read(tmp_path, attributes=TWO_SPANS, **case)
    assert both.load.index.tolist() == [0, 1, 2, 3, 4]
    assert lost_mwh(both) == pytest.approx(1 + 2 + 3 + 4 + 5)
    summer = read(tmp_path, attributes=TWO_SPANS, span=2, **case)
    assert summer.load.index.month.tolist() == [7, 7, 7]
    assert lost_mwh(summer) == pytest.approx(3 + 4 + 5)
    with pytest.raises(rel.InputError, match="span.*from 1 to 2"):
        read(tmp_path, attributes=TWO_SPANS, span=3, **case)
    with pytest.raises(rel.InputError, match="do not make up its 5 steps"):
        read(tmp_path, attributes=TWO_SPANS | {"slice_lengths": [2, 2]}, **case)


def behind_a_line(**chances):
    line = {"forwardcapacity": 60, "backwardcapacity": 60, **chances}
    return {
        "load": [[0, 10], [0, 10], [0, 50]],
        "generators": in_a("G", capacity=100),
        "interfaces": (AB, {"forwardcapacity": 60, "backwardcapacity": 60}),
        "lines": ({"name": ["L"], **AB}, line),
    }


def exact_mwh(system):
    return rel.composite.assess(system, tolerance=0, flow="transport").eens


def test_a_line_that_fails_most_at_the_peak_is_not_given_its_mean_rate_unasked(tmp_path):
    case = behind_a_line(failureprobability=[[0], [0], [0.3]], repairprobability=0.5)
    with pytest.raises(
        rel.InputError, match=r"'L' among the lines(.|\n)*\['varying_outage_rates'\]"
    ):
        read(tmp_path, **case)
    system = read(tmp_path, options={"leave_out": ["varying_outage_rates"]}, **case)
    assert exact_mwh(system) == pytest.approx(0.1 * 70)
    with pytest.raises(rel.InputError, match="leave_out: 'lines' is not one of"):
        read(tmp_path, options={"leave_out": ["lines"]}, **case)


def test_a_line_that_is_out_for_certain_carries_nothing_in_that_step(tmp_path):
    case = behind_a_line(failureprobability=[[0], [0], [1]], repairprobability=[[1], [1], [0]])
    assert exact_mwh(read(tmp_path, **case)) == pytest.approx(50)


def test_chances_that_vary_but_keep_the_outage_rate_change_no_energy_without_stores(tmp_path):
    case = behind_a_line(
        failureprobability=[[0.01], [0.02], [0.05]], repairprobability=[[0.09], [0.18], [0.45]]
    )
    with pytest.warns(rel.ReliabilityWarning, match="only on frequencies"):
        assert exact_mwh(read(tmp_path, **case)) == pytest.approx(0.1 * 70)
    with pytest.raises(rel.InputError, match="varying_repair_times: 'L'"):
        read(tmp_path, storages=in_a("S", **STORE), **case)


STORE = {"chargecapacity": 5, "dischargecapacity": 5, "energycapacity": 50, **LOSSLESS}
RESPONSE = {"borrowcapacity": 4, "paybackcapacity": 4, "energycapacity": 9}


@pytest.mark.parametrize(
    ("kind", "group", "series"),
    [
        ("varying_efficiencies", "storages", STORE | {"chargeefficiency": [[1], [0.5]]}),
        ("varying_outage_rates", "storages", STORE | {"failureprobability": [[0], [0.5]]}),
        (
            "varying_payback_periods",
            "demandresponses",
            RESPONSE | {"allowablepaybackperiod": [[1], [2]]},
        ),
        ("unknown_groups", "electrolysers", {"capacity": 5}),
    ],
)
def test_what_could_change_the_shortfall_is_left_out_only_by_name(tmp_path, kind, group, series):
    case = {"load": [[5], [5]], "generators": in_a("G", capacity=10), group: in_a("X", **series)}
    with pytest.raises(rel.InputError, match=f"{kind}: '(X|{group})'"):
        read(tmp_path, **case)
    assert read(tmp_path, options={"leave_out": [kind]}, **case).period_h == 2


def test_a_store_keeps_its_initial_charge_beside_one_that_has_none(tmp_path):
    grid = {"inflow": 0, "gridinjectioncapacity": 5, "gridwithdrawalcapacity": 0}
    stores = {"storages": in_a("S", **STORE), "generatorstorages": in_a("H", **STORE, **grid)}
    read(tmp_path, [[14]], generators=in_a("G", capacity=10), **stores)
    with h5py.File(tmp_path / "case.pras", "a") as file:
        file["storages/initialsoc"] = [0.06]
    assert lost_mwh(rel.io.read_pras(tmp_path / "case.pras")) == pytest.approx(4 - 3)


def test_a_steady_generator_is_firm_whatever_its_category(tmp_path):
    core = {"name": ["a", "b", "c"], "category": ["Wind", "Battery", "Solar"], "region": ["A"] * 3}
    capacity_mw = [[10, 5, hour % 2] for hour in range(24)]
    load_mw = [[14]] * 22 + [[17]] * 2
    system = read(tmp_path, load_mw, generators=(core, FIRM | {"capacity": capacity_mw}))
    assert rel.generation.assess(system).eens == pytest.approx(2 + 1)


def test_a_peak_across_midnight_in_utc_is_one_day_in_its_own_zone(tmp_path):
    load_mw = [[12 if hour in (23, 24) else 5] for hour in range(48)]
    case = {"attributes": {"start_timestamp": "2030-01-01T00:00:00+00:00"}}
    case["generators"] = in_a("G", capacity=10)
    with pytest.raises(rel.InputError, match="timezone="):
        rel.generation.assess(read(tmp_path, load_mw, **case))
    local = read(tmp_path, load_mw, options={"timezone": "America/Denver"}, **case)
    assert rel.generation.assess(local).lole == pytest.approx(1)
    with pytest.raises(rel.InputError, match="timezone: 'Denver'"):
        read(tmp_path, load_mw, options={"timezone": "Denver"}, **case)


def test_the_command_says_where_a_readers_options_are_given(tmp_path, capsys):
    with pytest.raises(rel.InputError):
        read(tmp_path, **behind_a_line(failureprobability=[[0], [0], [0.3]], repairprobability=0.5))
    assert main(["assess", str(tmp_path / "case.pras")]) != 0
    assert "io.write_case" in capsys.readouterr().err
