"""The 2017 column against a hand-written PHREEQC input for it, and its cost against the number of cells.

Usage: python -m tests.benchmarks.column_speed [PATH TO native_column.py]
"""

import os
import resource
import runpy
import statistics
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
    """Six times, starting from empty caches."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"HYBRID_CACHE": f"{folder}/kernels"}
        command = [sys.executable, "-m", "hybrid", "run", COLUMN, "--out", f"{folder}/out"]
        return [
            seconds(lambda: subprocess.run(command, env=environment, check=True, capture_output=True)) for _ in range(6)
        ]


def seconds_per_step(cells):
    solver = hybrid.run(COLUMN, overrides={"filter.cells": cells}).summary["solver"]
    return solver["seconds"] / solver["steps"]


if __name__ == "__main__":
    first, *later = whole_command()
    command = statistics.median(later)
    print(
        f"whole command: {first:.1f} s the first time; then {command:.1f} s, from {min(later):.1f} to {max(later):.1f}"
    )
    result = hybrid.run(COLUMN)
    warm = min(seconds(lambda: hybrid.run(COLUMN)) for _ in range(3))
    print(
        f"warm hybrid.run: {warm:.2f} s, peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"
    )
    with tempfile.TemporaryDirectory() as folder:
        saving = min(seconds(lambda: result.save(folder)) for _ in range(2))
    print(f"of the command: run {warm / command:.0%}, saving {saving / command:.0%}, and the rest start-up")
    print(f"solver: {result.summary['solver']}")
    if len(sys.argv) > 1:
        native = runpy.run_path(sys.argv[1])["seconds_for_whole_test"]()
        print(f"PHREEQC with BASIC rates: {native / 3600:.2f} h, which is {native / warm:,.0f} times as long")
    print(f"time per step, 500 cells over 50: {seconds_per_step(500) / seconds_per_step(50):.1f}")
