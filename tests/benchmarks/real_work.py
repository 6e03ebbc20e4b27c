"""Measured influents, phases and many cells, against another installation: real_work PATH_OF_ITS_PYTHON"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.batch_speed import hourly_influent
from tests.benchmarks.column_speed import COLUMN, seconds
from tests.support import CASES, WITH_HFO

FILTER, PLANT, MAGNESIUM = CASES / "slag-filter.toml", WITH_HFO / "ferric-plant.toml", {"water.Mg": "15 mg/L"}
WARM_RUN = """
import hybrid, json, sys, time
case, overrides, repeats = json.loads(sys.argv[1])
hybrid.run(case, overrides={key: value for key, value in overrides.items() if key not in ("step", "filter.cells")})
times = []
for _ in range(repeats):
    started = time.perf_counter()
    hybrid.run(case, overrides=overrides)
    times.append(time.perf_counter() - started)
print(min(times))
"""


def daily_influent():
    """Made up, for two years."""
    noise = np.random.default_rng(0).uniform(0.7, 1.3, (2, 731))
    return pd.DataFrame({"time (d)": range(731), "flow (mL/min)": 6.9 * noise[0], "P (mg/L)": 8.9 * noise[1]})


def warm(python, folder, case, overrides, repeats):
    command = [*python, "-c", WARM_RUN, json.dumps([str(case), overrides, repeats])]
    return float(subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout)


def whole_command(python, folder):
    command = [*python, "-m", "hybrid", "run", COLUMN, "--out", "out"]
    return seconds(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))


def least_in_turns(measure, pythons, turns, *arguments):
    """Taking turns gives each the same chance of a quiet machine."""
    return np.min([[measure(python, *arguments) for python in pythons] for _ in range(turns)], axis=0)


if __name__ == "__main__":
    ours, theirs = [sys.executable], [sys.argv[1], "-I"]
    with tempfile.TemporaryDirectory() as scratch:
        daily_influent().to_csv(Path(scratch) / "daily.csv", index=False)
        hourly_influent().to_csv(Path(scratch) / "hourly.csv", index=False)
        times = {
            name: least_in_turns(warm, (ours, theirs), 4, scratch, *work)
            for name, work in {
                "the 2017 column": (COLUMN, {}, 3),
                "the daily filter": (FILTER, {"step": [{"series": f"{scratch}/daily.csv"}]}, 1),
                "the hourly plant": (PLANT, {"step": [{"series": f"{scratch}/hourly.csv"}]}, 1),
            }.items()
        }
        times["the whole command"] = least_in_turns(whole_command, (ours, theirs), 8, scratch)
        for name, (here, there) in times.items():
            print(f"{name}: {here:.2f} s here and {there:.2f} s there, {there / here:.1f} times as fast", flush=True)
        for name, plain, change, repeats in (
            ("brucite", MAGNESIUM, {"phases": {"Brucite": {"si": 0}}}, 3),
            ("500 cells", {}, {"filter.cells": 500}, 1),
        ):
            before, after = warm(ours, scratch, FILTER, plain, 3), warm(ours, scratch, FILTER, plain | change, repeats)
            print(f"the example filter with {name}: {after:.2f} s, {after / before:.1f} times the cost without")
