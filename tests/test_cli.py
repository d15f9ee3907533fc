import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import reliability as rel
from reliability.cli import main
from tests.compare import digits


@pytest.fixture
def case(tmp_path):
    (tmp_path / "units.csv").write_text(
        "name,capacity_mw,forced_outage_rate\nNA,100,0.1\n007,50,0\n"
    )
    (tmp_path / "load.csv").write_text(
        "timestamp,load_mw\n2030-01-01 00:00,80\n2030-01-01 00:30,60\n"
    )
    return tmp_path


def test_a_bundled_case_as_json(capsys):
    assert main(["assess", "ieee_rts", "--method", "generation", "--json"]) == 0
    hlole = digits("9.3941754894548")
    expected = {"value": hlole, "lower": hlole, "upper": hlole, "unit": "h", "period": "per year"}
    assert json.loads(capsys.readouterr().out)["hlole"] == expected


def test_a_folder_of_csv_files(case, capsys):
    (case / "maintenance.csv").write_text("unit,start_h,end_h\n007,0,0.5\n")
    assert main(["assess", str(case), "--json"]) == 0
    indices = json.loads(capsys.readouterr().out)
    assert indices["eens"]["value"] == pytest.approx(0.5 * (8 + 1))
    assert indices["flol"]["value"] is None


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("units.csv", "capacity_mw,forced_outage_rate\n10,0.1\n10,5\n", "row 3"),
        ("load.csv", "load_mw\n10\nten\n12\n", "row 3"),
        ("load.csv", "", "empty"),
    ],
)
def test_bad_input_ends_with_one_message_and_status_2(case, capsys, file, text, message):
    (case / file).write_text(text)
    assert main(["assess", str(case)]) == 2
    out, err = capsys.readouterr()
    assert not out and err.count("\n") == 1 and message in err


def test_the_table_of_candidates_is_no_bundled_case(capsys):
    assert main(["assess", "example_candidates"]) == 2
    assert "is not a file, a folder or a bundled case" in capsys.readouterr().err


def test_an_unknown_case_lists_the_bundled_ones(capsys):
    assert main(["assess", "ieee-rts"]) == 2
    assert "did you mean 'ieee_rts'" in capsys.readouterr().err


def test_a_small_case_loads_no_heavy_library(tmp_path):
    script = (
        "import sys, reliability; assert 'pandas' not in sys.modules;"
        "from reliability.cli import main; main(['assess', 'ieee_rts', '--method=generation']);"
        "assert not {'numba', 'scipy', 'highspy', 'networkx', 'matplotlib'} & set(sys.modules)"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0 and "1.36886" in run.stdout, run.stderr


def test_the_readme_shows_the_true_output_of_its_first_command(tmp_path, capsys):
    readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    shown = readme.split("```text\n")[1].split("```")[0]
    assert main(["plan", "example", "-o", str(tmp_path / "report.html")]) == 0
    printed = capsys.readouterr()
    verdict, credits = shown.split("Capacity credits")
    assert printed.out.startswith(verdict)
    # Rounding can lead the search for a credit to other samples, so it need only lie in its interval.
    figure = r"([\d.]+) \[([\d.]+), ([\d.]+)\]"
    found = re.findall(figure, printed.out.split("Capacity credits")[1])
    for (_, lower, upper), (value, _, _) in zip(re.findall(figure, credits), found, strict=True):
        assert float(lower) <= float(value) <= float(upper)
    assert "warning" not in printed.err
    assert max(map(len, printed.out.splitlines())) <= 100
    assert "Sizes and lengths of events" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_example_is_written_out_as_a_case(tmp_path):
    assert main(["example", str(tmp_path / "mine")]) == 0
    mine = rel.io.read_case(tmp_path / "mine")
    assert mine.buses["name"].tolist() == ["North", "Central", "South"]
    assert rel.generation.assess(mine.replace(storage=None)).eens == pytest.approx(
        rel.generation.assess(rel.cases.example().replace(storage=None)).eens, rel=1e-12
    )


@pytest.mark.parametrize("name", ["outlook.html", "outlook.xlsx"])
def test_an_outlook_is_printed_and_written(tmp_path, capsys, name):
    words = ["outlook", "ieee_rts", "--flow", "none", "--peaks", "2030=2400", "2031=2850"]
    assert main([*words, "-o", str(tmp_path / name)]) == 0
    rows = capsys.readouterr().out.splitlines()
    assert rows[2].split()[-2:] == ["met", "0"]
    assert rows[3].split()[-3:] == ["not", "met", "334.5"]
    assert (tmp_path / name).stat().st_size > 0


def test_targets_come_from_a_file_and_a_plan_goes_to_a_workbook(tmp_path, capsys):
    (tmp_path / "standard.csv").write_text("index,limit\nlole,0.1\n\nhlole,10\n\n")
    words = ["plan", "ieee_rts", "--flow", "none", "--targets", str(tmp_path / "standard.csv")]
    assert main([*words, "-o", str(tmp_path / "plan.xlsx")]) == 0
    assert "Of its 2 targets it misses: LOLE." in capsys.readouterr().out
    targets = pd.read_excel(tmp_path / "plan.xlsx", "targets")
    assert targets["capacity_needed_mw"].tolist() == [334.5, 0]


def test_a_network_that_is_left_out_is_named_with_its_flag(capsys):
    assert main(["assess", "rbts", "--method", "generation"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "network" in printed and "--method auto" in printed
