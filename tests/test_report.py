import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import reliability as rel
from reliability.cli import main


def test_a_page_stands_alone_and_keeps_names_as_text(tmp_path):
    name = "<script>alert(1)</script> $\\x$"
    system = rel.System(
        [{"name": name, "capacity_mw": 100, "forced_outage_rate": 0.1, "mttr_h": 5}],
        [80, 60] * 84,
        maintenance=[{"unit": name, "start_h": 0, "end_h": 2}],
    )
    rel.report.write(system, rel.generation.assess(system), tmp_path / "page.html", title=name)
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}
    assert f"{140 + 83 * 14}" in page.replace(",", "")


@pytest.mark.parametrize(
    ("arguments", "word"),
    [(["rbts", "--method", "composite"], "EENS"), (["rbts_bus2"], "SAIFI")],
)
def test_the_command_writes_a_page(tmp_path, arguments, word):
    assert main(["report", *arguments, "-o", str(tmp_path / "page.html")]) == 0
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert word in page
    assert page.count("<img") >= 2


def test_plots_draw_the_numbers_on_the_callers_axes(rbts):
    table_ax, ranking_ax = Figure().subplots(2)
    table = rel.generation.outage_table([rel.Unit(100, 0.1), rel.Unit(100, 0.1)])
    assert rel.plot.outage_table(table, table_ax) is table_ax
    assert list(table_ax.lines[0].get_ydata()) == pytest.approx([1, 0.19, 0.01])
    result = rel.composite.assess(rbts)
    rel.plot.ranking(result, ranking_ax)
    assert ranking_ax.get_yticklabels()[-1].get_text().endswith("6")
    assert sum(bar.get_width() for bar in ranking_ax.patches) == pytest.approx(result.eens)


def text_of(path):
    page = re.sub(r"<img[^>]*>|<style>.*</style>", "", path.read_text(encoding="utf-8"), flags=re.S)
    return re.sub(r"\s+", " ", re.sub(r"<[^>]+>", " ", page))


def two_towns(**more):
    """Two years in which each town is short whenever its one unit is out, as the tie carries nothing."""
    hours = pd.date_range("2029", "2030-12-31 23:00", freq="h")
    return rel.System(
        [rel.Unit(100, 0.01, 10, bus="Hill"), rel.Unit(100, 0.0001, 10, bus="Dale")],
        pd.Series(np.where(hours.hour == 18, 160.0, 100.0), hours),
        buses={"name": ["Hill", "Dale"], "peak_load_mw": 80},
        branches=[{"from_bus": "Hill", "to_bus": "Dale", "rating_mw": 0, "forced_outage_rate": 0}],
        **more,
    )


def test_every_figure_is_per_year_and_the_verdict_names_the_area_that_fails(tmp_path):
    system = two_towns()
    result = rel.composite.assess(system, flow="transport")
    rel.report.write(system, result, tmp_path / "page.html", lole_per_year=1)
    text = text_of(tmp_path / "page.html")
    assert "Areas above this limit, though their ties help: Hill." in text
    # 365 days times 1 - 0.99 * 0.9999 for the system, and times 0.01 for Hill.
    assert "LOLE is 3.686," in text and "Hill 3.65 87.6" in text
    assert "7.37" not in text and "7.3 " not in text
    assert "2 buses, 1 branch;" in text and rel.__version__ in text


def test_a_plan_is_told_in_order_with_stores_by_duration(tmp_path):
    stores = {"power_mw": 10, "energy_mwh": [10, 40], "initial_mwh": [10, 40]}
    system = rel.System(
        [rel.Unit(25, 0.02, 20)] * 6, ([90] * 20 + [120] * 4) * 7, years=1, storage=stores
    )
    plan = rel.planning.plan(system, eens_per_year=0.5, precision=0.1, seed=7)
    rel.report.write(system, plan, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert re.findall("<h2>(.*?)</h2>", page) == [
        "The standard",
        "The risk",
        "When the risk lies",
        "Capacity credits",
        "Sizes and lengths of events",
        "The risk curve",
        "Method",
        "Inputs",
    ]
    text = text_of(tmp_path / "page.html")
    short, long = (float(re.search(rf"storage, {h} h 10 ([\d.]+)", text)[1]) for h in (1, 4))
    assert 0 < short < long <= 100
    assert "from seed 7" in text and "Events seen" in text and "time_limit_s" not in text
    with pytest.raises(rel.InputError, match="lole_per_year: the plan has its target"):
        rel.report.write(system, plan, tmp_path / "page.html", lole_per_year=1)


def test_an_outlook_names_the_years_that_fail(tmp_path):
    system = rel.cases.ieee_rts()
    outlook = rel.planning.outlook(system, {2030: 2400, 2031: 2850}, flow=None)
    rel.report.write(system, outlook, tmp_path / "page.html")
    text = text_of(tmp_path / "page.html")
    assert "The standard is not met in 2031. Capacity needed in 2031: 334.5 MW" in text


def test_advice_on_arguments_is_kept_from_the_reader(tmp_path, rbts):
    note = "The time limit ended the work. Raise time_limit_s to go on; max_samples=5 repeats it."
    rel.report.write(rbts, rel.generation.assess(rbts), tmp_path / "page.html", notes=[note])
    text = text_of(tmp_path / "page.html")
    assert "The time limit ended the work. A longer run" in text and "max_samples" not in text


def test_the_heat_map_of_a_mean_year_keeps_its_hours():
    hours = pd.date_range("2027", "2028-12-31 23:00", freq="h")
    load = pd.Series(np.where(hours.hour == 18, 80.0, 0.0), hours)
    result = rel.generation.assess(rel.System([rel.Unit(100, 0.01)], load))
    cells = rel.plot.heat_map(result.per_year, Figure().subplots()).collections[0].get_array()
    assert np.flatnonzero(cells.sum(axis=1)).tolist() == [18]
    assert cells.sum() == pytest.approx(365.5 * 0.8)
