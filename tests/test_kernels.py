"""Machine code on disk is used again while, and only while, all that it was made from stands."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SOURCES = {
    "parts.py": """
from reliability.runtime.compiling import compiled

@compiled
def twice(x):
    return 2 * x
""",
    "constants.py": """
import numpy as np
COLUMN = 0
OFFSET = 100
WEIGHTS = np.array([1000])
""",
    "kernel.py": """
import constants
from constants import COLUMN, WEIGHTS
from parts import twice
from reliability.runtime.compiling import borrowed, compiled

@compiled
def total(line):
    line = borrowed(line)
    return twice(line.flows[COLUMN]) + line.limits.high + constants.OFFSET + WEIGHTS[0]
""",
    # The record's file is apart from those of all kernels, as its layout alone must tell.
    "records.py": """
from typing import NamedTuple
import numpy as np

class Limits(NamedTuple):
    low: int; high: int

class Line(NamedTuple):
    limits: Limits
    flows: np.ndarray
""",
    "study.py": """
import numpy as np
from kernel import total
from records import Limits, Line
from reliability.runtime.compiling import always_announce_progress

always_announce_progress()
print(total(Line(Limits(low=10, high=20), np.array([1, 2, 3])[:2])))
""",
}


@pytest.fixture
def folder(tmp_path):
    for name, source in SOURCES.items():
        (tmp_path / name).write_text(source)
    return tmp_path


def run_study(folder, **settings):
    environment = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    environment |= {"PYTHONPATH": str(Path(__file__).parents[1]), **settings}
    command = [sys.executable, "-B", "study.py"]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def test_a_kernel_is_compiled_anew_after_any_change_that_bears_on_it(folder):
    first = run_study(folder)
    assert first.stdout == "1122\n"
    assert "compiling" in first.stderr

    edit(folder / "constants.py", "OFFSET", "UNUSED = 1\nOFFSET")
    again = run_study(folder)
    assert (again.stdout, again.stderr) == ("1122\n", "")

    for file, old, new, expected in [
        ("constants.py", "COLUMN = 0", "COLUMN = 1", 1124),
        ("constants.py", "OFFSET = 100", "OFFSET = 200", 1224),
        ("constants.py", "[1000]", "[2000]", 2224),
        ("parts.py", "2 * x", "3 * x", 2226),
        ("records.py", "low: int; high: int", "high: int; low: int", 2226),
    ]:
        edit(folder / file, old, new)
        assert run_study(folder).stdout == f"{expected}\n", new


def test_bounds_are_checked_on_request_although_unchecked_code_is_on_disk(folder):
    # The array is the start of a longer one, so that the unchecked read does no harm.
    edit(folder / "constants.py", "COLUMN = 0", "COLUMN = 2")
    assert run_study(folder).stdout == "1126\n"
    assert "IndexError" in run_study(folder, NUMBA_BOUNDSCHECK="1").stderr


def test_kernels_run_as_plain_python_on_request(folder):
    plain = run_study(folder, NUMBA_DISABLE_JIT="1")
    assert (plain.stdout, plain.stderr) == ("1122\n", "")
    assert not list(folder.rglob("*.nbi"))
