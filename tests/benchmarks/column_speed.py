"""The 2017 column against a hand-written PHREEQC input for it, and its cost against the number of cells.

Usage: python -m tests.benchmarks.column_speed [PATH TO native_column.py]
"""

import os
import resource
import runpy
import subprocess
import sys
import tempfile
import time

import hybrid
from tests.support import CASES

COLUMN = CASES / "slag-column-2017.toml"


def seconds(action):
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def whole_command():
    """The first and the second time, starting from empty caches."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"HYBRID_CACHE": f"{folder}/kernels", "NUMBA_CACHE_DIR": f"{folder}/numba"}
        command = [sys.executable, "-m", "hybrid", "run", COLUMN, "--out", f"{folder}/out"]
        return [
            seconds(lambda: subprocess.run(command, env=environment, check=True, capture_output=True)) for _ in range(2)
        ]


def seconds_per_step(cells):
    solver = hybrid.run(COLUMN, overrides={"filter.cells": cells}).summary["solver"]
    return solver["seconds"] / solver["steps"]


if __name__ == "__main__":
    first, second = whole_command()
    print(f"whole command with report: {first:.1f} s the first time, compiling included; then {second:.1f} s")
    hybrid.run(COLUMN)
    warm = min(seconds(lambda: hybrid.run(COLUMN)) for _ in range(3))
    print(
        f"warm hybrid.run: {warm:.2f} s, peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"
    )
    if len(sys.argv) > 1:
        native = runpy.run_path(sys.argv[1])["seconds_for_whole_test"]()
        print(f"PHREEQC with BASIC rates: {native / 3600:.2f} h, which is {native / warm:,.0f} times as long")
    print(f"time per step, 500 cells over 50: {seconds_per_step(500) / seconds_per_step(50):.1f}")
