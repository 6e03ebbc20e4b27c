"""Overhead on a PHREEQC input file, the speed of `water`, and memory over many runs.

Usage: python -m tests.benchmarks.input_speed PATH/TO/ex15
"""

import resource
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import hybrid
from tests.benchmarks.column_speed import seconds
from tests.support import CASES, bare_iphreeqc


def analyses(count):
    uniform = np.random.default_rng(0).uniform
    ranges = {
        "pH": (6, 9),
        "Ca (mg/L)": (5, 150),
        "P (mg/L)": (0.1, 10),
        "alkalinity (meq/L)": (1, 6),
        "T (degC)": (5, 25),
    }
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame({name: uniform(*limits, count) for name, limits in ranges.items()}).to_csv(
            f"{folder}/a.csv", index=False
        )
        return seconds(lambda: hybrid.water(f"{folder}/a.csv"))


def peak_after(runs):
    for _ in range(runs):
        hybrid.run(CASES / "jar-test.toml")
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


if __name__ == "__main__":
    print(f"peak memory after 100 runs {peak_after(100):.0f} MB, after 1,000 more {peak_after(1000):.0f} MB")
    path = Path(sys.argv[1])
    pairs = [
        (
            hybrid.run(path).summary["solver"]["seconds"],
            seconds(lambda: bare_iphreeqc(path.read_text(), path.with_suffix(".dat"))),
        )
        for _ in range(3)
    ]
    print(f"{path.name}: {np.divide(*np.min(pairs, axis=0)):.2f} times bare IPhreeqc, start-up aside")
    small, large = analyses(10_000), analyses(100_000)
    print(f"10,000 analyses: {small:.1f} s; 100,000: {large / small:.1f} times that")
