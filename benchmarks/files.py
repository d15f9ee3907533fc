"""The time to read a load file, beside pandas, and how it grows with the length."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best, compare

import reliability as rel

if __name__ == "__main__":
    took = {}
    with tempfile.TemporaryDirectory() as folder:
        for years in (4, 40):
            stamps = pd.date_range("1985", periods=8760 * years, freq="h", name="timestamp")
            mw = np.random.default_rng(0).uniform(900, 2850, len(stamps)).round(2)
            pd.Series(mw, stamps, name="load_mw").to_csv(file := Path(folder, "load.csv"))
            took[years] = best(partial(rel.io.read_table, file, "load"))
        peer_s = best(partial(pd.read_csv, file, parse_dates=["timestamp"]))
    compare("40 years of hours", took[40], "pandas.read_csv", peer_s)
    print(f"ten times the rows: {took[40] / took[4]:.3g} times the time")
